"""[design] under a hazard curve: the cheapest parameters that meet a target rate."""

from __future__ import annotations

import numpy as np

from ...reliability.normal import TINY
from ...reliability.optimization import Branches, Optimum, Slopes, Trial
from ...reliability.risk.curve import HazardCurve
from ..design.problem import Solver
from ..execution.session import Session
from ..first_passage.design import StructuralDesign
from ..first_passage.linearity import check_linearity
from ..first_passage.peaks import as_asked
from ..first_passage.routes import Route
from ..first_passage.sizing import ROUNDED
from ..first_passage.structure import Structure, long_enough, pulse_responses
from ..first_passage.variants import at_means
from ..first_passage.yielding.sizing import WELL_WITHIN, GuidedSearch
from ..results import Findings, Responses, Risk
from ..study import FirstPassageStudy
from ..study.design import SYSTEM
from .findings import in_years
from .linear import Shaken
from .setting import curve_of, for_yielding, hazard_of, linearised, with_period
from .yielding import ScaledModel

# These motions are the same for every design, and the check corrects their error.
SEARCH_MOTIONS, SLOPE_MOTIONS = 4000, 500
BY_LOG_RATE = 0.3  # a shortfall in these units of ln rate is about one in the log of a demand
NOISE = 1e-4  # in those units, from single precision
UNREACHED = 1e9  # g: the capacity of a response that does not move
ALSO_COUNTED = 0.1  # the weight of a motion in which another response governs
HIGHEST_AIM = 0.25  # a year; a guide's search takes a rate for a probability


class RiskSizing(StructuralDesign):
    """The `targets` are probabilities in the study's years, and the search's aims are rates. With
    [variables], a linear structure is sought at their means."""

    def __init__(
        self, route: Route, study: FirstPassageStudy, session: Session, solver: Solver
    ) -> None:
        super().__init__(route, study, session, solver)
        table, years = study.design, hazard_of(study).years
        assert table is not None
        self._rates = {name: -np.log1p(-own) / years for name, own in self.targets.items()}
        if table.target_rate:
            self._rates[SYSTEM] = table.target_rate
            self.targets[SYSTEM] = in_years(study, table.target_rate)[0]
        self._aims = dict(self._rates)
        self._study = with_period(study, session)
        self._structure = linearised(route, self._at(self.start), session)[1]
        self.refine(self.start)

    @property
    def exact(self) -> bool:
        return False

    def refine(self, design: np.ndarray) -> bool:
        """The design may yield, or need a finer step, where the last did not."""
        if self._guided:
            return False
        study, structure = linearised(self._route, self._at(design), self.session)
        if self._route.tries_linear(study, structure):
            verdict, before = check_linearity(structure, self.session), self._structure.plan
            if verdict.linear or (self._route.sampler is None and design is self.start):
                plan = (structure := as_asked(structure)).plan
                if finer := plan.substeps > before.substeps or plan.points > before.points:
                    self._structure = structure
                return finer
            self._route.leave_linear(study, verdict, self.session)
        self._leave_linear(design)
        return True

    def _leave_linear(self, design: np.ndarray) -> None:
        def models(design: np.ndarray) -> tuple[FirstPassageStudy, Structure] | None:
            found = self._model_of(design)
            return found and for_yielding(*found)

        found = models(design)
        assert found is not None
        self._guided = GuidedSearch(
            ScaledModel(*found, self.session), self.objective, models, self._aims
        )

    def _shaken(self, design: np.ndarray) -> Shaken:
        (found,) = pulse_responses([at_means(self._at(design))], self.session, self._structure.plan)
        return Shaken(found if found.crossed_at_rest else long_enough(found, self.session))

    def _columns(self, name: str) -> slice:
        number = 0 if name == SYSTEM else self._study.names.index(name)
        return slice(None) if name == SYSTEM else slice(number, number + 1)

    def _stand_in_rates(self, capacities: np.ndarray) -> dict[str, float]:
        curve = curve_of(self._study)
        least = {
            name: capacities[:, self._columns(name)].min(axis=1) for name in (SYSTEM, *self._aims)
        }
        return {name: float(curve.rate(own).mean()) for name, own in least.items()}

    def evaluate(self, design: np.ndarray, cost: float, cost_gradient: np.ndarray) -> Trial:
        shaken, seed, curve = self._shaken(design), self._study.analysis.seed, curve_of(self._study)
        capacities = shaken.capacities(SEARCH_MOTIONS, seed)[:, -1]
        rates = self._stand_in_rates(capacities)
        shortfall = [
            BY_LOG_RATE * np.log(rates[name] / aim) if rates[name] else WELL_WITHIN
            for name, aim in self._aims.items()
        ]

        def slopes() -> Slopes:
            below, above = self.objective.steps(design)
            studies = [at_means(self._at(side)) for pair in zip(below, above) for side in pair]
            sides = map(Shaken, pulse_responses(studies, self.session, self._structure.plan))
            logs = np.log(
                np.minimum([own.capacities(SLOPE_MOTIONS, seed)[:, -1] for own in sides], UNREACHED)
            )
            growth = (logs[::2] - logs[1::2]).T / (above - below).diagonal()  # of the log demands
            jacobian, branches = np.zeros((len(self._aims), len(design))), {}
            for row, own in enumerate(map(self._columns, self._aims)):
                jacobian[row], branches[row] = _slopes(curve, capacities[:, own], growth[own])
            return Slopes(cost_gradient, jacobian, branches)

        return Trial(design, cost, np.array(shortfall), rates[SYSTEM], NOISE, slopes)

    def aim_again(self, optimum: Optimum, found: Findings, met: set[str]) -> None:
        design = optimum.best.design
        if not (found.headline.linear or self._guided):  # at other values of the variables
            return self._leave_linear(design)
        if self._guided:
            expected = self._guided.probabilities(design)
        else:
            capacities = self._shaken(design).capacities(SEARCH_MOTIONS, self._study.analysis.seed)
            expected = self._stand_in_rates(capacities[:, -1])
        for name, target in self._rates.items():
            own = found[Risk] if name == SYSTEM else found[Responses].responses[name]
            rate = min(own.annual_rate or target, target) if name in met else own.annual_rate
            if rate and expected.get(name):  # it is taken to be off by the same factor next time
                self._aims[name] = min(expected[name] * target / rate, HIGHEST_AIM)


def _slopes(
    curve: HazardCurve, capacities: np.ndarray, growth: np.ndarray
) -> tuple[np.ndarray, Branches]:
    """Of a shortfall, and how it bends as the responses take turns to govern. `capacities` is
    (motions, responses), and `growth` (responses, first motions, variables) that of the log
    demands."""
    capacities, first = np.minimum(capacities, UNREACHED), slice(SLOPE_MOTIONS)
    least = capacities.min(axis=1, keepdims=True)
    weights = curve.rate(least) / (curve.rate(least).sum() or 1)
    governs = (least / capacities) ** ROUNDED
    effects = weights * curve.slope(least) * governs / governs.sum(axis=1, keepdims=True)
    # A response's mean growth, in the motions that it governs, or in all if there are none.
    counted = effects[first] + ALSO_COUNTED * weights[first] + TINY
    each = np.einsum("mr,rmv->rv", counted, growth) / counted.sum(axis=0)[:, None]
    unit, some = BY_LOG_RATE * effects.sum() or 1.0, weights[first, 0] + TINY
    values = -unit * np.log(capacities[first])
    branches = Branches(values, unit * each, ROUNDED / unit, some / some.sum(), 1 / BY_LOG_RATE)
    return BY_LOG_RATE * effects.sum(axis=0) @ each, branches
