"""The things that can be asked of a model."""

from __future__ import annotations

import inspect
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np

from .condensation import member_gauges
from .convergence import CONVERGED, Convergence
from .errors import ModelError
from .gauges import Demands
from .inspection import STAGE_STEPS, describe
from .model import Model
from .outputs import (
    Arguments,
    ImpulseResponses,
    Inspection,
    Output,
    Proof,
    Sequel,
    StationLayout,
    TimeHistories,
    Values,
)
from .progress import spent
from .proof_motion import PROOF_STEPS, proof_test
from .responses import Response
from .script import Script
from .small_motions import Algorithm, impulse_response
from .solvers import Solver
from .stations import Stations, find_stations
from .transient import History, Shaking, Watch, between_points

Gives = TypeVar("Gives", bound=Output, covariant=True)
INSPECTION_STEPS = 8 * STAGE_STEPS  # half of them in ringing the modes


@dataclass(frozen=True)
class Job(Generic[Gives]):
    """Its fields are all that its output depends on, but for the model."""

    @property
    def runs(self) -> int:
        """How many analyses it counts as."""
        return 1

    @property
    def fe_steps(self) -> int:
        """About how many steps it takes, for a progress bar; 0 if that is not known."""
        return 0

    def load_limit(self, usual: float) -> float | None:
        """The seconds that `load` may take, given the `usual` allowance for this file."""
        return usual

    def load(self, script: Script) -> Any:
        """The part that runs the user's code."""
        return script.model

    def run(self, loaded: Any) -> Gives:
        raise NotImplementedError


@dataclass(frozen=True)
class Inspect(Job[Inspection]):
    """Proves the model faithful to its script, and gives its geometry, mass, periods and damping,
    and the responses' static values."""

    responses: tuple[Response, ...] = ()
    dofs: tuple[int, ...] = ()

    @property
    def runs(self) -> int:
        return 0

    @property
    def fe_steps(self) -> int:
        return INSPECTION_STEPS

    def load(self, script: Script) -> tuple[Script, list[str]]:
        notes = script.check()
        spent(2 * STAGE_STEPS)
        return script, notes

    def run(self, loaded: tuple[Script, list[str]]) -> Inspection:
        script, notes = loaded
        found = describe(script.model, self.responses, self.dofs)
        omissions = script.omissions()
        modes = found["periods"], found["damping_ratios"]
        found["notes"] = [*notes, *found["notes"], *script.integrator_notes(*modes)]
        account, parameters = script.account(), script.parameters()
        return {**found, "script": account, "omissions": omissions, "parameters": parameters}


@dataclass(frozen=True)
class LookAhead(Job[Sequel]):
    """Follows the script past its earthquake."""

    @property
    def runs(self) -> int:
        return 0

    def load(self, script: Script) -> Sequel:
        return script.follower.look_ahead()

    def run(self, loaded: Sequel) -> Sequel:
        return loaded


@dataclass(frozen=True)
class Analysis(Job[Gives]):
    """A job that steps the model. Its `solver` changes only the time taken, and the rounding."""

    solver: Solver = field(default=Solver(), compare=False, kw_only=True)

    def load(self, script: Script) -> Model:
        script.model.solver = self.solver
        return script.model


@dataclass(frozen=True)
class Impulse(Analysis[ImpulseResponses]):
    """Static values, and the responses to a small hat of ground acceleration in one direction.

    A `damping` object is only accurate to the first order of the step. A model with one also gets
    the `finer` response at half the step, from which that error can be taken out. With no
    `algorithm`, the quickest that is right is found by trial.
    """

    responses: tuple[Response, ...]
    dof: int
    step: float
    steps: int
    algorithm: Algorithm | None = None

    @property
    def fe_steps(self) -> int:
        return self.steps

    def run(self, loaded: Model) -> ImpulseResponses:
        given = loaded, self.responses, self.dof
        static, impulse = impulse_response(*given, self.step, self.steps, self.algorithm)
        value: ImpulseResponses = {"static": static, "impulse": impulse}
        if loaded.named("damping"):
            halved = self.step / 2, 2 * self.steps
            value["finer"] = impulse_response(*given, *halved, self.algorithm)[1]
        return value


@dataclass(frozen=True)
class ProofTest(Analysis[Proof]):
    """One short motion at a long `step`, which strains each member to its `rare` demand, and as
    far as the `motions` would. Those are at `dt`, of shape (motions, directions, time points)."""

    responses: tuple[Response, ...]
    dofs: tuple[int, ...]
    step: float
    algorithm: Algorithm
    dt: float
    motions: np.ndarray = field(repr=False)
    rare: Demands = field(repr=False)

    @property
    def fe_steps(self) -> int:
        return (len(self.dofs) + 1) * PROOF_STEPS

    def run(self, loaded: Model) -> Proof:
        given = self.responses, self.dofs, self.step, self.algorithm
        return proof_test(loaded, *given, self.motions, self.dt, self.rare)


@dataclass(frozen=True)
class FindStations(Analysis[StationLayout]):
    """The masses whose motion a guide is learned from, and the members' gauges on them."""

    dofs: tuple[int, ...]

    @property
    def runs(self) -> int:
        return 0

    def run(self, loaded: Model) -> StationLayout:
        found = loaded.at_rest(partial(find_stations, loaded, self.dofs))
        given = found["freedoms"], found["weights"], found["mass"], found["links"]
        found["gauges"], found["elements"] = loaded.at_rest(partial(member_gauges, loaded, *given))
        return found


