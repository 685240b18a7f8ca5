"""The rate of a linear structure whose parameters are uncertain, from few analyses.

A surface gives each response's capacity, relative to that of the middle structure under the same
motion. It is integrated by plain sampling, and structures that are analysed correct that. Each
round uses a surface fitted before it, so a poor surface adds scatter and no bias.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np

from ..estimate import mean_and_error, share_done
from .capacities import Columns
from .curve import HazardCurve
from .estimate import RiskEstimate

# For each row of u: from a count of motions and a seed, capacities (motions, states, responses).
Structures = Callable[[np.ndarray], Iterable[Callable[[int, int], np.ndarray]]]

STAR = 1.5  # in deviations: the first analyses lie this far along each axis
ROUND, LEAST_ROUNDS = 20, 2  # structures between two fits; and before the error bar is trusted
COMMON_MOTIONS, OWN_MOTIONS = 400, 1200  # that the surface rests on; and fresh for each structure
PAIRS, AT_A_TIME = 120_000, 20_000  # of a structure and a motion, in a round's integral
RIDGE = 0.01  # on the products of variables, which the first analyses do not show
MOST_CROSSED = 6  # variables, up to which the surface has all their products
FURTHEST = 5.0  # in logarithms, that a capacity moves from the middle structure's


def _terms(u: np.ndarray) -> np.ndarray:
    count = u.shape[1]
    rows, columns = np.triu_indices(count) if count <= MOST_CROSSED else np.diag_indices(count)
    return np.hstack([u, u[:, rows] * u[:, columns]])


class _Surface:
    def __init__(self, structures: Structures, dimension: int, seed: int) -> None:
        self._structures, self._seed = structures, seed
        (middle,) = structures(np.zeros((1, dimension)))
        self.middle = middle(COMMON_MOTIONS, seed)
        self.u, self._shifts = np.zeros((0, dimension)), list[np.ndarray]()
        self.learn(STAR * np.vstack([np.eye(dimension), -np.eye(dimension)]))

    def learn(self, u: np.ndarray, own: Callable[..., None] = lambda structure: None) -> None:
        """`own` is shown each structure while it is at hand."""
        for structure in self._structures(u):
            with np.errstate(invalid="ignore"):  # a response that does not move has no capacity
                logs = np.log(structure(COMMON_MOTIONS, self._seed) / self.middle)
            self._shifts.append(np.nan_to_num(logs).clip(-FURTHEST, FURTHEST).mean(axis=0).ravel())
            own(structure)
        self.u = np.vstack([self.u, u])
        terms = _terms(self.u)
        normal = terms.T @ terms + RIDGE * np.eye(terms.shape[1])
        self._fit = np.linalg.solve(normal, terms.T @ self._shifts)

    def capacities(self, u: np.ndarray, motions: np.ndarray | slice = slice(None)) -> np.ndarray:
        shifts = np.clip(_terms(u) @ self._fit, -FURTHEST, FURTHEST)
        return self.middle[motions] * np.exp(shifts).reshape(-1, *self.middle.shape[1:])


def uncertain_risk(
    structures: Structures,
    dimension: int,
    curve: HazardCurve,
    target_cov: float,
    most: int,
    seed: int,
    report: Callable[[float], None],
) -> RiskEstimate:
    """From at most so many structures. `report` is told the share that is done."""
    rng, surface = np.random.default_rng([seed, 11]), _Surface(structures, dimension, seed)

    def pairs(count: int) -> np.ndarray:
        motions = np.arange(count) % COMMON_MOTIONS
        return surface.capacities(rng.standard_normal((count, dimension)), motions)

    columns, rows, doubts = Columns(curve, pairs(AT_A_TIME)), [], []
    while True:
        parts = [mean_and_error(columns.of(pairs(AT_A_TIME))) for _ in range(PAIRS // AT_A_TIME)]
        integral, doubt = np.mean(parts, axis=0) / [[1], [np.sqrt(len(parts))]]
        u = rng.standard_normal((int(np.clip(most - 1 - len(surface.u), 2, ROUND)), dimension))
        guesses = [columns.of(surface.capacities(own[None])).mean(axis=0) for own in u]
        found: list[np.ndarray] = []

        def analyse(structure: Callable[[int, int], np.ndarray], found: list = found) -> None:
            found.append(columns.of(structure(OWN_MOTIONS, int(rng.integers(2**62)))).mean(axis=0))

        surface.learn(u, analyse)
        rows += list(integral + np.subtract(found, guesses))
        doubts.append(doubt * len(u))
        mean, error = mean_and_error(rows)
        error = np.hypot(error, np.linalg.norm(doubts, axis=0) / len(rows))
        cov, analysed = columns.cov(mean, error), 1 + len(surface.u)
        report(share_done(cov, target_cov, analysed / most))
        if (cov <= target_cov and len(doubts) >= LEAST_ROUNDS) or analysed + 2 > most:
            return columns.estimate(mean, error, analysed, "scaled-motions", target_cov)
