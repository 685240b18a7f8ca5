"""Two pinched storeys that soften past their peak, as timber or concrete walls do."""

import openseespy.opensees as ops


def build():
    ops.wipe()
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    ops.node(0, 0.0)
    ops.fix(0, 1)
    ops.node(1, 0.0, "-mass", 1.0)
    ops.uniaxialMaterial(
        "Hysteretic",
        1,
        6.0,
        6.0 / 400.0,
        7.5,
        0.07,
        1.7999999999999998,
        0.25,
        -6.0,
        -6.0 / 400.0,
        -7.5,
        -0.07,
        -1.7999999999999998,
        -0.25,
        0.7,
        0.25,
        0.0,
        0.0,
    )
    ops.element("zeroLength", 1, 0, 1, "-mat", 1, "-dir", 1)
    ops.node(2, 0.0, "-mass", 1.0)
    ops.uniaxialMaterial(
        "Hysteretic",
        2,
        4.0,
        4.0 / 300.0,
        5.0,
        0.07,
        1.2,
        0.25,
        -4.0,
        -4.0 / 300.0,
        -5.0,
        -0.07,
        -1.2,
        -0.25,
        0.7,
        0.25,
        0.0,
        0.0,
    )
    ops.element("zeroLength", 2, 1, 2, "-mat", 2, "-dir", 1)
    ops.rayleigh(0.6, 0.0, 0.0, 0.0)
