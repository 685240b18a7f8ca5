"""Limit states in a user's file, sampled through the surrogate."""

import pytest
from exact import SIGMAS
from pushovers import direct_probability
from scipy.special import ndtr
from studies import example, solve

from upcross.workflows import StudyError, load
from upcross.workflows.execution.session import Session

UNIT = {"distribution": "normal", "mean": 0, "std": 1}
SAMPLED = {"method": "sampling", "target_cov": 0.1}


def study(folder, script, names="g", variables="ab", analysis=(), **tables):
    (folder / "g.py").write_text(script)
    return {
        "kind": "reliability",
        "variables": dict.fromkeys(variables, UNIT),
        "limit_states": {name: {"file": str(folder / "g.py"), "function": name} for name in names},
        "analysis": {**SAMPLED, **dict(analysis)},
        **tables,
    }


def test_opensees_gets_the_surrogate_on_any_workers_and_resumes(tmp_path):
    tables = {"analysis": SAMPLED, "sensitivity": {"parameters": ["allowed"]}}
    result = solve(example("cantilever", tmp_path / "a", **tables), report=True)
    formula = {"deflection": "allowed - 9 * load / (E * inertia)"}
    tables["analysis"] = {**SAMPLED, "target_cov": 0.02}
    direct = solve(example("cantilever", tmp_path / "b", limit_states=formula, **tables))
    assert (result.sampler, direct.sampler) == ("surrogate", "importance-sampling")
    assert result.probability == pytest.approx(direct.probability, rel=SIGMAS * result.cov)
    assert result.gradient.allowed == pytest.approx(
        direct.gradient.allowed, abs=SIGMAS * result.gradient_error.allowed
    )
    assert result.components.deflection.keys() == direct.components.deflection.keys()
    assert result.components.deflection.beta == pytest.approx(
        direct.components.deflection.beta, 0.01
    )
    assert result.fe_runs < 200 and "corrected by" in str(load(result.store))
    again = solve(tmp_path / "a/study.toml")
    assert (again.probability, again.fe_runs) == (result.probability, 0)


def test_an_interrupted_study_resumes(tmp_path, monkeypatch):
    given = study(tmp_path, "import openseespy.opensees\ndef g(a, b): return 3 - a - 0.1 * b**2")
    whole, tick = solve(given, tmp_path / "whole"), Session.tick

    def interrupting(session, *arguments):
        if session.runs_so_far() > 25:
            raise KeyboardInterrupt
        tick(session, *arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Session, "tick", interrupting)
        solve(given, tmp_path / "cut")
    resumed = solve(given, tmp_path / "cut")
    assert resumed.probability == whole.probability
    assert 25 < resumed.fe_runs_reused == whole.fe_runs - resumed.fe_runs < whole.fe_runs


@pytest.mark.own_seeds
def test_dask_workers_give_the_same_answer(tmp_path):
    from distributed import Client

    given = study(tmp_path, "def g(a, b): return 3 - a * b", analysis={"sampler": "surrogate"})
    with Client(
        n_workers=2, threads_per_worker=1, processes=False, dashboard_address=None
    ) as client:
        spread = solve(given, tmp_path / "two", workers=None, client=client)
    assert spread.probability == solve(given, tmp_path / "one").probability


@pytest.mark.parametrize(("pause", "sampler"), [(0, "importance-sampling"), (0.01, "surrogate")])
def test_the_default_follows_the_time_of_a_call(tmp_path, pause, sampler):
    script = f"import time\ndef g(a, b):\n    if {pause}: time.sleep({pause})\n    return 1 - a"
    result = solve(study(tmp_path, script), tmp_path / "out")
    assert result.sampler == sampler
    assert result.probability == pytest.approx(ndtr(-1), rel=SIGMAS * result.cov)


@pytest.mark.parametrize("fault", ["math.sqrt(-1)", "os._exit(1)"])
def test_a_function_may_break_far_out_but_not_where_it_matters(tmp_path, fault):
    def given(edge):
        script = f"import math, os\ndef g(a, b):\n    if b > {edge}: {fault}\n    return 2.5 - a"
        return study(tmp_path, script, analysis={"sampler": "surrogate"})

    result = solve(given(3.8), tmp_path / "far")
    assert result.probability == pytest.approx(ndtr(-2.5), rel=SIGMAS * result.cov)
    assert result.undefined.points and "NaN or an error" in result.warnings[0]
    if fault.startswith("math"):
        with pytest.raises(StudyError, match=r"(?s)g\.py.*math domain error"):
            solve(given(2), tmp_path / "near")


def test_a_design_of_a_constant_and_a_mean_under_two_targets(tmp_path):
    script = "def g(a, p): return p**2 - a\ndef h(b): return b"
    design = {
        "variables": {"p": [0.5, 4], "b": [-2, 6]},
        "minimize": "p + b",
        "targets": {"g": {"beta": 3}, "h": {"beta": 2.5}},
    }
    analysis = {"sampler": "surrogate", "target_cov": 0.05}
    result = solve(study(tmp_path, script, "gh", analysis=analysis, design=design), tmp_path / "o")
    assert result.converged
    assert result.design == pytest.approx({"p": 3**0.5, "b": 2.5}, rel=0.02)
    assert result.components.h.probability_method == "sampling"


def test_a_target_out_of_reach_is_called_so(tmp_path):
    design = {"variables": {"p": [1, 2]}, "minimize": "p", "target_beta": 3}
    given = study(tmp_path, "def g(a, p): return p - a", analysis={"sampler": "surrogate"})
    result = solve({**given, "design": design}, tmp_path / "out")
    assert (result.status, result.design.p) == ("infeasible", pytest.approx(2))


def test_the_pushover_example_meets_its_target_in_direct_runs(tmp_path):
    result = solve(example("pushover_design", tmp_path))
    assert result.converged and result.fe_runs <= 1000
    assert direct_probability(result.design.values()) == pytest.approx(1e-3, rel=0.15)
