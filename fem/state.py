"""Readings of the whole model that OpenSees holds, and how far two of them differ."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from .opensees import commands


@dataclass(frozen=True)
class Nodal:
    """A row of `values` for each of the nodes, or elements, in `tags`. Short rows end in zeros."""

    tags: tuple[int, ...]
    values: np.ndarray

    @classmethod
    def read(cls, tags: Sequence[int], reading: Callable[[int], Sequence[float]]) -> Nodal:
        rows = [reading(tag) or () for tag in tags]
        if len(lengths := set(map(len, rows))) == 1:
            flat = np.fromiter(chain.from_iterable(rows), float, len(rows) * max(lengths))
            return cls(tuple(tags), flat.reshape(len(rows), max(lengths)))
        values = np.zeros((len(rows), max(lengths, default=0)))
        for own, row in zip(values, rows):
            own[: len(row)] = row
        return cls(tuple(tags), values)

    @property
    def size(self) -> float:
        return float(np.abs(self.values).max(initial=0.0))

    def __sub__(self, other: Nodal) -> Nodal:
        return Nodal(self.tags, self.values - other.values)

    def gap(self, other: Nodal) -> float:
        """The largest difference, as a fraction of the largest value in either."""
        if self.tags != other.tags or self.values.shape != other.values.shape:
            return np.inf
        if np.array_equal(self.values, other.values, equal_nan=True):
            return 0.0
        gap = (self - other).size / (max(self.size, other.size) or 1.0)
        return gap if np.isfinite(gap) else np.inf


def displacements() -> Nodal:
    return Nodal.read(commands().getNodeTags(), commands().nodeDisp)


def element_forces() -> Nodal:
    return Nodal.read(commands().getEleTags(), commands().eleForce)


def reactions(*options: str) -> Nodal:
    """The force out of balance at every node. At a support, that is its reaction."""
    ops = commands()
    ops.reactions(*options)
    return Nodal.read(ops.getNodeTags(), ops.nodeReaction)


def set_everywhere(setter: Callable[..., None], field: Nodal, before: Nodal) -> None:
    """Change the nodes' velocities or accelerations from `before` to `field`."""
    for row, column in zip(*np.nonzero(field.values != before.values)):
        setter(field.tags[row], int(column) + 1, float(field.values[row, column]), "-commit")


def stop_moving() -> None:
    ops, nodes = commands(), commands().getNodeTags()
    for read, setter in ((ops.nodeVel, ops.setNodeVel), (ops.nodeAccel, ops.setNodeAccel)):
        now = Nodal.read(nodes, read)
        set_everywhere(setter, Nodal(now.tags, np.zeros_like(now.values)), now)
