"""The proof that a rebuilt model is the one that its script held."""

from __future__ import annotations

from dataclasses import dataclass

from .errors import ModelError
from .geometry import dimension
from .model import Model
from .opensees import commands
from .snapshot import aside
from .solvers import use_solver
from .state import Nodal, displacements, element_forces

# The same commands give the same numbers, but for the start vector of an eigenvalue solver.
SAME_STATE = 1e-5
# The probe also passes through another numbering, which under Penalty costs most of the digits.
SAME_ANSWER = 2e-3
# A few steps as long as a common period, so that mass, stiffness and damping all show.
PROBE_STEPS, PROBE_STEP, PROBE_ACCELERATION = 3, 0.1, 1e-3
MODAL_ITERATIONS = 8


@dataclass(frozen=True)
class Fingerprint:
    """A model's state, and its `answer` to a small ground acceleration: None if it has none."""

    displacements: Nodal
    forces: Nodal
    answer: Nodal | None

    @classmethod
    def take(cls, model: Model, own_analysis: bool = False) -> Fingerprint:
        """Of what OpenSees holds, which this spoils. The probe may go through the script's
        `own_analysis`, and so through whichever constraint handler that really has."""
        state = displacements(), element_forces()
        commands().remove("recorders")
        model.hold_loads()
        return cls(*state, probe(model, own_analysis))

    def difference(self, other: Fingerprint) -> str | None:
        if self.displacements.tags != other.displacements.tags:
            return "it has other nodes"
        if self.forces.tags != other.forces.tags:
            return "it has other elements"
        if (self.answer is None) != (other.answer is None):
            return "only one of the two can be analysed"
        gaps = [
            ("its displacements differ", self.displacements.gap(other.displacements), SAME_STATE),
            ("its element forces differ", self.forces.gap(other.forces), SAME_STATE),
        ]
        if self.answer is not None and other.answer is not None:
            gap = self.answer.gap(other.answer)
            gaps.append(("its answer to a small ground motion differs", gap, SAME_ANSWER))
        return next((f"{what} by {100 * gap:.2g}%" for what, gap, most in gaps if gap > most), None)


def probe(model: Model, own_analysis: bool = False) -> Nodal | None:
    """The displacements that a small, steady ground acceleration in every direction adds."""
    ops, before = commands(), displacements()
    held = sum(len(set(ops.getFixedDOFs(node))) for node in ops.getFixedNodes())
    if held >= sum(len(ops.nodeDisp(node)) for node in before.tags):
        return None  # with no equations, OpenSees would end the process
    for dof in range(1, min(dimension(), before.values.shape[1]) + 1):
        tag = model.free_tag + dof
        ops.timeSeries("Constant", tag, "-factor", PROBE_ACCELERATION / dof)
        ops.pattern("UniformExcitation", tag, dof, "-accel", tag)
    use_solver(None if own_analysis else model.handler)
    # A solver drops a part of modal damping that depends on its numbering. Iterating repairs that.
    ops.test("FixedNumIter", MODAL_ITERATIONS if model.modal_damping else 1)
    ops.algorithm("ModifiedNewton", "-FactorOnce")
    ops.integrator("Newmark", 0.5, 0.25)
    if not own_analysis:
        ops.analysis("Transient")
    return displacements() - before if ops.analyze(PROBE_STEPS, PROBE_STEP) == 0 else None


def prove(model: Model, where: str) -> None:
    """Expects OpenSees to hold the live model, as its script left it at `where`."""
    live = Fingerprint.take(model, model.shaken and model.handler == model.ledger.handler)
    model.replay()
    if difference := live.difference(aside(lambda: Fingerprint.take(model))):
        raise unfaithful(model, where, difference)


def unfaithful(model: Model, where: str, difference: str) -> ModelError:
    return ModelError(
        f"{model.name} cannot be rebuilt from its OpenSees commands: beside the script's own model "
        f"at {where}, {difference}. Something changes the model in a way that is not recorded, so "
        "no result would be that of your model"
    )
