"""Getting through each step of a model that yields, at the least cost that converges."""

from __future__ import annotations

from .model import Model
from .opensees import commands

MOST_ITERATIONS = 25  # in a step; one that needs more is better cut into parts
# Each iteration of Krylov's acceleration costs far less than one of Newton's own.
PATIENCE = {"Newton": MOST_ITERATIONS, "ModifiedNewton": MOST_ITERATIONS, "KrylovNewton": 50}
WORTH_KEEPING = 3  # iterations that a factorisation must cost for an old one to be tried first
UNTIMED_PATIENCE = 3  # with an old factorisation: enough for a step in which no member yields
LONGEST_TURN = 31  # steps with new factorisations, before an old one is tried again
KEPT = "ModifiedNewton", "-FactorOnce"
# Tried in turn on a step that does not converge: the algorithm, and into how many parts to cut it.
RESCUES = (
    (("Newton",), 4),
    (("KrylovNewton",), 4),
    (("NewtonLineSearch",), 16),
    (("ModifiedNewton", "-initial"), 16),
    (("KrylovNewton",), 128),
)
RESCUE_ITERATIONS = 200


class Newton:
    """Advances a transient analysis, by the algorithm that has served it best so far.

    A large model keeps its last factorisation for as long as that converges quickly. Each time it
    does not, new ones get a longer turn. Those are Newton's or Krylov's, whichever has failed the
    less often: Newton's method cycles on stiff hinges. The choice rests on counts and not on a
    clock, so a run can be repeated exactly.
    """

    def __init__(self, model: Model, tolerance: float, step: float) -> None:
        self._tolerance, self._step = tolerance, step
        usual = "ModifiedNewton" if model.elastic else "Newton"
        self._failures = {usual: 0, "KrylovNewton": 0}
        solves = model.solver.solves
        self._patience = UNTIMED_PATIENCE if model.large else 0
        if solves >= WORTH_KEEPING:
            self._patience = min(2 * solves, MOST_ITERATIONS)
        self._turn = self._wait = 0
        self._best = self.algorithm = usual
        self.rescued, self._analyze = 0, commands().analyze

    @property
    def test(self) -> tuple[object, ...]:
        return "EnergyIncr", self._tolerance, PATIENCE.get(self.algorithm, self._patience)

    def _use(self, algorithm: str) -> None:
        if algorithm != self.algorithm:
            self.algorithm = algorithm
            commands().test(*self.test)
            commands().algorithm(*(KEPT if algorithm == "kept" else (algorithm,)))

    def advance(self, steps: int, end: float) -> bool:
        """To the time `end`, in whole steps. False if no algorithm converges."""
        if self._patience:
            self._wait -= 1
            self._use("kept" if self._wait < 0 else self._best)
        if self._analyze(steps, self._step) == 0:
            if self._wait < 0:
                self._turn //= 2
            return True
        return self._retry(end)

    def _retry(self, end: float) -> bool:
        ops, failed = commands(), self.algorithm
        if failed == "kept":
            self._turn = self._wait = min(2 * self._turn + 1, LONGEST_TURN)
        elif failed in self._failures:
            self._failures[failed] += 1
        converged = False
        for algorithm in sorted(set(self._failures) - {failed}, key=self._rank):
            self._use(algorithm)
            steps = round((end - ops.getTime()) / self._step)
            if converged := ops.analyze(steps, self._step) == 0:
                break
            self._failures[algorithm] += 1
        self._best = min(self._failures, key=self._rank)
        self._use(self._best)
        return converged

    def _rank(self, algorithm: str) -> tuple[int, bool]:
        return self._failures[algorithm], algorithm == "KrylovNewton"

    def rescue(self, end: float) -> bool:
        """To the time `end`, in smaller steps."""
        ops, converged = commands(), False
        self.rescued += 1
        for algorithm, parts in RESCUES:
            ops.test("EnergyIncr", self._tolerance, RESCUE_ITERATIONS)
            ops.algorithm(*algorithm)
            remaining = end - ops.getTime()
            count = max(round(parts * remaining / self._step), 1)
            if converged := ops.analyze(count, remaining / count) == 0:
                break
        self.algorithm = "rescue"
        self._use(self._best)
        return converged
