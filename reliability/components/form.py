"""The first-order reliability method."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr

from ..errors import ReliabilityError
from ..normal import FARTHEST, TINY
from ..variables import RandomVector
from .limit_state import LimitState, Standardized
from .parameters import either_side

LONGEST_STEP = 8.0  # in deviations; a nearly flat start would throw the search much further
FLAT = 2e3  # a surface that seems this many deviations away means a gradient of zero
TURN_STEP = 0.05  # in deviations; long, since it takes a difference of differences
CRAWL = 0.1  # iHLRF gives way to SQP when a step leaves more than this share of the misalignment
ARMIJO = 1e-4  # the share of the promised descent that a step must gain
HALVINGS = 14  # lengths that the line search tries, down to about 1e-4 of the step
PENALTY_MARGIN = 2  # the penalty over the multiplier, which it must exceed for a step to descend
LEAST_PENALTY = 1  # added to it, so that the surface attracts the search at the origin too
LEARNS_WITHIN = 1  # in deviations from the surface; curvature further away misleads the Hessian
LEAST_CURVATURE = 1e-20  # step' H step; under it the update would divide rounding by rounding
POWELL = 0.2  # an update keeps at least this share of the curvature along its step

# After a zero gradient.
RESTART_RADII = (1, 3, 6)  # in deviations: the first leaves a flat point, the others a plateau
RESTART_DIRECTIONS = 8  # tried at each radius, with their opposites
RESTARTS = 3  # searches from the most promising of those points, for each radius
FLAT_START = (
    "The limit state {!r} has a zero gradient where FORM began, so other starts were tried. "
    "Such a function often has several design points, and this is one of them."
)


class ZeroGradientError(ReliabilityError):
    """The search met a point that shows no way to the surface."""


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


def form(
    limit_state: LimitState | str | Callable[..., Any],
    vector: RandomVector,
    *,
    start: Mapping[str, float] | None = None,
    tolerance: float = 1e-3,
    max_iterations: int = 100,
) -> FormResult:
    """The first-order reliability method: the point of g = 0 nearest the origin of u.

    With u* that point, alpha = -(dG/du) / |dG/du|, beta = alpha . u* and P = Phi(-beta): Eqs. 29,
    31 and 34 of the FORM notes (see docs/references.md). The search is local. `design_points` also
    looks for further points. After a zero gradient, it starts again from points around.

    Parameters
    ----------
    limit_state : LimitState, str or callable
        g, with failure where g <= 0.
    vector : RandomVector
        Its variables.
    start : mapping of str to float, optional
        Where the search begins, in the variables' own units. The default is their medians.
    tolerance : float
        In standard deviations: how near the point must be to the surface, and to its normal
        through the origin.
    max_iterations : int
        The most steps that the search may take.

    Returns
    -------
    FormResult
        The design point, and the plane that touches the surface there.

    Raises
    ------
    ReliabilityError
        With the last iterate, if the search does not converge.
    """
    function = Standardized(limit_state, vector)
    calls, first = function.limit_state.calls, starting_point(vector, start)
    try:
        return search(function, first, tolerance, max_iterations)
    except ZeroGradientError:
        if (found := _from_other_starts(function, first, tolerance, max_iterations)) is None:
            raise
    warnings = (*found.warnings, FLAT_START.format(function.limit_state.name))
    return replace(found, calls=function.limit_state.calls - calls, warnings=warnings)


def _from_other_starts(
    function: Standardized, first: np.ndarray, tolerance: float, max_iterations: int
) -> FormResult | None:
    """The nearest design point that is reached from the smallest sphere that gives any."""
    if not len(function.active):
        return None
    rng, at_origin = np.random.default_rng(0), function.checked(0 * first[None])[0]
    side = np.sign(at_origin) or 1.0
    for radius in RESTART_RADII:
        directions = np.zeros((RESTART_DIRECTIONS, len(first)))
        directions[:, function.active] = rng.standard_normal(
            (len(directions), len(function.active))
        )
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        starts = first + radius * np.unique(np.vstack([directions, -directions]), axis=0)
        found = []
        for place in np.argsort(side * function.leniently(starts))[:RESTARTS]:
            with suppress(ReliabilityError):
                own = search(function.lenient(), starts[place], tolerance, max_iterations)
                found.append(replace(own, function=function))
        # A point on the far side of the failure domain has the wrong sign.
        if found := [own for own in found if side * own.beta > -tolerance]:
            return min(found, key=lambda own: abs(own.beta))
    return None


def starting_point(vector: RandomVector, start: Mapping[str, float] | None) -> np.ndarray:
    point = np.zeros(len(vector))
    if start:
        if unknown := set(start) - set(vector.names):
            raise ValueError(f"start names {unknown.pop()!r}, which is not a variable")
        values = vector.to_physical(point)
        values[vector.columns(start)] = list(start.values())
        with np.errstate(all="ignore"):
            point = vector.to_standard(values)
        if not np.isfinite(point).all():
            raise ValueError(f"the start {dict(start)} lies outside the variables' range")
    return point


def search(
    function: Standardized, u: np.ndarray, tolerance: float = 1e-3, max_iterations: int = 100
) -> FormResult:
    """The design point, by iHLRF (Zhang and Der Kiureghian) from the point `u`.

    The step is (G / |dG/du| + alpha . u) alpha - u (the FORM notes, Eq. 53). Where that crawls
    or zigzags, it is taken with a quasi-Newton Hessian in place of the identity, which is SQP.
    """
    calls, from_origin = function.limit_state.calls, not u.any()
    identity = np.eye(len(u))
    hessian, sqp, last_miss = identity, False, np.inf
    warnings: tuple[str, ...] = ()
    value = first_value = function.checked(u[None])[0]
    gradient, moved = function.slope(u, value), None
    for iteration in range(max_iterations):
        # Everything is divided by the gradient's length, so the units of g drop out.
        scale = np.abs(gradient).max()
        length = scale * np.linalg.norm(gradient / scale) if scale else 0.0
        if not abs(value) < FLAT * length:
            raise function.failure(
                "has a zero gradient: it may have no failure domain, or needs another start",
                u,
                ZeroGradientError,
            )
        # `gap` is the distance to the surface, and `miss` that from the line along alpha.
        alpha, gap = -gradient / length, value / length
        beta = float(alpha @ u + gap)
        miss = float(np.linalg.norm(u - (alpha @ u) * alpha))
        if abs(gap) <= tolerance and miss <= tolerance * max(1, abs(beta)):
            if from_origin and beta * np.sign(first_value) < -tolerance:
                raise function.failure("led the search to the far side of its failure domain", u)
            return FormResult(
                beta=beta,
                alpha=alpha + 0.0,  # turns -0.0 into 0.0
                point=u + gap * alpha,
                slope=float(length),
                function=function,
                method="form (iHLRF, then SQP)" if sqp else "form (iHLRF)",
                iterations=iteration,
                calls=function.limit_state.calls - calls,
                last_step=moved,
                warnings=warnings,
            )
        sqp = sqp or (iteration > 1 and miss > CRAWL * last_miss)
        last_miss = miss
        along, back = alpha, u
        if sqp:
            along, back = np.linalg.solve(hessian, np.array([alpha, u]).T).T
        multiplier = (gap + alpha @ back) / (alpha @ along)
        step = multiplier * along - back
        penalty = PENALTY_MARGIN * max(abs(multiplier), np.linalg.norm(u)) + LEAST_PENALTY
        found = _line_search(function, u, step, gap, length, penalty, alpha)
        if found is None:
            if hessian is identity:
                raise function.failure("stalled the FORM search, which did not converge", u)
            hessian, sqp = identity, False
            continue
        point, value, undefined = found
        if undefined:
            name = function.limit_state.name
            warnings = (f"The limit state {name!r} gave NaN or an error at a trial point.",)
        new_gradient, moved = function.slope(point, value), point - u
        if abs(gap) < LEARNS_WITHIN:
            lagrangian_change = moved + multiplier * (new_gradient - gradient) / length
            hessian = damped_bfgs(hessian, moved, lagrangian_change)
        u, gradient = point, new_gradient
    raise function.failure(f"did not converge in {max_iterations} FORM iterations", u)


def _line_search(
    function: Standardized,
    u: np.ndarray,
    step: np.ndarray,
    gap: float,
    length: float,
    penalty: float,
    alpha: np.ndarray,
) -> tuple[np.ndarray, float, bool] | None:
    """Armijo's rule on |u|^2 / 2 + penalty |G|: the point, G there, and whether NaN was met."""
    merit, descent = u @ u / 2 + penalty * abs(gap), u @ step - penalty * abs(gap)
    fraction, undefined = min(1.0, LONGEST_STEP / np.linalg.norm(step)), None
    for attempt in range(HALVINGS):
        point = u + fraction * step
        for corrected in (False, True):
            if np.linalg.norm(point) > FARTHEST:
                break
            value = function.leniently(point[None])[0]
            undefined = point if np.isnan(value) else undefined
            new_merit = point @ point / 2 + penalty * abs(value / length)
            if new_merit <= merit + ARMIJO * fraction * descent:
                return point, value, undefined is not None
            # A good step along a curved surface leaves it a little: step back on before halving.
            if corrected or attempt or not abs(value / length) < np.linalg.norm(step) / 2:
                break
            point = point + alpha * value / length
        fraction /= 2
    if undefined is not None:
        function.checked(undefined[None])  # raises the cause
    return None


def damped_bfgs(hessian: np.ndarray, step: np.ndarray, change: np.ndarray) -> np.ndarray:
    """Powell's damped update, which stays positive definite."""
    pushed = hessian @ step
    expected, found = step @ pushed, step @ change
    if not expected > LEAST_CURVATURE:
        return hessian
    if found < POWELL * expected:
        share = (1 - POWELL) * expected / (expected - found)
        change = share * change + (1 - share) * pushed
    return (
        hessian - np.outer(pushed, pushed) / expected + np.outer(change, change) / (step @ change)
    )
