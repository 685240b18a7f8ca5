"""Accelerograms and response spectra: PEER AT2, text and CSV."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..errors import StudyError
from .files import read_text
from .tables import NumberTable, parse_table, read_table, to_number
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
UNEVEN = 0.15  # of the time step: passes times printed with few digits, but not a missing row


def read_record(
    path: str | os.PathLike[str], units: str | None = None, dt: float | None = None
) -> tuple[np.ndarray, float]:
    """Read an accelerogram.

    Parameters
    ----------
    path : path
        A PEER AT2, text or CSV file.
    units : str, optional
        Of the file's acceleration, such as "g" or "cm/s2".
    dt : float, optional
        Its time step, in seconds. This and `units` are needed unless the file states them, and must
        agree with it if it does.

    Returns
    -------
    acceleration : ndarray of shape (points,)
        In m/s².
    dt : float
        The time step, in seconds.
    """
    path = Path(path)
    return parse_record(read_text(path)[0], path, units, dt)


def read_shapes(files: Sequence[str], dt: float | None) -> tuple[np.ndarray, float]:
    """A record's components, (directions, steps), and their step. Its size is arbitrary. `dt` is
    for files that state none."""
    found = []
    for path in map(Path, files):
        text = read_text(path)[0]
        try:
            found.append(parse_record(text, path, ANY_UNIT))
        except StudyError as error:
            if "--dt" not in str(error) or dt is None:
                raise StudyError(str(error).replace("--dt", "excitation.dt")) from None
            found.append(parse_record(text, path, ANY_UNIT, dt))
    steps = [step for _, step in found]
    if np.ptp(steps) > 1e-6 * steps[0]:
        raise StudyError(f"{' and '.join(files)} are one record, but their time steps differ")
    length = max(len(values) for values, _ in found)
    return np.array([np.pad(values, (0, length - len(values))) for values, _ in found]), steps[0]


def parse_record(
    text: str, path: Path, units: str | None = None, dt: float | None = None
) -> tuple[np.ndarray, float]:
    lines = text.split("\n")
    found = [
        (i, match)
        for i, line in enumerate(lines[:HEADER_LINES])
        for style in _PEER
        if (match := style.search(line))
    ]
    stated: float | None
    if found:
        table = parse_table(text, path, skip=found[0][0] + 1, ragged=True)
        values, stated = _peer_values(table, found[0][1])
    else:
        table = parse_table(text, path)
        values, stated = _column_values(table, dt)
    header = " ".join(table.header)
    if re.search(r"\b(velocity|displacement) time (series|history)", header, re.IGNORECASE):
        raise StudyError(f"{path} holds velocity or displacement, and acceleration is needed")
    if dt is not None and stated is not None and not np.isclose(dt, stated, rtol=1e-3, atol=0):
        raise StudyError(f"{path} has a time step of {stated:g} s, but --dt says {dt:g}")
    step = stated if stated is not None else dt
    if step is None:
        raise StudyError(f"{path} has one column and no time step: give it with --dt")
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
    return values * _unit(table, units), float(step)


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


def _column_values(table: NumberTable, dt: float | None) -> tuple[np.ndarray, float | None]:
    if len(table.rows[0]) == 1:
        return table.columns()[0], None
    if len(table.rows[0]) > 2:
        time, acceleration = table.column_named(r"^t\b|time"), table.column_named(r"^a\b|acc")
        ambiguous = sum("acc" in name.lower() for name in table.names) > 1
        if time is None or acceleration is None or ambiguous:
            raise StudyError(
                f"{table.path} has {len(table.rows[0])} columns. Give one (acceleration), "
                "two (time and acceleration), or head one 'time' and one 'acceleration'"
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


def read_spectrum(
    path: str | os.PathLike[str], units: str | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Periods in seconds, and pseudo-spectral accelerations in m/s^2."""
    table = read_table(Path(path))
    if table.column_named(r"freq|\bhz\b") is not None:
        raise StudyError(f"{path} lists frequencies, and periods in seconds are needed")
    periods, values = table.pair(r"^t\b|period", "period and spectral acceleration")
    if len(periods) < 5 or periods[0] < 0 or values.min() <= 0:
        raise StudyError(
            f"{path} needs at least 5 periods, none negative, each with a positive acceleration"
        )
    return periods, values * _unit(table, units)


def stated_units(text: str) -> set[str]:
    return {
        {"g": "g", "gal": "cm/s2"}.get(plain.lower(), f"{length.lower()}/s2")
        for plain, length in _UNIT.findall(text)
    }


def _unit(table: NumberTable, given: str | None) -> float:
    if given not in (None, ANY_UNIT, *ACCELERATIONS):
        raise StudyError(f"units cannot be {given!r}; choose from {', '.join(ACCELERATIONS)}")
    # The columns' headings come first, since a title may quote a peak value in another unit.
    for text in (" ".join(table.names), " ".join(table.header)):
        if stated := stated_units(text):
            break
    if given == ANY_UNIT:
        return ACCELERATIONS[stated.pop()] if len(stated) == 1 else 1.0
    if given is not None and stated and given not in stated:
        raise StudyError(
            f"{table.path} says that its unit is {' or '.join(sorted(stated))}, "
            f"but --units says {given}"
        )
    if given is None and len(stated) != 1:
        raise StudyError(
            f"{table.path} does not state one unit of acceleration: "
            f"give --units ({', '.join(ACCELERATIONS)})"
        )
    return ACCELERATIONS[given or stated.pop()]
