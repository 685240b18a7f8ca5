"""Putting `model.stop_at` and `model.skip` into a Python file as it is compiled."""

from __future__ import annotations

import ast

from ..isolation.workspace import Workspace
from ..options import Lines, ScriptOptions
from .stops import place_of

STOP_HOOK = "__upcross_stop__"  # among the builtins, where every module finds it


def rewritten(
    workspace: Workspace, options: ScriptOptions, tree: ast.Module, path: str
) -> ast.Module:
    """Every statement that is left keeps its line."""
    file, script = workspace.name_of_own(path) or path, workspace.source.script
    for lines in options.skip:
        if lines.are_in(file, script):
            found = [
                (body, place)
                for first, body, place in _from(workspace, tree, file, lines)
                if first <= (lines.cell or 0, lines.last)
            ]
            if not found:
                raise lines.unmatched("skip", file)
            for body, place in found:
                body[place] = ast.copy_location(ast.Pass(), body[place])
    if options.stop_at and options.stop_at.are_in(file, script):
        if not (later := _from(workspace, tree, file, options.stop_at)):
            raise options.stop_at.unmatched("stop_at", file)
        _, body, place = min(later, key=lambda statement: statement[0])
        stop = ast.Expr(ast.Call(ast.Name(STOP_HOOK, ast.Load()), [], []))
        body.insert(place, ast.copy_location(stop, body[place]))
    return ast.fix_missing_locations(tree)


def _from(
    workspace: Workspace, tree: ast.Module, file: str, lines: Lines
) -> list[tuple[tuple[int, int], list[ast.stmt], int]]:
    """The simple statement that holds the first of the `lines`, and all that begin from there on.
    Each is given by its cell and line, the body that it is in, and its place there."""

    def at(line: int) -> tuple[int, int]:
        place = place_of(workspace, file, line)
        return place.cell or 0, place.line

    parts = (part for node in ast.walk(tree) for _, part in ast.iter_fields(node))
    return [
        (at(node.lineno), body, place)
        for body in parts
        if isinstance(body, list)
        for place, node in enumerate(body)
        if isinstance(node, ast.stmt)
        and at(node.lineno if hasattr(node, "body") else node.end_lineno or 1)
        >= (lines.cell or 0, lines.first)
    ]
