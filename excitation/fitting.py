"""Ground-motion models fitted to records, or to a response spectrum."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import fft
from scipy.optimize import least_squares, minimize

from .envelopes import Envelope, Gamma, Jennings
from .filters import CloughPenzien, KanaiTajimi
from .ground_motion import GroundMotion
from .spectra import response_spectrum

Record = tuple[np.ndarray, float]  # the acceleration and its time step

FILTER_BOUNDS = {"omega": (0.5, 150.0), "zeta": (0.03, 1.5), "omega_f": (0.05, 10.0)}
_LOW, _HIGH = np.log(list(FILTER_BOUNDS.values())).T
ZETA_F = 0.6  # of the high-pass filter; a record's few long waves cannot pin it as well
_STRONG = 0.1  # of the envelope's peak: weaker shaking is mostly noise


def _filter(logs: np.ndarray) -> KanaiTajimi:
    omega, zeta, *rest = np.exp(logs).tolist()
    return CloughPenzien(omega, zeta, rest[0], ZETA_F) if rest else KanaiTajimi(omega, zeta)


def _autocorrelation(values: np.ndarray) -> np.ndarray:
    size = fft.next_fast_len(2 * len(values), real=True)
    return fft.irfft(np.abs(fft.rfft(values, size)) ** 2, size)[: len(values)]


def fit_records(records: Sequence[Record], high_pass: bool = False) -> GroundMotion:
    """The ground-motion model that best explains some accelerograms.

    The envelope and then the filter are found by maximum likelihood, and the intensity gives the
    records' mean Arias intensity. Silence before the shaking is left out. One record pins the
    filter to about 10% and the intensity to about 20%, so give several if you can.

    Parameters
    ----------
    records : sequence of (ndarray, float)
        Each record's acceleration and its time step in seconds. The result has the same unit.
    high_pass : bool
        Fit Clough–Penzien's filter, and not Kanai–Tajimi's.
    """
    records = [(np.asarray(values, dtype=float) - np.mean(values), dt) for values, dt in records]
    envelope, onsets = _fit_envelope(records)
    spectra = []
    for (values, dt), onset in zip(records, onsets):
        shape = (
            np.ones(len(values))
            if envelope is None
            else envelope(np.maximum(dt * np.arange(1, len(values) + 1) - onset, 0))
        )
        steady = (values / np.maximum(shape, _STRONG))[shape >= _STRONG * shape.max()]
        window = (
            np.sin(np.pi / 2 * np.clip(5 * (1 - np.abs(np.linspace(-1, 1, len(steady)))), 0, 1))
            ** 2
        )
        power = np.abs(fft.rfft(window * steady)) ** 2
        # Real records fall off faster at the ends of their band than these filters can.
        share = power.cumsum() / power.sum()
        band = slice(
            max(int(np.searchsorted(share, 0.002 * (not high_pass))), 1),
            int(max(np.searchsorted(share, [0.5, 0.97]) * [4, 1])) + 2,
        )
        spectra.append((power[band], band, _autocorrelation(window), dt))

    def whittle(logs: np.ndarray) -> float:
        total = 0.0
        for power, band, overlap, dt in spectra:
            # The model's expected periodogram, with the leakage that this window causes.
            lags = overlap * _autocorrelation(
                GroundMotion(_filter(logs), 1.0, len(overlap) * dt, dt).taps
            )
            model = np.maximum(2 * fft.rfft(lags).real[band] - lags[0], 1e-14 * lags[0])
            total += len(power) * np.log(np.mean(power / model)) + np.log(model).sum()
        return total

    starts = [
        np.log([omega, zeta, 0.8][: 2 + high_pass])
        for omega in (3, 6, 10, 16, 25, 45)
        for zeta in (0.2, 0.6)
    ]
    logs = minimize(
        whittle,
        min(starts, key=whittle),
        method="Nelder-Mead",
        bounds=list(zip(_LOW, _HIGH))[: 2 + high_pass],
    ).x
    dt = float(np.clip(max(step for _, step in records), 0.01, 0.02))
    duration = max(len(values) * step - onset for (values, step), onset in zip(records, onsets))
    motion = GroundMotion(_filter(logs), 1.0, dt * max(round(duration / dt), 2), dt, envelope)
    last = np.flatnonzero(motion.modulation >= _STRONG * motion.modulation.max())[-1]
    motion = replace(motion, duration=dt * max(int(last) + 1, 2))
    energy = np.mean([values @ values * step for values, step in records])
    return motion.scaled(float(np.sqrt(energy / (motion.std @ motion.std * dt))))


def _fit_envelope(records: Sequence[Record]) -> tuple[Envelope | None, np.ndarray]:
    """The likeliest of no envelope, Jennings's and the gamma, and when each record's shaking
    begins."""
    # Mean squares over tenths of a second, which are nearly independent.
    blocks, build_up = [], []
    for values, dt in records:
        size = max(min(round(0.1 / dt), len(values) // 20), 1)
        squares = (values[: len(values) // size * size] ** 2).reshape(-1, size).mean(axis=1)
        times = dt * (size * np.arange(len(squares)) + (size + 1) / 2)
        blocks.append((times, squares / squares.mean()))
        build_up.append(
            np.interp([1e-4, 0.05, 0.75, 0.95], squares.cumsum() / squares.sum(), times)
        )
    start, early, late, end = np.transpose(build_up)
    rise, hold, tail = (
        max(float(np.mean(span)), 0.2) for span in (early - start, late - early, end - late)
    )

    def misfit(shape: Envelope, onsets: np.ndarray, noise: float) -> float:
        total = 0.0
        for (times, squares), onset in zip(blocks, onsets):
            variance = shape(np.maximum(times - onset, 0)) ** 2 + noise**2
            total += len(times) * np.log(np.mean(squares / variance)) + np.log(variance).sum()
        return total / 2

    def best(
        build: Callable[..., Envelope], guess: list[float]
    ) -> tuple[float, Envelope | None, np.ndarray]:
        def parts(x: np.ndarray) -> tuple[Envelope, np.ndarray, float]:
            logs = np.clip(x[1:], -7, 6)
            return (
                build(*np.exp(logs[1:]).tolist()),
                np.maximum(start + x[0], 0),
                min(float(np.exp(logs[0])), 0.05),
            )

        x = np.r_[-0.2 * rise, np.log([0.02, *guess])]
        for _ in range(2):
            found = minimize(
                lambda x: misfit(*parts(x)),
                x,
                method="Nelder-Mead",
                options={"initial_simplex": [x, *(x + 0.3 * np.eye(len(x)))]},
            )
            x = found.x
        # The Bayesian information criterion's charge for three parameters, so that a steady record
        # gets no envelope. Jennings's is the usual one, so the gamma is charged a little more.
        handicap = 1.5 * np.log(sum(len(times) for times, _ in blocks)) + 2 * (build is Gamma)
        return found.fun + handicap, *parts(x)[:2]

    _, envelope, onsets = min(
        (0.0, None, np.zeros(len(records))),
        *(
            best(lambda a, b, c: Jennings(a, a + b, c), [1.3 * rise, share * hold, 1 / tail])
            for share in (0.3, 1.0)
        ),
        best(Gamma, [rise + hold / 3, 2.0]),
        key=lambda candidate: candidate[0],
    )
    return envelope, onsets


def fit_spectrum(
    periods: np.ndarray,
    accelerations: np.ndarray,
    duration: float,
    damping: float = 0.05,
    high_pass: bool = False,
) -> GroundMotion:
    """A stationary motion whose mean response spectrum is nearest the target, in logarithm.

    Parameters
    ----------
    periods : ndarray
        Increasing, in seconds. Those from 0.05 to 5 s count.
    accelerations : ndarray
        The pseudo-spectral acceleration at each. The result has the same unit.
    duration : float
        Of the strong shaking, in seconds.
    damping : float
        The spectrum's damping ratio.
    high_pass : bool
        Fit Clough–Penzien's filter, and not Kanai–Tajimi's.
    """
    knots = np.geomspace(max(periods[0], 0.05), min(periods[-1], 5.0), 16)
    target = np.interp(knots, periods, np.log(accelerations))

    def motion(logs: np.ndarray) -> GroundMotion:
        return GroundMotion(_filter(logs), 1.0, duration, 0.01)

    def gap(logs: np.ndarray, count: int = 24) -> np.ndarray:
        return target - np.log(mean_spectrum(motion(logs), knots, damping, count))

    def misfit(logs: np.ndarray) -> np.ndarray:
        return (found := gap(logs)) - found.mean()

    size = 2 + high_pass
    start = np.log([2 * np.pi / knots[target > target.max() - 0.05].mean(), 0.5, 1.0][:size])
    bounds = _LOW[:size], _HIGH[:size]
    logs = least_squares(
        misfit, np.clip(start, *bounds), bounds=bounds, diff_step=1e-3, ftol=1e-3, max_nfev=20
    ).x
    return motion(logs).scaled(float(np.exp(gap(logs, 200).mean())))


def mean_spectrum(
    motion: GroundMotion, periods: np.ndarray, damping: float = 0.05, count: int = 200
) -> np.ndarray:
    """The mean response spectrum of `count` seeded motions."""
    return response_spectrum(motion.sample(count), motion.dt, periods, damping).mean(axis=0)
