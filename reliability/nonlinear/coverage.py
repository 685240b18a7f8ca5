"""What a result says of the screening: how far it went, and which parts make the model fail."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .learning import Learner

NOTABLE_SHARE = 0.02  # of the first crossings, from which a response's way to fail is listed
COMPLETE_WITHIN = 5.0  # times the probability that was aimed at: the survey's own error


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


def coverage_of(learner: Learner, shares: np.ndarray) -> Coverage:
    """`shares` are the responses' of the first crossings."""
    runs, calibration, screening = learner.compared(), learner.calibration, learner.screening
    count = len(shares)
    rarities = learner.proposal.tails.index(runs.scores)[:, count:]
    onsets = {
        mechanism.response: float(onset)
        for mechanism, onset in zip(calibration.mechanisms, calibration.onsets)
        if mechanism in learner.mechanisms
    }
    modes = []
    for response in sorted({*np.flatnonzero(shares >= NOTABLE_SHARE).tolist(), *onsets}):
        behind = (runs.peaks.worst >= 1) & (runs.peaks.governing == response)
        if response in onsets:
            behind = calibration.departed[:, response]
        known = rarities[behind].size
        gauge = int(np.median(rarities[behind], axis=0).argmax()) if known else None
        modes.append(FailureMode(response, gauge, onsets.get(response)))
    reached = screening.reached(runs)
    return Coverage(
        probability=max(reached, screening.probability),
        complete=reached <= COMPLETE_WITHIN * screening.probability,
        gauges=rarities.shape[1],
        runs=learner.screening_runs,
        modes=tuple(modes),
        predicted=np.bincount(calibration.responses, calibration.by_mode),
    )
