"""The measures of a ground motion that hazard curves are given for."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .spectra import spectra_of

DAMPING = 0.05


@dataclass(frozen=True)
class Measure:
    """The geometric mean of Sa over `periods`, or with none the PGA, in units of `g`. Peaks are
    sought at so many `points` in each step, as a model's are."""

    periods: tuple[float, ...]
    g: float
    points: int = 1

    def __call__(self, ground: np.ndarray, dt: float) -> np.ndarray:
        """Of `ground` (..., directions, steps): the geometric mean of its first two directions."""
        ground = ground[..., :2, :]
        periods = self.periods or (0.0,)
        peaks = spectra_of(ground.astype(float, copy=False), dt, periods, DAMPING, self.points)
        return np.exp(np.log(peaks).mean(axis=(-2, -1))) / self.g
