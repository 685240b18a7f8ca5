"""Runs of the model, in the few coordinates that a stick has."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ..runs import Layout

# Up to this many stations are all kept but for those that are tied. Of more, the shapes are kept
# that move by the second share of the first.
FEW_STATIONS, TIED, SLIGHT = 8, 1e-5, 3e-3
MOST_COORDINATES = 20  # a step costs their square
ALIKE = 0.999  # the cosine from which two directions count as one
IDLE = 2e-3  # a link that deforms by less than this share of the most, among many, is rigid
MOST_MEMBERS = 8  # gauges that are offered every law, as the links are
MOST_LINKS = 2  # for each coordinate; those that deform most are kept
GROUND = -1


@dataclass(frozen=True)
class Frame:
    """Coordinates in which the mass is 1 and the largest displacement about 1.

    `basis` (coordinates, stations) takes the stations' motion to them, and `influence` the
    ground's. `links` are the directions of the deformations between stations and in a few
    members, and `blends` their sums and differences, as a beam's hinge or a twisting floor's wall
    feels them. `gauges` give the layout's, in the model's units.
    """

    basis: np.ndarray
    influence: np.ndarray
    links: np.ndarray
    blends: np.ndarray
    gauges: np.ndarray

    @classmethod
    def of(cls, layout: Layout, displacements: np.ndarray) -> Frame:
        """From the `displacements` (samples, stations), by proper orthogonal decomposition."""
        root = np.sqrt(layout.mass / layout.mass.sum())
        weighted = displacements * root
        squares, shapes = np.linalg.eigh(weighted.T @ weighted)
        least = TIED if len(root) <= FEW_STATIONS else SLIGHT
        shapes = shapes[:, squares > least**2 * squares[-1]][:, ::-1][:, :MOST_COORDINATES]
        unit = np.abs(displacements).max()
        basis, to_stations = (
            shapes.T * root / unit,
            np.vstack([shapes / root[:, None], 0 * shapes[:1]]),
        )
        links = to_stations[layout.links[:, 1]] - to_stations[layout.links[:, 0]]
        moves = np.linalg.norm(displacements @ basis.T @ links.T, axis=0)
        order = np.argsort(-moves, kind="stable")
        order = order[moves[order] > (TIED if len(root) <= FEW_STATIONS else IDLE) * moves.max()]
        twins = _first_of_its_kind(links[order])
        kept = order[np.unique(twins)][: MOST_LINKS * len(basis)]
        alias = dict(zip(order, order[twins]))
        pairs = {(alias.get(a), alias.get(b)) for a, b in _neighbours(layout)}
        blends = [
            (links[a] + sign * links[b]) / 2
            for a, b in combinations(kept, 2)
            if (a, b) in pairs or (b, a) in pairs
            for sign in (1, -1)
        ]
        gauges = layout.gauges @ to_stations[:-1]
        felt = np.linalg.norm(displacements @ basis.T @ gauges.T, axis=0) > IDLE * moves.max()
        links = np.vstack([links[kept], _unlike(gauges[felt], links[kept])[:MOST_MEMBERS]])
        mixed = _unlike(np.reshape(blends, (-1, len(basis))), links)[: 2 * MOST_LINKS * len(basis)]
        return cls(basis, basis @ layout.influence, links, mixed, unit * gauges)


def _unlike(directions: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Those that are alike neither to an earlier one nor to one of the distinct `known`."""
    every = np.vstack([known, directions])
    return every[np.unique(_first_of_its_kind(every))[len(known) :]]


def _first_of_its_kind(directions: np.ndarray) -> np.ndarray:
    """For each row, the first that it is alike to, of those that are alike to no earlier one."""
    unit = directions / (np.linalg.norm(directions, axis=1, keepdims=True) + 1e-300)
    alike, found = np.abs(unit @ unit.T) > ALIKE, np.arange(len(unit))
    for row in range(len(unit)):
        earlier = np.flatnonzero(alike[row, :row] & (found[:row] == np.arange(row)))
        found[row] = earlier[0] if len(earlier) else row
    return found


def _neighbours(layout: Layout) -> list[tuple[int, int]]:
    """Links that share a station, or that join the same two sites in other directions."""
    ends = [set(link) - {GROUND} for link in layout.links.tolist()]
    sites = [set(layout.sites[list(own)].tolist()) for own in ends]
    return [
        (a, b)
        for a, b in combinations(range(len(ends)), 2)
        if ends[a] & ends[b] or sites[a] == sites[b]
    ]


@dataclass(frozen=True)
class Records:
    """Every array has the step first and the run last. `motion` is the displacements and then the
    velocities, `force` what the springs must add up to, and `valid` the steps before a collapse."""

    frame: Frame
    dt: float
    ground: np.ndarray
    motion: np.ndarray
    force: np.ndarray
    valid: np.ndarray
    others: np.ndarray

    @classmethod
    def of(
        cls,
        frame: Frame,
        dt: float,
        ground: np.ndarray,
        motion: np.ndarray,
        valid: np.ndarray,
        others: np.ndarray,
    ) -> Records:
        """From `ground` (runs, directions, steps), `motion` (runs, 3, stations, steps) and `valid`
        (runs, steps)."""
        own = frame.basis @ np.where(valid[:, None, None], motion, 0)
        force = -(own[:, 2] + frame.influence @ ground) * valid[:, None]
        parts = ground, np.concatenate([own[:, 0], own[:, 1]], axis=1), force
        ground, motion, force = (np.ascontiguousarray(part.T, "f4") for part in parts)
        return cls(frame, dt, ground, motion, force, valid.T, others)

    def __getitem__(self, runs: np.ndarray) -> Records:
        parts = self.ground, self.motion, self.force, self.valid
        ground, motion, force, valid = (np.ascontiguousarray(own[..., runs]) for own in parts)
        return Records(self.frame, self.dt, ground, motion, force, valid, self.others[runs])

    @property
    def displacements(self) -> np.ndarray:
        return self.motion[:, : len(self.frame.basis)]

    def stride(self, samples: int) -> int:
        """That leaves about so many steps in all."""
        return int(np.clip(self.valid.size // samples, 1, len(self.valid)))

    @property
    def metric(self) -> np.ndarray:
        """A weight on each coordinate's force: one over its frequency, since a stiff shape answers
        less to a wrong one. Together they make the forces' squares add up to 1 a step."""
        forces, moves = (
            (own**2).sum(axis=(0, 2)) + 1e-30 for own in (self.force, self.displacements)
        )
        weights = (moves / forces) ** 0.25
        return weights / np.sqrt(weights**2 @ forces / self.valid.sum())
