"""dP/d(parameter) from true calls at a few points of the stand-in's surface.

A parameter moves the surface by dG / |dG/du| at each point, and the probability by the density
there times that. The stand-in gives the surface and |dG/du|, and the true limit state gives dG.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...estimate import Sensitivity, mean_and_error
from ...normal import density
from ..limit_state import Standardized
from ..parameters import either_side, scale_of
from .estimate import Learned
from .learner import governing

POINTS = 24  # on the surface; each costs two calls a parameter
POOL = 20_000  # points from which they are drawn
BAND = 0.05  # in deviations: the points this near the surface stand for it, with a bias of about 2%
STEP = 0.02  # of a parameter's scale; long, since a slow function is often noisy
SLOPE_STEP = 1e-3  # in deviations, on the stand-in
CAUTION = (
    "The gradient rests on the surrogate's surface, and is not corrected as the probability is. "
    "Its errors cover sampling only."
)


def surface_gradient(
    learned: Learned, parameters: Sequence[str], rng: np.random.Generator
) -> Sensitivity:
    surface, estimate = learned.surface, learned.estimate
    margin, (points, weights) = surface.margin, learned.density.draw(POOL, rng)
    if any(surface.cliffs):
        raise ValueError("the limit state jumps, so its slopes say nothing of the probability's")
    means = surface.means(points)
    failing = np.mean(weights * (margin.structure.margin(means) <= 0))
    moved = (surface.means(points + SLOPE_STEP * axis) for axis in np.eye(margin.dimension))
    slopes = np.sqrt(sum((own - means) ** 2 for own in moved)) / SLOPE_STEP
    distances = means / np.maximum(slopes, np.finfo(float).tiny ** 0.5)
    on_surface = weights * density(margin.structure.margin(distances) / BAND) / BAND
    if not (failing and on_surface.any()):
        raise ValueError("the surrogate has no failure surface")
    # Evenly through the points in order of their limit state, so that each gets its share.
    owners = governing(margin.structure, distances)
    order = np.argsort(owners, kind="stable")
    shares = np.cumsum(on_surface[order]) / on_surface.sum()
    chosen = order[np.searchsorted(shares[:-1], (np.arange(POINTS) + rng.random()) / POINTS)]
    constants = {n: v for f in margin.functions for n, v in f.limit_state.constants.items()}
    scales = np.array([scale_of(name, margin.vector, constants) for name in parameters])
    rates = np.zeros((POINTS, len(parameters)))
    for column, (parameter, scale) in enumerate(zip(parameters, scales)):
        *sides, step = either_side(parameter, margin.vector, constants, STEP * scale)
        for place in np.unique(owners[chosen]):
            function, own = margin.functions[place], owners[chosen] == place
            if parameter in constants and parameter not in function.constants:
                continue
            u, kriging = margin.whole(points[chosen[own]]), surface.learners[place].kriging
            less, more = (
                Standardized(function.limit_state.with_constants(**values), vector).checked(u)
                for vector, values in sides
            )
            change = kriging.warped(more) - kriging.warped(less)
            rates[own, column] = change / step / slopes[chosen[own], place]
    area, area_error = mean_and_error(on_surface)
    rate, rate_error = mean_and_error(rates)
    factor = -area * estimate.value / failing
    relative = np.hypot(area_error / area, estimate.cov or 0)
    return Sensitivity(
        value=factor * rate,
        error=abs(factor) * np.hypot(rate_error, relative * rate),
        method="surrogate-surface",
        samples=POINTS,
        warnings=(CAUTION,),
    )
