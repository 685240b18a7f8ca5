"""The [hazard] table."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PrivateAttr, model_validator

from ...excitation.measures import DAMPING
from ..inputs.files import stamp
from ..inputs.hazard import read_curves
from ..inputs.series import Series, choose
from ..inputs.units import GRAVITY, LEVEL_UNITS
from ..inputs.words import Claim, Words, doubted, sure_of
from .spectrum import STRONGEST, FromFile
from .table import Count, NotNegative, Positive, listed

_LISTS = {"rates": "rate", "return_periods": "return-period", "probabilities": "probability"}
_CHOOSING = ("site", "vs30", "statistic", "name")
ROUNDED = 1e-6  # a curve may rise by this share, from the printing of equal rates
WOBBLE = 0.1  # and by this with a warning, as from sampling or digitising. More is a slip
RARE = 1e-4  # a year: no site exceeds the `STRONGEST` level so often
Fraction = Annotated[Positive, Field(le=1)]
Positives = Annotated[list[Positive], BeforeValidator(listed), Field(min_length=1)]


@lru_cache(maxsize=8)
def _read(
    file: str, keys: tuple[tuple[str, Any], ...], stamp: tuple[int, int]
) -> tuple[Series, list[str]]:
    return choose(Path(file), read_curves(Path(file)), dict(keys), "hazard")


class Hazard(FromFile):
    measure: Literal["pga", "sa", "avgsa"] | None = None
    period: Positive | None = None
    periods: Positives | None = None
    levels: list[NotNegative] | None = None
    rates: list[NotNegative] | None = None
    return_periods: list[Positive] | None = None
    probabilities: list[NotNegative] | None = None
    values: Literal["rate", "return-period", "probability"] | None = None
    investigation_time: Positive | None = None
    factor: Positive | None = None
    damping: Positive | None = None
    years: Positive = 50.0
    states: dict[str, Fraction] = Field(default_factory=dict)
    demand_levels: Positives | None = None
    demand_samples: Annotated[Count, Field(le=100_000)] = 100

    _curve: tuple[np.ndarray, np.ndarray] = PrivateAttr()
    _measure: tuple[str, float | None] = PrivateAttr()
    _as_read: dict[str, Any] = PrivateAttr()
    _notes: tuple[str, ...] = PrivateAttr()

    @model_validator(mode="after")
    def _complete(self) -> Self:
        stated, notes = self._stated()
        words = Words(Path(self.file).name if self.file else "[hazard]", stated.claims, [*notes])
        levels, values = np.array(stated.x), np.array(stated.y)
        if min(values.min(), levels.min()) < 0:
            raise ValueError(f"{words.source} has a negative number")
        self._measure = self._agreed_measure(words)
        advice = f"set hazard.units to that of the levels: {', '.join(LEVEL_UNITS)}"
        unit = words.settle("units", "cm/s2" if self.units == "gal" else self.units, advice, "g")
        meaning, years = self._meaning(words, stated.usual)
        advice = "set hazard.factor, which multiplies the values: 0.01 for percentages, or 1"
        factor = words.settle("factor", self.factor, advice, 1.0)
        in_g = levels * (LEVEL_UNITS[unit] / GRAVITY)
        self._curve = _falling(in_g, factor * values, meaning, years, words)
        if (self._curve[0][self._curve[1] > RARE] > STRONGEST).any() and not self.units:
            raise ValueError(
                f"{words.source} has levels up to {in_g.max():.3g} g, too strong for their rates: "
                "check the order of the columns, and set hazard.units"
            )
        ends = [[float(levels[i]), float(values[i])] for i in (levels.argmin(), levels.argmax())]
        self._as_read = {
            "file": words.source if self.file else None,
            "chosen": stated.chosen(),
            "statistic": words.note_kind(),
            "units": unit,
            "value_kind": meaning,
            "investigation_time": years,
            "factor": factor,
            "first": ends[0],
            "last": ends[1],
        }
        self._notes = tuple(words.notes)
        return self

    def _stated(self) -> tuple[Series, list[str]]:
        if self.file:
            self.need("a curve from a file", (), ("levels", *_LISTS))
            keys = tuple((key, getattr(self, key)) for key in ("measure", "period", *_CHOOSING))
            return _read(self.file, keys, stamp(Path(self.file)))
        if not self.levels or len(given := self.given(*_LISTS)) != 1:
            raise ValueError(f"give file, or levels with one of {', '.join(_LISTS)}")
        self.need("a curve that is written out", (), ("values", *_CHOOSING))
        if len(values := getattr(self, given[0])) != len(self.levels):
            raise ValueError(f"there are {len(self.levels)} levels and {len(values)} {given[0]}")
        return Series(self.levels, values, (Claim("values", _LISTS[given[0]], given[0]),)), []

    def _agreed_measure(self, words: Words) -> tuple[str, float | None]:
        choices = '"pga", "sa" or "avgsa"'
        name = words.settle("measure", self.measure, f"set hazard.measure to {choices}")
        if name is None:
            raise ValueError(f"needs measure: {choices}")
        if name not in self.choices("measure"):
            raise ValueError(f"{words.source} is for {name}, and not for pga, sa or avgsa")
        unused = ("periods",) if name == "sa" else ("period", "periods")
        self.need(f"measure {name!r}", ("periods",) * (name == "avgsa"), unused)
        periods = sure_of(words.claims, "period")
        if name == "pga":
            said = [own.value for own in sure_of(words.claims, "measure")]
            if periods and ("pga" not in said or periods[0].heading):
                raise ValueError(f"{words.source} says {periods[0].text!r}, and PGA has no period")
            return name, None
        advice = f"set hazard.damping = {DAMPING} if the curve is for that ratio"
        if (damping := words.settle("damping", self.damping, advice, DAMPING)) != DAMPING:
            raise ValueError(
                f"{words.source} is for a damping of {damping:g}, and Sa is measured at {DAMPING}"
            )
        advice = "set hazard.period to the curve's own, in seconds"
        return name, words.settle("period", self.period, advice) if name == "sa" else None

    def _meaning(self, words: Words, usual: str | None) -> tuple[str, float]:
        """The kind of value, and the years that it is for."""
        advice = 'set hazard.values to "rate", "return-period" or "probability"'
        if (meaning := words.settle("values", self.values, advice, usual)) is None:
            raise ValueError(f"{words.source} does not say what its values are: {advice}")
        claims = [own for own in words.claims if own.topic == "investigation_time"]
        if meaning == "return-period" or (meaning == "rate" and not claims):
            self.need(f"a curve of each level's {meaning}", (), ("investigation_time",))
        if meaning == "return-period":
            if other := [own for own in claims if own.heading and own.value not in (None, 1)]:
                raise ValueError(f"{words.source} says {other[0].text!r}: give plain years")
            return meaning, 1.0
        if meaning == "rate":  # which is annual, unless the heading that names it says otherwise
            named = sure_of(words.claims, "values")
            claims = [own if own.heading and named else doubted([own])[0] for own in claims]
        advice = "give investigation_time, the years that the values are for (1 if annual)"
        years = replace(words, claims=claims).settle(
            "investigation_time",
            self.investigation_time,
            advice,
            1.0 if meaning == "rate" else None,
        )
        if years is None:
            raise ValueError(f"{words.source} has probabilities: give investigation_time, in years")
        return meaning, years

    @property
    def as_read(self) -> dict[str, Any]:
        """How the numbers were understood, as the fields of a result's `CurveAsRead`."""
        return self._as_read

    @property
    def notes(self) -> tuple[str, ...]:
        """Warnings about the curve."""
        return self._notes

    @property
    def curve(self) -> tuple[np.ndarray, np.ndarray]:
        """The levels in g, and their annual rates."""
        return self._curve

    @property
    def kind(self) -> str:
        """The measure, which may have come from the file."""
        return self._measure[0]

    @property
    def measured_periods(self) -> list[float] | None:
        """None where it is to be the model's first."""
        name, period = self._measure
        return self.periods or [] if name != "sa" else [period] if period else None

    @property
    def fractions(self) -> list[float]:
        """Of the limits, in order. The last is 1."""
        return sorted({*self.states.values(), 1.0})


