"""Inspecting a model and writing its starter study."""

from __future__ import annotations

import json
import os
import re
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import tomli_w
from pydantic import ValidationError

from ...fem.errors import ModelError
from ...fem.storeys import Survey, find_storeys
from ..errors import StudyError
from ..execution.runner import Task
from ..execution.session import Session, inspection_session
from ..first_passage.inspection import inspect_script
from ..first_passage.linearising import linearise
from ..inputs.units import GRAVITY, LENGTHS
from ..storage.writer import write_file
from ..study import FirstPassageStudy
from ..study.model import Model
from ..study.table import describe
from .remarks import as_comment, remarks_on
from .responses import response_tables, trial_tables

PLACEHOLDER_BETA = 3.5
FLAGS = {
    "parameters": "--parameter NAME=VALUE",
    "function": "--function",
    "earthquake": "--earthquake",
    "pushover": "--pushover",
    "stop_at": "--stop-at",
    "skip": "--skip LINES",
    "folder": "--folder",
    "arguments": '--arguments "WORD WORD"',
    "damping": "--damping RATIO, with --damping-modes or --damping-periods",
    "ignore": "--ignore NAME",
    "gj": "--gj",
}

_TEMPLATE = """\
# A starter study. The model has periods of {periods} s and a mass of {mass:.5g} in dof {dof}.
# Its damping: {damping}.
{remarks}
[model]
file = {file}
{options}{parameters}
[excitation]
placeholder = true   # remove this once the ground motion and the limits are your own
{strength}
soil = "medium"      # firm, medium or soft; or give omega and zeta, or use `upcross fit`
duration = 15.0
dt = {dt}
dof = {dof}              # [1, 2] shakes two directions independently
envelope = {{ shape = "jennings", rise = 2.0, hold_until = 10.0, decay = 0.5 }}
{responses}
# [analysis]
# target_cov = 0.01  # the relative error to reach; 0.1 by default if the model yields
# max_runs = 5000    # caps the FE runs for a model that yields
"""


@dataclass(frozen=True)
class Starter:
    """A written study, and the `remarks` at its head. It is not `ready` if it has no responses."""

    path: Path
    remarks: list[str]
    ready: bool


def write_starter(
    model: str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    model_units: str | None = None,
    *,
    function: str | None = None,
    earthquake: int | None = None,
    pushover: Literal["keep", "drop"] | None = None,
    **keys: Any,
) -> Path:
    """Inspect a model and write a study for it, with a drift for each storey.

    Where the storeys cannot be told, the file says why, and all its responses are commented out.

    Parameters
    ----------
    model : path
        The OpenSeesPy script, Tcl script or notebook.
    out : path, optional
        The study to write, which must not exist. By default, study.toml beside the model.
    model_units : str, optional
        The model's unit of length, such as "m" or "in". Without it, the placeholder shaking is
        scaled to the model.
    function, earthquake, pushover, **keys : optional
        The keys of the study's [model] table, for a script that needs them. A `folder` is from the
        present one.

    Returns
    -------
    Path
        The study's.
    """
    keys |= {"function": function, "earthquake": earthquake, "pushover": pushover}
    return make_starter(model, out, model_units, keys).path


