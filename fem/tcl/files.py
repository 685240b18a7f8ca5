"""Tcl's commands for files, turned to the workspace's copy as Python's functions are."""

from __future__ import annotations

import codecs
import glob
import os
import re
import shutil
from collections.abc import Callable

from ..isolation.source import LISTING
from ..isolation.workspace import Workspace
from .shell import CommandError

# The actions of `file` that look at one path, and those that change paths.
_READS = """
    atime attributes executable exists isdirectory isfile lstat mtime owned readable readlink size
    stat type writable
""".split()  # noqa: SIM905
_CHANGES = ["copy", "delete", "mkdir", "rename"]
_OTHERS = [
    "channels",
    "dirname",
    "extension",
    "link",
    "normalize",
    "rootname",
    "system",
    "tempfile",
]
_GLOB_VALUES = ("-directory", "-path", "-types")
_NOTHING = ["join", ""]  # an action that does nothing and gives nothing


class Files:
    """To be used within the workspace's surroundings. Tcl's own `library` is not the model's."""

    def __init__(self, workspace: Workspace, library: str) -> None:
        self._workspace, self._library = workspace, os.path.join(os.path.dirname(library), "")

    def is_tcls(self, path: str) -> bool:
        return path.startswith(self._library) or path.startswith(("//zipfs:", "|"))

    def to_read(self, path: str) -> str:
        return path if self.is_tcls(path) else self._workspace.to_read(os.path.expanduser(path))

    def source(self, path: str) -> tuple[str, bytes, str]:
        """Where to read a script from, what it holds, and its encoding by Tcl's name."""
        found = self.to_read(path)
        try:
            with open(found, "rb") as file:
                data = file.read()
        except OSError as error:
            raise CommandError(f'couldn\'t read file "{path}": {error.strerror}') from None
        if not self.is_tcls(found):
            self._workspace.modules.add(os.path.abspath(found))
        if data.startswith(codecs.BOM_UTF16_LE):
            return found, data, "unicode"
        return found, data, "utf-8" if data.decode("utf-8", "ignore").encode() == data else "cp1252"

    def open(self, path: str, access: str) -> str:
        if self.is_tcls(path):
            return path
        appends = access.startswith("a") or "APPEND" in access
        if access.startswith("r") or "RD" in access:
            path = self.to_read(path)
        if appends or re.search("^w|[+]|WR", access):
            path = self._workspace.to_write(os.path.expanduser(path), keeps_content=appends)
        return path

    def cd(self, path: str) -> str:
        _as_tcl(os.chdir, os.path.expanduser(path))
        return os.getcwd()

    def glob(self, *words: str) -> list[str]:
        """Its words, once the folders that it will list are noted."""
        given, folder, place = list(words), "", 0
        while place < len(given) and given[place].startswith("-"):
            flag = next((own for own in _GLOB_VALUES if own.startswith(given[place])), None)
            place += 1 + bool(flag)
            if flag == "-directory" and place <= len(given) and not self.is_tcls(given[place - 1]):
                given[place - 1] = self._workspace.to_read(given[place - 1], LISTING)
            if flag in ("-directory", "-path") and place <= len(given):
                folder = given[place - 1] + "/" * (flag == "-directory")
        joined = any(own.startswith("-j") for own in given[:place])
        for pattern in ["/".join(given[place:])] if joined else given[place:]:
            if not self.is_tcls(folder + pattern):
                glob.glob(glob.escape(folder) + re.sub(r"{.*?}", "*", pattern))
        return given

    def file(self, action: str, *words: str) -> list[str]:
        """What is left for Tcl's own `file` to do."""
        meant = [own for own in (*_READS, *_CHANGES, *_OTHERS) if own.startswith(action)]
        action = meant[0] if len(meant) == 1 else action
        if action in _READS and words:
            return [action, self.to_read(words[0]), *words[1:]]
        if action not in _CHANGES:
            return [action, *words]
        paths = [os.path.expanduser(own) for own in words if own not in ("-force", "--")]
        for path in paths if action in ("mkdir", "delete") else paths[:-1]:
            _as_tcl(self._change, action, path, paths[-1])
        return _NOTHING

    def _change(self, action: str, path: str, target: str) -> None:
        if action == "mkdir":
            os.makedirs(path, exist_ok=True)
            return
        folder = os.path.isdir(path)
        if action != "delete":
            target = (
                os.path.join(target, os.path.basename(path)) if os.path.isdir(target) else target
            )
            if folder:
                shutil.copytree(path, target, copy_function=self._copy)
            else:
                self._copy(path, target)
        if action != "copy" and os.path.exists(path):
            (shutil.rmtree if folder else os.remove)(path)

    def _copy(self, path: str, target: str) -> None:
        with open(path, "rb") as old, open(target, "wb") as new:
            shutil.copyfileobj(old, new)


def _as_tcl(function: Callable[..., object], *arguments: str) -> None:
    try:
        function(*arguments)
    except OSError as error:
        raise CommandError(f'"{error.filename}": {error.strerror}') from None
