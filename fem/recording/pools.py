"""Pools of processes that do their work in line, where its OpenSees commands can be followed.

joblib needs none of this: the sandbox's environment turns its processes off.
"""

from __future__ import annotations

import concurrent.futures
import multiprocessing.pool
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import starmap
from typing import Any

from ..isolation.surroundings import swapped

Function = Callable[..., Any]


class _Finished(concurrent.futures.Future):
    """Also stands for multiprocessing's `AsyncResult`."""

    get = wait = concurrent.futures.Future.result
    ready = successful = concurrent.futures.Future.done

    def __init__(self, value: Any, callback: Function | None = None) -> None:
        super().__init__()
        self.set_result(value)
        if callback:
            callback(value)


class _Executor(concurrent.futures.Executor):
    def __init__(
        self,
        max_workers: int | None = None,
        mp_context: Any = None,
        initializer: Function | None = None,
        initargs: Iterable[Any] = (),
        **options: Any,
    ) -> None:
        if initializer:
            initializer(*initargs)

    def submit(self, function: Function, /, *args: Any, **options: Any) -> _Finished:
        return _Finished(function(*args, **options))


class _Pool:
    def __init__(
        self,
        processes: int | None = None,
        initializer: Function | None = None,
        initargs: Iterable[Any] = (),
        *others: Any,
        **options: Any,
    ) -> None:
        if initializer:
            initializer(*initargs)

    def __enter__(self) -> _Pool:
        return self

    def close(self, *args: Any) -> None:
        pass

    __exit__ = join = terminate = close

    def apply(self, func: Function, args: Iterable[Any] = (), kwds: Any = None) -> Any:
        return func(*args, **(kwds or {}))

    def starmap(self, func: Function, iterable: Iterable[Any], chunksize: Any = None) -> list[Any]:
        return list(starmap(func, iterable))

    def map(self, func: Function, iterable: Iterable[Any], chunksize: Any = None) -> list[Any]:
        return list(map(func, iterable))

    def imap(self, func: Function, iterable: Iterable[Any], chunksize: Any = None) -> Iterator[Any]:
        return iter(self.map(func, iterable))

    imap_unordered = imap

    def apply_async(
        self,
        func: Function,
        args: Iterable[Any] = (),
        kwds: Any = None,
        callback: Function | None = None,
        error_callback: Function | None = None,
    ) -> _Finished:
        return _Finished(self.apply(func, args, kwds), callback)

    def starmap_async(
        self,
        func: Function,
        iterable: Iterable[Any],
        chunksize: Any = None,
        callback: Function | None = None,
        error_callback: Function | None = None,
    ) -> _Finished:
        return _Finished(self.starmap(func, iterable), callback)

    def map_async(self, func: Function, iterable: Any, *args: Any, **options: Any) -> _Finished:
        return self.starmap_async(func, zip(iterable), *args, **options)


@contextmanager
def pools_in_line() -> Iterator[None]:
    with (
        swapped(multiprocessing.pool, "Pool", _Pool),
        swapped(concurrent.futures, "ProcessPoolExecutor", _Executor),
        swapped(concurrent.futures.process, "ProcessPoolExecutor", _Executor),
    ):
        yield
