"""The continuous linear system behind a few long steps of the trapezoidal rule.

At any step h, the rule turns each pole s of a linear model into z = (2 + s h) / (2 - s h), exactly.
So a short pulse run is a sum of powers of those z, and they can be read from it as the eigensystem
realisation algorithm does. Mapped back, they give the response at all
times. This needs no matrices, and assumes nothing about the damping.

A long step crowds the stiff modes together near z = -1. A second run at a short step tells them
apart, and vector fitting makes one set of poles suit both.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

# A direction in the data counts as a pole if it is this share of the strongest. The rest is
# rounding, or the little that a model's geometry adds to a small motion.
FAINTEST = 1e-9
WINDOW = 0.6  # the share of the run in a row of the Hankel matrix, which bounds the order
# Rounds of vector fitting, and the blends of responses that it is given. More gain little.
RELOCATIONS, MOST_BLENDS = 4, 16
_RANK = 1e-12  # the relative size below which least squares leaves a direction out
_INFINITE = 1e-6  # within this of z = -1, the map back would only magnify rounding
_HAIR = 1e-6  # in z: too little to show in a response, and enough for least squares
_SERIES = 1e-3  # of a pole times the step, below which the hat's weights cancel badly


@dataclass(frozen=True)
class PulseRun:
    """`impulse[response, m]` is the integrator's response to a unit hat of half-width `step`, m
    steps after its peak."""

    step: float
    impulse: np.ndarray

    @property
    def steps(self) -> int:
        return self.impulse.shape[1]

    def first(self, share: float) -> PulseRun:
        return PulseRun(self.step, self.impulse[:, : int(share * self.steps)])

    def at_step(self, step: float, steps: int) -> np.ndarray:
        """What the rule would give at a nearby `step`, with no fit: one delay is an all-pass filter
        of the other. `steps` must be under half as many."""
        size, skew = 8 * self.steps, (step - self.step) / (step + self.step)
        delay = np.exp(-2j * np.pi * np.arange(size // 2 + 1) / size)
        own = (delay + skew) / (1 + skew * delay)
        return np.fft.irfft(self.impulse @ own ** np.arange(self.steps)[:, None], size)[:, :steps]


@dataclass(frozen=True)
class Realisation:
    """H(s) = direct + sum of residues / (s - poles), from the ground's acceleration to each
    response. `residues` has the shape (responses, poles)."""

    poles: np.ndarray
    residues: np.ndarray
    direct: np.ndarray

    @classmethod
    def of(cls, runs: Sequence[PulseRun], sizes: np.ndarray) -> Realisation:
        """From one run, or from a long-stepped and a short-stepped one. Each response is fitted
        relative to its entry in `sizes`."""
        blends = _blends(runs, np.where(sizes > 0, sizes, 1.0))
        poles = _poles(blends[0])
        if len(runs) == 1 or not len(poles):
            return _fitted(poles, runs)
        long, short = blends
        between = 2 / np.sqrt(long.step * short.step)
        found, slow = _fitted(poles, [long]), np.abs(poles) < between
        known = cls(poles[slow], found.residues[:, slow], found.direct)
        stiff = _poles(PulseRun(short.step, short.impulse - known.impulse(short.step, short.steps)))
        tried = [np.r_[known.poles, stiff[np.abs(stiff) > between]]]
        strongest = [PulseRun(run.step, run.impulse[:MOST_BLENDS]) for run in blends]
        for _ in range(RELOCATIONS):
            tried.append(_relocated(tried[-1], strongest))
        return _fitted(min(tried, key=lambda own: _fitted(own, blends).misfit(blends)), runs)

    def pulses(self, dt: float, steps: int) -> np.ndarray:
        """Responses at lags 0, dt, ... to a unit hat of half-width dt, in continuous time."""
        x = self.poles * dt
        small = np.abs(x) < _SERIES
        safe = np.where(small, 1, x)
        at_peak = np.where(small, 1 / 2 + x / 6 + x**2 / 24, (np.expm1(safe) - safe) / safe**2)
        after = np.where(small, 1 + x / 2 + x**2 / 6, np.expm1(safe) / safe) ** 2
        found = np.empty((len(self.direct), steps))
        found[:, 0] = self.direct + dt * (self.residues @ at_peak).real
        found[:, 1:] = dt * (self.residues * after @ np.exp(np.outer(x, np.arange(steps - 1)))).real
        return found

    def impulse(self, step: float, steps: int) -> np.ndarray:
        """What the trapezoidal rule would give at any `step`, as a `PulseRun` holds it."""
        found = (self.residues @ _waves(self.poles, step, steps).T).real
        found[:, 0] += self.direct
        return found

    def misfit(self, runs: Sequence[PulseRun]) -> float:
        left = [PulseRun(own.step, own.impulse - self.impulse(own.step, own.steps)) for own in runs]
        return float(np.linalg.norm(_joined(left)))


def _waves(poles: np.ndarray, step: float, steps: int) -> np.ndarray:
    """(steps, poles): the rule's pulse response of each 1 / (s - pole)."""
    z = (2 + poles * step) / (2 - poles * step)
    waves = np.ones((steps, len(poles)), complex)
    waves[1:] = (1 + z) * z ** np.arange(steps - 1)[:, None]
    return step / 4 * (1 + z) * waves


