"""Means of a costly model's outputs, from a cheap model corrected by a few weighted runs.

    μ̂ = (1/N) Σ_i w_i c(u_i)  +  (1/N) Σ_{i run} (w_i / π_i) (y(u_i) − c(u_i))

The points u_i and weights w_i are a pool, which descends from N independent roots. c is the cheap
model's prediction of the output y, the control variate. Point i is run with a known inclusion
probability π_i > 0, so the second sum is a Horvitz–Thompson estimate of what the first leaves out.
This is the difference estimator of survey sampling. docs/estimator.md gives its variance.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Pool:
    """The mean of any f over all inputs is about Σ `weights` f(`points`) / `count`, without bias.

    Each point descends from one of `count` independent `roots`. `features` (points, features) are
    what the cheap model gave there.
    """

    points: np.ndarray
    weights: np.ndarray
    roots: np.ndarray
    features: np.ndarray
    count: int

    def by_root(self, values: np.ndarray) -> np.ndarray:
        """Independent estimates of the mean of `values`."""
        return np.bincount(self.roots, self.weights * values, self.count)

    def mean(self, values: np.ndarray) -> float:
        return float(self.weights @ values / self.count)


@dataclass(frozen=True)
class Prediction:
    """At each of a pool's points: the `controls` (outputs, points), the `variance` of the model's
    outputs about them, and the `shares` of the runs, which add up to 1."""

    pool: Pool
    controls: np.ndarray
    variance: np.ndarray
    shares: np.ndarray

    @property
    def means(self) -> np.ndarray:
        """The cheap model's own."""
        return self.controls @ self.pool.weights / self.pool.count

    def variances(self, contrast: np.ndarray) -> tuple[float, float]:
        """Of an estimate of `contrast` · means: from one run, and from one root."""
        pool = self.pool
        residual = pool.weights**2 * self.variance * np.mean(contrast[contrast != 0] ** 2)
        by_root = pool.by_root(contrast @ self.controls).var() + residual.sum() / pool.count
        return float(np.sum(residual / self.shares) / pool.count**2), float(by_root)


def mixed_shares(parts: Iterable[tuple[float, np.ndarray]]) -> np.ndarray:
    """Of the runs, by point. Each part spreads its own share in proportion to its values."""
    shares = sum(share * values / (values.sum() or 1) for share, values in parts)
    return np.asarray(shares / np.sum(shares)) + np.finfo(float).tiny


class Selection:
    """Poisson sampling of about `size` points, and at most `most`, from pools of `roots` in all.

    `weights` are w / π, `inclusion` is π, and `places` are the points' own in their pools.
    """

    def __init__(
        self,
        predictions: Iterable[Prediction],
        size: float,
        roots: float,
        most: int,
        rng: np.random.Generator,
    ) -> None:
        parts, control_sums, self.size = [], list[np.ndarray](), size
        for prediction in predictions:
            pool, earlier_roots = prediction.pool, sum(map(len, control_sums))
            inclusion = np.minimum(size * min(pool.count / roots, 1) * prediction.shares, 1)
            taken = np.flatnonzero(rng.random(len(inclusion)) < inclusion)
            of_pool = pool.points[taken], pool.weights[taken], earlier_roots + pool.roots[taken]
            parts.append((*of_pool, prediction.controls.T[taken], inclusion[taken], taken))
            control_sums.append(np.transpose([pool.by_root(row) for row in prediction.controls]))
        self.control_by_root = np.vstack(control_sums)
        joined = [np.concatenate(part) for part in zip(*parts)]
        # Where there are too many, a random part stands for them all, which keeps out any bias.
        kept = np.sort(rng.permutation(len(joined[0]))[:most])
        self.points, weights, self.roots, self.controls, inclusion, self.places = (
            column[kept] for column in joined
        )
        self.inclusion = inclusion * len(kept) / max(len(joined[0]), 1)
        self.weights = weights / self.inclusion

    def __len__(self) -> int:
        return len(self.points)

    @property
    def count(self) -> int:
        """Of the roots."""
        return len(self.control_by_root)

    def by_root(self, values: np.ndarray) -> np.ndarray:
        """(roots, columns): Horvitz–Thompson estimates of the means of `values` (runs, columns)."""
        rows = np.zeros((self.count, values.shape[1]))
        np.add.at(rows, self.roots, self.weights[:, None] * values)
        return rows


class ControlVariateEstimator:
    """The weighted mean of rounds, for so many `outputs`.

    The first few, as many as there are `controls`, each have a control variate. Any other must be
    an event, and takes the first one's correction in the share that it has of that event. So none
    comes out likelier than an event that includes it, and one that equals it has the same error.
    """

    def __init__(self, outputs: int, controls: int = 1) -> None:
        self._outputs, self._controls, self.roots = outputs, controls, 0
        # A root's row x is its Horvitz–Thompson estimates, and then its corrections to them. With
        # the root's weight a, these are the sums of a, a², a x, a² x and a² x xᵀ.
        width = outputs + controls
        self._weight = self._squared_weight = 0.0
        self._sum, self._squared_sum = np.zeros((2, width))
        self._products = np.zeros((width, width))

    def add(self, selection: Selection, values: np.ndarray, weight: float) -> None:
        """A round: the model's `values` (runs, outputs) at the selected points. Its `weight` must
        have been fixed before they were known."""
        corrections = selection.control_by_root - selection.by_root(selection.controls)
        rows = np.hstack([selection.by_root(values), corrections[:, : self._controls]])
        self._add(rows, weight / selection.count)

    def add_independent(self, rows: np.ndarray) -> None:
        """Independent estimates (rows, outputs) of equal weight, with no control variate."""
        self._add(np.pad(rows, ((0, 0), (0, self._controls))), 1.0)

    def _add(self, rows: np.ndarray, weight: float) -> None:
        self.roots += len(rows)
        self._weight += len(rows) * weight
        self._squared_weight += len(rows) * weight**2
        total = weight * rows.sum(axis=0)
        self._sum += total
        self._squared_sum += weight * total
        self._products += (weight * rows).T @ (weight * rows)

    def _to_estimates(self) -> np.ndarray:
        """(outputs, columns of a row)."""
        matrix = np.eye(self._outputs, len(self._sum))
        plain = self._sum[: self._outputs]
        matrix[:, self._outputs] = np.minimum(plain / (plain[0] or 1), 1)
        matrix[: self._controls, self._outputs :] = np.eye(self._controls)
        return matrix

    @property
    def mean(self) -> np.ndarray:
        return self._to_estimates() @ self._sum / (self._weight or 1)

    @property
    def covariance(self) -> np.ndarray:
        """Of the means, from the scatter between roots."""
        if self.roots < 2:
            return np.zeros((self._outputs, self._outputs))
        mean, matrix = self._sum / self._weight, self._to_estimates()
        cross = np.outer(mean, self._squared_sum)
        scatter = self._products - cross - cross.T + self._squared_weight * np.outer(mean, mean)
        return matrix @ scatter @ matrix.T * self.roots / (self.roots - 1) / self._weight**2

    @property
    def error(self) -> np.ndarray:
        """One standard error of each mean."""
        return np.sqrt(np.maximum(self.covariance.diagonal(), 0))
