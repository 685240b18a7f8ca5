"""Sampling link sets without listing their cut sets, of which there can be millions.

The system fails when some selection, one component from each link set, fails as a whole. Each
sample draws a selection of its own, and then a point in it by minimax tilting (see `tilting.py`).

Where many selections fail together, those points lie deeper than the system's failures do. So they
are drawn about a shifted mean, which pilot rounds learn.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, softmax

from ..importance import tempered
from ..normal import LARGEST_BETA, hazard, sample_between
from .structure import Structure
from .tilting import DEPENDENT, STEEPEST

EVEN_SHARE = 0.1  # of each choice is blind, since it cannot see the link sets that follow
RIDGE = 1e-3  # lets a tilt be found for dependent components. No tilt can bias the estimate
NEWTON_STEPS = 12  # for the tilt, which need only be rough
NEWTON_TOLERANCE = 1e-2  # in deviations
LONGEST_STEP = 2.0  # of Newton's, in deviations; it stands in for a line search
DAMPING = 0.7  # the share of a correction to the preferences that is taken, since it is noisy
LEAST_EFFECTIVE = 0.2  # the share of a pilot that its weights are tempered to be worth
LEAST_RESPONSE = 0.05  # added to the covariance, to limit a move along a direction that is held
LEAST_COUNT = 1e-3  # added to each share, so that a component that was not drawn can come back


@dataclass(frozen=True)
class Drawn:
    """Points, their weights, and by link set the component that was selected, or -1 for none."""

    variables: np.ndarray
    weights: np.ndarray
    chosen: np.ndarray


class Selections:
    """Components fail where factor @ u >= beta, and the system when every link set has one."""

    def __init__(self, beta: np.ndarray, factor: np.ndarray, links: Structure) -> None:
        self.beta, self.factor = beta, factor  # `beta` is measured from the `shift`
        self.shift = np.zeros(factor.shape[1])
        self.corr = factor @ factor.T
        # The least likely link set goes first, as in Genz's order.
        self.links = sorted(links.sets, key=lambda members: -beta[members].min())
        self.preferences = [np.zeros(len(members)) for members in self.links]

    def learn(self, drawn: Drawn) -> None:
        """Choose each component as often as it contributes, and centre the points as the
        failures are centred."""
        if not drawn.weights.any():
            return
        weights = tempered(drawn.weights, LEAST_EFFECTIVE * np.count_nonzero(drawn.weights))
        for chosen, members, preference in zip(drawn.chosen.T, self.links, self.preferences):
            taken = chosen[:, None] == members
            given = weights @ taken / weights.sum() + LEAST_COUNT
            preference += DAMPING * np.log(given / (taken.mean(axis=0) + LEAST_COUNT))
        failed = drawn.variables[weights > 0]
        gap = weights @ drawn.variables / weights.sum() - failed.mean(axis=0)
        # The points' mean follows a shift by their covariance.
        response = np.cov(failed.T, ddof=0) + LEAST_RESPONSE * np.eye(len(gap))
        move = DAMPING * np.linalg.solve(response, gap)
        self.shift, self.beta = self.shift + move, self.beta - self.factor @ move

    def draw(self, count: int, rng: np.random.Generator) -> Drawn:
        """Independent samples, whose weights average to the probability."""
        chosen, lower, log_chance = self._select(count, rng)
        limits = np.where(chosen >= 0, self.beta[chosen], -LARGEST_BETA)
        rows, tilts = self.factor[chosen] * (chosen >= 0)[..., None], _tilts(lower, limits)
        variables = rng.standard_normal((count, self.factor.shape[1]))
        values, basis, log_weight = np.zeros(limits.shape), np.zeros(rows.shape), -log_chance
        for step, tilt in enumerate(tilts.T):
            before, slope = lower[:, step, :step], lower[:, step, step]
            edge = limits[:, step] - np.einsum("ij,ij->i", before, values[:, :step])
            free = slope > 0
            slope = np.where(free, slope, 1.0)
            drawn, log_mass = sample_between(edge / slope - tilt, np.inf, rng.random(count))
            values[:, step] = free * (tilt + drawn)
            tilted = log_mass + tilt * (0.5 * tilt - values[:, step])
            log_weight += np.where(free, tilted, np.where(edge <= 0, 0.0, -np.inf))
            along = rows[:, step] - np.einsum("ij,ijk->ik", before, basis[:, :step])
            basis[:, step] = along * (free / slope)[:, None]
        moves = values - np.einsum("ijk,ik->ij", basis, variables)
        variables += np.einsum("ij,ijk->ik", moves, basis)
        # Every selection that fails at a point could have drawn it, so they share its weight.
        failed = variables @ self.factor.T >= self.beta
        for own, members in zip(chosen.T, self.links):
            log_weight -= (own >= 0) * np.log(np.maximum(failed[:, members].sum(axis=1), 1))
        log_weight -= (variables + self.shift / 2) @ self.shift
        return Drawn(variables + self.shift, np.exp(log_weight), chosen)

    def _select(
        self, count: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Selections, the Cholesky factors of their correlations, and the logs of their chances.

        A component is chosen by its probability, given typical failures of those before it. A link
        set that holds one of those needs no other.
        """
        every, size = np.arange(count), len(self.links)
        chosen, log_chance = np.full((count, size), -1), np.zeros(count)
        columns = np.zeros((count, size, len(self.beta)))
        variance, expected = np.ones(columns[:, 0].shape), np.zeros(columns[:, 0].shape)
        for step, (members, preference) in enumerate(zip(self.links, self.preferences)):
            spread = np.sqrt(np.maximum(variance[:, members], DEPENDENT))
            level = (self.beta[members] - expected[:, members]) / spread
            level = np.clip(level, -LARGEST_BETA, LARGEST_BETA)
            chances = softmax(log_ndtr(-level) + preference, axis=1)
            chances = (1 - EVEN_SHARE) * chances + EVEN_SHARE / len(members)
            place = (chances.cumsum(axis=1)[:, :-1] < rng.random((count, 1))).sum(axis=1)
            needed, own = ~np.isin(chosen[:, :step], members).any(axis=1), members[place]
            chosen[:, step] = np.where(needed, own, -1)
            log_chance += needed * np.log(chances[every, place])
            shared = np.einsum("ij,ijk->ik", columns[every, :step, own], columns[:, :step])
            free = needed & (variance[every, own] > DEPENDENT)
            columns[:, step] = (self.corr[own] - shared) * (free / spread[every, place])[:, None]
            variance -= columns[:, step] ** 2
            expected += columns[:, step] * hazard(level[every, place])[:, None]
        lower = np.tril(columns[every[:, None], :, chosen]) * (chosen >= 0)[..., None]
        return chosen, lower, log_chance


