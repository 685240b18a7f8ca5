"""Every method, by the kind of study and by name."""

from __future__ import annotations

from functools import partial
from typing import Any

from ..deferred import deferred
from ..design.problem import DesignProblem
from ..execution.session import Session
from ..first_passage import routes
from ..results import Findings
from ..study import FirstPassageStudy, Study
from ..study import features as has
from ..study.table import chosen
from .method import ALWAYS, Method

METHODS: dict[str, dict[str, Method]] = {}


def register(method: Method) -> None:
    METHODS.setdefault(method.kind, {})[method.name] = method


def method_of(study: Study) -> Method:
    """The study's method. Raises `StudyError` if there is none, or it cannot do what is asked."""
    known = METHODS[study.kind]
    named = [name for name, own in known.items() if has.COMPONENTS not in own.needs]
    try:
        method = known.get(study.method) or known[chosen("method", study.method, named)]
    except ValueError as error:
        raise study.fault(f"analysis: {error}") from None
    if (refusal := method.refusal(study)) is None:
        return method
    able = [repr(name) for name, own in known.items() if own.refusal(study) is None]
    advice = f"these can solve the study: {', '.join(able)}" if able else "nor does any other"
    raise study.fault(f"analysis.method {method.name!r} {refusal}; {advice}")


def _first_passage(route: routes.Route, **entry: Any) -> None:
    def solve(study: FirstPassageStudy, session: Session) -> Findings:
        if study.hazard:
            return deferred("risk.solve.solve")(route, study, session)
        return route.solve(study, session)

    def search(study: FirstPassageStudy, *given: Any) -> DesignProblem:
        name = "risk.sizing.RiskSizing" if study.hazard else "first_passage.sizing.Sizing"
        return deferred(name)(route, study, *given)

    register(Method(kind="first-passage", solve=solve, search=search, **entry))


_DESIGNS = {has.DESIGN, has.TARGETS}
_CERTAIN = {has.SENSITIVITY, has.CSP_GRADIENT, has.BETWEEN_STEPS, *_DESIGNS}
_UNCERTAIN = {has.VARIABLES, has.UNCERTAIN_SENSITIVITY}
_SAMPLED = {has.SENSITIVITY, has.NOT_A_PEAK, has.BETWEEN_STEPS, *_UNCERTAIN, *_DESIGNS}
_LINEAR_SETTINGS = {
    "analysis.linearity_tolerance": ALWAYS,
    "analysis.sobol": [has.VARIABLES],
    "analysis.max_runs": [has.VARIABLES],
    "sensitivity.target_cov": ALWAYS,
}
_CAPPED = {"analysis.max_runs": ALWAYS}
_SAMPLING_SETTINGS = _CAPPED | {"sensitivity.target_cov": ALWAYS}

_first_passage(
    routes.AUTO,
    name="auto",
    cost="a dozen FE runs a case if it stays linear up to its limits; 200 to 1,500 if it yields",
    supports=_CERTAIN | _UNCERTAIN | {has.NOT_A_PEAK, has.HAZARD, has.RECORDS},
    reads=_LINEAR_SETTINGS | _CAPPED,
)
_first_passage(
    routes.LINEAR,
    name="linear",
    cost="a dozen FE runs a case, or 100 to 2,000 with [variables]",
    supports=_CERTAIN | _UNCERTAIN | {has.HAZARD},
    reads=_LINEAR_SETTINGS,
)
_first_passage(
    routes.SCM,
    name="scm",
    cost="a dozen FE runs a case",
    supports=_CERTAIN,
    reads=_LINEAR_SETTINGS,
)
_first_passage(
    routes.FORM,
    name="form",
    cost="about 30 FE runs a case",
    needs={has.VARIABLES},
    supports={has.SENSITIVITY, has.UNCERTAIN_SENSITIVITY, has.BETWEEN_STEPS, has.DESIGN},
    reads=_LINEAR_SETTINGS | {"analysis.max_runs": [has.SENSITIVITY]},
)
_first_passage(
    routes.GUIDED,
    name="nonlinear",
    cost="200 to 1,500 FE runs a case, for an error of 10%",
    supports=_SAMPLED | {has.HAZARD, has.RECORDS},
    reads=_SAMPLING_SETTINGS,
)
_first_passage(
    routes.SUBSET,
    name="subset",
    cost="thousands to tens of thousands of FE runs a case, for an error of 10%",
    supports=_SAMPLED,
    reads=_SAMPLING_SETTINGS,
)
_first_passage(
    routes.TELM,
    name="telm",
    cost="1,000 to 3,000 FE runs for each response that matters",
    supports={has.SENSITIVITY, *_DESIGNS},
    reads=_CAPPED,
    checked_by="nonlinear",
)

_LIMIT_STATES = {has.SENSITIVITY, has.SOBOL, *_DESIGNS}
_DESIGN_ON_FORM = deferred("limit_states.design.LimitStateDesign")
_TIMED = {"analysis.timeout": ALWAYS}
_SEARCHED = _TIMED | dict.fromkeys(
    ("analysis.design_points", "analysis.start", "analysis.max_iterations"), ALWAYS
)
_COMBINED = {"system.method": ALWAYS}

for _method in (
    Method(
        kind="reliability",
        name="form",
        cost="tens to hundreds of calls for each limit state",
        solve=deferred("limit_states.solve.by_form"),
        search=partial(_DESIGN_ON_FORM, exact=True),
        supports=_LIMIT_STATES | {has.JOINT},
        reads=_SEARCHED | _COMBINED,
    ),
    Method(
        kind="reliability",
        name="mvfosm",
        cost="two calls for each variable",
        solve=deferred("limit_states.mean_value.by_mvfosm"),
        reads=_TIMED | _COMBINED,
    ),
    Method(
        kind="reliability",
        name="sorm",
        cost="FORM's calls, and about the square of the number of variables",
        solve=deferred("limit_states.solve.by_sorm"),
        search=_DESIGN_ON_FORM,
        supports=_LIMIT_STATES,
        reads=_SEARCHED | _COMBINED | {"analysis.sorm": ALWAYS, "analysis.curvatures": ALWAYS},
    ),
    Method(
        kind="reliability",
        name="sampling",
        cost="hundreds of calls through a surrogate, if they are slow; else thousands to millions",
        solve=deferred("limit_states.sampling.by_sampling"),
        search=deferred("limit_states.sampled_design.sampled_design"),
        supports=_LIMIT_STATES,
        reads=_SEARCHED
        | {"analysis.sampler": ALWAYS, "analysis.max_samples": ALWAYS}
        | {"system.method": [has.DESIGN]},
    ),
    Method(
        kind="reliability",
        name="components",
        cost="no calls: the components are linear already",
        solve=deferred("limit_states.given.solve_given"),
        needs={has.COMPONENTS},
        reads=_COMBINED,
    ),
    Method(
        kind="topology",
        name="topology",
        cost="a few hundred iterations, of one factorisation each",
        solve=deferred("topology.solve.solve"),
    ),
):
    register(_method)
