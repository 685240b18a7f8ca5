"""The first-order route for a model that yields, and its gradients."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ....reliability.first_passage import (
    FirstPassage,
    LoadOperator,
    PassageEstimate,
    passage_gradient,
    passage_probability,
)
from ....reliability.nonlinear import TailEquivalent, tail_equivalent
from ...errors import AnalysisError
from ...results import Findings, ResponseRisk, Responses
from ...study import FirstPassageStudy
from ..arrays import by_time_arrays, motion_arrays, passage_arrays
from ..compounding import Compounding
from ..peaks import DEFAULT_COV, by_rice
from ..sensitivity import gradient_section, perturbations
from ..structure import problems, still_responses
from .beginning import begin
from .model import YieldingModel

STEP = 5e-3  # of each parameter; a yielding run is noisier than a pulse response
STEP_COV = 0.05  # the error for which the integration step is chosen: a search feels its kinks
RESPONSE_COV = 0.02  # for one response's own probability; far finer than TELM's own error
CAUTION = (
    "TELM is a first-order approximation, and the error bar covers its series system only. With "
    "sharp yielding it has been off by a factor of 2: check it with the default method."
)


def _frequencies(linear: FirstPassage) -> np.ndarray:
    """Of each response's pulse, in radians a step."""
    inner = linear.pulses[..., 1:-1]
    curvature = np.abs((inner * np.diff(linear.pulses, 2)).sum(axis=(0, 2)))
    return np.sqrt((curvature + 1e-300) / ((inner**2).sum(axis=(0, 2)) + 1e-300))


