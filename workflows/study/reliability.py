"""The schema of a reliability study."""

from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from . import features
from .design import Design
from .table import (
    Count,
    File,
    MethodName,
    Number,
    Positive,
    Seed,
    Table,
    TargetCov,
    listed,
    suggestion,
)
from .variables import StudyWithVariables

Names = Annotated[list[str], Field(min_length=1)]


class LimitState(Table):
    formula: str | None = None
    file: File | None = None
    function: str | None = None
    gradient: str | None = None
    step: Annotated[Positive, Field(le=0.5)] | None = None
    order: list[str] | None = None
    unconverged: Literal["auto", "fail", "keep"] = "auto"

    @model_validator(mode="before")
    @classmethod
    def _bare_formula(cls, data: object) -> object:
        return {"formula": data} if isinstance(data, str) else data

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if self.formula is None:
            self.need("a limit state without a formula", ("file", "function"))
        else:
            self.need("a formula", (), ("file", "function", "gradient", "unconverged"))
        return self


class System(Table):
    cut_sets: Annotated[list[Names], Field(min_length=1)] | None = None
    link_sets: Annotated[list[Names], Field(min_length=1)] | None = None
    method: Literal["auto", "scm", "pcm", "ipcm", "conditional-reduction", "equicorrelated"] = (
        "auto"
    )
    linearization: Literal["component", "joint"] = "component"

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if self.cut_sets and self.link_sets:
            raise ValueError("give cut_sets or link_sets, not both")
        if self.linearization == "joint":
            self.need("linearization = 'joint'", ["cut_sets"])
        return self


class Components(Table):
    """Components that are already linear: beta, with correlations or alpha-vectors."""

    beta: Annotated[list[Number], Field(min_length=1)]
    correlation: Number | list[list[Number]] | None = None
    alpha: list[list[Number]] | None = None
    kind: Literal["series", "parallel"] = "series"
    cut_sets: list[list[int]] | None = None
    link_sets: list[list[int]] | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if len(self.given("kind", "cut_sets", "link_sets")) > 1:
            raise ValueError("give one of kind, cut_sets and link_sets")
        return self


class Analysis(Table):
    method: MethodName = "form"
    sampler: Literal["auto", "importance", "monte-carlo", "subset", "surrogate"] = "auto"
    sorm: Literal["hohenbichler-rackwitz", "breitung", "tvedt"] = "hohenbichler-rackwitz"
    curvatures: Literal["hessian", "gradient"] = "hessian"
    sobol: bool = False
    groups: dict[str, Names] = Field(default_factory=dict)
    design_points: Count = 8
    start: dict[str, Number] = Field(default_factory=dict)
    max_iterations: Count = 100
    target_cov: TargetCov | None = None
    max_samples: Annotated[Count, Field(ge=100)] | None = None
    seed: Seed = 0
    timeout: Positive | None = None


class Sensitivity(Table):
    """An empty list asks for no gradient."""

    parameters: Annotated[list[str], BeforeValidator(listed)]


class Ordering(Table):
    """`systems` maps a name to the autocorrelation of each variable."""

    sizes: Annotated[list[Annotated[Count, Field(le=200)]], BeforeValidator(listed)] = Field(
        default=[2]
    )
    systems: Annotated[
        dict[str, dict[str, Annotated[Number, Field(ge=0, le=1)]]], Field(min_length=1)
    ]


class ReliabilityStudy(StudyWithVariables):
    kind: Literal["reliability"] = "reliability"
    constants: dict[str, Number] = Field(default_factory=dict)
    limit_states: dict[str, LimitState] = Field(default_factory=dict)
    components: Components | None = None
    system: System = Field(default_factory=System)
    analysis: Analysis = Field(default_factory=Analysis)
    sensitivity: Sensitivity | None = None
    ordering: Ordering | None = None
    design: Design | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.design:
            self.design.need("a reliability study's [design]", (), ("target_rate",))
        if self.components:
            others = ("variables", "limit_states", "constants", "sensitivity", "ordering", "design")
            self.need("a study of [components]", (), others)
            self.system.need("with [components], [system]", (), ("cut_sets", "link_sets"))
            self.analysis.need("with [components], [analysis]", (), ("method", "sobol"))
            return self
        if not (self.variables and self.limit_states):
            raise ValueError("a reliability study needs [variables] and [limit_states]")
        if both := set(self.variables) & set(self.constants):
            raise ValueError(f"{both.pop()!r} is both a variable and a constant")
        self._check_formulas()
        sets = self.system.cut_sets or self.system.link_sets or []
        for where, names, known in (
            ("system", [name for members in sets for name in members], self.limit_states),
            ("design.targets", self.design.targets if self.design else (), self.limit_states),
            ("analysis.start", self.analysis.start, self.variables),
            (
                "analysis.groups",
                [n for group in self.analysis.groups.values() for n in group],
                self.variables,
            ),
            (
                "limit_states",
                [n for state in self.limit_states.values() for n in state.order or ()],
                self.variables,
            ),
            (
                "ordering.systems",
                [n for s in self.ordering.systems.values() for n in s] if self.ordering else (),
                self.variables,
            ),
        ):
            for name in names:
                if name not in known:
                    raise ValueError(f"{where}: unknown name {name!r}; {suggestion(name, known)}")
        if self.ordering and len(self.limit_states) != 1:
            raise ValueError(
                "ordering: needs exactly one limit state, which every component shares"
            )
        return self

    @property
    def method(self) -> str:
        return "components" if self.components else self.analysis.method

    def features(self) -> set[str]:
        present = {
            features.COMPONENTS: self.components,
            features.SENSITIVITY: self.sensitivity,
            features.SOBOL: self.analysis.sobol or self.analysis.groups,
            features.JOINT: self.system.linearization == "joint",
            features.DESIGN: self.design,
            features.TARGETS: self.design and self.design.targets,
        }
        return {feature for feature, there in present.items() if there}

    def settings(self) -> set[str]:
        optional = set(Analysis.model_fields) - {"method", "sobol", "groups", "target_cov", "seed"}
        found = {f"analysis.{key}" for key in self.analysis.given(*optional)}
        if self.all_formulas and not self.design:  # nothing is sent to a worker
            found.update(self.given("cluster"))
        return found | {f"system.{key}" for key in self.system.given("method")}

    @property
    def timeout(self) -> float | None:
        return self.analysis.timeout

    @property
    def all_formulas(self) -> bool:
        """Whether calls are so cheap that extra checks cost nothing."""
        return all(state.formula is not None for state in self.limit_states.values())

    def _check_formulas(self) -> None:
        from ...reliability.formula import Formula

        for name, state in self.limit_states.items():
            if state.formula is not None:
                try:
                    Formula(state.formula, [*self.variables, *self.all_constants])
                except ValueError as error:
                    raise ValueError(f"limit_states.{name}: {error}") from None

    @property
    def all_constants(self) -> dict[str, float]:
        """With design variables that have no value of their own, at the middle of their bounds."""
        bounds = self.design.variables if self.design else {}
        free = {
            n: sum(b) / 2 for n, b in bounds.items() if "." not in n and n not in self.variables
        }
        return {**free, **self.constants}

    def full_key(self, name: str) -> str:
        return f"constants.{name}" if name in self.all_constants else super().full_key(name)
