"""What every route to an annual rate gives."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from .curve import HazardCurve

LEAST_DISPERSION, MOST_DISPERSION = 1e-3, 3.0
TAILS = 8  # dispersions to either side, over which a fit is integrated


@dataclass(frozen=True)
class StateEstimate:
    """The `rate` of reaching one state, and its fragility at `levels`, with standard errors."""

    rate: float
    error: float
    levels: np.ndarray
    fragility: np.ndarray
    fragility_error: np.ndarray

    @property
    def cov(self) -> float:
        return self.error / self.rate if self.rate else np.inf

    @cached_property
    def lognormal(self) -> tuple[float, float]:
        """The median and the dispersion, by least squares."""
        from scipy.optimize import least_squares

        logs = np.log(self.levels)

        def misses(fit: np.ndarray) -> np.ndarray:
            return ndtr((logs - fit[0]) / np.exp(fit[1])) - self.fragility

        middle = np.interp(0.5, np.maximum.accumulate(self.fragility), logs)
        spreads = np.log([LEAST_DISPERSION, MOST_DISPERSION])
        start = middle, np.clip(np.log(np.ptp(logs) / 6), spreads[0] + 1e-6, spreads[1] - 1e-6)
        bounds = [logs[0] - 5, spreads[0]], [logs[-1] + 5, spreads[1]]
        median, dispersion = np.exp(least_squares(misses, start, bounds=bounds).x)
        return float(median), float(dispersion)

    def fitted(self, levels: np.ndarray) -> np.ndarray:
        median, dispersion = self.lognormal
        return ndtr(np.log(levels / median) / dispersion)

    @property
    def misfit(self) -> float:
        return float(np.abs(self.fitted(self.levels) - self.fragility).max())

    def rate_by_fit(self, curve: HazardCurve) -> float:
        median, dispersion = self.lognormal
        ends = median * np.exp(np.multiply([-TAILS, TAILS], dispersion))
        return float(curve.accumulated(self.fitted, *ends)[1][-1])

    def shares_below(self, curve: HazardCurve, levels: np.ndarray) -> np.ndarray:
        """Of the rate, that which comes from motions weaker than each level."""
        own, sums = curve.accumulated(self._between, self.levels[0], self.levels[-1])
        beyond = self.fragility[-1] * curve.rate(levels)
        below = np.where(levels > own[-1], sums[-1] - beyond, np.interp(levels, own, sums[:-1]))
        return below / (sums[-1] or 1)

    def _between(self, levels: np.ndarray) -> np.ndarray:
        return np.interp(levels, self.levels, self.fragility)


@dataclass(frozen=True)
class RiskEstimate:
    """The last of the `states` is that of the limits themselves. For that one, `shares` says how
    often each response is the first to cross, and `by_response` (2, responses) has each one's own
    rate and its error, where that is known. `bounds` stand for those that no run crossed."""

    states: list[StateEstimate]
    method: str
    samples: int
    converged: bool
    shares: np.ndarray
    by_response: np.ndarray | None = None
    warnings: tuple[str, ...] = ()
    bounds: np.ndarray | None = None

    @property
    def failure(self) -> StateEstimate:
        return self.states[-1]
