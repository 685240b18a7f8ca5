"""From a study to its model's analyses, and from those to a first-passage problem."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...fem.jobs import Shake
from ...fem.outputs import Inspection, TimeHistories
from ...reliability.first_passage import FirstPassage
from ..execution.runner import Task
from ..execution.session import Session
from ..study import FirstPassageStudy
from .inspection import task
from .pulses import PulsePlan, PulseResponses

AT_A_TIME = 48  # structures whose pulses are held in memory together
# Newton's tolerance on energy: a millionth of a typical force times that of a displacement.
NEWTON_TOLERANCE = 1e-12
MOTIONLESS = 1e5  # a β beyond this comes from rounding, or from a token stiffness
UNINTERESTING_BETA = 8  # beyond it, the probability is of no interest to a percent
# A response is watched if its β is under this many times the least. A change in its σ counts this
# many times over, since a design may come to rest on it.
WATCHED, SIGMA_WEIGHT = 5, 4
# Close modes with little damping can be lumped into one by runs of two lengths alike. The two fits
# then still differ in their waveforms. On frames and shells, σ's relative error was at most this
# many times the square of that difference.
LUMPED = 5
VARIANT_ERROR = 0.003  # in P, that short runs may leave in a structure that they were not tried on


def still_responses(problem: FirstPassage) -> np.ndarray:
    """By response, whether small motions leave it as it is, as they do a gap's force."""
    return ~(problem.beta.min(axis=(0, 2)) < MOTIONLESS)


def newton_tolerance(model: Inspection, strength: float) -> float:
    """For ground accelerations of about this size. A round number, so that nearby studies share
    their analyses."""
    energy = max(model["mass"].values()) * (strength * model["periods"][0] / (2 * np.pi)) ** 2
    return float(f"1e{int(np.floor(np.log10(NEWTON_TOLERANCE * energy)))}")


def pulse_responses(
    studies: Sequence[FirstPassageStudy], session: Session, plan: PulsePlan
) -> Iterator[PulseResponses]:
    """Each study's, with the analyses run side by side."""
    group = max(AT_A_TIME, 3 * session.runner.pool.size)
    for start in range(0, len(studies), group):
        tasks = [plan.tasks(study) for study in studies[start : start + group]]
        values = iter(session.runner.map([one for own in tasks for one in own]))
        for study, own in zip(studies[start:], tasks):
            yield PulseResponses(study, plan, [next(values) for _ in own])


def long_enough(found: PulseResponses, session: Session) -> PulseResponses:
    """A plan suits the structure that it was made for. Another may need longer runs."""
    while found.plan.runs and not found.crossed_at_rest:
        if error_of_short_runs(found.problem(1), found) <= VARIANT_ERROR:
            break
        (found,) = pulse_responses([found.study], session, found.plan.longer(found.study))
    return found


def problems(
    studies: Sequence[FirstPassageStudy], session: Session, plan: PulsePlan
) -> Iterator[FirstPassage | None]:
    """Each study's problem, or None if a limit is crossed at rest."""
    for found in pulse_responses(studies, session, plan):
        yield None if found.crossed_at_rest else long_enough(found, session).problem()


def error_of_short_runs(problem: FirstPassage, found: PulseResponses) -> float:
    """In P, from fitting only their first steps. `problem` is theirs, at the time points."""
    rough, beta = found.cut_short().problem(1), problem.beta.min(axis=(0, 2))
    if not np.isfinite(beta.min()):
        return 0.0
    near = np.flatnonzero(beta < WATCHED * beta.min())
    gap = FirstPassage(problem.noise, (problem.pulses - rough.pulses)[:, near], 1.0).sigma
    in_sigma = LUMPED * (gap.max(axis=1) / problem.sigma[near].max(axis=1)) ** 2
    share = np.exp((beta.min() ** 2 - beta[near] ** 2) / 2)
    weight = np.maximum(share * min(beta.min(), UNINTERESTING_BETA) ** 2, SIGMA_WEIGHT)
    return max(difference(problem, rough), float((weight * in_sigma).max()))


def difference(first: FirstPassage, second: FirstPassage) -> float:
    """In the sum of the time points' probabilities, and in each response that is near mattering."""
    beta = first.beta.min(axis=(0, 2))
    if not np.isfinite(beta.min()):
        return 0.0
    overall = (
        abs(first.log_upper_bound - second.log_upper_bound)
        / max(1, beta.min() / UNINTERESTING_BETA) ** 2
    )
    near = beta < WATCHED * beta.min()
    each = np.abs(second.sigma.max(axis=1)[near] / first.sigma.max(axis=1)[near] - 1)
    return float(max(overall, SIGMA_WEIGHT * each.max()))


@dataclass(frozen=True)
class Structure:
    """A study's model, linearised at rest. `error` is the time integration's, relative to P."""

    model: Inspection
    pulses: PulseResponses
    problem: FirstPassage
    error: float

    @classmethod
    def of(cls, model: Inspection, pulses: PulseResponses, error: float = 0.0) -> Structure:
        return cls(model, pulses, pulses.problem(), error)

    @property
    def study(self) -> FirstPassageStudy:
        return self.pulses.study

    @property
    def plan(self) -> PulsePlan:
        return self.pulses.plan

    @property
    def waiting(self) -> np.ndarray:
        """By response, whether it is still in small motions and yet may move in large ones."""
        return still_responses(self.problem) & (not self.model["elastic_materials"])

    @property
    def dt(self) -> float:
        """Between the problem's time points."""
        return self.study.excitation.dt / self.plan.points

    def with_points(self, points: int) -> Structure:
        """With the limits checked at so many times in each dt."""
        if points == self.plan.points:
            return self
        pulses = replace(self.pulses, plan=replace(self.plan, points=points))
        return Structure.of(self.model, pulses, self.error)

    def shake(
        self,
        study: FirstPassageStudy,
        loads: np.ndarray,
        substeps: int,
        history: bool,
        between: bool = False,
    ) -> Task[TimeHistories]:
        """The analyses of `study`, a variant of this one, under `loads` (runs, directions,
        steps)."""
        excitation, noise = study.excitation, self.problem.noise
        motions = (loads * np.array(excitation.scales)[:, None]).astype("f4")
        tolerance = newton_tolerance(self.model, noise.size * max(excitation.scales))
        given = study.responses, tuple(excitation.dof), excitation.dt, substeps, tolerance
        return task(study, Shake(*given, motions, history, between, solver=self.plan.solver))
