"""Modulated white noise through a time-invariant filter, as a load operator."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .load import Convolution, LoadOperator, convolve, correlate, deviation


@dataclass(frozen=True, eq=False)
class ShapedNoise(LoadOperator):
    """load = taps * (envelope v), a convolution. A response's variance is then one too.

    Parameters
    ----------
    taps : ndarray of shape (steps,)
        The filter's response at lags 0, 1, ...
    envelope : ndarray of shape (steps,)
        The factor on each variable.
    """

    taps: np.ndarray
    envelope: np.ndarray

    @property
    def steps(self) -> int:
        return len(self.envelope)

    @property
    def size(self) -> float:
        return float(np.linalg.norm(self.taps) * self.envelope.max())

    @cached_property
    def _filter(self) -> Convolution:
        return Convolution(self.taps)

    def load(self, variables: np.ndarray) -> np.ndarray:
        return self._filter(self.envelope * variables)

    def rough_load(self, variables: np.ndarray) -> np.ndarray:
        return self._filter(np.multiply(self.envelope, variables, dtype="f4"))

    def load_transposed(self, weights: np.ndarray) -> np.ndarray:
        return self.envelope * self._filter.transposed(weights)

    def response_std(self, pulses: np.ndarray) -> np.ndarray:
        return deviation(convolve(self._filter(pulses) ** 2, self.envelope**2))

    @property
    def coefficients(self) -> Mapping[str, np.ndarray]:
        return {"taps": self.taps, "envelope": self.envelope}

    def linearised(
        self, variables: np.ndarray, weights: np.ndarray
    ) -> tuple[np.ndarray, Mapping[str, np.ndarray]]:
        noise, leading = self.envelope * variables, tuple(range(variables.ndim - 1))
        return self._filter(noise), {
            "taps": correlate(noise, weights).sum(axis=leading),
            "envelope": (variables * self._filter.transposed(weights)).sum(axis=leading),
        }
