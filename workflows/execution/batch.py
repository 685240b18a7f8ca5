"""Batch jobs that carry dask workers, replaced as they end for as long as there is work."""

from __future__ import annotations

import logging
import math
import re
import shutil
import signal
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import count
from typing import TYPE_CHECKING, Any

from ...fem.isolation.surroundings import swapped
from ..errors import FatalError, StudyError

if TYPE_CHECKING:
    from ..study.base import Cluster

WORKER_MEMORY = 2e9  # bytes, by default
LEAST_WORKER_MEMORY = 2e8  # a worker and its OpenSees process take this before any model
# A job whose workers have all gone is given this long for dask to start them again.
GRACE_SECONDS = 5.0
ASK_SECONDS = (2.0, 60.0)  # between questions to the queue about a job: at first, and at most
FRUITLESS = 3  # times that every job or worker may end with no analysis finished in between
MOST_REFUSALS, REFUSAL_SECONDS = 3, 5.0  # in a row, with no job left; and the wait after the first
# The command that tells of a job, and what it says of one that is over.
_QUERIES = {
    "slurm": (
        ["squeue", "-h", "-t", "all", "-o", "%T", "-j"],
        r"invalid job id|COMPLETED|CANCELLED|FAIL|TIMEOUT|OUT_OF_MEM|PREEMPTED|DEADLINE",
    ),
    "pbs": (["qstat", "-f"], r"unknown job id|has finished|job_state = [CF]\b"),
    "lsf": (["bjobs", "-noheader", "-o", "stat"], r"is not found|^\s*(DONE|EXIT)\b"),
    "sge": (["qstat", "-j"], r"do not exist|^error reason"),
}


def batch_options(table: Cluster) -> dict[str, Any]:
    """Arguments of dask-jobqueue's cluster: one single-threaded worker for each core."""
    options = table.model_dump(include={"cores", "memory", "walltime", "queue"}, exclude_none=True)
    options.setdefault("memory", f"{table.cores * WORKER_MEMORY / 1e9:g}GB")
    if table.account:
        options["project" if table.type in ("lsf", "sge") else "account"] = table.account
    if table.type == "lsf":
        options["walltime"] = _hours_and_minutes(table.walltime)
    options = {**options, "processes": table.cores, **table.options}
    if table.type == "sge":
        options |= _grid_engine(table, options)
    # dask would pause or kill a worker by its own memory, and never sees that of OpenSees.
    options["worker_extra_args"] = ["--memory-limit", "0", *options.get("worker_extra_args", ())]
    return options


