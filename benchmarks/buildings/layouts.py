"""A random elastic building on a random site. A pair of numbers is a range to draw from."""

from __future__ import annotations

import numpy as np

from .building import Building, Frame, Spring
from .case import Case
from .dice import Dice, rounded
from .shaking import Hazard, Shaking

PERIOD, MASS_DAMPING = (0.45, 1.5), (0.4, 0.9)
BASE_STIFFNESS, TAPER = 1.15, 0.13  # storey n has 1.15 - 0.13 n of a uniform building's stiffness

# Stacks of point masses.
MOST_STOREYS, TWO_DIRECTIONS = 4, 0.45
PENTHOUSE, PENTHOUSE_MASS, PENTHOUSE_PERIOD = 0.4, (0.04, 0.15), (0.25, 0.6)

# Rigid floors.
MOST_FLOORS, REAL_HEIGHTS, STOREY_HEIGHT = 2, 0.5, (3.0, 4.0)
SPAN = (10.0, 30.0)  # between opposite frames
CENTRE = (0.4, 0.6)  # of the mass, as a share of the span
STIFFER = (1.1, 2.2)  # one frame over the opposite one
OVERHANG = (1.0, 1.6)  # the floor over the spans; at 1.7 it turns as slowly as it sways

# The site.
OMEGA, ZETA, HOLD_UNTIL = (9.0, 20.0), (0.3, 0.7), (4.0, 7.0)
BY_PGA, MISTUNING = 0.35, (0.8, 1.2)  # the latter is Sa's period over the building's first
DESIGN_RATE, DESIGN_PGA, DESIGN_SA = 2e-3, (0.12, 0.3), (0.15, 0.45)  # a year, and in g
SLOPE, BEND = (2.0, 3.2), (0.06, 0.18)  # of the hazard curve at that rate, on log axes
# The curve's rates run from one at which nothing fails, to one that adds nothing.
CURVE_RATES = [0.3, 5e-2, 1e-2, DESIGN_RATE, 4e-4, 5e-5, 3e-6, 1e-7]


def elastic_case(dice: Dice, torsion: bool, hazard: bool) -> Case:
    building, words = _rigid_floors(dice) if torsion else _stack(dice)
    curve = _hazard(dice, building) if hazard else None
    if curve:
        words.append(f"a hazard curve for {f'Sa({curve.period} s)' if curve.period else 'PGA'}")
    site = (dice.between(own) for own in (OMEGA, ZETA, HOLD_UNTIL))
    return Case(building, Shaking(building.directions, *site, hazard=curve), words)


def _storey_stiffnesses(dice: Dice, storeys: int) -> list[float]:
    """For floors of unit mass."""
    uniform = (np.pi / dice.between(PERIOD) / np.sin(np.pi / (4 * storeys + 2))) ** 2
    return [uniform * (BASE_STIFFNESS - TAPER * storey) for storey in range(1, storeys + 1)]


def _stack(dice: Dice) -> tuple[Building, list[str]]:
    storeys = int(dice.rng.integers(MOST_STOREYS)) + 1
    building = Building(
        [1.0] * storeys, 1 + dice.happens(TWO_DIRECTIONS), dice.between(MASS_DAMPING)
    )
    directions, words = range(1, building.directions + 1), [f"{storeys}-storey building"]
    for direction in directions:
        for storey, k in enumerate(_storey_stiffnesses(dice, storeys), 1):
            building.springs.append(Spring(Frame(storey, direction), rounded(k)))
    if dice.happens(PENTHOUSE):
        building.masses.append(dice.between(PENTHOUSE_MASS))
        k = rounded(building.masses[-1] * (2 * np.pi / dice.between(PENTHOUSE_PERIOD)) ** 2)
        building.springs += [Spring(Frame(storeys + 1, direction), k) for direction in directions]
        words.append("a penthouse")
    return building, words


def _rigid_floors(dice: Dice) -> tuple[Building, list[str]]:
    storeys = int(dice.rng.integers(MOST_FLOORS)) + 1
    spans = [dice.between(SPAN), dice.between(SPAN)]
    gyration = rounded(dice.between(OVERHANG) * np.hypot(*spans) / np.sqrt(12))
    height = dice.between(STOREY_HEIGHT) if dice.happens(REAL_HEIGHTS) else 0.0
    building = Building([1.0] * storeys, 2, dice.between(MASS_DAMPING), gyration, height)
    for direction, span in enumerate(spans, 1):
        centre = dice.between(CENTRE)
        offsets = rounded(-centre * span), rounded((1 - centre) * span)
        for storey, k in enumerate(_storey_stiffnesses(dice, storeys), 1):
            shares = dice.rng.permutation([1.0, dice.between(STIFFER)])
            for edge, (offset, share) in enumerate(zip(offsets, shares / shares.sum())):
                frame = Frame(storey, direction, 2 * (direction - 1) + edge, offset)
                building.springs.append(Spring(frame, rounded(share * k)))
    where = "at real heights" if height else "at z = 0"
    return building, [f"{storeys}-storey building with rigid floors {where}"]


def _hazard(dice: Dice, building: Building) -> Hazard:
    first_period = 2 * np.pi / building.frequencies()[0]
    period = None if dice.happens(BY_PGA) else rounded(first_period * dice.between(MISTUNING))
    design = dice.between(DESIGN_SA if period else DESIGN_PGA)
    slope, bend = dice.between(SLOPE), dice.between(BEND)
    # ln(DESIGN_RATE / rate) = slope x + bend x², where x = ln(level / design).
    fall = np.log(DESIGN_RATE / np.array(CURVE_RATES))
    x = (np.sqrt(slope**2 + 4 * bend * fall) - slope) / (2 * bend)
    return Hazard(period, [rounded(level) for level in design * np.exp(x)], CURVE_RATES)
