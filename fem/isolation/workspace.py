"""A scratch copy of a model's folder, where its script can read, import and write as it likes.

This guards against accidents, not against hostile code: child programs and compiled libraries that
write to absolute paths get past it.
"""

from __future__ import annotations

import ast
import builtins
import io
import os
import shutil
import site
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from .mirror import Mirror
from .source import (
    LISTING,
    SPELLING,
    VARIABLE,
    Manifest,
    ModelSource,
    as_on_windows,
    fingerprint,
    text_fingerprint,
)

_INSTALLED = tuple(
    os.path.join(os.path.abspath(folder), "")
    for folder in (
        *site.getsitepackages(),
        str(site.getusersitepackages()),
        os.path.dirname(os.__file__),
        str(Path(__file__).parents[1]),
        *("/proc", "/sys", "/dev", "/etc", "/usr/lib", "/usr/share", "/lib", "/var/cache"),
        *(os.path.expanduser(f"~/{name}") for name in (".cache", ".config", ".matplotlib")),
        *("/System", "/Library/Fonts", os.path.expanduser("~/Library/Caches")),  # macOS
        *filter(None, [os.environ.get("SYSTEMROOT")]),  # Windows, with its fonts
        os.path.join(sys.base_prefix, "DLLs"),
    )
)
WINDOWS_DEVICE = "\\\\.\\"  # begins the full name of `nul`
# From Python 3.12, Windows has compiled versions of these, which never call `os.stat`.
_TESTS = ("exists", "lexists", "isfile", "isdir", "islink")

_audited: list[Workspace] = []


