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
from .guided import EXPECTED_ERROR, MOST_IN_A_ROUND, OVERSHOOT
from .learning import Learner
from .nearby import Nearby, scores_at
from .proposal import Pool

CHANGE = (
    0.5  # in ln P, to either side: many motions change sides, and ln P is still nearly straight
)
FIRST_PAIRS, LAST_PAIRS = 40, 10  # of runs in a round; with fewer left than the second, none begins
UNSHARED = 0.25  # of the guide's error in a motion, that is not the same at both ends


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

    def _forecast(self, pool: Pool) -> Forecast:
        scores = np.array([scores_at(self._learner, pool, end) for end in self.ends])
        found = forecast(self._learner, pool, scores)
        between = np.abs(found.chances[1] - found.chances[0])
        return replace(found, doubt=between * (1 - between) + UNSHARED * found.doubt)

    def sample(self, error: float, most: int) -> None:
        """A round towards this `error` of the slope, of at most so many pairs."""
        learner, first = self._learner, self._forecast(self._learner.proposal.first)
        contrast = [-1, 1] / np.maximum([first.pool.mean(case) for case in first.chances], 1e-150)
        by_pair, by_root = first.variances(contrast)
        ratio = max(2 * roots_a_run(learner, 2 * by_pair, by_root), 1)
        variance = max(by_pair + by_root / ratio, 1e-3) / self._width**2
        size = FIRST_PAIRS
        if self.pairs:
            need = OVERSHOOT * variance * (error**-2 - self.result()[1] ** -2)
            size = int(np.clip(need, LAST_PAIRS, min(3 * self.pairs, MOST_IN_A_ROUND)))
        size = min(size, most)
        forecasts = map(self._forecast, learner.proposal.pools(size * ratio))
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
    """d ln P by each setting, to a relative error in norm.

    The learner has runs at settings of zero. Raises `NoProgressError` if no guide can fail.
    """
    tally, zero = learner.tally, np.zeros(len(learner.subject.ranges))
    learner.vary(uncertain=False)
    learner.fit()
    nearby = Nearby(learner, [learner.proposal.first])
    slopes = nearby.slopes(zero, nearby.scores(zero))[1]
    differences = [_Difference(learner, *own) for own in enumerate(slopes)]
    while True:
        values, errors = np.transpose([own.result() for own in differences])
        # A change of ln P by less than `CHANGE` over the whole range is not worth knowing better.
        allowed = target_cov * max(float(np.linalg.norm(np.nan_to_num(values))), CHANGE)
        converged = bool(np.linalg.norm(errors) <= allowed)
        each = allowed / np.sqrt(len(errors))
        wanting = [own for own, error in zip(differences, errors) if error > each]
        if converged or (most := tally.left // (2 * len(wanting))) < LAST_PAIRS:
            break
        for difference in wanting:
            difference.sample(each, most)
        learner.review()
    return Sensitivity(
        value=values, error=errors, method="sampling", samples=tally.runs, converged=converged
    )
