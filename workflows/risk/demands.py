"""Plain samples of the peak demands at a level, under the names that loss models give them."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from ...fem.transient import RUNAWAY
from ..execution.session import Session
from ..results import Findings
from ..study import FirstPassageStudy
from .floors import floors_of

_KINDS = {"drift": "PID", "residual-drift": "RID", "acceleration": "PFA"}  # FEMA P-58's names
COLLAPSE_DRIFT = 0.1  # a storey past this, and past its own limit, has fallen


class Samples(NamedTuple):
    extremes: np.ndarray  # (samples, 2, responses)
    ground: np.ndarray  # (samples, directions): its peaks
    stopped: np.ndarray | bool = False  # (samples,): whether the run ended before the motion


def demand_findings(
    study: FirstPassageStudy,
    by_level: Mapping[float, Samples],
    supports: Collection[int],
    session: Session,
) -> Findings:
    columns, left_out = _columns(study, supports, session)
    g, weights = study.excitation.g or 1.0, [abs(own.weight) for own in study.response]
    units = ["g" if "PFA" in name else "unitless" for name in columns]
    values, collapsed = [], []
    for own in by_level.values():
        peaks = np.hstack([np.abs(own.extremes).max(axis=1) / weights, own.ground])
        values.append(np.transpose([peaks[:, places].max(axis=1) for places in columns.values()]))
        collapsed.append(own.stopped | _collapsed(study, peaks[:, : len(weights)]))
    demands = {
        "levels": list(by_level),
        "names": list(columns),
        "units": units,
        "values": np.array(values) / [g if unit == "g" else 1.0 for unit in units],
        "collapsed": np.array(collapsed),
    }
    warnings = [
        f"At {level:.4g} g, {own.sum()} of the {len(own)} demand samples collapsed or stopped "
        "early. The export for pelicun holds the others, and gives that share in a file of its own."
        for level, own in zip(by_level, collapsed)
        if own.any()
    ]
    if left_out:
        warnings.append(
            f"The export for pelicun leaves out {', '.join(map(repr, left_out))}: it takes only "
            "a storey's or the roof's drift, and the acceleration of a floor that can be told."
        )
    # Samples that nobody asked for are no cause for a warning.
    asked = bool(study.hazard and study.hazard.demand_levels)
    return Findings(warnings=tuple(warnings) * asked, arrays={"demands": demands})


def _columns(
    study: FirstPassageStudy, supports: Collection[int], session: Session
) -> tuple[dict[str, list[int]], list[str]]:
    """By name, the responses of which it is the largest, with the ground's peaks after them. And
    the responses that have no floor."""
    directions = study.excitation.dof[:2]
    kept = {
        number: own
        for number, own in sorted(enumerate(study.response), key=lambda own: own[1].type != "drift")
        if own.type in _KINDS and not own.relative and (own.dof or directions[0]) in directions
    }
    nodes = {number: own.nodes or (own.node or 0,) for number, own in kept.items()}
    drifts = [own.nodes for own in kept.values() if own.nodes]
    floors = floors_of(study, drifts, set[int]().union(*nodes.values()), supports, session)
    columns, left_out = dict[str, list[int]](), []
    for number, own in kept.items():
        ends = [floors[node] for node in nodes[number] if node in floors]
        if len(ends) == len(nodes[number]) and np.ptp(ends) == len(ends) - 1:
            name = f"{_KINDS[own.type]}-{max(ends)}"
        elif own.type == "drift" and sorted(ends) == [0, max([1, *floors.values()])]:
            name = "PRD-1"  # the roof's
        else:
            left_out.append(own.name)
            continue
        direction = directions.index(own.dof or directions[0]) + 1
        columns.setdefault(f"1-{name}-{direction}", []).append(number)
    ground = {f"1-PFA-0-{i + 1}": [len(study.response) + i] for i in range(len(directions))}
    return ground | columns, left_out


def _collapsed(study: FirstPassageStudy, peaks: np.ndarray) -> np.ndarray:
    """A limit alone may be one of slight damage, so passing it is no collapse."""
    ceilings = []
    for own in study.response:
        limit = max(abs(side) for side in own.bounds if np.isfinite(side)) / abs(own.weight)
        is_drift = own.type.endswith("drift")
        ceilings.append(max(limit, COLLAPSE_DRIFT) if is_drift else RUNAWAY * limit or np.inf)
    return np.logical_not((peaks < ceilings).all(axis=1))
