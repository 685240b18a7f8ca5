"""Choosing a stick's springs: those of many candidates that best explain the model's forces.

The model's own motion drives every candidate, so the forces are linear in the springs' sizes. They
are added one at a time, by orthogonal least squares, with no size but an elastic one negative.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from . import laws
from .model import ROWS, SHAPE, SIZE, Springs
from .records import Records
from .tuning import to_forces

# Levels, as shares of the largest deformation along a direction.
WIDE, USUAL = np.geomspace(0.002, 0.8, 13), np.geomspace(0.03, 0.7, 7)
GAPS, RATES = np.array([0.1, 0.3, 0.5, 0.65, 0.75, 0.85, 0.92]), np.geomspace(0.005, 0.4, 5)
RELAXATIONS = np.geomspace(1, 100, 5)  # in steps
# A shape and the traits: ductile, with a late and slow fall, or an early and steep one; and each
# with a pinch and without.
DEGRADATIONS = [
    (0.02, onset, fall, 0.02, 0.02, *pinch, 0.2, 0.25)
    for onset, fall in ((0.8, 0.1), (0.45, 0.2), (0.15, 0.55))
    for pinch in ((0.7, 0.3), (0.8, 0.8))
]
BREAKS = np.geomspace(0.15, 0.95, 14)  # closely spaced, since only the right one explains much
# Each is a law, whether it acts on the rate, its levels and its shapes.
PLAIN = ((laws.ELASTIC, False, [1.0], [0.0]), (laws.ELASTIC, True, [1.0], [0.0]))
ON_BLENDS = (
    *PLAIN,
    (laws.PLASTIC, False, USUAL, [0.0]),
    (laws.PEAK_ORIENTED, False, USUAL[::2], [0.0]),
)
ON_LINKS = (
    *PLAIN,
    (laws.PLASTIC, False, WIDE, [0.0]),
    (laws.PLASTIC, False, USUAL, [0.3]),
    (laws.CAPPED, False, USUAL, [0.4]),
    (laws.SMOOTH, False, WIDE[3:], [0.5]),
    (laws.PEAK_ORIENTED, False, USUAL, [0.0, 0.3]),
    (laws.DEGRADING, False, USUAL, DEGRADATIONS),
    (laws.FLAG, False, WIDE[3:], [0.5]),
    (laws.CLIPPED, False, WIDE[3:], [0.0]),
    (laws.SLACK, False, USUAL, [0.0]),
    (laws.CRACKING, False, USUAL, [0.0, 0.5]),
    (laws.BRITTLE, False, BREAKS, [0.2]),
    (laws.CLIPPED, True, RATES, [0.0]),
    (laws.RELAXING, False, RELAXATIONS, [0.0]),
)
FORCE_VALUES = 8_000_000  # of all the candidates: 32 MB, which a pick reads in a few milliseconds
LEAST_SAMPLES = 2500
# A spring must explain the first share of what is still unexplained, and the second of all.
WORTHWHILE, NEGLIGIBLE = 0.012, 3e-6
DISTINCT = 1e-5  # of a candidate's square, that must be unlike the chosen; the rest is rounding
SPRINGS_A_COORDINATE, SPARE_SPRINGS = 7, 5
TURNS, ITERATIONS = 2, 6  # of choosing, and of the tuning after each


def selected(records: Records, start: Springs | None = None) -> Springs:
    """Choosing and tuning take turns, since a tuned spring may do the work of two others."""
    offered, springs = _candidates(records), start
    stride = records.stride(max(FORCE_VALUES // len(offered), LEAST_SAMPLES))
    known = _Explanation(offered, records, stride)
    for _ in range(TURNS if start is None else 1):
        found = known if springs is None else _Explanation(springs, records, stride, known)
        first = (
            np.arange(len(springs)) if springs else np.flatnonzero(offered.laws == laws.ELASTIC)[:1]
        )
        springs = to_forces(_chosen(found, first.tolist()), records, ITERATIONS)
    assert springs is not None
    return _chosen(_Explanation(springs, records, stride), list(range(len(springs))))


def _candidates(records: Records) -> Springs:
    frame, rows = records.frame, list[tuple]()
    count = len(frame.basis)

    def add(direction: np.ndarray, menu: tuple) -> None:
        strains = direction @ records.displacements
        reach = np.abs(strains).max(), np.abs(direction @ records.motion[:, count:]).max()
        for law, on_rate, levels, shapes in menu:
            unit = records.dt if law == laws.RELAXING else reach[on_rate]
            rows.extend((law, on_rate, direction, unit * own, s) for own in levels for s in shapes)
        for side in (1, -1) if menu is ON_LINKS else ():
            if (far := (side * strains).max()) > 0:
                rows.extend((laws.GAP, False, side * direction, far * own, 0.0) for own in GAPS)

    for menu, directions in (
        (ON_LINKS, frame.links),
        (ON_BLENDS, frame.blends),
        (PLAIN, np.eye(count)),
    ):
        for direction in directions:
            add(direction, menu)
    kinds, on_rate, directions = (np.array([row[part] for row in rows]) for part in range(3))
    values = np.zeros((ROWS, len(rows)))
    for column, (*_, level, shape) in zip(values.T, rows):
        column[: SHAPE + np.size(shape)] = 1, max(level, laws.TINY), *np.ravel(shape)
    return Springs(
        kinds, on_rate, directions, values, np.zeros((records.others.shape[1], 2, len(rows)))
    )


class _Explanation:
    """The forces of `springs` at unit size, against those of the model. The springs of `more`
    follow them."""

    def __init__(
        self, springs: Springs, records: Records, stride: int, more: _Explanation | None = None
    ) -> None:
        self.springs = replace(
            springs, values=np.vstack([np.ones(len(springs)), springs.values[1:]])
        )
        kept = slice(stride - 1, None, stride)
        forces = self.springs.forces(records.motion, records.others, records.dt, stride)
        forces *= records.valid[kept, None]
        self._forces = forces.transpose(1, 0, 2).reshape(len(springs), -1)
        if more is not None:
            self.springs += more.springs
            self._forces = np.vstack([self._forces, more._forces])
        self._pushes = self.springs.directions * records.metric
        wanted = (
            records.force[kept].transpose(1, 0, 2).reshape(len(records.metric), -1).T
            * records.metric
        )
        self.total = float(np.sum(wanted**2))
        self.squares = np.einsum("is,is->i", self._forces, self._forces) * (self._pushes**2).sum(1)
        self.matches = ((self._forces @ wanted.astype("f4")) * self._pushes).sum(axis=1)
        self._products: dict[int, np.ndarray] = {}

    def products(self, some: list[int]) -> np.ndarray:
        """(some, springs): a few rows of the normal matrix, which is too large to form."""
        if new := [own for own in some if own not in self._products]:
            rows = self._forces[new] @ self._forces.T * (self._pushes[new] @ self._pushes.T)
            self._products.update(zip(new, rows))
        return np.array([self._products[own] for own in some])


def _chosen(found: _Explanation, start: list[int]) -> Springs:
    """From the springs at `start`, add those that help and drop those that do not."""
    springs, chosen, tried = found.springs, list(start), set(start)
    either_sign = (springs.laws == laws.ELASTIC) & ~springs.on_rate
    most = SPRINGS_A_COORDINATE * springs.directions.shape[1] + SPARE_SPRINGS
    while True:
        products = found.products(chosen)
        normal = products[:, chosen]
        inverse = np.linalg.inv(normal + np.diag(DISTINCT / 10 * normal.diagonal() + 1e-30))
        sizes = inverse @ found.matches[chosen]
        left = max(found.total - sizes @ found.matches[chosen], 0.0)
        worth = max(WORTHWHILE * left, NEGLIGIBLE * found.total)
        losses = (
            np.where(either_sign[chosen], np.abs(sizes), sizes) * np.abs(sizes) / inverse.diagonal()
        )
        if len(chosen) > 1 and losses.min() < (worth / 2 if len(chosen) <= most else np.inf):
            chosen.pop(int(losses.argmin()))
            continue
        unlike = found.squares - np.einsum("ic,ic->c", products, inverse @ products)
        matches = found.matches - sizes @ products
        gains = np.where(either_sign, np.abs(matches), matches) * np.abs(matches)
        gains /= np.maximum(unlike, DISTINCT * found.squares) + 1e-30
        gains[list(tried)] = 0
        if gains.max() < worth or len(tried) > len(start) + 3 * most:
            picked = springs[chosen]
            picked.values[SIZE] = sizes
            return picked
        chosen.append(int(gains.argmax()))
        tried.add(chosen[-1])
