"""Motions that match a spectrum, and Rezaeian and Der Kiureghian's, against their definitions."""

from dataclasses import replace

import numpy as np
import pytest
from exact import exact_pulses
from scipy import optimize, signal, stats
from scipy.linalg import toeplitz

from upcross.excitation import (
    Asce7,
    Eurocode8,
    Gamma,
    Jennings,
    MatchedMotion,
    Rezaeian,
    SpectrumTable,
    response_spectrum,
    ringing,
)
from upcross.reliability.first_passage import evolving
from upcross.workflows.study.excitation import load_operator

G = 9.81
QUAKE = Rezaeian(1.2, 10.0, 7.0, 30.0, 0.25, G, 36.0, 0.01, omega_rate=-1.5)
BRIEF = Rezaeian(1.2, 2.5, 2.0, 20.0, 0.3, G, 6.0, 0.02, omega_rate=-3.0)
MATCHED = MatchedMotion(Eurocode8(0.25, "C"), G, 6.0, 0.02, Jennings(1, 4, 1))


def spectrum_by_scipy(motions, dt, period, damping=0.05):
    omega, fine = 2 * np.pi / period, np.arange(1, 4 * motions.shape[1] + 1) / 4
    system = [omega**2], [1, 2 * damping * omega, omega**2]
    top, bottom, _ = signal.cont2discrete(system, dt / 4, "foh")
    ground = [np.interp(fine, np.arange(len(own) + 1), np.r_[0, own]) for own in motions]
    return np.abs(signal.lfilter(top[0], bottom, ground)).max(axis=1)


@pytest.mark.parametrize(("period", "damping"), [(0.1, 0.05), (0.12, 0.0), (0.11, 1.5)])
def test_response_spectra_against_scipy(period, damping):
    motions = np.random.default_rng(0).standard_normal((3, 203))
    found = response_spectrum(motions, 0.02, [period], damping)[:, 0]
    assert found == pytest.approx(spectrum_by_scipy(motions, 0.02, period, damping))


def test_the_codes_at_their_corners():
    """Worked by hand from EN 1998-1's Eqs. 3.2 to 3.5, and ASCE 7's four branches."""
    found = Eurocode8(0.2, "C")([0, 0.1, 0.2, 0.6, 1.2, 2, 4])
    assert found == pytest.approx([0.23, 0.4025, 0.575, 0.575, 0.2875, 0.1725, 0.043125])
    assert Eurocode8(0.1, "D", 2)([0.1, 0.3, 1.2, 2.4]) == pytest.approx(
        [0.45, 0.45, 0.1125, 0.028125]
    )
    assert Asce7(1, 0.6, 8)([0, 0.06, 0.6, 2, 10]) == pytest.approx([0.4, 0.7, 1, 0.3, 0.048])
    table = SpectrumTable((0, 0.2, 1, 4), (0.4, 1, 0.5, 0.125))
    assert table([0.1, 2, 8]) == pytest.approx([0.7, 0.25, 0.0625])


@pytest.mark.parametrize(
    ("target", "duration", "dt", "envelope"),
    [
        (Eurocode8(0.25, "C"), 20.0, 0.02, Jennings(2, 14, 0.5)),
        (Eurocode8(0.1, "A", 2), 12.0, 0.02, None),
        (Asce7(1.0, 0.6, 8.0), 15.0, 0.01, Gamma(3, 2)),
        (SpectrumTable((0.05, 0.3, 1.5, 5), (0.5, 1, 0.9, 0.1), 0.02), 20.0, 0.02, None),
    ],
)
def test_the_mean_spectrum_is_within_5_percent(target, duration, dt, envelope):
    motion = MatchedMotion(target, 386.1, duration, dt, envelope)
    periods, motions = np.r_[np.geomspace(0.1, 4, 14), 0.2, 0.6, 2], motion.sample(800, seed=3)
    mean = [spectrum_by_scipy(motions, dt, own, target.damping).mean() for own in periods]
    ratio = mean / (386.1 * target(periods))
    assert ratio == pytest.approx(1, abs=0.05)
    assert ratio == pytest.approx(motion.ratio(periods), abs=0.04)
    assert motions.std(axis=0)[100::50] == pytest.approx(motion.std[100::50], rel=0.12)


