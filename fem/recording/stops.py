"""The places at which a script holds a model, and its earthquakes there."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from ..isolation import notebooks
from ..isolation.workspace import Workspace
from ..state import Nodal
from .command import Command, Place, first_difference
from .ledger import Ledger
from .materials import elastic_materials
from .outline import Stack


@dataclass(frozen=True)
class Stop:
    """A place at which a script holds a model. `calls` counts its OpenSees calls until then.

    It is `exact` unless steps were skipped before it, on whose results it could depend. `step` is
    that of the earthquake, and `recorders` are those that may act on the model.
    """

    reason: Literal["earthquake", "dynamic test", "stop_at", "wipe", "end"]
    place: Place
    stack: Stack
    step: float
    recorders: tuple[Command, ...]
    commands: tuple[Command, ...] = field(repr=False)
    displacements: Nodal = field(repr=False)
    calls: int
    exact: bool
    by_entry: bool
    earlier_models: int

    @cached_property
    def ledger(self) -> Ledger:
        return Ledger.of(self.commands)

    @cached_property
    def definition(self) -> list[Command]:
        return self.ledger.definition()

    @property
    def damaged(self) -> bool:
        """Whether an earlier earthquake may have left its mark."""
        return self.ledger.was_shaken and not elastic_materials(self.commands)

    def difference(self, other: Stop) -> str | None:
        """Between the two models, in their commands or else in their states."""
        found = first_difference(self.definition, other.definition)
        if found or not (self.damaged or other.damaged):
            return found
        apart = first_difference(self.commands, other.commands)
        return apart and "the damage from an earlier earthquake"


@dataclass
class Shock:
    """One earthquake of the model at `stop`: where its `steps` were taken, and the commands that
    changed the model `during` its record and `after` it, with more steps to come."""

    stop: Stop
    steps: set[Stack] = field(default_factory=set)
    during: list[Command] = field(default_factory=list)
    after: list[Command] = field(default_factory=list)


def place_of(workspace: Workspace, file: str, line: int) -> Place:
    """Of a line of the Python that runs."""
    if file != workspace.source.script or not notebooks.is_notebook(file):
        return Place(file, line)
    cell, line = notebooks.cell_and_line(workspace.source.files[file] or b"", line)
    return Place(file, line, cell=cell)
