"""Design points that the first search missed, reached from failures that its planes do not explain.

Random directions at the distance beta say nothing in many variables: nearly all of them miss a
plane. So probes lie as far out as it takes for a fixed share of all directions to cross it.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import betaincinv

from ..errors import ReliabilityError
from ..exploration import BEYOND
from .design_points import REACH, SAME_PLANE
from .form import FormResult, search_far_out
from .limit_state import Standardized
from .noise import with_noise

CROSSING = 0.12  # the share of the probes that cross a plane a little beyond the nearest
FURTHER = 0.5  # in deviations: that little
CANDIDATES = 20  # directions drawn for each probe, since those that are explained are not called
FRUITLESS = 3  # searches in a row that find nothing new, after which the rest are given up
NEAR_PLANE = 0.3  # in deviations: a failure this near a plane's failing side is that plane's
MOST_POINTS = 64  # of one limit state; a surface with more is round, and planes cannot cover it

# For a function that is slow, and perhaps noisy.
ROUGH_STEP, ROUGH_TOLERANCE, ROUGH_ITERATIONS = 0.05, 0.1, 8
MOST_ROUGH_POINTS = 24
ON_THE_WAY = (0.3, 0.6)  # shares of the way from a lead to a design point
ROUGHLY_SAME = 0.95  # the cosine between two rough alphas past which they are one design point


def probes(
    beta: float,
    dimension: int,
    count: int,
    rng: np.random.Generator,
    unexplained: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    """Up to `count` points that are `unexplained`, in directions as far apart as can be."""
    cosine = 1.0
    if dimension > 1:
        cosine = np.sqrt(betaincinv(0.5, (dimension - 1) / 2, 1 - 2 * CROSSING))
    beta = max(beta, 0)
    directions = rng.standard_normal((CANDIDATES * count, dimension))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    radius = max((beta + FURTHER) / cosine, beta + REACH)
    points = np.clip(radius * directions, -beta - BEYOND, beta + BEYOND)
    kept = unexplained(points)
    points, directions, chosen = points[kept], directions[kept], list[int]()
    closeness = np.full(len(points), -1.0)
    while len(chosen) < count and closeness.min(initial=1) < SAME_PLANE:
        chosen.append(int(closeness.argmin()))
        closeness = np.maximum(closeness, directions @ directions[chosen[-1]])
    return points[chosen]


class DesignPoints:
    """Those of one limit state so far. Searches stop when it has been called `last_call` times.
    `rough` ones take long differences, and stop early."""

    def __init__(
        self,
        function: Standardized,
        known: Sequence[FormResult] = (),
        last_call: float = np.inf,
        rough: bool = False,
    ) -> None:
        if known and (noise := known[0].function.limit_state.noise):
            function = with_noise(function, noise)
        self.function, self.found = function, list(known)
        self.last_call, self._rough, self._begun = last_call, rough, bool(known)

    @property
    def spent(self) -> bool:
        most = MOST_ROUGH_POINTS if self._rough else MOST_POINTS
        return self.function.limit_state.calls >= self.last_call or len(self.found) >= most

    def shortfall(self, u: np.ndarray) -> np.ndarray:
        """How far each point is from failing by any plane, in deviations."""
        gaps = [plane.beta - u @ plane.alpha for plane in self.found]
        return np.min(gaps, axis=0) if gaps else np.full(len(u), np.inf)

    def begin(self) -> None:
        """Search from the origin, once."""
        if not (self._begun or self.spent):
            self._begun = True
            if plane := self._search(np.zeros(len(self.function.vector))):
                self.found.append(plane)

    def follow(
        self, leads: np.ndarray, otherwise: Callable[[np.ndarray], bool] | None = None
    ) -> bool:
        """Search from these failures, least explained first. Whether that found anything new.

        `otherwise` answers the same for a lead whose own mode the search did not reach.
        """
        fruitful, fruitless = False, 0
        while len(leads) and fruitless < FRUITLESS - self._rough and not self.spent:
            shortfall = self.shortfall(leads)
            if shortfall.max() <= NEAR_PLANE:
                break
            lead, leads = leads[shortfall.argmax()], np.delete(leads, shortfall.argmax(), axis=0)
            plane = self._search(lead)
            new = plane is not None and self._add(plane)
            if otherwise and not new and not (plane and self._joined(lead, plane)):
                new = otherwise(lead)
            fruitful, fruitless = fruitful or new, 0 if new else fruitless + 1
        return fruitful

    def _search(self, u: np.ndarray) -> FormResult | None:
        limits = (ROUGH_TOLERANCE, ROUGH_ITERATIONS, ROUGH_STEP) if self._rough else ()
        try:
            return search_far_out(self.function, u, *limits)
        except ReliabilityError:
            return None

    def _joined(self, lead: np.ndarray, plane: FormResult) -> bool:
        """Whether all fails on the way from a lead to a design point. A search can leap from one
        mode to another."""
        inside = plane.point + FURTHER * plane.alpha
        return bool(
            (self.function.leniently(lead + np.outer(ON_THE_WAY, inside - lead)) <= 0).all()
        )

    def _add(self, plane: FormResult) -> bool:
        """Whether it is new, and near enough to matter."""
        same = ROUGHLY_SAME if self._rough else SAME_PLANE
        nearest = min((own.beta for own in self.found), default=np.inf)
        new = all(plane.alpha @ own.alpha < same for own in self.found)
        if matters := new and 0 < plane.beta < nearest + REACH:
            self.found = sorted([*self.found, plane], key=lambda own: own.beta)
        return bool(matters)

    def probe(self, count: int, rng: np.random.Generator) -> None:
        """Look for more with `count` probes at a time, until those show none."""
        active, size = self.function.active, len(self.function.vector)

        def whole(points: np.ndarray) -> np.ndarray:
            return points @ np.eye(size)[active]

        def unexplained(points: np.ndarray) -> np.ndarray:
            return self.shortfall(whole(points)) > NEAR_PLANE

        while self.found and self.found[0].beta > 0 and not self.spent:
            u = whole(probes(self.found[0].beta, len(active), count, rng, unexplained))
            if not self.follow(u[self.function.leniently(u) <= 0]):
                break
