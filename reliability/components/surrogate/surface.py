"""The learned failure surface of a system, and samples of where it fails or might."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from ...coverage import covering
from ...errors import ReliabilityError
from ...exploration import explore
from ...importance import Mixture
from ...variables import RandomVector, variable
from ..design_points import design_points
from ..form import FormResult
from ..leads import DesignPoints
from ..limit_state import LimitState
from ..margins import SystemMargin
from .cliffs import Cliff
from .learner import CAUTION, Learner, governing

MANY_VARIABLES = 12  # with more, a process sees a few features, since it cannot learn them all
MOST_INPUTS = 30  # without a plane to choose them by, it is given up to this many variables
CLIFF_REACH = 4  # in blurs: a failure this near a cliff is the cliff's, and not the process's
LEADING = 6  # the variables that are among those features
STAGE = 500  # samples in each stage of an exploration of the stand-in
HOPEFUL = 1.5  # in spreads: the density covers all that fails by this much less than the mean
MOST_FITTING = 20_000  # predictions that fitting the density may take
LEARNING_POOL = 2000  # points from which a batch is chosen
POOLS = (800, 400_000)  # points in the pool of an estimate: at least, and at most
MOST_NUMBERS = 10_000_000  # in its points, which bounds the memory
SMOOTH_STEP = 1e-3  # of FORM's differences on the stand-in, whose rounding is coarser than g's


@dataclass(frozen=True)
class Pool:
    """Weighted points. `scores` are the stand-in's margins there, in spreads; and `owners` are the
    limit states that set them."""

    points: np.ndarray
    weights: np.ndarray
    scores: np.ndarray
    owners: np.ndarray

    @property
    def chance(self) -> np.ndarray:
        """That each point fails."""
        return ndtr(-self.scores)

    @property
    def doubt(self) -> np.ndarray:
        """The standard deviation of what each point adds to the probability."""
        return self.weights * np.exp((log_ndtr(self.scores) + log_ndtr(-self.scores)) / 2)

    @property
    def probability(self) -> float:
        return float(np.mean(self.weights * self.chance))

    @property
    def beta(self) -> float:
        """Of the mean's own surface, or failing that of all that might fail."""
        likely = np.mean(self.weights * (self.scores <= 0)) or self.probability
        return float(-ndtri(min(likely, 0.5)))

    @property
    def error(self) -> float:
        """That the pool's own sampling would leave if every point's outcome were known."""
        square = np.mean((self.weights / self.probability) ** 2 * self.chance)
        return float(self.probability * np.sqrt(max(square - 1, 0) / len(self.weights)))


