"""The first runs of a yielding model: what they cost, a guide to it, and its integration step."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ....fem.jobs import extremes_of
from ....reliability.estimate import share_done
from ....reliability.nonlinear.estimate import Tally
from ....reliability.nonlinear.guide import FAR_PAST
from ....reliability.nonlinear.learning import STRONGEST, Learner
from ....reliability.nonlinear.runs import Peaks
from ...execution.progress import duration
from ...results import Findings, Integration, IntegrationStep
from .model import YieldingModel

LEAST_RUNS = 45  # with fewer, there is no guide, no checked step and no error bar
# The step is chosen on this many motions that just fail or nearly do, by their ln P short of the
# limit and past it; or on fewer, so that one trial takes no more than a part in so many of the cap.
TRIAL_MOTIONS, TRIAL_RANGE, TRIAL_PART = 12, (1.2, 0.1), 12
MAX_SUBSTEPS = 32  # every sampled run pays for these; the error that remains is reported
TYPICAL_SLOPE = 12  # of ln P against the log demand, near P = 1e-4, where no guide gives it
STILL = 1e-6  # a demand below this is rounding
RESTATED = 1.5  # the factor by which the runs that are needed must change to be said again


@dataclass(frozen=True)
class Step:
    """The relative `error` that the step leaves in P, and what peaks between the time points would
    add to ln P."""

    substeps: int
    error: float
    unseen: float

    def findings(self, target_cov: float) -> Findings:
        step = IntegrationStep(substeps=self.substeps, error=self.error)
        found = Findings((Integration(integration=step),))
        if np.isnan(self.error):
            return found.warned(
                "The integration step could not be checked: no trial run converged to its end."
            )
        if self.error > target_cov / 2:
            return found.warned(
                f"At dt / {self.substeps}, "
                f"the time integration may bias the probability by about {self.error:.0%}."
            )
        return found


class Reporter:
    """Says what the runs will cost as soon as that is known, and then how far they have come.
    `typical` are the fewest and the most that such a study takes."""

    def __init__(
        self, model: YieldingModel, tally: Tally, typical: tuple[float, float] | None
    ) -> None:
        self._model, self._tally, self._typical = model, tally, typical
        self._before, self._stated = model.session.runs_so_far(), 0

    def __call__(self, coming: int) -> None:
        tally, session = self._tally, self._model.session
        if self._typical and tally.runs:
            self._state_cost(*self._typical)
            self._typical = None
        restate = tally.count and not self._stated / RESTATED < tally.need < self._stated * RESTATED
        if restate and tally.need > tally.runs and not session.case:
            self._stated = tally.need
            self._state_cost(self._before + tally.need)
        message = f"{self._before + tally.runs:,} runs"
        if tally.probability:
            message += f": P = {tally.probability:.2g} ± {tally.cov:.0%}"
        if (whole := min(tally.need, tally.max_runs)) and tally.count:
            done = max(tally.runs / whole, share_done(tally.cov, tally.target_cov) * (not coming))
            session.tick(message, min(done, 1), min((tally.runs + coming) / whole, 1))
        else:
            session.tick(message)

    def _state_cost(self, *runs: float) -> None:
        model, workers = self._model, self._model.session.runner.pool.size
        counts = " to ".join(f"{float(f'{own:.2g}'):,.0f}" for own in runs)
        times = " to ".join(duration(own * model.seconds / workers) for own in runs)
        cap = model.study.analysis.max_runs
        capped = "analysis.max_runs caps it"
        if cap and cap < max(runs):
            capped = f"analysis.max_runs stops it at {cap:,}"
        model.session.runner.progress.remark(
            f"estimated cost: {'about ' * (len(runs) == 1)}{counts} FE runs "
            f"of {model.seconds:.2g} s, or {times} on {workers} worker(s). "
            f"{capped}; Ctrl-C loses nothing"
        )


def begin(
    model: YieldingModel, typical: tuple[float, float] | None, runs: int | None = None
) -> tuple[Learner, Step]:
    """Take the model to its limits, and leave it at the step that it needs there. The learner may
    make so many `runs`, or all that are left."""
    study, runs = model.study, model.runs_left if runs is None else runs
    if runs < LEAST_RUNS:
        raise study.fault(
            "analysis.max_runs leaves too few runs to sample with: "
            f"{model.session.runs_so_far()} have been made, and this needs {LEAST_RUNS - runs} more"
        )
    tally = Tally(model, model.subject(), model.target_cov, runs)
    tally.report = Reporter(model, tally, typical)
    learner = Learner(tally, np.random.default_rng(study.analysis.seed))
    model.session.say("taking the model to its limits")
    learner.begin()
    if not learner.nearest(1).peaks.worst[0] > STILL and not study.variables:
        raise study.fault(
            f"no response moves, even when the ground shakes up to {STRONGEST:.0f} times as hard: "
            "check each response's nodes and dof, and excitation.dof"
        )
    model.session.say("choosing the integration step")
    return learner, _choose_step(model, learner)


def _trials(learner: Learner) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]:
    """Motions near the limit, and a demand's -ln P. That is flat past a collapse, as P is."""
    count = int(np.clip(learner.tally.left // TRIAL_PART, 3, TRIAL_MOTIONS))
    if learner.guide is None:
        return learner.nearest(count).points, lambda own: TYPICAL_SLOPE * np.log(own)
    proposal = learner.proposal
    return proposal.near_limit(count, *TRIAL_RANGE), lambda own: -proposal.log_probability(own)


def _choose_step(model: YieldingModel, learner: Learner) -> Step:
    (points, rarity), analysis, first = _trials(learner), model.study.analysis, model.substeps
    variables, others = learner.subject.split(points.astype(float))
    studies, unseen = model.studies(others), 0.0

    def rarities(peaks: Peaks) -> np.ndarray:
        return np.where(peaks.unfinished, np.nan, rarity(np.clip(peaks.worst, STILL, FAR_PAST)))

    def tried(substeps: int) -> Peaks:
        nonlocal unseen
        model.substeps, between = substeps, model.study.peaks_only or analysis.between_steps
        value = model.shake(studies, variables, history=True, between=between)
        peaks = model.peaks(value, studies)
        if between and not analysis.between_steps:
            throughout = rarities(peaks)
            value["extremes"] = extremes_of(model.study.responses, value["history"])
            peaks = model.peaks(value, studies)
            if substeps > 1 and np.isfinite(throughout).any():
                # The substeps themselves still miss 1 / substeps² of what the steps do.
                unseen = float(np.nanmean(throughout - rarities(peaks))) / (1 - substeps**-2)
        learner.tally.note(points, peaks)
        return peaks

    substeps, coarse, seconds = first, tried(first), model.seconds
    while True:
        fine = tried(2 * substeps)
        change = rarities(fine) - rarities(coarse)
        change = change[np.isfinite(change)]
        # Only the mean change biases P; the error of a second-order rule is 4/3 of it.
        bias = abs(change.mean()) + change.std() / np.sqrt(len(change)) if len(change) else np.nan
        last = analysis.substeps or substeps == MAX_SUBSTEPS or learner.tally.left < 4 * len(points)
        if last or not 4 / 3 * bias > model.target_cov / 3:
            break
        substeps, coarse, seconds = 2 * substeps, fine, model.seconds
    model.substeps, model.seconds = substeps, seconds
    if substeps != first:
        learner.start_again(replace(learner.subject, seconds=model.subject().seconds))
    learner.note(points, coarse)
    if learner.guide:
        learner.review()
    return Step(substeps, 4 / 3 * float(bias), unseen)
