"""Tail-equivalent linearisation (Fujimura and Der Kiureghian, 2007).

FORM finds the most likely motion that takes a response to its limit at one step. The linear system
with the same design point stands in for the model at every step. Under an envelope, that system is
found where the shaking is strongest and is then driven by the modulated motion.

The load may be any `LoadOperator`. The equivalent system does not change in time, so under a load
whose frequencies do, it fits best near its design point's step.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ..first_passage import FirstPassage
from ..first_passage.limit_states import SIGNS
from .design_motion import DesignMotion, DesignSearch, Respond

# Which limits get a design point.
CONTENDER = 1.3  # those whose linear beta is within this factor of the least
APPROACHED = 0.7  # and those where a design motion has caused this demand
NEGLIGIBLE = 2  # but not those whose beta exceeds the least by this much


@dataclass(frozen=True)
class TailEquivalent:
    """The linear system that shares its design points with a nonlinear model.

    Attributes
    ----------
    system : FirstPassage
        It has a one-sided response for each of `motions`.
    motions : dict
        The design points, by (side, response) of the model. Limits left out are too safe to matter.
    """

    system: FirstPassage
    motions: dict[tuple[int, int], DesignMotion]


def tail_equivalent(
    respond: Respond,
    linear: FirstPassage,
    start: Mapping[tuple[int, int], DesignMotion] | None = None,
    report: Callable[[str], None] = lambda text: None,
) -> TailEquivalent:
    """Tail-equivalent linearisation (Fujimura and Der Kiureghian, 2007), an approximation.

    Parameters
    ----------
    respond : callable
        Runs the model. It takes loads of shape (runs, directions, steps), and returns the responses
        less their static values, of shape (runs, responses, steps).
    linear : FirstPassage
        The model while it stays elastic, with its load and limits.
    start : mapping, optional
        The `motions` of an earlier solution for a similar model.
    report : callable
        Is given a line of progress.

    Returns
    -------
    TailEquivalent
        Give its `system` to `passage_probability`.

    Raises
    ------
    ReliabilityError
        If the search does not converge.
    """
    search = DesignSearch(respond, linear, report)
    lowest = linear.beta.min(axis=2)
    sources = [(int(s), int(r)) for r, s in np.argwhere(np.isfinite(lowest).T)]
    motions: dict[tuple[int, int], DesignMotion] = {}
    # Yielding can make a safe-looking response govern, so any that a run takes near its limit is
    # solved too.
    tried: set[tuple[int, int]] = set()
    while todo := [
        key
        for key in sources
        if key not in tried
        and (lowest[key] < CONTENDER * lowest.min() or search.furthest[key] > APPROACHED)
    ]:
        side, response = key = min(
            todo, key=lambda key: (-round(float(search.furthest[key]), 1), lowest[key])
        )
        tried.add(key)
        mirror = motions.get((1 - side, response))
        negligible = min((motion.beta for motion in motions.values()), default=np.inf) + NEGLIGIBLE
        found = (mirror and search.mirrored(mirror)) or search.solve(
            side, response, (start or {}).get(key), negligible
        )
        if found is not None:
            motions[key] = found
    sources = sorted(motions)
    pulses = [motions[key].pulse for key in sources]
    signs = SIGNS[[side for side, _ in sources]]
    system = FirstPassage(
        linear.noise,
        np.stack(pulses, axis=1) * signs[:, None],
        [linear.margin[key] for key in sources],
        -np.inf,
    )
    return TailEquivalent(system, {key: motions[key] for key in sources})
