"""From design points and an exploration to an importance density that covers every failure mode."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..coverage import POORLY_COVERED, covering
from ..errors import ReliabilityError
from ..exploration import Exploration, explore, explore_beyond
from ..importance import DesignPointMixture, Mixture
from .checked import Explored
from .design_points import joint_design_point
from .form import FormResult
from .leads import DesignPoints, probes
from .margins import SystemMargin

EXPLORATION_STREAM = 2  # joins the seed, so that an estimate's random numbers are not these
MAX_CUT_SETS = 200  # each needs a design point
EXPLORING_SHARE = 0.5  # of `max_samples`, at most
STAGE_SIZES = (250, 1000)  # samples in each stage of a search: at least, and at most
STAGE_SIZE = 0.4  # over the square of the target error, between those
LEAST_STAGES = 8  # a budget for fewer would finish no search, so none is begun
USUAL_STAGES = 32  # stages are made smaller if the budget does not hold this many
PROBES = 64  # a round of them misses a plane about once in 4,000 times
FURTHER_SEARCHES = 4  # each leaves out all that the density covers so far
BEHIND = 0.8  # in deviations: a normal covers the failures this far behind its centre
MINOR = 0.1  # of the target error: a further search that finds a smaller share is the last

Planes = Mapping[str, Sequence[FormResult]]


@dataclass(frozen=True)
class Plan:
    """What the exploration `found`, and the density that covers it; None if it has no failure to go
    by. `planes` are those of the limit states that gained some, and `samples` what it all took."""

    found: Exploration
    mixture: Mixture | None
    planes: Planes
    record: Explored
    samples: int

    @property
    def variance(self) -> float:
        """Of one sample, relative; as far as the exploration can tell."""
        if self.mixture is None:
            return np.inf
        return self.found.variance(self.mixture) if len(self.found.points) else 0.0


class Planner:
    """Starts from the `known` design points, of which there may be none."""

    def __init__(
        self, margin: SystemMargin, known: Planes, rng: np.random.Generator, max_samples: int
    ) -> None:
        self.margin, self.known, self.rng = margin, known, rng
        cuts = margin.structure.as_cut_sets(MAX_CUT_SETS)
        sets = cuts.sets if cuts else []
        self._joint = [centre for members in sets for centre in self._joint_centres(members)]
        self._began, self._budget = margin.calls, EXPLORING_SHARE * max_samples
        # Where a limit state fails the system alone, its own design points serve.
        self._alone: dict[str, DesignPoints] = {}
        for place in (members[0] for members in sets if len(members) == 1):
            name, function = margin.names[place], margin.functions[place]
            planes = [plane.under_order(margin.vector) for plane in known.get(name, ())]
            last_call = function.limit_state.calls + self._budget
            self._alone[name] = DesignPoints(function, planes, last_call)

    @property
    def _spent(self) -> int:
        return (self.margin.calls - self._began) // len(self.margin.names)

    @property
    def _left(self) -> float:
        return self._budget - self._spent

    def plan(self, target_cov: float) -> Plan:
        margin, rng = self.margin, self.rng
        for points in self._alone.values() if self._budget >= PROBES else ():
            points.probe(PROBES, rng)
        size = min(STAGE_SIZE / target_cov**2, self._budget / USUAL_STAGES)
        size = int(np.clip(size, *STAGE_SIZES))
        affordable = self._left >= LEAST_STAGES * size
        if affordable and len(margin.names) > 1:
            margin.rescale(rng)
        found = explore(margin, margin.dimension, size, rng, affordable * self._left)
        self._follow(found)
        mixture = None
        if len(found.points) or len(self._centres()):
            mixture = covering(margin, self._centres(), found, size, rng, self._left)
        for _ in range(FURTHER_SEARCHES if found.complete and len(found.points) else 0):
            assert mixture is not None
            more = self._beyond(mixture, found, size)
            if more.probability < MINOR * target_cov * found.probability:
                break
            found = found.joined(more)
            if more.variance(mixture) * more.probability < POORLY_COVERED * found.probability:
                break
            mixture = covering(margin, self._centres(), found, size, rng, self._left, mixture)
        planes, further = {}, 0
        for name, points in self._alone.items():
            known = self.known.get(name, ())
            if len(points.found) > len(known):
                further += len(points.found) - len(known)
                vector = known[0].vector if known else margin.vector
                planes[name] = [plane.under_order(vector) for plane in points.found]
        record = Explored(found.complete, margin.calls - self._began, further)
        return Plan(found, mixture, planes, record, self._spent)

    def _centres(self) -> np.ndarray:
        # Where the origin fails, it is itself the most likely failure.
        own = [p.point * (p.beta > 0) for points in self._alone.values() for p in points.found]
        centres = np.reshape([*own, *self._joint], (-1, len(self.margin.vector)))
        return centres[:, self.margin.active]

    def _follow(self, found: Exploration) -> None:
        """Search for design points from the failures that the centres do not cover."""
        leads = found.points
        if len(leads) and len(centres := self._centres()):
            leads = leads[found.excess(DesignPointMixture(centres)) > POORLY_COVERED]
        u = self.margin.whole(leads)
        for points in self._alone.values():
            if not any(plane.beta <= 0 for plane in points.found):
                several = len(self.margin.names) > 1
                points.follow(u[points.function.leniently(u) <= 0] if several else u)

    def _beyond(self, mixture: Mixture, found: Exploration, size: int) -> Exploration:
        """The failures away from every normal's centre. A search that has lost a mode by chance
        finds it so, and needs no gradient for it."""
        distance = np.linalg.norm(mixture.centres, axis=1)
        centres, distance = mixture.centres[distance > 2 * BEHIND], distance[distance > 2 * BEHIND]

        def away(u: np.ndarray) -> np.ndarray:
            return (u @ centres.T < distance * (distance - BEHIND)).all(axis=1)

        def margin(u: np.ndarray) -> np.ndarray:
            values, called = np.ones(len(u)), away(u)
            values[called] = self.margin(u[called])
            return values

        dimension = self.margin.dimension
        if (
            len(centres)
            and (margin(probes(found.beta, dimension, PROBES, self.rng, away)) <= 0).any()
        ):
            return explore_beyond(margin, found, size, self.rng, self._left)
        return Exploration.of(dimension)

    def _joint_centres(self, members: np.ndarray) -> list[np.ndarray]:
        """A cut set's joint design point, if it has several members and one is found."""
        margin = self.margin
        if len(members) > 1 and all(margin.names[place] in self.known for place in members):
            together = [margin.functions[place].limit_state for place in members]
            with suppress(ReliabilityError):
                return [joint_design_point(together, margin.vector)[0].point]
        return []
