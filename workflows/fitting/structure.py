"""The periods of the structure that a fit is for."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ..errors import StudyError

MODES = 3  # that a fit is weighed and checked at
LENGTHENING = 1.5  # of the first period, as the structure yields
ELSEWHERE = 0.05  # the weight of periods far from the structure's, where the first has 1
NEAR = 0.25  # in the logarithm of the period


def periods_of(model: Path) -> list[float]:
    """The longest of a script's, or of a study's model."""
    from ...fem.jobs import Inspect
    from ..execution.runner import Task
    from ..execution.session import inspection_session
    from ..first_passage.inspection import inspect, inspect_script
    from ..first_passage.variants import at_means
    from ..study import FirstPassageStudy
    from ..study.reading import read_study

    with inspection_session() as session:
        if model.suffix.lower() != ".toml":
            periods = inspect_script(Task(str(model), {}, Inspect()), session)["periods"]
        elif isinstance(study := read_study(model), FirstPassageStudy):
            periods = inspect(at_means(study), session)["periods"]
        else:
            raise StudyError(f"{model} has no [model] to take periods from")
    if not periods:
        raise StudyError(f"{model}: the model's periods could not be found; fit without --model")
    return periods[:MODES]


def weights_at(periods: np.ndarray, structure: list[float]) -> np.ndarray:
    """How much each of the `periods` counts. Higher modes count for less."""
    if not structure:
        return np.ones(len(periods))
    centres = np.array([*structure, LENGTHENING * structure[0]])
    heights = np.array([*(1 / np.arange(1, len(structure) + 1)), 0.5])
    bells = np.exp(-0.5 * (np.log(np.divide.outer(periods, centres)) / NEAR) ** 2)
    return ELSEWHERE + (heights * bells).max(axis=1)
