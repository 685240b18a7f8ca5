"""The case of a seed: what yields, what is rarely reached, and limits that make failure rare.

A pair of numbers is a range to draw from, and a mapping gives odds.
"""

from __future__ import annotations

import numpy as np

from .building import Law, Spring
from .case import Case, Runs
from .dice import Dice, rounded
from .layouts import DESIGN_RATE, elastic_case

TORSION_EVERY, HAZARD_EVERY = 3, 4  # seeds; so one in twelve has both
TYPICAL_RUNS, PILOT_RUNS = 1000, 40_000

DAMPER, DAMPER_TIME = 0.2, 0.02  # the latter is its coefficient over its frame's stiffness
UNCERTAIN, STRENGTH_COV = 0.3, (0.1, 0.2)

BEHAVIOURS = {"steel": 0.3, "p-delta": 0.2, "flag": 0.12, "pinched": 0.18, "elastic": 0.2}
# A typical motion's elastic deformation over the yield deformation, and its spread among frames.
OVERLOAD, DEGRADING_OVERLOAD, UNEVEN = (1.2, 3.0), (0.9, 1.5), (0.8, 1.25)
HARDENING, P_DELTA = (0.01, 0.06), (0.03, 0.06)  # as shares of the stiffness
FLAG_SHAPE, CAP_DUCTILITY, END_DUCTILITY = (0.06, 0.6), (3.0, 5.0), 14.0

# One frame may be meant to stay elastic, or clear of a wall. That matters most where nothing else
# yields to protect it: on the roof, or in a direction of its own.
RESERVE, EXPOSED_ODDS, OWN_DIRECTION = 0.65, 4.0, 0.7
RARE_PARTS = {Law.BRITTLE: 0.4, Law.PINCHED: 0.4, Law.GAP: 0.2}
PART_NAMES = {Law.BRITTLE: "brace", Law.PINCHED: "softening", Law.GAP: "wall"}
UNBRACED, WALL_STIFFNESS = (0.05, 0.3), 8.0  # over the frame's stiffness
SOFTENING_CAP, SOFTENING_END = (1.1, 1.6), (2.0, 3.0)  # ductilities
BEYOND_REACH = (1.25, 2.0)  # the limit of a brace's or a softening frame, over its reach

# The governing limit is passed with this probability, or at this annual rate.
PROBABILITY, ANNUAL_RATE = 8e-4, 1.5e-4
OTHER_LIMITS, SLACK = 0.5, (1.0, 1.35)  # the others with this share of it, and are then raised
PASSED_FIRST = (0.5, 2.5)  # the rare part with this multiple, in runs that hold the other limits
ROOF_ACCELERATION = 0.15  # the chance that it has a limit
COLLAPSED = 1.5  # a deformation that no limit is beyond


def kinds(seed: int) -> list[str]:
    torsion, hazard = seed % TORSION_EVERY == 1, seed % HAZARD_EVERY == 3
    return ["torsion"] * torsion + ["hazard"] * hazard or ["plain"]


def draw(seed: int) -> Case:
    dice = Dice(np.random.default_rng(seed))
    case = elastic_case(dice, "torsion" in kinds(seed), "hazard" in kinds(seed))
    springs = list(case.building.springs)  # one for each frame
    if dice.happens(DAMPER):
        coefficient = rounded(DAMPER_TIME * springs[0].stiffness)
        case.building.springs.append(Spring(springs[0].frame, coefficient, Law.DASHPOT))
        case.words.append("a damper")
    reserve = _choose_reserve(dice, case, springs) if dice.happens(RESERVE) else None
    _let_yield(dice, case, springs, reserve)
    names = ["strength"] * any(spring.factor for spring in springs) + ["reserve"] * bool(reserve)
    if names and dice.happens(UNCERTAIN):
        case.variables = {name: dice.between(STRENGTH_COV) for name in names}
        case.words.append("uncertain strengths")

    pilot = case.simulate(PILOT_RUNS, dice.rng)
    chance = ANNUAL_RATE if case.shaking.hazard else PROBABILITY
    _set_limits(dice, case, pilot, chance, reserve)
    if reserve:
        _add_rare_part(dice, case, pilot, chance, reserve)
    return case


def _in_penthouse(case: Case, spring: Spring) -> bool:
    return case.building.masses[spring.frame.storey - 1] < case.building.masses[0]


def _choose_reserve(dice: Dice, case: Case, springs: list[Spring]) -> Spring:
    exposed = [_in_penthouse(case, own) or own.frame.direction == 2 for own in springs]
    return springs[dice.pick({i: EXPOSED_ODDS if own else 1.0 for i, own in enumerate(exposed)})]


