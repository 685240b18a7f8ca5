"""The first runs of a yielding model: what they cost, and a guide to it."""

from __future__ import annotations

import math

import numpy as np

from ....reliability.estimate import share_done
from ....reliability.nonlinear.estimate import Tally
from ....reliability.nonlinear.learning import STRONGEST, Learner
from ...execution.progress import duration
from .model import YieldingModel
from .step import STILL, Step, choose_step

LEAST_RUNS = 45  # with fewer, there is no guide, no checked step and no error bar
RESTATED = 1.5  # the factor by which the runs that are needed must change to be said again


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
            name = "rate" if self._model.study.hazard else "P"
            message += f": {name} = {tally.probability:.2g} ± {tally.cov:.0%}"
            key = "annual_rate" if self._model.study.hazard else "probability"
            session.estimate(key, tally.probability, tally.cov)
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
    model: YieldingModel,
    typical: tuple[float, float] | None,
    share: float = 1.0,
    reserved: int = 0,
    screened: bool = True,
) -> tuple[Learner, Step]:
    """Take the model to its limits, screen it, and leave it at the step that it needs. The learner
    may make a `share` of the runs that are left, less so many that are `reserved`."""
    study, runs = model.study, int(share * (model.runs_left - reserved))
    if runs < LEAST_RUNS:
        made = model.session.runs_so_far()
        least = made + reserved + math.ceil(LEAST_RUNS / share)
        usual = (
            f", and the target typically takes {made + typical[0]:,.0f} or more" if typical else ""
        )
        raise study.fault(
            f"analysis.max_runs leaves too few runs to sample with: {made} have been made. "
            f"It must be at least {least:,} for a first estimate{usual}"
        )
    tally = Tally(model, model.subject(), model.target_cov, runs)
    tally.report = Reporter(model, tally, typical)
    learner = Learner(tally, np.random.default_rng(study.analysis.seed), model.propose)
    model.session.say("taking the model to its limits")
    learner.begin()
    if not learner.nearest(1).peaks.worst[0] > STILL and not study.variables:
        raise study.fault(
            f"no response moves, even when the ground shakes up to {STRONGEST:.0f} times as hard: "
            "check each response's nodes and dof, and excitation.dof"
        )
    model.session.say("choosing the integration step")
    step = choose_step(model, learner)
    if screened and learner.guide:
        model.session.say("taking every part to a rare demand")
        if learner.screen():  # an impact or a fracture may need a finer step
            step = choose_step(model, learner)
            learner.screen()
    return learner, step
