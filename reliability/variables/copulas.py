"""Dependence, as Rosenblatt transforms between independent normals u and normal scores z.

The order of a copula's `variables` is its conditioning order.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_ndtr, ndtr, ndtri_exp

from ..normal import FARTHEST
from .correlation import lower_factor

# The secant method that inverts a conditional distribution. All but the count are in deviations.
BRACKET = FARTHEST + 0.5  # the root is sought within this, which leaves room around any start
FIRST_SECANT = 0.1  # between its first two points
SECANT_STEPS = 100  # enough for bisection alone to close the bracket
# It stops at any of these. They are near rounding, since FORM takes differences of the result.
LEAST_MISS, LEAST_BRACKET, LEAST_STEP = 1e-14, 1e-13, 1e-15


@dataclass(frozen=True)
class Dependence:
    """How some variables depend on each other.

    Parameters
    ----------
    variables : sequence of str
        Two or more names, in their conditioning order.
    """

    variables: Sequence[str]

    def __post_init__(self) -> None:
        if len(set(self.variables)) != len(self.variables) or len(self.variables) < 2:
            raise ValueError(f"dependence needs two or more different variables: {self.variables}")

    def as_matrix(self, values: ArrayLike) -> np.ndarray:
        """A checked correlation matrix of the variables.

        Parameters
        ----------
        values : array_like
            One correlation for every pair, or the matrix.

        Returns
        -------
        ndarray of shape (variables, variables)
            In the order of `variables`.
        """
        size, matrix = len(self.variables), np.array(values, dtype=float)
        if matrix.ndim == 0:
            matrix = np.where(np.eye(size, dtype=bool), 1.0, matrix)
        valid = matrix.shape == (size, size) and np.allclose(matrix, matrix.T)
        if not (valid and np.allclose(matrix.diagonal(), 1) and (np.abs(matrix) <= 1).all()):
            raise ValueError(
                f"the correlation of {', '.join(self.variables)} must be a number from -1 to 1, "
                f"or a symmetric {size} by {size} matrix of them with a diagonal of 1"
            )
        return matrix


@dataclass(frozen=True)
class Nataf(Dependence):
    """A Gaussian copula that gives the variables themselves a stated correlation.

    For each pair, the correlation of the normal scores is solved for, by Gauss–Hermite quadrature.

    Parameters
    ----------
    variables : sequence of str
        Two or more names, in their conditioning order.
    pearson : float or array_like
        Their Pearson correlation: one number for every pair, or a matrix.
    """

    pearson: ArrayLike


class Copula(ABC):
    """The Rosenblatt transform of a group of dependent variables."""

    variables: Sequence[str]

    @abstractmethod
    def correlate(self, u: np.ndarray) -> np.ndarray:
        """The dependent normal scores z.

        Parameters
        ----------
        u : ndarray of shape (samples, variables)
            Independent standard normals.

        Returns
        -------
        ndarray of shape (samples, variables)
            Each column is standard normal, and depends on the columns of `u` up to its own.
        """

    @abstractmethod
    def decorrelate(self, z: np.ndarray) -> np.ndarray:
        """The inverse of `correlate`.

        Parameters
        ----------
        z : ndarray of shape (samples, variables)
            Normal scores.

        Returns
        -------
        ndarray of shape (samples, variables)
            The independent standard normals u.
        """

    @abstractmethod
    def of(self, names: Sequence[str]) -> Copula:
        """The copula of some of the variables.

        Parameters
        ----------
        names : sequence of str
            In their new conditioning order.

        Returns
        -------
        Copula
            Of the same family.
        """


@dataclass(frozen=True)
class GaussianCopula(Dependence, Copula):
    """Jointly normal scores, with no tail dependence: z = L u, where L L' = rho.

    Parameters
    ----------
    variables : sequence of str
        Two or more names, in their conditioning order.
    rho : float or array_like
        The correlation of the scores: one number for every pair, or a matrix.
    """

    rho: ArrayLike

    @cached_property
    def lower(self) -> np.ndarray:
        """The Cholesky factor of the correlation matrix, which may be singular."""
        try:
            return lower_factor(self.as_matrix(self.rho))
        except np.linalg.LinAlgError:
            raise ValueError(
                f"the correlations of {', '.join(self.variables)} are unattainable together: "
                "their matrix is not positive semidefinite"
            ) from None

    def correlate(self, u: np.ndarray) -> np.ndarray:
        return u @ self.lower.T

    def decorrelate(self, z: np.ndarray) -> np.ndarray:
        free, u = self.lower.diagonal() > 0, np.zeros(z.shape)  # the others' u change nothing
        u[:, free] = np.linalg.solve(self.lower[np.ix_(free, free)], z[:, free].T).T
        return u

    def of(self, names: Sequence[str]) -> GaussianCopula:
        places = [list(self.variables).index(name) for name in names]
        return GaussianCopula(names, self.as_matrix(self.rho)[np.ix_(places, places)])


@dataclass(frozen=True)
class Archimedean(Dependence, Copula):
    """C = psi(sum of t_i), with t_i = psi^-1(p_i).

    Given k variables whose t add up to s, the next has the distribution psi^(k)(s + t) /
    psi^(k)(s). Working with its logarithm and with log t keeps both tails accurate.
    """

    theta: float

    @abstractmethod
    def log_generator(self, z: np.ndarray) -> np.ndarray:
        """log t, with t = psi^-1(Phi(z)).

        Parameters
        ----------
        z : ndarray
            Normal scores.

        Returns
        -------
        ndarray
            In the shape of `z`.
        """

    @abstractmethod
    def log_conditional(self, k: int, log_s: np.ndarray, log_t: np.ndarray) -> np.ndarray:
        """log(psi^(k)(s + t) / psi^(k)(s)): the next variable's conditional distribution.

        Parameters
        ----------
        k : int
            How many variables are given.
        log_s, log_t : ndarray of shape (samples,)
            The logarithms of the sum of their t, and of the next one's t.

        Returns
        -------
        ndarray of shape (samples,)
            The logarithm of a probability.
        """

    def of(self, names: Sequence[str]) -> Archimedean:
        return type(self)(names, self.theta)

    def _next_normal(self, earlier: np.ndarray, z: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            log_s = np.logaddexp.reduce(self.log_generator(earlier), axis=1)
            log_p = self.log_conditional(earlier.shape[1], log_s, self.log_generator(z))
            return ndtri_exp(np.minimum(log_p, 0))

    def decorrelate(self, z: np.ndarray) -> np.ndarray:
        later = [self._next_normal(z[:, :k], z[:, k]) for k in range(1, z.shape[1])]
        return np.column_stack([z[:, 0], *later])

    def correlate(self, u: np.ndarray) -> np.ndarray:
        z = u.copy()
        for k in range(1, u.shape[1]):
            z[:, k] = self._invert(z[:, :k], u[:, k])
        return z

    def _invert(self, earlier: np.ndarray, target: np.ndarray) -> np.ndarray:
        """The secant method, kept inside a shrinking bracket."""
        result, todo = np.clip(target, -FARTHEST, FARTHEST), np.arange(len(target))
        low, high = np.full(len(target), -BRACKET), np.full(len(target), BRACKET)
        z = result.copy()
        last = z + FIRST_SECANT
        last_miss = self._next_normal(earlier, last) - target
        for _ in range(SECANT_STEPS):
            miss = self._next_normal(earlier[todo], z) - target[todo]
            low, high = np.where(miss < 0, z, low), np.where(miss > 0, z, high)
            with np.errstate(all="ignore"):
                step = np.where(
                    np.isfinite(last_miss), miss * (z - last) / (miss - last_miss), np.nan
                )
            settled = np.abs(step) < LEAST_STEP  # false for NaN, which bisects
            going = (np.abs(miss) > LEAST_MISS) & (high - low > LEAST_BRACKET) & ~settled
            result[todo] = z
            trial = np.where((z - step > low) & (z - step < high), z - step, (low + high) / 2)
            todo, last, last_miss, z = todo[going], z[going], miss[going], trial[going]
            low, high = low[going], high[going]
            if not len(todo):
                break
        return result


@dataclass(frozen=True)
class Clayton(Archimedean):
    """Dependence in the lower tail.

    For two variables, C(p, q) = (p^-theta + q^-theta - 1)^(-1 / theta).

    Parameters
    ----------
    variables : sequence of str
        Two or more names, in their conditioning order.
    theta : float
        Above 0. Kendall's tau is theta / (theta + 2).
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 < self.theta < np.inf:
            raise ValueError(f"a Clayton copula needs theta > 0, not {self.theta}")

    def log_generator(self, z: np.ndarray) -> np.ndarray:
        power = -self.theta * log_ndtr(z)
        return power + np.log(-np.expm1(-power))

    def log_conditional(self, k: int, log_s: np.ndarray, log_t: np.ndarray) -> np.ndarray:
        return -(1 / self.theta + k) * np.logaddexp(0, log_t - np.logaddexp(0, log_s))