def _let_yield(dice: Dice, case: Case, springs: list[Spring], reserve: Spring | None) -> None:
    typical = np.median(case.simulate(TYPICAL_RUNS, dice.rng, DESIGN_RATE).peaks.deformation, 1)
    for direction in range(1, case.building.directions + 1):
        behaviour = dice.pick(BEHAVIOURS)
        if reserve and reserve.frame.direction == direction == 2 and dice.happens(OWN_DIRECTION):
            behaviour = "elastic"
        degrades = behaviour in ("p-delta", "pinched")
        overload = dice.between(DEGRADING_OVERLOAD if degrades else OVERLOAD)
        yielding = [
            (spring, deformation)
            for spring, deformation in zip(springs, typical)
            if behaviour != "elastic" and spring.frame.direction == direction
            if spring is not reserve and not _in_penthouse(case, spring)
        ]
        case.words.append(f"{behaviour if yielding else 'elastic'} in {'xy'[direction - 1]}")
        for spring, deformation in yielding:
            spring.reach = rounded(deformation / overload * dice.between(UNEVEN))
            spring.factor = "strength"
            if behaviour == "flag":
                spring.law, spring.shape = Law.FLAG, FLAG_SHAPE
            elif behaviour == "pinched":
                spring.law, spring.shape = Law.PINCHED, (dice.between(CAP_DUCTILITY), END_DUCTILITY)
            else:
                spring.law, spring.shape = Law.STEEL, (dice.between(HARDENING),)
            if behaviour == "p-delta":
                leaning = rounded(dice.between(P_DELTA) * spring.stiffness)
                case.building.springs.append(Spring(spring.frame, -leaning))


def _lesser_limit(dice: Dice, pilot: Runs, chance: float, peaks: np.ndarray) -> float:
    return rounded(pilot.passed_with(OTHER_LIMITS * chance, peaks) * dice.between(SLACK))


def _set_limits(dice: Dice, case: Case, pilot: Runs, chance: float, reserve: Spring | None) -> None:
    """On all but the reserve's frame."""
    frames = [own for own in case.building.frames if not reserve or own != reserve.frame]
    governing = dice.pick(dict.fromkeys(frames, 1.0)) if frames else None
    for frame in frames:
        drifts = case.drift(pilot.peaks, frame)
        if frame == governing:
            limit = pilot.passed_with(chance, drifts)
        else:
            limit = _lesser_limit(dice, pilot, chance, drifts)
        case.drifts[frame] = rounded(min(limit, COLLAPSED / case.height))
    if dice.happens(ROOF_ACCELERATION):
        roof = case.building.masses.count(case.building.masses[0]), 1
        peaks = case.acceleration(pilot.peaks, roof)
        case.accelerations[roof] = _lesser_limit(dice, pilot, chance, peaks)


def _add_rare_part(dice: Dice, case: Case, pilot: Runs, chance: float, reserve: Spring) -> None:
    law, frame, k = dice.pick(RARE_PARTS), reserve.frame, reserve.stiffness
    holds = (case.demands(pilot.peaks) < 1).all(axis=0)
    approach = case.approach(pilot.peaks, pilot.factors, frame, law) * holds
    # With no other limit, the part alone must make failure likely enough.
    wanted = chance * (dice.between(PASSED_FIRST) + (not case.drifts))
    reach = rounded(pilot.passed_with(wanted, approach))
    case.passed_first = pilot.chance(approach >= reach)
    limit = rounded(reach * dice.between(BEYOND_REACH) / case.height)
    if law == Law.PINCHED:
        part = reserve
        part.law, part.reach = law, reach
        part.shape = dice.between(SOFTENING_CAP), dice.between(SOFTENING_END)
    elif law == Law.BRITTLE:
        reserve.stiffness = rounded(dice.between(UNBRACED) * k)
        part = Spring(frame, rounded(k - reserve.stiffness), law, reach)
    else:
        # A wall limits the drift, and it is the blow that fails the floor.
        part, floor = Spring(frame, rounded(WALL_STIFFNESS * k), law, reach), frame.storey
        limit = _lesser_limit(dice, pilot, chance, case.drift(pilot.peaks, frame))
        blows = case.acceleration(pilot.peaks, (floor, frame.direction))
        case.accelerations[floor, frame.direction] = _lesser_limit(dice, pilot, chance, blows)
    if part is not reserve:
        case.building.springs.append(part)
    part.factor, case.rare_part, case.drifts[frame] = "reserve", part, limit
    case.words.append(f"a rarely reached {PART_NAMES[law]} in frame {frame.name}")
