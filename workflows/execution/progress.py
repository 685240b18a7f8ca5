"""Showing how far a run has come: as bars on a terminal and in a notebook, and else as lines."""

from __future__ import annotations

import sys
import threading
import time
import warnings
from collections.abc import Callable
from typing import Any

QUIET_SECONDS = 0.7  # a stage that is over sooner shows no bar
# Lines come after the first of these, and then thin out to one in the second, so that a log of
# days stays short.
LINE_SECONDS, LINE_SHARE = (2.0, 120.0), 0.2
TITLE_WIDTH = 50  # which leaves room for the bar in 80 columns
_PARTS = 1000


def duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds > 1.5 * size:
            return f"{seconds / size:.0f} {unit}"
    return f"{seconds:.0f} s"


class Progress:
    """Shows nothing. Each message that is said begins a stage. Safe to share between threads."""

    shown = False

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._title, self._ticked = "working", False
        self._began = time.monotonic()
        self._span: tuple[float, float] | None = None
        self._done: float | None = None
        self.estimate: dict[str, Any] | None = None

    def news(self) -> dict[str, Any]:
        done = None if self._done is None else min(float(self._done), 1.0)
        return {"stage": self._title, "done": done, "estimate": self.estimate}

    def say(self, message: str) -> None:
        with self._lock:
            self.close()
            self.remark(message)
            self._title, self._ticked, self._began = message, False, time.monotonic()
            self._span = self._done = None

    def remark(self, message: str) -> None:
        """A line that leaves the stage as it is."""

    def tick(self, message: str, done: float | None = None, until: float | None = None) -> None:
        """News of the stage, which may be dropped, and the share of it that is `done` if known. The
        next analyses take that to `until`."""
        with self._lock:
            self._span = (done, until) if done is not None and until and until > done else None
            self._title, self._ticked = message, self._ticked or done is not None
            self._note(done, time.monotonic() - self._began)

    def analyses(self, done: float, began: float) -> None:
        """The share that is `done` of some analyses that `began` together. They stand for the
        stage unless it has a measure of its own."""
        with self._lock:
            if self._span:
                start, end = self._span
                self._note(start + done * (end - start), time.monotonic() - self._began)
            elif not self._ticked:
                self._note(done, time.monotonic() - began)

    def _note(self, done: float | None, seconds: float) -> None:
        self._done = done
        self._show(done, seconds)

    def _show(self, done: float | None, seconds: float) -> None:
        pass

    def close(self) -> None:
        """Take down the bar, if there is one."""


class Lines(Progress):
    shown = True

    def __init__(self, write: Callable[[str], None]) -> None:
        super().__init__()
        self._write, self._written = write, time.monotonic()

    def remark(self, message: str) -> None:
        self._write(message)
        self._written = time.monotonic()

    def _show(self, done: float | None, seconds: float) -> None:
        least, most = LINE_SECONDS
        pause = min(max(LINE_SHARE * (time.monotonic() - self._began), least), most)
        if time.monotonic() - self._written < pause or (done is not None and done >= 1):
            return
        left = f": {done:.0%}, about {duration(seconds * (1 / done - 1))} left" if done else ""
        self.remark(self._title + left)


class Bars(Progress):
    shown = True

    def __init__(self) -> None:
        super().__init__()
        self._bar: Any = None

    def remark(self, message: str) -> None:
        with self._lock:
            self.close()
            print(message, file=_stream(), flush=True)

    def _show(self, done: float | None, seconds: float) -> None:
        if self._bar is None and time.monotonic() - self._began < QUIET_SECONDS:
            return
        if self._bar is None:
            with warnings.catch_warnings(action="ignore"):  # without widgets it draws in text
                from tqdm.auto import tqdm

            layout = "{desc} {bar} {percentage:3.0f}%{postfix}"
            self._bar = tqdm(
                total=_PARTS, bar_format=layout, file=_stream(), leave=False, miniters=0
            )
        known = done is not None and 0 < done < 1
        left = f"{duration(seconds * (1 / done - 1))} left" if done and known else ""
        self._bar.set_description_str(self._title[:TITLE_WIDTH], refresh=False)
        self._bar.set_postfix_str(left or f"{duration(seconds)} so far", refresh=False)
        self._bar.update(0 if done is None else round(_PARTS * min(done, 1)) - self._bar.n)

    def close(self) -> None:
        with self._lock:
            if self._bar is not None:
                self._bar.close()
                self._bar = None


def _in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


def _stream() -> Any:
    """A notebook paints its error stream red."""
    return sys.stdout if _in_notebook() else sys.stderr


def progress_for(asked: Callable[[str], None] | bool | None) -> Progress:
    """As `run` takes its `progress`."""
    if callable(asked):
        return Lines(asked)
    if asked is False or sys.stderr is None:
        return Progress()
    if _in_notebook() or sys.stderr.isatty():
        return Bars()
    return Lines(lambda line: print(line, file=sys.stderr, flush=True)) if asked else Progress()
