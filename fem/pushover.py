"""Finding a pushover among the stages that prepare a model, and taking it out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from . import snapshot
from .errors import ModelError, RefusedError
from .fidelity import probe
from .geometry import dimension, vertical_dof
from .model import Model
from .opensees import commands
from .recording.command import Command, Place
from .recording.ledger import Stage
from .recording.patterns import LATERAL_SHARE, Pattern
from .state import Nodal, displacements, reactions
from .ties import grounded

# A model has yielded if, unloaded, it keeps this share of the push, or answers a probe differently
# by the second. Concrete changes by a few percent with no damage.
RESIDUAL, CHANGED_ANSWER = 0.02, 0.1
# Vertical loads are gravity unless the last step gives this many times as much as the first.
# Cracking alone stays below it.
MECHANISM = 10.0
_READINGS = 40  # of the displacements, in each stage
KEEP_OR_DROP = (
    'Set model.pushover = "drop" to shake the model as it was without that, or "keep" to shake it '
    "as it is left"
)


@dataclass(frozen=True)
class _Course:
    """What a stage did: its largest displacement, the load that it added across the vertical and
    along it, and how many times as flexible it ended as it began."""

    reach: float
    across: float
    along: float
    softening: float


@dataclass(frozen=True)
class Pushover:
    """The `stages` that are more than gravity, and the `patterns` that they push with."""

    model: Model
    stages: list[Stage]
    patterns: list[Pattern]
    reach: float
    shares_gravity: bool

    @classmethod
    def find(cls, model: Model) -> Pushover | None:
        if not model.ledger.stages:
            return None
        courses = _follow(model)
        vertical, count = vertical_dof(), dimension()
        weight = sum(course.along for course in courses)
        stages, patterns, reach, shared = [], [], 0.0, False
        for stage, course in zip(model.ledger.stages, courses):
            # The script's earthquake may be defined early, and is then there in every stage.
            applied = [own for own in stage.patterns if not _is_earthquake(own, model)]
            pushing = [own for own in applied if own.pushes(vertical, count)]
            alone = 0 < len(applied) == len(stage.patterns)
            sideways = alone and course.across > LATERAL_SHARE * weight
            if not (pushing or stage.driven or sideways or course.softening > MECHANISM):
                continue
            if not stage.transient:
                pushing = pushing or applied
            stages.append(stage)
            patterns += pushing
            reach = max(reach, course.reach)
            lateral = sideways or any(own.pushes(vertical, count) for own in pushing)
            carries_weight = course.along > LATERAL_SHARE * max(weight, course.across)
            shared |= lateral and carries_weight and 0 < len(pushing) == len(applied)
        return cls(model, stages, patterns, reach, shared) if stages else None

    @property
    def place(self) -> Place | None:
        return self.model.recorded[self.stages[0].steps[0]].place

    @property
    def failed(self) -> bool:
        """Whether it is the script's last analysis, and ended without converging."""
        return not self.model.ledger.converged and self.stages[-1] is self.model.ledger.stages[-1]

    @property
    def is_earthquake(self) -> bool:
        return all(stage.shaken for stage in self.stages)

    def __str__(self) -> str:
        first = self.stages[0]
        kind = "earthquake" if first.shaken else "dynamic load" if first.transient else "pushover"
        return f"the {kind} at {self.place}"

    def has_yielded(self) -> bool:
        """Take its loads off again, and see whether the model is as if never pushed."""
        if self.failed:
            return True
        present = [p for p in self.patterns if self.model.ledger.patterns.get(p.tag) is p]
        removals = [Command("remove", ("loadPattern", pattern.tag)) for pattern in present]
        unloaded = Model(self.model.name, [*self.model.recorded, *removals], self.model.shaken)
        try:
            (left, answer), (fresh, fresh_answer) = map(_at_rest, (unloaded, self._without()))
        except ModelError:
            return True
        if left.tags != fresh.tags or (left - fresh).size > RESIDUAL * self.reach:
            return True
        return answer is None or fresh_answer is None or answer.gap(fresh_answer) > CHANGED_ANSWER

    def dropped(self) -> Model:
        if self.shares_gravity:
            raise RefusedError(
                f"{self.model.name}: {self} cannot be dropped, because its load pattern also "
                "holds vertical loads. Give those a pattern of their own, or set model.pushover = "
                '"keep"'
            )
        model = self._without()
        model.left_out.append(str(self))
        return model

    def _without(self) -> Model:
        steps = {position for stage in self.stages for position in stage.steps}
        loads = {id(c) for own in self.patterns for c in (own.definition, *own.content)}
        kept = [
            # Later stages may count on the clock.
            Command("setTime", (command.time,)) if position in steps else command
            for position, command in enumerate(self.model.recorded)
            if id(command) not in loads
        ]
        return Model(self.model.name, _unfrozen(kept, self._stranded()), self.model.shaken)

    def _stranded(self) -> list[Pattern]:
        """Gravity that the pushover was the first to apply."""
        applied = [pattern for stage in self.stages for pattern in stage.patterns]
        return [
            pattern
            for pattern in applied
            if not (pattern.is_ground_motion or any(pattern is own for own in self.patterns))
        ]


