"""A limit state's plane at a design point, and its sensitivities."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from ..normal import TINY
from ..variables import RandomVector
from .limit_state import Standardized
from .noise import measured, step_for
from .parameters import RELATIVE_STEP, either_side, scale_of

TURN_STEP = 0.05  # in deviations; long, since it takes a difference of differences
USUAL_RATE = 5  # d beta / d ln(constant), from which a noisy function's step in one is first set


@dataclass(frozen=True, kw_only=True)
class FormResult:
    """A limit state linearised at `point`: it fails where alpha . u >= beta.

    FORM has no error bar. It is exact for a plane in standard normal space and degrades with
    curvature and with further design points; check it with `sorm` or by sampling.

    Attributes
    ----------
    beta : float
        The reliability index, negative where the origin fails.
    alpha : ndarray of shape (variables,)
        The unit vector towards failure, in standard normal space.
    point : ndarray of shape (variables,)
        The design point there.
    slope : float
        The length of dG/du at the point.
    function : Standardized
        G(u), the limit state in standard normal space.
    method : str
        The search that found the point.
    iterations, calls : int
        Its steps, and the values of g that it took.
    last_step : ndarray or None
        The search's final move, along which `sorm` starts to look for curvature.
    warnings : tuple of str
        What to know before it is used.
    """

    beta: float
    alpha: np.ndarray
    point: np.ndarray
    slope: float
    function: Standardized = field(repr=False)
    method: str
    iterations: int = 0
    calls: int = 0
    last_step: np.ndarray | None = field(default=None, repr=False)
    warnings: tuple[str, ...] = ()

    @property
    def probability(self) -> float:
        """Phi(-beta), the first-order approximation."""
        return float(ndtr(-self.beta))

    @property
    def vector(self) -> RandomVector:
        """The variables."""
        return self.function.vector

    @property
    def order(self) -> tuple[tuple[str, ...], ...]:
        """The conditioning order under which it was found."""
        return self.vector.order

    @property
    def design_point(self) -> dict[str, float]:
        """The design point by name, in the variables' own units."""
        return dict(zip(self.vector.names, self.vector.to_physical(self.point).tolist()))

    @cached_property
    def _measured(self) -> Standardized:
        """The function with its noise, which only `form` has measured already."""
        if self.function.limit_state.noise is not None:
            return self.function
        return measured(self.function, self.point, -self.slope * self.alpha)

    @cached_property
    def physical_gradient(self) -> np.ndarray:
        """dg/dx over the length of dG/du, of shape (variables,)."""
        if self.vector.singular:  # alpha cannot tell apart the variables that move as one
            return self._measured.physical_slope(self.point, self._spread) / self.slope
        scaled = self.vector.jacobian(self.point).T / self._spread
        return -np.linalg.lstsq(scaled, self.alpha, rcond=None)[0] / self._spread

    @cached_property
    def _spread(self) -> np.ndarray:
        """Deviations of the equivalent normal variables."""
        return np.maximum(np.linalg.norm(self.vector.jacobian(self.point), axis=1), TINY)

    @property
    def gamma(self) -> np.ndarray:
        """Importance of the physical variables: a unit vector, of shape (variables,).

        It lies along -dg/dx times the deviations of the equivalent normal variables, and equals
        alpha when the variables are independent (the FORM notes, Eq. 74).
        """
        direction = -self.physical_gradient * self._spread
        return direction / np.linalg.norm(direction)

    @property
    def delta(self) -> np.ndarray:
        """d beta / d mean, times the deviation, of shape (variables,): the FORM notes, Eq. 76."""
        return self._by_moment("mean")

    @property
    def eta(self) -> np.ndarray:
        """d beta / d std, times the deviation, of shape (variables,): the FORM notes, Eq. 77."""
        return self._by_moment("std")

    def _by_moment(self, moment: str) -> np.ndarray:
        marginals = self.vector.marginals.items()
        return np.array([self.derivative(f"{name}.{moment}") * m.std for name, m in marginals])

    def derivative(self, parameter: str) -> float:
        """d beta / d parameter, which is (dG / d parameter) / |dG/du| at the design point.

        These are Eqs. 70 and 71 of the FORM notes. It is 0 for a constant that this limit state
        does not take.

        Parameters
        ----------
        parameter : str
            A constant's name, or for a variable X: "X.mean", "X.std", or "X." and a native name.

        Returns
        -------
        float
            Per unit of the parameter.
        """
        return float(self._margin_change(parameter, self.point[None])[0])

    def plane_derivative(self, parameter: str) -> tuple[float, np.ndarray]:
        """(d beta, d alpha): how the whole plane moves and turns with a parameter.

        Parameters
        ----------
        parameter : str
            A constant's name, or for a variable X: "X.mean", "X.std", or "X." and a native name.

        Returns
        -------
        d_beta : float
            Per unit of the parameter.
        d_alpha : ndarray of shape (variables,)
            The same for alpha, to which it is perpendicular.
        """
        active = self.function.active
        step = max(TURN_STEP, np.sqrt(step_for(self.function.limit_state.noise)))
        points = self.point + step * np.vstack([0 * self.point, np.eye(len(self.point))[active]])
        change, turn = self._margin_change(parameter, points), np.zeros(len(self.point))
        turn[active] = (change[0] - change[1:]) / step
        turn -= (turn @ self.alpha) * self.alpha
        return float(change[0] + turn @ self.point), turn

    def _margin_change(self, parameter: str, points: np.ndarray) -> np.ndarray:
        limit_state = self.function.limit_state
        if parameter in self.vector.names:
            raise ValueError(f"{parameter!r} is a variable: ask for '{parameter}.mean' or its std")
        if "." not in parameter and parameter not in self.function.constants:
            return np.zeros(len(points))
        if "." in parameter:  # no new call: the variables move under a fixed gradient
            (low, _), (high, _), step = either_side(parameter, self.vector, limit_state.constants)
            return (
                (high.to_physical(points) - low.to_physical(points)) @ self.physical_gradient / step
            )
        # Under noise, a constant should move the surface about as far as a variable's step does.
        move = step_for(self._measured.limit_state.noise)
        scale = scale_of(parameter, self.vector, limit_state.constants)
        step = scale * max(RELATIVE_STEP, move / USUAL_RATE)
        change = self._by_constant(parameter, points, step)
        if move and abs(change[0]) * step > USUAL_RATE * move:
            change = self._by_constant(parameter, points, move / abs(change[0]))
        return change

    def _by_constant(self, name: str, points: np.ndarray, step: float) -> np.ndarray:
        state = self.function.limit_state
        less, more = (
            Standardized(state.with_constants(**{name: value}), self.vector).checked(points)
            for value in (state.constants[name] - step, state.constants[name] + step)
        )
        return (more - less) / (2 * step * self.slope)

    def under_order(self, vector: RandomVector) -> FormResult:
        """The plane at the same physical point under another order, with no new call of g.

        Parameters
        ----------
        vector : RandomVector
            The same distribution, from `RandomVector.reordered`.

        Returns
        -------
        FormResult
            In the standard normal space of `vector`, where its point need not be the nearest.
        """
        point = vector.to_standard(self.vector.to_physical(self.point))
        gradient = self.physical_gradient @ vector.jacobian(point)
        length = float(np.linalg.norm(gradient))
        offset = (self.beta - self.alpha @ self.point) / length
        return replace(
            self,
            alpha=-gradient / length,
            beta=float(offset - gradient @ point / length),
            point=point,
            slope=self.slope * length,
            function=Standardized(self.function.limit_state, vector),
        )
