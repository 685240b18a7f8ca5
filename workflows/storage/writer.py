"""The one writer of a store.

HDF5 is not safe against a kill while it writes. So each analysis goes to a journal as it
finishes, and results.h5 is only ever replaced, in one rename, by a complete new file.
"""

from __future__ import annotations

import errno
import io
import os
import shutil
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py

from ... import __version__
from ..errors import AnalysisError, FatalError, StudyError
from ..results import Result
from . import packs
from .claim import Claim
from .faults import cause, remedy
from .journal import Journal
from .records import to_bytes, write_group
from .store import FORMAT, FORMAT_VERSION, PATH_KEYS, STORE_NAME, Store

# Windows cannot replace a file that is open, as it is for a moment in a virus scanner.
HELD_TRIES, HELD_SECONDS = 10, 0.2
DESCRIPTION = (
    "Written by upcross. /runs/N holds the summary, arrays and inputs of each finished run, and "
    "/latest links to the last. /analyses/KEY holds each analysis under a hash of what determines "
    "it. In every group, the dataset 'json' holds the values that are not arrays. "
    "/packs/N holds the analyses of a large run: each of its keys has the bytes of records up "
    "to its entry in ends, which are a line of JSON and then arrays in NumPy's format."
)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path that takes the place of `path` once it is complete and on disk."""
    draft = path.with_name(f".{path.name}.draft")
    try:
        yield draft
        with open(draft, "rb+") as file:
            os.fsync(file.fileno())
        _replace(draft, path)
    finally:
        with suppress(OSError):
            draft.unlink()


def _replace(draft: Path, path: Path) -> None:
    for _ in range(HELD_TRIES):
        with suppress(PermissionError):
            return os.replace(draft, path)
        time.sleep(HELD_SECONDS)
    os.replace(draft, path)


class _Draft(io.FileIO):
    """HDF5 can crash after a failed write, so it never sees one: the error waits in `failure`."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        try:
            if super().write(data) != len(data):
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        except OSError as error:
            self.failure = error
        return len(data)

    def truncate(self, size: int | None = None) -> int:
        try:
            super().truncate(size)
        except OSError as error:
            self.failure = error
        return size or 0


class StoreWriter(Store):
    """Holds the folder, by its `claim`, from construction until `close`."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / STORE_NAME
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self.claim = Claim(folder)
        except OSError as error:
            raise StudyError(f"cannot write results to {folder}: {cause(error)}") from None
        try:
            with self._writing():
                if not self.path.exists():
                    with replacing(self.path) as draft, self._editing(draft, "w") as file:
                        file.attrs.update(
                            format=FORMAT, format_version=FORMAT_VERSION, description=DESCRIPTION
                        )
                        file.create_group("runs")
                        file.create_group("analyses")
                super().__init__(self.path)
            if self._journal.is_old:
                self.commit()
        except BaseException:
            self.claim.release()
            raise

    def close(self) -> None:
        super().close()
        self.claim.release()

    def put(self, key: str, record: Mapping[str, Any]) -> None:
        data = to_bytes(record)
        with self._lock, self._writing():
            self._journal.add(key, data)

    def commit(self, result: Result | None = None) -> None:
        """Fold the journal, and a new run's `result`, into results.h5."""
        with self._lock, self._writing():
            if not len(self._journal) and result is None:
                return
            try:
                with replacing(self.path) as draft:
                    shutil.copyfile(self.path, draft)
                    with self._editing(draft, "r+") as file:
                        self._fold(file)
                        if result is not None:
                            _add_run(file, max(self.runs, default=0) + 1, result, self.path.parent)
                    self.claim.confirm()
                    self._close_file()  # Windows cannot replace a file that is open
            finally:
                if not self._file:
                    self._open()
            self._journal.remove()
            self._journal = Journal(self.journal_path)

    def _fold(self, file: h5py.File) -> None:
        keys, groups = list(self._journal), file["analyses"]
        for key in filter(self._is_group, keys):
            del groups[key]
        if len(keys) >= packs.PACKED_FROM:
            return packs.write_pack(file, keys, lambda key: self._journal.get(key) or b"")
        for key in keys:
            write_group(groups.create_group(key), self.get(key) or {})

    @contextmanager
    def _editing(self, draft: Path, mode: str) -> Iterator[h5py.File]:
        with _Draft(draft, mode[0] + "+") as raw:
            try:
                with h5py.File(raw, mode) as file:
                    file.attrs["written_by"] = __version__
                    yield file
            finally:
                if raw.failure is not None:
                    raise raw.failure

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise FatalError(
                f"cannot write to {self.path}: {cause(error)}. "
                f"All that was recorded is safe; {remedy(error)} and run again to resume"
            ) from None


def _add_run(file: h5py.File, number: int, result: Result, folder: Path) -> None:
    run, summary = file["runs"].create_group(str(number)), result.to_dict()
    for key in set(PATH_KEYS) & set(summary):
        summary[key] = Path(summary[key]).relative_to(folder.absolute()).as_posix()
    for part, record in (
        ("summary", summary),
        ("arrays", result.arrays),
        ("inputs", result.inputs),
    ):
        write_group(run.create_group(part), record)
    file.pop("latest", None)
    file["latest"] = h5py.SoftLink(run.name)


def write_file(path: Path, content: str | bytes) -> str:
    """Write a file whole or not at all. Returns its absolute path."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as draft:
            draft.write_bytes(content.encode() if isinstance(content, str) else content)
    except OSError as error:
        raise AnalysisError(
            f"cannot write {path}: {cause(error)}; {remedy(error)} and run again"
        ) from None
    return str(path.absolute())
