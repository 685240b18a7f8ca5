"""How the probability changes with a model's settings, from pairs of runs on the same motions.

Each setting is moved down and up, far enough to change the probability by about half. The guide
gives both probabilities, and runs of the model correct them as they do the probability itself. That
counts failures and needs no derivative of a response, so it holds at a collapse or an impact too.
"""

from __future__ import annotations

import numpy as np

from ..control_variate import ControlVariateEstimator, Prediction, Selection
from ..estimate import Sensitivity
from .allocation import allocated, roots_a_run
from .calibration import WIDENING, Calibration
from .guide import Guide
from .guided import EXPECTED_ERROR, MOST_IN_A_ROUND, OVERSHOOT
from .learning import MOST_LESSONS, Learner
from .nearby import Nearby
from .proposal import Motions, Proposal
from .runs import Peaks

# In ln P, to either side: many motions change sides, and ln P is still nearly straight.
CHANGE = 0.5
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


class _Difference:
    """The probabilities at the two `ends` of one setting."""

    def __init__(self, learner: Learner, column: int, slope: float) -> None:
        self._learner, step = learner, CHANGE / max(abs(slope), CHANGE)
        ends = np.clip([-step, step], *learner.subject.ranges[column])
        self.ends, self._width = (
            np.outer(ends, np.eye(len(learner.subject.ranges))[column]),
            np.ptp(ends),
        )
        self._estimator = ControlVariateEstimator(2, controls=2)
        self.pairs, self._precision = 0, 0.0
        self._proposals: dict[Calibration, Proposal] = {}

    @property
    def _proposal(self) -> Proposal:
        learner = self._learner
        if learner.calibration not in self._proposals:
            guide = _EitherEnd(learner.proposal.guide, self.ends)
            self._proposals = {learner.calibration: learner.proposal.aimed(self._lead, guide)}
        return self._proposals[learner.calibration]

    def _others(self, others: np.ndarray) -> list[np.ndarray]:
        """At each end."""
        uncertain = self._learner.subject.uncertain
        return [others + np.pad(end, (uncertain, 0)) for end in self.ends]

    def _lead(self, scores: np.ndarray, others: np.ndarray) -> np.ndarray:
        lead = self._learner.calibration.lead
        return np.maximum(*(lead(scores, at_end) for at_end in self._others(others)))

    def _predicted(self, pool: Motions) -> Prediction:
        learner, chances = self._learner, []
        near = self._lead(pool.features, pool.others) > -WITHIN_REACH
        for end, others in zip(self.ends, self._others(pool.others)):
            scores = pool.features.copy()
            scores[near] = learner.proposal.guide.scores(learner.subject.at(pool.points[near], end))
            chances.append([learner.calibration.chance(scores, others, by) for by in (1, WIDENING)])
        usual, wide = np.swapaxes(chances, 0, 1)
        between = np.abs(usual[1] - usual[0])
        variance = between * (1 - between) + UNSHARED * np.sum(wide * (1 - wide), axis=0)
        return allocated(pool, usual, variance)

    def sample(self, error: float, most: int) -> None:
        """A round towards this `error` of the slope, of at most so many pairs."""
        learner, first = self._learner, self._predicted(self._proposal.first)
        contrast = [-1, 1] / np.maximum(first.means, 1e-150)
        by_pair, by_root = first.variances(contrast)
        ratio = max(CARE * roots_a_run(learner, 2 * by_pair, by_root), 1)
        variance = max(by_pair + by_root / ratio, 1e-3) / self._width**2
        size = FIRST_PAIRS
        if self.pairs:
            need = OVERSHOOT * variance * (error**-2 - self.result()[1] ** -2)
            size = int(np.clip(need, LAST_PAIRS, min(3 * self.pairs, MOST_IN_A_ROUND)))
        size = min(size, most)
        predictions = map(self._predicted, self._proposal.pools(size * ratio))
        selection = Selection(predictions, size, size * ratio, most, learner.rng)
        failed: np.ndarray = np.zeros((0, 2))
        if len(selection.points):
            points = np.vstack([learner.subject.at(selection.points, end) for end in self.ends])
            failed = (self._run(points).worst >= 1).reshape(2, -1).T
        self._estimator.add(selection, failed, size / variance)
        self.pairs += size
        self._precision += size / variance

    def _run(self, points: np.ndarray) -> Peaks:
        """The first round is learned from. Every setting gets a like share of the training set, or
        the next fit would know only the first."""
        learner = self._learner
        if self.pairs:
            return learner.run(points, keep=False)
        peaks = learner.tally.run(points, history=True)
        share = MOST_LESSONS // len(learner.subject.ranges)
        learner.note(points, peaks, learner.rng.permutation(len(points))[:share])
        return peaks

    def result(self) -> tuple[float, float]:
        """The slope of ln P, and its error: the larger of that measured and that expected."""
        means = self._estimator.mean
        if not means.min() > 0:
            return np.nan, np.inf
        contrast = [-1, 1] / means
        measured = np.sqrt(max(contrast @ self._estimator.covariance @ contrast, 0)) / self._width
        error = max(measured, self._precision**-0.5 / EXPECTED_ERROR)
        return float(np.log(means[1] / means[0]) / self._width), float(error)


def log_gradient(learner: Learner, target_cov: float) -> Sensitivity:
    """d ln P by each setting, each to a relative error.

    The learner has runs at settings of zero. Raises `NoProgressError` if no guide can fail.
    """
    tally, zero = learner.tally, np.zeros(len(learner.subject.ranges))
    learner.vary(uncertain=False)
    learner.fit()
    learner.screen()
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
        first_round = not any(difference.pairs for difference in differences)
        for number in wanting:
            differences[number].sample(allowed[number], most)
        if first_round:
            learner.fit(multistart=True)
        else:
            learner.calibrate()
    return Sensitivity(
        value=values, error=errors, method="sampling", samples=tally.runs, converged=converged
    )
