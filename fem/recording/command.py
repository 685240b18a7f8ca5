"""A recorded OpenSees command, and what each kind of command does to a model."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from typing import Any

from ..opensees import commands


def _names(text: str) -> frozenset[str]:
    return frozenset(text.split())


# These read or write and change nothing, so they are not recorded. Nor is any `get...`.
_QUERIES = _names("""
    recorder record logFile printModel printA printB printX printGID start stop version pyversion
    systemSize numIter numFact totalCPU solveCPU accelCPU testIter testNorm testNorms
    nodeDisp nodeVel nodeAccel nodeReaction nodeResponse nodeCoord nodeBounds nodeMass nodeDOFs
    nodeEigenvector nodeUnbalance nodePressure eleResponse eleForce eleNodes eleType classType
    eleDynamicalForce basicForce basicDeformation basicStiffness cbdiDisplacement sectionForce
    sectionDeformation sectionStiffness sectionFlexibility sectionLocation sectionWeight sectionTag
    sectionDisplacement setPrecision setMaxOpenFiles metaData stripXML convertBinaryToText
    convertTextToBinary sdfResponse sensNodeDisp sensNodeVel sensNodeAccel sensLambda
    sensSectionForce sensNodePressure barrier
""")
# OpenSees's own reliability module. It stands beside the model, and outlives `wipe`.
_RELIABILITY = _names("""
    randomVariable correlate filter modulatingFunction spectrum performanceFunction
    gradPerformanceFunction transformUtoX wipeReliability probabilityTransformation startPoint
    randomNumberGenerator reliabilityConvergenceCheck searchDirection meritFunctionCheck
    stepSizeRule rootFinding functionEvaluator gradientEvaluator sensitivityAlgorithm
    computeGradients runFOSMAnalysis findDesignPoint findCurvatures runFORMAnalysis runSORMAnalysis
    runImportanceSamplingAnalysis
""")
STEPS = _names("analyze responseSpectrumAnalysis")
DAMPING = _names("rayleigh modalDamping modalDampingQ")
REWINDS = _names("reset restore")
INITIAL_CONDITIONS = _names("setNodeDisp setNodeVel setNodeAccel")
PATTERN_CONTENT = _names("load eleLoad sp groundMotion imposedMotion imposedSupportMotion")
MAKES_ELEMENTS = _names("element mesh remesh block2D block3D IGA ShallowFoundationGen")
_ANALYSIS = _names("""
    system numberer constraints integrator algorithm analysis test wipeAnalysis eigen initialize
    domainChange reactions loadConst setTime database save modalProperties testUniaxialMaterial
    setStrain NDTest domainCommitTag setNumThreads timeSeries pattern
""")
_NOT_STRUCTURE = STEPS | REWINDS | INITIAL_CONDITIONS | PATTERN_CONTENT | _ANALYSIS
# Recorders that only write. Any other, as `Collapse`, may act on the model.
_WRITERS = _names("""
    node envelopenode noderms element envelopeelement normelement normenvelopeelement elementrms
    drift envelopedrift pattern section pvd bgpvd vtk vtkhdf mpco gmsh
""")
# Numbers that come from an eigenvalue solver differ by about this much from run to run.
_SAME_NUMBER = 1e-7


def is_recorded(name: str) -> bool:
    return name not in _QUERIES and name not in _RELIABILITY and not name.startswith("get")


def is_structural(name: str) -> bool:
    """Whether a command defines the structure. One that is not known here is taken to."""
    return is_recorded(name) and name not in _NOT_STRUCTURE


def is_acting_recorder(name: str, kind: str) -> bool:
    return name == "recorder" and kind.isalpha() and kind.lower() not in _WRITERS


def changes_model(name: str, kind: str) -> bool:
    """Whether a command alters the structure, its loads or its motion. A pattern that is removed is
    taken for the ground's."""
    if name in ("wipe", "model"):
        return False
    acts = name in INITIAL_CONDITIONS or name in PATTERN_CONTENT or is_acting_recorder(name, kind)
    return acts or Command(name, (kind,)).structural


@dataclass(frozen=True)
class Place:
    """A line of the user's code. `outermost` is the line of the script that led there. In a
    notebook, the line is counted within its `cell`."""

    file: str
    line: int
    outermost: Place | None = None
    cell: int | None = None

    def __str__(self) -> str:
        here = f"{self.file}{f', cell {self.cell}' if self.cell else ''}, line {self.line}"
        return f"{here} (from {self.outermost})" if self.outermost else here


@dataclass(frozen=True)
class Command:
    """A call to OpenSees. One that `failed` raised an error, and the script went on.

    `result` is what it returned, and `time` the model's time after a step or a rewind. `finding`
    is what only the live model could tell: a time series' shape, whether a ground motion is
    vertical, or the displacement that `setNodeDisp` replaced.
    """

    name: str
    arguments: tuple[Any, ...] = ()
    result: Any = None
    failed: bool = False
    time: float | None = None
    finding: Any = None
    place: Place | None = None

    @property
    def kind(self) -> str:
        """The first argument if it is a word, such as the type of an element."""
        first = self.arguments[0] if self.arguments else None
        return first if isinstance(first, str) else ""

    @property
    def removes_pattern(self) -> bool:
        return self.name == "remove" and self.kind in ("loadPattern", "pattern")

    @property
    def structural(self) -> bool:
        if self.name == "remove":
            return not (self.removes_pattern or self.kind.startswith(("recorder", "timeSeries")))
        return is_structural(self.name)

    @property
    def duration(self) -> float:
        """Of a transient `analyze`."""
        return math.prod(self.numbers()[:2])

    def after(self, flag: str, default: Any = None) -> Any:
        """The argument that follows `flag`."""
        for word, following in zip(self.arguments, self.arguments[1:]):
            if isinstance(word, str) and word == flag:
                return following
        return default

    def has(self, flag: str) -> bool:
        return any(isinstance(word, str) and word == flag for word in self.arguments)

    def numbers(self, start: int = 0) -> list[float]:
        """The run of numbers that begins at argument `start`, with lists unpacked."""
        found: list[float] = []
        for argument in self.arguments[start:]:
            try:
                found += map(float, argument) if _is_list(argument) else [float(argument)]
            except (TypeError, ValueError):
                break
        return found

    def repeat(self) -> None:
        ops = commands()
        if not self.failed:
            getattr(ops, self.name)(*self.arguments)
            return
        with suppress(ops.OpenSeesError):  # failing can still leave its mark
            getattr(ops, self.name)(*self.arguments)

    def matches(self, other: Command) -> bool:
        return self.name == other.name and _same(self.arguments, other.arguments)

    def __str__(self) -> str:
        words = ", ".join(repr(a) if isinstance(a, str) else str(a) for a in self.arguments)
        return f"{self.name}({words:.120})"


def _is_list(value: Any) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str)


def _same(first: Any, second: Any) -> bool:
    if _is_list(first) or _is_list(second):
        lists = _is_list(first) and _is_list(second)
        return lists and len(first) == len(second) and all(map(_same, first, second))
    if isinstance(first, Real) and isinstance(second, Real):
        return first == second or math.isclose(first, second, rel_tol=_SAME_NUMBER)
    return bool(first == second)


def first_difference(first: Sequence[Command], second: Sequence[Command]) -> str | None:
    """Where two lists of commands part, or None if they are the same."""
    for one, other in zip(first, second):
        if not one.matches(other):
            return f"{one} against {other}"
    extra = [*first[len(second) :], *second[len(first) :]]
    return f"only one has {extra[0]}" if extra else None
