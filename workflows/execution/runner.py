"""Running analyses, each at most once."""

from __future__ import annotations

import hashlib
import queue
import threading
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field, fields, is_dataclass
from functools import partial
from types import FunctionType
from typing import Any, Generic, cast

import numpy as np

from ...fem.errors import ModelError
from ...fem.isolation.sandbox import Outcome, Request
from ...fem.isolation.source import INSTALLED, LISTING, SPELLING, Manifest, ModelSource
from ...fem.jobs import Gives, Job
from ...fem.options import ScriptOptions
from ..errors import AnalysisError, FatalError
from ..storage.writer import StoreWriter
from .dispatch import AGAIN, Dispatcher, Work
from .pool import SCHEDULER_GONE, Pool
from .progress import Progress
from .worker import Solver, solver, solver_name

FIRST_LOAD_SECONDS = 600.0
LEAST_LOAD_SECONDS = 30.0
POLL_SECONDS = 0.25  # for the progress bar
MOST_LOSSES = 6  # of one analysis, to the machine, before the run gives up
NEARLY_DONE = 0.95
READ_UNSEEN = (".h5", ".hdf5", ".db", ".sqlite", ".parquet", ".nc", ".msh", ".so", ".dll")

Value = dict[str, Any]


@dataclass(frozen=True)
class Failure:
    """Stands for the output of a task that ended in an error."""

    message: str


@dataclass(frozen=True)
class Task(Generic[Gives]):
    """A job on the model in `file`."""

    file: str
    parameters: Mapping[str, Any]
    job: Job[Gives]
    options: ScriptOptions = field(default_factory=ScriptOptions)


