"""A steel frame of three storeys and two bays, pushed to 2% roof drift. Units are N and m.

Its members are I-sections of fibres, under gravity and P-Delta. It fails if the largest base shear
that it reaches is less than the demand.
"""

import openseespy.opensees as ops

STOREYS, BAYS, HEIGHT, SPAN = 3, 2, 3.5, 6.0
ROOF_DRIFT, STEPS = 0.02, 25


def section(tag, depth, strength, young):
    """An I-section whose flanges and web grow with its depth, as rolled ones do."""
    width, flange, web = 0.6 * depth, 0.04 * depth, 0.025 * depth
    inner = depth / 2 - flange
    ops.uniaxialMaterial("Steel02", tag, strength, young, 0.01, 18.0, 0.925, 0.15)
    ops.section("Fiber", tag)
    ops.patch("rect", tag, 2, 1, inner, -width / 2, depth / 2, width / 2)
    ops.patch("rect", tag, 8, 1, -inner, -web / 2, inner, web / 2)
    ops.patch("rect", tag, 2, 1, -depth / 2, -width / 2, -inner, width / 2)
    ops.beamIntegration("Lobatto", tag, tag, 4)


def node(floor, line):
    return 10 * floor + line + 1


def build(lower, upper, beam, fy_lower, fy_upper, fy_beam, young):
    ops.wipe()
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    section(1, lower, fy_lower, young)
    section(2, upper, fy_upper, young)
    section(3, beam, fy_beam, young)
    ops.geomTransf("PDelta", 1)
    ops.geomTransf("Linear", 2)
    for floor in range(STOREYS + 1):
        for line in range(BAYS + 1):
            here = node(floor, line)
            ops.node(here, SPAN * line, HEIGHT * floor)
            if floor == 0:
                ops.fix(here, 1, 1, 1)
                continue
            ops.element("forceBeamColumn", here, node(floor - 1, line), here, 1, min(floor, 2))
            if line:
                ops.element("forceBeamColumn", 100 + here, here - 1, here, 2, 3)


def margin(lower, upper, beam, fy_lower, fy_upper, fy_beam, young, weight, demand):
    """The strength over the demand, less 1. `weight` is a floor's, and the first three are
    depths."""
    build(lower, upper, beam, fy_lower, fy_upper, fy_beam, young)
    floors, lines = range(1, STOREYS + 1), range(BAYS + 1)
    ops.timeSeries("Linear", 1)
    ops.pattern("Plain", 1, 1)
    for floor in floors:
        for line in lines:
            ops.load(node(floor, line), 0.0, -weight / len(lines), 0.0)
    ops.constraints("Plain")
    ops.numberer("RCM")
    ops.system("BandGeneral")
    ops.test("NormDispIncr", 1e-8, 30)
    ops.algorithm("Newton")
    ops.integrator("LoadControl", 0.25)
    ops.analysis("Static")
    if ops.analyze(4) != 0:
        return -1.0  # it cannot carry its own weight
    ops.loadConst("-time", 0.0)

    # The forces grow with height and add up to 1, so the load factor is the base shear.
    ops.pattern("Plain", 2, 1)
    for floor in floors:
        ops.load(node(floor, 0), floor / sum(floors), 0.0, 0.0)
    ops.integrator(
        "DisplacementControl", node(STOREYS, 0), 1, ROOF_DRIFT * HEIGHT * STOREYS / STEPS
    )
    strength = 0.0
    for _ in range(STEPS):
        if ops.analyze(1) != 0:
            break
        strength = max(strength, ops.getLoadFactor(2))
    return strength / demand - 1
