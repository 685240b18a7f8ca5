"""Every method, crossed with every table: a result that honours its keys, or a refusal at load.

The models are linear and their answers known, so that each method can be held to the same values.
"""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from exact import KT, oscillator
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri
from scipy.stats import chi2
from studies import SHORT, solve, write_study

from upcross.reliability import passage_probability
from upcross.workflows import StudyError, check, load_study
from upcross.workflows.methods import METHODS

DURATION, LIMIT, TARGET, SPREAD = 0.5, 0.025, 0.02, 0.1
MOTION = replace(KT, duration=DURATION)
UNCERTAIN = {"response.limit": {"distribution": "lognormal", "mu": np.log(LIMIT), "sigma": SPREAD}}
SIZE = {"variables": {"k": [40.0, 400.0]}, "minimize": "k"}
TABLES = {
    "variables": {"variables": UNCERTAIN},
    "sensitivity": {"sensitivity": {"parameters": ["k"]}},
    "csp": {"sensitivity": {"parameters": ["k"], "method": "csp"}},
    "target": {"design": {**SIZE, "target_probability": TARGET}},
    "targets": {"design": {**SIZE, "targets": {"x": TARGET}}},
    "sweep": {"sweep": {"k": [64.0, 100.0]}},
}
CROSSINGS = [
    *TABLES,
    "variables sensitivity",
    "variables csp",
    "variables targets",
    "sensitivity sweep",
]
# Written out here, so that a method cannot pass by refusing everything.
REFUSED = {
    "auto": {"variables csp"},
    "linear": {"variables csp"},
    "scm": {crossing for crossing in CROSSINGS if "variables" in crossing},
    "form": set(CROSSINGS) - {"variables", "variables sensitivity"},
    "nonlinear": {"csp", "variables csp"},
    "subset": {"csp", "variables csp"},
    "telm": {"csp", *(crossing for crossing in CROSSINGS if "variables" in crossing)},
}
APPROXIMATION = {"scm": 0.25, "form": 0.25, "telm": 0.05}  # how far off each may be here


