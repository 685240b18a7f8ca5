"""What a script's text could do: its calls, loops and functions, in Python or Tcl.

A run shows only the branches that it took. A member that is removed past some drift stays in under
a weak record, so the text is read as well. Functions are matched by their bare names, which can
find too much but not too little.
"""

from __future__ import annotations

import math
import posixpath
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field

Line = tuple[str, int]  # a file, from the model's folder, and a line of the code that runs
Stack = tuple[Line, ...]  # the user's lines that are running, from the outermost in


@dataclass(frozen=True)
class Call:
    """Of an OpenSees `command`; or else of a function, or of a file to run. `kind` is the first
    argument, if that is a word. A function of the user's hides a command of the same name, unless
    that is `qualified` by its module."""

    file: str
    line: int
    name: str
    kind: str = ""
    command: bool = False
    qualified: bool = False


@dataclass(frozen=True)
class Block:
    """The lines from `first` to `last`. A function has a `name`."""

    file: str
    first: float = 1
    last: float = math.inf
    name: str = ""

    def holds(self, file: str, line: float) -> bool:
        return file == self.file and self.first <= line <= self.last


@dataclass
class FileOutline:
    """Each list is in the order of the text."""

    calls: list[Call] = field(default_factory=list)
    loops: list[Block] = field(default_factory=list)
    functions: list[Block] = field(default_factory=list)


class Outline:
    """Of all the user's `files`."""

    def __init__(self, files: Mapping[str, FileOutline]) -> None:
        self._files = files
        self._named: dict[str, list[Block]] = {}
        for name, file in files.items():
            for block in (*file.functions, Block(name, name=posixpath.basename(name).casefold())):
                self._named.setdefault(block.name, []).append(block)

    def scope(self, file: str, line: float) -> Block:
        """The innermost function that holds the line, or else the whole file."""
        functions = self._files.get(file, FileOutline()).functions
        return next((f for f in reversed(functions) if f.holds(file, line)), Block(file))

    def lines_with_calls(self) -> dict[str, list[int]]:
        return {name: [call.line for call in file.calls] for name, file in self._files.items()}

    def functions(self, name: str) -> list[Block]:
        return self._named.get(name, [])

    def commands(self, block: Block, seen: set[Block] | None = None) -> Iterator[Call]:
        """Those in the block, and in whatever it calls. Blocks that are `seen` are not entered."""
        seen = set() if seen is None else seen
        file = self._files.get(block.file, FileOutline())
        defined = [f for f in file.functions if f != block and block.holds(f.file, f.first)]
        for call in file.calls:
            if not block.holds(call.file, call.line):
                continue
            if any(function.holds(call.file, call.line) for function in defined):
                continue
            callees = [] if call.qualified else self.functions(call.name)
            if call.command and not callees:
                yield call
            for callee in callees:
                if callee not in seen:
                    seen.add(callee)
                    yield from self.commands(callee, seen)

    def after(self, stack: Stack) -> Iterator[Call]:
        """The commands still to come on this model, from the innermost line on."""
        seen: set[Block] = set()
        for depth, (file, line) in enumerate(reversed(stack)):
            rest = Block(file, line + bool(depth), self.scope(file, line).last)
            for call in self.commands(rest, seen):
                if call.name == "wipe":
                    return
                yield call

    def between(self, steps: Iterable[Stack], begins: Callable[[Call], bool]) -> Iterator[Call]:
        """The commands that may run between the `steps` of one time history: those in the loops
        that hold them, and those that stand between two of them. A loop with a call that `begins` a
        history is over records or models, and not over time."""
        by_scope: dict[Block, set[int]] = {}
        for stack in steps:
            # Only the innermost of each scope: Tcl also lists the loops and branches around it.
            for scope, line in {self.scope(file, line): line for file, line in stack}.items():
                by_scope.setdefault(scope, set()).add(line)
        for scope, lines in sorted(by_scope.items(), key=lambda own: (own[0].file, own[0].first)):
            yield from self.commands(Block(scope.file, min(lines) + 1, max(lines) - 1))
            for loop in self._files.get(scope.file, FileOutline()).loops:
                holds = any(loop.holds(scope.file, line) for line in lines)
                if holds and not any(map(begins, self.commands(loop))):
                    yield from self.commands(loop)
