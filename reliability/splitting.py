"""Subset simulation with preconditioned Crank–Nicolson moves, for any margin function.

A pilot run chooses the levels and step sizes. They then stay fixed (generalised splitting, Botev
and Kroese, 2012), which makes the estimate unbiased and the descendants of each starting sample
independent of the others', so the error bar needs no assumption about the chains.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .errors import ReliabilityError

# From (samples, variables) to (samples,), with failure at zero or less. It may also give (samples,
# 1 + features): the margin, and then whatever else is to be kept of each sample.
Margin = Callable[[np.ndarray], np.ndarray]

CHILDREN = 8  # a level keeps one sample in this many, near the usual one in ten
MAX_LEVELS = 60  # reaches a probability of 1e-54
ACCEPTANCE = 0.4  # the share of moves accepted, to which the pilot tunes their size
FIRST_STEP = 0.6  # where that tuning starts; 1 would be an independent draw
RETRIES = 4  # a small pilot can stay on its level by chance, but hardly this often


class NoProgressError(ReliabilityError):
    """The levels stopped approaching failure."""


@dataclass(frozen=True)
class Population:
    """The samples at one stage.

    Attributes
    ----------
    variables : ndarray of shape (samples, variables)
        The points, in standard normal space.
    values : ndarray of shape (samples,) or (samples, 1 + features)
        What the margin function gave at each.
    roots : ndarray of shape (samples,)
        The number of the starting sample that each descends from.
    multiple : float
        A factor on each sample's weight: above 1 if others were dropped to keep within a budget.
    """

    variables: np.ndarray
    values: np.ndarray
    roots: np.ndarray
    multiple: float = 1.0

    @property
    def margins(self) -> np.ndarray:
        return _margins(self.values)

    def below(self, level: float) -> Population:
        keep = self.margins <= level
        return Population(self.variables[keep], self.values[keep], self.roots[keep])

    def some(self, count: int, rng: np.random.Generator) -> Population:
        keep = rng.permutation(len(self.roots))[:count]
        return Population(self.variables[keep], self.values[keep], self.roots[keep])


@dataclass(frozen=True)
class Splitting:
    """Intermediate levels of a margin and the step size of the moves within each."""

    margin: Margin
    dimension: int
    levels: tuple[float, ...]
    steps: tuple[float, ...]
    precision: str = "f8"  # of the samples

    @classmethod
    def plan(
        cls,
        margin: Margin,
        dimension: int,
        size: int,
        rng: np.random.Generator,
        max_levels: int = MAX_LEVELS,
        precision: str = "f8",
        may_stall: bool = False,
    ) -> Splitting:
        """Choose the levels and step sizes by a pilot run of `size` samples a level.

        If it stops at `max_levels`, fewer than one in `CHILDREN` of the last stage's samples fail.
        So it is where the levels stop falling, which is an error unless it `may_stall`.
        """
        levels: list[float] = []
        steps: list[float] = []
        population, step = start(margin, (size, dimension), precision, rng), FIRST_STEP
        retries = 0
        while (level := float(np.quantile(population.margins, 1 / CHILDREN, method="lower"))) > 0:
            if len(levels) + retries == max_levels < MAX_LEVELS:
                break
            stuck = bool(levels) and level >= levels[-1]
            if len(levels) == MAX_LEVELS or (stuck and retries == RETRIES):
                if may_stall:
                    break
                raise NoProgressError(
                    f"subset simulation stalled at a margin of {level:.4g} after {len(levels)} "
                    "levels: failure is impossible, rarer than 1e-50, or the margin is flat there"
                )
            if stuck:  # grow the last level again, in place of adding one
                retries += 1
                level = levels.pop()
                steps.pop()
            # Equal margins can put more than one sample in `CHILDREN` within the level.
            seeds = population.below(level).some(size // CHILDREN, rng)
            population, step = grow(margin, seeds, level, step, rng, adapt=True)
            levels.append(level)
            steps.append(step)
        return cls(margin, dimension, tuple(levels), tuple(steps), precision)

    def run(self, size: int, rng: np.random.Generator, budget: float = np.inf) -> list[Population]:
        """The population at each stage. One at stage i weighs `multiple` CHILDREN^-i / size.

        A population's size is random. Where it would outgrow `budget` evaluations of the margin, a
        random part goes on with more weight, which keeps the estimate unbiased."""
        stages = [start(self.margin, (size, self.dimension), self.precision, rng)]
        left = budget - size
        for number, (level, step) in enumerate(zip(self.levels, self.steps)):
            seeds, multiple = stages[-1].below(level), stages[-1].multiple
            # The seeds that this level can afford, if the levels to come share the budget evenly.
            room = max(left / ((CHILDREN - 1) * (len(self.levels) - number)), 1)
            if len(seeds.roots) > room:
                multiple *= len(seeds.roots) / int(room)
                seeds = seeds.some(int(room), rng)
            left -= (CHILDREN - 1) * len(seeds.roots)
            grown = grow(self.margin, seeds, level, step, rng)[0] if seeds.roots.size else seeds
            stages.append(replace(grown, multiple=multiple))
        return stages

    @property
    def weight(self) -> float:
        """What one failed sample of the last stage adds to its root's estimate."""
        return float(CHILDREN) ** -len(self.levels)

    def root_estimates(self, size: int, rng: np.random.Generator) -> tuple[np.ndarray, Population]:
        """`size` independent, unbiased estimates of the probability, and the failed samples."""
        failed = self.run(size, rng)[-1].below(0.0)
        return self.weight * np.bincount(failed.roots, minlength=size), failed


def start(
    margin: Margin, shape: tuple[int, int], precision: Any, rng: np.random.Generator
) -> Population:
    variables = rng.standard_normal(shape, precision)
    return Population(variables, margin(variables), np.arange(len(variables)))


def grow(
    margin: Margin,
    seeds: Population,
    level: float,
    step: float,
    rng: np.random.Generator,
    adapt: bool = False,
) -> tuple[Population, float]:
    """A chain of CHILDREN states from each seed, the seed included, that stays within `level`."""
    variables, states = [seeds.variables], [seeds.values]
    for _ in range(CHILDREN - 1):
        noise = rng.standard_normal(seeds.variables.shape, seeds.variables.dtype)
        proposal = float(np.sqrt(1 - step**2)) * variables[-1] + step * noise
        values = margin(proposal)
        accepted = _margins(values) <= level
        variables.append(np.where(accepted[:, None], proposal, variables[-1]))
        states.append(np.where(accepted, values.T, states[-1].T).T)
        if adapt:
            step = min(step * float(np.exp(accepted.mean() - ACCEPTANCE)), 1.0)
    roots = np.tile(seeds.roots, CHILDREN)
    return Population(np.concatenate(variables), np.concatenate(states), roots), step


def _margins(values: np.ndarray) -> np.ndarray:
    return values if values.ndim == 1 else values[:, 0]
