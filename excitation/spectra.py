"""Response spectra."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from math import ceil

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

POINTS_A_PERIOD, MOST_POINTS = 20, 8  # at which peaks are sought, and the most in one step
BLOCK = 16  # steps that one matrix product takes at once
CACHED_VALUES, FEWEST_MOTIONS = 50_000, 8  # that are taken at once
FORGOTTEN = 1e-18  # a factor that changes no digit, and would lead to slow denormals
SMOOTHING = 0.15  # in the logarithm of the period: half an octave across, at half height


def response_spectrum(
    acceleration: ArrayLike, dt: float, periods: ArrayLike, damping: float = 0.05
) -> np.ndarray:
    """The peak pseudo-accelerations of linear oscillators.

    Exact for a motion that is linear between points. Peaks are sought 20 times a period, or 8
    times a step if that is fewer.

    Parameters
    ----------
    acceleration : array_like of shape (..., steps)
        At dt, 2 dt and so on.
    dt : float
        In seconds.
    periods : array_like
        In seconds.
    damping : float
        The oscillators' damping ratio.

    Returns
    -------
    ndarray of shape (..., periods)
        In the unit of `acceleration`.
    """
    return spectra_of(np.asarray(acceleration, dtype=float), dt, periods, damping)


def spectra_of(
    acceleration: np.ndarray,
    dt: float,
    periods: ArrayLike,
    damping: float,
    points: int | None = None,
) -> np.ndarray:
    """`response_spectrum` in the motions' own precision, with the peaks sought at so many `points`
    in each step if that is given."""
    motions, periods = acceleration.reshape(-1, acceleration.shape[-1]), np.atleast_1d(periods)
    peaks = np.empty((len(motions), len(periods)))
    peaks[:] = np.abs(motions).max(axis=1, keepdims=True)
    swinging = periods >= dt / 2  # the others move with the ground
    maps = [
        _block_map(own, damping, dt, points or min(ceil(POINTS_A_PERIOD * dt / own), MOST_POINTS))
        for own in periods[swinging].tolist()
    ]
    batch = max(CACHED_VALUES // motions.shape[1], FEWEST_MOTIONS)
    for start in range(0, len(motions) if maps else 0, batch):
        peaks[start : start + batch, swinging] = _peaks(motions[start : start + batch], maps)
    return peaks.reshape(*acceleration.shape[:-1], len(periods))


def smoothed_spectrum(
    records: Sequence[tuple[np.ndarray, float]], periods: ArrayLike, damping: float
) -> np.ndarray:
    """The mean spectrum of records, each its values and its step, without their chance peaks and
    troughs: the mean of its logarithm under a bell of width `SMOOTHING` about each period."""
    logs = np.log(periods)
    reach = 3 * SMOOTHING
    around = np.arange(logs.min() - reach, logs.max() + reach, SMOOTHING / 5)
    bells = np.exp(-0.5 * (np.subtract.outer(around, logs) / SMOOTHING) ** 2)
    spectrum = np.mean(
        [response_spectrum(*own, np.exp(around), damping) for own in records], axis=0
    )
    return np.exp(np.log(spectrum) @ bells / bells.sum(axis=0))


def between_steps(acceleration: np.ndarray, points: int) -> np.ndarray:
    """On the straight lines from rest through its values, at so many points in each step."""
    if points == 1:
        return acceleration
    rise = np.diff(acceleration, prepend=0.0)[..., None] * (1 - np.arange(1, points + 1) / points)
    return (acceleration[..., None] - rise).reshape(*acceleration.shape[:-1], -1)


def _peaks(motions: np.ndarray, maps: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """(motions, oscillators). Only the states are taken from block to block in turn."""
    count, kind = len(motions), motions.dtype
    padded = np.pad(motions.T, ((-motions.shape[1] % BLOCK + 1, 0), (0, 0)))  # led by silence
    ground = np.moveaxis(sliding_window_view(padded, BLOCK + 1, axis=0)[::BLOCK], 2, 0)
    inputs = np.zeros((BLOCK + 3, *ground.shape[1:]), kind)
    inputs[2:] = ground
    to_end = np.array([own for own, _ in maps], dtype=kind)
    states = to_end[..., 2:].reshape(-1, BLOCK + 1) @ inputs[2:].swapaxes(0, 1)
    states, carry = states.reshape(-1, len(maps), 2, count), to_end[..., :2].copy()
    for before, after in pairwise(states):
        after += carry @ before
    peaks = np.empty((count, len(maps)))
    for place, (_, to_response) in enumerate(maps):
        inputs[:2, 1:] = states[:-1, place].swapaxes(0, 1)
        responses = to_response.astype(kind) @ inputs.reshape(BLOCK + 3, -1)
        peaks[:, place] = (
            np.abs(responses, out=responses).max(axis=0).reshape(-1, count).max(axis=0)
        )
    return peaks


@lru_cache(maxsize=512)
def _block_map(
    period: float, damping: float, dt: float, points: int
) -> tuple[np.ndarray, np.ndarray]:
    """From the state as a block begins and the ground's acceleration from then on: to the state at
    its end, and to the responses in it."""
    from scipy.linalg import expm

    turn = 2 * np.pi / period * dt / points
    # The state (ω² u, ω u'), the ground's acceleration, and its rise over one point.
    rates = [[0, turn, 0, 0], [-turn, -2 * damping * turn, turn, 0], [0, 0, 0, 1], [0, 0, 0, 0]]
    step, inputs = expm(np.array(rates))[:2], np.eye(BLOCK + 3)
    state, responses = inputs[:2], []
    for start, end in pairwise(inputs[2:]):
        rise = (end - start) / points
        for point in range(points):
            state = step @ np.array([*state, start + point * rise, rise])
            responses.append(state[0])
    maps = state, np.array(responses)
    to_end, to_response = (np.where(np.abs(own) > FORGOTTEN, own, 0.0) for own in maps)
    return to_end, to_response
