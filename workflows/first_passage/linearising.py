"""Finding the fewest FE steps that give a model's pulse responses well enough."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...fem.outputs import Inspection
from ...fem.realisation import PulseRun
from ...fem.small_motions import ITERATED, ONE_SOLVE
from ...fem.solvers import Solver
from ..errors import AnalysisError
from ..execution.runner import Failure
from ..execution.session import Session
from ..study import FirstPassageStudy
from .inspection import inspect
from .pulses import LADDER, PulsePlan, PulseResponses
from .structure import Structure, difference, error_of_short_runs, pulse_responses

MAX_SUBSTEPS = 64  # a response that needs more is not converging with the step
ROUNDING = 1e9  # a β beyond this comes from nothing else
STALLED = 1 / 3  # a second-order error falls to a quarter at each halving of the step
STEPS_A_PERIOD = 10  # long steps, which spread a building's modes evenly around the unit circle
# A model obeys the trapezoidal rule if a run at this share of the long step, and of this length, is
# foretold to the third share.
OTHER_STEP, OTHER_STEPS, FORETOLD = 0.75, 20, 3e-5
FINE_PERIODS = 4  # the length at first of a short run at dt, in the model's longest period
# A finite difference magnifies what the short runs leave, so for gradients they must do this much
# better.
FOR_GRADIENTS = 0.25


def long_step(model: Inspection) -> float:
    """A round number, so that nearby models share their analyses."""
    return float(f"{model['periods'][0] / STEPS_A_PERIOD:.2g}")


def first_structure(study: FirstPassageStudy, session: Session) -> Structure:
    """From the analyses that `linearise` begins with, whose error is not yet known."""
    trials = _Trials(study, inspect(study, session), session, np.inf)
    return trials.at(trials.first_plan())


def linearise(
    study: FirstPassageStudy,
    session: Session,
    tolerance: float,
    only_a_guide: Callable[[Structure], bool] = lambda structure: False,
    differentiated: bool = False,
) -> Structure:
    """Lengthen the runs, and halve their step, until the probability changes by less than
    `tolerance`.

    None of that is needed if the linear system is `only_a_guide` to a nonlinear analysis. That is
    asked at once of a model that may yield, and of any other where the change stops falling.
    """
    model = inspect(study, session)
    session.say("finding the pulse responses")
    trials = _Trials(study, model, session, tolerance * (FOR_GRADIENTS if differentiated else 1))
    plan, error = trials.first_plan(), np.inf
    if not model["elastic_materials"] and not plan.long_step:
        structure = trials.at(plan)
        if structure.waiting.all() or only_a_guide(structure):
            return structure
    structure = trials.long_enough(plan)
    if (rough := trials.by_doubled_step(structure)) <= tolerance:
        return replace(structure, error=rough)
    while not structure.plan.long_step:
        # Where the trapezoidal rule holds, as for elastic parts, all that can be wrong is ringing
        # that outlasts the analysis. Anything else may integrate itself, and needs a finer run.
        plan, before = structure.plan, error
        finer = None if model["elastic"] or plan.trapezoidal else trials.long_enough(plan.halved())
        other = finer.problem if finer else structure.pulses.cut_short().problem()
        error = max(difference(structure.problem, other), structure.error)
        structure = replace(structure, error=error)
        if error <= tolerance or study.analysis.substeps:
            break
        stalled = error > STALLED * before or plan.substeps == MAX_SUBSTEPS
        if stalled and finer and only_a_guide(structure):
            break
        if plan.substeps == MAX_SUBSTEPS:
            raise AnalysisError(
                "the time integration did not converge: "
                f"at dt / {plan.substeps} the probability still changes by {error:.1%}. "
                "The model may be nonlinear at any amplitude, "
                "or have undamped modes that are very stiff. analysis.substeps fixes the step"
            )
        structure = finer or trials.long_enough(plan.halved())
    return structure


class _Trials:
    """Plans, tried on one study's model. Short runs must reach `tolerance`."""

    def __init__(
        self, study: FirstPassageStudy, model: Inspection, session: Session, tolerance: float
    ) -> None:
        self.study, self.model, self.session, self.tolerance = study, model, session, tolerance

    def first_plan(self) -> PulsePlan:
        study, model = self.study, self.model
        solver = Solver(model["solver"], model["solves"])
        full = PulsePlan(study.analysis.substeps or 1, solver=solver)
        if not model["large"] or study.analysis.substeps:
            return full
        run = long_step(model), LADDER[0][0]
        # A sparse solver never has all of modal damping in its tangent.
        for algorithm in (ITERATED,) if "modal" in model["damping"] else (ONE_SOLVE, ITERATED):
            plan = replace(full, runs=(run,), trapezoidal=True, algorithm=algorithm)
            if plan.or_in_full(study) is plan and self._obeys_the_rule(plan):
                return plan
        steps = max(round(FINE_PERIODS * model["periods"][0] / study.excitation.dt), run[1])
        return replace(full, runs=((study.excitation.dt, steps),)).or_in_full(study)

    def _obeys_the_rule(self, plan: PulsePlan) -> bool:
        """A wrong tangent, a kink, a stress that is read late or a part that integrates itself each
        makes the answer depend on the step in a way that the rule's does not."""
        step = plan.runs[0][0]
        other = replace(plan, runs=((OTHER_STEP * step, OTHER_STEPS),))
        outputs = self.session.runner.attempt([*plan.tasks(self.study), *other.tasks(self.study)])
        values = [output for output in outputs if not isinstance(output, Failure)]
        if len(values) < len(outputs):  # long steps may diverge where short ones do not
            return False
        found = PulseResponses(self.study, plan, values[: len(values) // 2])
        if found.crossed_at_rest:
            return True
        for first, second in zip(found.values, values[len(values) // 2 :]):
            foretold = PulseRun(step, first["impulse"]).at_step(*other.runs[0])
            miss = np.linalg.norm(second["impulse"] - foretold, axis=1)
            if not (miss <= FORETOLD * found.sizes).all():
                return False
        return True

    def at(self, plan: PulsePlan) -> Structure:
        (found,) = pulse_responses([self.study], self.session, plan)
        if found.crossed_at_rest:
            raise self.study.fault("a limit is already crossed at rest")
        structure = Structure.of(self.model, found)
        if not (structure.problem.beta.min() <= ROUNDING or structure.waiting.all()):
            raise self.study.fault(
                "no response moves when the ground shakes in this direction: check each response's "
                "nodes and dof, and excitation.dof"
            )
        return structure

    def by_doubled_step(self, structure: Structure) -> float:
        """The error of a short run at dt, from one that costs half as much and not double. That is
        off by two to four times as much. Infinite for any other plan."""
        plan = structure.plan
        if plan.long_step or not plan.runs:
            return np.inf
        ((step, steps),) = plan.runs
        coarse = self.at(replace(plan, runs=((2 * step, steps // 2),)))
        return max(difference(structure.problem, coarse.problem) / 2, structure.error)

    def long_enough(self, plan: PulsePlan) -> Structure:
        """From `plan` or a longer one. Its error is that of the short runs, if it has any."""
        structure = self.at(plan)
        while structure.plan.runs and not structure.waiting.all():
            error = error_of_short_runs(structure.problem, structure.pulses)
            longer, following = structure.plan.longer(self.study), None
            if (
                error <= self.tolerance
                and structure.plan.long_step
                and len(structure.plan.runs) == 1
            ):
                # Long steps alone can overlook a stiff mode, however many of them there are.
                following = self.at(longer)
                error = max(error, difference(structure.problem, following.problem))
            if error <= self.tolerance:
                return replace(structure, error=error)
            structure = following or self.at(longer)
        return structure
