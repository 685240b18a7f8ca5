"""The curves or spectra of one file, and the choice of one by a study's keys."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import StudyError
from .tables import is_number
from .words import MEAN, Claim, claims_of, doubted, same, sure_of

SAME_PLACE = 0.005  # degrees, or about 500 m
LISTED = 8  # of the choices, in a message
_IN_A_NAME = ("measure", "period", "statistic", "direction")
# The keys that choose, and what each chooses among. A site's row is counted before any other.
_KEYS = {
    "site": "sites",
    "measure": "measures",
    "period": "periods",
    "vs30": "values of Vs30",
    "poe": "probabilities",
    "statistic": "statistics",
    "name": "columns or series",
}


@dataclass(frozen=True)
class Site:
    name: str
    lon: float
    lat: float

    def __str__(self) -> str:
        return f"{self.name} [{self.lon:g}, {self.lat:g}]".strip()


@dataclass(frozen=True)
class Name:
    """A column's heading and its `place` from 1, or a series' name."""

    text: str
    place: int | None = None

    def __str__(self) -> str:
        return repr(self.text) if self.place is None else f"{self.place} or {self.text!r}"


@dataclass(frozen=True)
class Series:
    """Numbers as the file has them, what it says of them, and the `labels` that tell them from its
    others. `usual` is the kind of value that the format has if it names none."""

    x: Sequence[float]
    y: Sequence[float]
    claims: tuple[Claim, ...] = ()
    labels: Mapping[str, Any] = field(default_factory=dict)
    usual: str | None = None

    def label(self, key: str) -> Any:
        said = {claim.value for claim in sure_of(self.claims, key)}
        return self.labels.get(key, said.pop() if len(said) == 1 else None)

    def chosen(self) -> list[str]:
        """Its labels, as they are shown."""
        labels = {key.replace("vs", "Vs"): own for key, own in self.labels.items() if own}
        name = labels.pop("name", Name("")).text
        return [f"{key} {_listed([own])}" for key, own in labels.items()] + [repr(name)] * bool(
            name
        )


def statistic_of(text: str) -> Claim:
    """Of a cell or a key that holds nothing else, such as "mean", "0.9" or "rlz-001"."""
    named = claims_of(f"quantile {text}" if is_number(text) else text, "values")
    return next(iter(sure_of(named, "statistic")), Claim("statistic", text.lower(), text))


def choose(
    path: Path, offered: Sequence[Series], keys: Mapping[str, Any], table: str
) -> tuple[Series, list[str]]:
    """The one that the `keys` of that `table` leave, and warnings."""
    found, notes = list(offered), list[str]()
    for key in _KEYS:
        labels, wanted = _labels(found, key), keys.get(key)
        # With nothing to choose from, a measure or a period tells what the file does not.
        if wanted is None or (key in ("measure", "period") and len(labels) == 1):
            continue
        if labels == [None]:
            raise StudyError(f"{path} names no {_KEYS[key]}, so {table}.{key} does not apply")
        matching = _matching(key, wanted, [own for own in labels if own is not None])
        if len(matching) != 1:
            raise _ask(path, f"{len(matching) or 'no'} {key} {wanted!r}", table, key, labels)
        found = [own for own in found if own.label(key) == matching[0]]
    for key in _KEYS:
        if len(labels := _labels(found, key)) == 1:
            continue
        if None in labels and len(_labels(found, "name")) > 1 and key != "name":
            continue  # columns of which only some say it
        if key != "statistic" or MEAN not in labels:
            raise _ask(path, f"{len(labels)} {_KEYS[key]}", table, key, labels)
        found = [own for own in found if own.label(key) == MEAN]
        notes.append(
            f"{path.name} has {len(labels)} statistics, and its mean was taken. "
            f"{table}.statistic chooses: {_listed(labels)}."
        )
    if any(not np.array_equal([own.x, own.y], [found[0].x, found[0].y]) for own in found[1:]):
        raise StudyError(f"{path} has {len(found)} series that no key tells apart: keep one")
    return _with_file_name(found[0], path), notes


def _with_file_name(series: Series, path: Path) -> Series:
    """OpenQuake's older files have their measure and statistic only in their names."""
    unsaid = [own for own in _IN_A_NAME if not sure_of(series.claims, own)]
    named = (own for own in claims_of(path.stem, "title") if own.topic in unsaid and own.value)
    return replace(series, claims=series.claims + doubted(named))


def _labels(found: Sequence[Series], key: str) -> list[Any]:
    return list(dict.fromkeys(own.label(key) for own in found))


def _matching(key: str, wanted: Any, labels: list[Any]) -> list[Any]:
    if key == "statistic":
        wanted = statistic_of(str(wanted)).value
    if key == "site" and isinstance(wanted, int):
        return [own for row, own in enumerate(labels, 1) if row == wanted]
    if key == "site" and not isinstance(wanted, str):
        away = [max(abs(own.lon - wanted[0]), abs(own.lat - wanted[1])) for own in labels]
        return [own for own, far in zip(labels, away) if far == min(away) <= SAME_PLACE]

    def fits(label: Any) -> bool:
        if isinstance(label, Name) and isinstance(wanted, int):
            return label.place == wanted
        text = getattr(label, "name", getattr(label, "text", label))
        if isinstance(text, str):
            return text.casefold() == str(wanted).strip().casefold()
        return same(text, wanted)

    return [own for own in labels if own == wanted] or list(filter(fits, labels))


def _listed(labels: list[Any]) -> str:
    texts = [
        f"{own:g}" if isinstance(own, float) else str(own) for own in labels if own is not None
    ]
    return "; ".join(texts[:LISTED]) + "; ..." * (len(texts) > LISTED)


def _ask(path: Path, fault: str, table: str, key: str, labels: list[Any]) -> StudyError:
    form = "a name, a row from 1, or [lon, lat]" if key == "site" else "one of"
    return StudyError(f"{path} has {fault}. Set {table}.{key} to {form}: {_listed(labels)}")
