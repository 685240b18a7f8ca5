"""Annual rates as the sections of a result, with what should be said of them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from ...reliability.risk.curve import HazardCurve
from ...reliability.risk.estimate import RiskEstimate, StateEstimate
from ..errors import AnalysisError
from ..results import (
    ABSENT,
    Findings,
    Fragility,
    Gradient,
    Headline,
    RateSources,
    ResponseRisk,
    Responses,
    Risk,
    SiteHazard,
    StateRisk,
)
from ..results.risk import CurveAsRead
from ..study import FirstPassageStudy
from .setting import curve_of, hazard_of

# A warning comes when this share of a rate is from levels within this factor of an end of the
# curve, or beyond it.
MUCH, NEAR_END = 0.1, 1.2
QUANTILES = (0.1, 0.5, 0.9)
POOR_FIT = 0.15  # in the rate, beyond two standard errors, that a lognormal may be off unremarked


def in_years(
    study: FirstPassageStudy, rate: float, error: float = 0.0
) -> tuple[float, float | None]:
    """The probability of a failure in the study's years, and its relative error."""
    years = hazard_of(study).years
    probability = float(-np.expm1(-years * rate))
    return probability, years * error * (1 - probability) / probability if probability else None


def of_rate(found: Findings) -> Findings:
    """Say that the gradient in some findings is the annual rate's."""
    gradient = found.get(Gradient)
    return found + replace(gradient, gradient_of="annual_rate") if gradient else found


def risk_findings(study: FirstPassageStudy, estimate: RiskEstimate, linear: bool) -> Findings:
    hazard, curve = hazard_of(study), curve_of(study)
    if not (estimate.states and estimate.failure.rate):
        raise AnalysisError(
            f"none of {estimate.samples} samples reached the limits at any level, so there is no "
            "rate. Check the limits, and that excitation.g is in the model's units"
        )
    failure, by_fraction = estimate.failure, dict(zip(hazard.fractions, estimate.states))
    named = {
        name: by_fraction[own]
        for name, own in sorted(hazard.states.items(), key=lambda own: own[1])
    }
    states = {name: _state(study, hazard.states[name], own, curve) for name, own in named.items()}
    whole = _state(study, 1.0, failure, curve)
    risk = Risk(
        annual_rate=failure.rate,
        annual_rate_cov=failure.cov,
        years=hazard.years,
        hazard=SiteHazard(
            measure=hazard.kind,
            periods=hazard.measured_periods or [],
            levels=curve.levels.tolist(),
            rates=curve.rates.tolist(),
            read=CurveAsRead(**hazard.as_read),
        ),
        fragility=whole.fragility,
        rate_sources=_sources(failure, curve),
        states=states or ABSENT,
    )
    headline = Headline(
        probability=whole.probability,
        beta=float(-ndtri(whole.probability)),
        cov=whole.cov,
        method=estimate.method,
        samples=estimate.samples,
        converged=estimate.converged,
        linear=linear,
    )
    lesser = {f"the rate of {name!r}": own for name, own in named.items() if own is not failure}
    warnings = [
        text
        for name, own in {"the rate": failure, **lesser}.items()
        for text in _ends(name, own, curve)
    ]
    if abs((ratio := whole.fragility.rate_by_fit / failure.rate) - 1) > POOR_FIT + 2 * failure.cov:
        warnings.append(
            f"The fragility is not lognormal: its fit would give {ratio:.2g} times the rate. "
            "The rate given here does not rest on the fit."
        )
    sections = risk, headline, _responses(study, estimate)
    return Findings(sections, (*estimate.warnings, *warnings))


def _state(
    study: FirstPassageStudy, fraction: float, own: StateEstimate, curve: HazardCurve
) -> StateRisk:
    probability, cov = in_years(study, own.rate, own.error)
    fragility = Fragility(
        levels=own.levels.tolist(),
        probability=own.fragility.tolist(),
        error=own.fragility_error.tolist(),
        median=own.lognormal[0],
        dispersion=own.lognormal[1],
        misfit=own.misfit,
        rate_by_fit=own.rate_by_fit(curve),
    )
    return StateRisk(
        fraction=fraction,
        annual_rate=own.rate,
        annual_rate_cov=own.cov,
        probability=probability,
        cov=cov,
        fragility=fragility,
    )


def _sources(own: StateEstimate, curve: HazardCurve) -> RateSources:
    levels = np.geomspace(own.levels[0], 30 * own.levels[-1], 2000)
    below, within = own.shares_below(curve, curve.levels[[0, -1]])
    quantiles = np.interp(QUANTILES, own.shares_below(curve, levels), levels)
    return RateSources(levels=quantiles.tolist(), below=below, above=1 - within)


def _ends(name: str, own: StateEstimate, curve: HazardCurve) -> list[str]:
    first, last = curve.levels[[0, -1]]
    levels = np.array([first * NEAR_END, first, last / NEAR_END, last])
    shares = np.abs([0, 0, 1, 1] - own.shares_below(curve, levels)).reshape(2, 2)
    return [
        f"{near:.0%} of {name} comes from levels near the hazard curve's {end} one, {level:g} g, "
        f"or beyond it, and {beyond:.0%} from where the curve had to be extended. "
        "Give a longer curve."
        for (near, beyond), end, level in zip(shares, ("first", "last"), (first, last))
        if near >= MUCH
    ]


def _responses(study: FirstPassageStudy, estimate: RiskEstimate) -> Responses:
    rows = [ResponseRisk(share=share) for share in estimate.shares]
    if estimate.by_response is not None:
        for number, (rate, error) in enumerate(estimate.by_response.T):
            bounded = not rate and estimate.bounds is not None
            rate = rate if estimate.bounds is None else rate or estimate.bounds[number]
            rate = min(rate, estimate.failure.rate)
            probability, cov = in_years(study, rate, error)
            rows[number] = replace(rows[number], probability=probability, cov=cov, annual_rate=rate)
            if bounded:
                rows[number] = replace(rows[number], cov=None, bound=probability)
    return Responses(responses=dict(zip(study.names, rows)))