@dataclass(frozen=True)
class GumbelCopula(Archimedean):
    """Dependence in the upper tail.

    For two variables, C(p, q) = exp(-((-log p)^theta + (-log q)^theta)^(1 / theta)).

    Parameters
    ----------
    variables : sequence of str
        Two or more names, in their conditioning order.
    theta : float
        At least 1. Kendall's tau is 1 - 1 / theta.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 1 <= self.theta < np.inf:
            raise ValueError(f"a Gumbel copula needs theta >= 1, not {self.theta}")

    def log_generator(self, z: np.ndarray) -> np.ndarray:
        return self.theta * np.log(-log_ndtr(z))

    def log_conditional(self, k: int, log_s: np.ndarray, log_t: np.ndarray) -> np.ndarray:
        # |psi^(k)(t)| = psi(t) t^-k times a polynomial in t^(1 / theta).
        powers, terms = np.arange(k + 1) / self.theta, np.eye(k + 1)[0]
        for order in range(k):
            terms = (order - powers) * terms + np.roll(terms, 1) / self.theta
        log_terms = np.log(terms[1:]) + powers[1:] * log_s[:, None]
        weights = np.exp(log_terms - np.logaddexp.reduce(log_terms, axis=1, keepdims=True))
        growth = np.logaddexp(0, log_t - log_s)
        polynomial = np.log1p((weights * np.expm1(powers[1:] * growth[:, None])).sum(axis=1))
        return polynomial - k * growth - np.exp(log_s / self.theta) * np.expm1(growth / self.theta)


@dataclass(frozen=True)
class Frank(Archimedean):
    """Dependence in neither tail.

    For two variables, C(p, q) = -log(1 + f(p) f(q) / f(1)) / theta, with f(p) = exp(-theta p) - 1.

    Parameters
    ----------
    variables : sequence of str
        Two or more names, in their conditioning order.
    theta : float
        Under 300 in size, and not 0, which is independence. It may be negative for two variables.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 < abs(self.theta) < 300 or (self.theta < 0 and len(self.variables) > 2):
            raise ValueError(
                "a Frank copula needs a theta between -300 and 300 that is not 0, "
                f"and a positive one for more than two variables; it is {self.theta}"
            )

    def log_generator(self, z: np.ndarray) -> np.ndarray:
        below, whole = -self.theta * ndtr(z), np.expm1(-self.theta)
        share = np.expm1(below) / whole
        rest = np.exp(below) * np.expm1(-self.theta * ndtr(-z)) / whole
        return np.log(-np.where(share < 0.5, np.log(share), np.log1p(-rest)))

    def log_conditional(self, k: int, log_s: np.ndarray, log_t: np.ndarray) -> np.ndarray:
        # |psi^(k)| is proportional to y A(y) / (1 - y)^k, with A an Eulerian polynomial.
        s, t, whole = np.exp(log_s), np.exp(log_t), np.expm1(-self.theta)
        y = -whole * np.exp(-s)
        gap = np.exp(-self.theta) + whole * np.expm1(-s) if self.theta > 0 else 1 - y
        eulerian = np.ones(1)
        for order in range(2, k):
            eulerian = np.r_[eulerian * np.arange(1, order), 0]
            eulerian = eulerian + eulerian[::-1]
        powers = np.arange(len(eulerian))
        terms = eulerian * y[:, None] ** powers
        polynomial = np.log1p((terms * np.expm1(-t[:, None] * powers)).sum(1) / terms.sum(1))
        return polynomial + (k - 1) * t - k * np.log1p(np.expm1(t) / gap)
