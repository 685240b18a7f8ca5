"""Limit states whose values are rounded or noisy, against the closed forms of the exact ones."""

import zlib

import numpy as np
import pytest
from scipy.special import ndtr

from upcross.reliability.components import LimitState, form, joint_design_point, mvfosm, sorm
from upcross.reliability.variables import RandomVector, variable

UNIT = variable("normal", mean=0, std=1)
VECTOR = RandomVector({"x": UNIT, "y": UNIT, "z": UNIT})
BETA, KAPPA = 3.0, 0.2


def digits(count):
    return lambda value: float(f"{value:.{count}g}")


def jitter(value):
    return value + 1e-4 * (zlib.crc32(repr(value).encode()) / 2**31 - 1)


def paraboloid(recorded, **options):
    """Its axis is (1, 2, 2) / 3, and it bends along (0, 1, -1). Only x is outside the record."""

    def margin(x, y, z, capacity, scale):
        demand = 20 + 2 * (y + z) / 3 - KAPPA / 4 * (y - z) ** 2
        return capacity - x / 3 - recorded(scale * demand)

    return LimitState(margin, constants={"capacity": 20 + BETA, "scale": 1.0}, **options)


@pytest.mark.parametrize("recorded", [digits(9), digits(6), digits(4), np.float32, jitter])
@pytest.mark.parametrize("curvatures", ["hessian", "gradient"])
def test_form_sorm_and_sensitivities_see_through_noise(recorded, curvatures):
    found = form(paraboloid(lambda value: float(recorded(value))), VECTOR)
    assert found.function.limit_state.step > 1e-3 and not found.warnings
    assert found.beta == pytest.approx(BETA, abs=0.01)
    assert found.alpha == pytest.approx(np.array([1, 2, 2]) / 3, abs=0.02)
    assert found.derivative("capacity") == pytest.approx(1, rel=0.02)
    assert found.derivative("scale") == pytest.approx(-20 - BETA * 8 / 9, rel=0.02)
    breitung = sorm(found, formula="breitung", curvatures=curvatures).probability
    assert breitung == pytest.approx(ndtr(-BETA) / np.sqrt(1 + BETA * KAPPA), rel=0.05)


def test_the_other_users_of_differences_do_too():
    state = paraboloid(digits(5))
    assert mvfosm(state, VECTOR).beta == pytest.approx(BETA, rel=0.01)
    plane, _ = joint_design_point([state, "1 - x - y - z"], VECTOR)
    assert plane.beta == pytest.approx(BETA, abs=0.02)


def test_a_smooth_function_keeps_its_step_and_pays_six_calls():
    found = form(lambda x, y: np.exp(1 - x / 4) - 1 - y / 5, VECTOR)
    assert found.function.limit_state.step == 1e-4
    assert found.calls == form("exp(1 - x / 4) - 1 - y / 5", VECTOR).calls + 6


@pytest.mark.parametrize(
    "margin",
    [
        lambda x: 3 - x - 2 * max(x - 3.005, 0),
        lambda x: 3 - x if x < 3.01 or x > 4 else 7 - x,
        lambda x, y: min(3 - x, 3.3 - x - abs(y)),
    ],
)
def test_kinks_and_jumps_are_not_noise(margin):
    found = form(margin, VECTOR)
    assert (found.beta, found.function.limit_state.step) == (pytest.approx(3), 1e-4)


def test_a_given_step_is_kept_and_named_if_it_is_too_short():
    assert form(paraboloid(digits(7), step=0.01), VECTOR).function.limit_state.step == 0.01
    short = form(paraboloid(digits(4), step=1e-4), VECTOR)
    assert "Leave out its step" in short.warnings[0]


def test_noise_that_no_step_can_cure_is_warned_of():
    found = sorm(form(paraboloid(lambda value: value + 600 * (jitter(value) - value)), VECTOR))
    assert "slopes are unreliable" in found.form.warnings[0]
    assert "blurs SORM's curvatures" in found.form.warnings[1]
