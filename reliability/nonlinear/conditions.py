"""The load and the limits at any values of the other variables, quickly and roughly."""

from __future__ import annotations

import numpy as np

from ..first_passage import LoadOperator
from .runs import Subject

KNOT = 2.0  # standard deviations, at which an uncertain variable's effect is read
SAME_SHAPE = 1e-4  # loads that differ by less, once scaled alike, differ only in strength


class Conditions:
    """Each variable's effect is read at one value to either side, and the effects are added up: in
    logarithms for the load's strength and the limits, and directly for the load's shape."""

    def __init__(self, subject: Subject) -> None:
        linear = subject.linear
        self._noise, self._margin, self._measure = linear.noise, linear.margin, subject.measure
        self._knots = np.vstack([np.tile([-KNOT, KNOT], (subject.uncertain, 1)), subject.ranges])
        self._gains = np.zeros(self._knots.shape)
        self._margins = np.zeros((*self._knots.shape, *linear.margin.shape))
        self._shapes: dict[tuple[int, int], LoadOperator] = {}
        if subject.conditions is None:
            return
        self._noise, self._margin = subject.conditions(np.zeros(subject.others))
        probe = np.random.default_rng(0).standard_normal((linear.steps,))
        usual = self._noise.load(probe)
        for (column, side), knot in np.ndenumerate(self._knots):
            noise, margin = subject.conditions(knot * np.eye(subject.others)[column])
            gain = noise.size / self._noise.size
            if np.abs(noise.load(probe) / gain - usual).max() > SAME_SHAPE * np.abs(usual).max():
                self._shapes[column, side] = noise
            self._gains[column, side] = np.log(gain)
            with np.errstate(invalid="ignore"):  # a side may have no limit
                ratio = np.nan_to_num(margin / self._margin, nan=1.0)
            self._margins[column, side] = np.log(np.clip(ratio, 1e-3, 1e3))

    def _shares(self, others: np.ndarray) -> np.ndarray:
        """(runs, others, 2): how far each variable is towards its knot on each side."""
        knots = np.where(self._knots == 0, np.inf, self._knots)
        return np.maximum(others[..., None] / knots, 0)

    def loads(self, variables: np.ndarray, others: np.ndarray) -> np.ndarray:
        """(runs, directions, steps), in single precision."""
        usual, shares = self._noise.rough_load(variables), self._shares(others)
        loads = usual.copy() if self._shapes else usual
        for place, noise in self._shapes.items():
            if (own := np.flatnonzero(shares[:, *place])).size:
                other = noise.rough_load(variables[own]) / np.exp(self._gains[place])
                loads[own] += shares[own, *place, None, None] * (other - usual[own])
        if self._measure and self._shapes:
            loads *= (self._measure(usual) / self._measure(loads)).astype("f4")[:, None, None]
        elif self._gains.any() and not self._measure:
            loads *= np.exp(np.tensordot(shares, self._gains)).astype("f4")[:, None, None]
        return loads

    def margins(self, others: np.ndarray) -> np.ndarray:
        """(runs, 2, responses)."""
        return self._margin * np.exp(np.tensordot(self._shares(others), self._margins))
