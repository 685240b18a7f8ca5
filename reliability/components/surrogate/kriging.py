"""A Gaussian process for one limit state, by scikit-learn.

It models asinh(g / knee), which has the sign of g. A small knee tames values that grow steeply away
from the surface, and a large one leaves g as it is. The likelihood chooses the knee, and how smooth
the process is.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from scipy.optimize import minimize
from sklearn import config_context
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

KNEES = (10.0, 0.3)  # times the median size of g
SMOOTHNESS = (2.5, 1.5)  # Matérn's; the second suits kinks
CHOOSES_AFTER = 1.6  # they are chosen anew whenever the calls have grown by this factor
ITERATIONS = (30, 8)  # of the likelihood's search: from scratch, and from the last fit
FIRST_LENGTH = 3.0  # in deviations, times the root of the inputs' number
LENGTHS = (0.3, 300.0)  # in deviations: a shorter one is noise, and a longer one no effect
VARIANCES = (1e-5, 1e3)  # of the process and of its linear trend, for values of size 1
NOISES = (1e-7, 1.0)  # the least keeps the covariance regular
LARGEST = 1e6  # times the median size: larger values of g are clipped
BLOCK = 2_000_000  # numbers in one matrix of covariances


@dataclass(frozen=True)
class Kriging:
    """Its predictions are of asinh(g / `knee`) / `size`. The choices were made on `chosen_at`
    calls."""

    regressor: GaussianProcessRegressor
    knee: float
    size: float
    chosen_at: int

    @classmethod
    def fitted(cls, inputs: np.ndarray, values: np.ndarray, last: Kriging | None) -> Kriging:
        count, width = inputs.shape
        typical = float(np.median(np.abs(values[values != 0]))) if values.any() else 1.0
        values = np.clip(values, -LARGEST * typical, LARGEST * typical)
        if (
            last
            and count < CHOOSES_AFTER * last.chosen_at
            and last.regressor.n_features_in_ == width
        ):
            warped = np.arcsinh(values / last.knee) / last.size
            regressor = _regressor(last.regressor.kernel_, inputs, warped, ITERATIONS[1])
            return cls(regressor, last.knee, last.size, last.chosen_at)

        def trial(knee: float, smoothness: float) -> tuple[float, Kriging]:
            warped = np.arcsinh(values / knee)
            size = float(np.sqrt(np.mean(warped**2))) or 1.0
            regressor = _regressor(_kernel(width, smoothness), inputs, warped / size, ITERATIONS[0])
            stretch = -np.log(size * np.hypot(values, knee)).sum()  # so that the knees compare
            return regressor.log_marginal_likelihood_value_ + stretch, cls(
                regressor, knee, size, count
            )

        trials = (trial(typical * knee, own) for knee, own in product(KNEES, SMOOTHNESS))
        return max(trials, key=lambda pair: pair[0])[1]

    def warped(self, values: np.ndarray) -> np.ndarray:
        return np.arcsinh(values / self.knee) / self.size

    def unwarped(self, predicted: np.ndarray) -> np.ndarray:
        return self.knee * np.sinh(predicted * self.size)

    def mean(self, inputs: np.ndarray) -> np.ndarray:
        return np.concatenate(self._predicted(inputs)) if len(inputs) else np.zeros(0)

    def mean_and_spread(self, inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if not len(inputs):
            return np.zeros(0), np.ones(0)
        mean, spread = map(np.concatenate, zip(*self._predicted(inputs, return_std=True)))
        return mean, np.maximum(spread, np.sqrt(NOISES[0]))

    def covariance(self, inputs: np.ndarray) -> np.ndarray:
        return self.regressor.predict(inputs, return_cov=True)[1]

    def _predicted(self, inputs: np.ndarray, **options: bool) -> list[Any]:
        blocks = 1 + len(inputs) * len(self.regressor.X_train_) // BLOCK
        # It warns of variances that rounding has made negative.
        with warnings.catch_warnings(action="ignore"), config_context(assume_finite=True):
            return [
                self.regressor.predict(own, **options) for own in np.array_split(inputs, blocks)
            ]


def _kernel(width: int, smoothness: float) -> kernels.Kernel:
    lengths = np.full(width, FIRST_LENGTH * np.sqrt(width))
    return (
        kernels.ConstantKernel(1.0, VARIANCES) * kernels.Matern(lengths, LENGTHS, smoothness)
        + kernels.ConstantKernel(0.01, VARIANCES) * kernels.DotProduct(FIRST_LENGTH, "fixed")
        + kernels.WhiteKernel(1e-4, NOISES)
    )


def _regressor(
    kernel: kernels.Kernel, inputs: np.ndarray, values: np.ndarray, iterations: int
) -> GaussianProcessRegressor:
    def search(cost: Callable[..., Any], start: np.ndarray, bounds: np.ndarray) -> tuple[Any, Any]:
        options = {"maxiter": iterations, "maxfun": 2 * iterations, "ftol": 1e-4}
        found = minimize(cost, start, jac=True, bounds=bounds, method="L-BFGS-B", options=options)
        return found.x, found.fun

    # It warns of parameters that end on a bound, as those of a plane should.
    with warnings.catch_warnings(action="ignore"):
        return GaussianProcessRegressor(kernel, optimizer=search).fit(inputs, values)
