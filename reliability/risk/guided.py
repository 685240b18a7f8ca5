"""The rates and fragilities of a yielding model: those of its guide, corrected by weighted runs."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..control_variate import ControlVariateEstimator, Prediction, Selection, mixed_shares
from ..nonlinear.account import with_account
from ..nonlinear.allocation import roots_a_run
from ..nonlinear.calibration import WIDENING
from ..nonlinear.estimate import NonlinearEstimate, outcomes
from ..nonlinear.guided import (
    ENDLESS,
    EXPECTED_ERROR,
    LAST_ROUND,
    MOST_IN_A_ROUND,
    OVERSHOOT,
    NewMechanismError,
    screen_after_round,
)
from ..nonlinear.learning import Learner
from ..nonlinear.proposal import Motions
from .capacities import LESSER_STATES
from .estimate import RiskEstimate, StateEstimate
from .ladder import Ladder

# Of the runs: by Neyman's allocation for the rates, and for the fragilities; where failure is
# expected; and to every level.
RATE_SHARE, FRAGILITY_SHARE, FAILURE_SHARE, DEFENSIVE_SHARE = 0.55, 0.2, 0.15, 0.1
FIRST_ROUND = 30
CHECKING, CHECKING_RUNS = 0.6, (40, 200)  # as for a probability, but failures are common here
CAUTION = 2.0  # the error that is expected distrusts the guide, and is about this much too large
MOST_CORRECTION = 0.12  # of a fragility by one run, which would else put a spike in it
SMOOTHED = 0.12  # in logarithms: a run corrects the fragility at levels this near its own
SHOWN = 1e-3  # a fragility is cut off where it is this near to 0 or 1


@dataclass(frozen=True)
class _ByState(Prediction):
    """The limits themselves come first, and then the lesser states. `by_state` (states, points)
    has each one's variance."""

    by_state: np.ndarray

    def relative_variances(self) -> np.ndarray:
        """(2, states): from one run, and from one root."""
        alone = (replace(self, variance=variance) for variance in self.by_state)
        contrasts = np.diag(1 / np.maximum(self.means, 1e-150))
        return np.transpose([state.variances(row) for state, row in zip(alone, contrasts)])


def _care(states: int) -> np.ndarray:
    return np.r_[1.0, np.full(states - 1, 1 / LESSER_STATES)]


class _Sampler:
    """`thresholds` (states, 2, responses) are the demands at which each state is reached. Its own
    arrays have the states from the highest down."""

    def __init__(self, learner: Learner, thresholds: np.ndarray) -> None:
        self.learner, self._thresholds = learner, thresholds[::-1]
        self._estimator = ControlVariateEstimator(len(thresholds), controls=len(thresholds))
        self._curves: list[tuple[np.ndarray, np.ndarray, float]] = []
        self.precision, self._hoped = np.zeros(len(thresholds)), np.inf
        self.calibrate()

    @property
    def ladder(self) -> Ladder:
        assert isinstance(self.learner.proposal, Ladder)
        return self.learner.proposal

    def calibrate(self) -> None:
        whole, lesser = self.learner.calibration, self.ladder.site.fractions[-2::-1]
        self._calibrations = [whole, *map(whole.at, lesser)]

    def predicted(self, pool: Motions) -> _ByState:
        chances, wide = (
            np.array([state.chance(pool.features, pool.others, by) for state in self._calibrations])
            for by in (1.0, WIDENING)
        )
        variances, weights = wide * (1 - wide), pool.weights
        care = _care(len(chances)) / np.maximum(chances @ weights / pool.count, 1e-150)
        parts = (
            (RATE_SHARE, weights * np.sqrt(care**2 @ variances)),
            (FRAGILITY_SHARE, np.sqrt(variances.sum(axis=0))),
            (FAILURE_SHARE, weights * chances[0]),
            (DEFENSIVE_SHARE, np.sqrt(weights * (1 - chances[0]))),
        )
        return _ByState(pool, chances, variances[0], mixed_shares(parts), variances)

    def round(self, size: int, roots: float, variances: np.ndarray) -> int:
        """Its weight is fixed before it is run, by the `variances` that are expected of it."""
        learner, tally, edges = self.learner, self.learner.tally, self.ladder.edges
        predictions = [self.predicted(pool) for pool in self.ladder.pools(roots)]
        selection = Selection(predictions, size, roots, tally.left, learner.rng)
        if not len(selection):
            return 0
        self._hoped = min(self._hoped, variances[0])  # as for a probability
        peaks, weight = learner.run(selection.points, keep=learner.learning), size / self._hoped
        reached = (peaks.demand[:, None] >= self._thresholds).any(axis=(2, 3))
        reached |= peaks.unfinished[:, None]
        tally.add_round(selection, outcomes(peaks), weight)
        self._estimator.add(selection, reached, weight)
        self._curves.append((edges, _fragilities(edges, predictions, selection, reached), weight))
        self.precision += size / variances
        return len(selection)

    def rates(self, leeway: float) -> np.ndarray:
        """(2, states): with the error that was measured, or that expected over `leeway` if more."""
        if not self._curves:
            return np.outer([0, np.inf], np.ones(len(self.precision)))
        mean = np.maximum(self._estimator.mean, 0)
        error = np.maximum(self._estimator.error, mean / np.sqrt(self.precision) / leeway)
        return np.array([mean, np.where(mean > 0, error, np.inf)])

    def states(self) -> list[StateEstimate]:
        from scipy.optimize import isotonic_regression

        middles = _middles(self._curves[-1][0])
        total, found = sum(weight for *_, weight in self._curves), []
        for state, (rate, error) in enumerate(self.rates(CAUTION).T.tolist()):
            parts = np.array(
                [
                    [
                        weight / total * np.interp(middles, _middles(edges), own)
                        for own in curve[:, state]
                    ]
                    for edges, curve, weight in self._curves
                ]
            )
            values = np.clip(isotonic_regression(parts[:, 0].sum(axis=0)).x, 0, 1)
            first, last = np.searchsorted(values, [SHOWN / 30, 1 - SHOWN])
            kept = slice(max(min(first, len(values) - 3) - 1, 0), last + 2)
            errors = np.linalg.norm(parts[:, 1], axis=0)
            found.append(
                StateEstimate(rate, error, np.exp(middles[kept]), values[kept], errors[kept])
            )
        return found[::-1]


