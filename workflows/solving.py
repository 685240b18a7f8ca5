"""From a study to its findings: through its sweep, its design loop and its method."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from .deferred import deferred
from .execution.session import Session
from .methods import METHODS, method_of
from .results import Findings
from .study import Study
from .study.features import DESIGN
from .sweep import run_sweep, sweep_cases

# By kind: load the model or the limit states, and say what was found, with no analysis.
_CHECKS: dict[str, Callable[[Any, Session], dict[str, Any]]] = {
    "first-passage": deferred("first_passage.checking.check"),
    "reliability": deferred("limit_states.checking.check"),
    "topology": deferred("topology.solve.check"),
}
# By kind: warnings of names that nothing takes. Raises `StudyError` where one is plainly a slip.
_SPARE: dict[str, Callable[[Any, Session], list[str]]] = {
    "reliability": deferred("limit_states.unused.unused_names")
}
VETTED_CASES = 2000  # of a sweep, before it starts; any others are vetted in their turn


def vet(study: Study) -> None:
    """Raise `StudyError` if the study's method cannot do what it asks.

    A sweep is refused if any of its methods is. Cases may still fail on their values.
    """
    for case in sweep_cases(study, VETTED_CASES) if study.sweep else [study]:
        method_of(case)


def solve(study: Study, session: Session) -> Findings:
    if study.sweep:
        return run_sweep(study, session, solve, _CHECKS[study.kind])
    method, spare = method_of(study), _spare(study, session)
    if DESIGN in study.features():
        from .design.loop import optimise

        assert method.search is not None, "a method that supports [design] has a search"
        checker = METHODS[study.kind][method.checked_by or method.name]
        found = optimise(method.search(study, session, checker.solve))
    else:
        found = method.solve(study, session)
    return found.warned(*spare, *_unused(study))


def check(study: Study, session: Session) -> dict[str, Any]:
    found = _CHECKS[study.kind](study, session)
    cases = sweep_cases(study, VETTED_CASES) if study.sweep else [study]
    unused = dict.fromkeys(
        warning for case in cases for warning in (*_spare(case, session), *_unused(case))
    )
    costs = dict.fromkeys(method_of(case).cost for case in cases)
    return {**found, "cost": "; or ".join(costs), "warnings": [*found.get("warnings", ()), *unused]}


def _spare(study: Study, session: Session) -> list[str]:
    return _SPARE[study.kind](study, session) if study.kind in _SPARE else []


def _unused(study: Study) -> list[str]:
    method = method_of(study)
    return [
        f"{key} has no effect: the method {method.name!r} does not use it in this study."
        for key in method.unused(study)
    ]
