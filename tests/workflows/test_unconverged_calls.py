"""Limit states that return after a failed `analyze`."""

import numpy as np
import pytest
from scipy.special import ndtr
from studies import solve

from upcross.fem.convergence import CONVERGED, IGNORED, TESTED
from upcross.fem.jobs import Call
from upcross.workflows import AnalysisError
from upcross.workflows.execution.runner import Task
from upcross.workflows.execution.session import inspection_session

# It yields without hardening, so no step converges once the load passes the strength.
BAR = """import numpy as np
import openseespy.opensees as ops

def build(strength, load):
    ops.wipe()
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    ops.node(1, 0.0); ops.node(2, 1.0); ops.fix(1, 1)
    ops.uniaxialMaterial("ElasticPP", 1, 100.0, strength / 100.0)
    ops.element("Truss", 1, 1, 2, 1.0, 1)
    ops.timeSeries("Linear", 1); ops.pattern("Plain", 1, 1); ops.load(2, load)
    ops.system("BandGeneral"); ops.numberer("Plain"); ops.constraints("Plain")
    ops.test("NormUnbalance", 1e-9, 10); ops.algorithm("Newton")
    ops.integrator("LoadControl", 0.1); ops.analysis("Static")

def step(size):
    ops.integrator("LoadControl", size)
    return ops.analyze(1)

def blind(strength, load):
    build(strength, load)
    ops.analyze(10)
    return 1.1 - ops.nodeDisp(2, 1)

def flagged(strength, load):
    build(strength, load)
    return -1.0 if ops.analyze(10) else 1.1 - ops.nodeDisp(2, 1)

def pushed(strength, load):
    build(strength, 1.0)
    for size in 10.0 ** -np.arange(-1, 12):
        while step(size) == 0:
            pass
    return ops.getTime() - load
"""
HABITS = {
    "step(0.5)": CONVERGED,
    "step(2)": IGNORED,
    "print(step(2), f'{step(2):d}')": IGNORED,
    "step(2) != 0": TESTED,
    "sum([step(0.5), step(2)])": TESTED,
    "step(2) and step(0.5)": CONVERGED,
    "step(2), step(0.5)": CONVERGED,
    "step(2) < 0 and step(0.5), step(2)": IGNORED,
    "step(0.5), step(2), step(-0.5)": IGNORED,
    "step(2), build(1, 1), step(0.5)": IGNORED,
    "step(2), ops.loadConst('-time', 0.0), step(0.5)": IGNORED,
    "step(2) and (build(1, 1), step(0.5))": TESTED,
    "step(2), build(1, 1), step(2) == 0": IGNORED,
}
VARIABLES = {
    "strength": {"distribution": "normal", "mean": 105, "std": 12},
    "load": {"distribution": "normal", "mean": 80, "std": 12},
}
OVERLOADED = ndtr(-25 / np.hypot(12, 12))  # a load over 110 that is carried adds 0.001


def study_of(folder, function, analysis=None, **keys):
    (folder / "bar.py").write_text(BAR)
    return {
        "kind": "reliability",
        "variables": VARIABLES,
        "limit_states": {"g": {"file": str(folder / "bar.py"), "function": function, **keys}},
        "analysis": analysis or {"design_points": 1},
    }


def test_a_failure_stands_unless_a_retry_of_the_same_analysis_mends_it(tmp_path):
    habits = f"\ndef habit(n):\n    build(1, 1)\n    eval({list(HABITS)}[int(n)])\n    return 1\n"
    (tmp_path / "bar.py").write_text(BAR + habits)
    job = Call("habit", ("n",), np.arange(len(HABITS))[:, None])
    with inspection_session() as session:
        found = session.runner.one(Task(str(tmp_path / "bar.py"), {}, job))
    assert dict(zip(HABITS, found["endings"])) == HABITS


@pytest.mark.parametrize(("function", "failures"), [("blind", True), ("flagged", False)])
def test_sampling_counts_an_unconverged_call_as_a_failure(tmp_path, function, failures):
    analysis = {"method": "sampling", "sampler": "monte-carlo", "target_cov": 0.15}
    result = solve(study_of(tmp_path, function, analysis), tmp_path / "out")
    assert result.probability == pytest.approx(OVERLOADED, rel=4 * result.cov)
    row = result.unconverged["g"]
    assert row.calls > 20 and row.counted_as_failures == row.calls * failures
    assert any("analyze failed (bar.py, line 21)" in own for own in result.warnings) == failures


def test_form_refuses_a_value_from_an_unconverged_analysis(tmp_path):
    with pytest.raises(AnalysisError, match=r"analyze at bar.py, line 21 does not converge"):
        solve(study_of(tmp_path, "blind"), tmp_path / "out")


@pytest.mark.parametrize("rule", ["auto", "keep"])
def test_a_pushover_to_non_convergence_keeps_its_answer(tmp_path, rule):
    result = solve(study_of(tmp_path, "pushed", unconverged=rule), tmp_path / "out")
    assert result.probability == pytest.approx(OVERLOADED, rel=1e-3)
    assert result.unconverged["g"].calls == result.calls
    assert any('unconverged = "keep"' in own for own in result.warnings) == (rule == "auto")
    with pytest.raises(AnalysisError, match="does not converge"):
        solve(study_of(tmp_path, "pushed", unconverged="fail"), tmp_path / "out")
