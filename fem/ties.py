"""Ties between nodes: which nodes they join to the ground, and a handler under which they hold."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from .geometry import dimension
from .opensees import commands
from .recording.command import DAMPING
from .recording.ledger import Ledger
from .solvers import use_solver
from .state import displacements

Handler = tuple[object, ...]
Freedom = tuple[int, int]  # a node and one of its dofs

PLAIN, TRANSFORMATION = ("Plain",), ("Transformation",)
# For ties that neither of those can follow: springs 1e6 times as stiff as the elements beside them.
STIFF_SPRINGS = ("Auto", "-autoPenalty", 6)
# A tie that gives by more than this share of the model's displacement does not hold.
SLIP = 1e-3
_PROBE_STEP = 0.1


@dataclass(frozen=True)
class Tie:
    """`dofs` pairs those of the constrained node with those of the retained one."""

    retained: int
    constrained: int
    dofs: tuple[tuple[int, int], ...]


def _tie(retained: int, constrained: int) -> Tie:
    ops = commands()
    own, followed = (
        ops.getConstrainedDOFs(constrained, retained),
        ops.getRetainedDOFs(retained, constrained),
    )
    return Tie(retained, constrained, tuple(zip(own, followed)))


def _ties_at(node: int) -> Iterator[Tie]:
    ops = commands()
    yield from (_tie(node, other) for other in ops.getConstrainedNodes(node))
    yield from (_tie(other, node) for other in ops.getRetainedNodes(node))


def _rigid_pairs(ledger: Ledger) -> set[tuple[int, int]]:
    """(retained, constrained), where the first node's rotation moves the second."""
    pairs = set()
    for command in ledger.commands:
        if command.name == "rigidDiaphragm" or (command.name, command.kind) == (
            "rigidLink",
            "beam",
        ):
            retained, *constrained = map(int, command.numbers(1))
            pairs |= {(retained, node) for node in constrained}
    return pairs


def _reached(rigid: set[tuple[int, int]]) -> set[Freedom]:
    """The fixed dofs and all that are tied to them. A tie in `rigid` counts only where it cannot
    turn."""
    ops, count = commands(), dimension()
    reached = {(node, dof) for node in ops.getFixedNodes() for dof in ops.getFixedDOFs(node)}
    front = {node for node, _ in reached} if ops.getConstrainedNodes() else set()
    while front:
        for tie in _ties_at(front.pop()):
            if (tie.retained, tie.constrained) in rigid and _can_turn(tie, reached, count):
                continue
            for own, followed in tie.dofs:
                ends = {(tie.constrained, own), (tie.retained, followed)}
                if len(new := ends - reached) == 1:
                    reached |= new
                    front |= {node for node, _ in new}
    return reached


def _can_turn(tie: Tie, held: set[Freedom], count: int) -> bool:
    return any(
        (tie.retained, followed) not in held and (tie.constrained, own) not in held
        for own, followed in tie.dofs
        if followed > count
    )


def supports(ledger: Ledger, dof: int) -> list[int]:
    """Nodes that cannot move in a direction: they are fixed, or tied to one that is."""
    return sorted(node for node, own in _reached(_rigid_pairs(ledger)) if own == dof)


def grounded(dof: int) -> list[int]:
    """Nodes whose forces in a direction reach a support with no element between. Those on a rigid
    link from a pin are among them, though they move."""
    return sorted(node for node, own in _reached(set()) if own == dof)


