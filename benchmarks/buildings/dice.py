"""Random choices that read well in a script."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TypeVar

import numpy as np

T = TypeVar("T")


def rounded(value: float) -> float:
    return float(f"{value:.3g}")


class Dice:
    def __init__(self, rng: np.random.Generator) -> None:
        self.rng = rng

    def between(self, bounds: tuple[float, float]) -> float:
        """Evenly in the logarithm, to three digits."""
        return rounded(np.exp(self.rng.uniform(*np.log(bounds))))

    def happens(self, chance: float) -> bool:
        return bool(self.rng.random() < chance)

    def pick(self, odds: Mapping[T, float]) -> T:
        shares = np.array(list(odds.values())) / sum(odds.values())
        return list(odds)[self.rng.choice(len(odds), p=shares)]
