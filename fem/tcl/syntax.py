"""Finding the commands in a Tcl text, without running it."""

from __future__ import annotations

import posixpath
import re
from bisect import bisect_right
from collections.abc import Collection, Iterator

from ..options import ScriptOptions
from ..recording.outline import Block, Call, FileOutline

Span = tuple[int, int]  # of a word, in the text

_LOOPS = ("for", "foreach", "lmap", "while")
# Words in braces are taken for scripts. These commands have only data, or names before a body.
_DATA = ("array", "dict", "format", "lappend", "list", "puts", "regexp", "regsub", "set", "string")
_NAMES_FIRST = ("proc", "foreach", "lmap")
_GAP = re.compile(r"(?:[ \t\r]|\\\n)*")
_COMMENT = re.compile(r"#(?:\\.|[^\n])*", re.DOTALL)
# A command that stands by itself, and not within an expression or brackets.
_STARTS = re.compile(r"(?:^|;)\s*[a-zA-Z:]\Z", re.MULTILINE)
_CLOSERS = {"{": "}", "[": "]", '"': '"'}


def outline(text: str, file: str, commands: Collection[str]) -> FileOutline:
    found, breaks = FileOutline(), [match.end() for match in re.finditer("\n", text)]
    for spans in _commands(text, 0, len(text)):
        name, first = (
            text[slice(*span)].strip('"{}').removeprefix("::") for span in (*spans, (0, 0))[:2]
        )
        line, last = (bisect_right(breaks, place) + 1 for place in (spans[0][0], spans[-1][1] - 1))
        if name == "proc":
            found.functions.append(Block(file, line, last, first))
        elif name in _LOOPS:
            found.loops.append(Block(file, line, last))
        elif name == "source":
            path = text[slice(*spans[-1])].strip('"{}]').replace("\\", "/").replace(" ", "/")
            found.calls.append(Call(file, line, posixpath.basename(path).casefold()))
        else:
            found.calls.append(Call(file, line, name, first, name in commands))
    return found


def rewritten(text: str, file: str, script: str, options: ScriptOptions) -> str:
    """With `model.skip` and `model.stop_at`. Every command that is left keeps its line."""
    for lines in options.skip:
        if lines.are_in(file, script):
            found = _from(text, lines.first)
            found = [span for span in found if text.count("\n", 0, span[0]) < lines.last]
            if not found:
                raise lines.unmatched("skip", file)
            for begin, end in found:
                text = text[:begin] + re.sub(".", " ", text[begin:end]) + text[end:]
    if options.stop_at and options.stop_at.are_in(file, script):
        if not (found := _from(text, options.stop_at.first)):
            raise options.stop_at.unmatched("stop_at", file)
        text = f"{text[: found[0][0]]}::upcross::ask stop; {text[found[0][0] :]}"
    return text


def _from(text: str, line: int) -> list[Span]:
    """The command that holds the line, unless it has a body, and all that begin from there on."""
    start = sum(len(own) + 1 for own in text.split("\n")[: line - 1])
    spans = ((words[0][0], words[-1][1]) for words in _commands(text, 0, len(text)))
    return [
        (begin, end)
        for begin, end in spans
        if _STARTS.search(text, text.rfind("\n", 0, begin) + 1, begin + 1)
        and (begin >= start or (end > start and "{" not in text[begin:end]))
    ]


def _commands(text: str, place: int, end: int) -> Iterator[list[Span]]:
    """Each command's words, before those of the commands within them."""
    spans: list[Span] = []
    while place <= end:
        place = _GAP.match(text, place, end).end()  # type: ignore[union-attr]
        if not spans and (comment := _COMMENT.match(text, place, end)):
            place = comment.end()
        elif place < end and text[place] not in "\n;":
            spans.append((place, place := _word_end(text, place, end)))
        else:
            yield from [spans, *_within(text, spans)] if spans else ()
            spans, place = [], place + 1


def _within(text: str, spans: list[Span]) -> Iterator[list[Span]]:
    name = text[slice(*spans[0])]
    for span in spans:
        place, end = span
        if text[place] == "{":
            if name not in _DATA and (name not in _NAMES_FIRST or span is spans[-1]):
                yield from _commands(text, place + 1, end - 1)
            continue
        while (place := text.find("[", place, end)) >= 0:
            close = min(_closed(text, place, end), end)
            yield from _commands(text, place + 1, close - 1)
            place = close


def _word_end(text: str, place: int, end: int) -> int:
    if text[place] in '{"':
        return _closed(text, place, end)
    while place < end and text[place] not in " \t\r\n;" and text[place : place + 2] != "\\\n":
        place = _past(text, place, end, "[")
    return min(place, end)


def _closed(text: str, place: int, end: int) -> int:
    """Just past what closes the brace, bracket or quote at `place`."""
    opener, place = text[place], place + 1
    while place < end and text[place] != _CLOSERS[opener]:
        place = _past(text, place, end, "{" if opener == "{" else "[")
    return min(place + 1, end)


def _past(text: str, place: int, end: int, nesting: str) -> int:
    """One character, one escape, or all that a `nesting` character opens."""
    if text[place] == nesting:
        return _closed(text, place, end)
    return place + 1 + (text[place] == "\\")
