"""Sampling the true limit states of a reliability study."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...reliability.components import LimitState, LinearizedSystem, SampledSystem
from ...reliability.components.checked import CheckedEstimate
from ...reliability.errors import ReliabilityError
from ..errors import AnalysisError
from ..execution.session import Session
from ..results import (
    ABSENT,
    Component,
    Components,
    Exploring,
    Findings,
    ModeSearch,
    Surrogate,
    SurrogateFit,
    Undefined,
    UndefinedPoints,
)
from ..study import ReliabilityStudy
from . import first_order
from .common import conclusion, disagree
from .functions import FileLimitState, limit_states, unconverged
from .sensitivities import gradient_of, parameter_names, sobol_of

SAMPLING_COV = 0.02
# Each is some seconds' worth: formulas are evaluated on arrays, and functions one call at a time.
MOST_FORMULA_SAMPLES, MOST_FUNCTION_SAMPLES = 20_000_000, 500_000
# A gradient that was not asked for may take this many times the probability's calls, over the
# number of its parameters. A few are cheap to get well, and many are worth only a rough ranking.
UNASKED = 200


def sampled_system(
    study: ReliabilityStudy, states: Mapping[str, LimitState], planes: first_order.Planes
) -> SampledSystem:
    table = study.system
    return SampledSystem(
        states,
        study.vector(),
        cut_sets=table.cut_sets,
        link_sets=table.link_sets,
        components=planes,
    )


def _most_samples(study: ReliabilityStudy) -> int:
    default = MOST_FORMULA_SAMPLES if study.all_formulas else MOST_FUNCTION_SAMPLES
    return study.analysis.max_samples or default


def sampler_of(study: ReliabilityStudy, states: Mapping[str, LimitState]) -> str:
    """The one that the study names, or else the surrogate if any limit state is slow to call."""
    if study.analysis.sampler != "auto":
        return study.analysis.sampler
    slow = (isinstance(own, FileLimitState) and own.is_slow() for own in states.values())
    return "surrogate" if any(slow) else "importance"


def _estimate(study: ReliabilityStudy, system: SampledSystem, sampler: str) -> CheckedEstimate:
    analysis = study.analysis
    return system.probability(
        sampler,
        target_cov=analysis.target_cov or SAMPLING_COV,
        seed=analysis.seed,
        max_samples=_most_samples(study),
    )


def checks_of(estimate: CheckedEstimate) -> Findings:
    """What the exploration found, and any NaN."""
    found = Findings((Exploring(exploration=ModeSearch(**vars(estimate.exploration))),))
    if own := estimate.undefined:
        found += Undefined(undefined=UndefinedPoints(points=own.points, bound=own.bound))
    if estimate.uncorrected is not None:
        fit = SurrogateFit(
            training_calls=estimate.training_calls,
            correcting_calls=estimate.correcting_calls,
            uncorrected_probability=estimate.uncorrected,
        )
        found += Surrogate(surrogate=fit)
    return found


def by_sampling(study: ReliabilityStudy, session: Session) -> Findings:
    analysis, states = study.analysis, limit_states(study, session)
    sampler = sampler_of(study, states)
    asked = bool(study.sensitivity and study.sensitivity.parameters)
    wants_sobol = bool(analysis.sobol or analysis.groups)
    extras = wants_sobol or asked
    planes: first_order.Planes = {}
    faults = {}
    idle = (
        analysis.given("design_points", "start", "max_iterations") if sampler == "surrogate" else []
    )
    if sampler != "surrogate" and (study.all_formulas or sampler == "importance" or extras):
        for name, state in states.items():
            try:
                planes[name] = first_order.planes_of(study, state)
            except ReliabilityError as error:
                planes[name], faults[name] = [], f"FORM gives no component result: {error}."
    system = sampled_system(study, states, planes)
    estimate = _estimate(study, system, sampler)
    if estimate.value == 0:
        raise AnalysisError(
            f"none of {estimate.samples:,} samples failed, so there is no estimate: "
            "failure is impossible or too rare for this sampler"
        )
    known = system.components
    planes = {name: list(known[name]) for name in states if name in known}
    found = Findings.of(estimate, method="sampling", sampler=estimate.method) + checks_of(estimate)
    found = found.warned(*(note for name, note in faults.items() if name not in planes))
    found = found.warned(*(f"analysis.{key} has no effect with the surrogate." for key in idle))
    found += _components(study, planes)
    complete = all(name in planes for name in system.names)
    if wants_sobol and complete:
        found += _sobol(study, first_order.system_of(study, states, planes), estimate)
    elif wants_sobol:
        found = found.warned("No Sobol indices: they need every limit state's design point.")
    if asked or (complete and study.all_formulas and not study.sensitivity):
        spent = sum(state.calls for state in states.values())
        allowed = np.inf if asked else UNASKED * spent / max(len(parameter_names(study)), 1)
        found += _gradient(study, system, estimate.value, allowed)
    return found + conclusion(study, states)


def _components(study: ReliabilityStudy, planes: first_order.Planes) -> Findings:
    """A surrogate's design point may lie where the true function has no value to differentiate."""
    rows, notes = {}, []
    for name, own in planes.items():
        try:
            rows[name] = replace(first_order.component_of(study, own), probability_method="form")
        except ReliabilityError as error:
            notes.append(f"FORM gives no component result: {error}.")
    return Findings((Components(components=rows),), tuple(notes))


def _sobol(
    study: ReliabilityStudy, linearised: LinearizedSystem, sampled: CheckedEstimate
) -> Findings:
    """They are those of FORM's planes, which leave out any mode that has no design point."""
    found, by_planes = sobol_of(study, linearised), linearised.probability(target_cov=SAMPLING_COV)
    if not disagree(by_planes.value, sampled.value, sampled.cov):
        return found
    return found.warned(
        "The Sobol indices are those of FORM's planes, which describe this problem poorly: "
        f"their probability is {by_planes.value:.3g}."
    )


def _gradient(
    study: ReliabilityStudy, system: SampledSystem, probability: float, max_calls: float
) -> Findings:
    names, analysis = parameter_names(study), study.analysis
    try:
        gradient = system.gradient(
            names,
            target_cov=(analysis.target_cov or SAMPLING_COV) / 2,
            seed=analysis.seed,
            max_samples=_most_samples(study) // 4,  # a sample near the surface costs several calls
            max_calls=max_calls,
        )
    except (ReliabilityError, ValueError) as error:
        return Findings().warned(f"No gradient: {error}.")
    if not study.sensitivity:  # it had no target to miss, and its errors say how rough it is
        gradient = replace(gradient, warnings=())
    return gradient_of(study, names, gradient, probability)


def sample_component(
    study: ReliabilityStudy, session: Session, found: Findings, name: str
) -> Findings:
    """The findings with one limit state's own probability sampled, in place of FORM's."""
    probability, cov, warnings = found.headline.probability, found.headline.cov, list[str]()
    if len(study.limit_states) > 1:
        alone = {name: limit_states(study, session)[name]}
        estimate = _estimate(study, SampledSystem(alone, study.vector()), sampler_of(study, alone))
        probability, cov = estimate.value, estimate.cov
        warnings = [f"Limit state {name}: {warning}" for warning in estimate.warnings]
        warnings += unconverged(alone).warnings
    rows = found[Components].components
    by_form = rows.get(name)
    own = replace(
        by_form or Component(probability=probability),
        probability=probability,
        cov=cov,
        probability_method="sampling",
        form_probability=by_form.probability if by_form else ABSENT,
    )
    return (found + Components(components={**rows, name: own})).warned(*warnings)
