"""The floor that each response's nodes are on, counted from the ground as loss models count."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from ...fem.storeys import Survey, find_storeys
from ...fem.storeys.vertical import vertical_axis
from ..execution.runner import Failure
from ..execution.session import Session
from ..first_passage.inspection import task
from ..first_passage.variants import at_means
from ..study import FirstPassageStudy

Pair = tuple[int, int]
SAME_FLOOR = 0.1  # of the usual storey's height: a joint's depth, or a step in a slab


def floors_of(
    study: FirstPassageStudy,
    drifts: Sequence[Pair],
    nodes: Collection[int],
    supports: Collection[int],
    session: Session,
) -> dict[int, int]:
    """By node, where it can be told. The study's `drifts` are its storeys. The model's own fill the
    gaps where they leave out some of the `nodes`, or where one of them may be a roof drift."""
    found = _climbed(drifts, {node: node for node in nodes}, supports)
    several = len(set(drifts)) > 1
    if not nodes or (several and len(set(found.values())) == len(nodes)):  # one line of storeys
        return found
    (survey,) = session.runner.attempt([task(at_means(study), Survey())])
    if isinstance(survey, Failure):
        return found
    storeys = [(own.nodes[0], own.nodes[-1]) for own in find_storeys(survey).storeys]
    ground = {*supports, *(low for low, _ in storeys[:1])}
    for pairs in [drifts] * several + [[*drifts, *storeys]]:
        upwards, level = _levels(survey, pairs, {*nodes, *ground}.union(*pairs))
        found = _climbed(upwards, level, ground)
        floors, levels = {found.get(node) for node in nodes}, {level[node] for node in nodes}
        if None not in floors and len(floors) == len(levels) > 2:
            break
    return found


def _levels(
    survey: Mapping[str, Any], pairs: Sequence[Pair], nodes: set[int]
) -> tuple[list[Pair], dict[int, int]]:
    """The pairs from bottom to top, and a label that the nodes of a floor share. They are those at
    one height; or in a model with no height, those that are tied together."""
    tags, (up, _) = survey["nodes"].tolist(), vertical_axis(survey)
    if up is None:
        level = {node: node for node in tags}
        for _, tied, _ in survey["ties"]:
            merged = {level[node] for node in tied if node in level}
            level = {node: min(merged) if own in merged else own for node, own in level.items()}
        return list(pairs), level
    height = dict(zip(tags, survey["coordinates"][:, up]))
    rises = [abs(height[high] - height[low]) for low, high in pairs]
    ordered = sorted(nodes, key=height.__getitem__)
    steps = np.diff([height[node] for node in ordered]) > SAME_FLOOR * np.median(rises or [0])
    upwards = [(a, b) if height[a] <= height[b] else (b, a) for a, b in pairs]
    return upwards, dict(zip(ordered, [0, *np.cumsum(steps).tolist()]))


def _climbed(
    pairs: Sequence[Pair], level: Mapping[int, int], ground: Collection[int]
) -> dict[int, int]:
    """Each node's floor is the most storeys by which the ground leads up to it. A roof drift then
    spans several."""
    storeys = {(level[low], level[high]) for low, high in pairs if level[low] != level[high]}
    tops = {high for _, high in storeys}
    floor = {level[node]: 0 for node in ground if node in level and level[node] not in tops}
    for _ in storeys:
        for low, high in storeys:
            if low in floor:
                floor[high] = max(floor.get(high, 0), floor[low] + 1)
    return {node: floor[own] for node, own in level.items() if own in floor}