def digest(*parts: Any) -> str:
    """A key that is the same for equal content, in any process."""

    def spelt(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return value.shape, value.dtype.str, spelt(value.tobytes())
        if isinstance(value, bytes):
            return hashlib.sha256(value).hexdigest()
        if is_dataclass(value):
            compared = (getattr(value, own.name) for own in fields(value) if own.compare)
            return type(value).__name__, *map(spelt, compared)
        if isinstance(value, FunctionType):
            return value.__module__, value.__qualname__
        if isinstance(value, Mapping):
            return sorted((key, spelt(item)) for key, item in value.items())
        if isinstance(value, list | tuple):
            return [spelt(item) for item in value]
        return value.item() if isinstance(value, np.generic) else value

    return hashlib.sha256(repr(spelt(parts)).encode()).hexdigest()[:32]


class Runner:
    """Safe to share between threads. `runs` and `reused` count analyses made now and found
    stored, and `warnings` name the workers whose versions are not this machine's."""

    def __init__(
        self,
        pool: Pool,
        store: StoreWriter | None,
        timeout: float | None = None,
        progress: Progress | None = None,
    ) -> None:
        self.progress = progress or Progress()
        self.pool, self.store, self._timeout = pool, store, timeout
        self.runs = self.reused = 0
        self.sources: dict[str, ModelSource] = {}
        self.files_read: dict[str, set[str]] = {}
        self.stopping = threading.Event()
        self._lock = threading.RLock()
        self._asked = threading.local()
        self._counted: set[str] = set()
        self._fingerprints: Manifest = {}
        self._sent: set[tuple[str, str]] = set()
        self._slowest_load: dict[str, float] = {}
        self._scripts: dict[str, tuple[Any, ...]] = {}
        self._dispatcher, self._works = Dispatcher(pool, self.stopping), dict[str, Work]()
        self._losses, self._overdue = Counter[str](), set[str]()
        self._solvers = [*pool.solvers] or [solver()]
        self._strangers: dict[Solver, dict[str, None]] = {}

    @property
    def warnings(self) -> list[str]:
        return [
            f"Workers on {', '.join(list(hosts)[:5])} have {solver_name(own)}, and this machine "
            f"has {solver_name(solver())}. Their analyses are used, and stored under their version."
            for own, hosts in self._strangers.items()
        ]

    def needed_here(self) -> int:
        """The analyses that this thread has asked for since `start_count`."""
        return sum(vars(self._asked).values())

    def start_count(self) -> None:
        vars(self._asked).clear()

    def stop(self) -> None:
        """Make every thread's `map` give up."""
        self.stopping.set()
        self.pool.interrupt()

    def close(self) -> None:
        """Nothing is stored after this."""
        self.stop()
        self._dispatcher.join()

    def one(self, task: Task[Gives]) -> Gives:
        return self.map([task])[0]

    def map(self, tasks: Sequence[Task[Gives]]) -> list[Gives]:
        """Each task's output, with the `seconds` that it took. The first failure is raised."""
        return cast(list[Gives], self._outputs(tasks, tolerant=False))

    def attempt(self, tasks: Sequence[Task[Gives]]) -> list[Gives | Failure]:
        """As `map`, but a task that fails does not stop the others."""
        return cast(list[Gives | Failure], self._outputs(tasks, tolerant=True))

    def begin(self, tasks: Sequence[Task]) -> None:
        """Start them now, for a later `map` or `attempt` to collect."""
        distinct = {self._key(task): task for task in tasks}
        with self._lock:
            self._wanted(
                {key: own for key, own in distinct.items() if not self._record_of(own, key)}
            )

    def _wanted(self, tasks: Mapping[str, Task]) -> dict[str, Work]:
        """Two threads that want the same analysis share it."""
        found, new = {}, []
        with self._lock:
            for key, task in tasks.items():
                if key not in self._works or not self._works[key].wants:
                    self._works[key] = Work(
                        partial(self._request, task), partial(self._finish, key, task)
                    )
                    new.append(self._works[key])
                found[key] = self._works[key]
                found[key].wants += 1
        self._dispatcher.add(new)
        return found

    def _outputs(self, tasks: Sequence[Task], tolerant: bool) -> Sequence[Value | Failure | None]:
        if self.stopping.is_set():
            raise KeyboardInterrupt
        keys = [self._key(task) for task in tasks]
        vars(self._asked).update((key, task.job.runs) for key, task in zip(keys, tasks))
        distinct = dict(zip(keys, tasks))
        with self._lock:  # so that none finishes between the look and the wish
            values: dict[str, Any] = {
                key: self._stored(key, task) for key, task in distinct.items()
            }
            works = self._wanted(
                {key: task for key, task in distinct.items() if values[key] is None}
            )
        ended: queue.SimpleQueue[str] = queue.SimpleQueue()
        for key, work in works.items():
            work.value.add_done_callback(lambda _, key=key: ended.put(key))  # type: ignore[misc]
        began, left = time.monotonic(), len(works)
        try:
            while left:
                if self.stopping.is_set():
                    raise KeyboardInterrupt
                try:
                    key = ended.get(timeout=POLL_SECONDS)
                except queue.Empty:
                    part = self._share_done(distinct[next(iter(works))].job)
                else:
                    values[key], left, part = works[key].value.result(), left - 1, 0
                    if isinstance(values[key], AnalysisError):
                        raise values[key]
                    if isinstance(values[key], Failure) and not tolerant:
                        raise ModelError(values[key].message)
                self.progress.analyses((len(works) - left + part) / len(works), began)
        finally:
            with self._lock:
                for key, work in works.items():
                    work.wants -= 1
                    if (work.value.done() or not work.wants) and self._works.get(key) is work:
                        del self._works[key]
        return [values[key] for key in keys]

    def _finish(self, key: str, task: Task, sent: Request, future: Future[Outcome]) -> Any:
        """The task's value, its `Failure`, or the error that ends whatever wants it."""
        outcome = _outcome(future)
        if outcome.lost:
            self._losses[key] += 1
            return AGAIN if self._losses[key] < MOST_LOSSES else _lost_for_good(task, outcome)
        if self._needs_more_files(task.file, sent.source, outcome):
            return AGAIN
        # A script that has been quick before may have met a busy machine.
        if outcome.overdue and task.file in self._slowest_load and key not in self._overdue:
            self._overdue.add(key)
            return AGAIN
        if outcome.error is not None:
            self.pool.finished(outcome)
            return Failure(_message(task, outcome.error))
        with self._lock:
            value = self._record(key, task, outcome)
            if self.store is not None:
                self._works.pop(key, None)
        return value

    def _share_done(self, job: Job) -> float:
        """Of the job that is running here. Its length is a guess, so it is never quite done."""
        return min(self.pool.steps_done / job.fe_steps, NEARLY_DONE) if job.fe_steps else 0.0

    def _source(self, file: str) -> ModelSource:
        with self._lock:
            if file not in self.sources:
                self.sources[file] = source = ModelSource.read(file)
                self.files_read[file] = {source.script}
            return self.sources[file]

    def _key(self, task: Task, by: Solver | None = None) -> str:
        """Under which it is stored, if run `by` that solver. The default is the one expected."""
        if task.file not in self._scripts:
            source = self._source(task.file)
            hashed = {
                name: hashlib.sha256(data or b"").hexdigest() for name, data in source.files.items()
            }
            # Reads by compiled libraries cannot be seen, so their kinds of file count as read.
            unseen = {name: own for name, own in hashed.items() if name.endswith(READ_UNSEEN)}
            self._scripts[task.file] = (source.script, hashed[source.script]), unseen
        by = self._solvers[0] if by is None else by
        return digest(by, *self._scripts[task.file], task.parameters, task.options, task.job)

    def _fingerprint(self, source: ModelSource, name: str) -> str | None:
        with self._lock:
            if (path := source.original(name)) not in self._fingerprints:
                self._fingerprints[path] = source.fingerprint(name)
            return self._fingerprints[path]

    def _changed(self, source: ModelSource, manifest: Manifest) -> list[str]:
        """The paths whose originals are not what a run saw."""
        return [
            name
            for name, seen in manifest.items()
            if seen != INSTALLED and self._fingerprint(source, name) != seen
        ]

    def _record_of(self, task: Task, key: str | None = None) -> Value | None:
        """By any solver that the workers are known to have."""
        for place, own in enumerate(self._solvers if self.store else ()):
            assert self.store is not None
            record = self.store.get(key if key and not place else self._key(task, own))
            if record is not None and not self._changed(self._source(task.file), record["files"]):
                return record
        return None

    def _stored(self, key: str, task: Task) -> Value | None:
        if (record := self._record_of(task, key)) is None:
            return None
        with self._lock:
            self.files_read[task.file].update(record["files"])
            if key not in self._counted:
                self._counted.add(key)
                self.reused += task.job.runs
            self._note_load(task.file, record["load_seconds"])
        return record["value"]

    def _note_load(self, file: str, seconds: float) -> None:
        self._slowest_load[file] = max(self._slowest_load.get(file, 0.0), seconds)

    def _request(self, task: Task) -> Request:
        # A script that takes far longer than it ever has is taken to hang.
        slowest = self._slowest_load.get(task.file)
        allowed = FIRST_LOAD_SECONDS if slowest is None else max(LEAST_LOAD_SECONDS, 20 * slowest)
        limit = self._timeout and self._timeout * max(task.job.runs, 1)
        source, load_limit = self._source(task.file), task.job.load_limit(allowed)
        # A task of several runs is a short one, which counting would only slow.
        watched = self.progress.shown and task.job.runs <= 1
        return Request(source, task.parameters, task.job, load_limit, limit, task.options, watched)

    def _needs_more_files(self, file: str, sent: ModelSource, outcome: Outcome) -> bool:
        with self._lock:
            lacking = self._changed(sent, {**dict.fromkeys(outcome.sought), **outcome.seen})
            new = [name for name in lacking if (file, name) not in self._sent]
            if new:
                self._sent.update((file, name) for name in new)
                self.sources[file] = self.sources[file].extended(new)
            return bool(lacking) and sent is not self.sources[file]

    def _record(self, key: str, task: Task, outcome: Outcome) -> Value:
        value = {**(outcome.value or {}), "seconds": outcome.seconds}
        if outcome.solver != solver():
            self._strangers.setdefault(outcome.solver, {})[outcome.worker or "a host"] = None
        self._solvers += [outcome.solver] * (outcome.solver not in self._solvers)
        if self.store is not None:
            source = self._source(task.file)
            files = {
                name: self._fingerprint(source, name) if seen == INSTALLED else seen
                for name, seen in outcome.seen.items()
            }
            self.store.put(
                key if outcome.solver == self._solvers[0] else self._key(task, outcome.solver),
                {
                    "job": type(task.job).__name__,
                    "parameters": {name: repr(given) for name, given in task.parameters.items()},
                    "files": files,
                    "load_seconds": outcome.load_seconds,
                    "value": value,
                },
            )
        self.pool.finished(outcome)
        with self._lock:
            self.files_read[task.file].update(outcome.seen)
            self._note_load(task.file, outcome.load_seconds)
            self._counted.add(key)
            self.runs += task.job.runs
        return value

    def source_texts(self) -> dict[str, str]:
        """The model files that were read, for the store. Large or binary ones are only
        fingerprinted."""
        from ...text import decode

        texts = {}
        for file, names in self.files_read.items():
            source = self.sources[file]
            for name in sorted(names, key=lambda name: (name != source.script, name)):
                if name.endswith((LISTING, SPELLING)):
                    continue
                data = source.extended([name] * (name not in source.files)).files.get(name)
                if data is not None:
                    text = decode(data)[0] if len(data) < 2e6 else "\0"
                    texts[name] = (
                        f"(sha256 {hashlib.sha256(data).hexdigest()})" if "\0" in text else text
                    )
        return texts


def _message(task: Task, error: str) -> str:
    given = ", ".join(f"{name} = {value!r}" for name, value in task.parameters.items())
    head, newline, rest = error.partition("\n")
    return head + f" [with {given:.300}]" * bool(given) + newline + rest


def _lost_for_good(task: Task, outcome: Outcome) -> AnalysisError:
    return AnalysisError(
        f"an analysis was lost {MOST_LOSSES} times through the machine's fault, and is not counted "
        "as a failure of the structure. It may need more memory, scratch space or walltime. "
        f"Finished analyses are stored: run again to resume. "
        f"The last time, {_message(task, outcome.error or '')}"
    )


def _outcome(future: Future[Outcome]) -> Outcome:
    try:
        return future.result()
    except Exception as error:
        if type(error).__name__ == "KilledWorker":
            return Outcome(error="several dask workers in turn died with it", lost=True)
        if "Cancelled" in type(error).__name__:
            raise FatalError(SCHEDULER_GONE) from None
        raise FatalError(
            f"the dask cluster could not run an analysis ({error!r}). "
            "Its workers need this version of upcross. "
            "Finished analyses are stored: run again to resume"
        ) from None
