"""Which of a pool's motions the model runs, and how large the pool is.

    π_i ∝ 0.65 w_i √(p_i (1 − p_i)) + 0.15 w_i p_i + 0.2

with each term scaled to add up to 1. p_i is the calibrated chance of failing. The first term is
Neyman's allocation. The second finds failures to show and to count by response. The last is
defensive: it gives every level of the pool runs, whatever the calibration expects there.
"""

from __future__ import annotations

import numpy as np

from ..control_variate import Prediction, mixed_shares
from .calibration import WIDENING
from .learning import Learner
from .proposal import Motions

NEYMAN_SHARE, FAILURE_SHARE, DEFENSIVE_SHARE = 0.65, 0.15, 0.2
# The guide's time is valued at this many times the model's, which keeps it the smaller part.
GUIDE_PRICE = 16
LEAST_RUN_VARIANCE = 0.4  # however good the guide, some runs are needed to check it
# Runs are no cure for too few roots, which may add this variance, or this share of the runs' own.
MOST_ROOT_VARIANCE, ROOT_SHARE = 1.2, 0.5
MOST_ROOTS_A_RUN = 2000


def predicted(learner: Learner, pool: Motions) -> Prediction:
    """For the probability of failure."""
    chance, wide = (
        learner.calibration.chance(pool.features, pool.others, wider) for wider in (1.0, WIDENING)
    )
    return allocated(pool, chance[None], wide * (1 - wide))


def allocated(pool: Motions, chances: np.ndarray, variance: np.ndarray) -> Prediction:
    parts = (
        (NEYMAN_SHARE, pool.weights * np.sqrt(variance)),
        (FAILURE_SHARE, pool.weights * chances.mean(axis=0)),
        (DEFENSIVE_SHARE, np.ones(len(variance))),
    )
    return Prediction(pool, chances, variance, mixed_shares(parts))


def roots_a_run(learner: Learner, by_run: float, by_root: float) -> float:
    """For the least time in all, given the relative variances from one run and from one root."""
    proposal = learner.proposal
    price = GUIDE_PRICE * proposal.levels * proposal.guide.seconds / learner.subject.seconds
    quickest = np.sqrt(by_root / max(by_run, LEAST_RUN_VARIANCE) / price)
    least = by_root / max(MOST_ROOT_VARIANCE, ROOT_SHARE * by_run)
    return min(max(quickest, least), MOST_ROOTS_A_RUN)
