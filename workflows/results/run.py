"""The run as a whole, and the cases of a sweep."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .design import Optimisation
from .first_passage import ModelFacts
from .formatting import number, with_error
from .headline import Headline
from .limit_states import OrderEffects
from .section import ABSENT, Section, Table

DETAILED_CASES = 20  # whose own tables the report shows


@dataclass(frozen=True, kw_only=True)
class Sweep(Section):
    """Each case is the JSON of its result, or its `error`, beside its swept `values`."""

    cases: list[dict[str, Any]]
    method: str

    def answer(self) -> str:
        return f"{len(self.cases)} cases"

    def facts(self) -> dict[str, str]:
        models = [model.account() for model in map(ModelFacts.find, self.cases) if model] or [{}]
        return {
            title: text if all(own.get(title) == text for own in models) else "differs by case"
            for title, text in models[0].items()
        }

    def tables(self) -> list[Table]:
        rows = [[*map(number, case["values"].values()), *_outcome(case)] for case in self.cases]
        return [Table("Cases", [*self.cases[0]["values"], "probability", "β", "notes"], rows)]

    def detailed_tables(self) -> list[Table]:
        found = enumerate(map(OrderEffects.find, self.cases[:DETAILED_CASES]), start=1)
        return [
            table
            for case, effects in found
            for table in (effects.tables(f"Conditioning order, case {case}") if effects else ())
        ]


def _outcome(case: Mapping[str, Any]) -> list[str]:
    headline, optimum = Headline.find(case), Optimisation.find(case)
    if headline is None:
        return ["–", "–", f"failed: {case['error'].splitlines()[0]}"]
    notes = [headline.method, *([f"objective {optimum.objective:.6g}"] if optimum else ())]
    notes += [f"annual rate {number(case['annual_rate'])}"] if "annual_rate" in case else []
    notes += [warning.removesuffix(".") for warning in case["warnings"]]
    return [with_error(headline.probability, headline.cov), number(headline.beta), "; ".join(notes)]


@dataclass(frozen=True, kw_only=True)
class Run(Section):
    """`fe_runs` counts the analyses made now, and `fe_runs_reused` those read from the store."""

    kind: str
    title: str
    seed: int | None
    fe_runs: int
    fe_runs_reused: int
    seconds: float
    store: str = ABSENT
    report: str = ABSENT

    def facts(self) -> dict[str, str]:
        counts = f"{self.fe_runs:,}, and {self.fe_runs_reused:,} reused"
        return {"FE runs": counts} if self.fe_runs or self.fe_runs_reused else {}

    def details(self) -> dict[str, str]:
        return {} if self.seed is None else {"Seed": str(self.seed)}

    def files(self) -> dict[str, str]:
        paths = {"Store": self.store, "Report": self.report}
        return {title: path for title, path in paths.items() if path}
