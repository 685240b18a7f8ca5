"""The measures of a ground motion that hazard curves are given for."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .spectra import oscillator_peaks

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
        peaks = [oscillator_peaks(ground, dt, own, DAMPING, self.points) for own in self.periods]
        logs = np.log(peaks or [np.abs(ground).max(axis=-1)])
        return np.exp(logs.mean(axis=(0, -1))) / self.g
