"""Kanai–Tajimi motions, their measures and a hazard curve, written apart from upcross's own."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import signal

G, DT, DURATION = 9.81, 0.02, 9.0
INTENSITY = 0.01  # of the white noise, where there is no hazard curve
RISE, DECAY = 1.5, 0.8  # of the envelope
MEASURE_DAMPING = 0.05


@dataclass(frozen=True)
class Hazard:
    """The annual `rates` at which Sa at `period`, or with none the PGA, passes `levels` in g."""

    period: float | None
    levels: list[float]
    rates: list[float]

    def level(self, rates: np.ndarray) -> np.ndarray:
        """Between the curve's ends, where it is straight from point to point on log axes."""
        return np.exp(np.interp(-np.log(rates), -np.log(self.rates), np.log(self.levels)))

    def sample(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Levels, evenly at random in the logarithm of their rate, and their importance weights.

        The mean of weight times failure is the annual rate, whether or not failure is monotonic in
        the level. It leaves out what lies beyond the curve's ends, so those must be far.
        """
        low, high = np.log([self.rates[-1], self.rates[0]])
        rates = np.exp(rng.uniform(low, high, count))
        return self.level(rates), rates * (high - low)

    def measure(self, ground: np.ndarray) -> np.ndarray:
        """In g, of `ground` (directions, runs, steps): the geometric mean over the directions of
        the peaks at the time points."""
        if self.period:
            omega = 2 * np.pi / self.period
            oscillator = [omega**2], [1, 2 * MEASURE_DAMPING * omega, omega**2]
            # A first-order hold is exact for a motion that is linear between its points.
            numerator, denominator, _ = signal.cont2discrete(oscillator, DT, "foh")
            ground = signal.lfilter(numerator[0], denominator, ground)
        return np.exp(np.log(np.abs(ground).max(axis=-1)).mean(axis=0)) / G

    def table(self) -> dict[str, Any]:
        measure = {"measure": "sa", "period": self.period} if self.period else {"measure": "pga"}
        return measure | {"levels": self.levels, "rates": self.rates}


@dataclass(frozen=True)
class Shaking:
    directions: int
    omega: float
    zeta: float
    hold_until: float
    hazard: Hazard | None = None

    def motions(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Accelerations at DT, 2 DT and so on, as (directions, count, steps)."""
        t = DT * np.arange(1, round(DURATION / DT) + 1)
        top = [2 * self.zeta * self.omega, self.omega**2]
        numerator, denominator, _ = signal.cont2discrete((top, [1, *top]), DT, "zoh")
        noise = rng.standard_normal((self.directions, count, len(t)), np.float32)
        envelope = np.minimum(t / RISE, 1) ** 2
        envelope *= np.exp(-DECAY * np.maximum(t - self.hold_until, 0))
        strength = np.sqrt(2 * np.pi * INTENSITY / DT)
        return signal.lfilter(strength * numerator[0, 1:], denominator, noise) * envelope

    def sample(
        self, count: int, rng: np.random.Generator, rate: float | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Motions and their weights. Under a hazard curve, each is scaled until its own measure is
        a sampled level, or the level of `rate` if that is given."""
        ground, weights = self.motions(count, rng), np.ones(count)
        if self.hazard:
            if rate is None:
                levels, weights = self.hazard.sample(count, rng)
            else:
                levels = self.hazard.level(np.full(count, rate))
            ground *= (levels / self.hazard.measure(ground))[:, None]
        return ground, weights

    def tables(self) -> dict[str, Any]:
        """The study's [excitation], and its [hazard] if it has one."""
        envelope = {"shape": "jennings", "rise": RISE, "hold_until": self.hold_until}
        excitation = {
            **({"g": G} if self.hazard else {"intensity": INTENSITY}),
            "omega": self.omega,
            "zeta": self.zeta,
            "duration": DURATION,
            "dt": DT,
            "dof": [1, 2][: self.directions],
            "envelope": envelope | {"decay": DECAY},
        }
        return {"excitation": excitation} | ({"hazard": self.hazard.table()} if self.hazard else {})
