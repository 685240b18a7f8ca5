"""Tcl's words, which are all text, as the numbers and flags that OpenSeesPy takes."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

_WHOLE = re.compile(r"[-+]?\d{1,18}", re.ASCII)
_OCTAL = re.compile(r"[-+]?0[0-7]+", re.ASCII)
_REAL = re.compile(r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|inf)", re.ASCII | re.IGNORECASE)
# What follows these is a name, even with spaces or only digits in it.
FILE_FLAGS = ("-file", "-xml", "-binary", "-fileCSV", "-csv", "-filePath", "-fileTime")

Call = tuple[Any, ...]  # an OpenSeesPy function's name, and its arguments


class UnsupportedError(Exception):
    """A form of a command that has no counterpart in OpenSeesPy."""


def value(word: str) -> int | float | str:
    word = word.strip()
    if _WHOLE.fullmatch(word):
        return int(word, 8 if _OCTAL.fullmatch(word) else 10)  # as OpenSees's Tcl 8 reads 010
    return float(word) if _REAL.fullmatch(word) else word


def values(words: Iterable[str]) -> list[Any]:
    """With each list, such as {1 2 3} or "Lobatto 1 5", spread out."""
    found: list[Any] = []
    for word in words:
        if found and found[-1] in FILE_FLAGS:
            found.append(word)
        else:
            found += map(value, word.replace("{", " ").replace("}", " ").split())
    return found


def split_options(arguments: list[Any]) -> tuple[list[Any], list[Any]]:
    """Those before the first flag, and the rest."""
    flags = (i for i, own in enumerate(arguments) if isinstance(own, str) and own.startswith("-"))
    first = next(flags, len(arguments))
    return arguments[:first], arguments[first:]


def take(options: list[Any], flag: str, count: int) -> list[Any]:
    """The values after `flag`, which are taken out of `options` with it. Empty without it."""
    if flag not in options:
        return []
    start = options.index(flag)
    taken = options[start + 1 : start + 1 + count]
    del options[start : start + 1 + count]
    return taken
