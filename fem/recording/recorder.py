"""Following a script to the places where it could be stopped.

The earthquake is the first transient step under a ground motion that varies in time. Earlier steps,
static or transient, prepare the model.
"""

from __future__ import annotations

import copy
import math
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal, NoReturn

import numpy as np

from ..errors import ModelError
from ..geometry import vertical_dof
from ..isolation.workspace import Workspace
from ..opensees import commands
from ..state import displacements
from .command import (
    REWINDS,
    STEPS,
    Command,
    Place,
    changes_model,
    is_acting_recorder,
    is_recorded,
)
from .interception import Listener
from .ledger import Ledger
from .outline import Stack
from .repairs import before_eigen, lacks_torsion, safe_system
from .series import describe_series
from .stops import Shock, Stop, place_of
from .viewers import Undrawn

# The script's own earthquakes and dynamic tests run for this many steps times elements each, and
# the rest is skipped. An oscillator that scales a record runs in full, and a building hardly at
# all, but far enough that the script does not divide by a response of zero.
TRIAL_WORK = 5000
LEAST_TRIAL_STEPS = 4
# More skipped steps than any record has: the script is waiting for a response that cannot come.
MOST_SKIPPED = 100_000
_PLACED = STEPS | {"integrator", "pattern"}  # commands whose lines are told to the user


class Stopped(BaseException):
    """Ends a script. `except Exception` does not catch it."""


