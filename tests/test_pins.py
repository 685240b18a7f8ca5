"""Each example still gives the JSON that it gave before: the same keys, and the same answer.

These guard the promise that programs keep working. They are upcross's own earlier output, so they
show nothing about whether a number is right. `pytest --all-examples` adds the slow ones.
"""

import json

import pytest
from studies import ROOT, example, solve

from upcross.workflows import examples

SLOW = """
    bouc_wen braced_wall csp_4_8 fibre_frame fragility order_grid pushover_design risk shear3_design
    simple_beam tall space_frame steel_frame three_storey_wall two_planes uncertain_oscillator
    yielding_oscillator yielding_shear
"""


def key_paths(value, path=""):
    if isinstance(value, dict):
        return {path}.union(*(key_paths(item, f"{path}.{key}") for key, item in value.items()))
    if isinstance(value, list):
        return {path}.union(*(key_paths(item, f"{path}[]") for item in value))
    return {path}


@pytest.mark.own_seeds
@pytest.mark.parametrize("name", examples())
def test_an_example_gives_its_pinned_result(request, tmp_path, name):
    if name in SLOW.split() and not request.config.getoption("--all-examples"):
        pytest.skip("slow")
    pinned = json.loads((ROOT / f"tests/pins/{name}.json").read_text(encoding="utf-8"))
    found = solve(example(name, tmp_path)).to_dict()
    assert key_paths(pinned) - {".report"} <= key_paths(found)
    for old, new in zip(pinned.get("cases", [pinned]), found.get("cases", [found]), strict=True):
        assert (new["method"], new["converged"]) == (old["method"], old["converged"])
        # Another BLAS rounds otherwise, which can send a sampler down another path.
        tolerance = max(5 * (old["cov"] or 0), 1e-4)
        assert new["probability"] == pytest.approx(old["probability"], rel=tolerance)
        if "objective" in old:
            assert new["objective"] == pytest.approx(old["objective"], rel=0.01)
