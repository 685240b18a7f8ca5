"""A Jupyter notebook as the Python script that running all its cells would be.

Outputs, counts and metadata are left out, so they never retire a stored analysis.
"""

from __future__ import annotations

import ast
import json
import re
import textwrap

from ...text import decode
from ..errors import ModelError

SUFFIX = ".ipynb"
_HEAD, _CELL, _SKIPPED = "# upcross: a notebook's code\n", "# upcross: cell ", "# upcross: skipped "
# These magics only measure or quieten the Python that they are given, so that still runs.
_AROUND_CODE = ("time", "capture", "prun", "timeit")
# These could have changed the model, so leaving them out is warned of.
_MAY_MATTER = (
    "run",
    "load",
    "cd",
    "store",
    "env",
    "set_env",
    "reset",
    "writefile",
    "file",
    "python",
)
_MAGIC = re.compile(r"(\s*)(?:[\w.,\s]+=\s*)?(?:%(\w+)\s*(.*)|!.*)|(\s*)(?:\?.*|[\w.*]+\?\??\s*)")


def is_notebook(name: str) -> bool:
    return name.lower().endswith(SUFFIX)


def as_script(data: bytes, name: str) -> bytes:
    """A script that this has made is left as it is."""
    if data.startswith(_HEAD.encode()):
        return data
    try:
        book = json.loads(decode(data)[0])
        cells = book["cells"] if "cells" in book else book["worksheets"][0]["cells"]
        language = book.get("metadata", {}).get("kernelspec", {}).get("language", "python")
        code = [(number, _code(cell)) for number, cell in enumerate(cells, start=1)]
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise ModelError(
            f"{name} is not a Jupyter notebook ({type(error).__name__}: {error})"
        ) from None
    if not str(language).lower().startswith("python"):
        raise ModelError(f"{name} is a notebook in {language}, and only Python's can be run")
    parts = [f"{_CELL}{number}\n{_plain(text)}\n" for number, text in code if text.strip()]
    return "".join([_HEAD, *parts]).encode("utf-8", "replace")


def _code(cell: dict) -> str:
    if cell["cell_type"] != "code" or "skip-execution" in cell.get("metadata", {}).get("tags", ()):
        return ""
    return (
        "".join(cell.get("source", cell.get("input", ""))).replace("\r\n", "\n").replace("\r", "\n")
    )


def _plain(cell: str) -> str:
    """Python alone, line for line. A cell that is not fails only when its turn comes."""
    lines = textwrap.dedent(cell).split("\n")
    for number, line in enumerate(lines):
        if magic := re.match(r"%%(\w+)", line):
            if magic[1] not in _AROUND_CODE:
                return _nothing(magic[1], line)
            lines[number] = ""
        elif line.strip():
            break
    while True:
        # The parser tells a magic from a % or a != that begins a line within brackets or a string.
        try:
            tree = ast.parse("\n".join(lines))
            break
        except (SyntaxError, ValueError) as error:
            number = min(getattr(error, "lineno", None) or 1, len(lines)) - 1
            if not _remove_magic(lines, number):
                return "\n" * number + f"raise SyntaxError({getattr(error, 'msg', str(error))!r})"
    for node in tree.body:  # only a script's first statement may be this
        if isinstance(node, ast.ImportFrom) and node.module == "__future__":
            lines[node.lineno - 1 : node.end_lineno] = [""] * (
                (node.end_lineno or 0) - node.lineno + 1
            )
    return "\n".join(lines).rstrip()


def _remove_magic(lines: list[str], number: int) -> bool:
    line = lines[number]
    if not (magic := _MAGIC.fullmatch(line)):
        return False
    if magic[2] in _AROUND_CODE and magic[3]:
        lines[number] = re.sub(r"%\w+\s*(-[nrp]\s*\d+\s+|-[oq]\s+)*", "", line, count=1)
        return True
    lines[number] = (magic[1] or magic[4] or "") + _nothing(magic[2], line)
    while line.endswith("\\") and number + 1 < len(lines):
        number += 1
        line, lines[number] = lines[number], ""
    return True


def _nothing(magic: str | None, line: str) -> str:
    return f"pass  {_SKIPPED}{line.strip()}" if magic in _MAY_MATTER else "pass"


def cell_and_line(script: bytes, line: int) -> tuple[int, int]:
    """Where a line of `as_script`'s text came from. Cells of every kind count, from 1."""
    above = script.decode().split("\n")[:line]
    for back, text in enumerate(reversed(above)):
        if text.startswith(_CELL):
            return int(text.removeprefix(_CELL)), back
    return 1, 1


def skipped_magics(script: bytes) -> list[tuple[int, str]]:
    """The line and the text of each that could have changed the model."""
    lines = enumerate(script.decode().split("\n"), start=1)
    return [(number, line.partition(_SKIPPED)[2]) for number, line in lines if _SKIPPED in line]
