"""`upcross check` for a first-passage study."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..design.objective import Objective
from ..execution.session import Session
from ..study import FirstPassageStudy
from .inspection import inspect, model_facts
from .sensitivity import perturbations
from .shaking import study_shaking
from .variants import at_means, starting_design, with_design


def check(study: FirstPassageStudy, session: Session) -> dict[str, Any]:
    model, excitation = inspect(at_means(study), session), study.excitation
    if study.sensitivity:
        perturbations(study, model)
    if study.design:
        objective = Objective(study, study.design, session, model["parameters"], study.model.file)
        first = objective.values(starting_design(study, objective, model))
        inspect(at_means(with_design(study, first)), session)
    sides = sum(np.isfinite(response.bounds).sum() for response in study.response)
    shaking: dict[str, Any] = {"steps": excitation.steps, "limit_states": sides * excitation.steps}
    notes: list[str] = []
    if excitation.records:
        recorded, notes = excitation.recorded()
        shaking = {"records": len(recorded)}
    if hazard := study.hazard:
        periods = (
            model["periods"][:1] if hazard.measured_periods is None else hazard.measured_periods
        )
        levels, rates = hazard.curve
        shaking |= {"measure": hazard.kind, "measure_periods": periods}
        shaking |= {"hazard_levels": levels.tolist(), "hazard_rates": rates.tolist()}
        shaking |= {"hazard_read": hazard.as_read}
    else:
        shaking = {"rms_acceleration": excitation.motion().rms(), **shaking}
    match = study_shaking(study, model["periods"])
    return {
        **model_facts(model).to_json(),
        "nodes": len(model["nodes"]),
        "elements": len(model["elements"]),
        "elastic": model["elastic"],
        "parameters": model["parameters"],
        "static": dict(zip(study.names, model["static"])),
        **shaking,
        **{key: own for section in match.sections for key, own in section.to_json().items()},
        "warnings": [*model["notes"], *notes, *match.warnings],
    }