def _tilts(lower: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """Botev's tilt for each selection, of shape (samples, link sets)."""
    identity = np.eye(limits.shape[1])
    ridged = np.linalg.cholesky(lower @ lower.transpose(0, 2, 1) + RIDGE * identity)
    scale = np.einsum("ijj->ij", ridged)
    unit, limits = ridged / scale[..., None], limits / scale
    coupling, points = unit @ unit.transpose(0, 2, 1) - identity, np.zeros(limits.shape)
    for step in range(len(identity)):
        reached = np.einsum("ij,ij->i", unit[:, step, :step], hazard(points[:, :step]))
        points[:, step] = limits[:, step] - reached
    left = np.arange(len(points))
    for _ in range(NEWTON_STEPS):
        mean = hazard(points[left])
        miss = points[left] + np.einsum("ijk,ik->ij", coupling[left], mean) - limits[left]
        slope = np.clip(mean * (mean - points[left]), 0, STEEPEST)
        change = np.linalg.solve(identity + coupling[left] * slope[:, None], -miss[..., None])[
            ..., 0
        ]
        length = np.abs(hazard(points[left] + change) - mean).max(axis=1)
        points[left] += change * (LONGEST_STEP / np.maximum(length, LONGEST_STEP))[:, None]
        if not len(left := left[length > NEWTON_TOLERANCE]):
            break
    return np.einsum("ijk,ij->ik", np.tril(lower, -1), hazard(points) / scale)
