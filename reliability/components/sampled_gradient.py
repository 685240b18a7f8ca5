"""dP/d(parameter), by central differences on common importance samples."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ..estimate import Sensitivity, mean_and_error, shortfall
from ..importance import Mixture
from ..normal import TINY
from .form import FormResult
from .limit_state import Standardized
from .margins import SystemMargin, values_of
from .parameters import Setting, either_side, scale_of

BATCHES = 20  # independent estimates, whose scatter gives an error bar good to about 16%
FIRST_BATCH = 100  # samples in each at first, which show what a sample costs
SURE_BATCH = 2000  # with fewer in each, too few change sides for the error bar to be stopped on
LARGEST_BATCH = 50_000  # a batch doubles each round up to this, which bounds the memory
WARNS_ABOVE = 2  # times the target: a smaller error at the sample limit earns no warning
BETA_STEP = 0.03  # what a difference step moves beta by: enough for many samples to change sides
LEAST_RATE = 0.5  # least d beta assumed over a parameter's own scale; caps its step at 6% of that
NEAR = 5 * BETA_STEP  # in deviations; samples further from the surface seldom change sides
FAR_SHARE = 0.03  # of those, the share that is run all the same, to keep the estimate unbiased
SMALL_CHANGE = 0.1  # a derivative under this share of the largest is held to that one's error
KEPT_SHARE = 0.3  # of the mixture stays as it was; the rest goes where samples change sides


def sampled_gradient(
    margin: SystemMargin,
    mixture: Mixture,
    planes: Sequence[Sequence[FormResult]],
    parameters: Sequence[str],
    target_cov: float,
    rng: np.random.Generator,
    max_samples: int,
    max_calls: float,
) -> Sensitivity:
    """As `SampledSystem.gradient`. `planes` are each limit state's, and set the steps."""
    constants = {n: v for f in margin.functions for n, v in f.limit_state.constants.items()}
    slopes, last_call = np.array([own[0].slope for own in planes]), margin.calls + max_calls
    sides, steps = [], np.empty(len(parameters))
    for number, parameter in enumerate(parameters):
        rate = max(abs(plane.derivative(parameter)) for own in planes for plane in own)
        step = BETA_STEP / max(rate, LEAST_RATE / scale_of(parameter, margin.vector, constants))
        *settings, steps[number] = either_side(parameter, margin.vector, constants, step)
        sides.append([_changed(margin, parameter, setting) for setting in settings])
    sums, first_shares = np.zeros((BATCHES, len(parameters))), mixture.shares
    count, size = 0, min(FIRST_BATCH, max(max_samples // BATCHES, 1))
    by_source, grain = np.zeros((len(parameters), len(first_shares))), 0.0
    while True:
        before = margin.calls
        for batch in sums:
            u, weight = mixture.draw(size, rng)
            # Mostly samples near the surface change sides. A few of the others are run, with more
            # weight.
            values = margin.values(u)
            near = np.abs(margin.of(values * margin.scale / slopes)) < NEAR
            kept = near | (rng.random(size) < FAR_SHARE)
            u, weight = u[kept], np.where(near, weight, weight / FAR_SHARE)[kept]
            flips = np.array([_flips(margin, u, values[kept], pair) for pair in sides])
            batch += flips @ weight
            by_source += (np.abs(flips) * weight) @ mixture.sources(u)
            grain = max(grain, np.median(weight[flips.any(axis=0)]) if flips.any() else 0.0)
        count += size * BATCHES
        change, error = mean_and_error(sums * BATCHES / count)
        # Where no sample has changed sides, the next might.
        error = np.where([any(pair) for pair in sides], np.maximum(error, grain / count), 0.0)
        # Every step moves beta alike, so the changes can be compared with each other.
        floor = SMALL_CHANGE * np.abs(change).max() or TINY
        cov = np.max(error / np.maximum(np.abs(change), floor))
        affordable = size * (last_call - margin.calls) / (margin.calls - before)
        left = min((max_samples - count) // BATCHES, affordable)
        if (cov <= target_cov and count >= SURE_BATCH * BATCHES) or left < 1:
            break
        size = int(min(count // BATCHES, LARGEST_BATCH, left))
        # Each normal by the most that it matters to any derivative's error.
        wanted = (by_source / np.maximum(np.abs(change), floor)[:, None]).max(axis=0)
        if change.any():
            shares = KEPT_SHARE * first_shares + (1 - KEPT_SHARE) * wanted / wanted.sum()
            mixture = Mixture(mixture.centres, mixture.spreads, shares)
    near_enough = cov <= WARNS_ABOVE * target_cov
    warnings = () if near_enough else shortfall(float(cov), target_cov, "the gradient")
    return Sensitivity(
        value=change / steps,
        error=error / steps,
        method="importance-sampling",
        samples=count,
        converged=not warnings,
        warnings=warnings,
    )


def _changed(margin: SystemMargin, parameter: str, setting: Setting) -> dict[int, Standardized]:
    """By place, the limit states that the parameter can change, under its new value."""
    vector, constants = setting
    name = parameter.rpartition(".")[0]
    # A Pearson correlation is kept, so a variable's moments move those that depend on it too.
    moved = {name}.union(*(block for block in vector.order if name in block))
    return {
        place: Standardized(function.limit_state.with_constants(**constants), vector)
        for place, function in enumerate(margin.functions)
        if parameter in function.constants or moved & set(function.variables)
    }


def _flips(
    margin: SystemMargin,
    u: np.ndarray,
    values: np.ndarray,
    sides: Sequence[Mapping[int, Standardized]],
) -> np.ndarray:
    """1 where a point fails only above the parameter's value, and -1 where only below."""
    failed = []
    for changed in sides:
        own = values.copy()
        if changed:
            own[:, list(changed)] = values_of(list(changed.values()), margin.whole(u))
        failed.append(margin.of(own) <= 0)
    return failed[1].astype(float) - failed[0]
