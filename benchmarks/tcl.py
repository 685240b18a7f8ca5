"""The FE runs of one yielding fibre column, written in Python and in Tcl."""

from __future__ import annotations

from common import finish, folder, table, target, timed
from studies import KT, solve, write_study

PYTHON = """
import openseespy.opensees as ops
fy = 3e8
ops.model("basic", "-ndm", 2, "-ndf", 3)
ops.uniaxialMaterial("Steel01", 1, fy, 2e11, 0.02)
ops.section("Fiber", 1)
ops.patch("rect", 1, 12, 1, -0.1, -0.02, 0.1, 0.02)
ops.geomTransf("Linear", 1)
ops.beamIntegration("Lobatto", 1, 1, 4)
ops.node(0, 0.0, 0.0)
ops.fix(0, 1, 1, 1)
for floor in (1, 2, 3):
    ops.node(floor, 0.0, 1.0 * floor, "-mass", 4000.0, 0.0, 0.0)
    ops.element("forceBeamColumn", floor, floor - 1, floor, 1, 1)
ops.rayleigh(0.8, 0.0, 0.0, 0.0)
"""
TCL = """
set fy 3e8
model basic -ndm 2 -ndf 3
uniaxialMaterial Steel01 1 $fy 2e11 0.02
section Fiber 1 {patch rect 1 12 1 -0.1 -0.02 0.1 0.02}
geomTransf Linear 1
node 0 0 0; fix 0 1 1 1
foreach floor {1 2 3} {
    node $floor 0 $floor -mass 4000 0 0
    element nonlinearBeamColumn $floor [expr {$floor - 1}] $floor 4 1 1
}
rayleigh 0.8 0 0 0
"""
ROOF = [{"type": "displacement", "node": 3, "dof": 1, "limit": 0.11}]
# With this, the script itself is run again for every analysis.
UNCERTAIN = {"fy": {"distribution": "lognormal", "mean": 3e8, "cov": 0.1}}

rows = []
for case, tables in (("fixed", {}), ("uncertain strength", {"variables": UNCERTAIN})):
    tables["analysis"] = {"max_runs": 100, "substeps": 2}
    for file in ("model.py", "model.tcl"):
        (own := folder()).joinpath("model.tcl").write_text(TCL)
        study = write_study(
            own, PYTHON, excitation=KT, response=ROOF, model={"file": file}, **tables
        )
        result, seconds = timed(lambda study=study: solve(study))
        rows.append(
            [case, file, result.probability, result.fe_runs, 1000 * seconds / result.fe_runs]
        )
    target(f"{case}: Tcl's run over Python's", rows[-1][-1] / rows[-2][-1], most=1.15)
table(["", "model", "probability", "FE runs", "ms a run, all included"], rows)
finish()
