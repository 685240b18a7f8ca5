"""Weighted motions that cover all of a guide's scores, by subset simulation on the guide."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ..splitting import CHILDREN, Splitting
from .guide import Guide

# A root is an independent sample, from which subset simulation's chains descend.
PLANNING_ROOTS = 400  # enough to place each level to about 15% in probability
POOL_VALUES = 1_500_000  # the roots' variables in one pool: 6 MB a level
POOL_ROOTS = (400, 1500)  # enough to reach the deepest level, and to fill the guide's vectors
MOST_GROWTH = 4  # of a pool over its plan; levels that were placed too close would fill the memory


@dataclass(frozen=True)
class Pool:
    """The mean of any f over all motions is about Σ `weights` f(`points`) / `count`, without bias.
    Each point descends from one of `count` independent `roots`."""

    points: np.ndarray
    weights: np.ndarray
    roots: np.ndarray
    scores: np.ndarray
    count: int

    def by_root(self, values: np.ndarray) -> np.ndarray:
        """Independent estimates of the mean of `values`."""
        return np.bincount(self.roots, self.weights * values, self.count)

    def mean(self, values: np.ndarray) -> float:
        return float(self.weights @ values / self.count)


class Proposal:
    """Raises `NoProgressError` if the guide cannot fail. `first` is a pool of it, from which each
    score's rarity is read."""

    def __init__(self, guide: Guide, rng: np.random.Generator) -> None:
        self.guide, self._rng = guide, rng
        self._size = self._plan()
        self.first = self._pool(self._size)
        order = np.argsort(-self.first.scores, kind="stable")
        weights = self.first.weights[order] / self._whole(self.first)
        self._scores = self.first.scores[order][::-1]
        self._exceeded = (np.cumsum(weights) - weights / 2)[::-1]

    def _plan(self) -> int:
        """Returns the roots in a pool."""
        guide, dimension = self.guide, self.guide.subject.dimension
        self._splitting = Splitting.plan(
            lambda points: 1 - guide.demand(points),
            dimension,
            PLANNING_ROOTS,
            self._rng,
            precision="f4",
        )
        return int(np.clip(POOL_VALUES / dimension, *POOL_ROOTS))

    def _whole(self, pool: Pool) -> float:
        """The weight that stands for certainty."""
        return float(pool.weights.sum())

    @property
    def levels(self) -> int:
        return len(self._splitting.levels) + 1

    def log_probability(self, scores: np.ndarray | float) -> np.ndarray:
        """That the guide goes past each score."""
        return np.interp(scores, self._scores, np.log(self._exceeded))

    def lead(self, scores: np.ndarray | float) -> np.ndarray:
        """How far past the limit each score is, in the β of going past it."""
        limit = ndtri(np.exp(self.log_probability(1.0)))
        return limit - ndtri(np.exp(self.log_probability(scores)))

    def pools(self, roots: float) -> Iterator[Pool]:
        """Fresh ones, with at least so many `roots` in all."""
        count = max(int(np.ceil(roots / self._size)), 1)
        for _ in range(count):
            yield self._pool(max(int(np.ceil(roots / count)), POOL_ROOTS[0]))

    def _pool(self, size: int) -> Pool:
        stages = self._splitting.run(size, self._rng, MOST_GROWTH * size * self.levels)
        # Each stage keeps only its samples that fall short of the next level, so that the stages
        # split the space into strata.
        levels = (*self._splitting.levels, -np.inf)
        kept = [stage.margins > level for stage, level in zip(stages, levels)]
        points = np.concatenate([stage.variables[own] for stage, own in zip(stages, kept)])
        margins = np.concatenate([stage.margins[own] for stage, own in zip(stages, kept)])
        roots = np.concatenate([stage.roots[own] for stage, own in zip(stages, kept)])
        by_stage = [stage.multiple / float(CHILDREN) ** n for n, stage in enumerate(stages)]
        weights = np.repeat(by_stage, [own.sum() for own in kept])
        return Pool(points, weights, roots, self.guide.score(points, 1 - margins), size)

    def near_limit(self, count: int, below: float, above: float) -> np.ndarray:
        """Points of unlike roots, whose ln P is within so much of the limit's.
        Where there are too few, the nearest."""
        pool = self.first
        rarity = self.log_probability(1.0) - self.log_probability(pool.scores)
        outside = np.maximum(np.maximum(-below - rarity, rarity - above), 0)
        order = np.lexsort((self._rng.random(len(outside)), outside))
        return pool.points[
            order[np.sort(np.unique(pool.roots[order], return_index=True)[1])][:count]
        ]