class Surface:
    """A learner for each limit state, and the rough planes and the cliffs found of it."""

    def __init__(self, margin: SystemMargin) -> None:
        self.margin = margin
        self.learners = [Learner(margin.dimension) for _ in margin.functions]
        self.planes = [DesignPoints(function, rough=True) for function in margin.functions]
        self.cliffs: list[list[Cliff]] = [[] for _ in margin.functions]
        self._columns = [np.searchsorted(margin.active, own.active) for own in margin.functions]

    def teach(self, points: np.ndarray, values: np.ndarray) -> None:
        for place, (learner, own) in enumerate(zip(self.learners, values.T)):
            planes = self._in_active(self.planes[place])
            features = partial(_features, planes=planes, columns=self._columns[place])
            smooth = np.ones(len(points), dtype=bool)
            if cliffs := self.cliffs[place]:
                outcomes = self.outcomes(place, points, own)
                nearest = np.argmin([cliff.gap(points) for cliff in cliffs], axis=0)
                smooth = (outcomes != 1) | (self.past_cliffs(place, points) > CLIFF_REACH)
                for number, cliff in enumerate(cliffs):
                    cliff.teach(points[nearest == number], outcomes[nearest == number])
            learner.teach(points[smooth], own[smooth], features)

    def outcomes(self, place: int, points: np.ndarray, values: np.ndarray) -> np.ndarray:
        """As a cliff learns them: a failure that the process expects tells it nothing."""
        failed = ~(values > 0)
        return np.where(failed & (self.learners[place].mean(points) <= 0), np.nan, failed)

    def past_cliffs(self, place: int, points: np.ndarray) -> np.ndarray:
        """How far each point is from one limit state's cliffs, in their blurs."""
        scores = [own.gap(points) / own.blur for own in self.cliffs[place]]
        return np.min(scores, axis=0) if scores else np.full(len(points), np.inf)

    def _in_active(self, planes: DesignPoints) -> list[tuple[float, np.ndarray, float]]:
        return [(own.beta, own.alpha[self.margin.active], own.slope) for own in planes.found]

    def scores(self, points: np.ndarray) -> np.ndarray:
        """How far each limit state is from failing, in spreads, of shape (points, limit states)."""
        smooth = [np.divide(*own.mean_and_spread(points)) for own in self.learners]
        return np.minimum(smooth, [self.past_cliffs(n, points) for n in range(len(smooth))]).T

    @property
    def roughness(self) -> float:
        """1 if the processes have never been surprised, and up to about 3 if they have."""
        return max(own.worst_caution for own in self.learners) / CAUTION[0]

    def means(self, points: np.ndarray) -> np.ndarray:
        return np.array([own.mean(points) for own in self.learners]).T

    def density(self, rng: np.random.Generator) -> Mixture | None:
        """One that covers what might fail, or None if nothing might."""

        def hopeful(points: np.ndarray) -> np.ndarray:
            lowest = []
            for learner, cliffs in zip(self.learners, self.cliffs):
                mean, spread = learner.mean_and_spread(points)
                edges = (own.gap(points) - HOPEFUL * own.blur for own in cliffs)
                lowest.append(np.min([mean - HOPEFUL * spread, *edges], axis=0))
            return self.margin.structure.margin(np.transpose(lowest))

        found = explore(hopeful, self.margin.dimension, STAGE, rng)
        if not len(found.points):
            return None
        alone = [own[0] for own in self.margin.structure.sets if len(own) == 1]
        planes = [own for place in alone for own in self.planes[place].found if own.beta > 0]
        centres = [own.point[self.margin.active] for own in planes]
        centres += [own.point for place in alone for own in self.cliffs[place]]
        shaped = np.reshape(centres, (-1, self.margin.dimension))
        return covering(hopeful, shaped, found, STAGE, rng, MOST_FITTING)

    def pool(self, density: Mixture, rng: np.random.Generator, count: int = LEARNING_POOL) -> Pool:
        count = int(np.clip(count, POOLS[0], min(POOLS[1], MOST_NUMBERS / self.margin.dimension)))
        points, weights = density.draw(count, rng)
        scores, structure = self.scores(points), self.margin.structure
        return Pool(points, weights, structure.margin(scores), governing(structure, scores))

    def design_points(self) -> dict[str, Sequence[FormResult]]:
        """The stand-in's, by limit state, as planes of the true ones. They take no call."""
        margin, found = self.margin, {}
        unit = variable("normal", mean=0, std=1)
        vector = RandomVector({f"u{place}": unit for place in range(margin.dimension)})
        for name, function, learner in zip(margin.names, margin.functions, self.learners):

            def predicted(learner: Learner = learner, /, **u: np.ndarray) -> np.ndarray:
                return learner.mean(np.column_stack(list(u.values())))

            state = LimitState(
                predicted, vectorized=True, arguments=vector.names, name=name, step=SMOOTH_STEP
            )
            state.exact = True
            with suppress(ReliabilityError):
                found[name] = [
                    replace(
                        own,
                        alpha=margin.whole(own.alpha),
                        point=margin.whole(own.point),
                        slope=own.slope * learner.kriging.knee * learner.kriging.size,
                        function=function,
                        method="form (on the surrogate)",
                        last_step=None,
                    )
                    for own in design_points(state, vector)
                ]
        return dict(found)


def _features(
    points: np.ndarray, planes: Sequence[tuple[float, np.ndarray, float]], columns: np.ndarray
) -> np.ndarray:
    """A limit state's own variables, and the margin that its known planes give.

    That margin carries the kinks between modes, which a smooth process would take many calls to
    learn. Of many variables, only the leading ones and the distance from the origin are kept.
    """
    own = points[:, columns] if len(columns) else np.zeros((len(points), 1))
    outward = ((own**2).sum(axis=1) - own.shape[1]) / np.sqrt(2 * own.shape[1])
    if not planes:
        return own if len(columns) <= MOST_INPUTS else outward[:, None]
    beta, alpha, slope = map(np.array, zip(*planes))
    linear = ((beta - points @ alpha.T) * slope / slope.min()).min(axis=1)
    if len(columns) <= MANY_VARIABLES:
        return np.column_stack([own, linear])
    leading = np.argsort(-np.abs(alpha).max(axis=0), kind="stable")[:LEADING]
    return np.column_stack([points[:, leading], outward, linear])
