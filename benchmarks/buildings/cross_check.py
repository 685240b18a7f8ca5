"""The twin beside OpenSeesPy's runs of the written script, on the same motions."""

from __future__ import annotations

import ctypes
import importlib
import importlib.util
import os
from pathlib import Path
from typing import Any

import numpy as np

from .case import Case
from .drawing import draw
from .laws import BATCH
from .script import script
from .shaking import DT
from .twin import shake

# Of so many batches, those runs are repeated that come nearest to the limits from either side.
BATCHES, COMPARED = 20, 16
CHECK_STREAM = 2
SUBSTEPS, TOLERANCE, ITERATIONS = 20, 1e-10, 50
COLUMNS = ["Past the rare part", "Median miss, %", "Worst, %", "Mean, %"]


def cross_check(seed: int) -> list[Any]:
    """The `COLUMNS`. A miss is the twin's largest demand over OpenSees's, less 1."""
    case, rng = draw(seed), np.random.default_rng([seed, CHECK_STREAM])
    candidates = []
    for _ in range(BATCHES):
        ground, factors = case.shaking.sample(BATCH, rng)[0], case.draw_factors(rng)
        peaks = shake(case.building, ground, DT, factors)
        demands, passed = case.demands(peaks).max(axis=0), case.past_rare_part(peaks, factors)
        for run in np.argsort(np.abs(np.log(demands)))[:COMPARED]:
            values = {name: float(own[run]) for name, own in factors.items()}
            candidates.append((demands[run], passed[run], ground[:, run].copy(), values))
    chosen = sorted(candidates, key=lambda own: abs(np.log(own[0])))[:COMPARED]
    ops = _opensees()
    twin = np.array([own[0] for own in chosen])
    direct = np.array([_demand(ops, case, *own[2:]) for own in chosen])
    misses = 100 * (twin / direct - 1)
    return [
        f"{sum(own[1] for own in chosen)} of {COMPARED}",
        *map(float, (np.median(np.abs(misses)), np.abs(misses).max(), misses.mean())),
    ]


def _opensees() -> Any:
    """Without upcross. The Linux wheel finds its own BLAS only if that is loaded first."""
    if (wheel := importlib.util.find_spec("openseespylinux")) and wheel.origin:
        for name in ("quadmath", "gfortran", "blas"):
            for library in (Path(wheel.origin).parent / "lib").glob(f"lib{name}.so*"):
                ctypes.CDLL(str(library))
    ops = importlib.import_module("openseespy.opensees")
    ops.logFile(os.devnull, "-noEcho")
    return ops


def _demand(ops: Any, case: Case, ground: np.ndarray, factors: dict[str, float]) -> float:
    """The largest peak over its limit, of the responses as the study states them."""
    names: dict[str, Any] = {}
    exec(script(case.building, case.title), names)
    names["build"](**factors)
    for direction, motion in enumerate(ground, 1):
        # The last value is repeated, since a Path is zero from its last point on.
        ops.timeSeries("Path", direction, "-dt", DT, "-values", 0.0, *motion, motion[-1])
        ops.pattern("UniformExcitation", direction, direction, "-accel", direction)
    ops.constraints("Transformation")
    ops.numberer("Plain")
    ops.system("FullGeneral")
    ops.test("NormDispIncr", TOLERANCE, ITERATIONS)
    ops.algorithm("Newton")
    ops.integrator("Newmark", 0.5, 0.25)
    ops.analysis("Transient")
    largest, responses = 0.0, case.responses()
    for now in ground.T:
        if ops.analyze(SUBSTEPS, DT / SUBSTEPS):
            raise RuntimeError(f"OpenSees did not converge: {case.title}")
        for own in responses:
            if own["type"] == "drift":
                below, above = (ops.nodeDisp(node, own["dof"]) for node in own["nodes"])
                value = (above - below) / own["height"]
            else:
                value = ops.nodeAccel(own["node"], own["dof"]) + now[own["dof"] - 1]
            largest = max(largest, abs(value) / own["limit"])
    return largest