def choose_handler(ledger: Ledger, shaken: bool) -> tuple[Handler, list[str]]:
    """The constraint handler to analyse with, and what its author should know.

    A script that shakes its model has chosen, if only by OpenSees's default. One that does not
    keeps its last choice, unless the ties do not hold under it.
    """
    own = ledger.handler if shaken else ledger.last_handler
    names = {command.name for command in ledger.commands}
    if own is not None and own not in (PLAIN, TRANSFORMATION):
        return own, []
    prescribed = any(c.name == "sp" and any(c.numbers(2)[:1]) for c in ledger.commands)
    joints = any(c.name == "element" and c.kind.startswith("Joint") for c in ledger.commands)
    rigid = bool(names & {"rigidLink", "rigidDiaphragm", "equalDOF_Mixed"})
    first = own or (TRANSFORMATION if rigid or prescribed or joints else PLAIN)
    if not (rigid or _chained(ledger)):
        return first, []
    slipping = _slipping_tie(ledger, first)
    if slipping is None:
        return first, []
    fault = f"OpenSees's {first[0]} constraint handler does not keep {slipping}"
    if shaken and not _has_bare_retained_node():
        return first, [
            f"{fault}. The script shakes the model so, and so does this analysis. If the tie is "
            "meant to hold, choose another handler in the script, such as Penalty."
        ]
    for handler in (TRANSFORMATION, PLAIN, STIFF_SPRINGS):
        if handler != first and _slipping_tie(ledger, handler) is None:
            return handler, [f"{fault}, so {handler[0]} was used."] if own else []
    return first, [f"{fault}, and no other handler does."]


def _chained(ledger: Ledger) -> bool:
    """Whether a node that follows another is tied again. One equalDOF each, all handlers keep."""
    pairs = [c.numbers()[:2] for c in ledger.commands if c.name == "equalDOF" and not c.failed]
    constrained = {node for _, node in pairs}
    return len(constrained) < len(pairs) or any(node in constrained for node, _ in pairs)


def _has_bare_retained_node() -> bool:
    """As a diaphragm's own node is. With its ties ignored, it would float free."""
    ops = commands()
    framed = {node for element in ops.getEleTags() for node in ops.eleNodes(element)}
    return not framed.issuperset(set(ops.getRetainedNodes()) - set(supports(Ledger(), 1)))


def _slipping_tie(ledger: Ledger, handler: Handler) -> str | None:
    """Shake the bare structure for one step, and name the tie that gives most, if any does."""
    ops = commands()
    ops.wipe()
    for command in ledger.commands:
        if command.structural and command.name not in DAMPING:
            with suppress(ops.OpenSeesError):  # it may refer to a load
                command.repeat()
    count = dimension()
    for dof in range(1, count + 1):
        ops.timeSeries("Constant", dof, "-factor", 1e-3 / dof)
        ops.pattern("UniformExcitation", dof, dof, "-accel", dof)
    use_solver(handler)
    ops.algorithm("Linear")
    ops.integrator("Newmark", 0.5, 0.25)
    ops.analysis("Transient")
    if ops.analyze(1, _PROBE_STEP) != 0:
        return "the ties between nodes"
    moved, rigid = displacements(), _rigid_pairs(ledger)
    row = dict(zip(moved.tags, moved.values))
    known = rigid | {
        tuple(map(int, command.numbers(command.name == "rigidLink")[:2]))
        for command in ledger.commands
        if command.name.startswith(("equalDOF", "rigidLink"))
    }
    slips = {}
    for node in ops.getConstrainedNodes():
        for retained in ops.getRetainedNodes(node):
            if (retained, node) in known:  # others belong to a joint element
                tie = _tie(retained, node)
                slips[tie] = _slip(tie, row, count, (retained, node) in rigid)
    worst = max(slips, key=slips.__getitem__, default=None)
    if worst is None or slips[worst] <= SLIP * moved.size:
        return None
    return f"the tie of node {worst.constrained} to node {worst.retained}"


def _slip(tie: Tie, moved: dict[int, np.ndarray], count: int, rigid: bool) -> float:
    ops, expected = commands(), moved[tie.retained].copy()
    if rigid and count > 1:
        turn = np.zeros(3)
        for _, dof in tie.dofs:
            if dof > count:
                turn[2 if count == 2 else dof - 4] = expected[dof - 1]
        arm = np.zeros(3)
        arm[:count] = np.subtract(ops.nodeCoord(tie.constrained), ops.nodeCoord(tie.retained))
        expected[:count] += np.cross(turn, arm)[:count]
    own = moved[tie.constrained]
    return max((abs(own[mine - 1] - expected[its - 1]) for mine, its in tie.dofs), default=0.0)
