"""Parts that give way only rarely. tests/README.md has the sources of the cases' values."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from exact import KT, SIGMAS
from hazards import CURVE, G, plain_rates, spectral
from studies import SHORT, YIELDING, case, solve, write_study

from upcross.workflows import load, run

# Two oscillators on one ground. The second has a brittle brace, without which it is soft.
BRACED = """
import openseespy.opensees as ops

def build(k=64.0, breaks=0.025):
    ops.wipe()
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    ops.node(0, 0.0)
    ops.fix(0, 1)
    ops.node(1, 0.0, "-mass", 1.0)
    ops.node(2, 0.0, "-mass", 1.0)
    ops.uniaxialMaterial("Elastic", 1, k)
    ops.element("zeroLength", 1, 0, 1, "-mat", 1, "-dir", 1)
    ops.uniaxialMaterial("Elastic", 2, 8.0)
    ops.uniaxialMaterial("Elastic", 3, 500.0)
    ops.uniaxialMaterial("MinMax", 4, 3, "-min", -breaks, "-max", breaks)
    ops.element("zeroLength", 7, 0, 2, "-mat", 2, 4, "-dir", 1, 1)
    ops.rayleigh(0.8, 0.0, 0.0, 0.0)
"""
MOTION, LIMITS, SUBSTEPS = replace(KT, duration=3.0), {"frame": 0.105, "braced": 0.1}, 8
RESPONSES = [
    {"name": name, "type": "displacement", "node": node, "dof": 1, "limit": limit}
    for node, (name, limit) in enumerate(LIMITS.items(), 1)
]


@cache
def ground(count=200_000):
    return MOTION.sample(count, 11)


def crossed(motions, k=64.0, breaks=0.025):
    """(responses, motions), by central differences."""
    step, (u, v, a, peaks) = MOTION.dt / SUBSTEPS, np.zeros((4, 2, len(motions)), "f4")
    intact, before = np.ones(len(motions), bool), 0.0
    for now in motions.T.astype("f4"):
        for share in np.arange(1, SUBSTEPS + 1, dtype="f4") / SUBSTEPS:
            v += step / 2 * a
            u += step * v
            intact &= np.abs(u[1]) < breaks
            a[0], a[1] = -k * u[0], np.where(intact, -508 * u[1], -8 * u[1])
            a -= before + share * (now - before) + 0.8 * v
            a /= 1 + 0.4 * step
            v += step / 2 * a
        before, peaks = now, np.maximum(peaks, np.abs(u))
    return peaks >= np.array([*LIMITS.values()])[:, None]


def plain_monte_carlo(**parameters):
    return crossed(ground(), **parameters).any(axis=0).mean()


def braced(folder, breaks=0.025, **tables):
    model = {"parameters": {"breaks": breaks}}
    return write_study(folder, BRACED, response=RESPONSES, model=model, **tables)


def agrees(value, cov, exact, doubt):
    assert cov < 0.16
    return abs(np.log(value / exact)) < SIGMAS * np.hypot(cov, doubt)


def test_a_brittle_brace_is_found_named_and_counted(tmp_path):
    result = run(braced(tmp_path, analysis={"target_cov": 0.14}), workers=1)
    frame, brace = crossed(ground())
    assert brace.mean() > 1.5 * frame.mean()
    assert (result.linear, result.self_check.method) == (False, "screening")
    assert agrees(result.probability, result.cov, (frame | brace).mean(), 0.05)
    assert result.converged and result.fe_runs < 700
    assert (result.mechanisms[0].response, result.mechanisms[0].elements) == ("braced", [7])
    assert result.coverage.complete and result.coverage.probability < result.probability / 6
    for text in (str(load(result.store)), (tmp_path / "study-results/report.html").read_text()):
        assert "elements behind it" in text and "taken to demands as rare as" in text


@pytest.mark.own_seeds
def test_a_guide_that_is_too_high_in_every_intact_run_does_not_hide_the_brace(tmp_path):
    """On this seed, the first guide is fitted across fractures."""
    result = solve(braced(tmp_path, analysis={"target_cov": 0.14, "seed": 7}))
    assert agrees(result.probability, result.cov, plain_monte_carlo(), 0.05)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_brace_that_breaks_one_way_and_more_rarely_than_the_frame_fails_is_seen(tmp_path, sign):
    """Only the linear route is asked for, so the finding is an error."""
    ends = ("-breaks", "9.0") if sign < 0 else ("-9.0", "breaks")
    script = BRACED.replace('-breaks, "-max", breaks', '{}, "-max", {}'.format(*ends))
    model, analysis = {"parameters": {"breaks": 0.032}}, {"method": "linear"}
    study = write_study(tmp_path, script, response=RESPONSES, model=model, analysis=analysis)
    with pytest.raises(RuntimeError, match="rare demand makes 'braced' leave"):
        solve(study)


def test_a_brace_that_is_strong_enough_leaves_the_model_linear_with_a_bound(tmp_path):
    result = solve(braced(tmp_path, 0.048))
    assert result.linear and result.fe_runs < 12
    assert result.probability == pytest.approx(plain_monte_carlo(breaks=0.048), rel=0.2)
    assert result.coverage.probability == pytest.approx(result.probability / 30, rel=0.5)
    frame, brace = result.responses.values()
    assert (frame.probability, frame.cov) == (result.probability, result.cov)
    assert brace.probability < 1e-9 < brace.bound == pytest.approx(result.coverage.probability)
    assert "bound" not in frame


def test_a_brace_that_is_strong_only_on_average_is_seen(tmp_path):
    """At three deviations below its median it still outlasts the frame's failures."""
    variables = {"breaks": {"distribution": "lognormal", "mean": 0.05, "cov": 0.2}}
    study = write_study(
        tmp_path, BRACED, response=RESPONSES, variables=variables, analysis={"method": "linear"}
    )
    with pytest.raises(RuntimeError, match="not linear"):
        solve(study)


