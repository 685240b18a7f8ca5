"""The analyses that a run has finished and not yet put into results.h5.

The journal is only ever added to, and each entry has a checksum. So it needs no file locks, a
reader never disturbs its writer, and a kill can spoil no more than the entry being written.
"""

from __future__ import annotations

import os
import shutil
import sqlite3
import struct
import tempfile
import time
import zlib
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import IO

from ..errors import StudyError

MARK = b"upcross journal\n"
SQLITE_MARK = b"SQLite format 3\0"  # of release 0.1.0's journal
SYNC_SECONDS = 1.0  # of entries, that a loss of power can take. A kill takes none
_ENTRY = struct.Struct("<IIQ")  # the checksum, and the lengths of the key and of the record


class Journal:
    """The entries that were complete when it was opened, and those that are added."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._places: dict[str, tuple[int, int]] = {}
        self._old: dict[str, bytes] = {}
        self._file: IO[bytes] | None = None
        self._end, self._synced, self._writing = 0, 0.0, False
        with suppress(FileNotFoundError):
            self._file = open(path, "rb")  # noqa: SIM115
        try:
            self._read()
        except BaseException:
            self.close()
            raise

    def _read(self) -> None:
        if self._file is None or (
            MARK.startswith(mark := self._file.read(len(MARK))) and mark != MARK
        ):
            return
        if mark == SQLITE_MARK:
            self._old = _sqlite_records(self.path)
            return
        if mark != MARK and any(mark):  # a loss of power can leave zeros
            raise StudyError(f"{self.path} is damaged (it is no journal); move it away to go on")
        self._end, size = len(MARK) * (mark == MARK), os.fstat(self._file.fileno()).st_size
        while self._end and len(head := self._file.read(_ENTRY.size)) == _ENTRY.size:
            checksum, key_length, length = _ENTRY.unpack(head)
            start = self._end + _ENTRY.size + key_length
            if not key_length or start + length > size:
                break
            if zlib.crc32(body := self._file.read(key_length + length)) == checksum:
                self._places[body[:key_length].decode()] = start, length
            self._end = start + length

    def __iter__(self) -> Iterator[str]:
        return iter([*self._old, *self._places])

    def __len__(self) -> int:
        return len(self._old) + len(self._places)

    def get(self, key: str) -> bytes | None:
        if key not in self._places or self._file is None:
            return self._old.get(key)
        start, length = self._places[key]
        self._file.seek(start)
        return self._file.read(length)

    @property
    def is_old(self) -> bool:
        """Whether it is SQLite's, which must be put into the store before anything is added."""
        return bool(self._old)

    def add(self, key: str, record: bytes) -> None:
        if not self._writing:
            self.close()
            self._file = open(self.path, "r+b" if self._end else "w+b", buffering=0)  # noqa: SIM115
            self._file.truncate(self._end)  # what a kill left of an entry
            self._writing = True
        assert self._file is not None
        name = key.encode()
        head = MARK * (not self._end) + _ENTRY.pack(
            zlib.crc32(name + record), len(name), len(record)
        )
        entry = memoryview(head + name + record)
        self._file.seek(self._end)
        end = self._end + len(entry)
        while entry:
            entry = entry[self._file.write(entry) :]
        self._places[key], self._end = (end - len(record), len(record)), end
        if time.monotonic() - self._synced > SYNC_SECONDS:
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
        self._file, self._writing = None, False

    def remove(self) -> None:
        self.close()
        for leftover in (Path(f"{self.path}-journal"), self.path):
            leftover.unlink(missing_ok=True)


def _sqlite_records(path: Path) -> dict[str, bytes]:
    """From a copy, where SQLite may lock and roll back as it likes."""
    with tempfile.TemporaryDirectory() as scratch:
        for ending in ("", "-journal"):
            with suppress(FileNotFoundError):
                shutil.copyfile(f"{path}{ending}", Path(scratch, f"copy{ending}"))
        try:
            with closing(sqlite3.connect(Path(scratch, "copy"))) as copy:
                if not copy.execute("SELECT name FROM sqlite_master").fetchall():
                    return {}
                return dict(copy.execute("SELECT key, data FROM records"))
        except sqlite3.DatabaseError as error:
            raise StudyError(f"{path} is damaged ({error}); move it away to go on") from None
