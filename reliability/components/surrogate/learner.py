"""The calls made so far, a process for each limit state, and where to call next."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from ...normal import TINY
from ...system.structure import Structure
from .kriging import Kriging

MOST_LESSONS = 400  # calls that a process is fitted to; its cost grows as their cube
CAUTION = (1.3, 4.0)  # bounds on the factor on its spread, which is learned from its misses
NEAR_SURFACE = 4  # in spreads: only misses this near count for that
CANDIDATES = 300  # points from which a batch is chosen
FAILING = -0.1  # times the median size of g: what a NaN is taught as

Map = Callable[[np.ndarray], np.ndarray]


class Learner:
    """Of one limit state."""

    def __init__(self, width: int) -> None:
        self.points, self.values = np.zeros((0, width)), np.zeros(0)
        self._inputs: Map = np.asarray
        self.kriging: Kriging
        self.caution, self.worst_caution = CAUTION[0], CAUTION[0]

    def teach(self, points: np.ndarray, values: np.ndarray, features: Map = np.asarray) -> None:
        """Add the calls and fit again, on the points' `features`. A NaN is taught as a failure."""
        last = getattr(self, "kriging", None)
        if last and (known := np.isfinite(values)).any():
            mean, spread = last.mean_and_spread(self._inputs(points[known]))
            near = np.abs(mean) < NEAR_SURFACE * self.caution * spread
            misses = ((last.warped(values[known]) - mean) / spread)[near]
            # The old factor counts as much as these misses do.
            if len(misses):
                blend = np.sqrt((np.mean(misses**2) + self.caution**2) / 2)
                self.caution = float(np.clip(blend, *CAUTION))
                self.worst_caution = max(self.worst_caution, self.caution)
        self.points, self.values = np.vstack([self.points, points]), np.r_[self.values, values]
        sizes = np.abs(self.values[np.isfinite(self.values)])
        typical, largest = (np.median(sizes), sizes.max()) if sizes.any() else (1.0, 1.0)
        taught = np.nan_to_num(self.values, nan=FAILING * typical, posinf=largest, neginf=-largest)
        kept = np.unique(self.points, axis=0, return_index=True)[1]
        if len(kept) > MOST_LESSONS:  # the first span the whole space, and the last the surface
            kept = np.delete(np.sort(kept), np.s_[MOST_LESSONS // 4 : -3 * MOST_LESSONS // 4])
        self._inputs = features
        # Rounding must not depend on the cores, or a study resumed elsewhere would call anew.
        with threadpool_limits(1):
            self.kriging = Kriging.fitted(self._inputs(self.points[kept]), taught[kept], last)

    def forget(self, unwanted: np.ndarray) -> None:
        """Drop these calls. The next fit starts afresh."""
        self.points, self.values = self.points[~unwanted], self.values[~unwanted]
        self.kriging, self.caution = replace(self.kriging, chosen_at=0), CAUTION[0]

    def mean(self, points: np.ndarray) -> np.ndarray:
        return self.kriging.mean(self._inputs(points))

    def mean_and_spread(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean, spread = self.kriging.mean_and_spread(self._inputs(points))
        return mean, self.caution * spread

    def correlation(self, points: np.ndarray) -> np.ndarray:
        covariance = self.kriging.covariance(self._inputs(points))
        spread = np.sqrt(np.maximum(covariance.diagonal(), TINY))
        return np.clip(covariance / spread / spread[:, None], -1, 1)


def governing(structure: Structure, margins: np.ndarray) -> np.ndarray:
    """For each point, the limit state whose margin is the system's."""
    return (margins == structure.margin(margins)[:, None]).argmax(axis=1)


def most_telling(
    learners: Sequence[Learner],
    points: np.ndarray,
    owners: np.ndarray,
    doubt: np.ndarray,
    count: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Up to `count` of the points: each in turn removes the most of the `doubt` that is left.

    `owners` are the limit states that the doubt is about. A call is worth the share of the other
    points' variance that it explains, which does not depend on the value that it gives.
    """
    drawn = rng.choice(len(points), CANDIDATES, p=doubt / doubt.sum())
    drawn, worth = np.unique(drawn, return_counts=True)
    points, owners, left = points[drawn], owners[drawn], np.zeros((len(drawn), len(drawn)))
    for owner in np.unique(owners):
        own = np.flatnonzero(owners == owner)
        left[np.ix_(own, own)] = learners[owner].correlation(points[own])
    chosen: list[int] = []
    for _ in range(min(count, len(points))):
        variance = np.maximum(left.diagonal(), np.finfo(float).eps)
        gain = worth @ np.minimum(left**2 / variance, variance[:, None])
        gain[chosen] = -1
        chosen.append(best := int(gain.argmax()))
        left = left - np.outer(left[best], left[best]) / variance[best]
    return points[chosen]
