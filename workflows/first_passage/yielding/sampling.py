"""A yielding model's probability by sampling, and what goes with it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ....reliability.nonlinear import NonlinearEstimate, subset_cost
from ....reliability.nonlinear.guide import FAR_PAST, SLIGHT
from ....reliability.nonlinear.guided import guided_sampling
from ....reliability.nonlinear.learning import Learner
from ....reliability.nonlinear.subset import subset_simulation
from ...errors import AnalysisError
from ...results import (
    Exceedance,
    ExceedanceCurve,
    Findings,
    GuideFit,
    Guiding,
    ResponseRisk,
    Responses,
    UnfinishedRuns,
)
from ..peaks import unseen_peaks
from .beginning import begin
from .coverage import coverage_findings
from .failure import failure_arrays
from .gradient import GRADIENT_CARE, GRADIENT_SHARE, gradient_target, sampled_gradient
from .model import YieldingModel
from .step import Step

TRUSTED = 0.5  # the relative error up to which a point of the exceedance curve is shown
# For an error of 10%: the usual runs before the sampling, and the range of those in it.
FIRST_RUNS, FEWEST_RUNS, MOST_RUNS = 50, 150, 1500


@dataclass(frozen=True)
class Sampler:
    """`runs` gives the fewest and the most that `estimate` typically takes, for a target error."""

    estimate: Callable[[Learner, float], NonlinearEstimate]
    runs: Callable[[float], tuple[float, float]]
    screened: bool = True


def guided_runs(target_cov: float) -> tuple[float, float]:
    scale = (0.1 / target_cov) ** 2
    return FIRST_RUNS + FEWEST_RUNS * max(scale, 0.4), FIRST_RUNS + MOST_RUNS * max(scale, 0.2)


SAMPLERS = {
    "guided": Sampler(guided_sampling, guided_runs),
    "subset": Sampler(
        lambda learner, care: subset_simulation(learner.tally, learner.rng),
        lambda cov: (subset_cost(1e-2, cov), subset_cost(1e-5, cov)),
        screened=False,
    ),
}


def solve(model: YieldingModel, sampler: Sampler) -> Findings:
    study, shown = model.study, not model.session.case
    typical, share = np.array(sampler.runs(model.target_cov)), 1.0
    if study.sensitivity:
        each = guided_runs(gradient_target(model))
        typical += len(study.sensitivity.parameters) * np.array(each)
        share -= GRADIENT_SHARE
    learner, step = begin(model, tuple(typical), share, shown, sampler.screened)
    if study.sensitivity:  # its error is part of the gradient's
        learner.tally.target_cov = min(model.target_cov, gradient_target(model) / np.sqrt(2))
    model.session.say("sampling with the model")
    estimate = sampler.estimate(learner, GRADIENT_CARE if study.sensitivity else 1.0)
    if estimate.value == 0:
        raise AnalysisError(
            f"none of {estimate.samples} runs gave a failure to count, "
            "so there is no estimate: the probability is too small for this many runs"
        )
    found = Findings.of(estimate, linear=False) + _responses(model, estimate)
    found += account_of_runs(model, estimate, step, found) + _exceedance(estimate)
    return found + sampled_gradient(model, learner, estimate) if study.sensitivity else found


def account_of_runs(
    model: YieldingModel, estimate: NonlinearEstimate, step: Step, headline: Findings
) -> Findings:
    """What went wrong in them, their step, their guide, their screening, and one that failed."""
    study, shown = model.study, not model.session.case
    found = _troubles(model, estimate) + step.findings(model.target_cov) + _guiding(estimate, shown)
    found += coverage_findings(model, estimate)
    if study.peaks_only:
        # With `between_steps`, what the substeps miss is part of the integration's error.
        points = model.substeps if study.analysis.between_steps else 1
        found += unseen_peaks(study, headline, float(-np.expm1(-step.unseen)), "trial runs", points)
    if shown and estimate.example[0].any():
        found = found.with_arrays(**failure_arrays(model, *estimate.example))
    return found


def _responses(model: YieldingModel, estimate: NonlinearEstimate) -> Responses:
    assert estimate.shares is not None
    columns = estimate.by_response, estimate.by_response_error, estimate.shares, estimate.bounds
    rows = {
        name: ResponseRisk(probability=value, cov=error / value, share=share)
        if value
        else ResponseRisk(probability=bound, cov=None, share=share, bound=bound)
        for name, value, error, share, bound in zip(model.study.names, *columns)
    }
    return Responses(responses=rows)


def _troubles(model: YieldingModel, estimate: NonlinearEstimate) -> Findings:
    section = UnfinishedRuns(
        unfinished_runs=estimate.unfinished,
        rescued_runs=model.counts["rescued"],
        probability_if_unfinished_survive=estimate.value_if_survived,
        settled_runs=model.counts["settled"],
    )
    warnings = [
        f"Some runs ended in an error and count as not converged. The first: {message}"
        for message in model.crashes[:1]
    ]
    if restless := model.counts["restless"]:
        warnings.append(
            f"In {restless} run(s) the free vibration had not died down when the analysis ended. "
            "Their residual values are those of that time."
        )
    return Findings((section,), tuple(warnings))


def _guiding(estimate: NonlinearEstimate, shown: bool) -> Findings:
    if (guidance := estimate.guidance) is None:
        return Findings()
    logs = np.log(np.clip([guidance.scores, guidance.demands], SLIGHT, FAR_PAST))
    correlation = np.corrcoef(logs)[0, 1] if logs.size and np.ptp(logs, axis=1).all() else None
    section = Guiding(guide=GuideFit(kind=guidance.name, correlation=correlation))
    arrays = {"guide": {"scores": guidance.scores, "demands": guidance.demands}}
    return Findings((section,), arrays=arrays if shown else {})


def _exceedance(estimate: NonlinearEstimate) -> Exceedance:
    value, error = estimate.exceedance, estimate.exceedance_error
    trusted = (value > 0) & (error < TRUSTED * value)
    curve = ExceedanceCurve(
        fraction=estimate.fractions[trusted].tolist(),
        probability=value[trusted].tolist(),
        error=error[trusted].tolist(),
    )
    return Exceedance(probability_by_limit=curve)
