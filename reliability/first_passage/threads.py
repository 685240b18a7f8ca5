"""Sharing out work that is heavy enough to repay threads."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Outcome = TypeVar("Outcome")

HEAVY_BATCH = 100_000  # values in a batch, past which threads pay
MOST_THREADS = 4  # the interpreter's share of the work keeps more from helping


def in_threads(work: Callable[[int], Outcome], items: Iterable[int], heavy: bool) -> list[Outcome]:
    """`work` on each item. The FFTs and the kernel release the interpreter's lock."""
    if not heavy:
        return [work(item) for item in items]
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with ThreadPoolExecutor(min(MOST_THREADS, cores or 1)) as pool:
        return list(pool.map(work, items))
