"""Running a user's Tcl file once, unchanged but for the study's parameters."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from numbers import Real
from typing import Any

from ...text import decode
from ..errors import ModelError, RefusedError
from ..isolation.workspace import Workspace
from ..opensees import commands
from ..options import ScriptOptions
from ..recording.command import PATTERN_CONTENT, Place, is_structural
from ..recording.execution import EntryCall, ScriptError, suggestion
from ..recording.interception import listening
from ..recording.outline import Stack
from ..recording.recorder import Recorder, Stopped
from ..recording.viewers import Viewers
from . import syntax
from .dialect import DISPLAY, WITH_BODY, Dialect
from .files import Files
from .shell import CommandError, Shell, UncaughtError
from .words import UnsupportedError, value

_ASSIGNED = re.compile(r"(?:^|[;{])\s*p?set\s+(?:::)?(\w+)[ \t]+[^\s;]", re.MULTILINE | re.ASCII)
_FILE = re.compile(r'\(file "(.*)" line (\d+)\)')  # in an error's trace
_NOT_COMMANDS = ("sys", "build", "pyversion")
_RECORDS = ("-filePath", "-fileTime")


class TclExecution:
    """`overrides` replace global variables that the script only ever gives one value.

    `constants` are then those that are numbers, and `widened` the script's own values of the whole
    numbers that were replaced by reals.
    """

    def __init__(self, workspace: Workspace, overrides: Mapping[str, Any]) -> None:
        self.workspace, self.overrides, self.name = workspace, overrides, workspace.source.script
        self.constants: dict[str, Any] = {}
        self.widened: dict[str, int] = {}
        self.calls: list[EntryCall] = []
        self.viewers = Viewers()
        self._texts: dict[str, str] = {}  # of the files that were sourced, by their names
        self._watched: dict[str, None] = {}  # in the order of the script's text
        self._own_variables: set[str] = set()
        self._rewritten: set[str] = set()  # files, in the copy
        self._last_error: tuple[str, ScriptError] | None = None

    def record(self, recorder: Recorder, options: ScriptOptions) -> None:
        self._recorder, recorder.running_lines, self._options = recorder, self._stack, options
        self._place = recorder.place
        with Shell.opened() as self._shell:
            self._prepare()
            try:
                with listening(recorder), suppress(Stopped, _Exit):
                    self._shell.run("source", self.workspace.command_line[0])
            except UncaughtError as error:
                raise self._explained(error) from None
            finally:
                recorder.running_lines = None
            self._read_parameters()
        if not recorder.stopped:
            lines = self._texts[self.name].rstrip().count("\n") + 1
            recorder.close_model("end", Place(self.name, lines))

    def _prepare(self) -> None:
        shell, tcl = self._shell, self._shell.tcl
        self._files = files = Files(self.workspace, tcl.eval("info library"))
        self._dialect = Dialect(self._send, shell.split)
        shell.handlers.update(
            {name: getattr(files, name) for name in ("open", "cd", "glob", "file")},
            opensees=self._command,
            source=self._source,
            unknown=self._unknown,
            exit=self._exit,
            stop=self._recorder.stop_at_line,
            reassigned=self._reassigned,
            variable=self._variable,
            own_variable=self._own_variables.add,
        )
        names = [name for name in vars(commands()) if name[0] != "_" and name not in _NOT_COMMANDS]
        for name in (*names, *DISPLAY):
            way = ("::upcross::with_body",) if name in WITH_BODY else ("::upcross::ask", "opensees")
            tcl.call("interp", "alias", "", name, "", *way, name)
        script, *words = self.workspace.command_line
        for name, given in {"argv0": script, "argv": tuple(words), "argc": len(words)}.items():
            tcl.globalsetvar(name, given)
        for name, given in self.overrides.items():
            # As text, in which Tcl tells 2 from 2.0.
            spelt = repr(float(given)) if isinstance(given, float) else given
            tcl.call("::upcross::give", name, spelt)
        self._watch(self.overrides)

    def _watch(self, names: Iterable[str]) -> None:
        for name in names:
            if name not in self._watched and name.isidentifier() and name != "env":
                self._shell.tcl.call("::upcross::watch", name)
                self._watched[name] = None

    def _read_parameters(self) -> None:
        first, varied = (self._shell.array(f"::upcross::{own}") for own in ("first", "varied"))
        first = {**self._shell.array("::upcross::supplied"), **first}
        own = {
            name: value(first[name])
            for name in self._watched
            if name in first and name not in varied
        }
        numbers = [name for name in own if isinstance(own[name], Real)]
        self.constants = {name: self.overrides.get(name, own[name]) for name in numbers}
        for name, given in self.overrides.items():
            if name not in first:
                raise ModelError(
                    f"{self.name} has no parameter {name!r}{suggestion(name, numbers)}"
                )
            if isinstance(given, float) and isinstance(whole := own.get(name), int):
                self.widened[name] = whole

    def _stack(self) -> Stack:
        items = self._shell.split(self._shell.tcl.eval("::upcross::places"))
        names = (self.workspace.name_of_own(os.path.normpath(file)) for file in items[::2])
        return tuple((name, int(line)) for name, line in zip(names, items[1::2]) if name)

    def _error(self, cause: str) -> ScriptError:
        return ScriptError(f"{self._place()}: {cause}", self._stack())

    def _source(self, path: str) -> tuple[str, str]:
        found, data, encoding = self._files.source(path)
        if name := self.workspace.name_of_own(os.path.abspath(found)):
            if name in self._rewritten:
                return found, "utf-8"
            self._texts[name] = text = decode(data)[0]
            self._watch(_ASSIGNED.findall(text))
            if (changed := syntax.rewritten(text, name, self.name, self._options)) != text:
                with open(found := self.workspace.to_write(found), "w", encoding="utf-8") as copy:
                    copy.write(changed)
                encoding = "utf-8"
                self._rewritten.add(name)
        return found, encoding

    def _command(self, name: str, *words: str) -> Any:
        try:
            return self._dialect(name, *words)
        except UnsupportedError as error:
            cause = f"`{_spelt(name, words)}` is not supported: {error}"
        except commands().OpenSeesError:
            cause = f"OpenSeesPy refused `{_spelt(name, words)}`"
        except (TypeError, ValueError, IndexError):
            cause = f"`{_spelt(name, words)}` has arguments of the wrong kind"
        # OpenSees's own Tcl might have taken it, so no `catch` may leave it out of the model.
        if (is_structural(name) and name != "remove") or name in (*PATTERN_CONTENT, "pattern"):
            raise self._error(cause)
        self._last_error = cause, self._error(cause)
        raise CommandError(cause)

    def _send(self, name: str, *arguments: Any) -> Any:
        if name == "timeSeries":
            flags = ("", *arguments)
            arguments = tuple(
                self._files.to_read(own) if flag in _RECORDS else own
                for flag, own in zip(flags, arguments)
            )
        return self._recorder(name, *arguments)

    def _unknown(self, name: str) -> None:
        known = self._shell.split(self._shell.tcl.eval("info commands"))
        hint = suggestion(name, known)
        raise self._error(
            f"the command {name[:60]!r} is not supported. It is neither Tcl's, "
            f"OpenSeesPy's nor a proc of the script's{hint if 'did you' in hint else ''}"
        )

    def _exit(self, status: str) -> None:
        if value(status) != 0:
            raise self._error(f"the script exits with status {status}")
        raise _Exit

    def _reassigned(self, name: str) -> None:
        if not self._recorder.shaken:
            raise RefusedError(
                f"{self._place().file}: {name!r} gets a second value, so it cannot be a parameter"
            )

    def _variable(self, name: str) -> list[str]:
        if name in self._own_variables:
            return [self._shell.tcl.globalgetvar(f"env({name})")]
        found = self.workspace.variable(name, os.environ.get(name))
        return [] if found is None else [found]

    def _explained(self, error: UncaughtError) -> ScriptError:
        if self._last_error and self._last_error[0] == str(error):
            return self._last_error[1]
        message = (
            str(error).replace(self.workspace.folder + os.sep, "").replace(self.workspace.root, "")
        )
        if message.startswith("can't find package"):
            message += ". Install it, or tcllib, where Python's Tcl or TCLLIBPATH finds it"
        place = self._place_in(error.trace)
        sourcing = [(self._named(own), int(line)) for own, line in _FILE.findall(error.trace)]
        stack = dict.fromkeys([*reversed(sourcing), (place.file, place.line)])
        return ScriptError(f"{place}: {message}", tuple(stack))

    def _named(self, shown: str) -> str:
        """The file that Tcl shows by its path, which it may have cut short."""
        shown = shown.replace("\\", "/").removesuffix("...")
        named = [name for name in self._texts if shown.casefold().endswith(name.casefold())]
        return max(named, key=len, default=shown)

    def _place_in(self, trace: str) -> Place:
        """Tcl names the line on which the outermost command begins, such as a loop or a proc's
        call. The innermost one that it quotes is looked for from there."""
        top = _FILE.search(trace)
        place = Place(self._named(top[1]), int(top[2])) if top else Place(self.name, 1)
        for quoted in re.findall(
            r'(?:executing|within)\n"(.+)', trace[: top.start() if top else None]
        ):
            text = quoted.removesuffix('"').removesuffix("...").strip()
            hits = [
                Place(name, number)
                for name, own in self._texts.items()
                for number, line in enumerate(own.split("\n"), start=1)
                if text in line and not line.lstrip().startswith("#")
            ]
            later = [own for own in hits if own.file == place.file and own.line >= place.line]
            if later or len(hits) == 1:
                return (later or hits)[0]
        return place


class _Exit(BaseException):
    """The script's `exit`."""


def _spelt(name: str, words: tuple[str, ...]) -> str:
    shown = ("{...}" if "\n" in word else word.strip() for word in words)
    return f"{' '.join((name, *shown)):.160}"
