"""tests/README.md says where each reference value here comes from."""

import numpy as np
import pytest
from exact import SIGMAS
from scipy import stats
from scipy.optimize import minimize
from scipy.stats import gumbel_r, lognorm, norm
from studies import cli, cli_json, example, solve

from upcross.workflows import AnalysisError, StudyError, load_study

NORMALS = {name: {"distribution": "normal", "mean": 0, "std": 1} for name in "ab"}


def study(limit_state, **tables):
    return {
        "kind": "reliability",
        "variables": NORMALS,
        "limit_states": {"g": limit_state},
        **tables,
    }


def test_mvfosm(tmp_path):
    found = cli_json("run", example("mvfosm", tmp_path))["components"]
    assert [found[name]["beta"] for name in ("difference", "log_ratio")] == pytest.approx(
        [1.1547, 0.9195], abs=1e-4
    )
    assert list(found["difference"]["importance"].values()) == pytest.approx(
        np.array([-5, 10]) / np.sqrt(125)
    )


@pytest.mark.parametrize(
    ("name", "probability", "first_order", "total_effect"),
    [
        (
            "plastic_frame",
            5.578e-4,
            [1.875e-4, 7.66e-5, 1.875e-4, 0.5579],
            [0.2817, 0.1535, 0.2817, 0.9995],
        ),
        ("parabola", 2.8187e-3, [0.4296, 5.44e-3], [0.9946, 0.5704]),
        ("beam_bar", 7.747e-3, [0.6540, 0.01017, 4.04e-3], [0.9393, 0.1176, 0.3226]),
        ("beam_bar_lognormal", 2.610e-4, [0.02321, 0.02773, 0.01611], [0.3641, 0.8414, 0.9327]),
    ],
)
def test_systems_and_their_sobol_indices(tmp_path, name, probability, first_order, total_effect):
    result = solve(example(name, tmp_path))
    assert result.probability == pytest.approx(probability, rel=0.01)
    for found, exact in zip(
        [*result.sobol.first_order.values(), *result.sobol.total_effect.values()],
        first_order + total_effect,
    ):
        assert abs(found - exact) < (0.1 * exact if exact < 0.01 else 0.01)
    if name == "plastic_frame":
        assert [own.beta for own in result.components.values()] == pytest.approx(
            [3.33373, 3.36383, 3.36383, 3.36383], abs=1e-4
        )
    if name == "parabola":
        points = [list(point.design_point.values()) for point in result.components.g.design_points]
        assert np.array(points) == pytest.approx(
            np.array([[-2.7408, 0.9648], [2.9158, 1.0355]]), abs=1e-3
        )
        assert result.check.probability == pytest.approx(3.0163e-3, rel=SIGMAS * result.check.cov)


def moments(result, names):
    return [result.gradient[f"{name}.{moment}"] for moment in ("mean", "std") for name in names]


def test_three_planes(tmp_path):
    names = ["x1", "x2", "x3"]
    results = [  # one run's smaller derivatives scatter by 0.9%
        solve(example("three_planes", tmp_path / str(seed), analysis={"seed": seed}))
        for seed in range(5)
    ]
    assert results[0].probability == pytest.approx(0.02760, rel=0.01)
    assert np.mean([moments(result, names) for result in results], axis=0) == pytest.approx(
        [-0.00832, 0.03456, -0.02971, 0.05854, 0.06926, 0.03871], rel=0.02
    )
    papers = solve(
        example("three_planes", tmp_path / "b", system={"method": "conditional-reduction"})
    )
    assert moments(papers, names) == pytest.approx(
        [-0.00831, 0.03458, -0.02969, 0.05784, 0.06936, 0.03928], abs=1.5e-5
    )


def test_simple_beam(tmp_path):
    result = solve(example("simple_beam", tmp_path / "a"))
    assert [own.probability for own in result.components.values()] == pytest.approx(
        [0.027385, 2.209e-4, 0.057858], rel=1e-3
    )
    assert result.probability == pytest.approx(0.0625, rel=0.02)
    exact = [-1.126e-3, -6.82e-4, 7.302e-2, 8.01e-4, 4.99e-4, 9.985e-2]
    names = [f"{name}.{moment}" for moment in ("mean", "std") for name in ("M0", "V0", "w0")]
    for name, value in zip(names, exact):
        assert result.gradient_error[name] < 0.05 * abs(value)
        assert abs(result.gradient[name] - value) < SIGMAS * result.gradient_error[name]
    papers = solve(
        example(
            "simple_beam",
            tmp_path / "b",
            system={"method": "conditional-reduction"},
            analysis={"method": "form"},
        )
    )
    assert papers.probability == pytest.approx(0.0587, rel=0.02)


