"""The schema of a first-passage study."""

from __future__ import annotations

import math
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ...fem import responses
from . import features
from .design import Design
from .excitation import Excitation
from .hazard import Hazard
from .model import Model
from .table import (
    Count,
    MethodName,
    Number,
    Positive,
    Seed,
    Table,
    TargetCov,
    Whole,
    listed,
    suggestion,
)
from .variables import StudyWithVariables

MAX_VALUES = 5_000_000  # responses times steps; the samplers hold many arrays of this size
Tag = Annotated[Whole, Field(gt=-(2**31), lt=2**31)]
SUM = "sum"  # the one type that is not a signal of its own


class Term(Table):
    type: str
    nodes: tuple[Tag, Tag] | None = None
    node: Tag | None = None
    dof: Annotated[Whole, Field(ge=1, le=7)] | None = None
    height: Positive | None = None
    relative: bool = False
    element: Tag | None = None
    quantity: (
        Annotated[list[str | int | float], BeforeValidator(listed), Field(min_length=1)] | None
    ) = None
    index: Annotated[Whole, Field(ge=0)] | None = None
    terms: Annotated[list[Term], Field(min_length=1)] | None = None
    weight: Number = 1.0

    @classmethod
    def choices(cls, key: str) -> list[str]:
        return [*responses.RESPONSE_TYPES, SUM] if key == "type" else super().choices(key)

    @model_validator(mode="after")
    def _keys_fit_type(self) -> Self:
        own = responses.RESPONSE_TYPES.get(self.type)
        required, optional = (own.needs, own.takes) if own else (("terms",), ())
        self.need(
            f"type {self.type!r}", required, set(Term.model_fields) - {"type", "weight", *optional}
        )
        if self.nodes and self.nodes[0] == self.nodes[1]:
            raise ValueError("a drift needs two different nodes")
        return self

    def flattened(self, dofs: list[int], weight: float = 1.0) -> list[responses.Term]:
        """Plain terms. One without a dof takes the shaken direction."""
        weight *= self.weight
        if self.terms:
            return [part for term in self.terms for part in term.flattened(dofs, weight)]
        if (
            self.dof is None
            and "dof" in responses.RESPONSE_TYPES[self.type].takes
            and len(dofs) > 1
        ):
            raise ValueError("needs a dof, since the ground shakes in several directions")
        tags = self.nodes or tuple(tag for tag in (self.node, self.element) if tag is not None)
        words = tuple(word for part in self.quantity or () for word in str(part).split())
        dof, index = self.dof or dofs[0], self.index or 0
        return [
            responses.Term(self.type, tags, dof, weight, self.height, self.relative, words, index)
        ]


class Response(Term):
    name: str = ""
    limit: Positive | None = None
    upper: Number | None = None
    lower: Number | None = None

    @model_validator(mode="after")
    def _has_limits(self) -> Self:
        if bool(self.given("limit")) == bool(self.given("upper", "lower")):
            raise ValueError("give either limit, or upper and/or lower")
        if not self.bounds[0] < self.bounds[1]:
            raise ValueError(f"lower ({self.lower}) must be less than upper ({self.upper})")
        return self

    @property
    def bounds(self) -> tuple[float, float]:
        if self.limit:
            return -self.limit, self.limit
        return (
            -math.inf if self.lower is None else self.lower,
            math.inf if self.upper is None else self.upper,
        )


class Analysis(Table):
    method: MethodName = "auto"
    target_cov: TargetCov | None = None
    seed: Seed = 0
    sobol: bool = True
    max_runs: Annotated[Whole, Field(ge=50)] | None = None
    substeps: Annotated[Count, Field(le=256)] | None = None
    between_steps: bool = False
    linearity_tolerance: Annotated[Positive, Field(le=1)] = 0.03
    timeout: Positive | None = None


class Sensitivity(Table):
    parameters: Annotated[list[str], BeforeValidator(listed), Field(min_length=1)]
    method: Literal["full", "csp"] = "full"
    target_cov: TargetCov = 0.01


