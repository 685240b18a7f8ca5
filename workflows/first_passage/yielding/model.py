"""Runs of a study's model, in the form that the samplers take."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from itertools import groupby
from typing import Any, cast

import numpy as np

from ....fem import responses
from ....fem.jobs import FindStations, Shake
from ....fem.outputs import StationLayout, TimeHistories
from ....fem.stations import Stations
from ....fem.transient import Watch
from ....reliability.first_passage import LoadOperator
from ....reliability.first_passage.limit_states import SIGNS
from ....reliability.nonlinear import runs
from ....reliability.nonlinear.learning import Propose
from ....reliability.nonlinear.proposal import Proposal
from ....reliability.nonlinear.runs import Layout, Peaks, Subject
from ...errors import StudyError
from ...execution.runner import Failure, Task
from ...execution.session import Session
from ...study import FirstPassageStudy
from ..inspection import task
from ..structure import Structure
from ..variants import realised
from .settings import Setting

DEFAULT_COV = 0.1
DEFAULT_MAX_RUNS = 100_000
# A task has this many element-steps, or about a tenth of a second, and at most this many runs.
TASK_WORK, TASK_RUNS = 40_000, 25
STEP_SECONDS, ELEMENT_SECONDS = 3e-6, 1.5e-6  # roughly, of an FE step and of each element in it
_REDUCTIONS: dict[Any, str] = {responses.FINAL: runs.FINAL, responses.RESIDUAL: runs.RESIDUAL}
_BY_RUN = "extremes", "completed", "rescued", "settled", "restless", "first", "history", "motion"


class YieldingModel:
    """At `substeps` in each dt. `counts` has the runs so far that were rescued, settled early or
    restless, and `crashes` the errors that runs ended in."""

    def __init__(
        self, study: FirstPassageStudy, structure: Structure, session: Session, substeps: int = 0
    ) -> None:
        self.study, self.structure, self.session = study, structure, session
        self.target_cov = study.analysis.target_cov or DEFAULT_COV
        self.substeps = substeps or study.analysis.substeps or 1
        self.settings: Sequence[Setting] = ()
        self.seconds = np.nan  # of a run, lately
        self.counts, self.crashes = Counter[str](), list[str]()

    def with_settings(self, settings: Sequence[Setting]) -> YieldingModel:
        other = copy(self)
        other.settings, other.counts, other.crashes = settings, Counter(), []
        return other

    @property
    def runs_left(self) -> int:
        """Under the cap, which holds for every run of the study or of its case."""
        return (self.study.analysis.max_runs or DEFAULT_MAX_RUNS) - self.session.runs_so_far()

    @cached_property
    def stations(self) -> StationLayout | None:
        """None if they cannot be found, which costs runs and no accuracy."""
        job = FindStations(tuple(self.study.excitation.dof), solver=self.structure.plan.solver)
        (found,) = self.session.runner.attempt([task(self.structure.study, job)])
        return None if isinstance(found, Failure) else found

    @property
    def propose(self) -> Propose:
        """How a guide to it proposes motions."""
        return Proposal

    def subject(self) -> Subject:
        study, excitation, layout = self.study, self.study.excitation, None
        if own := self.stations:
            influence = (own["dofs"][:, None] == excitation.dof) * np.array(excitation.scales)
            given = own["links"], own["sites"], own["gauges"], excitation.dt
            layout = Layout(own["mass"], influence, *given)
        elements = len(self.structure.model["elements"])
        return Subject(
            self.structure.problem,
            len(study.variables),
            np.reshape([(setting.low, setting.high) for setting in self.settings], (-1, 2)),
            self._conditions,
            layout,
            tuple(_REDUCTIONS.get(own.reduction, runs.PEAK) for own in study.responses),
            self.substeps * (STEP_SECONDS + ELEMENT_SECONDS * elements),
            admits=self._admits,
        )

    def _admits(self, others: np.ndarray) -> bool:
        try:
            self.studies(others[None])
        except StudyError:
            return False
        return True

    def _conditions(self, others: np.ndarray) -> tuple[LoadOperator, np.ndarray]:
        (study,) = self.studies(others[None])
        return study.excitation.operator(), self._margins([study])[1][0]

    def studies(self, others: np.ndarray) -> list[FirstPassageStudy]:
        """For each row of the uncertain variables and the settings. Equal neighbours share one."""
        uncertain, found = len(self.study.variables), []
        for row, alike in groupby(others.tolist()):
            given = zip(self.settings, row[uncertain:])
            values = {setting.key: setting.value_at(own) for setting, own in given if own}
            study = self.study.with_values(values) if values else self.study
            found += realised(study, np.array([row[:uncertain]])) * len(list(alike))
        return found

    def __call__(self, variables: np.ndarray, others: np.ndarray, history: bool = False) -> Peaks:
        studies = self.studies(others)
        return self.peaks(self.shake(studies, variables, history), studies)

    def begin(
        self,
        variables: np.ndarray,
        others: np.ndarray,
        history: bool = False,
        between: bool = False,
    ) -> None:
        """Start the runs that a call with these arguments will ask for."""
        studies = self.studies(others)
        self.session.runner.begin(
            self._tasks(studies, self.loads(studies, variables), history, between, True)
        )

    def shake(
        self,
        studies: Sequence[FirstPassageStudy],
        variables: np.ndarray,
        history: bool,
        between: bool = False,
    ) -> TimeHistories:
        """Runs that stop once their outcome is settled. A `history` has the stations' motion."""
        return self.analyse(studies, self.loads(studies, variables), history, between, watched=True)

    def loads(self, studies: Sequence[FirstPassageStudy], variables: np.ndarray) -> np.ndarray:
        loads = [study.excitation.operator().load(variables[own]) for study, own in _alike(studies)]
        return np.concatenate(loads)

    def analyse(
        self,
        studies: Sequence[FirstPassageStudy],
        loads: np.ndarray,
        history: bool,
        between: bool = False,
        watched: bool = False,
    ) -> TimeHistories:
        """The joined results of `loads`, all on one study or each on its own."""
        tasks = self._tasks(studies, loads, history, between, watched)
        parts: list[Any] = []
        for one, output in zip(tasks, self.session.runner.attempt(tasks)):
            parts += self._one_by_one(one, output) if isinstance(output, Failure) else [output]
        keys = [key for key in _BY_RUN if key in parts[0]]
        joined = {key: np.concatenate([part[key] for part in parts]) for key in keys}
        self.seconds = sum(part.get("seconds", 0.0) for part in parts) / len(loads)
        for key in ("rescued", "settled", "restless"):
            self.counts[key] += int(np.count_nonzero(joined[key]))
        return cast(TimeHistories, joined)

    def _tasks(
        self,
        studies: Sequence[FirstPassageStudy],
        loads: np.ndarray,
        history: bool,
        between: bool,
        watched: bool,
    ) -> list[Task[TimeHistories]]:
        between = between or self.study.analysis.between_steps
        # The size of a task depends on the model alone, so that a rerun asks for the same ones.
        work = loads.shape[2] * self.substeps * len(self.structure.model["elements"])
        size, tasks = int(np.clip(TASK_WORK / work, 1, TASK_RUNS)), []
        for study, own in _alike([*studies] * (len(loads) // len(studies))):
            for start in range(own.start, own.stop, size):
                part = loads[start : min(start + size, own.stop)]
                one = self.structure.shake(study, part, self.substeps, history, between)
                tasks.append(self._watched(one, study) if watched else one)
        return tasks

    def _watched(self, one: Task[TimeHistories], study: FirstPassageStudy) -> Task[TimeHistories]:
        assert isinstance(one.job, Shake)
        period = float(f"{self.structure.model['periods'][0]:.2g}")
        job = replace(one.job, watch=Watch(tuple(own.bounds for own in study.response), period))
        if job.history and (own := self.stations):
            job = replace(job, stations=Stations(own["freedoms"], own["weights"]))
        return replace(one, job=job)

    def _one_by_one(self, whole: Task[TimeHistories], failure: Failure) -> list[TimeHistories]:
        """Find the runs that took a task down. Each of those counts as unfinished at its start."""
        assert isinstance(whole.job, Shake)
        singles = [replace(whole.job, motions=motion[None]) for motion in whole.job.motions]
        outputs: Sequence[TimeHistories | Failure] = [failure]
        if len(singles) > 1:
            outputs = self.session.runner.attempt([replace(whole, job=job) for job in singles])
        self.crashes += [own.message for own in outputs if isinstance(own, Failure)]
        return [
            job.unstarted() if isinstance(output, Failure) else output
            for job, output in zip(singles, outputs)
        ]

    def _margins(self, studies: Sequence[FirstPassageStudy]) -> tuple[np.ndarray, np.ndarray]:
        """The limits (runs, 2, responses), and their distances from the usual static values. Those
        only fix the scale short of a limit and past it."""
        problem = self.structure.problem
        bounds = [[response.bounds[::-1] for response in study.response] for study in studies]
        limits = np.transpose(bounds, (0, 2, 1))
        margins = SIGNS[:, None] * (limits - problem.static)
        return limits, np.where(margins > 0, margins, problem.margin)

    def peaks(self, value: TimeHistories, studies: Sequence[FirstPassageStudy]) -> Peaks:
        problem, (limits, margins) = self.structure.problem, self._margins(studies)
        with np.errstate(invalid="ignore"):
            demand = 1 + SIGNS[:, None] * (value["extremes"] - limits) / margins
        return Peaks(
            np.nan_to_num(demand, nan=0.0, neginf=0.0),
            (value["completed"] < problem.steps) & ~value["settled"],
            value["history"] - problem.static[:, None] if "history" in value else None,
            value.get("motion"),
            value["first"],
        )


def _alike(studies: Sequence[FirstPassageStudy]) -> list[tuple[FirstPassageStudy, slice]]:
    """Each stretch of one and the same study."""
    starts = [i for i in range(len(studies)) if not i or studies[i] is not studies[i - 1]]
    return [(studies[a], slice(a, b)) for a, b in zip(starts, [*starts[1:], len(studies)])]