def _falling(
    levels: np.ndarray, values: np.ndarray, meaning: str, years: float, words: Words
) -> tuple[np.ndarray, np.ndarray]:
    """Levels in order and their annual rates, without the points that have no logarithm: a
    certainty, or a rate of zero."""
    source, order = words.source, np.argsort(levels, kind="stable")
    levels, values = levels[order], values[order]
    if (twice := levels[1:][np.diff(levels) == 0]).size:
        raise ValueError(f"{source} has the level {twice[0]:g} twice")
    if meaning == "return-period" and not values.all():
        raise ValueError(f"{source} has a return period of zero")
    if meaning == "probability" and values.max() > 1:
        raise ValueError(
            f"{source} has a probability of {values.max():g}, which is above 1. "
            "For percentages, set hazard.factor = 0.01"
        )
    often = 1 / values if meaning == "return-period" else values
    with np.errstate(divide="ignore"):
        rates = (-np.log1p(-often) if meaning == "probability" else often) / years
    # Each point is raised to the highest that follows it, which errs on the safe side.
    raised = np.maximum.accumulate(often[::-1])[::-1]
    for share in (WOBBLE, ROUNDED):
        if (rises := np.flatnonzero(raised > often * (1 + share))).size:
            low, high = rises[0], rises[0] + often[rises[0] :].argmax()
            rise = (
                f"{source} rises, from {rates[low]:.4g} a year at {levels[low]:g} g to "
                f"{rates[high]:.4g} at {levels[high]:g} g."
            )
            if share == WOBBLE:
                raise ValueError(f"{rise} A stronger level must be exceeded less often")
            words.notes.append(f"{rise} That wobble was levelled, by raising the lower rate.")
    rates = np.maximum.accumulate(rates[::-1])[::-1]
    kept = (levels > 0) & (rates > 0) & np.isfinite(rates)
    if len(set(rates[kept])) < 2:
        raise ValueError(f"{source} needs two levels or more, with different rates above zero")
    return levels[kept], rates[kept]
