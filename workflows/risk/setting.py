"""What a study with [hazard] leaves to be settled: its measure, and a strength to analyse at."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...excitation.measures import Measure
from ...reliability.risk.curve import HazardCurve
from ..execution.session import Session
from ..first_passage.inspection import inspect
from ..first_passage.linearising import first_structure
from ..first_passage.linearity import ORDINARY_BETA
from ..first_passage.routes import Route
from ..first_passage.structure import Structure, still_responses
from ..first_passage.variants import at_means
from ..study import FirstPassageStudy
from ..study.hazard import Hazard

# Every motion is scaled to a level, so the strength only serves to find the way. A linear model is
# given the β of an ordinary motion's peak. One that yields starts at the level of this rate.
USUAL_RATE = 4e-4
MEASURED_MOTIONS = 8
BETWEEN_POINTS = 8  # in each step, at which a measure is read if the limits are in continuous time


def hazard_of(study: FirstPassageStudy) -> Hazard:
    assert study.hazard is not None
    return study.hazard


def curve_of(study: FirstPassageStudy) -> HazardCurve:
    return HazardCurve(*hazard_of(study).curve)


def with_period(study: FirstPassageStudy, session: Session) -> FirstPassageStudy:
    """A hazard curve is for one period, whatever becomes of the structure's own."""
    if hazard_of(study).measured_periods is not None:
        return study
    return study.with_values({"hazard.period": inspect(at_means(study), session)["periods"][0]})


def measure_of(study: FirstPassageStudy, points: int | None = None) -> Measure:
    periods, g = hazard_of(study).measured_periods, study.excitation.g
    assert periods is not None and g is not None
    return Measure(
        tuple(periods), g, points or (BETWEEN_POINTS if study.analysis.between_steps else 1)
    )


def measured(study: FirstPassageStudy, loads: np.ndarray, points: int | None = None) -> np.ndarray:
    """Of `loads` (..., directions, steps), before each direction's scale."""
    excitation = study.excitation
    return measure_of(study, points)(loads * np.array(excitation.scales)[:, None], excitation.dt)


def _strengthened(study: FirstPassageStudy, factor: float) -> FirstPassageStudy:
    factor = float(f"{factor:.2g}")  # a round number, so that nearby studies share their analyses
    return study.with_values(
        {"excitation.scale": [factor * own for own in study.excitation.scales]}
    )


def at_usual_strength(study: FirstPassageStudy) -> FirstPassageStudy:
    mean = at_means(study)
    shape = MEASURED_MOTIONS, len(mean.excitation.dof), mean.excitation.steps
    loads = mean.excitation.operator().load(np.random.default_rng(0).standard_normal(shape))
    return _strengthened(study, curve_of(study).level(USUAL_RATE) / measured(mean, loads).mean())


def linearised(
    route: Route, study: FirstPassageStudy, session: Session
) -> tuple[FirstPassageStudy, Structure]:
    """The study at the strength for a linear model, and its structure at the variables' means."""
    study = at_usual_strength(study)
    problem = first_structure(at_means(study), session).problem
    if not still_responses(problem).all():
        study = _strengthened(study, problem.beta.min() / ORDINARY_BETA)
    return study, route.mean_structure(study, session)


def for_yielding(
    study: FirstPassageStudy, structure: Structure
) -> tuple[FirstPassageStudy, Structure]:
    """At the strength for a model that yields, whose linear β may mean nothing."""
    study = at_usual_strength(study)
    pulses = replace(
        structure.pulses, study=at_means(study), plan=replace(structure.plan, points=1)
    )
    return study, Structure.of(structure.model, pulses)


def state_margins(study: FirstPassageStudy, static: np.ndarray) -> np.ndarray:
    """(states, 2, responses): from the `static` values to each state's upper and lower limit."""
    fractions = np.array(hazard_of(study).fractions)[:, None, None]
    limits = np.transpose([response.bounds[::-1] for response in study.response])
    margins = (fractions * limits - static) * [[1], [-1]]
    if (crossed := np.argwhere(margins <= 0)).size:
        state, _, response = crossed[0]
        raise study.fault(
            f"response {study.names[response]!r} is {static[response]:.5g} at rest, which is past "
            f"{fractions[state].item():g} of its limit. That would have no finite rate"
        )
    return margins
