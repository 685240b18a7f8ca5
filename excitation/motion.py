"""What every ground motion is: an acceleration that is linear in standard normal variables."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

PEAK_BATCHES, PEAK_BATCH = 16, 128  # motions, for a mean peak that is good to about 0.3%
COLUMNS = 256  # of the matrix at a time, which bounds the memory of `std`


def filtered(values: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """The causal convolution along the last axis, as long as `values` and in their precision."""
    from scipy import fft

    steps = values.shape[-1]
    size = fft.next_fast_len(steps + taps.shape[-1], real=True)
    spectrum = fft.rfft(values, size) * fft.rfft(taps.astype(values.dtype), size)
    return fft.irfft(spectrum, size)[..., :steps]


class Motion(ABC):
    """Ground acceleration at t_k = k dt, k = 1..steps: zero at t = 0, and linear between points.

    A subclass is a frozen dataclass with the fields `intensity`, to which its variance is
    proportional, `duration` and `dt`, in seconds. Its fields must be hashable. It gives
    `acceleration` and `spectral_density`.

    There is one variable a step, and each should act mostly around its own step. The motion need
    not be a convolution, stationary or causal.
    """

    intensity: float
    duration: float
    dt: float

    @abstractmethod
    def acceleration(self, variables: ArrayLike) -> np.ndarray:
        """The motion, in the model's units. It must be linear in the variables.

        Parameters
        ----------
        variables : array of shape (..., steps)
            Standard normal values. The result has the same shape.
        """

    @abstractmethod
    def spectral_density(self, omega: ArrayLike) -> np.ndarray:
        """The two-sided density of the continuous motion, when the shaking is strongest.

        Parameters
        ----------
        omega : array
            Circular frequencies, in rad/s. The result has the same shape, in length² / s³.
        """

    def _check_grid(self) -> None:
        for name in ("intensity", "duration", "dt"):
            if not 0 < getattr(self, name) < np.inf:
                raise ValueError(f"{name} must be positive and finite, not {getattr(self, name)}")
        if self.dt > self.duration:
            raise ValueError(f"dt ({self.dt}) is longer than the duration ({self.duration})")

    def _checked(self, variables: ArrayLike) -> np.ndarray:
        variables = np.asarray(variables, dtype=float)
        if variables.shape[-1:] != (self.steps,):
            raise ValueError(f"need {self.steps} variables a motion, got shape {variables.shape}")
        return variables

    @property
    def steps(self) -> int:
        """The fewest steps that cover the duration."""
        return int(np.ceil(self.duration / self.dt - 1e-6))

    @property
    def times(self) -> np.ndarray:
        """dt, 2 dt, ..., in seconds."""
        return self.dt * np.arange(1, self.steps + 1)

    def as_filter(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray] | None:
        """The arguments of `reliability.FilteredNoise`, or None if the motion is no such filter.

        The solvers take a filter far more cheaply than they take `matrix`.
        """
        return None

    def matrix(self) -> np.ndarray:
        """The acceleration at each time (rows) when each variable (columns) alone is 1."""
        return self.acceleration(np.eye(self.steps)).T

    @property
    def std(self) -> np.ndarray:
        """The standard deviation of the acceleration at `times`."""
        variance = np.zeros(self.steps)
        for start in range(0, self.steps, COLUMNS):
            columns = np.eye(min(COLUMNS, self.steps - start), self.steps, start)
            variance += (self.acceleration(columns) ** 2).sum(axis=0)
        return np.sqrt(variance)

    @property
    def cautions(self) -> tuple[str, ...]:
        """Where the motions fall short of what their parameters state."""
        return ()

    def sample(self, count: int = 1, seed: int = 0) -> np.ndarray:
        """Random motions, of shape (count, steps).

        Parameters
        ----------
        count : int
            How many.
        seed : int
            The same seed gives the same motions.
        """
        return self.acceleration(np.random.default_rng(seed).standard_normal((count, self.steps)))

    def rms(self) -> float:
        """The root-mean-square acceleration when the shaking is strongest."""
        return float(self.std.max())

    def mean_peak(self) -> float:
        """The mean peak ground acceleration, from 2,048 seeded motions: good to about 0.3%."""
        batches = (self.sample(PEAK_BATCH, seed) for seed in range(PEAK_BATCHES))
        return float(np.mean([np.abs(batch).max(axis=1) for batch in batches]))

    def scaled(self, factor: float) -> Self:
        """The same motion, made stronger.

        Parameters
        ----------
        factor : float
            On the acceleration.
        """
        return replace(self, intensity=self.intensity * factor**2)  # type: ignore[type-var]
