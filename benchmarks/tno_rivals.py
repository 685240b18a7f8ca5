"""The fewest calls with which any of OpenTURNS's methods reaches an error on a TNO problem.

Each method is run at rising sizes, and stops at the first whose true root-mean-square error meets
the target. So it is tuned with the answer in hand, and need not know its own error.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import openturns as ot
from tno_problems import Problem

SEEDS = 20
SIZES = np.unique(np.geomspace(4, 100_000, 26).astype(int)).tolist()  # each 1.5 times the last
MOST_CALLS = 100_000  # a method that needs more is not pursued
NAIS_LIMIT = 300  # of its size: its time grows as the square

Method = Callable[[Any, int], float]  # from an event and a size to a probability

ot.Log.Show(ot.Log.NONE)


def _design_point(event: Any) -> Any:
    """From the medians, or just beside them, where the gradient is 0 there."""
    size = event.getAntecedent().getDimension()
    for solver, start in ((ot.AbdoRackwitz(), 0.0), (ot.AbdoRackwitz(), 0.1), (ot.Cobyla(), 0.1)):
        solver.setStartingPoint([start] * size)
        solver.setMaximumCallsNumber(2000)
        for kind in ("Absolute", "Relative", "Residual", "Constraint"):
            getattr(solver, f"setMaximum{kind}Error")(1e-2)
        try:
            search = ot.FORM(solver, event)
            search.run()
            return search.getResult()
        except (RuntimeError, TypeError):
            continue
    raise RuntimeError("no design point")


def _second_order(event: Any, size: int) -> float:
    first = _design_point(event)
    point, inside = (
        first.getStandardSpaceDesignPoint(),
        first.getIsStandardPointOriginInFailureSpace(),
    )
    return ot.SORMResult(point, event, inside).getEventProbabilityHohenbichler()


def _sampled(algorithm: Any, size: int, block: int = 1) -> float:
    algorithm.setMaximumCoefficientOfVariation(0.0)
    algorithm.setMaximumOuterSampling(size // block)
    algorithm.setBlockSize(block)
    algorithm.run()
    return algorithm.getResult().getProbabilityEstimate()


def _importance(event: Any, size: int) -> float:
    return _sampled(ot.PostAnalyticalImportanceSampling(_design_point(event)), size, size)


def _loose(roots: Any) -> Any:
    """A way to find roots, which stops as early as an error of 10% allows."""
    return roots(ot.Brent(1e-2, 1e-2, 0.0, 20))


def _lines(roots: Any, both_ways: bool, event: Any, size: int) -> float:
    from openturns import experimental

    kind = getattr(ot, "LineSampling", None) or experimental.LineSampling
    lines = kind(event, _design_point(event).getStandardSpaceDesignPoint(), _loose(roots))
    lines.setAdaptiveImportantDirection(False)  # it only adds scatter once FORM has converged
    lines.setSearchOppositeDirection(both_ways)
    return _sampled(lines, size)


def _directions(roots: Any, event: Any, size: int) -> float:
    return _sampled(ot.DirectionalSampling(event, _loose(roots), ot.OrthogonalDirection()), size)


def _staged(kind: Any) -> Method:
    return lambda event, size: _sampled(kind(event), 10 * size, 10)


def _plain(event: Any, size: int) -> float:
    experiment = ot.LowDiscrepancyExperiment(ot.SobolSequence(), 1)
    experiment.setRandomize(True)
    return _sampled(ot.ProbabilitySimulationAlgorithm(event, experiment), 4 * size, 4 * size)


# These have no size, and no error bar: whether they are right cannot be told without the answer.
APPROXIMATIONS: dict[str, Method] = {
    "FORM": lambda event, size: _design_point(event).getEventProbability(),
    "SORM": _second_order,
}
SAMPLERS: dict[str, Method] = {
    "FORM, importance": _importance,
    "cross-entropy": _staged(ot.StandardSpaceCrossEntropyImportanceSampling),
    "subset": _staged(ot.SubsetSampling),
    "NAIS": _staged(ot.NAIS),
    "directional": partial(_directions, ot.MediumSafe),
    "directional, fast roots": partial(_directions, ot.RiskyAndFast),
    "lines": partial(_lines, ot.SafeAndSlow, True),
    "lines, fast roots": partial(_lines, ot.RiskyAndFast, False),
    "lines, first root": partial(_lines, ot.MediumSafe, False),
    "quasi-Monte Carlo": _plain,
}


def fewest_calls(
    problem: Problem, truth: float, target: float, methods: Mapping[str, Method]
) -> tuple[str, float]:
    """The best of them, and its median calls. It begins as Monte Carlo, whose count is known."""
    vector, calls = problem.vector, 0
    best = ("Monte Carlo", (1 - truth) / truth / target**2)

    def margin(u: Any) -> np.ndarray:
        nonlocal calls
        calls += len(u)
        if calls > 3 * best[1]:
            raise RuntimeError("it is beaten already")
        with np.errstate(all="ignore"):
            return problem.margin(vector.to_physical(u).T)[:, None]

    function = ot.PythonFunction(len(vector), 1, func_sample=margin)
    function.setGradient(ot.NonCenteredFiniteDifferenceGradient(1e-5, function.getEvaluation()))
    variables = ot.RandomVector(ot.Normal(len(vector)))
    event = ot.ThresholdEvent(ot.CompositeRandomVector(function, variables), ot.LessOrEqual(), 0.0)

    def trial(method: Method, size: int) -> tuple[float, float]:
        nonlocal calls
        squares, counts = 0.0, []
        for seed in range(SEEDS):
            ot.RandomGenerator.SetSeed(seed)
            calls = 0
            try:
                squares += (method(event, size) / truth - 1) ** 2
            except (RuntimeError, TypeError, ValueError):
                squares += 1
            counts.append(calls)
            if not squares <= SEEDS * target**2:  # no further seed can save it
                break
        return np.sqrt(squares / len(counts)), float(np.median(counts))

    for name, method in methods.items():
        for size in SIZES:
            if size > best[1] or (name == "NAIS" and size > NAIS_LIMIT):
                break
            error, count = trial(method, size)
            if error <= target and count < best[1]:
                best = (name, count)
            if error <= target or count > min(best[1], MOST_CALLS) or name in APPROXIMATIONS:
                break
    return best
