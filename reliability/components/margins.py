"""A system of limit states as one margin in standard normal space, defined everywhere."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..system.structure import Structure
from ..variables import RandomVector
from .limit_state import LimitState, Standardized

UNDEFINED = -np.inf  # the margin where a NaN decides the outcome, which so counts as failure
HUGE = 1e300  # stands for an infinite value of g, to keep it apart from `UNDEFINED`
SCALING_SAMPLES = 200  # measure each limit state's scatter, which need only be rough
NEGLIGIBLE = 0.5  # of the target error: the share of the probability that NaN may hold
UNSEEN = 3  # the rule of three: n samples that show none bound a share by 3 / n, at 95%


@dataclass(frozen=True)
class Undefined:
    """Where the limit states gave NaN or raised an error. Those points count as failures.

    Attributes
    ----------
    points : int
        How many there were, the exploration's included.
    bound : float
        The most that they add to the probability, at about 95% confidence.
    warning : str
        The same in words, with the nearest of them.
    """

    points: int
    bound: float
    warning: str


class SystemMargin:
    """The limit states that some set names, and their logic. Points have the `active` columns only,
    so a variable that nothing uses cannot change a result."""

    def __init__(
        self,
        limit_states: Mapping[str, LimitState],
        vector: RandomVector,
        cut_sets: Iterable[Iterable[str]] | None = None,
        link_sets: Iterable[Iterable[str]] | None = None,
    ) -> None:
        if cut_sets and link_sets:
            raise ValueError("give cut_sets or link_sets, not both")
        names = list(limit_states)
        named = [list(members) for members in cut_sets or link_sets or [[name] for name in names]]
        if unknown := [name for members in named for name in members if name not in names]:
            raise ValueError(f"a set names {unknown[0]!r}, which is not a limit state")
        self.names = [name for name in names if any(name in members for members in named)]
        self.structure = Structure.named(self.names, named, union=not link_sets)
        self.vector = vector
        self.functions = [Standardized(limit_states[name], vector) for name in self.names]
        self.active = np.unique(np.concatenate([function.active for function in self.functions]))
        self.dimension = len(self.active)
        self.restart()

    def restart(self) -> None:
        """Forget the scales and the NaNs, so that an estimate owes nothing to the one before."""
        self.scale = np.ones(len(self.names))
        self._undefined = 0
        self._nearest: tuple[float, np.ndarray, Standardized] | None = None

    @property
    def calls(self) -> int:
        return sum(function.limit_state.calls for function in self.functions)

    def whole(self, points: np.ndarray) -> np.ndarray:
        """The points with every column of u."""
        u = np.zeros((*points.shape[:-1], len(self.vector)))
        u[..., self.active] = points
        return u

    def values(self, points: np.ndarray) -> np.ndarray:
        """Each limit state's, of shape (points, limit states). NaN is passed on, and noted."""
        u = self.whole(points)
        values = values_of(self.functions, u)
        if (undefined := np.isnan(values).any(axis=1)).any():
            self._undefined += int(undefined.sum())
            distance = np.where(undefined, np.linalg.norm(u, axis=1), np.inf)
            if self._nearest is None or distance.min() < self._nearest[0]:
                place = distance.argmin()
                function = self.functions[np.isnan(values[place]).argmax()]
                self._nearest = float(distance[place]), u[place], function
        return values

    def of(self, values: np.ndarray) -> np.ndarray:
        """The system's margin, from its limit states' values."""
        with np.errstate(over="ignore"):
            scaled = np.clip(values / self.scale, -HUGE, HUGE)
        if not (undefined := np.isnan(scaled)).any():
            return self.structure.margin(scaled)
        at_best = self.structure.margin(np.where(undefined, HUGE, scaled))
        at_worst = self.structure.margin(np.where(undefined, UNDEFINED, scaled))
        return np.where(at_best <= 0, at_best, at_worst)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return self.of(self.values(points))

    def rescale(self, rng: np.random.Generator) -> None:
        """Measure each limit state against its own scatter, so that its units do not matter."""
        values = self.values(rng.standard_normal((SCALING_SAMPLES, self.dimension)))
        for place, own in enumerate(values.T):
            if len(own := own[np.isfinite(own)]):
                self.scale[place] = np.median(np.abs(own - np.median(own))) or 1.0

    def undefined(
        self, probability: float, share: float, samples: float, target_cov: float
    ) -> Undefined | None:
        """The account of the NaNs so far, if any, which hold a `share` of the probability among
        that many `samples` of equal weight. It raises an error if they matter."""
        if self._nearest is None:
            return None
        distance, u, function = self._nearest
        if share > NEGLIGIBLE * target_cov:
            with np.errstate(all="ignore"):
                function(u[None])  # raises the function's own error, if it has one
            raise function.failure(
                f"returned NaN where that matters: such points would be {share:.0%} of the "
                "probability. If they are failures, return a negative number there",
                u,
            )
        samples = max(samples, 1)
        bound = probability * min(share + 2 * np.sqrt(share / samples) + UNSEEN / samples, 1)
        nearest = function.failure(f"is so from {distance:.1f} deviations out", u)
        return Undefined(
            self._undefined,
            float(bound),
            f"{self._undefined:,} point(s) gave NaN or an error: {nearest}. They count as "
            f"failures, and add at most about {bound:.1g} to the probability.",
        )


def values_of(functions: Sequence[Standardized], u: np.ndarray) -> np.ndarray:
    """Of shape (points, functions), with NaN for an error. The functions share their variables."""
    with np.errstate(all="ignore"):
        x = functions[0].vector.to_physical(u)
    return np.array([function.leniently(u, x) for function in functions]).T
