"""Dunnett and Sobel's one-dimensional integral, for components with one common correlation."""

from __future__ import annotations

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtr

from ..normal import LARGEST_BETA, TINY, density, log_density

SAME = 1e-9  # correlations that differ by less count as one
ROUNDING = 1e-12  # of a correlation near 0 or 1; also the least relative error that is claimed
LOG_RARE = -30  # under this, a union's probability is the sum of its components' to 13 digits

# The grids over the common factor, in deviations. A coarse one finds where the integrand matters.
COARSE = np.linspace(-39, 39, 781)  # steps of 0.1, out to where the density underflows
LOG_NEGLIGIBLE = 45  # the integrand is left out where its logarithm is this far under its peak
PADDING = 0.2  # two coarse steps, added at each end of what is left
LONGEST_STEP = 0.05  # between every second point of the fine grid
STEPS_PER_SPREAD = 6  # such steps, at least, to the deviation of a component given the factor
MAX_VALUES = 1e7  # such steps times distinct betas, which bounds the memory


def common_correlation(corr: np.ndarray) -> float:
    others = corr[~np.eye(len(corr), dtype=bool)]
    if not others.size:
        return 0.0
    if np.ptp(others) > SAME or others[0] < -ROUNDING:
        raise ValueError(
            "the one-dimensional integral needs one common correlation of 0 or more, "
            f"and these range from {others.min():.6g} to {others.max():.6g}"
        )
    return float(np.clip(others.mean(), 0, 1))


def integrate(beta: np.ndarray, rho: float, series: bool) -> tuple[float, float, np.ndarray]:
    """P, an estimate of its quadrature error, and dP/dbeta.

    Given a common standard normal factor t, the components are independent. So a series system
    survives with probability E[product of Phi((beta_i - sqrt(rho) t) / sqrt(1 - rho))].
    """
    if rho > 1 - ROUNDING:
        governs = beta == (beta.min() if series else beta.max())
        return float(ndtr(-beta[governs][0])), 0.0, -density(beta) * governs / governs.sum()
    values, inverse, counts = np.unique(
        np.clip(beta, -LARGEST_BETA, LARGEST_BETA), return_inverse=True, return_counts=True
    )
    spread = np.sqrt(1 - rho)

    def logs(factor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Logarithms of the integrands of P and of -dP/dbeta."""
        margin = (values - np.sqrt(rho) * factor[:, None]) / spread
        each = log_ndtr(margin if series else -margin)
        product = each @ counts
        failing = product
        if series:
            rare = logsumexp(log_ndtr(-margin) + np.log(counts), axis=1)
            common = np.log(-np.expm1(np.minimum(product, -TINY)))
            failing = np.where(rare < LOG_RARE, rare, common)
        slope = product[:, None] - each + log_density(margin) - np.log(spread)
        return failing + log_density(factor), slope + log_density(factor)[:, None]

    height = logs(COARSE)[0]
    low, high = COARSE[height > height.max() - LOG_NEGLIGIBLE][[0, -1]] + [-PADDING, PADDING]
    steps = (high - low) / min(LONGEST_STEP, spread / STEPS_PER_SPREAD)
    points = 2 * int(min(steps, MAX_VALUES / len(values))) + 1
    grid, step = np.linspace(low, high, points, retstep=True)
    failing, slope = (np.exp(part) for part in logs(grid))
    value = step * failing.sum()
    # The error is judged against the rule on every second point.
    error = abs(value - 2 * step * failing[::2].sum()) + ROUNDING * value
    return min(float(value), 1.0), float(error), -step * slope.sum(axis=0)[inverse]
