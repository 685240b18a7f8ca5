"""Using the state that OpenSees holds many times over, without building it again.

OpenSees cannot save and restore a state exactly. A forked process can: it works on a copy, and the
original stays as it was. Where forking is not safe, or not worth it, the state is spent instead.
"""

from __future__ import annotations

import ctypes
import os
import pickle
import signal
import sys
import traceback
import warnings
from collections.abc import Callable
from typing import IO, NoReturn, TypeVar

from . import progress

Value = TypeVar("Value")

CAN_FORK = sys.platform == "linux"  # macOS's system libraries do not survive a fork
WORTH_FORKING = 0.03  # seconds to build the state; a fork and its copied pages cost about a third
_SET_PARENT_DEATH_SIGNAL = 1

_held: dict[object, float] = {}


def hold(state: object, seconds: float) -> None:
    """Note that OpenSees now holds `state`, which took so long to build."""
    release()
    _held[state] = seconds


def holds(state: object) -> bool:
    return state in _held


def release() -> float:
    """To be called before anything changes what OpenSees holds. Gives the seconds that it took."""
    return _held.popitem()[1] if _held else 0.0


def die_with_parent() -> None:
    """Even from inside OpenSees, where Python cannot notice."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)


def aside(work: Callable[[], Value]) -> Value:
    """`work`'s value, with the state that is held kept if that pays. The value is the same either
    way, and `work` must leave its mark nowhere else."""
    if not CAN_FORK or sum(_held.values()) < WORTH_FORKING:
        release()
        return work()
    reading, writing = os.pipe()
    try:
        # MPI's idle thread is not in the copy, which has no use for it.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            copy = os.fork()
    except OSError:  # out of memory or of processes
        os.close(reading)
        os.close(writing)
        release()
        return work()
    if not copy:
        _serve(work, os.fdopen(writing, "wb"))
    os.close(writing)
    with os.fdopen(reading, "rb") as stream:
        answer = stream.read()
    if (code := os.waitstatus_to_exitcode(os.waitpid(copy, 0)[1])) or not answer:
        # End as the copy did, so that whoever watches this process learns the cause.
        if code < 0:
            os.kill(os.getpid(), -code)
        os._exit(code)
    value, error, steps = pickle.loads(answer)
    progress.spent(steps)
    if error is not None:
        raise error
    return value


def _serve(work: Callable[[], object], stream: IO[bytes]) -> NoReturn:
    status, before = 1, progress.so_far()
    try:
        die_with_parent()
        release()
        try:
            value, error = work(), None
        except Exception as raised:
            if os.environ.get("UPCROSS_DEBUG"):
                traceback.print_exc()
            value, error = None, raised
        try:
            answer = pickle.dumps((value, error, progress.so_far() - before))
        except pickle.PicklingError:  # as OpenSees's own error is
            answer = pickle.dumps((None, RuntimeError(repr(error)), 0))
        with stream:
            stream.write(answer)
        status = 0
    finally:
        os._exit(status)
