"""Pools of weighted motions, by subset simulation on the surrogate.

The survey covers the tail of every response and gauge. Its level k is the union of the events
{x_j > t_jk, and no failure}, each of probability 8⁻ᵏ, with that of the worst response (generalised
subset simulation). The pools for the estimate aim at failure alone.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ..control_variate import Pool
from ..splitting import (
    CHILDREN,
    FIRST_STEP,
    MAX_LEVELS,
    NoProgressError,
    Population,
    Splitting,
    grow,
)
from .guide import Guide
from .tails import NOTHING, Tails

# From points' demands and other variables, how far each is past failure, in β.
Lead = Callable[[np.ndarray, np.ndarray], np.ndarray]

# A root is an independent sample, from which subset simulation's chains descend.
PLANNING_ROOTS = 400  # enough to place each level to about 15% in probability
POOL_VALUES = 1_500_000  # the roots' variables in one pool: 6 MB a level
POOL_ROOTS = (400, 1500)  # enough to reach the deepest level, and to fill the guide's vectors
SPARE_LEVELS = 6  # past the survey's last, for a model that is far safer than its guide
MOST_GROWTH = 4  # of a pool over its plan; levels that were placed too close would fill the memory


@dataclass(frozen=True)
class Motions(Pool):
    """Its features are the guide's scores, and `others` are its points' other variables."""

    others: np.ndarray


class Proposal:
    """The `survey` reaches demands whose probability is `depth` times the surrogate's own of
    failing. Raises `NoProgressError` if that cannot fail. Pools need one that has been `aimed`."""

    _lead: Lead

    def __init__(self, guide: Guide, rng: np.random.Generator, depth: float) -> None:
        self.guide, self._rng = guide, rng
        self.survey = self._survey(depth)
        self.tails = Tails(self.survey)

    def aimed(self, lead: Lead, guide: Guide | None = None) -> Proposal:
        """One whose pools cover every `lead` up to failure, on this guide or a variant of it."""
        other = copy(self)
        other._lead, other.guide = lead, guide or self.guide
        for cached in ("_splitting", "first"):
            vars(other).pop(cached, None)
        return other

    @cached_property
    def first(self) -> Motions:
        """A pool from which the variance is predicted."""
        return self._pool(self._size)

    @property
    def levels(self) -> int:
        """About how often the guide is run for a root."""
        return len(self._splitting.levels) + 1

    def pools(self, roots: float) -> Iterator[Motions]:
        """Fresh ones, with at least so many `roots` in all."""
        count = max(int(np.ceil(roots / self._size)), 1)
        for _ in range(count):
            yield self._pool(max(int(np.ceil(roots / count)), POOL_ROOTS[0]))

    @property
    def _size(self) -> int:
        return int(np.clip(POOL_VALUES / self.guide.subject.dimension, *POOL_ROOTS))

    @cached_property
    def _splitting(self) -> Splitting:
        def margin(points: np.ndarray) -> np.ndarray:
            demands = self.guide.demands(points)
            return np.c_[-self._lead(demands, self.guide.subject.others_of(points)), demands]

        dimension = self.guide.subject.dimension
        # Any levels split the space into strata, so a lead that never reaches zero does no harm.
        most = SPARE_LEVELS + int(-np.log(self.survey.weights.min()) / np.log(CHILDREN))
        return Splitting.plan(margin, dimension, PLANNING_ROOTS, self._rng, most, "f4", True)

    def _pool(self, size: int) -> Motions:
        stages = self._splitting.run(size, self._rng, MOST_GROWTH * size * self.levels)
        # Each stage keeps only its samples that fall short of the next level, so that the stages
        # split the space into strata.
        levels = (*self._splitting.levels, -np.inf)
        kept = [stage.margins > level for stage, level in zip(stages, levels)]
        weights = [stage.multiple / float(CHILDREN) ** n for n, stage in enumerate(stages)]
        return self._joined(stages, kept, weights, size)

    def _joined(
        self, stages: list[Population], kept: list[np.ndarray], weights: list[float], size: int
    ) -> Motions:
        points, values, roots = (
            np.concatenate([getattr(stage, name)[rows] for stage, rows in zip(stages, kept)])
            for name in ("variables", "values", "roots")
        )
        by_point = np.repeat(weights, [rows.sum() for rows in kept])
        scores = self.guide.scores(points, values[:, 1:])
        return Motions(points, by_point, roots, scores, size, self.guide.subject.others_of(points))

    def _survey(self, depth: float) -> Motions:
        size, rng, step = self._size, self._rng, FIRST_STEP
        points = rng.standard_normal((size, self.guide.subject.dimension), np.float32)
        demands = self.guide.demands(points)
        stages = [Population(points, np.c_[np.zeros(size), demands], np.arange(size))]
        kept, weights, thresholds, failing = list[np.ndarray](), [1.0], np.array(NOTHING), 0.0
        for level in range(1, MAX_LEVELS + 1):
            stage, probability = stages[-1], float(CHILDREN) ** -level
            watched = self._watched(stage.values[:, 1:])
            if not np.isinf(thresholds).any():
                failing = weights[-1] * np.count_nonzero(watched[:, 0] >= 1) / size
            rank = int(np.clip(probability * size / weights[-1], 1, len(watched) - 1))
            thresholds = np.maximum(thresholds, -np.partition(-watched, rank, axis=0)[rank])
            if thresholds[0] >= 1:  # failure is covered
                thresholds[0] = np.inf
            passed = (watched > thresholds).any(axis=1)
            if probability <= depth * failing or not passed.any():
                break
            seeds = rng.permutation(np.flatnonzero(passed))[: size // CHILDREN]
            kept.append(~passed)
            weights.append(weights[-1] * passed.sum() / (CHILDREN * len(seeds)))
            margin = partial(self._survey_margin, thresholds)
            chosen = Population(stage.variables[seeds], stage.values[seeds], stage.roots[seeds])
            grown, step = grow(margin, chosen, 0.0, step, rng, adapt=True)
            stages.append(grown)
        if not failing:
            raise NoProgressError("the guide does not fail: failure is impossible, or flat there")
        return self._joined(stages, [*kept, np.ones(len(stages[-1].roots), bool)], weights, size)

    def _watched(self, demands: np.ndarray) -> np.ndarray:
        """The worst response, and then each demand of a motion that does not fail."""
        worst = self.guide.worst(demands)
        return np.c_[worst, demands * (worst < 1)[:, None]]

    def _survey_margin(self, thresholds: np.ndarray, points: np.ndarray) -> np.ndarray:
        demands = self.guide.demands(points)
        passed = (self._watched(demands) > thresholds).any(axis=1)
        return np.c_[np.where(passed, -1.0, 1.0), demands]
