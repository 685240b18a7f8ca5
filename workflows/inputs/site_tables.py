"""Tables with a row for each site: the CSV files of OpenQuake, the USGS and New Zealand's model."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import StudyError
from .series import Series, Site, statistic_of
from .tables import REMARK, is_number, split_rows, to_number
from .words import Claim, claims_of, sure_of, title_claims

_LEVEL = r"(?:(.+?)\s*[-_: ]\s*)??((?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?)\s*([a-z%(\[].*)?"


@dataclass(frozen=True)
class Point:
    """A column that holds the series' value at `x`. Those of one series have the same `claims` and
    `poe`."""

    x: float
    claims: tuple[Claim, ...] = ()
    poe: float | None = None


def curve_point(heading: str) -> Point | None:
    """Of "0.1", "poe-0.1", "SA(0.5)-0.1" or "annual poe - 0.1 g"."""
    if not (found := re.fullmatch(_LEVEL, heading, re.IGNORECASE)):
        return None
    kind, unit = claims_of(found[1] or "", "values"), claims_of(found[3] or "", "levels")
    known = sure_of(kind, "measure") or sure_of(kind, "values") or not found[1]
    if not known or (found[3] and not sure_of(unit, "units")):
        return None
    return Point(to_number(found[2]), kind + unit)


def spectrum_point(heading: str) -> Point | None:
    """Of "SA(0.5)", or "0.1~SA(0.5)" with its probability."""
    poe, _, name = heading.rpartition("~")
    poe, name = (name, poe) if is_number(name) else (poe, name)
    claims = claims_of(name, "levels")
    said = {own.topic: own.value for own in claims if own.sure}
    period = {"pga": 0.0, "sa": said.get("period")}.get(said.get("measure", ""))
    if period is None or curve_point(name) or (poe and not is_number(poe)):
        return None
    rest = tuple(own for own in claims if own.topic not in ("measure", "period"))
    return Point(period, rest, to_number(poe) if poe else None)


def site_series(path: Path, text: str, point: Callable[[str], Point | None]) -> list[Series] | None:
    """None unless a row heads columns lon and lat. Empty if no others are headed as points."""
    for delimiter in (",", ";", "\t", "|", None) if re.search("(?i)lon", text) else ():
        rows = split_rows(text, delimiter)
        for head, row in enumerate(rows):
            places = [_column(row, rf"#? ?{own}[a-z]*\W*(deg\w*)?\W*$") for own in ("lon", "lat")]
            if None not in places and not any(map(is_number, row[: max(places)])):
                return _series(path, text, rows, head, places, point)
    return None


def _column(names: list[str], pattern: str) -> Any:
    return next((i for i, own in enumerate(names) if re.match(pattern, own, re.IGNORECASE)), None)


def _series(
    path: Path,
    text: str,
    rows: list[list[str]],
    head: int,
    places: list[int],
    point: Callable[[str], Point | None],
) -> list[Series]:
    names, lines = rows[head], text.split("\n")
    points = {i: own for i, name in enumerate(names) if (own := point(name))}
    groups: dict[tuple, dict[int, float]] = {}
    for i, own in points.items():
        groups.setdefault((own.claims, own.poe), {})[i] = own.x
    if len(points) < 2:
        return []
    remarks = [line for line in lines[head + 1 :] if re.match(REMARK, line)]
    titles, found = title_claims(lines[:head] + remarks), []
    label = _column(names, r"(?!.*class).*(name|site)")
    # A column of another measure, such as PGV, says nothing of these.
    measures = [i for i, own in enumerate(names) if sure_of(claims_of(own, "levels"), "measure")]
    others = [i for i in range(len(names)) if i not in (*points, *places, *measures, label)]
    # New Zealand's leaves out the zeros at the end of a row.
    least = min(points) + 2 if "annual poe" in names[-1].lower() else len(names)
    for line, row in enumerate(rows[head + 1 :], start=head + 2):
        if not any(row) or re.match(REMARK, lines[line - 1]):
            continue
        if not least <= len(row) <= len(names):
            raise StudyError(f"{path}, line {line}: {len(row)} values under {len(names)} headings")
        row = row + ["0"] * (len(names) - len(row))
        if wrong := [row[i] for i in (*places, *points) if not is_number(row[i])]:
            raise StudyError(f"{path}, line {line}: {wrong[0][:40]!r} is not a number")
        site = Site("" if label is None else row[label], *(to_number(row[i]) for i in places))
        said, labels = _described({names[i]: row[i] for i in others})
        for (claims, poe), columns in groups.items():
            values = [to_number(row[i]) for i in columns]
            own_labels = {"site": site, "poe": poe} | labels
            found.append(Series([*columns.values()], values, titles + claims + said, own_labels))
    if not found:
        raise StudyError(f"{path} has headings, and no site under them")
    return found


def _described(cells: dict[str, str]) -> tuple[tuple[Claim, ...], dict[str, Any]]:
    """What a row's other cells say of its numbers."""
    claims, labels = list[Claim](), dict[str, Any]()
    for name, cell in cells.items():
        value = to_number(cell) if is_number(cell) else cell
        if re.match(r"(?i)vs.?30|site.?class", name):
            labels["vs30"] = value
        elif re.match(r"(?i)poe", name) and isinstance(value, float):
            labels["poe"] = value / (100 if "%" in name and "%" not in cell else 1)
        elif re.match(r"(?i)stat(istic)?s?$|kind|agg|quantile|fractile|percentile", name):
            claims.append(statistic_of(cell))
        elif not re.match(r"(?i)depth", name):
            claims += claims_of(f"{name} = {cell}", "title")
    return tuple(claims), labels
