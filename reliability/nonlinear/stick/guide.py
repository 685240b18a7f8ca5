"""Fitting a stick to runs of the model, and reading the model's responses from it."""

from __future__ import annotations

from copy import copy
from dataclasses import replace

import numpy as np

from ..conditions import Conditions
from ..guide import FAR_PAST, SLIGHT, Guide
from ..runs import FINAL, PEAK, RESIDUAL, Runs, Subject
from . import laws
from .model import Stick
from .records import Frame, Records
from .selection import selected
from .tuning import Parameters, motion_misses, to_forces, to_motion

RUNS_AT_A_TIME = 192  # enough to fill the processor's vectors, and few enough to stay in its cache
RUNAWAY = 5  # times the usual run's largest displacement, past which one is taken to have collapsed
LEAST_CENTRAL = 6  # runs near the middle of the other variables, on which the springs are chosen
SUBSTEPS = (1, 2, 3, 4, 6, 8, 12, 16)
# Relative to the motion. A stick that misses by less than the first is not tuned to it, and more
# substeps must cut the miss to the second share.
CLOSE, BETTER = 0.02, 0.8
FORCE_ITERATIONS, MOTION_ITERATIONS = 12, (2, 8)
TUNING_RUNS = 15  # of the model, whose time the tuning to its motion may take
# Seconds for a step: to draw and filter the load; of a substep; and of each spring in that.
LOAD_SECONDS, SUBSTEP_SECONDS, SPRING_SECONDS = 2e-8, 4e-9, 1e-9
# A response is read from the displacements alone, unless they miss this share of it, and the forces
# halve that.
DISPLACEMENTS_MISS = 0.01
RIDGE = 1e-7  # relative; keeps a regression solvable when two of its columns are alike
WEIGHT_AT_REST = 0.2  # of a step, in that regression; one at the limit weighs 1 more
MOST_GAIN, GAIN_DOUBT = 0.3, 2.0  # in logarithms; and the runs' worth of belief that it is none
SWAY = 0.02  # of the largest displacement is added to a demand, so that a gap's force is never flat
FREE_PERIODS = 4  # of free vibration, over the last three of which a residual value is the mean


