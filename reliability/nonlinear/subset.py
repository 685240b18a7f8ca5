"""Subset simulation on the model itself, which needs no guide."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..first_passage import FirstPassage
from ..splitting import CHILDREN, Splitting
from .estimate import CURVE, FRACTIONS, NonlinearEstimate, Tally, outcomes
from .runs import Simulate, Subject

LEVEL_ODDS = 9  # (1 - p) / p for the usual level of probability p = 0.1
CHAIN_CORRELATION = 3  # the usual extra variance of a level, from its samples' likeness
PILOT_PART = 24  # a level of the pilot takes one part in so many of the runs
PILOT_SIZES = (2 * CHILDREN, 400)  # the bounds on that
PASS_SIZES = (2, 1000)  # the bounds on the roots of a pass
USUAL_COV = 0.1  # those upper bounds are for this error, and shrink for a larger one
LAST_PASS = 4 * CHILDREN  # with fewer runs a level left than this, no pass is begun
KEY_VALUES = 4  # a point's first few variables are enough to tell it from every other


def subset_estimate(
    simulate: Simulate,
    linear: FirstPassage,
    *,
    others: int = 0,
    target_cov: float = 0.1,
    max_runs: int = 100_000,
    seed: int = 0,
    report: Callable[[int, float], None] = lambda runs, cov: None,
) -> NonlinearEstimate:
    """Subset simulation on the model itself, which assumes nothing about it.

    Parameters
    ----------
    simulate : callable
        `simulate(variables, others, history)` runs the model and returns `Peaks`. The arrays have
        shapes (runs, directions, steps) and (runs, others).
    linear : FirstPassage
        Only its numbers of variables and responses are used.
    others : int
        How many standard normal variables the model has besides the load's.
    target_cov : float
        The standard error to reach, relative to the value.
    max_runs : int
        It stops here, with a warning, if the target has not been reached.
    seed : int
        Of the random numbers.
    report : callable
        Is told the runs so far and the relative error.

    Returns
    -------
    NonlinearEstimate
        Its `samples` counts every run of the model.
    """
    tally = Tally(simulate, Subject(linear, others), target_cov, max_runs)
    tally.report = lambda coming: report(tally.runs, tally.cov)
    return subset_simulation(tally, np.random.default_rng(seed))


def subset_cost(probability: float, target_cov: float) -> float:
    """The runs that subset simulation usually needs (Au and Beck, 2001).

    A level of n runs adds `LEVEL_ODDS` (1 + `CHAIN_CORRELATION`) / n to the squared relative error.
    """
    levels = max(-np.log10(max(probability, 1e-30)), 1)
    return float(levels**2 * (1 + CHAIN_CORRELATION) * LEVEL_ODDS / target_cov**2)


def subset_simulation(tally: Tally, rng: np.random.Generator) -> NonlinearEstimate:
    found: dict[bytes, np.ndarray] = {}

    def margin(points: np.ndarray) -> np.ndarray:
        peaks = tally.run(points)
        found.update(zip((point[:KEY_VALUES].tobytes() for point in points), outcomes(peaks)))
        return 1 - peaks.worst

    # The pilot places the levels. It, and each pass after it, aims to leave half of the runs.
    rough = min((USUAL_COV / tally.target_cov) ** 2, 1)
    pilot = int(np.clip(min(tally.left / PILOT_PART, rough * PILOT_SIZES[1]), *PILOT_SIZES))
    splitting = Splitting.plan(
        margin, tally.subject.dimension, pilot, rng, max(tally.left // (2 * pilot) - 1, 0)
    )
    last = len(splitting.levels)
    # An outcome is estimated from the deepest stage whose level still contains the whole event.
    source = np.full(tally.columns, last)
    source[CURVE] = np.searchsorted(1 - np.array(splitting.levels), FRACTIONS, side="right")
    while not tally.count or (tally.left >= LAST_PASS * (last + 1) and not tally.done):
        size = int(np.clip(min(tally.left / (2 * (last + 1)), rough * PASS_SIZES[1]), *PASS_SIZES))
        found.clear()
        stages, rows = splitting.run(size, rng, tally.left), np.zeros((size, tally.columns))
        for number, stage in enumerate(stages):
            weight = stage.multiple / float(CHILDREN) ** number
            for point, root in zip(stage.variables, stage.roots):
                rows[root] += found[point[:KEY_VALUES].tobytes()] * (source == number) * weight
        tally.add(rows, int((stages[-1].margins <= 0).sum()))
        if tally.probability:
            tally.need = int(tally.runs * max(tally.cov / tally.target_cov, 1) ** 2)
    return tally.estimate("subset-simulation")
