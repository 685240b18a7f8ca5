"""Reading from OpenSees the facts that storeys are found from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import snapshot
from ..jobs import Inspect, Job
from ..opensees import commands
from ..outputs import Inspection

if TYPE_CHECKING:
    from ..model import Model
    from ..script import Script

# Parts of element names, in lower case. The first kind that fits is taken; the rest are beams.
_KINDS = {
    "slack": ("contact", "impact"),
    "bearing": (
        *("bearing", "slider", "pendulum", "singlefp", "tfp", "elastomeric", "leadrubber"),
        *("hdr", "rjwatson", "multipleshearspring", "isolator"),
    ),
    "spring": ("zerolength", "twonodelink"),
    "truss": ("truss",),
    "shell": ("shell",),
    "solid": ("quad", "tri31", "sixnodetri", "brick", "tetrahedron"),
}
# Materials that have no stiffness at rest: gaps and dampers.
_SLACK_MATERIALS = ("gap", "impact", "viscous", "damper", "hertz", "jankowski")
# The push moves the model by about this share of its size, so that nothing yields.
PUSH_SIZE = 1e-6
PUSH_TAG = 2_000_000_000  # beyond any that a script gives a pattern or a time series


class Surveyed(Inspection):
    members: list[tuple[str, list[int]]]
    ties: list[tuple[str, list[int], list[int]]]
    diaphragm_normals: list[int]
    fixities: list[tuple[int, list[int]]]
    weight: np.ndarray  # (directions,)
    lumped_mass: np.ndarray  # (directions, nodes)
    sway: np.ndarray  # (directions, nodes)


@dataclass(frozen=True)
class Survey(Job[Surveyed]):
    """All that `Inspect` gives, with the members, ties, fixities and the sway under a push."""

    @property
    def runs(self) -> int:
        return 0

    def load(self, script: Script) -> tuple[Script, list[str]]:
        return Inspect().load(script)

    def run(self, loaded: tuple[Script, list[str]]) -> Surveyed:
        found, model = Inspect().run(loaded), loaded[0].model
        model.rebuild()
        snapshot.release()
        ops, nodes = commands(), found["nodes"].tolist()
        axes = len(found["mass"])
        ops.reactions()
        return {
            **found,
            "members": _members(model),
            "ties": _ties(model, axes),
            "diaphragm_normals": [int(c.arguments[0]) for c in model.named("rigidDiaphragm")],
            "fixities": [(node, ops.getFixedDOFs(node)) for node in set(ops.getFixedNodes())],
            "weight": np.sum([ops.nodeReaction(node)[:axes] for node in nodes], axis=0),
            "lumped_mass": np.array([ops.nodeMass(node)[:axes] for node in nodes]).T,
            "sway": np.array([_sway(model, found, axis) for axis in range(axes)]),
        }


def _members(model: Model) -> list[tuple[str, list[int]]]:
    """Each element's kind and nodes."""
    ops = commands()
    written = {c.arguments[1]: c.arguments for c in model.named("element")}
    slack = {
        c.arguments[1]
        for c in model.named("uniaxialMaterial")
        if _mentions(c.arguments[0], _SLACK_MATERIALS)
    }
    members = []
    for tag in ops.getEleTags():
        arguments = written.get(tag) or (ops.eleType(tag),)  # a mesher's have no command
        kind = next((k for k, words in _KINDS.items() if _mentions(arguments[0], words)), "beam")
        materials = _materials(kind, arguments)
        if materials and slack.issuperset(materials):
            kind = "slack"
        members.append((kind, ops.eleNodes(tag)))
    return members


def _mentions(name: str, words: Sequence[str]) -> bool:
    return any(word in name.lower() for word in words)


def _materials(kind: str, arguments: Sequence[Any]) -> list[Any]:
    """The uniaxial materials of a spring or a truss."""
    if kind == "spring" and "-mat" in arguments:
        rest = arguments[arguments.index("-mat") + 1 :]
        return list(takewhile(lambda word: not isinstance(word, str), rest))
    return list(arguments[5:6]) if kind == "truss" else []


def _ties(model: Model, axes: int) -> list[tuple[str, list[int], list[int]]]:
    """Each constraint's kind, its nodes with the master first, and the dofs that it ties."""
    every = list(range(1, axes + 1))
    ties: list[tuple[str, Sequence[int], Sequence[int]]] = []
    for command in model.named("equalDOF"):
        ties.append(("tie", command.arguments[:2], command.arguments[2:] or every))
    for command in model.named("equalDOF_Mixed"):
        ties.append(("tie", command.arguments[:2], command.arguments[3::2]))
    for command in model.named("rigidLink"):
        ties.append(("beam", command.arguments[1:3], every))
    for command in model.named("rigidDiaphragm"):
        normal, *nodes = command.arguments
        ties.append(("diaphragm", nodes, [dof for dof in every if dof != normal]))
    return [(kind, list(map(int, nodes)), list(map(int, dofs))) for kind, nodes, dofs in ties]


def _sway(model: Model, found: Inspection, axis: int) -> np.ndarray:
    """Each node's displacement under a small steady acceleration, or NaN if there is no answer."""
    ops, nodes, masses = commands(), found["nodes"].tolist(), found["nodal_mass"][axis]
    if not masses.any() or not found["periods"]:
        return np.full(len(nodes), np.nan)
    size = np.ptp(found["coordinates"], axis=0).max() or 1.0
    acceleration = PUSH_SIZE * size * (2 * np.pi / found["periods"][0]) ** 2
    before = np.array([ops.nodeDisp(node, axis + 1) for node in nodes])
    tag = PUSH_TAG + axis
    ops.timeSeries("Constant", tag)
    ops.pattern("Plain", tag, tag)
    for node, mass in zip(nodes, masses):
        load = np.zeros(len(ops.nodeDisp(node)))
        load[axis] = mass * acceleration
        ops.load(node, *load.tolist())
    if not _solve_linearly(model):
        return np.full(len(nodes), np.nan)
    sway = np.array([ops.nodeDisp(node, axis + 1) for node in nodes]) - before
    ops.remove("loadPattern", tag)
    _solve_linearly(model)
    return sway


def _solve_linearly(model: Model) -> bool:
    ops = commands()
    model.start_analysis()
    ops.algorithm("Linear")
    ops.integrator("LoadControl", 0.0)
    ops.analysis("Static")
    return bool(ops.analyze(1) == 0)
