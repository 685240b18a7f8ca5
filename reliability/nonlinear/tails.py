"""The surrogate's demands on one scale of rarity.

    b_j(x) = −Φ⁻¹(P(x_j > x))

for each response and gauge j. A response that runs away past its peak strength is near failure at a
third of its limit, and a force that yielding caps is far from it at nine tenths. In b, both are
near failure when they are near b_j(limit). For a pool of annual rates, P is the rate.
"""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr, ndtri

from ..control_variate import Pool

KNOTS = np.arange(-2, 16, 0.25)  # in b; between them, b is straight in ln x
LEAST_BEYOND = 12  # points of the pool past the last knot that is used
END_KNOTS = 4  # whose slope goes on past the ends
FLATTEST = 2e-3  # of ln x against b, which keeps b finite where a demand is capped
NOTHING = 1e-12  # stands for a demand of zero


class Tails:
    """From a pool whose features are demands."""

    def __init__(self, pool: Pool) -> None:
        weights = pool.weights / pool.count
        self._knots = [_knots(_logs(column), weights) for column in pool.features.T]

    def index(self, demands: np.ndarray) -> np.ndarray:
        """b of `demands` (points, columns), which may be only the first few columns."""
        logs = _logs(demands)
        return np.transpose([np.interp(x, *knots) for x, knots in zip(logs.T, self._knots)])


def _logs(demands: np.ndarray) -> np.ndarray:
    return np.log(np.clip(demands, NOTHING, 1 / NOTHING))


def _knots(logs: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """ln x and b, both increasing, and extended to every demand."""
    order = np.argsort(-logs, kind="stable")
    exceeded = np.cumsum(weights[order]) - weights[order] / 2
    rarest = -ndtri(min(exceeded[min(LEAST_BEYOND, len(order) - 1)], 0.5))
    commonest = -ndtri(np.clip(exceeded[-1], 0.0, 1.0))
    index = KNOTS[(rarest >= KNOTS) & (commonest <= KNOTS)]
    if len(index) <= END_KNOTS:
        index = np.linspace(rarest - 1, rarest, END_KNOTS + 1)
    knots = np.interp(ndtr(-index), exceeded, logs[order])
    knots = np.maximum.accumulate(knots - FLATTEST * index) + FLATTEST * index
    ends = np.log([NOTHING / np.e, np.e / NOTHING])
    low = (index[END_KNOTS] - index[0]) / (knots[END_KNOTS] - knots[0])
    high = (index[-1] - index[-1 - END_KNOTS]) / (knots[-1] - knots[-1 - END_KNOTS])
    first, last = index[[0, -1]] + [low, high] * (ends - knots[[0, -1]])
    return np.r_[ends[0], knots, ends[1]], np.r_[first, index, last]
