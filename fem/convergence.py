"""Whether a user's function left an analysis unconverged, and whether it knew.

A failed `analyze` only returns a code, and the model goes back to its last converged step. What
the function then reads is the response to a smaller load, and looks safe.
"""

from __future__ import annotations

import traceback
from collections.abc import Callable
from typing import Any

from .isolation.workspace import Workspace
from .opensees import commands
from .recording.interception import Listener
from .recording.stops import place_of

# How a call ended, from best to worst: whether a failure stood, and whether its code was tested.
CONVERGED, TESTED, IGNORED = range(3)
# After any of these, a step that converges belongs to another analysis, and is no retry.
_NEW_ANALYSIS = ("wipe", "reset", "loadConst", "setTime", "pattern")
# What a program does with a number in order to act on it. Printing it is not among them.
_TESTS = "eq ne lt le gt ge bool hash int float abs neg add radd sub rsub mul rmul or ror"


class _Code(int):
    """What a failed `analyze` returned at a `place`, with the `time` that the model was left at."""

    tested = False
    place: str
    time: float


def _noting(method: Callable[..., Any]) -> Callable[..., Any]:
    def noted(code: _Code, *others: Any) -> Any:
        code.tested = True
        return method(code, *others)

    return noted


for _name in _TESTS.split():
    setattr(_Code, f"__{_name}__", _noting(getattr(int, f"__{_name}__")))


class Convergence(Listener):
    """Passes commands on, and keeps the failures of `analyze` that no retry has mended."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self._open: list[_Code] = []  # of the present analysis
        self._closed: list[_Code] = []

    def __call__(self, name: str, *arguments: Any) -> Any:
        returned = super().__call__(name, *arguments)
        if name in _NEW_ANALYSIS:
            self._closed += self._open
            self._open = []
        elif name == "analyze" and returned:
            returned = _Code(returned)
            returned.place, returned.time = self._place(), commands().getTime()
            self._open.append(returned)
        elif name == "analyze" and self._open:
            # A blind step mends only by going further: unloading converges after any failure.
            time = commands().getTime()
            self._open = [own for own in self._open if not (own.tested or time > own.time)]
        return returned

    def _place(self) -> str:
        for frame, line in traceback.walk_stack(None):
            if (file := self.workspace.name_of_own(frame.f_code.co_filename)) is not None:
                return str(place_of(self.workspace, file, line))
        return self.workspace.source.script

    def ending(self) -> tuple[int, str]:
        """The worst since this was last asked, and the place of its `analyze`."""
        failures, self._closed, self._open = [*self._closed, *self._open], [], []
        if ignored := [own for own in failures if not own.tested]:
            return IGNORED, ignored[0].place
        return (TESTED, failures[0].place) if failures else (CONVERGED, "")
