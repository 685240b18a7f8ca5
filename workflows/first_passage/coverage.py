"""The screening of a linear model, as sections of a result."""

from __future__ import annotations

from dataclasses import replace

from ...reliability.screening_depth import SCREENING_DEPTH
from ..results import Findings, Reach, ResponseRisk, Responses, Risk, Screening
from ..study import FirstPassageStudy
from .screening import Screened

UNREAD = (
    "The members could not be read in a long-stepped run, so only the responses were taken to rare "
    "demands. A brittle part that no response follows may have been missed."
)


def linear_coverage(
    study: FirstPassageStudy, screened: Screened | None, found: Findings
) -> Findings:
    """A model that was not `screened` has only elastic parts."""
    if screened is None:
        return Findings((Screening(coverage=Reach(scope="elastic")),))
    depth = unchecked = screened.probability
    if study.hazard:  # the screening is of motions that are scaled to fail
        depth = SCREENING_DEPTH * found[Risk].annual_rate
        unchecked = SCREENING_DEPTH * found.headline.probability
    scope = "members" if screened.members else "responses"
    reach = Reach(scope=scope, probability=depth, gauges=screened.gauges, runs=screened.runs)
    rows = {name: _bounded(row, unchecked) for name, row in found[Responses].responses.items()}
    sections = Screening(coverage=reach), Responses(responses=rows)
    return Findings(sections, (UNREAD,) * (not screened.members))


def _bounded(row: ResponseRisk, unchecked: float) -> ResponseRisk:
    """Past the screening, the model may not be linear, and any response may then cross."""
    if isinstance(row.probability, float) and row.probability < unchecked:
        return replace(row, bound=row.probability + unchecked)
    return row