class StickGuide(Guide):
    """Fitted to `runs` that have a history and a motion."""

    def __init__(self, subject: Subject, conditions: Conditions, runs: Runs) -> None:
        assert runs.peaks.history is not None
        self.subject, self._conditions = subject, conditions
        self._unit = subject.linear.margin.min(axis=0)
        records = self._records(runs)
        self._stick = stick = self._fitted(records)
        self.name = _name(stick)
        self.seconds = _seconds(stick)
        history = runs.peaks.history.transpose(2, 0, 1)[records.valid] / self._unit
        responses, self._offsets = _readout(stick, records, history)
        sway = np.eye(1, responses.shape[1])
        self._readout = np.vstack([responses, stick.along(records.frame.gauges), sway])
        self._gains = np.zeros((1 + subject.others, subject.linear.count))
        self._gains = self._fitted_gains(runs)

    def unbroken(self) -> Guide | None:
        springs, other = self._stick.springs, copy(self)
        if not (brittle := springs.laws == laws.BRITTLE).any():
            return None
        springs = replace(springs, laws=np.where(brittle, laws.ELASTIC, springs.laws))
        other._stick = replace(self._stick, springs=springs)
        other.name = _name(other._stick)
        return other

    def _records(self, runs: Runs) -> Records:
        subject, peaks = self.subject, runs.peaks
        assert subject.layout and peaks.motion is not None and peaks.history is not None
        variables, others = subject.split(runs.points)
        sides = np.stack([peaks.history, -peaks.history], axis=1)
        demand = (sides / self._conditions.margins(others)[..., None])[:, :, subject.read_as(PEAK)]
        moved = np.abs(peaks.motion[:, 0]).max(axis=1)
        sound = np.isfinite(peaks.motion).all(axis=(1, 2)) & np.isfinite(sides).all(axis=(1, 2))
        sound &= demand.max(axis=(1, 2), initial=0) < FAR_PAST
        if (whole := sound.all(axis=1) & (peaks.worst < FAR_PAST)).any():
            sound &= moved < RUNAWAY * np.median(moved[whole].max(axis=1))
        # The step that goes far past may be all that shows of an impact.
        valid = np.pad(sound.cumprod(axis=1) > 0, ((0, 0), (1, 0)), constant_values=True)[:, :-1]
        valid &= np.isfinite(moved) & np.isfinite(sides).all(axis=(1, 2))
        displacements = peaks.motion[:, 0].transpose(0, 2, 1)[valid].astype(float)
        if not displacements.any():
            raise np.linalg.LinAlgError("no run has a motion to learn from")
        frame = Frame.of(subject.layout, displacements)
        ground = self._conditions.loads(variables, others)
        return Records.of(frame, subject.layout.dt, ground, peaks.motion, valid, others)

    def _fitted(self, records: Records) -> Stick:
        distances = np.linalg.norm(records.others, axis=1)
        central = distances <= np.sort(distances)[:LEAST_CENTRAL][-1]
        springs = selected(records[central])
        if not central.all():
            springs = selected(records, to_forces(springs, records, FORCE_ITERATIONS))
        stick = Stick(springs, records.frame.influence, records.dt)
        miss = _relative_miss(stick, records)
        for substeps in SUBSTEPS[1:]:
            if miss < CLOSE:
                break
            finer = replace(stick, substeps=substeps)
            if (closer := _relative_miss(finer, records)) < BETTER * miss:
                stick, miss = finer, closer
            elif substeps >= 4 * stick.substeps:
                break
        if miss < CLOSE:
            return stick
        each = len(Parameters(springs, records.frame.links)) * len(distances) * _seconds(stick)
        iterations = np.clip(TUNING_RUNS * self.subject.seconds / each, *MOTION_ITERATIONS)
        return to_motion(stick, records, int(iterations))

    def _fitted_gains(self, runs: Runs) -> np.ndarray:
        """The logarithm of the model's demand over the stick's, by a constant and the others."""
        true = runs.peaks.demand.max(axis=1)
        own = self.demands(runs.points)[:, : true.shape[1]]
        near = (np.minimum(own, true) > SLIGHT) & (np.maximum(own, true) < FAR_PAST)
        columns = np.c_[np.ones(len(runs)), self.subject.split(runs.points)[1]]
        gains = np.zeros(self._gains.shape)
        for number in np.flatnonzero(near.any(axis=0)):
            rows = near[:, number]
            logs = np.clip(np.log(true[rows, number] / own[rows, number]), -MOST_GAIN, MOST_GAIN)
            normal = columns[rows].T @ columns[rows] + GAIN_DOUBT * np.eye(len(gains))
            gains[:, number] = np.linalg.solve(normal, columns[rows].T @ logs)
        return gains

    def demands(self, points: np.ndarray) -> np.ndarray:
        found, count = np.zeros((len(points), len(self._readout) - 1)), self.subject.linear.count
        for start in range(0, len(points), RUNS_AT_A_TIME):
            part = slice(start, start + RUNS_AT_A_TIME)
            variables, others = self.subject.split(points[part])
            extremes = self._extremes(self._conditions.loads(variables, others), others)
            sizes = np.abs(extremes[..., count:]).max(axis=1)
            extremes = extremes[..., :count] + (others @ self._offsets)[:, None]
            extremes *= self._unit * [[1], [-1]]
            demand = (extremes / self._conditions.margins(others)).max(axis=1)
            gains = np.exp(self._gains[0] + others @ self._gains[1:])
            found[part, :count] = gains * (np.maximum(demand, 0) + SWAY * sizes[:, -1:])
            found[part, count:] = sizes[:, :-1]
        return np.nan_to_num(found, nan=FAR_PAST)

    def _extremes(self, loads: np.ndarray, others: np.ndarray) -> np.ndarray:
        """(runs, 2, outputs): of the responses, the gauges and the first coordinate."""
        stick, steps = self._stick, loads.shape[2]
        final, residual = (np.flatnonzero(self.subject.read_as(own)) for own in (FINAL, RESIDUAL))
        cycle = int(np.clip(stick.longest_period / stick.dt, 4, steps)) if len(residual) else 0
        ground = np.zeros((steps + FREE_PERIODS * cycle, *loads.shape[1::-1]), "f4")
        ground[:steps] = loads.T
        history = stick.respond(ground, others, self._readout)
        extremes = np.array([history[:steps].max(axis=0), history[:steps].min(axis=0)], dtype=float)
        extremes[:, final] = history[steps - 1, final]
        if cycle:
            window = np.hanning((FREE_PERIODS - 1) * cycle).astype("f4")
            free = history[-len(window) :, residual]
            extremes[:, residual] = np.tensordot(window / window.sum(), free, 1)
        return extremes.transpose(2, 0, 1)


def _name(stick: Stick) -> str:
    used = dict.fromkeys(laws.NAMES[law] for law in np.sort(stick.springs.laws))
    return f"stick ({', '.join(used)})"


def _seconds(stick: Stick) -> float:
    return LOAD_SECONDS + stick.substeps * (SUBSTEP_SECONDS + SPRING_SECONDS * len(stick.springs))


def _relative_miss(stick: Stick, records: Records) -> float:
    """Of the usual run."""
    sizes = np.sum((records.frame.links @ records.displacements) ** 2, axis=(0, 1))
    return float(
        np.sqrt(np.median(np.sum(motion_misses(stick, records) ** 2, axis=1) / (sizes + 1e-30)))
    )


def _readout(stick: Stick, records: Records, history: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The responses' `history` (samples, responses), regressed on what the stick knows. Also their
    static values' slopes with the other variables."""
    forces = stick.springs.forces(records.motion, records.others, records.dt, 1)
    others = np.broadcast_to(records.others.T, (len(forces), *records.others.T.shape))
    parts = others, records.motion, records.ground, forces
    columns = np.hstack([part.transpose(0, 2, 1)[records.valid] for part in parts], dtype=float)
    sizes = np.linalg.norm(columns, axis=0) + 1e-30
    weights = (WEIGHT_AT_REST + np.minimum(np.abs(history).max(axis=1), 1))[:, None]
    columns, history = columns / sizes * weights, history * weights
    normal, matches = columns.T @ columns, columns.T @ history
    normal += RIDGE * np.eye(len(normal))
    count, totals = records.others.shape[1], np.sum(history**2, axis=0)
    few = slice(count + len(stick.influence))
    full, plain = np.linalg.solve(normal, matches), np.zeros(matches.shape)
    plain[few] = np.linalg.solve(normal[few, few], matches[few])
    left, left_by_all = (totals - np.sum(own * matches, axis=0) for own in (plain, full))
    enough = (left < DISPLACEMENTS_MISS**2 * totals) | (left < 2**2 * left_by_all)
    found = np.where(enough, plain, full) / sizes[:, None]
    return found[count:].T, found[:count]
