"""Accelerograms: PEER AT2, text, CSV and the agencies' formats."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..errors import StudyError
from .agencies import Channel, agency_channels
from .files import read_text
from .record_labels import split_name, stated_direction, stated_step
from .tables import NumberTable, parse_table, to_number
from .units import ACCELERATIONS

_VALUE = r"((?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?|\d*,\d+)"
# PEER's two headers: "NPTS= 4000, DT= .005", and the older "4000 .005 NPTS, DT".
_PEER = (
    re.compile(
        r"NPTS\s*[=:]\s*(\d+)[\s,;]*DT\s*[=:]\s*(\d*,\d+|[\d.]+(?:[ed][-+]?\d+)?)",
        re.IGNORECASE | re.ASCII,
    ),
    re.compile(
        r"^\s*(\d+)[\s,;]+(\d*,\d+|[\d.]+(?:[ed][-+]?\d+)?)[\s,;]+NPTS[\s,;]*DT",
        re.IGNORECASE | re.ASCII,
    ),
)
# "g" or "gal" after words or a bracket that announce a unit; or a length over seconds squared.
_UNIT = re.compile(
    r"(?:\bunits?\b(?:\s+(?:of|are|in))?[\s:=]*|\bin\s+|[(\[_]\s*)(g|gal)(?![\w/])"
    r"|(?<![a-z])(m|cm|mm|in|ft)\s*/\s*s(?:ec)?\s*(?:(?:\^|\*\*)?2|²|/\s*s(?:ec)?)",
    re.IGNORECASE | re.ASCII,
)
ANY_UNIT = "as stated, or none"  # for a record that will be scaled
MIN_POINTS = 50  # fewer say nothing about an envelope or a spectrum
HEADER_LINES = 60  # in which PEER's header is looked for
COMPONENTS = 3  # of the ground's motion. A file with more channels has a structure's too
# In a series that is wrapped over the lines, a value differs less from the next than from the one
# below it. Past this ratio of their mean squares, the values are taken for columns.
COLUMN_LIKE = 1.6
UNEVEN = 0.15  # of the time step: passes times printed with few digits, but not a missing row


def read_record(
    path: str | os.PathLike[str],
    units: str | None = None,
    dt: float | None = None,
    channel: int | str | None = None,
) -> tuple[np.ndarray, float]:
    """Read an accelerogram.

    Parameters
    ----------
    path : path
        A PEER AT2, ESM, COSMOS, CESMD, GeoNet, K-NET, text or CSV file.
    units : str, optional
        Of the file's acceleration, such as "g" or "cm/s2".
    dt : float, optional
        Its time step, in seconds. This and `units` are needed unless the file states them, and must
        agree with it if it does.
    channel : int or str, optional
        Which of a file's channels: its place, from 1, or its name. Needed if there are several.

    Returns
    -------
    acceleration : ndarray of shape (points,)
        In m/s².
    dt : float
        The time step, in seconds.
    """
    path = Path(path)
    channels = read_channels(path, units, dt, channel)
    if len(channels) > 1:
        raise StudyError(f"{path} has the channels {_listed(channels)}: choose one with --channel")
    return channels[0].values, channels[0].dt


def read_channels(
    path: Path, units: str | None, dt: float | None, channel: int | str | None = None
) -> list[Channel]:
    """In m/s²: all of a file's, or the one that is named."""
    channels = parse_channels(read_text(path)[0], path, units, dt)
    if channel is None:
        return channels
    wanted = str(channel).lower().split()
    places = [own for place, own in enumerate(channels, 1) if [str(place)] == wanted]
    named = [own for own in channels if own.name.lower().split()[: len(wanted)] == wanted]
    if len(places or named) != 1:
        raise StudyError(f"{path} has no one channel {channel!r}, but {_listed(channels)}")
    return places or named