class EquivalentSystem:
    """A yielding model's tail-equivalent linear system, searched for from that of a `start`."""

    def __init__(self, model: YieldingModel, start: TailEquivalent | None = None) -> None:
        self.model, self.study, self.linear = model, model.structure.study, model.structure.problem
        if (still := still_responses(self.linear)).all():
            raise AnalysisError(
                "TELM starts from the linear system, in which no response moves: use the default "
                "method"
            )
        self._unseen = [name for name, own in zip(self.study.names, still) if own]
        self.found = tail_equivalent(
            self._respond, self.linear, start.motions if start else None, model.session.tick
        )
        self.system = self.found.system

    def _respond(self, loads: np.ndarray) -> np.ndarray:
        return self._histories([self.study], loads) - self.linear.static[:, None]

    def _histories(self, studies: Sequence[FirstPassageStudy], loads: np.ndarray) -> np.ndarray:
        if (cap := self.study.analysis.max_runs) and len(loads) > self.model.runs_left:
            raise AnalysisError(f"TELM did not converge within analysis.max_runs = {cap}")
        return self.model.analyse(studies, loads, True)["history"]

    def shifted(self, studies: Sequence[FirstPassageStudy]) -> list[FirstPassage]:
        """The system for studies close to this one. At a design point, beta moves by the change of
        the response under the same variables, over its slope: so one run on each facet is enough.
        A run at the point itself would see only one side of a kink, and can get the sign wrong."""
        motions = list(self.found.motions.values())
        runs = [
            (row, column, facet)
            for row in range(len(studies))
            for column, motion in enumerate(motions)
            for facet in motion.facets
        ]
        noises = [study.excitation.operator() for study in studies]
        loads = np.array([noises[row].load(facet.variables) for row, _, facet in runs])
        histories = self._histories([studies[row] for row, _, _ in runs], loads)
        factors = np.ones((len(studies), len(motions)))
        for (row, column, facet), history in zip(runs, histories):
            motion = motions[column]
            limit = studies[row].response[motion.response].bounds[1 - motion.side]
            excess = (history[motion.response, motion.step] - limit) * (1 - 2 * motion.side)
            change = 1 + excess / self.linear.margin[motion.side, motion.response] - facet.demand
            factors[row, column] -= facet.weight * change / (motion.slope * motion.beta)
        if not np.isfinite(factors).all():
            raise AnalysisError("a run for TELM's gradient did not converge")
        plan = self.model.structure.plan
        changed = zip(noises, problems(studies, self.model.session, plan), factors)
        return [self._adapted(noise, linear or self.linear, row) for noise, linear, row in changed]

    def _adapted(
        self, noise: LoadOperator, linear: FirstPassage, factors: np.ndarray
    ) -> FirstPassage:
        """The system under `noise`, running as much faster as `linear` does, with each design
        point's beta multiplied by its factor."""
        motions, pulses = list(self.found.motions.values()), self.system.pulses
        faster = (_frequencies(linear) / _frequencies(self.linear))[
            [motion.response for motion in motions]
        ]
        pulses = pulses + (faster - 1)[:, None] * np.arange(noise.steps) * np.gradient(
            pulses, axis=2
        )
        system = FirstPassage(noise, pulses, 1.0, -np.inf)
        at_design = np.arange(len(motions)), [motion.step for motion in motions]
        growth = system.sigma[at_design] / self.system.sigma[at_design]
        return system.with_margin(self.system.margin * factors * growth)

    def of_response(self, number: int) -> list[int]:
        return [i for i, (_, response) in enumerate(self.found.motions) if response == number]

    def solve(self) -> Findings:
        analysis, session = self.study.analysis, self.model.session
        cov = min(analysis.target_cov or 1, DEFAULT_COV)
        estimate = passage_probability(self.system, cov, analysis.seed)
        rows = {
            name: self._response(number, estimate.value)
            for number, name in enumerate(self.study.names)
        }
        found = Findings.of(estimate, linear=False, method="telm") + Responses(responses=rows)
        found = found.warned(CAUTION)
        if not self.model.structure.model["elastic_materials"]:
            still = "is zero in small motions, so TELM leaves it out."
            found = found.warned(*(f"The response {name!r} {still}" for name in self._unseen))
        found = found + by_rice(self.study, self.system, found)
        if session.case:
            return found
        found = found.with_arrays(**self._arrays(estimate))
        return Compounding(self.system).beside(found, session)

    def _response(self, number: int, whole: float) -> ResponseRisk:
        if not (rows := self.of_response(number)):  # it is too safe to have been solved for
            return ResponseRisk(probability=None, beta_min=None, sigma_max=None)
        own = self.system.select(rows)
        value = passage_probability(own, RESPONSE_COV, self.study.analysis.seed).value
        return ResponseRisk(
            probability=min(value, whole), beta_min=own.beta.min(), sigma_max=own.sigma.max()
        )

    def _arrays(self, estimate: PassageEstimate) -> dict[str, Any]:
        """The system has a row for each design point. These are by the study's responses."""
        arrays = passage_arrays(self.system, estimate, self.study.excitation.dt)
        beta = np.full(self.linear.beta.shape, np.inf)
        for key, row in zip(self.found.motions, self.system.beta[0]):
            beta[key] = row
        governing = min(self.found.motions.values(), key=lambda motion: motion.beta)
        load = self.linear.noise.load(governing.variables)
        response = self.linear.static[:, None] + self._respond(load[None])[0]
        return {
            **arrays,
            **by_time_arrays(self.system, self.study.analysis.seed, size=16),
            "beta": beta,
            "design_point": motion_arrays(self.linear, load, response),
            "correlation": {**arrays["correlation"], "response": governing.response},
        }

    def gradient(self, probability: float) -> Findings:
        """TELM supplies d ln P, and `probability`, which may be a sampled one, the size."""
        study = self.model.study
        changes, seed = perturbations(study, self.model.structure.model, STEP), study.analysis.seed
        systems = self.shifted([side for change in changes for side in (change.low, change.high)])
        sampled = passage_gradient(self.system, seed)
        scale = probability / passage_probability(self.system, seed=seed).value
        values = [
            scale * sampled.derivative(low, high, change.step)[0]
            for low, high, change in zip(systems[::2], systems[1::2], changes)
        ]
        section = gradient_section(changes, np.array(values), None, "telm", probability)
        return Findings(
            (section,),
            (
                "The gradient is TELM's: first-order, with no error bar. For a yield strength "
                "it has had the wrong sign: check it with the default method.",
            ),
        )


def solve(model: YieldingModel) -> Findings:
    model.target_cov = min(model.target_cov, STEP_COV)
    step = begin(model, None, screened=False)[1]
    model.session.say(
        "searching for design points: typically 1,000 to 3,000 FE runs "
        f"of {model.seconds:.2g} s for each response that matters"
    )
    equivalent = EquivalentSystem(model)
    found = equivalent.solve() + step.findings(model.target_cov)
    if model.study.sensitivity:
        found += equivalent.gradient(found.headline.probability)
    return found
