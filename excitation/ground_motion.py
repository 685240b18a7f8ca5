"""Filtered, modulated white noise as a linear function of standard normal variables."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .envelopes import Envelope
from .filters import Filter, StateSpace, WhiteNoise
from .motion import Motion, filtered


@dataclass(frozen=True)
class GroundMotion(Motion):
    """Ground acceleration at t_k = k dt, k = 1..steps: zero at t = 0, linear between points.

    The white noise is constant over each step, sqrt(2 pi intensity / dt) v_k, with independent
    standard normal variables v_k.

    Parameters
    ----------
    filter : WhiteNoise, KanaiTajimi or CloughPenzien
        Shapes the noise.
    intensity : float
        The noise's two-sided spectral density, in length² / s³.
    duration, dt : float
        In seconds.
    envelope : callable, optional
        Of time; it multiplies the filtered noise.
    discretization : {"exact", "pulse"}
        "exact" integrates the filter exactly over each step. "pulse" samples its impulse response
        at points (Chun, Song and Paulino, Eq. 33), which overstates the variance: by 18% at
        omega dt = 0.63.
    """

    filter: Filter
    intensity: float
    duration: float
    dt: float
    envelope: Envelope | None = None
    discretization: Literal["exact", "pulse"] = "exact"

    def __post_init__(self) -> None:
        self._check_grid()
        if self.discretization not in ("exact", "pulse"):
            raise ValueError(f"discretization is 'exact' or 'pulse', not {self.discretization!r}")

    @cached_property
    def modulation(self) -> np.ndarray:
        """The envelope at `times`."""
        return np.ones(self.steps) if self.envelope is None else self.envelope(self.times)

    @cached_property
    def recursion(self) -> StateSpace:
        """(A, b, c) of x_k = A x_(k-1) + b v_k; the acceleration is modulation_k c x_k."""
        noise = np.sqrt(2 * np.pi * self.intensity / self.dt)
        if isinstance(self.filter, WhiteNoise):
            return np.zeros((1, 1)), np.array([noise]), np.ones(1)
        from scipy.linalg import expm

        dynamics, gain, output = self.filter.state_space()
        augmented = np.vstack([np.column_stack([dynamics, gain]), np.zeros(len(gain) + 1)])
        step = expm(augmented * self.dt)
        step_gain = step[:-1, -1] if self.discretization == "exact" else gain * self.dt
        return step[:-1, :-1], noise * step_gain, output

    @cached_property
    def taps(self) -> np.ndarray:
        """The unmodulated acceleration at lags 0, 1, ... after one variable is set to 1."""
        transition, gain, output = self.recursion
        states, power = gain[:, None], transition
        while states.shape[1] < self.steps:
            states, power = np.hstack([states, power @ states]), power @ power
        return (output @ states)[: self.steps]

    def as_filter(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray] | None:
        # A subclass that makes its acceleration another way is no longer this filter.
        if type(self).acceleration is not GroundMotion.acceleration:
            return None
        return *self.recursion, self.modulation

    @property
    def std(self) -> np.ndarray:
        if self.as_filter() is None:
            return super().std
        return self.modulation * np.sqrt(np.cumsum(self.taps**2))

    def spectral_density(self, omega: ArrayLike) -> np.ndarray:
        return self.intensity * self.filter.gain(omega)

    def acceleration(self, variables: ArrayLike) -> np.ndarray:
        return self.modulation * filtered(self._checked(variables), self.taps)