def _hours_and_minutes(walltime: str) -> str:
    """LSF has no seconds or days, so those are rounded up. Its own forms stay as they are."""
    if not (parts := re.fullmatch(r"(?:(\d+)-)?(\d+):(\d+):(\d+)", walltime.strip())):
        return walltime
    days, hours, minutes, seconds = (int(part or 0) for part in parts.groups())
    return "{:02}:{:02}".format(*divmod((24 * days + hours) * 60 + minutes - (-seconds // 60), 60))


def _grid_engine(table: Cluster, options: dict[str, Any]) -> dict[str, Any]:
    """dask-jobqueue asks SGE for neither cores nor memory, since sites name them as they like.
    These are the usual names, unless the options have the site's."""
    from dask.utils import parse_bytes

    found, directives = dict[str, Any](), [*options.get("job_extra_directives", ())]
    if table.cores > 1 and not any("-pe" in str(own).split() for own in directives):
        found["job_extra_directives"] = [*directives, f"-pe smp {table.cores}"]
    if table.memory and "resource_spec" not in options:
        each = parse_bytes(table.memory) / table.cores  # SGE counts memory by the slot
        found["resource_spec"] = f"mem_free={math.ceil(each / 2**20)}M"
    return found


@dataclass
class _Job:
    own: Any
    workers: set[str] = field(default_factory=set)
    started: bool = False
    # When it was submitted, last lost a worker, or was last asked about.
    since: float = field(default_factory=time.monotonic)
    patience: float = ASK_SECONDS[0]


class Jobs:
    """Keeps `table.jobs` of them queued or running, through calls of `tend`."""

    def __init__(self, cluster: Any, table: Cluster, say: Callable[[str], None]) -> None:
        from distributed import SchedulerPlugin

        self.cluster, self._table, self._say = cluster, table, say
        self._jobs: dict[str, _Job] = {}
        self._numbers, self._of_worker = count(1), dict[str, _Job]()
        self._ended = self._died = self._refusals = 0
        self._last_end, self._not_before = "", 0.0
        watcher = SchedulerPlugin()
        vars(watcher).update(add_worker=self._joined, remove_worker=self._left)
        cluster.scheduler.add_plugin(watcher, name="upcross-jobs")

    def _joined(self, scheduler: Any, worker: str, **more: Any) -> None:
        name = re.match(r"upcross-\d+", str(scheduler.workers[worker].name))
        if job := self._jobs.get(name[0] if name else ""):
            self._of_worker[worker], job.started = job, True
            job.workers.add(worker)

    def _left(self, scheduler: Any, worker: str, **more: Any) -> None:
        if job := self._of_worker.pop(worker, None):
            job.since = time.monotonic()
            job.workers.discard(worker)
            self._died += 1

    def progressed(self) -> None:
        """An analysis has finished."""
        self._ended = self._died = 0

    def submit(self) -> None:
        """One more. Raises RuntimeError or ValueError with the queue's words."""
        cluster, name = self.cluster, f"upcross-{next(self._numbers)}"
        own = cluster.job_cls(cluster.scheduler_address, name=name, **cluster.new_spec["options"])
        self._jobs[name] = _Job(own)
        try:
            cluster.sync(own.start)
        except Exception:
            del self._jobs[name]
            raise

    def tend(self) -> None:
        """Raises FatalError if more jobs would not help."""
        for name, job in list(self._jobs.items()):
            if not job.workers and (how := self._how_it_ended(job)):
                self._last_end, self._ended = f"job {job.own.job_id} {how}", self._ended + 1
                self._cancel(self._jobs.pop(name))
        table = self._table
        if (
            self._ended >= FRUITLESS * table.jobs
            or self._died > (FRUITLESS + 1) * table.jobs * table.cores
        ):
            raise FatalError(self._hopeless())
        while len(self._jobs) < table.jobs and time.monotonic() >= self._not_before:
            try:
                self.submit()
                self._say(f"{self._last_end}; another has been submitted")
                self._refusals = 0
            except (RuntimeError, ValueError, OSError) as error:
                self._refused(error)

    def _how_it_ended(self, job: _Job) -> str | None:
        waited = time.monotonic() - job.since
        if job.started:
            return "has lost its workers" if waited > GRACE_SECONDS else None
        if waited < job.patience:
            return None
        job.since, job.patience = time.monotonic(), min(2 * job.patience, ASK_SECONDS[1])
        query, over = _QUERIES[self._table.type]
        with suppress(OSError, subprocess.TimeoutExpired):  # then it is not known, and we wait
            asked = subprocess.run(
                [*query, job.own.job_id], capture_output=True, text=True, timeout=30
            )
            said = (asked.stdout + asked.stderr).strip()
            if re.search(over, said, re.IGNORECASE | re.MULTILINE) or not (
                said or asked.returncode
            ):
                return f"ended before any worker connected ({said[-80:] or 'it is not listed'})"
        return None

    def _refused(self, error: Exception) -> None:
        self._refusals += 1
        if self._refusals >= MOST_REFUSALS and not self._jobs:
            raise FatalError(
                f"cluster: the batch system refuses more jobs. {_queues_words(error)} "
                "Finished analyses are stored: run again to resume"
            ) from None
        self._not_before = time.monotonic() + min(REFUSAL_SECONDS * self._refusals, ASK_SECONDS[1])
        if self._refusals == 1:
            self._say(
                f"the batch system refused a job, and will be asked again. {_queues_words(error)}"
            )

    def _hopeless(self) -> str:
        options, last = batch_options(self._table), f". Last, {self._last_end}"
        return (
            f"cluster: the workers keep dying: {self._ended} job(s) and {self._died} worker(s) "
            f"have ended since an analysis last finished{last * bool(self._last_end)}. "
            f"A job has the walltime {options['walltime']}, and the memory {options['memory']} for "
            f"{options['processes']} worker(s). An analysis may need more of either; or the nodes "
            "lack this Python, or cannot reach this host. The jobs' own output has their last "
            "words. Finished analyses are stored: run again to resume"
        )

    def _cancel(self, job: _Job) -> None:
        with suppress(Exception):
            self.cluster.sync(job.own.close)

    def release(self) -> None:
        while self._jobs:
            self._cancel(self._jobs.popitem()[1])


def _queues_words(error: Exception) -> str:
    words = str(error).rpartition("stdout:")[2].replace("stderr:", "")
    return " ".join(words.split()).removesuffix(".") + "."


@contextmanager
def batch_jobs(table: Cluster, say: Callable[[str], None]) -> Iterator[Jobs]:
    from dask.utils import parse_bytes

    try:
        # Its import takes over Ctrl-C, and fails at that in any thread but the main one.
        with swapped(signal, "signal", lambda *arguments: None):
            import dask_jobqueue
    except ImportError:
        raise StudyError("[cluster] needs dask-jobqueue: pip install dask-jobqueue") from None
    kind = getattr(dask_jobqueue, f"{table.type.upper()}Cluster")
    if not shutil.which(command := kind.job_cls.submit_command):
        raise StudyError(
            f"cluster.type is {table.type!r}, but the command {command} is not installed here"
        )
    try:
        options = batch_options(table)
        if (each := parse_bytes(options["memory"]) / options["processes"]) < LEAST_WORKER_MEMORY:
            raise ValueError(
                f"memory is for a whole job, and {options['memory']} leaves each of its "
                f"{options['processes']} worker(s) {each / 1e6:.0f} MB, which is too little. "
                f"Without the key, each has {WORKER_MEMORY / 1e9:g} GB"
            )
        cluster = kind(**{"silence_logs": logging.CRITICAL, **options})
    except (TypeError, ValueError, RuntimeError) as error:
        raise StudyError(f"cluster: {error}") from None
    jobs = Jobs(cluster, table, say)
    try:
        try:
            jobs.submit()
        except (RuntimeError, ValueError) as error:
            words = _queues_words(error)
            raise StudyError(f"cluster: the batch system refused the job. {words}") from None
        with suppress(RuntimeError, ValueError):  # `tend` asks for the rest again
            for _ in range(table.jobs - 1):
                jobs.submit()
        yield jobs
    finally:
        jobs.release()
        with suppress(Exception):
            cluster.close()
