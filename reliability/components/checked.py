"""An estimate from the true limit states, with the account of how it was checked."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Self

from ..estimate import Estimate
from .margins import Undefined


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
