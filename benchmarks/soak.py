"""Kill runs at random moments, the final write included, and see that nothing is ever lost.

Give the number of kills; 1,000 by default. Each run is a fork of this process, which spares its
imports. A run notes each analysis once the store has taken it, and all of those must then be there,
unchanged, with every earlier result. A study that gets through must give the undisturbed answer.
"""

from __future__ import annotations

import os
import signal
import sys
import time
import traceback
from collections import Counter
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # threads do not survive a fork

import numpy as np
from common import finish, folder, target
from studies import SHORT, solve, write_study

from upcross.workflows import Store
from upcross.workflows.execution.runner import digest
from upcross.workflows.storage import packs
from upcross.workflows.storage.writer import StoreWriter

KILLS = int(sys.argv[1]) if sys.argv[1:] else 1000
AT_THE_WRITE = 0.4  # the share of the kills that wait for the store's rewrite
RUNS_A_STORE = 3  # that get through, before a new store is begun
rng = np.random.default_rng(int(sys.argv[2]) if sys.argv[2:] else 0)


def start(study: Path, out: Path, taken: Path) -> int:
    if process := os.fork():
        return process
    try:
        put, notes = StoreWriter.put, os.open(taken, os.O_WRONLY | os.O_CREAT | os.O_APPEND)

        def noted(store: StoreWriter, key: str, record: dict) -> None:
            put(store, key, record)
            os.write(notes, f"{key}\n".encode())

        StoreWriter.put = noted
        solve(study, out)
    except BaseException:
        traceback.print_exc()
        os._exit(1)
    os._exit(0)


def contents(out: Path) -> dict[str, str]:
    if not (out / "results.h5").exists():
        return {}
    with Store(out) as store:
        results = {f"run {run}": repr(store.result(run).cases) for run in store.runs}
        return {key: digest(store.get(key)) for key in store.analyses()} | results


def new_study(number: int) -> tuple[Path, str]:
    sweep = {"model.parameters.k": (50 + number + np.arange(5) / 5).tolist()}
    tables = {"excitation": {**SHORT, "duration": 1.0}, "analysis": {"target_cov": 0.1}}
    study = write_study(folder(), limit=0.05, sweep=sweep, **tables)
    return study, repr(solve(study).cases)


studies, kills, lost, wrong = [new_study(own) for own in range(RUNS_A_STORE)], Counter[str](), 0, 0
while kills.total() < KILLS:
    out, taken, kept = folder(), folder() / "taken", {}
    packs.PACKED_FROM = int(rng.choice([1, 1000]))
    for study, answer in studies:
        while kills.total() < KILLS:
            process, draft = start(study, out, taken), out / ".results.h5.draft"
            at_the_write = rng.random() < AT_THE_WRITE
            deadline = np.inf if at_the_write else time.monotonic() + rng.uniform(0, 0.7)
            seen = draft.exists() and draft.stat().st_mtime_ns
            while not (ended := os.waitpid(process, os.WNOHANG))[0]:
                try:
                    writing = draft.stat().st_mtime_ns != seen
                except FileNotFoundError:
                    writing = False
                if time.monotonic() > deadline or (writing and at_the_write):
                    time.sleep(rng.uniform(0, 0.02) * writing)
                    os.kill(process, signal.SIGKILL)
                    ended = os.waitpid(process, 0)
                    break
                time.sleep(0.001)
            code, now = os.waitstatus_to_exitcode(ended[1]), contents(out)
            noted = taken.read_text().split() if taken.exists() else []
            lost += len(kept.items() - now.items()) + len(set(noted) - set(now))
            kept = now
            if code != -signal.SIGKILL:
                wrong += code != 0 or answer not in now.values()
                break
            kills["while the store was written" if writing else "at other moments"] += 1
print(*(f"{count} kills {when}" for when, count in kills.items()), sep=", and ")
target("analyses or results lost or changed", lost, most=0)
target("runs that failed or gave another answer", wrong, most=0)
finish()
