"""The screening of a yielding model and its ways to fail, as sections of a result."""

from __future__ import annotations

from ....fem.condensation import NO_ELEMENT
from ....reliability.nonlinear import NonlinearEstimate
from ...results import Findings, Mechanism, Mechanisms, Reach, Screening
from .model import YieldingModel


def coverage_findings(model: YieldingModel, estimate: NonlinearEstimate) -> Findings:
    if (coverage := estimate.coverage) is None:
        return Findings((Screening(coverage=Reach(scope="none", complete=False)),))
    assert estimate.shares is not None
    reach = Reach(
        scope="members" if coverage.gauges else "responses",
        probability=coverage.probability,
        gauges=coverage.gauges or len(model.study.names),
        runs=coverage.runs,
        complete=coverage.complete,
    )
    mechanisms = [
        Mechanism(
            response=model.study.names[mode.response],
            share=float(estimate.shares[mode.response]),
            elements=_elements(model, mode.gauge),
            onset=mode.onset,
        )
        for mode in coverage.modes
    ]
    mechanisms.sort(key=lambda mechanism: -mechanism.share)
    return Findings((Screening(coverage=reach), Mechanisms(mechanisms=mechanisms)))


def _elements(model: YieldingModel, gauge: int | None) -> list[int]:
    if gauge is None or model.stations is None:
        return []
    return [tag for tag in model.stations["elements"][gauge].tolist() if tag != NO_ELEMENT]