@pytest.mark.parametrize(
    ("name", "form", "exact", "correlation", "mixed"),
    [
        ("exponential_pair", [0.09758, 0.09758], 0.08718, 0.8660, 0.133),
        ("exponential_pair_frank", [0.10199, 0.11413], 0.09322, 0.7853, 0.156),
    ],
)
def test_conditioning_order(tmp_path, name, form, exact, correlation, mixed):
    result = solve(example(name, tmp_path, analysis={"target_cov": 0.005}))
    row = result.ordering[0]
    assert result.order == [["X1", "X2"]]
    assert [row.canonical, row.reverse] == pytest.approx(form, rel=2e-4)
    assert row.monte_carlo == pytest.approx(exact, rel=SIGMAS * 0.005)
    assert [row.mixed_correlation, row.mixed] == pytest.approx([correlation, mixed], abs=5e-4)
    assert row.impact_relative == pytest.approx(form[1] / form[0] - 1, abs=1e-3)


def grid_design_point(c, reverse):
    """u* of the grid's limit state, from SciPy's optimiser and Frank's closed-form conditional."""
    scale, log_std = 0.2 * np.sqrt(6) / np.pi, np.sqrt(np.log(1.04))
    level, wave = gumbel_r(1 - np.euler_gamma * scale, scale), lognorm(log_std, scale=1.04**-0.5)

    def g(u):
        given, share = norm.cdf(u[:0:-1] if reverse else u[1:])
        other = np.log1p(share * np.expm1(5) / (share + (1 - share) * np.exp(5 * given))) / 5
        of_level, of_wave = (other, given) if reverse else (given, other)
        return c * (1 + 0.15 * u[0]) - level.ppf(of_level) * (1 + wave.ppf(of_wave))

    constraint = {"type": "eq", "fun": g}
    return minimize(lambda u: u @ u, [-1.0, 1.0, 0.0], constraints=constraint, tol=1e-10).x


def like_components_in_series(point, shared, size):
    """Given the part that they share, the components are independent: one integral."""
    beta = np.linalg.norm(point)
    rho = min(point**2 @ shared / beta**2, 1 - 1e-6)
    common = np.linspace(-9, 9, 100_001)
    log_safe = norm.logcdf((beta - np.sqrt(rho) * common) / np.sqrt(1 - rho))
    return -np.expm1(size * log_safe) @ norm.pdf(common) * (common[1] - common[0])


def test_the_rosenblatt_papers_whole_grid(tmp_path):
    """The targets are the paper's component probabilities, to which the example's c is tuned."""
    shared = {"independent": [0, 0, 0], "resistance": [1, 0, 0], "loading": [0, 1, 1]}
    result = solve(example("order_grid", tmp_path, analysis={"target_cov": 0.05}))
    for case, target in zip(result.cases, (1e-2, 1e-3, 1e-4, 1e-5)):
        assert len(case.ordering) == 40
        points = [grid_design_point(case.values["constants.c"], back) for back in (False, True)]
        for row in case.ordering:
            own = shared.get(row.system, [1, 1, 1])
            first_order = [like_components_in_series(point, own, row.size) for point in points]
            assert [row.canonical, row.reverse] == pytest.approx(first_order, rel=0.01)
            if row.system in ("independent", "full"):
                exact = target if row.system == "full" else 1 - (1 - target) ** row.size
                assert row.monte_carlo == pytest.approx(exact, rel=4.5 * row.monte_carlo_cov)


@pytest.mark.parametrize(
    "name",
    [
        "csp_series",
        "csp_cut_sets",
        "csp_4_3",
        "csp_4_4",
        "csp_4_5",
        "csp_4_6",
        "csp_4_7a",
        "csp_4_7b",
        "csp_4_7d",
        "csp_4_8",
    ],
)
def test_the_csp_papers_examples_against_plain_monte_carlo(tmp_path, name):
    path = example(name, tmp_path)
    result, given = solve(path), load_study(path).components
    corr = np.where(np.eye(len(given.beta)), 1, given.correlation)
    failed = (
        np.random.default_rng(0).multivariate_normal(0 * corr[0], corr, 200_000, method="eigh")
        >= given.beta
    )
    sets = given.cut_sets or (
        [range(len(corr))] if given.kind == "parallel" else [[i] for i in range(len(corr))]
    )
    plain = np.any([failed[:, members].all(axis=1) for members in sets], axis=0).mean()
    assert result.probability == pytest.approx(
        plain, rel=3.5 * np.hypot(result.cov, np.sqrt(1 / (2e5 * plain)))
    )
    assert result.scm_probability == pytest.approx(plain, rel=0.12)
    assert sum(result.gradient_csp.values()) == pytest.approx(
        sum(result.gradient.values()), rel=0.25
    )


