"""First passage with [variables]: uncertain stiffness, mass, damping, limits and excitation."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from ...fem.errors import ModelError
from ...reliability.estimate import mean_and_error, share_done, shortfall
from ...reliability.first_passage import FirstPassage, passage_gradient, passage_probability
from ...reliability.screening_depth import OCTAGON
from ...reliability.system import SobolIndices
from ...reliability.uncertain import (
    TotalEstimate,
    explore,
    first_order_system,
    total_probability,
    total_sobol,
)
from ..errors import StudyError
from ..execution.session import Session
from ..results import AtTheMeans, Conditioning, Findings, ResponseRisk, Responses, Sobol, SobolTable
from ..study import FirstPassageStudy
from .arrays import passage_arrays
from .linearising import linearise
from .linearity import NotLinearError, check_linearity, rounded_depth, screen
from .peaks import DEFAULT_COV
from .sensitivity import (
    ERROR_ALLOWANCE,
    Perturbation,
    gradient_section,
    pairs_of,
    perturbations,
    plan_for,
    relative_error,
)
from .structure import Structure, long_enough, problems, pulse_responses
from .variants import realised

MOST_STRUCTURES = 2000  # by default
EXTREME = 3  # standard deviations from the typical failure, at which linearity is checked
RESPONSE_STRUCTURES = 24  # over which a response's share of the probability is averaged
# A gradient is averaged over this many structures at first, and at most over the second. Each costs
# two analyses for each parameter.
FIRST_GRADIENT_STRUCTURES, MOST_GRADIENT_STRUCTURES = 32, 512
FIRST_ORDER_SOBOL_ERROR = 0.005  # finer would be lost in the error of linearising
FIRST_ORDER_CAUTION = (
    "This is a first-order approximation: the error bar covers the series system only."
)


def by_sampling(study: FirstPassageStudy, mean: Structure, session: Session) -> Findings:
    structures = UncertainStructure(study, mean, session)
    total = structures.total()
    found = Findings.of(total, linear=True)
    if structures.wants_sobol and 0 < total.value < 1:
        session.say("estimating Sobol indices")
        indices = total_sobol(structures.problems, total, study.vector(), study.analysis.seed)
        found += structures.sobol(indices)
    return structures.completed(found, total.centre, total)


def by_form(study: FirstPassageStudy, mean: Structure, session: Session) -> Findings:
    structures, analysis = UncertainStructure(study, mean, session), study.analysis
    system, centre = first_order_system(structures.problems, structures.exploration)
    estimate = system.probability(target_cov=analysis.target_cov or DEFAULT_COV, seed=analysis.seed)
    found = Findings.of(estimate, linear=True, method="form").warned(FIRST_ORDER_CAUTION)
    if structures.wants_sobol and system.alpha is not None:
        each, motion = (
            np.arange(len(centre))[:, None],
            np.arange(len(centre), system.alpha.shape[1]),
        )
        indices = system.sobol(
            [*each, motion], target_error=FIRST_ORDER_SOBOL_ERROR, seed=analysis.seed
        )
        if study.dependence:
            found = found.warned(
                "With dependent variables, these Sobol indices follow the conditioning order."
            )
        found += structures.sobol(indices)
    return structures.completed(found, centre, structures.total() if study.sensitivity else None)


class UncertainStructure:
    """The structures that a study's variables give. `mean` is that at their means.

    Raises `NotLinearError` if one that matters is not linear.
    """

    def __init__(self, study: FirstPassageStudy, mean: Structure, session: Session) -> None:
        self.study, self.mean, self.session = study, mean, session
        analysis = study.analysis
        self.wants_sobol = analysis.sobol and (not session.case or bool(analysis.given("sobol")))
        self.exploration = explore(self.problems, len(study.variables), study.analysis.seed)
        if not mean.model["elastic"]:
            # A yield strength has no effect on the linear response, so the search would never lower
            # it. Linearity is therefore also checked at each variable's extremes.
            u, weights, guess = self.exploration.pool()
            centre, axes = (
                np.average(u, axis=0, weights=weights * guess),
                EXTREME * np.eye(u.shape[1]),
            )
            self._check(np.vstack([centre + axes, centre - axes]))
            self._screen(rounded_depth(float(np.mean(weights * guess))))

    def problems(self, u: np.ndarray) -> Iterator[FirstPassage | None]:
        return problems(realised(self.study, u), self.session, self.mean.plan)

    def _check(self, u: np.ndarray) -> None:
        plan = replace(self.mean.plan, points=1)
        for found in pulse_responses(realised(self.study, u), self.session, plan):
            if not found.crossed_at_rest:
                structure = Structure.of(self.mean.model, long_enough(found, self.session))
                verdict = check_linearity(structure, self.session, screened=False)
                if not verdict.linear:
                    raise NotLinearError(verdict)

    def _screen(self, probability: float) -> None:
        """At the corners of the octagon in each variable and the members' demands."""
        beta, plan = -ndtri(probability), replace(self.mean.plan, points=1)
        axes = np.vstack([np.eye(len(self.study.variables)), -np.eye(len(self.study.variables))])
        for variable, demand in ((OCTAGON * beta, beta), (beta, OCTAGON * beta)):
            for u in variable * axes:
                try:
                    (found,) = pulse_responses(realised(self.study, u[None]), self.session, plan)
                except (StudyError, ModelError):  # so far out, there may be no such structure
                    continue
                if not found.crossed_at_rest:
                    structure = Structure.of(self.mean.model, long_enough(found, self.session))
                    screen(structure, float(ndtr(-demand)), self.session)

    def total(self) -> TotalEstimate:
        analysis, sensitivity = self.study.analysis, self.study.sensitivity
        cov = analysis.target_cov or DEFAULT_COV
        if sensitivity and sensitivity.given("target_cov"):  # the gradient inherits this error
            cov = min(cov, sensitivity.target_cov)
        most = analysis.max_runs or MOST_STRUCTURES

        def report(runs: int, value: float, error: float) -> None:
            self.session.estimate("probability", value, error)
            message = f"{runs} structures analysed, relative error {error:.1%}"
            self.session.tick(message, share_done(error, cov, runs / most))

        return total_probability(self.exploration, cov, most, report)

    def sobol(self, indices: SobolIndices) -> Findings:
        table = SobolTable.of([*self.study.variables, "excitation"], indices)
        return Findings((Sobol(sobol=table),), tuple(indices.warnings))

    def completed(
        self, found: Findings, centre: np.ndarray, total: TotalEstimate | None
    ) -> Findings:
        """With all that does not depend on the method. `centre` is the typical failure, in standard
        normal space."""
        study, problem, vector = self.study, self.mean.problem, self.study.vector()
        analysis = study.analysis
        nominal = passage_probability(problem, analysis.target_cov or DEFAULT_COV, analysis.seed)
        typical = dict(zip(study.variables, vector.to_physical(centre)))
        found += AtTheMeans(probability_at_the_means=nominal.value, typical_failure=typical)
        found = found + Conditioning(order=vector.order) + self._responses(total)
        if study.sensitivity and total is not None:
            found += self._gradient(total, found.headline.probability, study.sensitivity.target_cov)
        arrays = passage_arrays(problem, nominal, self.mean.dt)
        del arrays["probability_history"], arrays["probability_history_error"]  # the mean's
        if total is not None:
            arrays["probability_history"] = total.history
        return found.warned(*self._step_warning(centre)).with_arrays(**arrays)

    def _responses(self, total: TotalEstimate | None) -> Responses:
        problem = self.mean.problem
        rows = [
            ResponseRisk(beta_min=problem.beta[:, i].min(), sigma_max=problem.sigma[i].max())
            for i in range(problem.count)
        ]
        if total is not None:
            shares = np.broadcast_to(total.by_response, problem.count)
            rows = [
                replace(row, probability=value, cov=error / value if value else None, share=share)
                for row, share, value, error in zip(rows, shares, *self._by_response(total))
            ]
        return Responses(responses=dict(zip(self.study.names, rows)))

    def _by_response(self, total: TotalEstimate) -> tuple[np.ndarray, np.ndarray]:
        """Each response's own probability and error, from its ratio to the system's in failed
        structures."""
        if self.mean.problem.count == 1:
            return np.array([total.value]), np.array([total.error])
        ratios = []
        for seed, problem in enumerate(
            self.problems(total.typical(RESPONSE_STRUCTURES, np.random.default_rng(0)))
        ):
            if problem is not None:
                parts = [problem, *map(problem.select, range(problem.count))]
                values = [
                    passage_probability(p, 0.04, seed, batches=4).value
                    if np.isfinite(p.beta.min())
                    else 0
                    for p in parts
                ]
                ratios.append(np.minimum(np.divide(values[1:], values[0]), 1))
        ratio, error = mean_and_error(ratios or np.ones((2, self.mean.problem.count)))
        governs = 1 - total.by_response <= (total.cov or 0) / 2
        ratio, error = np.where(governs, 1, ratio), np.where(governs, 0, error)
        return ratio * total.value, np.hypot(error * total.value, ratio * (total.error or 0))

    def _step_warning(self, centre: np.ndarray) -> list[str]:
        """The step was chosen at the means, and failure may come from stiffer structures."""
        (study,) = realised(self.study, centre[None])
        # Long steps are exact at any stiffness, and each structure's runs have been checked.
        if self.mean.plan.long_step or next(self.problems(centre[None])) is None:
            return []
        fixed = study.with_values({"analysis.substeps": self.mean.plan.substeps})
        error = linearise(fixed, self.session, 1.0).error
        if error <= (self.study.analysis.target_cov or DEFAULT_COV):
            return []
        return [
            f"The time integration may be {error:.1%} off in probability: raise analysis.substeps."
        ]

    def _gradient(self, total: TotalEstimate, probability: float, target: float) -> Findings:
        """dP = P E[d ln P(u) | failure], over structures that failure typically comes from."""
        changes = perturbations(self.study, self.mean.model)
        steps = np.array([change.step for change in changes])
        rng = np.random.default_rng([self.study.analysis.seed, 5])
        self.session.say(f"differentiating for {len(changes)} parameter(s)")
        slopes = np.empty((0, len(changes)))
        while True:
            bases = total.typical(len(slopes) or FIRST_GRADIENT_STRUCTURES, rng)
            slopes = np.vstack([slopes, self._log_slopes(changes, bases, len(slopes), rng)])
            slope, own_error = mean_and_error(slopes)
            # The structures are drawn from those behind the total, and P has its own error. More of
            # them lessen neither, so stop where those two are most of the error.
            spread = own_error * np.sqrt(len(slopes) * np.sum(total.failing_weights**2))
            inherited = np.hypot(spread, slope * (total.cov or 0))
            error = np.hypot(own_error, inherited)
            cov, floor = (relative_error(slope * steps, own * steps) for own in (error, inherited))
            if cov <= max(target, np.sqrt(2) * floor) or len(slopes) >= MOST_GRADIENT_STRUCTURES:
                break
        values, errors = total.value * slope, total.value * error
        section = gradient_section(changes, values, errors, "full", probability)
        return Findings((section,), shortfall(cov, ERROR_ALLOWANCE * target, "the gradient"))

    def _log_slopes(
        self,
        changes: Sequence[Perturbation],
        bases: np.ndarray,
        first_seed: int,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """d ln P / dθ of the structure at each row of `bases`; zero for one that fails at rest."""
        slopes = np.zeros((len(bases), len(changes)))
        first_plan = plan_for(changes, self.mean.plan)
        for row, found in enumerate(
            pulse_responses(realised(self.study, bases), self.session, first_plan)
        ):
            if found.crossed_at_rest:
                continue
            found = long_enough(found, self.session)
            problem = found.problem()
            ends = [side for change in changes for side in (change.low, change.high)]
            sides = [realised(side, bases[row : row + 1])[0] for side in ends]
            gradient = passage_gradient(problem, int(rng.integers(2**62)), batches=1, size=32)
            own = passage_probability(problem, 0.02, first_seed + row, lean=True)
            scale = np.exp(gradient.log_scale - own.log_value)
            slopes[row] = [
                scale * gradient.scaled_change(*pair).mean() / change.step
                for pair, change in zip(pairs_of(sides, self.session, found.plan), changes)
            ]
        return slopes
