"""The calls that teach the stand-in: a first spread, batches where it is in doubt, and probes."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import chdtri, ndtr, ndtri
from scipy.stats import qmc

from ...exploration import BEYOND
from ...normal import TINY
from ..design_points import REACH
from ..leads import FURTHER, NEAR_PLANE, probes
from .cliffs import Cliff
from .learner import most_telling
from .surface import CLIFF_REACH, MANY_VARIABLES, Pool, Surface

FIRST_SPREAD = 2.0  # in deviations, of the first calls
FARTHEST_FIRST = 4.0  # in deviations along each axis: so far, any model should still run
LEAST_BATCH = 8  # calls. The size owes nothing to the workers, so that no result depends on them
BATCH_SHARE = 0.2  # of the calls so far, if that is more: each batch costs a fit
PROBES_A_VARIABLE, MOST_PROBES = 6, 40  # forty miss a plane about once in 170 times
FOLLOWS_FROM = 4  # variables; with fewer, a probe is so near that the process takes it as it is
FOLLOWING_SHARE = 0.5  # of the calls that are allowed, at most, go to searches for planes
MOST_CLIFFS = 8  # of one limit state
NOT_PLANE = 0.04  # a cliff with this share of its calls on the wrong side is no single plane
PLATEAU = 3  # calls that give the very same negative value show a flag, and not a margin
NEGLIGIBLE = 0.01  # of the probability: a NaN further out than all but this is not taught

# From points and their values to whether another mode would explain a failure there.
Hidden = Callable[[np.ndarray, np.ndarray], np.ndarray]


def spread_out(count: int, dimension: int, rng: np.random.Generator) -> np.ndarray:
    """Points that fill the unit cube evenly."""
    return qmc.Halton(dimension, rng=rng).random(count)


class Training:
    """Of a surface, in at most about `limit` calls of each limit state."""

    def __init__(self, surface: Surface, rng: np.random.Generator, limit: int) -> None:
        self.surface, self.margin, self.rng, self.limit = surface, surface.margin, rng, limit
        self._began, self._untraced = self.margin.calls, False
        self.further_design_points = self.probing_calls = self.lessons = 0

    @property
    def spent(self) -> int:
        return (self.margin.calls - self._began) // len(self.margin.names)

    def begin(self) -> None:
        dimension = self.margin.dimension
        count = 2 * min(dimension, MANY_VARIABLES) + LEAST_BATCH
        spread = FIRST_SPREAD if dimension <= MANY_VARIABLES else 1.0
        points = spread * ndtri(spread_out(count - 1, dimension, self.rng))
        points = np.vstack([0 * points[0], np.clip(points, -FARTHEST_FIRST, FARTHEST_FIRST)])
        values = self.margin.values(points)
        if np.isnan(values).all(axis=0).any():
            self.margin.undefined(1.0, 1.0, count, 0.0)  # raises the cause
        for planes in self.surface.planes:
            planes.last_call = planes.function.limit_state.calls + FOLLOWING_SHARE * self.limit
            if len(planes.function.active) > MANY_VARIABLES:
                planes.begin()
        self.surface.teach(points, values)

    def learn(self, pool: Pool) -> None:
        count = max(LEAST_BATCH, int(BATCH_SHARE * self.spent))
        learners, doubt = self.surface.learners, pool.doubt + TINY
        points = most_telling(learners, pool.points, pool.owners, doubt, count, self.rng)
        self.teach(points, values := self.margin.values(points), pool.beta)
        for place, own in enumerate(values.T):
            self._trace_plateau(place, pool.beta, points, own)

    def teach(self, points: np.ndarray, values: np.ndarray, beta: float) -> None:
        """Of the points too far out to matter, NaNs would only roughen the process; and among many
        variables, so would all."""
        reach = max(chdtri(self.margin.dimension, NEGLIGIBLE * ndtr(-beta)), (beta + REACH) ** 2)
        harmless = ~np.isnan(values).any(axis=1) & (self.margin.dimension <= MANY_VARIABLES)
        kept = harmless | ((points**2).sum(axis=1) <= reach)
        self.surface.teach(points[kept], values[kept])
        self.lessons += len(points)

    @property
    def overwhelmed(self) -> bool:
        """Whether there were more modes than could be followed."""
        return self._untraced or any(own.spent for own in self.surface.planes)

    def probe(self, beta: float) -> bool:
        """Call far out in directions that are taken for safe. Whether that showed a new mode."""
        margin, surface, before = self.margin, self.surface, self.margin.calls
        known = {id(own) for planes in surface.planes for own in planes.found}
        count = min(PROBES_A_VARIABLE * margin.dimension, MOST_PROBES)

        def safe(points: np.ndarray) -> np.ndarray:
            return margin.structure.margin(self._expected(points)) > 0

        points = probes(beta, margin.dimension, count, self.rng, safe)
        if not len(points):
            return False
        values = margin.values(points)
        axes = self._suspects(points[np.isnan(values).any(axis=1)], beta)
        points, values = np.vstack([points, axes]), np.vstack([values, margin.values(axes)])
        surprising = (
            (values <= 0) & (self._expected(points) > 0) & (margin.of(values) <= 0)[:, None]
        )
        fruitful = False
        for place, (planes, leads) in enumerate(zip(surface.planes, surprising.T)):
            if leads.any() and len(planes.function.active) >= FOLLOWS_FROM:
                planes.begin()
                known |= {id(own) for own in planes.found}
                trace = partial(self._trace, place, beta)
                fruitful |= planes.follow(margin.whole(points[leads]), trace)
        new = [
            own.point for planes in surface.planes for own in planes.found if id(own) not in known
        ]
        more = np.reshape(new, (-1, len(margin.vector)))[:, margin.active]
        self.teach(np.vstack([points, more]), np.vstack([values, margin.values(more)]), beta)
        self.further_design_points += len(new)
        self.probing_calls += margin.calls - before
        return fruitful

    def _expected(self, points: np.ndarray) -> np.ndarray:
        """Positive where each limit state is taken for safe. Known planes have the say, since a
        process may take all that is far out for failure, and so hide a mode."""
        expected = self.surface.scores(points)
        for place, planes in enumerate(self.surface.planes):
            if planes.found and planes.found[0].beta > 0:
                by_planes = planes.shortfall(self.margin.whole(points)) - NEAR_PLANE
                expected[:, place] = np.minimum(by_planes, self.surface.past_cliffs(place, points))
        return expected

    def _trace(self, place: int, beta: float, u: np.ndarray) -> bool:
        """Seek the cliff past which a limit state fails at `u`. Whether it is new, and matters."""

        def hidden(points: np.ndarray, values: np.ndarray) -> np.ndarray:
            return self._expected(points)[:, place] <= 0

        return self._add_cliff(place, beta, u[self.margin.active], hidden)

    def _trace_plateau(
        self, place: int, beta: float, points: np.ndarray, found: np.ndarray
    ) -> None:
        """The same where calls at the surface keep giving one negative value, which is a flag."""
        learner, count = self.surface.learners[place], len(self.margin.functions[place].active)
        flags, repeats = np.unique(learner.values[learner.values < 0], return_counts=True)
        flags = flags[repeats >= PLATEAU]
        if count < FOLLOWS_FROM or not len(leads := points[np.isin(found, flags)]):
            return

        def hidden(points: np.ndarray, values: np.ndarray) -> np.ndarray:
            others = self.surface.past_cliffs(place, points) <= 0
            return others | (~np.isin(values, flags) & (values <= 0))

        if self._add_cliff(place, beta, leads[(leads**2).sum(axis=1).argmin()], hidden):
            self.surface.teach(points[:0], np.zeros((0, len(self.margin.names))))

    def _add_cliff(self, place: int, beta: float, lead: np.ndarray, hidden: Hidden) -> bool:
        surface, function = self.surface, self.margin.functions[place]
        cliffs, learner = surface.cliffs[place], surface.learners[place]
        if surface.past_cliffs(place, lead[None])[0] < CLIFF_REACH:
            return False
        unaffordable = self.spent + Cliff.cost(len(lead)) > FOLLOWING_SHARE * self.limit
        if self._untraced or unaffordable or len(cliffs) >= MOST_CLIFFS:
            self._untraced = True
            return False

        def outcome(points: np.ndarray) -> np.ndarray:
            values = function.leniently(self.margin.whole(points))
            return np.where(~(values > 0) & hidden(points, values), np.nan, ~(values > 0))

        cliff = Cliff.traced(lead, outcome, self.rng)
        # Among many variables, a plane that falls between two modes would hide both from probes.
        self._untraced = cliff.misfit > NOT_PLANE and len(lead) > MANY_VARIABLES
        behind = cliff.point + FURTHER * cliff.alpha
        if not 0 < cliff.beta < beta + REACH or hidden(behind[None], np.ones(1))[0]:
            return False
        over = ~(learner.values > 0) & (cliff.gap(learner.points) < CLIFF_REACH * cliff.blur)
        learner.forget(over & ~hidden(learner.points, learner.values))
        cliffs.append(cliff)
        self.further_design_points += 1
        return True

    def _suspects(self, undefined: np.ndarray, beta: float) -> np.ndarray:
        """Points on the axes that these lie furthest along. A NaN mostly comes from one variable,
        and they show whether it does so near enough to matter."""
        if self.margin.dimension < FOLLOWS_FROM:
            return undefined[:0]
        furthest = np.abs(undefined) >= np.sort(np.abs(undefined), axis=1)[:, [-2]]
        rows, columns = np.nonzero(furthest)
        axes = np.eye(self.margin.dimension)[columns] * np.sign(undefined[rows, columns])[:, None]
        return (beta + BEYOND / 3) * np.unique(axes, axis=0)
