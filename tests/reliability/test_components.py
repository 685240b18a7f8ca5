import math

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

from upcross.reliability import (
    Frank,
    GaussianCopula,
    LimitState,
    RandomVector,
    ReliabilityError,
    SampledSystem,
    combine,
    design_points,
    form,
    joint_design_point,
    mvfosm,
    roscoe_correlation,
    sorm,
    variable,
)


def normals(names, *dependence):
    return RandomVector(dict.fromkeys(names, variable("normal", mean=0, std=1)), dependence)


def strength_and_load(mean=200.0, std=30.0, dependence=()):
    return RandomVector(
        {
            "R": variable("lognormal", mean=mean, std=std),
            "S": variable("lognormal", mean=100, std=25),
        },
        dependence,
    )


def exact_beta(mean=200.0, std=30.0, factor=1.0):
    strength, load = strength_and_load(mean, std).marginals.values()
    return (strength.mu - load.mu - np.log(factor)) / np.hypot(strength.sigma, load.sigma)


@pytest.mark.parametrize(
    "text", ["R - S", "1e-200 * (R - S)", "1e200 * (R - S)", "log(R / S)", "R^3 / S^3 - 1"]
)
def test_form_is_exact_for_lognormals_however_g_is_written(text):
    assert form(text, strength_and_load()).beta == pytest.approx(exact_beta(), abs=1e-5)


def test_beta_is_negative_when_the_origin_fails():
    assert form("S - R", strength_and_load()).beta == pytest.approx(-exact_beta(), abs=1e-5)


def test_sensitivities_and_importance_vectors():
    found = form(LimitState("R - c * S", constants={"c": 1.0}), strength_and_load())
    by_mean, by_std = (
        (exact_beta(200.01) - exact_beta(199.99)) / 0.02,
        (exact_beta(std=30.01) - exact_beta(std=29.99)) / 0.02,
    )
    assert found.delta[0] == pytest.approx(30 * by_mean, rel=2e-3)
    assert found.eta[0] == pytest.approx(30 * by_std, rel=2e-3)
    assert found.derivative("c") == pytest.approx(
        (exact_beta(factor=1.001) - exact_beta(factor=0.999)) / 0.002, rel=2e-3
    )
    assert found.gamma == pytest.approx(found.alpha)
    assert form("5 - a - 2 * b", normals("ab", GaussianCopula("ab", 0.7))).gamma == pytest.approx(
        np.array([1, 2]) / np.sqrt(5)
    )


def test_a_gradient_saves_calls_and_unused_variables_cost_none():
    vector = RandomVector({"idle": stats.gamma(2), **strength_and_load().marginals})
    plain, helped = (
        form(lambda R, S: R - S, vector),
        form(LimitState(lambda R, S: R - S, gradient=lambda R, S: {"R": 1, "S": -1}), vector),
    )
    assert helped.beta == pytest.approx(exact_beta(), abs=1e-5)
    assert helped.calls < plain.calls == form(lambda R, S: R - S, strength_and_load()).calls
    assert plain.alpha[0] == 0


def test_sqp_takes_over_where_hlrf_cycles():
    vector = RandomVector(
        {"a": variable("normal", mean=10, std=5), "b": variable("normal", mean=9.9, std=5)}
    )
    found = form("a^3 + b^3 - 18", vector)
    a = np.linspace(-10, 10, 200_001)  # the nearest point, by scanning the curve g = 0
    nearest = np.hypot((a - 10) / 5, (np.cbrt(18 - a**3) - 9.9) / 5).min()
    assert found.beta == pytest.approx(nearest, abs=1e-3)
    assert "SQP" in found.method


def test_further_design_points_and_saddles_are_found():
    assert [p.beta for p in design_points("3 - abs(a + 0.1)", normals("ab"))] == pytest.approx(
        [2.9, 3.1]
    )
    assert design_points("5 - b - 0.5 * a^2", normals("ab"))[0].beta == pytest.approx(3, abs=1e-3)
    assert len(design_points("3 - a", normals("ab"))) == 1


