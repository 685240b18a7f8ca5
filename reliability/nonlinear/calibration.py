"""The chance that the model fails, given the surrogate's demands.

A response's lead is its rarity past its limit, ℓ_r = b_r(x_r) − b_r(limit). Where the surrogate
holds, the model's lead is

    ℓ_r(model) = offset + slope · ℓ_r(surrogate) + scatter · ε,   ε logistic.

A run that lies far above that has departed, and belongs to a mechanism. The chance of failing is
the largest of the responses' and the mechanisms'.
"""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, log_expit, log_ndtr, ndtri

from ..normal import TINY
from .guide import FAR_PAST, SLIGHT
from .mechanisms import SMALLEST, Mechanism, Onset, fitted_excess
from .proposal import Motions, Proposal
from .runs import Peaks

WINDOW = 1.0  # in β: a run that falls further short of the limit is only known to do so
FURTHEST = 3.0  # the surrogate's lead counts as no lower than this below the limit
PAST = 0.5  # and no higher than this above it: its own false collapses say nothing of its scatter
RIVAL = 0.5  # a run calibrates each response whose lead is within this of the largest
# The prior: the spreads of the offset and the slope, and so many runs' worth of a scatter.
OFFSET_SPREAD, SLOPE_SPREAD, PRIOR_RUNS, PRIOR_SCATTER = 0.5, 0.3, 2, 0.15
SCATTERS, SLOPES = (0.012, 3.0), (0.05, 3.0)  # a perfect fit to few runs is not to be believed
LEAST_RUNS = 6  # near its limit, for a response to get a regression of its own
# A departure exceeds the surrogate's peak by this factor, by this much in β, and by so many times
# the response's usual miss. The last is four standard deviations, up to `FURTHEST`.
DEPARTURE_FACTOR, DEPARTURE_INDEX, DEPARTURE_MISSES = 1.08, 0.4, 12.5
USUAL_MISS = 0.25  # a quantile, and a low one, since most runs may be those of a mechanism
WIDENING = 1.3  # runs are allocated as if every scatter were this many times the measured
LIKELIEST = 0.9  # the largest probability that is given a β


@dataclass(frozen=True)
class Regression:
    """Of the model's lead on the surrogate's."""

    offset: float = 0.0
    slope: float = 1.0
    scatter: float = PRIOR_SCATTER

    @classmethod
    def of(cls, predicted: np.ndarray, reached: np.ndarray, prior: Regression) -> Regression:
        """By maximum likelihood. How far a run failed is not used, since it means nothing after a
        collapse."""
        from scipy.optimize import minimize

        failed, short = reached >= 0, reached <= -WINDOW
        predicted, reached = np.clip(predicted, -FURTHEST, PAST), np.clip(reached, -WINDOW, 0)
        exact = np.count_nonzero(~failed & ~short) + PRIOR_RUNS

        def cost(values: np.ndarray) -> float:
            offset, slope, log_scatter = values
            miss = (reached - offset - slope * predicted) / np.exp(log_scatter)
            likelihood = log_expit(miss[~failed]).sum() + log_expit(-miss[~short]).sum()
            belief = (offset / OFFSET_SPREAD) ** 2 / 2 + ((slope - 1) / SLOPE_SPREAD) ** 2 / 2
            belief += PRIOR_RUNS * prior.scatter / np.exp(log_scatter)
            return float(exact * log_scatter - likelihood + belief)

        bounds = (-FURTHEST, FURTHEST), SLOPES, tuple(np.log(SCATTERS))
        offset, slope, log_scatter = minimize(cost, [0, 1, np.log(prior.scatter)], bounds=bounds).x
        # Rounded, so that the last digits of a solver do not change which motions are run.
        return cls(*np.round([offset, slope, np.exp(log_scatter)], 4).tolist())


@dataclass(frozen=True)
class Comparison:
    """Runs of the model: the surrogate's `scores` (runs, columns) at their points, their `others`,
    and the model's `peaks`."""

    scores: np.ndarray
    others: np.ndarray
    peaks: Peaks


