"""The search for the most likely motion that takes a yielding model to one limit."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from ..errors import ReliabilityError
from ..first_passage import FirstPassage
from ..first_passage.limit_states import SIGNS
from .frequency import PADDING, peak_frequency

# Loads (runs, directions, steps) to responses less their static values (runs, responses, steps).
Respond = Callable[[np.ndarray], np.ndarray]

BLENDS = (1.0, 0.4, 0.12, 0.03)  # the shares of a step that the line search tries at once
PROBE = 0.002  # the finite-difference step, in standard deviations
NEARBY = 0.25  # gradients from within this distance count as those of a kink
ALIGNED = 0.04  # the sine of the angle between motion and gradient at which the search ends
ROUGHLY_ALIGNED = 0.25  # the sine that will do once the search has stalled
SAME_BETA = 1.002  # betas within this factor of each other count as equal
STALL_ITERATIONS = 5  # the search has stalled if beta is the same after this many
MAX_ITERATIONS = 40  # each costs a gradient; the examples need under ten
LEVELS = (0.5, 0.75, 1.0)  # of the limit, reached in turn so that yielding comes on gradually
EARLY_ITERATIONS = 2  # at each level short of the limit, which only starts the next
SYMMETRIC = 2e-3  # the relative difference within which a response's two sides count as alike

# Scaling a motion until the demand reaches a level.
ON_LIMIT = 1e-4  # how near the demand must come
SCALING_TRIES = 16  # runs for each motion
GROWTH = (1.0002, 1.5)  # the least and largest factor on a motion that has always fallen short
BISECT_EVERY = 4  # tries; false position alone can creep
LARGEST_BETA = 37  # beyond it a probability underflows

# The gradient is found by finite differences along a few cosines in time.
ENERGY = 0.995  # enough cosines to hold this share of the linear design point's energy
HARMONICS = 1.5  # times as many, since yielding adds higher frequencies
SPARE_COSINES = 8  # and this many more

# Yielding slows and damps a structure, so the search starts from each pair of these.
PERIOD_FACTORS = (1.0, 1.15, 1.5)
ADDED_DAMPING = (0.0, 0.08, 0.3)  # ratios


@dataclass(frozen=True)
class Facet:
    """A smooth piece of the limit state near a design point.

    Attributes
    ----------
    variables : ndarray of shape (directions, steps)
        A point on it.
    demand : float
        The response there, where 0 is at rest and 1 is the limit.
    weight : float
        Its share in the blend of gradients that points along the design motion.
    """

    variables: np.ndarray
    demand: float
    weight: float = np.nan


@dataclass(frozen=True)
class DesignMotion:
    """The most likely motion that takes one side of a response to its limit at one step.

    Attributes
    ----------
    side, response, step : int
        Which limit, and when. Side 0 is the upper one.
    beta : float
        The length of `variables`.
    variables : ndarray of shape (directions, steps)
        The design point, in standard normal space.
    pulse : ndarray of shape (directions, steps)
        The equivalent linear system's response to a unit hat of load.
    slope : float
        d demand / d beta.
    miss : float
        The sine of the angle between `variables` and the gradient: 0 at a smooth design point.
    facets : tuple of Facet
        On a kink, any derivative of the demand is the weighted sum of those on these.
    """

    side: int
    response: int
    step: int
    beta: float
    variables: np.ndarray
    pulse: np.ndarray
    slope: float = np.nan
    miss: float = np.nan
    facets: tuple[Facet, ...] = ()


def _softened(pulse: np.ndarray) -> list[np.ndarray]:
    """The pulse, and those of slower and more damped systems.

    Yielding lengthens the period, so a motion tuned to the elastic one may never reach the limit.
    """
    lags = np.arange(pulse.shape[1])
    frequency = peak_frequency(np.abs(fft.rfft(pulse, PADDING * len(lags))), len(lags))
    return [
        np.array([np.interp(lags / stretch, lags, row) for row in pulse])
        * np.exp(-damping * frequency * lags)
        for stretch in PERIOD_FACTORS
        for damping in ADDED_DAMPING
    ]


class DesignSearch:
    """A search for design points in which every iterate lies on the limit, and beta only falls.

    The usual HL-RF iteration is not used, because it cycles on bilinear models.
    """

    def __init__(
        self, respond: Respond, linear: FirstPassage, report: Callable[[str], None]
    ) -> None:
        self._respond, self.linear, self._report = respond, linear, report
        self.furthest = np.zeros(linear.margin.shape)

    def _demand(self, motion: DesignMotion, loads: np.ndarray, watch: bool = False) -> np.ndarray:
        demand = (
            self._respond(loads)[:, None] * SIGNS[:, None, None] / self.linear.margin[:, :, None]
        )
        if watch:
            self.furthest = np.maximum(self.furthest, np.nan_to_num(demand).max(axis=(0, 3)))
        return demand[:, motion.side, motion.response, motion.step]

    def _direction(self, motion: DesignMotion, pulse: np.ndarray) -> np.ndarray:
        """The gradient that the response would have with this pulse."""
        lagged = np.zeros(pulse.shape)
        lagged[:, : motion.step + 1] = SIGNS[motion.side] * pulse[:, motion.step :: -1]
        return self.linear.noise.load_transposed(lagged)

    def _on_limit(
        self, motion: DesignMotion, pulses: list[np.ndarray], level: float
    ) -> DesignMotion | None:
        """Scale each pulse's design point until the demand is `level`, and keep the likeliest."""
        gradients = np.array([self._direction(motion, pulse) for pulse in pulses])
        lengths = np.linalg.norm(gradients, axis=(1, 2))
        loads = self.linear.noise.load(gradients / lengths[:, None, None])
        radius, (low, low_value) = np.full(len(pulses), motion.beta), np.zeros((2, len(pulses)))
        high, high_value = np.full((2, len(pulses)), np.nan)
        found = np.zeros(len(pulses), bool)
        for attempt in range(SCALING_TRIES):
            todo = np.flatnonzero(
                ~found & (low < min(radius[found].min(initial=np.inf), LARGEST_BETA))
            )
            if not len(todo):
                break
            for i, value in zip(todo, self._demand(motion, radius[todo, None, None] * loads[todo])):
                found[i] = abs(value - level) < ON_LIMIT
                if found[i]:
                    continue
                if value < level:
                    low[i], low_value[i] = radius[i], value
                else:
                    high[i], high_value[i] = radius[i], np.nan_to_num(value, nan=2 * level)
                share = (level - low_value[i]) / (high_value[i] - low_value[i])
                if np.isnan(share):
                    radius[i] *= np.clip(level / max(value, 1e-9), *GROWTH)
                else:
                    bisect = (attempt + 1) % BISECT_EVERY == 0
                    radius[i] = low[i] + (high[i] - low[i]) * (0.5 if bisect else share)
        if not found.any():
            return None
        best = int(np.where(found, radius, np.inf).argmin())
        scale = (
            level
            * self.linear.margin[motion.side, motion.response]
            / (radius[best] * lengths[best])
        )
        variables = radius[best] * gradients[best] / lengths[best]
        return replace(
            motion, beta=float(radius[best]), variables=variables, pulse=scale * pulses[best]
        )

    def _tangent(
        self, motion: DesignMotion, at: np.ndarray, basis: np.ndarray
    ) -> tuple[Facet, np.ndarray]:
        """The facet at a point, and its d response / d load by lag: by finite differences within
        `basis`, and linear outside it."""
        linear, span = self.linear, motion.step + 1
        load = linear.noise.load(at)
        size = PROBE * linear.noise.size
        probes = np.zeros((linear.directions, len(basis), *load.shape))
        for direction in range(linear.directions):
            probes[direction, :, direction, :span] = size * basis
        demand = self._demand(motion, load + np.concatenate([[0 * load], *probes]))
        if np.isnan(demand).any():
            raise ReliabilityError("TELM met a run that did not converge; use sampling")
        scale = SIGNS[motion.side] * linear.margin[motion.side, motion.response] / size
        slopes = (scale * (demand[1:] - demand[0])).reshape(linear.directions, -1)
        pulse = linear.pulses[:, motion.response].copy()
        by_time = pulse[:, motion.step :: -1]
        by_time += (slopes - by_time @ basis.T) @ basis
        return Facet(at, float(demand[0])), pulse

    def _basis(self, motion: DesignMotion) -> np.ndarray:
        """Orthonormal cosines in time, up to the design step, of shape (cosines, step + 1).

        Their number is read from the design point's frequencies. This is the one place that takes
        each variable to belong to its own step.
        """
        span = motion.step + 1
        energy = (
            fft.dct(self._direction(motion, self.linear.pulses[:, motion.response])[:, :span]) ** 2
        ).sum(axis=0)
        count = min(
            int(HARMONICS * np.searchsorted(energy.cumsum(), ENERGY * energy.sum()))
            + SPARE_COSINES,
            span,
        )
        return fft.idct(np.eye(count, span), norm="ortho")

    def solve(
        self, side: int, response: int, start: DesignMotion | None, negligible: float
    ) -> DesignMotion | None:
        """None if beta turns out to be beyond `negligible`."""
        beta = self.linear.beta[side, response]
        step = int(np.flatnonzero(beta <= SAME_BETA * beta.min())[-1])
        pulse = self.linear.pulses[:, response]
        motion = (
            replace(start, step=step)
            if start
            else DesignMotion(side, response, step, beta[step], 0 * pulse, pulse)
        )
        basis, reached = self._basis(motion), 1.0
        for level in (1.0,) if start else LEVELS:
            found = self._on_limit(
                replace(motion, beta=motion.beta * level / reached), _softened(motion.pulse), level
            )
            if found is None and start:  # the model has changed too much for it
                return self.solve(side, response, None, negligible)
            if found is None:
                raise ReliabilityError(
                    "TELM did not converge: no motion was found "
                    f"that takes response {response} to {level:.0%} of its limit; use sampling"
                )
            motion, reached = self._descend(found, basis, level), level
            if level > LEVELS[0] and motion.beta / level > negligible:
                return None
        self._demand(motion, self.linear.noise.load(motion.variables[None]), watch=True)
        return motion

    def _descend(self, motion: DesignMotion, basis: np.ndarray, level: float) -> DesignMotion:
        """A bundle method. With sharp yielding the design point lies on a kink, where no single
        gradient points along it but a blend of those from either side does."""
        bundle: list[tuple[Facet, np.ndarray]] = []
        betas: list[float] = []
        at = motion.variables
        for _ in range(MAX_ITERATIONS if level == 1 else EARLY_ITERATIONS):
            self._report(
                f"response {motion.response} at {level:.0%} of its limit: beta = {motion.beta:.3f}"
            )
            bundle = [
                (facet, pulse)
                for facet, pulse in bundle
                if np.linalg.norm(facet.variables - motion.variables) < NEARBY
            ]
            bundle.append(self._tangent(motion, at, basis))
            target, weights, miss = self._best_blend(motion, [pulse for _, pulse in bundle])
            motion, betas = replace(motion, miss=miss), [*betas, motion.beta]
            earlier = betas[:-STALL_ITERATIONS]
            stalled = bool(earlier) and earlier[-1] < SAME_BETA * motion.beta
            if miss < (ROUGHLY_ALIGNED if stalled else ALIGNED):
                return self._with_facets(motion, bundle, weights)
            better = self._on_limit(
                motion, [motion.pulse + blend * (target - motion.pulse) for blend in BLENDS], level
            )
            moved = 0.0
            if better is not None and better.beta < motion.beta:
                moved = float(np.linalg.norm(better.variables - motion.variables))
                motion = better
            at = motion.variables
            if moved < NEARBY / 2:  # a kink blocks the step: take the next gradient beyond it
                ahead = self._direction(motion, target - motion.pulse)
                at = at + NEARBY / 2 * ahead / np.linalg.norm(ahead)
        if level < 1:
            return motion
        raise ReliabilityError(
            f"TELM did not converge for response {motion.response} in {MAX_ITERATIONS} iterations: "
            f"it had reached beta = {motion.beta:.3f}; use sampling"
        )

    def _with_facets(
        self, motion: DesignMotion, bundle: list[tuple[Facet, np.ndarray]], weights: np.ndarray
    ) -> DesignMotion:
        weights = weights / weights.sum()
        gradient = self._direction(motion, np.tensordot(weights, [p for _, p in bundle], 1))
        margin = self.linear.margin[motion.side, motion.response]
        return replace(
            motion,
            slope=float(np.vdot(gradient, motion.variables) / (motion.beta * margin)),
            facets=tuple(
                replace(facet, weight=float(weight))
                for (facet, _), weight in zip(bundle, weights)
                if weight > 0
            ),
        )

    def _best_blend(
        self, motion: DesignMotion, pulses: list[np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """Blend the tangent pulses so that their gradient points most nearly along the motion.

        Returns the blend, its weights, and the sine of the angle that is left.
        """
        from scipy.optimize import nnls

        own = self._direction(motion, motion.pulse).ravel()
        gradients = np.array([self._direction(motion, pulse).ravel() for pulse in pulses]).T
        weights, distance = nnls(gradients / np.linalg.norm(own), own / np.linalg.norm(own))
        if not weights.any():
            return pulses[-1], weights, 1.0
        scale = np.linalg.norm(own) / np.linalg.norm(gradients @ weights)
        return scale * np.tensordot(weights, pulses, 1), weights, float(distance)

    def mirrored(self, motion: DesignMotion) -> DesignMotion | None:
        """The other side's solution, if the model turns out to be symmetric."""
        facets = tuple(replace(facet, variables=-facet.variables) for facet in motion.facets)
        other = replace(motion, side=1 - motion.side, variables=-motion.variables, facets=facets)
        demand = self._demand(other, self.linear.noise.load(other.variables[None]))[0]
        margins = self.linear.margin[:, motion.response]
        return (
            other
            if abs(demand - 1) < SYMMETRIC and np.ptp(margins) < SYMMETRIC * margins[0]
            else None
        )
