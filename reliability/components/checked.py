"""An estimate from the true limit states, with the account of how it was checked."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..estimate import Estimate, sample_mean
from .margins import SystemMargin, Undefined


@dataclass(frozen=True)
class Explored:
    """The search for failure modes that the design points miss.

    Attributes
    ----------
    checked : bool
        Whether the budget let it finish.
    calls : int
        Of the limit states.
    further_design_points : int
        Those that it added.
    """

    checked: bool = False
    calls: int = 0
    further_design_points: int = 0

    def warnings(self, max_samples: int) -> tuple[str, ...]:
        if self.checked:
            return ()
        return (
            f"Not cross-checked: max_samples = {max_samples:,} leaves too few calls to explore for "
            "further failure modes. If one was missed, the probability is too low, and its error "
            "bar does not show that.",
        )


@dataclass(frozen=True, kw_only=True)
class CheckedEstimate(Estimate):
    """An `Estimate`, with its `exploration`, and the points that were `undefined`, if any.

    Through a surrogate, `uncorrected` is that one's own probability after `training_calls` of each
    limit state, and `correcting_calls` more gave the `value`.
    """

    exploration: Explored = Explored()
    undefined: Undefined | None = None
    uncorrected: float | None = None
    training_calls: int = 0
    correcting_calls: int = 0

    @classmethod
    def of(cls, estimate: Estimate, undefined: Undefined | None, **more: Any) -> Self:
        found = cls(**vars(estimate), undefined=undefined, **more)
        return replace(found, warnings=(*found.warnings, undefined.warning)) if undefined else found


def checked_mean(
    margin: SystemMargin,
    draw: Callable[[int], tuple[np.ndarray, float]],
    target_cov: float,
    method: str,
    first: int,
    chunk: int,
    limit: int,
) -> CheckedEstimate:
    """`draw` gives independent estimates, and how much of their sum is owed to NaN."""
    undefined = 0.0

    def estimates(count: int) -> np.ndarray:
        nonlocal undefined
        values, part = draw(count)
        undefined += part
        return values

    found = sample_mean(
        estimates, target_cov, method, first=first, chunk=chunk, limit=max(limit, 1)
    )
    share = undefined / (found.value * found.samples) if found.value else 0.0
    worth = min((found.cov or 1.0) ** -2, found.samples)
    return CheckedEstimate.of(found, margin.undefined(found.value, share, worth, target_cov))
