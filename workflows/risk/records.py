"""Incremental dynamic analysis: recorded motions, each scaled until it reaches every state."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from ...fem.jobs import Shake
from ...fem.outputs import Inspection, TimeHistories
from ...fem.solvers import Solver
from ...fem.transient import Watch
from ...reliability.risk.capacities import recorded_risk
from ...reliability.risk.ida import Trace
from ..errors import AnalysisError
from ..execution.progress import duration
from ..execution.runner import Failure, Task
from ..execution.session import Session
from ..first_passage.arrays import model_arrays
from ..first_passage.inspection import inspect, model_facts, task
from ..first_passage.structure import newton_tolerance
from ..first_passage.variants import at_means, realised
from ..inputs.suite import Recorded
from ..results import ABSENT, Findings, Integration, IntegrationStep, RecordCapacity, Records
from ..study import FirstPassageStudy
from .demands import Samples, demand_findings
from .findings import risk_findings
from .setting import USUAL_RATE, curve_of, hazard_of, measure_of, state_margins

STEPS_A_PERIOD = 60  # at least, in the model's first
HIGHEST = (
    30  # times the hazard curve's last level: a record that holds there counts as never failing
)
CHECKED_RECORDS = 4  # that are traced again at half the step
RUNS_A_RECORD = (4, 12)
FEW_RECORDS = 10  # with fewer, the error bar is itself rough
MEASURE_POINTS = 2  # in each step; records are finely sampled already


@dataclass(frozen=True)
class _Record:
    """Its `ground` (directions, steps) has a measure of 1 g, and `study` is its own structure."""

    name: str
    ground: np.ndarray
    dt: float
    study: FirstPassageStudy
    substeps: int


def _records(study: FirstPassageStudy, model: Inspection, files: list[Recorded]) -> list[_Record]:
    """With [variables], each meets a structure of its own, from a Latin hypercube."""
    excitation, found = study.excitation, list[_Record]()
    rng = np.random.default_rng([study.analysis.seed, 19])
    strata = rng.permuted(np.tile(np.arange(len(files))[:, None], len(study.variables)), axis=0)
    studies = realised(study, ndtri((strata + rng.random(strata.shape)) / len(files)))
    for own, structure in zip(files, studies):
        ground, dt, name = own.ground * np.array(excitation.scales)[:, None], own.dt, own.name
        substeps = study.analysis.substeps or int(
            np.ceil(STEPS_A_PERIOD * dt / model["periods"][0])
        )
        name += f" ({len(found) + 1})" * any(other.name == name for other in found)
        measure = measure_of(study, MEASURE_POINTS if study.analysis.between_steps else 1)
        found.append(_Record(name, ground / measure(ground, dt), dt, structure, substeps))
    return found


class _Analysis:
    """`unfinished` counts the runs that stopped short of a limit."""

    def __init__(self, study: FirstPassageStudy, model: Inspection, session: Session) -> None:
        self.study, self.model, self.session = study, model, session
        self.runs = self.unfinished = 0
        self.errors: list[str] = []

    def _task(self, record: _Record, level: float, watched: bool) -> Task[TimeHistories]:
        study, model, ground = record.study, self.model, level * record.ground
        watch = Watch(
            tuple(own.bounds for own in study.response), float(f"{model['periods'][0]:.2g}")
        )
        job = Shake(
            study.responses,
            tuple(study.excitation.dof),
            record.dt,
            record.substeps,
            newton_tolerance(model, float(ground.std())),
            ground[None].astype("f4"),
            between=study.analysis.between_steps,
            watch=watch if watched or not study.peaks_only else None,
            solver=Solver(model["solver"], model["solves"]),
        )
        return task(study, job)

    def run(
        self, wanted: Sequence[tuple[_Record, float]], watched: bool = True
    ) -> list[TimeHistories]:
        cap, session = self.study.analysis.max_runs, self.session
        if cap and session.runs_so_far() + len(wanted) > cap:
            raise AnalysisError(
                f"the records need more than analysis.max_runs = {cap}. The runs so far are kept"
            )
        tasks, found = [self._task(*own, watched) for own in wanted], []
        for one, output in zip(tasks, session.runner.attempt(tasks)):
            assert isinstance(one.job, Shake)
            self.errors += [output.message] if isinstance(output, Failure) else []
            found.append(one.job.unstarted() if isinstance(output, Failure) else output)
        self.runs += len(found)
        return found

    def _demands(self, record: _Record, value: TimeHistories) -> np.ndarray:
        """By state. The static values at the means only fix the scale short of a limit."""
        margins = state_margins(record.study, self.model["static"])
        reached = (value["extremes"][0] - self.model["static"]) * [[1], [-1]]
        demands = np.nan_to_num(reached / margins).max(axis=(1, 2))
        if value["completed"][0] < record.ground.shape[1] and demands[-1] < 1:
            self.unfinished += 1
            return np.full(len(demands), np.inf)
        return demands

    def trace(self, records: Sequence[_Record], starts: Sequence[float]) -> list[Trace]:
        highest = HIGHEST * curve_of(self.study).levels[-1]
        traces = [Trace(start, highest) for start in starts]
        while wanted := [(i, level) for i, own in enumerate(traces) if (level := own.next_level())]:
            wanted = [
                (i, float(f"{level:.5g}")) for i, level in wanted[: len(wanted) if self.runs else 1]
            ]
            values = self.run([(records[i], level) for i, level in wanted])
            if self.runs == 1 and not self.session.case:
                self._state_cost(len(records), values[0].get("seconds", 0.0))
            for (i, level), value in zip(wanted, values):
                traces[i].add(level, self._demands(records[i], value), int(value["first"][0]))
            done = sum(own.next_level() is None for own in traces)
            self.session.tick(f"{self.runs:,} runs: {done} of {len(traces)} records traced")
        return traces

    def _state_cost(self, records: int, seconds: float) -> None:
        runner, runs = self.session.runner, [records * own for own in RUNS_A_RECORD]
        times = " to ".join(duration(own * seconds / runner.pool.size) for own in runs)
        runner.progress.remark(
            f"estimated cost: {runs[0]:,} to {runs[1]:,} FE runs of {seconds:.2g} s, or {times} on "
            f"{runner.pool.size} worker(s). Ctrl-C loses nothing"
        )


def by_records(study: FirstPassageStudy, session: Session) -> Findings:
    model, curve = inspect(at_means(study), session), curve_of(study)
    recorded, notes = study.excitation.recorded()
    analysis, records = _Analysis(study, model, session), _records(study, model, recorded)
    session.say(f"tracing {len(records)} records to their failing levels")
    traces = analysis.trace(records, [curve.level(USUAL_RATE)] * len(records))
    capacities = np.array([own.capacities for own in traces])
    leaders = np.eye(len(study.response))[[own.leader for own in traces]]
    estimate = recorded_risk(capacities, leaders, curve)
    found = risk_findings(study, estimate, linear=ABSENT) + model_facts(model)
    rows = {
        record.name: RecordCapacity(level=own[-1], runs=len(trace.levels))
        for record, own, trace in zip(records, capacities, traces)
    }
    found = (found + Records(records=rows)).warned(
        *model["notes"], *notes, *_cautions(analysis, capacities)
    )
    found += _step(analysis, records, capacities[:, -1], estimate.failure.cov)
    if session.case:
        return found
    runs = [(i, *own) for i, trace in enumerate(traces) for own in zip(trace.levels, trace.demands)]
    ida = np.array([(number, level, demands[-1]) for number, level, demands in runs])
    arrays = {"model": model_arrays(study, model), "ida": ida}
    if levels := hazard_of(study).demand_levels:
        peaks = np.array([np.abs(own.ground).max(axis=1) for own in records])
        steps = np.array([own.ground.shape[1] for own in records])
        values = {level: analysis.run([(own, level) for own in records], False) for level in levels}
        by_level = {
            level: Samples(
                np.vstack([value["extremes"] for value in own]),
                level * peaks,
                np.hstack([value["completed"] for value in own]) < steps,
            )
            for level, own in values.items()
        }
        found += demand_findings(study, by_level, model["supports"].tolist(), session)
    return found + Findings(arrays=arrays, inputs={"opensees": model["opensees"]})


def _cautions(analysis: _Analysis, capacities: np.ndarray) -> list[str]:
    found = [f"Some runs ended in an error. The first: {own}" for own in analysis.errors[:1]]
    if analysis.unfinished:
        found.append(
            f"{analysis.unfinished} of {analysis.runs} runs stopped at a step that did not "
            "converge, short of the limits. They count as failures."
        )
    if len(capacities) < FEW_RECORDS:
        found.append(f"From only {len(capacities)} records, the error bar is itself rough.")
    if held := int(np.isinf(capacities[:, -1]).sum()):
        found.append(
            f"{held} record(s) did not fail at {HIGHEST} times the hazard curve's last level."
        )
    return found


def _step(
    analysis: _Analysis, records: Sequence[_Record], capacities: np.ndarray, cov: float
) -> Findings:
    """What halving the step does to the rate, on records spread over those that fail."""
    failing = [i for i in np.argsort(capacities) if np.isfinite(capacities[i])]
    some, curve = failing[:: -(-len(failing) // CHECKED_RECORDS)], curve_of(analysis.study)
    analysis.session.say("checking the integration step")
    finer = [replace(records[i], substeps=2 * records[i].substeps) for i in some]
    again = [own.capacities[-1] for own in analysis.trace(finer, capacities[some].tolist())]
    error = 4 / 3 * abs(float(np.mean(curve.rate(again) / curve.rate(capacities[some])) - 1))
    substeps = max(own.substeps for own in records)
    found = Findings((Integration(integration=IntegrationStep(substeps=substeps, error=error)),))
    warning = (
        f"The time integration may bias the rate by about {error:.0%}: raise analysis.substeps."
    )
    return found.warned(warning) if error > max(cov / 2, 0.03) else found