def _is_earthquake(pattern: Pattern, model: Model) -> bool:
    return model.shaken and any(pattern is own for own in model.ledger.new_ground_motions())


def _unfrozen(recorded: list[Command], patterns: list[Pattern]) -> list[Command]:
    """With the patterns that no later step applies moved to the end, past any loadConst."""
    moved = []
    for pattern in patterns:
        own = [pattern.definition, *pattern.content]
        later = recorded[next(i for i, c in enumerate(recorded) if c is own[0]) :]
        if next((c.name for c in later if c.name in ("analyze", "loadConst")), "") == "loadConst":
            moved += own
    gone = set(map(id, moved))
    return [command for command in recorded if id(command) not in gone] + moved


def _at_rest(model: Model) -> tuple[Nodal, Nodal | None]:
    model.rebuild()
    snapshot.release()
    return displacements(), probe(model)


def _follow(model: Model) -> list[_Course]:
    """Replay the model, watching each stage."""
    snapshot.release()
    commands().wipe()
    courses, done = [], 0
    for stage in model.ledger.stages:
        for command in model.recorded[done : stage.steps[0]]:
            command.repeat()
        done = stage.steps[-1] + 1
        courses.append(_course(stage, model.recorded[stage.steps[0] : done]))
    return courses


def _course(stage: Stage, recorded: Sequence[Command]) -> _Course:
    ops, single = commands(), []
    for command in recorded:
        if command.name == "analyze" and not (stage.transient or command.result):
            single += [replace(command, arguments=(1,))] * int(command.arguments[0])
        else:
            single.append(command)
    before, path = _support_forces(), [(ops.getTime(), displacements())]
    stride = len(single) // _READINGS + 1
    for number, command in enumerate(single):
        command.repeat()
        if command.time is not None and (number % stride == 0 or number >= len(single) - 2):
            path.append((ops.getTime(), displacements()))
    added, vertical = np.abs(_support_forces() - before), vertical_dof()
    along = added[vertical - 1] if vertical else 0.0
    path = [(time, own) for time, own in path if own.tags == path[0][1].tags]
    reach = max((own - path[0][1]).size for _, own in path)
    proportional = any(own.series[:1] and own.series[0].shape == "linear" for own in stage.patterns)
    softening = _softening(path) if proportional and not stage.transient else 1.0
    return _Course(reach, float(added.sum() - along), float(along), softening)


def _softening(path: list[tuple[float, Nodal]]) -> float:
    if len(path) < 3:
        return 1.0
    ends = [(path[0], path[1]), (path[-2], path[-1])]
    moved = [(after - before).size for (_, before), (_, after) in ends]
    loaded = [abs(later - earlier) for (earlier, _), (later, _) in ends]
    return moved[1] * loaded[0] / (moved[0] * loaded[1]) if moved[0] * loaded[1] else 1.0


def _support_forces() -> np.ndarray:
    """By direction, as the elements now put them on the supports."""
    found = reactions()
    return np.array(
        [
            found.values[np.isin(found.tags, grounded(dof)), dof - 1].sum()
            for dof in range(1, min(dimension(), found.values.shape[1]) + 1)
        ]
    )
