"""Unbiased samplers of a system's failure event."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtri_exp

from ..estimate import Estimate, effective_size, sample_mean
from ..normal import LARGEST_BETA, TINY
from ..splitting import MAX_LEVELS, NoProgressError, Splitting
from .selections import Drawn, Selections
from .structure import Structure
from .tilting import Intersection

MAX_CUT_SETS = 500  # more than this from link sets, and it is cheaper not to list them
CHUNK_VALUES = 2_000_000  # numbers in one array of samples: 16 MB
LEAST_CHUNK = 64  # samples at once however wide the system, so that NumPy's overhead stays small
FIRST_SAMPLES = 2000  # before the error is first looked at
MAX_SAMPLES = 50_000_000  # after which a hard system stops, with a warning
MAX_VALUES = 4_000_000_000  # numbers computed in all, which stops a wide system sooner
SPLITTING_PILOT = 8000  # samples that choose the levels
SELECTION_PILOTS, SELECTION_PILOT = 6, 2000  # rounds that tune the selections, and their size
LEAST_EFFECTIVE = 30  # samples' worth in the last of those; with fewer, splitting does better
# Splitting's cost grows as the square of its levels, and a selection's with the link sets. They are
# about equal where that square is this many times the link sets.
EVEN_LEVELS = 0.6
PILOT = 128  # plain samples that show whether failure is common
COMMON = 80  # where more than this many of them fail, plain sampling is best


@dataclass(frozen=True)
class Failures:
    """Failed points. Summed over one `root`, the weights are an independent estimate of P."""

    variables: np.ndarray
    weights: np.ndarray
    roots: np.ndarray


class Sampler:
    """Components fail where factor @ u >= beta. This base class is plain Monte Carlo.

    Attributes
    ----------
    width : int
        The numbers in the longest array that one sample needs.
    cost : int
        About how many margins one sample takes.
    possible : bool
        False if the probability is known to be 0, or to underflow.
    """

    method = "monte-carlo"
    cost = 1

    def __init__(self, beta: np.ndarray, factor: np.ndarray, structure: Structure) -> None:
        self.beta, self.factor, self.structure = beta, factor, structure
        self.dimension = factor.shape[1]
        self.width = max(len(structure.members), *factor.shape)
        self.possible = True

    @property
    def chunk(self) -> int:
        return max(LEAST_CHUNK, CHUNK_VALUES // self.width)

    def margin(self, variables: np.ndarray) -> np.ndarray:
        return self.structure.margin(self.beta - variables @ self.factor.T)

    def failures(self, count: int, rng: np.random.Generator) -> Failures:
        variables = rng.standard_normal((count, self.dimension))
        failed = np.flatnonzero(self.margin(variables) <= 0)
        return Failures(variables[failed], np.ones(len(failed)), failed)

    def estimates(self, count: int, rng: np.random.Generator) -> np.ndarray:
        failures = self.failures(count, rng)
        return np.bincount(failures.roots, failures.weights, count).astype(float)

    def probability(self, target_cov: float, rng: np.random.Generator) -> Estimate:
        if not self.possible:
            return Estimate(value=0.0, error=0.0, method="exact")
        return sample_mean(
            lambda count: self.estimates(count, rng),
            target_cov,
            self.method,
            first=FIRST_SAMPLES,
            chunk=self.chunk,
            limit=min(MAX_SAMPLES, MAX_VALUES // (self.width * self.cost)),
        )


class SeriesSampler(Sampler):
    """The mixture of the components' conditional densities (Au and Beck).

    P = (sum of P_k) E[1 / number of components failed].
    """

    method = "mixture-sampling"

    def __init__(self, beta: np.ndarray, factor: np.ndarray, structure: Structure) -> None:
        super().__init__(beta, factor, structure)
        self.log_each = log_ndtr(-beta[structure.members])
        self.log_total = logsumexp(self.log_each)
        self.possible = np.exp(self.log_total) > 0

    def failures(self, count: int, rng: np.random.Generator) -> Failures:
        chosen = rng.choice(len(self.log_each), count, p=np.exp(self.log_each - self.log_total))
        rows = self.factor[self.structure.members[chosen]]
        # Each sample is moved along its chosen component, to a level drawn from that one's tail.
        level = -ndtri_exp(np.log1p(-rng.random(count)) + self.log_each[chosen] - TINY)
        variables = rng.standard_normal((count, self.dimension))
        variables += (level - np.einsum("ij,ij->i", variables, rows))[:, None] * rows
        failed = (variables @ self.factor.T >= self.beta)[:, self.structure.members].sum(axis=1)
        return Failures(variables, np.exp(self.log_total) / np.maximum(failed, 1), np.arange(count))


class CutSetSampler(Sampler):
    """A mixture over the cut sets, each sampled by minimax tilting."""

    def __init__(self, beta: np.ndarray, factor: np.ndarray, structure: Structure) -> None:
        super().__init__(beta, factor, structure)
        self.parts = [Intersection(factor[members], beta[members]) for members in structure.sets]
        self.method = "minimax-tilting" if len(self.parts) == 1 else "mixture-of-tilted-sets"
        log_sizes = np.array([part.log_bound for part in self.parts])
        self.possible = np.exp(log_sizes.max()) > 0
        if self.possible:
            self.shares = np.exp(log_sizes - logsumexp(log_sizes))

    def estimates(self, count: int, rng: np.random.Generator) -> np.ndarray:
        if len(self.parts) == 1:  # no other set to look at, so no need for whole vectors
            return np.exp(self.parts[0].draw(count, rng)[1])
        return super().estimates(count, rng)

    def failures(self, count: int, rng: np.random.Generator) -> Failures:
        variables, weights = [], []
        for part, share, size in zip(self.parts, self.shares, rng.multinomial(count, self.shares)):
            if size:
                values, log_weight = part.draw(size, rng)
                variables.append(part.complete(values, rng))
                weights.append(np.exp(log_weight) / share)
        points = np.concatenate(variables)
        failed = self.structure.by_set(np.logical_and, points @ self.factor.T >= self.beta)
        weight = np.concatenate(weights) / np.maximum(failed.sum(axis=1), 1)
        return Failures(points, weight, rng.permutation(count))


class SelectionSampler(Sampler):
    """For link sets whose cut sets are too many to list. `effective` is what its pilot was worth,
    in samples of equal weight."""

    method = "tilted-selections"

    def __init__(
        self, beta: np.ndarray, factor: np.ndarray, structure: Structure, rng: np.random.Generator
    ) -> None:
        super().__init__(beta, factor, structure)
        self.selections = Selections(beta, factor, structure)
        self.cost = len(structure.sets)
        for _ in range(SELECTION_PILOTS):
            drawn = self._draw(SELECTION_PILOT, rng)
            self.selections.learn(drawn)
        self.effective = effective_size(drawn.weights)

    def _draw(self, count: int, rng: np.random.Generator) -> Drawn:
        most = max(self.chunk // self.cost, 1)  # a sample holds a row for each link set
        parts = [self.selections.draw(min(most, count - n), rng) for n in range(0, count, most)]
        return Drawn(*map(np.concatenate, zip(*(vars(part).values() for part in parts))))

    def failures(self, count: int, rng: np.random.Generator) -> Failures:
        drawn = self._draw(count, rng)
        failed = np.flatnonzero(drawn.weights)
        return Failures(drawn.variables[failed], drawn.weights[failed], failed)


class SplittingSampler(Sampler):
    """For link sets whose failure is not rare, or of which few selections can fail."""

    method = "subset-simulation"

    def __init__(
        self,
        beta: np.ndarray,
        factor: np.ndarray,
        structure: Structure,
        rng: np.random.Generator,
        max_levels: int = MAX_LEVELS,
    ) -> None:
        super().__init__(beta, factor, structure)
        self.splitting = Splitting.plan(
            self.margin, self.dimension, SPLITTING_PILOT, rng, max_levels
        )
        self.cost = 1 + len(self.splitting.levels)

    def failures(self, count: int, rng: np.random.Generator) -> Failures:
        _, failed = self.splitting.root_estimates(count, rng)
        weights = np.full(len(failed.roots), self.splitting.weight)
        return Failures(failed.variables, weights, failed.roots)


def choose_sampler(
    beta: np.ndarray,
    factor: np.ndarray,
    structure: Structure,
    rng: np.random.Generator,
    allow_plain: bool = True,
) -> Sampler:
    """The sampler that suits the system's logic, and how rare its failure is."""
    beta = np.clip(beta, -LARGEST_BETA, LARGEST_BETA)
    plain = Sampler(beta, factor, structure)
    if allow_plain and len(plain.failures(PILOT, rng).roots) > COMMON:
        return plain
    cuts = structure.as_cut_sets(MAX_CUT_SETS)
    if cuts is None:
        return _for_link_sets(beta, factor, structure.minimal(), rng)
    return (SeriesSampler if cuts.singletons else CutSetSampler)(beta, factor, cuts)


def _for_link_sets(
    beta: np.ndarray, factor: np.ndarray, links: Structure, rng: np.random.Generator
) -> Sampler:
    most = int(np.sqrt(EVEN_LEVELS * len(links.sets)))
    with suppress(NoProgressError):
        split = SplittingSampler(beta, factor, links, rng, most + 1)
        if len(split.splitting.levels) <= most:
            return split
    if (selected := SelectionSampler(beta, factor, links, rng)).effective >= LEAST_EFFECTIVE:
        return selected
    return SplittingSampler(beta, factor, links, rng)
