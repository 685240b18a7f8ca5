"""How busy a yielding study keeps 256 dask workers, whose runs are simulated by waiting.

Each run's result comes from a yielding oscillator, in a few milliseconds. Its worker then waits
until a time that is drawn from those of `steel_frame`'s runs, scaled to a mean of `RUN_SECONDS`.
The whole study is timed, from the model's inspection to the written store. The step is fixed,
since one core has to compute every worker's results.
"""

from __future__ import annotations

import asyncio
import json
import logging
import pickle
import subprocess
import sys
import time
import zlib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from common import finish, folder, table, target, timed
from distributed import Client, Scheduler, Worker
from studies import YIELDING, example, solve, write_study

from upcross.fem.isolation.sandbox import Outcome
from upcross.workflows import Store
from upcross.workflows.execution import worker
from upcross.workflows.first_passage.yielding import model

WORKERS, RUN_SECONDS = 256, 5.0
TARGETS = [float(own) for own in sys.argv[1:] if own[0].isdigit()] or [0.008, 0.1]


def steel_frames_times() -> list[float]:
    result = solve(example("steel_frame", folder(), analysis={"max_runs": 60}), workers=2)
    with Store(result.store) as store:
        runs = [own["value"] for own in map(store.get, store.analyses()) if own["job"] == "Shake"]
    return [own["seconds"] / len(own["completed"]) for own in runs]


async def serve(place: Path) -> None:
    """In a process of its own: the scheduler, and the workers."""
    times, real, engine = (
        json.loads((place / "times").read_text()),
        worker.analyse,
        ThreadPoolExecutor(1),
    )
    log = (place / "busy").open("a", buffering=1)

    def waiting(request: bytes) -> Outcome:
        began = time.monotonic()
        outcome = engine.submit(real, request).result()
        runs = max(pickle.loads(request).job.runs, 1)
        seconds = runs * times[zlib.crc32(request) % len(times)]
        time.sleep(max(began + seconds - time.monotonic(), 0))
        log.write(f"{seconds}\n")
        return outcome

    waiting.__module__, waiting.__qualname__ = worker.__name__, "analyse"  # to be sent by name
    worker.analyse = waiting
    own = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "dashboard": False}
    async with Scheduler(port=0, **own) as scheduler:
        logging.disable(logging.ERROR)
        quiet = {"memory_limit": 0, "local_directory": str(place), **own}
        workers = [Worker(scheduler.address, nthreads=1, **quiet) for _ in range(WORKERS)]
        await asyncio.gather(*(each.start() for each in workers))
        print(scheduler.address, flush=True)
        await asyncio.Event().wait()


if "serve" in sys.argv:
    import dask

    # 256 profilers and monitors in one process would take the time that is to be measured.
    admin = {
        "system-monitor.interval": "60s",
        "tick.interval": "5s",
        "system-monitor.gil.enabled": False,
    }
    dask.config.set({f"distributed.admin.{key}": own for key, own in admin.items()})
    dask.config.set(
        {
            "distributed.worker.profile.enabled": False,
            "distributed.worker.memory.monitor-interval": "60s",
        }
    )
    asyncio.run(serve(Path(sys.argv[-1])))

place, times = folder(), np.array(steel_frames_times())
print(f"steel_frame's runs scatter by {times.std() / times.mean():.0%}")
(place / "times").write_text(json.dumps((RUN_SECONDS * times / times.mean()).tolist()))
model.TASK_RUNS = 1  # as for any model whose runs take long
rows = []
with subprocess.Popen(
    [sys.executable, __file__, "serve", place],
    stdout=subprocess.PIPE,
    stderr=subprocess.DEVNULL,
    text=True,
) as cluster:
    try:
        with Client(cluster.stdout.readline().strip()) as client:
            for cov in TARGETS:
                (place / "busy").write_text("")
                study = write_study(
                    folder(), YIELDING, 0.09, analysis={"target_cov": cov, "substeps": 2}
                )
                result, seconds = timed(lambda own=study: solve(own, client=client, workers=None))
                busy = np.loadtxt(place / "busy").sum() / (WORKERS * seconds)
                rows.append(
                    [
                        f"{cov:.1%}",
                        result.probability,
                        result.fe_runs,
                        round(seconds),
                        f"{busy:.0%}",
                    ]
                )
                if cov < 0.01:
                    target("share of the time that the workers are busy", busy, least=0.7)
    finally:
        cluster.kill()
table(["target", "probability", "FE runs", "seconds", "busy"], rows)
finish()
