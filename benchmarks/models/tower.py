"""A 15-storey, 5 by 5 bay elastic frame with rigid floors and P-Delta, in N, m, kg and s.

Each three storeys share a column width, and a factor on the beams' inertia.
"""

import itertools

import openseespy.opensees as ops

STOREYS, BAYS, SPAN, HEIGHT, E = 15, 5, 7.0, 3.5, 30e9
column1 = 0.8
column2 = 0.8
column3 = 0.8
column4 = 0.8
column5 = 0.8
beam1 = 1.0
beam2 = 1.0
beam3 = 1.0
beam4 = 1.0
beam5 = 1.0

side = BAYS * SPAN
mass = 900.0 * side**2
grid = {20 * i + j + 1: (i, j) for i in range(BAYS + 1) for j in range(BAYS + 1)}
tags = itertools.count(1)

ops.wipe()
ops.model("basic", "-ndm", 3, "-ndf", 6)
ops.geomTransf("PDelta", 1, 1.0, 0.0, 0.0)
ops.geomTransf("Linear", 2, 0.0, 0.0, 1.0)
ops.timeSeries("Linear", 1)
ops.pattern("Plain", 1, 1)
for place, (i, j) in grid.items():
    ops.node(place, SPAN * i, SPAN * j, 0.0)
    ops.fix(place, 1, 1, 1, 1, 1, 1)
for floor in range(1, STOREYS + 1):
    width = (column1, column2, column3, column4, column5)[(floor - 1) // 3]
    factor = (beam1, beam2, beam3, beam4, beam5)[(floor - 1) // 3]
    inertia = width**4 / 12
    column = width**2, E, E / 2.4, 1.7 * inertia, inertia, inertia, 1
    beam = 0.32, E, E / 2.4, 0.01, 0.017 * factor, 0.004, 2
    nodes, centre = [1000 * floor + place for place in grid], 1000 * floor + 999
    for node, (i, j) in zip(nodes, grid.values()):
        ops.node(node, SPAN * i, SPAN * j, HEIGHT * floor)
        ops.element("elasticBeamColumn", next(tags), node - 1000, node, *column)
        for other in [node - 20] * (i > 0) + [node - 1] * (j > 0):
            ops.element("elasticBeamColumn", next(tags), other, node, *beam)
        ops.load(node, 0.0, 0.0, -9.81 * mass / len(grid), 0.0, 0.0, 0.0)
    ops.node(centre, 0.55 * side, 0.45 * side, HEIGHT * floor)
    ops.fix(centre, 0, 0, 1, 1, 1, 0)
    ops.mass(centre, mass, mass, 0.0, 0.0, 0.0, mass * side**2 / 6)
    ops.rigidDiaphragm(3, centre, *nodes)

ops.constraints("Transformation")
ops.numberer("RCM")
ops.system("UmfPack")
ops.test("NormDispIncr", 1e-8, 20)
ops.algorithm("Newton")
ops.integrator("LoadControl", 1.0)
ops.analysis("Static")
ops.analyze(1)
ops.loadConst("-time", 0.0)
ops.rayleigh(0.22, 0.0, 0.006, 0.0)