def horizontal(channels: list[Channel], path: Path) -> list[Channel]:
    """A file's only channel, or else those of the ground that are not vertical."""
    level = [own for own in channels if not own.vertical]
    if len(channels) > 1 and not (0 < len(level) < COMPONENTS >= len(channels)):
        raise StudyError(
            f"{path} has the channels {_listed(channels)}, and which of them are the ground's "
            "horizontal ones cannot be told: choose one with --channel"
        )
    return level or channels


def _listed(channels: list[Channel]) -> str:
    return ", ".join(f"{place} ({own.name or 'unnamed'})" for place, own in enumerate(channels, 1))


def parse_channels(
    text: str, path: Path, units: str | None = None, dt: float | None = None
) -> list[Channel]:
    """In m/s²."""
    channels = agency_channels(text, path)
    if channels is None:
        return [_plain_channel(text, path, units, dt)]
    found = []
    for own in channels:
        step = _checked_step(own.values, own.dt, dt, path)
        size = _unit(path, [f"in {own.unit}"], units)
        found.append(replace(own, values=own.values * size, dt=step, unit="m/s2"))
    return found


def parse_record(
    text: str, path: Path, units: str | None = None, dt: float | None = None
) -> tuple[np.ndarray, float]:
    """A PEER file, or a table."""
    found = _plain_channel(text, path, units, dt)
    return found.values, found.dt


def _plain_channel(text: str, path: Path, units: str | None, dt: float | None) -> Channel:
    lines = text.split("\n")
    found = [
        (i, match)
        for i, line in enumerate(lines[:HEADER_LINES])
        for style in _PEER
        if (match := style.search(line))
    ]
    stated: float | None
    if found:
        # Closing words are no values, and NPTS shows whether any are missing.
        while len(lines) > found[0][0] + 1 and not re.match(r"\W*\d", lines[-1]):
            lines.pop()
        table = parse_table("\n".join(lines), path, skip=found[0][0] + 1, ragged=True)
        values, stated = _peer_values(table, found[0][1])
    else:
        table = parse_table(text, path)
        in_words = stated_step(path, table.header, dt)
        values, stated = _column_values(table, dt or in_words)
        stated = stated or in_words
    header = " ".join(table.header)
    if re.search(r"\b(velocity|displacement) time (series|history)", header, re.IGNORECASE):
        raise StudyError(f"{path} holds velocity or displacement, and acceleration is needed")
    step = _checked_step(values, stated, dt, path)
    headed = not found and len(table.names) == len(table.rows[0])
    heading = table.names[table.column_named(r"^a\b|acc") or -1] if headed else ""
    direction = stated_direction(table.header, heading) or split_name(path)[1]
    return Channel(direction, values * _table_unit(table, units), step, "m/s2")


def _checked_step(values: np.ndarray, stated: float | None, dt: float | None, path: Path) -> float:
    if dt is not None and stated is not None and not np.isclose(dt, stated, rtol=1e-3, atol=0):
        raise StudyError(f"{path} has a time step of {stated:g} s, but --dt says {dt:g}")
    step = stated if stated is not None else dt
    if step is None:
        raise StudyError(f"{path} states no time step: give it with --dt")
    if not 1e-5 <= step <= 0.2:
        raise StudyError(
            f"{path}: a time step of {step:g} s is not that of an accelerogram; "
            "times must be in seconds"
        )
    if len(values) < MIN_POINTS or values.min() == values.max():
        raise StudyError(
            f"{path} needs at least {MIN_POINTS} values that are not all the same; "
            f"it has {len(values)}"
        )
    return float(step)


def _peer_values(table: NumberTable, match: re.Match[str]) -> tuple[np.ndarray, float]:
    values = np.concatenate(table.rows)
    if len(match[1]) > 9 or not re.fullmatch(_VALUE, match[2], re.IGNORECASE):
        raise StudyError(f"{table.path}: cannot read NPTS and DT in {match[0][:60]!r}")
    count = int(match[1])
    # Zeros may pad the last line.
    if len(values) < count or len(values) >= count + len(table.rows[0]) or values[count:].any():
        raise StudyError(
            f"{table.path}: the header says NPTS = {count}, but {len(values)} values follow"
        )
    return values[:count], to_number(match[2])


