"""First passage of a model that yields, by sampling with the model in the loop."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from ...fem.jobs import Shake, extremes_of
from ...fem.outputs import TimeHistories
from ...reliability.estimate import share_done
from ...reliability.first_passage.limit_states import SIGNS
from ...reliability.first_passage.probability import failure_samples
from ...reliability.nonlinear import (
    NonlinearEstimate,
    Peaks,
    guided_estimate,
    subset_cost,
    subset_estimate,
)
from ..errors import AnalysisError
from ..execution.progress import duration
from ..execution.runner import Failure, Task
from ..execution.session import Session
from ..results import (
    Exceedance,
    ExceedanceCurve,
    Findings,
    Integration,
    IntegrationStep,
    ResponseRisk,
    Responses,
    UnfinishedRuns,
)
from ..study import FirstPassageStudy
from .arrays import motion_arrays
from .peaks import unseen_peaks
from .structure import Structure
from .variants import realised

DEFAULT_COV = 0.1
DEFAULT_MAX_RUNS = 100_000
LEAST_RUNS = 60  # with fewer, no sampler has an error bar
# The step is chosen on this many failures of the linear system, with its limits brought in to the
# second as its β. A run that goes past twice a limit says no more than one that stops there.
TRIAL_MOTIONS, TRIAL_BETA, MOST_DEMAND = 12, 5, 2
MAX_SUBSTEPS = 32  # every sampled run pays for these; the error that remains is reported
TYPICAL_SLOPE = 12  # of log P against log demand, near P = 1e-4
# A task has this many element-steps, or about a tenth of a second, and at most this many runs.
TASK_WORK, TASK_RUNS = 40_000, 25
NEARBY = 0.9  # the fraction of the limits from which the slope of P is read
TRUSTED = 0.5  # the relative error up to which a point of the exceedance curve is shown


@dataclass(frozen=True)
class Sampler:
    """`runs` gives the fewest and the most that `estimate` typically takes, for a target error."""

    estimate: Callable[..., NonlinearEstimate]
    runs: Callable[[float], tuple[float, float]]


def _guided_runs(target_cov: float) -> tuple[float, float]:
    """From the examples: 300 to train the guide, and 400 to 6,000 more for 10%."""
    scale = (0.1 / target_cov) ** 2
    return 300 + 400 * max(scale, 1), 300 + 6000 * scale


SAMPLERS = {
    "guided": Sampler(guided_estimate, _guided_runs),
    "subset": Sampler(
        subset_estimate, lambda cov: (subset_cost(1e-2, cov), subset_cost(1e-5, cov))
    ),
}


class YieldingModel:
    """Runs of the model itself, at an integration step chosen for its yielding response."""

    def __init__(
        self,
        study: FirstPassageStudy,
        structure: Structure,
        session: Session,
        substeps: int | None = None,
    ) -> None:
        self.study, self.structure, self.session = study, structure, session
        self.target_cov = study.analysis.target_cov or DEFAULT_COV
        self.substeps, self.error, self.seconds, self.rescued = substeps or 1, np.nan, np.nan, 0
        self.crash, self.unseen = "", 0.0
        if substeps is None:
            self._choose_step()

    def _choose_step(self) -> None:
        problem, fixed = self.structure.problem, self.study.analysis.substeps
        beta = problem.beta.min()
        reachable = problem.with_margin(problem.margin * min(TRIAL_BETA / beta, 1))
        loads = problem.noise.load(
            failure_samples(reachable, TRIAL_MOTIONS, np.random.default_rng(0))[0]
        )

        def log_peaks(substeps: int) -> tuple[np.ndarray, float]:
            self.substeps = substeps
            value = self.analyse([self.structure.study], loads, history=True, between=True)
            at_points = {**value, "extremes": extremes_of(self.study.responses, value["history"])}
            between, peaks = (
                self._log_peaks(cast(TimeHistories, own)) for own in (value, at_points)
            )
            if self.study.analysis.between_steps:
                peaks = between
            elif substeps > 1 and np.isfinite(peaks).any():
                # The substeps themselves still miss 1 / substeps² of what the steps do.
                self.unseen = float(np.nanmean(between - peaks)) / (1 - substeps**-2)
            return peaks, value["seconds"] / len(loads)

        substeps = fixed or 1
        coarse, self.seconds = log_peaks(substeps)
        while True:
            fine, seconds = log_peaks(2 * substeps)
            change = (fine - coarse)[np.isfinite(fine - coarse)]
            # Only the mean change biases P; the error of a second-order rule is 4/3 of it.
            bias = (
                abs(change.mean()) + change.std() / np.sqrt(len(change)) if len(change) else np.nan
            )
            self.error = TYPICAL_SLOPE * 4 / 3 * float(bias)
            if fixed or not self.error > self.target_cov / 3 or substeps == MAX_SUBSTEPS:
                self.substeps, self.rescued = substeps, 0
                return
            substeps, coarse, self.seconds = 2 * substeps, fine, seconds

    def _log_peaks(self, value: TimeHistories) -> np.ndarray:
        """NaN for a run that did not finish."""
        demand = self._demand(value, [self.structure.study]).max(axis=(1, 2))
        finished = value["completed"] == self.structure.problem.steps
        return np.where(finished, np.log(np.clip(demand, 1e-9, MOST_DEMAND)), np.nan)

    def analyse(
        self,
        studies: Sequence[FirstPassageStudy],
        loads: np.ndarray,
        history: bool,
        between: bool = False,
    ) -> TimeHistories:
        """The joined results of `loads`, all on one study or each on its own."""
        between = between or self.study.analysis.between_steps
        # The size of a task depends on the model alone, so that a rerun asks for the same ones.
        work = loads.shape[2] * self.substeps * len(self.structure.model["elements"])
        size = int(np.clip(TASK_WORK / work, 1, TASK_RUNS)) if len(studies) == 1 else 1
        tasks = [
            self.structure.shake(
                studies[start % len(studies)],
                loads[start : start + size],
                self.substeps,
                history,
                between,
            )
            for start in range(0, len(loads), size)
        ]
        parts: list[TimeHistories] = []
        for task, own in zip(tasks, self.session.runner.attempt(tasks)):
            parts += self._one_by_one(task, own) if isinstance(own, Failure) else [own]
        joined: TimeHistories = {
            "extremes": np.concatenate([part["extremes"] for part in parts]),
            "completed": np.concatenate([part["completed"] for part in parts]),
            "rescued": np.concatenate([part["rescued"] for part in parts]),
            "seconds": sum(part.get("seconds", 0.0) for part in parts),
        }
        if history:
            joined["history"] = np.concatenate([part["history"] for part in parts])
        self.rescued += int(np.count_nonzero(joined["rescued"]))
        return joined

    def _one_by_one(self, task: Task[TimeHistories], failure: Failure) -> list[TimeHistories]:
        """Find the runs that took a task down. Each of those counts as unfinished at its start."""
        assert isinstance(task.job, Shake)
        singles = [replace(task.job, motions=motion[None]) for motion in task.job.motions]
        outputs: Sequence[TimeHistories | Failure] = [failure]
        if len(singles) > 1:
            outputs = self.session.runner.attempt([replace(task, job=job) for job in singles])
        found = []
        for job, output in zip(singles, outputs):
            if isinstance(output, Failure):
                self.crash = self.crash or output.message
                output = job.summary([np.zeros((len(job.responses), 0))], [0])
            found.append(output)
        return found

    def _demand(self, value: TimeHistories, studies: Sequence[FirstPassageStudy]) -> np.ndarray:
        """Measured from the nominal static values, which only fixes the scale below the limits."""
        limits = np.array(
            [[response.bounds[::-1] for response in study.response] for study in studies]
        ).transpose(0, 2, 1)
        margin = self.structure.problem.margin
        with np.errstate(invalid="ignore"):
            demand = 1 + SIGNS[:, None] * (value["extremes"] - limits) / margin
        return np.nan_to_num(demand, nan=0.0, neginf=0.0)

    def __call__(self, variables: np.ndarray, others: np.ndarray, history: bool = False) -> Peaks:
        problem = self.structure.problem
        if self.study.variables:
            studies = realised(self.study, others)
            loads = np.array(
                [study.excitation.operator().load(row) for study, row in zip(studies, variables)]
            )
        else:
            studies, loads = [self.structure.study], problem.noise.load(variables)
        value = self.analyse(studies, loads, history)
        dynamic = value["history"] - problem.static[:, None] if history else None
        return Peaks(self._demand(value, studies), value["completed"] < problem.steps, dynamic)

    def _announce(self, sampler: Sampler) -> None:
        cap, workers = (
            self.study.analysis.max_runs or DEFAULT_MAX_RUNS,
            self.session.runner.pool.size,
        )
        fewest, most = sampler.runs(self.target_cov)
        fewest, most = min(fewest, cap), min(max(most, 2 * fewest), cap)
        shortest, longest = (duration(runs * self.seconds / workers) for runs in (fewest, most))
        self.session.runner.progress.remark(
            f"estimated cost: {round(fewest):,} to {round(most):,} FE runs "
            f"of {self.seconds:.2g} s, or {shortest} to {longest} on {workers} worker(s). "
            "analysis.max_runs caps it; Ctrl-C loses nothing"
        )

    def estimate(self, sampler: Sampler) -> NonlinearEstimate:
        self._announce(sampler)
        # The runs that chose the route and the step count towards the cap, as does the one shown.
        analysis, spent = self.study.analysis, self.session.runs_so_far()
        cap = (analysis.max_runs or DEFAULT_MAX_RUNS) - spent - 1
        if cap < LEAST_RUNS:
            raise self.study.fault(
                "analysis.max_runs leaves too few runs to sample with: "
                f"{spent} went into choosing the route and the step"
            )
        self.session.say("sampling with the model")
        return sampler.estimate(
            self,
            self.structure.problem,
            others=len(self.study.variables),
            target_cov=self.target_cov,
            max_runs=cap,
            seed=analysis.seed,
            report=lambda runs, cov: self.session.tick(
                f"{runs:,} runs" + f", relative error {cov:.0%}" * bool(np.isfinite(cov)),
                share_done(cov, self.target_cov, runs / cap) if np.isfinite(cov) else None,
            ),
        )

    def solve(self, sampler: Sampler) -> Findings:
        estimate = self.estimate(sampler)
        if estimate.value == 0:
            raise AnalysisError(
                f"none of {estimate.samples} runs gave a failure to count, "
                "so there is no estimate: the probability is too small for this many runs"
            )
        own = zip(self.study.names, estimate.by_response, estimate.by_response_error)
        rows = {
            name: ResponseRisk(probability=value, cov=error / value if value else None)
            for name, value, error in own
        }
        found = Findings.of(estimate, linear=False) + Responses(responses=rows)
        found += UnfinishedRuns(
            unfinished_runs=estimate.unfinished,
            rescued_runs=self.rescued,
            probability_if_unfinished_survive=estimate.value_if_survived,
        )
        if self.crash:
            found = found.warned(
                f"Some runs ended in an error and count as not converged. The first: {self.crash}"
            )
        found += self.integration() + _exceedance(estimate)
        if self.study.peaks_only:
            # With `between_steps`, what the substeps miss is part of the integration's error.
            loss = -np.expm1(-_slope(estimate) * self.unseen)
            points = self.substeps if self.study.analysis.between_steps else 1
            found += unseen_peaks(self.study, found, float(loss), "trial runs", points)
        shown = not self.session.case and estimate.example[0].any()
        return found.with_arrays(**self._example_arrays(estimate)) if shown else found

    def _example_arrays(self, estimate: NonlinearEstimate) -> dict[str, Any]:
        """Of the run that failed most narrowly."""
        problem, (variables, others) = self.structure.problem, estimate.example
        history = self(variables[None], others[None], history=True).history
        assert history is not None
        load, response = problem.noise.load(variables), problem.static[:, None] + history[0]
        return {
            "time": self.study.excitation.dt * np.arange(1, problem.steps + 1),
            "pulses": problem.pulses,
            "design_point": {**motion_arrays(problem, load, response), "sampled": True},
        }

    def integration(self) -> Findings:
        step = IntegrationStep(substeps=self.substeps, error=self.error)
        found = Findings((Integration(integration=step),))
        if np.isnan(self.error):
            return found.warned(
                "The integration step could not be checked: no trial run converged to its end."
            )
        if self.error > self.target_cov / 2:
            return found.warned(
                f"At dt / {self.substeps}, "
                f"the time integration may bias the probability by about {self.error:.0%}."
            )
        return found


def _slope(estimate: NonlinearEstimate) -> float:
    """Of -ln P against the logarithm of the limits, just below them."""
    near = np.abs(estimate.fractions - NEARBY).argmin()
    fraction, value = estimate.fractions[near], estimate.exceedance[near]
    if not (fraction < 1 and estimate.exceedance_error[near] < TRUSTED * value):
        return TYPICAL_SLOPE
    return max(float(np.log(estimate.value / value) / np.log(fraction)), 0.0)


def _exceedance(estimate: NonlinearEstimate) -> Exceedance:
    value, error = estimate.exceedance, estimate.exceedance_error
    trusted = (value > 0) & (error < TRUSTED * value)
    curve = ExceedanceCurve(
        fraction=estimate.fractions[trusted].tolist(),
        probability=value[trusted].tolist(),
        error=error[trusted].tolist(),
    )
    return Exceedance(probability_by_limit=curve)