@pytest.mark.parametrize(
    ("g", "beta"),
    [("9 - a^2", 3), ("a^2 - 1", -1), ("12.5 - abs(a * b)", 5), ("min(1, 4 - a - 0 * b)", 4)],
)
def test_form_starts_again_after_a_zero_gradient(g, beta):
    found = form(g, normals("ab"))
    assert found.beta == pytest.approx(beta, abs=2e-3)
    assert "other starts" in found.warnings[-1]


def test_form_steps_back_from_a_point_where_the_function_raises():
    found = form(lambda a: math.log(3 - a) + 2, normals("a"))
    assert found.beta == pytest.approx(3 - math.exp(-2), abs=1e-3)


def test_joint_design_point():
    flat = joint_design_point(["9 - a^2", "2 - b"], normals("ab"))
    assert np.abs(flat[0].point) == pytest.approx([3, 2], abs=1e-3)
    planes = joint_design_point(["2 - a", "3 - b * exp(0.1 * a)", "1 - a - b"], normals("ab"))
    assert planes[0].point == pytest.approx([2, 3 * np.exp(-0.2)], abs=1e-3)
    with pytest.raises(ReliabilityError, match="no joint design point"):
        joint_design_point(["2 - a", "2 + a"], normals("ab"))


@pytest.mark.parametrize("curvatures", ["hessian", "gradient"])
@pytest.mark.parametrize("sign", [1, -1])
def test_sorm_on_a_paraboloid(curvatures, sign):
    x, weights = np.polynomial.hermite_e.hermegauss(60)
    exact = weights @ ndtr(-3 - 0.15 * x[:, None] ** 2 + 0.05 * x**2) @ weights / (2 * np.pi)
    g = f"{sign} * (3 - c + 0.075 * (a + b)^2 - 0.025 * (a - b)^2 + 0 * d)"
    found = sorm(form(g, normals("abcd")), curvatures=curvatures)
    assert sorted(sign * found.curvatures)[:: len(found.curvatures) - 1] == pytest.approx(
        [-0.1, 0.3], abs=2e-3
    )
    for name, tolerance in (("breitung", 0.04), ("hohenbichler-rackwitz", 0.02), ("tvedt", 0.01)):
        value = found.probabilities[name]
        assert (value if sign > 0 else 1 - value) == pytest.approx(exact, rel=tolerance)


@pytest.mark.parametrize(
    ("analyse", "cause"),
    [
        (lambda: form("3 + 0 * a", normals("ab")), "zero gradient"),
        (lambda: form("9 + a^2", normals("ab")), "zero gradient"),
        (lambda: form("log(a - 1)", normals("ab")), "NaN"),
        (lambda: form("sqrt(1 - a) + 1", normals("ab")), "NaN|converge"),
        (lambda: form("2 + sin(a)", normals("ab")), "converge|zero gradient"),
        (lambda: form("exp(a)", normals("ab")), "converge"),
        (lambda: form("R - S", strength_and_load(), max_iterations=1), "did not converge in 1"),
        (lambda: sorm(form("5 - b - 0.5 * a^2", normals("ab"))), "invalid curvature"),
        (lambda: mvfosm("1 + a^2", normals("ab")), "zero gradient"),
        (
            lambda: SampledSystem(
                {"g": LimitState("sqrt(a + 2) - 0.5")}, normals("ab")
            ).probability("monte-carlo"),
            "NaN",
        ),
    ],
)
def test_failures_never_become_probabilities(analyse, cause):
    with pytest.raises(ReliabilityError, match=cause) as caught:
        analyse()
    assert caught.value.last_point is not None


@pytest.mark.parametrize("sampler", ["importance", "monte-carlo", "subset"])
def test_samplers_are_unbiased_with_honest_error_bars(sampler):
    system = SampledSystem({"g": LimitState("R - S")}, strength_and_load())
    estimates = [system.probability(sampler, target_cov=0.08, seed=seed) for seed in range(40)]
    values = np.array([estimate.value for estimate in estimates])
    assert abs(values.mean() - ndtr(-exact_beta())) < 3.5 * values.std() / np.sqrt(40)
    assert values.std() / np.mean([estimate.error for estimate in estimates]) == pytest.approx(
        1, abs=0.33
    )


