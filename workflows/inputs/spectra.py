"""A response spectrum from a file."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import StudyError
from .documents import read_document
from .downloads import downloaded_spectra
from .files import read_text
from .headings import headings_of
from .series import Name, Series, choose
from .site_tables import site_series, spectrum_point
from .tables import parse_table
from .units import GRAVITY, LEVEL_UNITS
from .words import Words, claims_of, sure_of

FEWEST_PERIODS = 5
USUAL_DAMPING = 0.05
# A cell that labels its row, unless headings follow: then "PGA,0.3" is a title.
_LABEL = (
    r"""(?im)(^[ \t"']*|\d["']*[,;|\t ]+["']*)(?:pga|sa ?\(([\d.,]+) ?s?\))"""
    r"""(?: *(?=["',;|\t]|$)|(?= +[\d.]))"""
    r"""(?=.*(?:\W*\Z|\n\W*(?:\d|sa ?\(\d|pga\W+\d)))"""
)


@dataclass(frozen=True)
class StatedSpectrum:
    """`periods` in seconds and `accelerations` in g. `account` says what was read."""

    periods: tuple[float, ...]
    accelerations: tuple[float, ...]
    damping: float
    account: str
    notes: tuple[str, ...]


def read_spectrum(
    path: Path, keys: Mapping[str, Any], prefix: str, usual_unit: str | None
) -> StatedSpectrum:
    """`keys` are the units, the damping, and those that choose. Messages put the `prefix` before
    the first two. The `usual_unit` is for a plain table that names none."""
    offered, plain = _offered(path)
    found, notes = choose(path, offered, keys, "excitation.spectrum")
    words = Words(path.name, found.claims, notes)
    other = [own for own in sure_of(found.claims, "measure") if own.value not in ("sa", "pga")]
    # Eurocode 8's Sd is an acceleration, as the unit beside it then shows.
    if other and not any(own.heading for own in sure_of(found.claims, "units")):
        raise StudyError(f"{path} holds {other[0].text!r}, and spectral acceleration is needed")
    advice = f"give {prefix}units ({', '.join(LEVEL_UNITS)})"
    given = {"gal": "cm/s2"}.get(keys.get("units") or "", keys.get("units"))
    unit = words.settle("units", given, advice, usual_unit if plain else "g")
    if unit not in LEVEL_UNITS:
        raise StudyError(f"{path} does not state one unit of acceleration: {advice}")
    advice = f"give {prefix}damping, the spectrum's own ratio"
    damping = words.settle("damping", keys.get("damping"), advice, USUAL_DAMPING)
    order = np.argsort(found.x)
    periods, values = np.array(found.x)[order], np.array(found.y)[order]
    if len(periods) < FEWEST_PERIODS or periods[0] < 0 or values.min() <= 0:
        raise StudyError(
            f"{path} needs at least {FEWEST_PERIODS} periods, none negative, each with a positive "
            "acceleration"
        )
    if (twice := periods[1:][np.diff(periods) == 0]).size:
        raise StudyError(f"{path} has the period {twice[0]:g} twice")
    ends = " to ".join(f"{values[i]:g} {unit} at {periods[i]:g} s" for i in (0, -1))
    parts = [*found.chosen(), words.note_kind(), f"{100 * damping:g}% damping", ends]
    values = values * (LEVEL_UNITS[unit] / GRAVITY)
    account = f"{path.name}: {', '.join(filter(None, parts))}"
    return StatedSpectrum((*periods.tolist(),), (*values.tolist(),), damping, account, (*notes,))


def _offered(path: Path) -> tuple[list[Series], bool]:
    """The file's spectra, and whether it is a plain table."""
    tree = read_document(path)
    text = read_text(path)[0] if tree is None else ""
    found = (
        site_series(path, text, spectrum_point) if tree is None else downloaded_spectra(path, tree)
    )
    if found == []:
        raise StudyError(
            f"{path} holds no horizontal spectrum, as ASCE 7-22's and uniform hazard spectra do"
        )
    return (found, False) if found else (_in_columns(path, text), True)


def _in_columns(path: Path, text: str) -> list[Series]:
    table = parse_table(re.sub(_LABEL, lambda own: own[1] + (own[2] or "0"), text), path)
    columns, (names, titles) = table.columns(), headings_of(table)
    line = " ".join(names if any(names) else table.header[-1:])
    if re.search(r"(?i)^\W*f\b|freq(?!\w* of exc)|\bhz\b", line):
        raise StudyError(f"{path} lists frequencies, and periods in seconds are needed")
    headed = [i for i, own in enumerate(names) if re.search(r"(?i)^t\b|(?<!return )period", own)]
    if len(columns) < 2 or (len(columns) > 2 and not headed):
        raise StudyError(
            f"{path} needs two columns, period and spectral acceleration, and has {len(columns)}"
        )
    x = headed[0] if headed else 0
    if re.search(r"(?i)\b(ms|msec|milli\w*|log\w*|ln)\b", names[x]):
        raise StudyError(f"{path} has the heading {names[x]!r}, and periods in seconds are needed")
    # Only the row of the PGA may stand out of order.
    steps = np.sign(np.diff(columns[x][columns[x] != 0]))
    if (wrong := np.flatnonzero(steps != np.sign(steps.sum()))).size:
        number = np.array(table.lines)[columns[x] != 0][wrong[0] + 1]
        raise StudyError(f"{path}, line {number}: the periods must be in order, each once")
    titles = tuple(own for own in titles if own.topic != "measure")
    return [
        Series(columns[x], own, titles + claims_of(name, "levels"), {"name": Name(name, y + 1)})
        for y, (name, own) in enumerate(zip(names, columns))
        if y != x
    ]
