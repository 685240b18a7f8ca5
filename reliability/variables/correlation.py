"""Factors of correlation matrices that may be singular, as perfect dependence makes them."""

from __future__ import annotations

import numpy as np

DETERMINED = 1e-12  # the variance left to a variable that those before it determine
MISFIT = 1e-6  # the root of that: how far a factor's product may then lie from the matrix


def lower_factor(matrix: np.ndarray) -> np.ndarray:
    """Cholesky's L, with a column of zeros for each variable that those before it determine.

    Raises `LinAlgError` if the matrix is not positive semidefinite.
    """
    lower = np.zeros_like(matrix)
    for i in range(len(matrix)):
        left = matrix[i:, i] - lower[i:, :i] @ lower[i, :i]
        if left[0] > DETERMINED:
            lower[i:, i] = left / np.sqrt(left[0])
    if np.abs(lower @ lower.T - matrix).max() > MISFIT:
        raise np.linalg.LinAlgError("the matrix is not positive semidefinite")
    return lower
