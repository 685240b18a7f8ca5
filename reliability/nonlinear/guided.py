"""The probability of failure: a surrogate's own, corrected by weighted runs of the model.

The estimator is that of `control_variate`, with the calibrated chance of failing as its control.
Rounds are added until both the measured and the predicted error are on target. docs/estimator.md
states the whole method.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..control_variate import Selection
from ..first_passage import FirstPassage
from .account import with_account
from .allocation import predicted, roots_a_run
from .estimate import NonlinearEstimate, Tally, outcomes
from .learning import Learner
from .runs import Simulate, Subject
from .subset import subset_cost, subset_simulation

FIRST_ROUND, LAST_ROUND = 40, 20  # runs; with fewer left than the second, no round is begun
MOST_IN_A_ROUND = 2000
# A tight target begins with this share of the runs of an ordinary one, up to the second number.
FIRST_SHARE, WIDEST_FIRST = 1 / 16, 512
# From so many runs, a round is under way while the next is chosen, and that one's runs take the
# workers that its slowest leave idle. It depends on the study alone, and so do the results.
OVERLAPPED = 150
# Whatever the error seems to be, the guide is checked by this many runs over the squared target,
# within these bounds, and by a quarter as many failures.
CHECKING, CHECKING_RUNS = 1.6, (60, 200)
OVERSHOOT = 1.15  # a round aims this far past what the error calls for, to be the last
# The error that the calibration expects covers misses that no run has met yet. It must be within
# this many times the target too, or a lucky streak would end the sampling early and low.
EXPECTED_ERROR = 1.15
ENDLESS = 1e9  # runs; a guide that sees no failure where the model does would call for more
PROBATION = 1000  # counted runs, before a guide can be judged poor


def guided_estimate(
    simulate: Simulate,
    linear: FirstPassage,
    *,
    others: int = 0,
    target_cov: float = 0.1,
    max_runs: int = 100_000,
    seed: int = 0,
    report: Callable[[int, float], None] = lambda runs, cov: None,
) -> NonlinearEstimate:
    """Subset simulation on a cheap guide proposes motions, and the model runs a weighted choice.

    Each response is first taken to a demand well rarer than failure, and a way to fail that the
    guide lacks gets a stratum of its own. If the guide does worse than subset simulation on the
    model is expected to, that takes over.

    Parameters
    ----------
    simulate : callable
        `simulate(variables, others, history)` runs the model and returns `Peaks`. The arrays have
        shapes (runs, directions, steps) and (runs, others).
    linear : FirstPassage
        The model while it stays elastic, from which the guide is built.
    others : int
        How many standard normal variables the model has besides the load's.
    target_cov : float
        The standard error to reach, relative to the value.
    max_runs : int
        It stops here, with a warning, if the target has not been reached.
    seed : int
        Of the random numbers.
    report : callable
        Is told the runs so far and the relative error.

    Returns
    -------
    NonlinearEstimate
        Its `samples` counts every run of the model.
    """
    tally = Tally(simulate, Subject(linear, others), target_cov, max_runs)
    tally.report = lambda coming: report(tally.runs, tally.cov)
    learner = Learner(tally, np.random.default_rng(seed))
    learner.begin()
    if learner.guide:
        learner.screen()
    return guided_sampling(learner)


def guided_sampling(learner: Learner, care: float = 1.0) -> NonlinearEstimate:
    """From a learner that has begun and screened. Its pools are `care` times the usual size."""
    tally = learner.tally
    if learner.guide is None:
        return _give_up(tally, "The guide found no way to failure", learner.rng)
    while True:
        try:
            if _Rounds(learner, care).sample():
                return with_account(tally.estimate("guided-sampling"), learner)
            return _give_up(tally, "The guide proved poor", learner.rng)
        except NewMechanismError:
            tally.start_over()


class NewMechanismError(Exception):
    """The rounds so far had no stratum for a mechanism that matters, so they are not counted."""


def screen_after_round(learner: Learner, reserved: int = 0) -> None:
    """Raises `NewMechanismError`, unless too few runs are left to start again."""
    if learner.screen(reserved) and learner.tally.left - reserved >= FIRST_ROUND:
        raise NewMechanismError


class _Rounds:
    """`precision` is the 1 / cov² that the calibration expects of the `counted` runs."""

    def __init__(self, learner: Learner, care: float) -> None:
        self._learner, self._tally, self._care = learner, learner.tally, care
        self._goal = self._tally.target_cov**-2
        self._least = np.clip(CHECKING * self._goal, *CHECKING_RUNS)
        self._tally.least_failures = int(self._least / 4)
        self.counted, self.precision, self._least_variance = 0, 0.0, np.inf
        self._open: _Round | None = None

    @property
    def _coming(self) -> int:
        """Of the counted runs, those that are under way."""
        return len(self._open or ())

    @property
    def _measured(self) -> float:
        """1 / cov², if the runs that are under way do as well as the rest."""
        if self.counted == self._coming:
            return np.inf if self._coming else 0.0
        return self._tally.cov**-2 * self.counted / (self.counted - self._coming)

    @property
    def _lacking(self) -> float:
        return self._goal - min(EXPECTED_ERROR**2 * self.precision, self._measured)

    def sample(self) -> bool:
        """To the target or the cap. False if subset simulation on the model would be quicker."""
        learner, tally = self._learner, self._tally
        while tally.left - self._coming >= (LAST_ROUND if self.counted else 1):
            if not self._open and tally.done and self._lacking <= 0 and self.counted >= self._least:
                return True
            if learner.improve():
                screen_after_round(learner, self._coming)
            probability, variance, roots = self._expected()
            if self._open and OVERSHOOT * self._lacking * variance < OVERLAPPED:
                self._close()
                continue
            made, left = tally.runs + self._coming, tally.left - self._coming
            need = self._need(variance)
            tally.need = made + need
            cheaper = subset_cost(tally.probability or probability, tally.target_cov)
            if self.counted - self._coming >= PROBATION and need > cheaper and left > made:
                self._close()
                return False
            self._add(need, left, variance, roots)
        self._close()
        tally.unchecked = self.counted < self._least
        return True

    def _expected(self) -> tuple[float, float, float]:
        """The probability; its relative variance from one run; and the roots for each run."""
        first = predicted(self._learner, self._learner.proposal.first)
        probability = float(first.means[0])
        by_run, by_root = first.variances(np.array([1 / max(probability, 1e-150)]))
        roots = roots_a_run(self._learner, min(by_run, self._least_variance), by_root)
        roots = max(self._care * roots, 1)
        return probability, max(by_run + by_root / roots, 1e-3), roots

    def _need(self, variance: float) -> int:
        """How many more runs, each of this `variance`. Where the error so far is larger than was
        expected, so will theirs be."""
        to_check = self._least - self.counted + np.sqrt(self._least)
        worse = max(self.precision / max(self._measured, 1), 1)
        need = max(OVERSHOOT * self._lacking * variance * worse, to_check, LAST_ROUND)
        return int(min(need, ENDLESS))

    def _add(self, need: int, left: int, variance: float, roots: float) -> None:
        first_round = int(np.clip(FIRST_SHARE * self._goal, FIRST_ROUND, WIDEST_FIRST))
        size = min(need, max(2 * self.counted, first_round), MOST_IN_A_ROUND, left)
        # A run never weighs less than an earlier one, which was made knowing less of the model.
        self._least_variance = min(self._least_variance, variance)
        new = _Round(self._learner, size, size * roots, size / self._least_variance, left)
        self.counted, self.precision = self.counted + len(new), self.precision + size / variance
        stays_open = min(len(new), need - size) >= OVERLAPPED
        if self._open or stays_open:
            self._tally.begin(new.points, new.keep)
        self._close(len(new))
        self._open = new
        if not stays_open:
            self._close()

    def _close(self, reserved: int = 0) -> None:
        ending, self._open = self._open, None
        if ending is not None:
            ending.finish(reserved)


class _Round:
    """Its `weight` is fixed before it is run, so it counts without bias even if it then teaches."""

    def __init__(self, learner: Learner, size: int, roots: float, weight: float, most: int) -> None:
        predictions = (predicted(learner, pool) for pool in learner.proposal.pools(roots))
        self._learner, self._weight = learner, weight
        self._selection = Selection(predictions, size, roots, most, learner.rng)
        self.points, self.keep = self._selection.points, learner.learning

    def __len__(self) -> int:
        return len(self.points)

    def finish(self, reserved: int = 0) -> None:
        """Run it, count it, and learn from it. So many runs of the next round are under way."""
        learner, values = self._learner, np.zeros((0, self._learner.tally.columns))
        if len(self):
            values = outcomes(learner.run(self.points, self.keep))
        learner.tally.add_round(self._selection, values, self._weight)
        learner.calibrate()
        screen_after_round(learner, reserved)


def _give_up(tally: Tally, why: str, rng: np.random.Generator) -> NonlinearEstimate:
    tally.notes += (f"{why}, so subset simulation took over after {tally.runs} runs.",)
    tally.start_over()
    return subset_simulation(tally, rng)
