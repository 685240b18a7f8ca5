"""Rates from capacities: the levels at which motions first reach each state.

The rate that one motion adds is the hazard curve at its capacity, so the integral over the level is
exact, and only the motions are sampled.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..estimate import OVERSHOOT, mean_and_error, share_done, shortfall
from .curve import HazardCurve
from .estimate import RiskEstimate, StateEstimate

# From a count, the capacities of so many new motions: (motions, states, responses).
Draw = Callable[[int], np.ndarray]

LEVELS, MARGIN = 41, 1.12  # of a fragility curve; and how far it goes past the first capacities
FIRST_MOTIONS, AT_A_TIME, MOST_MOTIONS = 1000, 4000, 4_000_000
LESSER_STATES = 1.5  # times the target, is the error that the other states may have


class Columns:
    """All that is estimated, as means over motions. `first` capacities place the levels."""

    def __init__(self, curve: HazardCurve, first: np.ndarray, margin: float = MARGIN) -> None:
        self.curve, (_, self._states, self._responses) = curve, first.shape
        self.levels = []
        for own in first.min(axis=2).T:
            own = own[np.isfinite(own)] if np.isfinite(own).any() else curve.levels
            self.levels.append(np.geomspace(own.min() / margin, own.max() * margin, LEVELS))

    def of(self, capacities: np.ndarray) -> np.ndarray:
        """By motion: each state's rate; each response's, alone and as the first; the curves."""
        least, alone = capacities.min(axis=2), capacities[:, -1]
        rates = self.curve.rate(least)
        led = rates[:, -1:] * (alone.argmin(axis=1)[:, None] == np.arange(self._responses))
        reached = [own[:, None] <= levels for own, levels in zip(least.T, self.levels)]
        return np.hstack([rates, self.curve.rate(alone), led, *reached])

    def cov(self, mean: np.ndarray, error: np.ndarray) -> float:
        """The one to hold against the target."""
        with np.errstate(all="ignore"):
            covs = np.nan_to_num(error / np.abs(mean), nan=np.inf)[: self._states]
        return float(max(covs[-1], covs.max() / LESSER_STATES))

    def estimate(
        self, mean: np.ndarray, error: np.ndarray, samples: int, method: str, target_cov: float
    ) -> RiskEstimate:
        cuts = np.cumsum([self._states, self._responses, self._responses])
        rates, alone, led, reached = np.split(np.array([np.maximum(mean, 0), error]), cuts, axis=1)
        # Motions that all agree show no scatter, but the next might differ.
        curves = reached.reshape(2, self._states, -1)
        curves = np.array([np.minimum(curves[0], 1), np.hypot(curves[1], 1 / samples)])
        states = [StateEstimate(*own) for own in zip(*rates.tolist(), self.levels, *curves)]
        warnings = shortfall(self.cov(mean, error), target_cov, "the rate")
        shares = led[0] / (led[0].sum() or 1)
        return RiskEstimate(states, method, samples, not warnings, shares, alone, warnings)


def sampled_risk(
    draw: Draw, curve: HazardCurve, target_cov: float, report: Callable[[float], None]
) -> RiskEstimate:
    """`report` is told the share that is done."""
    first = draw(FIRST_MOTIONS)
    columns = Columns(curve, first)
    rows, count, sums = columns.of(first), 0, np.zeros(1)
    while True:
        count, sums = count + len(rows), sums + np.array([rows.sum(axis=0), (rows**2).sum(axis=0)])
        mean = sums[0] / count
        error = np.sqrt(np.maximum(sums[1] / count - mean**2, 0) / (count - 1))
        cov = columns.cov(mean, error)
        report(share_done(cov, target_cov))
        if cov <= target_cov or count >= MOST_MOTIONS or not mean[0]:
            return columns.estimate(mean, error, count, "scaled-motions", target_cov)
        lacking = count * (OVERSHOOT * (cov / target_cov) ** 2 - 1)
        rows = columns.of(draw(int(np.clip(lacking, FIRST_MOTIONS / 4, AT_A_TIME))))


def recorded_risk(capacities: np.ndarray, leaders: np.ndarray, curve: HazardCurve) -> RiskEstimate:
    """From the `capacities` (records, states) of records, and which response led in each, as rows
    of zeros and a one."""
    each = np.where(leaders[:, None] > 0, capacities[..., None], np.inf)
    columns = Columns(curve, each)
    found = columns.estimate(*mean_and_error(columns.of(each)), len(each), "ida", np.inf)
    return RiskEstimate(found.states, found.method, found.samples, True, found.shares)
