import math

import numpy as np
import pytest
from exact import SIGMAS
from modes import MODES, along, black_box, normals, system_of
from scipy.special import ndtr
from scipy.stats import norm

from upcross.reliability import LimitState, ReliabilityError, SampledSystem, order_study


@pytest.mark.parametrize("name", MODES)
def test_every_mode_is_found(name):
    count, margin, exact = MODES[name]
    system, _ = system_of(count, margin)
    for seed in range(3):
        found = system.probability(target_cov=0.05, seed=seed)
        assert found.value == pytest.approx(exact, rel=SIGMAS * 0.05)
        assert found.converged and found.exploration.checked


def test_what_is_found_serves_the_design_points_and_the_gradient():
    count, margin, _ = MODES["two"]
    system, _ = system_of(count, margin)
    assert system.probability().exploration.further_design_points == 1
    assert [own.beta for own in system.components["g"]] == pytest.approx([4.3, 5], abs=1e-3)
    gradient = system_of(count, margin)[0].gradient(["x49.mean"], target_cov=0.04)
    assert gradient.value[0] == pytest.approx(norm.pdf(4.3) / 5, rel=SIGMAS * 0.04)


def test_a_mode_hidden_in_a_member_of_a_cut_set():
    count, margin, exact = MODES["steep"]
    states = {"g": black_box(lambda x: margin(x[:-1])), "h": LimitState(f"1 - x{count}")}
    system = SampledSystem(states, normals(count + 1), cut_sets=[["g", "h"]])
    found = system.probability(target_cov=0.05)
    assert found.value == pytest.approx(exact * ndtr(-1), rel=SIGMAS * 0.05)


def test_like_components_in_series_are_sampled_in_every_mode():
    count, margin, exact = MODES["steep"]
    (effect,) = order_study(black_box(margin), normals(count), [3], {}, target_cov=0.05)
    assert effect.monte_carlo.value == pytest.approx(3 * exact, rel=SIGMAS * 0.05)


def test_subset_simulation_is_overruled_where_it_misses_a_mode():
    system, _ = system_of(4, lambda x: np.minimum(4.5 - x[0], 1000 * (4.2 - along(x[1:]))))
    found = system.probability("subset", target_cov=0.1, max_samples=300_000)
    assert found.value == pytest.approx(ndtr(-4.5) + ndtr(-4.2), rel=SIGMAS * found.cov)
    assert found.converged and "Importance sampling was used" in found.warnings[0]


@pytest.mark.parametrize(("sampler", "most"), [("importance", 1000), ("surrogate", 30)])
def test_a_budget_that_allows_no_check_is_named(sampler, most):
    system, state = system_of(3, lambda x: 3 - along(x))
    found = system.probability(sampler, target_cov=0.2, max_samples=most)
    assert not found.exploration.checked
    assert any("Not cross-checked" in text for text in found.warnings)
    assert state.calls < most + 50


def test_a_result_does_not_depend_on_the_one_before():
    states = {"g": LimitState("3 - x0"), "h": LimitState("100 * (3.2 - abs(x1))")}
    used, fresh = (SampledSystem(states, normals(2)) for _ in range(2))
    used.probability("subset", target_cov=0.2, seed=5)
    assert used.probability(target_cov=0.1) == fresh.probability(target_cov=0.1)


def undefined_below(edge):
    """Each is about 3 - x0 - 0.1 x1. They give NaN, raise an error, and give a complex number."""

    def arrays(x0, x1):
        if (x1 < edge).any():
            raise ValueError("out of range")
        return 3 - x0

    return [
        LimitState(f"3 - x0 + 0 * sqrt(x1 - {edge})"),
        LimitState(lambda x0, x1: 3 - x0 + 0 * math.sqrt(x1 - edge)),
        LimitState(lambda x0, x1: 3 - x0 + 0 * (x1 - edge) ** 0.5),
        LimitState(arrays, vectorized=True),
    ]


@pytest.mark.parametrize("kind", range(4))
def test_nan_is_bounded_where_it_is_negligible_and_refused_where_it_is_not(kind):
    found = SampledSystem({"g": undefined_below(-4.5)[kind]}, normals(2)).probability(
        target_cov=0.04
    )
    assert found.value == pytest.approx(ndtr(-3), rel=SIGMAS * 0.04)
    assert ndtr(-4.5) < found.undefined.bound < 0.03 * found.value
    assert "NaN or an error" in found.warnings[0]
    with pytest.raises(
        (ReliabilityError, ValueError, TypeError), match=r"NaN|range|domain|complex"
    ):
        SampledSystem({"g": undefined_below(-3.2)[kind]}, normals(2)).probability(target_cov=0.04)


def test_nan_does_not_count_where_another_limit_state_decides():
    states = {"g": LimitState("2 - x0"), "h": LimitState("1 + 0 * sqrt(2.5 - x0)")}
    found = SampledSystem(states, normals(1)).probability()
    assert found.value == pytest.approx(ndtr(-2), rel=SIGMAS * found.cov)
    assert found.undefined.bound < 0.01 * found.value
