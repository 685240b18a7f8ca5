"""Finding the failure domain with no help from design points or gradients.

There are two searches, because each is blind where the other sees. The one by levels follows the
margin downhill, as subset simulation does, and loses a mode whose margin falls late and steeply.
The one by shrinking looks only at the margin's sign. It inflates every variable's scatter until
failure is common, and takes that back step by step. A half-space is then met at the same rate in
any number of variables, but a bounded region is not.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from .importance import Mixture
from .normal import TINY
from .splitting import CHILDREN, FIRST_STEP, Margin, Population, grow, start

MOST_STAGES = 45  # of either search; they reach a probability of about 1e-40
STALLED = 0.9  # a level that keeps more than this share has met a flat margin
INFLATIONS = (1, 1.5, 2.2, 3.3, 5, 7.5)  # of the scatter; the last makes beta = 12 common
COMMON = 0.05  # the share of inflated samples that must fail
TRIAL_SHARE = 0.2  # of the samples are spent on each inflation that is only tried
SURVIVING = 1 / 6  # the share of the samples that each shrinking aims to keep
FEWEST_SURVIVING = 1 / 25  # with fewer, the step is halved
LEAST_SHRINKING = 0.01  # in the logarithm; failures that cannot follow such a step have vanished
BEYOND = 3.0  # no variable is moved this many deviations past beta, where a model may well break
UNKNOWN_BETA = 7.0  # stands for it when the search by levels finds nothing
OVERLOOKED = 0.01  # the share of the probability that the worst covered samples may hold


@dataclass(frozen=True)
class Exploration:
    """Failed points, with the `shares` of a rough `probability` that they stand for.

    It is `complete` if the budget cut no search short. `by_levels` is that search's own
    probability.
    """

    points: np.ndarray
    shares: np.ndarray
    probability: float
    complete: bool = True
    by_levels: float = 0.0

    @classmethod
    def of(cls, dimension: int, *searches: tuple[np.ndarray, float]) -> Exploration:
        """From each search's points and probability. Either can only miss, so the larger holds."""
        points = np.vstack([np.zeros((0, dimension)), *(own for own, _ in searches)])
        masses = np.array([probability / len(own) for own, probability in searches for _ in own])
        largest = max((probability for _, probability in searches), default=0.0)
        return cls(points, masses / max(masses.sum(), TINY), largest)

    @property
    def beta(self) -> float:
        return float(-ndtri(self.probability))

    def joined(self, other: Exploration) -> Exploration:
        """With the failures of another part of the domain."""
        masses = np.r_[self.shares * self.probability, other.shares * other.probability]
        points, total = np.vstack([self.points, other.points]), float(masses.sum())
        return replace(self, points=points, shares=masses / total, probability=min(total, 1.0))

    def excess(self, mixture: Mixture) -> np.ndarray:
        """How many times too seldom the mixture draws each point."""
        return mixture.weights(self.points) / self.probability

    def variance(self, mixture: Mixture) -> float:
        """About the samples that it needs for an error of 100%: the mean of `excess`."""
        excess = self.excess(mixture)
        worst = np.argsort(-excess)
        cap = excess[worst][np.searchsorted(np.cumsum(self.shares[worst]), OVERLOOKED)]
        return float(self.shares @ np.minimum(excess, cap))


class OutOfCallsError(Exception):
    """A search has used its budget."""


def rationed(margin: Margin, calls: float) -> Margin:
    """`margin`, which raises `OutOfCallsError` before it would exceed that many points."""

    def within(u: np.ndarray) -> np.ndarray:
        nonlocal calls
        if (calls := calls - len(u)) < 0:
            raise OutOfCallsError
        return margin(u)

    return within


