"""Which way is up in the model that OpenSees holds."""

from __future__ import annotations

import numpy as np

from .opensees import commands

IN_PLAN = 0.4  # of the model's extent: supports that lie this far up on average are not its base


def dimension() -> int:
    ops = commands()
    return max((len(ops.nodeCoord(node)) for node in ops.getNodeTags()), default=0)


def vertical_dof() -> int | None:
    """None on a line, and y in a plane. In space it is z or y: that along which the supports lie
    lowest."""
    ops, count = commands(), dimension()
    if count < 3:
        return 2 if count == 2 else None
    nodes = ops.getNodeTags()
    places = np.array([(*ops.nodeCoord(node), 0.0, 0.0)[:3] for node in nodes])
    # A diaphragm's own node is fixed too, but never in x.
    held = np.isin(nodes, [node for node in ops.getFixedNodes() if 1 in ops.getFixedDOFs(node)])
    size = np.ptp(places, axis=0)
    axes = [axis for axis in (2, 1) if size[axis] > 1e-9 * size.max()]
    if not (axes and held.any()):
        return 3

    def height_of_supports(axis: int) -> float:
        return round((places[held, axis] - places[:, axis].min()).mean() / size[axis], 2)

    axis = min(axes, key=height_of_supports)
    # A model with no depth in z, and supports all over, is a floor drawn in plan.
    return 3 if axes == [1] and height_of_supports(1) > IN_PLAN else axis + 1