def test_sampled_gradient_with_bounds_that_move():
    vector = RandomVector(
        {"R": variable("uniform", lower=2, upper=4), "S": variable("normal", mean=0, std=1)}
    )
    found = SampledSystem({"g": LimitState("R - S")}, vector).gradient(["R.mean"])
    assert found.value[0] == pytest.approx((ndtr(-4) - ndtr(-2)) / 2, rel=0.03)


def test_a_parallel_systems_gradient_includes_the_change_of_correlation():
    def system(std):
        vector = RandomVector({"a": variable("normal", mean=0, std=std), **normals("bc").marginals})
        return combine(
            {"g": form("3 - a - b", vector), "h": form("3 - a - c", vector)}, cut_sets=[["g", "h"]]
        )

    low, high = (system(std).probability("equicorrelated").value for std in (0.999, 1.001))
    assert system(1.0).gradient(["a.std"]).value[0] == pytest.approx((high - low) / 0.002, rel=0.02)


def test_mixed_conditioning_orders_are_recorded_and_warned_of():
    vector = strength_and_load(dependence=[Frank(["R", "S"], 3.0)])
    first, second = form("R - S", vector), form("R - 1.1 * S", vector.reordered(["S"]))
    assert (first.order, second.order) == ((("R", "S"),), (("S", "R"),))
    assert (
        "different conditioning orders"
        in combine({"a": first, "b": second}).probability().warnings[0]
    )
    assert combine({"a": first, "b": first}).probability().warnings == ()


def test_roscoe_correlation():
    assert roscoe_correlation([[0.6, 0.8], [0.8, 0.6]], [1, 0.5])[0, 1] == pytest.approx(0.72)


def test_sobol_indices_of_dependent_variables():
    def shared(rho):
        """Cov / Var of the failure of two copies whose margins have correlation rho."""
        p = ndtr(-2)
        return (stats.multivariate_normal([0, 0], [[1, rho], [rho, 1]]).cdf([-2, -2]) - p * p) / (
            p * (1 - p)
        )

    # With g = 2 sqrt(3) - a - b and correlation 0.5, either variable explains 3/4 of g's variance.
    full, alone = combine(
        {"g": form("2 * sqrt(3) - a - b", normals("ab", GaussianCopula("ab", 0.5)))}
    ).sobol()
    assert full.first_order == pytest.approx([shared(0.75)] * 2, abs=0.01)
    assert alone.first_order == pytest.approx([shared(0.25)] * 2, abs=0.003)
    assert alone.total_effect == pytest.approx([1 - shared(0.75)] * 2, abs=0.01)


def test_arguments_that_would_give_a_wrong_number_are_refused():
    vector, state = normals("ab"), LimitState("c - a", constants={"c": 2.0})
    with pytest.raises(ValueError, match="not both"):
        SampledSystem({"g": state}, vector, cut_sets=[["g"]], link_sets=[["g"]])
    with pytest.raises(ValueError, match="'h', which is not a limit state"):
        SampledSystem({"g": state}, vector, cut_sets=[["h"]])
    with pytest.raises(ValueError, match="target_cov must lie"):
        SampledSystem({"g": state}, vector).gradient(["c"], target_cov=-1)
    with pytest.raises(ValueError, match="mean, std can only be given with"):
        variable(stats.norm(), mean=5, std=2)
    with pytest.raises(ValueError, match="'a' is a variable"):
        form(state, vector).derivative("a")
    system = combine({"g": form(state, vector), "h": form("3 - b", vector)})
    with pytest.raises(ValueError, match="'cc' is neither a constant nor"):
        system.gradient(["cc"])
    assert system.gradient(["c"]).value == pytest.approx([-stats.norm.pdf(2) * ndtr(3)], rel=0.01)
