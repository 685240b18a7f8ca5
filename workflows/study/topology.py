"""The schema of a topology study."""

from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from .base import Study
from .design import Probability
from .excitation import Excitation
from .table import Count, NotNegative, Number, Positive, Seed, Table, TargetCov, listed

MAX_ELEMENTS = 100_000


class Domain(Table):
    width: Positive
    height: Positive
    thickness: Positive
    elements: tuple[Annotated[Count, Field(ge=2)], Annotated[Count, Field(ge=2)]]
    young: Positive
    poisson: Annotated[Number, Field(ge=0, lt=0.5)]
    density: Positive
    column: tuple[Positive, Positive]
    storeys: Count = 1
    drift_limit: Annotated[list[Positive], BeforeValidator(listed)]
    floor_mass: Annotated[list[NotNegative], BeforeValidator(listed)] = Field(default=[0.0])
    rayleigh: tuple[NotNegative, NotNegative]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        across, up = self.elements
        if across * up > MAX_ELEMENTS:
            raise ValueError(
                f"{across * up:,} elements are past the size limit of {MAX_ELEMENTS:,}"
            )
        if up % self.storeys:
            raise ValueError(f"the {up} rows of elements do not divide into {self.storeys} storeys")
        for key in ("drift_limit", "floor_mass"):
            if len(getattr(self, key)) not in (1, self.storeys):
                raise ValueError(
                    f"{key} needs one value, or one for each of the {self.storeys} storeys"
                )
        if not any(self.rayleigh):
            raise ValueError("rayleigh needs some damping")
        return self


class Passive(Table):
    """A rectangle whose elements stay solid or void."""

    x: tuple[Number, Number]
    y: tuple[Number, Number]
    fill: Literal["solid", "void"]


class Design(Table):
    target_probability: Probability
    filter_radius: Positive
    symmetry: bool = True
    gradient: Literal["full", "csp"] = "full"
    passive: list[Passive] = Field(default_factory=list)
    start: Annotated[Number, Field(gt=0, le=1)] = 0.6
    max_iterations: Count = 600


class Analysis(Table):
    target_cov: TargetCov = 0.01
    seed: Seed = 0


class TopologyStudy(Study):
    kind: Literal["topology"] = "topology"
    domain: Domain
    excitation: Excitation
    design: Design
    analysis: Analysis = Field(default_factory=Analysis)

    @model_validator(mode="after")
    def _in_plane(self) -> Self:
        self.excitation.need_strength()
        if self.excitation.dof != [1]:
            raise ValueError("excitation.dof: a wall is shaken horizontally in its plane, dof 1")
        return self

    def settings(self) -> set[str]:
        return set(self.given("cluster"))  # the wall is analysed here, and not by OpenSees
