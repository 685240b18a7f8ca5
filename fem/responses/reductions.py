"""From a signal's history to the values that its limits apply to."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np


@dataclass(frozen=True)
class Reduction(ABC):
    throughout: ClassVar[bool] = False  # whether a crossing at any time is a failure

    @abstractmethod
    def extremes(self, history: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values to hold against the upper and the lower limit.

        Parameters
        ----------
        history : array of shape (runs, steps)
            NaN from a step that did not converge.

        Returns
        -------
        Two arrays of shape (runs,), NaN for a run that has no value.
        """


@dataclass(frozen=True)
class Peak(Reduction):
    """The limits hold at every time point. This is first passage."""

    throughout = True

    def extremes(self, history: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.fmax.reduce(history, axis=1), np.fmin.reduce(history, axis=1)


@dataclass(frozen=True)
class Final(Reduction):
    """The limits hold at the last time point alone."""

    def extremes(self, history: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return history[:, -1], history[:, -1]


@dataclass(frozen=True)
class Residual(Final):
    """The limits hold once the free vibration has died down. The analysis goes on until then, and
    puts that value in the place of the last."""


PEAK, FINAL, RESIDUAL = Peak(), Final(), Residual()
