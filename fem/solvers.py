"""Choosing a solver for the equations, by timing each on the model."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

from . import snapshot
from .opensees import commands

BAND_NODES = 120  # up to which a band solver is the quicker
TIMED_NODES = 300  # below which the timing would cost more than it could gain
# All of these pivot, and take a matrix that is not symmetric, as a yielding model's may become.
# SparseSYM is quick, but corrupts memory and gives wrong periods.
SPARSE = ("SparseGeneral", "Mumps", "UmfPack")
BAND = "BandGeneral"
WIDEST_BAND = 150  # in equations; a wider band never wins, and can take minutes to try
SOLVES = 30  # that one factorisation typically serves
# Another solver must take under this share of the first's time. It changes only the rounding, but
# the choice should not hang on the noise of a clock.
CLEAR_GAIN = 0.75
_TIMED_STEPS, _STEP = 3, 0.1


@dataclass(frozen=True)
class Solver:
    """OpenSees's `system`, or None for the usual one. A new factorisation takes as long as `solves`
    iterations on an old one; 0 if that was not measured."""

    system: str | None = None
    solves: int = 0


def use_solver(handler: Sequence[object] | None, system: str | None = None) -> None:
    """Begin a new analysis under a constraint `handler`. With None, keep the present analysis and
    its handler."""
    ops = commands()
    snapshot.release()
    if handler is not None:
        ops.wipeAnalysis()
        ops.constraints(*handler)
        ops.numberer("RCM")
    # The numberer overlooks ties between nodes, so a large model's band can be the whole matrix.
    ops.system(system or (SPARSE[0] if len(ops.getNodeTags()) > BAND_NODES else BAND))


def quickest_solver(handler: Sequence[object]) -> Solver:
    """Expects the model at rest."""
    ops = commands()
    if len(ops.getNodeTags()) <= TIMED_NODES:
        return Solver()
    times: dict[str, tuple[float, float]] = {}
    for system in (*SPARSE, BAND):
        if system != BAND or (times and _half_band() <= WIDEST_BAND):
            with suppress(ops.OpenSeesError):  # not every build has every solver
                times[system] = _timed(handler, system)
    if not times:
        return Solver()
    best = _cheapest(times)
    if best != SPARSE[0] and SPARSE[0] in times:  # a busy machine only ever adds time
        for system in (SPARSE[0], best):
            (first, later), again = times[system], _timed(handler, system)
            times[system] = min(first, again[0]), min(later, again[1])
        best = _cheapest({system: times[system] for system in (SPARSE[0], best)})
    first, later = times[best]
    # A clock that ticks more slowly than a step shows no time at all.
    return Solver(best, round(first / later) if later else 0)


def _cheapest(times: Mapping[str, tuple[float, float]]) -> str:
    def cost(system: str) -> float:
        first, later = times[system]
        return (first + SOLVES * later) * (CLEAR_GAIN if system == SPARSE[0] else 1)

    return min(times, key=cost)


def _timed(handler: Sequence[object], system: str) -> tuple[float, float]:
    """The seconds of a step that factorises, and of one that need not."""
    ops = commands()
    use_solver(handler, system)
    ops.test("FixedNumIter", 1)
    ops.algorithm("Linear", "-factorOnce")
    ops.integrator("Newmark", 0.5, 0.25)
    ops.analysis("Transient")
    seconds = []
    for _ in range(1 + _TIMED_STEPS):
        began = time.process_time()
        if ops.analyze(1, _STEP) != 0:
            raise ops.OpenSeesError
        seconds.append(time.process_time() - began)
    return seconds[0], min(seconds[1:])


def _half_band() -> int:
    """Under the present numbering. An element on a tied node also joins that node's retainer."""
    ops = commands()
    numbers = {node: [n for n in ops.nodeDOFs(node) if n >= 0] for node in ops.getNodeTags()}
    for node in ops.getConstrainedNodes():
        for retainer in ops.getRetainedNodes(node):
            numbers[node] = numbers[node] + numbers[retainer]
    joined = ([n for node in ops.eleNodes(tag) for n in numbers[node]] for tag in ops.getEleTags())
    return max((max(own) - min(own) for own in joined if own), default=0)
