"""Ending a child process when its parent is killed, where the system cannot be asked to."""

from __future__ import annotations

import subprocess
import sys
from typing import Any

# Linux ends the child itself. Elsewhere a thread in the child would not do, since OpenSees keeps
# Python's lock while it hangs.
NEEDED = sys.platform != "linux"
# Its input ends with nothing in it only if the parent has died.
_WATCH = "import os, sys; sys.stdin.buffer.read() or os.kill(int(sys.argv[1]), 9)"


def own_group() -> dict[str, Any]:
    """Options for `Popen` that keep Ctrl-C from a child. It is the parent's to handle."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


def watch(child: subprocess.Popen[bytes]) -> subprocess.Popen[bytes] | None:
    """A small process that ends `child` when this one dies. Give it to `dismiss` before that."""
    if not NEEDED:
        return None
    command = [sys.executable, "-I", "-S", "-c", _WATCH, str(child.pid)]
    quiet = subprocess.DEVNULL
    return subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, **own_group()
    )


def dismiss(watcher: subprocess.Popen[bytes] | None) -> None:
    if watcher is not None:
        watcher.kill()
        watcher.communicate()
