"""OpenSees's Tcl commands, said in OpenSeesPy. The differences are those of the two interpreters'
sources, in OpenSees 3.8."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from ..opensees import commands
from . import beams, blocks
from .loads import Patterns
from .words import Call, UnsupportedError, value, values

# They draw, print or wait, and change nothing.
DISPLAY = frozenset(
    """
    vup vpn vrp prp viewWindow plane port projection fill display video console print
    algorithmRecorder
    """.split()  # noqa: SIM905
)
WITH_BODY = ("section", "pattern")
FIRST_OWN_TAG = 1_900_000_000  # for what a command defines in line: far above any script's tags
_FIBRE_SECTIONS = ("Fiber", "NDFiber", "FiberThermal", "FiberAsym", "NDFiberWarping")
_DRAWING_RECORDERS = ("display", "plot", "plotDifferent")
_SERIES_FLAGS = {
    **dict.fromkeys(("-accel", "-acceleration"), "-accel"),
    **dict.fromkeys(("-vel", "-velocity"), "-vel"),
    **dict.fromkeys(("-disp", "-displacement"), "-disp"),
}
_ANALYSIS_PARTS = ("numberer", "system", "test", "algorithm", "integrator")
# Types that only Tcl interpreters know by these names.
_SAME_AS = {
    ("element", "elasticBeam"): "elasticBeamColumn",
    ("element", "elastomericBearingBW"): "elastomericBearingBoucWen",
    ("element", "singlePFBearing"): "singleFPBearing",
    ("element", "SFPBearing"): "singleFPBearing",
    ("element", "SPFBearing"): "singleFPBearing",
    ("geomTransf", "LinearWithPDelta"): "PDelta",
    ("element", "ElasticBeamColumn"): "elasticBeamColumn",
    ("element", "ForceBeamColumn"): "forceBeamColumn",
    ("element", "DispBeamColumn"): "dispBeamColumn",
    ("section", "fiberSec"): "Fiber",
    ("section", "FiberSec"): "Fiber",
    ("section", "fiberSecThermal"): "FiberThermal",
    ("section", "fiberSecAsym"): "FiberAsym",
    ("section", "Iso2spring"): "Isolator2spring",
    ("timeSeries", "Series"): "Path",
    ("groundMotion", "Series"): "Plain",
    ("pattern", "MultiSupport"): "MultipleSupport",
    ("pattern", "MultipleSupportExcitation"): "MultipleSupport",
    ("analysis", "VariableTimeStepTransient"): "VariableTransient",
    ("analysis", "TransientWithVariableTimeStep"): "VariableTransient",
}
_NOT_SHARED = ("timeSeries", "pattern")  # of what is defined in line
_REQUIRED = ("-GJ", "-torsion", "-fact", "-factor")  # flags that have a value, which is no body


class Dialect:
    """`send` makes an OpenSeesPy call, and `split` gives a Tcl list's items."""

    def __init__(self, send: Callable[..., Any], split: Callable[[str], list[str]]) -> None:
        self._send, self._split, self._dimension = send, split, 0
        self._defined: dict[Call, int] = {}
        self._patterns = Patterns(self._define, send)
        self._forget_analysis()

    def __call__(self, name: str, *words: str) -> Any:
        """The command's value; or "body" if its last word is now to be run."""
        if name in DISPLAY or (name == "recorder" and words and words[0] in _DRAWING_RECORDERS):
            return None
        if words and (name, words[0]) in _SAME_AS:
            words = (_SAME_AS[name, words[0]], *words[1:])
        if name in _ANALYSIS_PARTS:
            self._parts[name] = values(words)
        if name in ("load", "eleLoad", "sp"):
            return self._patterns.add(name, values(words))
        if name == "remove" and len(words) > 1 and words[0] in ("loadPattern", "pattern"):
            return self._patterns.remove(*values(words[1:2]))
        if name == "loadConst":
            self._patterns.hold()
        own = _OWN_FORMS.get(name)
        return own(self, *words) if own else self._send(name, *values(words))

    def _define(self, name: str, kind: str, *arguments: Any) -> int:
        if (key := (name, kind, *arguments)) not in self._defined or name in _NOT_SHARED:
            self._defined[key] = tag = max(self._defined.values(), default=FIRST_OWN_TAG) + 1
            self._send(name, kind, tag, *arguments)
        return self._defined[key]

    def _forget_analysis(self) -> None:
        self._analysis, self._next_handler = "", list[Any]()
        self._parts: dict[str, list[Any]] = {}

    def model(self, *words: str) -> None:
        given = values(words)
        numbers = [own for own in given if isinstance(own, int)]
        if not numbers:
            raise UnsupportedError("it gives no -ndm")
        flags = dict(zip(map(str.lower, map(str, given)), given[1:]))
        self._dimension = flags.get("-ndm", numbers[0])
        dofs = flags.get("-ndf", numbers[-1] if len(numbers) > 1 else None)
        self._send("model", "basic", "-ndm", self._dimension, *(("-ndf", dofs) if dofs else ()))

    def wipe(self, *words: str) -> None:
        self._defined.clear()
        self._patterns = Patterns(self._define, self._send)
        self._forget_analysis()
        self._send("wipe")

    def wipe_analysis(self, *words: str) -> None:
        self._forget_analysis()
        self._send("wipeAnalysis")

    def constraints(self, *words: str) -> None:
        """Once there is an analysis, Tcl keeps a handler for the next. OpenSeesPy drops it."""
        if self._analysis:
            self._next_handler = values(words)
        else:
            self._send("constraints", *values(words))

    def analysis(self, *words: str) -> None:
        kind = words[0] if words else ""
        if self._next_handler and kind != self._analysis:
            self._send("wipeAnalysis")
            self._send("constraints", *self._next_handler)
            for name, arguments in self._parts.items():
                self._send(name, *arguments)
            self._next_handler = []
        self._analysis = kind
        self._send("analysis", *values(words))

    def eigen(self, *words: str) -> Any:
        self._analysis = self._analysis or "Transient"  # which Tcl makes for it, and keeps
        return self._send("eigen", *values(words))

    def fix(self, *words: str) -> None:
        """Tcl takes fewer flags than dofs, and passes over a dof that is fixed already."""
        node, *flags = values(words)
        ops = commands()
        try:
            dofs, held = len(ops.nodeDisp(node)), ops.getFixedDOFs(node)
        except ops.OpenSeesError:
            dofs, held = 0, []
        flags += [0] * (dofs - len(flags))
        self._send("fix", node, *(0 if dof in held else own for dof, own in enumerate(flags, 1)))

    def element(self, kind: str = "", *words: str) -> None:
        arguments = values(words)
        if kind in beams.INTEGRATED and len(arguments) > 4:
            self._send(*beams.integrated_beam(kind, arguments, self._define))
        elif kind in beams.HINGED:
            self._send(*beams.hinged_beam(kind, arguments, self._dimension, self._define))
        elif kind in ("truss", "Truss", "corotTruss") and _numbers_first(arguments) == 4:
            self._send("element", f"{kind}Section", *arguments)
        else:
            self._send("element", kind, *arguments)

    def section(self, *words: str) -> str | None:
        body = len(words) > 2 and words[0] in _FIBRE_SECTIONS and words[-2] not in _REQUIRED
        self._send("section", *values(words[: len(words) - body]))
        return "body" if body else None

    def _series(self, word: str) -> int:
        """A tag, or a whole series in one word."""
        if isinstance(tag := value(word), int):
            return tag
        kind, *arguments = values(self._split(word)) or [""]
        return self._define("timeSeries", _SAME_AS.get(("timeSeries", kind), kind), *arguments)

    def _with_series(self, words: tuple[str, ...]) -> list[Any]:
        found: list[Any] = []
        for before, word in zip(("", *words), words):
            if before in _SERIES_FLAGS:
                found[-1:] = _SERIES_FLAGS[before], self._series(word)
            else:
                found += values(["-fact" if word == "-factor" else word])
        return found

    def pattern(self, kind: str = "", tag: str = "", *words: str) -> str | None:
        plain = kind == "Plain"
        body = kind in ("Plain", "MultipleSupport") and len(words) > plain
        body = body and (len(words) == 1 or words[-2] not in _REQUIRED)
        words = words[: len(words) - body]
        series = [self._series(words[0])] if plain and words else []
        self._patterns.begin(
            kind, int(value(tag)), series + self._with_series(words[len(series) :])
        )
        return "body" if body else None

    def ground_motion(self, tag: str = "", kind: str = "", *words: str) -> None:
        kind = _SAME_AS.get(("groundMotion", kind), kind)
        self._send("groundMotion", value(tag), kind, *self._with_series(words))

    def block(self, *words: str) -> None:
        numbers = values(words[: _numbers_first(list(map(value, words)))])
        if len(numbers) not in (4, 5) or len(words) != len(numbers) + 3:
            raise UnsupportedError("only its plain form is taken, without -numEleNodes")
        element, points = values(words[-3:-1]), values(words[-1:])
        for call in blocks.block(numbers[:-2], numbers[-2:], element, points, self._dimension):
            self._send(*call)


def _numbers_first(arguments: list[Any]) -> int:
    return next((i for i, own in enumerate(arguments) if isinstance(own, str)), len(arguments))


_OWN_FORMS: dict[str, Callable[..., Any]] = {
    "model": Dialect.model,
    "wipe": Dialect.wipe,
    "wipeAnalysis": Dialect.wipe_analysis,
    "constraints": Dialect.constraints,
    "analysis": Dialect.analysis,
    "eigen": Dialect.eigen,
    "fix": Dialect.fix,
    "element": Dialect.element,
    "section": Dialect.section,
    "pattern": Dialect.pattern,
    "groundMotion": Dialect.ground_motion,
    "block2D": Dialect.block,
    "block3D": Dialect.block,
}
