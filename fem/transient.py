"""Time histories under ground acceleration, by the trapezoidal rule."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .model import Model
from .newton import Newton
from .opensees import commands
from .progress import counted
from .responses import RESIDUAL, Reader, Response
from .stations import Stations

# In distances from rest to the limit. Nothing is reported of a response past this.
FAR_PAST = 1.5
COLLAPSED = 10  # likewise; what the other responses do after this means nothing
LOOK_EVERY = {True: 16, False: 100}  # steps, if the model is large; a look costs 20 small ones
# A residual value is the mean of the later half of the free vibration. It is taken once a period,
# until three in a row agree to this share of the limit.
AT_REST, AGREEING = 0.005, 3
FREE_PERIODS = (2, 60)  # before the first of those means, and the most in all
RUNAWAY = 100  # times its limit: a mean past this is that of a collapse, and will never stand still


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


@dataclass(frozen=True)
class Watch:
    """What a run is for: each response's lower and upper limit, and the model's longest period."""

    limits: tuple[tuple[float, float], ...]
    period: float


@dataclass(frozen=True)
class History:
    """One run. It is `settled` if it ended early, far past a limit, and `restless` if its free
    vibration did not die down. `values` is (responses, steps), and `motion` that of the stations.
    `first` is the response that crossed a limit first, or else came nearest."""

    values: np.ndarray
    rescued: int = 0
    settled: bool = False
    restless: bool = False
    first: int = 0
    motion: np.ndarray | None = None


class Shaking:
    """A Newton analysis to an energy `tolerance`, read at dt, 2 dt, ... Expects the model at rest.

    With a `watch`, it stops once nothing more can be learned: when every response has crossed and
    one is far past its limit, or when one has collapsed. With one far past, a step that does not
    converge is a collapse too, and is not rescued.
    """

    def __init__(
        self,
        model: Model,
        responses: Sequence[Response],
        ground: Mapping[int, np.ndarray],
        dt: float,
        substeps: int,
        tolerance: float,
        watch: Watch | None = None,
        stations: Stations | None = None,
    ) -> None:
        self._ground, self._dt, self._substeps = dict(ground), dt, substeps
        self._watch, self._stations, self._look = watch, stations, LOOK_EVERY[model.large]
        self._reader = Reader(model, responses)
        self._newton = Newton(model, tolerance, dt / substeps)
        start_shaking(model, ground, dt, (self._newton.algorithm,), *self._newton.test)
        self._readings, self._moves = [self._reader.read()], [stations.read()] if stations else []
        self._static = self._reader.combine(self._readings)
        self._peaks = np.array([response.reduction.throughout for response in responses])
        self._residuals = np.array([response.reduction == RESIDUAL for response in responses])
        self._reached, self._seen = np.zeros(len(responses)), 0

    def run(self) -> History:
        steps = len(next(iter(self._ground.values())))
        finished = self._advance(steps, self._stations)
        values, restless = self._values(0), False
        if finished and self._residuals.any():
            rest, restless = self._come_to_rest()
            values[self._residuals, -1] = rest
        values = values[:, np.isfinite(values).all(axis=0).cumprod() > 0]
        settled = values.shape[1] < steps and self._far_past()
        motion = self._stations.combine(self._moves) if self._stations else None
        return History(values, self._newton.rescued, settled, restless, self._first(values), motion)

    def _advance(self, steps: int, stations: Stations | None = None) -> bool:
        """False if it stopped short."""
        newton, read, readings = self._newton, self._reader.read, self._readings
        advance, substeps, dt = newton.advance, self._substeps, self._dt
        for done in counted(range(len(readings), len(readings) + steps)):
            end = done * dt
            if not advance(substeps, end) and (self._far_past() or not newton.rescue(end)):
                return False
            readings.append(read())
            if stations:
                self._moves.append(stations.read())
            if not done % self._look and self._far_past() and self._all_known():
                return False
        return True

    def _all_known(self) -> bool:
        return bool(self._reached.min() >= 1 or self._reached.max() >= COLLAPSED)

    def _values(self, start: int) -> np.ndarray:
        """From the step after `start`."""
        readings = np.reshape(self._readings[start + 1 :], (-1, len(self._readings[0])))
        ground = {
            dof: np.r_[own[start:], np.zeros(len(readings))] for dof, own in self._ground.items()
        }
        return self._reader.combine(readings, ground)

    def _demand(self, values: np.ndarray) -> np.ndarray:
        assert self._watch is not None
        lower, upper = np.transpose(self._watch.limits)[:, :, None] - self._static
        with np.errstate(all="ignore"):  # a limit may be at rest
            return np.fmax((values - self._static) / lower, (values - self._static) / upper)

    def _first(self, values: np.ndarray) -> int:
        if self._watch is None or len(values) == 1 or not values.size:
            return 0
        demand = np.nan_to_num(self._demand(values))
        demand[~self._peaks, :-1] = 0
        worst = demand.max(axis=0)
        return int(demand[:, np.minimum(worst, 1).argmax()].argmax())

    def _far_past(self) -> bool:
        if self._watch is None:
            return False
        start, self._seen = self._seen, len(self._readings) - 1
        if start < len(next(iter(self._ground.values()))):
            new = np.fmax.reduce(self._demand(self._values(start)), axis=1, initial=0.0)
            self._reached = np.where(self._peaks, np.fmax(self._reached, new), 0.0)
        return bool(self._reached.max() >= FAR_PAST)

    def _come_to_rest(self) -> tuple[np.ndarray, bool]:
        """The residual values, and whether they were still moving. A windowed mean finds the rest
        position long before the vibration about it is gone. NaN if a step did not converge."""
        assert self._watch is not None, "a residual value needs a period and a limit"
        start, cycle = len(self._readings) - 1, max(round(self._watch.period / self._dt), 4)
        means: list[np.ndarray] = []
        for periods in range(1, FREE_PERIODS[1] + 1):
            if not self._advance(cycle):
                return np.full(self._residuals.sum(), np.nan), False
            if periods < FREE_PERIODS[0]:
                continue
            later = self._values(start + periods * cycle // 2)
            window = np.hanning(later.shape[1] + 2)[1:-1]
            means.append(later @ window / window.sum())
            demand = self._demand(np.transpose(means[-AGREEING:]))[self._residuals]
            still = len(means) >= AGREEING and np.ptp(demand, axis=1).max() <= AT_REST
            if still or demand[:, -1].max() > RUNAWAY:
                return means[-1][self._residuals], False
        return means[-1][self._residuals], True


def between_points(values: np.ndarray, points: int) -> np.ndarray:
    """A ground motion at so many times in each of its steps."""
    steps = np.arange(len(values) + 1)
    return np.interp(np.arange(1, len(values) * points + 1) / points, steps, np.r_[0, values])
