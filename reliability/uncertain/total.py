"""The total probability, E[P(failure | parameters)], unbiased and from few analyses.

A response surface is integrated over a large pool of parameter values. The structure is analysed at
a few of them, drawn where the surface says that failure comes from, and the differences correct
that integral. Each round uses a surface fitted before it, so a poor surface adds scatter, not bias.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from ..estimate import Estimate, check_target, mean_and_error, shortfall
from ..first_passage import FirstPassage, passage_probability
from ..importance import DesignPointMixture
from .surface import Point, Surface

# The problem for each row of u, or None where a limit is crossed at rest.
Problems = Callable[[np.ndarray], Iterable[FirstPassage | None]]

STREAM = 3  # joins the seed, so that these random numbers are not those of other estimates
SEEDS = 2**62  # each structure's seed is drawn from this many, so that no two share one
UNDER_ONE = 1 - 1e-12  # keeps the last stratum within a sum of weights that rounds to under 1
ROUND = 24  # structures analysed between two fits of the surface
SMALLEST_ROUND = 4  # even at the end of the budget, so that there is a scatter to measure
LEAST_ROUNDS = 3  # before the error bar is trusted
POOL = 60_000  # values of the surface, which cost next to nothing beside an analysis
CENTRING_POOL = POOL // 10  # two pools of this size first move the centres towards the failures
EXPLORING_ROUNDS = 2  # they only improve the surface, and do not enter the estimate
LEAST_EXPLORED = 10  # structures in such a round, which otherwise takes two for each variable
STAR = 1.5  # in deviations: the first analyses lie this far along each axis
# Each structure's probability is rough, and cheap: its error averages out over the structures.
POINT_COV, POINT_BATCHES = 0.025, 10
MINOR_RESPONSE = 0.02  # one with less than this share of the largest gets no centre in the pool
# The shares of the structures that are chosen in proportion to the density of u times:
BY_P = 0.75  # the surface's P, which serves the total probability
BY_P_SQUARED = 0.15  # its square, which serves the Sobol indices
BY_DENSITY = 0.1  # 1, in case the surface is wrong


@dataclass(frozen=True, kw_only=True)
class TotalEstimate(Estimate):
    """`failing` holds values of u, and `failing_weights` their shares of the probability."""

    surface: Surface
    points: list[Point]
    failing: np.ndarray
    failing_weights: np.ndarray
    by_response: np.ndarray
    history: np.ndarray

    @property
    def centre(self) -> np.ndarray:
        """The mean of u given failure."""
        return self.failing_weights @ self.failing

    def typical(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Values of u given failure, spread evenly from the safest to the least safe."""
        order = np.argsort(self.surface(self.failing))
        strata = (np.arange(count) + rng.random()) / count
        places = np.searchsorted(self.failing_weights[order].cumsum(), strata * UNDER_ONE)
        return self.failing[order[places]]


