"""`block2D` and `block3D` as nodes and elements. OpenSeesPy's own take only a few elements, and
drop their densities and loads."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from .words import Call, UnsupportedError

_CORNERS = [(0, 0), (1, 0), (1, 1), (0, 1)]
# Where a block's given points lie, in halves of its sides.
_PLANE_POINTS = [(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1), (1, 1)]


def block(
    counts: list[int], first: list[int], element: list[Any], points: list[Any], dimension: int
) -> Iterator[Call]:
    """`counts` of elements along each side, and the `first` node and element. `points` are each a
    number from 1 and its coordinates."""
    if len(points) % (dimension + 1):
        raise UnsupportedError(f"each of its points needs a number and {dimension} coordinates")
    given = {int(row[0]) - 1: row[1:] for row in np.reshape(points, (-1, dimension + 1))}
    corners = _CORNERS if len(counts) == 2 else [(*own, z) for z in (0, 1) for own in _CORNERS]
    most = len(_PLANE_POINTS) if len(counts) == 2 else len(corners)
    if not set(range(len(corners))) <= set(given) <= set(range(most)):
        raise UnsupportedError(
            f"it needs its {len(corners)} corners, and takes up to {most} points"
        )

    def between_corners(at: np.ndarray) -> np.ndarray:
        shares = np.where(corners, at, 1 - at).prod(axis=1)
        return shares @ [given[corner] for corner in range(len(corners))]

    def position(at: np.ndarray) -> np.ndarray:
        """Parabolas carry the points that lie off the straight sides."""
        parabolas = np.array([(1 - at) * (1 - 2 * at), 4 * at * (1 - at), at * (2 * at - 1)])
        found = between_corners(at)
        for number in set(given) - set(range(len(corners))):
            place = np.array(_PLANE_POINTS[number])
            found += parabolas[place, [0, 1]].prod() * (given[number] - between_corners(place / 2))
        return found

    def grid(extra: int) -> Iterator[np.ndarray]:
        """The first direction varies fastest."""
        return (np.array(own[::-1]) for own in product(*(range(n + extra) for n in counts[::-1])))

    strides = np.cumprod([1, *np.add(counts[:-1], 1)])
    for tag, place in enumerate(grid(1), start=first[0]):
        yield "node", tag, *position(place / counts).tolist()
    for tag, place in enumerate(grid(0), start=first[1]):
        yield (
            "element",
            element[0],
            tag,
            *(first[0] + (place + corners) @ strides).tolist(),
            *element[1:],
        )
