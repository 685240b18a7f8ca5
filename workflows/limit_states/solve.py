"""FORM and SORM for a reliability study."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from ...reliability.components import LimitState, SormResult
from ...reliability.errors import ReliabilityError
from ..execution.session import Session
from ..results import Components, Findings, Headline, SampledCheck, SampledValue
from ..study import ReliabilityStudy
from . import first_order
from .common import approximation, conclusion, disagree
from .functions import limit_states
from .sampling import SAMPLING_COV, checks_of, sampled_system
from .sensitivities import gradient_of, parameter_names, sobol_of

CHECK_SAMPLES = 400_000  # a fraction of a second for formulas, with the exploration
GRADIENT_COV = 0.003  # a gradient costs more than the probability, and is needed less exactly


def by_form(study: ReliabilityStudy, session: Session) -> Findings:
    return _of_planes("form", study, session)


def by_sorm(study: ReliabilityStudy, session: Session) -> Findings:
    return _of_planes("sorm", study, session)


def _of_planes(method: str, study: ReliabilityStudy, session: Session) -> Findings:
    states = limit_states(study, session)
    planes = {name: first_order.planes_of(study, state) for name, state in states.items()}
    check, curved, saddles = Findings(), dict[str, list[SormResult]](), dict[str, int]()
    if study.all_formulas:
        check, planes = _sampled_check(study, states, planes)
    if method == "sorm":
        curved, saddles = first_order.second_order(study, planes)
        planes = {name: [own.form for own in found] for name, found in curved.items()}
    linearised = first_order.system_of(study, states, planes, curved)
    cov, seed, names = study.analysis.target_cov, study.analysis.seed, parameter_names(study)
    system_cov = cov or first_order.system_cov(len(linearised.planes))
    try:
        estimate = linearised.probability(study.system.method, target_cov=system_cov, seed=seed)
    except ValueError as error:
        raise study.fault(f"system.method: {error}") from None
    found = approximation(method, estimate, linearised.system.beta)
    found += Components(
        components={
            name: first_order.component_of(study, own, curved.get(name), cov, saddles.get(name, 0))
            for name, own in planes.items()
        }
    )
    if names or not study.sensitivity:
        gradient = linearised.gradient(
            names, study.system.method, target_cov=max(system_cov, GRADIENT_COV), seed=seed
        )
        found += gradient_of(study, names, gradient, estimate.value)
    found += sobol_of(study, linearised)
    if len(linearised.planes) > 1:
        found = found.with_arrays(correlation={"matrix": linearised.system.corr})
    if sampled := check.get(SampledCheck):
        check = check.warned(*_disagreement(found.headline, sampled.check))
    return found + check + conclusion(study, states)


def _sampled_check(
    study: ReliabilityStudy, states: Mapping[str, LimitState], planes: first_order.Planes
) -> tuple[Findings, first_order.Planes]:
    """Formulas are cheap, so the approximation need not be taken on trust. The planes come back
    with those that the check's exploration found."""
    system, most = sampled_system(study, states, planes), study.analysis.design_points
    try:
        sampled = system.probability(
            target_cov=SAMPLING_COV, seed=study.analysis.seed, max_samples=CHECK_SAMPLES
        )
    except ReliabilityError as error:
        return Findings().warned(f"The result could not be checked by sampling: {error}."), planes
    value = SampledValue(probability=sampled.value, cov=sampled.cov, method=sampled.method)
    found = Findings((SampledCheck(check=value),)) + checks_of(sampled)
    planes = dict(planes)
    for name, own in system.components.items():
        if len(own) > len(planes[name]) and most > 1:
            warnings = planes[name][0].warnings
            if len(own) > most:
                warnings += (
                    f"The limit state {name!r} has at least {len(own)} design points, and the "
                    f"nearest {most} are used: raise analysis.design_points, or use sampling.",
                )
            planes[name] = [replace(own[0], warnings=warnings), *own[1:most]]
    return found, planes


def _disagreement(headline: Headline, sampled: SampledValue) -> list[str]:
    if not disagree(headline.probability, sampled.probability, sampled.cov):
        return []
    return [
        f"{headline.method.upper()} is a poor approximation here: "
        f"sampling the true limit states gives {sampled.probability:.3g} ± {sampled.cov:.0%}. "
        'Use method = "sampling".'
    ]
