"""The line of a study that would get past a script's error."""

from __future__ import annotations

import json
import os
import re

from ..isolation.workspace import Workspace
from .command import DAMPING
from .execution import ScriptError
from .omissions import changes, listed, unreached
from .outline import Block, Outline, Stack
from .reading import outline_of
from .recorder import Recorder
from .stops import place_of

PARENTS = 3  # of the script's folder, in which a missing file is looked for
# Old versions of OpenSees gave a force-based element this torsional stiffness.
OLD_GJ = 1e10
_UNDEFINED = re.compile(r"name '(\w+)' is not defined|can't read \"(\w+)\": no such variable")
_MISSING = re.compile(
    r"No such file or directory: '(.+)'|: (\S+) not found\.|couldn't (?:read file|open) \"(.+)\""
)


def advice(recorder: Recorder, error: ScriptError) -> str:
    """Each suggestion on a line of its own, or nothing."""
    workspace, message, found = recorder.workspace, str(error), []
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
    if recorder.unshaken and not recorder.ledger.elements and recorder.unshaken[-1].stack:
        value = _spelt(workspace, *recorder.unshaken[-1].stack[-1])
        found.append(f"stop_at = {value}   # for the model that is wiped or tested there")
    elif error.stack and not recorder.lacks_torsion:
        found += _way_past(
            workspace, outline_of(workspace), error.stack, bool(recorder.ledger.elements)
        )
    return "\nThis in [model] may help:" + "".join(f"\n  {line}" for line in found) if found else ""


def _way_past(workspace: Workspace, outline: Outline, stack: Stack, built: bool) -> list[str]:
    """At the outermost statement that does nothing to the model, since the lines within it may also
    have run earlier. The script is stopped there unless it has yet to make its parts."""
    for depth, (file, line) in enumerate(stack, start=1):
        blocks = [Block(file, line, line), *(outline.scope(*inner) for inner in stack[depth:])]
        if not (changing := any(changes(workspace, outline.commands(own)) for own in blocks)):
            break
    value, lost = _spelt(workspace, file, line), unreached(workspace, outline, stack[:depth])
    if not built or any(name.split()[0] in ("element", "mass", "node") for name in lost):
        remark = 'if the model does not depend on it. A range is "12-20"'
        return [f"skip = [{value}]   # {remark}"] * (not changing)
    found = [f"stop_at = {value}   # if the model is complete by then"]
    if lost:
        found[0] += f". That leaves out {listed(lost)}"
    if any(name in DAMPING or name == "region" for name in lost):
        found.append("damping = { ratio = 0.05, modes = [1, 3] }   # with the script's own values")
    return found


def _spelt(workspace: Workspace, file: str, line: int) -> str:
    """As a study names the line."""
    place = place_of(workspace, file, line)
    within = f"cell {place.cell}" if place.cell else file * (file != workspace.source.script)
    return json.dumps(f"{within}:{place.line}" if within else place.line, ensure_ascii=False)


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
