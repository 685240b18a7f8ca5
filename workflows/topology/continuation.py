"""The optimisation loop, whose penalty and projection grow by stages."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..execution.runner import digest
from ..execution.session import Session
from .mma import MovingAsymptotes
from .problem import WallProblem

# The SIMP penalty, the projection's sharpness, and the most iterations to spend there.
STAGES = (
    (1.5, 1, 20),
    (2, 1, 25),
    (3, 1, 50),
    (3, 2, 40),
    (3, 4, 40),
    (3, 8, 40),
    (3, 16, 40),
    (3, 32, 200),
)
SETTLED = 10  # iterations over which the volume must stand still
NARROW = 0.01  # in ln beta: a shortfall that is left to the final check to judge
STILL_VOLUME, STILL_SHORTFALL = 0.002, 0.02  # the shares by which each may then vary
# In ln beta: the shortfalls at which the last stage ends, and at which any other does.
MET, NEARLY_MET = 0.001, 0.003
# A density moves by at most the first in an iteration. A sharp projection magnifies each move, so
# it is also kept under the second over the sharpness.
LARGEST_MOVE, MOVE_BY_SHARPNESS = 0.15, 0.6
REVISION = 1  # raise it when the loop changes, so that stored iterations are not resumed


def best_step(history: list[dict[str, Any]], status: str) -> dict[str, Any]:
    """The last; or short of convergence, the safest and then the lightest."""
    if status == "converged":
        return history[-1]
    # Grey designs from before the full penalty cannot be built.
    built = [step for step in history if STAGES[step["stage"]][0] == STAGES[-1][0]] or history
    return min(
        built, key=lambda step: (max(step["shortfall"], NEARLY_MET), -step["stage"], step["volume"])
    )


def _share_done(history: list[dict[str, Any]], most: int) -> float:
    """The stages to come are taken to be as long as those so far."""
    stage = history[-1]["stage"]
    within = sum(step["stage"] == stage for step in history) / STAGES[stage][2]
    return max((stage + within) / len(STAGES), len(history) / most)


def continuation(problem: WallProblem, session: Session) -> tuple[list[dict[str, Any]], str]:
    """Each iteration's record, and the status. Stored iterations are not repeated."""
    study, optimiser = problem.study, MovingAsymptotes()
    settings = study.design.model_dump(exclude={"max_iterations"})
    key = digest(
        REVISION,
        study.domain.model_dump(),
        problem.noise,
        study.excitation.dt,
        study.excitation.scales,
        settings,
        study.analysis.seed,
    )
    design, stage = np.full(problem.wall.shape, study.design.start), 0
    history: list[dict[str, Any]] = []
    for iteration in range(study.design.max_iterations):
        penalty, sharpness, longest = STAGES[stage]
        optimiser.visit(design)
        step = session.store.get(f"{key}-{iteration}")
        if step is None:
            found = problem.evaluate(design, penalty, sharpness)
            move = min(LARGEST_MOVE, MOVE_BY_SHARPNESS / sharpness)
            following = optimiser.step(
                found.volume_by_design, found.shortfall, found.by_design, move
            )
            step = {
                "iteration": iteration,
                "stage": stage,
                "volume": found.density.mean(),
                "probability": found.probability,
                "shortfall": found.shortfall,
                "next_design": following.astype("f4"),
            }
            session.store.put(f"{key}-{iteration}", step)
        history.append({**step, "design": design.astype("f4")})
        design = history[-1].pop("next_design").astype(float)
        session.tick(
            f"iteration {iteration + 1}: volume fraction {step['volume']:.3f}, probability "
            f"{step['probability']:.3g}",
            _share_done(history, study.design.max_iterations),
        )

        here = [entry for entry in history if entry["stage"] == stage]
        volumes, shortfalls = (
            [entry[name] for entry in here[-SETTLED:]] for name in ("volume", "shortfall")
        )
        still = len(here) >= SETTLED and np.ptp(volumes) < STILL_VOLUME * volumes[-1]
        stuck = (
            still
            and min(shortfalls) > NARROW
            and np.ptp(shortfalls) < STILL_SHORTFALL * shortfalls[-1]
        )
        if stage < len(STAGES) - 1:
            stage += (still and shortfalls[-1] < NEARLY_MET) or stuck or len(here) >= longest
        elif still and shortfalls[-1] < MET:
            return history, "converged"
        elif stuck:
            # Sharp edges can hold a design still although a safer one exists.
            solid = problem.evaluate(np.ones(problem.wall.shape), penalty, sharpness)
            return history, "infeasible" if solid.shortfall > NARROW else "stalled"
        elif len(here) >= longest:
            return history, "converged" if still and max(shortfalls) <= NARROW else "stalled"
    return history, "out of iterations"
