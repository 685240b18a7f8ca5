"""A ductile building with a light penthouse that is meant to stay elastic, and has little hardening."""

import openseespy.opensees as ops


def build():
    ops.wipe()
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    ops.node(0, 0.0)
    ops.fix(0, 1)
    ops.node(1, 0.0, "-mass", 1.0)
    ops.uniaxialMaterial("Steel01", 1, 5.0, 300.0, 0.03)
    ops.element("zeroLength", 1, 0, 1, "-mat", 1, "-dir", 1)
    ops.node(2, 0.0, "-mass", 1.0)
    ops.uniaxialMaterial("Steel01", 2, 3.8, 240.0, 0.03)
    ops.element("zeroLength", 2, 1, 2, "-mat", 2, "-dir", 1)
    ops.node(3, 0.0, "-mass", 0.1)
    ops.uniaxialMaterial(
        "Hysteretic",
        3,
        1.0,
        1.0 / 40.0,
        1.02,
        0.03,
        0.2,
        0.07,
        -1.0,
        -1.0 / 40.0,
        -1.02,
        -0.03,
        -0.2,
        -0.07,
        0.8,
        0.3,
        0.0,
        0.0,
    )
    ops.element("zeroLength", 3, 2, 3, "-mat", 3, "-dir", 1)
    ops.rayleigh(0.6, 0.0, 0.0, 0.0)
