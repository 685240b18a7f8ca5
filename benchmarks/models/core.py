"""A concrete core of shell elements, with a slab on every floor. Units: N, m, kg, s."""

import openseespy.opensees as ops

storeys = 12
mesh = 10  # elements along a wall; a storey has half as many in height
wall, slab = 0.3, 0.2
SIDE, HEIGHT, E = 8.0, 3.5, 30e9
rise = max(mesh // 2, 1)

ops.wipe()
ops.model("basic", "-ndm", 3, "-ndf", 6)
ops.section("ElasticMembranePlateSection", 1, E, 0.2, wall, 0.0)
ops.section("ElasticMembranePlateSection", 2, E, 0.2, slab, 0.0)
nodes, elements = {}, []


def node(i, j, k):
    if (i, j, k) not in nodes:
        tag = nodes[i, j, k] = 10000 * k + 100 * i + j + 1
        ops.node(tag, SIDE * i / mesh, 0.75 * SIDE * j / mesh, HEIGHT * k / rise)
        if k == 0:
            ops.fix(tag, 1, 1, 1, 1, 1, 1)
    return nodes[i, j, k]


def shell(section, *corners):
    elements.append([node(*corner) for corner in corners])
    ops.element("ShellMITC4", len(elements), *elements[-1], section)


edge = range(mesh)
around = [(i, 0) for i in edge] + [(mesh, j) for j in edge]
around += [(mesh - i, mesh) for i in edge] + [(0, mesh - j) for j in edge]
for k in range(storeys * rise):
    for a, b in zip(around, around[1:] + around[:1]):
        shell(1, (*a, k), (*b, k), (*b, k + 1), (*a, k + 1))
ops.timeSeries("Linear", 1)
ops.pattern("Plain", 1, 1)
for k in range(rise, storeys * rise + 1, rise):
    for i in edge:
        for j in edge:
            shell(2, (i, j, k), (i + 1, j, k), (i + 1, j + 1, k), (i, j + 1, k))
    for i in range(mesh + 1):
        for j in range(mesh + 1):
            mass = 3e5 * (0.7 + 0.6 * j / mesh) / (mesh + 1) ** 2
            ops.mass(node(i, j, k), mass, mass, 0.2 * mass, 0.0, 0.0, 0.0)
            ops.load(node(i, j, k), 0.0, 0.0, -2 * mass, 0.0, 0.0, 0.0)
ops.constraints("Plain")
ops.numberer("RCM")
ops.system("UmfPack")
ops.test("NormDispIncr", 1e-8, 20)
ops.algorithm("Newton")
ops.integrator("LoadControl", 1.0)
ops.analysis("Static")
ops.analyze(1)
ops.loadConst("-time", 0.0)
ops.rayleigh(0.6, 0.0, 0.002, 0.0)
