"""The logic of a system: which combinations of failed components fail it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

MAX_CANDIDATES = 20  # times the limit on cut sets: pruning more than this would take too long


class Structure:
    """Sets of components, and how their failures make the system's.

    Attributes
    ----------
    sets : list of ndarray
        The components in each set.
    union : bool
        True for cut sets: the system fails when every component of some set does. False for link
        sets: it fails when some component of every set does.
    members, edges : ndarray
        The sets end to end, with set i at `members[edges[i] : edges[i + 1]]`.
    singletons : bool
        Whether every set has one component, as in a series or a parallel system.
    """

    def __init__(self, sets: Sequence[np.ndarray], union: bool) -> None:
        self.sets, self.union = list(sets), union
        self.members = np.concatenate(self.sets)
        self.edges = np.cumsum([0, *map(len, self.sets)])
        self.singletons = len(self.members) == len(self.sets)

    @classmethod
    def named(cls, names: Sequence[str], sets: Iterable[Iterable[str]], union: bool) -> Structure:
        """From sets of names. Each component is its name's place in `names`."""
        return cls([np.array([names.index(name) for name in own]) for own in sets], union)

    def by_set(self, operation: np.ufunc, values: np.ndarray) -> np.ndarray:
        """`operation` over each set's members, for `values` of shape (samples, components)."""
        gathered = values[:, self.members]
        return (
            gathered if self.singletons else operation.reduceat(gathered, self.edges[:-1], axis=1)
        )

    def margin(self, margins: np.ndarray) -> np.ndarray:
        """The system's margin from the components'. Failure is a margin of 0 or less."""
        if self.union:
            return self.by_set(np.maximum, margins).min(axis=1)
        return self.by_set(np.minimum, margins).max(axis=1)

    def moved_by(self, rate: np.ndarray) -> Structure:
        """The sets with a component whose `rate` is not zero."""
        moved = np.flatnonzero(self.by_set(np.logical_or, rate[None] != 0)[0])
        return Structure([self.sets[index] for index in moved], self.union)

    def minimal(self) -> Structure:
        """The same logic without the sets that contain another."""
        return Structure(_arrays(_minimal(map(frozenset, self.sets))), self.union)

    def as_cut_sets(self, limit: int) -> Structure | None:
        """The same logic as minimal cut sets, unless that takes more than `limit` of them."""
        if self.union:
            return self.minimal()
        if self.singletons:
            return Structure([np.unique(self.members)], union=True)
        cuts: list[frozenset[int]] = [frozenset()]
        for link in sorted(map(frozenset, self.sets), key=len):
            if len(cuts) * len(link) > MAX_CANDIDATES * limit and len(cuts) > 1:
                return None
            cuts = _minimal(cut if cut & link else cut | {i} for cut in cuts for i in link)
            if len(cuts) > max(limit, len(link)):
                return None
        return Structure(_arrays(cuts), union=True)


def _minimal(sets: Iterable[frozenset[int]]) -> list[frozenset[int]]:
    kept: list[frozenset[int]] = []
    by_member: dict[int, list[frozenset[int]]] = {}
    for candidate in sorted(dict.fromkeys(sets), key=len):
        if not any(other <= candidate for i in candidate for other in by_member.get(i, ())):
            kept.append(candidate)
            by_member.setdefault(min(candidate), []).append(candidate)
    return kept


def _arrays(sets: Iterable[frozenset[int]]) -> list[np.ndarray]:
    return [np.array(sorted(members), dtype=np.int64) for members in sets]
