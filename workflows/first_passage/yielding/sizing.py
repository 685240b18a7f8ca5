"""What the design loop searches on when the model yields: a guide that follows the design."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from ....reliability.nonlinear.estimate import Tally
from ....reliability.nonlinear.learning import Learner
from ....reliability.nonlinear.nearby import Nearby
from ....reliability.optimization import Slopes, Trial
from ....reliability.splitting import NoProgressError
from ....reliability.subproblem import Scale
from ...design.objective import Objective
from ...errors import StudyError
from ...study import FirstPassageStudy
from ...study.design import SYSTEM
from ..structure import Structure
from ..variants import design_key
from .beginning import LEAST_RUNS, begin
from .model import YieldingModel
from .sampling import guided_runs
from .settings import Setting
from .step import TRIAL_MOTIONS, TRIAL_RANGE

UNIT = 0.2  # in the optimiser's coordinates: how far a guide is trusted from where it was fitted
MOST_CHANGE = 1.5  # in ln P, likewise
NEAR_TARGET, ROOTS = 2.0, 8000  # within the first in ln P, a probability is worth so many roots
NOISE, WELL_WITHIN = 3e-3, -0.5  # in ln β: of one guide against the next; and a target out of play
SEARCH_SHARE = 0.5  # of `analysis.max_runs`; the rest is for checking the design
CHECKS = (2, 6)  # a design typically costs as much as so many analyses


class OutOfRunsError(StudyError):
    """The search has had its share of the cap."""


class GuidedSearch:
    """The probabilities of designs, from a guide that is fitted again when they leave its reach.

    `models` gives the study of a design, with its structure; or None if a limit is crossed at rest.
    `aims` are the probabilities to reach, by name, which the caller may change.
    """

    def __init__(
        self,
        model: YieldingModel,
        objective: Objective,
        models: Callable[[np.ndarray], tuple[FirstPassageStudy, Structure] | None],
        aims: Mapping[str, float],
    ) -> None:
        self._first, self._objective, self._models, self._aims = model, objective, models, aims
        self._kept_back = int((1 - SEARCH_SHARE) * model.runs_left)
        typical = np.multiply(guided_runs(model.target_cov), CHECKS)
        self._learner = begin(model, tuple(typical), model.runs_left - self._kept_back)[0]
        self._settings: list[Setting] = []
        self._nearby: dict[str, Nearby] = {}
        self.out_of_runs = False

    def _settings_of(self, design: np.ndarray) -> np.ndarray:
        return np.array([own.setting_of(value) for own, value in zip(self._settings, design)])

    def _scores(self, design: np.ndarray) -> dict[str, np.ndarray] | None:
        """By target, but for any that cannot be missed."""
        if self._nearby and np.abs(settings := self._settings_of(design)).max() <= 1:
            scores = {name: own.scores(settings) for name, own in self._nearby.items()}
            system = self._nearby[SYSTEM]
            there = max(system.probability_of(scores[SYSTEM]), 1e-300)
            if abs(np.log(there / system.probability)) <= MOST_CHANGE:
                return scores
        if not self._move_to(design):
            return None
        return {name: own.scores(0 * design) for name, own in self._nearby.items()}

    def _move_to(self, design: np.ndarray) -> bool:
        first, objective = self._first, self._objective
        if first.runs_left - self._kept_back < LEAST_RUNS // 2:
            self.out_of_runs = True
            raise OutOfRunsError("analysis.max_runs leaves no more runs for the search")
        if (found := self._models(design)) is None:
            return False
        scale, settings = Scale(objective.lower, objective.upper), []
        ends = np.clip(scale.room(design) / UNIT, -1, 1).T.tolist()
        for name, value, unit, log, own in zip(
            objective.names, design, scale.unit(design), scale.logarithmic, ends
        ):
            setting = Setting(design_key(found[0], name), value, UNIT * (1 if log else unit), log)
            settings.append(replace(setting, low=own[0], high=own[1]))
        model = YieldingModel(*found, first.session, first.substeps).with_settings(settings)
        tally = Tally(model, model.subject(), first.target_cov, first.runs_left - self._kept_back)
        learner, before = Learner(tally, self._learner.rng), self._learner
        learner.begin(
            before.proposal.near_limit(TRIAL_MOTIONS, *TRIAL_RANGE) if before.guide else None
        )
        self._learner, self._settings, self._nearby = learner, settings, {}
        for name in dict.fromkeys([SYSTEM, *self._aims]) if learner.guide else ():
            with suppress(NoProgressError):
                own = (
                    learner
                    if name == SYSTEM
                    else learner.of_response(model.study.names.index(name))
                )
                self._nearby[name] = nearby = Nearby(own, [own.proposal.first])
                if (
                    abs(np.log(nearby.probability / self._aims.get(name, np.inf) + 1e-300))
                    < NEAR_TARGET
                ):
                    self._nearby[name] = Nearby(own, own.proposal.pools(ROOTS))
        return True

    def probabilities(self, design: np.ndarray) -> dict[str, float]:
        with suppress(OutOfRunsError):
            scores = self._scores(design) or {}
            return {name: self._nearby[name].probability_of(own) for name, own in scores.items()}
        return {}

    def trial(self, design: np.ndarray, cost: float, cost_gradient: np.ndarray) -> Trial:
        if (scores := self._scores(design)) is None:
            return Trial(design, cost, np.full(len(self._aims), np.inf))
        nearby, names, settings = self._nearby, list(self._aims), self._settings_of(design)
        rates = np.array([own.rate_at(value) for own, value in zip(self._settings, settings)])
        shortfall = [
            np.log(-ndtri(aim)) - nearby[name].safety(scores[name])
            if name in scores
            else WELL_WITHIN
            for name, aim in self._aims.items()
        ]

        def slopes() -> Slopes:
            jacobian = np.zeros((len(names), len(design)))
            for row, name in enumerate(names):
                if name in scores:
                    jacobian[row] = -nearby[name].slopes(settings, scores[name])[0] / rates
            return Slopes(cost_gradient, jacobian)

        probability = nearby[SYSTEM].probability_of(scores[SYSTEM]) if scores else 0.0
        return Trial(design, cost, np.array(shortfall), probability, NOISE, slopes)
