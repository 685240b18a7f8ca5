"""The routes through a first-passage study: one for a linear model, one for a model that yields,
and the self-check that chooses between them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

from ...reliability.first_passage.kernels import load_kernels
from ..deferred import deferred
from ..errors import AnalysisError
from ..execution.session import Session
from ..results import ABSENT, Conditioning, Findings, Integration, IntegrationStep, SelfCheck
from ..study import FirstPassageStudy
from . import linear, peaks
from .arrays import model_arrays, spectrum_arrays
from .coverage import linear_coverage
from .inspection import model_facts
from .linearising import linearise
from .linearity import NotLinearError, Verdict, check_linearity
from .peaks import DEFAULT_COV
from .shaking import study_shaking
from .structure import Structure
from .variants import at_means

INTEGRATION_SHARE = 0.2  # of the sampling error, that the time integration may add


@dataclass(frozen=True)
class Route:
    """`linear` solves a model that passes the self-check, and `sampler` one that does not. Without
    the first there is no self-check, and without the second such a model is an error.

    With `telm`, the tail-equivalent system takes the sampler's place. An `approximate` route gives
    a linear model another probability than its limit states have.
    """

    linear: Callable[[FirstPassageStudy, Structure, Session], Findings] | None = None
    sampler: Literal["guided", "subset"] | None = None
    telm: bool = False
    approximate: bool = False

    def tries_linear(self, study: FirstPassageStudy, structure: Structure) -> bool:
        if self.linear is None or not study.peaks_only:
            return False
        if structure.waiting.all() and self.sampler is None:
            raise study.fault(
                "no response moves in small motions, and analysis.method "
                f"{study.method!r} needs a linear model. If that is meant, as with a gap's force, "
                "use 'auto'. If not, check each response's nodes and dof, and excitation.dof"
            )
        return not structure.waiting.all()

    def mean_structure(self, study: FirstPassageStudy, session: Session) -> Structure:
        def yields(structure: Structure) -> bool:
            tried = self.tries_linear(study, structure)
            return not (tried and check_linearity(structure, session).linear)

        tolerance = INTEGRATION_SHARE * min(study.analysis.target_cov or 1, DEFAULT_COV)
        mean = at_means(study) if study.variables else study
        return linearise(mean, session, tolerance, yields, bool(study.sensitivity))

    def leave_linear(self, study: FirstPassageStudy, verdict: Verdict, session: Session) -> None:
        """Say that the model is not linear, or raise if the route cannot go on."""
        finding = f"the model is not linear at its limits: {verdict}"
        if self.sampler is None:
            raise AnalysisError(
                f"{finding}. analysis.method {study.method!r} needs a linear model; "
                "'auto' would go on with the nonlinear one"
            )
        session.say(finding)

    def solve(self, study: FirstPassageStudy, session: Session) -> Findings:
        session.say("analysing the model")
        load_kernels()
        structure = self.mean_structure(study, session)
        found, verdict = self._solve_linear(study, structure, session)
        if found is None:
            found = self._solve_yielding(study, structure, session)
        return described(study, structure, verdict, found, session)

    def _solve_linear(
        self, study: FirstPassageStudy, structure: Structure, session: Session
    ) -> tuple[Findings | None, Verdict | None]:
        """No findings if the model is not linear, and no verdict if that was not asked."""
        if self.linear is None or not self.tries_linear(study, structure):
            return None, None
        verdict = check_linearity(structure, session)
        if verdict.linear:
            try:
                judged = peaks.as_asked(structure)
                found = self.linear(study, judged, session)
                return found + peaks.of_linear(judged, found), verdict
            except NotLinearError as error:  # at other values of the variables
                verdict = error.verdict
        self.leave_linear(study, verdict, session)
        return None, verdict

    def _solve_yielding(
        self, study: FirstPassageStudy, structure: Structure, session: Session
    ) -> Findings:
        from .yielding import sampling, telm
        from .yielding.model import YieldingModel

        model = YieldingModel(study, structure, session)
        if self.sampler is None:
            found = telm.solve(model)
        else:
            found = sampling.solve(model, sampling.SAMPLERS[self.sampler])
        if study.variables:
            found += Conditioning(order=study.vector().order)
        return found.warned(*self._linear_settings(study))

    def _linear_settings(self, study: FirstPassageStudy) -> list[str]:
        """Of those that the route took in case the model were linear."""
        given, found = study.settings() if self.linear else set(), []
        if "analysis.sobol" in given and study.variables:
            found.append("Sobol indices are not given for a model that yields.")
        if self.linear and study.sensitivity and study.sensitivity.method == "csp":
            found.append("sensitivity.method has no effect on a model that yields.")
        return found


def described(
    study: FirstPassageStudy,
    structure: Structure,
    verdict: Verdict | None,
    found: Findings,
    session: Session,
) -> Findings:
    """With the model, its self-check and the shaking."""
    model = structure.model
    found = (found + model_facts(model)).warned(*model["notes"])
    found += study_shaking(study, model["periods"])
    if verdict is not None:
        found += SelfCheck(self_check=verdict.replay)
    if found.headline.linear and verdict is not None:
        found = found.warned(*_small_errors(study, structure, verdict))
        found += _integration(structure)
        found += linear_coverage(study, verdict.screened, found)
    if session.case:
        return found
    spectrum = spectrum_arrays(structure.study.excitation)
    arrays = {"model": model_arrays(study, model), "spectrum": spectrum}
    return found + Findings(arrays=arrays, inputs={"opensees": model["opensees"]})


def _integration(structure: Structure) -> Integration:
    plan = structure.plan
    step = IntegrationStep(
        substeps=plan.substeps,
        error=structure.error,
        method="realisation" if plan.runs else "full run",
        fe_steps=sum(value["impulse"].shape[1] for value in structure.pulses.values)
        // len(structure.study.excitation.dof),
        solver=plan.solver.system or ABSENT,
    )
    return Integration(integration=step)


def _small_errors(study: FirstPassageStudy, structure: Structure, verdict: Verdict) -> list[str]:
    target, found = study.analysis.target_cov or DEFAULT_COV, []
    if verdict.effect > max(target, DEFAULT_COV):
        found.append(
            f"The model is slightly nonlinear: {verdict}. "
            f"That may move the probability by about {verdict.effect:.0%}."
        )
    if structure.error > target:
        found.append(
            f"At analysis.substeps = {structure.plan.substeps}, "
            f"the time integration may be {structure.error:.1%} off in probability."
        )
    return found


def _by_sampling(study: FirstPassageStudy, structure: Structure, session: Session) -> Findings:
    if study.variables:
        return deferred("first_passage.uncertain.by_sampling")(study, structure, session)
    return linear.by_sampling(study, structure, session)


LINEAR = Route(_by_sampling)
SCM = Route(linear.by_compounding, approximate=True)
FORM = Route(deferred("first_passage.uncertain.by_form"), approximate=True)
GUIDED = Route(sampler="guided")
SUBSET = Route(sampler="subset")
TELM = Route(telm=True)
AUTO = replace(LINEAR, sampler="guided")
