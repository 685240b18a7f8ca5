"""A Tcl interpreter, from Python's tkinter, that hands some of its work to Python."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from ..errors import RefusedError

_INSTALL = {
    "linux": "the system package python3-tk (Debian, Ubuntu) or python3-tkinter (Fedora)",
    "darwin": "python-tk with Homebrew, or Python from python.org",
    "win32": "it by running Python's installer again, with 'tcl/tk and IDLE' ticked",
}


class CommandError(Exception):
    """An ordinary Tcl error, which the script may catch."""


class UncaughtError(Exception):
    """A Tcl error ended the script. `trace` is its errorInfo."""

    def __init__(self, message: str, trace: str) -> None:
        super().__init__(message)
        self.trace = trace


@cache
def _prelude() -> str:
    return Path(__file__).with_name("prelude.tcl").read_text(encoding="utf-8")


def _interpreter() -> Any:
    try:
        import tkinter
    except ImportError:
        advice = _INSTALL.get(sys.platform, "your system's package of it")
        raise RefusedError(
            f"a Tcl model needs Python's tkinter, which {sys.executable} lacks. Install {advice}; "
            "with conda, the package tk. No screen is needed"
        ) from None

    class Bare(tkinter.Tk):
        def readprofile(self, *names: str) -> None:  # type: ignore[override]
            """The user's start-up files are no part of the model."""

    try:
        return Bare(useTk=False).tk
    except tkinter.TclError as error:
        raise RefusedError(f"Python's tkinter cannot start Tcl: {error}") from None


class Shell:
    """`handlers` answer the prelude's questions. Any exception of theirs but `CommandError` ends
    the script past every `catch`, and is raised again by `run`."""

    def __init__(self) -> None:
        self.tcl, self._escaped = _interpreter(), list[BaseException]()
        self.handlers: dict[str, Callable[..., Any]] = {}

    @classmethod
    @contextmanager
    def opened(cls) -> Iterator[Shell]:
        shell = cls()
        shell.tcl.createcommand("::upcross::python", shell._answer)
        try:
            shell.tcl.eval(_prelude())
            yield shell
        finally:
            # The interpreter then goes with its last reference, and closes the script's files.
            with suppress(Exception):
                shell.tcl.eval("foreach own [chan names file*] {catch {close $own}}; flush stdout")
            shell.tcl.deletecommand("::upcross::python")
            del shell.tcl

    def _answer(self, question: str, *words: str) -> tuple[str, Any]:
        if self._escaped:
            return "end", ""
        try:
            value = self.handlers[question](*words)
        except CommandError as error:
            return "error", str(error)
        except BaseException as error:
            self._escaped.append(error)
            return "end", ""
        return "ok", "" if value is None else value

    def split(self, text: Any) -> list[str]:
        """A Tcl list's items."""
        try:
            return [str(item) for item in self.tcl.splitlist(text)]
        except Exception as error:
            raise CommandError(str(error)) from None

    def array(self, name: str) -> Mapping[str, str]:
        items = self.split(self.tcl.eval(f"array get {name}"))
        return dict(zip(items[::2], items[1::2]))

    def run(self, *words: str) -> None:
        import tkinter

        try:
            self.tcl.call(*words)
        except tkinter.TclError as error:
            if not self._escaped:
                raise UncaughtError(str(error), str(self.tcl.globalgetvar("errorInfo"))) from None
        if self._escaped:
            raise self._escaped.pop()
