"""Noise whose frequencies change in time, as a load operator.

A response's variance at step k is the sum over the variables i of y_i(k - i)², where y_i is the
response to variable i alone. Since y_i² changes slowly with i, it is interpolated from a few
variables, and the sum becomes a few convolutions. The result is checked against exact values.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import fft

from .load import Convolution, LoadOperator, correlate, deviation

# Of the interpolation, in the order in which they are tried. If both fail, every variable is used.
TOLERANCES = (2e-5, 1e-6)
VARIANCE_ERROR = 3e-5  # of a response's largest, which moves a probability of 1e-6 by 0.04%
CHECKED_SHARES = (0.3, 0.8, 1.0)  # of that largest: it is checked where it first and last has these
COMPARED_LAGS = 400  # at which the variables' loads are compared, more densely at first
MOST_NODES = 0.3  # of the variables: past this, interpolation saves nothing
ROWS_AT_A_TIME = 32  # of the check, which bounds its memory


class Pulses(Protocol):
    """A causal linear map from a size at each step to a value at each step."""

    @property
    def coefficients(self) -> Mapping[str, np.ndarray]: ...

    @property
    def memory(self) -> int: ...

    def by_lag(self, pulses: np.ndarray, lags: np.ndarray) -> np.ndarray: ...

    def summed(self, sizes: np.ndarray) -> np.ndarray: ...

    def summed_transposed(self, weights: np.ndarray) -> np.ndarray: ...

    def variance(self) -> np.ndarray: ...

    def derivatives(self, sizes: np.ndarray, weights: np.ndarray) -> Mapping[str, np.ndarray]: ...


@dataclass(frozen=True, eq=False)
class EvolvingNoise(LoadOperator):
    """load = taps * (envelope pulses.summed(v)), where each pulse has a shape of its own.

    Parameters
    ----------
    pulses : Pulses
        Such as `Rezaeian.ringing`.
    envelope : ndarray of shape (steps,)
        The factor on their sum.
    taps : ndarray of shape (steps,)
        Of a last filter, which leaves the load about as strong as it is.
    """

    pulses: Pulses
    envelope: np.ndarray
    taps: np.ndarray

    @property
    def steps(self) -> int:
        return len(self.envelope)

    @cached_property
    def _largest_std(self) -> float:
        return float(np.sqrt(np.max(self.envelope**2 * self.pulses.variance())))

    @cached_property
    def _filter(self) -> Convolution:
        return Convolution(self.taps)

    def load(self, variables: np.ndarray) -> np.ndarray:
        return self._filter(self.envelope * self.pulses.summed(np.asarray(variables, dtype=float)))

    def rough_load(self, variables: np.ndarray) -> np.ndarray:
        summed = self.pulses.summed(variables.astype("f4", copy=False))
        return self._filter(self.envelope.astype("f4") * summed)

    def load_transposed(self, weights: np.ndarray) -> np.ndarray:
        return self.pulses.summed_transposed(self.envelope * self._filter.transposed(weights))

    @property
    def coefficients(self) -> Mapping[str, np.ndarray]:
        return {"taps": self.taps, "envelope": self.envelope, **self.pulses.coefficients}

    def linearised(
        self, variables: np.ndarray, weights: np.ndarray
    ) -> tuple[np.ndarray, Mapping[str, np.ndarray]]:
        summed, leading = self.pulses.summed(variables), tuple(range(variables.ndim - 1))
        modulated, back = self.envelope * summed, self._filter.transposed(weights)
        return self._filter(modulated), {
            "taps": correlate(modulated, weights).sum(axis=leading),
            "envelope": (back * summed).sum(axis=leading),
            **self.pulses.derivatives(variables, self.envelope * back),
        }

    def response_std(self, pulses: np.ndarray) -> np.ndarray:
        rows = pulses.reshape(-1, self.steps)
        std, pending = np.zeros(rows.shape), np.arange(len(rows))
        for tolerance in TOLERANCES:
            if pending.size and (nodes := self._nodes(tolerance)):
                std[pending] = self._interpolated_std(rows[pending], *nodes)
                pending = pending[~self._holds(rows[pending], std[pending])]
        if pending.size:
            std[pending] = super().response_std(rows[pending])
        return std.reshape(pulses.shape)

    def _by_lag(self, variables: np.ndarray, lags: np.ndarray) -> np.ndarray:
        """Their loads ahead of the last filter. Past the end, the envelope is held."""
        steps = np.minimum(np.add.outer(variables, lags), self.steps - 1)
        return self.pulses.by_lag(variables, lags) * self.envelope[steps]

    @cached_property
    def _found_nodes(self) -> dict[float, tuple[np.ndarray, np.ndarray] | None]:
        return {}

    def _nodes(self, tolerance: float) -> tuple[np.ndarray, np.ndarray] | None:
        """The transforms of a few variables' loads, and of their weights in every variable."""
        if tolerance not in self._found_nodes:
            memory, size = self.pulses.memory, self._filter.size
            lags = np.unique((memory * np.linspace(0, 1, COMPARED_LAGS) ** 2).astype(int))
            loads = self._by_lag(np.arange(self.steps), lags) * np.sqrt(np.gradient(lags))
            found = _skeleton(loads / np.abs(loads).max(), tolerance, int(MOST_NODES * self.steps))
            self._found_nodes[tolerance] = found and (
                fft.rfft(self._by_lag(found[0], np.arange(memory)), size),
                fft.rfft(found[1], size),
            )
        return self._found_nodes[tolerance]

    def _interpolated_std(
        self, rows: np.ndarray, loads: np.ndarray, weights: np.ndarray
    ) -> np.ndarray:
        size, variance = self._filter.size, np.empty(rows.shape)
        for place, spectrum in enumerate(fft.rfft(self._filter(rows), size)):
            squares = fft.irfft(loads * spectrum, size)[:, : self.steps] ** 2
            total = np.einsum("pf,pf->f", fft.rfft(squares, size), weights)
            variance[place] = fft.irfft(total, size)[: self.steps]
        return deviation(variance)

    def _holds(self, rows: np.ndarray, std: np.ndarray) -> np.ndarray:
        """Whether each row's variance is right at the steps that are checked."""
        largest = std.max(axis=1, keepdims=True) ** 2
        reached = std[:, None] ** 2 >= (largest * CHECKED_SHARES)[..., None]
        first, last = reached.argmax(axis=2), self.steps - 1 - reached[..., ::-1].argmax(axis=2)
        steps = np.hstack([first, last[:, :-1]])
        exact = np.empty(steps.shape)
        for start in range(0, len(rows), ROWS_AT_A_TIME):
            own = slice(start, start + ROWS_AT_A_TIME)
            lag = steps[own, :, None] - np.arange(self.steps)
            lagged = np.take_along_axis(rows[own, None], lag.clip(0), axis=2) * (lag >= 0)
            exact[own] = (self.load_transposed(lagged) ** 2).sum(axis=2)
        error = np.abs(np.take_along_axis(std, steps, axis=1) ** 2 - exact)
        return (error <= VARIANCE_ERROR * largest).all(axis=1)


def _skeleton(
    loads: np.ndarray, tolerance: float, most: int
) -> tuple[np.ndarray, np.ndarray] | None:
    """A few rows of `loads`, and weights [those, all] by which any quadratic form of theirs gives
    that of every row: the pivoted Cholesky factor of their squared inner products. None if that
    takes more than `most`."""
    left = np.einsum("ij,ij->i", loads, loads) ** 2
    floor, factor, nodes = tolerance**2 * left.max(), np.empty((most, len(loads))), list[int]()
    while left[node := int(left.argmax())] > floor:
        if (count := len(nodes)) == most:
            return None
        column = (loads @ loads[node]) ** 2 - factor[:count, node] @ factor[:count]
        factor[count] = column / np.sqrt(left[node])
        left -= factor[count] ** 2
        nodes.append(node)
    factor = factor[: len(nodes)]
    return np.array(nodes), np.linalg.solve(factor[:, nodes], factor)
