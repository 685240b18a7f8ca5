"""What is added to an estimate once its sampling has ended: its guide, and its screening."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .coverage import Coverage, FailureMode
from .estimate import Guidance, NonlinearEstimate
from .learning import Learner

NOTABLE_SHARE = 0.02  # of the first crossings, from which a response's way to fail is listed
AS_RARE = 0.3  # in β: gauges this near the rarest are not told apart
COMPLETE_WITHIN = 5.0  # times the probability that was aimed at: the survey's own error


def with_account(estimate: NonlinearEstimate, learner: Learner) -> NonlinearEstimate:
    """With the guide against the model, and the screening, without which it has not converged."""
    assert estimate.shares is not None
    runs, guide = learner.compared(), learner.proposal.guide
    reached = runs.peaks.demand.max(axis=(1, 2))
    shown = ~runs.peaks.unfinished | (reached >= 1)
    guidance = Guidance(guide.name, guide.worst(runs.scores)[shown], reached[shown])
    coverage = _coverage(learner, estimate.shares)
    warning = (
        "Not converged: the screening for other ways to fail fell short. Some part was taken only "
        f"to a demand that is passed with {coverage.probability / (estimate.value or 1):.2g} times "
        "the result's probability, so the result may be too low."
    )
    return replace(
        estimate,
        guidance=guidance,
        coverage=coverage,
        converged=estimate.converged and coverage.complete,
        warnings=estimate.warnings + (warning,) * (not coverage.complete),
    )


def _coverage(learner: Learner, shares: np.ndarray) -> Coverage:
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
        modes.append(FailureMode(response, _rarest(rarities[behind]), onsets.get(response)))
    reached = screening.reached(runs)
    return Coverage(
        probability=max(reached, screening.probability),
        complete=reached <= COMPLETE_WITHIN * screening.probability,
        gauges=rarities.shape[1],
        runs=learner.screening_runs,
        modes=tuple(modes),
        predicted=np.bincount(calibration.responses, calibration.by_mode),
    )


def _rarest(rarities: np.ndarray) -> int | None:
    """The gauge, from (runs, gauges). One storey's drift strains its neighbours' gauges too, so of
    those that are as rare the first is taken: the drifts come first."""
    if not rarities.size:
        return None
    usual = np.median(rarities, axis=0)
    return int(np.argmax(usual >= usual.max() - AS_RARE))
