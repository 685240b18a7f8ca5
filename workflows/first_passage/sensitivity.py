"""dP/dθ for model parameters, limits and excitation parameters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...fem.outputs import Inspection
from ...reliability.estimate import mean_and_error, share_done, shortfall
from ...reliability.first_passage import FirstPassage, PassageGradient, passage_gradient
from ...reliability.first_passage.gradient import gradient_through_beta
from ..errors import AnalysisError, StudyError
from ..execution.session import Session
from ..results import Findings, Gradient
from ..study import FirstPassageStudy
from .compounding import CHEAP_SCM, MAX_CSP, Compounding
from .pulses import PulsePlan
from .structure import Structure, pulse_responses
from .variants import value_of

STEP = 1e-3  # of each parameter: well above the pulse responses' error, and still local
MOST_BATCHES = 64  # 32 times the first effort
# A gradient's error may end this many times its target without a warning.
ERROR_ALLOWANCE = 2
CSP_CAUTION = (
    "CSP's gradient has no error bar, and on first passage can be several times too small. "
    "The unbiased one is under gradient_full."
)


@dataclass(frozen=True)
class Perturbation:
    """A study with one parameter a little lower and a little higher."""

    name: str
    value: float
    low: FirstPassageStudy
    high: FirstPassageStudy
    step: float


def perturbations(
    study: FirstPassageStudy, model: Inspection, relative: float = STEP
) -> list[Perturbation]:
    assert study.sensitivity is not None
    found = []
    for name in dict.fromkeys(study.sensitivity.parameters):
        if name in study.variables:
            raise study.fault(
                f"sensitivity.parameters: {name!r} is uncertain; name '{name}.mean' or '{name}.std'"
            )
        value = value_of(study, model, name, "sensitivity.parameters")
        step = relative * abs(value) or relative**2
        ends = [value - step * (value != 0), value + step]  # below zero is seldom meaningful
        sides = []
        for side in range(2):
            try:
                sides.append(study.with_values({name: ends[side]}))
            except StudyError:  # at the edge of its range
                ends[side] = value
                sides.append(study)
        if ends[0] == ends[1]:
            raise study.fault(f"sensitivity.parameters: {name!r} cannot be varied continuously")
        found.append(Perturbation(name, value, sides[0], sides[1], ends[1] - ends[0]))
    return found


def plan_for(changes: Sequence[Perturbation], plan: PulsePlan) -> PulsePlan:
    """A parameter that is zero may switch on a part, such as a damper, that long steps were never
    tried on."""
    return (
        plan if all(change.value for change in changes) else replace(plan, runs=(), algorithm=None)
    )


def pairs_of(
    studies: Sequence[FirstPassageStudy], session: Session, plan: PulsePlan, cut_short: bool = False
) -> list[tuple[FirstPassage, FirstPassage]]:
    """The problems of studies that are listed low, high, low, high, ..., all by one plan."""
    found = []
    for own in pulse_responses(studies, session, plan):
        if own.crossed_at_rest:
            raise AnalysisError(
                "a small change of a parameter crosses a limit at rest, so P has no gradient here"
            )
        found.append((own.cut_short() if cut_short else own).problem())
    return list(zip(found[::2], found[1::2]))


def gradient_section(
    changes: Sequence[Perturbation],
    values: np.ndarray,
    errors: np.ndarray | None,
    method: str,
    probability: float,
) -> Gradient:
    names, sizes = [change.name for change in changes], [change.value for change in changes]
    return Gradient.of(names, values, errors, method, scales=sizes, probability=probability)


def relative_error(changes: np.ndarray, errors: np.ndarray) -> float:
    """In norm. Each step is the same share of its parameter, so changes compare fairly."""
    return float(np.linalg.norm(errors) / (np.linalg.norm(changes) or 1))


def linear_gradient(
    probability: float, structure: Structure, compounding: Compounding, session: Session
) -> Findings:
    """Empty unless the study has [sensitivity]."""
    study, problem = structure.study, structure.problem
    if study.sensitivity is None:
        return Findings()
    count, asked = len(compounding.components), study.sensitivity.method == "csp"
    if asked and count > MAX_CSP:
        raise study.fault(
            f"sensitivity.method 'csp' takes up to {MAX_CSP:,} limit states that matter, "
            f"not {count:,}"
        )
    changes, target = perturbations(study, structure.model), study.sensitivity.target_cov
    session.say(f"differentiating for {len(changes)} parameter(s)")
    sides = [side for change in changes for side in (change.low, change.high)]
    plan = plan_for(changes, structure.plan)
    pairs = pairs_of(sides, session, plan)
    steps = np.array([change.step for change in changes])

    def by_group(gradient: PassageGradient) -> np.ndarray:
        return np.array([gradient.scaled_change(*pair) for pair in pairs]).T

    def cov(gradient: PassageGradient) -> float:
        return relative_error(*mean_and_error(by_group(gradient)))

    def enough(gradient: PassageGradient) -> bool:
        error = cov(gradient)
        session.tick(
            f"sampling the gradient, relative error {error:.1%}", share_done(error, target)
        )
        return error <= target

    session.say("sampling the gradient")
    sampled = passage_gradient(
        problem, study.analysis.seed, enough=enough, max_batches=MOST_BATCHES
    )
    moved = np.zeros(len(changes))
    while plan.runs:  # a difference magnifies the error of short runs, so that is measured again
        rough = [sampled.scaled_change(*own).mean() for own in pairs_of(sides, session, plan, True)]
        mean = by_group(sampled).mean(axis=0)
        if relative_error(mean, mean - rough) <= target:
            moved = mean - rough
            break
        plan = plan.longer(study)
        pairs = pairs_of(sides, session, plan)
    values, errors = mean_and_error(by_group(sampled))
    values, errors = np.array([values, np.hypot(errors, moved)]) * np.exp(sampled.log_scale) / steps
    section = gradient_section(changes, values, errors, "full", probability)
    warnings = [*shortfall(cov(sampled), ERROR_ALLOWANCE * target, "the gradient")]
    warnings += [
        f"Changing {change.name!r} changes no response, so its gradient is zero."
        for change, value in zip(changes, values)
        if value == 0 and probability
    ]
    if asked or (count <= CHEAP_SCM and not session.case):
        through_beta = gradient_through_beta(problem, compounding.components, compounding.by_beta)
        values = by_group(through_beta)[0] / steps
        by_csp = gradient_section(changes, values, None, "csp", probability)
        if asked:
            section = replace(by_csp, gradient_full=section.gradient)
            warnings.append(CSP_CAUTION)
        section = replace(section, gradient_csp=by_csp.gradient)
    return Findings((section,), tuple(warnings))
