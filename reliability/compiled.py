"""Kernels that numba compiles. It takes half a second to load, so that waits for the first call."""

from __future__ import annotations

import threading
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

# With NumPy's rule for division by zero, a loop that divides can still be vectorised.
_OPTIONS: dict[str, Any] = {"fastmath": True, "error_model": "numpy"}
_lock = threading.Lock()
_waiting: list[Callable[..., Any]] = []


def shared(function: Function) -> Function:
    """For a function that kernels call. It must be in their file, by which their cache is dated.

    It cannot allocate. In return it counts no references, which makes a slice of an array free.
    """
    _waiting.append(function)
    return function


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
                from numba.extending import register_jitable

                while _waiting:
                    register_jitable(_nrt=False, **_OPTIONS)(_waiting.pop())
                compiled.append(njit(cache=True, nogil=True, **_OPTIONS)(function))
        compiled[0](*arguments)

    return call
