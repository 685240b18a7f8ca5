"""The search for a design when the model yields, on a guide that follows the design."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress

import numpy as np
from scipy.special import ndtri

from ....fem.errors import ModelError
from ....reliability.nonlinear.estimate import Tally
from ....reliability.nonlinear.learning import Learner
from ....reliability.nonlinear.nearby import Nearby
from ....reliability.optimization import Optimum, Trial
from ....reliability.splitting import NoProgressError
from ....reliability.subproblem import LocalModel, Scale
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

# Lengths are in the optimiser's coordinates, where 0.2 is about a fifth of a variable.
REACH, LEAST_REACH, MOST_REACH = 0.15, 0.04, 0.5  # of a step: at first, and its bounds
FITTED = 0.2  # a guide is fitted to designs this far apart, or as far as a step if that is less
SETTLED = 0.5  # of the reach: an optimum this near the guide's own design is the last
FORESEEN = (
    0.03,
    0.08,
)  # in ln β: a step that is foreseen so well lets the next grow, or shrinks it
GROWTH = 1.5  # of the reach after such a step
# One step is made of moves on the guide alone, of at most these shares of the reach. Storeys that
# yield draw drift from each other, so the guide's slopes are read over a short stride.
MOVES, STRIDE = 0.5 * 0.65 ** np.arange(7), 0.02
CURVATURE = 0.1  # of the objective; enough to keep a variable that does not matter in place
NEAR_TARGET, ROOTS = 2.0, 8000  # within the first in ln P, a probability is worth so many roots
NOISE, WELL_WITHIN = 3e-3, -0.5  # in ln β: what a guide can tell; and a target out of play
SEARCH_SHARE = 0.5  # of `analysis.max_runs`; the rest is for checking the design
STAND_IN = "The design was found {} and checked by sampling; a slightly cheaper one may exist."
CHECKS = (2, 4)  # a design typically costs as much as so many analyses


class GuidedSearch:
    """Steps from design to design. Each step is the optimum, within its reach, of a guide that was
    fitted around the last.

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
        self._scale, self._reach = Scale(objective.lower, objective.upper), REACH
        self._fitted = FITTED
        self._kept_back = int((1 - SEARCH_SHARE) * model.runs_left)
        typical = np.multiply(guided_runs(model.target_cov), CHECKS)
        self._learner = begin(model, tuple(typical), SEARCH_SHARE)[0]
        self._settings: list[Setting] = []
        self._nearby: dict[str, Nearby] = {}
        self.out_of_runs = False

    def search(
        self, start: np.ndarray, iterations: int, tolerance: float, record: Callable[[Trial], None]
    ) -> Optimum:
        """A guide that is in place is kept, since the aims may have been corrected for it."""
        if not self._settings and not self._move_to(start):
            raise self._first.study.fault("a limit is already crossed at rest")
        history, before, status = [self._trial(start)], 0 * start, ""
        record(history[0])
        while not status:
            step, here = self._best_step(), self._trial(self._centre)
            found = self._trial(self._scale.moved(here.design, step))
            if found.misses and (dearer := self._dearer(here)).safer_than(found):
                found, step = dearer, self._settings_of(dearer.design) * self._fitted
            slight = abs(here.objective - found.objective) <= tolerance * abs(found.objective)
            cramped = self._reach <= LEAST_REACH and step @ before <= 0
            near = np.abs(step).max() <= SETTLED * min(self._reach, FITTED)
            if (near or slight or cramped) and not found.misses:
                status = "converged"
            elif (near or cramped) and not found.safer_than(here):
                status = "infeasible"
            elif len(history) >= iterations:
                found, status = here, "out of iterations"
            elif self._first.runs_left - self._kept_back < LEAST_RUNS:
                self.out_of_runs, status = True, "stalled"
            elif there := self._stepped(found, turned=step @ before < 0):
                found, before = there, step
            elif self._reach <= LEAST_REACH:
                found, status = here, "stalled"
            else:
                self._reach = max(self._reach / 3, LEAST_REACH)
            history.append(found)
            record(found)
        return Optimum(history[-1], status, history)

    def can_go_on(self) -> bool:
        """After a check. If so, the runs that are left are shared out again."""
        self._kept_back = int((1 - SEARCH_SHARE) * self._first.runs_left)
        self.out_of_runs |= self._kept_back < 2 * LEAST_RUNS
        return not self.out_of_runs

    def cautions(self) -> tuple[str, ...]:
        if self.out_of_runs:
            return ("The search for the design was cut short by analysis.max_runs.",)
        return (STAND_IN.format("on a guide to the model"),)

    @property
    def _centre(self) -> np.ndarray:
        return np.array([own.value for own in self._settings])

    def _settings_of(self, design: np.ndarray) -> np.ndarray:
        return np.array([own.setting_of(value) for own, value in zip(self._settings, design)])

    def _best_step(self) -> np.ndarray:
        """From the guide's own design, in the optimiser's coordinates."""
        centre, step = self._centre, np.zeros(len(self._settings))
        room = np.clip(self._scale.room(centre), -self._reach, self._reach)
        for radius in self._reach * MOVES:
            for nearby in self._nearby.values():
                nearby.look_at(step / self._fitted, STRIDE / self._fitted)
            design = self._scale.moved(centre, step)
            gradient = self._objective(design)[1] * self._scale.unit(design)
            step = step + _optimum(gradient, self._shortfalls, step, room - step, radius)
        return step

    def _dearer(self, here: Trial) -> Trial:
        """With more of all that costs. Slopes that zigzag across a ridge may not find that."""
        more = self._reach * np.sign(self._objective(here.design)[1])
        return self._trial(self._scale.moved(here.design, more))

    def _stepped(self, foreseen: Trial, turned: bool) -> Trial | None:
        """The design by a guide of its own, or None if it cannot be analysed. The reach follows
        how well the last guide foresaw it."""
        reach = self._reach
        self._reach = max(reach / 2, LEAST_REACH) if turned else reach
        try:
            if not self._move_to(foreseen.design):
                return None
        except (ModelError, StudyError) as error:
            self._first.session.say(f"stepping back from a design that failed: {error}")
            return None
        found = self._trial(foreseen.design)
        both = np.maximum([found.shortfall, foreseen.shortfall], -FORESEEN[1])
        miss = np.abs(both[0] - both[1]).max()
        if not turned and (miss < FORESEEN[0] or foreseen.misses):
            self._reach = min(GROWTH * reach, MOST_REACH)
        elif miss > FORESEEN[1]:
            self._reach = max(reach / 2, LEAST_REACH)
        return found

    def _move_to(self, design: np.ndarray) -> bool:
        """Fit a guide around a design. False if that crosses a limit at rest."""
        first, objective, scale = self._first, self._objective, self._scale
        if (found := self._models(design)) is None:
            return False
        fitted = min(self._reach, FITTED)
        units = fitted * np.where(scale.logarithmic, 1, scale.unit(design))
        ends = np.clip(scale.room(design) / fitted, -1, 1).T.tolist()
        settings = [
            Setting(design_key(found[0], name), value, unit, logarithmic, *own)
            for name, value, unit, logarithmic, own in zip(
                objective.names, design, units, scale.logarithmic, ends
            )
        ]
        model = type(first)(*found, first.session, first.substeps).with_settings(settings)
        tally = Tally(model, model.subject(), first.target_cov, first.runs_left - self._kept_back)
        learner, before = Learner(tally, self._learner.rng, model.propose), self._learner
        learner.begin(before.near_limit(TRIAL_MOTIONS, *TRIAL_RANGE) if before.guide else None)
        if learner.guide:  # or a step could gain by moving the failure to where the guide is blind
            learner.screen()
        self._learner, self._settings, self._fitted, self._nearby = learner, settings, fitted, {}
        for name in dict.fromkeys([SYSTEM, *self._aims]) if learner.guide else ():
            with suppress(NoProgressError):
                own = (
                    learner
                    if name == SYSTEM
                    else learner.of_response(model.study.names.index(name))
                )
                pools, aim = [own.proposal.first], np.log(self._aims.get(name, np.inf))
                if abs(np.log(own.calibration.probability) - aim) < NEAR_TARGET:
                    pools += own.proposal.pools(ROOTS)
                self._nearby[name] = Nearby(own, pools)
        return True

    def probabilities(self, design: np.ndarray) -> dict[str, float]:
        """By the guide that is in place, but for any target that cannot be missed."""
        settings = self._settings_of(design)
        for nearby in self._nearby.values():
            nearby.look_at(settings)
        logs = {name: own.log_probability(settings)[0] for name, own in self._nearby.items()}
        return {name: float(np.exp(min(own, 0))) for name, own in logs.items()}

    def _shortfalls(self, step: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """In ln β, by target, and their slopes."""
        values = np.full(len(self._aims), WELL_WITHIN)
        jacobian = np.zeros((len(values), len(step)))
        for row, (name, aim) in enumerate(self._aims.items()):
            if name in self._nearby:
                safety, slopes = self._nearby[name].safety(step / self._fitted)
                values[row], jacobian[row] = np.log(-ndtri(aim)) - safety, -slopes / self._fitted
        return values, jacobian

    def _trial(self, design: np.ndarray) -> Trial:
        probability = self.probabilities(design).get(SYSTEM, 0.0)
        shortfall = self._shortfalls(self._settings_of(design) * self._fitted)[0]
        return Trial(design, self._objective(design)[0], shortfall, probability, NOISE)


def _optimum(
    gradient: np.ndarray,
    shortfalls: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]],
    start: np.ndarray,
    room: np.ndarray,
    radius: float,
) -> np.ndarray:
    """The step from `start` that SQP would take, but with the `shortfalls` themselves."""

    class Guided(LocalModel):
        def shortfalls(self, step: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return shortfalls(start + step)

    size, curved = np.abs(gradient).sum() or 1.0, CURVATURE * np.eye(len(start))
    return Guided(size, gradient / size, curved, *shortfalls(start), {}, room).step(radius)[0]
