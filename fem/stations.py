"""A model as a few masses and the links between them, from which a guide can be learned."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .geometry import dimension, vertical_dof
from .masses import nodal_mass
from .model import Model
from .modes import Mode, find_modes
from .opensees import commands
from .outputs import StationLayout
from .ties import supports

MOST_STATIONS = 48  # each is stored three times at every step of a run that is learned from
MOST_GROUPED = 1500  # masses in one direction that are grouped directly; any others join those
TOKEN_MASS = 1e-5  # of the largest in its direction: scripts add such masses to please a solver
PLACE_WEIGHT = 0.3  # in grouping, of being near each other beside moving alike in the modes
GROUND = -1


@dataclass(frozen=True)
class Stations:
    """Reads `weights` (stations, freedoms) times the motion of `freedoms`, each a node and dof."""

    freedoms: np.ndarray
    weights: np.ndarray

    def read(self) -> list[float]:
        ops, freedoms = commands(), self.freedoms.tolist()
        readers = ops.nodeDisp, ops.nodeVel, ops.nodeAccel
        return [read(node, dof) for read in readers for node, dof in freedoms]

    def combine(self, readings: Sequence[Sequence[float]]) -> np.ndarray:
        """(3, stations, steps): displacement, velocity and acceleration, since the first reading
        and relative to the ground."""
        values = np.reshape(readings, (len(readings), 3, len(self.freedoms))) @ self.weights.T
        return np.moveaxis(values[1:] - values[0], 0, -1)


def find_stations(model: Model, dofs: Sequence[int]) -> StationLayout:
    """Each mass that sways or twists is a station, or each group of them that move alike. A twist
    is read at its radius of gyration, so that every station is a length. Expects the model at rest.
    """
    ops = commands()
    nodes = np.array(ops.getNodeTags())
    places = np.array([(*ops.nodeCoord(node), 0, 0)[:3] for node in nodes.tolist()], dtype=float)
    held = {dof: np.isin(nodes, supports(model.ledger, dof)) for dof in _moving_dofs(dofs)}
    masses = {dof: np.where(held[dof], 0, nodal_mass(dof)) for dof in held}
    heaviest = masses[dofs[0]].sum()
    masses = {
        dof: np.where(own > TOKEN_MASS * own.max(), own, 0)
        for dof, own in masses.items()
        if own.sum() > TOKEN_MASS * heaviest or dof in dofs
    }
    crowded = sum(map(np.count_nonzero, masses.values())) > MOST_STATIONS
    graph, modes = _graph(nodes, places), find_modes(model) if crowded else []
    freedoms, shares, owners, links, station_dofs, sites = [], [], [], [], [], []
    mass: list[float] = []
    for dof, own in masses.items():
        rows = np.flatnonzero(own)
        groups = np.arange(len(rows))
        if crowded:
            groups = _groups(_traits(modes, dof, places)[rows], MOST_STATIONS // len(masses))
        totals, first = np.bincount(groups, own[rows]), len(mass)
        arm = np.sqrt(totals.sum() / heaviest) if dof > 3 else 1.0
        freedoms += [(node, dof) for node in nodes[rows].tolist()]
        shares += list(arm * own[rows] / totals[groups])
        owners += list(first + groups)
        mass += list(totals / arm**2)
        station_dofs += [dof] * len(totals)
        sites += [_middle(rows[groups == group], places) for group in range(len(totals))]
        links += _links(graph, rows, first + groups, np.flatnonzero(held[dof]))
    weights = np.zeros((len(mass), len(freedoms)))
    weights[owners, np.arange(len(freedoms))] = shares
    return {
        "freedoms": np.array(freedoms),
        "weights": weights,
        "mass": np.array(mass),
        "dofs": np.array(station_dofs),
        "sites": nodes[sites],
        "places": places[sites],
        "links": np.array(links, dtype=int).reshape(-1, 2),
    }


def _middle(rows: np.ndarray, places: np.ndarray) -> int:
    return int(rows[np.linalg.norm(places[rows] - places[rows].mean(axis=0), axis=1).argmin()])


def _moving_dofs(shaken: Sequence[int]) -> list[int]:
    """The horizontal ones, the twist about the vertical, and any other that is shaken."""
    ops, up, count = commands(), vertical_dof(), dimension()
    freedoms = max(len(ops.nodeDisp(node)) for node in ops.getNodeTags())
    found = {dof for dof in range(1, count + 1) if dof != up} | set(shaken)
    if up and count == 3:
        found.add(3 + up)
    return sorted(dof for dof in found if dof <= freedoms)


def _traits(modes: Sequence[Mode], dof: int, places: np.ndarray) -> np.ndarray:
    """By node, numbers that are close for nodes that move alike."""
    shapes = np.transpose([mode.shape.values[:, dof - 1] for mode in modes])
    reach = [
        np.abs(mode.shape.values[:, slice(3) if dof <= 3 else dof - 1]).max() for mode in modes
    ]
    size = np.ptp(places, axis=0).max() or 1.0
    return np.hstack([shapes / (np.array(reach) + 1e-300), PLACE_WEIGHT * places / size])


def _groups(traits: np.ndarray, count: int) -> np.ndarray:
    """Each row's group, numbered from 0, by Ward's method."""
    from scipy.cluster.hierarchy import fcluster, linkage
    from scipy.spatial import KDTree

    if len(traits) <= count:
        return np.arange(len(traits))
    some = traits[:: -(-len(traits) // MOST_GROUPED)]
    groups = fcluster(linkage(some, "ward"), count, "maxclust")[KDTree(some).query(traits)[1]]
    return np.unique(groups, return_inverse=True)[1]


def _graph(nodes: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray, int]:
    """The pairs of rows that an element or a tie joins, their lengths, and the number of rows."""
    ops, row = commands(), {node: number for number, node in enumerate(nodes.tolist())}
    rings = [[row[node] for node in ops.eleNodes(tag)] for tag in ops.getEleTags()]
    members = [pair for ring in rings for pair in zip(ring, ring[1:] + ring[:1])]
    ties = [
        (row[node], row[retained])
        for node in ops.getConstrainedNodes()
        for retained in ops.getRetainedNodes(node)
    ]
    pairs = np.array(members + ties)
    lengths = np.linalg.norm(places[pairs[:, 0]] - places[pairs[:, 1]], axis=1)
    lengths[len(members) :] = 0
    # A length of zero would be no edge at all.
    return pairs, lengths + 1e-6 * (lengths.max() or 1.0), len(nodes)


def _links(
    graph: tuple[np.ndarray, np.ndarray, int],
    rows: np.ndarray,
    stations: np.ndarray,
    held: np.ndarray,
) -> list[tuple[int, int]]:
    """Every node goes to the nearest station, or to the ground. Neighbours are linked."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import dijkstra

    pairs, lengths, count = graph
    owner = np.full(count, GROUND)
    owner[rows] = stations
    edges = coo_array((lengths, tuple(pairs.T.astype("i4"))), (count, count)).tocsr()
    nearest = dijkstra(edges, False, np.r_[rows, held], True, min_only=True)[2]
    ends = np.sort(np.where(nearest < 0, GROUND, owner[np.maximum(nearest, 0)])[pairs], axis=1)
    return sorted({(low, high) for low, high in ends.tolist() if low != high})
