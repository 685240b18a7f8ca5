"""A model's parameters, tuned until its mean response spectrum is nearest a target."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from scipy.optimize import least_squares

from .fitting import FILTER_BOUNDS, Record
from .ground_motion import GroundMotion
from .rezaeian import COARSE_TURN, HELD_OUTSIDE, LOWEST_OMEGA, MIDDLE, Rezaeian
from .spectra import spectra_of

Tunable = TypeVar("Tunable", GroundMotion, Rezaeian)

REZAEIAN_BOUNDS = {"omega": (LOWEST_OMEGA, 80.0), "zeta": (0.03, 0.98), "omega_c": (0.05, 15.0)}
ON_BOUND = 0.02  # in the parameter's logarithm
TUNING_MOTIONS, SCALING_MOTIONS = 32, 320
STEP = 0.02  # in the logarithms, for the slopes: wide enough to pass over single peaks
MOST_TRIALS = 12
ONSET, LEAD = (
    1e-4,
    1.15,
)  # the share of the Arias intensity that marks the onset, and room before it
KEPT = 0.995  # of the Arias intensity, within the duration
MOST_CHANGE = 1.0  # of the frequency at t_mid, from then to either end of the shaking
DT = 0.01  # s; halved if the frequency needs it


@dataclass(frozen=True)
class Aim:
    """The spectrum that is wanted at some `periods`, and how much each counts."""

    periods: np.ndarray
    accelerations: np.ndarray
    damping: float
    weights: np.ndarray

    def gaps(self, motion: GroundMotion | Rezaeian, count: int) -> np.ndarray:
        """The logarithm of the target over the mean spectrum of `count` seeded motions."""
        spectra = [
            spectra_of(
                motion.sample(TUNING_MOTIONS, seed).astype("f4"),
                motion.dt,
                self.periods,
                self.damping,
            )
            for seed in range(count // TUNING_MOTIONS)
        ]
        return np.log(self.accelerations / np.mean(spectra, axis=(0, 1)))

    def mean(self, gaps: np.ndarray) -> float:
        return float(np.average(gaps, weights=self.weights))


def _tunable(motion: GroundMotion | Rezaeian) -> dict[str, tuple[float, float, float]]:
    """Each parameter's value and bounds."""
    holder, bounds = (
        (motion, REZAEIAN_BOUNDS)
        if isinstance(motion, Rezaeian)
        else (motion.filter, FILTER_BOUNDS)
    )
    return {key: (getattr(holder, key), *bounds[key]) for key in bounds if hasattr(holder, key)}


def _with(motion: Any, values: Mapping[str, Any]) -> Any:
    if isinstance(motion, Rezaeian):
        rate = motion.omega_rate * values["omega"] / motion.omega
        return replace(motion, omega_rate=rate, **values)
    return replace(motion, filter=replace(motion.filter, **values))


def on_bounds(motion: GroundMotion | Rezaeian) -> dict[str, float]:
    """The parameters that ended where their search does."""
    return {
        key: value
        for key, (value, *bounds) in _tunable(motion).items()
        if np.abs(np.log(np.divide(bounds, value))).min() < ON_BOUND
    }


def tuned(motion: Tunable, aim: Aim, keep_strength: bool = False) -> Tunable:
    """With the filter's frequencies and damping set by weighted least squares in logarithms."""
    free = _tunable(motion)
    start, low, high = np.log(list(free.values())).T

    def trial(logs: np.ndarray) -> Tunable:
        return _with(motion, dict(zip(free, np.exp(logs).tolist())))

    def misfit(logs: np.ndarray) -> np.ndarray:
        gaps = aim.gaps(trial(logs), TUNING_MOTIONS)
        return np.sqrt(aim.weights) * (gaps - (0 if keep_strength else aim.mean(gaps)))

    def slopes(logs: np.ndarray) -> np.ndarray:
        here = misfit(logs)
        return np.array(
            [(here - misfit(logs - step)) / STEP for step in STEP * np.eye(len(logs))]
        ).T

    start = np.clip(start, low + ON_BOUND, high - ON_BOUND)
    best = trial(
        least_squares(misfit, start, slopes, (low, high), ftol=0.01, max_nfev=MOST_TRIALS).x
    )
    if not keep_strength:
        best = best.scaled(float(np.exp(aim.mean(aim.gaps(best, SCALING_MOTIONS)))))
    return best


def settled(motion: Rezaeian) -> Rezaeian:
    """Long enough, with a step that is fine enough, and with its strength all in `arias`."""
    highest = motion.frequency(motion.time_at([0, KEPT])).max()
    return replace(
        motion,
        duration=float(np.ceil(motion.time_at(KEPT))),
        dt=DT if highest * DT <= COARSE_TURN else DT / 2,
        arias=motion.arias * motion.intensity,
        intensity=1.0,
    )


def rezaeian_of(records: Sequence[Record], g: float) -> Rezaeian:
    """With the records' mean Arias intensity, times and zero crossings: a start for `tuned`."""
    arias, d5_95, t_mid, omega, change = np.mean(
        [_measures(*own) for own in records], axis=0
    ).tolist()
    omega = float(np.clip(omega, *REZAEIAN_BOUNDS["omega"]))
    t_mid = max(t_mid, d5_95 / 4.5)  # or the shaking would start at its strongest
    level = Rezaeian(np.pi / (2 * g) * arias, d5_95, t_mid, omega, 0.3, g, 2 * t_mid, DT)
    before, after = np.abs(level.time_at(HELD_OUTSIDE) - t_mid)
    change = float(np.clip(change, -MOST_CHANGE / before, MOST_CHANGE / after))
    return replace(settled(replace(level, omega_rate=change * omega)), dt=DT)


def _measures(values: np.ndarray, dt: float) -> tuple[float, float, float, float, float]:
    """∫ a² dt, D5-95, t_mid, and the circular frequency then, with its relative rate."""
    values = values - values.mean()
    energy, times = np.cumsum(values**2) * dt, dt * np.arange(1, len(values) + 1)
    onset, early, middle, late = np.interp([ONSET, 0.05, MIDDLE, 0.95], energy / energy[-1], times)
    # The count of crossings, as a parabola in time, where the shaking is.
    marks = np.interp(np.linspace(*HELD_OUTSIDE, 25), energy / energy[-1], times)
    crossings = np.cumsum(np.diff(values > 0, prepend=values[0] > 0))
    basis = np.vander(marks - middle, 3)
    bend, rate, _ = np.linalg.lstsq(basis, np.interp(marks, times, crossings), rcond=None)[0]
    omega = max(np.pi * rate, LOWEST_OMEGA)
    t_mid = min(middle, LEAD * (middle - onset))
    return energy[-1], max(late - early, 0.5), max(t_mid, 0.5), omega, 2 * np.pi * bend / omega
