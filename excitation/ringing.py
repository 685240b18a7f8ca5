"""A pulse at each step that rings at its own frequency: a banded matrix, kept in blocks."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

BLOCK = 64  # pulses that one matrix product takes
DIED_AWAY = 18.0  # a pulse is cut off at exp(-18), or 1.5e-8, of its size
KEPT_VALUES = 25_000_000  # 200 MB. A larger matrix is worked out anew, block by block, at each use

Block = tuple[slice, slice, np.ndarray]  # pulses, steps, and the matrix between them


@dataclass(frozen=True, eq=False)
class Ringing:
    """Pulse i adds amplitude_i exp(-decay_i n) sin(turn_i n) at step i + n - 1, from n = 1."""

    amplitude: np.ndarray
    decay: np.ndarray
    turn: np.ndarray

    @property
    def coefficients(self) -> dict[str, np.ndarray]:
        return {"amplitude": self.amplitude, "decay": self.decay, "turn": self.turn}

    @property
    def memory(self) -> int:
        """The steps for which the slowest pulse rings."""
        return self._reach(slice(0, None))

    def _reach(self, pulses: slice) -> int:
        return int(min(DIED_AWAY / self.decay[pulses].min() + 1, len(self.decay) - pulses.start))

    def by_lag(self, pulses: np.ndarray, lags: np.ndarray) -> np.ndarray:
        """[pulse, lag], from lag 0 at its own step."""
        age = np.multiply.outer(self.decay[pulses], lags + 1)
        waves = np.sin(np.multiply.outer(self.turn[pulses], lags + 1)) * (age < DIED_AWAY)
        return self.amplitude[pulses, None] * np.exp(-np.minimum(age, DIED_AWAY)) * waves

    def _waves(self) -> Iterator[tuple[slice, np.ndarray]]:
        """Each block's pulses, and exp((i turn - decay) n) for each at n = 1, 2, ..."""
        for start in range(0, len(self.decay), BLOCK):
            pulses = slice(start, start + BLOCK)
            pole, reach = (1j * self.turn[pulses] - self.decay[pulses]), self._reach(pulses)
            # Products of two short tables cost far less than so many exponentials.
            far, near = (
                np.exp(np.multiply.outer(pole, own))
                for own in (np.arange(0, reach, BLOCK), np.arange(1, BLOCK + 1))
            )
            far[np.abs(far) < np.exp(-DIED_AWAY)] = 0
            yield pulses, (far[:, :, None] * near[:, None]).reshape(len(pole), -1)[:, :reach]

    def _placed(self, pulses: slice, by_lag: np.ndarray) -> Block:
        """With each row moved along to its own step."""
        count, reach = by_lag.shape
        padded = np.zeros((count, reach + count))
        padded[:, :reach] = by_lag
        by_step = padded.ravel()[:-count].reshape(count, -1)[:, : len(self.decay) - pulses.start]
        return pulses, slice(pulses.start, pulses.start + by_step.shape[1]), by_step

    def _fresh_blocks(self) -> Iterator[Block]:
        for pulses, waves in self._waves():
            yield self._placed(pulses, self.amplitude[pulses, None] * waves.imag)

    @cached_property
    def _kept_blocks(self) -> list[Block] | None:
        starts = range(0, len(self.decay), BLOCK)
        reaches = sum(self._reach(slice(start, start + BLOCK)) + BLOCK for start in starts)
        small = BLOCK * reaches <= KEPT_VALUES
        return list(self._fresh_blocks()) if small else None

    def _blocks(self) -> Iterable[Block]:
        return self._kept_blocks or self._fresh_blocks()

    def summed(self, sizes: np.ndarray) -> np.ndarray:
        """At each step, for pulses of these `sizes` (..., steps), and in their precision."""
        flat = sizes.reshape(-1, sizes.shape[-1])
        total = np.zeros_like(flat)
        for pulses, steps, block in self._blocks():
            total[:, steps] += flat[:, pulses] @ block.astype(flat.dtype, copy=False)
        return total.reshape(sizes.shape)

    def summed_transposed(self, weights: np.ndarray) -> np.ndarray:
        flat = weights.reshape(-1, weights.shape[-1])
        parts = [flat[:, steps] @ block.T for _, steps, block in self._blocks()]
        return np.hstack(parts).reshape(weights.shape)

    def variance(self) -> np.ndarray:
        """Of the sum at each step, for standard normal sizes."""
        total = np.zeros(len(self.decay))
        for _, steps, block in self._blocks():
            total[steps] += np.einsum("ik,ik->k", block, block)
        return total

    def derivatives(self, sizes: np.ndarray, weights: np.ndarray) -> dict[str, np.ndarray]:
        """Of the sum of `weights` times `summed(sizes)`, to each of the `coefficients`."""
        steps = len(self.decay)
        sizes, weights = sizes.reshape(-1, steps), weights.reshape(-1, steps)
        weights, plain, aged = np.pad(weights, ((0, 0), (0, BLOCK))), [], []
        for pulses, waves in self._waves():
            count, reach = waves.shape
            by_step = sizes[:, pulses].T @ weights[:, pulses.start : pulses.start + reach + count]
            by_lag = np.pad(by_step.ravel(), (0, count)).reshape(count, -1)[:, :reach]
            felt = by_lag * waves
            plain.append(felt.sum(axis=1))
            aged.append(felt @ np.arange(1.0, reach + 1))
        by_pole = self.amplitude * np.concatenate(aged)
        return {
            "amplitude": np.concatenate(plain).imag,
            "decay": -by_pole.imag,
            "turn": by_pole.real,
        }
