"""The main job: the first-passage probability of a linear structure."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...reliability.estimate import Estimate
from ...reliability.first_passage import FirstPassage, PassageEstimate, passage_probability
from ..execution.session import Session
from ..results import Findings, ResponseRisk, Responses
from ..study import FirstPassageStudy
from .arrays import by_time_arrays, passage_arrays
from .compounding import Compounding
from .peaks import DEFAULT_COV
from .sensitivity import linear_gradient
from .structure import Structure

# A response's own probability gets this many times the system's error; or the second, if it is the
# first to cross in under the third share of the failures.
OWN_ERROR, MINOR_ERROR, MINOR_SHARE = 2, 5, 0.05
FEW_VALUES = 5000  # responses times steps, up to which a smoother dP/dβ(t) is cheap


def by_sampling(study: FirstPassageStudy, structure: Structure, session: Session) -> Findings:
    compounding = Compounding(structure.problem)
    found = compounding.beside(_sampled(study, structure, session), session)
    return found + linear_gradient(found.headline.probability, structure, compounding, session)


def by_compounding(study: FirstPassageStudy, structure: Structure, session: Session) -> Findings:
    compounding = Compounding(structure.problem)
    found = compounding.instead(_sampled(study, structure, session), study, session)
    return found + linear_gradient(found.headline.probability, structure, compounding, session)


def _sampled(study: FirstPassageStudy, structure: Structure, session: Session) -> Findings:
    analysis, problem = study.analysis, structure.problem
    session.say(title := f"sampling {np.isfinite(problem.beta).sum():,} limit states")
    target, report = analysis.target_cov or DEFAULT_COV, partial(session.tick, title)
    estimate = passage_probability(problem, target, analysis.seed, report=report)
    found = Findings.of(estimate, linear=True) + _responses(study, problem, estimate)
    if session.case:
        return found
    size = 48 if problem.sigma.size <= FEW_VALUES else 16
    return found.with_arrays(
        **passage_arrays(problem, estimate, structure.dt),
        **by_time_arrays(problem, analysis.seed, size),
    )


def _responses(
    study: FirstPassageStudy, problem: FirstPassage, estimate: PassageEstimate
) -> Responses:
    def alone(number: int) -> Estimate:
        if not np.isfinite(problem.log_probabilities[:, number].max()):
            return Estimate(value=0.0, error=0.0, method="exact")
        # Its own probability lies between its share of the system's and the whole.
        if problem.count == 1 or 1 - estimate.share[number] <= (estimate.cov or 0) / 2:
            return estimate
        factor = OWN_ERROR if estimate.share[number] > MINOR_SHARE else MINOR_ERROR
        target = min(factor * (study.analysis.target_cov or DEFAULT_COV), 0.5)
        seed = study.analysis.seed + 1 + number
        return passage_probability(problem.select(number), target, seed, lean=True)

    rows = {}
    for number, name in enumerate(study.names):
        own = alone(number)
        rows[name] = ResponseRisk(
            probability=min(own.value, estimate.value),
            cov=own.cov,
            share=estimate.share[number],
            beta_min=problem.beta[:, number].min(),
            sigma_max=problem.sigma[number].max(),
            static=problem.static[number],
        )
    return Responses(responses=rows)
