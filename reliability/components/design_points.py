"""Several design points of one limit state, and the joint design point of several."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from ..errors import ReliabilityError
from ..variables import RandomVector
from .form import FLAT_START, NOISE_BAND, FormResult, form, search_far_out
from .limit_state import LimitState, Standardized
from .noise import cautions, measured

REACH = 1.5  # a design point this much further out adds under 1% to the probability
SAME_PLANE = 0.999  # the cosine between two alphas past which they are one design point
UNCOVERED = 1  # in deviations: a failed probe this far short of every plane earns a warning
SCATTERED_PROBES = 32  # at most; random directions, for modes that no axis or mirror points at
LEAN = 0.9  # how far a probe leans from the first point towards an axis; under 1, so never to zero
PROBES_A_VARIABLE = 4  # of the scattered ones, so that a small problem pays for few
SEARCHES_A_POINT = 2  # restarts allowed, since some fail or find a point that is known
AT_ORIGIN = 1e-6  # under this beta the origin is on the surface, and no side of it is the far one

# The search for a joint design point.
JOINT_BOUND = 20  # in deviations along each axis, which keeps the variables' maps finite
JOINT_TOLERANCE = 1e-3  # in deviations: how far on the safe side of a surface the point may lie
JOINT_OPTIONS = {"ftol": 1e-7, "maxiter": 100}  # SLSQP's; its objective is |u|^2 / 2


def design_points(
    limit_state: LimitState | str | Callable[..., Any],
    vector: RandomVector,
    *,
    most: int = 8,
    start: Mapping[str, float] | None = None,
    tolerance: float = 1e-3,
    max_iterations: int = 100,
) -> list[FormResult]:
    """Up to `most` design points, nearest first. Their planes form a series system.

    It probes a sphere beyond the first point and restarts FORM from failures that the planes found
    so far do not explain. That finds mirrored modes and escapes saddles, but proves nothing.

    Parameters
    ----------
    limit_state : LimitState, str or callable
        g, with failure where g <= 0.
    vector : RandomVector
        Its variables.
    most : int
        The largest number of points to return.
    start : mapping of str to float, optional
        Where the search begins, in the variables' own units. The default is their medians.
    tolerance : float
        In standard deviations: how near the point must be to the surface, and to its normal
        through the origin.
    max_iterations : int
        The most steps that each search may take.

    Returns
    -------
    list of FormResult
        The first also carries the warnings about what the probes found.
    """
    first = form(
        limit_state, vector, start=start, tolerance=tolerance, max_iterations=max_iterations
    )
    if most == 1 or abs(first.beta) < AT_ORIGIN:
        return [first]
    function, found, notes = first.function, [first], []
    caution = FLAT_START.format(function.limit_state.name)  # the probes answer it
    found[0] = replace(first, warnings=tuple(own for own in first.warnings if own != caution))
    probes = _probes(first)
    values = function.leniently(probes) * np.sign(first.beta)
    if np.isnan(values).any():
        notes.append("is NaN at points near enough to matter, so failure modes may be missed")
    # Where the origin fails, it is the safe domain that may have several parts.
    probes = probes[values <= 0]
    for _ in range(SEARCHES_A_POINT * most):
        # A probe is explained if it lies beyond some plane, at a positive depth.
        depth = [np.sign(first.beta) * (probes @ plane.alpha - plane.beta) for plane in found]
        explained = np.max(depth, axis=0)
        if not (explained < 0).any():
            break
        if len(found) == most or first.beta < 0:
            if explained.min() < -UNCOVERED:
                notes.append("has regions that its design points do not cover: use sampling")
            break
        worst = explained.argmin()
        origin, probes = probes[worst], np.delete(probes, worst, axis=0)
        try:
            other = search_far_out(function, origin, tolerance, max_iterations)
        except ReliabilityError:
            notes.append("fails in a region where FORM found no design point: use sampling")
            continue
        is_new = all(other.alpha @ plane.alpha < SAME_PLANE for plane in found)
        if is_new and 0 < other.beta < first.beta + 2 * REACH:
            found.append(other)
    found.sort(key=lambda plane: plane.beta)
    named = (
        f"The limit state {function.limit_state.name!r} {note}." for note in dict.fromkeys(notes)
    )
    return [replace(found[0], warnings=(*found[0].warnings, *named)), *found[1:]]


def _probes(first: FormResult) -> np.ndarray:
    """Points on the sphere `REACH` beyond the first design point, of shape (probes, variables)."""
    active = first.function.active
    toward = first.alpha[active] * np.sign(first.beta)
    axes = np.vstack([np.eye(len(active)), -np.eye(len(active))])
    mirrored = toward * (1 - 2 * np.eye(len(active)))
    count = min(PROBES_A_VARIABLE * len(active), SCATTERED_PROBES)
    scattered = np.random.default_rng(0).standard_normal((count, len(active)))
    directions = np.vstack([-toward, mirrored, axes, toward + LEAN * axes, scattered])
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    directions = np.unique(directions.round(9), axis=0)
    probes = np.zeros((len(directions), len(first.point)))
    probes[:, active] = (abs(first.beta) + REACH) * directions
    return probes


def joint_design_point(
    limit_states: Sequence[LimitState | str | Callable[..., Any]], vector: RandomVector
) -> list[FormResult]:
    """Each limit state linearised at the most likely point where all of them fail.

    That point minimises |u| with every G_i(u) <= 0 (Papaioannou and Straub, Eq. 15).

    Parameters
    ----------
    limit_states : sequence of LimitState, str or callable
        The members of a parallel system or a cut set.
    vector : RandomVector
        Their variables.

    Returns
    -------
    list of FormResult
        One for each limit state, in order. They share their `point`.

    Raises
    ------
    ReliabilityError
        If the search finds no point where all of them fail.
    """
    from scipy.optimize import minimize

    start = np.zeros(len(vector))
    functions = [Standardized(limit_state, vector) for limit_state in limit_states]
    functions = [
        f if f.limit_state.exact else measured(f, start, f.slope(start)) for f in functions
    ]
    blur = NOISE_BAND * max((f.limit_state.noise or 0.0) * f.limit_state.central for f in functions)

    @lru_cache(maxsize=8)
    def values(point: tuple[float, ...]) -> np.ndarray:
        return np.array([function.checked(np.array([point]))[0] for function in functions])

    @lru_cache(maxsize=2)
    def slopes(point: tuple[float, ...]) -> np.ndarray:
        return np.array([f.slope(np.array(point), g) for f, g in zip(functions, values(point))])

    def lengths(u: np.ndarray) -> np.ndarray:
        length = np.linalg.norm(slopes(tuple(u)), axis=1)
        if not length.all():
            raise functions[length.argmin()].failure("has a zero gradient", u)
        return length

    if (flat := ~slopes(tuple(start)).any(axis=1)).any():
        start = form(functions[flat.argmax()].limit_state, vector).point
    scale = lengths(start)
    solution = minimize(
        lambda u: (u @ u / 2, u),
        start,
        jac=True,
        method="SLSQP",
        bounds=[(-JOINT_BOUND, JOINT_BOUND)] * len(vector),
        constraints={
            "type": "ineq",
            "fun": lambda u: -values(tuple(u)) / scale,
            "jac": lambda u: -slopes(tuple(u)) / scale[:, None],
        },
        options={**JOINT_OPTIONS, "ftol": max(JOINT_OPTIONS["ftol"], NOISE_BAND * blur)},
    )
    u, length = solution.x, lengths(solution.x)
    gaps = values(tuple(u)) / length
    if not solution.success or gaps.max() > max(JOINT_TOLERANCE, NOISE_BAND * blur):
        raise functions[gaps.argmax()].failure(
            f"has no joint design point with the rest of its set: {solution.message}", u
        )
    return [
        FormResult(
            beta=float(alpha @ u + gap),
            alpha=alpha,
            point=u,
            slope=float(slope),
            function=function,
            method="form (joint design point)",
            iterations=solution.nit,
            warnings=cautions(function),
        )
        for function, alpha, gap, slope in zip(
            functions, -slopes(tuple(u)) / length[:, None], gaps, length
        )
    ]