@dataclass(frozen=True)
class Shake(Analysis[TimeHistories]):
    """Newton analyses under `motions`, of shape (motions, directions, steps). The responses'
    `history` is kept on request, as is the motion of any `stations`. With `between`, the extremes
    are those of all the substeps. With a `watch`, a run stops once its outcome is settled."""

    responses: tuple[Response, ...]
    dofs: tuple[int, ...]
    dt: float
    substeps: int
    tolerance: float
    motions: np.ndarray = field(repr=False)
    history: bool = False
    between: bool = False
    watch: Watch | None = None
    stations: Stations | None = field(default=None, repr=False)

    @property
    def runs(self) -> int:
        return len(self.motions)

    @property
    def fe_steps(self) -> int:
        return self.runs * self.motions.shape[2] * self._points

    @property
    def _points(self) -> int:
        return self.substeps if self.between else 1

    def run(self, loaded: Model) -> TimeHistories:
        motions = self.motions.astype(float)
        return self.summary([loaded.at_rest(partial(self._one, loaded, own)) for own in motions])

    def _one(self, model: Model, motion: np.ndarray) -> History:
        points = self._points
        ground = {dof: between_points(own, points) for dof, own in zip(self.dofs, motion)}
        grid = self.dt / points, self.substeps // points, self.tolerance
        return Shaking(model, self.responses, ground, *grid, self.watch, self.stations).run()

    def unstarted(self) -> TimeHistories:
        """The output of runs that stopped before their first step."""
        return self.summary([History(np.zeros((len(self.responses), 0)))] * self.runs)

    def summary(self, runs: Sequence[History]) -> TimeHistories:
        points = self._points

        def padded(parts: Sequence[np.ndarray | None], *shape: int) -> np.ndarray:
            whole = np.full((len(runs), *shape, self.motions.shape[2] * points), np.nan)
            for row, part in zip(whole, parts):
                if part is not None:
                    row[..., : part.shape[-1]] = part
            return whole

        history = padded([run.values for run in runs], len(self.responses))
        found: TimeHistories = {
            "extremes": extremes_of(self.responses, history),
            "completed": np.array([run.values.shape[1] // points for run in runs]),
            "rescued": np.array([run.rescued for run in runs]),
            "settled": np.array([run.settled for run in runs]),
            "restless": np.array([run.restless for run in runs]),
            "first": np.array([run.first for run in runs]),
        }
        if self.history:
            found["history"] = history[..., points - 1 :: points]
        if self.stations:
            motion = padded([run.motion for run in runs], 3, len(self.stations.weights))
            with np.errstate(over="ignore"):  # a run that diverged
                found["motion"] = motion[..., points - 1 :: points].astype("f4")
        return found


def extremes_of(responses: Sequence[Response], history: np.ndarray) -> np.ndarray:
    """(runs, 2, responses), from a `history` of shape (runs, responses, steps)."""
    found = np.transpose([own.reduction.extremes(history[:, i]) for i, own in enumerate(responses)])
    # A run with no value is as far as can be from either limit.
    return np.where(np.isnan(found), [[-np.inf], [np.inf]], found)


@dataclass(frozen=True)
class Signature(Job[Arguments]):
    """The arguments of a function in the file."""

    function: str

    @property
    def runs(self) -> int:
        return 0

    def load(self, script: Script) -> Arguments:
        with script.function(self.function) as function:
            parameters = inspect.signature(function).parameters.values()
        named = [p for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
        return {
            "required": [p.name for p in named if p.default is p.empty],
            "optional": [p.name for p in named if p.default is not p.empty],
            "takes_any": any(p.kind is p.VAR_KEYWORD for p in parameters),
        }

    def run(self, loaded: Arguments) -> Arguments:
        return loaded


@dataclass(frozen=True)
class Call(Job[Values]):
    """A function in the file, called on each row of `points`, whose columns are `names`.

    A call that is known not to be an analysis is not `counted`.
    """

    function: str
    names: tuple[str, ...]
    points: np.ndarray = field(repr=False)
    fixed: Mapping[str, Any] = field(default_factory=dict)
    counted: bool = True

    @property
    def runs(self) -> int:
        return len(self.points) * self.counted

    def load_limit(self, usual: float) -> None:
        return None  # no limit: a limit state may run a long analysis of its own

    def load(self, script: Script) -> Values:
        values, quickest = [], np.inf
        convergence, endings = Convergence(script.workspace), []
        with script.function(self.function, convergence) as function:
            convergence.ending()  # what the file does as it loads is no part of a call
            for row in self.points.tolist():
                began = time.perf_counter()
                value = self._at(function, {**self.fixed, **dict(zip(self.names, row))})
                quickest = min(quickest, time.perf_counter() - began)
                endings.append(convergence.ending())
                if isinstance(value, Mapping):  # a gradient
                    value = [value.get(name, 0.0) for name in self.names]
                if value is None or np.asarray(value).dtype.kind not in "iuf":
                    raise ModelError(
                        f"{script.name}: {self.function}() must return a number, not {value!r}"
                    )
                values.append(value)
        found: Values = {"values": np.array(values, dtype=float), "quickest": float(quickest)}
        worst, place = max(endings, default=(CONVERGED, ""))
        if worst != CONVERGED:
            found["endings"], found["unconverged_at"] = np.array([own for own, _ in endings]), place
        return found

    def _at(self, function: Callable[..., Any], arguments: Mapping[str, Any]) -> Any:
        return function(**arguments)

    def run(self, loaded: Values) -> Values:
        return loaded


@dataclass(frozen=True)
class LenientCall(Call):
    """The same, with NaN where the function raises an error, as it may far out in the tails."""

    def _at(self, function: Callable[..., Any], arguments: Mapping[str, Any]) -> Any:
        try:
            value = function(**arguments)
        except (MemoryError, OSError):  # the machine's fault, and not the point's
            raise
        except Exception:
            return np.nan
        return np.nan if isinstance(value, complex) else value  # a negative number's root
