"""[design] on a reliability study: constants or means, under component and system targets.

The search runs on FORM. With SORM or sampling, its aims are moved by what those find.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np
from scipy.special import ndtr, ndtri

from ...reliability.components import FormResult, LimitState, LinearizedSystem, combine
from ...reliability.components.form import NOISE_BAND
from ...reliability.components.leads import DesignPoints
from ...reliability.components.margins import SystemMargin
from ...reliability.components.parameters import value_of
from ...reliability.normal import density
from ...reliability.optimization import Branches, Optimum, Slopes, Trial
from ...reliability.system.structure import Structure
from ..design.objective import Objective
from ..design.problem import DesignProblem, Solver
from ..execution.session import Session
from ..results import Components, Findings
from ..study import ReliabilityStudy
from ..study.design import SYSTEM
from . import first_order
from .functions import limit_states

BETA_UNIT = 3.0  # a typical β, by which a shortfall in β becomes one in about ln β
LEAST_NOISE = 1e-4  # in β: FORM's own tolerance
# Outside these, a system's probability is too flat to have a useful slope.
RAREST, COMMONEST = 1e-200, 0.99
# The search for a start that holds at the medians. Its long differences allow for a noisy function.
REACHING_SAFETY = {"diff_step": 1e-3, "gtol": 1e-14, "max_nfev": 40}

# Gives findings in which one limit state's probability is the method's own, and not FORM's.
CheckAlone = Callable[[ReliabilityStudy, Session, Findings, str], Findings]


def starting_point(
    study: ReliabilityStudy, session: Session
) -> tuple[Objective, list[str], np.ndarray]:
    """The objective, the design variables' full names, and their first values."""
    assert study.design is not None
    file = next((state.file for state in study.limit_states.values() if state.file), None)
    objective = Objective(study, study.design, session, study.constants, file)
    names = [f"{name}.mean" if name in study.variables else name for name in objective.names]
    try:
        start = [value_of(name, study.vector(), study.all_constants) for name in names]
    except ValueError as error:
        raise study.fault(f"design.variables: {error}") from None
    return objective, names, np.clip(start, objective.lower, objective.upper)


