"""Annual rates, against plain Monte Carlo over the motion and the level (`hazards.py`)."""

import csv
from dataclasses import replace
from functools import cache
from xml.etree import ElementTree

import numpy as np
import pytest
from exact import KT, SIGMAS
from hazards import CURVE, G, plain_rates, rate_at, spectral
from hysteresis import peak_drifts
from scipy.stats import lognorm
from studies import COLLAPSING, OSCILLATOR, SHORT, cli, solve, write_study

from upcross.workflows import StudyError, check, export, load, plots, run

MOTION, DT = replace(KT, duration=3.0), KT.dt
SHAKING = {**{key: own for key, own in SHORT.items() if key != "intensity"}, "g": G}
WEAK = {"k": 45.0, "fy": 1.0, "c": 0.6, "p": 3.5}
BUILDING = """
import openseespy.opensees as ops

def build(k1=300.0, k2=200.0):
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    ops.node(0, 0.0)
    ops.fix(0, 1)
    for floor, k in ((1, k1), (2, k2)):
        ops.node(floor, 0.0, "-mass", 1.0)
        ops.uniaxialMaterial("Elastic", floor, k)
        ops.element("zeroLength", floor, floor - 1, floor, "-mat", floor, "-dir", 1)
    ops.rayleigh(1.0, 0.0, 0.0, 0.0)
"""
DRIFTS = [
    {"name": f"s{i}", "type": "drift", "nodes": [i - 1, i], "height": 1.0, "limit": 0.04}
    for i in (1, 2)
]


def study(folder, script=OSCILLATOR, limit=0.1, hazard=(), excitation=(), **tables):
    hazard = {"measure": "sa", **CURVE, **dict(hazard)}
    excitation = {**SHAKING, **dict(excitation)}
    return write_study(folder, script, limit, excitation=excitation, hazard=hazard, **tables)


def building(folder, **tables):
    return study(folder, BUILDING, response=DRIFTS, **{"hazard": {"measure": "pga"}, **tables})


def weak(folder, hazard=(), **tables):
    hazard = {"period": 1.0, **dict(hazard)}
    return study(folder, COLLAPSING, 0.3, hazard, model={"parameters": WEAK}, **tables)


@cache
def unit_motions(periods=(0,), count=20_000, omega=KT.filter.omega):
    ground = replace(MOTION, filter=replace(KT.filter, omega=omega)).sample(count, 4)
    logs = np.log([spectral(ground, DT, period) for period in periods])
    return ground / np.exp(logs.mean(axis=0))[:, None]


def building_rate(k=(300.0, 200.0), periods=(0,), fraction=1.0, count=20_000):
    """Its drifts are in proportion to the level."""
    drifts = peak_drifts(unit_motions(periods)[:count], DT, k, [1e9] * 2, 1.0)
    return rate_at(0.04 * fraction / drifts).mean()


def collapse_rates(limits=0.3, ground=None, **changes):
    ground = unit_motions((1.0,)) if ground is None else ground

    def failed(levels):
        drifts = peak_drifts(ground * levels[:, None], DT, **{**WEAK, **changes})
        return np.greater_equal.outer(drifts, limits)

    return plain_rates(failed, len(ground), 0.1)


def agrees(own, rate, doubt):
    return abs(np.log(own.annual_rate / rate)) < SIGMAS * np.hypot(own.annual_rate_cov, doubt)


def test_an_oscillator_under_its_own_sa_gives_the_hazard_curve_itself(tmp_path):
    result = solve(study(tmp_path, hazard={"states": {"slight": 0.3}, "years": 30}))
    assert result.hazard.periods == pytest.approx([np.pi / 4])
    assert result.annual_rate == pytest.approx(rate_at(6.4 / G), rel=3e-3)
    assert result.states.slight.annual_rate == pytest.approx(rate_at(1.92 / G), rel=3e-3)
    assert result.probability == pytest.approx(1 - np.exp(-30 * result.annual_rate))
    assert result.fragility.median == pytest.approx(6.4 / G, rel=5e-3)
    assert result.fragility.dispersion < 0.01
    assert str(result).startswith("Annual rate = ")
    assert result.warnings == []


