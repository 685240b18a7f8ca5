"""Rezaeian and Der Kiureghian's ground motion, whose frequency changes in time."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammainc, gammaincinv

from .motion import Motion, filtered
from .ringing import Ringing

OMEGA_C = 0.63  # rad/s: 0.1 Hz, as the authors chose
LOWEST_OMEGA = 0.6 * np.pi  # rad/s: 0.3 Hz
MIDDLE = 0.45  # of the Arias intensity, at t_mid
HELD_OUTSIDE = (0.01, 0.99)  # of the Arias intensity: the frequency changes only between these
SHAPES = (0.1, 1e6)  # of the gamma density. Below 1 the shaking starts at its strongest
ENERGY_PULSES = 48  # from which the share of the energy that the high-pass filter takes is found
NEARLY_ALL = (1e-3, 1 - 1e-3)  # of the Arias intensity, over which those pulses are spread
RINGS_FOR = 3.0  # time constants: so much earlier, a pulse still counts
CUT_OFF = 0.02  # of the Arias intensity: to lose more to a short duration is warned of
COARSE_TURN = 1.0  # rad a step, at which straight lines between the points lose 15% of the variance


def duration_ratio(shape: float) -> float:
    """D5-95 over t_mid, for a gamma density of that shape."""
    early, middle, late = gammaincinv(shape, [0.05, MIDDLE, 0.95])
    return float((late - early) / middle)


@dataclass(frozen=True)
class Rezaeian(Motion):
    """Noise through an oscillator whose frequency changes, an envelope, and a high-pass filter.

    x(t) = q(t) Σ h(t - t_i; ω(t_i)) v_i / √(Σ h²), where h is an oscillator's pseudo-acceleration
    after a pulse and q² is a gamma density. The acceleration is y'' of y'' + 2 ω_c y' + ω_c² y = x,
    so no velocity or displacement remains (Rezaeian and Der Kiureghian, 2008 and 2010).

    Parameters
    ----------
    arias : float
        The mean of π / (2 g) ∫ a² dt, in the model's units.
    d5_95 : float
        The seconds from 5% to 95% of that.
    t_mid : float
        When 45% of it has come, in seconds.
    omega : float
        The oscillator's circular frequency at `t_mid`, in rad/s.
    zeta : float
        Its damping ratio, below 1.
    g : float
        The acceleration of gravity, in the model's units.
    duration, dt : float
        In seconds.
    omega_rate : float
        The frequency's change, in rad/s². It is held outside 1% to 99% of the Arias intensity, and
        does not fall below 0.3 Hz.
    omega_c : float
        The high-pass filter's circular frequency, in rad/s.
    intensity : float
        A factor on `arias`.
    """

    arias: float
    d5_95: float
    t_mid: float
    omega: float
    zeta: float
    g: float
    duration: float
    dt: float
    omega_rate: float = 0.0
    omega_c: float = OMEGA_C
    intensity: float = 1.0

    def __post_init__(self) -> None:
        self._check_grid()
        for name in ("arias", "d5_95", "t_mid", "omega", "zeta", "g"):
            if not 0 < getattr(self, name) < np.inf:
                raise ValueError(f"{name} must be positive and finite, not {getattr(self, name)}")
        if not (self.zeta < 1 and 0 <= self.omega_c < np.inf and np.isfinite(self.omega_rate)):
            raise ValueError("zeta must be below 1, omega_c not negative, and omega_rate finite")
        most, least = map(duration_ratio, SHAPES)
        if not least <= self.d5_95 / self.t_mid <= most:
            raise ValueError(
                f"d5_95 is {self.d5_95 / self.t_mid:.3g} times t_mid, and a gamma envelope allows "
                f"{least:.2g} to {most:.3g}"
            )
        if self.time_at(NEARLY_ALL[0]) >= self.duration:
            raise ValueError(f"the duration ({self.duration}) ends before the shaking begins")
        if (highest := self._frequencies.max()) * self.dt >= np.pi:
            raise ValueError(
                f"the frequency reaches {highest:.3g} rad/s, which dt = {self.dt:g} s cannot show: "
                f"choose dt below {COARSE_TURN / highest:.2g} s"
            )

    @cached_property
    def _gamma(self) -> tuple[float, float]:
        """The shape, and the scale in seconds."""
        low, high = np.log(SHAPES)
        for _ in range(50):  # halving, to the last digit
            middle = (low + high) / 2
            longer = duration_ratio(np.exp(middle)) > self.d5_95 / self.t_mid
            low, high = (middle, high) if longer else (low, middle)
        return float(np.exp(low)), self.t_mid / float(gammaincinv(np.exp(low), MIDDLE))

    def time_at(self, share: ArrayLike) -> np.ndarray:
        """The seconds by which the envelope has given some of the Arias intensity.

        Parameters
        ----------
        share : array_like
            From 0 to 1.
        """
        return self._gamma[1] * gammaincinv(self._gamma[0], share)

    def frequency(self, time: ArrayLike) -> np.ndarray:
        """The oscillator's, in rad/s, for a pulse that comes then.

        Parameters
        ----------
        time : array_like
            In seconds.
        """
        held = np.clip(time, *self.time_at(HELD_OUTSIDE))
        return np.maximum(self.omega + self.omega_rate * (held - self.t_mid), LOWEST_OMEGA)

    @cached_property
    def _frequencies(self) -> np.ndarray:
        return self.frequency(self.times - self.dt)  # a pulse is first felt a step later

    @cached_property
    def ringing(self) -> Ringing:
        """The pulses' responses, less a common factor."""
        turn = self._frequencies * self.dt
        return Ringing(turn, self.zeta * turn, np.sqrt(1 - self.zeta**2) * turn)

    @cached_property
    def high_pass(self) -> np.ndarray:
        """The filter's taps, exact for straight lines between the points."""
        times = self.dt * np.arange(self.steps + 1)
        ramp = times * np.exp(-np.minimum(self.omega_c * times, 100))  # clear of slow denormals
        return np.diff(ramp, 2, prepend=0.0) / self.dt

    @cached_property
    def _shares(self) -> np.ndarray:
        """Of the Arias intensity, within half a step of each time."""
        shape, scale = self._gamma
        return np.diff(gammainc(shape, (self.times + self.dt / 2) / scale), prepend=0.0).clip(0)

    @cached_property
    def modulation(self) -> np.ndarray:
        """The factor on the sum of the pulses at `times`: q / √(Σ h²)."""
        unit = np.sqrt(self._shares / self.ringing.variance())
        # The Arias intensity is that of the acceleration, so what the filter takes is made up.
        energy = 2 * self.g / np.pi * self.arias * self.intensity
        return unit * np.sqrt(energy / (self._passed_share(unit) * self.dt))

    def _passed_share(self, modulation: np.ndarray) -> float:
        """Of the energy, through the high-pass filter: from evenly spaced pulses."""
        first, last = self.time_at(NEARLY_ALL)
        first -= RINGS_FOR / (self.zeta * self.frequency(first))
        ends = np.clip([first / self.dt, last / self.dt], 0, self.steps - 1)
        places = ends[0] + np.ptp(ends) * (np.arange(ENERGY_PULSES) + 0.5) / ENERGY_PULSES
        # Between two steps, a pulse is shared by both, so that the result is smooth in the keys.
        pulses = np.maximum(1 - np.abs(np.arange(self.steps) - places[:, None]), 0)
        before = modulation * self.ringing.summed(pulses)
        return float((filtered(before, self.high_pass) ** 2).sum() / (before**2).sum())

    @property
    def cautions(self) -> tuple[str, ...]:
        found, highest = [], self._frequencies.max()
        if (lost := 1 - self._shares.sum()) > CUT_OFF:
            found.append(
                f"The duration cuts off {lost:.0%} of the Arias intensity. "
                f"Raise it to {self.time_at(HELD_OUTSIDE[1]):.3g} s to keep 99%."
            )
        if highest * self.dt > COARSE_TURN:
            found.append(
                f"dt is coarse for a frequency of {highest:.3g} rad/s, which weakens the motion at "
                f"short periods. Choose dt below {COARSE_TURN / highest:.2g} s."
            )
        return tuple(found)

    def rms(self) -> float:
        """The root-mean-square acceleration when the envelope is at its peak."""
        step, weights = int(self._shares.argmax()), np.zeros(self.steps)
        weights[: step + 1] = self.high_pass[step::-1]
        return float(np.linalg.norm(self.ringing.summed_transposed(self.modulation * weights)))

    def spectral_density(self, omega: ArrayLike) -> np.ndarray:
        omega, step = np.asarray(omega, dtype=float), int(self._shares.argmax())
        own, variance = self._frequencies[step], self.modulation**2 * self.ringing.variance()
        ratio, passed = (
            (omega / own) ** 2,
            omega**2 / np.maximum(omega**2 + self.omega_c**2, 1e-300),
        )
        shape = 2 * self.zeta / (np.pi * own) / ((1 - ratio) ** 2 + 4 * self.zeta**2 * ratio)
        return variance[step] * shape * passed**2

    def acceleration(self, variables: ArrayLike) -> np.ndarray:
        summed = self.ringing.summed(self._checked(variables))
        return filtered(self.modulation * summed, self.high_pass)
