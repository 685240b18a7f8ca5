"""What a result says of the screening: how far it went, and which parts make the model fail."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class FailureMode:
    """One way in which the model fails.

    Attributes
    ----------
    response : int
        The response that crosses.
    gauge : int or None
        The layout's gauge whose demand is rarest in those runs.
    onset : float or None
        For a mechanism that the surrogate does not follow, the probability that it sets in.
    """

    response: int
    gauge: int | None
    onset: float | None


@dataclass(frozen=True)
class Coverage:
    """How far the model was compared with its surrogate.

    Attributes
    ----------
    probability : float
        That any one gauge or response passes, without failure, the demand that runs took it to.
    complete : bool
        Whether that is as rare as was aimed at.
    gauges, runs : int
        How many were screened, and the runs that this took.
    modes : tuple of FailureMode
        The ways to fail that matter.
    predicted : ndarray of shape (responses,)
        Each response's probability by the calibrated surrogate.
    """

    probability: float
    complete: bool
    gauges: int
    runs: int
    modes: tuple[FailureMode, ...]
    predicted: np.ndarray
