"""Models that the tangent at rest says nothing about. tests/README.md has the sources."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from exact import KT, SIGMAS
from hysteresis import peak_drifts, yielding_oscillator
from studies import COLLAPSING, SHORT, YIELDING, case, solve, write_study

from upcross.workflows import StudyError, load, plots

MOTION = replace(KT, duration=3.0)
WEAK = {"k": 45.0, "fy": 1.0, "c": 0.6, "p": 3.5}
COLLAPSE = 0.3  # past the drift at which the weak oscillator has no strength left


@cache
def ground(count=100_000):
    return MOTION.sample(count, 9)


def plain_monte_carlo(limit=COLLAPSE, strength=1.0, **changes):
    """By the tests' own integrator, not OpenSees."""
    return np.mean(peak_drifts(strength * ground(), MOTION.dt, **{**WEAK, **changes}) >= limit)


def weak(folder, **tables):
    return write_study(folder, COLLAPSING, COLLAPSE, model={"parameters": WEAK}, **tables)


def agrees(result, exact, doubt):
    return abs(np.log(result.probability / exact)) < SIGMAS * np.hypot(result.cov, doubt)


@pytest.mark.parametrize(
    ("name", "exact"),
    [("collapse", 5.92e-4), ("soft_storey", 4.67e-4), ("slider", 5.33e-4), ("pounding", 5.75e-4)],
)
def test_reference_values_in_a_few_hundred_runs(tmp_path, name, exact):
    result = solve(case(name, tmp_path, analysis={"target_cov": 0.14}), tmp_path / "out")
    assert agrees(result, exact, 0.06)
    assert result.converged
    assert result.fe_runs < 500
    assert result.guide.correlation > 0.9
    assert not any("dt" in text for text in result.warnings)
    assert result.settled_runs > 3 or name != "collapse"
    if name != "soft_storey":
        return
    stored = load(tmp_path / "out")
    assert [bar.get_width() > 90 for bar in plots.first_to_cross(stored).patches] == [1, 0, 0, 0]
    assert sum(len(line.get_xdata()) for line in plots.guide(stored).lines[2:]) > 50
    # The first storey's strength is 6, and P-Delta takes 16 - 8.4 of it for each unit of drift.
    drift, shear = plots.hysteresis(stored).lines[1].get_data()
    turn = np.flatnonzero(np.abs(drift) > 0.2)[0]
    assert abs(shear[turn]) == pytest.approx(5.88 - 7.6 * abs(drift[turn]), abs=1.5)


def test_gradients_of_a_collapse_against_differences_of_plain_monte_carlo(tmp_path):
    names = ["fy", "p", "excitation.intensity"]
    result = solve(weak(tmp_path, sensitivity={"parameters": names, "target_cov": 0.1}))
    assert (result.gradient_method, result.warnings) == ("sampling", [])
    for name in names:
        low, high = (
            plain_monte_carlo(**{name: WEAK[name] * by} if name in WEAK else {"strength": by**0.5})
            for by in np.exp([-0.08, 0.08])
        )
        error = abs(result.gradient_error[name] / result.gradient[name])
        assert error < 0.15
        exact = np.log(high / low) / 0.16
        assert result.elasticity[name] == pytest.approx(exact, rel=3 * np.hypot(error, 0.04))


def test_a_gradient_and_a_design_with_an_uncertain_strength(tmp_path):
    def exact(median):
        nodes, weights = np.polynomial.hermite_e.hermegauss(5)
        return (
            weights
            @ [plain_monte_carlo(fy=median * np.exp(0.2 * u)) for u in nodes]
            / weights.sum()
        )

    tables = {
        "variables": {"fy": {"distribution": "lognormal", "mean": 1.0, "cov": 0.202}},
        "analysis": {"target_cov": 0.15},
        "sensitivity": {"parameters": ["fy.mean"], "target_cov": 0.2},
        "design": {"variables": {"fy": [0.3, 4.0]}, "minimize": "fy", "target_probability": 4e-3},
    }
    result = solve(write_study(tmp_path, COLLAPSING, COLLAPSE, **tables))
    median = result.design.fy * np.exp(-0.02)
    low, high = exact(median / 1.05), exact(median * 1.05)
    assert result.converged
    assert abs(np.log(np.sqrt(low * high) / 4e-3)) < 0.5
    assert result.elasticity["fy.mean"] == pytest.approx(np.log(high / low) / 0.0976, rel=0.5)


@pytest.mark.parametrize(
    ("bounds", "status"), [((0.2, 5), "converged"), ((0.2, 0.6), "infeasible")]
)
def test_a_design_from_a_start_that_always_collapses(tmp_path, bounds, status):
    design = {"variables": {"fy": bounds}, "minimize": "fy", "target_probability": 5e-3}
    tables = {"model": {"parameters": {"fy": 0.2}}, "analysis": {"target_cov": 0.2}}
    result = solve(write_study(tmp_path, COLLAPSING, COLLAPSE, design=design, **tables))
    assert result.status == status
    assert agrees(result, plain_monte_carlo(fy=result.design.fy), 0.05)
    assert result.converged or result.design.fy == pytest.approx(0.6)


