"""The arrays that show one failing run: its motion, its response and its hysteresis."""

from __future__ import annotations

from typing import Any

import numpy as np

from ....fem.outputs import StationLayout
from ..arrays import motion_arrays
from .model import YieldingModel


def failure_arrays(
    model: YieldingModel, variables: np.ndarray, others: np.ndarray
) -> dict[str, Any]:
    problem, (study,) = model.structure.problem, model.studies(others[None])
    load = model.loads([study], variables[None])[0]
    value = model.shake([study], variables[None], history=True)
    shown = motion_arrays(problem, load, value["history"][0])
    number, excitation = shown["response"], study.excitation
    shown["limits"] = np.array(study.response[number].bounds)
    arrays = {
        "time": excitation.dt * np.arange(1, problem.steps + 1),
        "pulses": problem.pulses,
        "design_point": {**shown, "sampled": True},
    }
    if not (stations := model.stations) or "motion" not in value:
        return arrays
    terms = study.responses[number].terms
    term, motion = terms[0], value["motion"][0]
    drift = len(terms) == 1 and len(term.tags) == 2 and term.dof in excitation.dof
    dof = term.dof if term.dof in excitation.dof else excitation.dof[0]
    mass = stations["mass"] * (stations["dofs"] == dof)
    if drift:
        mass = mass * _above(stations, term.tags, model)
    if not mass.any():
        return arrays
    ground = excitation.scales[excitation.dof.index(dof)] * load[excitation.dof.index(dof)]
    arrays["hysteresis"] = {
        "deformation": shown["history"] if drift else mass @ motion[0] / mass.sum(),
        "shear": -mass @ (motion[2] + ground),
        "response": number if drift else -1,
    }
    return arrays


def _above(stations: StationLayout, ends: tuple[int, ...], model: YieldingModel) -> np.ndarray:
    """The stations that a storey between two nodes carries: those that lie at least as high as its
    top, or in a chain of springs at least as far from the ground."""
    described = model.structure.model
    places = described["coordinates"][[described["nodes"].tolist().index(tag) for tag in ends]]
    axis = np.abs(places[1] - places[0]).argmax()
    if places[0, axis] != places[1, axis]:
        return stations["places"][:, axis] > places[:, axis].mean()
    depth = np.r_[np.full(len(stations["mass"]), np.inf), 0]  # the ground is last
    for _ in depth:
        for near, far in (stations["links"].T, stations["links"].T[::-1]):
            np.minimum.at(depth, far, depth[near] + 1)
    return depth[:-1] >= depth[:-1][np.isin(stations["sites"], ends)].max(initial=0)
