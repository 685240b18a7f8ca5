"""One queue for all of a study's analyses, from which a thread keeps the workers fed."""

from __future__ import annotations

import queue
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any

from ...fem.isolation.sandbox import Outcome, Request
from .pool import Pool

TEND_SECONDS = 1.0  # between two looks at the cluster
AGAIN = object()  # the value of work that must be sent once more


@dataclass(eq=False)
class Work:
    """`request` makes what is sent. `finish` turns that and its outcome into the `value`, or into
    `AGAIN`. Work that nobody `wants` any longer is not sent."""

    request: Callable[[], Request]
    finish: Callable[[Request, Future[Outcome]], Any]
    value: Future[Any] = field(default_factory=Future)
    wants: int = 0


class Dispatcher:
    """Safe to share between threads. Its own runs only while there is work."""

    def __init__(self, pool: Pool, stopping: threading.Event) -> None:
        self._pool, self._stopping = pool, stopping
        self._lock = threading.Lock()
        self._waiting: deque[Work] = deque()
        self._running: dict[Future[Outcome], tuple[Work, Request]] = {}
        self._news: queue.SimpleQueue[Future[Outcome] | None] = queue.SimpleQueue()
        self._thread: threading.Thread | None = None

    def add(self, works: list[Work]) -> None:
        if not works:
            return
        self._pool.expect(len(works))
        with self._lock:
            self._waiting += works
            if self._thread is None:
                self._thread = threading.Thread(
                    target=self._serve, name="upcross-dispatch", daemon=True
                )
                self._thread.start()
        self._news.put(None)

    def join(self) -> None:
        """Once it has been told to stop."""
        self._news.put(None)
        if (thread := self._thread) is not None:
            thread.join()

    def _serve(self) -> None:
        tended = time.monotonic()
        try:
            while not self._stopping.is_set():
                self._feed()
                with self._lock:
                    if not (self._waiting or self._running):
                        self._thread = None
                        return
                self._collect()
                if time.monotonic() - tended > TEND_SECONDS:
                    self._pool.tend()
                    tended = time.monotonic()
            self._give_up(KeyboardInterrupt())
        except BaseException as error:
            self._give_up(error)

    def _feed(self) -> None:
        while self._waiting and len(self._running) < self._pool.window:
            work = self._waiting[0]
            if work.wants:
                future = self._pool.submit(request := work.request())
                self._running[future] = work, request
                future.add_done_callback(self._news.put)
            else:
                self._end(work, AGAIN)
            self._waiting.popleft()

    def _collect(self) -> None:
        try:
            future = self._news.get(timeout=TEND_SECONDS)
        except queue.Empty:
            return
        if future not in self._running or self._stopping.is_set():
            return
        work, request = self._running[future]
        value = work.finish(request, future)
        del self._running[future]
        if value is AGAIN:
            self._waiting.appendleft(work)
        else:
            self._end(work, value)

    def _end(self, work: Work, value: Any) -> None:
        self._pool.expect(-1)
        work.value.set_result(value)

    def _give_up(self, error: BaseException) -> None:
        with self._lock:
            running, self._running = self._running, {}
            left = [*self._waiting, *(work for work, _ in running.values())]
            self._waiting.clear()
            self._thread = None
        self._pool.expect(-len(left))
        for work in left:
            work.value.set_exception(error)
        self._pool.cancel(list(running))
