"""Valid studies that are hard to get right. Their values are closed forms or single integrals, but
for the cantilever's, which tests/README.md sources."""

import numpy as np
import pytest
from exact import SIGMAS
from scipy import stats
from scipy.special import ndtr
from studies import solve


def normal(mean=0.0, std=1.0):
    return {"distribution": "normal", "mean": mean, "std": std}


def study(variables, g, method="sampling", **tables):
    states = g if isinstance(g, dict) else {"g": g}
    analysis = {"method": method, **tables.pop("analysis", {})}
    given = {"variables": variables, "limit_states": states, "analysis": analysis}
    return {"kind": "reliability", **given, **tables}


def total(first, last, power=""):
    return "(" + "+".join(f"x{n}{power}" for n in range(first, last)) + ")"


def normals(count):
    return {f"x{n}": normal() for n in range(count)}


HIDDEN = f"min(a - {total(0, 25)} / 5, 4 * (b - {total(25, 50)} / 5))"


@pytest.mark.parametrize("method", ["form", "sampling"])
def test_a_hidden_mode_is_found_and_reported(tmp_path, method):
    tables = {"constants": {"a": 5, "b": 4.3}, "sensitivity": {"parameters": []}}
    result = solve(study(normals(50), HIDDEN, method, **tables), tmp_path, report=True)
    assert result.probability == pytest.approx(ndtr(-5) + ndtr(-4.3), rel=SIGMAS * 0.02)
    assert [own.beta for own in result.components.g.design_points] == pytest.approx([4.3, 5])
    assert (result.exploration.further_design_points, result.warnings) == (1, [])
    assert "1 further design point" in str(result)
    assert "gradient" not in result.to_dict()


@pytest.mark.parametrize("method", ["form", "sampling"])
def test_a_design_is_sized_for_a_hidden_mode(tmp_path, method):
    design = {"variables": {"a": [3, 6], "b": [3, 6]}, "minimize": "a + b", "target_beta": 4}
    tables = {"design": design, "sensitivity": {"parameters": []}}
    result = solve(study(normals(50), HIDDEN, method, **tables), tmp_path)
    assert result.converged
    assert result.objective == pytest.approx(2 * stats.norm.isf(ndtr(-4) / 2), rel=0.005)


def test_a_gradient_that_nobody_asked_for_costs_little(tmp_path):
    variables = {f"x{n}": {"distribution": "exponential", "rate": 1} for n in range(20)}
    result = solve(study(variables, f"{total(0, 20)} - 8.951"), tmp_path)
    assert result.probability == pytest.approx(stats.gamma(20).cdf(8.951), rel=SIGMAS * result.cov)
    assert result.calls < 400_000 and not result.warnings
    # A mean moves its variable as a whole.
    misses = [
        (result.gradient[f"x{n}.mean"] + stats.gamma(20).pdf(8.951))
        / result.gradient_error[f"x{n}.mean"]
        for n in range(20)
    ]
    assert np.abs(misses).max() < SIGMAS + 1


def test_failure_about_the_origin_of_many_variables(tmp_path):
    g = f"0.1 * {total(1, 100, '^2')} - 4.5 - x0"
    tables = {"analysis": {"target_cov": 0.04}, "sensitivity": {"parameters": []}}
    result = solve(study(normals(100), g, **tables), tmp_path)
    exact = stats.norm.expect(lambda first: stats.chi2(99).cdf(45 + 10 * first))
    assert result.probability == pytest.approx(exact, rel=SIGMAS * 0.04)
    assert result.calls < 400_000  # plain Monte Carlo takes 1.7 million


@pytest.mark.parametrize(("edge", "warned"), [(2.5, True), (6, False)])
def test_sobol_indices_that_leave_out_a_mode_say_so(tmp_path, edge, warned):
    g = f"min(4 - x0, 100 * ({edge} - x1) / abs({edge} - x1))"
    tables = {"analysis": {"sobol": True}, "sensitivity": {"parameters": []}}
    result = solve(study(normals(2), g, **tables), tmp_path)
    assert result.probability == pytest.approx(ndtr(-4) + ndtr(-edge), rel=SIGMAS * result.cov)
    assert any("FORM's planes" in text for text in result.warnings) == warned


