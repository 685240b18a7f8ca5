"""A study's records: each file's channel and step, and whether they belong together."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import numpy as np

from ..errors import StudyError
from .agencies import Channel
from .files import read_text
from .record_labels import split_name, stated_origin
from .records import ANY_UNIT, HEADER_LINES, horizontal, read_channels

LISTED = 4  # files, in a warning
_ANYWAY = "To take the records as they are listed, set excitation.as_listed = true"


@dataclass(frozen=True)
class Recorded:
    """One channel for each direction, from these `files`. Its size is arbitrary."""

    files: list[Path]
    channels: list[Channel]

    @property
    def name(self) -> str:
        return " + ".join(file.name for file in self.files)

    @property
    def dt(self) -> float:
        return self.channels[0].dt

    @property
    def ground(self) -> np.ndarray:
        """(directions, steps)."""
        length = max(len(own.values) for own in self.channels)
        return np.array(
            [np.pad(own.values, (0, length - len(own.values))) for own in self.channels]
        )


def read_recorded(
    files: Sequence[str], dt: float | None, steps: Mapping[str, float] | None = None
) -> Recorded:
    """`steps` are by file name or pattern, and `dt` is for other files that state none. A file of
    several channels gives its first horizontal one where it is first named, then its second, and
    then its vertical one."""
    paths, found = list(map(Path, files)), []
    for place, path in enumerate(paths):
        own = {step for pattern, step in (steps or {}).items() if matches(path, pattern)}
        if len(own) > 1:
            raise StudyError(f"excitation.record_dt gives {path} {len(own)} different steps")
        try:
            channels = _channels(path, min(own, default=None), dt)
            ordered = horizontal(channels, path) + [own for own in channels if own.vertical]
        except StudyError as error:
            key = "excitation.record_dt" if own else "excitation.dt or excitation.record_dt"
            message = str(error).replace("--dt", key)
            raise StudyError(message.removesuffix(": choose one with --channel")) from None
        found.append(ordered[min(paths[:place].count(path), len(channels) - 1)])
    if np.ptp([own.dt for own in found]) > 1e-6 * found[0].dt:
        raise StudyError(f"{' and '.join(files)} are one record, but their time steps differ")
    return Recorded(paths, found)


def matches(path: Path, pattern: str) -> bool:
    """Whether its path ends so, in any letter case."""
    name, pattern = path.as_posix().lower(), pattern.strip().replace("\\", "/").lower()
    return bool(pattern.strip("./")) and (
        name.endswith(f"/{pattern}") or PurePosixPath(name).match(pattern)
    )


def _channels(path: Path, step: float | None, fallback: float | None) -> list[Channel]:
    try:
        return read_channels(path, ANY_UNIT, step)
    except StudyError as error:
        if "--dt" not in str(error) or step or fallback is None:
            raise
        return read_channels(path, ANY_UNIT, fallback)


def screened(
    records: list[Recorded], dofs: Sequence[int], as_listed: bool
) -> tuple[list[Recorded], list[str]]:
    """Without vertical channels that a pattern took among horizontal ones, and with warnings. What
    is surely a slip is an error, unless the records are wanted `as_listed`."""
    notes, level = list[str](), [own for own in records if not own.channels[0].vertical]
    if len(dofs) == 1 and 1 < len(level) < len(records) and not as_listed:
        names = [own.name for own in records if own.channels[0].vertical]
        notes.append(f"{len(names)} vertical channel(s) were left out: {_some(names)}.")
        records = level
    slips, doubts = list[str](), list[str]()
    # The hazard's measure is of the first two directions. In a plane frame the second is vertical.
    for place, dof in enumerate(dofs[:2]):
        names = [own.files[place].name for own in records if own.channels[place].vertical]
        if names:
            (slips if dof == 1 or len(names) < len(records) else doubts).append(
                f"A vertical channel shakes dof {dof}, and counts in the hazard's measure: "
                f"{_some(names)}."
            )
    mixed = [(own.name, *found) for own in records if (found := _mismatch(own))]
    if texts := [f"{name} ({why})" for name, why, sure in mixed if sure]:
        slips.append(f"These are not the directions of one record: {_some(texts)}.")
    if texts := [f"{name} ({why})" for name, why, sure in mixed if not sure]:
        doubts.append(f"These may not be the directions of one record: {_some(texts)}.")
    if slips and not as_listed:
        raise StudyError(f"excitation.records: {' '.join(slips)} {_ANYWAY}")
    return records, notes + slips + doubts


def _mismatch(record: Recorded) -> tuple[str, bool] | None:
    """Why its files do not belong together, and whether that is sure."""
    if len(record.files) == 1:
        return None
    origins = [stated_origin(read_text(own)[0].split("\n")[:HEADER_LINES]) for own in record.files]
    shared = [key for key in origins[0] if all(key in own for own in origins)]
    for key in shared:
        if len({own[key].casefold() for own in origins}) > 1:
            return " and ".join(dict.fromkeys(repr(own[key]) for own in origins)), True
    directions = [own.name.casefold() or file for own, file in zip(record.channels, record.files)]
    if len(set(directions)) < len(directions):
        return "the same direction twice", False
    known = any("station" in key for key in shared) and any("event" in key for key in shared)
    if not known and len({split_name(own)[0] for own in record.files}) > 1:
        return "their names differ in more than a direction", False
    return None


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:LISTED]) + f" and {len(names) - LISTED} more" * (len(names) > LISTED)
