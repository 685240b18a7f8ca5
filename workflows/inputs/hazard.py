"""Every hazard curve in a file, with what the file says of it."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

from ..errors import StudyError
from .documents import read_document
from .downloads import downloaded_curves
from .files import read_text
from .headings import headings_of, names_levels, names_values
from .series import Name, Series
from .site_tables import curve_point, site_series
from .tables import parse_table
from .words import Claim, claims_of

_NO_CURVE = "A hazard map or a uniform hazard spectrum is not a hazard curve"


def read_curves(path: Path) -> list[Series]:
    """The levels are `x`, and how often each is exceeded is `y`."""
    if (tree := read_document(path)) is not None:
        if found := downloaded_curves(path, tree):
            return found
        raise StudyError(f"{path} holds no total hazard curve of the USGS or NRML. {_NO_CURVE}")
    text = read_text(path)[0]
    by_site = site_series(path, text, curve_point)
    if by_site == []:
        raise StudyError(f"{path}: no heading is a level, such as 0.1 or poe-0.1. {_NO_CURVE}")
    return [_of_site(own, text) for own in by_site] if by_site else _in_columns(path, text)


def _of_site(curve: Series, text: str) -> Series:
    headed = {claim.topic for claim in curve.claims if claim.heading}
    if "values" in headed or "measure" not in headed:
        return replace(curve, usual="rate")
    # OpenQuake heads a map's columns PGA-0.1 too, by probability, and gives those no depth.
    sure = max(curve.x) >= 1 or bool(re.search(r"(?i)lat\W+depth", text[:10_000]))
    claim = Claim("values", "probability", "MEASURE-NUMBER, as a hazard map's headings do", sure)
    return replace(curve, claims=(*curve.claims, claim))


def _in_columns(path: Path, text: str) -> list[Series]:
    table = parse_table(text, path)
    columns, (names, titles) = table.columns(), headings_of(table)
    pairs = _pairs(names)
    if not pairs:
        raise StudyError(
            f"{path} has {len(columns)} column(s). A hazard curve has two, the level and how often "
            "it is exceeded; or headings that tell them, or columns lon and lat"
        )
    found, by_values = [], len({y for _, y in pairs}) == len(pairs)
    for x, y in pairs:
        claims = titles + claims_of(names[x], "levels") + claims_of(names[y], "values")
        own = y if by_values else x
        found.append(Series(columns[x], columns[y], claims, {"name": Name(names[own], own + 1)}))
    return found


def _pairs(names: list[str]) -> list[tuple[int, int]]:
    """The column of the levels and that of the values, for each curve."""
    places = range(len(names))
    values = [i for i in places if names_values(names[i])]
    levels = [i for i in places if i not in values and names_levels(names[i])]
    if len(names) == 2:
        if values == [0] and levels:
            return [(1, 0)]
        # With only one of the two signs, the line may be a title.
        return [(0, 1), (1, 0)] if values == [0] or levels == [1] else [(0, 1)]
    if len(levels) > 1 and values:
        return [(x, values[0]) for x in levels] if len(values) == 1 else []
    if levels and (values or levels[0] == 0):
        return [(levels[0], y) for y in places if y in values or y > levels[0]]
    return []