@cache
def exact(k, uncertain):
    """From the oscillator's closed-form pulse response, and quadrature over its limit."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(7 if uncertain else 1)
    problems = (oscillator(LIMIT * np.exp(SPREAD * u), k=k, motion=MOTION) for u in nodes)
    return weights @ [passage_probability(own, 0.003).value for own in problems] / weights.sum()


def test_the_crossings_cover_every_method():
    assert set(REFUSED) == set(METHODS["first-passage"])
    assert {*LIMIT_STATE_REFUSED, "components"} == set(METHODS["reliability"])


@pytest.mark.parametrize("crossing", CROSSINGS)
@pytest.mark.parametrize("method", REFUSED)
def test_first_passage(tmp_path, method, crossing):
    tables = {key: table for part in crossing.split() for key, table in TABLES[part].items()}
    sampled = method in ("nonlinear", "subset") or (method == "telm" and "design" in tables)
    analysis = {"method": method, "target_cov": 0.25 if sampled else 0.05, "sobol": False}
    excitation = {**SHORT, "duration": DURATION}
    study = write_study(tmp_path, limit=LIMIT, excitation=excitation, analysis=analysis, **tables)
    if crossing in REFUSED[method]:
        with pytest.raises(StudyError, match=f"analysis.method '{method}' (needs|does not take)"):
            load_study(study)
        return
    result, uncertain = solve(study), "variables" in tables
    for case in result.cases if "sweep" in tables else [result]:
        k = case.design.k if "design" in tables else case.values.k if "sweep" in tables else 64.0
        allowed = APPROXIMATION.get(method, 0.01) + 4 * (case.cov or 0)
        assert abs(np.log(case.probability / exact(k, uncertain))) < allowed
        assert ("typical_failure" in case) == (uncertain and not sampled)
        if "design" in tables:
            assert case.converged
            own = case.responses.x if "targets" in crossing else case
            assert abs(np.log(own.probability / TARGET)) < 0.06 + 3 * (own.cov or 0)
        if "sensitivity" in tables:
            wanted = "full" if case.linear else "telm" if method == "telm" else "sampling"
            wanted = "csp" if "csp" in crossing else wanted
            assert case.gradient_method == wanted
            slope = np.log(exact(1.05 * k, uncertain) / exact(k / 1.05, uncertain)) / np.log(
                1.05**2
            )
            gradient = case.gradient_full.k if wanted == "csp" else case.gradient.k
            allowed += 0.4 if wanted == "sampling" else 0.1  # one by sampling scatters by 0.11
            assert gradient * k / case.probability == pytest.approx(slope, rel=allowed)


# Two planes at right angles, with indices d and 4.
PLANES = {
    "kind": "reliability",
    "variables": {name: {"distribution": "normal", "mean": 0.0, "std": 1.0} for name in "xy"},
    "constants": {"d": 2.0},
    "limit_states": {"g": "d - x", "h": "4 - y"},
}
LEAST_D = {"variables": {"d": [1.0, 8.0]}, "minimize": "d"}
LIMIT_STATE_TABLES = {
    "sensitivity": {"sensitivity": {"parameters": ["d"]}},
    "groups": {"analysis": {"groups": {"both": ["x", "y"]}}},
    "target": {"design": {**LEAST_D, "target_probability": 1e-2}},
    "targets": {"design": {**LEAST_D, "targets": {"g": 1e-2}}},
    "sweep": {"sweep": {"d": [2.0, 2.5]}},
}
LIMIT_STATE_REFUSED = {
    "form": (),
    "sorm": (),
    "sampling": (),
    "mvfosm": ("sensitivity", "groups", "target", "targets"),
}


@pytest.mark.parametrize("crossing", LIMIT_STATE_TABLES)
@pytest.mark.parametrize("method", LIMIT_STATE_REFUSED)
def test_limit_states(tmp_path, method, crossing):
    study = {**PLANES, **LIMIT_STATE_TABLES[crossing]}
    study["analysis"] = {**study.get("analysis", {}), "method": method}
    if crossing in LIMIT_STATE_REFUSED[method]:
        with pytest.raises(StudyError, match=r"'mvfosm' does not take .*can solve.*'form'"):
            load_study(study)
        return
    result = solve(study, tmp_path)
    for case in result.cases if crossing == "sweep" else [result]:
        d = case.design.d if "design" in study else case.values.d if crossing == "sweep" else 2.0
        assert case.method == method
        assert case.probability == pytest.approx(1 - ndtr(d) * ndtr(4), rel=4 * case.cov + 1e-3)
        if "design" in study:
            assert (case.converged, d) == (True, pytest.approx(-ndtri(1e-2), abs=0.04))
        if crossing == "sensitivity":
            assert case.gradient == pytest.approx({"d": -np.exp(-2) / np.sqrt(2 * np.pi)}, rel=0.05)
        if crossing == "groups":
            assert case.sobol.first_order.both == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("others", [{}, {"h": "6 - x2"}])
def test_a_target_under_sampling_is_met_by_the_true_limit_state(tmp_path, others):
    """FORM is five times too low here. By quadrature over the chi-square sum, d is 3.670."""
    study = {
        **PLANES,
        "variables": {f"x{i}": PLANES["variables"]["x"] for i in range(1, 6)},
        "limit_states": {"g": "d - x1 - 0.1 * (x2^2 + x3^2 + x4^2 + x5^2)", **others},
        "analysis": {"method": "sampling"},
        "design": {**LEAST_D, "targets": {"g": 1e-3}},
    }
    result = solve(study, tmp_path)
    # The sum of squares is chi-square, which leaves one integral.
    exact = brentq(lambda d: chi2(4).expect(lambda q: ndtr(0.1 * q - d)) - 1e-3, 3, 5)
    assert (result.converged, result.objective) == (True, pytest.approx(exact, rel=0.01))
    own = result.components.g
    assert (own.probability_method, own.cov < 0.03) == ("sampling", True)
    assert own.form_probability == pytest.approx(ndtr(-result.objective))
    assert all(result.components[name].probability_method == "form" for name in others)
    assert "probability by" in str(result)


def test_a_target_on_a_function_sampled_by_monte_carlo(tmp_path):
    (tmp_path / "g.py").write_text("def g(x, d): return d - x\ndef h(y): return 4 - y")
    study = {
        **PLANES,
        "limit_states": {name: {"file": str(tmp_path / "g.py"), "function": name} for name in "gh"},
        "analysis": {"method": "sampling", "sampler": "monte-carlo", "target_cov": 0.1},
        "design": {**LEAST_D, "targets": {"g": 0.05}},
    }
    result = solve(study, tmp_path / "out", report=True)
    assert result.converged
    assert ndtr(-result.design.d) == pytest.approx(0.05, rel=0.4)
    assert result.components.g.probability_method == "sampling"


def test_a_gradient_with_variables_works_towards_its_own_target(tmp_path):
    def gradient(target):
        sensitivity = {"parameters": ["k"], "target_cov": target}
        tables = {"excitation": {**SHORT, "duration": DURATION}, "variables": UNCERTAIN}
        analysis = {"target_cov": 0.2, "sobol": False, "max_runs": 150}
        folder = tmp_path / str(target)
        result = solve(
            write_study(folder, limit=LIMIT, sensitivity=sensitivity, analysis=analysis, **tables)
        )
        return abs(result.gradient_error.k / result.gradient.k), " ".join(result.warnings)

    (loose, quiet), (tight, warned) = gradient(0.2), gradient(0.001)
    assert tight < 0.8 * loose < 0.2
    assert ("in the gradient" in quiet, "in the gradient" in warned) == (False, True)


def test_a_setting_that_the_method_cannot_use_is_named(tmp_path):
    study = {**PLANES, "analysis": {"sampler": "subset", "design_points": 2}}
    for warnings in (check(study)["warnings"], solve(study, tmp_path).warnings):
        assert [text.split()[0] for text in warnings] == ["analysis.sampler"]


def test_a_sweep_is_refused_at_load_for_any_of_its_methods():
    sweep = {"analysis.method": ["form", "mvfosm"]}
    with pytest.raises(StudyError, match="'mvfosm' does not take Sobol"):
        load_study({**PLANES, "analysis": {"sobol": True}, "sweep": sweep})
    with pytest.raises(StudyError, match="method cannot be 'from'; did you mean 'form'"):
        load_study({**PLANES, "analysis": {"method": "from"}})


def test_csp_runs_once_for_the_curve_and_the_gradient(tmp_path, monkeypatch):
    from upcross.reliability import System

    calls, real = [], System.sensitivity
    monkeypatch.setattr(System, "sensitivity", lambda *args: calls.append(args) or real(*args))
    result = solve(write_study(tmp_path, **TABLES["sensitivity"]))
    assert ("gradient_csp" in result, "beta_sensitivity_csp" in result.arrays) == (True, True)
    assert len(calls) == 1
