"""tests/README.md says where each reference value here comes from."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from exact import KT, SIGMAS, oscillator
from hysteresis import yielding_oscillator
from scipy.special import ndtr
from studies import OSCILLATOR, SHORT, YIELDING, cli, example, solve, write_study

from upcross.reliability import passage_probability
from upcross.workflows import load

BRIEF = {**SHORT, "duration": 1.6}
MOTION = replace(KT, duration=1.6)
FIXED_YIELD_POINT = YIELDING.replace("1, fy, k, 0.1", "1, 0.04 * k, k, 0.1")


def plain_monte_carlo(limit, strength=2.56, count=60_000):
    """By the tests' own integrator, not OpenSees."""
    return (
        np.abs(yielding_oscillator(limit, strength).history(MOTION.sample(count, 9)[:, None])).max(
            axis=(1, 2)
        )
        >= limit
    ).mean()


@pytest.mark.parametrize(("limit", "exact"), [(0.10, 3.241e-2), (0.12, 3.332e-3), (0.14, 2.37e-4)])
def test_reference_values(tmp_path, limit, exact):
    response = [{"type": "displacement", "node": 1, "limit": limit}]
    result = solve(example("yielding_oscillator", tmp_path, response=response))
    assert not result.linear
    assert result.cov <= 0.1
    assert abs(result.probability - exact) < 3 * result.cov * result.probability
    assert result.fe_runs < 700


@pytest.mark.own_seeds
def test_the_cost_comes_first_and_a_rerun_is_free(tmp_path):
    study = write_study(
        tmp_path,
        YIELDING,
        limit=0.07,
        excitation=BRIEF,
        analysis={"max_runs": 400, "target_cov": 0.02},
    )
    done = cli("run", study, "--workers", 1)
    assert done.returncode == 0
    assert "estimated cost" in done.stderr
    assert "Not converged" in done.stdout
    first, again = load(tmp_path / "study-results"), solve(study)
    assert first.fe_runs <= 400
    assert (again.fe_runs, again.fe_runs_reused, again.probability) == (
        0,
        first.fe_runs,
        first.probability,
    )


@pytest.mark.parametrize("method", ["nonlinear", "subset", "telm"])
def test_forced_onto_a_linear_model_every_route_agrees(tmp_path, method):
    envelope = {"shape": "jennings", "rise": 0.4, "hold_until": 1.0, "decay": 1.0}
    tables = {"limit": 0.055, "excitation": {**BRIEF, "envelope": envelope}}
    main = solve(write_study(tmp_path / "main", **tables))
    forced = solve(
        write_study(tmp_path / "forced", **tables, analysis={"method": method, "target_cov": 0.15})
    )
    assert (forced.cov or 0) <= 0.15  # or a wide error bar would excuse any value
    assert forced.probability == pytest.approx(
        main.probability, rel=0.05 if method == "telm" else 3 * forced.cov
    )


def test_a_nonlinear_fragility_curve(tmp_path):
    """The spring is weak enough that the elastic answer would fail the test."""
    limits, script = [0.012, 0.07, 0.08], YIELDING.replace("fy=2.56", "fy=1.0")
    result = solve(
        write_study(tmp_path, script, excitation=BRIEF, sweep={"response.limit": limits})
    )
    assert [case.linear for case in result.cases] == [True, False, False]
    for case, limit in zip(result.cases, limits):
        exact = pytest.approx(plain_monte_carlo(limit, 1.0), rel=3 * np.hypot(case.cov, 0.03))
        assert case.probability == exact
        assert case.linear or plain_monte_carlo(limit, strength=99.0) != exact


def test_uncertain_strength(tmp_path):
    variables = {"fy": {"distribution": "lognormal", "mu": np.log(2.0), "sigma": 0.4}}
    result = solve(
        write_study(tmp_path, YIELDING, limit=0.08, excitation=BRIEF, variables=variables)
    )
    nodes, weights = np.polynomial.hermite_e.hermegauss(7)
    exact = (
        weights
        @ [plain_monte_carlo(0.08, 2.0 * np.exp(0.4 * node), 30_000) for node in nodes]
        / weights.sum()
    )
    assert result.probability == pytest.approx(exact, rel=3 * np.hypot(result.cov, 0.04))


def test_telm_gradient_on_a_model_that_stays_linear(tmp_path):
    tables = {
        "limit": 0.07,
        "excitation": BRIEF,
        "sensitivity": {"parameters": ["k", "excitation.intensity"]},
    }
    result = solve(write_study(tmp_path, **tables, analysis={"method": "telm"}))
    low, high = (
        passage_probability(oscillator(0.07, k=k, motion=MOTION), 0.002).value for k in (62, 66)
    )
    assert result.gradient.k == pytest.approx((high - low) / 4, rel=0.2)
    assert result.gradient["excitation.intensity"] > 0


