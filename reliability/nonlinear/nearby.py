"""A guide's probability as a smooth and cheap function of its settings."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from scipy.special import log_expit, logsumexp, ndtri_exp

from ..normal import TINY
from .learning import Learner
from .proposal import Motions

BLURRED = 0.06  # in β: the least scatter, which makes the probability smooth in the settings
MOST_MOTIONS = 2500  # that stand for all the pools'; each is run twice for every setting
# Those short of the limit are thinned out by e for each so much β, but not below the second share.
THINNING, LEAST_WANTED = 0.5, 0.02
HOPELESS = 0.29  # a probability past which ln β is no measure, and the usual demand stands in
WEAKER, MOST_WEAKENINGS = 0.75, 16  # of the motions, until they show how far off such a design is


class Nearby:
    """From some `pools` of a learner's proposal, near the settings that it last looked at.

    Each mode's lead in each motion is linearised on its own. That keeps the sharp bend in the
    probability where one storey takes over from another.
    """

    def __init__(self, learner: Learner, pools: Iterable[Motions]) -> None:
        self._subject, self._proposal = learner.subject, learner.proposal
        self._calibration = learner.calibration
        self._scatter = max(BLURRED, learner.calibration.scatter)
        self._points, self._log_weights, self.probability = self._some(pools, learner.rng)
        self._hopeless = self.probability >= HOPELESS
        self._weakened = self._weaken() if self._hopeless else 0.0
        self.look_at(np.zeros(len(self._subject.ranges)))
        # The pools know the probability at zero better than these few motions do.
        chances = self._log_chances(self._middle.max(axis=1))
        self._gain = np.log(max(self.probability, TINY)) - logsumexp(self._log_weights + chances)
        self._usual = self._middle.max(axis=1).mean()

    def look_at(self, settings: np.ndarray, stride: float = 0.0) -> None:
        """Run the guide at `settings`, and for the slopes with each moved by a `stride`."""
        self._centre, self._middle = settings, self._read(settings)
        self._slopes = np.zeros((*self._middle.shape, len(settings)))
        # To both sides: along a ridge, the bends of one-sided slopes add up to more than the slope.
        for column, move in enumerate(stride * np.eye(len(settings)) if stride else ()):
            low, high = self._read(settings - move), self._read(settings + move)
            self._slopes[..., column] = (high - low) / (2 * stride)

    def _some(
        self, pools: Iterable[Motions], rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """Motions, most of them near the limit; their log weights; and the pools' probability."""
        pools, parts = list(pools), []
        count = sum(pool.count for pool in pools)
        for pool in pools:
            leads = self._calibration.lead(pool.features, pool.others)
            wanted = np.exp(np.minimum(leads / THINNING + 1, 0)) + LEAST_WANTED
            chance = np.minimum(MOST_MOTIONS * pool.count / count * wanted / wanted.sum(), 1)
            kept = rng.random(len(chance)) < chance
            failing = pool.weights @ np.exp(self._log_chances(leads))
            parts.append((pool.points[kept], pool.weights[kept] / chance[kept], [failing]))
        points, weights, failing = map(np.concatenate, zip(*parts))
        return points, np.log(weights / count), float(failing.sum() / count)

    def _weaken(self) -> float:
        """Until failure is no longer common. Returns the logarithm of the factor."""
        for count in range(MOST_WEAKENINGS):
            if np.mean(self._proposal.guide.demand(self._points) >= 1) < 2 * HOPELESS:
                return count * np.log(WEAKER)
            self._points[:, : self._subject.loads] *= WEAKER
        return MOST_WEAKENINGS * np.log(WEAKER)

    def _read(self, settings: np.ndarray) -> np.ndarray:
        """(motions, modes): the leads, or if it is hopeless the log scores."""
        guide, points = self._proposal.guide, self._subject.at(self._points, settings)
        scores = guide.scores(points)
        if self._hopeless:
            return np.log(scores[:, self._calibration.responses[self._calibration.modes]] + 1e-3)
        return self._calibration.leads(scores, self._subject.others_of(points))

    def _log_chances(self, leads: np.ndarray) -> np.ndarray:
        return log_expit(leads / self._scatter)

    def _worst(self, settings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By motion, and its slopes."""
        values = self._middle + self._slopes @ (settings - self._centre)
        worst = np.arange(len(values)), values.argmax(axis=1)
        return values[worst], self._slopes[worst]

    def log_probability(self, settings: np.ndarray) -> tuple[float, np.ndarray]:
        """And its slopes."""
        if self._hopeless:
            return float(np.log(self.probability)), -self.safety(settings)[1]
        leads, slopes = self._worst(settings)
        chances = self._log_chances(leads)
        total = logsumexp(self._log_weights + chances)
        rates = np.exp(self._log_weights + chances - total) * -np.expm1(chances)
        return float(total + self._gain), rates @ slopes / self._scatter

    def safety(self, settings: np.ndarray) -> tuple[float, np.ndarray]:
        """ln β and its slopes, continued to where failure is common."""
        if self._hopeless:
            scores, slopes = self._worst(settings)
            change = scores.mean() - self._usual
            least = np.log(-ndtri_exp(np.log(HOPELESS))) + self._weakened
            return float(least - change), -slopes.mean(axis=0)
        log, slopes = self.log_probability(settings)
        inside = min(log, np.log(HOPELESS))
        beta = -ndtri_exp(inside)
        rate = -np.exp(inside + beta**2 / 2) * np.sqrt(2 * np.pi) / beta
        return float(np.log(beta) + rate * (log - inside)), rate * slopes