def explore(
    margin: Margin, dimension: int, size: int, rng: np.random.Generator, calls: float = np.inf
) -> Exploration:
    """Both searches, with `size` samples a stage, in at most that many `calls`."""
    margin, found, complete = rationed(margin, calls), [], True
    try:
        found.append(_by_levels(margin, dimension, size, rng))
        if (probability := found[0][1]) < 1 / CHILDREN:  # or else those were plain samples
            reach = BEYOND + (-ndtri(probability) if probability else UNKNOWN_BETA)
            found.append(_by_shrinking(margin, dimension, size, reach, rng))
    except OutOfCallsError:
        complete = False
    by_levels = found[0][1] if found else 0.0
    return replace(Exploration.of(dimension, *found), complete=complete, by_levels=by_levels)


def explore_beyond(
    margin: Margin, known: Exploration, size: int, rng: np.random.Generator, calls: float
) -> Exploration:
    """The search by shrinking alone, on a margin that is safe wherever failures are `known`."""
    dimension, reach = known.points.shape[1], BEYOND + max(known.beta, 0)
    with suppress(OutOfCallsError):
        search = _by_shrinking(rationed(margin, calls), dimension, size, reach, rng)
        return Exploration.of(dimension, search)
    return Exploration.of(dimension)


def _by_levels(
    margin: Margin, dimension: int, size: int, rng: np.random.Generator
) -> tuple[np.ndarray, float]:
    """Failed points, and their probability; or none, and 0."""
    population, step, probability = start(margin, (size, dimension), "f8", rng), FIRST_STEP, 1.0
    for _ in range(MOST_STAGES):
        level = max(float(np.quantile(population.margins, 1 / CHILDREN, method="lower")), 0.0)
        kept = population.below(level)
        if level and len(kept.roots) > STALLED * len(population.roots):
            kept = population.below(level := np.nextafter(level, 0))  # those off the plateau
        if not len(kept.roots):
            break
        probability *= len(kept.roots) / len(population.roots)
        if level == 0:
            return kept.variables, probability
        population, step = grow(margin, _seeds(kept, size, rng), level, step, rng, adapt=True)
    return np.zeros((0, dimension)), 0.0


def _by_shrinking(
    margin: Margin, dimension: int, size: int, reach: float, rng: np.random.Generator
) -> tuple[np.ndarray, float]:
    """The same. Its probability is too low where failures stop being so further out."""

    def inflated(by: float) -> Margin:
        return margin if by == 1 else lambda v: margin(np.clip(by * v, -reach, reach))

    for inflation in INFLATIONS:
        trial = start(inflated(inflation), (int(TRIAL_SHARE * size), dimension), "f8", rng)
        if np.mean(trial.margins <= 0) >= COMMON:
            break
    kept = start(inflated(inflation), (size, dimension), "f8", rng).below(0)
    probability, step = len(kept.roots) / size, FIRST_STEP
    for _ in range(MOST_STAGES):
        if not len(kept.roots):
            break
        if inflation == 1:
            return kept.variables, probability
        seeds = _seeds(kept, size, rng)
        population, step = grow(inflated(inflation), seeds, 0.0, step, rng, adapt=True)
        # The step is the one that a half-space would need.
        likely = min(probability, COMMON)
        shrinking = min(np.log(ndtri(likely * SURVIVING) / ndtri(likely)), np.log(inflation))
        while True:
            smaller = 1.0 if shrinking == np.log(inflation) else inflation / np.exp(shrinking)
            values = inflated(smaller)(population.variables)
            kept = Population(population.variables, values, population.roots).below(0)
            if len(kept.roots) >= FEWEST_SURVIVING * len(values):
                break
            if (shrinking := shrinking / 2) < LEAST_SHRINKING:
                return np.zeros((0, dimension)), 0.0
        inflation, probability = smaller, probability * len(kept.roots) / len(values)
    return np.zeros((0, dimension)), 0.0


def _seeds(kept: Population, size: int, rng: np.random.Generator) -> Population:
    """As many as grow into `size` samples. Too few are repeated."""
    order = np.resize(rng.permutation(len(kept.roots)), size // CHILDREN)
    return Population(kept.variables[order], kept.margins[order], kept.roots[order])
