"""The time-point limit states of linear responses."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft
from scipy.special import log_ndtr, logsumexp

from .load import LoadOperator

if TYPE_CHECKING:
    from ..system import System

SIGNS = np.array([1.0, -1.0])


class FirstPassage:
    """Responses r(t_k) = static + a_k . v that must stay between `lower` and `upper`.

    Failure is the series system of the time points (Chun, Song and Paulino, Eq. 2).
    A component is one side (0 upper, 1 lower), response and step, numbered as in `beta.ravel()`.
    The vectors a_k are never stored: they come from FFTs on demand. The standard normal variables
    v have shape (directions, steps), with an independent load in each direction.

    Parameters
    ----------
    noise : LoadOperator
        Turns the variables into the load.
    pulses : array_like of shape (responses, steps) or (directions, responses, steps)
        Entry p is the response p steps after the peak of a unit hat of load.
    upper, lower : float or array_like of shape (responses,)
        The limits, in each response's unit. `lower` defaults to `-upper`, and an infinite limit
        switches its side off.
    static : float or array_like of shape (responses,)
        The responses at rest.
    """

    def __init__(
        self,
        noise: LoadOperator,
        pulses: ArrayLike,
        upper: ArrayLike,
        lower: ArrayLike | None = None,
        static: ArrayLike = 0.0,
    ) -> None:
        self.noise = noise
        self.pulses = np.array(pulses, dtype=float, ndmin=3)
        self.directions, self.count, self.steps = self.pulses.shape
        if self.steps != noise.steps:
            raise ValueError(f"the pulses have {self.steps} steps and the noise {noise.steps}")
        if not np.isfinite(self.pulses).all():
            raise ValueError("the pulse responses hold NaN or infinity")
        lower = -np.asarray(upper, dtype=float) if lower is None else lower
        self.upper, self.lower, self.static = (
            np.broadcast_to(np.asarray(values, dtype=float), self.count)
            for values in (upper, lower, static)
        )
        if not (self.margin > 0).all():
            crossed = np.flatnonzero(~(self.margin > 0).all(axis=0))
            raise ValueError(f"responses {crossed.tolist()} are not within their limits at rest")

    @property
    def margin(self) -> np.ndarray:
        """Distance from the static value to each limit, of shape (2, responses)."""
        return np.array([self.upper - self.static, self.static - self.lower])

    @cached_property
    def sigma(self) -> np.ndarray:
        """Standard deviation of each response over time, of shape (responses, steps)."""
        return np.linalg.norm(self.noise.response_std(self.pulses), axis=0)

    @cached_property
    def beta(self) -> np.ndarray:
        """Reliability indices, of shape (2, responses, steps); infinite where nothing can fail."""
        with np.errstate(divide="ignore", over="ignore"):
            return self.margin[:, :, None] / self.sigma

    @cached_property
    def log_probabilities(self) -> np.ndarray:
        """Logarithm of each component's probability, shaped like `beta`."""
        return log_ndtr(-self.beta)

    @property
    def log_upper_bound(self) -> float:
        """Logarithm of the sum of the components' probabilities."""
        return float(logsumexp(self.log_probabilities))

    @property
    def critical(self) -> int:
        """The component most likely to fail."""
        return int(np.argmin(self.beta))

    def locate(self, components: ArrayLike) -> tuple[np.ndarray, ...]:
        """(side, response, step) of components, each shaped like `components`.

        Parameters
        ----------
        components : array_like of int
            Places in `beta.ravel()`.
        """
        return np.unravel_index(np.asarray(components), self.beta.shape)

    def select(self, responses: ArrayLike) -> FirstPassage:
        """The system of some of the responses.

        Parameters
        ----------
        responses : array_like of int
            Their places, from 0.
        """
        chosen = np.atleast_1d(responses)
        part = FirstPassage(
            self.noise,
            self.pulses[:, chosen],
            self.upper[chosen],
            self.lower[chosen],
            self.static[chosen],
        )
        part.sigma = self.sigma[chosen]
        return part

    def with_margin(self, margin: np.ndarray) -> FirstPassage:
        """The same responses with their limits at other distances from rest.

        Parameters
        ----------
        margin : ndarray of shape (2, responses)
            The distances to the upper and the lower limit, both positive.
        """
        other = FirstPassage(
            self.noise, self.pulses, self.static + margin[0], self.static - margin[1], self.static
        )
        other.sigma = self.sigma
        return other

    def lagged_pulses(self, response: np.ndarray, step: np.ndarray) -> np.ndarray:
        """d r(step) / d load, of shape (components, directions, steps).

        Parameters
        ----------
        response, step : ndarray of int, of shape (components,)
            As `locate` gives them.
        """
        lag = step[:, None] - np.arange(self.steps)
        return np.moveaxis(self.pulses[:, response[:, None], np.maximum(lag, 0)] * (lag >= 0), 0, 1)

    def alpha(self, components: ArrayLike) -> np.ndarray:
        """Unit vectors towards failure, of shape (components, directions, steps).

        Parameters
        ----------
        components : array_like of int
            Places in `beta.ravel()`.
        """
        side, response, step = self.locate(np.atleast_1d(components))
        gradient = self.noise.load_transposed(self.lagged_pulses(response, step))
        # Its own length, since `sigma` may be rough where a response has hardly begun.
        length = np.sqrt(np.einsum("cdi,cdi->c", gradient, gradient))
        moves = (self.sigma[response, step] > 0) & (length > 0)
        return gradient * (SIGNS[side] * moves / np.where(moves, length, 1))[:, None, None]

    def correlation(self, components: ArrayLike) -> np.ndarray:
        """The correlation matrix, of shape (components, components).

        Parameters
        ----------
        components : array_like of int
            Places in `beta.ravel()`.
        """
        components = np.atleast_1d(components)
        parts = np.array_split(components, 1 + len(components) // 512)
        alpha = np.vstack([self.alpha(part).reshape(len(part), -1) for part in parts])
        return np.clip(alpha @ alpha.T, -1, 1)

    def design_point(self, component: int | None = None) -> np.ndarray:
        """The likeliest variables that fail a component: beta alpha, of shape (directions, steps).

        Parameters
        ----------
        component : int, optional
            A place in `beta.ravel()`. The default is the `critical` one.
        """
        component = self.critical if component is None else component
        return self.beta.flat[component] * self.alpha(component)[0]

    def dynamic_response(self, load: np.ndarray) -> np.ndarray:
        """Responses less their static values, of shape (..., responses, steps).

        Parameters
        ----------
        load : ndarray of shape (..., directions, steps)
            In the model's units. Single precision gives a result in single precision.
        """
        return self._respond(self._transform(load), slice(None))

    def _transform(self, load: np.ndarray) -> np.ndarray:
        return fft.rfft(load, self._spectra[0])

    def _respond(self, transformed: np.ndarray, responses: slice) -> np.ndarray:
        size, by_precision = self._spectra
        spectra = by_precision[transformed.dtype][:, responses]
        total = transformed[..., 0, None, :] * spectra[0]
        for direction in range(1, self.directions):
            total += transformed[..., direction, None, :] * spectra[direction]
        return fft.irfft(total, size, overwrite_x=True)[..., : self.steps]

    def response(self, variables: np.ndarray) -> np.ndarray:
        """The responses, of shape (..., responses, steps).

        Parameters
        ----------
        variables : ndarray of shape (..., directions, steps)
            The standard normal v.
        """
        return self.static[:, None] + self.dynamic_response(self.noise.load(variables))

    def demand(self, response: np.ndarray) -> np.ndarray:
        """Each value of `response` as a fraction of the way from rest to the limit on its side.

        Parameters
        ----------
        response : ndarray of shape (..., responses, steps)
            With the static values included.
        """
        dynamic = response - self.static[:, None]
        return np.maximum(dynamic / self.margin[0, :, None], -dynamic / self.margin[1, :, None])

    def significant(self, tolerance: float = 1e-3) -> np.ndarray:
        """The fewest components that make up nearly all of the probability, in order.

        Parameters
        ----------
        tolerance : float
            The largest share of it that their union may miss.
        """
        relative = np.exp(self.log_probabilities.ravel() - self.log_probabilities.max())
        order = np.argsort(relative, kind="stable")
        # The probability is at least that of the likeliest component, which is 1 on this scale.
        return np.sort(order[np.cumsum(relative[order]) > tolerance])

    def system(self, components: ArrayLike) -> System:
        """Components as a series `System`, for the methods that need them explicitly.

        Parameters
        ----------
        components : array_like of int
            Places in `beta.ravel()`.
        """
        from ..system import System

        alpha = self.alpha(components)
        return System.series(
            self.beta.flat[np.asarray(components)], alpha=alpha.reshape(len(alpha), -1)
        )

    def step_correlation(self) -> np.ndarray:
        """Each response's correlation between neighbouring steps, where it is strongest."""
        step = np.maximum(self.sigma.argmax(axis=1), min(1, self.steps - 1))
        here = np.arange(self.count) * self.steps + step
        return np.einsum("rdi,rdi->r", self.alpha(here), self.alpha(np.maximum(here - 1, 0)))

    @cached_property
    def _spectra(self) -> tuple[int, dict[np.dtype, np.ndarray]]:
        memory = np.flatnonzero(self.pulses.any(axis=(0, 1))).max(initial=0) + 1
        size = fft.next_fast_len(int(self.steps + memory), real=True)
        spectra = fft.rfft(self.pulses, size)
        return size, {np.dtype(kind): spectra.astype(kind) for kind in ("c8", "c16")}
