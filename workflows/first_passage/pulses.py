"""The analyses that give a study's pulse responses, and the problem that they make."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...fem import pulses
from ...fem.jobs import Impulse
from ...fem.outputs import ImpulseResponses
from ...fem.realisation import PulseRun, Realisation
from ...fem.small_motions import Algorithm
from ...fem.solvers import Solver
from ...reliability.first_passage import FirstPassage
from ...reliability.first_passage.between import InterpolatedLoad
from ..execution.runner import Task
from ..study import FirstPassageStudy
from .inspection import task

# What is kept of the runs, to see whether they were long enough. A full run only has to outlast the
# ringing. A realisation gains digits with every few steps, so a deeper cut is a safe bound.
KEPT_OF_FULL, KEPT_OF_SHORT = 0.85, 0.75
# The steps of a long-stepped run and of its companion, as the error asks for more of them.
LADDER = ((64,), (64, 48), (96, 96), (192, 192), (288, 288))
SHORTER = 8  # the companion's step: it then spreads out the modes of a building's upper floors
# A response this much less likely to reach its limit than another may be only rounding. It is
# fitted to that size, and not to its own.
SLIGHT = 1e-4


@dataclass(frozen=True)
class PulsePlan:
    """How a model's pulse responses are found, in each direction.

    With no `runs`, by one full analysis at dt / `substeps`. Otherwise they are realised from short
    ones, each a step and a number of steps: at a long step where the model has proved
    `trapezoidal`, and else at dt / `substeps`. Limits are checked at so many `points` in each dt.
    """

    substeps: int = 1
    runs: tuple[tuple[float, int], ...] = ()
    trapezoidal: bool = False
    algorithm: Algorithm | None = None
    points: int = 1
    solver: Solver = field(default_factory=Solver)

    def in_full(self) -> PulsePlan:
        return replace(self, runs=())

    @property
    def long_step(self) -> bool:
        return self.trapezoidal and bool(self.runs)

    def analyses(self, study: FirstPassageStudy) -> tuple[tuple[float, int], ...]:
        excitation = study.excitation
        full = pulses.analysis_steps(excitation.steps, self.substeps)
        return self.runs or ((excitation.dt / self.substeps, full),)

    def steps(self, study: FirstPassageStudy) -> int:
        return sum(steps for _, steps in self.analyses(study))

    def or_in_full(self, study: FirstPassageStudy) -> PulsePlan:
        """Short runs are not worth their doubt if they save less than half."""
        return self if 2 * self.steps(study) <= self.in_full().steps(study) else self.in_full()

    def longer(self, study: FirstPassageStudy) -> PulsePlan:
        """The next to try, if the short runs were too short."""
        step, steps = self.runs[0]
        if not self.long_step:
            return replace(self, runs=((step, 2 * steps),)).or_in_full(study)
        rung = LADDER.index(tuple(steps for _, steps in self.runs)) + 1
        if rung == len(LADDER):
            return self.in_full()
        return replace(self, runs=tuple(zip((step, step / SHORTER), LADDER[rung]))).or_in_full(
            study
        )

    def halved(self) -> PulsePlan:
        """At half the integration step."""
        runs = tuple((step / 2, 2 * steps) for step, steps in self.runs)
        return replace(self, substeps=2 * self.substeps, runs=runs)

    def tasks(self, study: FirstPassageStudy) -> list[Task[ImpulseResponses]]:
        """By direction, and then by run."""
        return [
            task(study, Impulse(study.responses, dof, *run, self.algorithm, solver=self.solver))
            for dof in study.excitation.dof
            for run in self.analyses(study)
        ]


@dataclass(frozen=True)
class PulseResponses:
    """The `values` of a plan's tasks, of which the first share `kept` is used."""

    study: FirstPassageStudy
    plan: PulsePlan
    values: Sequence[ImpulseResponses]
    kept: float = 1.0

    def cut_short(self) -> PulseResponses:
        return replace(self, kept=KEPT_OF_SHORT if self.plan.runs else KEPT_OF_FULL)

    @cached_property
    def _limits(self) -> np.ndarray:
        return np.array([response.bounds for response in self.study.response]).T

    @property
    def crossed_at_rest(self) -> bool:
        (lower, upper), static = self._limits, self.values[0]["static"]
        return not ((lower < static) & (static < upper)).all()

    @cached_property
    def sizes(self) -> np.ndarray:
        """Of each response, in the first run of all directions together."""
        firsts = self.values[:: len(self.plan.analyses(self.study))]
        own = np.linalg.norm(np.hstack([value["impulse"] for value in firsts]), axis=1)
        margin = np.abs(self._limits - self.values[0]["static"]).min(axis=0)
        return np.maximum(own, SLIGHT * margin * (own / margin).max())

    def _systems(self, finer: bool) -> list[pulses.FullRun | Realisation]:
        steps = [step / (1 + finer) for step, _ in self.plan.analyses(self.study)]
        found: list[pulses.FullRun | Realisation] = []
        for start in range(0, len(self.values), len(steps)):
            runs = [
                PulseRun(step, value["finer"] if finer else value["impulse"]).first(self.kept)
                for step, value in zip(steps, self.values[start:])
            ]
            found.append(
                Realisation.of(runs, self.sizes) if self.plan.runs else pulses.FullRun(runs[0])
            )
        return found

    @cached_property
    def systems(self) -> list[pulses.FullRun | Realisation]:
        """By direction."""
        return self._systems(finer=False)

    def problem(self, points: int | None = None) -> FirstPassage:
        """In continuous time, with `points` in each dt if not the plan's."""
        excitation, points = self.study.excitation, points or self.plan.points
        grid = excitation.dt / points, excitation.steps * points
        found = np.array([system.pulses(*grid) for system in self.systems])
        if "finer" in self.values[0]:  # Richardson's extrapolation
            found = 2 * np.array([own.pulses(*grid) for own in self._systems(finer=True)]) - found
        return self._problem(found, points)

    def as_integrated(self) -> FirstPassage:
        """The problem that Newmark's rule at dt / substeps has, to compare with a replay."""
        substeps, steps = self.plan.substeps, self.study.excitation.steps
        grid = self.study.excitation.dt / substeps, steps * substeps
        found = [pulses.to_wider_hat(system.impulse(*grid), substeps) for system in self.systems]
        return self._problem(np.array(found), 1)

    def _problem(self, found: np.ndarray, points: int) -> FirstPassage:
        excitation, (lower, upper) = self.study.excitation, self._limits
        load = excitation.operator()
        return FirstPassage(
            load if points == 1 else InterpolatedLoad(load, points),
            found * np.array(excitation.scales)[:, None, None],
            upper,
            lower,
            self.values[0]["static"],
        )
