"""What the user is told of how their script was run, and of what was left out."""

from __future__ import annotations

import math

from ..errors import ModelError
from ..isolation import notebooks
from ..options import ScriptOptions, unfollowed
from .advice import advice
from .command import DAMPING, Command
from .omissions import listed, skipped, unreached
from .reading import outline_of
from .runs import Run
from .stops import Stop, place_of
from .viewers import OWN_BUILDS


def remarks(run: Run, stop: Stop, options: ScriptOptions, entry: str | None) -> list[str]:
    workspace, name = run.recorder.workspace, run.execution.name
    notes, call = [], run.call_before(stop)
    if call and call.guarded and call.changed:
        values = ", ".join(f"{name} = {value!r:.40}" for name, value in call.changed.items())
        notes.append(
            f"The script's main guard calls {entry}() with {values}, in place of its "
            "defaults. That model is analysed; model.parameters changes it."
        )
    notes += _unreached(run, stop, options)
    if lost := skipped(workspace, options.skip):
        notes.append(f"model.skip leaves out {listed(lost)}. The model lacks that.")
    if stop.reason == "dynamic test" and run.unfinished and not options.earthquake:
        notes.append(unfollowed(run.unfinished))
    if place := run.recorder.given_gj:
        notes.append(
            f"Fibre sections with no torsional stiffness, from {place} on, were given model.gj."
        )
    later = [other for other in run.recorder.unshaken if other.calls > stop.calls]
    if later and stop.reason != "earthquake" and not options.function:
        notes.append(
            f"The script builds another model after that of {entry}(), up to "
            f"{later[-1].place}. It was left out."
        )
    notes += [
        f"The script uses numbers from {package}, which does not run here, so they were NaN. "
        "The result is wrong if the model depends on them."
        for package in sorted(run.execution.viewers.consulted)
    ]
    notes += [
        f"The script imports {module}, which is not installed. OpenSeesPy took its place."
        for module in run.execution.viewers.used.intersection(OWN_BUILDS)
    ]
    if notebooks.is_notebook(name):
        notes += [
            f"`{magic:.60}` at {place_of(workspace, name, line)} was not run. The "
            "result is wrong if the model depends on it."
            for line, magic in notebooks.skipped_magics(workspace.source.files[name] or b"")
        ]
    if run.execution.viewers.consulted and any(map(_has_nan, stop.definition)):
        raise ModelError(f"{name} builds its model from numbers that come from a plot")
    return notes


def left_out(run: Run, stop: Stop, options: ScriptOptions) -> list[str]:
    found = [f"{lines.text}, by model.skip" for lines in options.skip]
    found += [f"{stop.earlier_models} earlier model(s)"] * bool(stop.earlier_models)
    if not run.plan.as_main:
        found.append("the main guard")
    if stop.reason in ("earthquake", "dynamic test"):
        found.append(f"all from its {stop.reason} on")
    elif stop.reason == "stop_at":
        found.append("all from there on")
    return found


def _unreached(run: Run, stop: Stop, options: ScriptOptions) -> list[str]:
    """Where a script that ended early had more to do to its model. Unless the study has chosen
    that, it is refused."""
    failed = stop.reason == "dynamic test" and run.unfinished
    if not (failed or stop.reason == "stop_at"):
        return []
    workspace, stack = run.recorder.workspace, run.error.stack if run.error else stop.stack
    lost = unreached(workspace, outline_of(workspace), stack)
    if options.damping:
        lost = {name: place for name, place in lost.items() if name not in DAMPING}
    if lost and failed and not options.earthquake:
        raise ModelError(
            f"{run.unfinished}. So the script never comes to {listed(lost)}, which would "
            "change its model" + (advice(run.recorder, run.error) if run.error else "")
        )
    return [f"The script was stopped before {listed(lost)}. The model lacks that."] * bool(lost)


def _has_nan(command: Command) -> bool:
    return any(isinstance(value, float) and math.isnan(value) for value in command.arguments)
