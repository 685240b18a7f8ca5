"""The types of response: for each, its keys, its signal and its reduction."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..errors import ModelError
from ..model import Model
from ..opensees import commands
from ..ties import grounded, supports
from .reductions import PEAK, RESIDUAL, Reduction


@dataclass(frozen=True)
class Part:
    """`weight` times what `read(*arguments)` gives after each step.

    With no `read`, it is the ground's acceleration in the direction `arguments[0]`.
    """

    read: Callable[..., float] | None
    arguments: tuple[Any, ...]
    weight: float = 1.0


@dataclass(frozen=True)
class ResponseType:
    """`signal` gives a term's parts, with OpenSees holding the model. It runs in another process,
    so it must be a function of a module. `needs` and `takes` are the keys that a study must and may
    give."""

    signal: Callable[[Term, Model], list[Part]]
    needs: tuple[str, ...] = ()
    takes: tuple[str, ...] = ()
    reduction: Reduction = PEAK


@dataclass(frozen=True)
class Term:
    """`weight` times a response of one `type`, a name in `RESPONSE_TYPES`.

    `tags` are the nodes, or the element. `dof` counts from 1 and `index` from 0, as in OpenSeesPy.
    """

    type: str
    tags: tuple[int, ...] = ()
    dof: int = 1
    weight: float = 1.0
    height: float | None = None
    relative: bool = False
    quantity: tuple[str | int | float, ...] = ()
    index: int = 0
    # Looked up once, so that it travels with the term to wherever the model runs.
    definition: ResponseType = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "definition", RESPONSE_TYPES[self.type])


@dataclass(frozen=True)
class Response:
    """The sum of its terms, which share one reduction."""

    name: str = field(compare=False)
    terms: tuple[Term, ...]

    def __post_init__(self) -> None:
        if len({term.definition.reduction for term in self.terms}) > 1:
            raise ValueError("the terms of a sum must all be read at the same times")

    @property
    def reduction(self) -> Reduction:
        return self.terms[0].definition.reduction


def checked_nodes(term: Term, model: Model) -> tuple[int, ...]:
    """The term's nodes, once it is sure that they exist and have its dof."""
    ops = commands()
    known = ops.getNodeTags()
    for node in term.tags:
        if node not in known:
            raise ModelError(f"{model.name} has no node {node}; {_extent('node', known)}")
        if term.dof > (count := len(ops.nodeDisp(node))):
            raise ModelError(f"node {node} has {count} degrees of freedom, so no dof {term.dof}")
    return term.tags


def _extent(kind: str, tags: list[int]) -> str:
    return f"its {len(tags)} {kind}s run from {min(tags)} to {max(tags)}" if tags else "it has none"


def displacement(term: Term, model: Model) -> list[Part]:
    (node,) = checked_nodes(term, model)
    return [Part(commands().nodeDisp, (node, term.dof))]


def drift(term: Term, model: Model) -> list[Part]:
    ops, (low, high) = commands(), checked_nodes(term, model)
    apart = float(np.linalg.norm(np.subtract(ops.nodeCoord(high), ops.nodeCoord(low))))
    if not (height := term.height or apart):
        raise ModelError(
            f"nodes {low} and {high} are at the same place, so the drift needs a height"
        )
    return [
        Part(ops.nodeDisp, (high, term.dof), 1 / height),
        Part(ops.nodeDisp, (low, term.dof), -1 / height),
    ]


def acceleration(term: Term, model: Model) -> list[Part]:
    """OpenSees's accelerations are relative to the ground."""
    (node,) = checked_nodes(term, model)
    relative = Part(commands().nodeAccel, (node, term.dof))
    return [relative] if term.relative else [relative, Part(None, (term.dof,))]


def element(term: Term, model: Model) -> list[Part]:
    ops, (tag,), quantity = commands(), term.tags, tuple(map(str, term.quantity))
    if tag not in (known := ops.getEleTags()):
        raise ModelError(f"{model.name} has no element {tag}; {_extent('element', known)}")
    count, words = len(ops.eleResponse(tag, *quantity) or ()), " ".join(quantity)
    if not count:
        raise ModelError(f"element {tag} does not report the quantity {words!r}")
    if term.index >= count:
        raise ModelError(
            f"{words!r} of element {tag} has {count} values, "
            f"so index runs from 0 to {count - 1}, not {term.index}"
        )
    return [Part(_element_value, (tag, quantity, term.index))]


def _element_value(tag: int, quantity: tuple[str, ...], index: int) -> float:
    return commands().eleResponse(tag, *quantity)[index]


def base_shear(term: Term, model: Model) -> list[Part]:
    ops, dof = commands(), term.dof
    if not (nodes := grounded(dof)):
        raise ModelError(f"{model.name} has no support that holds dof {dof}")
    # A mass that rocks on a rigid link passes its inertia to the support through no element.
    rocking = sorted(set(nodes) - set(supports(model.ledger, dof)))
    inertia = [Part(ops.nodeAccel, (node, dof), -ops.nodeMass(node, dof)) for node in rocking]
    return [Part(_reaction, (tuple(nodes), dof), -1.0), *inertia]


def _reaction(nodes: tuple[int, ...], dof: int) -> float:
    ops = commands()
    ops.reactions()
    return sum(ops.nodeReaction(node, dof) for node in nodes)


RESPONSE_TYPES = {
    "drift": ResponseType(drift, needs=("nodes",), takes=("dof", "height")),
    "residual-drift": ResponseType(drift, ("nodes",), ("dof", "height"), RESIDUAL),
    "displacement": ResponseType(displacement, needs=("node",), takes=("dof",)),
    "acceleration": ResponseType(acceleration, needs=("node",), takes=("dof", "relative")),
    "element": ResponseType(element, needs=("element", "quantity", "index")),
    "base-shear": ResponseType(base_shear, takes=("dof",)),
}
