"""Annual rates, and the fragility curves behind them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from math import expm1
from typing import Any

from .formatting import number, with_error
from .section import ABSENT, Row, Section, Table


@dataclass(frozen=True, kw_only=True)
class Fragility(Row):
    """The `probability` of failure at `levels` of the measure, in g, and its standard `error`.

    `median` and `dispersion` are the nearest lognormal's. `misfit` is its largest error in
    probability, and `rate_by_fit` the annual rate that it would give.
    """

    levels: list[float]
    probability: list[float]
    error: list[float]
    median: float
    dispersion: float
    misfit: float
    rate_by_fit: float


@dataclass(frozen=True, kw_only=True)
class StateRisk(Row):
    """A damage state, at a `fraction` of the limits. `cov` is that of its `probability`."""

    fraction: float
    annual_rate: float
    annual_rate_cov: float | None
    probability: float
    cov: float | None
    fragility: Fragility


@dataclass(frozen=True, kw_only=True)
class CurveAsRead(Row):
    """The `first` and `last` level and value, as the `file` or the study has them. The levels are
    in `units`. The values, times `factor`, are of the `value_kind`, in `investigation_time` years.
    `chosen` tells the curve from the file's others."""

    file: str | None
    chosen: list[str]
    statistic: str | None
    units: str
    value_kind: str
    investigation_time: float
    factor: float
    first: list[float]
    last: list[float]

    def facts(self, measure: str) -> dict[str, str]:
        years = self.investigation_time
        kind = (
            f"annual {self.value_kind}" if years == 1 else f"{self.value_kind} in {years:g} years"
        )
        kind = "return period in years" if self.value_kind == "return-period" else kind
        kind += {1.0: "", 0.01: ", in %"}.get(self.factor, f", times {self.factor:g}")
        ends = (
            f"{value:.4g} at {level:.4g} {self.units}" for level, value in (self.first, self.last)
        )
        facts = {
            "Hazard file": ", ".join(filter(None, [self.file, *self.chosen, self.statistic])),
            "Hazard curve": f"{measure} in {self.units}; {kind}; from {' to '.join(ends)}",
        }
        return {title: text for title, text in facts.items() if text}


@dataclass(frozen=True, kw_only=True)
class SiteHazard(Row):
    """The curve as it was used: `levels` of the `measure` in g, and their annual `rates`."""

    measure: str
    periods: list[float]
    levels: list[float]
    rates: list[float]
    read: CurveAsRead = ABSENT

    def facts(self) -> dict[str, str]:
        return self.read.facts(self.name) if self.read else {}

    @property
    def name(self) -> str:
        if self.measure == "sa":
            return f"Sa({self.periods[0]:.3g} s)"
        return (
            f"average Sa, {min(self.periods):.3g} to {max(self.periods):.3g} s"
            if self.periods
            else "PGA"
        )


def hazard_checked(found: Mapping[str, Any]) -> dict[str, str]:
    """The same lines as a result has, from what `check` found."""
    if "hazard_read" not in found:
        return {}
    curve = SiteHazard(
        measure=found["measure"], periods=found["measure_periods"], levels=[], rates=[]
    )
    return CurveAsRead.from_json(found["hazard_read"]).facts(curve.name)


@dataclass(frozen=True, kw_only=True)
class RateSources(Row):
    """A tenth, a half and nine tenths of the rate come from motions weaker than the `levels`. The
    shares `below` and `above` come from beyond the hazard curve's ends."""

    levels: list[float]
    below: float
    above: float


@dataclass(frozen=True, kw_only=True)
class Risk(Section):
    """The headline's probability is then that of a failure in so many `years`."""

    annual_rate: float
    annual_rate_cov: float | None
    years: float
    hazard: SiteHazard
    fragility: Fragility
    rate_sources: RateSources
    states: dict[str, StateRisk] = ABSENT

    def answer(self) -> str:
        return f"Annual rate = {with_error(self.annual_rate, self.annual_rate_cov)}"

    def facts(self) -> dict[str, str]:
        fit, (low, _, high) = self.fragility, self.rate_sources.levels
        chance = number(-expm1(-self.years * self.annual_rate))
        return {
            f"In {self.years:g} years": f"P = {chance}; once in {1 / self.annual_rate:,.0f} years",
            "Fragility": f"median {self.hazard.name} {fit.median:.3g} g, dispersion "
            f"{fit.dispersion:.2f}; that lognormal is within {fit.misfit:.2f}",
            "80% of the rate": f"from {low:.3g} to {high:.3g} g",
            **self.hazard.facts(),
        }

    def tables(self) -> list[Table]:
        rows = {
            name: {
                **own.to_json(),
                **own.fragility.to_json(),
                "cov": own.annual_rate_cov,
                "P": own.probability,
            }
            for name, own in (self.states or {}).items()
        }
        headings = {
            "fraction": "of the limits",
            "annual_rate": "annual rate",
            "cov": "±",
            "P": f"in {self.years:g} years",
            "median": "median (g)",
            "dispersion": "dispersion",
        }
        return Table.of("States", "state", rows, headings)


@dataclass(frozen=True, kw_only=True)
class RecordCapacity(Row):
    """The `level` in g at which a record reaches the limits, or None; and the `runs` it took."""

    level: float | None
    runs: int


@dataclass(frozen=True, kw_only=True)
class Records(Section):
    records: dict[str, RecordCapacity]

    def facts(self) -> dict[str, str]:
        return {"Records": f"{len(self.records)}; ± covers their finite number"}

    def detailed_tables(self) -> list[Table]:
        headings = {"level": "fails at (g)", "runs": "FE runs"}
        return Table.of("Records", "record", self.to_json()["records"], headings)
