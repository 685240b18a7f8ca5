"""A model's modes at rest."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from .errors import ModelError
from .model import Model
from .opensees import commands
from .state import Nodal, displacements
from .ties import PLAIN, TRANSFORMATION

MODES = 6
LONGEST_PERIOD = 200.0  # a rigid-body mode's eigenvalue is rounding noise, not zero
MASSLESS = 1e15  # an eigenvalue beyond this is that of a dof with no mass
# In dofs: where the dense solver is the first choice, the second, and too slow.
SMALL, MEDIUM, LARGE = 120, 600, 2500
SAME_EIGENVALUE = 1e-3  # between two solvers, relatively
_OUTWEIGH = 1e30  # a factor on the mass matrix, beside which penalties vanish


@dataclass(frozen=True)
class Mode:
    omega: float
    shape: Nodal

    @property
    def period(self) -> float:
        return 2 * np.pi / self.omega


def find_modes(model: Model) -> list[Mode]:
    """The lowest few. Expects the model at rest, and spoils its modal damping."""
    ops, size = commands(), displacements().values.size
    # ARPACK fails when asked for nearly as many modes as there are masses.
    counts = range(MODES, 0, -1) if size > MEDIUM else (MODES,) if size > SMALL else ()
    attempts: list[Callable[[Model], list[tuple[float, Nodal]]]] = [
        *(partial(_by_opensees, count) for count in counts),
        *[_dense] * (size <= LARGE),
    ]
    for attempt in attempts:
        model.start_analysis()
        with suppress(ops.OpenSeesError, np.linalg.LinAlgError):
            found = sorted(attempt(model), key=lambda pair: pair[0])
            break
    else:
        found = []
    found = [(value, shape) for value, shape in found if abs(value) < MASSLESS]
    if not found:
        raise ModelError(f"{model.name} is a mechanism: OpenSees finds no periods for it")
    if found[0][0] < (2 * np.pi / LONGEST_PERIOD) ** 2:
        raise ModelError(
            f"{model.name} is a mechanism, or unstable under its static loads: its lowest "
            f"eigenvalue is {found[0][0]:.3g}. Check the supports, hinges and connections"
        )
    return [Mode(float(np.sqrt(value)), shape) for value, shape in found]


def _by_opensees(count: int, model: Model, *solver: str) -> list[tuple[float, Nodal]]:
    ops = commands()
    return [
        (value, Nodal.read(ops.getNodeTags(), partial(_shape, number)))
        for number, value in enumerate(ops.eigen(*solver, count), start=1)
    ]


def _shape(mode: int, node: int) -> list[float]:
    return commands().nodeEigenvector(node, mode)


def _dense(model: Model) -> list[tuple[float, Nodal]]:
    if model.handler not in (PLAIN, TRANSFORMATION):
        return _from_matrices()
    ops = commands()
    # OpenSees's own shapes follow its transformations. But beside masses of 1e-9 and springs of
    # 1e9 its dense solver gives nonsense, so its values are held to those of the flexibility.
    exact = np.sort(_flexibility_modes()[0])
    fewer = ((count, list[str]()) for count in range(len(exact), 0, -1))
    for count, solver in ((MODES, ["-fullGenLapack"]), *fewer):
        model.start_analysis()
        ops.test("FixedNumIter", 1)
        ops.algorithm("Linear")
        ops.integrator("Newmark", 0.5, 0.25)
        ops.analysis("Transient")
        ops.initialize()
        with suppress(ops.OpenSeesError):
            found = _by_opensees(min(count, ops.systemSize()), model, *solver)
            lowest = np.sort([value for value, _ in found])[: len(exact)]
            if np.allclose(lowest, exact[: len(lowest)], rtol=SAME_EIGENVALUE, atol=0):
                break
    else:
        found = []
    if len(found) >= len(exact):
        return found
    model.start_analysis()
    return found + _from_matrices()[len(found) :]


def _from_matrices() -> list[tuple[float, Nodal]]:
    """OpenSees's dense solver adds penalties to the mass as well, which gives periods of 2 pi."""
    ops = commands()

    def shape(vector: np.ndarray) -> Nodal:
        padded = np.r_[vector.real, 0.0]  # a held dof has the number -1
        return Nodal.read(ops.getNodeTags(), lambda node: padded[ops.nodeDOFs(node)].tolist())

    return [(value, shape(vector)) for value, vector in zip(*_flexibility_modes())]


def _flexibility_modes() -> tuple[np.ndarray, np.ndarray]:
    """The lowest eigenvalues, and a row for each by the numbers of the equations."""
    ops = commands()
    ops.system("FullGeneral")
    ops.test("FixedNumIter", 1)
    ops.algorithm("Linear")
    ops.integrator("GimmeMCK", 0.0, 0.0, 1.0)
    ops.analysis("Transient")

    def matrix(*factors: float) -> np.ndarray:
        ops.integrator("GimmeMCK", *factors)
        ops.analyze(1, 0.0)
        return np.reshape(ops.printA("-ret"), (ops.systemSize(), -1)).T

    stiffness, penalties = matrix(0.0, 0.0, 1.0), matrix(0.0, 0.0, 0.0)
    mass = (matrix(_OUTWEIGH, 0.0, 0.0) - penalties) / _OUTWEIGH
    flexibilities, vectors = np.linalg.eig(np.linalg.solve(stiffness, mass))
    order = np.argsort(-np.abs(flexibilities))[:MODES]
    # The rest are those of the penalties themselves, or rounding.
    real = order[np.abs(flexibilities[order]) > 1e-8 * np.abs(flexibilities).max()]
    return 1 / flexibilities[real].real, vectors.T[real]