def test_a_matched_motion_follows_its_envelope_and_comes_to_rest():
    motion = MatchedMotion(Eurocode8(0.25, "C"), G, 30.0, 0.02, Jennings(2, 10, 0.5))
    assert motion.std / motion.rms() == pytest.approx(motion.modulation, abs=0.1)
    velocity = np.cumsum(motion.sample(100), axis=1).std(axis=0)
    assert velocity[-1] < 0.02 * velocity.max()
    omega = np.linspace(0, np.pi / 0.02, 4000)
    assert 2 * np.trapezoid(motion.spectral_density(omega), omega) == pytest.approx(
        motion.rms() ** 2, rel=0.01
    )


def test_a_spectrum_that_cannot_be_matched_says_so():
    notch = SpectrumTable((0.1, 0.9, 1.0, 1.1, 4), (1, 1, 0.2, 1, 0.2))
    motion = MatchedMotion(notch, G, 8.0, 0.05)
    period, ratio = motion.worst()
    mean = spectrum_by_scipy(motion.sample(500), 0.05, period).mean()
    assert ratio == pytest.approx(mean / G / notch(period), rel=0.06)
    assert f"{ratio:.2f} times the target" in motion.cautions[0]
    assert "matched only from 0.13 s" in motion.cautions[1]
    assert not MatchedMotion(Asce7(1.0, 0.6, 8.0), G, 15.0, 0.02).cautions


def test_rezaeian_is_the_published_sum():
    """Written out in full, with SciPy's gamma density and its own integration of the filter."""
    motion, times = BRIEF, BRIEF.times

    def spread(shape):
        early, middle, late = stats.gamma.ppf([0.05, 0.45, 0.95], shape)
        return (late - early) / middle - 2.5 / 2.0

    shape = optimize.brentq(spread, 1, 100)
    gamma = stats.gamma(shape, scale=2.0 / stats.gamma.ppf(0.45, shape))
    omega = 20 - 3 * (np.clip(times - 0.02, *gamma.ppf([0.01, 0.99])) - 2)
    lag = np.maximum(np.subtract.outer(times, times - 0.02), 0)
    pulses = omega * np.exp(-0.3 * omega * lag) * np.sin(omega * np.sqrt(0.91) * lag)
    pulses *= (np.sqrt(gamma.pdf(times)) / np.linalg.norm(pulses, axis=1))[:, None]
    variables = np.random.default_rng(0).standard_normal(motion.steps)
    system = [1, 0, 0], [1, 1.26, 0.63**2]
    exact = signal.lsim(system, np.r_[0, pulses @ variables], np.r_[0, times])[1][1:]
    found = motion.acceleration(variables)
    assert found / np.linalg.norm(found) == pytest.approx(exact / np.linalg.norm(exact), abs=1e-4)


@pytest.mark.parametrize(
    "motion", [QUAKE, replace(QUAKE, omega=8.0, omega_rate=0.2, zeta=0.6, dt=0.02)]
)
def test_rezaeian_has_its_intensity_durations_and_crossings(motion):
    motions, times = motion.sample(1500, seed=2), motion.times
    arias = np.pi / (2 * G) * motion.dt * np.cumsum(motions**2, axis=1).mean(axis=0)
    early, middle, late = np.interp([0.05, 0.45, 0.95], arias / arias[-1], times)
    assert [arias[-1], late - early, middle] == pytest.approx([1.2, 10, 7], rel=0.03)
    rising = ((motions[:, 1:] > 0) & (motions[:, :-1] <= 0)).mean(axis=0) / motion.dt
    for time in (4, 7, 11):
        omega = motion.omega + motion.omega_rate * (time - 7)
        # The high-pass filter takes up to 3 ζ ω_c / ω of the variance, all in long waves.
        ratio = rising[np.abs(times[1:] - time) < 1].mean() * 2 * np.pi / omega
        assert 0.98 < ratio < 1.025 / np.sqrt(1 - 3 * motion.zeta * 0.63 / omega)
    velocity = np.cumsum(motions, axis=1)
    for spread in (velocity.std(axis=0), np.cumsum(velocity, axis=1).std(axis=0)):
        assert spread[-1] < 0.01 * spread.max()
    assert motion.rms() == pytest.approx(motions.std(axis=0).max(), rel=0.06)


