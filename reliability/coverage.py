"""Fitting an importance density to the failures that an exploration found.

Clusters of the failures that it does not cover become new normals. Rounds of the cross-entropy
method then move them. Those samples are not counted, so the estimate that follows is unbiased.
"""

from __future__ import annotations

import warnings
from contextlib import suppress

import numpy as np
from scipy.special import logsumexp

from .estimate import effective_size
from .exploration import Exploration, OutOfCallsError, rationed
from .importance import EVEN_SHARE, WIDE_SHARE, DesignPointMixture, Mixture, tempered, wide_spread
from .normal import TINY
from .splitting import CHILDREN, Margin

GOOD_VARIANCE = 20  # a sample's, relative; a normal at a plane's design point has 4 to 9
POORLY_COVERED = 50  # a failure that is drawn this many times too seldom calls for a new normal
PASSES = 4  # of adding normals; a later one parts the modes that an earlier one merged
CLUSTER_COUNTS = (1, 2, 4, 8, 16)  # tried in each pass
MOST_ROUNDS = 8  # of the cross-entropy method, in each pass
LEAST_GAIN = 1.15  # a round that raises the effective sample size by less is the last
SAMPLES_A_NUMBER = 30  # in a round, for each coordinate of each centre
LARGEST_ROUND = 30_000  # bounds the cost where there are many centres
LEAST_EFFECTIVE = 0.3  # the share of a round's failures that its weights are tempered to be worth
PRIOR_SAMPLES = 10  # a normal's spread and share move as if its old ones came from this many
LEAST_SPREAD = 0.2  # so that a few close failures cannot collapse a normal
GUARD_SHARE = 0.15  # goes to copies of the normals with a spread of 1 or more, to bound the weights


def covering(
    margin: Margin,
    centres: np.ndarray,
    found: Exploration,
    size: int,
    rng: np.random.Generator,
    calls: float = np.inf,
    earlier: Mixture | None = None,
) -> Mixture:
    """Unit normals at `centres`, if those cover what was `found`, or else a mixture that is fitted.

    There may be no centres. A round takes at least `size` points, and all at most `calls`. An
    `earlier` result, for fewer failures, is built on.
    """
    best: Mixture = DesignPointMixture(centres if len(centres) else 0 * found.points[:1])
    if not len(found.points):
        return best
    margin, beta = rationed(margin, calls), found.beta
    shares = best.shares[: len(centres)] / (1 - WIDE_SHARE)
    normals, current = Mixture(centres, np.ones(len(centres)), shares), best
    if isinstance(earlier, _Guarded):
        normals, current, best = earlier.normals, earlier, earlier
    for _ in range(PASSES):
        if len(normals.shares) and found.variance(best) <= GOOD_VARIANCE:
            break
        poor = (found.excess(current) > POORLY_COVERED) | (not len(normals.shares))
        if poor.any():
            normals = _joined(normals, found.points[poor], found.shares[poor], rng)
        with suppress(OutOfCallsError):
            normals = _refined(margin, normals, beta, size, rng)
        current = _Guarded(normals, beta)
        best = min(best, current, key=found.variance)
    return best


class _Guarded(Mixture):
    """Fitted `normals`, their wider copies, and a wide normal about the origin."""

    def __init__(self, normals: Mixture, beta: float) -> None:
        self.normals = normals
        count, dimension = normals.centres.shape
        shares = (1 - EVEN_SHARE) * normals.shares + EVEN_SHARE / count
        super().__init__(
            np.vstack([normals.centres, normals.centres, np.zeros(dimension)]),
            np.r_[normals.spreads, np.maximum(normals.spreads, 1), wide_spread(beta, dimension)],
            np.r_[(1 - WIDE_SHARE - GUARD_SHARE) * shares, GUARD_SHARE * shares, WIDE_SHARE],
        )


def _joined(
    normals: Mixture, points: np.ndarray, shares: np.ndarray, rng: np.random.Generator
) -> Mixture:
    """With a normal for each cluster of the points, which hold these shares of the probability."""
    from scipy.cluster.vq import kmeans2

    points = points[rng.choice(len(points), len(points), p=shares / shares.sum())]
    distinct, dimension = np.unique(points, axis=0).shape

    def clustered(count: int) -> Mixture:
        with warnings.catch_warnings(action="ignore"):  # of clusters that end up empty
            centres, labels = kmeans2(points, count, minit="++", rng=rng)
        sizes = np.bincount(labels, minlength=count)
        own = Mixture(centres[sizes > 0], np.ones(count)[sizes > 0], sizes[sizes > 0] / len(points))
        return _updated(own, points, np.ones(len(points)))

    def score(own: Mixture) -> float:
        # A chain's states count as one, and each fitted number gains a half by chance alone.
        fit = logsumexp(own.log_parts(points), axis=1).mean() * distinct / CHILDREN
        return float(fit - len(own.shares) * dimension / 2)

    new = max((clustered(count) for count in CLUSTER_COUNTS if count <= distinct), key=score)
    joined = np.r_[normals.shares * max(1 - shares.sum(), TINY), new.shares * shares.sum()]
    return Mixture(
        np.vstack([normals.centres, new.centres]),
        np.r_[normals.spreads, new.spreads],
        joined / joined.sum(),
    )


def _refined(
    margin: Margin, normals: Mixture, beta: float, size: int, rng: np.random.Generator
) -> Mixture:
    count = max(min(SAMPLES_A_NUMBER * normals.centres.size, LARGEST_ROUND), size)
    before = 0.0
    for number in range(MOST_ROUNDS):
        u, weights = _Guarded(normals, beta).draw(count, rng)
        try:
            weights = weights * (margin(u) <= 0)
        except OutOfCallsError:
            if number:
                break
            raise
        if not weights.any():
            break
        worth, failed = effective_size(weights), weights > 0
        flatter = tempered(weights[failed], LEAST_EFFECTIVE * failed.sum())
        normals = _updated(normals, u[failed], flatter)
        # While a few weights rule, their worth is too noisy to show a gain.
        if worth * GOOD_VARIANCE > count and worth < LEAST_GAIN * before:
            break
        before = worth
    return normals


def _updated(normals: Mixture, points: np.ndarray, weights: np.ndarray) -> Mixture:
    """One step of expectation-maximisation, in which no centre follows mere noise."""
    dimension, owned = points.shape[1], weights[:, None] * normals.sources(points)
    centres, spreads = normals.centres.copy(), normals.spreads.copy()
    for place, own in enumerate(owned.T):
        if (worth := effective_size(own)) < 2:
            continue
        own = own / own.sum()
        mean = own @ points
        apart, move = points - mean, mean - centres[place]
        total = own @ np.einsum("ij,ij->i", apart, apart)
        centres[place] += move * max(1 - total / worth / max(move @ move, TINY), 0)  # James–Stein
        # Failures lie flat against the surface, so the spread that counts is the one along it.
        across = own @ (apart @ mean) ** 2 / max(mean @ mean, TINY)
        variance = max(total / dimension, (total - across) / max(dimension - 1, 1))
        trust = worth / (worth + PRIOR_SAMPLES)
        spreads[place] = np.sqrt(trust * variance + (1 - trust) * spreads[place] ** 2)
    shares = len(points) * owned.sum(axis=0) / owned.sum() + PRIOR_SAMPLES * normals.shares
    return Mixture(centres, np.maximum(spreads, LEAST_SPREAD), shares / shares.sum())
