"""A hazard curve: how often each level of a measure is exceeded in a year."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

LOG_RANGE = 50  # keeps a level of zero or infinity finite
POINTS = 2001  # of the integral over the level


class HazardCurve:
    """Straight between its points on logarithmic axes, and beyond its ends as its end segments are.
    Real curves bend downwards, so that errs on the safe side.

    The `levels` increase, and the `rates` are positive and do not.
    """

    def __init__(self, levels: ArrayLike, rates: ArrayLike) -> None:
        self.levels, self.rates = np.asarray(levels, float), np.asarray(rates, float)
        x, y = np.log(self.levels), np.log(self.rates)
        slopes = -np.diff(y) / np.diff(x)
        # Rounding may leave the last two rates equal, and the curve must still end.
        self._slopes = np.r_[slopes[0], slopes, slopes[slopes > 0][-1]]
        self._x, self._y = x, y

    def _segment(self, levels: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        with np.errstate(divide="ignore"):
            x = np.clip(np.log(levels), -LOG_RANGE, LOG_RANGE)
        return x, np.searchsorted(self._x, x)

    def rate(self, levels: ArrayLike) -> np.ndarray:
        x, segment = self._segment(levels)
        start = np.maximum(segment - 1, 0)
        logs = self._y[start] - self._slopes[segment] * (x - self._x[start])
        return np.where(np.isfinite(levels), np.exp(np.minimum(logs, LOG_RANGE)), 0.0)

    def slope(self, levels: ArrayLike) -> np.ndarray:
        """-d ln rate / d ln level."""
        return self._slopes[self._segment(levels)[1]]

    def level(self, rate: float) -> float:
        """Within the curve's own."""
        return float(np.exp(np.interp(-np.log(rate), -self._y, self._x)))

    def accumulated(
        self, fragility: Callable[[np.ndarray], np.ndarray], low: float, high: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Levels from `low` to `high`, and the rate of failure from motions up to each. One more
        value adds all that are stronger."""
        levels = np.geomspace(low, high, POINTS)
        middles = np.r_[np.sqrt(levels[1:] * levels[:-1]), high]
        parts = fragility(middles) * -np.diff(self.rate(levels), append=0.0)
        return levels, np.r_[0.0, np.cumsum(parts)]
