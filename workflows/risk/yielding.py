"""The rates of a model that yields."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...reliability.nonlinear.learning import Propose
from ...reliability.nonlinear.runs import Subject
from ...reliability.risk.guided import guided_risk
from ...reliability.risk.ladder import Ladder, Site
from ..errors import AnalysisError
from ..first_passage.variants import realised
from ..first_passage.yielding.beginning import begin
from ..first_passage.yielding.gradient import (
    GRADIENT_CARE,
    GRADIENT_SHARE,
    gradient_target,
    sampled_gradient,
)
from ..first_passage.yielding.model import YieldingModel
from ..first_passage.yielding.sampling import account_of_runs, guided_runs
from ..results import Findings, UnfinishedRuns
from ..study import FirstPassageStudy
from .demands import Samples, demand_findings
from .findings import in_years, of_rate, risk_findings
from .setting import curve_of, hazard_of, measured, state_margins

FIRST_RUNS, FEWEST_RUNS, MOST_RUNS = 40, 60, 400  # as for a probability, and for 10%


class ScaledModel(YieldingModel):
    """A point's level is the measure of its load when the other variables are zero. Where those
    change the motion, it is scaled back to that level."""

    def _measure(self, variables: np.ndarray) -> np.ndarray:
        (central,) = realised(self.study, np.zeros((1, len(self.study.variables))))
        return measured(central, central.excitation.operator().load(variables))

    @property
    def propose(self) -> Propose:
        site = Site(curve_of(self.study), hazard_of(self.study).fractions, self._measure)
        return partial(Ladder, site)

    def subject(self) -> Subject:
        return replace(super().subject(), measure=partial(measured, self.study))

    def loads(self, studies: Sequence[FirstPassageStudy], variables: np.ndarray) -> np.ndarray:
        loads = super().loads(studies, variables)
        own = [measured(study, load) for study, load in zip(studies, loads)]
        return loads * (self._measure(variables) / own)[:, None, None]

    def plain_demands(self) -> Findings:
        """Unweighted runs to their ends, at the levels that the study asks for."""
        hazard, found = hazard_of(self.study), dict[float, Samples]()
        subject, count = super().subject(), hazard.demand_samples
        watched, samples = not self.study.peaks_only, dict[float, tuple]()
        for level in hazard.demand_levels or ():
            rng = np.random.default_rng([self.study.analysis.seed, 17, len(samples)])
            variables, others = subject.split(rng.standard_normal((count, subject.dimension)))
            variables *= (level / self._measure(variables))[:, None, None]
            loads = self.loads(studies := self.studies(others), variables)
            samples[level] = studies, loads  # all the levels' runs then share the workers
            self.session.runner.begin(self._tasks(studies, loads, False, False, watched))
        for level, (studies, loads) in samples.items():
            self.session.say(f"running {count} plain samples at {level:g} g")
            value = self.analyse(studies, loads, False, watched=watched)
            ground = np.abs(loads).max(axis=2) * self.study.excitation.scales
            found[level] = Samples(value["extremes"], ground, value["completed"] < loads.shape[2])
        supports = self.structure.model["supports"].tolist()
        return demand_findings(self.study, found, supports, self.session) if found else Findings()


def demand_runs(study: FirstPassageStudy) -> int:
    hazard = hazard_of(study)
    return len(hazard.demand_levels or ()) * hazard.demand_samples


def solve(model: ScaledModel) -> Findings:
    study, shown = model.study, not model.session.case
    scale, extra = (0.1 / model.target_cov) ** 2, shown * demand_runs(study)
    typical = FIRST_RUNS + extra + np.array([FEWEST_RUNS, MOST_RUNS]) * max(scale, 0.6)
    share = 1.0
    if study.sensitivity:
        typical += len(study.sensitivity.parameters) * np.array(guided_runs(gradient_target(model)))
        share -= GRADIENT_SHARE
    learner, step = begin(model, tuple(typical), share, extra + shown)
    if learner.guide is None:
        raise AnalysisError(
            "no guide to the model reaches its limits, at any level up to 30 times the hazard "
            "curve's last. Check the limits, and that excitation.g is in the model's units"
        )
    if study.sensitivity:
        learner.tally.target_cov = min(model.target_cov, gradient_target(model) / np.sqrt(2))
    model.session.say("sampling with the model")
    problem = model.structure.problem
    with np.errstate(invalid="ignore"):  # a side may have no limit
        thresholds = np.nan_to_num(
            state_margins(model.structure.study, problem.static) / problem.margin, nan=1.0
        )
    estimate, own = guided_risk(learner, thresholds, GRADIENT_CARE if study.sensitivity else 1.0)
    found = risk_findings(study, estimate, linear=False)
    found += account_of_runs(model, own, step, found)
    survived = in_years(study, own.value_if_survived)[0]
    found += replace(found[UnfinishedRuns], probability_if_unfinished_survive=survived)
    if own.unfinished:
        found = found.warned(
            f"{own.unfinished} of {own.samples} runs stopped at a step that did not converge. The "
            f"rate is {own.value:.3g} with them as failures, and {own.value_if_survived:.3g} with "
            "those that had not yet crossed a limit as survivals."
        )
    if shown:
        found += model.plain_demands()
    if study.sensitivity:
        found += of_rate(
            sampled_gradient(model, learner, replace(own, error=estimate.failure.error))
        )
    return found
