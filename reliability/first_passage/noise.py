"""White noise through a time-invariant filter and an envelope, as a load operator."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import fft

from ..compiled import kernel
from .load import LoadOperator, correlate
from .threads import in_threads

UNROLLED_STATES = 4  # for which the variance has a compiled kernel
BLOCK = 512  # time points whose states fit the first-level cache
HEAVY_WORK = 1e8  # multiplications, past which threads pay


@dataclass(frozen=True, eq=False)
class FilteredNoise(LoadOperator):
    """load_k = envelope_k output . x_k, where x_k = transition x_(k-1) + gain v_k and x_0 = 0.

    It takes any number of states. Up to four, the responses' variances come from a compiled
    recursion, and past that from FFTs.

    Parameters
    ----------
    transition : ndarray of shape (states, states)
        Takes the filter's state x over one step.
    gain, output : ndarray of shape (states,)
        How a variable enters the state, and how the load is read from it. `GroundMotion.recursion`
        gives these three.
    envelope : ndarray of shape (steps,)
        The factor on the load at each step.
    """

    transition: np.ndarray
    gain: np.ndarray
    output: np.ndarray
    envelope: np.ndarray

    @property
    def steps(self) -> int:
        return len(self.envelope)

    @property
    def size(self) -> float:
        return float(np.linalg.norm(self.taps) * self.envelope.max())

    @cached_property
    def taps(self) -> np.ndarray:
        """The filter's response at lags 0, 1, ... to one variable."""
        rows, power = self.output[None], self.transition
        while len(rows) < self.steps:
            rows, power = np.vstack([rows, rows @ power]), power @ power
        taps = rows[: self.steps] @ self.gain
        return np.where(
            np.abs(taps) > 1e-17 * np.abs(taps).max(), taps, 0.0
        )  # the rest is rounding

    @cached_property
    def _spectrum(self) -> tuple[int, np.ndarray]:
        """The taps', over no more steps than they need: most filters soon forget."""
        memory = np.flatnonzero(self.taps).max(initial=0) + 1
        size = fft.next_fast_len(int(self.steps + memory), real=True)
        return size, fft.rfft(self.taps, size)

    def _filtered(self, values: np.ndarray) -> np.ndarray:
        size, spectrum = self._spectrum
        return fft.irfft(fft.rfft(values, size) * spectrum, size)[..., : self.steps]

    def load(self, variables: np.ndarray) -> np.ndarray:
        return self.envelope * self._filtered(variables)

    def rough_load(self, variables: np.ndarray) -> np.ndarray:
        variables, (size, spectrum) = variables.astype("f4", copy=False), self._rough_spectrum
        if size:
            variables = fft.irfft(fft.rfft(variables, size) * spectrum, size)[..., : self.steps]
        return variables * (self.envelope * (1 if size else self.taps[0])).astype("f4")

    @cached_property
    def _rough_spectrum(self) -> tuple[int, np.ndarray]:
        """As `_spectrum`, of the taps that single precision shows. White noise has no size."""
        memory = np.flatnonzero(np.abs(self.taps) >= 1e-5 * np.abs(self.taps).max()).max()
        size = fft.next_fast_len(int(self.steps + memory), real=True)
        return size * bool(memory), fft.rfft(self.taps, size).astype("c8")

    def load_transposed(self, weights: np.ndarray) -> np.ndarray:
        return self._filtered((self.envelope * weights)[..., ::-1])[..., ::-1]

    @property
    def coefficients(self) -> Mapping[str, np.ndarray]:
        return {"taps": self.taps, "envelope": self.envelope}

    def linearised(
        self, variables: np.ndarray, weights: np.ndarray
    ) -> tuple[np.ndarray, Mapping[str, np.ndarray]]:
        filtered, leading = self._filtered(variables), tuple(range(variables.ndim - 1))
        return filtered * self.envelope, {
            "taps": correlate(variables, weights * self.envelope).sum(axis=leading),
            "envelope": (weights * filtered).sum(axis=leading),
        }

    def response_std(self, pulses: np.ndarray) -> np.ndarray:
        if len(self.gain) > UNROLLED_STATES:
            return super().response_std(pulses)
        rows = pulses.reshape(-1, self.steps)
        row_size = np.maximum(np.abs(rows).max(axis=1, keepdims=True), 1e-300)
        load_size = np.linalg.norm(self.gain) * np.linalg.norm(self.output)
        spare = UNROLLED_STATES - len(self.gain)
        of_rows = partial(
            _variance,
            np.pad(self.transition, (0, spare)).astype(float),
            np.pad(self.gain / np.linalg.norm(self.gain), (0, spare)),
            np.pad(self.output / np.linalg.norm(self.output), (0, spare)),
            np.ascontiguousarray(self.envelope, dtype=float),
        )
        scaled = np.ascontiguousarray(rows / row_size)
        heavy = len(rows) > 1 and len(rows) * self.steps**2 > HEAVY_WORK
        parts = np.array_split(scaled, min(4, len(rows)) if heavy else 1)
        variance = np.vstack(
            in_threads(lambda i: of_rows(parts[i], spare < 2), range(len(parts)), heavy)
        )
        variance[variance < 1e-150] = 0.0
        return (np.sqrt(variance) * row_size * load_size).reshape(pulses.shape)


