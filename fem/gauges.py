"""What every member feels in a small motion, boiled down to a few hundred distinct signals."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .opensees import commands
from .realisation import PulseRun, Realisation
from .state import displacements, element_forces

# A force or a deformation under this share of the model's largest is rounding, or second order.
IDLE = 1e-6
FAINTEST_BLEND = 1e-5  # of the strongest; single precision shows no more
# Gauges that correlate this well under the earthquakes count as one. The most distinct come first.
ALIKE, MOST_GAUGES = 0.995, 400


class Members:
    """Reads each element's forces, and how far its last node has moved from its first. A gap feels
    only the second."""

    def __init__(self) -> None:
        ops = commands()
        row = {node: number for number, node in enumerate(ops.getNodeTags())}
        ends = [ops.eleNodes(tag) for tag in ops.getEleTags()]
        self._first, self._last = ([row[own[end]] for own in ends] for end in (0, -1))
        self._at_rest = self._now()
        self._readings: list[list[np.ndarray]] = []

    def _now(self) -> tuple[np.ndarray, np.ndarray]:
        moved = displacements().values
        return element_forces().values, moved[self._last] - moved[self._first]

    def read(self) -> None:
        pairs = zip(self._now(), self._at_rest)
        self._readings.append([(now - rest).astype("f4") for now, rest in pairs])

    def histories(self) -> list[np.ndarray]:
        """The forces and the deformations, each of shape (elements, components, steps)."""
        return [np.stack(own, axis=-1) for own in zip(*self._readings)]


def rates(history: np.ndarray) -> np.ndarray:
    """By the trapezoidal rule, along the last axis, and times half the step."""
    found = np.diff(history, prepend=np.float32(0))
    for step in range(1, found.shape[-1]):
        found[..., step] -= found[..., step - 1]
    return found


class Demands(Protocol):
    """What the ground motion may ask of a gauge."""

    def levels(self, blends: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Of the gauges whose pulse responses are `weights` times `blends` (directions, blends,
        time points)."""


@dataclass(frozen=True)
class Gauges:
    """Gauge g is `weights[g]` times the signals whose pulse runs are `blends`, of shape (blends,
    directions, steps). Each is scaled so that the most that is asked of it is 1."""

    blends: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(
        cls, kinds: Sequence[np.ndarray], step: float, motions: np.ndarray, dt: float, rare: Demands
    ) -> Gauges:
        """`kinds` are pulse runs at `step`, each (..., directions, steps) in one unit. The
        `motions` are (motions, directions, time points)."""
        shape = kinds[0].shape[-2:]
        rows = np.vstack([_working(kind.reshape(-1, np.prod(shape))) for kind in kinds])
        squares, axes = np.linalg.eigh(_gram(rows))
        kept = squares > FAINTEST_BLEND**2 * squares[-1]
        strengths, axes = np.sqrt(squares[kept]), axes[:, kept]
        blends = (axes * strengths).T.reshape(len(strengths), *shape)
        pulses = blend_pulses(blends, step, dt, motions.shape[2])
        felt = _felt(pulses, motions)
        weights = rows @ (axes / strengths).astype("f4")
        # In these coordinates, the cosine between two gauges is their correlation.
        coordinates = np.transpose(np.linalg.qr(felt.T, mode="r")).astype("f4")
        weights = weights[_distinct(weights @ coordinates)]
        levels = np.maximum(np.abs(weights @ felt).max(axis=1), rare.levels(pulses, weights))
        return cls(blends, weights / levels[:, None])


def _working(rows: np.ndarray) -> np.ndarray:
    """Those that are not idle, at unit length."""
    rows = (rows / (np.abs(rows).max(initial=0.0) or 1.0)).astype("f4", copy=False)
    sizes = np.linalg.norm(rows, axis=1)
    working = sizes > IDLE * sizes.max(initial=0.0)
    return rows[working] / sizes[working, None]


def _gram(rows: np.ndarray) -> np.ndarray:
    """In double precision, a part at a time."""
    parts = (part.astype(float) for part in np.array_split(rows, 1 + len(rows) // 10_000))
    return np.sum([part.T @ part for part in parts], axis=0)


def blend_pulses(blends: np.ndarray, step: float, dt: float, points: int) -> np.ndarray:
    """(directions, blends, time points), at `dt`, from their pulse runs at a long `step`."""
    runs = (PulseRun(step, blends[:, direction]) for direction in range(blends.shape[1]))
    return np.array(
        [Realisation.of([run], np.ones(len(blends))).pulses(dt, points) for run in runs]
    )


def _felt(pulses: np.ndarray, motions: np.ndarray) -> np.ndarray:
    """(blends, motions times time points): the signals under the earthquakes."""
    points = motions.shape[2]
    felt = np.einsum("dbf,mdf->bmf", *(np.fft.rfft(each, 2 * points) for each in (pulses, motions)))
    return np.fft.irfft(felt)[..., :points].reshape(pulses.shape[1], -1)


def _distinct(signals: np.ndarray) -> list[int]:
    """Rows chosen in turn, each the least like all before it."""
    sizes = np.linalg.norm(signals, axis=1)
    places = np.flatnonzero(sizes > 0)
    signals, likeness = signals[places] / sizes[places, None], np.zeros(len(places), "f4")
    chosen: list[int] = []
    while len(places) and len(chosen) < MOST_GAUGES:
        odd = likeness.argmin()
        chosen.append(places[odd])
        np.maximum(likeness, np.abs(signals @ signals[odd]), out=likeness)
        left = likeness < ALIKE
        if left.mean() < 0.8:  # copying them is worth it only now and then
            places, signals, likeness = places[left], signals[left], likeness[left]
    return chosen
