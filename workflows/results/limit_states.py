"""The sections of a result for limit states that are formulas or functions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from .formatting import number
from .section import ABSENT, Row, Section, Table


@dataclass(frozen=True, kw_only=True)
class Conditioning(Section):
    """The conditioning order of each block of dependent variables."""

    order: Sequence[Sequence[str]]

    def facts(self) -> dict[str, str]:
        blocks = "; ".join(", ".join(block) for block in self.order)
        return {"Conditioning order": blocks} if blocks else {}


@dataclass(frozen=True, kw_only=True)
class Calls(Section):
    """How often the limit states were evaluated."""

    calls: int


@dataclass(frozen=True, kw_only=True)
class ModeSearch(Row):
    """The search for failure modes that the design points miss. It is not `checked` if the budget
    cut it short."""

    checked: bool
    calls: int
    further_design_points: int


@dataclass(frozen=True, kw_only=True)
class Exploring(Section):
    exploration: ModeSearch

    def facts(self) -> dict[str, str]:
        own = self.exploration
        if not own.checked:
            return {"Other modes": "not checked"}
        if not own.calls:
            return {}
        found = f"{own.further_design_points or 'no'} further design point(s)"
        return {"Other modes": f"sought in {own.calls:,} calls: {found}"}


@dataclass(frozen=True, kw_only=True)
class UndefinedPoints(Row):
    """Those at which a limit state gave NaN or an error. They count as failures, and add at most
    about `bound` to the probability."""

    points: int
    bound: float


@dataclass(frozen=True, kw_only=True)
class Undefined(Section):
    undefined: UndefinedPoints


@dataclass(frozen=True, kw_only=True)
class UnconvergedCalls(Row):
    """Those in which an `analyze` failed, `at` a place in the file, and no retry mended it. Some
    are `counted_as_failures`, and the others have the value that the function returned."""

    calls: int
    counted_as_failures: int
    at: str


@dataclass(frozen=True, kw_only=True)
class Unconverged(Section):
    unconverged: dict[str, UnconvergedCalls]

    def facts(self) -> dict[str, str]:
        lines = (
            f"{own.calls:,} call(s) of {name}, "
            f"{own.counted_as_failures:,} counted as failures whatever they returned"
            for name, own in self.unconverged.items()
        )
        return {"Unconverged": "; ".join(lines)}


@dataclass(frozen=True, kw_only=True)
class SurrogateFit(Row):
    """The calls of each limit state, and the surrogate's probability before they corrected it."""

    training_calls: int
    correcting_calls: int
    uncorrected_probability: float


@dataclass(frozen=True, kw_only=True)
class Surrogate(Section):
    surrogate: SurrogateFit

    def facts(self) -> dict[str, str]:
        own = self.surrogate
        return {
            "Surrogate": f"P = {number(own.uncorrected_probability)} from {own.training_calls:,} "
            f"calls, corrected by {own.correcting_calls:,} more"
        }


@dataclass(frozen=True, kw_only=True)
class Component(Row):
    """One limit state. The tables are by variable, and are those of its nearest design point.

    In a sampled result, `probability_method` says whether `probability` is FORM's or sampled.
    `beta` is then FORM's either way.
    """

    probability: float
    beta: float = ABSENT
    cov: float | None = ABSENT
    probability_method: str = ABSENT
    form_probability: float = ABSENT
    method: str = ABSENT
    iterations: int = ABSENT
    order: Sequence[Sequence[str]] = ABSENT
    design_point: dict[str, float] = ABSENT
    design_points: list[dict[str, Any]] = ABSENT
    alpha: dict[str, float] = ABSENT
    gamma: dict[str, float] = ABSENT
    delta: dict[str, float] = ABSENT
    eta: dict[str, float] = ABSENT
    beta_by_constant: dict[str, float] = ABSENT
    # If the differences were not over the default step. Both are in standard deviations.
    step: float = ABSENT
    noise: float = ABSENT
    # SORM's
    form_beta: float = ABSENT
    saddles: int = ABSENT
    curvatures: list[float] = ABSENT
    sorm: Mapping[str, float | None] = ABSENT
    # MVFOSM's
    mean: float = ABSENT
    std: float = ABSENT
    importance: dict[str, float] = ABSENT


@dataclass(frozen=True, kw_only=True)
class Components(Section):
    components: dict[str, Component]

    def tables(self) -> list[Table]:
        sampled = any(own.probability_method for own in self.components.values())
        headings = {
            "beta": "β by FORM" if sampled else "β",
            "probability": "probability",
            "cov": "±",
            "probability_method": "probability by",
            "form_beta": "β by FORM",
            "step": "difference step",
        }
        return Table.of("Limit states", "limit state", self.to_json()["components"], headings)

    def detailed_tables(self) -> list[Table]:
        headings = {
            "design_point": "design point",
            "alpha": "α",
            "gamma": "γ",
            "delta": "δ",
            "eta": "η",
            "importance": "importance",
        }
        found = []
        for name, own in self.components.items():
            count = len(own.design_points or ())
            title = f"Limit state {name}" + f", the nearest of {count} design points" * (count > 1)
            found += Table.of(title, "variable", own.by_name(own.alpha or ()), headings)
        return found


@dataclass(frozen=True, kw_only=True)
class OrderRow(Row):
    """A series `system` of `size` like components, under each conditioning order. The `impact`
    factors are those of Meinen and Steenbergen."""

    system: str
    size: int
    component_canonical: float
    component_reverse: float
    canonical: float
    reverse: float
    mixed: float
    mixed_correlation: float
    monte_carlo: float
    monte_carlo_cov: float | None
    impact_absolute: float | None
    impact_relative: float | None
    impact_monte_carlo: float | None


@dataclass(frozen=True, kw_only=True)
class OrderEffects(Section):
    ordering: list[OrderRow]

    def tables(self, title: str = "Conditioning order") -> list[Table]:
        headings = {
            "canonical": "canonical",
            "reverse": "reverse",
            "mixed": "mixed",
            "monte_carlo": "sampled",
            "impact_absolute": "IF-abs",
            "impact_relative": "IF-rel",
            "impact_monte_carlo": "IF-CMC",
        }
        rows = {f"{row.system}, {row.size}": row.to_json() for row in self.ordering}
        return Table.of(title, "system", rows, headings)
