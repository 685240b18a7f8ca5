"""The parent's side of a process that runs models."""

from __future__ import annotations

import os
import pickle
import queue
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
import weakref
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import IO, Any, Protocol

from ..options import ScriptOptions
from . import lifeline
from .source import Manifest, ModelSource

MAX_JOBS = 400  # then the process is replaced, in case it leaks more than its memory shows
MEMORY_JOBS = 10  # between two looks at its memory; a small study is over before the first
MAX_GROWTH = 300_000_000  # OpenSees leaks; past this many bytes the process is replaced
# What batch systems, users and the kernel's memory killer send, and no model raises.
FROM_OUTSIDE = [
    getattr(signal, f"SIG{name}")
    for name in ("KILL", "TERM", "INT", "HUP", "XCPU", "USR1", "USR2")
    if hasattr(signal, f"SIG{name}")
]
# Among a process's last words. OpenSees's own "ran out of memory" mostly means bad input.
MACHINE_FAULT = re.compile(
    r"bad_alloc|MemoryError|Cannot allocate memory|No space left|Disk quota",
    re.IGNORECASE,
)
WINDOWS_FAULTS = {
    0xC0000005: "an access violation",
    0xC00000FD: "a stack overflow",
    0xC0000374: "a corrupt heap",
    0xC0000409: "an abort",
}


class Work(Protocol):
    """What the child needs of a job."""

    def load(self, script: Any) -> Any: ...

    def run(self, loaded: Any) -> Mapping[str, Any]: ...


@dataclass(frozen=True)
class Request:
    """`load_timeout` limits the user's own code, and `timeout` the whole job. One that is
    `watched` reports its steps."""

    source: ModelSource
    parameters: Mapping[str, Any]
    job: Work
    load_timeout: float | None = None
    timeout: float | None = None
    options: ScriptOptions = field(default_factory=ScriptOptions)
    watched: bool = False


@dataclass
class Outcome:
    """A job's value or its error, and the files on which that depends. One that was `lost` ended
    through the machine's fault, which says nothing about the model. `worker` and `solver` say who
    ran it."""

    value: Mapping[str, Any] | None = None
    error: str | None = None
    crashed: bool = False
    refused: bool = False
    lost: bool = False
    overdue: bool = False  # the user's own code took longer than was allowed
    worker: str = ""
    solver: tuple[Any, ...] = ()
    seen: Manifest = field(default_factory=dict)
    sought: list[str] = field(default_factory=list)
    load_seconds: float = 0.0
    seconds: float = 0.0


class Sandbox:
    """Runs one job at a time in a child process, which it replaces whenever that dies."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._stopped = False
        self.steps_done = 0

    def start(self) -> None:
        if self._stopped:
            raise RuntimeError("the run was stopped")
        if self._process is not None and self._process.poll() is None:
            return
        self.close()
        scratch = tempfile.mkdtemp(prefix="upcross-")
        self._log = os.path.join(scratch, "log")
        single = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
        with open(self._log, "ab") as log:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-u", "-m", f"{__package__}.child", scratch],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                env={
                    # Under srun or mpiexec, OpenSees's MPI would take itself for their rank.
                    **{key: own for key, own in os.environ.items() if not key.startswith("PMI")},
                    **single,
                    "MPLBACKEND": "Agg",
                    "JOBLIB_MULTIPROCESSING": "0",  # so that its work is done in line, and followed
                    "PYTHONIOENCODING": "utf-8:replace",
                },
                **lifeline.own_group(),
            )
        watcher = lifeline.watch(self._process)
        self._finish = weakref.finalize(self, _end, self._process, watcher, scratch)
        self._messages: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._jobs = self._first_memory = 0
        threading.Thread(
            target=_relay, args=(self._process.stdout, self._messages), daemon=True
        ).start()

    def stop(self) -> None:
        """End the present job and refuse more. For use from another thread."""
        self._stopped = True
        if (process := self._process) is not None:
            process.kill()

    def close(self) -> None:
        if self._process is not None:
            self._finish()
            self._process = None

    def run(self, request: Request) -> Outcome:
        self.start()
        assert self._process is not None and self._process.stdin is not None
        os.truncate(self._log, 0)
        try:
            with suppress(OSError):  # a dead child shows as the end of its messages
                pickle.dump(request, self._process.stdin)
                self._process.stdin.flush()
            outcome = self._wait(request)
        except BaseException:
            self.close()
            raise
        finally:
            self.steps_done = 0
        if outcome.error is not None and not outcome.refused:
            outcome.error += self._last_words()
            outcome.lost |= outcome.crashed and bool(MACHINE_FAULT.search(outcome.error))
        if outcome.crashed or outcome.lost or self._worn_out():
            self.close()
        return outcome

    def _wait(self, request: Request) -> Outcome:
        assert self._process is not None
        began, name, partial = time.monotonic(), request.source.script, Outcome(crashed=True)
        limit = request.timeout or request.load_timeout
        while True:
            try:
                message = self._messages.get(
                    timeout=limit and max(began + limit - time.monotonic(), 0)
                )
            except queue.Empty:
                partial.overdue = not request.timeout
                partial.error = (
                    f"{name} hung: it was stopped after {limit:.3g} s "
                    "(analysis.timeout sets the time allowed)"
                )
                return partial
            if message is None:
                how = how_it_ended(code := self._process.wait())
                if -code in FROM_OUTSIDE:
                    partial.error, partial.lost = f"{name}: its process was killed ({how})", True
                    return partial
                partial.error = f"{name}: OpenSees or the script ended the process ({how})"
                return partial
            if isinstance(message, int):
                self.steps_done = message
                continue
            if message.value is not None or message.error is not None:
                return message
            partial.seen, partial.sought = message.seen, message.sought
            if message.load_seconds:  # the user's own code has finished
                limit = request.timeout

    def _worn_out(self) -> bool:
        self._jobs += 1
        if self._jobs % MEMORY_JOBS == MEMORY_JOBS // 2 and self._process is not None:
            import psutil

            with suppress(psutil.Error):
                memory = psutil.Process(self._process.pid).memory_info().rss
                self._first_memory = self._first_memory or memory
                return memory > self._first_memory + MAX_GROWTH or self._jobs > MAX_JOBS
        return False

    def _last_words(self) -> str:
        with open(self._log, "rb") as log:
            log.seek(max(os.path.getsize(self._log) - 4000, 0))
            # On Windows the child writes on from where it was, past a gap of zeros.
            lines = log.read().replace(b"\0", b"").decode("utf-8", "replace").splitlines()
        lines = [
            line.strip()[:300] for line in lines if not re.match(r"\s*$|Process \d+ Term", line)
        ]
        shown = list(dict.fromkeys(lines))[-8:]
        return "\nOpenSees and the script last printed:\n  " + "\n  ".join(shown) if shown else ""


def _relay(stream: IO[bytes], messages: queue.SimpleQueue[Any]) -> None:
    with stream, suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            messages.put(pickle.load(stream))
    messages.put(None)


def how_it_ended(code: int) -> str:
    if code < 0:
        return f"signal {signal.Signals(-code).name}"
    return WINDOWS_FAULTS.get(code, f"exit code {code}")


def _end(
    process: subprocess.Popen[bytes], watcher: subprocess.Popen[bytes] | None, scratch: str
) -> None:
    process.kill()
    lifeline.dismiss(watcher)
    process.wait()
    with suppress(OSError):
        assert process.stdin is not None
        process.stdin.close()
    shutil.rmtree(scratch, ignore_errors=True)
