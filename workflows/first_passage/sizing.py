"""[design] on a first-passage study: the cheapest parameters that meet the targets.

The optimiser works on the linear structure itself, or on a stand-in: that structure at the
variables' typical failing values, or a yielding structure's guide or tail-equivalent system. The
full analysis of a stand-in's optimum then corrects the targets, in turn.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from ...reliability.first_passage import FirstPassage, passage_probability
from ...reliability.first_passage.pairing import Pairing
from ...reliability.first_passage.probability import failure_samples
from ...reliability.first_passage.safety import Safety
from ...reliability.nonlinear import TailEquivalent
from ...reliability.normal import TINY
from ...reliability.optimization import SIGMAS, Branches, Optimum, Slopes, Trial
from ..design.loop import ACTIVE
from ..design.problem import Solver
from ..execution.session import Session
from ..results import AtTheMeans, Findings
from ..study import FirstPassageStudy
from ..study.design import SYSTEM
from .design import StructuralDesign
from .linearity import check_linearity
from .peaks import as_asked
from .routes import Route
from .sensitivity import pairs_of
from .structure import Structure, long_enough, pulse_responses
from .variants import realised
from .yielding.beginning import begin
from .yielding.model import YieldingModel
from .yielding.sizing import STAND_IN, WELL_WITHIN, GuidedSearch
from .yielding.telm import EquivalentSystem

# The errors of a probability that is far from its target, and of one that is near it.
ROUGH_COV, SEARCH_COV = 0.03, 0.004
ACTIVE_BATCHES = 6  # for the gradient of a target that shapes the design
# In ln β. TELM's search stops near a design point, and not on it.
LINEAR_NOISE, TELM_NOISE = 1e-4, 3e-3
TELM_PRECISION = 1e-2  # the least relative gain in the objective that its noise leaves visible
BRANCH_SAMPLES = 256
ROUNDED = 300  # a maximum of peaks is rounded over one part in this many, to keep it smooth
CORRELATED = 3  # how much sharper the maximum is taken to be than for independent responses
AIMS = (1e-250, 0.29)  # the probabilities within which ln β is a usable measure

# The limit states that each target concerns. `Linearised` pairs them with a function that gives the
# same for nearby studies, which the gradients need.
Parts = dict[str, FirstPassage]
Linearised = tuple[Parts, Callable[[Sequence[FirstPassageStudy]], list[Parts]]]


class Sizing(StructuralDesign):
    """For target probabilities under one shaking."""

    def __init__(
        self, route: Route, study: FirstPassageStudy, session: Session, solver: Solver
    ) -> None:
        super().__init__(route, study, session, solver)
        self._aims = dict(self.targets)
        self._centre = np.zeros(len(study.variables))  # the variables, in standard normal space
        self._structure = route.mean_structure(self._at(self.start), session)
        self._yielding: YieldingModel | None = None
        self._equivalent: TailEquivalent | None = None
        if not route.tries_linear(study, self._structure) or self._yields(self._structure):
            self._leave_linear(self.start, self._structure)
        else:
            self._structure = as_asked(self._structure)

    def _yields(self, structure: Structure) -> bool:
        """Of the start. Without a sampler it may, as long as the optimum does not."""
        if self._route.sampler is None or structure.model["elastic_materials"]:
            return False
        return not check_linearity(structure, self.session).linear

    def _leave_linear(self, design: np.ndarray, structure: Structure) -> None:
        self._structure = structure
        self._yielding = model = YieldingModel(self._at(design), structure, self.session)
        if self._route.telm:
            begin(model, None, screened=False)
        else:
            self._guided = GuidedSearch(model, self.objective, self._model_of, self._aims)

    @property
    def exact(self) -> bool:
        return not (self._study.variables or self._yielding or self._route.approximate)

    @property
    def precision(self) -> float:
        return TELM_PRECISION if self._yielding and not self._guided else super().precision

    def cautions(self) -> tuple[str, ...]:
        if self._yielding and not self._guided:
            return (STAND_IN.format("with TELM's gradients"),)
        return super().cautions()

    def _certain(self, design: np.ndarray) -> FirstPassageStudy:
        return realised(self._at(design), self._centre[None])[0]

    def _parts(self, problem: FirstPassage, of_response: Callable[[int], list[int]]) -> Parts:
        rows = {
            name: of_response(self._study.names.index(name))
            for name in self.targets
            if name != SYSTEM
        }
        parts = {
            name: problem.select(own)
            for name, own in rows.items()
            if own and np.isfinite(problem.beta[:, own].min())
        }
        return {SYSTEM: problem, **parts}

    def _linearised(self, study: FirstPassageStudy) -> Linearised | None:
        """None if a limit is crossed at rest."""
        plan = self._structure.plan
        (pulses,) = pulse_responses([study], self.session, plan)
        if pulses.crossed_at_rest:
            return None
        structure = Structure.of(self._structure.model, long_enough(pulses, self.session))
        if self._yielding is None:

            def nearby(studies: Sequence[FirstPassageStudy]) -> list[Parts]:
                pairs = pairs_of(studies, self.session, structure.plan)
                return [
                    self._parts(side, lambda number: [number]) for pair in pairs for side in pair
                ]

            return self._parts(structure.problem, lambda number: [number]), nearby
        model = YieldingModel(study, structure, self.session, self._yielding.substeps)
        found = EquivalentSystem(model, self._equivalent)
        self._equivalent = found.found
        return self._parts(found.system, found.of_response), lambda studies: [
            self._parts(system, found.of_response) for system in found.shifted(studies)
        ]

    def evaluate(self, design: np.ndarray, cost: float, cost_gradient: np.ndarray) -> Trial:
        seed, linearised = self._study.analysis.seed, self._linearised(self._certain(design))
        if linearised is None:
            return Trial(design, cost, np.full(len(self._aims), np.inf))
        parts, nearby = linearised
        aims = {name: float(np.log(-ndtri(aim))) for name, aim in self._aims.items()}
        safety, close = {}, {}
        for name, part in parts.items():
            safety[name] = Safety(part, passage_probability(part, ROUGH_COV, seed))
            distance = abs(safety[name].value - aims.get(name, np.inf))
            close[name] = distance < max(ACTIVE, SIGMAS * safety[name].error)
            if close[name]:  # only near its target is a probability worth knowing well
                safety[name] = Safety(part, passage_probability(part, SEARCH_COV, seed))

        def slopes() -> Slopes:
            below, above = self.objective.steps(design)
            sides = nearby([self._certain(side) for pair in zip(below, above) for side in pair])
            jacobian, branches = np.zeros((len(aims), len(design))), {}
            steps = (above - below).diagonal()
            for row, name in enumerate(aims):
                if name in safety:
                    pairs = [(low[name], high[name]) for low, high in zip(sides[::2], sides[1::2])]
                    gradient = safety[name].gradient(
                        seed, batches=ACTIVE_BATCHES if close[name] else 1
                    )
                    jacobian[row] = [gradient.scaled_change(*pair).mean() for pair in pairs] / steps
                    rates = np.array(
                        [_by_response(high) - _by_response(low) for low, high in pairs]
                    ).T
                    branches[row] = _branches(safety[name], rates / steps, seed)
            return Slopes(cost_gradient, jacobian, branches)

        # A response that TELM finds too safe to solve for is well within its target.
        shortfall = [
            aim - safety[name].value if name in safety else WELL_WITHIN
            for name, aim in aims.items()
        ]
        errors = [
            safety[name].error
            for name, short in zip(aims, shortfall)
            if short > 0 or close.get(name)
        ]
        noise = max([TELM_NOISE if self._yielding else LINEAR_NOISE, *errors])
        probability = safety[SYSTEM].estimate.value
        return Trial(design, cost, np.array(shortfall), probability, noise, slopes)

    def refine(self, design: np.ndarray) -> bool:
        """The optimum may yield, or need a finer step, where the start did not."""
        if self._yielding is not None:
            return False
        structure = self._route.mean_structure(self._certain(design), self.session)
        if not self._route.tries_linear(self._study, structure):
            self._leave_linear(design, structure)
            return True
        verdict = check_linearity(structure, self.session)
        if verdict.linear:
            structure, before = as_asked(structure), self._structure.plan
            plan = structure.plan
            finer = plan.substeps > before.substeps or plan.points > before.points
            if not finer and plan.trapezoidal >= before.trapezoidal:
                return False
        self._structure = structure
        if not verdict.linear:
            self._route.leave_linear(self._study, verdict, self.session)
            self._leave_linear(design, structure)
        return True

    def aim_again(self, optimum: Optimum, found: Findings, met: set[str]) -> None:
        design = optimum.best.design
        if not found.headline.linear and self._yielding is None:  # at other values of the variables
            self._leave_linear(design, self._route.mean_structure(self._at(design), self.session))
        if uncertain := found.get(AtTheMeans):
            typical = list(uncertain.typical_failure.values())
            self._centre = self._at(design).vector().to_standard(typical)
        expected = self._probabilities(design)
        for name, check in self.checks(found).items():
            value, target = check.probability, check.target
            if name in met:
                value = min(value or target, target)
            elif self.exact:
                continue
            if 0 < expected.get(name, 0) < 1 and 0 < value < 1:
                # The stand-in is taken to be off by the same β at the next design.
                aim = ndtr(ndtri(expected[name]) + ndtri(target) - ndtri(value))
                self._aims[name] = float(np.clip(aim, *AIMS))

    def _probabilities(self, design: np.ndarray) -> dict[str, float]:
        """The stand-in's, by target."""
        if self._guided:
            return self._guided.probabilities(design)
        parts, _ = self._linearised(self._certain(design)) or ({}, None)
        own, seed = (name for name in parts if name in self.targets), self._study.analysis.seed
        return {name: passage_probability(parts[name], SEARCH_COV, seed).value for name in own}


def _branches(safety: Safety, rates: np.ndarray, seed: int) -> Branches:
    """How the shortfall bends as the responses grow at different `rates`.

    A building's drifts go nearly together, so the system's β turns almost as sharply as the least
    of theirs. In sampled failures, the order of the responses' peaks shows just how sharply.
    """
    problem = safety.problem
    tail = float(np.clip(problem.beta.min(), 3, 6)) ** 2  # the slope of ln P against ln β
    if safety.hopeless or problem.count == 1:
        return Branches(_by_response(problem), rates, CORRELATED * tail)
    count = Pairing(problem).affordable(BRANCH_SAMPLES)
    variables, weights = failure_samples(problem, count, np.random.default_rng([seed, 7]))
    peaks = [problem.demand(problem.response(own)).max(axis=1) for own in variables]
    weights = weights / weights.sum() if weights.any() else np.full(count, 1 / count)
    return Branches(np.log(np.maximum(peaks, TINY)), rates, ROUNDED, weights, tail)


def _by_response(problem: FirstPassage) -> np.ndarray:
    return -np.log(np.minimum(problem.beta.min(axis=(0, 2)), 1e6))
