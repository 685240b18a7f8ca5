"""Yielding structures: FE runs for 10% error, error bars over seeds, and the cost of a run."""

from __future__ import annotations

import runpy
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from common import finish, folder, table, target, timed
from exact import KT
from hysteresis import yielding_building, yielding_oscillator
from studies import example, solve

from upcross.fem import import_opensees
from upcross.workflows import load_study
from upcross.workflows.execution.session import inspection_session
from upcross.workflows.first_passage.routes import AUTO
from upcross.workflows.first_passage.yielding.model import YieldingModel

COV = 0.1
LEVEL_SIZE, CHAIN = 2000, 10  # the usual level probability of 0.1
REPLICAS = 40  # whose scatter is good to about 11%
BEST_ACCEPTANCE = 0.44  # to which adaptive conditional sampling tunes its moves


def subset_simulation(model: Any, seed: int) -> tuple[float, int]:
    """The probability and the runs, by Au and Beck's method with adaptive conditional sampling.

    It needs no pilot run, so it is cheaper than `subset_estimate`, at the price of a small bias.
    """
    rng, spread = np.random.default_rng(seed), 0.6
    points = rng.standard_normal((LEVEL_SIZE, 1, model.linear.steps))
    demand, runs, share = model(points, None).worst, LEVEL_SIZE, 1.0
    while True:
        best = np.argsort(-demand)[: LEVEL_SIZE // CHAIN]
        level = demand[best[-1]]
        if level >= 1:
            return share * np.mean(demand >= 1), runs
        states = [(points[best], demand[best])]
        for step in range(1, CHAIN):
            now, value = states[-1]
            moved = np.sqrt(1 - spread**2) * now + spread * rng.standard_normal(now.shape)
            new = model(moved, None).worst
            kept = new >= level
            states.append((np.where(kept[:, None, None], moved, now), np.where(kept, new, value)))
            spread = min(spread * np.exp((kept.mean() - BEST_ACCEPTANCE) / np.sqrt(step)), 1)
        points, demand = map(np.concatenate, zip(*states))
        runs, share = runs + LEVEL_SIZE - len(best), share / CHAIN


def bare_loop(build: Callable[[], None], loads: np.ndarray, substeps: int) -> None:
    ops = import_opensees()
    for load in loads:
        build()
        ops.timeSeries("Path", 1, "-dt", KT.dt, "-values", 0.0, *load.tolist(), 0.0)
        ops.pattern("UniformExcitation", 1, 1, "-accel", 1)
        ops.constraints("Plain")
        ops.numberer("Plain")
        ops.system("ProfileSPD")
        ops.test("EnergyIncr", 1e-12, 25)
        ops.algorithm("Newton")
        ops.integrator("Newmark", 0.5, 0.25)
        ops.analysis("Transient")
        peak = 0.0
        for _ in range(KT.steps):
            ops.analyze(substeps, KT.dt / substeps)
            peak = max(peak, abs(ops.nodeDisp(1, 1)))


def study_of(name: str, seed: int, tables: dict[str, Any]) -> Path:
    """In a folder of its own, so that no seed reuses the runs of another."""
    return example(name, folder(), analysis={"seed": seed, "target_cov": COV}, **tables)


at_014 = {"response": [{"type": "displacement", "node": 1, "limit": 0.14}]}
path, loads = study_of("yielding_oscillator", 0, at_014), KT.sample(300)
with inspection_session() as session:
    study = load_study(path)
    model = YieldingModel(study, AUTO.mean_structure(study, session), session, 2)
    own = timed(partial(model.analyse, [study], loads[:, None], False), 9)[1] / len(loads)
import_opensees()  # finds the libraries that the script's own import needs
build = runpy.run_path(str(path.with_name("oscillator.py")))["build"]
bare = timed(partial(bare_loop, build, loads, model.substeps), 9)[1] / len(loads)
print(f"a run at dt / {model.substeps}: {1000 * own:.1f} ms; in a bare loop {1000 * bare:.1f} ms")
target("cost over the bare loop", own / bare, most=1.3)

storeys = np.array([2.4e8, 2.0e8, 1.4e8])
rows = []
for name, tables, seeds, twin in (
    ("yielding_oscillator", at_014, 20, yielding_oscillator(0.14)),
    ("yielding_shear", {}, 3, yielding_building(0.042, 0.015 * storeys)),
):
    results, seconds = zip(
        *(timed(partial(solve, study_of(name, seed, tables))) for seed in range(seeds))
    )
    values, covs, runs = np.array([[own.probability, own.cov, own.fe_runs] for own in results]).T
    print(
        f"{name}, {seeds} seeds: scatter {values.std(ddof=1) / values.mean():.1%}, reported "
        f"{covs.mean():.1%}, {np.median(seconds):.1f} s each"
    )
    target("its runs", runs.mean(), most=1000)

    # Subset simulation needs as many runs of any solver, so it is counted on the tests' compiled
    # one. Its variance falls as 1 / runs, which carries the measured scatter over to 10%.
    found, spent = np.array([subset_simulation(twin, seed) for seed in range(REPLICAS)]).T
    scatter = found.std(ddof=1) / found.mean()
    print(f"subset simulation: P = {found.mean():.3g}, {scatter:.1%} in {spent.mean():,.0f} runs")
    subset, plain = spent.mean() * (scatter / COV) ** 2, (1 / values.mean() - 1) / COV**2
    rows.append([name, values.mean(), *(f"{n:,.0f}" for n in (runs.mean(), subset, plain))])
table(["FE runs for 10%", "P", "upcross", "subset simulation", "Monte Carlo, by formula"], rows)

finish()
