"""The mean-value, first-order, second-moment method."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import ndtr

from ..variables import RandomVector
from ..variables.correlation import lower_factor
from .form import FLAT
from .limit_state import LimitState, Standardized
from .noise import cautions, measured


@dataclass(frozen=True, kw_only=True)
class MvfosmResult:
    """g linearised at the means. The result depends on how g is written.

    Attributes
    ----------
    beta : float
        `mean` / `std`.
    mean, std : float
        Of the linearised g, in its unit.
    importance : ndarray of shape (variables,)
        -dg/dx times each deviation, scaled to unit length.
    alpha : ndarray of shape (variables,)
        The same direction in the space that the Cholesky factor of the Pearson correlations
        decorrelates.
    calls : int
        The values of g that it took.
    function : Standardized
        The limit state, with the step that was taken.
    warnings : tuple of str
        What to know before it is used.
    """

    beta: float
    mean: float
    std: float
    importance: np.ndarray
    alpha: np.ndarray
    calls: int
    function: Standardized = field(repr=False)
    warnings: tuple[str, ...] = ()

    @property
    def probability(self) -> float:
        """Phi(-beta)."""
        return float(ndtr(-self.beta))


def mvfosm(
    limit_state: LimitState | str | Callable[..., Any], vector: RandomVector
) -> MvfosmResult:
    """The mean-value, first-order, second-moment index.

    beta = g / sqrt(dg/dx' C dg/dx) at the means, with C the variables' covariance: Eqs. 12 to 14
    of the FORM notes (see docs/references.md). It is exact only for a linear limit state of normal
    variables.

    Parameters
    ----------
    limit_state : LimitState, str or callable
        g, with failure where g <= 0.
    vector : RandomVector
        Its variables.

    Returns
    -------
    MvfosmResult
        The index, and each variable's importance.
    """
    function = Standardized(limit_state, vector)
    mean, std = np.transpose([marginal.moments() for marginal in vector.marginals.values()])
    if not np.isfinite([mean, std]).all():
        raise ValueError("MVFOSM needs variables with a finite mean and deviation")
    used, at_mean = vector.columns(function.variables), vector.to_standard(mean)
    state, calls = function.limit_state, function.limit_state.calls

    def differences(step: float) -> tuple[np.ndarray, np.ndarray]:
        offsets = step * np.diag(std)[used]
        points = np.vstack([mean, mean + offsets, mean - offsets])
        values = function.checked(np.tile(at_mean, (len(points), 1)), points)
        above, below = values[1:].reshape(2, -1)
        return values, (below - above) / (2 * step) @ np.eye(len(vector))[used]

    values, importance = differences(state.step)
    function = measured(function, at_mean, -importance)
    if function.limit_state.central:
        values, importance = differences(function.limit_state.step)
    direction = importance @ lower_factor(vector.pearson())
    spread = float(np.linalg.norm(direction))
    if not abs(values[0]) < FLAT * spread:
        raise function.failure("has a zero gradient at the means", at_mean)
    return MvfosmResult(
        beta=float(values[0] / spread),
        mean=float(values[0]),
        std=spread,
        importance=importance / np.linalg.norm(importance),
        alpha=direction / spread,
        calls=state.calls - calls,
        function=function,
        warnings=cautions(function),
    )
