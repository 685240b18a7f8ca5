"""The rates and fragilities of a yielding model: those of its guide, corrected without bias."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..nonlinear.calibration import Calibration
from ..nonlinear.choice import DISTRUST, Choice, Forecast, roots_a_run
from ..nonlinear.estimate import Guidance, NonlinearEstimate, outcomes
from ..nonlinear.guided import (
    ENDLESS,
    EXPECTED_ERROR,
    LAST_ROUND,
    MOST_IN_A_ROUND,
    OVERSHOOT,
    surprise_notes,
)
from ..nonlinear.learning import Learner
from ..nonlinear.proposal import Pool
from .capacities import LESSER_STATES
from .estimate import RiskEstimate, StateEstimate
from .ladder import Ladder

# The shares of the runs that go where the guide's doubt matters to the rates; where it does to the
# fragilities; where it expects failure; and to every level.
SHARES = (0.55, 0.2, 0.15, 0.1)
FIRST_ROUND = 30
CHECKING, CHECKING_RUNS = 0.6, (40, 200)  # as for a probability, but failures are common here
CAUTION = 2.0  # the error that is expected distrusts the guide, and is about this much too large
MOST_CORRECTION = 0.12  # of a fragility by one run, which would else put a spike in it
SMOOTHED = 0.12  # in logarithms: a run corrects the fragility at levels this near its own
SHOWN = 1e-3  # a fragility is cut off where it is this near to 0 or 1


@dataclass(frozen=True)
class _AtState:
    """A ladder's leads, for demands in units of one state's."""

    ladder: Ladder
    fraction: float

    def lead(self, scores: np.ndarray | float) -> np.ndarray:
        return self.ladder.lead(self.fraction * scores) - self.ladder.lead(self.fraction)


@dataclass(frozen=True)
class _Forecast(Forecast):
    """By state. `doubts` (states, points) are each one's own."""

    doubts: np.ndarray

    @property
    def rates(self) -> np.ndarray:
        return np.maximum(self.chances @ self.pool.weights / self.pool.count, 1e-150)

    def shares(self) -> np.ndarray:
        weights, care = self.pool.weights, _care(len(self.chances)) / self.rates
        parts = (
            weights * np.sqrt(care**2 @ self.doubts),
            np.sqrt(self.doubts.sum(axis=0)),
            weights * self.chances[-1],
            np.sqrt(weights * (1 - self.chances[-1])),
        )
        shares = sum(share * part / (part.sum() or 1) for share, part in zip(SHARES, parts))
        return np.asarray(shares / np.sum(shares)) + 1e-300

    def by_state(self) -> np.ndarray:
        """(2, states): the relative variances from one run, and from one root."""
        alone = (replace(self, doubt=own) for own in self.doubts)
        contrasts = np.diag(1 / self.rates)
        found = np.transpose([own.variances(row) for own, row in zip(alone, contrasts)])
        found[0] *= len(contrasts)  # `variances` shares one doubt among the cases
        return found


def _care(states: int) -> np.ndarray:
    return np.r_[np.full(states - 1, 1 / LESSER_STATES), 1.0]


