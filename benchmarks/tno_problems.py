"""The problems of the TNO reliability challenge, and three more from the same collection.

The formulas and distributions are those given by otbenchmark (github.com/mbaudin47/otbenchmark).
Each function takes an array with one variable in each row, and fails where it is 0 or less.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy import abs as size
from numpy import exp, maximum, minimum, pi, sin, sqrt, where

from upcross.reliability import LimitState, RandomVector, variable

Law = tuple[str, float, float]  # its mean and deviation; or for a uniform one, its bounds


@dataclass(frozen=True)
class Problem:
    """`published` is the collection's probability."""

    laws: Sequence[Law]
    margin: Callable[[np.ndarray], np.ndarray]
    published: float

    @property
    def vector(self) -> RandomVector:
        def marginal(kind: str, first: float, second: float) -> object:
            keys = ("lower", "upper") if kind == "uniform" else ("mean", "std")
            return variable(kind, **dict(zip(keys, (first, second))))

        return RandomVector({f"x{n}": marginal(*law) for n, law in enumerate(self.laws, 1)})

    def limit_state(self) -> LimitState:
        """As a black box."""
        return LimitState(lambda **x: self.margin(np.array(list(x.values()))), vectorized=True)


def _laws(kind: str, *pairs: tuple[float, float]) -> list[Law]:
    return [(kind, *pair) for pair in pairs]


def _tenth(kind: str, *means: float) -> list[Law]:
    return [(kind, mean, mean / 10) for mean in means]


def _least(*values: np.ndarray) -> np.ndarray:
    return np.min(values, axis=0)


def _rp38(x: np.ndarray) -> np.ndarray:
    a, b, c, d, e, f, g = x
    above = d**2 - 4 * e * f * g**2 + d * (f + 4 * e + 2 * f * g)
    return 15.59e4 - a * b**3 / (2 * c**3) * above / (d * e * (d + f + 2 * f * g))


def _rp55(x: np.ndarray) -> np.ndarray:
    gap = size(x[0] - x[1])
    return minimum(0.2 + 0.6 * gap**4 - gap / sqrt(2), 5 / sqrt(2) - 2.2 - gap)


def _rp57(x: np.ndarray) -> np.ndarray:
    a, b = x
    return minimum(maximum(3 - a**2 + b**3, 2 - a - 8 * b), (a + 3) ** 2 + (b + 3) ** 2 - 4)


def _rp60(x: np.ndarray) -> np.ndarray:
    a, b, c, d, load = x
    return minimum(a - load, maximum(_least(b, c, d) - load / 2, maximum(d, minimum(b, c)) - load))


def _rp91(x: np.ndarray) -> np.ndarray:
    a, b, c, d, e = x
    linear = 0.847 + 0.96 * b + 0.986 * c - 0.216 * d
    squares = 0.077 * b**2 + 0.11 * c**2 + 7 / 378 * d**2 - b * c - 0.106 * b * d - 0.11 * c * d
    stress = sqrt(c**2 + d**2 - c * d + 3 * e**2)
    return _least(linear + squares, 84000 * a / stress - 1, 84000 * a / size(d) - 1)


def _rp110(x: np.ndarray) -> np.ndarray:
    a, b = x
    return minimum(where(a <= 3.5, 0.85 - a / 10, 4 - a), where(b <= 2, 2.3 - b, 0.5 - b / 10))


def _four_branch(x: np.ndarray) -> np.ndarray:
    gap = x[0] - x[1]
    return minimum(3 + 0.1 * gap**2 - size(x[0] + x[1]) / sqrt(2), 7 / sqrt(2) - size(gap))