@cache
def _add_audit_hook() -> None:
    def note(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "os.scandir" and _audited:
            _audited[-1].to_read(arguments[0] or ".", LISTING)
        elif event == "open" and _audited and not arguments[2] & (os.O_WRONLY | os.O_RDWR):
            _audited[-1].to_read(arguments[0])

    sys.addaudithook(note)


class Workspace:
    """`seen` gathers what the script depends on, and `sought` the modules that libraries looked
    for in vain. `report` is called as they grow, since a missing file may end the process.

    `folder` is the copy of the script's own. It runs in the `working` one, with its `arguments`.
    """

    def __init__(
        self,
        source: ModelSource,
        scratch: str,
        report: Callable[[], None],
        working: str = ".",
        arguments: Sequence[str] = (),
    ) -> None:
        self.report, self.arguments = report, arguments
        self.source, self.scratch = source, os.path.join(os.path.realpath(scratch), "")
        self.root = self.scratch + "copy"
        self._mirror = Mirror(self.root, os.path.abspath(source.folder))
        self._copy_of, self._name = self._mirror.copy_of, self._mirror.name
        self.folder = self._copy_of(self._mirror.folder)
        self.working = self._mirror.named(working)
        self.seen: Manifest = {}
        self.sought: set[str] = set()
        self.modules: set[str] = set()  # the files of the user's modules
        # Is given the tree and the path of each of those, before it is compiled.
        self.rewrite: Callable[[ast.Module, str], ast.Module] = lambda tree, path: tree
        self._busy = False
        self._copy()

    def _copy(self) -> None:
        self._written: set[str] = set()
        self.used = False
        os.chdir(self.scratch)
        shutil.rmtree(self.root, ignore_errors=True)
        for name, content in {**dict.fromkeys(self.source.names, b""), **self.source.files}.items():
            path = Path(self._mirror.named(name))
            (path if content is None else path.parent).mkdir(parents=True, exist_ok=True)
            if content is not None:
                path.write_bytes(content)
        os.makedirs(self.working, exist_ok=True)

    @property
    def command_line(self) -> list[str]:
        script = os.path.relpath(os.path.join(self.folder, self.source.script), self.working)
        return [script, *self.arguments]

    def renew(self) -> None:
        """Undo what an earlier run of the script wrote."""
        if self.used:
            self._copy()

    def name_of_own(self, file: str) -> str | None:
        """The path from the model's folder of a file of the user's code; None for any other."""
        if file.startswith(self.root):
            return self._name(file)
        return self._name(self._copy_of(file)) if file in self.modules else None

    def variable(self, name: str, here: str | None) -> str | None:
        """An environment variable as it is where the study was started. `here` is its value in this
        process."""
        value = self.source.environment.get(name, here)
        self.seen[VARIABLE + name] = text_fingerprint(value)
        return value

    @contextmanager
    def audited(self) -> Iterator[None]:
        """Note also what is read past the `wrappers`, as by `os.open`, or by pathlib's `glob` from
        Python 3.13."""
        _add_audit_hook()
        _audited.append(self)
        try:
            yield
        finally:
            _audited.pop()

    def managed(self, path: Any) -> str | None:
        """The absolute path, unless it is no business of the model's."""
        if self._busy or not isinstance(path, str | os.PathLike):
            return None
        full = os.path.abspath(os.fsdecode(path))
        if full.startswith(WINDOWS_DEVICE):
            return None
        # The innermost folder decides: an environment may lie within a project, or the reverse.
        own = (self.root + os.sep, os.path.join(self.source.folder, ""))
        folded = os.path.normcase(full + os.sep)
        folders = (*own, self.scratch, *_INSTALLED)
        within = [folder for folder in folders if folded.startswith(os.path.normcase(folder))]
        return full if not within or max(within, key=len) in own else None

    @contextmanager
    def unobserved(self) -> Iterator[None]:
        self._busy = True
        try:
            yield
        finally:
            self._busy = False

    def to_read(self, path: Any, suffix: str = "") -> Any:
        """Where to read `path` from: its copy, or else the path itself. Most scripts were written
        on Windows, so a name that is not there is looked for in any letter case, and with its
        backslashes as slashes."""
        known, found = len(self.seen), self.locate(path, suffix)
        if (respelt := self._respelt(found)) is not None:
            found = self.locate(respelt, suffix)
        if len(self.seen) > known:
            self.report()
        return found

    def _respelt(self, path: Any) -> str | None:
        if self.managed(path) is None:
            return None
        with self.unobserved():
            if os.path.lexists(path):
                return None
            full = os.path.abspath(os.fsdecode(path).replace("\\", "/"))
            copy = self._copy_of(full)
            found = as_on_windows(copy) or as_on_windows(full)
            if not (found and self._is_written(found)):
                spelling = fingerprint(found + SPELLING) if found else None
                self.seen.setdefault(self._name(copy) + SPELLING, spelling)
        return found

    def _is_written(self, copy: str) -> bool:
        return any(place in self._written for place in (copy, *map(str, Path(copy).parents)))

    def locate(self, path: Any, suffix: str = "") -> Any:
        """As `to_read`, with no report."""
        if (full := self.managed(path)) is None:
            return path
        with self.unobserved():
            copy = self._copy_of(full)
            own = self._is_written(copy)
            actual = copy if own or os.path.lexists(copy) else full
            if not own and self._name(copy) + suffix not in self.seen:
                self.seen[self._name(copy) + suffix] = fingerprint(actual + suffix)
        return path if actual == full else actual

    def to_write(self, path: Any, keeps_content: bool = False) -> Any:
        """Where to write: the copy, for all in the model's folder and whatever would be lost."""
        if (full := self.managed(path)) is None:
            return path
        with self.unobserved():
            copy = self._copy_of(full)
            in_folder = self._mirror.within(copy, self.folder)
            if copy != full and not in_folder and (keeps_content or not os.path.lexists(full)):
                return path
            if not (os.path.isdir(copy) or (keeps_content and os.path.exists(copy))):
                self._written.add(copy)
            os.makedirs(os.path.dirname(copy), exist_ok=True)
        return copy

    def wrappers(self) -> Iterator[tuple[Any, str, Callable[..., Any]]]:
        """The functions that touch files, each with its owner and name, rerouted to the copy."""
        real_open = builtins.open

        def guarded_open(file: Any, mode: str = "r", *args: Any, **options: Any) -> Any:
            if "r" in mode:
                file = self.to_read(file)
            if set(mode) & set("wax+"):
                file = self.to_write(file, keeps_content="a" in mode)
            return real_open(file, mode, *args, **options)

        def rerouted(
            function: Callable[..., Any], *routes: Callable[[Any], Any]
        ) -> Callable[..., Any]:
            def call(*args: Any, **options: Any) -> Any:
                if any(options.get(key) is not None for key in ("dir_fd", "src_dir_fd", "path")):
                    return function(*args, **options)
                paths = [route(path) for route, path in zip(routes, args or (".",))]
                return function(*paths, *args[len(routes) :], **options)

            return call

        def reading(function: Callable[..., Any]) -> Callable[..., Any]:
            return lambda fname, *args, **options: function(self.to_read(fname), *args, **options)

        def to_folder(path: Any) -> Any:
            if (full := self.managed(path)) is None:
                return path
            with self.unobserved():
                os.makedirs(self._copy_of(full), exist_ok=True)
            return self._copy_of(full)

        def to_enter(path: Any) -> Any:
            if (full := self.managed(path := self.to_read(path))) is None:
                return path
            with self.unobserved():
                there = os.path.isdir(self._copy_of(full))
            # Where the folder is missing, the call fails as it would in the original.
            return to_folder(full) if there or os.path.isdir(path) else self._copy_of(full)

        def to_create(path: Any) -> Any:
            # The user may have this folder too, with files in it that the script goes on to read.
            written = set(self._written)
            target, self._written = self.to_write(path, keeps_content=True), written
            return target

        def to_clear(path: Any) -> Any:
            self._written.add(target := to_folder(path))
            return target

        def to_remove(path: Any) -> Any:
            target = self.to_write(self.to_read(path))
            if target != path and os.path.isfile(path) and not os.path.lexists(target):
                real_open(target, "w").close()  # the script removes this, and not the user's file
            return target

        yield builtins, "open", guarded_open
        yield io, "open", guarded_open
        for name in ("loadtxt", "genfromtxt"):  # they hold `open` as it was when NumPy was loaded
            yield np, name, reading(getattr(np, name))
        for name in ("stat", "access"):
            yield os, name, rerouted(getattr(os, name), self.to_read)
        for name in _TESTS:
            yield os.path, name, rerouted(getattr(os.path, name), self.to_read)
        yield os, "chdir", rerouted(os.chdir, to_enter)
        yield os, "mkdir", rerouted(os.mkdir, to_create)
        yield shutil, "rmtree", rerouted(shutil.rmtree, to_clear)
        for name in ("listdir", "scandir"):
            yield os, name, rerouted(getattr(os, name), lambda path: self.to_read(path, LISTING))
        for name in ("remove", "unlink", "rmdir"):
            yield os, name, rerouted(getattr(os, name), to_remove)
        for name in ("rename", "replace"):
            yield os, name, rerouted(getattr(os, name), to_remove, self.to_write)
