"""The [hazard] table."""

from __future__ import annotations

from functools import lru_cache
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PrivateAttr, StrictInt, StrictStr, model_validator

from ..inputs.hazard import Site, StatedCurve, read_curve
from .table import Count, File, NotNegative, Number, Positive, Table, listed

_LISTS = {"rates": "rate", "return_periods": "return-period", "probabilities": "probability"}
SAME_PERIOD = 0.02  # relative: a file's period may be rounded
ROUNDED = 1e-6  # a curve may rise by this share, from the printing of equal rates
Fraction = Annotated[Positive, Field(le=1)]
Positives = Annotated[list[Positive], BeforeValidator(listed), Field(min_length=1)]


@lru_cache(maxsize=8)
def _read(file: str, site: Site, stamp: tuple[int, int]) -> StatedCurve:
    return read_curve(Path(file), site)


class Hazard(Table):
    measure: Literal["pga", "sa", "avgsa"] | None = None
    period: Positive | None = None
    periods: Positives | None = None
    levels: list[NotNegative] | None = None
    rates: list[NotNegative] | None = None
    return_periods: list[Positive] | None = None
    probabilities: list[NotNegative] | None = None
    file: File | None = None
    site: StrictStr | StrictInt | tuple[Number, Number] | None = None
    values: Literal["rate", "return-period", "probability"] | None = None
    investigation_time: Positive | None = None
    years: Positive = 50.0
    states: dict[str, Fraction] = Field(default_factory=dict)
    demand_levels: Positives | None = None
    demand_samples: Annotated[Count, Field(le=100_000)] = 100

    _curve: tuple[np.ndarray, np.ndarray] = PrivateAttr()
    _measure: tuple[str, float | None] = PrivateAttr()

    @model_validator(mode="after")
    def _complete(self) -> Self:
        stated, source = self._stated(), f"{self.file}" if self.file else "the curve"
        self._measure = self._agreed_measure(stated, source)
        self._curve = _falling(stated.levels, self._rates(stated, source), source)
        return self

    def _stated(self) -> StatedCurve:
        if self.file:
            self.need("a curve from a file", (), ("levels", *_LISTS))
            stat = Path(self.file).stat()
            return _read(self.file, self.site, (stat.st_mtime_ns, stat.st_size))
        if not self.levels or len(given := self.given(*_LISTS)) != 1:
            raise ValueError(f"give file, or levels with one of {', '.join(_LISTS)}")
        self.need("a curve that is written out", (), ("site", "values"))
        if len(values := getattr(self, given[0])) != len(self.levels):
            raise ValueError(f"there are {len(self.levels)} levels and {len(values)} {given[0]}")
        return StatedCurve(np.array(self.levels), np.array(values), _LISTS[given[0]])

    def _agreed_measure(self, stated: StatedCurve, source: str) -> tuple[str, float | None]:
        name = self.measure or stated.measure
        if name is None:
            raise ValueError('needs measure: "pga", "sa" or "avgsa"')
        if stated.measure not in (None, name) or name not in self.choices("measure"):
            wanted = repr(self.measure) if self.measure else "pga, sa or avgsa"
            raise ValueError(f"{source} is for {stated.measure}, and not for {wanted}")
        unused = ("periods",) if name == "sa" else ("period", "periods")
        self.need(f"measure {name!r}", ("periods",) * (name == "avgsa"), unused)
        if self.period and stated.period and abs(self.period / stated.period - 1) > SAME_PERIOD:
            raise ValueError(f"{source} is for Sa at {stated.period:g} s, not at {self.period:g} s")
        return name, self.period or stated.period

    def _rates(self, stated: StatedCurve, source: str) -> np.ndarray:
        meaning, values = self.values or stated.meaning, stated.values
        if meaning is None:
            raise ValueError(
                f"{source} does not say what its values are: "
                'set values to "rate", "return-period" or "probability"'
            )
        if stated.meaning not in (None, meaning) and not stated.by_default:
            raise ValueError(f"{source} gives each level's {stated.meaning}, not its {meaning}")
        if values.min() < 0 or stated.levels.min() < 0:
            raise ValueError(f"{source} has a negative number")
        if meaning != "probability":
            self.need(f"a curve of each level's {meaning}", (), ("investigation_time",))
            if meaning == "return-period" and not values.all():
                raise ValueError(f"{source} has a return period of zero")
            return values if meaning == "rate" else 1 / values
        years = self.investigation_time or stated.years
        if years is None:
            raise ValueError(f"{source} has probabilities: give investigation_time, in years")
        if stated.years not in (None, years):
            raise ValueError(f"{source} is for {stated.years:g} years, and not for {years:g}")
        if values.max() > 1:
            raise ValueError(f"{source} has a probability of {values.max():g}, which is above 1")
        with np.errstate(divide="ignore"):
            return -np.log1p(-values) / years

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


def _falling(levels: np.ndarray, rates: np.ndarray, source: str) -> tuple[np.ndarray, np.ndarray]:
    """In order, without the points that have no logarithm: a certainty, or a rate of zero."""
    order = np.argsort(levels, kind="stable")
    levels, rates = levels[order], rates[order]
    if (twice := levels[1:][np.diff(levels) == 0]).size:
        raise ValueError(f"{source} has the level {twice[0]:g} twice")
    if (rises := np.flatnonzero(rates[1:] > rates[:-1] * (1 + ROUNDED))).size:
        (low, high), (before, after) = (own[rises[0] :][:2] for own in (levels, rates))
        raise ValueError(
            f"{source} rises, from {before:.4g} a year at {low:g} g to {after:.4g} at {high:g} g. "
            "A stronger level must be exceeded less often"
        )
    kept = (levels > 0) & (rates > 0) & np.isfinite(rates)
    levels, rates = levels[kept], np.minimum.accumulate(rates[kept])
    if len(set(rates)) < 2:
        raise ValueError(f"{source} needs two levels or more, with different rates above zero")
    return levels, rates
