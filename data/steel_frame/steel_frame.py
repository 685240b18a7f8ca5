"""A steel moment frame with deteriorating hinges and a leaning column. Units: N, m, kg, s."""

import math

import openseespy.opensees as ops

storeys = 4
fy = 380e6
E, BAYS, SPAN, HEIGHT = 200e9, 3, 6.1, 4.0
N = 10.0  # how many times stiffer a hinge is than its member
floor_mass = 2.6e5
# By storey: the area, the second moment and the plastic modulus.
COLUMN = [
    (0.0196, 1.29e-3, 4.74e-3),
    (0.0196, 1.29e-3, 4.74e-3),
    (0.0118, 6.45e-4, 2.51e-3),
    (0.0118, 6.45e-4, 2.51e-3),
]
BEAM = [
    (0.0139, 6.66e-4, 2.2e-3),
    (0.0139, 6.66e-4, 2.2e-3),
    (0.0108, 4.87e-4, 1.6e-3),
    (0.0108, 4.87e-4, 1.6e-3),
]

ops.wipe()
ops.model("basic", "-ndm", 2, "-ndf", 3)
ops.geomTransf("PDelta", 1)
ops.geomTransf("Linear", 2)
ops.uniaxialMaterial("Elastic", 1, E)
count = [1000]
members = []


def member(i, j, section, transf):
    area, inertia, modulus = section
    length = math.dist(ops.nodeCoord(i), ops.nodeCoord(j))
    inner = []
    for end in (i, j):
        count[0] += 1
        tag = count[0]
        ops.node(tag, *ops.nodeCoord(end))
        k = (N + 1) * 6 * E * inertia / length
        # The plastic, post-capping and ultimate rotations; the yield moment; the cap and the
        # residual strength over that.
        side = [0.025, 0.15, 0.3, 1.1 * fy * modulus, 1.1, 0.4]
        ops.uniaxialMaterial(
            "IMKBilin", tag, k, *side, *side, 1.2, 1.2, 1.2, 1.0, 1.0, 1.0, 1.0, 1.0
        )
        ops.element("zeroLength", tag, end, tag, "-mat", tag, "-dir", 6)
        ops.equalDOF(end, tag, 1, 2)
        inner.append(tag)
    count[0] += 1
    ops.element("elasticBeamColumn", count[0], *inner, area, E, inertia * (N + 1) / N, transf)
    members.append(count[0])


for floor in range(storeys + 1):
    for line in range(BAYS + 2):
        ops.node(10 * floor + line + 1, SPAN * line, HEIGHT * floor)
for line in range(BAYS + 1):
    ops.fix(line + 1, 1, 1, 1)
ops.fix(BAYS + 2, 1, 1, 0)
ops.timeSeries("Linear", 1)
ops.pattern("Plain", 1, 1)
for floor in range(1, storeys + 1):
    size = min((floor - 1) * 4 // storeys, 3)
    for line in range(BAYS + 1):
        node = 10 * floor + line + 1
        member(node - 10, node, COLUMN[size], 1)
        if line:
            member(node - 1, node, BEAM[size], 2)
        ops.mass(node, floor_mass / (BAYS + 1), 0.0, 0.0)
    lean = 10 * floor + BAYS + 2
    ops.element("elasticBeamColumn", lean, lean - 10, lean, 1.0, E, 1e-7, 1)
    ops.element("Truss", 500 + floor, lean - 1, lean, 1.0, 1)
    ops.load(lean, 0.0, -9.81 * floor_mass, 0.0)

ops.constraints("Plain")
ops.numberer("RCM")
ops.system("BandGeneral")
ops.test("NormDispIncr", 1e-8, 20)
ops.algorithm("Newton")
ops.integrator("LoadControl", 0.25)
ops.analysis("Static")
ops.analyze(4)
ops.loadConst("-time", 0.0)
w1, _, w3 = (math.sqrt(value) for value in ops.eigen(3))
ops.region(1, "-eleOnly", *members, "-rayleigh", 0.0, 0.0, 0.02 * 2 / (w1 + w3) * (N + 1) / N, 0.0)
ops.region(
    2,
    "-nodeOnly",
    *[10 * floor + line + 1 for floor in range(1, storeys + 1) for line in range(BAYS + 1)],
    "-rayleigh",
    0.02 * 2 * w1 * w3 / (w1 + w3),
    0.0,
    0.0,
    0.0,
)
