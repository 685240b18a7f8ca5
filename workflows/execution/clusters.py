"""Getting a dask client: to a scheduler, or on this machine."""

from __future__ import annotations

import logging
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from ..errors import StudyError

if TYPE_CHECKING:
    from distributed import Client

CONNECT_SECONDS = 10
# Ctrl-C reaches the workers too. The client stops them, without a traceback from each.
IGNORE_INTERRUPT = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)"


@contextmanager
def connect(scheduler: str) -> Iterator[Client]:
    """`scheduler` is an address or a scheduler file."""
    from distributed import Client

    is_file = os.path.exists(scheduler) or ":" not in scheduler[2:]
    if is_file and not os.path.isfile(scheduler):
        raise StudyError(
            f"there is no scheduler file {scheduler}; an address looks like tcp://host:8786"
        )
    try:
        address = scheduler
        if is_file:
            import json

            with open(scheduler, encoding="utf-8") as file:
                address = json.load(file)["address"]
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise StudyError(f"cannot reach the dask scheduler at {scheduler}: {error}") from None
    with client:
        yield client


@contextmanager
def local_cluster(workers: int) -> Iterator[Client]:
    import dask
    from distributed import Client, LocalCluster

    quiet: dict[str, Any] = {
        "distributed.admin.low-level-log-length": 100,
        "distributed.admin.large-graph-warning-threshold": "1GB",
        "distributed.worker.profile.enabled": False,
    }
    with (
        _main_hidden(),
        dask.config.set(quiet),
        tempfile.TemporaryDirectory(prefix="upcross-dask-", ignore_cleanup_errors=True) as scratch,
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,
            preload=[IGNORE_INTERRUPT],
            local_directory=scratch,
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@contextmanager
def _main_hidden() -> Iterator[None]:
    """Workers would otherwise run the caller's script again, unless it has a main guard."""
    main = vars(sys.modules["__main__"])
    saved: dict[str, Any] = {key: main[key] for key in ("__file__", "__spec__") if key in main}
    main.pop("__file__", None)
    main["__spec__"] = None
    try:
        yield
    finally:
        main.update(saved)