def load_kernel() -> None:
    """Compile it, or read it from the cache, ahead of its first use."""
    FilteredNoise(np.zeros((1, 1)), *np.ones((3, 1))).response_std(np.ones(1))


def _variance(
    A: np.ndarray,
    b: np.ndarray,
    c: np.ndarray,
    envelope: np.ndarray,
    pulses: np.ndarray,
    four: bool,
) -> np.ndarray:
    """|a_k|^2 without storing a_k: run the filter's adjoint backwards, for a block of k at once."""
    count, steps = pulses.shape
    padded, variance = np.pad(pulses, ((0, 0), (BLOCK, BLOCK))), np.zeros((count, steps + BLOCK))
    _adjoint(
        tuple(A.ravel()),
        tuple(b),
        tuple(c),
        envelope,
        padded,
        four,
        *np.empty((4, BLOCK)),
        variance,
    )
    return variance[:, :steps]


@kernel
def _adjoint(
    A: tuple[float, ...],
    b: tuple[float, ...],
    c: tuple[float, ...],
    envelope: np.ndarray,
    padded: np.ndarray,
    four: bool,
    w: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
    z: np.ndarray,
    variance: np.ndarray,
) -> None:
    a00, a01, a02, a03, a10, a11, a12, a13, a20, a21, a22, a23, a30, a31, a32, a33 = A
    b0, b1, b2, b3 = b
    steps, tiny = len(envelope), 1e-100  # `tiny` keeps the states clear of slow denormals
    for row in range(len(padded)):
        for start in range(0, steps, BLOCK):
            total = variance[row, start:]
            for k in range(BLOCK):
                w[k] = x[k] = y[k] = z[k] = 0.0
            for i in range((start + BLOCK if start + BLOCK < steps else steps) - 1, -1, -1):
                pulse, scale = padded[row, BLOCK + start - i :], envelope[i]
                c0, c1, c2, c3 = c[0] * scale, c[1] * scale, c[2] * scale, c[3] * scale
                if four:
                    for k in range(BLOCK):
                        h, p, q, r, s = pulse[k], w[k], x[k], y[k], z[k]
                        first = c0 * h + a00 * p + a10 * q + a20 * r + a30 * s + tiny
                        second = c1 * h + a01 * p + a11 * q + a21 * r + a31 * s + tiny
                        third = c2 * h + a02 * p + a12 * q + a22 * r + a32 * s + tiny
                        fourth = c3 * h + a03 * p + a13 * q + a23 * r + a33 * s + tiny
                        w[k], x[k], y[k], z[k] = first, second, third, fourth
                        part = b0 * first + b1 * second + b2 * third + b3 * fourth
                        total[k] += part * part
                else:
                    for k in range(BLOCK):
                        h, p, q = pulse[k], w[k], x[k]
                        first = c0 * h + a00 * p + a10 * q + tiny
                        second = c1 * h + a01 * p + a11 * q + tiny
                        w[k], x[k] = first, second
                        part = b0 * first + b1 * second
                        total[k] += part * part