def test_a_state_is_a_fraction_of_the_limit_with_the_static_value_in_it(tmp_path):
    loaded = (
        OSCILLATOR
        + """
    ops.timeSeries("Constant", 1); ops.pattern("Plain", 1, 1); ops.load(1, 1.28)
    ops.algorithm("Linear"); ops.analysis("Static"); ops.analyze(1); ops.loadConst("-time", 0.0)
"""
    )
    half = solve(study(tmp_path / "half", loaded, 0.05))
    result = solve(study(tmp_path / "whole", loaded, hazard={"states": {"half": 0.5}}))
    assert agrees(result.states.half, half.annual_rate, half.annual_rate_cov)
    assert half.annual_rate > 1.5 * rate_at(3.2 / G)
    with pytest.raises(StudyError, match=r"is 0.02 at rest, which is past 0.1 of its limit"):
        solve(study(tmp_path / "crossed", loaded, hazard={"states": {"any": 0.1}}))


@pytest.mark.parametrize(
    ("hazard", "periods"),
    [({"measure": "pga"}, (0,)), ({"measure": "avgsa", "periods": [0.3, 1.0]}, (0.3, 1.0))],
)
def test_a_shear_building_in_no_more_runs_than_without(tmp_path, hazard, periods):
    result = solve(building(tmp_path / "risk", hazard=hazard))
    assert agrees(result, building_rate(periods=periods), 0.01)
    assert result.fragility.rate_by_fit == pytest.approx(result.annual_rate, rel=0.1)
    assert result.responses.s1.share + result.responses.s2.share == pytest.approx(1)
    plain = solve(write_study(tmp_path / "plain", BUILDING, response=DRIFTS))
    assert result.fe_runs <= plain.fe_runs


def test_linear_error_bars_match_the_scatter(tmp_path):
    tables = {"sweep": {"analysis.seed": list(range(20))}, "analysis": {"target_cov": 0.03}}
    cases = solve(building(tmp_path, **tables)).cases
    rates, covs = np.transpose([[own.annual_rate, own.annual_rate_cov] for own in cases])
    assert rates.std(ddof=1) / rates.mean() / covs.mean() == pytest.approx(1, abs=0.5)


def test_two_directions_are_scaled_by_their_geometric_mean(tmp_path):
    script = (
        OSCILLATOR.replace('"-ndm", 1, "-ndf", 1', '"-ndm", 2, "-ndf", 2')
        .replace("0, 0.0)", "0, 0.0, 0.0)")
        .replace('0.0, "-mass", m', '0.0, 0.0, "-mass", m, m')
        .replace("fix(0, 1)", "fix(0, 1, 1)")
        .replace('1, "-dir", 1', '1, 1, "-dir", 1, 2')
    )
    result = solve(study(tmp_path, script, excitation={"dof": [1, 2], "scale": [1.0, 0.6]}))
    x, y = spectral(MOTION.sample(20_000, 4), DT, np.pi / 4).reshape(2, -1)
    assert agrees(result, rate_at(6.4 / G * np.sqrt(0.6 * y / x)).mean(), 0.01)


def test_an_uncertain_building_and_the_gradient_of_its_rate(tmp_path):
    def exact(median):
        nodes, weights = np.polynomial.hermite_e.hermegauss(7)
        rates = [building_rate((median * np.exp(0.2 * u), 200.0), count=5000) for u in nodes]
        return weights @ rates / weights.sum()

    tables = {
        "variables": {"k1": {"distribution": "lognormal", "mu": np.log(170), "sigma": 0.2}},
        "sensitivity": {"parameters": ["k1.mu"], "target_cov": 0.15},
        "analysis": {"target_cov": 0.02},
    }
    result = solve(building(tmp_path, **tables))
    assert agrees(result, exact(170.0), 0.015)
    slope, error = (exact(173.4) - exact(166.6)) / 0.04, result.gradient_error["k1.mu"]
    assert result.gradient["k1.mu"] == pytest.approx(slope, abs=SIGMAS * error)
    assert error < 0.3 * abs(slope)


