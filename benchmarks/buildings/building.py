"""A building as the twin and the script both see it: floors, frames, and the frames' springs."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

# The pinched law's force at its cap and at its end, over the yield force; and its pinching.
CAP, RESIDUAL, PINCH_X, PINCH_Y = 1.05, 0.25, 0.7, 0.3
PERIMETER_TAGS = 10  # floor n has the master node n, and perimeter nodes from 10 (n + 1)


class Law(IntEnum):
    """The comments give a spring's `reach` and `shape`."""

    ELASTIC = 0
    DASHPOT = 1  # its stiffness is the damping coefficient
    STEEL = 2  # where it yields; the hardening ratio
    BRITTLE = 3  # where it breaks
    GAP = 4  # where it closes, on the positive side
    FLAG = 5  # where it opens; the hardening ratio, and the height of the flag
    PINCHED = 6  # where it yields; the ductilities at the cap and at the residual force


@dataclass(frozen=True)
class Frame:
    """What resists between floor `storey` and the one below, along `direction` (1 or 2).

    Under a rigid floor it is on one of four sides, and `offset` is its other coordinate, from the
    centre of mass.
    """

    storey: int
    direction: int
    side: int | None = None
    offset: float = 0.0

    @property
    def name(self) -> str:
        edge = "" if self.side is None else "+" if self.offset > 0 else "-"
        return f"{self.storey}{'xy'[self.direction - 1]}{edge}"

    @property
    def nodes(self) -> list[int]:
        floors = [self.storey - 1, self.storey]
        if self.side is None:
            return floors
        return [PERIMETER_TAGS * (floor + 1) + self.side for floor in floors]


@dataclass
class Spring:
    """Its `reach` is multiplied by the script's parameter `factor`, if it has one."""

    frame: Frame
    stiffness: float
    law: Law = Law.ELASTIC
    reach: float = 0.0
    shape: tuple[float, ...] = ()
    factor: str = ""


@dataclass
class Building:
    """Each floor moves in `directions` directions. With `gyration`, its radius, it also turns."""

    masses: list[float]
    directions: int
    mass_damping: float
    gyration: float = 0.0
    storey_height: float = 0.0  # with 0, every node is at z = 0
    springs: list[Spring] = field(default_factory=list)

    @property
    def frames(self) -> list[Frame]:
        return list(dict.fromkeys(spring.frame for spring in self.springs))

    @property
    def floor_dofs(self) -> int:
        return self.directions + bool(self.gyration)

    @property
    def inertia(self) -> np.ndarray:
        """Of each dof."""
        return np.outer(self.masses, [1.0, 1.0, self.gyration**2][: self.floor_dofs]).ravel()

    def dof(self, floor: int, direction: int) -> int:
        """Floors and directions count from 1, and a floor's turn is its direction 3."""
        return (floor - 1) * self.floor_dofs + direction - 1

    def deformation(self, frame: Frame) -> np.ndarray:
        """The weight of each dof in the frame's deformation."""
        weights = np.zeros(len(self.inertia))
        arm = -frame.offset if frame.direction == 1 else frame.offset
        for floor, sign in ((frame.storey, 1), (frame.storey - 1, -1)):
            if floor:
                weights[self.dof(floor, frame.direction)] = sign
            if floor and self.gyration:
                weights[self.dof(floor, 3)] = sign * arm
        return weights

    def frequencies(self) -> np.ndarray:
        """In rad/s, rising, with every spring elastic and every gap closed."""
        springs = [spring for spring in self.springs if spring.law != Law.DASHPOT]
        rows = np.array([self.deformation(spring.frame) for spring in springs])
        rows /= np.sqrt(self.inertia)
        return np.sqrt(np.linalg.eigvalsh(rows.T * [own.stiffness for own in springs] @ rows))