class FirstPassageStudy(StudyWithVariables):
    kind: Literal["first-passage"] = "first-passage"
    model: Model
    excitation: Excitation
    response: Annotated[list[Response], BeforeValidator(listed)] = Field(default_factory=list)
    analysis: Analysis = Field(default_factory=Analysis)
    sensitivity: Sensitivity | None = None
    design: Design | None = None
    hazard: Hazard | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self._check_shaking()
        names: set[str] = set()
        for number, response in enumerate(self.response):
            response.name = response.name.strip() or f"{response.type} {number + 1}"
            if response.name in names:
                raise ValueError(f"response[{number}]: the name {response.name!r} is used twice")
            names.add(response.name)
            try:
                responses.Response(response.name, tuple(response.flattened(self.excitation.dof)))
            except ValueError as error:
                raise ValueError(f"response[{number}]: {error}") from None
        if (size := len(names) * self.excitation.steps) > MAX_VALUES:
            raise ValueError(
                f"responses times steps is {size:,}, past the size limit of {MAX_VALUES:,}"
            )
        for name in self.design.targets if self.design else ():
            if name not in names:
                raise ValueError(
                    f"design.targets: no response is named {name!r}; {suggestion(name, names)}"
                )
        return self

    def _check_shaking(self) -> None:
        if self.hazard is None:
            if self.design and self.design.target_rate:
                raise ValueError("design.target_rate needs a [hazard] table")
            return self.excitation.need_strength()
        if not self.excitation.g:
            raise ValueError("[hazard] is in g: give excitation.g, in the model's units")
        varied = [*self.variables, *(self.design.variables if self.design else ())]
        strengths = ("intensity", "rms", "pga", "scale", "arias", "spectrum.ag")
        scaled = ("",) if self.excitation.records else strengths
        fixed = ("hazard.", "excitation.g.", *(f"excitation.{key}" for key in scaled))
        for name in (*varied, *(self.sensitivity.parameters if self.sensitivity else ())):
            if f"{name.lower()}.".startswith(fixed):
                raise ValueError(
                    f"{name!r} cannot be varied: the hazard curve sets each motion's strength"
                )

    @property
    def method(self) -> str:
        return self.analysis.method

    def features(self) -> set[str]:
        sensitivity, variables = self.sensitivity, self.variables
        present = {
            features.VARIABLES: variables,
            features.SENSITIVITY: sensitivity,
            features.UNCERTAIN_SENSITIVITY: sensitivity and variables,
            features.CSP_GRADIENT: sensitivity and sensitivity.method == "csp" and not variables,
            features.UNCERTAIN_CSP: sensitivity and sensitivity.method == "csp" and variables,
            features.BETWEEN_STEPS: self.analysis.between_steps,
            features.DESIGN: self.design,
            features.TARGETS: self.design and self.design.targets,
            features.HAZARD: self.hazard,
            features.HAZARD_CSP: self.hazard and sensitivity and sensitivity.method == "csp",
            features.RECORDS: self.excitation.records,
            features.RECORDS_DERIVED: self.excitation.records and (sensitivity or self.design),
            features.NOT_A_PEAK: not self.peaks_only,
        }
        return {feature for feature, there in present.items() if there}

    def settings(self) -> set[str]:
        found = {
            f"analysis.{key}" for key in self.analysis.given("max_runs", "linearity_tolerance")
        }
        if self.analysis.sobol and self.analysis.given("sobol"):
            found.add("analysis.sobol")
        if self.sensitivity and self.sensitivity.given("target_cov"):
            found.add("sensitivity.target_cov")
        return found

    @property
    def timeout(self) -> float | None:
        return self.analysis.timeout

    @property
    def peaks_only(self) -> bool:
        return all(response.reduction == responses.PEAK for response in self.responses)

    @property
    def names(self) -> list[str]:
        return [response.name for response in self.response]

    @property
    def responses(self) -> tuple[responses.Response, ...]:
        dofs = self.excitation.dof
        return tuple(responses.Response(r.name, tuple(r.flattened(dofs))) for r in self.response)

    def full_key(self, name: str) -> str:
        """A bare name is a model parameter."""
        if "." not in name and name not in type(self).model_fields:
            return f"model.parameters.{name}"
        return super().full_key(name)
