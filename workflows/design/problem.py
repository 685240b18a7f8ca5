"""What the design loop needs of a kind of study."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

from ...reliability.optimization import Optimum, Trial
from ..execution.session import Session
from ..results import Findings
from ..study import Study
from ..study.design import SYSTEM, Design
from .objective import Objective

# From a study without [design], and a session, to its findings.
Solver = Callable[[Any, Session], Findings]


@dataclass(frozen=True)
class Check:
    """A probability from fresh random numbers, its relative error, and its target."""

    probability: float
    cov: float | None
    target: float


class DesignProblem(ABC):
    """A cheap search, and the full analysis that has the last word on what it finds.

    The search may work on a stand-in, such as FORM for a sampled study. Its `aims` start as the
    `targets`, which are probabilities by name, and move until the full analysis meets those.
    """

    def __init__(
        self,
        study: Study,
        design: Design,
        session: Session,
        objective: Objective,
        start: np.ndarray,
    ) -> None:
        self.study, self.session, self.objective, self.start = study, session, objective, start
        self.max_iterations = design.max_iterations
        self.targets = {name: float(ndtr(-own.index)) for name, own in design.all_targets.items()}

    @property
    @abstractmethod
    def exact(self) -> bool:
        """Whether the search computes what the full analysis does."""

    @property
    @abstractmethod
    def precision(self) -> float:
        """The relative change of the objective that the search can tell from its own noise."""

    @abstractmethod
    def evaluate(self, design: np.ndarray, cost: float, cost_gradient: np.ndarray) -> Trial:
        """The search's view of a design. Its shortfalls are in the order of the targets, in units
        of about ln β."""

    def own_search(
        self, start: np.ndarray, iterations: int, record: Callable[[Trial], None]
    ) -> Optimum | None:
        """In the place of SQP on `evaluate`, for a stand-in that holds only near one design."""
        return None

    def refine(self, design: np.ndarray) -> bool:
        """Make the search's model fit for this design. True if that changed it."""
        return False

    @abstractmethod
    def verify(self, design: np.ndarray, attempt: int) -> Findings:
        """The full analysis, with random numbers that no search or other attempt has used."""

    @abstractmethod
    def own_probability(self, found: Findings, name: str) -> tuple[float, float | None]:
        """A response's or a limit state's, with its relative error."""

    @abstractmethod
    def aim_again(self, optimum: Optimum, found: Findings, met: set[str]) -> None:
        """Move the aims so that the full analysis would meet the targets. For those that count as
        `met`, ask for no more than this design gives."""

    def can_go_on(self) -> bool:
        """Whether the study allows another search and check."""
        return True

    def cautions(self) -> tuple[str, ...]:
        return ()

    def checks(self, found: Findings) -> dict[str, Check]:
        whole = found.headline.probability, found.headline.cov
        return {
            name: Check(*(whole if name == SYSTEM else self.own_probability(found, name)), target)
            for name, target in self.targets.items()
        }
