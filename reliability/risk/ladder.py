"""Motions for a yielding model under a hazard curve: each is taken up a ladder of levels."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..nonlinear.guide import FAR_PAST, Guide
from ..nonlinear.proposal import Motions, Proposal
from ..splitting import NoProgressError
from .curve import HazardCurve

SCOUTS, HALVINGS = 96, 10  # motions that place the ladder, and the steps of the search for that
SEARCHED = 30  # times beyond the curve's own levels, to either side
MARGINS = (0.8, 1.2)  # on the least and the largest level at which those fail
RUNGS, WIDEST_RUNG = 28, 0.13  # the fewest over that range; and in logarithms
LOW_RUNGS = 3  # wide ones, down to the curve's first level or a third of the ladder's
FALLEN = 3  # a motion that is far past the limit on so many rungs in a row is taken no higher
POOL_ROOTS = 600


@dataclass(frozen=True)
class Site:
    """The `curve`; the states, as increasing `fractions` of the limits; and the `measure` of the
    load's variables (motions, directions, steps)."""

    curve: HazardCurve
    fractions: Sequence[float]
    measure: Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class _Scaled:
    """Each of some `points`, with its `loads` times each of its `factors`. Made when asked for."""

    points: np.ndarray
    factors: np.ndarray
    loads: int

    def __getitem__(self, which: np.ndarray) -> np.ndarray:
        places = np.arange(self.factors.size)[which]
        points = self.points[places // self.factors.shape[1]]
        points[:, : self.loads] *= self.factors.flat[places][:, None].astype("f4")
        return points


class Ladder(Proposal):
    """A root is an ordinary motion, scaled to a random level on each rung. A point's weight is the
    rate of the levels that it stands for, so a pool's means are annual rates."""

    def __init__(self, site: Site, guide: Guide, rng: np.random.Generator, depth: float) -> None:
        self.site = site
        super().__init__(guide, rng, depth)

    @property
    def _size(self) -> int:
        return POOL_ROOTS

    @cached_property
    def first(self) -> Motions:
        """The levels do not depend on what the pools aim at, so the survey serves."""
        return self.survey if self.guide is self._surveyed else self._pool(POOL_ROOTS)

    def _survey(self, depth: float) -> Motions:
        """The rungs reach past every failure, and so to any depth."""
        self._place_rungs()
        self._surveyed = self.guide
        return self._pool(POOL_ROOTS)

    def _place_rungs(self) -> None:
        curve = self.site.curve
        points, measures = self._motions(SCOUTS)
        ends = np.log(curve.levels[[0, -1]] * [1 / SEARCHED, SEARCHED])
        least, most = (
            self._failing(points, measures, own, ends) for own in (self.site.fractions[0], 1)
        )
        if not (most < ends[1] - 0.1).any():
            raise NoProgressError("the guide does not fail at any level")
        low, high = least.min() + np.log(MARGINS[0]), most.max() + np.log(MARGINS[1])
        bottom = min(np.log(curve.levels[0]), low - np.log(3))
        below = low - (low - bottom) * (np.arange(LOW_RUNGS, 0, -1) / LOW_RUNGS) ** 2
        count = max(RUNGS, int(np.ceil((high - low) / WIDEST_RUNG)))
        self.edges = np.r_[below, np.linspace(low, high, count + 1)]

    def _motions(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        subject = self.guide.subject
        points = self._rng.standard_normal((count, subject.dimension), np.float32)
        return points, self.site.measure(subject.split(points)[0].astype(float))

    def _failing(
        self, points: np.ndarray, measures: np.ndarray, fraction: float, ends: np.ndarray
    ) -> np.ndarray:
        """The logarithms of the levels at which the guide reaches a fraction of the limits."""
        logs, every = np.full(len(points), ends.mean()), np.arange(len(points))
        for halving in range(HALVINGS):
            scaled = _Scaled(points, (np.exp(logs) / measures)[:, None], self.guide.subject.loads)
            side = np.where(self.guide.demand(scaled[every]) >= fraction, -1, 1)
            logs += side * np.ptp(ends) / 2 ** (halving + 2)
        return logs

    @property
    def levels(self) -> int:
        """About how often the guide is run for a root."""
        return len(self.edges)

    def _pool(self, size: int) -> Motions:
        curve, guide, widths = self.site.curve, self.guide, np.diff(self.edges)
        points, measures = self._motions(size)
        # One offset for a whole ladder keeps its rungs evenly apart.
        levels = np.exp(self.edges[:-1] + widths * self._rng.random((size, 1)))
        weights = curve.rate(levels) * curve.slope(levels) * widths
        weights[:, -1] += curve.rate(np.exp(self.edges[-1]))
        scaled: Any = _Scaled(points, levels / measures[:, None], guide.subject.loads)
        first = guide.scores(scaled[np.arange(size) * len(widths)])
        scores, fallen = np.repeat(first[:, None], len(widths), axis=1), np.zeros(size, int)
        for rung in range(1, len(widths)):
            scores[:, rung] = scores[:, rung - 1]
            if (up := np.flatnonzero(fallen < FALLEN)).size:
                scores[up, rung] = guide.scores(scaled[up * len(widths) + rung])
                fallen[up] = (fallen[up] + 1) * (guide.worst(scores[up, rung]) >= FAR_PAST)
        roots = np.repeat(np.arange(size), len(widths))
        # A flat stretch of the curve has no weight, and its logarithm is still needed.
        weights, others = weights.ravel() + 1e-300, guide.subject.others_of(points)[roots]
        return Motions(scaled, weights, roots, scores.reshape(len(roots), -1), size, others)
