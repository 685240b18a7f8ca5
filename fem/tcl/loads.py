"""Loads marked `-const` or `-pattern`. OpenSeesPy puts every load in the newest pattern, so each
of these gets a pattern of its own, which goes with the script's."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from .words import UnsupportedError, take


class Patterns:
    """`define` and `send` are the dialect's."""

    def __init__(self, define: Callable[..., int], send: Callable[..., Any]) -> None:
        self._define, self._send = define, send
        self._series: dict[int, list[Any]] = {}  # of the plain ones that have not been held
        self._parts: dict[int, list[int]] = {}
        self._newest: int | None = None
        self._filling: tuple[int | None, bool] = None, False

    def begin(self, kind: str, tag: int, arguments: list[Any]) -> None:
        self._send("pattern", kind, tag, *arguments)
        self._newest, self._filling = tag, (tag, False)
        if kind == "Plain":
            self._series[tag] = arguments

    def add(self, name: str, arguments: list[Any]) -> None:
        """A `load`, `eleLoad` or `sp`."""
        constant = "-const" in arguments
        arguments = [own for own in arguments if own != "-const"]
        (tag,) = take(arguments, "-pattern", 1) or [self._newest]
        if (tag, constant) != self._filling:
            if tag is None or tag not in self._series:
                raise UnsupportedError("its pattern is not a plain one that still varies")
            series = [self._define("timeSeries", "Constant")] if constant else self._series[tag]
            self._parts.setdefault(tag, []).append(self._define("pattern", "Plain", *series))
            self._filling = tag, constant
        self._send(name, *arguments)

    def hold(self) -> None:
        self._series.clear()

    def remove(self, tag: int) -> None:
        self._series.pop(tag, None)
        for own in (tag, *self._parts.pop(tag, ())):
            self._send("remove", "loadPattern", own)
