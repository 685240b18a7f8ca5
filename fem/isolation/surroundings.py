"""What a script finds around it: its own modules first, its folder's copy, and the environment of
whoever started the study. All that it takes from those is noted in its workspace."""

from __future__ import annotations

import ast
import builtins
import importlib.machinery
import importlib.util
import os
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from ...text import decode
from .source import INSTALLED, PACKAGE
from .workspace import Workspace

# Python's own modules that read the environment on their caller's behalf.
_GO_BETWEENS = ("os", "collections.abc", "_collections_abc")
# The listener is bound to the one, and the other runs this code.
_NOT_SHADOWED = ("openseespy", "upcross", "__main__", "__future__", "encodings")
# What PYTHONPATH and .pth files have put on the path, as a cluster's modules do with NumPy.
_SUPPLIED = tuple(os.path.join(os.path.abspath(entry), "") for entry in sys.path if entry)


@contextmanager
def swapped(owner: Any, name: str, value: Any) -> Iterator[None]:
    before = getattr(owner, name)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, before)


def _is_frozen(module: str) -> bool:
    return importlib.machinery.FrozenImporter.find_spec(module) is not None


def python_text(data: bytes) -> str:
    declared = re.search(rb"^[ \t]*#.*?coding[:=][ \t]*([-\w.]+)", data[:300], re.MULTILINE)
    return decode(data, declared[1].decode() if declared else None)[0]


class _Loader(importlib.machinery.SourceFileLoader):
    """Compiles from the source each time, in whatever encoding it was saved."""

    def __init__(self, name: str, path: str, workspace: Workspace) -> None:
        super().__init__(name, path)
        self._workspace = workspace

    def get_code(self, fullname: str) -> CodeType:
        tree = ast.parse(python_text(self.get_data(self.path)), self.path)
        tree = self._workspace.rewrite(tree, self.path)
        return compile(tree, self.path, "exec", dont_inherit=True)


