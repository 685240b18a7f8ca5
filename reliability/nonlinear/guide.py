"""The surrogate: a cheap model of the yielding structure, which tells the sampler where to look."""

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
        """(points, columns): the peak of each response, where 1 is its limit, and then of each of
        the layout's gauges if it follows them. It is flat nowhere, even where the model's is."""

    def worst(self, demands: np.ndarray) -> np.ndarray:
        """The largest response in each row of `demands`."""
        return demands[:, : self.subject.linear.count].max(axis=1)

    def demand(self, points: np.ndarray) -> np.ndarray:
        return self.worst(self.demands(points))

    def scores(self, points: np.ndarray, demands: np.ndarray | None = None) -> np.ndarray:
        """The demands, up to `FAR_PAST`. The peak jumps at a collapse, so from there on the worst
        grows with the factor by which the motion could be weaker, and the others in proportion."""
        scores = np.array(self.demands(points) if demands is None else demands, dtype=float)
        worst = self.worst(scores)
        if (far := np.flatnonzero(worst >= FAR_PAST)).size:
            depth, loads = np.full(len(far), 0.5), slice(self.subject.loads)
            for halving in range(HALVINGS):
                weaker = points[far]
                weaker[:, loads] /= (WEAKEST**depth**2).astype(points.dtype)[:, None]
                depth += np.where(self.demand(weaker) >= FAR_PAST, 0.25, -0.25) / 2**halving
            scores[far] *= (FAR_PAST * WEAKEST**depth**2 / worst[far])[:, None]
        return scores

    def unbroken(self) -> Guide | None:
        """The same with parts that never break, if it has any that do. Their failure is then left
        to a mechanism, which is the better where a break is hard to foretell."""
        return None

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
        each = np.array([member.demands(points) for member in self._members])
        each /= np.maximum([self.worst(own) / COLLAPSED for own in each], 1)[..., None]
        return each.prod(axis=0) ** (1 / len(each))
