"""Reading a store: results.h5, and the journal that an unfinished run leaves beside it."""

from __future__ import annotations

import os
import threading
from pathlib import Path
from typing import Any, Self

import h5py

from ..errors import StudyError
from ..results import Result
from .faults import cause
from .journal import Journal
from .packs import Packs
from .records import from_bytes, read_group

FORMAT = "upcross-store"
FORMAT_VERSION = 1
STORE_NAME = "results.h5"
# Kept relative to the store, so that its folder can be moved.
PATH_KEYS = ("design_study", "design_vtk", "design_image")


class Store:
    """The results and finished analyses in a results.h5, or in the folder that holds one.

    Use it in a `with` block, or `close` it.

    Parameters
    ----------
    path : path
        The file or the folder.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path) / STORE_NAME if Path(path).is_dir() else Path(path)
        self.journal_path = self.path.with_suffix(".journal")
        self._lock = threading.RLock()
        try:
            # The journal first: a run that ends now puts it into the store, and then removes it.
            self._journal = Journal(self.journal_path)
        except OSError as error:
            raise StudyError(f"cannot read {self.journal_path}: {cause(error)}") from None
        try:
            self._open()
        except BaseException:
            self._journal.close()
            raise

    def _open(self) -> None:
        if not self.path.is_file():
            raise StudyError(f"there is no store at {self.path}")
        try:
            # Given a name, HDF5 would want locks, and would quarrel with h5py's own opening of it.
            self._raw = open(self.path, "rb")  # noqa: SIM115
        except OSError as error:
            raise StudyError(f"cannot read {self.path}: {cause(error)}") from None
        try:
            self._file = self._checked()
        except BaseException:
            self._raw.close()
            raise
        self._packs, self._groups = Packs(self._file), self._file["analyses"]

    def _checked(self) -> h5py.File:
        try:
            file = h5py.File(self._raw, "r")
        except OSError as error:
            raise StudyError(
                f"{self.path} is not a readable HDF5 file ({error}); it was left as it is"
            ) from None
        version = file.attrs.get("format_version", 0)
        if file.attrs.get("format") == FORMAT and version <= FORMAT_VERSION:
            return file
        written_by, ours = file.attrs.get("written_by"), file.attrs.get("format") == FORMAT
        file.close()
        if not ours:
            raise StudyError(f"{self.path} is not an upcross store; it was left as it is")
        raise StudyError(
            f"{self.path} has format version {version}, from a newer upcross ({written_by}). This "
            f"one reads up to version {FORMAT_VERSION}: upgrade it, or choose another folder"
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Release the files."""
        with self._lock:
            self._close_file()
            self._journal.close()

    def _close_file(self) -> None:
        self._file.close()
        self._raw.close()

    @property
    def runs(self) -> list[int]:
        """The numbers of the finished runs, oldest first."""
        return sorted(map(int, self._file["runs"]))

    def result(self, run: int | None = None) -> Result:
        """A finished run's result.

        Parameters
        ----------
        run : int, optional
            One of `runs`; by default the latest.
        """
        if not self.runs:
            raise StudyError(
                f"{self.path} holds {len(self.analyses())} finished analyses and no result yet: "
                "run the study again to finish it"
            )
        if run is not None and run not in self.runs:
            raise StudyError(f"{self.path} has no run {run}; it has {self.runs}")
        group = self._file["runs"][str(run or self.runs[-1])]
        summary, arrays, inputs = (
            read_group(group[part]) for part in ("summary", "arrays", "inputs")
        )
        here = self.path.absolute()
        paths = {key: str(here.parent / summary[key]) for key in PATH_KEYS if key in summary}
        return Result({**summary, **paths, "store": str(here)}, arrays, inputs)

    def summary(self) -> dict[str, Any]:
        """The latest result's JSON, without its arrays."""
        return read_group(self._file["runs"][str(self.runs[-1])]["summary"])

    def analyses(self) -> list[str]:
        """The key of every recorded analysis and iteration."""
        with self._lock:
            return sorted({*self._groups, *self._packs, *self._journal})

    def get(self, key: str) -> dict[str, Any] | None:
        """The record of an analysis or iteration, or None if there is none.

        Parameters
        ----------
        key : str
            One of `analyses()`.
        """
        with self._lock:
            if (data := self._journal.get(key)) is None and self._is_group(key):
                return read_group(self._groups[key])
            data = data or self._packs.get(key)
        return None if data is None else from_bytes(data)

    def _is_group(self, key: str) -> bool:
        return self._groups.id.links.exists(key.encode()) if key and "/" not in key else False


def load(path: str | os.PathLike[str], run: int | None = None) -> Result:
    """Read a result from a store.

    Parameters
    ----------
    path : path
        A results.h5, or the folder that holds one.
    run : int, optional
        The number of an earlier run, from 1; by default the latest.
    """
    with Store(path) as store:
        return store.result(run)
