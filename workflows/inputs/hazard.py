"""Hazard curves: two columns, OpenQuake's CSV and USGS's CSV."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import StudyError
from .files import read_text
from .records import stated_units
from .tables import is_number, parse_table, split_rows, to_number
from .units import ACCELERATIONS

Site = str | int | tuple[float, float] | None  # a name, a row from 1, or longitude and latitude

_WORDS = {
    "rate": r"rate|freq|\bm?afe\b|\bmaf\b|lambda|λ",
    "return-period": r"return|recurrence|\brp\b|\bt_?r\b",
    "probability": r"prob|\bpoe\b|\bpe\b|\baep\b",
}
_TIME = r"(\d+(?:[.,]\d+)?)[\s_-]*(?:y|yrs?|years?)\b"
_MEASURE = (
    r"\b(avg ?sa|sa ?avg|pga|pgv|pgd|mmi|sa|psa)(?![a-z])"
    r"(?:\s*\(\s*(?:t\s*=\s*)?(\d+[.,]?\d*)\s*s?\s*\))?"
)
SAME_PLACE = 0.005  # degrees, or about 500 m
LISTED_SITES = 6


@dataclass(frozen=True)
class StatedCurve:
    """`levels` in g and `values` as a file has them, with all that it says of them."""

    levels: np.ndarray
    values: np.ndarray
    meaning: str | None = None
    years: float | None = None
    measure: str | None = None
    period: float | None = None
    by_default: bool = False  # whether the meaning is only that which the format usually has


def read_curve(path: Path, site: Site = None) -> StatedCurve:
    text = read_text(path)[0]
    for delimiter in (",", ";", "\t", "|", None):
        rows = split_rows(text, delimiter)
        for number, row in enumerate(rows):
            if {"lon", "lat"} <= {cell.lower()[:3] for cell in row if cell.isalpha()}:
                return _by_site(path, rows, number, "\n".join(text.split("\n")[:number]), site)
    if site is not None:
        raise StudyError(f"{path} has no columns lon and lat, so hazard.site does not apply")
    return _two_columns(path, text)


def _measure(text: str) -> tuple[str | None, float | None]:
    """None unless the text names exactly one."""
    found = {
        (re.sub(r"^(avg.?sa|sa.?avg)$", "avgsa", name).replace("psa", "sa"), period)
        for name, period in re.findall(_MEASURE, text.lower().replace("_", " "))
    }
    periods = {to_number(period) for _, period in found if period}
    if len({name for name, _ in found}) != 1 or len(periods) > 1:
        return None, None
    name, period = found.pop()[0], periods.pop() if periods else None
    return ("pga", None) if (name, period) == ("sa", 0) else (name, period)


def _two_columns(path: Path, text: str) -> StatedCurve:
    table = parse_table(text, path)
    columns = table.columns()
    if len(columns) != 2:
        raise StudyError(
            f"{path} has {len(columns)} column(s). A hazard curve has two, the level and how often "
            "it is exceeded; or it has columns lon and lat, as OpenQuake's and USGS's CSV do"
        )
    names = [name.lower().replace("_", " ") for name in table.names]
    meanings = [{key for key, words in _WORDS.items() if re.search(words, own)} for own in names]
    second = int(not (len(names) == 2 and meanings[0] and not meanings[1]))
    # Headings with spaces in them may not have split into two.
    whole = " ".join(names or table.header[-1:]).lower()
    of_levels, of_values = (names[1 - second], names[second]) if len(names) == 2 else (whole, whole)
    found = [key for key, words in _WORDS.items() if re.search(words, of_values)]
    units = stated_units(of_levels) or {"g"}
    if len(units) > 1 or re.search(r"%\s*g", of_levels):
        raise StudyError(f"{path}: the levels must be in one of {', '.join(ACCELERATIONS)}")
    time = re.search(_TIME, of_values)
    years = to_number(time[1]) if time else 1.0 if re.search("annual|aep", of_values) else None
    values = columns[second] / (100 if re.search("%|percent", of_values) else 1)
    if found == ["rate"] and years:
        values = values / years
    levels = columns[1 - second] * ACCELERATIONS[units.pop()] / ACCELERATIONS["g"]
    meaning = found[0] if len(found) == 1 else None
    return StatedCurve(levels, values, meaning, years, *_measure(of_levels))


def _by_site(path: Path, rows: list[list[str]], head: int, notes: str, site: Site) -> StatedCurve:
    names = [name.lower() for name in rows[head]]
    levels = {i: re.sub(r"^poe\W", "", name) for i, name in enumerate(names)}
    levels = {i: own for i, own in levels.items() if is_number(own)}
    if len(levels) < 2:
        raise StudyError(
            f"{path}, line {head + 1}: no heading is a level, such as 0.1 or poe-0.1. "
            "A hazard map or a uniform hazard spectrum is not a hazard curve"
        )
    numbered = enumerate(rows[head + 1 :], start=head + 2)
    lines = {line: row for line, row in numbered if any(row) and not row[0].startswith("#")}
    places = [[name[:3] for name in names].index(own) for own in ("lon", "lat")]
    for line, row in lines.items():
        if len(row) != len(names):
            raise StudyError(f"{path}, line {line}: {len(row)} values under {len(names)} headings")
        if wrong := [row[i] for i in (*places, *levels) if not is_number(row[i])]:
            raise StudyError(f"{path}, line {line}: {wrong[0][:40]!r} is not a number")
    label = next((i for i, name in enumerate(names) if re.search("name|site", name)), None)
    sites = [
        ("" if label is None else row[label], *(to_number(row[i]) for i in places))
        for row in lines.values()
    ]
    row = list(lines.values())[_site(path, sites, site)]
    found = np.array([[to_number(level), to_number(row[i])] for i, level in levels.items()]).T
    if not names[max(levels)].startswith("poe"):
        return StatedCurve(found[0], found[1], "rate", by_default=True)
    time = re.search(
        r"(?<!_)investigation[_ ]time\s*=\s*(\d+(?:\.\d*|,\d+)?)", notes, re.IGNORECASE
    )
    imt = re.search(r"imt\s*=\W*([\w.]+(?:\([^)]*\))?)", notes, re.IGNORECASE)
    measure, period = _measure(imt[1]) if imt else (None, None)
    years = to_number(time[1]) if time else None
    return StatedCurve(
        found[0], found[1], "probability", years, measure or (imt and imt[1]), period
    )


def _site(path: Path, sites: Sequence[tuple], site: Site) -> int:
    if not sites:
        raise StudyError(f"{path} has headings, and no site under them")
    if isinstance(site, tuple):
        distances = [max(abs(lon - site[0]), abs(lat - site[1])) for _, lon, lat in sites]
        found = [int(np.argmin(distances))] * (min(distances) <= SAME_PLACE)
    elif isinstance(site, str):
        found = [i for i, own in enumerate(sites) if own[0].casefold() == site.strip().casefold()]
    else:
        found = [i for i in range(len(sites)) if site in (None, i + 1)]
    if len(found) == 1:
        return found[0]
    listing = "; ".join(
        f"{name} [{lon:g}, {lat:g}]".strip() for name, lon, lat in sites[:LISTED_SITES]
    )
    fault = f"{len(sites)} sites" if site is None else f"{len(found) or 'no'} site(s) {site!r}"
    raise StudyError(
        f"{path} has {fault}. Set hazard.site to a name, a row from 1, or [lon, lat]: "
        f"{listing}{'; ...' * (len(sites) > LISTED_SITES)}"
    )