class _Sampler:
    """`thresholds` (states, 2, responses) are the demands at which each state is reached."""

    def __init__(self, learner: Learner, thresholds: np.ndarray) -> None:
        self.learner, self._thresholds = learner, thresholds
        self._rounds: list[tuple[np.ndarray, np.ndarray]] = []
        self._curves: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        self.precision, self._hoped = np.zeros(len(thresholds)), np.full(len(thresholds), np.inf)
        self.calibrate()

    @property
    def ladder(self) -> Ladder:
        assert isinstance(self.learner.proposal, Ladder)
        return self.learner.proposal

    def calibrate(self) -> None:
        scores, demands = self.learner.compared()
        self._states = [_AtState(self.ladder, own) for own in self.ladder.site.fractions]
        whole = self.learner.calibration  # most of the first runs are near the limits themselves
        self._calibrations = [
            Calibration.of(own, scores / own.fraction, demands / own.fraction, whole.scatter)
            for own in self._states[:-1]
        ] + [whole]

    def forecast(self, pool: Pool) -> _Forecast:
        leads = [own.lead(pool.scores / own.fraction) for own in self._states]
        chances, wide = (
            np.array([own.chance(lead, wider) for own, lead in zip(self._calibrations, leads)])
            for wider in (1.0, DISTRUST)
        )
        stops = self.learner.stops.at(leads[-1])
        return _Forecast(pool, chances, np.zeros(0), (wide + stops) * (1 - wide))

    def round(self, size: int, roots: float, variances: np.ndarray) -> int:
        """Its weights are fixed before it is run, by the `variances` that are expected of it."""
        learner, tally, edges = self.learner, self.learner.tally, self.ladder.edges
        forecasts = [self.forecast(pool) for pool in self.ladder.pools(roots)]
        choice = Choice(forecasts, size, roots, tally.left, learner.rng)
        if not len(choice.points):
            return 0
        self._hoped = np.minimum(self._hoped, variances)  # as for a probability
        peaks, weight = learner.run(choice.points, keep=learner.learning), size / self._hoped
        reached = (peaks.demand[:, None] >= self._thresholds).any(axis=(2, 3))
        reached |= peaks.unfinished[:, None]
        rows, found = choice.corrected(reached), outcomes(peaks)
        tally.add(
            choice.by_root(found), int(found[:, 0].sum()), rows[:, -1], weight[-1] / choice.count
        )
        self._rounds.append((rows, weight / choice.count))
        self._curves.append((edges, _fragilities(edges, forecasts, choice, reached), weight))
        self.precision += size / variances
        return len(choice.points)

    def rates(self, leeway: float) -> np.ndarray:
        """(2, states): with the error that was measured, or that expected over `leeway` if more."""
        if not self._rounds:
            return np.outer([0, np.inf], np.ones(len(self.precision)))
        total = sum(len(rows) * weight for rows, weight in self._rounds)
        mean = np.maximum(
            sum(weight * rows.sum(axis=0) for rows, weight in self._rounds) / total, 0
        )
        squares = sum(
            weight**2 * np.sum((rows - mean) ** 2, axis=0) for rows, weight in self._rounds
        )
        expected = mean / np.sqrt(self.precision) / leeway
        return np.array(
            [mean, np.where(mean > 0, np.maximum(np.sqrt(squares) / total, expected), np.inf)]
        )

    def states(self) -> list[StateEstimate]:
        from scipy.optimize import isotonic_regression

        middles = _middles(self._curves[-1][0])
        total, found = sum(weight for *_, weight in self._curves), []
        for state, (rate, error) in enumerate(self.rates(CAUTION).T.tolist()):
            parts = np.array(
                [
                    [
                        (weight / total)[state] * np.interp(middles, _middles(edges), own)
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
        return found


def _middles(edges: np.ndarray) -> np.ndarray:
    return (edges[1:] + edges[:-1]) / 2


def _fragilities(
    edges: np.ndarray, forecasts: list[_Forecast], choice: Choice, reached: np.ndarray
) -> np.ndarray:
    """(2, states, rungs), with their errors. A round has few runs on any one rung, so the guide's
    own curve is corrected by those on its neighbours too."""
    middles, rungs, count = _middles(edges), len(edges) - 1, choice.count
    kernel = np.exp(-(((middles[:, None] - middles) / SMOOTHED) ** 2) / 2)
    kernel /= kernel.sum(axis=0)
    chances = np.hstack([own.chances for own in forecasts]).reshape(-1, count, rungs)
    misses = (reached - choice.chances).T / choice.odds / count
    spread = kernel[choice.places % rungs]
    most = MOST_CORRECTION / spread.max(axis=1)
    misses = np.clip(misses, -most, most)
    rarity = [
        own.doubts / np.minimum(own.shares() * choice.size * own.pool.count / count, 1)
        for own in forecasts
    ]
    expected = np.hstack(rarity).reshape(chances.shape).sum(axis=1) / count**2 @ kernel**2
    variance = (
        np.maximum(misses**2 @ spread**2, expected / DISTRUST**2) + chances.var(axis=1) / count
    )
    return np.array([chances.mean(axis=1) + misses @ spread, np.sqrt(variance)])


def guided_risk(
    learner: Learner, thresholds: np.ndarray, care: float = 1.0
) -> tuple[RiskEstimate, NonlinearEstimate]:
    """From a learner that has begun with a `Ladder`, and has a guide. Also the tally's own account
    of the runs, in which each probability is a rate."""
    tally, sampler = learner.tally, _Sampler(learner, thresholds)
    goals, counted = (_care(len(thresholds)) / tally.target_cov) ** 2, 0
    least, tally.least_failures = np.clip(CHECKING * goals[-1], *CHECKING_RUNS), 0
    while True:
        by_run, by_root = sampler.forecast(sampler.ladder.first).by_state()
        ratio = max(care * roots_a_run(learner, by_run[-1], by_root[-1]), 1)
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
        sampler.calibrate()
    own = tally.estimate("guided-sampling")
    own = replace(own, guidance=Guidance(sampler.ladder.guide.name, *learner.compared()))
    warnings = surprise_notes(learner, "rate", "records")
    if not done:
        rates, errors = sampler.rates(CAUTION)
        warnings += (
            f"Not converged: the limit on runs was reached at {tally.runs}, with a relative error "
            f"of {errors[-1] / (rates[-1] or 1):.0%} in the rate (target {tally.target_cov:.0%}). "
            "An error bar from few runs is itself rough. "
            f"The target takes about {max(tally.need, tally.runs + LAST_ROUND):,} runs.",
        )
    assert own.shares is not None
    alone = np.array([own.by_response, own.by_response_error])
    states = sampler.states() if counted else []
    return RiskEstimate(states, own.method, tally.runs, done, own.shares, alone, warnings), own
