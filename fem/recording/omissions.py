"""What a script does to its model that upcross's analyses would not repeat."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import product

from ..isolation.workspace import Workspace
from ..opensees import commands
from ..options import Lines
from ..outputs import Omission
from ..state import Nodal
from .command import INITIAL_CONDITIONS, Command, Place, changes_model
from .outline import Block, Call, Outline, Stack
from .patterns import Pattern
from .reading import outline_of
from .stops import Shock, Stop, place_of

SUPPORTS = "supports"  # its name in `model.ignore`
TOKEN = 1e-6  # a support that takes under this share of the largest force holds nothing
MOST_NAMED = 4  # commands, in a message


def changes(workspace: Workspace, calls: Iterable[Call]) -> dict[str, Place]:
    """The first place of each command that changes the model."""
    found: dict[str, Place] = {}
    for call in calls:
        if changes_model(call.name, call.kind):
            spelt = f"{call.name} {call.kind}" if call.kind.isalpha() else call.name
            found.setdefault(spelt, place_of(workspace, call.file, call.line))
    return found


def listed(found: dict[str, Place]) -> str:
    named = [f"`{name}` at {place}" for name, place in found.items()]
    return "; ".join(named[:MOST_NAMED]) + "; and more" * (len(named) > MOST_NAMED)


def unreached(workspace: Workspace, outline: Outline, stack: Stack) -> dict[str, Place]:
    """What the script would go on to do to its structure. Later loads are later analyses'."""
    return changes(workspace, _structural(outline.after(stack)))


def skipped(workspace: Workspace, skip: Sequence[Lines]) -> dict[str, Place]:
    """What those lines would do to the model."""
    if not skip:
        return {}
    script, outline, calls = workspace.source.script, outline_of(workspace), list[Call]()
    for lines, (file, numbers) in product(skip, outline.lines_with_calls().items()):
        for line in numbers if lines.are_in(file, script) else ():
            place = place_of(workspace, file, line)
            if place.cell == lines.cell and lines.first <= place.line <= lines.last:
                calls += outline.commands(Block(file, line, line))
    return changes(workspace, calls)


def in_earthquakes(workspace: Workspace, shocks: Sequence[Shock]) -> list[Omission]:
    """What a run did between their steps, and what the text may do there under another motion."""
    outline, found = outline_of(workspace), list[Omission]()
    for command in (command for shock in shocks for command in shock.during):
        found.append(_changed(f"{command.name} {command.kind}".strip(), _line(command), "changes"))
    for steps in dict.fromkeys(frozenset(shock.steps) for shock in shocks):
        possible = changes(workspace, outline.between(steps, _begins_earthquake))
        found += [_changed(spelt, place, "may change") for spelt, place in possible.items()]
    found += [
        {
            "name": command.name,
            "what": f"`{f'{command.name} {command.kind}'.strip()}` at {_line(command)}",
            "effect": "changes the model for the free vibration after the script's record",
            "harmful": False,
        }
        for shock in shocks
        for command in shock.after
    ]
    return distinct(found)


def distinct(omissions: Iterable[Omission]) -> list[Omission]:
    """The first that tells of each command."""
    found: dict[str, Omission] = {}
    for omission in omissions:
        found.setdefault(omission["what"], omission)
    return list(found.values())


def in_dynamic_test(workspace: Workspace, stop: Stop) -> Iterator[Omission]:
    """An earthquake may also be written as forces on the masses."""
    calls = _structural(outline_of(workspace).between([stop.stack], _begins_test))
    for spelt, place in changes(workspace, calls).items():
        yield _changed(spelt, place, "may change")


def _begins_earthquake(call: Call) -> bool:
    return call.name == "model" or (call.name == "pattern" and call.kind != "Plain")


def _begins_test(call: Call) -> bool:
    return call.name in ("model", "pattern", "eigen", *INITIAL_CONDITIONS)


def _structural(calls: Iterable[Call]) -> Iterator[Call]:
    return (call for call in calls if Command(call.name, (call.kind,)).structural)


def _line(command: Command) -> Place:
    assert command.place is not None
    return replace(command.place, outermost=None)


def _changed(spelt: str, place: Place, verb: str) -> Omission:
    return {
        "name": spelt.split()[0],
        "what": f"`{spelt}` at {place}",
        "effect": f"{verb} the model during the script's time history",
        "harmful": True,
    }


def in_preparation(stop: Stop, support_forces: Callable[[], Nodal]) -> Iterator[Omission]:
    """Expects OpenSees to hold the model as its script left it. `support_forces` are those of a
    small ground motion."""
    for command in stop.recorders:
        yield {
            "name": "recorder",
            "what": f"`recorder {command.kind}` at {command.place}",
            "effect": "may remove elements, or do more than write a file",
            "harmful": True,
        }
    imposing = [own for own in stop.ledger.new_ground_motions() if own.imposed]
    if difference := _unequal(imposing, support_forces):
        yield {
            "name": SUPPORTS,
            "what": f"pattern {imposing[0].tag} at {imposing[0].definition.place}",
            "effect": f"moves the supports differently ({difference}), and upcross moves all alike",
            "harmful": True,
        }


def _unequal(patterns: list[Pattern], support_forces: Callable[[], Nodal]) -> str | None:
    motions: dict[int, dict[int, list[object]]] = {}  # by dof and node
    for pattern in patterns:
        for (node, dof), motion in zip(pattern.imposed, pattern.motions()):
            motions.setdefault(dof, {}).setdefault(node, []).append(motion)
    for dof, by_node in motions.items():
        (first, motion), *others = by_node.items()
        for node in (node for node, other in others if other != motion):
            return f"nodes {first} and {node}, in dof {dof}"
    ops = commands()
    still = [
        (node, dof)
        for dof, by_node in motions.items()
        for node in ops.getFixedNodes()
        if node not in by_node and dof in ops.getFixedDOFs(node)
    ]
    if still:
        forces = support_forces()
        for node, dof in still:
            if abs(forces.values[forces.tags.index(node), dof - 1]) > TOKEN * forces.size:
                return f"node {next(iter(motions[dof]))} moves in dof {dof}, and {node} is fixed"
    return None
