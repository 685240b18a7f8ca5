"""The first-order reliability method: the search for a design point."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import ReliabilityError
from ..normal import FARTHEST
from ..variables import RandomVector
from .form_result import FormResult
from .limit_state import LimitState, Standardized
from .noise import cautions, measured

LONGEST_STEP = 8.0  # in deviations; a nearly flat start would throw the search much further
FLAT = 2e3  # a surface that seems this many deviations away means a gradient of zero
CRAWL = 0.1  # iHLRF gives way to SQP when a step leaves more than this share of the misalignment
ARMIJO = 1e-4  # the share of the promised descent that a step must gain
HALVINGS = 14  # lengths that the line search tries, down to about 1e-4 of the step
PENALTY_MARGIN = 2  # the penalty over the multiplier, which it must exceed for a step to descend
LEAST_PENALTY = 1  # added to it, so that the surface attracts the search at the origin too
LEARNS_WITHIN = 1  # in deviations from the surface; curvature further away misleads the Hessian
LEAST_CURVATURE = 1e-20  # step' H step; under it the update would divide rounding by rounding
POWELL = 0.2  # an update keeps at least this share of the curvature along its step

# For a noisy function.
NOISE_BAND = 4  # in deviations of the noise: values nearer than this cannot be told apart
TELLING_MOVE = 10  # times the noise in alpha: the least move that the Hessian learns from
NOISIER = 3  # times the noise that a search allowed for: it is then worth another
PATIENCE = 8  # iterations; few smooth functions take more, so then the noise is looked at
MOST_SEARCHES = 3  # with the default step, one for the start's noise, and one for the point's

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
    looks for further points. After a zero gradient, it starts again from points around. Where
    it ends, the function's noise is measured, and if that calls for a longer step it starts again.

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
    for left in reversed(range(MOST_SEARCHES)):
        tried = function
        try:
            found = search(tried, first, tolerance, max_iterations)
        except ReliabilityError as error:
            if left and _noisier(function := _after_failure(tried, first, error), tried):
                continue
            flat = isinstance(error, ZeroGradientError)
            if not (
                flat and (other := _from_other_starts(tried, first, tolerance, max_iterations))
            ):
                error.args = (". ".join((str(error), *cautions(tried))),)
                raise
            name = tried.limit_state.name
            found = replace(other, warnings=(*other.warnings, FLAT_START.format(name)))
        function = measured(tried, found.point, -found.slope * found.alpha)
        if not _noisier(function, tried):
            break
    warnings = (*found.warnings, *cautions(function))
    calls = function.limit_state.calls - calls
    return replace(found, function=function, calls=calls, warnings=warnings)


def _noisier(function: Standardized, tried: Standardized) -> bool:
    new, old = function.limit_state, tried.limit_state
    return new.central and (new.noise or 0.0) > NOISIER * (old.noise or 0.0) * old.central


def _after_failure(tried: Standardized, first: np.ndarray, error: ReliabilityError) -> Standardized:
    """With its noise at the start; or if that explains nothing, where the search gave up."""
    function = tried
    for place in (None, error.last_point):
        if not (tried.limit_state.exact or _noisier(function, tried)):
            with suppress(ReliabilityError, ValueError):  # the search's own error says more
                u = starting_point(function.vector, place) if place else first
                function = measured(function, u, function.lenient().slope(u))
    return function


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
                found.append(search_far_out(function, starts[place], tolerance, max_iterations))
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
    # No search can do better than the noise in G, and in its differences.
    state = function.limit_state
    blur = NOISE_BAND * (state.noise or 0.0) * state.central
    wobble = blur * np.sqrt(len(function.active)) / (2 * state.step)
    near, aligned = max(tolerance, blur), max(tolerance, wobble)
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
        if abs(gap) <= near and miss <= aligned * max(1, abs(beta)):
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
        overdue = iteration == PATIENCE and not state.step_given
        if overdue and _noisier(measured(function, u, gradient), function):
            raise function.failure("is too noisy for its difference step", u)
        sqp = sqp or (iteration > 1 and miss > CRAWL * last_miss)
        last_miss = miss
        along, back = alpha, u
        if sqp:
            along, back = np.linalg.solve(hessian, np.array([alpha, u]).T).T
        multiplier = (gap + alpha @ back) / (alpha @ along)
        step = multiplier * along - back
        penalty = PENALTY_MARGIN * max(abs(multiplier), np.linalg.norm(u)) + LEAST_PENALTY
        found = _line_search(function, u, step, gap, length, penalty, alpha, blur)
        if found is None:
            if hessian is identity:
                raise function.failure("stalled the FORM search, which did not converge", u)
            hessian, sqp = identity, False
            continue
        point, value, undefined = found
        if undefined:
            name = function.limit_state.name
            warnings = (f"The limit state {name!r} had no finite value at a trial point.",)
        new_gradient, moved = function.slope(point, value), point - u
        # Over a short move, the change in a noisy gradient says nothing of the curvature.
        if abs(gap) < LEARNS_WITHIN and np.linalg.norm(moved) >= TELLING_MOVE * wobble:
            lagrangian_change = moved + multiplier * (new_gradient - gradient) / length
            hessian = damped_bfgs(hessian, moved, lagrangian_change)
        u, gradient = point, new_gradient
    raise function.failure(f"did not converge in {max_iterations} FORM iterations", u)


def search_far_out(
    function: Standardized,
    u: np.ndarray,
    tolerance: float = 1e-3,
    max_iterations: int = 100,
    least_step: float = 0.0,
) -> FormResult:
    """`search` from where the function may raise an error, which then counts as NaN."""
    found = search(function.lenient(least_step), u, tolerance, max_iterations)
    return replace(found, function=function)


def _line_search(
    function: Standardized,
    u: np.ndarray,
    step: np.ndarray,
    gap: float,
    length: float,
    penalty: float,
    alpha: np.ndarray,
    blur: float,
) -> tuple[np.ndarray, float, bool] | None:
    """Armijo's rule on |u|^2 / 2 + penalty |G|: the point, G there, and whether NaN was met.
    A rise that the `blur` of G could explain is let through."""
    merit, descent = u @ u / 2 + penalty * (abs(gap) + blur), u @ step - penalty * abs(gap)
    fraction, undefined = min(1.0, LONGEST_STEP / np.linalg.norm(step)), None
    for attempt in range(HALVINGS):
        point = u + fraction * step
        for corrected in (False, True):
            if np.linalg.norm(point) > FARTHEST:
                break
            value = function.leniently(point[None])[0]
            undefined = undefined if np.isfinite(value) else point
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