def test_a_linear_gradient_and_a_risk_targeted_design(tmp_path):
    bounds = {"k1": [50.0, 2000.0], "k2": [50.0, 2000.0]}
    tables = {
        "design": {"variables": bounds, "minimize": "k1 + k2", "target_rate": 2e-4},
        "sensitivity": {"parameters": ["k1", "k2"], "target_cov": 0.03},
    }
    result = solve(building(tmp_path, **tables))
    k = np.array([result.design.k1, result.design.k2])
    assert result.converged
    assert building_rate(k) == pytest.approx(2e-4, rel=0.07)
    assert result.gradient_of == "annual_rate"
    slopes = [(building_rate(k + step) - building_rate(k - step)) / 6 for step in 3 * np.eye(2)]
    assert [result.gradient.k1, result.gradient.k2] == pytest.approx(slopes, rel=0.15)
    # At the least total, stiffness is worth the same in each storey.
    assert slopes[0] == pytest.approx(slopes[1], rel=0.3)


def test_a_collapse_with_its_states_fragility_report_and_exports(tmp_path):
    hazard = {
        "states": {"some <b>": 0.2, "collapse": 1.0},
        "demand_levels": 0.2,
        "demand_samples": 30,
    }
    responses = [
        {"type": "drift", "nodes": [0, 1], "height": 2.0, "limit": 0.15},
        {"type": "acceleration", "node": 1, "limit": 1e4},
    ]
    result = run(weak(tmp_path, hazard, response=responses), workers=1)
    rates, doubts = collapse_rates([0.06, 0.3])
    assert all(map(agrees, result.states.values(), rates, doubts))
    assert result.fe_runs < 400
    ground, curve = unit_motions((1.0,))[:4000], result.fragility
    for level, value, error in list(zip(curve.levels, curve.probability, curve.error))[::4]:
        exact = np.mean(peak_drifts(level * ground, DT, **WEAK) >= 0.3)
        assert value == pytest.approx(exact, abs=SIGMAS * error + 0.03)
    page = (tmp_path / "study-results/report.html").read_text()
    assert page.index("Annual rate") < page.index("some &lt;b&gt;") < page.index("The risk")

    _, nrml, demands = export(result.store)
    fits = ElementTree.parse(nrml).findall(".//{*}params")
    assert [own.get("ls") for own in fits] == ["some_b", "collapse"]
    fitted = lognorm(curve.dispersion, scale=curve.median)
    moments = [float(fits[1].get(key)) for key in ("mean", "stddev")]
    assert moments == pytest.approx([fitted.mean(), fitted.std()], rel=1e-4)
    with open(demands, newline="") as file:
        names, units, *rows = csv.reader(file)
    assert (names, units) == (
        ["", "1-PFA-0-1", "1-PID-1-1", "1-PFA-1-1"],
        ["Units", "g", "unitless", "g"],
    )
    own = np.median(np.array(rows, float), axis=0)
    drift = np.median(peak_drifts(0.2 * ground, DT, **WEAK)) / 2
    assert own[1:3] == pytest.approx(
        [np.median(0.2 * np.abs(ground).max(axis=1)) / G, drift], rel=0.3
    )


def test_an_uncertain_filter_is_still_scaled_to_its_own_measure(tmp_path):
    variables = {"excitation.omega": {"distribution": "uniform", "lower": 4.0, "upper": 20.0}}
    result = solve(weak(tmp_path, {"period": 0.3}, variables=variables))
    ground = np.vstack([unit_motions((0.3,), 1500, omega) for omega in np.arange(4.5, 20)])

    def failed(levels):
        return peak_drifts(ground * levels[:, None], DT, **WEAK) >= 0.3

    assert agrees(result, *plain_rates(failed, len(ground), 0.03))


def test_a_gradient_and_a_design_for_a_rate_of_collapse(tmp_path):
    tables = {
        "design": {"variables": {"fy": [0.3, 6.0]}, "minimize": "fy", "target_rate": 1e-4},
        "sensitivity": {"parameters": ["fy"], "target_cov": 0.2},
    }
    result = solve(weak(tmp_path, **tables))
    assert result.converged
    # The limit of 0.3 is no collapse at this strength, but the definition is the same.
    low, high = (collapse_rates(fy=result.design.fy * by)[0] for by in (1 / 1.1, 1.1))
    assert np.sqrt(low * high) == pytest.approx(1e-4, rel=0.3)
    assert result.elasticity.fy == pytest.approx(np.log(high / low) / 0.19, rel=0.5, abs=0.3)


