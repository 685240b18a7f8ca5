"""A recorded model, rebuilt at rest under its static loads whenever an analysis needs it."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

from . import snapshot
from .errors import ModelError
from .loads import Loads
from .opensees import commands
from .recording.command import REWINDS, Command
from .recording.ledger import Ledger
from .recording.materials import elastic_materials
from .solvers import Solver, use_solver
from .state import displacements, reactions, stop_moving
from .ties import choose_handler

Value = TypeVar("Value")

MODAL = "modalDamping"
# Settling goes on until a round moves the model by less than the first share of its displacement.
# After the most rounds, the second will do: a tangent with a kink leaves some chatter.
SETTLED, NEARLY_SETTLED, MOST_ROUNDS = 1e-4, 1e-2, 8
MANY_ELEMENTS = 60  # from here on, a step costs more than the arithmetic that would spare it
# Tags above the script's: one for supports, one for each shaken dof, and then the pending loads.
_SUPPORT_TAG, _PENDING_TAGS = 0, 10


class Model:
    """The commands that built and prepared a model. `shaken` is whether its script went on to
    shake it.

    `notes` say what was done to it that its author may not expect, and `left_out` lists what of
    the script's is not in it.
    """

    def __init__(self, name: str, recorded: Sequence[Command], shaken: bool) -> None:
        self.name, self.recorded, self.shaken = name, recorded, shaken
        self.ledger = Ledger.of(recorded)
        self.loads = Loads.of(self.ledger, shaken)
        self.handler, notes = choose_handler(self.ledger, shaken)
        self.notes, self.left_out = [*notes, *self.loads.notes], list(self.loads.left_out)
        self.modal_damping = bool(self.named(MODAL) or self.named(f"{MODAL}Q"))
        self.solver = Solver()
        self._loaded: bool | None = None

    def named(self, name: str) -> list[Command]:
        return [command for command in self.recorded if command.name == name and not command.failed]

    @cached_property
    def elastic(self) -> bool:
        """Whether it is made only of parts known to be linear. False proves nothing."""
        bent = any(command.kind.lower() != "linear" for command in self.named("geomTransf"))
        return self.elastic_materials and not bent

    @cached_property
    def elastic_materials(self) -> bool:
        """The same, but for its beams' geometry."""
        return elastic_materials(self.recorded)

    @cached_property
    def has_dampers(self) -> bool:
        """Whether it names a damper, which may integrate itself."""
        words = "visc", "maxwell", "damper"
        named = (word in command.kind.lower() for command in self.recorded for word in words)
        return bool(self.named("damping")) or any(named)

    @property
    def large(self) -> bool:
        """Whether its steps take long enough to be worth saving. OpenSees must hold it."""
        return len(commands().getEleTags()) >= MANY_ELEMENTS

    @cached_property
    def free_tag(self) -> int:
        """From here on, no time series or pattern of the script's has the tag."""
        used = [c for c in self.recorded if c.name in ("timeSeries", "pattern")]
        return 1 + max((int(tag) for command in used for tag in command.numbers(1)[:1]), default=0)

    def at_rest(self, work: Callable[[], Value]) -> Value:
        """The value of `work`, which finds the model rebuilt and may do anything to it."""
        if not snapshot.holds((self, "at rest")):
            self.rebuild()
        return snapshot.aside(work)

    def rebuild(self) -> None:
        """Leave OpenSees holding the model in equilibrium at time zero, with no analysis."""
        self.replay()
        self.come_to_rest()

    def come_to_rest(self, when_held: Callable[[], None] = lambda: None) -> None:
        """From where the script left it. `when_held` may read the model before it settles."""
        began = time.perf_counter() - snapshot.release()
        self.hold_loads()
        when_held()
        self.settle()
        snapshot.hold((self, "at rest"), time.perf_counter() - began)

    def replay(self) -> None:
        """Leave OpenSees as the script did."""
        if snapshot.holds((self, "as left")):
            return
        snapshot.release()
        ops, began = commands(), time.perf_counter()
        ops.wipe()
        for command in self.recorded:
            try:
                (self._quickest(command) if command.name == MODAL else command).repeat()
            except ops.OpenSeesError:
                raise ModelError(
                    f"{self.name} cannot be rebuilt: OpenSees took `{command}` from the script, "
                    "and refuses it the second time"
                ) from None
        snapshot.hold((self, "as left"), time.perf_counter() - began)

    def _quickest(self, modal: Command) -> Command:
        """Modal damping's matrix is dense, and takes far longer to form than all the rest. A sparse
        solver drops most of it anyway, and iterating gives the same answer without."""
        dropped = self.large and not self.ledger.has_moved
        return replace(modal, name=f"{MODAL}Q") if dropped else modal

    def hold_loads(self) -> None:
        """Take away the script's own shaking and motion, and freeze its other loads."""
        snapshot.release()
        for command in reversed(self.ledger.initial_conditions):
            if command.name == "setNodeDisp":
                commands().setNodeDisp(*command.arguments[:2], command.finding, "-commit")
        self.loads.hold(self.free_tag + _SUPPORT_TAG)
        if self.ledger.has_moved or any(p.definition.has("-vel0") for p in self.loads.removed):
            stop_moving()

    def start_analysis(self) -> None:
        use_solver(self.handler, self.solver.system)

    def settle(self) -> None:
        """Apply the loads that the script never did, and bring the model to equilibrium."""
        if self.loads.pending:
            self._apply_pending()
        if self._loaded is None:  # a material's prestress or a solid's weight needs no pattern
            self._loaded = bool(displacements().size or reactions().size)
        if self._loaded:
            self.balance()
        commands().wipeAnalysis()

    def _apply_pending(self) -> None:
        ops = commands()
        self.loads.add_pending(self.free_tag + _PENDING_TAGS)
        self._start_static(0.1, "RelativeEnergyIncr", 1e-12, 50)
        # A load that moves nothing stalls a relative test.
        if ops.analyze(10) != 0:
            self._start_static(0.0, "FixedNumIter", 10)
            ops.setTime(1.0)
            ops.analyze(1)
            ops.test("EnergyIncr", 1e-8, 10)
            if ops.analyze(1) != 0:
                raise ModelError(
                    f"{self.name} cannot carry its static loads: it may be a mechanism"
                )
        ops.loadConst("-time", 0.0)

    def balance(self) -> None:
        """What the script's tolerance left unbalanced would ring through a small pulse response."""
        disturbed = self.ledger.has_moved or any(
            command.name in REWINDS or command.name == "remove" for command in self.recorded
        )
        self._start_static(0.0, "FixedNumIter", 1 if self.elastic else 12 if disturbed else 3)
        if self.large and self.elastic_materials:  # its tangent hardly changes
            commands().algorithm("ModifiedNewton")
        before, largest = displacements(), 0.0
        for _ in range(MOST_ROUNDS):
            if commands().analyze(1) != 0:
                raise ModelError(f"{self.name} is a mechanism: its stiffness matrix is singular")
            after = displacements()
            moved, largest = (after - before).size, max(largest, before.size, after.size)
            if moved <= SETTLED * largest:
                return
            before = after
        if not moved <= NEARLY_SETTLED * largest:
            raise ModelError(
                f"{self.name} finds no equilibrium under its static loads: it may be a mechanism"
            )

    def _start_static(self, increment: float, *test: Any) -> None:
        ops = commands()
        self.start_analysis()
        ops.test(*test)
        ops.algorithm("Newton")
        ops.integrator("LoadControl", increment)
        ops.analysis("Static")
