"""Motions that take every response and gauge to a rare demand, to see if the surrogate holds there.

Column j is screened to probability q once runs have passed d_j, where

    P(x_j > d_j, and the surrogate does not fail) = q.

With uncertain variables, the corners of the octagon in `screening_depth` are run too.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from ..screening_depth import OCTAGON
from .calibration import Comparison
from .mechanisms import Mechanism
from .proposal import Proposal

REPEATS = 3  # runs past each level, since a part may give way too late in one to show in its peak
RARER = 3  # times rarer than q are the motions chosen, so that they still count after a new fit
NEARLY_HOLDS = 1.1  # a run that the surrogate takes no further than this counts as screening
CANDIDATES = 12  # motions for each column, of which the fewest that do are run
SIGN_PATTERNS = 4  # of all the variables at once, each with its opposite
LOCATING_POOL, VARIABLE_SPREAD = 2000, 1.5  # motions among which an onset is sought, and their z


@dataclass(frozen=True)
class Screening:
    """To a `probability` q, on the surrogate of a `proposal`."""

    proposal: Proposal
    probability: float

    def levels(self, probability: float) -> np.ndarray:
        """d_j; or infinity, for a column that has no such demand."""
        survey = self.proposal.survey
        holds = self.proposal.guide.worst(survey.features) < 1
        demands, weights = survey.features[holds], survey.weights[holds] / survey.count
        if weights.sum() <= probability:
            return np.full(demands.shape[1], np.inf)
        order = np.argsort(-demands, axis=0, kind="stable")
        ranks = np.maximum((np.cumsum(weights[order], axis=0) <= probability).sum(axis=0), REPEATS)
        columns = np.arange(demands.shape[1])
        levels = demands[order[np.minimum(ranks, len(demands) - 1), columns], columns]
        return np.where(levels > 0, levels, np.inf)

    @property
    def beta(self) -> float:
        return float(-ndtri(self.probability))

    def _met(self, scores: np.ndarray, others: np.ndarray, rarer: float = 1.0) -> np.ndarray:
        """(runs, needs): each column's level, and then that with each variable either way."""
        rare = scores >= self.levels(self.probability / rarer)
        usual = scores >= self.levels(ndtr(-OCTAGON * self.beta) / rarer)
        variables = others[:, : self.proposal.guide.subject.uncertain]
        # β falls as P is found to be larger, and may rise a little with a new fit.
        sides = np.c_[variables, -variables][:, :, None] / (self.beta - 1 / self.beta)
        mixed = rare[:, None] & (sides >= OCTAGON), usual[:, None] & (sides >= 1)
        return np.hstack([rare, *(part.reshape(len(scores), -1) for part in mixed)])

    def _counted(self, runs: Comparison) -> np.ndarray:
        return (runs.peaks.worst < 1) | (self.proposal.guide.worst(runs.scores) < NEARLY_HOLDS)

    def motions(self, runs: Comparison, rng: np.random.Generator) -> np.ndarray:
        """Few points that meet what the `runs` so far have not, by a greedy cover."""
        guide, counted = self.proposal.guide, self._counted(runs)
        met = self._met(runs.scores, runs.others)[counted]
        lacking = np.r_[np.full(runs.scores.shape[1], REPEATS), np.ones(met.shape[1])]
        lacking = lacking[: met.shape[1]] - met.sum(axis=0)
        points = self._candidates(rng)
        if not len(points):
            return points
        scores = guide.demands(points)
        offers = self._met(scores, guide.subject.others_of(points), RARER)
        offers &= guide.worst(scores)[:, None] < 1
        chosen = []
        while (gains := offers @ np.maximum(lacking, 0)).max() > 0:
            chosen.append(int(gains.argmax()))
            lacking = lacking - offers[chosen[-1]]
            offers[(scores == scores[chosen[-1]]).all(axis=1)] = False  # a chain repeats its points
        return points[chosen]

    def _candidates(self, rng: np.random.Generator) -> np.ndarray:
        subject = self.proposal.guide.subject
        rare = self._past(self.probability / RARER, rng)
        if not subject.uncertain:
            return rare
        usual = np.vstack([rare, self._past(ndtr(-OCTAGON * self.beta) / RARER, rng)])
        signs = rng.choice([-1, 1], (SIGN_PATTERNS, subject.uncertain))
        parts = [rare]
        for motions, rows in ((rare, OCTAGON * signs), (usual, np.eye(subject.uncertain))):
            for variables in self.beta * np.unique(np.vstack([rows, -rows]), axis=0):
                if subject.admits(np.pad(variables, (0, len(subject.ranges)))):
                    parts.append(motions.copy())
                    parts[-1][:, subject.loads :] = variables
        return np.vstack(parts)

    def _past(self, probability: float, rng: np.random.Generator) -> np.ndarray:
        """A few of the survey's motions past each column's level."""
        survey = self.proposal.survey
        past = survey.features >= self.levels(probability)
        past &= self.proposal.guide.worst(survey.features)[:, None] < 1
        order = weighted_order(survey.weights, rng)
        some = (past[order] & (past[order].cumsum(axis=0) <= CANDIDATES)).any(axis=1)
        return survey.points[order[some]]

    def reached(self, runs: Comparison) -> float:
        """The largest probability, over the columns, of a demand past what the runs have shown."""
        survey, scores = self.proposal.survey, runs.scores[self._counted(runs)]
        shown = np.sort(scores, axis=0)[-REPEATS] if len(scores) >= REPEATS else 0.0
        holds = self.proposal.guide.worst(survey.features) < 1
        return float(((survey.features > shown).T @ (survey.weights * holds)).max() / survey.count)


def weighted_order(weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Indices drawn without replacement, in proportion to the `weights`."""
    return np.argsort(rng.exponential(size=len(weights)) / weights, kind="stable")


def near_onset(
    proposal: Proposal, mechanism: Mechanism, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Points, with settings, where it is least sure whether a mechanism sets in."""
    guide, subject, survey = proposal.guide, proposal.guide.subject, proposal.survey
    holds = np.flatnonzero(guide.worst(survey.features) < 1)
    points = survey.points[rng.permutation(holds)[:LOCATING_POOL]]
    points[:, subject.loads :] = VARIABLE_SPREAD * rng.standard_normal(
        (len(points), subject.uncertain)
    )
    low, high = subject.ranges.T
    points = subject.at(points, rng.uniform(low, high, (len(points), len(low))))
    scores, others = guide.demands(points), subject.others_of(points)
    probit = mechanism.onset.probit(proposal.tails.index(scores), others)
    unsure = (
        np.exp(-(probit**2) / (1 + mechanism.onset.variance)) * (guide.worst(scores) < 1) + 1e-300
    )
    chosen = weighted_order(unsure, rng)[:count]
    return points[[row for row in chosen if subject.admits(others[row])]]