class Exploration:
    """The structures analysed so far, and the surface through them."""

    def __init__(self, problems: Problems, dimension: int, rng: np.random.Generator) -> None:
        self._problems, self.dimension, self.rng = problems, dimension, rng
        self.points: list[Point] = []
        self.analysed = 0
        self._centres = np.zeros((1, dimension))

    def analyse(
        self, u: np.ndarray
    ) -> tuple[np.ndarray, list[tuple[np.ndarray, np.ndarray] | None]]:
        """Unbiased probabilities; and with each, its history and each response's share."""
        values = np.ones(len(u))
        details: list[tuple[np.ndarray, np.ndarray] | None] = []
        self.analysed += len(u)
        for row, problem in enumerate(self._problems(u)):
            if problem is None:
                details.append(None)
                continue
            estimate = passage_probability(
                problem, POINT_COV, int(self.rng.integers(SEEDS)), batches=POINT_BATCHES
            )
            values[row] = estimate.value
            details.append((estimate.history, estimate.share))
            self.points.append(Point.of(u[row], problem, estimate.value))
        self.surface = Surface(self.points)
        return values, details

    def pool(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Values of u, their likelihood ratios, and the surface's probabilities."""
        for size in (CENTRING_POOL, CENTRING_POOL, POOL):
            u, weights = DesignPointMixture(self._centres).draw(size, self.rng)
            guess = self.surface(u)
            governing = self.surface.log_by_response(u).argmax(axis=1)
            mass = np.bincount(governing, weights * guess)
            self._centres = np.array(
                [
                    np.average(u, axis=0, weights=weights * guess * (governing == response))
                    for response in np.flatnonzero(mass > MINOR_RESPONSE * mass.max())
                ]
            )
        return u, weights, guess

    def choose(
        self, weights: np.ndarray, guess: np.ndarray, count: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """`count` members of the pool to analyse, and the chance that each had of being drawn."""
        relative = guess / guess.max()
        parts = np.array([weights * relative, weights * relative**2, weights])
        chance = np.array([BY_P, BY_P_SQUARED, BY_DENSITY]) @ (
            parts / parts.sum(axis=1, keepdims=True)
        )
        chosen = self.rng.choice(len(chance), count, p=chance)
        return chosen, chance[chosen]


def explore(problems: Problems, dimension: int, seed: int = 0) -> Exploration:
    """Analyse enough structures to know where failure comes from."""
    exploration = Exploration(problems, dimension, np.random.default_rng([seed, STREAM]))
    exploration.analyse(
        np.vstack([np.zeros(dimension), STAR * np.eye(dimension), -STAR * np.eye(dimension)])
    )
    for _ in range(EXPLORING_ROUNDS):
        u, weights, guess = exploration.pool()
        chosen, _ = exploration.choose(weights, guess, max(LEAST_EXPLORED, 2 * dimension))
        exploration.analyse(u[chosen])
    return exploration


def total_probability(
    exploration: Exploration,
    target_cov: float = 0.01,
    max_runs: int = 2000,
    report: Callable[[int, float, float], None] = lambda runs, value, cov: None,
) -> TotalEstimate:
    """Analyse rounds of structures until the error is `target_cov`, or `max_runs` are spent.

    After each round, `report` is given the number analysed, the value and its relative error.
    """
    check_target(target_cov)
    estimates: list[float] = []
    pool_errors, failing, failing_weights = [], [], []
    history = share = np.zeros(1)
    while True:
        u, weights, guess = exploration.pool()
        integral, pool_error = mean_and_error(weights * guess)
        count = int(np.clip(max_runs - exploration.analysed, SMALLEST_ROUND, ROUND))
        chosen, chance = exploration.choose(weights, guess, count)
        values, details = exploration.analyse(u[chosen])
        ratio = weights[chosen] / (len(u) * chance)
        estimates.extend(integral + ratio * (values - guess[chosen]))
        pool_errors.append(pool_error * len(chosen))
        failing.append(u[chosen])
        failing_weights.append(ratio * values)
        for weight, value, detail in zip(ratio, values, details):
            history = history + weight * (detail[0] if detail else value)
            share = share + weight * value * (detail[1] if detail else 0)
        value, error = map(float, mean_and_error(estimates))
        cov = np.inf
        if value > 0:
            pool_cov = np.linalg.norm(np.divide(pool_errors, value)) / len(estimates)
            cov = float(np.hypot(error / value, pool_cov))
        report(exploration.analysed, value, cov)
        reached = cov <= target_cov and len(estimates) >= LEAST_ROUNDS * ROUND
        if reached or exploration.analysed >= max_runs:
            break
    mass = np.concatenate(failing_weights)
    value = float(np.clip(value, 0, 1))
    warnings = shortfall(cov, target_cov)
    return TotalEstimate(
        value=value,
        error=value * cov if value else np.inf,
        method="importance-sampling",
        samples=exploration.analysed,
        converged=not warnings,
        warnings=warnings,
        surface=exploration.surface,
        points=exploration.points,
        failing=np.concatenate(failing),
        failing_weights=mass / mass.sum(),
        by_response=share / mass.sum(),
        history=history * value / mass.sum(),
    )
