"""Limit states with several failure modes among many standard normal variables, as black boxes.

Each mode has variables of its own, so the probability is a sum of closed forms.
"""

import numpy as np
from scipy.special import ndtr
from scipy.stats import chi2

from upcross.reliability import LimitState, RandomVector, SampledSystem, variable


def along(x):
    """The standard normal that lies along the diagonal of these variables."""
    return x.sum(axis=0) / np.sqrt(len(x))


def _ten(x):
    return np.min([np.expm1(0.2 * (4.7 + k / 100 - along(x[k::10]))) for k in range(10)], axis=0)


def _flag(x):
    return np.where(np.min([4 + k / 10 - along(x[k::4]) for k in range(4)], axis=0) > 0, 1, -1)


def _corner(x):
    return np.minimum(4.8 - along(x[:12]), 5 * (2.7 - np.minimum(along(x[12:18]), along(x[18:]))))


# The variables, the margin and the probability.
MODES = {
    "two": (
        50,
        lambda x: np.minimum(5 - along(x[:25]), 2 * (4.3 - along(x[25:]))),
        ndtr(-5) + ndtr(-4.3),
    ),
    # The margin falls towards the main mode only at the last, which misleads subset simulation.
    "steep": (
        30,
        lambda x: np.minimum(4.6 - along(x[:15]), 30 * (4 - along(x[15:]))),
        ndtr(-4.6) + ndtr(-4),
    ),
    "ten": (40, _ten, ndtr(-4.7 - np.arange(10) / 100).sum()),
    "jump": (
        6,
        lambda x: np.where(along(x[3:]) > 3.3, -1, 4 - along(x[:3])),
        ndtr([-3.3, -4]).sum(),
    ),
    "flag": (20, _flag, ndtr(-4 - np.arange(4) / 10).sum()),
    "corner": (24, _corner, ndtr(-4.8) + ndtr(-2.7) ** 2),
    "sphere": (20, lambda x: 60 - (x**2).sum(axis=0), chi2(20).sf(60)),
}


def normals(count):
    return RandomVector({f"x{n}": variable("normal", mean=0, std=1) for n in range(count)})


def black_box(margin):
    return LimitState(lambda **x: margin(np.array(list(x.values()))), vectorized=True)


def system_of(count, margin):
    """The system, and its one limit state, which counts the calls."""
    state = black_box(margin)
    return SampledSystem({"g": state}, normals(count)), state
