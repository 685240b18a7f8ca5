"""From a coarse time integration to the pulse response of the continuous model.

The trapezoidal rule at step h answers at frequency (2 / h) atan(omega h / 2) exactly as the
continuous model does at omega. So its period error can be undone: read the transfer function at the
warped frequency. What remains is that a mode's late ringing arrives 1 + (omega h / 2)^2 times later
in the analysis than in truth, and is lost if the analysis has ended by then.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .realisation import PulseRun

OVERRUN = 1.5  # how much longer than the earthquake the analysis runs
TAPER = 0.15  # the share of the run that is faded out; it lies within the overrun
OVERSAMPLING = 8  # of the spectrum, which is read between its frequencies
STENCIL = np.arange(-3, 5)  # the frequencies around a reading, for Lagrange interpolation
EXTRA_STEPS = 64  # beyond the overrun, so that a very short record has room for the fade too
ALIASES = 8  # on each side, for each substep; the hat's weight falls as the square of their number


def analysis_steps(steps: int, substeps: int) -> int:
    """How many integration steps a pulse response of `steps` steps needs."""
    return int(OVERRUN * steps * substeps) + EXTRA_STEPS


@dataclass(frozen=True)
class FullRun:
    """A pulse run that outlasts the earthquake, or the ringing."""

    run: PulseRun

    def pulses(self, dt: float, steps: int) -> np.ndarray:
        return continuous_pulses(self.run.impulse, round(dt / self.run.step, 9), steps)

    def impulse(self, step: float, steps: int) -> np.ndarray:
        """At its own `step`."""
        assert step == self.run.step
        return np.pad(self.run.impulse, ((0, 0), (0, max(steps - self.run.steps, 0))))[:, :steps]


def continuous_pulses(impulse: np.ndarray, substeps: float, steps: int) -> np.ndarray:
    """Responses at lags 0, dt, ... to a unit hat of half-width dt.

    `impulse[response, m]` is the integrator's response to a hat of half-width dt / substeps.
    """
    from scipy import fft

    length = impulse.shape[1]
    fade = np.clip((length - np.arange(length)) / (TAPER * length), 0, 1)
    # A step from 0 to 1 whose first three derivatives vanish at both ends.
    tapered = impulse * fade**4 * (35 - 84 * fade + 70 * fade**2 - 20 * fade**3)
    fine = fft.next_fast_len(OVERSAMPLING * length)
    period = fft.next_fast_len(2 * max(steps, int(length / substeps)), real=True)
    # Sampling at dt folds these multiples of the sampling frequency onto each one.
    outermost = int(np.ceil(ALIASES * substeps)) + 1
    aliases = np.arange(-outermost, outermost + 1)[:, None]
    cycles = np.arange(period // 2 + 1) / period + aliases
    hat = np.sinc(cycles) ** 2
    # The hat's weights add up to 1. What the aliases left out would carry goes to the two
    # outermost, moved to twice their frequency, which is the median of that remainder.
    hat[[0, -1]] += (1 - hat.sum(axis=0)) / 2
    cycles[[0, -1]] *= 2
    # Each warped frequency, as a place in the oversampled spectrum.
    place = np.arctan(np.pi * cycles / substeps) / np.pi * fine
    index, offset = np.floor(place).astype(int), place % 1
    pulses = np.empty((len(impulse), steps))
    weights = [
        hat
        * np.prod([(offset - other) / (node - other) for other in STENCIL if other != node], axis=0)
        for node in STENCIL
    ]
    for row, spectrum in enumerate(fft.fft(tapered, fine)):
        folded = sum(
            (spectrum[index + node] * weight).sum(axis=0) for node, weight in zip(STENCIL, weights)
        )
        pulses[row] = fft.irfft(folded, period)[:steps]
    return pulses


def to_wider_hat(impulse: np.ndarray, substeps: int) -> np.ndarray:
    """The integrator's own responses, period error and all, to a hat of `substeps` steps, at every
    `substeps`-th step."""
    hat = 1 - np.abs(np.arange(1 - substeps, substeps)) / substeps
    kept = slice(substeps - 1, impulse.shape[1], substeps)
    return np.array([np.convolve(row, hat)[kept] for row in impulse])
