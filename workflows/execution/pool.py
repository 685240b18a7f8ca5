"""Where analyses run. It starts as one local process and becomes a cluster once that pays."""

from __future__ import annotations

import pickle
import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING

from ...cores import usable_cores
from ...fem.isolation.sandbox import Outcome, Request
from ..errors import FatalError
from . import batch, clusters, worker

if TYPE_CHECKING:
    from distributed import Client

    from ..study.base import Cluster

START_SECONDS = 3.0  # about what it takes to start local workers
REMIND_SECONDS = (2.0, 600.0)  # that there are no workers: at first, and at most
SCHEDULER_GONE = (
    "the dask scheduler has gone, or has cancelled the analyses. "
    "Finished ones are stored: run again to resume"
)


class Pool:
    def __init__(
        self,
        say: Callable[[str], None],
        workers: int | None = None,
        scheduler: str | None = None,
        client: Client | None = None,
        cluster: Cluster | None = None,
    ) -> None:
        self._say, self._asked, self._batch = say, workers, cluster
        self._local_workers = workers or usable_cores()
        self._exit, self._lock = ExitStack(), threading.Lock()
        self._thread = ThreadPoolExecutor(1, "upcross-local")
        self._sandbox = self._thread.submit(worker.sandbox).result()
        self._client: Client | None = None
        self._executor: Executor = self._thread
        self._jobs: batch.Jobs | None = None
        self._reminded, self._pause = 0.0, REMIND_SECONDS[0]
        self.solvers: list[worker.Solver] = []  # of the workers that were there at first
        self.backlog = 0
        self._typical = self._queued_seconds = 0.0
        if client is not None or scheduler is not None:
            self._use(client or self._exit.enter_context(clusters.connect(scheduler or "")))
            self._ask_solvers()
        if workers is not None:
            self._batch = None

    def warm_up(self) -> None:
        """Start OpenSees now, while the caller does something else."""
        if self._client is None and self._batch is None:
            self._thread.submit(self._sandbox.start)

    def _use(self, client: Client) -> None:
        self._client, self._executor = client, client.get_executor(pure=False)
        self._remote_workers = 0
        self.tend()

    def _ask_solvers(self) -> None:
        assert self._client is not None
        with suppress(Exception):  # each analysis tells too
            asked = self._client.run(worker.solver, on_error="ignore")
            self.solvers = list(dict.fromkeys(map(tuple, asked.values())))

    def tend(self) -> None:
        """Now and then, while there is work. Raises FatalError if the cluster cannot do it."""
        if self._jobs is not None:
            self._jobs.tend()
        if self._client is None:
            return
        if self._client.status == "closed":
            raise FatalError(SCHEDULER_GONE)
        with suppress(Exception):  # the link may come back
            self._remote_workers = sum(self._client.nthreads().values())
        if self._remote_workers:
            self._pause = REMIND_SECONDS[0]
        elif time.monotonic() - self._reminded > self._pause:
            self._say("waiting for dask workers")
            self._reminded, self._pause = time.monotonic(), min(2 * self._pause, REMIND_SECONDS[1])

    @property
    def is_remote(self) -> bool:
        """Whether it is a cluster that may yet grow."""
        return self._client is not None or self._batch is not None

    @property
    def workers(self) -> int:
        """That are there now."""
        return 1 if self._client is None else self._remote_workers

    @property
    def size(self) -> int:
        """How many analyses can run at once, if there are enough of them."""
        if self._client is None:
            return self._batch.jobs * self._batch.cores if self._batch else self._local_workers
        return max(self._remote_workers, self._batch.jobs * self._batch.cores if self._batch else 1)

    @property
    def window(self) -> int:
        """How many to have under way. Locally one, so that the rest can still move to a cluster."""
        return 1 if self._client is None else 2 * self.size + 2

    @property
    def steps_done(self) -> int:
        """By the job under way, if it runs here."""
        return self._sandbox.steps_done if self._client is None else 0

    def expect(self, count: int) -> None:
        with self._lock:
            self.backlog += count

    def finished(self, outcome: Outcome) -> None:
        if self._jobs is not None:
            self._jobs.progressed()
        with self._lock:
            # A job that came alone, as an inspection does, says little about those that follow.
            self._typical = outcome.seconds * (self.backlog > 1)
            self._queued_seconds += outcome.seconds * (self.backlog > 1)

    def submit(self, request: Request) -> Future[Outcome]:
        with self._lock:
            if self._client is None and self._batch is not None:
                self._say(f"submitting {self._batch.jobs} {self._batch.type} job(s)")
                self._start_jobs(self._batch)
            elif self._client is None and self._cluster_pays():
                self._say(f"starting {self._local_workers} dask workers")
                self._use(self._exit.enter_context(clusters.local_cluster(self._local_workers)))
            return self._executor.submit(worker.analyse, pickle.dumps(request))

    def _start_jobs(self, table: Cluster) -> None:
        from distributed import Client

        self._jobs = self._exit.enter_context(batch.batch_jobs(table, self._say))
        self._use(self._exit.enter_context(Client(self._jobs.cluster, set_as_default=False)))

    def cancel(self, futures: list[Future[Outcome]]) -> None:
        for future in futures:
            with suppress(Exception):  # the cluster may be gone
                future.cancel()

    def _cluster_pays(self) -> bool:
        if self._local_workers == 1 or self.backlog < 2:
            return False
        ahead = (self.backlog - 1) * self._typical
        # A study that has already queued for long is likely to go on as long again.
        return max(ahead, self._queued_seconds) > (
            START_SECONDS / 3 if self._asked else 2 * START_SECONDS
        )

    def interrupt(self) -> None:
        self._sandbox.stop()

    def close(self) -> None:
        self.interrupt()
        self._thread.shutdown()
        self._sandbox.close()
        self._exit.close()