def make_starter(
    model: str | os.PathLike[str],
    out: str | os.PathLike[str] | None,
    model_units: str | None,
    keys: Mapping[str, Any],
) -> Starter:
    """As `write_starter`, with what there is to tell the user."""
    model = Path(model)
    path = Path(out) if out is not None else model.with_name("study.toml")
    if path.exists():
        raise StudyError(f"{path} already exists; choose another --out")
    if model_units is not None and model_units not in LENGTHS:
        raise StudyError(f"model_units must be one of {', '.join(LENGTHS)}")
    keys = {key: value for key, value in keys.items() if value is not None}
    table = _model_table(model, keys)
    if table.folder:
        keys["folder"] = _from_study(Path(table.folder), path)
    with inspection_session() as session:
        survey = _survey(Task(table.file, table.parameters, Survey(), table.options), session)
        findings = find_storeys(survey)
        remarks = remarks_on(findings, model_units)
        fields = _fields(survey, findings.dof, model, path)
        fields["options"] = "".join(f"{key} = {_inline(value)}\n" for key, value in keys.items())
        fields["parameters"] *= "parameters" not in keys
        fields["remarks"] = "".join(f"#\n{as_comment(remark)}" for remark in remarks)
        if model_units is None:
            responses = trial_tables(findings, survey)
            trial = _TEMPLATE.format(**fields, responses=responses, strength="pga = 1.0")
            strength = _strength_near_limits(trial, path, session)
        else:
            strength = _strength_in_g(model_units)
    responses = response_tables(findings, survey)
    write_file(path, _TEMPLATE.format(**fields, responses=responses, strength=strength))
    return Starter(path, remarks, ready=bool(findings.storeys))


def _model_table(model: Path, keys: Mapping[str, Any]) -> Model:
    try:
        return Model.model_validate({"file": str(model), **keys})
    except ValidationError as error:
        raise StudyError("\n".join(describe(error))) from None


def _inline(value: Any) -> str:
    """As TOML, on one line."""
    if isinstance(value, Mapping):
        keys = (tomli_w.dumps({key: 0}).removesuffix("0\n") for key in value)
        return "{ " + ", ".join(map("{}{}".format, keys, map(_inline, value.values()))) + " }"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_inline, value))}]"
    return tomli_w.dumps({"key": value}).removeprefix("key = ").strip()


def _survey(task: Task, session: Session) -> Mapping[str, Any]:
    try:
        return inspect_script(task, session)
    except ModelError as error:
        named = (key for key in FLAGS if re.search(rf"model\.{key}\b|\n  {key} = ", str(error)))
        flags = "".join(f"\nFor `upcross init`, model.{key} is {FLAGS[key]}." for key in named)
        raise ModelError(f"{error}{flags}") from None


def _from_study(target: Path, study: Path) -> str:
    with suppress(ValueError):  # no path leads from one of Windows's drives to another
        target = Path(os.path.relpath(target, study.absolute().parent))
    return target.as_posix()


def _fields(survey: Mapping[str, Any], dof: int, model: Path, path: Path) -> dict[str, Any]:
    numbers = ", ".join(
        f"{json.dumps(name)} = {value:.6g}" if not name.isascii() else f"{name} = {value:.6g}"
        for name, value in list(survey["parameters"].items())[:4]
    )
    return {
        "periods": ", ".join(f"{period:.3g}" for period in survey["periods"][:3]),
        "mass": survey["mass"][str(dof)],
        "dof": dof,
        "damping": survey["damping"],
        "file": _inline(_from_study(model.absolute(), path)),
        "parameters": f"# parameters = {{ {numbers} }}\n" * bool(numbers),
        "dt": next((dt for dt in (0.02, 0.01) if dt <= survey["periods"][0] / 30), 0.005),
    }


def _strength_near_limits(trial: str, path: Path, session: Session) -> str:
    path.parent.mkdir(parents=True, exist_ok=True)
    study = FirstPassageStudy.parse(tomllib.loads(trial), path)
    beta = linearise(study, session, 0.05, lambda structure: True).problem.beta.min()
    pga = float(f"{beta / PLACEHOLDER_BETA:.2g}")
    return (
        "# The mean peak ground acceleration, in the model's units. Those are not known, so this\n"
        "# value is merely one that comes near the limits. For 0.3 g in a model that is in\n"
        f"# metres, write pga = 0.3 and g = 9.81.\npga = {pga!r}"
    )


def _strength_in_g(model_units: str) -> str:
    return (
        "pga = 0.2            # the mean peak ground acceleration, in g\n"
        f"g = {GRAVITY / LENGTHS[model_units]:.6g}          # {model_units}/s^2"
    )
