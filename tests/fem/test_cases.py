"""Ordinary ways to write a model, each of which once gave a wrong number.

The right values are those of the same model written plainly, or of the script's own direct run.
"""

import math

import pytest
from studies import case, solve

from upcross.workflows import StudyError, check


@pytest.mark.parametrize(
    ("name", "probability", "period"),
    [
        ("chained_ties", 2.592e-2, 0.3328),
        ("handler_under_guard", 2.592e-2, 0.3328),
        ("penalty_periods", 2.592e-2, 0.3328),
        ("rigid_pedestal", 2.296e-2, None),
        ("weight_by_excitation", 1.605e-4, 1.455),
        ("weight_by_transient", 0.1555, None),
        ("settling", 8.97e-2, None),
        ("matrices_first", 1.605e-4, 1.455),
        ("load_under_guard", 1.605e-4, 1.455),
        ("imposed_motion", 9.07e-3, None),
        ("saved_state", 1.368e-2, None),
        ("linear_damper", 1.437e-2, None),
        ("damping_object", 1.562e-3, None),
    ],
)
def test_probability(tmp_path, name, probability, period):
    result = solve(case(name, tmp_path), tmp_path / "out")
    assert result.linear
    # The reference values are good to 1% themselves.
    assert result.probability == pytest.approx(probability, rel=4 * math.hypot(result.cov, 0.01))
    assert period is None or result.periods[0] == pytest.approx(period, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "period"),
    [("local_package", 0.9935), ("opsvis_section", 0.3333), ("opsvis_values", 0.3441)],
)
def test_period(tmp_path, name, period):
    assert check(case(name, tmp_path))["periods"][0] == pytest.approx(period, rel=2e-3)


def test_a_script_that_shakes_two_models_needs_a_choice(tmp_path):
    listing = r"(?s)model.earthquake = N.*1: 2 nodes.*line 31.*2: 4 nodes.*line 33"
    with pytest.raises(StudyError, match=listing):
        check(case("oscillator_first", tmp_path))
    result = solve(case("oscillator_first", tmp_path, model={"earthquake": 2}), tmp_path / "out")
    assert result.probability == pytest.approx(1.656e-3, rel=4 * math.hypot(result.cov, 0.01))
    first = check(case("oscillator_first", tmp_path, model={"earthquake": 1}))
    assert first["periods"] == pytest.approx([2 * math.pi / 39.6**0.5])
    with pytest.raises(StudyError, match=r"earthquake is 3.* shakes 2 different"):
        check(case("oscillator_first", tmp_path, model={"earthquake": 3}))


def test_a_pushover_across_the_shaking_needs_a_choice(tmp_path):
    with pytest.raises(StudyError, match=r'line 27 leaves it yielded.*pushover = "drop"'):
        check(case("pushover_across", tmp_path))
    dropped = check(case("pushover_across", tmp_path, model={"pushover": "drop"}))
    assert dropped["periods"][0] == pytest.approx(0.370, rel=2e-3)
    assert dropped["script"]["left_out"] == ["the pushover at model.py, line 27"]
    assert dropped["static_load"]["2"] == 0
    kept = check(case("pushover_across", tmp_path, model={"pushover": "keep"}))
    assert kept["periods"][0] > 0.5
    assert kept["static_load"]["2"] > 1e5
    assert any("as it is left" in text for text in kept["warnings"])


def test_a_sweep_checks_each_filter_for_itself(tmp_path):
    """The oscillator stays elastic up to its limit under the first filter, and not the second."""
    study = case("sweep_of_filters", tmp_path, analysis={"method": "linear"})
    first, second = solve(study, tmp_path / "out").cases
    assert first.linear
    assert "not linear" in second.error
