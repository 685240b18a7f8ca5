"""The local model of a design problem, and the step of SQP that it gives."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

ROUNDING = 1e-9  # a step meets its constraints and its bounds this well
ACTIVE = 1e-7  # a constraint this near its limit may take a multiplier; well above `ROUNDING`
STEPS_ACROSS = 3  # unit steps across a range that has no logarithm, so that one step is large
SLSQP_OPTIONS = {"ftol": 1e-13, "maxiter": 200}  # tight, since the model costs no analysis


@dataclass(frozen=True)
class Branches:
    """A shortfall that is the soft maximum of several, as a series system's is of its parts'.

    The soft maximum is log(sum of exp(sharpness * values)) / sharpness. With several rows of
    values, such as sampled failures, each row's soft maximum moves by its own amount, and the
    shortfall by log(weighted mean of exp(power * those amounts)) / power.

    Attributes
    ----------
    values : ndarray of shape (branches,) or (rows, branches)
        Each branch's shortfall.
    gradients : ndarray of shape (branches, variables)
        Their derivatives.
    sharpness : float
        The higher it is, the nearer the soft maximum lies to the largest value.
    weights : ndarray of shape (rows,)
        They add up to 1.
    power : float
        Of the mean.
    """

    values: np.ndarray
    gradients: np.ndarray
    sharpness: float
    weights: np.ndarray = field(default_factory=lambda: np.ones(1))
    power: float = 1.0

    def _soft_maxima(self, step: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row's, and the branches' shares in it."""
        values = self.sharpness * (np.atleast_2d(self.values) + self.gradients @ step)
        top = values.max(axis=1)
        total = (shares := np.exp(values - top[:, None])).sum(axis=1)
        return (top + np.log(total)) / self.sharpness, shares / total[:, None]

    def bend(self, step: np.ndarray) -> tuple[float, np.ndarray]:
        """By how much the shortfall and its gradient depart from a straight line."""
        (here, shares), (there, later) = self._soft_maxima(0 * step), self._soft_maxima(step)
        slope = self.weights @ shares @ self.gradients
        rises = self.power * (there - here)
        moved = self.weights * np.exp(rises - rises.max())
        rise = (rises.max() + np.log(moved.sum())) / self.power
        return float(rise - slope @ step), moved / moved.sum() @ later @ self.gradients - slope


class Scale:
    """Coordinates in which a step of 1 is large for every variable."""

    def __init__(self, lower: np.ndarray, upper: np.ndarray) -> None:
        self.lower, self.upper, self.logarithmic = lower, upper, lower > 0

    def unit(self, design: np.ndarray) -> np.ndarray:
        """What a small step of 1 is worth: a variable's own value, or a third of its range."""
        return np.where(self.logarithmic, design, (self.upper - self.lower) / STEPS_ACROSS)

    def room(self, design: np.ndarray) -> np.ndarray:
        """The steps that reach the lower and the upper bounds, of shape (2, variables)."""
        linear = (np.array([self.lower, self.upper]) - design) / self.unit(design)
        return np.where(self.logarithmic, np.log1p(linear * self.logarithmic), linear)

    def moved(self, design: np.ndarray, step: np.ndarray) -> np.ndarray:
        change = self.unit(design) * np.where(self.logarithmic, np.expm1(step), step)
        return np.clip(design + change, self.lower, self.upper)


@dataclass(frozen=True)
class LocalModel:
    """The problem near a design: a quadratic objective, and shortfalls that are linear or branch.

    Steps and derivatives are in `Scale`'s coordinates.

    Attributes
    ----------
    size : float
        The objective is divided by this.
    gradient, hessian : ndarray of shape (variables,) and (variables, variables)
        The objective's slopes, and the Lagrangian's curvature.
    shortfall, jacobian : ndarray of shape (constraints,) and (constraints, variables)
        The constraints, which must not exceed 0, and their slopes.
    branches : mapping of int to Branches
        By constraint, for those that are soft maxima.
    room : ndarray of shape (2, variables)
        The steps that reach the bounds.
    """

    size: float
    gradient: np.ndarray
    hessian: np.ndarray
    shortfall: np.ndarray
    jacobian: np.ndarray
    branches: Mapping[int, Branches]
    room: np.ndarray

    def objective(self, step: np.ndarray) -> float:
        return float(self.gradient @ step + step @ self.hessian @ step / 2)

    def shortfalls(self, step: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, jacobian = self.shortfall + self.jacobian @ step, self.jacobian.copy()
        for row, branches in self.branches.items():
            rise, turn = branches.bend(step)
            values[row] += rise
            jacobian[row] += turn
        return values, jacobian

    def violation(self, step: np.ndarray) -> float:
        return float(np.maximum(self.shortfalls(step)[0], 0).sum())

    def step(self, radius: float) -> tuple[np.ndarray, np.ndarray]:
        """The best step among those that violate least, and the constraints' multipliers."""
        from scipy.optimize import minimize, nnls

        count, size = self.jacobian.shape
        bounds = list(zip(np.clip(self.room[0], -radius, 0), np.clip(self.room[1], 0, radius)))
        # First the least violation: x is the step, and then a slack for each constraint.
        slack = np.r_[np.zeros(size), np.ones(count)]
        least = minimize(
            lambda x: (slack @ x, slack),
            np.r_[np.zeros(size), np.maximum(self.shortfall, 0)],
            jac=True,
            method="SLSQP",
            bounds=[*bounds, *[(0, None)] * count],
            constraints={
                "type": "ineq",
                "fun": lambda x: x[size:] - self.shortfalls(x[:size])[0],
                "jac": lambda x: np.hstack([-self.shortfalls(x[:size])[1], np.eye(count)]),
            },
            options=SLSQP_OPTIONS,
        ).x
        if least[size:].max() > ROUNDING:
            return least[:size], np.zeros(count)
        # The constraints can be met, so now the least objective that meets them.
        step = minimize(
            lambda step: (self.objective(step), self.gradient + self.hessian @ step),
            least[:size],
            jac=True,
            method="SLSQP",
            bounds=bounds,
            constraints={
                "type": "ineq",
                "fun": lambda step: -self.shortfalls(step)[0],
                "jac": lambda step: -self.shortfalls(step)[1],
            },
            options=SLSQP_OPTIONS,
        ).x
        # The multipliers balance the objective's pull on the variables that are not at a bound.
        values, jacobian = self.shortfalls(step)
        active = values > -ACTIVE
        free = (step > self.room[0] + ROUNDING) & (step < self.room[1] - ROUNDING)
        multipliers = np.zeros(count)
        if active.any() and free.any():
            pull = self.gradient + self.hessian @ step
            multipliers[active] = nnls(jacobian[active][:, free].T, -pull[free])[0]
        return step, multipliers
