"""Running a script until it is known which model it means, and where to stop it."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

from .. import snapshot
from ..errors import ModelError, RefusedError
from ..isolation.workspace import Workspace
from ..opensees import commands
from ..options import ScriptOptions
from ..outputs import Sequel
from ..tcl.execution import TclExecution
from . import syntax
from .advice import advice
from .command import first_difference
from .execution import Execution, ScriptError, parse
from .omissions import changes, in_earthquakes
from .outline import Block
from .reading import outline_of
from .recorder import Recorder
from .remarks import left_out, remarks
from .runs import Plan, Run
from .stops import Stop
from .viewers import COMPUTES, is_installed

DEFAULT_ENTRY = "build"
# A main guard that builds this many models and shakes none is a study of its own.
MOST_MODELS = 30
# How long a script is followed past its earthquake, and how many models are worth listing.
LOOK_AHEAD_SECONDS, MOST_LISTED = 10.0, 8

_same_as_reals: set[int] = set()  # scripts and parameters that `_check_whole_numbers` has passed


@dataclass(frozen=True)
class Recording:
    """The model at the script's `stop`, its `parameters`, and what to tell the user of them."""

    stop: Stop
    plan: Plan
    parameters: Mapping[str, Any]
    notes: list[str]
    left_out: list[str]


