"""A topology study: its optimisation, and the check of the wall that comes of it."""

from __future__ import annotations

from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ...reliability.first_passage import passage_probability
from ..design.problem import Check
from ..design.verdict import judged
from ..execution.runner import digest
from ..execution.session import Session
from ..first_passage.arrays import passage_arrays, spectrum_arrays
from ..first_passage.shaking import shaking_findings
from ..results import Findings, Optimisation, ResponseRisk, Responses, WallDesign
from ..study import TopologyStudy
from ..study.design import SYSTEM
from .continuation import STAGES, best_step, continuation
from .export import export_design
from .problem import WallProblem

# The Ritz basis of the final check aims for the first error, and is remarked on past the second.
RITZ_TOLERANCE, RITZ_WARNING = 1e-6, 1e-3
GREY = (0.1, 0.9)  # the densities that are neither void nor solid
LEAST_RADIUS = 1.2  # elements, for the filter to reach a neighbour with some weight
SNAPSHOTS = 6


def check(study: TopologyStudy, session: Session) -> dict[str, Any]:
    problem = WallProblem(study)
    solid = problem.dynamics(problem.map.density(np.ones(problem.wall.shape), 1)[0], 3)
    return {
        "elements": int(np.prod(problem.wall.shape)),
        "steps": study.excitation.steps,
        "solid_first_frequency": solid.first_frequency,
        "solid_probability": passage_probability(problem.first_passage(solid), 0.02).value,
    }


def solve(study: TopologyStudy, session: Session) -> Findings:
    problem, domain, target = WallProblem(study), study.domain, study.design.target_probability
    with threadpool_limits(1):  # the matrices are too small to share out
        history, status = continuation(problem, session)
    final = best_step(history, status)
    penalty, sharpness, _ = STAGES[final["stage"]]
    density = problem.map.density(final["design"], sharpness)[0]
    dynamics = problem.dynamics(density, penalty, tolerance=RITZ_TOLERANCE)
    passage = problem.first_passage(dynamics)
    estimate = passage_probability(passage, study.analysis.target_cov, study.analysis.seed + 1)

    arrays = _history_arrays(problem, history, density)
    name = f"design-{digest(study.as_dict())[:8]}" if session.case else "design"
    wall = WallDesign(
        volume_fraction=density.mean(),
        grey_fraction=float(np.mean((density > GREY[0]) & (density < GREY[1]))),
        first_frequency=dynamics.first_frequency,
        reduction_error=dynamics.error,
        **export_design(problem, arrays["topology"], penalty, session.folder / name),
    )
    storeys = {
        f"storey {number + 1}": ResponseRisk(
            share=share,
            beta_min=passage.beta[:, number].min(),
            sigma_max=passage.sigma[number].max(),
        )
        for number, share in enumerate(estimate.share)
    }
    found = Findings.of(estimate, linear=True) + wall + Responses(responses=storeys)
    found += shaking_findings(study.excitation, [2 * np.pi / dynamics.first_frequency])
    found = found.warned(*_warnings(problem, dynamics.error)).with_arrays(
        **passage_arrays(passage, estimate, study.excitation.dt),
        **arrays,
        spectrum=spectrum_arrays(study.excitation),
    )
    outcome = Optimisation(
        objective=density.mean() * domain.width * domain.height * domain.thickness,
        status=status,
        iterations=len(history),
        target_probability=target,
    )
    return judged(found, outcome, {SYSTEM: Check(estimate.value, estimate.cov, target)})


def _warnings(problem: WallProblem, reduction_error: float) -> list[str]:
    found = []
    if reduction_error > RITZ_WARNING:
        found.append(
            f"The Ritz basis leaves an error of about {reduction_error:.1%} in the pulse responses."
        )
    if problem.study.design.filter_radius < LEAST_RADIUS * max(problem.wall.spacing):
        found.append(
            "design.filter_radius barely reaches the next element, "
            "so the design may be a chequerboard."
        )
    return found


def _history_arrays(
    problem: WallProblem, history: list[dict[str, Any]], density: np.ndarray
) -> dict[str, Any]:
    chosen = np.unique(np.linspace(0, len(history) - 1, SNAPSHOTS).astype(int))
    shown, domain = [history[i] for i in chosen], problem.study.domain
    snapshots = [problem.map.density(own["design"], STAGES[own["stage"]][1])[0] for own in shown]
    return {
        "topology": {
            "density": density,
            "size": [domain.width, domain.height],
            "snapshots": np.array(snapshots, "f4"),
            "snapshot_iterations": [step["iteration"] for step in shown],
        },
        "optimisation": {
            "objective": np.array([step["volume"] for step in history]),
            "probability": np.array([step["probability"] for step in history]),
        },
    }
