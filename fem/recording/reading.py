"""The outline of the files that a script has, or has used."""

from __future__ import annotations

import ast
from contextlib import suppress
from pathlib import Path

from ...text import decode
from ..isolation.surroundings import python_text
from ..isolation.workspace import Workspace
from ..opensees import commands
from ..tcl import syntax as tcl
from . import syntax
from .outline import Outline


def outline_of(workspace: Workspace) -> Outline:
    source, names = workspace.source, vars(commands())
    suffix = ".tcl" if source.is_tcl else ".py"
    files = {
        name: data
        for name, data in source.files.items()
        if data is not None and (name == source.script or name.lower().endswith(suffix))
    }
    for path in workspace.modules:
        with suppress(OSError):
            files.setdefault(workspace.name_of_own(path) or path, Path(path).read_bytes())
    if source.is_tcl:
        texts = {name: decode(data)[0] for name, data in files.items()}
        return Outline({name: tcl.outline(text, name, names) for name, text in texts.items()})
    trees = {}
    for name, data in files.items():
        with suppress(SyntaxError, ValueError):  # such a file cannot have run
            trees[name] = ast.parse(python_text(data))
    aliases = {alias for tree in trees.values() for alias in syntax.opensees_aliases(tree)}
    return Outline({name: syntax.outline(own, name, aliases, names) for name, own in trees.items()})
