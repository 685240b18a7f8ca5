"""A limit state's noise, and the difference step that suits it.

With noise of deviation s and a third derivative M, a central difference over h errs by about
s / h + M h^2 / 6, which is least at h = (3 s / M)^(1/3). Everything is divided by |dG/du|, so s and
h are in standard deviations.

Over a short stretch a smooth function is a cubic, and s is the scatter about that. The points are
unevenly spaced, since rounded values at even ones can lie exactly on a line.
"""

from __future__ import annotations

import numpy as np

from .limit_state import DEFAULT_STEP, QUIET, Standardized

THIRD_DERIVATIVE = 0.1  # M: that of a lognormal variable with a coefficient of variation of 0.3
LONGEST_STEP = 0.5  # in deviations; over more, a difference is no slope
# In deviations. The first is short enough for a cubic to hold to well under `QUIET`. The others
# are for values that are rounded so coarsely that they repeat.
STRETCHES = (0.02, 0.15, 1.0)
DEGREE = 3
FIRST_POINTS, MORE_POINTS = 6, 12  # a smooth function pays only for the first
UNDERESTIMATE = 3  # so few points give under a third of the noise one time in ten
SLOPE_STEP = 0.25  # in deviations: long enough for the gradient's rough length under any noise
POOR_SLOPE = 0.02  # an error in alpha that earns a warning
GOLDEN = (np.sqrt(5) - 1) / 2


def step_for(noise: float | None) -> float:
    """The step of a central difference, or 0 for a smooth function."""
    if noise is None or noise <= QUIET:
        return 0.0
    return min(float(f"{np.cbrt(3 * noise / THIRD_DERIVATIVE):.2g}"), LONGEST_STEP)


def with_noise(function: Standardized, noise: float) -> Standardized:
    """A copy that knows its `noise`, and has the step for it unless it was given one."""
    other = function.copy()
    state = other.limit_state
    state.noise = noise
    if not state.step_given:
        state.step = step_for(noise) or DEFAULT_STEP
    return other


def measured(function: Standardized, u: np.ndarray, gradient: np.ndarray) -> Standardized:
    """A copy that knows its noise at `u`, where differences gave this `gradient`."""
    state, active = function.limit_state, function.active
    if state.exact or not len(active):
        return function
    weights = np.zeros(len(u))
    weights[active] = np.random.default_rng(0).uniform(0.5, 1, len(active))
    directions = [np.sign(gradient) * weights] * bool(gradient.any())
    # Rounding hides behind an exact term, as in a capacity less a recorded demand. It then shows
    # only in the variables that seem to have no effect.
    if (idle := weights * (gradient == 0)).any() and _is_staircase(function, u, _unit(idle)):
        directions.append(idle)
    slope = float(np.linalg.norm(gradient))
    noise = max((_scatter(function, u, _unit(own), QUIET * slope) for own in directions), default=0)
    if noise > QUIET * slope:  # which may itself be mere noise
        values = function.leniently(u + SLOPE_STEP * np.vstack([0 * u, np.eye(len(u))[active]]))
        rises = values[1:] - values[0] if np.isfinite(values[0]) else values[:0]
        slope = float(np.linalg.norm(rises[np.isfinite(rises)])) / SLOPE_STEP or slope or noise
    return with_noise(function, max(noise / slope if noise else 0.0, state.noise or 0.0))


def cautions(function: Standardized) -> tuple[str, ...]:
    state = function.limit_state
    noise = state.noise or 0.0
    if state.gradient or noise * np.sqrt(len(function.active)) / state.step <= POOR_SLOPE:
        return ()
    cure = "Let it give more digits, or use sampling"
    if state.step_given and state.step < step_for(noise):
        cure = "Leave out its step, and a longer one is found"
    return (
        f"The limit state {state.name!r} has noise of {noise:.2g} standard deviations, too much "
        f"for differences over {state.step:g}: its slopes are unreliable. {cure}.",
    )


def _unit(direction: np.ndarray) -> np.ndarray:
    return direction / np.linalg.norm(direction)


def _is_staircase(function: Standardized, u: np.ndarray, direction: np.ndarray) -> bool:
    """Whether G rises or falls through `u` in flat steps. Past a kink it would have a slope."""
    reach, further = STRETCHES[-1], STRETCHES[-1] + DEFAULT_STEP**2
    values = function.leniently(u + np.outer([-further, -reach, 0, reach, further], direction))
    if not np.isfinite(values).all():
        return False
    outer, below, above, beyond = np.sign(np.diff(values))
    return bool(outer == beyond == 0 and below == above != 0)


def _scatter(function: Standardized, u: np.ndarray, direction: np.ndarray, quiet: float) -> float:
    """The noise in G's unit. A kink or a jump lies to one side of `u`, and noise to both."""

    def along(length: float, count: int) -> tuple[float, bool]:
        places = (GOLDEN * np.arange(1, count + 1)) % 1
        values = function.leniently(u + np.outer(length * places, direction))
        if not np.isfinite(values).all():
            return 0.0, False
        squares = np.linalg.lstsq(np.vander(places, DEGREE + 1), values - values[0], None)[1].sum()
        return float(np.sqrt(squares / (count - DEGREE - 1))), len(set(values)) <= count / 2

    # Noise that was found elsewhere shows over the span of its own differences.
    for length in np.unique(np.maximum(STRETCHES, 2 * step_for(function.limit_state.noise))):
        first, repeats = along(length, FIRST_POINTS)
        if not repeats:
            break
    if first <= quiet:
        return first
    return min(UNDERESTIMATE * first, along(-length, MORE_POINTS)[0])
