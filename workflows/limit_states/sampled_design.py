"""[design] under sampling. Its search runs on FORM, or for slow limit states on a surrogate."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtr

from ...reliability.components.limit_state import Standardized
from ...reliability.components.margins import SystemMargin
from ...reliability.optimization import Optimum, Slopes, Trial, minimize
from ..design.problem import DesignProblem, Solver
from ..execution.session import Session
from ..study import ReliabilityStudy
from .design import BETA_UNIT, LEAST_NOISE, LimitStateDesign
from .functions import limit_states
from .sampling import sample_component, sampler_of

if TYPE_CHECKING:
    from ...reliability.components.surrogate.sizing import DesignSurface

STREAM = 4  # joins the seed, so that the search's random numbers are not those of any check
MOST_ROUNDS = 20  # of searching and learning, before a check
# A round is steady if it changes the objective by less than the first share, and its calls move the
# β of no target that shapes the design by more than the second.
STEADY_OBJECTIVE, STEADY_BETA = 0.005, 0.04
STEADY_ROUNDS = 2  # in a row end the search
SHAPING = 0.2  # in β: a target this near is one of those


def sampled_design(study: ReliabilityStudy, session: Session, solver: Solver) -> DesignProblem:
    slow = sampler_of(study, limit_states(study, session)) == "surrogate"
    kind = SurrogateDesign if slow else LimitStateDesign
    return kind(study, session, solver, check_alone=sample_component)


class SurrogateDesign(LimitStateDesign):
    """Searches on the surrogate and teaches it at the optimum, in turn, until that stands still."""

    _steady = True

    @property
    def precision(self) -> float:
        return STEADY_OBJECTIVE / 20

    def _analysable(self, start: np.ndarray) -> np.ndarray:
        return start  # a quantile exists at any design

    @cached_property
    def _margin(self) -> SystemMargin:
        return SystemMargin(limit_states(self._study, self.session), self._study.vector())

    @cached_property
    def _surface(self) -> DesignSurface:
        from ...reliability.components.surrogate.sizing import DesignSurface

        surface = DesignSurface(
            self._call,
            self._margin.dimension,
            (self.objective.lower, self.objective.upper),
            self._structures(),
            np.random.default_rng([self._study.analysis.seed, STREAM]),
        )
        surface.begin(max(self._aims.values()))
        return surface

    def _call(self, points: np.ndarray, designs: np.ndarray) -> np.ndarray:
        """Every limit state at each point under its own design, as one batch."""
        u, vector = self._margin.whole(points), self._study.vector()
        x = np.array([self._at(own).vector().to_physical(row) for own, row in zip(designs, u)])
        constants = {
            name: column
            for name, column in zip(self._names, designs.T)
            if name in self._study.all_constants
        }
        functions = [
            Standardized(own.limit_state.with_constants(**constants), vector)
            for own in self._margin.functions
        ]
        values = np.array([function.leniently(u, x) for function in functions]).T
        for function, own in zip(functions, values.T):
            if np.isnan(own).all() and len(own) > 1:
                function.checked(u, x)  # raises the cause
        return values

    def evaluate(self, design: np.ndarray, cost: float, cost_gradient: np.ndarray) -> Trial:
        reserves, slopes = zip(*(self._surface.reserve(n, design) for n in range(len(self._aims))))
        return Trial(
            design,
            cost,
            -np.array(reserves) / BETA_UNIT,
            float(ndtr(-min(np.add(reserves, list(self._aims.values()))))),
            LEAST_NOISE / BETA_UNIT,
            lambda: Slopes(cost_gradient, -np.array([own() for own in slopes]) / BETA_UNIT),
        )

    def own_search(
        self, start: np.ndarray, iterations: int, record: Callable[[Trial], None]
    ) -> Optimum:
        def evaluate(design: np.ndarray) -> Trial:
            return self.evaluate(design, *self.objective(design))

        design, history, steady = start, list[Trial](), 0
        bounds = self.objective.lower, self.objective.upper
        while True:
            self._surface.centre(design, list(self._aims.values()))
            optimum = minimize(evaluate, design, *bounds, tolerance=self.precision)
            record(best := optimum.best)
            design, history = best.design, [*history, best]
            if steady == STEADY_ROUNDS or len(history) >= min(iterations, MOST_ROUNDS):
                break
            self._surface.learn(design)
            taught = evaluate(design).shortfall
            shaping = np.maximum(taught, best.shortfall) > -SHAPING / BETA_UNIT
            moved = BETA_UNIT * np.abs(taught - best.shortfall)[shaping].max(initial=0)
            change = abs(best.objective - history[-2:][0].objective)
            calm = moved < STEADY_BETA and change <= STEADY_OBJECTIVE * abs(best.objective)
            steady = steady + 1 if calm else 0
        self._steady = steady == STEADY_ROUNDS
        spent = not self._steady and len(history) >= iterations
        return Optimum(best, "out of iterations" if spent else optimum.status, history)

    def _remember(self, design: np.ndarray, points: Mapping[str, np.ndarray]) -> bool:
        if points:
            self._surface.teach_at(np.vstack(list(points.values()))[:, self._margin.active], design)
        return False

    def cautions(self) -> tuple[str, ...]:
        unsteady = (
            "The surrogate's optimum was still moving when its search ended, "
            "so a cheaper design may be as safe."
        )
        return () if self._steady else (unsteady,)
