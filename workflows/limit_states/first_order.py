"""FORM and SORM for each limit state of a study, and their system."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...reliability.components import (
    FormResult,
    LimitState,
    LinearizedSystem,
    SormResult,
    combine,
    design_points,
    joint_design_point,
)
from ...reliability.components.limit_state import DEFAULT_STEP
from ...reliability.components.noise import step_for
from ...reliability.components.sorm import sorm_past_saddles
from ..results import ABSENT, Component
from ..study import ReliabilityStudy

SMALL_SYSTEM = 30  # planes
Planes = dict[str, list[FormResult]]


def planes_of(study: ReliabilityStudy, state: LimitState) -> list[FormResult]:
    analysis, vector = (
        study.analysis,
        study.vector().reordered(study.limit_states[state.name].order or ()),
    )
    return design_points(
        state,
        vector,
        most=analysis.design_points,
        start=analysis.start,
        max_iterations=analysis.max_iterations,
    )


def second_order(
    study: ReliabilityStudy, planes: Planes
) -> tuple[dict[str, list[SormResult]], dict[str, int]]:
    """By limit state, SORM at each design point, and the number of saddles that were skipped."""
    options = {"formula": study.analysis.sorm, "curvatures": study.analysis.curvatures}
    found = {name: sorm_past_saddles(own, **options) for name, own in planes.items()}
    return {n: own[0] for n, own in found.items()}, {n: own[1] for n, own in found.items()}


def system_of(
    study: ReliabilityStudy,
    states: Mapping[str, LimitState],
    planes: Planes,
    curved: Mapping[str, list[SormResult]] | None = None,
) -> LinearizedSystem:
    table = study.system
    if table.linearization == "joint":
        # Each cut set linearises its members at a point of its own, so each gets its own copies.
        copies = [
            {
                f"{number}.{name}": plane
                for name, plane in zip(
                    members, joint_design_point([states[n] for n in members], study.vector())
                )
            }
            for number, members in enumerate(table.cut_sets or [])
        ]
        return combine(
            {key: plane for cut in copies for key, plane in cut.items()}, cut_sets=copies
        )
    beta = [result.beta for found in curved.values() for result in found] if curved else None
    return combine(planes, cut_sets=table.cut_sets, link_sets=table.link_sets, beta=beta)


def system_cov(size: int) -> float:
    """The default error of a system integral. A small one takes milliseconds, so it is finer."""
    return 0.002 if size <= SMALL_SYSTEM else 0.01


def differences_of(state: LimitState) -> dict[str, Any]:
    """A component's `step` and `noise`, where they are not those of a smooth function."""
    return {
        "step": state.step if state.step != DEFAULT_STEP else ABSENT,
        "noise": state.noise if step_for(state.noise) else ABSENT,
    }


def component_of(
    study: ReliabilityStudy,
    found: Sequence[FormResult],
    curved: Sequence[SormResult] | None = None,
    cov: float | None = None,
    saddles: int = 0,
) -> Component:
    """A limit state with these design points. Its probability is that of their union."""

    def by_variable(values: np.ndarray) -> dict[str, float]:
        return dict(zip(study.variables, values))

    union = combine({"": found}, beta=[result.beta for result in curved] if curved else None)
    estimate = union.probability(target_cov=cov or system_cov(len(found)), seed=study.analysis.seed)
    nearest = found[0]
    component = Component(
        beta=nearest.beta,
        probability=estimate.value,
        design_point=nearest.design_point,
        alpha=by_variable(nearest.alpha),
        gamma=by_variable(nearest.gamma),
        delta=by_variable(nearest.delta),
        eta=by_variable(nearest.eta),
        beta_by_constant={name: nearest.derivative(name) for name in nearest.function.constants},
        design_points=[
            {"beta": own.beta, "alpha": by_variable(own.alpha), "design_point": own.design_point}
            for own in found
        ],
        method=nearest.method,
        iterations=nearest.iterations,
        order=nearest.order,
        **differences_of(nearest.function.limit_state),
    )
    if not curved:
        return component
    return replace(
        component,
        # Across a saddle the points' domains join, so one point's SORM index describes none.
        beta=nearest.beta if saddles else curved[0].beta,
        saddles=saddles or ABSENT,
        form_beta=nearest.beta,
        method=curved[0].method,
        curvatures=curved[0].curvatures.tolist(),
        sorm=curved[0].probabilities,
    )
