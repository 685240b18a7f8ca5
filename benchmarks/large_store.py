"""A store of 100,000 analyses, each a copy of a yielding run's under a key of its own."""

from __future__ import annotations

import hashlib
import subprocess
import sys
from pathlib import Path

from common import finish, folder, target, timed
from studies import YIELDING, solve, write_study

from upcross.workflows import Store
from upcross.workflows.storage.writer import StoreWriter

ANALYSES = 100_000


def command(study: Path, out: Path) -> float:
    arguments = [sys.executable, "-m", "upcross", "run", study, "--out", out, "--workers", "1"]
    return timed(lambda: subprocess.run(arguments, capture_output=True, check=True))[1]


def read_all() -> None:
    with Store(out) as store:
        assert all(store.get(key) for key in keys)


study, out = write_study(folder(), YIELDING, analysis={"target_cov": 0.2}), folder()
solve(study, out)
keys = [hashlib.sha256(b"%d" % number).hexdigest()[:32] for number in range(ANALYSES)]
with StoreWriter(out) as store:
    runs = [own for own in map(store.get, store.analyses()) if own["job"] == "Shake"]
    record = min(runs, key=lambda own: len(repr(own)))
    for key in keys:
        store.put(key, record)
target("after a kill: open it and read every analysis, s", timed(read_all)[1], most=10)
target("resume a study in it, and fold the journal in, s", command(study, out), most=10)
target("then open it and read every analysis, s", timed(read_all)[1], most=10)
small = write_study(folder())
target(
    "what it adds to one more small run, s", command(small, out) - command(small, folder()), most=10
)
print(f"{(out / 'results.h5').stat().st_size / 1e6:.0f} MB")
finish()
