"""A stick: unit masses on springs, each of which acts along a direction of its own."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from . import laws
from .laws import CLIPPED, ELASTIC, MEMORIES

SIZE, LEVEL, SHAPE = range(3)  # the first rows of `Springs.values`; the laws' traits follow
ROWS = 3 + len(laws.TRAITS)
MOST_LOG_FACTOR = 3  # keeps a spring within 20 times of itself, whatever the other variables
REACH = 30.0  # times the model's largest displacement, where a collapse is stopped
# A mode gets more mass if it turns by more than the first in a step, or is damped by more than the
# second. That keeps the steps stable, with room for a variable to double a spring.
FASTEST, MOST_DAMPED = 1.3, 0.45


@dataclass(frozen=True)
class Springs:
    """Each has a law, and a row of `directions`, along which it feels the displacements or,
    `on_rate`, the velocities. `values` is (`ROWS`, springs). `slopes` (others, 2, springs) are
    those of the logarithms of the size and the level."""

    laws: np.ndarray
    on_rate: np.ndarray
    directions: np.ndarray
    values: np.ndarray
    slopes: np.ndarray

    def __len__(self) -> int:
        return len(self.laws)

    def __getitem__(self, which: np.ndarray | list[int]) -> Springs:
        own = self.laws[which], self.on_rate[which], self.directions[which]
        return Springs(*own, self.values[:, which], self.slopes[..., which])

    def __add__(self, other: Springs) -> Springs:
        pairs = zip(vars(self).values(), vars(other).values())
        return Springs(*(np.concatenate(pair, axis) for pair, axis in zip(pairs, (0, 0, 0, 1, 2))))

    def values_at(self, others: np.ndarray) -> np.ndarray:
        """(`ROWS`, springs, runs), for `others` of shape (runs, others)."""
        values = np.repeat(self.values.astype("f4")[..., None], len(others), axis=2)
        if self.slopes.any():
            logs = np.tensordot(self.slopes, others, (0, 1)).astype("f4")
            values[:2] *= np.exp(np.clip(logs, -MOST_LOG_FACTOR, MOST_LOG_FACTOR))
        return values

    def centred(self, others: np.ndarray) -> Springs:
        """With the origin of the other variables moved to `others`."""
        return replace(self, values=self.values_at(others[None])[..., 0].astype(float))

    @cached_property
    def gauges(self) -> tuple[np.ndarray, np.ndarray]:
        """The distinct rows that take the motion to strains, and each spring's."""
        rate = self.on_rate[:, None]
        rows = np.hstack([self.directions * ~rate, self.directions * rate]).astype("f4")
        places: dict[bytes, int] = {}
        sources = np.array([places.setdefault(row.tobytes(), len(places)) for row in rows])
        return rows[np.unique(sources, return_index=True)[1]], sources

    def forces(self, motion: np.ndarray, others: np.ndarray, dt: float, stride: int) -> np.ndarray:
        """(steps // stride, springs, runs), under a given `motion`: displacements and then
        velocities, of shape (steps, 2 coordinates, runs)."""
        (rows, sources), runs = self.gauges, len(others)
        out = np.empty((len(motion) // stride, len(self), runs), "f4")
        given = self.laws, sources, self.values_at(others), np.float32(dt), rows @ motion
        laws.drive(*given, np.zeros((MEMORIES, len(self), runs), "f4"), stride, out)
        return out


@dataclass(frozen=True)
class Stick:
    """q'' + Σ direction force = -influence ground, with so many `substeps` in each `dt`."""

    springs: Springs
    influence: np.ndarray
    dt: float
    substeps: int = 1

    def tangent(self, on_rate: bool = False) -> np.ndarray:
        """The largest stiffness, or damping. Friction is bounded, and so cannot grow unstable."""
        springs = self.springs
        counted = (springs.on_rate == on_rate) & ~(springs.on_rate & (springs.laws == CLIPPED))
        return springs.directions.T * (counted * springs.values[SIZE]) @ springs.directions

    @property
    def longest_period(self) -> float:
        """In seconds: with no gap closed; or with only the elastic springs, if those hold it."""
        springs, periods = self.springs, []
        for counted in (springs.laws != laws.GAP, springs.laws == ELASTIC):
            lowest = np.linalg.eigvalsh(replace(self, springs=springs[counted]).tangent())[0]
            periods.append(2 * np.pi / np.sqrt(lowest) if lowest > 0 else 0.0)
        return max(periods)

    @cached_property
    def _to_accelerations(self) -> np.ndarray:
        step = self.dt / self.substeps
        load = self.tangent() * (step / FASTEST) ** 2 + self.tangent(True) * step / MOST_DAMPED
        masses, axes = np.linalg.eigh(load)
        pushes = np.hstack([self.influence, self.springs.directions.T])
        return (-axes / np.maximum(masses, 1) @ axes.T @ pushes).astype("f4")

    def respond(self, ground: np.ndarray, others: np.ndarray, readout: np.ndarray) -> np.ndarray:
        """(steps, outputs, runs) under `ground` (steps, directions, runs). `readout` takes the
        displacements, the velocities, the ground and the forces to the outputs."""
        springs, count, runs = self.springs, len(self.influence), len(others)
        (rows, sources), step = springs.gauges, np.float32(self.dt / self.substeps)
        out = np.empty((len(ground), len(readout), runs), "f4")
        laws.shake(
            springs.laws,
            sources,
            springs.values_at(others),
            step,
            np.empty((len(rows), runs), "f4"),
            np.zeros((MEMORIES, len(springs), runs), "f4"),
            (rows, self._to_accelerations, np.ascontiguousarray(readout, "f4")),
            np.ascontiguousarray(ground, "f4"),
            self.substeps,
            np.float32(REACH),
            np.zeros((readout.shape[1], runs), "f4"),
            np.zeros((2, count, runs), "f4"),
            out,
        )
        return out

    def along(self, directions: np.ndarray) -> np.ndarray:
        """The readout of the displacements along `directions`."""
        rest = len(self.influence) + self.influence.shape[1] + len(self.springs)
        return np.pad(directions, ((0, 0), (0, rest)))
