"""A cheap model of the yielding structure, which tells the sampler where to look.

A guide only chooses which motions to run. A poor one costs runs, and does not bias the estimate.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from .runs import Runs, Subject

FAR_PAST = 1.5  # a demand past this may be a collapse, and then says no more than that
COLLAPSED = 2.0  # what a collapse counts as in a mean of guides, so that one alone decides nothing
SLIGHT = 0.3  # a demand short of this says nothing of how near the limit a run came
# How much weaker a motion could be and still go far past is found by so many halvings, up to this
# factor. The finest steps are at the start, where they decide whether the model fails too.
HALVINGS, WEAKEST = 4, 1.6


class Guide(ABC):
    """`name` says what it is, and `seconds` about what one of its steps takes."""

    subject: Subject
    name: str
    seconds: float

    @abstractmethod
    def demands(self, points: np.ndarray) -> np.ndarray:
        """(points, responses), where 1 is the limit. It is flat nowhere, even where the model's is.
        A response that the guide does not follow has 0."""

    @abstractmethod
    def of_response(self, number: int) -> Guide:
        """The guide to one response alone."""

    def demand(self, points: np.ndarray) -> np.ndarray:
        return self.demands(points).max(axis=1)

    def score(self, points: np.ndarray, demand: np.ndarray | None = None) -> np.ndarray:
        """The demand, up to `FAR_PAST`. The peak jumps at a collapse, so from there on the score
        grows with the factor by which the motion could be weaker."""
        score = np.array(self.demand(points) if demand is None else demand, dtype=float)
        if (far := np.flatnonzero(score >= FAR_PAST)).size:
            depth, loads = np.full(len(far), 0.5), slice(self.subject.loads)
            for halving in range(HALVINGS):
                weaker = points[far]
                weaker[:, loads] /= (WEAKEST**depth**2).astype(points.dtype)[:, None]
                depth += np.where(self.demand(weaker) >= FAR_PAST, 0.25, -0.25) / 2**halving
            score[far] = FAR_PAST * WEAKEST**depth**2
        return score

    def miss(self, runs: Runs) -> float:
        """The mean error in the logarithm of the demand, near the limit."""
        own, true = np.clip([self.demand(runs.points), runs.peaks.worst], SLIGHT, FAR_PAST)
        return float(np.abs(np.log(own / true)).mean())


class Committee(Guide):
    """The geometric mean of guides that were fitted to different runs. Where none has the model's
    law, their errors partly cancel."""

    def __init__(self, members: Sequence[Guide]) -> None:
        self._members, self.subject = members, members[0].subject
        self.name = f"mean of {len(members)}, such as a {members[0].name}"
        self.seconds = sum(own.seconds for own in members)

    def demands(self, points: np.ndarray) -> np.ndarray:
        each = np.minimum([own.demands(points) for own in self._members], COLLAPSED)
        return each.prod(axis=0) ** (1 / len(each))

    def of_response(self, number: int) -> Committee:
        return Committee([own.of_response(number) for own in self._members])
