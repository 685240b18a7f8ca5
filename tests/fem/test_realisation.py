"""Continuous systems from a few trapezoidal steps, against exact integration."""

import numpy as np
import pytest
from exact import exact_pulses
from scipy.linalg import block_diag

from upcross.fem.pulses import FullRun
from upcross.fem.realisation import PulseRun, Realisation


def trapezoidal(mass, damping, stiffness, step, steps):
    """Displacements, and then absolute accelerations, after a unit hat."""
    n = len(mass)
    restoring = -np.linalg.solve(mass, np.hstack([stiffness, damping]))
    half = step / 2 * np.vstack([np.eye(n, 2 * n, n), restoring])
    push, state, states = -step / 2 * np.repeat([0.0, 1.0], n), np.zeros(2 * n), []
    for k in range(steps):
        state = np.linalg.solve(np.eye(2 * n) - half, state + half @ state + push * (k < 2))
        states.append(np.r_[state[:n], restoring @ state])
    return PulseRun(step, np.array(states).T)


def random_building(rng):
    """With dashpots in any storeys, so that its modes are not classical."""
    n = rng.integers(2, 9)
    drift = np.eye(n) - np.eye(n, k=-1)
    stiffness = drift.T @ np.diag(rng.uniform(200, 2000, n)) @ drift
    dashpots = drift.T @ np.diag(rng.uniform(0, 20, n) * (rng.random(n) < 0.4)) @ drift
    mass = np.diag(rng.uniform(0.5, 2, n))
    return mass, dashpots + rng.choice([0, 0.3]) * mass, stiffness


def gaps(found, exact):
    return np.linalg.norm(found - exact, axis=1) / np.linalg.norm(exact, axis=1)


def realised(runs):
    return Realisation.of(runs, np.linalg.norm(runs[0].impulse, axis=1))


@pytest.mark.parametrize("seed", range(12))
def test_long_steps_hold_the_whole_response_whatever_the_damping(seed):
    matrices = random_building(np.random.default_rng(seed))
    runs = [trapezoidal(*matrices, 0.1, 64), trapezoidal(*matrices, 0.0125, 48)]
    exact = np.vstack(exact_pulses(*matrices, 0.02, 500))
    assert gaps(realised(runs).pulses(0.02, 500), exact).max() < 1e-3
    other = trapezoidal(*matrices, 0.03, 100).impulse
    assert gaps(realised(runs).impulse(0.03, 100), other).max() < 1e-4


@pytest.mark.parametrize("damping", [0.0, 16.0, 200.0], ids=["none", "critical", "heavy"])
def test_poles_that_are_undamped_repeated_or_real(damping):
    matrices = np.eye(1), np.array([[damping]]), np.array([[64.0]])
    found = realised([trapezoidal(*matrices, 0.08, 24)]).pulses(0.02, 2000)
    assert gaps(found, np.vstack(exact_pulses(*matrices, 0.02, 2000))).max() < 1e-5


def test_a_response_that_is_zero_stays_so():
    run = trapezoidal(np.eye(1), np.eye(1), 64 * np.eye(1), 0.08, 24)
    found = realised([PulseRun(0.08, np.vstack([run.impulse, np.zeros(24)]))]).pulses(0.02, 50)
    assert found[0].any() and not found[2].any()
    assert not realised([PulseRun(0.08, np.zeros((2, 24)))] * 2).pulses(0.02, 50).any()


def test_one_run_foretells_another_at_a_nearby_step():
    stiff = [
        block_diag(own, extra)
        for own, extra in zip(random_building(np.random.default_rng(0)), (1, 0, 1e5))
    ]
    foretold = trapezoidal(*stiff, 0.1, 64).at_step(0.075, 20)
    assert gaps(foretold, trapezoidal(*stiff, 0.075, 20).impulse).max() < 1e-8


def test_a_full_run_gives_pulses_on_a_finer_grid_than_its_own():
    matrices = np.eye(1), np.array([[3.0]]), np.array([[900.0]])
    found = FullRun(trapezoidal(*matrices, 0.02, 800)).pulses(0.004, 1000)
    assert gaps(found, np.vstack(exact_pulses(*matrices, 0.004, 1000))).max() < 1e-3
