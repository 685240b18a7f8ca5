"""The OpenSeesPy script of a building."""

from __future__ import annotations

from .building import CAP, PINCH_X, PINCH_Y, RESIDUAL, Building, Law, Spring

INNER_TAGS = 1000  # added to a material's tag, for the one that it wraps
NEVER_YIELDS = 1e9  # a wall's strength


def script(building: Building, title: str) -> str:
    lines = ["ops.wipe()", *(_rigid_floors if building.gyration else _point_masses)(building)]
    for tag, spring in enumerate(building.springs, 1):
        (below, above), direction = spring.frame.nodes, spring.frame.direction
        lines += _material(tag, spring)
        lines.append(
            f'ops.element("zeroLength", {tag}, {below}, {above}, '
            f'"-mat", {tag}, "-dir", {direction})'
        )
    lines.append(f"ops.rayleigh({building.mass_damping}, 0.0, 0.0, 0.0)")
    factors = sorted({spring.factor for spring in building.springs} - {""})
    head = f'"""{title}"""\n\nimport openseespy.opensees as ops\n\n\n'
    head += f"def build({', '.join(f'{name}=1.0' for name in factors)}):\n"
    return head + "".join(f"    {line}\n" for line in lines)


def _point_masses(building: Building) -> list[str]:
    lines = ['ops.model("basic", "-ndm", 3, "-ndf", 3)']
    lines += ["ops.node(0, 0.0, 0.0, 0.0)", "ops.fix(0, 1, 1, 1)"]
    for floor, mass in enumerate(building.masses, 1):
        lines.append(f'ops.node({floor}, 0.0, 0.0, 0.0, "-mass", {mass}, {mass}, 0.0)')
        lines.append(f"ops.fix({floor}, 0, {int(building.directions == 1)}, 1)")
    return lines


def _rigid_floors(building: Building) -> list[str]:
    lines = ['ops.model("basic", "-ndm", 3, "-ndf", 6)']
    for floor in range(len(building.masses) + 1):
        z = round(floor * building.storey_height, 6)
        fixed = "0, 0, 1, 1, 1, 0" if floor else "1, 1, 1, 1, 1, 1"
        perimeter = {
            frame.nodes[floor > 0]: frame
            for frame in building.frames
            if frame.storey == max(floor, 1)
        }
        for node, frame in perimeter.items():
            x, y = (0.0, frame.offset) if frame.direction == 1 else (frame.offset, 0.0)
            lines += [f"ops.node({node}, {x}, {y}, {z})", f"ops.fix({node}, {fixed})"]
        if floor:
            mass = building.masses[floor - 1]
            rotary = f"{mass} * {building.gyration}**2"
            lines += [
                f"ops.node({floor}, 0.0, 0.0, {z})",
                f"ops.fix({floor}, {fixed})",
                f"ops.mass({floor}, {mass}, {mass}, 0.0, 0.0, 0.0, {rotary})",
                f"ops.rigidDiaphragm(3, {floor}, {', '.join(map(str, perimeter))})",
            ]
    return [*lines, 'ops.constraints("Transformation")']


def _material(tag: int, spring: Spring) -> list[str]:
    def material(kind: str, values: str, number: int = tag) -> str:
        return f'ops.uniaxialMaterial("{kind}", {number}, {values})'

    k, shape = spring.stiffness, spring.shape
    reach = f"d = {spring.reach}" + (f" * {spring.factor}" if spring.factor else "")
    match spring.law:
        case Law.ELASTIC:
            return [material("Elastic", f"{k}")]
        case Law.DASHPOT:
            return [material("Elastic", f"0.0, {k}")]
        case Law.STEEL:
            return [reach, material("Steel01", f"{k} * d, {k}, {shape[0]}")]
        case Law.BRITTLE:
            inner = INNER_TAGS + tag
            limits = f'{inner}, "-min", -d, "-max", d'
            return [reach, material("Elastic", f"{k}", inner), material("MinMax", limits)]
        case Law.GAP:
            return [reach, material("ElasticPPGap", f"{k}, {NEVER_YIELDS}, d")]
        case Law.FLAG:
            values = f"{k}, {shape[0]} * {k}, {k} * d, {shape[1]}"
            return [reach, material("SelfCentering", values)]
        case Law.PINCHED:
            cap, end = f"{CAP} * {k} * d, {shape[0]} * d", f"{RESIDUAL} * {k} * d, {shape[1]} * d"
            values = f"*side, *(-x for x in side), {PINCH_X}, {PINCH_Y}, 0.0, 0.0"
            return [reach, f"side = {k} * d, d, {cap}, {end}", material("Hysteretic", values)]