def _is_wrapped(table: NumberTable) -> bool:
    """Whether the rows are one series, several values to a line, as a Path series may be."""
    width, rows = len(table.rows[0]), table.rows
    # "Time" is no sign of columns, since titles have it too. A column of times shows itself below.
    headed = len(table.names) == width and sum(
        bool(re.search(r"^[axyz]\d?\b|acc|^(ns|ew|ud)\b", name, re.IGNORECASE))
        for name in table.names
    )
    if headed > 1 or any(len(row) != width for row in rows[:-1]) or len(rows[-1]) > width:
        return False
    grid = np.array(rows if len(rows[-1]) == width else rows[:-1])
    if len(grid) < 2 * COMPONENTS:
        return width > 2 * COMPONENTS
    grid = grid / max(np.abs(grid).max(), 1e-300)
    if (np.abs(np.sign(np.diff(grid, axis=0)).mean(axis=0)) > 0.5).any():  # a column of times
        return False
    beside, below = (np.mean(np.diff(grid, axis=axis) ** 2) for axis in (1, 0))
    onto_next_line = np.mean((grid[1:, 0] - grid[:-1, -1]) ** 2)
    return bool(beside < COLUMN_LIKE * below and onto_next_line < COLUMN_LIKE**2 * beside)


def _column_values(table: NumberTable, dt: float | None) -> tuple[np.ndarray, float | None]:
    if len(table.rows[0]) == 1:
        return table.columns()[0], None
    if _is_wrapped(table) and (dt is not None or len(table.rows[0]) > 2):
        return np.concatenate(table.rows), None
    if len(table.rows[0]) > 2:
        time, acceleration = table.column_named(r"^t\b|time"), table.column_named(r"^a\b|acc")
        ambiguous = sum("acc" in name.lower() for name in table.names) > 1
        if time is None or acceleration is None or ambiguous:
            raise StudyError(
                f"{table.path} has {len(table.rows[0])} columns. Give one (acceleration), "
                "two (time and acceleration), or head one 'time' and one 'acceleration'. "
                "They are not read as one series wrapped over the lines, "
                "since they look like columns"
            )
        table = table.only(time, acceleration)
    times, values = table.pair(r"^t\b|time", "time and acceleration")
    if len(times) < 2:
        return values, None
    with np.errstate(all="ignore"):
        step = float((times[-1] - times[0]) / (len(times) - 1))
        off = np.abs(np.diff(times) - step)
    if not off.max() <= UNEVEN * step:
        raise StudyError(
            f"{table.path}, line {table.lines[off.argmax() + 1]}: the time step is not constant"
        )
    return values, float(f"{step:.9g}")


def stated_units(text: str) -> set[str]:
    return {
        {"g": "g", "gal": "cm/s2"}.get(plain.lower(), f"{length.lower()}/s2")
        for plain, length in _UNIT.findall(text)
    }


def _table_unit(table: NumberTable, given: str | None) -> float:
    # The columns' headings come first, since a title may quote a peak value in another unit.
    return _unit(table.path, [" ".join(table.names), " ".join(table.header)], given)


def _unit(path: Path, texts: Sequence[str], given: str | None) -> float:
    """In m/s², by the first of the `texts` that states any."""
    if given not in (None, ANY_UNIT, *ACCELERATIONS):
        raise StudyError(f"units cannot be {given!r}; choose from {', '.join(ACCELERATIONS)}")
    stated = next(filter(None, map(stated_units, texts)), set[str]())
    if given == ANY_UNIT:
        return ACCELERATIONS[stated.pop()] if len(stated) == 1 else 1.0
    if given is not None and stated and given not in stated:
        raise StudyError(
            f"{path} says that its unit is {' or '.join(sorted(stated))}, but --units says {given}"
        )
    if given is None and len(stated) != 1:
        raise StudyError(
            f"{path} does not state one unit of acceleration: "
            f"give --units ({', '.join(ACCELERATIONS)})"
        )
    return ACCELERATIONS[given or stated.pop()]
