"""Time histories under ground acceleration, by the trapezoidal rule."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from .model import Model
from .opensees import commands
from .progress import counted
from .responses import Reader, Response

MOST_ITERATIONS = 25  # in a step; one that needs more is better cut into parts
WORTH_KEEPING = 3  # iterations that a factorisation must cost for an old one to be tried first
LONGEST_TURN = 31  # steps of Newton's own method, before an old factorisation is tried again
# Tried in turn on a step that does not converge: the algorithm, and into how many parts to cut it.
RESCUES = (
    (("Newton",), 4),
    (("KrylovNewton",), 4),
    (("NewtonLineSearch",), 16),
    (("ModifiedNewton", "-initial"), 16),
    (("KrylovNewton",), 128),
)


def start_shaking(
    model: Model,
    ground: Mapping[int, np.ndarray],
    dt: float,
    algorithm: Sequence[str],
    *test: object,
) -> None:
    """`ground` holds the acceleration at dt, 2 dt, ..., by direction."""
    ops = commands()
    for dof, values in ground.items():
        tag = model.free_tag + dof
        # OpenSees starts from zero acceleration, so the series does too. A Path series gives 0 once
        # rounding takes the time past its last point, so that value is repeated.
        ops.timeSeries(
            "Path", tag, "-dt", dt, "-values", 0.0, *values.tolist(), float(values[-1]), 0.0
        )
        ops.pattern("UniformExcitation", tag, dof, "-accel", tag)
    model.start_analysis()
    ops.test(*test)
    ops.algorithm(*algorithm)
    ops.integrator("Newmark", 0.5, 0.25)
    ops.analysis("Transient")


class _Newton:
    """Advances an analysis by Newton iterations.

    Where a factorisation was measured to cost many iterations, the last one is kept for as long as
    it converges in about that many. Each time that fails, Newton's own method gets a longer turn.
    """

    def __init__(self, model: Model, tolerance: float, step: float) -> None:
        self._tolerance, self._step = tolerance, step
        self._usual = "ModifiedNewton" if model.elastic else "Newton"
        solves = model.solver.solves
        self._patience = min(2 * solves, MOST_ITERATIONS) if solves >= WORTH_KEEPING else 0
        self._turn = self._wait = 0
        self._keeping = False
        self.rescued = 0

    def begin(self, model: Model, ground: Mapping[int, np.ndarray], dt: float) -> None:
        test = "EnergyIncr", self._tolerance, MOST_ITERATIONS
        start_shaking(model, ground, dt, (self._usual,), *test)

    def _use(self, keeping: bool) -> None:
        ops, self._keeping = commands(), keeping
        ops.test("EnergyIncr", self._tolerance, self._patience if keeping else MOST_ITERATIONS)
        ops.algorithm(*(("ModifiedNewton", "-FactorOnce") if keeping else ("Newton",)))

    def advance(self, steps: int, end: float) -> bool:
        """To the time `end`. False if nothing converges."""
        ops = commands()
        if self._patience:
            self._wait -= 1
            if self._wait < 0 and not self._keeping:
                self._use(keeping=True)
        if ops.analyze(steps, self._step) == 0:
            return True
        if self._keeping:
            self._turn = self._wait = min(2 * self._turn + 1, LONGEST_TURN)
            self._use(keeping=False)
            if ops.analyze(round((end - ops.getTime()) / self._step), self._step) == 0:
                return True
        self.rescued += 1
        converged = _rescue(end, self._step, self._tolerance)
        self._use(keeping=False)
        return converged


def time_history(
    model: Model,
    responses: Sequence[Response],
    ground: Mapping[int, np.ndarray],
    dt: float,
    substeps: int,
    tolerance: float,
) -> tuple[np.ndarray, int]:
    """Responses at dt, 2 dt, ... by Newton iterations to an energy `tolerance`, and the number of
    steps that had to be rescued. The history is cut short where no rescue converges.
    Expects the model at rest."""
    reader, newton = Reader(model, responses), _Newton(model, tolerance, dt / substeps)
    newton.begin(model, ground, dt)
    advance, read, readings = newton.advance, reader.read, [reader.read()]
    for done in counted(range(1, len(next(iter(ground.values()))) + 1)):
        if not advance(substeps, done * dt):
            break
        readings.append(read())
    values = reader.combine(np.array(readings)[1:], dict(ground))
    return values[:, np.isfinite(values).all(axis=0).cumprod() > 0], newton.rescued


def between_points(values: np.ndarray, points: int) -> np.ndarray:
    """A ground motion at so many times in each of its steps."""
    steps = np.arange(len(values) + 1)
    return np.interp(np.arange(1, len(values) * points + 1) / points, steps, np.r_[0, values])


def _rescue(end: float, step: float, tolerance: float) -> bool:
    ops = commands()
    for algorithm, parts in RESCUES:
        ops.test("EnergyIncr", tolerance, 200)
        ops.algorithm(*algorithm)
        remaining = end - ops.getTime()
        count = max(round(parts * remaining / step), 1)
        if ops.analyze(count, remaining / count) == 0:
            return True
    return False
