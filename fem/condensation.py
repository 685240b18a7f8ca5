"""Each member's force and deformation as a linear function of the stations' displacements.

A small static load on each station in turn gives the stations' displacements Q and the members'
signals S. The rows of G = S Q⁺ are the gauges: Guyan's static condensation, read from OpenSees.
"""

from __future__ import annotations

import numpy as np

from .gauges import Members
from .model import Model
from .opensees import commands
from .small_motions import ITERATED

SMALL_ACCELERATION = 1e-4  # on a station's mass: a load that stays on the tangent
TIED = 1e-5  # of the softest shape's displacement; a stiffer one is a constraint
IDLE = 1e-4  # of the largest signal of its kind; a smaller one is rounding, or second order
ALIKE = 0.97  # the correlation from which two gauges count as one
MOST_GAUGES = 48  # each is one more output of every run of the surrogate
NAMED_ELEMENTS = 4  # for each gauge
NO_ELEMENT = -1


def member_gauges(
    model: Model,
    freedoms: np.ndarray,
    weights: np.ndarray,
    mass: np.ndarray,
    links: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Distinct gauges (gauges, stations), and the tags of the elements that each stands for.

    The drifts along the `links` come first. Expects the model at rest.
    """
    ends = np.vstack([np.eye(len(mass)), np.zeros(len(mass))])  # the ground is last
    drifts = ends[links[:, 1]] - ends[links[:, 0]]
    loaded = _load_each_station(model, freedoms, weights * (SMALL_ACCELERATION * mass)[:, None])
    if loaded is None:
        return drifts[:MOST_GAUGES], np.full((min(len(drifts), MOST_GAUGES), 1), NO_ELEMENT)
    moved, members = weights @ loaded[0], loaded[1]
    signals, tags = _working_signals(members)
    gauges = np.vstack([drifts, signals @ np.linalg.pinv(moved, TIED)])
    tags = np.r_[np.full(len(drifts), NO_ELEMENT), tags]
    is_drift = np.arange(len(tags)) < len(drifts)

    # Gauges are compared under displacements whose covariance is the flexibility. Then each shape
    # holds the same energy, and two storeys that may yield apart are not taken for one.
    flexibility = moved / mass
    squares, shapes = np.linalg.eigh(flexibility + flexibility.T)
    vectors = gauges @ (shapes * np.sqrt(np.maximum(squares, 0)))
    lengths = np.linalg.norm(vectors, axis=1)
    sizes = np.abs(gauges).max(axis=1)
    moving = lengths > TIED * np.sqrt(squares[-1]) * sizes
    gauges, tags = gauges[moving] / sizes[moving, None], tags[moving]
    vectors = vectors[moving] / lengths[moving, None]
    chosen = _distinct(vectors, int(is_drift[moving].sum()))
    return gauges[chosen], np.array([_named(vectors, tags, gauge) for gauge in chosen])


def _load_each_station(
    model: Model, freedoms: np.ndarray, loads: np.ndarray
) -> tuple[np.ndarray, Members] | None:
    """The displacements (freedoms, load cases), and the members' readings. None for a model that
    only dampers hold."""
    ops, pairs = commands(), freedoms.tolist()
    for case, forces in enumerate(loads):
        tag = model.free_tag + 1 + case
        ops.timeSeries("Path", tag, "-time", case, case + 1, case + 2, "-values", 0.0, 1.0, 0.0)
        ops.pattern("Plain", tag, tag)
        for (node, dof), force in zip(pairs, forces.tolist()):
            if force:
                dofs = range(1, len(ops.nodeDisp(node)) + 1)
                ops.load(node, *(force * (other == dof) for other in dofs))
    model.start_analysis()
    ops.test("FixedNumIter", 2)
    ops.algorithm(*ITERATED)
    ops.integrator("LoadControl", 1.0)
    ops.analysis("Static")
    members, readings = Members(), [[ops.nodeDisp(*pair) for pair in pairs]]
    for _ in loads:
        if ops.analyze(1) != 0:
            return None
        members.read()
        readings.append([ops.nodeDisp(*pair) for pair in pairs])
    moved = np.transpose(readings[1:]) - np.array(readings[0])[:, None]
    return (moved, members) if np.isfinite(moved).all() and moved.any() else None


def _working_signals(members: Members) -> tuple[np.ndarray, np.ndarray]:
    """(signals, load cases), and the element that each names. An elastic beam can only buckle,
    which its deformation shows."""
    ops = commands()
    tags = np.array(ops.getEleTags())
    may_yield = np.array(["ElasticBeam" not in ops.eleType(tag) for tag in tags.tolist()])
    forces, deformations = members.histories()
    kinds = (deformations[may_yield], may_yield), (forces[may_yield], may_yield)
    signals, owners = [], []
    for values, elements in (*kinds, (deformations[~may_yield, :3], ~may_yield)):
        sizes = np.nan_to_num(np.linalg.norm(values, axis=2))
        element, component = np.nonzero(sizes > IDLE * sizes.max(initial=0.0))
        signals.append(values[element, component])
        owners.append(tags[elements][element])
    # An element's ends may move in directions that it does not resist. Only a gap has no force yet.
    owners[0] = np.where(np.isin(owners[0], owners[1]), NO_ELEMENT, owners[0])
    return np.vstack(signals).astype(float), np.concatenate(owners)


def _distinct(vectors: np.ndarray, first: int) -> list[int]:
    """Of unit `vectors`, each the least like all before it. The `first` few take precedence, for
    up to half of the places."""
    likeness, chosen = np.zeros(len(vectors)), list[int]()
    for among, most in ((first, MOST_GAUGES // 2), (len(vectors), MOST_GAUGES)):
        while among and len(chosen) < most and likeness[:among].min() < ALIKE:
            chosen.append(int(likeness[:among].argmin()))
            likeness = np.maximum(likeness, np.abs(vectors @ vectors[chosen[-1]]))
    return chosen


def _named(vectors: np.ndarray, tags: np.ndarray, gauge: int) -> list[int]:
    """The elements most like a gauge, padded to one length."""
    likeness = np.abs(vectors @ vectors[gauge]).round(3) * (tags != NO_ELEMENT)
    order = np.argsort(-likeness, kind="stable")
    alike = order[likeness[order] >= min(ALIKE, likeness.max())]
    named = [tag for tag in dict.fromkeys(tags[alike].tolist()) if tag != NO_ELEMENT]
    named = named[:NAMED_ELEMENTS]
    return named + [NO_ELEMENT] * (NAMED_ELEMENTS - len(named))
