"""What a list of commands has set up: its patterns, its analysis and its stages of loading."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

from .command import (
    DAMPING,
    INITIAL_CONDITIONS,
    MAKES_ELEMENTS,
    PATTERN_CONTENT,
    REWINDS,
    STEPS,
    Command,
)
from .patterns import Pattern, series_tags
from .series import Series

_INTEGRATORS_THAT_PUSH = ("Displacement", "ArcLength", "MinUnbalDispNorm", "HSConstraint")
_NO_INTEGRATOR = Command("integrator")


@dataclass
class Stage:
    """Steps in a row under the same patterns. `steps` are their positions among the commands.

    `patterns` are those that it applies for the first time. It is `driven` if a displacement
    controls it, or if it is a dynamic test or an earthquake; and `shaken` if it is the last.
    """

    steps: list[int]
    patterns: list[Pattern]
    transient: bool
    driven: bool = False
    shaken: bool = False


@dataclass
class Ledger:
    """Follows the commands of one model, from a `wipe` on, as OpenSees would take them."""

    commands: list[Command] = field(default_factory=list)
    patterns: dict[int, Pattern] = field(default_factory=dict)
    stages: list[Stage] = field(default_factory=list)
    # The handler in force, and the last one that the script chose or that a step ran under.
    handler: tuple[object, ...] | None = None
    last_handler: tuple[object, ...] | None = None
    analysis: str = ""
    # The model's time, and whether all went well, at the last step or rewind.
    time: float = 0.0
    converged: bool = True
    elements: int = 0
    has_moved: bool = False
    was_shaken: bool = False  # since it was built or rewound
    integrator: Command = _NO_INTEGRATOR
    # Since the last step: initial conditions set, and whether a load was taken off.
    initial_conditions: list[Command] = field(default_factory=list)
    _released: bool = False
    _series: dict[int, Series] = field(default_factory=dict)
    _filling: Pattern | None = None
    _stage_open: bool = False

    @classmethod
    def of(cls, commands: Iterable[Command]) -> Ledger:
        ledger = cls()
        for command in commands:
            ledger.add(command)
        return ledger

    @property
    def steps_in_time(self) -> bool:
        """Whether `analyze` would now be a transient step. GimmeMCK only forms matrices."""
        return self.analysis not in ("", "Static") and self.integrator.kind != "GimmeMCK"

    @property
    def testing(self) -> bool:
        """Whether a transient step would now set the model vibrating on purpose."""
        plucked = bool(self.initial_conditions) or self._released
        return plucked or any(pattern.excites for pattern in self.patterns.values())

    def new_ground_motions(self) -> list[Pattern]:
        return [p for p in self.patterns.values() if p.is_ground_motion and not p.has_shaken]

    def shaking(self, time: float) -> bool:
        """Whether a ground motion that has begun still goes on at this time."""
        return any(p.has_shaken and not p.frozen and time < p.end for p in self.patterns.values())

    def definition(self) -> list[Command]:
        """The commands that say which model this is: the structure and its lasting loads."""
        structure = [c for c in self.commands if c.structural and not c.failed]
        structure = [command for command in structure if command.name != "model"]
        # Each call for damping replaces the one before.
        last = {command.name: command for command in structure if command.name in DAMPING}
        found = [command for command in structure if command.name not in DAMPING]
        found += [last[name] for name in sorted(last)]
        for pattern in self.patterns.values():
            if not (pattern.is_ground_motion or pattern.varies):
                sizes = [series.final for series in pattern.series]
                scale = pattern.definition.after("-fact", 1.0)
                found += [Command("pattern", (pattern.kind, *sizes, scale)), *pattern.content]
        return found

    def add(self, command: Command) -> None:
        self.commands.append(command)
        name = command.name
        if name in ("timeSeries", "pattern") or name in PATTERN_CONTENT:
            self._add_load(command)
        elif name in ("constraints", "analysis", "eigen", "integrator", "wipeAnalysis"):
            self._set_analysis(command)
        elif command.failed:
            return
        elif name in STEPS:
            self._step(command)
        elif name in INITIAL_CONDITIONS:
            self.initial_conditions.append(command)
            self.has_moved = True
        elif name in REWINDS:
            self.time, self.converged, self._stage_open = command.time or 0.0, True, False
            self.initial_conditions, self.was_shaken = [], False
            for pattern in self.patterns.values():
                pattern.has_shaken = False
        elif name == "setTime":  # which plays a record again if it goes back to the start
            for pattern in (own for own in self.patterns.values() if own.has_shaken):
                pattern.has_shaken = pattern.frozen or command.numbers()[0] > max(pattern.onset, 0)
        elif name == "loadConst":
            self._stage_open = False
            for pattern in self.patterns.values():
                pattern.frozen = True
        elif command.removes_pattern:
            removed = self.patterns.pop(int(command.arguments[1]), None)
            self._released |= removed is not None and removed.analysed
        elif name in MAKES_ELEMENTS:
            self.elements += 1
            self.initial_conditions = []  # an element takes the displacements as its shape at rest

    def _add_load(self, command: Command) -> None:
        # A record that could not be read still marks the script's earthquake.
        if command.name == "timeSeries":
            tag = int(command.arguments[1])
            if not command.failed:
                self._series[tag] = command.finding
            return
        if command.name == "pattern":
            if command.failed and command.kind != "UniformExcitation":
                return
            self._filling = Pattern(command)
            self.patterns.setdefault(self._filling.tag, self._filling)
            self._stage_open = False
        named = command.after("-pattern")
        pattern = self._filling if named is None else self.patterns.get(int(named))
        if pattern is None or (command.failed and command.name in ("load", "eleLoad", "sp")):
            return
        if command.name != "pattern":
            pattern.content.append(command)
        if command.name in ("pattern", "groundMotion"):
            pattern.series += [self._series.get(tag, Series()) for tag in series_tags(command)]

    def _set_analysis(self, command: Command) -> None:
        if command.name == "wipeAnalysis":
            self.handler, self.analysis, self.integrator = None, "", _NO_INTEGRATOR
        elif command.name == "eigen":
            if not self.analysis:  # it makes a handler of its own, which then stays
                self.handler = self.handler or ("Transformation",)
        elif command.failed:
            return
        elif command.name == "integrator":
            self.integrator = command
        elif command.name == "analysis":
            self.analysis, self.handler = command.kind, self.handler or ("Plain",)
        elif not self.analysis:  # once there is an analysis, OpenSees ignores a new handler
            self.handler = self.last_handler = command.arguments

    def _step(self, command: Command) -> None:
        spectrum = command.name != "analyze"
        transient = self.steps_in_time and not spectrum and command.duration > 0
        if not (spectrum or transient or self.analysis == "Static"):
            return
        active = [] if spectrum else [p for p in self.patterns.values() if not p.frozen]
        if not (self._stage_open and self.stages[-1].transient == transient):
            self.stages.append(Stage([], [p for p in active if not p.analysed], transient))
        stage = self.stages[-1]
        stage.steps.append(len(self.commands) - 1)
        if transient:
            stage.driven |= self.testing
        else:
            stage.driven |= spectrum or self.integrator.kind.startswith(_INTEGRATORS_THAT_PUSH)
        self.time, self.converged = command.time or 0.0, not command.result
        for pattern in active:
            pattern.analysed = True
            pattern.analysed_in_time |= transient
        for pattern in self.new_ground_motions() if transient else ():
            pattern.has_shaken = self.time > pattern.onset
            self.was_shaken |= pattern.has_shaken
        stage.shaken |= transient and self.was_shaken
        self.last_handler = self.handler
        self.has_moved |= transient or spectrum
        self.initial_conditions, self._released, self._stage_open = [], False, not spectrum