UNIT = _laws("normal", (0, 1))
PROBLEMS = {
    "RP8": Problem(
        _laws("lognormal", *[(120, 12)] * 4, (50, 10), (40, 8)),
        lambda x: np.tensordot([1, 2, 2, 1, -5, -5], x, 1),
        7.897e-4,
    ),
    "RP14": Problem(
        [
            ("uniform", 70, 80),
            ("normal", 39, 0.1),
            ("gumbel", 1500, 350),
            *_laws("normal", (400, 0.1), (250_000, 35_000)),
        ],
        lambda x: x[0] - 32 / (pi * x[1] ** 3) * sqrt((x[2] * x[3]) ** 2 / 16 + x[4] ** 2),
        7.7285e-4,
    ),
    "RP22": Problem(
        2 * UNIT, lambda x: 2.5 - (x[0] + x[1]) / sqrt(2) + 0.1 * (x[0] - x[1]) ** 2, 4.2073e-3
    ),
    "RP24": Problem(
        2 * _laws("normal", (10, 3)),
        lambda x: 2.5 - 0.2357 * (x[0] - x[1]) + 0.00463 * (x[0] + x[1] - 20) ** 4,
        2.86e-3,
    ),
    "RP25": Problem(
        2 * UNIT, lambda x: maximum(x[0] ** 2 - 8 * x[1] + 16, 32 - 16 * x[0] + x[1]), 4.1486e-5
    ),
    "RP28": Problem(
        _laws("normal", (78064, 11710), (0.0104, 0.00156)), lambda x: x[0] * x[1] - 146.14, 1.46e-7
    ),
    "RP31": Problem(2 * UNIT, lambda x: 2 - x[1] + 256 * x[0] ** 4, 3.2267e-3),
    "RP33": Problem(3 * UNIT, lambda x: minimum(3 * sqrt(3) - x.sum(axis=0), 3 - x[2]), 2.57e-3),
    "RP35": Problem(
        2 * UNIT,
        lambda x: minimum(2 - x[1] + exp(-0.1 * x[0] ** 2) + (x[0] / 5) ** 4, 4.5 - x[0] * x[1]),
        3.4789e-3,
    ),
    "RP38": Problem(_tenth("normal", 350, 50.8, 3.81, 173, 9.38, 33.1, 0.036), _rp38, 8.1e-3),
    "RP53": Problem(
        _laws("normal", (1.5, 1), (2.5, 1)),
        lambda x: sin(2.5 * x[0]) + 2 - (x[0] ** 2 + 4) * (x[1] - 1) / 20,
        3.13e-2,
    ),
    "RP54": Problem(20 * [("exponential", 1, 1)], lambda x: x.sum(axis=0) - 8.951, 9.98e-4),
    "RP55": Problem(2 * [("uniform", -1, 1)], _rp55, 0.56001),
    "RP57": Problem(2 * UNIT, _rp57, 2.84e-2),
    "RP60": Problem(
        [*_tenth("lognormal", 2200, 2100, 2300, 2000), ("lognormal", 1200, 480)], _rp60, 4.56e-2
    ),
    "RP63": Problem(100 * UNIT, lambda x: 0.1 * (x[1:] ** 2).sum(axis=0) - 4.5 - x[0], 3.79e-4),
    "RP75": Problem(2 * UNIT, lambda x: 3 - x[0] * x[1], 9.8193e-3),
    "RP77": Problem(
        _laws("normal", (10, 0.5), (0, 1), (4, 1)),
        lambda x: where(x[2] <= 5, x[0] - x[1] - x[2], x[2] - x[1]),
        2.87e-7,
    ),
    "RP89": Problem(2 * UNIT, lambda x: minimum(8 - x[0] ** 2, 6 - x[0] / 5) - x[1], 5.43e-3),
    "RP91": Problem(
        _laws("normal", (0.07433, 0.005), (0.1, 0.01), (13, 60), (4751, 48), (-684, 11)),
        _rp91,
        6.97e-4,
    ),
    "RP107": Problem(10 * UNIT, lambda x: 5 * sqrt(10) - x.sum(axis=0), 2.92e-7),
    "RP110": Problem(2 * UNIT, _rp110, 3.19e-5),
    "RP111": Problem(2 * UNIT, lambda x: 12.5 - size(x[0] * x[1]), 7.65e-7),
    "four branches": Problem(2 * UNIT, _four_branch, 2.2228e-3),
    "R - S": Problem(_laws("normal", (4, 1), (2, 1)), lambda x: x[0] - x[1], 7.865e-2),
    "axial beam": Problem(
        [("lognormal", 300, 30), ("normal", 75_000, 5000)],
        lambda x: x[0] - x[1] / (100 * pi),
        2.92e-2,
    ),
}
