"""Importance sampling from a mixture of normals."""

from __future__ import annotations

import numpy as np
from scipy.special import log_ndtr, logsumexp, softmax

from .estimate import effective_size

WIDE_SHARE = 0.15  # drawn widely about the origin, in case a design point was missed
EVEN_SHARE = 0.2  # of the rest, split evenly so that unlikely design points are sampled too
TEMPERING = 0.8  # each try raises the weights to this power


def tempered(weights: np.ndarray, effective: float) -> np.ndarray:
    """The weights, flattened until they are worth that many samples. Zeros stay zero."""
    weights = weights / weights.max()
    while effective_size(weights) < min(effective, TEMPERING * np.count_nonzero(weights)):
        weights = weights**TEMPERING
    return weights


def wide_spread(beta: float, dimension: int) -> float:
    """Of a normal about the origin whose samples lie about as far out as failures at `beta`."""
    return float(np.sqrt(1 + max(beta, 0) ** 2 / dimension))


class Mixture:
    """Normals in standard normal space, each with the same spread in every direction."""

    def __init__(self, centres: np.ndarray, spreads: np.ndarray, shares: np.ndarray) -> None:
        self.centres, self.spreads, self.shares = centres, spreads, shares

    def draw(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Points and their likelihood ratios."""
        chosen = rng.choice(len(self.shares), count, p=self.shares)
        noise = rng.standard_normal((count, self.centres.shape[1]))
        u = self.centres[chosen] + self.spreads[chosen, None] * noise
        return u, self.weights(u)

    def weights(self, u: np.ndarray) -> np.ndarray:
        """The standard normal density over the mixture's."""
        return np.exp(-logsumexp(self.log_parts(u), axis=1))

    def sources(self, u: np.ndarray) -> np.ndarray:
        """For each point, the chance that each normal drew it."""
        return softmax(self.log_parts(u), axis=1)

    def log_parts(self, u: np.ndarray) -> np.ndarray:
        """Each normal's part of the mixture's density, over the standard normal density."""
        square = np.einsum("ij,ij->i", u, u)[:, None]
        apart = square - 2 * u @ self.centres.T + (self.centres**2).sum(axis=1)
        log_ratio = (square - apart / self.spreads**2) / 2 - u.shape[1] * np.log(self.spreads)
        return log_ratio + np.log(self.shares)


class DesignPointMixture(Mixture):
    """Unit normals at design points, and last a wide one at the origin for what those miss."""

    def __init__(self, centres: np.ndarray) -> None:
        count, dimension = centres.shape
        distance = np.linalg.norm(centres, axis=1)
        by_point = (1 - EVEN_SHARE) * softmax(log_ndtr(-distance)) + EVEN_SHARE / count
        super().__init__(
            np.vstack([centres, np.zeros(dimension)]),
            np.append(np.ones(count), wide_spread(distance.min(), dimension)),
            np.append((1 - WIDE_SHARE) * by_point, WIDE_SHARE),
        )
