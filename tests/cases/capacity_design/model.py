"""A ductile first storey under a stronger, capacity-designed one of uncertain strength, which softens."""

import openseespy.opensees as ops


def build(fy1=4.5, fy2=7.0):
    ops.wipe()
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    ops.node(0, 0.0)
    ops.fix(0, 1)
    ops.node(1, 0.0, "-mass", 1.0)
    ops.node(2, 0.0, "-mass", 1.0)
    ops.uniaxialMaterial("Steel01", 1, fy1, 300.0, 0.03)
    ops.element("zeroLength", 1, 0, 1, "-mat", 1, "-dir", 1)
    ops.uniaxialMaterial(
        "Hysteretic",
        2,
        fy2,
        fy2 / 400.0,
        fy2,
        0.05,
        0.2 * fy2,
        0.12,
        -fy2,
        -fy2 / 400.0,
        -fy2,
        -0.05,
        -0.2 * fy2,
        -0.12,
        0.6,
        0.4,
        0.0,
        0.0,
    )
    ops.element("zeroLength", 2, 1, 2, "-mat", 2, "-dir", 1)
    ops.rayleigh(0.6, 0.0, 0.0, 0.0)