def _middles(edges: np.ndarray) -> np.ndarray:
    return (edges[1:] + edges[:-1]) / 2


def _fragilities(
    edges: np.ndarray, predictions: list[_ByState], selection: Selection, reached: np.ndarray
) -> np.ndarray:
    """(2, states, rungs), with their errors. A round has few runs on any one rung, so the guide's
    own curve is corrected by those on its neighbours too."""
    middles, rungs, count = _middles(edges), len(edges) - 1, selection.count
    kernel = np.exp(-(((middles[:, None] - middles) / SMOOTHED) ** 2) / 2)
    kernel /= kernel.sum(axis=0)
    chances = np.hstack([own.controls for own in predictions]).reshape(-1, count, rungs)
    misses = (reached - selection.controls).T / selection.inclusion / count
    spread = kernel[selection.places % rungs]
    most = MOST_CORRECTION / spread.max(axis=1)
    misses = np.clip(misses, -most, most)
    rarity = [
        own.by_state / np.minimum(own.shares * selection.size * own.pool.count / count, 1)
        for own in predictions
    ]
    expected = np.hstack(rarity).reshape(chances.shape).sum(axis=1) / count**2 @ kernel**2
    variance = (
        np.maximum(misses**2 @ spread**2, expected / WIDENING**2) + chances.var(axis=1) / count
    )
    return np.array([chances.mean(axis=1) + misses @ spread, np.sqrt(variance)])


def guided_risk(
    learner: Learner, thresholds: np.ndarray, care: float = 1.0
) -> tuple[RiskEstimate, NonlinearEstimate]:
    """From a learner that has begun with a `Ladder`, and has a guide. Also the tally's own account
    of the runs, in which each probability is a rate."""
    tally, sampler = learner.tally, _Sampler(learner, thresholds)
    goals, counted = (_care(len(thresholds)) / tally.target_cov) ** 2, 0
    least, tally.least_failures = np.clip(CHECKING * goals[0], *CHECKING_RUNS), 0
    while True:
        by_run, by_root = sampler.predicted(sampler.ladder.first).relative_variances()
        ratio = max(care * roots_a_run(learner, by_run[0], by_root[0]), 1)
        variances = np.maximum(by_run + by_root / ratio, 1e-3)
        rates, errors = sampler.rates(EXPECTED_ERROR)
        lacking = goals - (rates / errors) ** 2
        done = lacking.max() <= 0 and counted >= least
        if done or tally.left < (LAST_ROUND // 2 if counted else 1):
            break
        need = max(OVERSHOOT * (lacking * variances).max(), least - counted + np.sqrt(least))
        by_scatter = counted * ((goals * np.minimum(errors / (rates + 1e-300), 1) ** 2).max() - 1)
        tally.need = tally.runs + int(np.clip(max(need, by_scatter), LAST_ROUND / 2, ENDLESS))
        size = min(
            tally.need - tally.runs, max(2 * counted, FIRST_ROUND), MOST_IN_A_ROUND, tally.left
        )
        counted += sampler.round(size, size * ratio, variances)
        learner.review()
        try:
            screen_after_round(learner)
        except NewMechanismError:
            tally.start_over()
            sampler, counted, tally.least_failures = _Sampler(learner, thresholds), 0, 0
        sampler.calibrate()
    own = with_account(replace(tally.estimate("guided-sampling"), warnings=()), learner)
    warnings = own.warnings
    if not done:
        rates, errors = sampler.rates(CAUTION)
        warnings += (
            f"Not converged: the limit on runs was reached at {tally.runs}, with a relative error "
            f"of {errors[0] / (rates[0] or 1):.0%} in the rate (target {tally.target_cov:.0%}). "
            "An error bar from few runs is itself rough. "
            f"The target takes about {max(tally.need, tally.runs + LAST_ROUND):,} runs.",
        )
    assert own.shares is not None and own.coverage is not None
    states = sampler.states() if counted else []
    # The responses' errors are widened as the rate's own is, where more was expected than measured.
    widening = states[-1].error / own.error if states and own.value and own.error else 1.0
    alone = np.array([own.by_response, widening * own.by_response_error])
    done = done and own.coverage.complete
    given = own.method, tally.runs, done, own.shares, alone, warnings, own.bounds
    return RiskEstimate(states, *given), own
