"""The joint distribution of named variables."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from copy import copy
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .copulas import Copula, Dependence, GaussianCopula, Nataf
from .families import variable
from .marginals import Marginal
from .pearson import nataf_rho, pearson_of

STEP = 1e-4  # in deviations; the Jacobian's central differences then err by about its square


class RandomVector:
    """Variables and their dependence, as a map from independent standard normals u.

    Column i of u belongs to `names[i]`, whatever the conditioning order. Gaussian and Nataf entries
    may share variables and then form one copula; the other copulas each need their own.

    Parameters
    ----------
    variables : mapping of str to Marginal
        By name: the results of `variable`, or frozen SciPy distributions.
    dependence : iterable of Nataf or copulas
        Variables that none of them names are independent.
    """

    def __init__(self, variables: Mapping[str, Any], dependence: Iterable[Dependence] = ()) -> None:
        self.marginals: dict[str, Marginal] = {
            name: variable(marginal) for name, marginal in variables.items()
        }
        self.names = tuple(self.marginals)
        self.dependence = tuple(dependence)
        for entry in self.dependence:
            if unknown := [name for name in entry.variables if name not in self.marginals]:
                raise ValueError(f"dependence names {unknown[0]!r}, which is not a variable")
        self._perfect: dict[frozenset[str], float] = {}  # the pairs whose rho is 1 or -1
        self.copulas = self._merged_copulas()

    def __len__(self) -> int:
        return len(self.names)

    @property
    def order(self) -> tuple[tuple[str, ...], ...]:
        """The conditioning order within each group of dependent variables."""
        return tuple(tuple(copula.variables) for copula in self.copulas)

    @property
    def singular(self) -> bool:
        """Whether some variable is determined by others, as under a correlation of 1."""
        gaussian = (own for own in self.copulas if isinstance(own, GaussianCopula))
        return any(not own.lower.diagonal().all() for own in gaussian)

    def columns(self, names: Iterable[str]) -> list[int]:
        """The places of some variables in u and x.

        Parameters
        ----------
        names : iterable of str
            The variables.

        Returns
        -------
        list of int
            Counted from 0, in the order of `names`.
        """
        return [self.names.index(name) for name in names]

    def to_physical(self, u: ArrayLike) -> np.ndarray:
        """The values x of the variables, in their own units.

        Parameters
        ----------
        u : array_like of shape (..., variables)
            Independent standard normals.

        Returns
        -------
        ndarray of shape (..., variables)
            Columns are in the order of `names`.
        """
        points = np.array(u, dtype=float)
        rows = points.reshape(-1, len(self))
        for copula in self.copulas:
            columns = self.columns(copula.variables)
            rows[:, columns] = copula.correlate(rows[:, columns])
        for column, marginal in enumerate(self.marginals.values()):
            rows[:, column] = marginal.from_normal(rows[:, column])
        return rows.reshape(points.shape)

    def to_standard(self, x: ArrayLike) -> np.ndarray:
        """The standard normals u, by Rosenblatt's transform.

        Each is Phi^-1 of its variable's distribution function, given those before it in `order`.

        Parameters
        ----------
        x : array_like of shape (..., variables)
            Values of the variables, in their own units.

        Returns
        -------
        ndarray of shape (..., variables)
            Columns are in the order of `names`, whatever the conditioning order.
        """
        points = np.array(x, dtype=float)
        rows = points.reshape(-1, len(self))
        for column, marginal in enumerate(self.marginals.values()):
            rows[:, column] = marginal.to_normal(rows[:, column])
        for copula in self.copulas:
            columns = self.columns(copula.variables)
            rows[:, columns] = copula.decorrelate(rows[:, columns])
        return rows.reshape(points.shape)

    def jacobian(self, u: np.ndarray) -> np.ndarray:
        """The matrix dx_i / du_j.

        Parameters
        ----------
        u : ndarray of shape (variables,)
            One point in standard normal space.

        Returns
        -------
        ndarray of shape (variables, variables)
            By central differences. Row i is in the unit of variable i.
        """
        steps = STEP * np.eye(len(self))
        above, below = self.to_physical([u + steps, u - steps])
        return (above - below).T / (2 * STEP)

    def sample(self, count: int, seed: int = 0) -> np.ndarray:
        """Random values of the variables.

        Parameters
        ----------
        count : int
            How many.
        seed : int
            Of the random numbers.

        Returns
        -------
        ndarray of shape (count, variables)
            In the variables' own units.
        """
        return self.to_physical(np.random.default_rng(seed).standard_normal((count, len(self))))

    def pearson(self) -> np.ndarray:
        """The Pearson correlations of the variables.

        Returns
        -------
        ndarray of shape (variables, variables)
            By quadrature, for each pair that shares a copula; 0 for the other pairs.
        """
        matrix = np.eye(len(self))
        for copula in self.copulas:
            for pair in combinations(copula.variables, 2):
                i, j = self.columns(pair)
                first, second = (self.marginals[name] for name in pair)
                matrix[i, j] = matrix[j, i] = pearson_of(first, second, copula.of(pair))
        return matrix

    def reordered(self, order: Sequence[str]) -> RandomVector:
        """The same distribution under another conditioning order.

        Parameters
        ----------
        order : sequence of str
            These variables are conditioned on first, in turn; the rest keep their order.

        Returns
        -------
        RandomVector
            A copy with the same `names`, and so the same columns.
        """
        if unknown := [name for name in order if name not in self.marginals]:
            raise ValueError(f"the order names {unknown[0]!r}, which is not a variable")
        other = copy(self)
        other.copulas = [
            copula.of(
                [n for n in dict.fromkeys([*order, *copula.variables]) if n in copula.variables]
            )
            for copula in self.copulas
        ]
        return other

    def replaced(self, name: str, marginal: Marginal) -> RandomVector:
        """The same dependence and order with another distribution for one variable.

        Parameters
        ----------
        name : str
            The variable.
        marginal : Marginal
            Its new distribution.

        Returns
        -------
        RandomVector
            A copy. A `Nataf` entry keeps its Pearson correlation, and a copula its parameter.
            Perfect dependence stays perfect, since a correlation of 1 may not stay attainable.
        """
        other = copy(self)
        other.marginals = {**self.marginals, name: variable(marginal)}
        other.copulas = other._merged_copulas()
        return other.reordered([name for block in self.order for name in block])

    def linked(self, names: Collection[str]) -> list[str]:
        """The variables whose u can change any of `names`.

        Parameters
        ----------
        names : collection of str
            Variables. They are part of the result.

        Returns
        -------
        list of str
            `names`, and those before them in their conditioning order.
        """
        linked = set(names)
        for block in self.order:
            last = max((i for i, name in enumerate(block) if name in names), default=-1)
            linked.update(block[: last + 1])
        return [name for name in self.names if name in linked]

    def _merged_copulas(self) -> list[Copula]:
        pairs: dict[frozenset[str], float] = {}
        blocks: list[list[str]] = []
        others: list[Copula] = []
        for entry in self.dependence:
            if isinstance(entry, Nataf | GaussianCopula):
                self._add_pairs(entry, pairs)
                joined = [block for block in blocks if set(block) & set(entry.variables)]
                names = [name for block in joined for name in block] + list(entry.variables)
                blocks = [b for b in blocks if b not in joined] + [list(dict.fromkeys(names))]
            elif isinstance(entry, Copula):
                others.append(entry)
        self._perfect = {pair: rho for pair, rho in pairs.items() if abs(rho) == 1}
        copulas: list[Copula] = []
        for block in blocks:
            rho = [[pairs.get(frozenset((a, b)), float(a == b)) for b in block] for a in block]
            copulas.append(GaussianCopula(block, rho))
            copulas[-1].correlate(np.zeros((1, len(block))))  # raises now if it is unattainable
        names = [name for copula in copulas + others for name in copula.variables]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"{repeated[0]} is in two copulas, which only Gaussian ones allow")
        return copulas + others

    def _add_pairs(self, entry: Nataf | GaussianCopula, pairs: dict[frozenset[str], float]) -> None:
        matrix = entry.as_matrix(entry.pearson if isinstance(entry, Nataf) else entry.rho)
        for (i, first), (j, second) in combinations(enumerate(entry.variables), 2):
            if frozenset((first, second)) in pairs:
                raise ValueError(f"the dependence of {first} and {second} is given twice")
            rho = float(matrix[i, j])
            if frozenset((first, second)) in self._perfect:
                rho = self._perfect[frozenset((first, second))]
            elif isinstance(entry, Nataf):
                try:
                    rho = nataf_rho(self.marginals[first], self.marginals[second], rho)
                except ValueError as error:
                    raise ValueError(f"{first} and {second}: {error}") from None
            pairs[frozenset((first, second))] = rho