def test_nan_far_out(tmp_path):
    result = solve(study({"fc": normal(30, 3), "V": normal(3.2, 0.4)}, "sqrt(fc) - V"), tmp_path)
    exact = stats.norm(30, 3).expect(lambda fc: ndtr((3.2 - np.sqrt(fc)) / 0.4), lb=0, ub=60)
    assert result.probability == pytest.approx(exact, rel=SIGMAS * result.cov)
    assert result.undefined.bound < 0.01 * exact and "NaN" in result.warnings[0]


def test_form_after_a_flat_start(tmp_path):
    result = solve(study(normals(2), "3 - x0 * x1", "form"), tmp_path)
    assert [own.beta for own in result.components.g.design_points] == pytest.approx(
        [6**0.5] * 2, 1e-3
    )
    assert not any("zero gradient" in text for text in result.warnings)


@pytest.mark.parametrize("analysis", [{}, {"design_points": 1}, {"curvatures": "gradient"}])
def test_sorm_leaves_a_saddle_for_the_points_beside_it(tmp_path, analysis):
    variables = {"a": normal(1, 0.15), "b": normal(1, 0.15)}
    result = solve(study(variables, "a * b - 0.18", "sorm", analysis=analysis), tmp_path)
    exact = stats.norm(1, 0.15).expect(lambda a: ndtr((0.18 / a - 1) / 0.15), lb=0, ub=2)
    own = result.components.g
    # The nearest points have a + b = 1, so that their distance is sqrt(1 - 2 * 0.18) / 0.15.
    assert (own.saddles, len(own.design_points), own.beta) == (1, 2, pytest.approx(16 / 3, 1e-3))
    assert result.probability == pytest.approx(exact, rel=0.1)


@pytest.mark.parametrize("method", ["form", "mvfosm", "sampling"])
def test_a_pearson_correlation_of_one(tmp_path, method):
    same = {"distribution": "lognormal", "mean": 1, "std": 0.3}
    dependence = [{"variables": ["a", "b"], "pearson": 1.0}]
    result = solve(
        study({"a": same, "b": same}, "5 - a * b", method, dependence=dependence), tmp_path
    )
    if method == "mvfosm":
        assert result.beta == pytest.approx(4 / 0.6)
        return

    def exact(mean=1.0):
        sigmas = np.sqrt(np.log1p((0.3 / np.array([mean, 1])) ** 2))
        return ndtr((np.log(mean / 5) - (sigmas**2).sum() / 2) / sigmas.sum())

    assert result.probability == pytest.approx(exact(), rel=SIGMAS * (result.cov or 1e-3))
    slope = (exact(1.001) - exact(0.999)) / 0.002
    error = SIGMAS * (result.gradient_error["a.mean"] or 0) + 0.01 * abs(slope)
    assert result.gradient["a.mean"] == pytest.approx(slope, abs=error)


def test_variables_that_move_as_one_keep_their_own_sensitivities(tmp_path):
    dependence = [{"variables": ["x0", "x1"], "pearson": -1.0}]
    result = solve(study(normals(2), "6 - 3 * x0 - x1", "form", dependence=dependence), tmp_path)
    assert result.beta == pytest.approx(3)
    assert list(result.components.g.delta.values()) == pytest.approx([-1.5, -0.5], rel=1e-3)


@pytest.mark.parametrize("start", [(1, 1), (1, 4), (4, 1)])
def test_a_design_that_starts_deep_in_failure(tmp_path, start):
    laws = {"R": (4e4, 2e3), "E": (2.9e7, 1.45e6), "X": (500, 100), "Y": (1000, 100)}
    states = {
        "s": "R - 600 * Y / (w * t^2) - 600 * X / (w^2 * t)",
        "d": "2.2535 - 4e6 / (E * w * t) * sqrt((Y / t^2)^2 + (X / w^2)^2)",
    }
    design = {
        "variables": {"w": [1, 4], "t": [1, 4]},
        "minimize": "w * t",
        "targets": {"s": {"beta": 3}, "d": {"beta": 3}},
    }
    variables = {name: normal(*law) for name, law in laws.items()}
    tables = {"constants": dict(zip("wt", start)), "design": design}
    result = solve(study(variables, states, "form", **tables), tmp_path)
    assert (result.converged, result.objective) == (True, pytest.approx(9.520, rel=0.002))
