"""A three-storey shear building of bilinear storeys, in N, m, kg and s."""

import openseespy.opensees as ops


def build(k1=2.4e8, k2=2.0e8, k3=1.4e8, mass=2e5, yield_drift=0.015, hardening=0.05):
    ops.wipe()
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    ops.node(0, 0.0)
    ops.fix(0, 1)
    for floor, stiffness in enumerate([k1, k2, k3], start=1):
        ops.node(floor, 0.0, "-mass", mass)
        ops.uniaxialMaterial("Steel01", floor, yield_drift * stiffness, stiffness, hardening)
        # Without -doRayleigh, a zeroLength spring takes no stiffness-proportional damping.
        ops.element(
            "zeroLength", floor, floor - 1, floor, "-mat", floor, "-dir", 1, "-doRayleigh", 1
        )
    ops.rayleigh(0.6, 0.0, 0.002, 0.0)
