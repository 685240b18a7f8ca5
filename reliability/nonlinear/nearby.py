"""The guide's own probability at settings near zero, all from the same motions."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from scipy.special import ndtri

from ..estimate import mean_and_error
from ..normal import TINY
from .learning import Learner
from .proposal import Pool

WITHIN_REACH = 1.2  # in β: no setting in range takes a motion from further short of the limit to it
BLURRED = 0.06  # in β: the least scatter, which makes the probability smooth in the settings
IN_DOUBT, MOST_IN_DOUBT = 5, 2000  # scatters from the limit, and motions, that a slope is read from
STEP = 0.1  # of a setting, to either side
HOPELESS = 0.29  # a probability past which ln β is no measure, and the usual demand stands in


def scores_at(learner: Learner, pool: Pool, settings: np.ndarray) -> np.ndarray:
    """The pool's scores at other settings. Those far from the limit are left as they are."""
    proposal, scores = learner.proposal, pool.scores.copy()
    near = proposal.lead(scores) > -WITHIN_REACH
    scores[near] = proposal.guide.score(learner.subject.at(pool.points[near], settings))
    return scores


class Nearby:
    """From some `pools` of a learner's proposal. `error` is their probability's, relative to it."""

    def __init__(self, learner: Learner, pools: Iterable[Pool]) -> None:
        self._subject, self._proposal = learner.subject, learner.proposal
        self._calibration = learner.calibration
        self._wider = max(BLURRED / self._calibration.scatter, 1)
        parts, by_root = [], []
        for pool in pools:
            near = self._proposal.lead(pool.scores) > -WITHIN_REACH
            near |= self._proposal.levels == 1
            parts.append((pool.points[near], pool.weights[near]))
            by_root.append(pool.by_root(self._chances(pool.scores)))
        self._points, weights = map(np.concatenate, zip(*parts))
        self._weights = weights / sum(map(len, by_root))
        mean, error = mean_and_error(np.concatenate(by_root))
        self.probability, self.error = float(mean), float(error / max(mean, TINY))

    def _chances(self, scores: np.ndarray) -> np.ndarray:
        return self._calibration.chance(self._proposal.lead(scores), self._wider)

    def scores(self, settings: np.ndarray, which: np.ndarray | slice = slice(None)) -> np.ndarray:
        return self._proposal.guide.score(self._subject.at(self._points[which], settings))

    def probability_of(self, scores: np.ndarray) -> float:
        return float(self._weights @ self._chances(scores))

    def safety(self, scores: np.ndarray) -> float:
        """ln β, continued to where failure is common."""
        if (probability := self.probability_of(scores)) < HOPELESS:
            return float(np.log(-ndtri(max(probability, TINY))))
        usual = np.quantile(scores, 1 - HOPELESS)
        return float(np.log(-ndtri(HOPELESS) / max(usual, 1)))

    def slopes(self, settings: np.ndarray, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of the safety and of ln P with each setting, from the `scores` at these `settings`."""
        probability, which = max(self.probability_of(scores), TINY), np.arange(len(scores))
        if probability < HOPELESS:
            distance = np.abs(
                self._calibration.offset + self._calibration.slope * self._proposal.lead(scores)
            )
            which = which[distance < IN_DOUBT * self._wider * self._calibration.scatter]
        some = which[:: 1 + len(which) // MOST_IN_DOUBT]
        weights = (
            self._weights[some] * self._weights[which].sum() / (self._weights[some].sum() or 1)
        )
        of_log, of_usual = np.zeros((2, len(settings)))
        for column, step in enumerate(STEP * np.eye(len(settings)) if len(some) else ()):
            low, high = (self.scores(settings + side * step, some) for side in (-1, 1))
            of_log[column] = weights @ (self._chances(high) - self._chances(low)) / probability
            usual = np.quantile([low, high], 1 - HOPELESS, axis=1)
            of_usual[column] = np.log(max(usual[0], TINY) / max(usual[1], TINY))
        if probability >= HOPELESS:
            return of_usual / (2 * STEP), of_log / (2 * STEP)
        beta = -ndtri(probability)
        by_log = -probability * np.sqrt(2 * np.pi) * np.exp(beta**2 / 2) / beta
        return by_log * of_log / (2 * STEP), of_log / (2 * STEP)
