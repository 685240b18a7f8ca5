"""A limit-state function, and the same function in standard normal space."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Collection, Iterable, Mapping
from copy import copy
from typing import Any

import numpy as np

from ..errors import ReliabilityError
from ..formula import Formula
from ..variables import RandomVector

DEFAULT_STEP = 1e-4  # in deviations, for a smooth function
QUIET = 1e-8  # in deviations: with less noise, that step gives slopes well within FORM's tolerance


class LimitState:
    """g(variables), with failure where g <= 0.

    Parameters
    ----------
    function : str or callable
        A formula, or a function that takes the variables and constants that it needs by name.
    gradient : callable, optional
        Takes the same, and returns dg/dx as a dictionary or as a list in the order of the
        function's variables. Without it, forward differences are taken.
    constants : mapping of str to float, optional
        Fixed arguments, for which derivatives can be asked.
    vectorized : bool
        Whether `function` takes arrays of points.
    arguments : iterable of str, optional
        The names that `function` takes, where its signature does not say.
    name : str
        For messages.
    step : float, optional
        Of forward differences, in standard deviations. By default it is 0.0001; or if the function
        proves noisy or rounded, central differences are taken over a step that suits it.
    """

    def __init__(
        self,
        function: str | Callable[..., Any],
        *,
        gradient: Callable[..., Any] | None = None,
        constants: Mapping[str, float] | None = None,
        vectorized: bool = False,
        arguments: Iterable[str] | None = None,
        name: str = "g",
        step: float | None = None,
    ) -> None:
        self.function, self.gradient, self.name = function, gradient, name
        self.step, self.step_given = DEFAULT_STEP if step is None else step, step is not None
        self.exact = isinstance(function, str)  # known to have no noise
        self.noise: float | None = None  # in deviations; measured only on a method's own copy
        self.constants = dict(constants or {})
        self.vectorized = vectorized or isinstance(function, str)
        self._arguments = None if arguments is None else list(arguments)
        self._calls = [0]  # shared with the copies that `with_constants` makes

    @property
    def calls(self) -> int:
        """How many points have been evaluated."""
        return self._calls[0]

    @property
    def central(self) -> bool:
        """Whether its step was chosen for its noise, and so is too long for forward differences."""
        return not self.step_given and (self.noise or 0.0) > QUIET

    def with_constants(self, **constants: float) -> LimitState:
        """A copy that shares the count of `calls`.

        Parameters
        ----------
        **constants : float
            The ones to change.

        Returns
        -------
        LimitState
            With the other constants as they were.
        """
        other = copy(self)
        other.constants = {**self.constants, **constants}
        return other

    def resolve(self, known: Collection[str]) -> tuple[Callable[..., Any], list[str]]:
        """The function to call, and the names that it takes.

        Parameters
        ----------
        known : collection of str
            The variables and constants on offer.

        Returns
        -------
        function : callable
            The one that was given, or the compiled formula.
        names : list of str
            Its keyword arguments, which are among `known`.
        """
        if isinstance(self.function, str):
            formula = Formula(self.function, known)
            return formula, formula.names
        if self._arguments is not None:
            return self.function, self._arguments
        parameters = inspect.signature(self.function).parameters.values()
        if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
            return self.function, list(known)
        for parameter in parameters:
            if parameter.name not in known and parameter.default is parameter.empty:
                raise ValueError(
                    f"the limit state {self.name} takes {parameter.name!r}, "
                    f"which is neither a variable nor a constant; known: {', '.join(known)}"
                )
        return self.function, [p.name for p in parameters if p.name in known]

    def _forgiving(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """`function`, giving NaN at the points where it raises an error."""

        def forgiving(**values: Any) -> Any:
            try:
                value = function(**values)
            except Exception:  # a user's function may raise anything
                size = max(map(np.size, values.values()), default=1)
                if size == 1:
                    return np.nan
                halves = np.array_split(np.arange(size), 2)
                parts = [{n: v[h] if np.ndim(v) else v for n, v in values.items()} for h in halves]
                found = [np.broadcast_to(forgiving(**p), len(h)) for p, h in zip(parts, halves)]
                return np.concatenate(found)
            return np.nan if isinstance(value, complex) else value  # a negative number's root

        return forgiving


class Standardized:
    """G(u) = g(x(u)). `active` are the columns of u that can change it."""

    def __init__(self, limit_state: LimitState | str | Callable[..., Any], vector: RandomVector):
        if not isinstance(limit_state, LimitState):
            limit_state = LimitState(limit_state)
        self.limit_state, self.vector = limit_state, vector
        self._function, arguments = limit_state.resolve([*vector.names, *limit_state.constants])
        self.variables = [name for name in arguments if name in vector.names]
        self.constants = {n: limit_state.constants[n] for n in arguments if n not in vector.names}
        self._columns = vector.columns(self.variables)
        self.active = np.array(vector.columns(vector.linked(self.variables)), dtype=int)

    def physical(self, x: np.ndarray) -> np.ndarray:
        """g for rows of physical values. NaN is passed on."""
        return self._over(self._function, x)

    def leniently(self, u: np.ndarray, x: np.ndarray | None = None) -> np.ndarray:
        """G, with NaN where the function raises an error too, as it may far out in the tails."""
        with np.errstate(all="ignore"):
            x = self.vector.to_physical(u) if x is None else x
            return self._over(self.limit_state._forgiving(self._function), x)

    def copy(self) -> Standardized:
        """With a limit state of its own, which shares the count of calls."""
        other = copy(self)
        other.limit_state = copy(self.limit_state)
        return other

    def lenient(self, least_step: float = 0.0) -> Standardized:
        """A copy for searches far out, whose every call is lenient."""
        other = self.copy()
        state = other.limit_state
        other._function, state.step = state._forgiving(self._function), max(state.step, least_step)
        return other

    def _over(self, function: Callable[..., Any], x: np.ndarray) -> np.ndarray:
        if not len(x):
            return np.zeros(0)
        self.limit_state._calls[0] += len(x)
        columns = x[:, self._columns]
        if self.limit_state.vectorized:
            values = function(**dict(zip(self.variables, columns.T)), **self.constants)
            return np.broadcast_to(np.asarray(values, dtype=float), len(x))
        return np.array([self._at(function, row) for row in columns.tolist()], dtype=float)

    def _at(self, function: Callable[..., Any], row: list[float]) -> Any:
        return function(**dict(zip(self.variables, row)), **self.constants)

    def __call__(self, u: np.ndarray) -> np.ndarray:
        return self.physical(self.vector.to_physical(u))

    def checked(self, u: np.ndarray, x: np.ndarray | None = None) -> np.ndarray:
        """G, with NaN reported as an error."""
        values = self(u) if x is None else self.physical(x)
        if np.isnan(values).any():
            raise self.failure("returned NaN", u[np.isnan(values).argmax()])
        return values

    def slope(self, u: np.ndarray, value: float | None = None) -> np.ndarray:
        """dG/du at one point, from the user's gradient or by differences."""
        gradient = np.zeros(len(u))
        if self.limit_state.gradient is None:
            step = self.limit_state.step
            moves = step * np.eye(len(u))[self.active]
            with np.errstate(invalid="ignore"):
                if self.limit_state.central:
                    above, below = self.checked(u + np.vstack([moves, -moves])).reshape(2, -1)
                    gradient[self.active] = (above - below) / (2 * step)
                else:
                    value = self.checked(u[None])[0] if value is None else value
                    gradient[self.active] = (self.checked(u + moves) - value) / step
        else:
            row = self.vector.to_physical(u)[self._columns].tolist()
            given = self._at(self.limit_state.gradient, row)
            if isinstance(given, Mapping):
                if unknown := set(given) - {*self.vector.names, *self.constants}:
                    raise self.failure(f"has a gradient for the unknown name {unknown.pop()!r}", u)
                given = [given.get(name, 0.0) for name in self.variables]
            if np.shape(given) != (len(row),):
                raise self.failure(f"needs a gradient of {len(row)} values, one a variable", u)
            gradient = np.asarray(given, dtype=float) @ self.vector.jacobian(u)[self._columns]
        if not np.isfinite(gradient).all():
            raise self.failure("has a gradient that is NaN or infinite", u)
        return gradient

    def physical_slope(self, u: np.ndarray, spread: np.ndarray) -> np.ndarray:
        """dg/dx at one point, by differences of `step` times each variable's `spread`."""
        steps, gradient = self.limit_state.step * spread, np.zeros(len(u))
        moves, central = np.diag(steps)[self._columns], self.limit_state.central
        x = self.vector.to_physical(u) + np.vstack([-moves if central else 0 * u, moves])
        below, above = np.split(self.checked(np.tile(u, (len(x), 1)), x), [len(x) - len(moves)])
        gradient[self._columns] = (above - below) / ((1 + central) * steps[self._columns])
        return gradient

    def failure(
        self, what: str, u: np.ndarray, kind: type[ReliabilityError] = ReliabilityError
    ) -> ReliabilityError:
        point = dict(zip(self.variables, self.vector.to_physical(u)[self._columns].tolist()))
        return kind(f"the limit state {self.limit_state.name!r} {what}", point)
