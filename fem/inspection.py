"""What a model is: geometry, mass, static load, periods and damping."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .damping import damping_notes, kinds_of_damping
from .errors import ModelError, RefusedError
from .geometry import dimension, vertical_dof
from .masses import nodal_mass, shaken_mass
from .model import Model
from .modes import find_modes
from .opensees import commands
from .outputs import Description
from .progress import spent
from .recording.patterns import LATERAL_SHARE
from .responses import Reader, Response
from .ringing import damping_ratios
from .solvers import quickest_solver
from .state import Nodal, displacements, reactions
from .ties import grounded, supports

# The share of its displacement by which a model may move as it comes to rest, unremarked.
MOVED = 0.02
MISSHAKEN = 1e-3  # the share of the mass that the ground may load wrongly, unremarked
# Parts of the names of bearings whose strength is a share of the weight that they carry.
_FRICTION = ("slider", "fpbearing", "pendulum", "tfp", "rjwatson")
UNLOADED = 1e-4  # the share of the largest support force, below which one carries none
STAGE_STEPS = 16  # that take as long as a stage with a few factorisations, for a progress bar
_ROUNDING = 1e-9
_WIDEST_ELEMENT = 8  # nodes, as drawn


def describe(model: Model, responses: Sequence[Response], dofs: Sequence[int]) -> Description:
    """`dofs` are the shaken directions."""
    ops, (notes, forces) = commands(), _come_to_rest(model)
    nodes, elements = ops.getNodeTags(), ops.getEleTags()
    if not nodes or not elements:
        raise ModelError(f"{model.name} builds a model with no {'elements' if nodes else 'nodes'}")
    reader, freedoms = Reader(model, responses), displacements().values.shape[1]
    if max(dofs, default=1) > min(freedoms, 3):
        raise RefusedError(
            f"excitation.dof is {max(dofs)}, and the nodes of {model.name} have no such direction"
        )
    static = reader.combine([reader.read()])[:, 0]
    directions = sorted({*range(1, min(dimension(), freedoms) + 1), *dofs})
    load = _static_load(directions, forces)
    notes += _held_lateral_load(load, dofs) + _sudden_load(forces) + _idle_bearings(model, forces)
    masses, misshaken = model.at_rest(lambda: _moving_masses(model, directions, dofs))
    notes += misshaken
    spent(STAGE_STEPS)
    model.solver = model.at_rest(lambda: quickest_solver(model.handler))
    modes = model.at_rest(lambda: find_modes(model))
    spent(STAGE_STEPS)
    ratios = damping_ratios(model, modes)
    notes += damping_notes(model, modes[0].omega, ratios[0])
    rows = [ops.eleNodes(tag) for tag in elements]
    return {
        "dimension": len(ops.nodeCoord(nodes[0])),
        "nodes": np.array(nodes),
        "coordinates": np.array([(*ops.nodeCoord(node), 0, 0)[:3] for node in nodes]),
        "supports": np.array(supports(model.ledger, dofs[0] if dofs else 1), dtype=int),
        "nodal_mass": masses,
        "elements": np.array(elements),
        "connectivity": np.array(
            [(*row, *row[-1:] * _WIDEST_ELEMENT)[:_WIDEST_ELEMENT] for row in rows]
        ),
        "diaphragms": [int(c.arguments[1]) for c in model.named("rigidDiaphragm")],
        "mass": {str(dof): float(own.sum()) for dof, own in zip(directions, masses)},
        "static_load": {str(dof): value for dof, value in load.items()},
        "static": static,
        "periods": [mode.period for mode in modes],
        "damping": kinds_of_damping(model) or "none",
        "damping_ratios": ratios,
        "elastic": model.elastic,
        "elastic_materials": model.elastic_materials,
        "large": model.large,
        "solver": model.solver.system,
        "solves": model.solver.solves,
        "opensees": ops.version(),
        "notes": notes,
    }


def _come_to_rest(model: Model) -> tuple[list[str], float]:
    """Rebuild the model, and say so if it is not where the script left it. Also gives the size of
    the forces that have acted."""
    model.replay()
    held: list[tuple[Nodal, float]] = []
    model.come_to_rest(lambda: held.append((displacements(), reactions().size)))
    ((left, forces),) = held
    gap = left.gap(displacements())
    if gap <= MOVED or model.loads.pending:
        return [], forces
    note = (
        "The script does not leave its model at rest in equilibrium. It was brought there under "
        f"the loads that are held, which changed its displacements by {gap:.0%}."
    )
    return [note], forces


def _static_load(directions: Sequence[int], scale: float) -> dict[int, float]:
    """By direction, the sum of the held loads, as the supports feel it."""
    found, load = reactions(), {}
    for dof in directions:
        total = -float(found.values[np.isin(found.tags, grounded(dof)), dof - 1].sum())
        load[dof] = total if abs(total) > _ROUNDING * max(found.size, scale) else 0.0
    return load


def _held_lateral_load(load: dict[int, float], dofs: Sequence[int]) -> list[str]:
    vertical = vertical_dof()
    weight = abs(load.get(vertical or 0, 0.0))
    return [
        f"The script leaves a static load of {value:.4g} in "
        f"{f'the shaken direction (dof {dof})' if dof in dofs else f'dof {dof}'}, which is held "
        'during the earthquake. If that is a pushover, model.pushover = "drop" takes it out.'
        for dof, value in load.items()
        if dof != vertical and abs(value) > LATERAL_SHARE * weight
    ]


def _sudden_load(scale: float) -> list[str]:
    static, dynamic = reactions(), reactions("-dynamic")
    if (dynamic - static).size <= MOVED * max(static.size, scale):
        return []
    return [
        "Some load acts only in transient steps, so it comes on suddenly as the earthquake begins, "
        "here as in your own analyses. OpenSees does that with weight from a UniformExcitation on "
        "the mass of some elements: apply it as loads."
    ]


def _idle_bearings(model: Model, scale: float) -> list[str]:
    ops, least = commands(), UNLOADED * max(scale, reactions().size)
    made = (own for own in model.named("element") if any(w in own.kind.lower() for w in _FRICTION))
    tags = {int(own.arguments[1]) for own in made}.intersection(ops.getEleTags())
    if not (idle := sorted(tag for tag in tags if np.abs(ops.eleForce(tag)).max() <= least)):
        return []
    return [
        f"{len(idle)} friction bearing(s), such as element {idle[0]}, carry no weight at rest. So "
        "they have no friction and no restoring force. Apply gravity as loads: mass alone is none."
    ]


def _moving_masses(
    model: Model, directions: Sequence[int], dofs: Sequence[int]
) -> tuple[np.ndarray, list[str]]:
    """(directions, nodes). With notes where the ground does not shake the mass that it has."""
    ops = commands()
    free = ~np.array([np.isin(ops.getNodeTags(), supports(model.ledger, d)) for d in directions])
    masses = free * np.array([nodal_mass(dof) for dof in directions])
    totals = dict(zip(directions, masses.sum(axis=1)))
    heaviest = max(totals.values())
    if not heaviest > 0 and model.loads.imposing:
        raise RefusedError(
            f"{model.name} is massless but for the nodes whose motion it imposes, and those count "
            "as supports: nothing is left to vibrate"
        )
    if not heaviest > 0:
        raise RefusedError(
            f"{model.name} is massless: it has no mass that can move, on its nodes or in its "
            "elements. Loads are not mass"
        )
    for dof in dofs:
        if not totals[dof] > _ROUNDING * heaviest:
            raise RefusedError(
                f"{model.name} has no mass that can move in the shaken direction (dof {dof})"
            )
    shaken = free * np.array([shaken_mass(dof, model.free_tag + dof) for dof in directions])
    excess, notes = (shaken - masses).sum(axis=1) / heaviest, []
    if excess.max() > MISSHAKEN:
        notes.append(
            f"OpenSees {ops.version()} shakes {excess.max():.0%} of this model's mass twice as "
            "hard as it should, here as in your own analyses, so the responses are too large. It "
            "does that to the -mass of plane elasticBeamColumn and ElasticTimoshenkoBeam elements: "
            "put that mass on the nodes."
        )
    if -excess.min() > MISSHAKEN:
        notes.append(
            f"OpenSees {ops.version()} does not shake {-excess.min():.0%} of this model's mass, "
            "here as in your own analyses, so the responses are too small. That mass is in "
            "elements: put it on the nodes."
        )
    return masses, notes
