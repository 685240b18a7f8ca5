"""What sizing for a probability and sizing for an annual rate share."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...reliability.optimization import Optimum, Trial
from ..design.objective import Objective
from ..design.problem import DesignProblem, Solver
from ..execution.session import Session
from ..results import Findings, Responses
from ..study import FirstPassageStudy
from .inspection import inspect
from .routes import Route
from .structure import Structure, pulse_responses
from .variants import at_means, starting_design, with_design
from .yielding.sizing import GuidedSearch

# The least relative gain in the objective that a search can see.
LINEAR_PRECISION, GUIDED_PRECISION = 5e-4, 5e-3


class StructuralDesign(DesignProblem):
    """The search follows the study's `route`, and `solver` analyses the optimum. Once the model is
    found to yield, a guided search may take over."""

    _structure: Structure

    def __init__(
        self, route: Route, study: FirstPassageStudy, session: Session, solver: Solver
    ) -> None:
        assert study.design is not None
        model = inspect(at_means(study), session)
        objective = Objective(study, study.design, session, model["parameters"], study.model.file)
        start = starting_design(study, objective, model)
        super().__init__(study, study.design, session, objective, start)
        self._route, self._study, self._solver = route, study, solver
        self._guided: GuidedSearch | None = None

    def _at(self, design: np.ndarray) -> FirstPassageStudy:
        return with_design(self._study, self.objective.values(design))

    def _model_of(self, design: np.ndarray) -> tuple[FirstPassageStudy, Structure] | None:
        """None if a limit is crossed at rest."""
        study = self._at(design)
        (pulses,) = pulse_responses([at_means(study)], self.session, self._structure.plan)
        if pulses.crossed_at_rest:
            return None
        return study, Structure.of(self._structure.model, pulses)

    @property
    def precision(self) -> float:
        return GUIDED_PRECISION if self._guided else LINEAR_PRECISION

    def own_search(
        self, start: np.ndarray, iterations: int, record: Callable[[Trial], None]
    ) -> Optimum | None:
        if self._guided is None:
            return None
        return self._guided.search(start, iterations, self.precision, record)

    def verify(self, design: np.ndarray, attempt: int) -> Findings:
        analysis = self._study.analysis
        changes = {
            "analysis.seed": analysis.seed + 1 + attempt,
            "analysis.sobol": analysis.sobol and bool(analysis.given("sobol")),
        }
        found = self._solver(self._at(design).with_values(changes), self.session)
        return found.warned(*self._unproven(found))

    def _unproven(self, found: Findings) -> list[str]:
        """Targets that are rarer than the model was checked for."""
        return [
            f"The target of {name!r}, {self.targets[name]:.2g}, is rarer than the check can vouch "
            f"for. Its probability is only known to be at most {response.bound:.2g}."
            for name, response in found[Responses].responses.items()
            if response.bound and response.bound > self.targets.get(name, 1.0)
        ]

    def own_probability(self, found: Findings, name: str) -> tuple[float, float | None]:
        response = found[Responses].responses[name]
        return 0.0 if response.only_bounded else response.probability or 0.0, response.cov

    def can_go_on(self) -> bool:
        return not self._guided or self._guided.can_go_on()

    def cautions(self) -> tuple[str, ...]:
        return self._guided.cautions() if self._guided else ()
