"""One run of a script, and the way in which it was run."""

from __future__ import annotations

from dataclasses import dataclass

from ..tcl.execution import TclExecution
from .execution import EntryCall, Execution, ScriptError
from .recorder import Recorder
from .stops import Stop


@dataclass(frozen=True)
class Plan:
    """How to run the script: see `Execution` and `Recorder`."""

    as_main: bool = True
    defaults: bool = False
    computing: bool = False
    in_full: bool = False


@dataclass(frozen=True)
class Run:
    """One run of the script. It ended early if it has an `error`."""

    plan: Plan
    execution: Execution | TclExecution
    recorder: Recorder
    error: ScriptError | None

    @property
    def unfinished(self) -> str | None:
        return str(self.error) if self.error else self.recorder.gave_up

    def call_before(self, stop: Stop) -> EntryCall | None:
        return next((c for c in reversed(self.execution.calls) if c.after <= stop.calls), None)
