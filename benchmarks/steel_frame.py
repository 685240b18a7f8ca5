"""The `steel_frame` example beside OpenSeesPy alone: the cost of a run, and plain Monte Carlo."""

from __future__ import annotations

import runpy
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from common import finish, folder, target, timed
from studies import example, solve

from upcross.fem import import_opensees
from upcross.workflows import load_study
from upcross.workflows.execution.session import inspection_session
from upcross.workflows.first_passage.routes import AUTO
from upcross.workflows.first_passage.yielding.beginning import begin
from upcross.workflows.first_passage.yielding.model import YieldingModel

TIMED_MOTIONS, PLAIN_MOTIONS = 24, 1000
LIMIT, HEIGHT, DT = 0.022, 4.0, 0.02  # a drift that about one motion in four reaches
FLOORS = 1, 11, 21, 31, 41


def bare_run(script: Path, tolerance: float, substeps: int, ground: np.ndarray) -> float:
    """The largest drift, by the script's own solver and Newton's method. That cycles on the hinges
    in some steps, which then get Krylov's method, and at worst shorter steps."""
    ops = import_opensees()
    runpy.run_path(str(script))
    ops.timeSeries("Path", 2, "-dt", DT, "-values", 0.0, *ground.tolist(), 0.0)
    ops.pattern("UniformExcitation", 2, 1, "-accel", 2)
    ops.wipeAnalysis()
    ops.logFile(str(script.with_suffix(".log")), "-noEcho")
    ops.constraints("Plain")
    ops.numberer("RCM")
    ops.system("BandGeneral")
    ops.test("EnergyIncr", tolerance, 25)
    ops.algorithm("Newton")
    ops.integrator("Newmark", 0.5, 0.25)
    ops.analysis("Transient")
    moves = []
    for _ in ground:
        for _ in range(substeps):
            end = ops.getTime() + DT / substeps
            if ops.analyze(1, DT / substeps):
                ops.algorithm("KrylovNewton")
                if all(ops.analyze(n, (end - ops.getTime()) / n) for n in (1, 4, 16, 64)):
                    return np.inf
                ops.algorithm("Newton")
        moves.append([ops.nodeDisp(node, 1) for node in FLOORS])
    return float(np.abs(np.diff(moves)).max() / HEIGHT)


def main() -> None:
    path = example("steel_frame", folder())
    with inspection_session() as session:
        study = load_study(path)
        model = YieldingModel(study, AUTO.mean_structure(study, session), session)
        # Motions such as the sampling runs: near the limit, on either side.
        points = begin(model, None)[0].near_limit(TIMED_MOTIONS, 0.6, 0.3)
        variables = points[:, None].astype(float)
        seconds = timed(partial(model.shake, [study] * len(points), variables, False))[1]
    loads = study.excitation.operator().load(variables)
    tolerance = model.structure.shake(study, loads, 1, False).job.tolerance
    bare, began = (
        partial(bare_run, path.with_name("steel_frame.py"), tolerance),
        time.perf_counter(),
    )
    for load in loads:
        bare(model.substeps, load[0])
    own, other = seconds / len(loads), (time.perf_counter() - began) / len(loads)
    print(f"a run at dt / {model.substeps}: {own:.2f} s; in a bare loop {other:.2f} s")
    target("cost over the bare loop", own / other, most=0.6)

    result, seconds = timed(partial(solve, path, workers=2))
    print(f"P = {result.probability:.3g} ± {result.cov:.1%}, in {seconds:.0f} s on two workers")
    target("its runs", result.fe_runs, most=1000)

    responses = [{**own, "limit": LIMIT} for own in study.as_dict()["response"]]
    analysis = {"substeps": 1, "target_cov": 0.05}
    result = solve(
        example("steel_frame", folder(), response=responses, analysis=analysis), workers=2
    )
    motions = study.excitation.motion().sample(PLAIN_MOTIONS, 1)
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        drifts = np.array(list(pool.map(partial(bare, 1), motions, chunksize=10)))
    plain, error = np.mean(drifts >= LIMIT), np.std(drifts >= LIMIT) / np.sqrt(len(drifts))
    print(f"at a limit of {LIMIT}: {result.probability:.3g} ± {result.cov:.1%}")
    print(f"plain Monte Carlo: {plain:.3g} ± {error / plain:.1%}; {np.isinf(drifts).sum()} stopped")
    apart = abs(result.probability - plain) / np.hypot(error, result.cov * result.probability)
    target("standard errors apart", apart, most=2)
    finish()


if __name__ == "__main__":
    main()
