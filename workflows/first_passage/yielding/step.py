"""Choosing a yielding model's integration step, from motions that take it to its limits."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ....fem.jobs import extremes_of
from ....reliability.nonlinear.guide import FAR_PAST
from ....reliability.nonlinear.learning import Learner
from ....reliability.nonlinear.runs import Peaks, Runs
from ...results import Findings, Integration, IntegrationStep
from .model import YieldingModel

# A batch has this many motions that just fail or nearly do, by their lead in β short of the limit
# and past it; or fewer, so that it takes no more than a part in so many of the cap.
TRIAL_MOTIONS, TRIAL_RANGE, TRIAL_PART = 12, (0.35, 0.03), 12
MOST_BATCHES = 3  # at one step: with more, halving it would be the cheaper way to be sure
TIGHT = 0.02  # a target below this needs them all, so they are run side by side
# Shares of the target error. A bias within the first is slight, and one past the second is told.
SLIGHT_BIAS, NOTABLE_BIAS = 1 / 3, 1 / 2
SECOND_ORDER = 4 / 3  # a step's error, over the change when it is halved
MAX_SUBSTEPS = 32  # every sampled run pays for these; the error that remains is reported
TYPICAL_SLOPE = 12  # of ln P against the log demand, near P = 1e-4, where no guide gives it
STILL = 1e-6  # a demand below this is rounding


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
        if self.error > NOTABLE_BIAS * target_cov:
            return found.warned(
                f"At dt / {self.substeps}, "
                f"the time integration may bias the probability by about {self.error:.0%}."
            )
        return found


class _Trials:
    """Batches of motions near the limit, each run at most once at any step."""

    def __init__(self, model: YieldingModel, learner: Learner) -> None:
        self._model, self._learner = model, learner
        self.size = int(np.clip(learner.tally.left // TRIAL_PART, 3, TRIAL_MOTIONS))
        if learner.guide is None:
            points = learner.nearest(self.size).points
        else:
            points = learner.near_limit(MOST_BATCHES * self.size, *TRIAL_RANGE)
        self.batches = np.array_split(points, max(len(points) // self.size, 1))
        self.runs: dict[int, list[Runs]] = defaultdict(list)
        self.seconds: dict[int, float] = {}
        self.unseen: dict[int, list[float]] = defaultdict(list)

    def _rarities(self, peaks: Peaks) -> np.ndarray:
        """Each demand's -ln P. That is flat past a collapse, as P is."""
        if self._learner.guide is None:
            rarities = TYPICAL_SLOPE * np.log(np.clip(peaks.worst, STILL, FAR_PAST))
        else:
            rarities = self._learner.calibration.rarities(peaks.demand.max(axis=1))
        return np.where(peaks.unfinished, np.nan, rarities)

    def _run(self, substeps: int, points: np.ndarray) -> Runs:
        model, study = self._model, self._model.study
        variables, others = self._learner.subject.split(points.astype(float))
        model.substeps, studies = substeps, model.studies(others)
        value = model.shake(studies, variables, history=True, between=study.peaks_only)
        peaks, self.seconds[substeps] = model.peaks(value, studies), model.seconds
        if study.peaks_only and not study.analysis.between_steps:
            throughout = self._rarities(peaks)
            value["extremes"] = extremes_of(study.responses, value["history"])
            peaks = model.peaks(value, studies)
            if substeps > 1:  # those still miss 1 / substeps² of what the steps do
                missed = (throughout - self._rarities(peaks)) / (1 - substeps**-2)
                self.unseen[substeps] += missed[np.isfinite(missed)].tolist()
        self._learner.tally.note(points, peaks)
        return Runs(points, peaks)

    def bias(self, substeps: int, batches: int) -> tuple[float, float]:
        """In ln P, and its standard error. Only the mean change biases P, and not its scatter."""
        model, rarities = self._model, []
        for own in (substeps, 2 * substeps):  # all at once, where there are workers for them
            model.substeps = own
            for points in self.batches[len(self.runs[own]) : batches]:
                split = self._learner.subject.split(points.astype(float))
                model.begin(*split, history=True, between=model.study.peaks_only)
        for own in (substeps, 2 * substeps):
            made = self.runs[own]
            made += [self._run(own, points) for points in self.batches[len(made) : batches]]
            rarities.append(self._rarities(Runs.joined(made[:batches]).peaks))
        change = SECOND_ORDER * (rarities[1] - rarities[0])
        if not len(change := change[np.isfinite(change)]):
            return np.nan, np.nan
        return abs(float(change.mean())), float(change.std() / np.sqrt(max(len(change) - 1, 1)))


def choose_step(model: YieldingModel, learner: Learner) -> Step:
    """Halve it until that no longer moves P. Where scatter hides whether it does, more motions
    are tried. The model is left at that step, and the learner is taught its runs."""
    trials, first, target = _Trials(model, learner), model.substeps, model.target_cov
    tight = target < TIGHT and learner.tally.left > TRIAL_PART * MOST_BATCHES * trials.size
    fewest = len(trials.batches) if tight else 1
    substeps, batches = first, fewest
    while True:
        bias, error = trials.bias(substeps, batches)
        if not bias + error > SLIGHT_BIAS * target or learner.tally.left < 4 * trials.size:
            break
        at_best = error * np.sqrt(batches / len(trials.batches))
        fixed = model.study.analysis.substeps or substeps == MAX_SUBSTEPS
        may_pass = np.hypot(max(bias - error, 0), at_best) < NOTABLE_BIAS * target
        if may_pass and batches < len(trials.batches):
            batches += 1
        elif fixed or (
            bias <= SLIGHT_BIAS * target and np.hypot(bias, error) <= NOTABLE_BIAS * target
        ):
            break
        else:
            substeps, batches = 2 * substeps, fewest
    model.substeps, model.seconds = substeps, trials.seconds[substeps]
    if substeps != first:
        learner.start_again(model.subject())
    for runs in trials.runs[substeps]:
        learner.note(runs.points, runs.peaks)
    if learner.guide:
        learner.review()
    unseen = np.mean(trials.unseen[2 * substeps] or 0.0)
    return Step(substeps, float(np.hypot(bias, error)), float(unseen))
