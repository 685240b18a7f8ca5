"""A building's time histories by central differences. It uses neither OpenSees nor upcross.

Each spring's deformation is a fixed linear combination of the dofs, which covers both a stack of
point masses and rigid floors that turn.
"""

from __future__ import annotations

from math import ceil
from typing import NamedTuple

import numpy as np

from .building import Building, Law
from .laws import BATCH, FORCE, ONE, ROWS, ZERO, F, X, compiled, respond

LONGEST_STEP = 0.25  # in radians of the highest mode
FEWEST_SUBSTEPS = 4
FAR = F(50)  # where a collapsing floor is held, so that nothing overflows

Factors = dict[str, np.ndarray]  # each run's values of the script's parameters


class Peaks(NamedTuple):
    """At the time points. Runs are on the last axis."""

    deformation: np.ndarray  # of each frame, either way
    forward: np.ndarray  # the same on the positive side alone, where a wall stands
    acceleration: np.ndarray  # of each dof, absolute


def shake(building: Building, ground: np.ndarray, dt: float, factors: Factors) -> Peaks:
    """Under `ground` (directions, BATCH, steps), at dt, 2 dt and so on."""
    springs = np.zeros((len(building.springs), ROWS, BATCH), F)
    for rows, spring in zip(springs, building.springs):
        values = [spring.stiffness, spring.reach, *spring.shape]
        rows[: len(values)] = np.array(values)[:, None]
        rows[1] *= factors.get(spring.factor, 1.0)
    loads = np.zeros((ground.shape[-1], building.floor_dofs, BATCH), F)  # none turns a floor
    loads[:, : building.directions] = ground.transpose(2, 0, 1)
    substeps = max(FEWEST_SUBSTEPS, ceil(dt * building.frequencies()[-1] / LONGEST_STEP))
    found = _integrate(
        loads,
        F(dt / substeps),
        substeps,
        building.inertia.astype(F),
        F(building.mass_damping),
        np.array([spring.law for spring in building.springs]),
        springs.reshape(len(springs), -1),
        np.array([building.deformation(spring.frame) for spring in building.springs], F),
        np.array([building.deformation(frame) for frame in building.frames], F),
    )
    return Peaks(*found)


@compiled
def _integrate(
    loads: np.ndarray,
    h: np.float32,
    substeps: int,
    inertia: np.ndarray,
    damping: np.float32,
    laws: np.ndarray,
    springs: np.ndarray,
    to_springs: np.ndarray,
    to_frames: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    dofs, floor_dofs = len(inertia), loads.shape[1]
    u, v, a = np.zeros((dofs, BATCH), F), np.zeros((dofs, BATCH), F), np.zeros((dofs, BATCH), F)
    pull, acceleration = np.zeros_like(u), np.zeros_like(u)
    largest, forward = np.zeros((len(to_frames), BATCH), F), np.zeros((len(to_frames), BATCH), F)
    before, x = np.zeros((floor_dofs, BATCH), F), np.zeros(BATCH, F)
    half = F(0.5) * h
    drag = ONE / (ONE + half * damping)
    for now in loads:
        for step in range(1, substeps + 1):
            for i in range(dofs):
                for b in range(BATCH):
                    v[i, b] += half * a[i, b]
                    u[i, b] = min(max(u[i, b] + h * v[i, b], -FAR), FAR)
                    pull[i, b] = ZERO
            for number in range(len(laws)):
                s, weights = springs[number], to_springs[number]
                # A dashpot takes the velocity that is foreseen for the end of the step.
                moved = v + half * a if laws[number] == Law.DASHPOT.value else u
                _combine(weights, moved, s[X : X + BATCH])
                respond(laws[number], s)
                _spread(weights, s[FORCE : FORCE + BATCH], pull)
            share = F(step / substeps)
            for i in range(dofs):
                start, end, lightness = before[i % floor_dofs], now[i % floor_dofs], 1 / inertia[i]
                for b in range(BATCH):
                    load = start[b] + share * (end[b] - start[b])
                    a[i, b] = (pull[i, b] * F(lightness) - load - damping * v[i, b]) * drag
                    v[i, b] += half * a[i, b]
        before = now
        for i in range(dofs):
            end = now[i % floor_dofs]
            for b in range(BATCH):
                acceleration[i, b] = max(acceleration[i, b], abs(a[i, b] + end[b]))
        for frame in range(len(to_frames)):
            _combine(to_frames[frame], u, x)
            for b in range(BATCH):
                largest[frame, b] = max(largest[frame, b], abs(x[b]))
                forward[frame, b] = max(forward[frame, b], x[b])
    return largest, forward, acceleration


@compiled
def _combine(weights: np.ndarray, rows: np.ndarray, out: np.ndarray) -> None:
    for b in range(BATCH):
        out[b] = ZERO
    for i, weight in enumerate(weights):
        if weight:
            for b in range(BATCH):
                out[b] += weight * rows[i, b]


@compiled
def _spread(weights: np.ndarray, force: np.ndarray, pull: np.ndarray) -> None:
    for i, weight in enumerate(weights):
        if weight:
            for b in range(BATCH):
                pull[i, b] -= weight * force[b]