def test_yangs_first_example(tmp_path):
    found = {
        tuple(case.values.values()): case.probability
        for case in solve(example("equicorrelated", tmp_path, analysis={"target_cov": 0.007})).cases
    }
    for rho, exact in ((0.1, 4.61570e-3), (0.5, 3.80345e-3), (0.9, 1.27595e-3)):
        for method, tolerance in (
            ("equicorrelated", 1e-5),
            ("auto", 0.03),
            ("scm", 0.02),
            ("conditional-reduction", 0.25),
        ):
            assert found[rho, method] == pytest.approx(exact, rel=tolerance)


def test_two_planes(tmp_path):
    result = solve(
        example(
            "two_planes",
            tmp_path,
            sweep={"constants.degrees": [90], "constants": {"beta1": [2.0], "beta2": [3.0]}},
        )
    )
    first, second = stats.norm.sf([2, 3])
    assert [case.probability for case in result.cases] == pytest.approx(
        [first + second - first * second, first * second], rel=0.01
    )


def test_a_limit_state_that_runs_opensees(tmp_path):
    result = solve(example("cantilever", tmp_path / "a"))
    formula = solve(
        example(
            "cantilever",
            tmp_path / "b",
            limit_states={"deflection": "allowed - 9 * load / (E * inertia)"},
        )
    )
    assert result.beta == pytest.approx(formula.beta, abs=1e-5)
    assert result.gradient == pytest.approx(formula.gradient, rel=1e-3)
    assert 10 < result.fe_runs < 100
    assert solve(tmp_path / "a/study.toml").fe_runs == 0


def test_a_function_with_its_gradient(tmp_path):
    (tmp_path / "g.py").write_text(
        "def g(a, b): return 5 - 3 * a - 4 * b\ndef slope(a, b): return {'a': -3, 'b': -4}"
    )
    result = solve(
        study({"file": str(tmp_path / "g.py"), "function": "g", "gradient": "slope"}), tmp_path
    )
    assert (result.beta, result.fe_runs) == (pytest.approx(1), 0)


def test_sorm_joint_points_and_groups(tmp_path):
    curved = solve(
        study(
            "3 - a + 0.2 * b^2",
            analysis={"method": "sorm", "sorm": "tvedt", "groups": {"both": ["a", "b"]}},
        ),
        tmp_path,
    )
    assert curved.probability == pytest.approx(
        curved.check.probability, rel=SIGMAS * curved.check.cov
    )
    assert curved.sobol.first_order.both == pytest.approx(1, abs=0.01)
    system = {"linearization": "joint"}
    joint = solve(example("beam_bar_lognormal", tmp_path / "joint", system=system))
    assert abs(joint.probability - 2.22e-4) < abs(2.61e-4 - 2.22e-4)


def test_form_is_flagged_where_it_is_far_off(tmp_path):
    assert "poor approximation" in solve(study("3 - b + 4 * a^2 + a"), tmp_path).warnings[0]


def test_sampling_does_without_a_design_point(tmp_path):
    step = "(3 - abs(a)) / abs(3 - abs(a))"
    result = solve(study(step, analysis={"method": "sampling", "target_cov": 0.05}), tmp_path)
    assert result.probability == pytest.approx(2 * stats.norm.sf(3), rel=SIGMAS * 0.05)
    assert "FORM gives no component result" in result.warnings[0]


@pytest.mark.parametrize(
    ("given", "error", "cause"),
    [
        (study("3 - A"), StudyError, "limit_states.g: unknown name 'A'.*did you mean 'a'"),
        (study("3 - a", system={"cut_sets": [["h"]]}), StudyError, "system: unknown name 'h'"),
        (
            study(
                "3 - a",
                variables={**NORMALS, "b": {"distribution": "uniform", "lower": 0, "upper": 1}},
                dependence=[{"variables": ["a", "b"], "pearson": 1.0}],
            ),
            StudyError,
            "unattainable",
        ),
        (study("1 + a^2"), AnalysisError, "zero gradient"),
        (study("1 + a^2", analysis={"method": "sorm"}), AnalysisError, "zero gradient"),
        (study("1 + a^2", analysis={"method": "sampling"}), AnalysisError, "stalled"),
        (study("log(a)  + log(b - 1)"), AnalysisError, "NaN"),
    ],
)
def test_bad_studies_give_no_probability(tmp_path, given, error, cause):
    with pytest.raises(error, match=cause):
        solve(given, tmp_path)


def test_a_failed_search_exits_with_1(tmp_path):
    done = cli("run", example("parabola", tmp_path, limit_states={"g": "2 + U1^2"}), "--json")
    assert done.returncode == 1
    assert "probability" not in done.stdout
    assert "Traceback" not in done.stderr
