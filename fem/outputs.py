"""What each job gives. These are dictionaries of arrays and plain values, as the store keeps."""

from __future__ import annotations

from typing import NotRequired, TypedDict

import numpy as np


class Output(TypedDict):
    seconds: NotRequired[float]  # that the job took; whoever runs it adds this


class Description(Output):
    """A model at rest. Tables by dof have the dof as text, as JSON needs."""

    dimension: int
    nodes: np.ndarray
    coordinates: np.ndarray  # (nodes, 3)
    supports: np.ndarray  # the nodes that are held in the first shaken direction
    nodal_mass: np.ndarray  # (directions, nodes)
    elements: np.ndarray
    connectivity: np.ndarray  # (elements, 8), the last node repeated
    diaphragms: list[int]  # their own nodes
    mass: dict[str, float]
    static_load: dict[str, float]
    static: np.ndarray  # each response's value
    periods: list[float]
    damping: str
    damping_ratios: list[float | None]
    elastic: bool  # whether it is made only of parts known to be linear
    elastic_materials: bool  # the same, but for its beams' geometry
    large: bool  # whether its steps are worth saving
    solver: str | None  # the quickest `system`, if they were timed
    solves: int  # iterations that take as long as a factorisation; 0 if not timed
    opensees: str  # the version
    notes: list[str]


class StopAccount(TypedDict):
    file: str
    cell: NotRequired[int]  # of a notebook
    line: int
    stopped_at: str
    left_out: list[str]


class Omission(TypedDict):
    """Something that a script does, and upcross's analyses do not."""

    name: str  # by which `model.ignore` knows it
    what: str  # with its line
    effect: str
    harmful: bool  # whether it would change the answer


class Inspection(Description):
    script: StopAccount
    omissions: list[Omission]
    parameters: dict[str, float]


class Sequel(Output):
    """What a script does after its earthquake."""

    ambiguity: str | None  # the refusal of one that shakes another model too
    unfinished: str | None  # why it could not be followed to its end
    omissions: list[Omission]  # of its earthquake


class ImpulseResponses(Output):
    static: np.ndarray  # (responses,)
    impulse: np.ndarray  # (responses, integration steps)
    finer: NotRequired[np.ndarray]  # at half the step


class Proof(Output):
    history: np.ndarray  # (responses, steps), less the static values
    linear: np.ndarray  # the same, if the model were linear
    nonlinear_members: int  # whose own forces or deformations were not linear
    overshoot: float  # the most that a member was strained, over what was asked of it
    blends: np.ndarray  # (blends, directions, steps): pulse runs, of which each gauge is a sum
    weights: np.ndarray  # (gauges, blends)


class TimeHistories(Output):
    extremes: np.ndarray  # (runs, 2, responses): for the upper and the lower limit
    completed: np.ndarray  # (runs,): steps
    rescued: np.ndarray  # (runs,): steps that needed another algorithm
    settled: np.ndarray  # (runs,): whether it ended early, far past a limit
    restless: np.ndarray  # (runs,): whether its free vibration did not die down
    first: np.ndarray  # (runs,): the response that crossed a limit first, if they were watched
    history: NotRequired[np.ndarray]  # (runs, responses, steps); NaN past the last completed
    motion: NotRequired[np.ndarray]  # (runs, 3, stations, steps), likewise


class StationLayout(Output):
    freedoms: np.ndarray  # (freedoms, 2): each a node and a dof
    weights: np.ndarray  # (stations, freedoms)
    mass: np.ndarray  # (stations,)
    dofs: np.ndarray  # (stations,)
    sites: np.ndarray  # (stations,): the node in the middle of each
    places: np.ndarray  # (stations, 3): its coordinates
    links: np.ndarray  # (links, 2): stations, or -1 for the ground
    gauges: NotRequired[np.ndarray]  # (gauges, stations): members' deformations and forces
    elements: NotRequired[np.ndarray]  # (gauges, a few): the tags that each stands for, or -1


class Arguments(Output):
    required: list[str]
    optional: list[str]
    takes_any: bool


class Values(Output):
    values: np.ndarray  # (points,), or (points, names) for a gradient
    quickest: float  # the seconds of the quickest call
    # Only if some call left an analysis unconverged.
    endings: NotRequired[np.ndarray]  # (points,): as `convergence` numbers them
    unconverged_at: NotRequired[str]  # the place of the worst one's `analyze`
