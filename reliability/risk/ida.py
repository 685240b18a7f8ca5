"""Incremental dynamic analysis: the level at which a record first reaches each state."""

from __future__ import annotations

import numpy as np

from ..nonlinear.guide import FAR_PAST

BRACKET = 1.03  # a capacity is found between levels this near, or where a demand is the second near
NEAR = 0.005
CHANGES = (0.4, 1.5)  # of the level in one step, until a state is bracketed
LEAST_CHANGE = 1.05  # of such a step, which otherwise aims at the state as if the model were linear
INSIDE = 0.1  # of a bracket, that an interpolated level keeps from its ends


class Trace:
    """One record's runs. A demand is in units of its state, and infinite if the run did not finish.
    No level above `highest` is tried."""

    def __init__(self, start: float, highest: float) -> None:
        self._start, self._highest = start, highest
        self.levels: list[float] = []
        self.demands: list[np.ndarray] = []
        self._leaders: list[int] = []

    def add(self, level: float, demands: np.ndarray, leader: int) -> None:
        place = int(np.searchsorted(self.levels, level))
        self.levels.insert(place, level)
        self.demands.insert(place, np.maximum(demands, 1e-12))
        self._leaders.insert(place, leader)

    def _first_past(self, state: int) -> int:
        """The place of the weakest run that reached a state. A stronger one may hold again."""
        return next((i for i, own in enumerate(self.demands) if own[state] >= 1), len(self.levels))

    def _search(self, state: int) -> tuple[float, bool]:
        """The capacity and True; or the level to try next, and False."""
        past = self._first_past(state)
        levels = np.array(self.levels[max(past - 1, 0) : past + 1])
        demands = np.array([own[state] for own in self.demands[max(past - 1, 0) : past + 1]])
        if past == 0 and levels[0] < self._start / 1e3:
            return levels[0], True
        if past == len(self.levels) and levels[0] >= self._highest:
            return np.inf, True
        if len(levels) == 1:
            bounds = (LEAST_CHANGE, CHANGES[1]) if past else (CHANGES[0], 1 / LEAST_CHANGE)
            return float(levels[0] * np.clip(1 / demands[0], *bounds)), False
        misses, ratio, share = np.log(demands), levels[1] / levels[0], 0.5
        # Where the demand grows far faster than the level, it may jump anywhere between.
        if demands[1] < FAR_PAST or np.ptp(misses) < 2 * np.log(ratio):
            share = -misses[0] / np.ptp(misses)
        if ratio <= BRACKET or np.abs(misses).min() < NEAR:
            return float(levels[0] * ratio**share), True
        return float(levels[0] * ratio ** np.clip(share, INSIDE, 1 - INSIDE)), False

    def next_level(self) -> float | None:
        """None once every capacity is known. The worst state is sought first, since its runs also
        bracket the others."""
        if not self.levels:
            return self._start
        searches = map(self._search, reversed(range(len(self.demands[0]))))
        return next((level for level, found in searches if not found), None)

    @property
    def capacities(self) -> np.ndarray:
        return np.array([self._search(state)[0] for state in range(len(self.demands[0]))])

    @property
    def leader(self) -> int:
        """The response that crossed first, in the weakest run that failed."""
        return self._leaders[min(self._first_past(-1), len(self.levels) - 1)]
