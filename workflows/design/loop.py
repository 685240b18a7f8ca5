"""Optimise, verify and aim again, until the full analysis confirms the optimum."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from ...fem.errors import ModelError
from ...reliability.errors import ReliabilityError
from ...reliability.optimization import Optimum, Trial, minimize
from ..errors import StudyError
from ..execution.runner import digest
from ..results import Findings, Optimisation
from ..study.design import SYSTEM
from .problem import Check, DesignProblem
from .verdict import judged, out_of_reach, status_of

CORRECTIONS = 4  # each costs a full analysis; a stand-in that needs more is a poor one
ACTIVE = 0.02  # in ln β: a target this near shapes the design
# A checked probability may lie this share above its target, or the second below an active one, and
# two standard errors more. Erring on the safe side costs only a little material.
ABOVE, BELOW = 0.01, 0.05


def optimise(problem: DesignProblem) -> Findings:
    """The full analysis of the best design found, with the optimisation's verdict."""
    design, history = problem.start, list[Trial]()
    corrected, confirmed = False, None
    for attempt in range(CORRECTIONS + 1):
        last = attempt == CORRECTIONS
        optimum = _search(problem, design, max(problem.max_iterations - len(history), 1))
        design, history = optimum.best.design, history + optimum.history
        if confirmed is not None and np.array_equal(design, confirmed):
            break
        if not last and problem.refine(design):
            continue
        problem.session.say("checking the design with fresh random numbers")
        found = problem.verify(design, attempt)
        checks = problem.checks(found)
        off, (missed, met) = _off_target(optimum, checks), out_of_reach(optimum, checks)
        settled = not met and (problem.exact or not off)
        # A target is not given up on the word of a stand-in that has yet to be corrected.
        done = (problem.exact or corrected) if missed else settled
        if done or last or len(history) >= problem.max_iterations or not problem.can_go_on():
            break
        problem.aim_again(optimum, found, met)
        # If the search now stays where it is, this check stands.
        corrected, confirmed = True, design if met and not missed and off <= met else None
    outcome = Optimisation(
        design=problem.objective.values(design),
        objective=optimum.best.objective,
        status=status_of(optimum, checks),
        iterations=len(history),
        target_probability=problem.targets.get(SYSTEM),
    )
    found = found.with_arrays(optimisation=_history_arrays(history))
    return judged(found, outcome, checks).warned(*problem.cautions())


def _search(problem: DesignProblem, start: np.ndarray, iterations: int) -> Optimum:
    if own := problem.own_search(start, iterations, partial(_record, problem)):
        return own
    objective, started = problem.objective, False

    def evaluate(design: np.ndarray) -> Trial:
        nonlocal started
        cost, cost_gradient = objective(design)
        try:
            trial = problem.evaluate(design, cost, cost_gradient)
        except (ModelError, ReliabilityError, StudyError) as error:
            if not started:  # the fault is the user's to know of
                raise
            problem.session.say(f"stepping back from a design that failed: {error}")
            return Trial(design, cost, np.full(len(problem.targets), np.inf))
        started = True
        _record(problem, trial)
        return trial

    bounds = objective.lower, objective.upper
    return minimize(
        evaluate, start, *bounds, tolerance=problem.precision, max_iterations=iterations
    )


def _record(problem: DesignProblem, trial: Trial) -> None:
    values = problem.objective.values(trial.design)
    record = {
        "design": values,
        "objective": trial.objective,
        "probability": trial.probability,
        "shortfall": trial.shortfall,
    }
    problem.session.store.put(f"iteration-{digest(problem.study.as_dict(), values)}", record)
    problem.session.say(f"objective {trial.objective:.6g}, probability {trial.probability:.3g}")


def _off_target(optimum: Optimum, checks: Mapping[str, Check]) -> set[str]:
    off = set()
    for (name, check), shortfall in zip(checks.items(), optimum.best.shortfall):
        excess, error = check.probability / check.target - 1, 2 * (check.cov or 0)
        if excess > ABOVE + error or (shortfall > -ACTIVE and -excess > BELOW + error):
            off.add(name)
    return off


def _history_arrays(history: Sequence[Trial]) -> dict[str, np.ndarray]:
    return {
        "objective": np.array([trial.objective for trial in history]),
        "probability": np.array([trial.probability for trial in history]),
        "design": np.array([trial.design for trial in history]),
    }
