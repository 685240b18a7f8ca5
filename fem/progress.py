"""Counting the steps of a job, for whoever shows its progress."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

REPORT_SECONDS = 0.2  # often enough for a bar to look alive


@dataclass
class _Count:
    report: Callable[[int], None]
    reported: float
    steps: int = 0


_counts: list[_Count] = []


@contextmanager
def reporting(report: Callable[[int], None]) -> Iterator[None]:
    """Now and then, `report` is given the steps so far."""
    _counts.append(_Count(report, time.monotonic()))
    try:
        yield
    finally:
        _counts.pop()


def spent(steps: int) -> None:
    """Count work that is worth so many steps."""
    for count in _counts:
        count.steps += steps
        if time.monotonic() - count.reported > REPORT_SECONDS:
            count.reported = time.monotonic()
            count.report(count.steps)


def so_far() -> int:
    return _counts[-1].steps if _counts else 0


def counted(steps: range) -> Iterable[int]:
    """Costs nothing unless someone is watching."""
    return _counting(steps) if _counts else steps


def _counting(steps: range) -> Iterator[int]:
    for step in steps:
        yield step
        spent(1)
