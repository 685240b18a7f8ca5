"""From a copula to the Pearson correlation that it gives two variables, and back."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from .copulas import Copula, GaussianCopula
from .marginals import Marginal

AT_EXTREME = 1e-9  # a Pearson correlation this near the most that is attainable equals it

# Gauss–Hermite quadrature over two independent standard normals.
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(48)
_GRID = np.column_stack([np.repeat(_NODES, len(_NODES)), np.tile(_NODES, len(_NODES))])
_GRID_WEIGHTS = np.outer(_WEIGHTS, _WEIGHTS).ravel() / (2 * np.pi)


def pearson_of(first: Marginal, second: Marginal, copula: Copula) -> float:
    """The Pearson correlation that a pair copula gives two variables."""
    z = copula.correlate(_GRID)
    values = np.array([first.from_normal(z[:, 0]), second.from_normal(z[:, 1])])
    covariance = np.cov(values, aweights=_GRID_WEIGHTS, ddof=0)
    return float(covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1]))


@lru_cache(maxsize=4096)
def nataf_rho(first: Marginal, second: Marginal, pearson: float) -> float:
    """The correlation of the normal scores that gives two variables the correlation `pearson`."""
    from scipy.optimize import brentq

    def attained(rho: float) -> float:
        return pearson_of(first, second, GaussianCopula(("first", "second"), rho))

    if pearson == 0:
        return 0.0
    low, high = attained(-1), attained(1)
    for rho, extreme in ((-1.0, low), (1.0, high)):
        if abs(pearson - extreme) < AT_EXTREME:
            return rho
    if not low < pearson < high:
        raise ValueError(
            f"a Pearson correlation of {pearson} is unattainable: "
            f"these distributions allow {low:.6g} to {high:.6g}"
        )
    return float(brentq(lambda rho: attained(rho) - pearson, -1, 1, xtol=1e-15))
