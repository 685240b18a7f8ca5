"""Response spectra."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike


def response_spectrum(
    acceleration: ArrayLike, dt: float, periods: ArrayLike, damping: float = 0.05
) -> np.ndarray:
    """The peak pseudo-accelerations of linear oscillators.

    Exact for a motion that is linear between points. Peaks are sought 20 times a period, or 8
    times a step if that is fewer.

    Parameters
    ----------
    acceleration : array_like of shape (..., steps)
        At dt, 2 dt and so on.
    dt : float
        In seconds.
    periods : array_like
        In seconds.
    damping : float
        The oscillators' damping ratio.

    Returns
    -------
    ndarray of shape (..., periods)
        In the unit of `acceleration`.
    """
    acceleration = np.asarray(acceleration, dtype=float)
    peaks = [
        oscillator_peaks(
            acceleration, dt, period, damping, int(min(np.ceil(20 * dt / max(period, dt / 2)), 8))
        )
        for period in np.atleast_1d(periods)
    ]
    return np.stack(peaks, axis=-1)


def between_steps(acceleration: np.ndarray, points: int) -> np.ndarray:
    """On the straight lines from rest through its values, at so many points in each step."""
    if points == 1:
        return acceleration
    rise = np.diff(acceleration, prepend=0.0)[..., None] * (1 - np.arange(1, points + 1) / points)
    return (acceleration[..., None] - rise).reshape(*acceleration.shape[:-1], -1)


def oscillator_peaks(
    acceleration: np.ndarray, dt: float, period: float, damping: float, points: int
) -> np.ndarray:
    """One period's pseudo-accelerations, with the peaks sought at so many points in each step."""
    from scipy.signal import lfilter

    if period < dt / 2:  # it moves with the ground
        return np.abs(acceleration).max(axis=-1)
    recursion = _recursion(float(period), damping, dt / points)
    return np.abs(lfilter(*recursion, between_steps(acceleration, points))).max(axis=-1)


@lru_cache(maxsize=256)
def _recursion(period: float, damping: float, step: float) -> tuple[np.ndarray, np.ndarray]:
    from scipy.signal import cont2discrete

    omega = 2 * np.pi / period
    top, bottom, _ = cont2discrete(([omega**2], [1, 2 * damping * omega, omega**2]), step, "foh")
    return top[0], bottom
