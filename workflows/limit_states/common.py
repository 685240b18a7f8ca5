"""What the methods for limit states share."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ...reliability.components import LimitState, order_study
from ...reliability.estimate import Estimate
from ...reliability.normal import TINY
from ..results import Calls, Conditioning, Findings, OrderEffects, OrderRow
from ..study import ReliabilityStudy
from .functions import unconverged

ORDERING_COV = 0.01
DISAGREEMENT = 1.5  # the factor between an approximation and its check that earns a warning


def disagree(approximate: float, sampled: float, cov: float | None) -> bool:
    ratio = max(approximate, TINY) / max(sampled, TINY)
    return sampled > 0 and abs(np.log(ratio)) > np.log(DISAGREEMENT) + 2 * (cov or 0)


def approximation(method: str, estimate: Estimate, beta: np.ndarray) -> Findings:
    """The headline of a system of planes with these indices."""
    found = Findings.of(estimate, method=method, system_method=estimate.method)
    # With one plane nothing was integrated, and the approximation's own error is unknown.
    return found.with_headline(cov=None, beta=beta[0]) if len(beta) == 1 else found


def conclusion(study: ReliabilityStudy, states: Mapping[str, LimitState]) -> Findings:
    """The calls so far, the conditioning order, and the study of that order if there is one."""
    calls = Calls(calls=sum(state.calls for state in states.values()))
    found = Findings((Conditioning(order=study.vector().order), calls)) + unconverged(states)
    if study.ordering is None:
        return found
    (state,), analysis = states.values(), study.analysis
    rows = [
        OrderRow(
            system=name,
            size=effect.size,
            component_canonical=effect.component_canonical,
            component_reverse=effect.component_reverse,
            canonical=effect.canonical,
            reverse=effect.reverse,
            mixed=effect.mixed.value,
            mixed_correlation=effect.mixed_correlation,
            monte_carlo=effect.monte_carlo.value,
            monte_carlo_cov=effect.monte_carlo.cov,
            impact_absolute=effect.impact_absolute,
            impact_relative=effect.impact_relative,
            impact_monte_carlo=effect.impact_monte_carlo,
        )
        for name, autocorrelation in study.ordering.systems.items()
        for effect in order_study(
            state,
            study.vector(),
            study.ordering.sizes,
            autocorrelation,
            target_cov=analysis.target_cov or ORDERING_COV,
            seed=analysis.seed,
        )
    ]
    return found + OrderEffects(ordering=rows)
