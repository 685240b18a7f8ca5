"""Response spectra that motions are matched to: those of two codes, and tables."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

CODE_DAMPING = 0.05
# The recommended S, T_B, T_C and T_D of EN 1998-1:2004, by type of spectrum and of ground.
EC8 = {
    1: {
        "A": (1.0, 0.15, 0.4, 2.0),
        "B": (1.2, 0.15, 0.5, 2.0),
        "C": (1.15, 0.2, 0.6, 2.0),
        "D": (1.35, 0.2, 0.8, 2.0),
        "E": (1.4, 0.15, 0.5, 2.0),
    },
    2: {
        "A": (1.0, 0.05, 0.25, 1.2),
        "B": (1.35, 0.05, 0.25, 1.2),
        "C": (1.5, 0.1, 0.25, 1.2),
        "D": (1.8, 0.1, 0.3, 1.2),
        "E": (1.6, 0.05, 0.25, 1.2),
    },
}
PLATEAU = 2.5  # over the ground's peak acceleration, in both codes
EC8_LONGEST = 4.0  # s, at which the code's last branch ends
ASCE_RISE = 0.2  # T_0 over T_S
# Past its last period a table falls as it last did, between constant displacement and velocity.
TAIL_SLOPES = (-2.0, -1.0)


def _four_branches(periods: ArrayLike, plateau: float, *corners: float) -> np.ndarray:
    """A straight rise, and then constant acceleration, velocity and displacement."""
    periods, (rise, velocity, displacement) = np.asarray(periods, dtype=float), corners
    risen = (1 + (PLATEAU - 1) * np.minimum(periods / rise, 1)) / PLATEAU
    return (
        plateau * risen / np.maximum(periods / velocity, 1) / np.maximum(periods / displacement, 1)
    )


@dataclass(frozen=True)
class Eurocode8:
    """The horizontal elastic spectrum of EN 1998-1:2004, with its recommended values, in g.

    Call it with periods in seconds. Its last branch goes on past 4 s.

    Parameters
    ----------
    ag : float
        The design ground acceleration on type A ground, in g, with any importance factor.
    ground : {"A", "B", "C", "D", "E"}
        The type of ground.
    type : {1, 2}
        The type of spectrum: 2 is for earthquakes up to magnitude 5.5.
    """

    ag: float
    ground: str
    type: int = 1

    damping: ClassVar[float] = CODE_DAMPING
    span: ClassVar[tuple[float, float]] = (0.0, EC8_LONGEST)

    def __post_init__(self) -> None:
        if self.ground not in EC8.get(self.type, ()) or not 0 < self.ag < np.inf:
            raise ValueError("ag must be positive, ground one of A to E, and type 1 or 2")

    def __call__(self, periods: ArrayLike) -> np.ndarray:
        soil, *corners = EC8[self.type][self.ground]
        return _four_branches(periods, PLATEAU * self.ag * soil, *corners)


@dataclass(frozen=True)
class Asce7:
    """The two-period design spectrum of ASCE 7, in g. Call it with periods in seconds.

    Parameters
    ----------
    sds, sd1 : float
        The spectral accelerations at short periods and at 1 s, in g.
    tl : float
        The long-period transition period, in seconds.
    """

    sds: float
    sd1: float
    tl: float

    damping: ClassVar[float] = CODE_DAMPING
    span: ClassVar[tuple[float, float]] = (0.0, np.inf)

    def __post_init__(self) -> None:
        if not (0 < self.sds < np.inf and 0 < self.sd1 <= self.tl * self.sds):
            raise ValueError("sds and sd1 must be positive, and tl at least sd1 / sds")

    def __call__(self, periods: ArrayLike) -> np.ndarray:
        corner = self.sd1 / self.sds
        return _four_branches(periods, self.sds, ASCE_RISE * corner, corner, self.tl)


@dataclass(frozen=True)
class SpectrumTable:
    """A spectrum by its points, joined straight in logarithms, in g.

    Call it with periods in seconds. From a period of zero to the next the line is straight as it
    stands. Below the first period the value is held. Past the last it falls as the last segment
    does, but by no less than 1 / T and no more than 1 / T².

    Parameters
    ----------
    periods : tuple of float
        Increasing, in seconds.
    accelerations : tuple of float
        The pseudo-acceleration at each, in g.
    damping : float
        The spectrum's damping ratio.
    """

    periods: tuple[float, ...]
    accelerations: tuple[float, ...]
    damping: float = CODE_DAMPING

    def __post_init__(self) -> None:
        if len(self.periods) != len(self.accelerations) or len(self.periods) < 3:
            raise ValueError("periods and accelerations need the same length, at least 3")
        if self.periods[0] < 0 or not np.all(np.diff(self.periods) > 0):
            raise ValueError("periods must increase, and not be negative")
        if not (min(self.accelerations) > 0 and 0 < self.damping < 1):
            raise ValueError("accelerations must be positive, and damping a ratio such as 0.05")

    @property
    def span(self) -> tuple[float, float]:
        """The first and the last period."""
        return self.periods[0], self.periods[-1]

    def __call__(self, periods: ArrayLike) -> np.ndarray:
        periods, first = np.asarray(periods, dtype=float), int(self.periods[0] == 0)
        knots, logs = np.log(self.periods[first:]), np.log(self.accelerations[first:])
        at = np.log(np.maximum(periods, self.periods[first]))
        slope = np.clip((logs[-1] - logs[-2]) / (knots[-1] - knots[-2]), *TAIL_SLOPES)
        curved = np.exp(np.interp(at, knots, logs) + slope * np.maximum(at - knots[-1], 0))
        straight = np.interp(periods, self.periods, self.accelerations)
        return np.where(periods < self.periods[first], straight, curved)


Target = Eurocode8 | Asce7 | SpectrumTable