class Recorder(Listener):
    """Keeps a script's commands. `shaken` gathers its different models at their earthquakes, and
    `unshaken` the last state of each model that it never shakes.

    The script is stopped when `enough` says so, before OpenSees call number `until`, or at the
    `deadline`. Unless it is to be run `in_full`, its own long analyses are cut short. Fibre
    sections with no torsional stiffness get `gj`, and the first that does is at `given_gj`.
    """

    def __init__(
        self,
        workspace: Workspace,
        enough: Callable[[Recorder], bool],
        *,
        until: int | None = None,
        in_full: bool = False,
        deadline: float = math.inf,
        gj: float | None = None,
    ) -> None:
        super().__init__(workspace)
        self._enough, self._until, self._deadline = enough, until, deadline
        self._in_full, self._gj = in_full, gj
        self.given_gj: Place | None = None
        self.lacks_torsion = False
        self.shocks: list[Shock] = []
        self.at_line: Stop | None = None
        self.shaken: list[Stop] = []
        self.unshaken: list[Stop] = []
        self.in_entry = self.stopped = False
        self.gave_up: str | None = None
        self.exact = True
        self.running_lines: Callable[[], Stack] | None = None  # where those are not Python's
        self.calls = self._models = 0
        self.ledger = Ledger()
        self._begin_model()

    def _begin_model(self) -> None:
        # The numbers of dimensions and dofs outlive `wipe`.
        self.ledger = Ledger.of([c for c in self.ledger.commands if c.name == "model"][-1:])
        self._by_entry = self._was_shaken = False
        # Where a dynamic test, or the quiet start of a record, began. Each holds until the script
        # goes back to work on the model.
        self.open_test: Stop | None = None
        self._lead_in: Stop | None = None
        self._trial_steps: float = math.inf
        self._skipped, self._step = 0, 0.0
        self._recorders: list[Command] = []
        self._shock: Shock | None = None
        self._changes: list[Command] = []  # since the shock's last step

    def __call__(self, name: str, *arguments: Any) -> Any:
        if self.stopped or self.calls == self._until:
            self.stop()
        if time.monotonic() > self._deadline:
            self._give_up("it was still running")
        if name == "wipe":
            self.close_model("wipe", self.place())
        elif name in STEPS:
            self._before_step(name, arguments)
        self.calls += 1
        arguments = self.relocated(name, arguments)
        arguments = self._repaired(Command(name, arguments))
        if name == "analyze" and self.ledger.steps_in_time and len(arguments) > 1:
            return self._transient(arguments)
        return self._run(name, arguments)

    def stop(self) -> NoReturn:
        self.stopped = True
        raise Stopped

    def stop_at_line(self) -> NoReturn:
        """The script has come to `model.stop_at`."""
        if not self.stopped:
            self.at_line = self._here("stop_at", self.place())
        self.stop()

    def _give_up(self, cause: str) -> NoReturn:
        self.gave_up = f"{cause} at {self.place()}"
        self.stop()

    def stack(self) -> Stack:
        if self.running_lines:
            return self.running_lines()
        lines, frame = [], sys._getframe()
        while frame.f_back is not None:
            frame = frame.f_back
            if (file := self.workspace.name_of_own(frame.f_code.co_filename)) is not None:
                lines.append((file, frame.f_lineno))
        return tuple(reversed(lines))

    def place(self) -> Place:
        """The line of the user's code that is running."""
        places = [place_of(self.workspace, *line) for line in self.stack()]
        if not places:
            return Place(self.workspace.source.script, 1)
        # A Tcl command in a loop or a body runs within another of the same file.
        called = places[0].file != places[-1].file if self.running_lines else len(places) > 1
        return replace(places[-1], outermost=places[0] if called else None)

    def _repaired(self, command: Command) -> tuple[Any, ...]:
        """The arguments with which OpenSeesPy takes it, once all that it needs has been done."""
        for needed in before_eigen(self.ledger) if command.name == "eigen" else ():
            self._run(needed.name, needed.arguments)
        if not lacks_torsion(command):
            return safe_system(command)
        if self._gj is None:
            self.lacks_torsion = True
            return command.arguments
        self.given_gj = self.given_gj or self.place()
        return (*command.arguments, "-GJ", self._gj)

    def close_model(self, reason: Literal["wipe", "end"], place: Place) -> None:
        """Note the model's last state, unless it was shaken."""
        restored = any(command.name == "restore" for command in self.ledger.commands)
        if self.ledger.elements or restored or (reason == "end" and not self._models):
            if not self._was_shaken:
                self.unshaken.append(self.open_test or self._here(reason, place))
            self._models += 1
        if reason == "wipe":
            self._begin_model()
            if self._enough(self):
                self.stop()
        self.open_test = None

    def _here(self, reason: Any, place: Place) -> Stop:
        recorded = tuple(self.ledger.commands)
        facts = self.calls, self.exact, self._by_entry, self._models
        where = place, self.stack(), self._step, tuple(self._recorders)
        return Stop(reason, *where, recorded, displacements(), *facts)

    def _before_step(self, name: str, arguments: tuple[Any, ...]) -> None:
        ledger = self.ledger
        duration = Command(name, arguments).duration
        if name == "analyze" and not (ledger.steps_in_time and duration > 0):
            if ledger.analysis == "Static":
                self.open_test = self._lead_in = self._shock = None
            return
        now, self._step = commands().getTime(), sum(Command(name, arguments).numbers()[1:2])
        motions = ledger.new_ground_motions() if name == "analyze" else []
        if motions:
            if now + duration > min(motion.onset for motion in motions):
                self._shake(now)
            elif self._lead_in is None:
                self._lead_in = self._here("earthquake", self.place())
        elif (name != "analyze" or ledger.testing) and not (self.open_test or self._was_shaken):
            self.open_test = self._here("dynamic test", self.place())
            self._begin_trial()
        if self._shock and ledger.shaking(now):
            self._shock.steps.add(self.stack())
            self._shock.during += self._changes
        elif self._shock and not motions:
            self._shock.after += self._changes
        self._changes = []

    def _shake(self, now: float) -> None:
        stop, self._lead_in = self._lead_in or self._here("earthquake", self.place()), None
        if self._shock and self.ledger.shaking(now) and self._defined_with(self._shock.stop):
            return  # a component whose record begins later
        same = next((other for other in self.shaken if not stop.difference(other)), None)
        self.shaken += [] if same else [stop]
        self._shock = Shock(same or stop, {self.stack()})
        self.shocks.append(self._shock)
        self._was_shaken, self._changes = True, []
        if self._enough(self):
            self.stop()
        self._begin_trial()

    def _defined_with(self, stop: Stop) -> bool:
        """Whether the ground motions that now begin were there at an earlier `stop`."""
        there = [pattern.definition for pattern in stop.ledger.new_ground_motions()]
        return all(
            any(own.definition is c for c in there) for own in self.ledger.new_ground_motions()
        )

    def _begin_trial(self) -> None:
        if not self._in_full:
            elements = max(len(commands().getEleTags()), 1)
            self._trial_steps = max(TRIAL_WORK // elements, LEAST_TRIAL_STEPS)
        self._skipped = 0

    def _transient(self, arguments: tuple[Any, ...]) -> Any:
        count, step = int(arguments[0]), float(arguments[1])
        real = int(min(count, self._trial_steps))
        self._trial_steps -= real
        if real == count:
            return self._run("analyze", arguments)
        if real and (result := self._run("analyze", (real, *arguments[1:]))):
            return result
        self.exact = False
        self._skipped += count - real
        if self._skipped > MOST_SKIPPED and count == 1:
            self._give_up("its time history does not end")
        ops = commands()
        for _ in range(min(count - real, MOST_SKIPPED)):
            ops.setTime(ops.getTime() + step)
            ops.record()  # so that the files which the script reads back have their rows
        ops.analyze(0, step)  # which flushes them
        self.ledger.add(Command("analyze", arguments, 0, time=ops.getTime()))
        return 0

    def _run(self, name: str, arguments: tuple[Any, ...]) -> Any:
        ops = commands()
        if not self._is_kept(name):
            if is_acting_recorder(name, Command(name, arguments).kind):
                self._recorders.append(Command(name, arguments[:1], place=self.place()))
                self._changes.append(self._recorders[-1])
                return None  # or the script's model would not be that of its commands
            try:
                return getattr(ops, name)(*arguments)
            except ops.OpenSeesError:
                if name != "recorder":  # the script's own output need not work
                    raise
                return None
        for argument in arguments:
            if isinstance(argument, Undrawn):
                float(argument)  # which notes that it was taken for a number
        if any(isinstance(argument, list | np.ndarray) for argument in arguments):
            arguments = copy.deepcopy(arguments)
        called = Command(name, arguments)
        finding = self._find_out(called)
        try:
            result, error = getattr(ops, name)(*arguments), None
        except ops.OpenSeesError as raised:
            result, error = None, raised
        if name != "wipe":
            now = ops.getTime() if name in STEPS or name in REWINDS else None
            place = self.place() if name in _PLACED or self._shock else None
            self._keep(Command(name, arguments, result, error is not None, now, finding, place))
        # Nor need the script's own record.
        if error and called.kind not in ("Path", "UniformExcitation") and name != "groundMotion":
            raise error
        return result

    def _is_kept(self, name: str) -> bool:
        if name == "reactions":  # it applies the loads, which changes nothing just after a step
            last = self.ledger.commands[-1].name if self.ledger.commands else name
            return last not in ("analyze", "reactions")
        return is_recorded(name)

    def _find_out(self, command: Command) -> Any:
        try:
            if command.name == "timeSeries":
                return describe_series(command)
            if command.name == "pattern" and command.kind == "UniformExcitation":
                return command.numbers(2)[:1] == [vertical_dof()]
            if command.name == "setNodeDisp":
                return commands().nodeDisp(*command.arguments[:2])
        except (TypeError, ValueError):
            raise ModelError(f"{self.place()}: {command} has arguments of the wrong kind") from None
        return None

    def _changes_shaken_model(self, command: Command) -> bool:
        if command.removes_pattern:
            removed = self.ledger.patterns.get(int(command.arguments[1]))
            return removed is not None and not removed.is_ground_motion
        return changes_model(command.name, command.kind)

    def _keep(self, command: Command) -> None:
        if self._shock and not command.failed and self._changes_shaken_model(command):
            self._changes.append(command)
        self.ledger.add(command)
        if command.structural and not command.failed:
            self._by_entry |= self.in_entry
            self.open_test = self._lead_in = None
        elif command.name in ("pattern", "loadConst"):
            self._lead_in = None
