"""Copies of a study with its variables and its design set to values."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from ...fem.outputs import Inspection
from ..errors import StudyError
from ..study import FirstPassageStudy

if TYPE_CHECKING:
    from ..design.objective import Objective

NOT_SMOOTH = ("excitation.dt", "excitation.duration")  # they change the number of steps
_NOT_OF_ONE_STRUCTURE = ("variables", "dependence", "sensitivity", "design")


def realised(study: FirstPassageStudy, u: np.ndarray) -> list[FirstPassageStudy]:
    """The study without uncertainty, for each row of standard normal values."""
    if not study.variables:
        return [study] * len(u)
    rows = study.vector().to_physical(u).tolist()
    try:
        return [
            study.with_values(dict(zip(study.variables, row)), _NOT_OF_ONE_STRUCTURE)
            for row in rows
        ]
    except StudyError as error:
        advice = "with values drawn from [variables]: choose distributions that stay in range"
        raise StudyError(f"{error}\n({advice})") from None


def at_means(study: FirstPassageStudy) -> FirstPassageStudy:
    for name in study.variables:
        if name in (*NOT_SMOOTH, "excitation"):
            raise study.fault(f"variables: {name!r} cannot be uncertain")
    means = {name: variable.marginal().mean for name, variable in study.variables.items()}
    return study.with_values(means, _NOT_OF_ONE_STRUCTURE)


def value_of(study: FirstPassageStudy, model: Inspection, name: str, where: str) -> float:
    """A parameter's present value: the study's, or else the script's own."""
    value = study.value_at(name)
    if value is None:
        value = model["parameters"].get(name.removeprefix("model.parameters."))
    if name in NOT_SMOOTH or isinstance(value, bool) or not isinstance(value, int | float):
        known = ", ".join(model["parameters"]) or "none"
        raise study.fault(
            f"{where}: {name!r} is not a number that can be varied. "
            f"Name a model parameter (there are: {known}), "
            "or a key such as 'excitation.intensity' or 'response.NAME.limit'"
        )
    return float(value)


def design_key(study: FirstPassageStudy, name: str) -> str:
    """A design variable that is also uncertain stands for that variable's mean."""
    return f"{name}.mean" if name in study.variables else name


def with_design(study: FirstPassageStudy, values: Mapping[str, float]) -> FirstPassageStudy:
    keys = {design_key(study, name): value for name, value in values.items()}
    return study.with_values(keys, without=("design",))


def starting_design(
    study: FirstPassageStudy, objective: Objective, model: Inspection
) -> np.ndarray:
    keys = [design_key(study, name) for name in objective.names]
    values = [value_of(study, model, key, "design.variables") for key in keys]
    return np.clip(values, objective.lower, objective.upper)
