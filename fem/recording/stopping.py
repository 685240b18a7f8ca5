"""Stopping a Python script before a line that the study names."""

from __future__ import annotations

import ast
import posixpath
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import FrameType
from typing import Any

from ..errors import RefusedError
from ..isolation.surroundings import python_text
from ..options import StopLine
from . import syntax
from .recorder import Recorder, place_of


def is_named(stop: StopLine, file: str, script: str) -> bool:
    """Whether a file, from the script's folder, is the `stop`'s. The end of its path will do."""
    named = posixpath.normpath((stop.file or script).replace("\\", "/")).casefold()
    return file.casefold() == named or bool(stop.file and file.casefold().endswith(f"/{named}"))


def no_such_line(stop: StopLine, file: str) -> RefusedError:
    line = f"cell {stop.cell}, " * bool(stop.cell) + f"line {stop.line}"
    return RefusedError(f"model.stop_at: {file} has no statement from {line} on")


@contextmanager
def stopping_at(stop: StopLine, recorder: Recorder) -> Iterator[None]:
    workspace = recorder.workspace

    @cache
    def lines_in(path: str) -> range:
        file = workspace.name_of_own(path)
        if file is None or not is_named(stop, file, workspace.source.script):
            return range(0)
        text = python_text(workspace.source.files.get(file) or Path(path).read_bytes())
        places = (place_of(workspace, file, line) for line in range(1, text.count("\n") + 2))
        first = 1 + sum((own.cell or 0, own.line) < (stop.cell or 0, stop.line) for own in places)
        if (lines := syntax.statement_from(ast.parse(text), first)) is None:
            raise no_such_line(stop, file)
        return lines

    def on_line(frame: FrameType, event: str, argument: Any) -> Any:
        if event == "line" and frame.f_lineno in lines_in(frame.f_code.co_filename):
            recorder.stop_at_line()
        return on_line

    before = sys.gettrace()
    sys.settrace(lambda frame, *_: on_line if lines_in(frame.f_code.co_filename) else None)
    try:
        yield
    finally:
        sys.settrace(before)
