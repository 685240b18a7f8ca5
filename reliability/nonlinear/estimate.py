"""What the nonlinear samplers report, and the tally that they keep towards it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..control_variate import ControlVariateEstimator, Selection
from ..estimate import Estimate, check_target
from .coverage import Coverage
from .runs import Peaks, Simulate, Subject

LEAST_FAILURES = 100  # with fewer, uneven weights make the error bar too small too often
RULE_OF_THREE = 3  # no event in n trials puts its chance under 3 / n, with 95% confidence
FRACTIONS = np.arange(1, 31) / 20  # of the limits, where the peak distribution is given
CURVE = slice(2, 2 + len(FRACTIONS))  # their columns in `outcomes`


@dataclass(frozen=True)
class Guidance:
    """What the guide was, and its `scores` beside the model's `demands` in the same runs."""

    name: str
    scores: np.ndarray
    demands: np.ndarray


@dataclass(frozen=True, kw_only=True)
class NonlinearEstimate(Estimate):
    """An `Estimate` from runs of a nonlinear model. Unfinished runs count as failures.

    Attributes
    ----------
    value_if_survived : float
        The probability if those that had not yet crossed a limit are taken to survive.
    unfinished : int
        The runs that stopped at a step that did not converge.
    by_response, by_response_error : ndarray of shape (responses,)
        Each response's own probability, and its standard error.
    fractions : ndarray
        Of each limit's distance from rest.
    exceedance, exceedance_error : ndarray
        The probability with every limit moved to each fraction, and its standard error.
    example : tuple of two ndarrays
        The run that failed most narrowly: its load's variables, and the others.
    shares : ndarray of shape (responses,), or None
        Of the failures, those in which each response crosses first.
    guidance : Guidance or None
        The guide against the model, if one was used.
    coverage : Coverage or None
        How far the model was screened for ways to fail, if it was.
    failures : int
        How many of the counted runs failed.
    """

    value_if_survived: float
    unfinished: int
    by_response: np.ndarray
    by_response_error: np.ndarray
    fractions: np.ndarray
    exceedance: np.ndarray
    exceedance_error: np.ndarray
    example: tuple[np.ndarray, np.ndarray]
    shares: np.ndarray | None = None
    guidance: Guidance | None = None
    coverage: Coverage | None = None
    failures: int = 0

    @property
    def bounds(self) -> np.ndarray:
        """By response, an upper bound on its probability if no counted run crossed it.

        It may cross in a share of the failures that so few would miss, in motions past the
        screening, or as rarely as the surrogate predicts.
        """
        unseen = np.full(len(self.by_response), RULE_OF_THREE / max(self.failures, RULE_OF_THREE))
        unseen *= self.value
        if self.coverage:
            unseen += self.coverage.probability + self.coverage.predicted
        return np.minimum(unseen, self.value)


