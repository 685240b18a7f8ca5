"""The right answers to the TNO problems, by none of upcross's samplers."""

from __future__ import annotations

from functools import cache

import numpy as np
from scipy import stats
from scipy.special import ndtr
from tno_problems import PROBLEMS, Law

SCRAMBLES, POINTS = 8, 2**21  # Sobol sequences; their scatter gives the error
REACH = 0.8  # their spread is sqrt(1 + this times beta^2 / variables), to reach rare failures


def scipy_law(kind: str, first: float, second: float) -> stats.rv_continuous:
    if kind == "uniform":
        return stats.uniform(first, second - first)
    if kind == "lognormal":
        ratio = 1 + (second / first) ** 2
        return stats.lognorm(np.sqrt(np.log(ratio)), scale=first / np.sqrt(ratio))
    if kind == "gumbel":
        scale = second * np.sqrt(6) / np.pi
        return stats.gumbel_r(first - np.euler_gamma * scale, scale)
    return stats.expon(scale=first) if kind == "exponential" else stats.norm(first, second)


def _from_normal(law: Law, u: np.ndarray) -> np.ndarray:
    if law[0] == "normal":
        return law[1] + law[2] * u
    own = scipy_law(*law)
    return np.where(u < 0, own.ppf(ndtr(u)), own.isf(ndtr(-u)))


@cache
def reference(name: str) -> tuple[float, float]:
    """The probability, and its relative error."""
    if name == "RP54":
        return stats.gamma(20).cdf(8.951), 0.0
    if name == "RP63":
        return stats.norm.expect(lambda first: stats.chi2(99).cdf(45 + 10 * first)), 0.0
    if name == "RP107":
        return ndtr(-5), 0.0
    problem, found = PROBLEMS[name], []
    size = len(problem.laws)
    spread = np.sqrt(1 + REACH * min(stats.norm.ppf(problem.published), 0) ** 2 / size)
    for seed in range(SCRAMBLES):
        v = stats.qmc.MultivariateNormalQMC(np.zeros(size), rng=seed).random(POINTS).T
        weights = spread**size * np.exp((1 - spread**2) * (v**2).sum(axis=0) / 2)
        with np.errstate(all="ignore"):
            x = np.array([_from_normal(law, spread * own) for law, own in zip(problem.laws, v)])
            found.append(np.mean(weights * (problem.margin(x) <= 0)))
    return float(np.mean(found)), float(stats.sem(found) / np.mean(found))
