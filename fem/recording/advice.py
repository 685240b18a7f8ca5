"""The line of a study that would get past a script's error."""

from __future__ import annotations

import json
import os
import re

from ..isolation.workspace import Workspace
from .command import DAMPING
from .execution import ScriptError
from .omissions import changes, listed, unreached
from .outline import Block, Outline
from .recorder import Recorder, place_of

PARENTS = 3  # of the script's folder, in which a missing file is looked for
# Old versions of OpenSees gave a force-based element this torsional stiffness.
OLD_GJ = 1e10
_UNDEFINED = re.compile(r"name '(\w+)' is not defined|can't read \"(\w+)\": no such variable")
_MISSING = re.compile(
    r"No such file or directory: '(.+)'|: (\S+) not found\.|couldn't (?:read file|open) \"(.+)\""
)


def advice(workspace: Workspace, outline: Outline, recorder: Recorder, error: ScriptError) -> str:
    """Each suggestion on a line of its own, or nothing."""
    message, found = str(error), []
    if recorder.lacks_torsion:
        found.append(
            f"gj = {OLD_GJ:g}   # the torsional stiffness of fibre sections that give none, in the "
            "model's units. Older versions of OpenSees asked for none"
        )
    elif name := next(filter(None, (_UNDEFINED.findall(message) or [()])[0]), None):
        found.append(f"parameters = {{ {name} = ... }}   # if the script expects it from outside")
    elif folder := _folder_with(workspace, message):
        found.append(f"folder = {json.dumps(folder)}   # from the script's: the file is there")
    elif _reads_arguments(workspace):
        found.append('arguments = ["...", "..."]   # if it needs its command line')
    if recorder.ledger.elements and not recorder.lacks_torsion:
        found += _stop(workspace, outline, error)
    return "\nThis in [model] may help:" + "".join(f"\n  {line}" for line in found) if found else ""


def _stop(workspace: Workspace, outline: Outline, error: ScriptError) -> list[str]:
    """Before the outermost statement that does nothing to the model: the lines within it may also
    have run earlier. If the script has yet to make its elements or masses, no stop would help."""
    for depth, (file, line) in enumerate(error.stack, start=1):
        inside = changes(workspace, outline.commands(Block(file, line, line)))
        if not inside or depth == len(error.stack):
            break
    else:
        return []
    lost = unreached(workspace, outline, error.stack[:depth])
    if any(name.split()[0] in ("element", "mass", "node") for name in lost):
        return []
    place = place_of(workspace, file, line)
    spelt = f"cell {place.cell}" if place.cell else file * (file != workspace.source.script)
    value = json.dumps(f"{spelt}:{place.line}", ensure_ascii=False) if spelt else place.line
    found = [f"stop_at = {value}   # if the model is complete by then"]
    if lost:
        found[0] += f". That leaves out {listed(lost)}"
    if any(name in DAMPING or name == "region" for name in lost):
        found.append("damping = { ratio = 0.05, modes = [1, 3] }   # with the script's own values")
    return found


def _folder_with(workspace: Workspace, message: str) -> str | None:
    """One above the script's in which the missing file is."""
    name = next(filter(None, (_MISSING.findall(message) or [()])[0]), "")
    for folder in ("/".join([".."] * count) for count in range(1, PARENTS + 1)):
        path = os.path.join(workspace.folder, folder, name)
        if name and not os.path.isabs(name) and os.path.exists(workspace.to_read(path)):
            return folder
    return None


def _reads_arguments(workspace: Workspace) -> bool:
    text = workspace.source.files[workspace.source.script] or b""
    return bool(re.search(rb"\bargv\b|\bparse_args\b", text)) and not workspace.arguments
