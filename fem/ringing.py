"""The damping that each mode shows when it rings."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from .errors import ModelError
from .masses import inertia
from .model import Model
from .modes import Mode
from .opensees import commands
from .progress import counted
from .small_motions import ACCELERATED, ITERATED, SMALL_VELOCITY, Algorithm, Stepper
from .state import Nodal, displacements, set_everywhere

# Free vibration. A part that integrates itself, as a `damping` object does, needs short steps.
STEPS_A_CYCLE, RINGING_STEPS = 16, 24
SHORT_STEPS_A_CYCLE = 64
MOST_POLES, NOISE = 8, 1e-5  # the poles in one mode's signal; each further mode adds two
# A mode's damping is shown if a sum of damped waves fits this well, and two of them carry the
# second share of it.
MISFIT, DOMINANT = 0.01, 0.7
REPEATS = 0.05  # how well a second measurement must agree
# On a large model, modes ring together if their periods are within this factor, unless a damper may
# need short steps. Telling them apart takes several cycles of their middle period.
TOGETHER, SHARED_STEPS_A_CYCLE, SHARED_STEPS = 8, 5, 36


def damping_ratios(model: Model, modes: Sequence[Mode]) -> list[float | None]:
    """Set the modes ringing, and read their decay. None where that is no damped wave, as at a kink.
    OpenSees must hold the model."""
    groups: list[list[Mode]] = []
    sharing = model.large and not model.has_dampers
    for mode in modes:
        if groups and sharing and groups[-1][0].period < TOGETHER * mode.period:
            groups[-1].append(mode)
        else:
            groups.append([mode])
    ratios: list[float | None] = []
    both_ways = not model.elastic_materials
    for group in groups:
        found = _measured(model, group, 1.0)
        if both_ways and any(ratio is not None for ratio in found):
            # Concrete loads and unloads along different slopes, which can pass for damping once.
            found = list(map(_confirmed, found, _measured(model, group, -1.0)))
            both_ways = not model.large or None in found
        ratios += found
    return ratios


def _confirmed(ratio: float | None, again: float | None) -> float | None:
    if ratio is None or again is None:
        return None
    return again if abs(again - ratio) <= REPEATS * ratio + NOISE else None


def _measured(model: Model, modes: Sequence[Mode], sign: float) -> list[float | None]:
    shapes = [Nodal(mode.shape.tags, sign * mode.shape.values / mode.shape.size) for mode in modes]
    a_cycle, steps = SHORT_STEPS_A_CYCLE if model.named("damping") else STEPS_A_CYCLE, RINGING_STEPS
    if len(modes) > 1:
        a_cycle, steps = SHARED_STEPS_A_CYCLE, SHARED_STEPS
    step = float(np.sqrt(modes[0].period * modes[-1].period)) / a_cycle
    for algorithm in (ITERATED, ACCELERATED):
        with suppress(ModelError):
            signals, converged = model.at_rest(
                partial(_ring, model, shapes, step, steps, algorithm)
            )
            if converged:
                return _ratios(signals, step)
    return [None] * len(modes)


def _ring(
    model: Model, shapes: Sequence[Nodal], step: float, steps: int, algorithm: Algorithm
) -> tuple[np.ndarray, bool]:
    """Each shape's part in the motion, of shape (shapes, steps)."""
    ops, rest = commands(), displacements()
    weights = np.array([inertia(shape).values.ravel() for shape in shapes])
    speed = 1.0 if model.elastic else SMALL_VELOCITY
    velocity = Nodal(rest.tags, speed * np.sum([shape.values for shape in shapes], axis=0))
    set_everywhere(ops.setNodeVel, velocity, rest - rest)
    model.start_analysis()
    ops.integrator("Newmark", 0.5, 0.25)
    stepper, signals = Stepper(model, algorithm, step), []
    ops.analysis("Transient")
    for _ in counted(range(steps)):
        stepper()
        if not stepper.converged:
            break
        signals.append(weights @ (displacements() - rest).values.ravel())
    return np.transpose(signals), stepper.converged


def _ratios(signals: np.ndarray, step: float) -> list[float | None]:
    """By the matrix pencil (Hua and Sarkar, 1990). The first step feels the start, and a constant
    is what a kink has left."""
    signals = np.diff(signals[:, 1:])
    if not np.isfinite(signals).all() or not signals.any(axis=1).all():
        return [None] * len(signals)
    signals /= np.linalg.norm(signals, axis=1, keepdims=True)
    further = 2 * (len(signals) - 1)
    width = signals.shape[1] // 2 + further
    hankel = np.lib.stride_tricks.sliding_window_view(signals, width, axis=1).reshape(-1, width)
    _, sizes, rows = np.linalg.svd(hankel, full_matrices=False)
    count = np.clip(np.count_nonzero(sizes > NOISE * sizes[0]), 2, MOST_POLES + further)
    basis = rows[:count].T
    poles = np.linalg.eigvals(np.linalg.pinv(basis[:-1]) @ basis[1:]).astype(complex)
    return [_ratio(signal, poles, step) for signal in signals]


def _ratio(signal: np.ndarray, poles: np.ndarray, step: float) -> float | None:
    waves = poles ** np.arange(len(signal))[:, None]
    parts = waves * np.linalg.lstsq(waves, signal.astype(complex), rcond=None)[0]
    main = np.argsort(-np.linalg.norm(parts, axis=0))[:2]

    def left_by(chosen: np.ndarray) -> float:
        return float(np.linalg.norm(signal - chosen.sum(axis=1)) / np.linalg.norm(signal))

    # The trapezoidal rule maps each true pole s to (2 + s h) / (2 - s h), exactly.
    first, second = 2 / step * (poles[main] - 1) / (poles[main] + 1)
    square = first * second
    paired = square.real > 0 and abs(square.imag) < 1e-6 * square.real
    if left_by(parts) > MISFIT or left_by(parts[:, main]) > 1 - DOMINANT or not paired:
        return None
    ratio = -(first + second).real / (2 * np.sqrt(square.real))
    return float(round(ratio, 9) if ratio > NOISE else 0.0) if ratio > -100 * NOISE else None