def write_records(folder, ground):
    """In units of their own, which scaling removes."""
    (folder / "records").mkdir(parents=True)
    for number, own in enumerate(ground):
        rows = np.c_[DT * np.arange(1, len(own) + 1), own * (number + 1)]
        np.savetxt(folder / f"records/r{number:02}.txt", rows, "%.6e")


def test_records_by_incremental_dynamic_analysis(tmp_path):
    ground = unit_motions((1.0,))[:12]
    write_records(tmp_path, ground)
    hazard = {"measure": "sa", "period": 1.0, "states": {"slight": 0.2}, **CURVE}
    tables = {"excitation": {"records": "records/*.TXT", "g": G}, "model": {"parameters": WEAK}}
    path = write_study(tmp_path, COLLAPSING, 0.3, hazard=hazard, **tables)
    assert check(path)["records"] == 12
    result, levels = solve(path), np.geomspace(0.05, 5, 900)
    drifts = np.array([peak_drifts(np.outer(levels, own), DT, **WEAK) for own in ground])
    capacities = levels[(drifts >= 0.3).argmax(axis=1)]
    found = np.array([own.level for own in result.records.values()])
    # A record may hold again above its first failure, and the search may land there.
    assert np.sum(np.abs(found / capacities - 1) > 0.03) <= 2
    assert result.method == "ida"
    assert result.annual_rate == pytest.approx(rate_at(found).mean())
    assert result.annual_rate_cov * result.annual_rate == pytest.approx(
        rate_at(found).std(ddof=1) / 12**0.5
    )
    slight = rate_at(levels[(drifts >= 0.06).argmax(axis=1)]).mean()
    assert result.states.slight.annual_rate == pytest.approx(slight, rel=0.05)
    assert len(plots.ida(load(result.store)).lines) == 12 + 2
    assert solve(path).fe_runs == 0


def test_a_rate_from_beyond_the_curve_is_warned_of(tmp_path):
    short = {"levels": [0.1, 0.3], "rates": [2e-2, 2e-3]}
    result = solve(study(tmp_path, hazard=short))
    assert result.annual_rate == pytest.approx(
        2e-3 * (6.4 / G / 0.3) ** (-np.log(10) / np.log(3)), rel=0.01
    )
    assert result.rate_sources.above == pytest.approx(1)
    assert "100% from where the curve had to be extended" in result.warnings[0]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"excitation": {"g": 0}}, "excitation.g"),
        ({"analysis": {"method": "telm"}}, r"does not take \[hazard\]"),
        ({"sensitivity": {"parameters": ["excitation.pga"]}}, "cannot be varied"),
        ({"hazard": {"states": {"worse": 1.5}}}, "less than or equal to 1"),
        ({"excitation": {"records": "*.AT2"}}, r"no file .* matches '\*.AT2'"),
    ],
)
def test_what_cannot_be_done_is_named(tmp_path, tables, message):
    with pytest.raises(StudyError, match=message):
        check(study(tmp_path, **tables))


def test_the_keys_of_a_risk_study_need_a_hazard(tmp_path):
    design = {"variables": {"k": [1.0, 2.0]}, "minimize": "k", "target_rate": 1e-4}
    assert (
        "target_rate needs a [hazard]" in cli("check", write_study(tmp_path, design=design)).stderr
    )
    with pytest.raises(StudyError, match="exactly one of intensity"):
        check(write_study(tmp_path, excitation=SHAKING))


def test_plain_demands_of_a_linear_model_at_a_level_of_its_own_sa(tmp_path):
    response = [{"type": "drift", "nodes": [0, 1], "height": 2.0, "limit": 0.05}]
    asked = {"demand_levels": 0.5, "demand_samples": 5}
    for number, hazard in enumerate([asked, {}]):
        result = solve(study(tmp_path / str(number), response=response, hazard=hazard))
        demands = result.arrays["demands"]
        exact = demands["levels"][0] * G / 64 / 2
        assert demands["values"][0, :, 1] == pytest.approx(exact, rel=0.01)
