"""A limit state's plane at a design point, and its sensitivities."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from ..normal import TINY
from ..variables import RandomVector
from .limit_state import Standardized
from .parameters import either_side

TURN_STEP = 0.05  # in deviations; long, since it takes a difference of differences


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
    def physical_gradient(self) -> np.ndarray:
        """dg/dx over the length of dG/du, of shape (variables,)."""
        if self.vector.singular:  # alpha cannot tell apart the variables that move as one
            return self.function.physical_slope(self.point, self._spread) / self.slope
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
        points = self.point + TURN_STEP * np.vstack(
            [0 * self.point, np.eye(len(self.point))[active]]
        )
        change, turn = self._margin_change(parameter, points), np.zeros(len(self.point))
        turn[active] = (change[0] - change[1:]) / TURN_STEP
        turn -= (turn @ self.alpha) * self.alpha
        return float(change[0] + turn @ self.point), turn

    def _margin_change(self, parameter: str, points: np.ndarray) -> np.ndarray:
        limit_state = self.function.limit_state
        if parameter in self.vector.names:
            raise ValueError(f"{parameter!r} is a variable: ask for '{parameter}.mean' or its std")
        if "." not in parameter and parameter not in self.function.constants:
            return np.zeros(len(points))
        (low, below), (high, above), step = either_side(
            parameter, self.vector, limit_state.constants
        )
        if "." in parameter:  # no new call: the variables move under a fixed gradient
            return (
                (high.to_physical(points) - low.to_physical(points)) @ self.physical_gradient / step
            )
        less, more = (
            Standardized(limit_state.with_constants(**constants), self.vector).checked(points)
            for constants in (below, above)
        )
        return (more - less) / (step * self.slope)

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
