"""Motions small enough to stay on a model's tangent: its response to a pulse.

One linear solve a step would do if every part reported its true tangent. Many do not: ViscousDamper
reports none, Maxwell too much, and a shell updates its stresses only when asked for its forces. So
the quick way is used only where it has been seen to agree with iterating.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .errors import ModelError
from .model import Model
from .opensees import commands
from .progress import counted
from .responses import Reader, Response
from .state import Nodal, displacements
from .transient import start_shaking

Algorithm = tuple[str, ...]
ONE_SOLVE, ITERATED = ("Linear", "-factorOnce"), ("ModifiedNewton", "-FactorOnce")
ACCELERATED = ("KrylovNewton",)  # converges where the tangent is far off
# A damper's wrong tangent gets no better by being formed again.
_ONE_TANGENT_A_STEP = "-iterate", "noTangent", "-maxDim", 10

# Of a model that may yield: small enough to stay on the tangent, and large enough to stand clear of
# the static values' rounding.
SMALL_VELOCITY = 2e-5
# Iterations end at this share of the first step's displacement, or after the most.
CONVERGED, MOST_ITERATIONS = 1e-8, 15
# Rounding, as a share of the static displacements, can keep a step from that. It has failed only if
# it stays this many times farther off.
_ROUNDING, _NEARLY = 1e-14, 1e3
_GO_ON = 5  # the flag with which a test lets an unconverged step pass
TRIAL_STEPS, AGREEMENT = 16, 1e-5
DIED_OUT, FIRST_LOOK = 1e-7, 256  # the share of its peak, and the step


class Stepper:
    """Steps a transient analysis that is set up but for its test. It iterates, if its algorithm
    does, to a tolerance taken from the first step, and notes whether each step has `converged`."""

    def __init__(
        self, model: Model, algorithm: Algorithm, step: float, accuracy: float = CONVERGED
    ) -> None:
        self._name, self._step, self._accuracy = model.name, step, accuracy
        self._iterates, self._tolerance = algorithm != ONE_SOLVE, 0.0
        self.converged = True
        commands().test("RelativeNormDispIncr", accuracy, MOST_ITERATIONS, _GO_ON)
        once = algorithm == ACCELERATED and model.large and model.has_dampers
        commands().algorithm(*algorithm, *(_ONE_TANGENT_A_STEP if once else ()))

    def __call__(self) -> None:
        ops = commands()
        if ops.analyze(1, self._step) != 0:
            raise ModelError(f"{self._name} is a mechanism: its equations of motion are singular")
        if not self._iterates:
            return
        changes = ops.testNorm()[: ops.testIter()]
        if not self._tolerance:
            self._tolerance = max(self._accuracy * changes[0], _ROUNDING * displacements().size)
            ops.test("NormDispIncr", self._tolerance, MOST_ITERATIONS, _GO_ON)
        self.converged &= bool(changes[-1] <= _NEARLY * self._tolerance)


@dataclass(frozen=True)
class _Trial:
    values: np.ndarray
    moved: Nodal
    converged: bool

    def agrees_with(self, other: _Trial) -> bool:
        """A response that is only rounding differs too, which costs time and no accuracy."""
        gaps = np.abs(self.values - other.values).max(axis=1)
        close = gaps <= AGREEMENT * np.abs(other.values).max(axis=1)
        return bool(close.all() and self.moved.gap(other.moved) <= AGREEMENT)


class Motion:
    """An analysis of a model that OpenSees holds at rest. `ground` is the acceleration at each
    step, by direction, and is zero after that."""

    def __init__(
        self,
        model: Model,
        responses: Sequence[Response],
        ground: Mapping[int, np.ndarray],
        step: float,
        how: Algorithm,
        accuracy: float = CONVERGED,
    ) -> None:
        self._reader, self._ground = Reader(model, responses), ground
        start_shaking(model, ground, step, how, "FixedNumIter", 1)
        self.stepper = Stepper(model, how, step, accuracy)
        self._at_rest, self._start = np.array(self._reader.read()), displacements()
        self._readings: list[list[float]] = []

    @property
    def static(self) -> np.ndarray:
        return self._reader.combine([self._at_rest])[:, 0]

    def run_to(self, steps: int, after_step: Callable[[], None] = lambda: None) -> np.ndarray:
        """The responses so far, less their static values."""
        for _ in counted(range(steps - len(self._readings))):
            self.stepper()
            self._readings.append(self._reader.read())
            after_step()
        ground = {dof: np.r_[values, np.zeros(steps)] for dof, values in self._ground.items()}
        return self._reader.combine(self._readings - self._at_rest, ground)

    def trial(self) -> _Trial:
        values = self.run_to(TRIAL_STEPS)
        return _Trial(values, displacements() - self._start, self.stepper.converged)


class Pulse(Motion):
    """Under one hat of ground acceleration. Its responses are scaled to a unit hat."""

    def __init__(
        self, model: Model, responses: Sequence[Response], dof: int, step: float, how: Algorithm
    ) -> None:
        self.size = 1.0 if model.elastic else SMALL_VELOCITY / step
        super().__init__(model, responses, {dof: np.array([self.size, 0.0])}, step, how)

    def run_to(self, steps: int, after_step: Callable[[], None] = lambda: None) -> np.ndarray:
        return super().run_to(steps, after_step) / self.size


def _quickest_right(
    model: Model, responses: Sequence[Response], dof: int, step: float
) -> Algorithm:
    def tried(how: Algorithm) -> _Trial:
        return model.at_rest(lambda: Pulse(model, responses, dof, step, how).trial())

    if (iterated := tried(ITERATED)).converged:
        return ONE_SOLVE if tried(ONE_SOLVE).agrees_with(iterated) else ITERATED
    # With a kink at rest nothing need converge, and the tangent is as good a guide as any.
    return ACCELERATED if np.isfinite(tried(ACCELERATED).values).all() else ONE_SOLVE


def impulse_response(
    model: Model,
    responses: Sequence[Response],
    dof: int,
    step: float,
    steps: int,
    how: Algorithm | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The static values; and each response from the peak of a unit hat of half-width `step`, for
    `steps` steps or until it dies out. Unless told `how`, it finds the algorithm by trial."""
    given = model, responses, dof, step
    algorithm = how or _quickest_right(*given)
    static, values = model.at_rest(lambda: _until_quiet(Pulse(*given, algorithm), steps))
    if not np.isfinite(values).all():
        raise ModelError(
            f"{model.name} is a mechanism, or unstable: its response to a small pulse is not finite"
        )
    return static, values


def _until_quiet(pulse: Pulse, steps: int) -> tuple[np.ndarray, np.ndarray]:
    done = min(FIRST_LOOK, steps)
    while True:
        values = pulse.run_to(done)
        size = np.abs(values)
        quiet = size[:, -done // 4 :].max(axis=1) <= DIED_OUT * size.max(axis=1)
        if done == steps or quiet.all():
            return pulse.static, values
        done = min(int(1.2 * done), steps)
