"""Kernels that numba compiles. It takes half a second to load, so that waits for the first call."""

from __future__ import annotations

import threading
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

_lock = threading.Lock()


def kernel(function: Function) -> Function:
    """For a function that only Python calls. It runs without the interpreter's lock.

    One that allocates nothing and calls nothing compiles several times faster.
    """
    compiled: list[Callable[..., Any]] = []

    @wraps(function)
    def call(*arguments: Any) -> Any:
        with _lock:
            if not compiled:
                from numba import njit

                compiled.append(njit(cache=True, fastmath=True, nogil=True)(function))
        return compiled[0](*arguments)

    return cast(Function, call)
