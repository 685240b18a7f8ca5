"""Rendering the report in a second process, which loads matplotlib while the analysis runs."""

from __future__ import annotations

import gc
import os
import pickle
import subprocess
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

if TYPE_CHECKING:
    from ..results import Result


class ReportProcess:
    _waiting: ClassVar[list[ReportProcess]] = []

    @classmethod
    @contextmanager
    def ahead(cls) -> Iterator[None]:
        """Start one for `take`, so that it loads while its parent does."""
        with closing(cls()) as own:
            cls._waiting.append(own)
            try:
                yield
            finally:
                cls._waiting.clear()

    @classmethod
    def take(cls) -> ReportProcess:
        return cls._waiting.pop() if cls._waiting else cls()

    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={**os.environ, "OPENBLAS_NUM_THREADS": "1", "MPLBACKEND": "Agg"},
        )

    def begin(self, result: Result) -> None:
        self._result = result
        assert self._process.stdin is not None
        with suppress(OSError), self._process.stdin as stream:
            pickle.dump(vars(result), stream)

    def write(self, path: Path) -> str:
        from ..storage.writer import write_file

        assert self._process.stdout is not None
        page = self._process.stdout.read()
        if not page.endswith(b"</html>"):  # the child failed: draw it here, where the error shows
            from .page import report_html

            page = report_html(self._result).encode()
        return write_file(path, page)

    def close(self) -> None:
        self._process.kill()
        with suppress(OSError), self._process:
            pass


def _serve() -> None:
    gc.disable()  # the process is short-lived
    from ..plots.figures import new_axes, svg_address
    from ..results import Result
    from .page import report_html

    svg_address(new_axes())
    sys.stdout.buffer.write(report_html(Result(**pickle.load(sys.stdin.buffer))).encode())
    sys.stdout.flush()
    os._exit(0)


if __name__ == "__main__":
    _serve()