class Surroundings:
    """For one run of the user's code."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._imported: set[str] = set()  # by the user's code
        self._checked: set[tuple[str, object]] = set()
        self._hidden: dict[str, ModuleType] = {}  # installed modules that the user's stand in for
        self._assigned: set[str] = set()  # environment variables

    @contextmanager
    def entered(self) -> Iterator[None]:
        """Make the copy the script's world, and afterwards forget the modules it imported."""
        workspace, modules = self._workspace, dict(sys.modules)
        workspace.used = True
        with ExitStack() as undo:
            place = sys.meta_path.index(importlib.machinery.PathFinder)
            for owner, name, value in (
                *workspace.wrappers(),
                *self._watchers(),
                (builtins, "input", lambda prompt="": ""),
                (sys, "argv", workspace.command_line),
                (sys, "path", [workspace.folder, *sys.path]),
                (sys, "meta_path", [*sys.meta_path[:place], self, *sys.meta_path[place:]]),
            ):
                undo.enter_context(swapped(owner, name, value))
            undo.enter_context(workspace.audited())
            os.chdir(workspace.working)
            importlib.invalidate_caches()
            try:
                yield
            finally:
                workspace.report()
                undo.callback(sys.modules.update, self._hidden)
                for name, module in list(sys.modules.items()):
                    if module is not modules.get(name) and self._is_own(module):
                        undo.callback(sys.modules.pop, name)

    def _is_own(self, module: object) -> bool:
        attributes = getattr(module, "__dict__", {})
        folders = [attributes.get("__file__"), *(attributes.get("__path__") or ())]
        ours = isinstance(attributes.get("__loader__"), _Loader)
        return ours or self._workspace.root in str(folders)

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: object = None
    ) -> importlib.machinery.ModuleSpec | None:
        """The import hook for the user's own modules."""
        found = self._own_module(name, path)
        if found is None:
            return None
        self._workspace.modules.add(found)
        loader = _Loader(name, found, self._workspace)
        return importlib.util.spec_from_file_location(name, found, loader=loader)

    def _own_module(self, name: str, path: Sequence[str] | None) -> str | None:
        """Its file, if there is one. Each place tried is noted."""
        workspace = self._workspace
        for entry in sys.path if path is None else path:
            if workspace.managed(entry or ".") is None or self._is_supplied(entry, name):
                if path is None and importlib.machinery.PathFinder.find_spec(name, [entry]):
                    return None
                continue
            stem = os.path.join(os.path.abspath(entry), name.rpartition(".")[2])
            for candidate in (os.path.join(stem, "__init__.py"), stem + ".py", stem):
                known = len(workspace.seen)
                found = workspace.locate(candidate)
                with workspace.unobserved():
                    if candidate != stem and os.path.isfile(found):
                        return found
                    # Libraries try hundreds of names. Only the user's imports are kept as absent.
                    wanted = path is not None or name in self._imported
                    if len(workspace.seen) > known and not (wanted or os.path.exists(found)):
                        workspace.sought.add(workspace.seen.popitem()[0])
        return None

    def _is_supplied(self, entry: str, module: str) -> bool:
        """Whether a module there counts as installed. A lone file that uses OpenSees does not: it
        may build its model as it is imported, and so must be run again each time."""
        entry = os.path.join(os.path.abspath(entry), "")
        home = os.path.join(self._workspace.source.folder, "")
        within = [own for own in (home, self._workspace.root, *_SUPPLIED) if entry.startswith(own)]
        if not within or max(within, key=len) in (home, self._workspace.root):
            return False
        if "." in module:
            return not self._is_own(sys.modules.get(module.partition(".")[0]))
        with self._workspace.unobserved(), suppress(OSError):
            return (
                entry in _SUPPLIED and b"opensees" not in Path(f"{entry}{module}.py").read_bytes()
            )
        return entry in _SUPPLIED

    def _before_import(self, name: str) -> None:
        """As in a new interpreter, a module of the user's comes before an installed one, which
        this process may have loaded long ago."""
        top = name.partition(".")[0]
        loaded = getattr(sys.modules.get(top), "__spec__", None)
        ours = loaded is not None and isinstance(loaded.loader, _Loader)
        if ours or top in sys.builtin_module_names or _is_frozen(top) or top in _NOT_SHADOWED:
            return
        if (top, tuple(sys.path)) in self._checked:
            return
        self._checked.add((top, tuple(sys.path)))
        self._imported.add(top)
        if self._own_module(top, None) is not None:
            for module in [key for key in sys.modules if key.partition(".")[0] == top]:
                self._hidden.setdefault(module, sys.modules.pop(module))
        elif top not in sys.stdlib_module_names:
            self._workspace.seen[PACKAGE + top] = INSTALLED

    def _called_by_user(self) -> bool:
        """Whether the wrapper that asks was called from the user's code."""
        frame = sys._getframe(2)
        while frame.f_back and frame.f_globals.get("__name__") in _GO_BETWEENS:
            frame = frame.f_back
        return self._workspace.name_of_own(frame.f_code.co_filename) is not None

    def _watchers(self) -> Iterator[tuple[Any, str, Any]]:
        real_import, real_import_module = builtins.__import__, importlib.import_module
        environment = type(os.environ)
        real_get, real_set = environment.__getitem__, environment.__setitem__

        def watched_import(name: str, *args: Any, **options: Any) -> Any:
            relative = args[3] if len(args) > 3 else options.get("level")
            if not relative and self._called_by_user():
                self._before_import(name)
            return real_import(name, *args, **options)

        def watched_import_module(name: str, package: str | None = None) -> ModuleType:
            if not name.startswith(".") and self._called_by_user():
                self._before_import(name)
            return real_import_module(name, package)

        def watched_get(table: Any, name: str) -> str:
            if table is not os.environ or name in self._assigned or not self._called_by_user():
                return real_get(table, name)
            here = real_get(table, name) if name in list(table) else None
            if (value := self._workspace.variable(name, here)) is None:
                raise KeyError(name)
            return value

        def watched_set(table: Any, name: str, value: str) -> None:
            real_set(table, name, value)
            self._assigned.add(name)

        yield builtins, "__import__", watched_import
        yield importlib, "import_module", watched_import_module
        yield environment, "__getitem__", watched_get
        yield environment, "__setitem__", watched_set