class LimitStateDesign(DesignProblem):
    """`solver` analyses the optimum. It is `exact` if it is FORM. One that leaves each limit
    state's own probability to FORM comes with `check_alone`."""

    def __init__(
        self,
        study: ReliabilityStudy,
        session: Session,
        solver: Solver,
        *,
        exact: bool = False,
        check_alone: CheckAlone | None = None,
    ) -> None:
        assert study.design is not None
        objective, self._names, start = starting_point(study, session)
        super().__init__(study, study.design, session, objective, start)
        self._study, self._solver = study, solver
        self._exact, self._check_alone = exact, check_alone
        self._aims = {name: target.index for name, target in study.design.all_targets.items()}
        # By limit state, the design points that checks have found, from which FORM starts too.
        self._leads: dict[str, np.ndarray] = {}
        self._missed_mode = False
        self.start = self._analysable(start)

    @property
    def exact(self) -> bool:
        return self._exact and not self._missed_mode

    @property
    def precision(self) -> float:
        return 2e-5  # FORM has no sampling noise

    def _at(self, design: np.ndarray) -> ReliabilityStudy:
        return self._study.with_values(dict(zip(self._names, design.tolist())), without=("design",))

    def _structures(self) -> list[Structure]:
        """Each target's logic, over all the study's limit states."""
        table, names = self._study.system, list(self._study.limit_states)
        sets = table.cut_sets or table.link_sets or [[name] for name in names]
        return [
            Structure.named(names, sets, union=not table.link_sets)
            if name == SYSTEM
            else Structure.named(names, [[name]], union=True)
            for name in self._aims
        ]

    def _analysable(self, start: np.ndarray) -> np.ndarray:
        """The start; or if that fails at the medians, a design nearby that just holds there.

        Deep in failure, FORM may find no safe point at all, but the margin still shows the way.
        """
        from scipy.optimize import least_squares

        lower, span = self.objective.lower, self.objective.upper - self.objective.lower

        def at_medians(design: np.ndarray) -> np.ndarray:
            study = self._at(np.clip(design, lower, self.objective.upper))
            states = limit_states(study, self.session)
            margin = SystemMargin(states, study.vector())
            return margin.values(np.zeros((1, margin.dimension)))

        first, targets = at_medians(start), self._structures()

        def lacking(place: np.ndarray) -> np.ndarray:
            shares = at_medians(lower + (place - 1) * span) / np.where(first, np.abs(first), 1)
            # Where it cannot be analysed, it counts as worse than the start.
            return np.minimum([own.margin(np.nan_to_num(shares, nan=-2))[0] for own in targets], 0)

        if not (np.isfinite(first).all() and any(own.margin(first)[0] < 0 for own in targets)):
            return start
        # Places run from 1 to 2, since the differences' steps are relative.
        place = 1 + (start - lower) / span
        found = least_squares(lacking, place, bounds=(1, 2), method="dogbox", **REACHING_SAFETY)
        return np.clip(lower + (found.x - 1) * span, lower, self.objective.upper)

    def _planes(self, study: ReliabilityStudy, state: LimitState) -> list[FormResult]:
        found = first_order.planes_of(study, state)
        if state.name not in self._leads or found[0].beta <= 0:
            return found
        points = DesignPoints(found[0].function, found)
        points.follow(self._leads[state.name])
        return points.found[: study.analysis.design_points if self._exact else None]

    def _remember(self, design: np.ndarray, points: Mapping[str, np.ndarray]) -> bool:
        """Take in a check's design points. Whether the search knew fewer."""
        study, missed = self._at(design), False
        for name, state in limit_states(study, self.session).items():
            if len(points.get(name, ())) > 1 and study.analysis.design_points > 1:
                known = len(self._planes(study, state))
                self._leads[name] = np.vstack([points[name], *self._leads.get(name, ())])
                missed |= len(self._planes(study, state)) > known
        return missed

    def evaluate(self, design: np.ndarray, cost: float, cost_gradient: np.ndarray) -> Trial:
        study = self._at(design)
        states = limit_states(study, self.session)
        planes = {name: self._planes(study, state) for name, state in states.items()}
        systems = {
            name: first_order.system_of(study, states, planes)
            if name == SYSTEM
            else combine({name: planes[name]})
            for name in self._aims
        }
        beta, noise, by_plane = zip(
            *(self._index(study, system, name == SYSTEM) for name, system in systems.items())
        )

        def slopes() -> Slopes:
            rows, branches = [], {}
            for row, (weights, linearised) in enumerate(zip(by_plane, systems.values())):
                rates = np.array(
                    [
                        [self._rate(study, plane, name) for name in self._names]
                        for plane in linearised.planes
                    ]
                )
                rows.append(weights @ rates)
                if linearised.system.kind == "series":
                    # A tail falls at the rate β, so that is how sharply one plane takes over.
                    sharpness = BETA_UNIT * float(np.clip(beta[row], 2, 8))
                    branches[row] = Branches(
                        -linearised.system.beta / BETA_UNIT, -rates / BETA_UNIT, sharpness
                    )
            return Slopes(cost_gradient, -np.array(rows) / BETA_UNIT, branches)

        shortfall = (np.array(list(self._aims.values())) - beta) / BETA_UNIT
        blur = (NOISE_BAND * (own[0].function.limit_state.noise or 0.0) for own in planes.values())
        error = max(*noise, *blur, LEAST_NOISE) / BETA_UNIT
        return Trial(design, cost, shortfall, float(ndtr(-min(beta))), error, slopes)

    @staticmethod
    def _rate(study: ReliabilityStudy, plane: FormResult, parameter: str) -> float:
        """d beta / d parameter. A variable given by `cov` keeps that as its mean moves."""
        name, _, key = parameter.rpartition(".")
        rate = plane.derivative(parameter)
        if key == "mean" and (cov := study.variables[name].cov):
            rate += cov * np.sign(study.variables[name].mean or 0) * plane.derivative(f"{name}.std")
        return float(rate)

    def _index(
        self, study: ReliabilityStudy, linearised: LinearizedSystem, whole: bool
    ) -> tuple[float, float, np.ndarray]:
        """A system's beta, its error, and by CSP its derivative to each plane's beta."""
        system = linearised.system
        if len(system.beta) > 1:
            method = study.system.method if whole else "auto"
            # A sampled study's target_cov is for its samples, and too coarse to search with.
            given = None if self._check_alone else study.analysis.target_cov
            cov = given or first_order.system_cov(len(system.beta))
            estimate = linearised.probability(method, target_cov=cov, seed=study.analysis.seed)
            if RAREST < estimate.value < COMMONEST:
                by_beta = -system.sensitivity("csp").value / density(system.probability("scm").beta)
                return estimate.beta, (estimate.error or 0) / float(density(estimate.beta)), by_beta
        # Far from any target, the plane that governs is guide enough.
        pick = (
            (np.argmax, np.argmin)
            if system.kind in ("series", "cut set")
            else (np.argmin, np.argmax)
        )
        inner = [members[pick[0](system.beta[members])] for members in system.sets]
        governing = inner[pick[1](system.beta[inner])]
        return system.beta[governing], 0.0, np.eye(len(system.beta))[governing]

    def verify(self, design: np.ndarray, attempt: int) -> Findings:
        study = self._at(design)
        study = study.with_values({"analysis.seed": study.analysis.seed + 1 + attempt})
        found = self._solver(study, self.session)
        for name in self.targets:
            if self._check_alone is not None and name != SYSTEM:
                found = self._check_alone(study, self.session, found, name)
        points = {
            name: np.array([own["beta"] * np.array([*own["alpha"].values()]) for own in rows])
            for name, component in found[Components].components.items()
            if (rows := component.design_points)
        }
        self._missed_mode = self._remember(design, points)
        return found

    def own_probability(self, found: Findings, name: str) -> tuple[float, float | None]:
        component = found[Components].components[name]
        return component.probability, component.cov or None

    def aim_again(self, optimum: Optimum, found: Findings, met: set[str]) -> None:
        if self._missed_mode:  # the aims were not at fault
            return
        for (name, check), short in zip(self.checks(found).items(), optimum.best.shortfall):
            reached = self._aims[name] - BETA_UNIT * short
            if not self.exact and check.probability > 0:  # zero only says that no sample failed
                checked = -ndtri(min(check.probability, COMMONEST))
                self._aims[name] = reached - ndtri(check.target) - checked
            if name in met:
                self._aims[name] = min(self._aims[name], reached)
