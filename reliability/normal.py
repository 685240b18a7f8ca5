"""The standard normal distribution in its tails."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erfcx, log_ndtr, ndtri_exp

LOG_ROOT_2PI = 0.5 * np.log(2 * np.pi)
LARGEST_BETA = 40  # as good as infinite, and keeps the arithmetic finite
TINY = 1e-300  # stands in for 0 in a divisor or a logarithm, a little above where floats underflow
FARTHEST = 37.0  # in deviations: the tail beyond is about `TINY`, and soon underflows


def log_density(x: ArrayLike) -> np.ndarray:
    return -0.5 * np.square(x) - LOG_ROOT_2PI


def density(x: ArrayLike) -> np.ndarray:
    return np.exp(log_density(x))


def hazard(x: ArrayLike) -> np.ndarray:
    """phi(x) / P(X > x), which is also the mean of X given X > x."""
    return np.sqrt(2 / np.pi) / erfcx(np.asarray(x) / np.sqrt(2))


def _in_upper_tail(low: ArrayLike, high: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The interval mirrored, if need be, to lean right: the sign, log P(X > low), and its share."""
    low, high = np.asarray(low), np.asarray(high)
    sign = np.where(high < -low, -1.0, 1.0)
    near = log_ndtr(-np.where(sign > 0, low, -high))
    far = log_ndtr(-np.where(sign > 0, high, -low))
    with np.errstate(invalid="ignore"):
        return sign, near, np.where(high > low, -np.expm1(np.minimum(far - near, 0)), 0.0)


def log_mass(low: ArrayLike, high: ArrayLike) -> np.ndarray:
    """log P(low < X < high)."""
    _, near, share = _in_upper_tail(low, high)
    with np.errstate(divide="ignore"):
        return near + np.log(share)


def sample_between(
    low: ArrayLike, high: ArrayLike, uniform: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """X given low < X < high from uniform numbers, and the logarithm of that interval's mass."""
    sign, near, share = _in_upper_tail(low, high)
    value = -sign * ndtri_exp(np.minimum(near + np.log1p(-uniform * share), -TINY))
    with np.errstate(divide="ignore"):
        return value, near + np.log(share)
