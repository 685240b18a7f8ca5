"""Whole studies of large linear models, in units of the script's own Newton time history.

Name `tower`, `gradients`, `sizing` or `shells` to run only those.
"""

from __future__ import annotations

import json
import runpy
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from common import command, finish, folder, memory_trace, table, target, timed
from studies import write_study

from upcross.fem import import_opensees
from upcross.workflows import load_study

MODELS = Path(__file__).with_name("models")
SHAKING = {
    "pga": 0.2,
    "g": 9.80665,
    "soil": "medium",
    "duration": 15.0,
    "dt": 0.02,
    "envelope": {"shape": "jennings", "rise": 2.0, "hold_until": 10.0, "decay": 0.5},
}
# From a direct pulse run at dt / 4, and Au and Beck's sampler on dense matrices.
TOWER_PROBABILITY, TOWER_COV = 0.1139, 0.014
SHELL_STEPS = 20  # of the shell's history, from which the other 730 are extrapolated
SIZES = {
    **{f"column{group}": [0.5, 1.4] for group in range(1, 6)},
    **{f"beam{group}": [0.3, 4.0] for group in range(1, 6)},
}
# Cubic metres, in three storeys of 36 columns and 60 beams, whose depth goes as a cube root.
VOLUME = " + ".join(f"378 * column{n}**2 + 403 * beam{n}**(1/3)" for n in range(1, 6))


def tower(**tables: Any) -> Path:
    drifts = [
        {"type": "drift", "nodes": [low, low + 1000], "limit": 0.008}
        for low in range(1, 15_000, 1000)
    ]
    script = (MODELS / "tower.py").read_text()
    return write_study(folder(), script, excitation=SHAKING, response=drifts, **tables)


def core(mesh: int) -> Path:
    storey = 10_000 * max(mesh // 2, 1)
    responses = [
        *(
            {"type": "drift", "nodes": [low, low + storey], "limit": 0.004}
            for low in range(1, 12 * storey, storey)
        ),
        {"type": "acceleration", "node": 12 * storey + 1, "limit": 30.0},
        {"type": "base-shear", "limit": 6e7},
    ]
    script = (MODELS / "core.py").read_text().replace("mesh = 10", f"mesh = {mesh}")
    return write_study(folder(), script, excitation=SHAKING, response=responses)


def history(study: Path, steps: int | None = None) -> tuple[float, int]:
    """The seconds of one time history with the script's own settings, and its equations."""
    ops, motion = import_opensees(), load_study(study).excitation.motion()
    runpy.run_path(str(study.with_name("model.py")))
    ops.timeSeries("Path", 9, "-dt", motion.dt, "-values", 0.0, *motion.sample()[0].tolist(), 0.0)
    ops.pattern("UniformExcitation", 9, 1, "-accel", 9)
    ops.analysis("Transient", "-noWarnings")
    ops.integrator("Newmark", 0.5, 0.25)
    failed, seconds = timed(lambda: ops.analyze(steps or motion.steps, motion.dt))
    assert not failed
    return seconds * motion.steps / (steps or motion.steps), ops.systemSize()


def run(study: Path, repeats: int = 1) -> tuple[dict[str, Any], float]:
    done, seconds = timed(
        lambda: subprocess.run(command(study, "--json"), capture_output=True, check=True), repeats
    )
    return json.loads(done.stdout), seconds


def on_tower(chosen: set[str]) -> None:
    one = history(tower())[0]
    rows: list[list[Any]] = [["One Newton time history", 1, one, 1.0]]
    design = {"variables": SIZES, "minimize": VOLUME, "target_probability": 1e-3}
    for name, tables, most in (
        ("tower", {}, 0.2),
        ("gradients", {"sensitivity": {"parameters": list(SIZES)}}, 1),
        ("sizing", {"design": design}, 10),
    ):
        if name in chosen:
            result, seconds = run(tower(**tables), 3 if name == "tower" else 1)
            rows.append([name, result["fe_runs"], seconds, seconds / one])
            target(f"{name}, in histories", seconds / one, most=most)
            if name == "sizing":
                print(*(f"{key} {result[key]}" for key in ("status", "iterations", "design")))
                target("sizing converged", result["status"] == "converged", least=1)
            else:
                off = result["probability"] / TOWER_PROBABILITY - 1
                errors = abs(off) / np.hypot(result["cov"], TOWER_COV)
                target("standard errors from the reference", errors, most=3)
    table(["tower", "FE runs", "seconds", "histories"], rows)


def on_shells() -> None:
    rows: list[list[Any]] = []
    for mesh in (3, 10):
        study = core(mesh)
        one, equations = history(study, SHELL_STEPS)
        began, memory = time.perf_counter(), max(memory_trace(command(study)))
        seconds = time.perf_counter() - began
        rows.append([equations, one, seconds, seconds / one, memory])
    table(["equations", "history, extrapolated", "seconds", "histories", "MB"], rows)
    small, large = rows
    target("shells, in histories", large[3], most=0.2)
    target("shells, peak memory, MB", large[4], most=2000)
    # A Newton history is a fixed number of factorisations.
    target("growth, over the history's", large[3] / small[3], most=1)


asked = set(sys.argv[1:]) or {"tower", "gradients", "sizing", "shells"}
if asked - {"shells"}:
    on_tower(asked)
if "shells" in asked:
    on_shells()
finish()