def test_two_directions(tmp_path):
    """The springs are not coupled and the motions are independent, so the survivals multiply."""
    script = (
        COLLAPSING.replace('"-ndm", 1, "-ndf", 1', '"-ndm", 2, "-ndf", 2')
        .replace("0, 0.0)", "0, 0.0, 0.0)", 1)
        .replace('0.0, "-mass", m', '0.0, 0.0, "-mass", m, m')
        .replace("fix(0, 1)", "fix(0, 1, 1)")
        .replace('1, 2, "-dir", 1, 1', '1, 2, 1, "-dir", 1, 1, 2')
    )
    limits = {1: COLLAPSE, 2: 0.19}
    responses = [
        {"name": f"u{dof}", "type": "displacement", "node": 1, "dof": dof, "limit": limit}
        for dof, limit in limits.items()
    ]
    tables = {"excitation": {**SHORT, "dof": [1, 2]}, "model": {"parameters": WEAK}}
    result = solve(write_study(tmp_path, script, response=responses, **tables))
    each = np.array([plain_monte_carlo(), plain_monte_carlo(limits[2], p=0.0)])
    assert agrees(result, 1 - np.prod(1 - each), 0.03)
    assert result.responses.u1.share == pytest.approx(each[0] / each.sum(), abs=0.25)
    assert result.fe_runs < 600


def test_residual_drift_is_read_once_the_vibration_has_died_down(tmp_path):
    response = [{"type": "residual-drift", "nodes": [0, 1], "height": 2.0, "limit": 0.02}]
    result = solve(write_study(tmp_path, YIELDING, response=response))
    padded = np.pad(ground()[:10_000], ((0, 0), (0, 600)))
    history = np.abs(yielding_oscillator(1.0).history(padded[:, None]))[:, 0] >= 0.04
    assert agrees(result, history[:, -1].mean(), 0.08)
    assert history[:, MOTION.steps - 1].mean() > 3 * history[:, -1].mean()


def test_a_plastic_strain_which_is_zero_until_the_spring_yields(tmp_path):
    """A rigid-plastic hinge, in series with the elastic spring."""
    script = """
    import openseespy.opensees as ops
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    for node in range(3):
        ops.node(node, 0.0)
    ops.mass(2, 1.0)
    ops.fix(0, 1)
    ops.uniaxialMaterial("Steel01", 1, 2.0, 1e8, 1e-9)
    ops.uniaxialMaterial("Elastic", 2, 45.0)
    ops.element("zeroLength", 1, 0, 1, "-mat", 1, "-dir", 1)
    ops.element("zeroLength", 2, 1, 2, "-mat", 2, "-dir", 1)
    ops.rayleigh(0.6, 0.0, 0.0, 0.0)
    """
    response = [
        {"type": "element", "element": 1, "quantity": "deformation", "index": 0, "limit": 0.1}
    ]
    result = solve(write_study(tmp_path, script, response=response))
    # Each peak of the slip comes with the spring at its yield strain.
    assert agrees(result, plain_monte_carlo(0.1 + 2 / 45, fy=2.0, p=0.0), 0.05)


def test_the_cost_is_shown_after_one_run_and_the_cap_holds_for_all(tmp_path):
    lines = []
    analysis = {"max_runs": 150, "target_cov": 0.02}
    result = solve(weak(tmp_path, analysis=analysis), progress=lines.append)
    assert 120 < result.fe_runs <= 150
    assert not result.converged
    costs = [line for line in lines if line.startswith("estimated cost")]
    assert lines.index(costs[0]) == lines.index("taking the model to its limits") + 1
    assert all("stops it at 150" in line for line in costs)
    assert int(re.search(r"about ([\d,]+) FE runs", costs[-1])[1].replace(",", "")) > 1000


@pytest.mark.parametrize(
    "tables",
    [
        {"sensitivity": {"parameters": ["fy", "k"]}},
        {"design": {"variables": {"fy": [0.3, 4.0]}, "minimize": "fy", "target_probability": 1e-4}},
    ],
)
def test_the_cap_holds_for_gradients_and_designs(tmp_path, tables):
    result = solve(weak(tmp_path, analysis={"max_runs": 260}, **tables))
    assert result.fe_runs <= 260
    assert any("Not converged" in text for text in result.warnings)


def test_a_cap_that_is_too_small_is_refused_before_it_is_spent(tmp_path):
    tables = {"analysis": {"max_runs": 50}, "sensitivity": {"parameters": ["k"]}}
    with pytest.raises(StudyError, match=r"max_runs leaves too few.*: [1-6] have been") as refusal:
        solve(weak(tmp_path, **tables))
    tables["analysis"]["max_runs"] = int(re.search(r"at least (\d+)", str(refusal.value))[1])
    assert solve(weak(tmp_path / "again", **tables)).fe_runs <= tables["analysis"]["max_runs"]
