"""Running a user's file once, unchanged but for the study's parameters."""

from __future__ import annotations

import ast
import builtins
import difflib
import functools
import inspect
import multiprocessing.process
import os
import sys
import traceback
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from numbers import Real
from types import ModuleType
from typing import Any

from .. import snapshot
from ..errors import ModelError
from ..isolation import sandbox
from ..isolation.notebooks import is_notebook
from ..isolation.surroundings import python_text, swapped
from ..isolation.workspace import Workspace
from ..options import ScriptOptions
from . import syntax
from .command import Place
from .interception import Listener, listening
from .outline import Stack
from .pools import pools_in_line
from .recorder import Recorder, Stopped
from .rewriting import STOP_HOOK, rewritten
from .stops import place_of
from .viewers import Viewers


class ScriptError(ModelError):
    """The user's code raised an error, with this `stack`."""

    def __init__(self, message: str, stack: Stack = ()) -> None:
        super().__init__(message)
        self.stack = stack


@dataclass(frozen=True)
class EntryCall:
    """A call of the entry function, `after` so many OpenSees calls, and perhaps from under the main
    guard. `changed` are those of its `values` that the script passed in place of a default."""

    after: int
    values: Mapping[str, Any]
    changed: Mapping[str, Any]
    guarded: bool


class Execution:
    """`overrides` replace the arguments of the `entry` function or, with none, top-level numbers.

    With `defaults`, the entry function's own defaults replace what the script passes to it.
    With `computing`, opsvis is the real one.
    """

    def __init__(
        self,
        workspace: Workspace,
        overrides: Mapping[str, Any],
        entry: str | None = None,
        *,
        as_main: bool = True,
        defaults: bool = False,
        computing: bool = False,
    ) -> None:
        self.workspace, self.overrides, self.entry = workspace, overrides, entry
        self.name = workspace.source.script
        self.viewers = Viewers(computing)
        self._as_main, self._defaults = as_main, defaults
        self.constants: dict[str, Any] = {}
        self.calls: list[EntryCall] = []
        self._outside: dict[str, Any] = {}  # overrides of names that the script only reads
        self.widened: dict[str, int] = {}  # as `TclExecution` has: Python's division takes any

    def record(self, recorder: Recorder, options: ScriptOptions) -> None:
        """Run the script, and then its entry function unless it has called that itself."""
        self.workspace.rewrite = rewrite = functools.partial(rewritten, self.workspace, options)
        path = os.path.join(self.workspace.folder, self.name)
        tree, marked = rewrite(parse(self.workspace), path), False
        self._recorder = recorder
        self._guarded = {self._at(line) for lines in syntax.guards(tree) for line in lines}
        end = self._at(tree.body[-1].end_lineno or 1 if tree.body else 1)
        function = syntax.definition(tree, self.entry or "")
        self._outside = {n: self.overrides[n] for n in syntax.unassigned(tree) & {*self.overrides}}
        if self.entry is None:
            self._check_names(syntax.mark_constants(tree))
        else:
            marked = syntax.mark_entry(tree, self.entry)
        vars(builtins)[STOP_HOOK] = recorder.stop_at_line
        with self._running(recorder), self._alone(), suppress(Stopped):
            module = self._execute(ast.fix_missing_locations(tree))
            if self.entry is not None and not self.calls:
                entry = self._function(module, self.entry)
                (entry if marked else self._with_overrides(entry))()
                end = self._at(function.end_lineno or 1) if function else end
        if not recorder.stopped:
            recorder.close_model("end", end)
        for name, value in self._outside.items():
            if self._globals.get(name) is not value:  # by `from ... import *`, or by `exec`
                raise ModelError(
                    f"{self.name} takes {name!r} from another file, so it cannot be set"
                )
            self._constant(name, value)

    def _at(self, line: int) -> Place:
        return place_of(self.workspace, self.name, line)

    @contextmanager
    def function(self, name: str, listener: Listener | None = None) -> Iterator[Callable[..., Any]]:
        """One of the file's functions, to call with OpenSees left to do whatever it asks."""
        with self._running(listener or Listener(self.workspace)):
            yield self._function(self._execute(parse(self.workspace)), name)

    def _function(self, module: ModuleType, name: str) -> Callable[..., Any]:
        if not callable(getattr(module, name, None)):
            functions = [key for key, value in vars(module).items() if inspect.isfunction(value)]
            raise ModelError(f"{self.name} has no function {name!r}{suggestion(name, functions)}")
        return getattr(module, name)

    @contextmanager
    def _running(self, listener: Listener) -> Iterator[None]:
        snapshot.release()
        with self._reporting(listener), listening(listener), self.viewers.installed():
            yield

    @contextmanager
    def _alone(self) -> Iterator[None]:
        """A main guard may start a study of this very script, or hand its work to other processes,
        where no listener follows it."""

        def finish(*args: Any) -> None:
            raise SystemExit

        def refuse(*args: Any) -> None:
            raise RuntimeError("it starts other processes, whose models cannot be followed")

        with ExitStack() as stack:
            stack.enter_context(swapped(sandbox.Sandbox, "__init__", finish))
            stack.enter_context(pools_in_line())
            if self.entry is not None and self._as_main:
                stack.enter_context(swapped(multiprocessing.process.BaseProcess, "start", refuse))
            yield

    def _execute(self, tree: ast.Module) -> ModuleType:
        module = ModuleType("__main__" if self._as_main else "__model__")
        path = os.path.join(self.workspace.folder, self.name)
        hooks = {syntax.ENTRY_HOOK: self._with_overrides, syntax.VALUE_HOOK: self._constant}
        self._globals = vars(module)
        self._globals.update(hooks, **self._outside, __file__=path)
        if is_notebook(self.name):
            vars(module).update(self.viewers.notebook_names())
        own_main, sys.modules[module.__name__] = sys.modules["__main__"], module
        try:
            exec(compile(tree, path, "exec", dont_inherit=True), vars(module))
        except SystemExit as stop:
            if stop.code not in (0, None):
                raise
        finally:
            sys.modules["__main__"] = own_main
        return module

    def _constant(self, name: str, value: Any) -> Any:
        value = self.overrides.get(name, value)
        if isinstance(value, Real):
            self.constants[name] = value
        return value

    def _with_overrides(self, entry: Callable[..., Any]) -> Callable[..., Any]:
        parameters = inspect.signature(entry).parameters.values()
        named = {p.name: p for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)}
        positional = [name for name, p in named.items() if p.kind is not p.KEYWORD_ONLY]
        defaults = {name: p.default for name, p in named.items() if p.default is not p.empty}
        takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters)

        def overridden(*args: Any, **options: Any) -> Any:
            self._check_names({*named, *(self._names_in_source() if takes_any else ())}, named)
            passed = {**dict(zip(positional, args)), **options}
            arguments = {n: own for n, own in self.overrides.items() if n not in self._outside}
            given = {**passed, **(defaults if self._defaults else {}), **arguments}
            values = {**defaults, **given}
            if missing := [name for name in named if name not in values]:
                raise ModelError(
                    f"{self.name}: {self.entry}() needs {', '.join(missing)} in model.parameters"
                )
            changed = {
                name: value
                for name, value in given.items()
                if name not in self.overrides and repr(value) != repr(defaults.get(name, value))
            }
            place = self._recorder.place()
            guarded = (place.outermost or place) in self._guarded
            self.calls.append(EntryCall(self._recorder.calls, values, changed, guarded))
            outer, self._recorder.in_entry = self._recorder.in_entry, True
            try:
                in_order = [given.pop(name) for name in positional[: len(args)]]
                return entry(*in_order, *args[len(positional) :], **given)
            finally:
                self._recorder.in_entry = outer

        return functools.update_wrapper(overridden, entry, updated=())

    def _names_in_source(self) -> set[str]:
        """For build(**parameters): the overrides that the model's code mentions or could
        compose."""
        files = self.workspace.source.files
        text = " ".join(
            python_text(data or b"")
            for name, data in files.items()
            if name.endswith(".py") or name == self.name
        )
        return {name for name in self.overrides if name.rstrip("0123456789") in text}

    def _check_names(self, accepted: Collection[str], shown: Collection[str] | None = None) -> None:
        for name in self.overrides:
            if name not in accepted and name not in self._outside:
                hint = suggestion(name, accepted if shown is None else shown)
                raise ModelError(f"{self.name} has no parameter {name!r}{hint}")

    @contextmanager
    def _reporting(self, listener: Listener) -> Iterator[None]:
        try:
            yield
        except ModelError:
            raise
        except (Exception, SystemExit) as error:
            if isinstance(listener, Recorder) and listener.stopped:
                return  # a bare `except` or a `finally` went on after the stop, and failed
            own = [
                (file, frame)
                for frame in traceback.extract_tb(error.__traceback__)
                if (file := self.workspace.name_of_own(frame.filename)) is not None
            ]
            where = (
                place_of(self.workspace, own[-1][0], own[-1][1].lineno or 1) if own else self.name
            )
            cause = f"{type(error).__name__}: {error}".replace(self.workspace.root, "")
            if type(error).__name__ == "OpenSeesError":
                cause = f"OpenSees refused {f'`{own[-1][1].line}`' if own else 'a command'}"
            stack = tuple((file, frame.lineno or 1) for file, frame in own)
            raise ScriptError(f"{where}: {cause}", stack) from None


def parse(workspace: Workspace) -> ast.Module:
    name = workspace.source.script
    text = python_text(workspace.source.files[name] or b"")
    try:
        return ast.parse(text, os.path.join(workspace.folder, name))
    except (SyntaxError, ValueError) as error:
        line, cause = getattr(error, "lineno", None) or 1, getattr(error, "msg", error)
        raise ModelError(f"{place_of(workspace, name, line)}: SyntaxError: {cause}") from None


def suggestion(name: str, choices: Collection[str]) -> str:
    close = difflib.get_close_matches(name, list(choices), n=1)
    if close:
        return f"; did you mean {close[0]!r}?"
    return f"; it has {', '.join(sorted(choices)[:20])}" if choices else ""
