"""How a study says which of a script's models it means, and how the script is to be run."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class StopLine:
    """`model.stop_at`. With no `file`, it is in the script. A notebook's is within its `cell`."""

    line: int
    file: str | None = None
    cell: int | None = None


@dataclass(frozen=True)
class Rayleigh:
    """`model.damping`: a `ratio` at two `periods`, or else in two `modes`, which count from 1."""

    ratio: float
    modes: tuple[int, ...] = ()
    periods: tuple[float, ...] = ()


@dataclass(frozen=True)
class ScriptOptions:
    """The keys of `[model]`. `folder` is from the script's own."""

    function: str | None = None
    earthquake: int | None = None
    pushover: Literal["keep", "drop"] | None = None
    stop_at: StopLine | None = None
    folder: str = "."
    arguments: tuple[str, ...] = ()
    damping: Rayleigh | None = None
    ignore: tuple[str, ...] = ()
    gj: float | None = None


def unfollowed(cause: str) -> str:
    """The warning for a script whose later models, if it has any, are not known."""
    return (
        f"The script could not be followed to its end ({cause}), so it is not known whether it "
        "goes on to shake another model. model.earthquake = 1 confirms this one."
    )
