"""The process that runs models. Requests and outcomes are pickled over its standard streams."""

from __future__ import annotations

import os
import pickle
import shutil
import socket
import sys
import tempfile
import time
import traceback
from contextlib import nullcontext, suppress
from typing import IO

from ..errors import ModelError, RefusedError
from ..opensees import commands
from ..progress import reporting
from ..script import Script
from ..snapshot import die_with_parent
from .sandbox import MACHINE_FAULT, Outcome, Request
from .workspace import Workspace


class Server:
    """Keeps the last script loaded, since one model usually serves many jobs in a row."""

    def __init__(self, scratch: str, replies: IO[bytes]) -> None:
        self.scratch, self.replies = scratch, replies
        self.script: Script | None = None
        self._loaded: object = None
        self._process = os.getpid()

    def serve(self, request: Request) -> None:
        began, outcome = time.perf_counter(), Outcome()
        script = self.script
        # By their pickles, since 1, 1.0 and True are equal and a script may tell them apart.
        wanted = request.source, pickle.dumps(dict(request.parameters)), request.options
        if script is None or wanted != self._loaded:
            with suppress(ModelError):  # Windows cannot delete the recorders' open files
                commands().remove("recorders")
            report, options = lambda: self._send(Outcome()), request.options
            self._workspace = Workspace(
                request.source, self.scratch, report, options.folder, options.arguments
            )
            script = self.script = Script(self._workspace, request.parameters, request.options)
            self._loaded = wanted
        try:
            with reporting(self._write) if request.watched else nullcontext():
                loaded = request.job.load(script)
                outcome.load_seconds = time.perf_counter() - began
                self._send(outcome)
                outcome.value = request.job.run(loaded)
        except ModelError as error:
            outcome.error, self.script = str(error), None
            outcome.refused = isinstance(error, RefusedError)
            outcome.lost = bool(MACHINE_FAULT.search(outcome.error))
        except Exception as error:
            if os.environ.get("UPCROSS_DEBUG"):
                traceback.print_exc()
            where = traceback.extract_tb(error.__traceback__)[-1].line
            outcome.error = f"{request.source.script}: the analysis failed at `{where}`: {error!r}"
            outcome.lost, self.script = isinstance(error, MemoryError | OSError), None
        outcome.seconds = time.perf_counter() - began
        self._send(outcome)

    def _send(self, outcome: Outcome) -> None:
        if os.getpid() != self._process:  # the script has forked
            return
        outcome.seen, outcome.sought = self._workspace.seen, sorted(self._workspace.sought)
        self._write(outcome)

    def _write(self, message: Outcome | int) -> None:
        pickle.dump(message, self.replies)
        self.replies.flush()


def close_ports() -> None:
    """The MPI inside OpenSeesPy's Linux wheel listens on every interface, and none of its settings
    stops that. One process has no use for it, so a socket that leads nowhere takes its place."""
    with suppress(OSError):
        for number in map(int, os.listdir("/proc/self/fd")):
            with (
                suppress(OSError),
                socket.fromfd(number, socket.AF_INET, socket.SOCK_STREAM) as own,
            ):
                if own.getsockopt(socket.SOL_SOCKET, socket.SO_ACCEPTCONN):
                    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as idle:
                        os.dup2(idle.fileno(), number, inheritable=False)


def main(scratch: str) -> None:
    die_with_parent()
    # OpenSees writes to the C streams, so the messages move to descriptors of their own.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    tempfile.tempdir = scratch
    sys.dont_write_bytecode = True
    with suppress(ModelError):  # loads while the parent prepares; a job will report a failure
        commands()
    close_ports()
    server = Server(scratch, replies)
    with suppress(EOFError, BrokenPipeError):
        while True:
            server.serve(pickle.load(requests))
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(0)


if __name__ == "__main__":
    main(sys.argv[1])
