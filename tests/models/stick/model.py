"""A shear building of 64 storeys, which counts as large, with a choice of damping. A light mass
may hang from its 20th floor on a spring of any kind."""

import openseespy.opensees as ops

STOREYS, MASS, LOWEST, HIGHEST = 64, 1e4, 6e8, 2e8
HUNG_MASS, HUNG_FROM = 6e3, 20


def build(damping="rayleigh", scale=1.0, dashpot=4e6, spring=None, omega=15.0, reach=1.0):
    ops.wipe()
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    ops.node(0, 0.0)
    ops.fix(0, 1)
    for storey in range(1, STOREYS + 1):
        stiffness = LOWEST + (HIGHEST - LOWEST) * (storey - 1) / (STOREYS - 1)
        ops.node(storey, 0.0, "-mass", MASS)
        ops.uniaxialMaterial("Elastic", storey, scale * stiffness)
        ops.element(
            "zeroLength", storey, storey - 1, storey, "-mat", storey, "-dir", 1, "-doRayleigh", 1
        )
    if damping in ("dashpots", "maxwell"):  # high up, where a pulse arrives late
        if damping == "dashpots":
            ops.uniaxialMaterial("Elastic", 100, 0.0, dashpot)
        else:
            ops.uniaxialMaterial("ViscousDamper", 100, 1e8, dashpot, 1.0)
        for storey in range(41, 51):
            ops.element("zeroLength", 100 + storey, storey - 1, storey, "-mat", 100, "-dir", 1)
    if spring:
        hang(spring, HUNG_MASS * omega**2, reach)
    if damping == "modal":
        ops.eigen(12)
        ops.modalDamping(0.03)
    else:
        ops.rayleigh(0.2, 0.0, 0.0 if damping == "mass" else 0.002, 0.0)


def hang(spring, stiffness, reach):
    """It is linear until it has stretched by `reach`."""
    ops.node(200, 0.0, "-mass", HUNG_MASS)
    if spring == "yielding":
        ops.uniaxialMaterial("Steel01", 200, stiffness * reach, stiffness, 0.02)
    else:
        ops.uniaxialMaterial("Elastic", 200, stiffness)
    ops.element("zeroLength", 200, HUNG_FROM, 200, "-mat", 200, "-dir", 1, "-doRayleigh", 1)
    if spring == "gap":  # on one side alone, and with no force until then
        ops.uniaxialMaterial("ElasticPPGap", 201, 20 * stiffness, -1e12, -reach)
        ops.element("zeroLength", 201, HUNG_FROM, 200, "-mat", 201, "-dir", 1)
