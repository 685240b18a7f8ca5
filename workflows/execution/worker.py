"""What a dask worker, or the local thread, does with an analysis."""

from __future__ import annotations

import pickle
import socket
import threading
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version

from ...fem.isolation.sandbox import Outcome, Sandbox

# Raise this when a change to the fem layer alters what an analysis gives, to retire stored ones.
ANALYSIS_REVISION = 7

Solver = tuple[object, ...]

_own = threading.local()


@cache
def solver() -> Solver:
    """The versions here. openseespy only hands on a platform's package, which has its own."""
    engines = []
    for name in ("openseespy", "openseespylinux", "openseespywin", "openseespymac"):
        with suppress(PackageNotFoundError):
            engines.append(version(name))
    return *engines, ANALYSIS_REVISION


def solver_name(own: Solver) -> str:
    if not own:
        return "an older upcross"
    engines = " with ".join(dict.fromkeys(map(str, own[:-1])))
    return f"OpenSeesPy {engines} and revision {own[-1]} of upcross's analyses"


def sandbox() -> Sandbox:
    """This thread's OpenSees process. So two models never share one, however many threads run."""
    if not hasattr(_own, "sandbox"):
        _own.sandbox = Sandbox()
    return _own.sandbox


def analyse(request: bytes) -> Outcome:
    """Takes the request pickled, so that dask does not search it for futures."""
    outcome = sandbox().run(pickle.loads(request))
    outcome.worker, outcome.solver = socket.gethostname(), solver()
    return outcome
