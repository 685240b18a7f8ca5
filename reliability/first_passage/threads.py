"""Sharing out work that is heavy enough to repay threads."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from ...cores import usable_cores

Outcome = TypeVar("Outcome")

HEAVY_BATCH = 100_000  # values in a batch, past which threads pay
MOST_THREADS = 4  # the interpreter's share of the work keeps more from helping


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def in_threads(work: Callable[[int], Outcome], items: Iterable[int], heavy: bool) -> list[Outcome]:
    """`work` on each item. The FFTs and the kernel release the interpreter's lock."""
    if not heavy:
        return [work(item) for item in items]
    # Matrix products that each started threads of their own would only hinder each other.
    with (
        _libraries().limit(limits=1),
        ThreadPoolExecutor(min(MOST_THREADS, usable_cores())) as pool,
    ):
        return list(pool.map(work, items))
