"""Choosing which of a pool's motions the model runs, and how many."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .learning import Learner
from .proposal import Pool

# The shares of the runs that go where the guide is in doubt, where it expects failure, and to all
# levels alike, whatever it expects there.
SHARES = (0.6, 0.2, 0.2)
DISTRUST = 1.3  # the guide's scatter is taken to be this many times what was measured
# The guide's time is valued at this many times the model's, which keeps it the smaller part.
GUIDE_PRICE = 16
LEAST_RUN_VARIANCE = 0.4  # however good the guide, some runs are needed to check it
# Runs are no cure for too few roots, which may add this variance, or this share of the runs' own.
MOST_ROOT_VARIANCE, ROOT_SHARE = 1.6, 0.5
MOST_ROOTS_A_RUN = 2000


@dataclass(frozen=True)
class Forecast:
    """For each of a pool's points, the guide's chance of failing in each of some cases, of shape
    (cases, points); and the `doubt`, which is the variance of what the model will add to that."""

    pool: Pool
    chances: np.ndarray
    doubt: np.ndarray

    def shares(self) -> np.ndarray:
        """Of the runs, adding up to 1. The first part is Neyman's allocation."""
        weights = self.pool.weights
        parts = (
            weights * np.sqrt(self.doubt),
            weights * self.chances.mean(axis=0),
            np.ones(len(weights)),
        )
        shares = sum(share * part / (part.sum() or 1) for share, part in zip(SHARES, parts))
        return np.asarray(shares / np.sum(shares))

    def variances(self, contrast: np.ndarray) -> tuple[float, float]:
        """Of an estimate of `contrast` · probabilities: from one run, and from one root."""
        pool, doubt = self.pool, self.pool.weights**2 * self.doubt * np.mean(contrast**2)
        by_root = pool.by_root(contrast @ self.chances).var() + doubt.sum() / pool.count
        return float(np.sum(doubt / self.shares()) / pool.count**2), float(by_root)


def forecast(learner: Learner, pool: Pool, scores: np.ndarray | None = None) -> Forecast:
    """`scores` (cases, points) are the pool's own unless given."""
    leads = learner.proposal.lead(pool.scores[None] if scores is None else scores)
    wide = learner.calibration.chance(leads, DISTRUST)
    doubt = (wide + learner.stops.at(leads)) * (1 - wide)
    return Forecast(pool, learner.calibration.chance(leads), doubt.sum(axis=0))


def roots_a_run(learner: Learner, by_run: float, by_root: float) -> float:
    """For the least time in all, given the relative variances from one run and from one root."""
    proposal = learner.proposal
    price = GUIDE_PRICE * proposal.levels * proposal.guide.seconds / learner.subject.seconds
    quickest = np.sqrt(by_root / max(by_run, LEAST_RUN_VARIANCE) / price)
    least = by_root / max(MOST_ROOT_VARIANCE, ROOT_SHARE * by_run)
    return min(max(quickest, least), MOST_ROOTS_A_RUN)


class Choice:
    """About `size` points, and at most `most`, each taken by a chance of its own from one of
    `count` roots in all. Their `weights` undo those `odds`. `chances` are the guide's, and
    `places` are in their own pools."""

    def __init__(
        self,
        forecasts: Iterable[Forecast],
        size: float,
        count: float,
        most: int,
        rng: np.random.Generator,
    ) -> None:
        parts, expected, self.size = [], list[np.ndarray](), size
        for own in forecasts:
            pool, before = own.pool, sum(map(len, expected))
            odds = np.minimum(size * min(pool.count / count, 1) * own.shares(), 1)
            taken = np.flatnonzero(rng.random(len(odds)) < odds)
            of_pool = pool.points[taken], pool.weights[taken], before + pool.roots[taken]
            parts.append((*of_pool, own.chances.T[taken], odds[taken], taken))
            expected.append(np.transpose([pool.by_root(case) for case in own.chances]))
        self._expected = np.vstack(expected)
        whole = [np.concatenate(part) for part in zip(*parts)]
        # Where there are too many, a random part stands for them all, which keeps out any bias.
        kept = np.sort(rng.permutation(len(whole[0]))[:most])
        self.points, weights, self.roots, self.chances, odds, self.places = (
            own[kept] for own in whole
        )
        self.odds = odds * len(kept) / max(len(whole[0]), 1)
        self.weights = weights / self.odds

    @property
    def count(self) -> int:
        return len(self._expected)

    def by_root(self, values: np.ndarray) -> np.ndarray:
        """(roots, columns): independent estimates of the means of `values` (points, columns)."""
        rows = np.zeros((self.count, values.shape[1]))
        np.add.at(rows, self.roots, self.weights[:, None] * values)
        return rows

    def corrected(self, failed: np.ndarray) -> np.ndarray:
        """The same for `failed` (points, cases), with less scatter: what the guide expects of the
        whole pool, and what the model's runs show to be wrong with that."""
        return self._expected + self.by_root(failed - self.chances)