def test_a_response_that_no_run_crossed_has_a_bound_and_the_other_the_headline(tmp_path):
    responses = [RESPONSES[0], {**RESPONSES[0], "name": "far", "limit": 5.0}]
    result = solve(write_study(tmp_path, YIELDING, response=responses))
    near, far = result.responses.values()
    assert (near.probability, near.cov) == pytest.approx((result.probability, result.cov))
    assert 0 < far.probability == far.bound < result.probability / 4
    assert far.cov is None
    assert "probability at most" in str(result)


def test_a_model_of_elastic_parts_is_not_screened(tmp_path):
    assert solve(write_study(tmp_path)).coverage.scope == "elastic"


def test_a_brittle_brace_under_a_hazard_curve(tmp_path):
    """The measure is at the frame's period, so the brace's demand scatters widely about it."""
    period, count = 0.785, 40_000
    unit = ground()[:count] / spectral(ground()[:count], MOTION.dt, period)[:, None]
    (frame, either), (_, doubt) = plain_rates(
        lambda levels: np.maximum.accumulate(crossed(levels[:, None] * unit, breaks=0.03)).T,
        count,
        low=0.03,
    )
    assert either > 1.5 * frame
    excitation = {**SHORT, "g": G}
    result = solve(
        braced(
            tmp_path,
            0.03,
            hazard={**CURVE, "measure": "sa", "period": period},
            excitation=excitation,
        )
    )
    assert not result.linear
    assert agrees(result.annual_rate, result.annual_rate_cov, either, doubt)
    assert "braced" in [mechanism.response for mechanism in result.mechanisms]


@pytest.mark.slow
def test_the_gradient_to_a_strength_that_the_linear_model_does_not_feel(tmp_path):
    result = solve(braced(tmp_path, sensitivity={"parameters": ["breaks"], "target_cov": 0.15}))
    low, high = (plain_monte_carlo(breaks=0.025 * by) for by in np.exp([-0.05, 0.05]))
    assert result.elasticity.breaks == pytest.approx(np.log(high / low) / 0.1, rel=0.45)


@pytest.mark.slow
def test_an_optimiser_gains_nothing_by_a_brace_that_breaks(tmp_path):
    """The start is linear, and there the brace's strength is all cost and no use."""
    design = {
        "variables": {"breaks": [0.015, 0.06]},
        "minimize": "breaks",
        "target_probability": 8e-3,
    }
    result = solve(braced(tmp_path, 0.048, design=design))
    assert result.status == "converged"
    assert plain_monte_carlo(breaks=result.design.breaks) == pytest.approx(8e-3, rel=0.4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "exact", "most_runs"),
    [
        ("brittle_brace", 1.033e-3, 1000),
        ("penthouse", 5.83e-3, 1000),
        ("capacity_design", 1.0e-3, 1000),
        ("flat_torsion", 9.4e-4, 600),
        ("pinched", 1.28e-3, 1000),
        ("hinged_wall", 1.21e-3, 2000),
    ],
)
def test_reference_values_of_hard_models(tmp_path, name, exact, most_runs):
    result = solve(case(name, tmp_path, analysis={"max_runs": most_runs}), tmp_path / "out")
    assert result.converged
    assert agrees(result.probability, result.cov, exact, 0.06)
