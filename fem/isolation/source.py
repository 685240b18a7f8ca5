"""A model's files, as they travel to wherever it runs.

A run reports the fingerprint of every path it touched, and of each environment variable that it
read. Comparing those with the originals shows both what a worker still lacks and whether a stored
result is still valid.
"""

from __future__ import annotations

import hashlib
import importlib.metadata
import importlib.util
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path

from ..errors import ModelError
from . import notebooks

LISTING = "/*"  # marks a dependency on the names in a folder
SPELLING = "/?"  # and one on how a path is spelt, where it is not found as it is written
FOLDER = "folder"
# These begin the names of dependencies that are not paths. A run marks a package INSTALLED, and
# whoever keeps the store puts its fingerprint there.
VARIABLE, PACKAGE, INSTALLED = "environment:", "package:", "installed"
SMALL_PACKAGE = 200  # files; a larger one is known by its version
MAX_BYTES = 500_000_000  # of one file; a script's files are held in memory and sent to the workers

Manifest = dict[str, str | None]


def as_on_windows(path: str) -> str | None:
    """The one existing path that differs from an absolute `path` in letter case at most."""

    def matches(path: str) -> list[str]:
        if os.path.lexists(path):
            return [path]
        folder, name = os.path.split(path)
        found = []
        for own in matches(folder) if name else ():
            with suppress(OSError):
                alike = (entry for entry in os.listdir(own) if entry.casefold() == name.casefold())
                found += [os.path.join(own, entry) for entry in alike]
        return found

    found = matches(os.path.normpath(path))
    return found[0] if len(found) == 1 else None


def fingerprint(path: str) -> str | None:
    """What is at `path`: None, a folder, or the hash of a file or of a folder's listing."""
    try:
        if path.endswith(SPELLING):
            return text_fingerprint("found" if as_on_windows(path.removesuffix(SPELLING)) else None)
        if path.endswith(LISTING):
            names = sorted(
                set(os.listdir(path.removesuffix(LISTING))) - {"__pycache__", ".ipynb_checkpoints"}
            )
            return hashlib.sha256(repr(names).encode()).hexdigest()
        if os.path.isdir(path):
            return FOLDER
        if os.path.isfile(path):
            if notebooks.is_notebook(path):
                return hashlib.sha256(_content(Path(path))).hexdigest()
            with open(path, "rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    except (OSError, ValueError, ModelError):
        pass
    return None


def _content(path: Path) -> bytes:
    """Of a notebook, its code alone."""
    data = path.read_bytes()
    return notebooks.as_script(data, path.name) if notebooks.is_notebook(path.name) else data


def text_fingerprint(text: str | None) -> str | None:
    return None if text is None else hashlib.sha256(os.fsencode(text)).hexdigest()


def package_fingerprint(name: str) -> str | None:
    """The hash of an installed package's code. People edit their own without a new version."""
    try:
        spec = importlib.util.find_spec(name)
    except (ImportError, ValueError):
        return None
    if spec is None or not spec.submodule_search_locations:
        return None if spec is None else fingerprint(spec.origin or "")
    folders = [Path(folder) for folder in spec.submodule_search_locations]
    files = (file for folder in folders for file in folder.rglob("*.py"))
    first = list(islice(files, SMALL_PACKAGE + 1))
    if len(first) > SMALL_PACKAGE:
        with suppress(importlib.metadata.PackageNotFoundError):
            return importlib.metadata.version(name)
    return text_fingerprint(repr(sorted(str(fingerprint(str(file))) for file in (*first, *files))))


@dataclass(frozen=True)
class ModelSource:
    """`files` maps paths relative to `folder` to their content; None stands for a folder.

    `names` are files that a script has listed but not read: they exist, empty, where it runs.
    `environment` has the variables that differ there.
    """

    folder: str
    script: str
    files: Mapping[str, bytes | None] = field(repr=False)
    names: frozenset[str] = frozenset()
    environment: Mapping[str, str | None] = field(default_factory=dict, repr=False)

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> ModelSource:
        """The script, with the files beside it that it names. Runs discover any others."""
        path = Path(os.path.abspath(path))
        try:
            files: dict[str, bytes | None] = {path.name: _content(path)}
        except OSError as error:
            raise ModelError(f"cannot read {path}: {error.strerror}") from None
        pending = [path.name]
        while pending:
            text = (files[pending.pop()] or b"").decode("utf-8", "ignore").replace("\0", "")
            imported = re.findall(r"^\s*(?:from|import)\s+(\w+)", text, re.MULTILINE)
            # Reads by compiled libraries cannot be seen, so a file that the script names is always
            # sent.
            quoted = re.findall(r"""["']([\w][\w ./-]{0,200}\.\w{1,8})["']""", text)
            sourced = re.findall(r"^\s*source\s+(\w[\w./-]{0,200})", text, re.MULTILINE)
            for name in [f"{module}.py" for module in imported] + quoted + sourced:
                name, target = os.path.normpath(name).replace(os.sep, "/"), path.parent / name
                if name not in files and os.path.isfile(target) and target.stat().st_size < 2e7:
                    files[name] = _content(target)
                    pending += [name] * name.endswith((".py", ".tcl"))
        return cls(str(path.parent), path.name, files)

    @property
    def is_tcl(self) -> bool:
        return self.script.lower().endswith(".tcl")

    def original(self, name: str) -> str:
        return os.path.join(self.folder, name)

    def fingerprint(self, name: str) -> str | None:
        """Of the original of something that a run depended on."""
        if name.startswith(VARIABLE):
            return text_fingerprint(os.environ.get(name.removeprefix(VARIABLE)))
        if name.startswith(PACKAGE):
            return package_fingerprint(name.removeprefix(PACKAGE))
        return fingerprint(self.original(name))

    def extended(self, lacking: list[str]) -> ModelSource:
        """With the present content of the paths in `lacking`."""
        files, names, environment = dict(self.files), set(self.names), dict(self.environment)
        for name in lacking:
            if name.endswith(SPELLING):
                if (found := as_on_windows(self.original(name.removesuffix(SPELLING)))) is None:
                    continue
                name = os.path.relpath(found, self.folder).replace(os.sep, "/")
            path = self.original(name.removesuffix(LISTING))
            if name.startswith(VARIABLE):
                variable = name.removeprefix(VARIABLE)
                environment[variable] = os.environ.get(variable)
            elif os.path.isfile(path):
                if os.path.getsize(path) > MAX_BYTES:
                    raise ModelError(f"{path} is too large to send with the model (over 500 MB)")
                files[name] = _content(Path(path))
            elif os.path.isdir(path):
                files[name.removesuffix(LISTING)] = None
                for entry in os.scandir(path) if name.endswith(LISTING) else ():
                    child = os.path.normpath(name.removesuffix("*") + entry.name).replace(
                        os.sep, "/"
                    )
                    if entry.is_dir():
                        files[child] = None
                    else:
                        names.add(child)
            else:
                files.pop(name, None)
        return replace(self, files=files, names=frozenset(names), environment=environment)
