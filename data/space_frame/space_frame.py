"""A six-storey concrete space frame with rigid floors and P-Delta, in N, m, kg and s.

Each storey has its own column width, and each floor its own beam depth. The floors' mass lies off
centre, so the building twists.
"""

import itertools
import math

import openseespy.opensees as ops

E, G, DENSITY = 30e9, 12.5e9, 2400.0
CRACKED = 0.5  # the share of the gross inertia that counts
BAYS, SPAN, HEIGHT, BEAM_WIDTH = (3, 2), 6.0, 3.4, 0.35
FLOOR_MASS = 800.0  # a square metre, without the frame
DAMPING = 0.05


def member(tag, ends, width, depth, transformation):
    short, long = sorted((width, depth))
    torsion = 0.15 * long * short**3
    inertias = CRACKED * width * depth**3 / 12, CRACKED * depth * width**3 / 12
    section = width * depth, E, G, torsion, *inertias
    ops.element("elasticBeamColumn", tag, *ends, *section, transformation)
    return DENSITY * width * depth * math.dist(*map(ops.nodeCoord, ends))


def build(
    column1=0.7,
    column2=0.7,
    column3=0.7,
    column4=0.7,
    column5=0.7,
    column6=0.7,
    beam1=0.7,
    beam2=0.7,
    beam3=0.7,
    beam4=0.7,
    beam5=0.7,
    beam6=0.7,
):
    columns = column1, column2, column3, column4, column5, column6
    beams = beam1, beam2, beam3, beam4, beam5, beam6
    ops.wipe()
    ops.model("basic", "-ndm", 3, "-ndf", 6)
    ops.geomTransf("PDelta", 1, 1.0, 0.0, 0.0)
    ops.geomTransf("Linear", 2, 0.0, 0.0, 1.0)
    ops.timeSeries("Linear", 1)
    ops.pattern("Plain", 1, 1)

    # Node 231 is on floor 2, at lines 3 in x and 1 in y. Node 299 is that floor's centre of mass.
    grid = {10 * i + j: (i, j) for i in range(BAYS[0] + 1) for j in range(BAYS[1] + 1)}
    length, width = (SPAN * bays for bays in BAYS)
    tags = itertools.count(1)
    for place, (i, j) in grid.items():
        ops.node(place, SPAN * i, SPAN * j, 0.0)
        ops.fix(place, 1, 1, 1, 1, 1, 1)
    for floor, (column, beam) in enumerate(zip(columns, beams), start=1):
        mass, centre = FLOOR_MASS * length * width, 100 * floor + 99
        nodes = [100 * floor + place for place in grid]
        for node, (i, j) in zip(nodes, grid.values()):
            ops.node(node, SPAN * i, SPAN * j, HEIGHT * floor)
            mass += member(next(tags), (node - 100, node), column, column, 1)
            for other in [node - 10] * (i > 0) + [node - 1] * (j > 0):
                mass += member(next(tags), (other, node), BEAM_WIDTH, beam, 2)
        ops.node(centre, 0.55 * length, 0.55 * width, HEIGHT * floor)
        ops.fix(centre, 0, 0, 1, 1, 1, 0)
        ops.mass(centre, mass, mass, 0.0, 0.0, 0.0, mass * (length**2 + width**2) / 12)
        ops.rigidDiaphragm(3, centre, *nodes)
        for node in nodes:
            ops.load(node, 0.0, 0.0, -9.81 * mass / len(nodes), 0.0, 0.0, 0.0)

    ops.constraints("Transformation")
    ops.numberer("RCM")
    ops.system("UmfPack")
    ops.test("NormDispIncr", 1e-10, 20)
    ops.algorithm("Newton")
    ops.integrator("LoadControl", 1.0)
    ops.analysis("Static")
    ops.analyze(1)
    ops.loadConst("-time", 0.0)

    low, *_, high = (math.sqrt(value) for value in ops.eigen(4))
    ops.rayleigh(2 * DAMPING * low * high / (low + high), 0.0, 2 * DAMPING / (low + high), 0.0)