class Tally:
    """Runs the model, and sums independent estimates of everything that is reported.

    `report` is called before and after any runs, with how many are about to be made. `need` is how
    many the target seems to take in all, once that is known.
    """

    def __init__(
        self, simulate: Simulate, subject: Subject, target_cov: float, max_runs: int
    ) -> None:
        check_target(target_cov)
        self._simulate, self.subject = simulate, subject
        self.report: Callable[[int], None] = lambda coming: None
        self.target_cov, self.max_runs = target_cov, max_runs
        self.runs = self.unfinished = 0
        self.notes: tuple[str, ...] = ()
        self.columns = CURVE.stop + 2 * subject.linear.count
        self.start_over()

    def start_over(self) -> None:
        self.failures = self.need = 0
        self.least_failures, self.unchecked = LEAST_FAILURES, False
        self.estimator = ControlVariateEstimator(self.columns)
        self._example, self._example_demand = np.zeros(self.subject.dimension), np.inf

    @property
    def count(self) -> int:
        """Of the independent estimates so far."""
        return self.estimator.roots

    @property
    def left(self) -> int:
        return self.max_runs - self.runs

    @property
    def probability(self) -> float:
        return float(np.clip(self.estimator.mean[0], 0, 1)) if self.failures else 0.0

    @property
    def cov(self) -> float:
        if not self.probability:
            return np.inf
        return float(np.hypot(self.estimator.error[0] / self.probability, 1 / self.runs))

    @property
    def done(self) -> bool:
        checked = self.failures >= self.least_failures and not self.unchecked
        return checked and self.cov <= self.target_cov

    def begin(self, points: np.ndarray, history: bool = False) -> None:
        """Let a model that has a `begin` start on runs that `run` will ask for."""
        if len(points) and (begin := getattr(self._simulate, "begin", None)):
            begin(*self.subject.split(points.astype(float)), history)

    def run(self, points: np.ndarray, history: bool = False) -> Peaks:
        self.report(len(points))
        peaks = self._simulate(*self.subject.split(points.astype(float)), history)
        self.note(points, peaks)
        return peaks

    def note(self, points: np.ndarray, peaks: Peaks) -> None:
        """Count runs that have been made."""
        self.runs += len(points)
        self.unfinished += int(peaks.unfinished.sum())
        demand = peaks.demand.max(axis=(1, 2))
        failed = np.where(demand >= 1, demand, np.inf)
        if failed.min() < self._example_demand:
            self._example, self._example_demand = points[failed.argmin()], failed.min()
        self.report(0)

    def add(self, rows: np.ndarray, failures: int) -> None:
        """`rows` are independent estimates of the `outcomes`' means."""
        self.estimator.add_independent(rows)
        self.failures += failures
        self.report(0)

    def add_round(self, selection: Selection, values: np.ndarray, weight: float) -> None:
        """`values` are the `outcomes` at the selected points."""
        self.estimator.add(selection, values, weight)
        self.failures += int(values[:, 0].sum())
        self.report(0)

    def estimate(self, method: str) -> NonlinearEstimate:
        mean = np.clip(self.estimator.mean, 0, 1)
        error = np.hypot(self.estimator.error, mean / max(self.runs, 1))
        notes, own = self.notes, slice(CURVE.stop, CURVE.stop + self.subject.linear.count)
        if not self.probability:
            notes += (
                f"Not converged: no failure was counted in {self.runs} runs, so 0 is no estimate.",
            )
        elif not self.done:
            need = f" The target takes about {self.need:,} runs." * (self.need > self.runs)
            notes += (
                f"Not converged: the limit on runs was reached at {self.runs}, "
                f"with {self.failures} failures counted "
                f"and a relative error of {self.cov:.0%} (target {self.target_cov:.0%}). "
                f"An error bar from few failures is itself rough.{need}",
            )
        if self.unfinished:
            notes += (
                f"{self.unfinished} of {self.runs} runs stopped at a step that did not converge. "
                f"The probability is {mean[0]:.3g} with them as failures, "
                f"and {mean[1]:.3g} with those that had not yet crossed a limit as survivals.",
            )
        return NonlinearEstimate(
            value=self.probability,
            error=self.probability * self.cov if self.probability else np.inf,
            method=method,
            samples=self.runs,
            converged=self.done,
            warnings=notes,
            value_if_survived=float(mean[1]),
            unfinished=self.unfinished,
            by_response=mean[own],
            by_response_error=error[own],
            fractions=FRACTIONS,
            exceedance=mean[CURVE],
            exceedance_error=error[CURVE],
            example=self.subject.split(self._example.astype(float)),
            failures=self.failures,
            shares=mean[own.stop :] / (mean[0] or 1),
        )


def outcomes(peaks: Peaks) -> np.ndarray:
    """By run: failed; failed for certain; past each of `FRACTIONS`; each response failed; and each
    was the first to."""
    demand = peaks.demand.max(axis=1)
    by_response = demand >= 1
    past = np.where(peaks.unfinished, np.inf, peaks.worst)[:, None] >= FRACTIONS
    led = by_response & (peaks.governing[:, None] == np.arange(demand.shape[1]))
    return np.column_stack([peaks.worst >= 1, by_response.any(axis=1), past, by_response, led])
