"""From a study with [hazard] to its findings, by the route that its model calls for."""

from __future__ import annotations

from ..execution.session import Session
from ..first_passage import peaks
from ..first_passage.linearity import NotLinearError, check_linearity
from ..first_passage.routes import Route, described
from ..results import Conditioning, Findings
from ..study import FirstPassageStudy
from . import linear
from .setting import for_yielding, hazard_of, linearised, with_period


def solve(route: Route, study: FirstPassageStudy, session: Session) -> Findings:
    session.say("analysing the model")
    asked, study = study, with_period(study, session)
    if study.excitation.records:
        from .records import by_records

        return by_records(study, session).warned(*_without_effect(asked))
    study, structure = linearised(route, study, session)
    found = verdict = None
    if route.tries_linear(study, structure):
        verdict = check_linearity(structure, session)
        try:
            if verdict.linear:
                found = linear.solve(study, peaks.as_asked(structure), session)
        except NotLinearError as error:  # at other values of the variables
            verdict = error.verdict
        if found is None:
            route.leave_linear(study, verdict, session)
    if found is None or (hazard_of(study).demand_levels and not session.case):
        from . import yielding

        model = yielding.ScaledModel(*for_yielding(study, structure), session)
        if found is None:
            found = yielding.solve(model)
        else:
            model.substeps = max(structure.plan.substeps, 2)
            found += model.plain_demands()
    if study.variables:
        found += Conditioning(order=study.vector().order)
    return described(study, structure, verdict, found, session).warned(*_without_effect(asked))


def _without_effect(study: FirstPassageStudy) -> list[str]:
    found = []
    if unused := study.excitation.unused_under_hazard():
        why = (
            "records take the place of the filter"
            if study.excitation.records
            else "each motion is scaled to a level"
        )
        found.append(f"excitation's {', '.join(unused)} had no effect: {why}.")
    if study.variables and "analysis.sobol" in study.settings():
        found.append("Sobol indices are not given for an annual rate.")
    return found
