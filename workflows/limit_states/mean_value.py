"""The mean-value first-order second-moment method for a reliability study."""

from __future__ import annotations

from ...reliability.components import mvfosm
from ...reliability.system import System
from ..execution.session import Session
from ..results import Component, Components, Findings
from ..study import ReliabilityStudy
from .common import approximation, conclusion
from .first_order import differences_of, system_cov
from .functions import limit_states

CAUTION = (
    "MVFOSM uses two moments and one linearisation at the means: "
    "its result depends on how g is written."
)


def by_mvfosm(study: ReliabilityStudy, session: Session) -> Findings:
    states, table, analysis = limit_states(study, session), study.system, study.analysis
    planes = {name: mvfosm(state, study.vector()) for name, state in states.items()}
    names = list(planes)
    sets = [[names.index(name) for name in own] for own in table.cut_sets or table.link_sets or []]
    kind = "cut set" if table.cut_sets else "link set" if table.link_sets else "series"
    beta, alpha = zip(*((plane.beta, plane.alpha) for plane in planes.values()))
    system = System(kind, beta, None, sets, alpha)
    method = "equicorrelated" if len(names) == 1 and not sets else table.method
    cov = analysis.target_cov or system_cov(len(names))
    try:
        estimate = system.probability(method, target_cov=cov, seed=analysis.seed)
    except ValueError as error:
        raise study.fault(f"system.method: {error}") from None
    components = {
        name: Component(
            beta=plane.beta,
            probability=plane.probability,
            mean=plane.mean,
            std=plane.std,
            alpha=dict(zip(study.variables, plane.alpha)),
            importance=dict(zip(study.variables, plane.importance)),
            **differences_of(plane.function.limit_state),
        )
        for name, plane in planes.items()
    }
    found = approximation("mvfosm", estimate, system.beta) + Components(components=components)
    cautions = (text for plane in planes.values() for text in plane.warnings)
    return found.warned(CAUTION, *cautions) + conclusion(study, states)
