"""What the [design] tables of sizing and reliability studies share."""

from __future__ import annotations

from collections.abc import Mapping
from statistics import NormalDist
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from .table import Count, File, Number, Table, flattened

SYSTEM = "the system"  # the name of its target, beside those of responses and limit states
Probability = Annotated[Number, Field(gt=0, lt=0.3)]
Index = Annotated[Number, Field(gt=0.53, lt=37)]


class Function(Table):
    """A function in a Python file, by default the model's."""

    function: str
    file: File | None = None


class Target(Table):
    probability: Probability | None = None
    beta: Index | None = None

    @model_validator(mode="before")
    @classmethod
    def _bare_probability(cls, data: object) -> object:
        return data if isinstance(data, Mapping) else {"probability": data}

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if len(self.given("probability", "beta")) != 1:
            raise ValueError("give either probability or beta")
        return self

    @property
    def index(self) -> float:
        return self.beta or -NormalDist().inv_cdf(self.probability or 0.5)


class Design(Table):
    variables: Annotated[
        dict[str, tuple[Number, Number]],
        BeforeValidator(lambda table: flattened(table, lambda value: False)),
        Field(min_length=1),
    ]
    minimize: str | Function
    target_probability: Probability | None = None
    target_beta: Index | None = None
    target_rate: Annotated[Number, Field(gt=0, le=0.1)] | None = None
    targets: dict[str, Target] = Field(default_factory=dict)
    max_iterations: Count = 60

    @model_validator(mode="after")
    def _complete(self) -> Self:
        for name, (low, high) in self.variables.items():
            if not low < high:
                raise ValueError(
                    f"the bounds of {name} must be [lower, upper], not [{low}, {high}]"
                )
        if len(given := self.given("target_probability", "target_beta", "target_rate")) > 1:
            raise ValueError(f"give {given[0]} or {given[1]}, not both")
        if not (self.targets or self.system_target):
            raise ValueError("needs target_probability, target_beta, target_rate or targets")
        return self

    @property
    def all_targets(self) -> dict[str, Target]:
        """The system's first, if it has one."""
        return {SYSTEM: self.system_target, **self.targets} if self.system_target else self.targets

    @property
    def system_target(self) -> Target | None:
        """A target rate stands as the probability in a year."""
        if self.target_probability or self.target_beta or self.target_rate:
            return Target(
                probability=self.target_probability or self.target_rate, beta=self.target_beta
            )
        return None
