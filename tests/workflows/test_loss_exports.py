"""What loss models get: floors, collapses and damage states."""

import csv
from xml.etree import ElementTree

import numpy as np
import pytest
from studies import COLLAPSING, solve, write_study

from upcross.workflows import export, load_study
from upcross.workflows.execution.session import inspection_session
from upcross.workflows.loss_formats import collapse_table, pelicun_tables
from upcross.workflows.risk.demands import Samples, demand_findings

SHAKING = {"soil": "firm", "g": 9.81, "duration": 4.0, "dt": 0.02}
HAZARD = {"measure": "pga", "levels": [0.02, 0.2, 6.4], "rates": [0.1, 5e-3, 2e-8]}
# Node 10 + n is on floor n too: tied to n in the line, and on the other column in the frame.
LINE = """
import openseespy.opensees as ops
ops.model("basic", "-ndm", 1, "-ndf", 1)
ops.node(0, 0.0); ops.fix(0, 1)
ops.uniaxialMaterial("Elastic", 1, 400.0)
for n in (1, 2, 3):
    ops.node(n, 0.0); ops.node(10 + n, 0.0, "-mass", 1.0); ops.equalDOF(n, 10 + n, 1)
    ops.element("zeroLength", n, n - 1, n, "-mat", 1, "-dir", 1)
ops.rayleigh(0.9, 0.0, 0.0, 0.0)
"""
FRAME = """
import openseespy.opensees as ops
ops.model("basic", "-ndm", 2, "-ndf", 3)
ops.geomTransf("Linear", 1)
for n in (0, 10, 1, 11, 2, 12, 3, 13):
    ops.node(n, 0.5 * (n - n % 10), 3.0 * (n % 10))
    if n % 10 == 0:
        ops.fix(n, 1, 1, 1)
        continue
    ops.mass(n, 1.0, 0.0, 0.0)
    for tag, other in [(n, n - 1)] + [(100 + n, n - 10)] * (n > 10):
        ops.element("elasticBeamColumn", tag, other, n, 1.0, 1e6, 1e-3, 1)
ops.rayleigh(0.9, 0.0, 0.0, 0.0)
"""


def drift(low, high, kind="drift"):
    return {"type": kind, "nodes": [low, high], "height": 3.0, "limit": 0.02}


def acceleration(node):
    return {"type": "acceleration", "node": node, "limit": 20.0}


def demands_of(folder, script, responses, extremes, stopped=False):
    named = [{"name": f"r{number}", **own} for number, own in enumerate(responses)]
    hazard = {**HAZARD, "demand_levels": [0.3]}
    study = write_study(folder, script, excitation=SHAKING, hazard=hazard, response=named)
    samples = Samples(np.stack([extremes, extremes], axis=1), np.ones((len(extremes), 1)), stopped)
    with inspection_session() as session:
        return demand_findings(load_study(study), {0.3: samples}, [0, 10], session)


@pytest.mark.parametrize(
    ("script", "responses", "names"),
    [
        (LINE, [drift(0, 1), drift(1, 2), drift(2, 3), acceleration(13)], "PID1 PID2 PID3 PFA3"),
        (LINE, [drift(2, 3), drift(0, 1), drift(1, 2)], "PID3 PID1 PID2"),
        (FRAME, [acceleration(13), acceleration(1)], "PFA3 PFA1"),
        (FRAME, [drift(3, 2), acceleration(12), drift(11, 12, "residual-drift")], "PID3 PFA2 RID2"),
        (FRAME, [drift(0, 3), acceleration(13)], "PRD1 PFA3"),
        (FRAME, [drift(0, 1), drift(10, 13)], "PID1 PRD1"),
        (
            FRAME,
            [drift(0, 1), drift(1, 2), drift(11, 13), drift(2, 3), drift(10, 11)],
            "- PID2 - PID3 PID1",
        ),
    ],
)
def test_a_demand_is_named_for_the_floor_that_it_is_on(tmp_path, script, responses, names):
    peaks = 1e-3 * np.arange(1.0, len(responses) + 1)
    found = demands_of(tmp_path, script, responses, peaks[None])
    demands = found.arrays["demands"]
    expected = {
        f"1-{name[:3]}-{name[3]}-1": peak / (9.81 if "PFA" in name else 1)
        for name, peak in zip(names.split(), peaks)
        if name != "-"
    }
    assert dict(zip(demands["names"][1:], demands["values"][0, 0, 1:])) == pytest.approx(expected)
    assert ("leaves out 'r2'" in " ".join(found.warnings)) == ("-" in names)


def test_collapses_are_counted_and_kept_out_of_the_demands(tmp_path):
    drifts, stopped = np.array([[0.01], [0.06], [5.65], [np.inf], [0.01]]), np.arange(5) == 4
    found = demands_of(tmp_path, LINE, [drift(0, 1)], drifts, stopped)
    demands = found.arrays["demands"]
    assert [row[0] for row in pelicun_tables(demands)[0.3]] == ["", "Units", 0, 1]
    assert collapse_table(demands)[1] == [0.3, 5, 3, 0.6] and "3 of the 5" in found.warnings[0]
    del demands["collapsed"]  # as in an older store
    assert collapse_table(demands)[1][2] == 2


def test_an_export_has_every_state_and_the_share_of_collapses(tmp_path):
    states = {"slight": 0.25, "légère": 0.25, "重": 0.5, "軽": 0.5, "failure": 0.75}
    hazard = {**HAZARD, "states": states, "demand_levels": [0.05, 6.0], "demand_samples": 4}
    response = [{"name": "storey", **drift(0, 1), "height": 6.0, "limit": 0.09}]
    tables = {"excitation": SHAKING, "hazard": hazard, "analysis": {"target_cov": 0.4}}
    result = solve(write_study(tmp_path, COLLAPSING, response=response, **tables))
    _, nrml, survivors, collapses = export(result.store)
    fits = {
        own.get("ls"): own.get("mean") for own in ElementTree.parse(nrml).findall(".//{*}params")
    }
    assert list(fits) == ["slight", "legere", "u91cd", "u8efd", "failure", "failure_6"]
    assert fits["slight"] == fits["legere"] != fits["u91cd"]
    assert survivors.endswith("demands-0.05g.csv")
    with open(collapses, newline="") as file:
        assert [row["share"] for row in csv.DictReader(file)] == ["0.0", "1.0"]
