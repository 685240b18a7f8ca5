"""Kernels that numba compiles. It takes half a second to load, so that waits for the first call."""

from __future__ import annotations

import threading
from collections.abc import Callable
from functools import wraps
from typing import Any

_lock = threading.Lock()


def kernel(function: Callable[..., None]) -> Callable[..., None]:
    """For a function that only Python calls, and that fills arrays which it is given.

    That compiles several times faster than one that allocates. It runs without the interpreter's
    lock.
    """
    compiled: list[Callable[..., Any]] = []

    @wraps(function)
    def call(*arguments: Any) -> None:
        with _lock:
            if not compiled:
                from numba import njit

                compiled.append(njit(cache=True, fastmath=True, nogil=True)(function))
        compiled[0](*arguments)

    return call
