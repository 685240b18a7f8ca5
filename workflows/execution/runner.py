"""Running analyses, each at most once."""

from __future__ import annotations

import hashlib
import threading
import time
from collections import deque
from collections.abc import Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from dataclasses import dataclass, field, fields, is_dataclass
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from types import FunctionType
from typing import Any, Generic, cast

import numpy as np

from ...fem.errors import ModelError
from ...fem.isolation.sandbox import Outcome, Request
from ...fem.isolation.source import INSTALLED, LISTING, Manifest, ModelSource
from ...fem.jobs import Gives, Job
from ...fem.options import ScriptOptions
from ..errors import FatalError
from ..storage.writer import StoreWriter
from .pool import Pool
from .progress import Progress

# Raise this when a change to the fem layer alters what an analysis gives, to retire stored ones.
ANALYSIS_REVISION = 4
FIRST_LOAD_SECONDS = 600.0
LEAST_LOAD_SECONDS = 30.0
POLL_SECONDS = 0.25  # for the progress bar
IDLE_SECONDS = 2.0  # without a result, after which the workers are counted again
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


@cache
def _solver() -> tuple[object, ...]:
    """openseespy only hands on a platform's package, which has a version of its own."""
    engines = []
    for name in ("openseespy", "openseespylinux", "openseespywin", "openseespymac"):
        with suppress(PackageNotFoundError):
            engines.append(version(name))
    return *engines, ANALYSIS_REVISION


class Runner:
    """Safe to share between threads. `runs` and `reused` count analyses made now and found
    stored."""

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

    def needed_here(self) -> int:
        """The analyses that this thread has asked for since `start_count`."""
        return sum(vars(self._asked).values())

    def start_count(self) -> None:
        vars(self._asked).clear()

    def stop(self) -> None:
        """Make every thread's `map` give up."""
        self.stopping.set()
        self.pool.interrupt()

    def one(self, task: Task[Gives]) -> Gives:
        return self.map([task])[0]

    def map(self, tasks: Sequence[Task[Gives]]) -> list[Gives]:
        """Each task's output, with the `seconds` that it took. The first failure is raised."""
        return cast(list[Gives], self._outputs(tasks, tolerant=False))

    def attempt(self, tasks: Sequence[Task[Gives]]) -> list[Gives | Failure]:
        """As `map`, but a task that fails does not stop the others."""
        return cast(list[Gives | Failure], self._outputs(tasks, tolerant=True))

    def _outputs(self, tasks: Sequence[Task], tolerant: bool) -> Sequence[Value | Failure | None]:
        keys = [self._key(task) for task in tasks]
        vars(self._asked).update((key, task.job.runs) for key, task in zip(keys, tasks))
        distinct = dict(zip(keys, tasks)).items()
        values: dict[str, Value | Failure | None] = {
            key: self._stored(key, task) for key, task in distinct
        }
        queue = deque((key, task) for key, task in distinct if values[key] is None)
        running: dict[Future[Outcome], tuple[str, Task, ModelSource]] = {}
        left = count = len(queue)
        began = looked = time.monotonic()
        self.pool.expect(left)
        try:
            while left:
                if self.stopping.is_set():
                    raise KeyboardInterrupt
                while queue and len(running) < self.pool.window:
                    key, task = queue.popleft()
                    request = self._request(task)
                    running[self.pool.submit(request)] = key, task, request.source
                done, _ = wait(running, timeout=POLL_SECONDS, return_when=FIRST_COMPLETED)
                if done or time.monotonic() - looked > IDLE_SECONDS:
                    looked = time.monotonic()
                    if not done:
                        self.pool.count_workers()
                part = len(done) or self._share_done(next(iter(running.values()))[1].job)
                self.progress.analyses((count - left + part) / count, began)
                for future in () if self.stopping.is_set() else done:
                    key, task, sent = running.pop(future)
                    outcome = _outcome(future)
                    if self._needs_more_files(task.file, sent, outcome):
                        queue.appendleft((key, task))
                        continue
                    if outcome.error is None:
                        values[key] = self._record(key, task, outcome)
                    elif tolerant:
                        values[key] = Failure(_message(task, outcome.error))
                    else:
                        raise ModelError(_message(task, outcome.error))
                    left -= 1
                    self.pool.expect(-1)
        finally:
            self.pool.expect(-left)
            for future in running:
                future.cancel()
        return [values[key] for key in keys]

    def _share_done(self, job: Job) -> float:
        """Of the job that is running here. Its length is a guess, so it is never quite done."""
        return min(self.pool.steps_done / job.fe_steps, NEARLY_DONE) if job.fe_steps else 0.0

    def _source(self, file: str) -> ModelSource:
        with self._lock:
            if file not in self.sources:
                self.sources[file] = source = ModelSource.read(file)
                self.files_read[file] = {source.script}
            return self.sources[file]

    def _key(self, task: Task) -> str:
        source = self._source(task.file)
        # Reads by compiled libraries cannot be seen, so their kinds of file always count as read.
        unseen = {name: source.files[name] for name in source.files if name.endswith(READ_UNSEEN)}
        script = source.script, source.files[source.script]
        return digest(_solver(), script, unseen, task.parameters, task.options, task.job)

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

    def _stored(self, key: str, task: Task) -> Value | None:
        record = self.store.get(key) if self.store else None
        if record is None or self._changed(self._source(task.file), record["files"]):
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
        if self.store is not None:
            source = self._source(task.file)
            files = {
                name: self._fingerprint(source, name) if seen == INSTALLED else seen
                for name, seen in outcome.seen.items()
            }
            self.store.put(
                key,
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
                if name.endswith(LISTING):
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


def _outcome(future: Future[Outcome]) -> Outcome:
    try:
        return future.result()
    except Exception as error:
        if type(error).__name__ == "KilledWorker":
            return Outcome(
                error="several dask workers in turn died during this analysis", crashed=True
            )
        raise FatalError(
            f"the dask cluster could not run an analysis ({error!r}). "
            "Its workers need this version of upcross. "
            "Finished analyses are stored: run again to resume"
        ) from None
