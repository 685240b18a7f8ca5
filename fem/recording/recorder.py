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
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, NoReturn

import numpy as np

from ..errors import ModelError
from ..geometry import vertical_dof
from ..isolation import notebooks
from ..isolation.workspace import Workspace
from ..opensees import commands
from ..state import Nodal, displacements
from .command import REWINDS, STEPS, Command, Place, first_difference, is_recorded
from .interception import Listener
from .ledger import Ledger
from .series import describe_series
from .viewers import Undrawn

# The script's own earthquakes and dynamic tests run for this many steps times elements each, and
# the rest is skipped. An oscillator that scales a record runs in full, and a building hardly at
# all, but far enough that the script does not divide by a response of zero.
TRIAL_WORK = 5000
LEAST_TRIAL_STEPS = 4
# More skipped steps than any record has: the script is waiting for a response that cannot come.
MOST_SKIPPED = 100_000
# These solvers end the process if they are wiped before their first step, as at the earthquake.
_CRASH_UNUSED = (("SparseSYM",), ("SparseSPD",))


class Stopped(BaseException):
    """Ends a script. `except Exception` does not catch it."""


@dataclass(frozen=True)
class Stop:
    """A place at which a script holds a model. `calls` counts its OpenSees calls until then.

    It is `exact` unless steps were skipped before it, on whose results it could depend.
    """

    reason: Literal["earthquake", "dynamic test", "wipe", "end"]
    place: Place
    commands: tuple[Command, ...] = field(repr=False)
    displacements: Nodal = field(repr=False)
    calls: int
    exact: bool
    by_entry: bool
    earlier_models: int

    @cached_property
    def ledger(self) -> Ledger:
        return Ledger.of(self.commands)

    @cached_property
    def definition(self) -> list[Command]:
        return self.ledger.definition()


def place_of(workspace: Workspace, file: str, line: int) -> Place:
    """Of a line of the Python that runs."""
    if file != workspace.source.script or not notebooks.is_notebook(file):
        return Place(file, line)
    cell, line = notebooks.cell_and_line(workspace.source.files[file] or b"", line)
    return Place(file, line, cell=cell)


class Recorder(Listener):
    """Keeps a script's commands. `shaken` gathers its different models at their earthquakes, and
    `unshaken` the last state of each model that it never shakes.

    The script is stopped when `enough` says so, before OpenSees call number `until`, or at the
    `deadline`. Unless it is to be run `in_full`, its own long analyses are cut short.
    """

    def __init__(
        self,
        workspace: Workspace,
        enough: Callable[[Recorder], bool],
        *,
        until: int | None = None,
        in_full: bool = False,
        deadline: float = math.inf,
    ) -> None:
        super().__init__(workspace)
        self._enough, self._until, self._deadline = enough, until, deadline
        self._in_full = in_full
        self.shaken: list[Stop] = []
        self.unshaken: list[Stop] = []
        self.in_entry = self.stopped = False
        self.gave_up: str | None = None
        self.exact = True
        self.running_line: Callable[[], Place] | None = None  # where that is not Python's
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
        self._skipped = 0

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
        if name == "system" and arguments[:1] in _CRASH_UNUSED:
            arguments = ("SparseGeneral",)
        if name == "analyze" and self.ledger.steps_in_time and len(arguments) > 1:
            return self._transient(arguments)
        return self._run(name, arguments)

    def stop(self) -> NoReturn:
        self.stopped = True
        raise Stopped

    def _give_up(self, cause: str) -> NoReturn:
        self.gave_up = f"{cause} at {self.place()}"
        self.stop()

    def place(self) -> Place:
        """The line of the user's code that is running."""
        if self.running_line:
            return self.running_line()
        places, frame = [], sys._getframe()
        while frame.f_back is not None:
            frame = frame.f_back
            if (file := self.workspace.name_of_own(frame.f_code.co_filename)) is not None:
                places.append(place_of(self.workspace, file, frame.f_lineno))
        if not places:
            return Place(self.workspace.source.script, 1)
        return replace(places[0], outermost=places[-1] if len(places) > 1 else None)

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
        return Stop(reason, place, recorded, displacements(), *facts)

    def _before_step(self, name: str, arguments: tuple[Any, ...]) -> None:
        ledger = self.ledger
        duration = Command(name, arguments).duration
        if name == "analyze" and not (ledger.steps_in_time and duration > 0):
            if ledger.analysis == "Static":
                self.open_test = self._lead_in = None
            return
        motions = ledger.new_ground_motions() if name == "analyze" else []
        if motions:
            if commands().getTime() + duration > min(motion.onset for motion in motions):
                self._shake()
            elif self._lead_in is None:
                self._lead_in = self._here("earthquake", self.place())
        elif (name != "analyze" or ledger.testing) and not (self.open_test or self._was_shaken):
            self.open_test = self._here("dynamic test", self.place())
            self._begin_trial()

    def _shake(self) -> None:
        stop = self._lead_in or self._here("earthquake", self.place())
        if all(first_difference(stop.definition, other.definition) for other in self.shaken):
            self.shaken.append(stop)
        self._was_shaken, self._lead_in = True, None
        if self._enough(self):
            self.stop()
        self._begin_trial()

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
            place = self.place() if name in STEPS else None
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

    def _keep(self, command: Command) -> None:
        self.ledger.add(command)
        if command.structural and not command.failed:
            self._by_entry |= self.in_entry
            self.open_test = self._lead_in = None
        elif command.name in ("pattern", "loadConst"):
            self._lead_in = None
