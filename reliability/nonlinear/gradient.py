"""How the probability changes with a model's settings, from pairs of runs on the same motions.

Each setting is moved down and up, far enough to change the probability by about half. The guide
gives both probabilities, and runs of the model correct them as they do the probability itself. That
counts failures and needs no derivative of a response, so it holds at a collapse or an impact too.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..estimate import Sensitivity
from .choice import Choice, Forecast, forecast, roots_a_run
from .guide import Guide
from .guided import EXPECTED_ERROR, MOST_IN_A_ROUND, OVERSHOOT
from .learning import Learner
from .nearby import Nearby
from .proposal import Pool, Proposal

CHANGE = (
    0.5  # in ln P, to either side: many motions change sides, and ln P is still nearly straight
)
FIRST_PAIRS, LAST_PAIRS = 40, 10  # of runs in a round; with fewer left than the second, none begins
STRIDE = 0.3  # of a setting, over which the guide's own slope is read to size that move
WITHIN_REACH = 1.2  # in β: a motion that falls further short at both ends is not told apart
CARE = 3  # times the usual proposals for a run, since a difference needs far more of them
MINOR = 0.3  # a slope under this share of the steepest is known as well as one of that size
UNSHARED = 0.25  # of the guide's error in a motion, that is not the same at both ends


class _EitherEnd(Guide):
    """The worse of a guide's demands at two settings, so that failures at both are proposed."""

    def __init__(self, guide: Guide, ends: np.ndarray) -> None:
        self.guide, self._ends = guide, ends
        self.subject, self.name, self.seconds = guide.subject, guide.name, 2 * guide.seconds

    def demands(self, points: np.ndarray) -> np.ndarray:
        return np.maximum(*(self.guide.demands(self.subject.at(points, end)) for end in self._ends))

    def of_response(self, number: int) -> Guide:
        return _EitherEnd(self.guide.of_response(number), self._ends)


class _Difference:
    """The probabilities at the two `ends` of one setting."""

    def __init__(self, learner: Learner, column: int, slope: float) -> None:
        self._learner, step = learner, CHANGE / max(abs(slope), CHANGE)
        ends = np.clip([-step, step], *learner.subject.ranges[column])
        self.ends, self._width = (
            np.outer(ends, np.eye(len(learner.subject.ranges))[column]),
            np.ptp(ends),
        )
        self._rounds: list[tuple[np.ndarray, float]] = []
        self.pairs, self._precision = 0, 0.0
        self._proposals: dict[Guide, Proposal] = {}

    @property
    def _proposal(self) -> Proposal:
        if (guide := self._learner.proposal.guide) not in self._proposals:
            self._proposals = {
                guide: self._learner.propose(_EitherEnd(guide, self.ends), self._learner.rng)
            }
        return self._proposals[guide]

    def _forecast(self, pool: Pool) -> Forecast:
        central, scores = self._learner.proposal, np.array([pool.scores] * 2)
        near = central.lead(pool.scores) > -WITHIN_REACH
        for row, end in zip(scores, self.ends):
            row[near] = central.guide.score(self._learner.subject.at(pool.points[near], end))
        found = forecast(self._learner, pool, scores)
        between = np.abs(found.chances[1] - found.chances[0])
        return replace(found, doubt=between * (1 - between) + UNSHARED * found.doubt)

    def sample(self, error: float, most: int) -> None:
        """A round towards this `error` of the slope, of at most so many pairs."""
        learner, first = self._learner, self._forecast(self._proposal.first)
        contrast = [-1, 1] / np.maximum([first.pool.mean(case) for case in first.chances], 1e-150)
        by_pair, by_root = first.variances(contrast)
        ratio = max(CARE * roots_a_run(learner, 2 * by_pair, by_root), 1)
        variance = max(by_pair + by_root / ratio, 1e-3) / self._width**2
        size = FIRST_PAIRS
        if self.pairs:
            need = OVERSHOOT * variance * (error**-2 - self.result()[1] ** -2)
            size = int(np.clip(need, LAST_PAIRS, min(3 * self.pairs, MOST_IN_A_ROUND)))
        size = min(size, most)
        forecasts = map(self._forecast, self._proposal.pools(size * ratio))
        choice = Choice(forecasts, size, size * ratio, most, learner.rng)
        failed: np.ndarray = np.zeros((0, 2))
        if len(choice.points):
            points = np.vstack([learner.subject.at(choice.points, end) for end in self.ends])
            failed = (learner.run(points, keep=learner.learning).worst >= 1).reshape(2, -1).T
        self._rounds.append((choice.corrected(failed), size / variance / choice.count))
        self.pairs += size
        self._precision += size / variance

    def result(self) -> tuple[float, float]:
        """The slope of ln P, and its error: the larger of that measured and that expected."""
        totals = np.sum([weight * rows.sum(axis=0) for rows, weight in self._rounds], axis=0)
        if not (self._rounds and totals.min() > 0):
            return np.nan, np.inf
        variance = sum(
            np.sum((weight * rows @ ([-1, 1] / totals)) ** 2) for rows, weight in self._rounds
        )
        error = max(np.sqrt(variance) / self._width, self._precision**-0.5 / EXPECTED_ERROR)
        return float(np.log(totals[1] / totals[0]) / self._width), float(error)


def log_gradient(learner: Learner, target_cov: float) -> Sensitivity:
    """d ln P by each setting, each to a relative error.

    The learner has runs at settings of zero. Raises `NoProgressError` if no guide can fail.
    """
    tally, zero = learner.tally, np.zeros(len(learner.subject.ranges))
    learner.vary(uncertain=False)
    learner.fit()
    nearby = Nearby(learner, [learner.proposal.first])
    nearby.look_at(zero, STRIDE)
    slopes = nearby.log_probability(zero)[1]
    differences = [_Difference(learner, *own) for own in enumerate(slopes)]
    while True:
        values, errors = np.transpose([own.result() for own in differences])
        # A change of ln P by less than `CHANGE` over the whole range is not worth knowing better.
        sizes = np.abs(np.nan_to_num(values))
        allowed = target_cov * np.maximum(sizes, max(MINOR * sizes.max(), CHANGE))
        wanting = np.flatnonzero(errors > allowed)
        if (converged := not len(wanting)) or (
            most := tally.left // (2 * len(wanting))
        ) < LAST_PAIRS:
            break
        for number in wanting:
            differences[number].sample(allowed[number], most)
        learner.review()
    return Sensitivity(
        value=values, error=errors, method="sampling", samples=tally.runs, converged=converged
    )