def _joined(runs: Sequence[PulseRun]) -> np.ndarray:
    """Side by side, weighted so that a band of frequencies counts the same in any run."""
    return np.hstack([run.impulse / np.sqrt(run.step) for run in runs])


def _blends(runs: Sequence[PulseRun], sizes: np.ndarray) -> list[PulseRun]:
    """The responses' principal components: no more of them than there are steps."""
    _, strengths, rows = np.linalg.svd(_joined(runs) / sizes[:, None], full_matrices=False)
    parts = np.split(strengths[:, None] * rows, np.cumsum([run.steps for run in runs])[:-1], axis=1)
    return [PulseRun(run.step, part * np.sqrt(run.step)) for run, part in zip(runs, parts)]


def _poles(run: PulseRun) -> np.ndarray:
    free = run.impulse[:, 1:]  # the hat itself is over
    if not free.any():
        return np.zeros(0, complex)
    width = int(WINDOW * free.shape[1])
    hankel = np.lib.stride_tricks.sliding_window_view(free, width, axis=1).reshape(-1, width)
    _, strengths, rows = np.linalg.svd(np.linalg.qr(hankel, mode="r"), full_matrices=False)
    basis = rows[: min(np.count_nonzero(strengths > FAINTEST * strengths[0]), width - 1)].T
    z = np.linalg.eigvals(np.linalg.lstsq(basis[:-1], basis[1:], rcond=None)[0]).astype(complex)
    z = np.where(np.abs(z + 1) < _INFINITE, _INFINITE - 1, z)
    # A repeated pole, as at critical damping, is as good as two that are a hair apart.
    repeats = np.tril(np.abs(z[:, None] - z) < _HAIR / 2, -1).sum(axis=1)
    z = np.where(np.abs(z.imag) < _HAIR / 2, z.real + _HAIR * repeats, z)
    return _stable(2 / run.step * (z - 1) / (z + 1))


def _stable(poles: np.ndarray) -> np.ndarray:
    """No structure at rest gains energy. Such a pole stands for faint ones, and is mirrored."""
    return -np.abs(poles.real) + 1j * poles.imag


def _least_squares(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    scale = np.maximum(np.linalg.norm(matrix, axis=0), 1e-300)
    return np.linalg.lstsq(matrix / scale, right, rcond=_RANK)[0].T / scale


def _with_direct(waves: Sequence[np.ndarray], runs: Sequence[PulseRun]) -> np.ndarray:
    """Each run's waves and the hat itself, in rows that match `_joined`."""
    return np.vstack(
        [np.c_[own, np.eye(run.steps, 1)] / np.sqrt(run.step) for own, run in zip(waves, runs)]
    )


def _fitted(poles: np.ndarray, runs: Sequence[PulseRun]) -> Realisation:
    matrix = _with_direct([_waves(poles, run.step, run.steps) for run in runs], runs)
    found = _least_squares(matrix, _joined(runs).T.astype(complex))
    return Realisation(poles, found[:, :-1], found[:, -1].real)


def _relocated(poles: np.ndarray, runs: Sequence[PulseRun]) -> np.ndarray:
    """One round of vector fitting: find the filter 1 + sum of d / (s - pole) that turns every
    response into a sum of the present poles' waves. Its zeros are better poles."""
    real, upper = poles[poles.imag == 0], poles[poles.imag > 0]
    waves = []
    for run in runs:
        pairs = 2 * _waves(upper, run.step, run.steps)
        waves.append(np.c_[_waves(real, run.step, run.steps).real, pairs.real, -pairs.imag])
    matrix = _with_direct(waves, runs)
    unexplained = np.linalg.qr(matrix, mode="complete")[0][:, matrix.shape[1] :].T
    filtered = np.concatenate(
        [convolution(run.impulse) @ own / np.sqrt(run.step) for own, run in zip(waves, runs)],
        axis=1,
    )
    weights = _least_squares(
        np.vstack(list(unexplained @ filtered)), -(_joined(runs) @ unexplained.T).ravel()
    )
    dynamics = np.diag(np.r_[real, upper, upper].real)
    first = len(real) + np.arange(len(upper))
    second = first + len(upper)
    dynamics[first, second], dynamics[second, first] = upper.imag, -upper.imag
    gain = np.repeat([1.0, 2.0, 0.0], [len(real), len(upper), len(upper)])
    return _stable(np.linalg.eigvals(dynamics - np.outer(gain, weights)).astype(complex))


def convolution(impulse: np.ndarray) -> np.ndarray:
    """(..., steps, steps): the matrices that convolve with each row of `impulse`."""
    lag = np.subtract.outer(*[np.arange(impulse.shape[-1])] * 2)
    return impulse[..., np.maximum(lag, 0)] * (lag >= 0)
