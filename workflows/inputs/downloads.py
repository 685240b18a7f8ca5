"""Curves and spectra in the JSON of the USGS's services and in NRML, by the names of the fields."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..errors import StudyError
from .documents import entries
from .series import Name, Series, Site, statistic_of
from .tables import is_number, to_number
from .words import Claim, Place, claims_of, title_claims

Fields = Mapping[str, Any]

_LEVELS = ("xs", "xvals", "xvalues", "imls", "iml")
_RATES, _PROBABILITIES = ("ys", "yvals", "yvalues"), ("poes", "poe")
_ORDINATES = ("ordinates", "imls")
# Each field as the words that a heading would have for it.
_WORDS: dict[str, tuple[str, Place]] = {
    "imt": ("{}", "levels"),
    "xlabel": ("{}", "levels"),
    "ylabel": ("{}", "values"),
    "unit": ("({})", "levels"),
    "units": ("({})", "levels"),
    "imlunit": ("({})", "levels"),
    "sadamping": ("damping {}", "levels"),
    "investigationtime": ("{} years", "values"),
    "investigationtimespan": ("{} years", "values"),
}


def downloaded_curves(path: Path, tree: Any) -> list[Series]:
    found = []
    for own in entries(path, tree, {*_RATES, *_PROBABILITIES}):
        if not (_field(own, _LEVELS) and _field(own, _RATES + _PROBABILITIES)) or "periods" in own:
            continue
        if str(own.get("component", "total")).strip().lower() != "total":
            continue  # the USGS also gives each kind of source's part
        claims, labels = _described(path, own)
        if not _field(own, _RATES):
            claims += (Claim("values", "probability", "poEs"),)
        if "saperiod" in own and str(own.get("imt")).upper() == "SA":  # some give it for PGA too
            claims += claims_of(f"SA({own['saperiod']})", "levels")
        points = _points(path, own, _LEVELS, _RATES + _PROBABILITIES)
        found.append(Series(*points, claims, labels, usual="rate"))
    return found


def downloaded_spectra(path: Path, tree: Any) -> list[Series]:
    found = []
    for own in entries(path, tree, set(_ORDINATES)):
        if own.get("periods") and _field(own, _ORDINATES) and "vertical" not in own[""].lower():
            claims, labels = _described(path, own)
            if "ordinates" in own:  # as only ASCE 7 has them
                labels["name"] = Name(own[""])
                claims += claims_of("maximum direction", "levels")
            labels["poe"] = _numbers(path, own, "poe")[0] if own.get("poe") else None
            found.append(Series(*_points(path, own, ("periods",), _ORDINATES), claims, labels))
    return found


def _field(fields: Fields, names: tuple[str, ...]) -> str | None:
    return next((name for name in names if fields.get(name)), None)


def _numbers(path: Path, fields: Fields, name: str) -> list[float]:
    given = fields[name]
    cells = list(map(str, given)) if isinstance(given, list) else str(given).split()
    if wrong := [cell for cell in cells or [""] if not is_number(cell)]:
        raise StudyError(f"{path}: {wrong[0][:40]!r} in {name} is not a number")
    return list(map(to_number, cells))


def _points(path: Path, fields: Fields, *names: tuple[str, ...]) -> tuple[list[float], list[float]]:
    first, second = (str(_field(fields, own)) for own in names)
    x, y = _numbers(path, fields, first), _numbers(path, fields, second)
    if len(x) != len(y):
        raise StudyError(f"{path} has {len(x)} {first} and {len(y)} {second}")
    return x, y


def _described(path: Path, fields: Fields) -> tuple[tuple[Claim, ...], dict[str, Any]]:
    claims = [
        claim
        for name, (form, place) in _WORDS.items()
        if fields.get(name)
        for claim in claims_of(form.format(fields[name]), place)
    ]
    claims += title_claims(str(fields[name]) for name in ("title", "description") if name in fields)
    branch = [
        str(fields[name]) for name in ("sourcemodeltreepath", "gsimtreepath") if name in fields
    ]
    if statistic := str(fields.get("statistics") or ""):
        quantile = statistic.lower() == "quantile" and fields.get("quantilevalue")
        claims.append(statistic_of(str(quantile or statistic)))
    elif branch:
        claims.append(Claim("statistic", f"branch {' '.join(branch)}".lower(), branch[0]))
    if str(fields.get("maxdir")).lower() == "true":
        claims += claims_of("maxdir", "levels")
    place = [name for name in ("pos", "longitude", "latitude") if fields.get(name) is not None]
    position = [number for name in place for number in _numbers(path, fields, name)][:2]
    soil = str(fields.get("vs30") or fields.get("siteclass") or "")
    return tuple(claims), {
        "site": Site("", *position) if len(position) == 2 else None,
        "vs30": to_number(soil) if is_number(soil) else soil or None,
    }
