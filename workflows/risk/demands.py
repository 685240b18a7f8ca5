"""Plain samples of the peak demands at a level, under the names that loss models give them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..study import FirstPassageStudy

# By response type, FEMA P-58's name and the unit.
_KINDS = {
    "drift": ("PID", "unitless"),
    "residual-drift": ("RID", "unitless"),
    "acceleration": ("PFA", "g"),
}


def demand_arrays(
    study: FirstPassageStudy, by_level: Mapping[float, tuple[np.ndarray, np.ndarray]]
) -> dict[str, Any]:
    """From each level's extremes (samples, 2, responses) and the ground's peaks (samples,
    directions). Storeys are numbered in the order in which their drifts are listed."""
    excitation, counts, floors = study.excitation, Counter[tuple[str, int]](), dict[Any, int]()
    g, directions = excitation.g or 1.0, excitation.dof[:2]
    columns = {f"1-PFA-0-{i + 1}": (len(study.response) + i, "g") for i in range(len(directions))}
    listed = sorted(enumerate(study.response), key=lambda own: own[1].type != "drift")
    for number, response in listed:
        dof = response.dof or directions[0]
        if response.type not in _KINDS or response.relative or dof not in directions:
            continue
        name, unit = _KINDS[response.type]
        counts[name, dof] += 1
        top = response.nodes[1] if response.nodes else response.node
        place = (
            floors.setdefault(top, counts[name, dof])
            if name == "PID"
            else floors.get(top, counts[name, dof])
        )
        columns.setdefault(f"1-{name}-{place}-{directions.index(dof) + 1}", (number, unit))
    places, units = zip(*columns.values())
    weights = [*(abs(own.weight) for own in study.response), 1.0, 1.0]
    sizes = [weights[place] * (g if unit == "g" else 1.0) for place, unit in columns.values()]
    values = [
        np.hstack([np.abs(extremes).max(axis=1), ground])[:, list(places)] / sizes
        for extremes, ground in by_level.values()
    ]
    found = {"levels": list(by_level), "names": list(columns), "units": list(units)}
    return {"demands": {**found, "values": np.array(values)}}
