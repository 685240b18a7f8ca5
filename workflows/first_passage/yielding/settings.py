"""Keys of a study that a guide follows near their present values."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Setting:
    """A `key` at its `value`. A setting of 1 adds `unit` to that, or to its logarithm, and the
    setting may go from `low` to `high`."""

    key: str
    value: float
    unit: float
    logarithmic: bool = True
    low: float = -1.0
    high: float = 1.0

    def value_at(self, setting: float) -> float:
        change = self.unit * setting
        return float(self.value * np.exp(change) if self.logarithmic else self.value + change)

    def setting_of(self, value: float) -> float:
        change = np.log(value / self.value) if self.logarithmic else value - self.value
        return float(change / self.unit)

    def rate_at(self, setting: float) -> float:
        """Of the value with the setting."""
        return self.unit * (self.value_at(setting) if self.logarithmic else 1.0)