@pytest.mark.parametrize("k", [114.6, 132.6, 142.9])
def test_telm_gradient_on_a_kink(tmp_path, k):
    """With a strength of 0.04 k, sampling gives d ln P / d ln k of about -6 here."""
    result = solve(
        write_study(
            tmp_path,
            FIXED_YIELD_POINT,
            limit=0.07,
            excitation=BRIEF,
            model={"parameters": {"k": k}},
            analysis={"method": "telm"},
            sensitivity={"parameters": ["k"]},
        )
    )
    assert result.elasticity.k == pytest.approx(-6, rel=0.5)


def test_design_of_a_yielding_model_is_checked_by_sampling(tmp_path):
    design = {"variables": {"k": [30.0, 300.0]}, "minimize": "k", "target_probability": 2e-3}
    result = solve(
        write_study(tmp_path, FIXED_YIELD_POINT, limit=0.07, excitation=BRIEF, design=design)
    )
    assert result.converged
    assert not result.linear
    model = yielding_oscillator(0.07, 0.04 * result.design.k)
    model.properties[2][0] = result.design.k
    exact = (
        np.abs(model.history(MOTION.sample(100_000, 9)[:, None])).max(axis=(1, 2)) >= 0.07
    ).mean()
    assert exact == pytest.approx(2e-3, rel=0.45)


def test_a_design_between_close_bounds(tmp_path):
    """The model needs k = 126, and TELM, which is on the safe side, would need 167."""
    design = {"variables": {"k": [110.0, 150.0]}, "minimize": "k", "target_probability": 2e-3}
    tables = {"excitation": BRIEF, "design": design, "analysis": {"target_cov": 0.15}}
    result = solve(write_study(tmp_path, FIXED_YIELD_POINT, limit=0.07, **tables))
    assert result.converged
    assert result.design.k == pytest.approx(126, rel=0.1)


def test_runs_that_end_the_process_are_counted_and_shown(tmp_path):
    script = YIELDING + "    import os\n    if fy < 1.7:\n        os._exit(3)\n"
    variables = {"fy": {"distribution": "lognormal", "mean": 2.56, "std": 0.8}}
    analysis = {"target_cov": 0.3, "max_runs": 420}
    result = solve(
        write_study(
            tmp_path, script, 0.07, excitation=BRIEF, variables=variables, analysis=analysis
        )
    )
    assert result.unfinished_runs > 0
    assert any("exit code 3" in text for text in result.warnings)


def test_runs_that_do_not_converge_bound_the_probability_from_both_sides(tmp_path):
    """Every run with a strength below 2 fails to converge, which is one in six."""
    script = YIELDING + "    if fy < 2:\n        ops.rayleigh(float('nan'), 0.0, 0.0, 0.0)\n"
    variables = {"fy": {"distribution": "lognormal", "mu": np.log(2) + 0.01, "sigma": 0.01}}
    tables = {"excitation": BRIEF, "variables": variables, "analysis": {"max_runs": 420}}
    result = solve(write_study(tmp_path, script, 0.04, **tables))
    stopped, crossed = ndtr(-1), ndtr(1) * plain_monte_carlo(0.04, 2.02, 10_000)
    error = SIGMAS * result.cov * result.probability
    assert error < 1.5 * stopped
    assert result.probability == pytest.approx(stopped + crossed, abs=error)
    assert result.probability_if_unfinished_survive == pytest.approx(crossed, abs=error)
    assert result.probability - result.probability_if_unfinished_survive == pytest.approx(
        stopped, rel=0.6
    )


def test_a_model_with_a_kink_at_rest_goes_on_to_sampling(tmp_path):
    """Like concrete under gravity, its response to a small pulse never settles."""
    kinked = OSCILLATOR.replace("k, c)", "k, c, 110.0)")
    result = solve(write_study(tmp_path, kinked, limit=0.05, excitation=BRIEF))

    ground = np.pad(MOTION.sample(20_000, 9), ((0, 0), (1, 0))).T
    x, v, peak, step = *np.zeros((3, 20_000)), MOTION.dt / 10
    for before, after in pairwise(ground):
        for part in np.arange(0.05, 1, 0.1):
            x = x + v * step / 2
            force = -before - part * (after - before) - np.where(x > 0, 64.0, 110.0) * x
            v = (v * (1 - 0.4 * step) + force * step) / (1 + 0.4 * step)
            x = x + v * step / 2
        peak = np.maximum(peak, np.abs(x))
    assert not result.linear
    exact = (peak >= 0.05).mean()
    error = np.hypot(result.cov, np.sqrt((1 - exact) / (exact * len(peak))))
    assert result.probability == pytest.approx(exact, rel=3 * error)
