"""From a user's script to the one model that it would shake."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from functools import cached_property
from numbers import Real
from typing import Any

from .damping import integrator_notes, with_damping
from .errors import ModelError, RefusedError
from .fidelity import SAME_STATE, probe, prove, unfaithful
from .isolation.workspace import Workspace
from .model import Model
from .options import ScriptOptions
from .outputs import Omission, StopAccount
from .pushover import KEEP_OR_DROP, Pushover
from .recording.command import first_difference
from .recording.execution import Execution
from .recording.follower import Follower
from .recording.interception import Listener
from .recording.omissions import in_dynamic_test, in_earthquakes, in_preparation
from .recording.stops import Shock
from .recording.viewers import COMPUTES, is_installed
from .state import Nodal, displacements, reactions


class Script:
    """A model file. `overrides` replace its entry function's arguments, or a plain script's
    top-level numbers."""

    def __init__(
        self, workspace: Workspace, overrides: Mapping[str, Any], options: ScriptOptions
    ) -> None:
        self.workspace, self.options, self.name = workspace, options, workspace.source.script
        self.follower = Follower(workspace, overrides, options)

    def function(
        self, name: str, listener: Listener | None = None
    ) -> AbstractContextManager[Callable[..., Any]]:
        """One of the file's functions, to call with OpenSees left to do whatever it asks."""
        if self.workspace.source.is_tcl:
            raise RefusedError(f"{self.name}: the function {name!r} must be in a Python file")
        real = is_installed(COMPUTES)  # the function's value may rest on it
        return Execution(self.workspace, {}, as_main=False, computing=real).function(name, listener)

    @cached_property
    def model(self) -> Model:
        """The model to analyse. Its replay is held to the displacements that the script had."""
        model, stop = self._as_left, self.follower.recording.stop
        if model.ledger.stages or stop.displacements.size:
            model.replay()
            if (gap := stop.displacements.gap(displacements())) > SAME_STATE:
                difference = f"its displacements differ by {100 * gap:.2g}%"
                raise unfaithful(model, str(stop.place), difference)
        if self.options.pushover == "drop" and self._pushover is not None:
            model = self._pushover.dropped()
        if not model.ledger.converged and not (self._pushover and self._pushover.failed):
            raise ModelError(
                f"{self.name}: its own analysis at {model.named('analyze')[-1].place} failed, so "
                "there is no state to start from. The model may be a mechanism, or unable to "
                "carry its loads"
            )
        return with_damping(model, self.options.damping) if self.options.damping else model

    @cached_property
    def _as_left(self) -> Model:
        stop = self.follower.recording.stop
        if not stop.ledger.elements and any(c.name == "restore" for c in stop.commands):
            raise RefusedError(
                f"{self.name} restores its model from a database, which hides what it is made of. "
                "Name the script that builds it"
            )
        if stop.reason == "stop_at" and not stop.ledger.elements:
            raise RefusedError(f"{self.name} has no element yet at model.stop_at, {stop.place}")
        if not any(command.name == "model" for command in stop.commands):
            elsewhere = ", or in a function build(). model.function names another function"
            raise ModelError(
                f"{self.name} builds no OpenSees model: it must do so when run"
                + elsewhere * (not self.workspace.source.is_tcl)
            )
        if porous := [c.kind for c in stop.commands if c.name == "element" and c.kind[-2:] == "UP"]:
            raise RefusedError(
                f"{self.name} has {porous[0]} elements, which upcross cannot analyse: they hold "
                "pore pressure as a velocity, so the model has no state of rest and no periods"
            )
        return Model(self.name, stop.commands, stop.reason == "earthquake")

    @cached_property
    def _pushover(self) -> Pushover | None:
        return Pushover.find(self._as_left)

    def check(self) -> list[str]:
        """Prove the model faithful, and refuse it if a pushover leaves it in doubt. Returns what
        the user should know."""
        model = self._as_left
        if not model.ledger.converged:  # its own failure says more than the proof's would
            _ = self.model
        stop, again = self.follower.recording.stop, self.follower.run_to_stop()
        if difference := first_difference(stop.definition, again.ledger.definition()):
            raise RefusedError(
                f"{self.name} builds another model each time it runs: {difference}. Seed its "
                "random numbers, or make them [variables]"
            )
        prove(model, str(stop.place))
        notes = [*self.follower.recording.notes, *self.model.notes]
        doubtful = self.options.pushover != "drop" and not (
            model.elastic and model.ledger.converged
        )
        if doubtful and self._pushover is not None and self._pushover.has_yielded():
            fate = "ends without converging" if self._pushover.failed else "leaves it yielded"
            # To choose a later earthquake is to choose what the earlier ones have done.
            if self.options.pushover is None and not self._pushover.is_earthquake:
                raise RefusedError(
                    f"{self.name} pushes its model, and {self._pushover} {fate}. {KEEP_OR_DROP}"
                )
            notes.append(f"The model is shaken as it is left by {self._pushover}, which {fate}.")
        return notes

    def omissions(self) -> list[Omission]:
        """Those that are known without running the script's earthquake."""
        stop = self.follower.recording.stop
        if any(pattern.imposed for pattern in stop.ledger.new_ground_motions()):
            self._as_left.replay()
        found = list(in_preparation(stop, lambda: self.model.at_rest(self._support_forces)))
        if stop.reason == "earthquake":
            found += in_earthquakes(self.workspace, [Shock(stop, {stop.stack})])
        elif stop.reason == "dynamic test":
            found += in_dynamic_test(self.workspace, stop)
        return found

    def _support_forces(self) -> Nodal:
        before = reactions()
        probe(self.model)
        return reactions() - before

    def integrator_notes(self, periods: list[float], ratios: list[float | None]) -> list[str]:
        stop = self.follower.recording.stop
        if stop.reason != "earthquake" or not stop.ledger.integrator.kind:
            return []
        return integrator_notes(stop.ledger.integrator, stop.step, periods, ratios)

    def account(self) -> StopAccount:
        """Where the script was stopped, and what was left out."""
        recording = self.follower.recording
        account: StopAccount = {
            "file": recording.stop.place.file,
            "line": recording.stop.place.line,
            "stopped_at": recording.stop.reason,
            "left_out": [*self.model.left_out, *recording.left_out],
        }
        if recording.stop.place.cell:
            account["cell"] = recording.stop.place.cell
        return account

    def parameters(self) -> dict[str, float]:
        """The values of those that are numbers."""
        return {
            name: float(value)
            for name, value in self.follower.recording.parameters.items()
            if isinstance(value, Real) and not isinstance(value, bool)
        }
