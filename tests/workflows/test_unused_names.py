"""Names in a reliability study that no limit state takes."""

import pytest
from scipy.special import ndtr
from studies import solve

from upcross.workflows import StudyError, check
from upcross.workflows.limit_states.unused import _is_slip

FUNCTIONS = """
def plain(R, P=10.0, stiffness=1.0):
    return R - P * stiffness

def keywords(**given):
    return given["R"] - given.get("P", 10.0)

def composed(R, **given):
    return R - sum(value for name, value in given.items() if name.startswith("load"))

def rounded(R, P, allowed):
    return allowed - float(f"{100 + P - R:.6g}")

def cost(R, price):
    return R * price
"""
NORMAL = {"distribution": "normal", "mean": 10, "std": 1}


def study_of(folder, state, *variables, **tables):
    (folder / "g.py").write_text(FUNCTIONS)
    if state.isidentifier():
        state = {"file": str(folder / "g.py"), "function": state}
    return {
        "kind": "reliability",
        "variables": {"R": {**NORMAL, "mean": 13}, **dict.fromkeys(variables, NORMAL)},
        "limit_states": {"g": state},
        **tables,
    }


@pytest.mark.parametrize(
    ("state", "variables", "tables", "words"),
    [
        ("plain", ["p"], {}, "variable 'p'.* 'P'"),
        ("keywords", ["p"], {}, "variable 'p'.* 'P'"),
        ("R - 4 * e", ["E"], {}, "variable 'E'.* 'e'"),
        ("plain", [], {"constants": {"stifness": 2}}, "constant 'stifness'.* 'stiffness'"),
        ("plain", [], {"sweep": {"constants.p": [1, 2]}}, "constant 'p'.* 'P'"),
    ],
)
def test_a_plain_slip_is_refused(tmp_path, state, variables, tables, words):
    with pytest.raises(StudyError, match=f"no limit state takes the {words}"):
        solve(study_of(tmp_path, state, *variables, **tables), tmp_path / "out")


def test_a_spare_variable_is_named_and_changes_nothing(tmp_path):
    result = solve(study_of(tmp_path, "plain", "wind"), tmp_path / "out")
    assert result.probability == pytest.approx(ndtr(-3), rel=1e-3)
    (warning,) = result.warnings
    assert "variable 'wind'" in warning and "'P'" in warning


def test_keywords_count_as_taken_only_if_they_are_read(tmp_path):
    (warning,) = check(study_of(tmp_path, "composed", "load1", "load2", "snow"))["warnings"]
    assert "variable 'snow'" in warning


@pytest.mark.parametrize("in_file", [False, True])
def test_a_price_is_not_spare_but_a_design_variable_may_be(tmp_path, in_file):
    cost = {"function": "cost", "file": str(tmp_path / "g.py")} if in_file else "R * price + depth"
    design = {"variables": {"R": [10, 20], "depth": [1, 2]}, "minimize": cost, "target_beta": 3}
    study = study_of(tmp_path, "R - 10", constants={"price": 2}, design=design)
    (warning,) = check(study)["warnings"]
    assert "design variable 'depth'" in warning


def test_symbols_and_numbers_tell_names_apart():
    assert all(map(_is_slip, ["f_y", "laod", "E_Col", "k_1"], ["Fy", "load", "e_col", "K1"]))
    assert not any(map(_is_slip, ["A_col", "load1", "fy", "x3"], ["E_col", "load2", "fu", "x"]))


def test_a_result_gives_the_step_that_a_rounded_function_needed(tmp_path):
    study = study_of(tmp_path, "rounded", "P", constants={"allowed": 101})
    found = solve(study, tmp_path / "out").components["g"]
    assert found.beta == pytest.approx(4 / 2**0.5, rel=1e-3)
    assert found.beta_by_constant["allowed"] == pytest.approx(2**-0.5, rel=0.01)
    assert found.step > 0.05 and found.noise == pytest.approx(1e-3 / 24**0.5, rel=0.6)