class Follower:
    """`overrides` replace the entry function's arguments, or a plain script's top-level numbers."""

    def __init__(
        self, workspace: Workspace, overrides: Mapping[str, Any], options: ScriptOptions
    ) -> None:
        self.workspace, self.overrides, self.options = workspace, overrides, options
        self.name = workspace.source.script

    def run_to_stop(self) -> Recorder:
        """Leave OpenSees holding the script's own model."""
        stop = self.recording.stop
        run = self._run(self.recording.plan, lambda recorder: False, until=stop.calls)
        if run.error is not None and run.recorder.calls < stop.calls:
            raise run.error
        return run.recorder

    def look_ahead(self) -> Sequel:
        """Follow the script through its earthquake, and on to any others unless one is chosen."""
        chosen = self.options.earthquake
        most = chosen + 1 if chosen else MOST_LISTED
        run = self._run(
            replace(self.recording.plan, in_full=False),
            lambda recorder: len(self._candidates(recorder)) >= most,
            deadline=time.monotonic() + LOOK_AHEAD_SECONDS + 2 * self._seconds,
        )
        found = self._candidates(run.recorder, ended=True)
        stop = next(iter(found[(chosen or 1) - 1 :]), None)
        shocks = [own for own in run.recorder.shocks if own.stop is stop]
        omissions = in_earthquakes(self.workspace, shocks)
        ambiguity = None
        if len(found) > 1:
            count = f"{len(found)}{' or more' * (len(found) >= MOST_LISTED)}"
            ambiguity = (
                f"{self.name} has {count} different models that could be meant. Choose one with "
                f"model.earthquake = N, such as earthquake = 2:\n{_listed(found)}\n"
                f"The first two differ in {found[0].difference(found[1])}"
            )
        return {"ambiguity": ambiguity, "unfinished": run.unfinished, "omissions": omissions}

    @cached_property
    def _entry(self) -> str | None:
        """An imported build() that the script calls itself is only a helper."""
        if self.workspace.source.is_tcl:
            if self.options.function:
                raise RefusedError(
                    f"model.function is for Python. {self.name} must call its own procs, and its "
                    "parameters are its global variables"
                )
            return None
        tree = parse(self.workspace)
        imported = any(syntax.imports(node, DEFAULT_ENTRY) for node in tree.body)
        own = syntax.definition(tree, DEFAULT_ENTRY) is not None
        found = own or (imported and not syntax.calls(tree, DEFAULT_ENTRY))
        return self.options.function or (DEFAULT_ENTRY if found else None)

    def _run(self, plan: Plan, enough: Callable[[Recorder], bool], **limits: Any) -> Run:
        entry = self._entry
        snapshot.release()
        commands().wipe()  # which closes the recorders' files: Windows cannot delete an open one
        commands().wipeReliability()
        self.workspace.renew()
        execution: Execution | TclExecution = (
            TclExecution(self.workspace, self.overrides)
            if self.workspace.source.is_tcl
            else Execution(
                self.workspace,
                self.overrides,
                entry,
                as_main=plan.as_main,
                defaults=plan.defaults,
                computing=plan.computing,
            )
        )
        limits |= {"in_full": plan.in_full, "gj": self.options.gj}
        recorder, error = Recorder(self.workspace, enough, **limits), None
        try:
            execution.record(recorder, self.options)
        except ScriptError as raised:
            error = raised
        return Run(plan, execution, recorder, error)

    def _candidates(self, recorder: Recorder, ended: bool = False) -> list[Stop]:
        """The models that `model.earthquake` counts: those shaken, and then a larger one that the
        script builds after them and leaves unshaken."""
        named = self.options.function is not None
        found = [stop for stop in recorder.shaken if stop.by_entry or not named]
        if ended and found and not named:
            largest = max(len(stop.displacements.tags) for stop in found)
            later = [stop for stop in recorder.unshaken if stop.calls > found[-1].calls]
            found += [stop for stop in later if len(stop.displacements.tags) > largest][-1:]
        return found

    @cached_property
    def recording(self) -> Recording:
        """Run the script, and again for as long as the run shows that it must be run otherwise."""
        plan, notes, began = Plan(), list[str](), time.monotonic()
        while True:
            run = self._run(plan, partial(self._enough, plan))
            stop = self._choose(run)
            if (following := self._next_plan(run, stop, notes)) == plan:
                break
            plan = following
        self._seconds = time.monotonic() - began
        if stop is None and run.error:
            raise ModelError(f"{run.error}{advice(run.recorder, run.error)}")
        if stop is None:
            raise self._no_model(run)
        self._check_whole_numbers(run)
        call = run.call_before(stop)
        if self._entry and self.overrides and call is None:
            raise RefusedError(
                f"{self.name} shakes a model at {stop.place} without calling {self._entry}(), so "
                f"parameters cannot reach it. model.function = {self._entry!r} takes that "
                "function's model"
            )
        parameters = {**run.execution.constants, **(call.values if call else {})}
        notes += remarks(run, stop, self.options, self._entry)
        return Recording(stop, plan, parameters, notes, left_out(run, stop, self.options))

    def _check_whole_numbers(self, run: Run) -> None:
        """In Tcl 7 / 2 is 3. So a real number in place of a whole one may give another model, and
        not only another value."""
        whole, source = run.execution.widened, self.workspace.source
        if not whole:
            return
        if (key := hash((*source.files.items(), *whole, self.options))) in _same_as_reals:
            return
        stops = []
        for kind in (int, float):
            given = {**self.overrides, **{name: kind(own) for name, own in whole.items()}}
            other = Follower(self.workspace, given, self.options)
            stops.append(other._choose(other._run(run.plan, partial(other._enough, run.plan))))
        first, second = (stop.definition if stop else [] for stop in stops)
        if difference := first_difference(first, second):
            spelt = " and ".join(f"{name} = {own}" for name, own in whole.items())
            raise RefusedError(
                f"{self.name} builds another model when the whole number in {spelt} is written "
                f"with a decimal point: {difference}. Tcl's division of those rounds down. "
                "Add the point in the script if that was not meant, or vary only by whole numbers"
            )
        _same_as_reals.add(key)
        self._run(run.plan, partial(self._enough, run.plan))  # for the files that it writes

    def _enough(self, plan: Plan, recorder: Recorder) -> bool:
        if self.options.stop_at:
            return False
        built = sum(stop.by_entry for stop in recorder.unshaken)
        if built >= (1 if plan.defaults else MOST_MODELS):
            return True
        return len(self._candidates(recorder)) >= (self.options.earthquake or 1)

    def _choose(self, run: Run) -> Stop | None:
        recorder, number = run.recorder, self.options.earthquake or 1
        if self.options.stop_at:
            return recorder.at_line
        found = self._candidates(recorder, ended=True)
        if found or number > 1:
            return found[number - 1] if len(found) >= number else None
        unshaken = [*recorder.unshaken, *filter(None, [recorder.open_test])]
        own = [stop for stop in unshaken if stop.by_entry]
        stop = (own or unshaken)[-1] if unshaken else None
        # What goes wrong after a dynamic test has begun may be no more than its skipped steps.
        return stop if run.error is None or (stop and stop.reason == "dynamic test") else None

    def _next_plan(self, run: Run, stop: Stop | None, notes: list[str]) -> Plan:
        plan, viewers = run.plan, run.execution.viewers
        relied = COMPUTES in viewers.consulted or (stop is None and COMPUTES in viewers.used)
        if relied and is_installed(COMPUTES):
            return replace(plan, computing=True)
        if not (stop.exact if stop else run.recorder.exact):
            return replace(plan, in_full=True)
        if self.options.stop_at:
            return plan
        if stop is None and run.error and self._entry and plan.as_main:
            if self._works_without_guard(run):
                notes.append(
                    f"The script's main guard fails ({run.error}), so it was skipped and "
                    f"{self._entry}() alone builds the model."
                )
                return replace(plan, as_main=False)
        elif stop and stop.reason != "earthquake" and not plan.defaults and _tries_designs(run):
            notes.append(
                f"The script's main guard calls {self._entry}() with several sets of arguments and "
                "shakes none. The model is that of its defaults and model.parameters."
            )
            return replace(plan, defaults=True)
        return plan

    def _works_without_guard(self, failed: Run) -> bool:
        """Unless the user has named the function, the guard must also add nothing to its model."""
        plan = replace(failed.plan, as_main=False)
        stop = self._choose(self._run(plan, partial(self._enough, plan)))
        if stop is None or self.options.function is not None:
            return stop is not None
        assert failed.error is not None
        guards = syntax.guards(parse(self.workspace))
        outline = outline_of(self.workspace)
        entry = set(outline.functions(DEFAULT_ENTRY))
        blocks = (Block(self.name, lines[0], lines[-1]) for lines in guards)
        calls = (call for block in blocks for call in outline.commands(block, entry))
        if added := {name.split()[0] for name in changes(self.workspace, calls)} - {"remove"}:
            raise ModelError(
                f"{failed.error}. That is under the main guard, which cannot be skipped because it "
                f"may add to the model ({', '.join(sorted(added))}). Mend it, or set "
                'model.function = "build" to do without it' + advice(failed.recorder, failed.error)
            )
        return True

    def _no_model(self, run: Run) -> ModelError:
        found = self._candidates(run.recorder, ended=True)
        if self.options.stop_at:
            cause = run.unfinished or "it ends first, or takes another branch"
            return RefusedError(f"{self.name} never comes to the line of model.stop_at: {cause}")
        if self.options.earthquake is None:
            return ModelError(f"{self.name} builds no OpenSees model: {run.unfinished}")
        return RefusedError(
            f"model.earthquake is {self.options.earthquake}, and {self.name} shakes "
            f"{len(found)} different model(s){':' * bool(found)}\n{_listed(found)}".strip()
        )


def _tries_designs(run: Run) -> bool:
    """Whether the main guard builds several models by passing the entry function other values."""
    guarded = [call for call in run.execution.calls if call.guarded]
    several = sum(stop.by_entry for stop in run.recorder.unshaken) > 1
    return several and len({repr(call.changed) for call in guarded}) > 1


def _listed(stops: list[Stop]) -> str:
    return "\n".join(
        f"  {number}: {len(stop.displacements.tags)} nodes, "
        f"{'shaken' if stop.reason == 'earthquake' else 'left unshaken'} at {stop.place}"
        + ", as the earthquakes before have left it"
        * stop.damaged
        for number, stop in enumerate(stops, start=1)
    )