def test_rezaeian_holds_its_frequency_and_says_what_is_wrong():
    first, last = QUAKE.time_at([0.01, 0.99])
    assert QUAKE.frequency([0, 30]) == pytest.approx(30 - 1.5 * (np.array([first, last]) - 7))
    assert replace(QUAKE, omega_rate=-5.0).frequency(16) == pytest.approx(0.6 * np.pi)
    assert not QUAKE.cautions
    assert "cuts off 10%" in replace(QUAKE, duration=12.0).cautions[0]
    assert "dt is coarse" in replace(QUAKE, dt=0.04).cautions[0]
    for change, cause in (
        ({"zeta": 1.0}, "below 1"),
        ({"dt": 0.1}, "cannot show"),
        ({"duration": 1.0}, "before"),
    ):
        with pytest.raises(ValueError, match=cause):
            replace(QUAKE, **change)


@pytest.mark.parametrize("motion", [BRIEF, replace(BRIEF, zeta=0.05, t_mid=0.4), MATCHED])
def test_operators_against_their_matrices(motion):
    operator, matrix = load_operator(motion), motion.matrix()
    variables, weights = np.random.default_rng(0).standard_normal((2, 3, 2, motion.steps))
    assert operator.load(variables) == pytest.approx(variables @ matrix.T, abs=1e-9)
    assert operator.rough_load(variables) == pytest.approx(variables @ matrix.T, abs=1e-4)
    assert operator.load_transposed(weights) == pytest.approx(weights @ matrix, abs=1e-9)
    assert operator.size == pytest.approx(motion.std.max(), rel=0.05)
    pulses = np.vstack([exact_pulses(1, 0.06 * w, w**2, 0.02, 300)[0] for w in (1, 8, 25, 200)])
    exact = np.array([np.linalg.norm(np.tril(toeplitz(own)) @ matrix, axis=1) for own in pulses])
    largest = exact.max(axis=1, keepdims=True)
    assert (operator.response_std(pulses) / largest) ** 2 == pytest.approx(
        (exact / largest) ** 2, abs=2e-4
    )


@pytest.mark.parametrize(
    ("motion", "key"),
    [
        *(
            (BRIEF, key)
            for key in ("arias", "d5_95", "t_mid", "omega", "omega_rate", "zeta", "omega_c")
        ),
        (MATCHED, "g"),
    ],
)
def test_derivatives_against_differences(motion, key):
    low, high = (
        load_operator(replace(motion, **{key: getattr(motion, key) * own}))
        for own in (0.9999, 1.0001)
    )
    variables, weights = np.random.default_rng(0).standard_normal((2, 3, motion.steps))
    slopes = load_operator(motion).linearised(variables, weights)[1]
    found = sum(
        own @ (high.coefficients[name] - low.coefficients[name]) for name, own in slopes.items()
    )
    assert found == pytest.approx(
        np.sum(weights * (high.load(variables) - low.load(variables))), rel=1e-4
    )


def test_variances_that_interpolation_misses_are_found_exactly(monkeypatch):
    monkeypatch.setattr(evolving, "TOLERANCES", (0.3,))
    monkeypatch.setattr(ringing, "KEPT_VALUES", 0)  # and the matrix is not kept
    motion, pulses = replace(BRIEF, arias=2.0), exact_pulses(1, 0.8, 64, 0.02, 300)[0]
    exact = np.linalg.norm(np.tril(toeplitz(pulses[0])) @ motion.matrix(), axis=1)
    assert load_operator(motion).response_std(pulses)[0] == pytest.approx(exact, abs=1e-9)
