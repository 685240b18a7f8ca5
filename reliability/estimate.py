"""What every probability and sensitivity comes back as."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from .normal import TINY

OVERSHOOT = 1.05  # a round aims this far past the count that the error calls for, to be the last
GROWTH_LIMITS = (1.1, 4)  # on the factor by which a round grows the count: early errors are rough
LEAST_HITS = 30  # non-zero samples; the error bar from fewer is itself too rough to stop on


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """A probability, how it was obtained and how good it is.

    Attributes
    ----------
    value : float
        The probability.
    error : float or None
        One standard error. None for an approximation, whose error is unknown.
    method : str
        How it was obtained.
    samples : int
        How many were drawn; 0 for a method that draws none.
    converged : bool
        Whether it reached the error that was asked for.
    warnings : tuple of str
        What to know before it is used.
    """

    value: float
    error: float | None
    method: str
    samples: int = 0
    converged: bool = True
    warnings: tuple[str, ...] = ()

    @property
    def cov(self) -> float | None:
        """The standard error relative to the value."""
        if self.error is None:
            return None
        if self.value == 0:
            return 0.0 if self.error == 0 else np.inf
        return self.error / self.value

    @property
    def beta(self) -> float:
        """The generalised reliability index, -Phi^-1(value)."""
        return float(-ndtri(self.value))

    def __str__(self) -> str:
        quality = "approximation, no error bar" if self.cov is None else f"± {self.cov:.1%}"
        head = f"P = {self.value:.4g} ({quality}), beta = {self.beta:.3f}, by {self.method}"
        return "\n".join([head, *(f"warning: {text}" for text in self.warnings)])


@dataclass(frozen=True, kw_only=True)
class Sensitivity:
    """Derivatives of a probability.

    Attributes
    ----------
    value : ndarray
        One derivative for each parameter.
    error : ndarray or None
        Their standard errors. None for an approximation.
    method : str
        How it was obtained.
    samples : int
        How many were drawn; 0 for a method that draws none.
    converged : bool
        Whether it reached the error that was asked for.
    warnings : tuple of str
        What to know before it is used.
    """

    value: np.ndarray
    error: np.ndarray | None
    method: str
    samples: int = 0
    converged: bool = True
    warnings: tuple[str, ...] = ()


def mean_and_error(batches: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The mean of independent, equally sized batches along axis 0, and its standard error."""
    batches = np.asarray(batches, dtype=float)
    # Scaled first: the square of a probability of 1e-200 underflows.
    scale = np.maximum(np.abs(batches).max(axis=0), TINY)
    spread = (batches / scale).std(axis=0, ddof=1) * scale
    return batches.mean(axis=0), spread / np.sqrt(len(batches))


def effective_size(weights: np.ndarray) -> float:
    """How many samples of equal weight these are worth."""
    scaled = weights / max(weights.max(initial=0), TINY)
    return float(scaled.sum() ** 2 / max(scaled @ scaled, TINY))


def share_done(cov: float, target_cov: float, of_budget: float = 0.0) -> float:
    """Of the samples that will be drawn. The error falls as the root of their number."""
    return min(max((target_cov / cov) ** 2 if cov else 1.0, of_budget), 1.0)


def shortfall(cov: float, target_cov: float, subject: str = "the probability") -> tuple[str, ...]:
    """The warning for an estimate that ran out of samples, or nothing."""
    if cov <= target_cov:
        return ()
    return (
        f"Not converged: the sample limit was reached with a relative error of {cov:.2%} "
        f"in {subject}, above the target of {target_cov:.2%}.",
    )


def check_target(target_cov: float) -> None:
    if not 0 < target_cov < 1:
        raise ValueError(f"target_cov must lie between 0 and 1, not {target_cov}")


def sample_mean(
    draw: Callable[[int], np.ndarray],
    target_cov: float,
    method: str,
    *,
    first: int,
    chunk: int,
    limit: int,
    hits: int = LEAST_HITS,
) -> Estimate:
    """The mean of independent estimates `draw(count)`, drawn until it reaches `target_cov`.

    It starts with `first` samples, asks for at most `chunk` at once, and stops at `limit`. An error
    bar from fewer than `hits` non-zero samples is not trusted.
    """
    check_target(target_cov)
    count, seen, goal = 0, 0, min(first, limit)
    scale = total = squares = 0.0
    while True:
        while count < goal:
            values = draw(min(chunk, goal - count))
            if values.max() > scale:  # sums are kept relative to the largest value seen
                ratio, scale = scale / values.max(), float(values.max())
                total, squares = total * ratio, squares * ratio**2
            values = values / (scale or 1.0)
            count, seen = count + len(values), seen + int(np.count_nonzero(values))
            total, squares = total + values.sum(), squares + values @ values
        # 1 / count is a floor: samples that all agree show no scatter, but the next might differ.
        cov = np.sqrt(max(squares / total**2 - 1 / count, 0) + 1 / count**2) if seen else np.inf
        if (cov <= target_cov and seen >= hits) or count >= limit:
            break
        growth = np.clip(OVERSHOOT * (cov / target_cov) ** 2, *GROWTH_LIMITS)
        goal = min(int(count * growth) + 1, limit)
    value = float(scale * total / count)
    warnings = shortfall(float(cov), target_cov)
    if not seen:
        warnings = (f"Not converged: none of {count} samples failed, so 0 is no estimate.",)
    elif seen < hits:
        warnings += (f"Only {seen} samples failed, so the error bar itself is rough.",)
    return Estimate(
        value=min(value, 1.0),
        error=float(value * cov) if seen else np.inf,
        method=method,
        samples=count,
        converged=not warnings,
        warnings=warnings,
    )
