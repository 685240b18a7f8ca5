"""The filter that gives modulated noise a wanted mean response spectrum.

An oscillator's mean peak is nearly proportional to its largest standard deviation, which is linear
in the noise's spectral density. So the density is solved for through that, and simulation corrects
the factor at each period. The seeds and the numbers of steps are fixed, so that the filter is a
smooth function of the target and the envelope, as gradients need.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft
from scipy.sparse import csr_array

from .motion import filtered
from .spectra import spectra_of

SHORTEST, LONGEST = 0.03, 10.0  # s: the periods that are matched
STEPS_A_PERIOD = 2.5  # below which a motion on this grid cannot be made to match
MAIN = (0.1, 4.0)  # s: the periods that count most, and at which the match is judged
OUTER_WEIGHT = 0.3  # of the others
KNOT_SPACING = 0.08  # in the logarithm of the period: about the width of a 5% oscillator's peak
CHECKS_A_KNOT = 2  # periods at which the match is weighed, so that a code's corners are seen
BATCH = 48  # motions, of which the first batch is simulated in every round
BATCHES = 32  # simulated once, which sets the mean spectrum to about 1%
ROUNDS, FULL_ROUND = 7, 3  # and the one that has all the batches
NEWTON_STEPS = 3  # in each round
STIFFNESS = 0.015  # against bends in the density's logarithm, which would only chase sampling noise
LONGEST_STEP = 1.5  # in that logarithm
CYCLES = 1.5  # of a period, that the shaking must last for it to count in full
EVERY_PERIOD_FROM = 0.2  # s. Below, the factors vary slowly and cost most, so fewer are simulated
CLOSE = 0.03  # in the logarithm of the spectrum
LEAST_WINDOW = 80.0  # s, of the FFTs: it resolves a 5% oscillator's peak at 4 s


@dataclass(frozen=True, eq=False)
class Match:
    """`taps` for an envelope that peaks at 1, and the mean spectrum that they give over the target,
    as a `ratio` at each of the `periods`."""

    taps: np.ndarray
    periods: np.ndarray
    ratio: np.ndarray


def matched_periods(dt: float) -> np.ndarray:
    """Increasing. Whatever the time step, they are points of one grid."""
    reach = np.log(LONGEST / max(SHORTEST, STEPS_A_PERIOD * dt))
    count = max(int(reach / KNOT_SPACING), 3) * CHECKS_A_KNOT
    return LONGEST * np.exp(KNOT_SPACING / CHECKS_A_KNOT * np.arange(-count, 1))


def match(target: np.ndarray, damping: float, envelope: np.ndarray, dt: float) -> Match:
    """`target` is at `matched_periods(dt)`, and `envelope` at each step."""
    size, strongest = target.max(), envelope.max()
    # Targets that differ only in strength share their work.
    shapes = (np.round(own, 11).tobytes() for own in (np.log(target / size), envelope / strongest))
    unit = _unit_match(*shapes, damping, dt)
    return Match(unit.taps * size, unit.periods, unit.ratio)


@lru_cache(maxsize=64)
def _unit_match(target_bytes: bytes, envelope_bytes: bytes, damping: float, dt: float) -> Match:
    target, envelope = np.frombuffer(target_bytes), np.frombuffer(envelope_bytes)
    periods, density = matched_periods(dt), _Density(envelope, damping, dt)
    main = (periods >= MAIN[0] / 1.05) & (periods <= MAIN[1] * 1.05)
    # Cycles that barely fit into the shaking could be matched only by delaying all of it.
    fits = np.minimum(dt * (envelope**2).sum() / (CYCLES * periods), 1) ** 3
    weights = np.where(main, 1, OUTER_WEIGHT * fits)
    simulated = (periods > EVERY_PERIOD_FROM) | (np.arange(len(periods)) % (2 * CHECKS_A_KNOT) == 0)
    tried = periods[simulated]
    # A lightly damped oscillator's variance is π S ω / (2 ζ), and its peak about 2.5 deviations.
    factors = np.full(len(periods), np.log(2.5))
    logs = (2 * (target - factors) + np.log(damping * periods / np.pi**2))[::CHECKS_A_KNOT]
    logs = density.solve(logs, target - factors, weights)
    offset = np.zeros(len(tried))  # of all the batches from the first
    for number in range(ROUNDS + 1):
        taps, deviations = density.taps(logs), density.deviations(logs)[0]
        seeds = range(BATCHES if number == FULL_ROUND else 1)
        peaks = np.array([_mean_peaks(taps, envelope, dt, tried, damping, seed) for seed in seeds])
        offset += np.log(peaks.mean(axis=0) / peaks[0])
        factors = np.interp(periods, tried, np.log(peaks[0]) + offset - deviations[simulated])
        gaps = deviations + factors - target
        if number > FULL_ROUND:  # the worst places, such as a code's corners, count for more
            weights = weights * (1 + main * np.tanh(gaps / CLOSE) ** 2)
        logs = density.solve(logs, target - factors, weights)
    return Match(taps, periods, np.exp(gaps))


class _Density:
    """The noise's two-sided spectral density, by its logarithms at the knots."""

    def __init__(self, envelope: np.ndarray, damping: float, dt: float) -> None:
        self.steps, self.dt, periods = len(envelope), dt, matched_periods(dt)
        self.size = 2 * fft.next_fast_len(int(max(self.steps, LEAST_WINDOW / dt / 2)), real=True)
        omega = 2 * np.pi * np.maximum(fft.rfftfreq(self.size, dt), 0.25 / (self.size * dt))
        knots, at = np.log(periods[::CHECKS_A_KNOT]), np.log(2 * np.pi / omega)
        self.basis = csr_array(
            np.array([np.interp(at, knots, row) for row in np.eye(len(knots))])
        ).T
        # Past the knots, it falls as ω⁴ towards zero and as 1 / ω² towards infinity.
        self.tails = -4 * np.maximum(at - knots[-1], 0) - 2 * np.maximum(knots[0] - at, 0)
        self.gains = _oscillator_gains(omega, periods, damping, envelope, dt).T.copy()
        self.bends = STIFFNESS * np.diff(np.eye(len(knots)), 2, axis=0)

    def deviations(self, logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The logarithm of each oscillator's largest standard deviation, and its Jacobian."""
        by_knot = (self.basis.T * np.exp(self.basis @ logs + self.tails)) @ self.gains
        variance = by_knot.sum(axis=0)
        return np.log(variance) / 2, (by_knot / (2 * variance)).T

    def solve(self, logs: np.ndarray, wanted: np.ndarray, weights: np.ndarray) -> np.ndarray:
        for _ in range(NEWTON_STEPS):
            found, slopes = self.deviations(logs)
            rows = np.vstack([weights[:, None] * slopes, self.bends])
            gaps = np.r_[weights * (wanted - found), -self.bends @ logs]
            # The diagonal holds still a knot that no oscillator feels.
            normal = rows.T @ rows + STIFFNESS**2 * np.eye(len(logs))
            logs = logs + LONGEST_STEP * np.tanh(
                np.linalg.solve(normal, rows.T @ gaps) / LONGEST_STEP
            )
        return logs

    def taps(self, logs: np.ndarray) -> np.ndarray:
        """Of the causal filter with this density whose energy comes soonest, by its cepstrum."""
        gain = (self.basis @ logs + self.tails + np.log(2 * np.pi / self.dt)) / 2
        cepstrum = fft.irfft(gain)[: self.size // 2 + 1]
        cepstrum[1:-1] *= 2
        return fft.irfft(np.exp(fft.rfft(cepstrum, self.size)))[: self.steps]


def _oscillator_gains(
    omega: np.ndarray, periods: np.ndarray, damping: float, envelope: np.ndarray, dt: float
) -> np.ndarray:
    """[period, frequency]: what a unit of density there adds to an oscillator's variance."""
    natural, lasts = 2 * np.pi / periods[:, None], dt * (envelope**2).sum()
    # Shaking of a short duration builds up less, and over a wider band, as if more damped.
    apparent = damping / -np.expm1(-2 * damping * natural * lasts)
    ratio = (omega / natural) ** 2
    straight_lines = np.sinc(omega * dt / (2 * np.pi)) ** 4
    return 2 * (omega[2] - omega[1]) * straight_lines / ((1 - ratio) ** 2 + 4 * apparent**2 * ratio)


def _mean_peaks(
    taps: np.ndarray,
    envelope: np.ndarray,
    dt: float,
    periods: np.ndarray,
    damping: float,
    seed: int,
) -> np.ndarray:
    motions = filtered(_even_noise(BATCH, len(envelope), seed) * envelope.astype("f4"), taps)
    return spectra_of(motions, dt, periods, damping).mean(axis=0)


def _even_noise(count: int, steps: int, seed: int) -> np.ndarray:
    """White noise whose mean periodogram over the motions is flat, which lessens the sampling
    error. It is drawn from low frequencies up, so that it hardly changes with the time step."""
    parts = np.random.default_rng([seed, 16]).standard_normal((steps // 2 + 1, count, 2), "f4")
    waves = parts.view("c8")[..., 0]
    waves /= np.sqrt(np.mean(np.abs(waves) ** 2, axis=1, keepdims=True))
    waves[0] *= np.sqrt(2)  # only its real part counts
    return fft.irfft(waves.T, steps, norm="ortho")
