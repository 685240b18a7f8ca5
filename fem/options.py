"""How a study says which of a script's models it means, and how the script is to be run."""

from __future__ import annotations

import posixpath
from dataclasses import dataclass
from typing import Literal

from .errors import RefusedError


@dataclass(frozen=True)
class Lines:
    """As `model.stop_at` and `model.skip` name them. With no `file`, they are the script's. Those
    of a notebook are within their `cell`."""

    text: str
    first: int
    last: float
    file: str | None = None
    cell: int | None = None

    def are_in(self, file: str, script: str) -> bool:
        """`file` is from the script's folder. The end of its path will do for its name."""
        named = posixpath.normpath((self.file or script).replace("\\", "/")).casefold()
        return file.casefold() == named or bool(self.file and file.casefold().endswith(f"/{named}"))

    def unmatched(self, key: str, file: str) -> RefusedError:
        return RefusedError(f"model.{key} has {self.text}, and {file} has no statement there")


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
    stop_at: Lines | None = None
    skip: tuple[Lines, ...] = ()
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
