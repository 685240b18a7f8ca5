"""One run to a folder, also on a file system without locks; and what that run says of itself."""

from __future__ import annotations

import errno
import json
import os
import socket
import sys
import threading
import time
import uuid
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from ..errors import FatalError, StudyError

OWNER, NEWS = ".owner", ".status"
BEAT_SECONDS = 2.0  # between two writings of the news
SILENT_SECONDS = 30.0  # without one, after which a run on another host is taken to have died


def read_json(path: Path) -> dict[str, Any]:
    """Empty if it is missing or half written."""
    try:
        found = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return found if isinstance(found, dict) else {}


def _machine() -> str:
    """Within which a process number means one process."""
    try:
        namespace = os.readlink("/proc/self/ns/pid")
    except OSError:
        namespace = ""
    return f"{socket.gethostname()} {namespace}".strip()


def is_alive(owner: Mapping[str, Any]) -> bool | None:
    """None if it runs elsewhere, so that only its news can tell."""
    if owner.get("machine") != _machine():
        return None
    try:
        process = psutil.Process(owner["pid"])
        # Its number may have gone to another since.
        same = abs(process.create_time() - owner["born"]) < 2
        return same and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


class Claim:
    """Holds `folder` until `release`. `news` gives what is written at each beat."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._ended = folder, threading.Event()
        self._own = {"machine": _machine(), "pid": os.getpid(), "token": uuid.uuid4().hex}
        self._own["born"] = psutil.Process().create_time()
        self.news: Callable[[], Mapping[str, Any]] = dict
        self._lock = os.open(folder / ".lock", os.O_RDWR | os.O_CREAT, 0o666)
        try:
            if _is_locked(self._lock):
                raise self._taken({})
            self._take()
        except BaseException:
            os.close(self._lock)
            raise
        self._tell("running")
        self._beats = threading.Thread(target=self._beat, name="upcross-status", daemon=True)
        self._beats.start()

    def _taken(self, owner: Mapping[str, Any]) -> StudyError:
        owner = owner or read_json(self._folder / OWNER)
        who = f" (process {owner['pid']} on {owner['machine'].split()[0]})" if owner else ""
        return StudyError(
            f"another run is already using {self._folder}{who}: "
            "wait for it, or choose another --out"
        )

    def _take(self) -> None:
        """A lock may hold on one host alone, or not at all. A new file is atomic anywhere."""
        path = self._folder / OWNER
        for _ in range(3):
            with suppress(FileExistsError), open(path, "x", encoding="utf-8") as file:
                return json.dump(self._own, file)
            if not (owner := read_json(path)):  # just begun, or killed just then
                time.sleep(0.5)
                owner = read_json(path)
            alive = bool(owner) and is_alive(owner)
            if alive or (alive is None and self._has_news()):
                raise self._taken(owner)
            if read_json(path) == owner:
                path.unlink(missing_ok=True)
        raise self._taken({})

    def _has_news(self) -> bool:
        """By waiting, since two hosts' clocks may differ."""
        first, deadline = read_json(self._folder / NEWS), time.monotonic() + SILENT_SECONDS
        while time.monotonic() < deadline and (self._folder / OWNER).exists():
            time.sleep(BEAT_SECONDS / 4)
            if read_json(self._folder / NEWS) not in (first, {}):
                return (self._folder / OWNER).exists()
        return False

    def _is_ours(self) -> bool:
        return read_json(self._folder / OWNER) in (self._own, {})

    def confirm(self) -> None:
        """Before the store is replaced: a run that was suspended for long may have lost it."""
        if not self._is_ours():
            raise FatalError(
                f"another run has taken over {self._folder}, since this one fell silent"
            )

    def _beat(self) -> None:
        while not self._ended.wait(BEAT_SECONDS) and self._is_ours():
            self._tell("running")

    def _tell(self, state: str, **more: Any) -> None:
        news = {**self.news(), **more, "state": state, "time": time.time()}
        draft = self._folder / f"{NEWS}.draft"
        with suppress(OSError):  # news is not worth a run
            draft.write_text(json.dumps(news), encoding="utf-8")
            os.replace(draft, self._folder / NEWS)

    def release(self, state: str = "stopped", **more: Any) -> None:
        if self._ended.is_set():
            return
        self._ended.set()
        self._beats.join()
        if self._is_ours():
            self._tell(state, **more)
            with suppress(OSError):
                (self._folder / OWNER).unlink()
        os.close(self._lock)


def _is_locked(descriptor: int) -> bool:
    """Takes the lock that release 0.1.0 looks for, where there are locks."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno in (errno.EAGAIN, errno.EACCES)
    return False
