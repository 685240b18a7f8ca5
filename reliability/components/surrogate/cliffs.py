"""Failure modes that the value of g gives no warning of, as when a collapse returns -1.

No gradient leads to one, and a smooth process cannot hold it. Its edge is taken as a plane, which
is fitted to the signs alone by logistic regression.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable

import numpy as np
from sklearn.linear_model import LogisticRegression

ALONG_RAY = np.linspace(0.2, 0.9, 8)  # shares of the way out to a failure, to find the edge
ROUNDS = 4  # of calls about the plane's nearest point; each moves the plane
CALLS_A_VARIABLE, LEAST_CALLS = 2, 8  # in each round
FIRST_SCATTER = 0.25  # of the edge's distance: how far the first round's points lie apart
STIFFNESS = 30.0  # scikit-learn's C; large, since an edge may be sharp
PROBIT = 1.7  # the logistic function is about Phi(x / 1.7)
MISPLACED = 1.0  # times variables over calls: how far off the fitted plane may be, in deviations
NEAR = 2.0  # in deviations: only calls this near the plane say where it lies

# From points to 1 where they fail, 0 where not, and NaN where a known mode hides which.
Outcome = Callable[[np.ndarray], np.ndarray]


class Cliff:
    """It fails where alpha . u >= beta, give or take `blur` deviations."""

    def __init__(self, lead: np.ndarray) -> None:
        self.points, self.failed = np.array([0 * lead, lead]), np.array([False, True])
        self.beta, self.blur = float(np.linalg.norm(lead)), 1.0
        self.alpha = lead / self.beta

    @staticmethod
    def cost(dimension: int) -> int:
        """The calls that tracing one takes."""
        return len(ALONG_RAY) + ROUNDS * (CALLS_A_VARIABLE * dimension + LEAST_CALLS)

    @classmethod
    def traced(cls, lead: np.ndarray, outcome: Outcome, rng: np.random.Generator) -> Cliff:
        """The edge of the mode in which `lead` fails."""
        cliff, ray = cls(lead), np.outer(ALONG_RAY, lead)
        cliff._add(ray, outcome(ray))
        cliff.beta = float(np.linalg.norm(cliff.points[cliff.failed], axis=1).min())
        scatter = max(FIRST_SCATTER * cliff.beta, 1.0)
        for _ in range(ROUNDS):
            noise = rng.standard_normal((CALLS_A_VARIABLE * len(lead) + LEAST_CALLS, len(lead)))
            points = cliff.point + scatter * noise
            cliff._add(points, outcome(points))
            cliff._fit()
            scatter = max(scatter / 2, 1.0)
        return cliff

    @property
    def point(self) -> np.ndarray:
        return self.beta * self.alpha

    @property
    def misfit(self) -> float:
        """The share of its calls that lie on the wrong side of the plane."""
        return float(np.mean((self.gap(self.points) <= 0) != self.failed))

    def gap(self, points: np.ndarray) -> np.ndarray:
        """How far each point is from failing, in deviations."""
        return self.beta - points @ self.alpha

    def teach(self, points: np.ndarray, outcomes: np.ndarray) -> None:
        if (near := np.abs(self.gap(points)) < NEAR).any():
            self._add(points[near], outcomes[near])
            self._fit()

    def _add(self, points: np.ndarray, outcomes: np.ndarray) -> None:
        known = ~np.isnan(outcomes)
        self.points = np.vstack([self.points, points[known]])
        self.failed = np.r_[self.failed, outcomes[known] > 0]

    def _fit(self) -> None:
        with warnings.catch_warnings(action="ignore"):  # of a slow search, where it is sharp
            model = LogisticRegression(C=STIFFNESS, max_iter=300).fit(self.points, self.failed)
        if steepness := float(np.linalg.norm(model.coef_)):
            self.alpha, self.beta = model.coef_[0] / steepness, -model.intercept_[0] / steepness
            misplaced = MISPLACED * len(self.alpha) / len(self.points)
            self.blur = float(np.hypot(PROBIT / steepness, misplaced))