def _usual_miss(excess: np.ndarray) -> np.ndarray:
    """By response, from `excess` (runs, responses). A surrogate that was fitted across a fracture
    is too high in every intact run alike. That is no scatter, and must hide no later one."""
    centres = [0.0, np.median(excess, axis=0)] if len(excess) >= LEAST_RUNS else [0.0]
    return np.min(
        [np.quantile(np.abs(excess - own), USUAL_MISS, axis=0) for own in centres], axis=0
    )


class Calibration:
    """For passing a `fraction` of the limits. Its modes are the responses, and then the
    `mechanisms`. `departed` (runs, responses) marks the runs behind those."""

    def __init__(self, proposal: Proposal, runs: Comparison, fraction: float = 1.0) -> None:
        self._proposal, self._runs, self._tails = proposal, runs, proposal.tails
        self._subject, peaks = proposal.guide.subject, runs.peaks
        self._count = count = self._subject.linear.count
        self._predicted = self._tails.index(runs.scores)
        # After one response has failed, the others' peaks mean little. A run that stopped short is
        # a failure of the response that was nearest to it.
        reached, self._failed = peaks.demand.max(axis=1), peaks.worst >= 1
        self._stopped = self._failed & (reached.max(axis=1) < 1)
        nearest = (self._predicted[:, :count] - self._limits(1.0)).argmax(axis=1)
        first = np.where(self._stopped, nearest, peaks.governing)[:, None] == np.arange(count)
        self._usable = first | ~self._failed[:, None]
        self._peaks = np.where(first & self._failed[:, None], np.maximum(reached, 1), reached)
        self._reached = self._tails.index(np.minimum(self._peaks, FAR_PAST))
        self.departed = self._departures()
        fitted = map(self._mechanism, np.flatnonzero(self.departed.any(axis=0)).tolist())
        self.mechanisms = [mechanism for mechanism in fitted if mechanism]
        self.modes = np.ones(count + len(self.mechanisms), bool)
        self._calibrate(fraction, Regression())

    def _limits(self, fraction: float) -> np.ndarray:
        return self._tails.index(np.full((1, self._count), fraction))[0]

    def _departures(self) -> np.ndarray:
        scores = np.maximum(self._runs.scores[:, : self._count], SMALLEST)
        excess = np.minimum(self._reached, self._limits(1.0)) - self._predicted[:, : self._count]
        held = ~self._failed & (scores.max(axis=1) < 1)
        usual = _usual_miss(excess[held]) if held.any() else 0.0
        notable = (self._peaks >= SLIGHT) & (self._peaks >= DEPARTURE_FACTOR * scores)
        beyond = excess > np.clip(DEPARTURE_MISSES * usual, DEPARTURE_INDEX, FURTHEST)
        return self._usable & notable & beyond

    def _mechanism(self, response: int) -> Mechanism | None:
        """Takes from `departed` the runs that its onset does not explain."""
        runs, departed = self._runs, self.departed[:, response]
        reached = np.minimum(self._peaks[:, response], FAR_PAST)
        ratio = np.maximum(
            reached / np.maximum(runs.scores[:, response], SMALLEST), DEPARTURE_FACTOR
        )
        sizes = departed * np.log(ratio)
        # A run that failed as foreseen could not have shown it.
        telling = departed | ~self._failed
        onset = Onset.of(self._predicted[telling], runs.others[telling], sizes[telling])
        departed &= onset.explains(self._predicted, runs.others, sizes)
        if not departed.any():
            return None
        peaks = runs.scores[departed, response], self._peaks[departed, response]
        excess, scatter = fitted_excess(*peaks, self._stopped[departed])
        return Mechanism(int(response), onset, excess, scatter, self._subject.uncertain)

    def _calibrate(self, fraction: float, prior: Regression) -> None:
        self.fraction, self._limit = fraction, self._limits(fraction)
        predicted, reached = (
            self._predicted[:, : self._count] - self._limit,
            self._reached - self._limit,
        )
        usable = self._usable & ~self.departed
        leading = usable & (predicted >= predicted.max(axis=1, keepdims=True))
        self.pooled = Regression.of(predicted[leading], reached[leading], prior)
        near = usable & (predicted >= predicted.max(axis=1, keepdims=True) - RIVAL)
        regressions = [
            Regression.of(predicted[rows, r], reached[rows, r], self.pooled)
            if self._count > 1 and np.sum(predicted[rows, r] > -WINDOW) >= LEAST_RUNS
            else self.pooled
            for r, rows in enumerate(near.T)
        ]
        self._offset, self._slope, self._scatter = np.transpose(
            [(fit.offset, fit.slope, fit.scatter) for fit in regressions]
        )
        survey = self._proposal.survey
        both = [each.probabilities(survey, self._tails, fraction) for each in self.mechanisms]
        self.onsets, self.by_mechanism = np.reshape(both, (-1, 2)).T
        self._equivalent = -ndtri(np.clip(self.by_mechanism, TINY, LIKELIEST))
        chances = self._chances(survey.features, survey.others, 1.0)
        self.by_mode = np.r_[
            (chances.T @ survey.weights / survey.count)[: self._count], self.by_mechanism
        ]
        self.probability = max(survey.mean(chances.max(axis=1)), self.by_mode.max(), TINY)

    def at(self, fraction: float) -> Calibration:
        """For another fraction of the limits, from the same runs."""
        other = copy(self)
        other._calibrate(fraction, self.pooled)
        return other

    def of_response(self, number: int) -> Calibration:
        """With only the modes in which one response crosses."""
        other = copy(self)
        other.modes = self.responses == number
        other.probability = max(self.by_mode[other.modes].sum(), TINY)
        return other

    @property
    def responses(self) -> np.ndarray:
        """The one that crosses in each mode."""
        return np.array([*range(self._count), *(each.response for each in self.mechanisms)])

    def cost(self, pool: Motions) -> float:
        """The relative variance from one run, if runs are allocated as Neyman would."""
        chance, wide = (self.chance(pool.features, pool.others, by) for by in (1.0, WIDENING))
        return (pool.mean(np.sqrt(wide * (1 - wide))) / max(pool.mean(chance), 1e-150)) ** 2

    def share_of_mechanisms(self, responses: set[int]) -> float:
        """Of the probability, that of the mechanisms in which one of the `responses` crosses."""
        among = np.isin(self.responses[self._count :], list(responses))
        return float(self.by_mechanism[among].sum() / self.probability)

    @property
    def scatter(self) -> float:
        """In β, over the responses as they matter."""
        return float(np.average(self._scatter, weights=self.by_mode[: self._count] + TINY))

    def _response_leads(self, index: np.ndarray) -> np.ndarray:
        return self._offset + self._slope * (index[:, : self._count] - self._limit)

    def _chances(self, scores: np.ndarray, others: np.ndarray, wider: float) -> np.ndarray:
        index = self._tails.index(scores)
        by_response = expit(self._response_leads(index) / (wider * self._scatter))
        given = scores, index, others, self.fraction, wider
        return np.column_stack([by_response, *(each.chance(*given) for each in self.mechanisms)])

    def chance(self, scores: np.ndarray, others: np.ndarray, wider: float = 1.0) -> np.ndarray:
        """Of failing, if every scatter is so many times `wider`."""
        return self._chances(scores, others, wider)[:, self.modes].max(axis=1)

    def leads(self, scores: np.ndarray, others: np.ndarray) -> np.ndarray:
        """(points, modes), in β. A mechanism stands as a limit on its onset's index, placed where
        that is as likely to be passed as the mechanism is to fail the model."""
        index = self._tails.index(scores)
        equivalent = zip(self.mechanisms, self._equivalent)
        by_mechanism = (each.index(index, others) - limit for each, limit in equivalent)
        return np.column_stack([self._response_leads(index), *by_mechanism])[:, self.modes]

    def lead(self, scores: np.ndarray, others: np.ndarray) -> np.ndarray:
        return self.leads(scores, others).max(axis=1)

    def rarities(self, peaks: np.ndarray) -> np.ndarray:
        """About −ln P with the limits moved to each row of the model's `peaks` (runs, responses).

        A mechanism makes its response's tail far longer than the surrogate's."""
        peaks = np.clip(peaks, SMALLEST, FAR_PAST)
        logs = log_ndtr(-self._tails.index(peaks))
        for each, probability in zip(self.mechanisms, self.by_mechanism):
            tail = np.log(probability + TINY) - np.log(peaks[:, each.response]) / each.excess
            logs[:, each.response] = np.maximum(logs[:, each.response], tail)
        by_response = np.bincount(self.responses, self.by_mode) + TINY
        return (np.log(by_response) - logs).max(axis=1)
