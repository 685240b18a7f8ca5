"""Finding and reading users' files."""

from __future__ import annotations

import glob
import os
import re
import unicodedata
from pathlib import Path

from ...text import decode
from ..errors import StudyError

# How these files begin: zip and .xlsx, .xls, gzip, HDF5.
BINARY_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"\x89HDF")


def read_text(path: Path) -> tuple[str, bool]:
    """The file's text, and whether its code page had to be assumed."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise StudyError(f"cannot read {path}: {error.strerror}") from None
    if data.startswith(BINARY_SIGNATURES):
        raise StudyError(f"{path} is a workbook, archive or store, not a text file")
    return decode(data)


def stamp(path: Path) -> tuple[int, int]:
    """It changes when the file does, so what was read may be kept under it."""
    status = path.stat()
    return status.st_mtime_ns, status.st_size


def locate_all(folder: Path, pattern: str) -> list[Path]:
    """The file of that name; or those that match it, in order, in any letter case."""
    if (folder / pattern).is_file() or not set("*?[") & set(pattern):
        return [locate(folder, pattern)]
    wanted = os.path.expanduser(pattern.strip().replace("\\", "/"))
    either = re.sub(
        r"\[[^]]*]|[a-zA-Z]",
        lambda own: own[0] if len(own[0]) > 1 else f"[{own[0].lower()}{own[0].upper()}]",
        wanted,
    )
    for own in (wanted, either):
        paths = (folder / name for name in glob.glob(own, root_dir=folder, recursive=True))
        if found := sorted(path for path in paths if path.is_file()):
            return found
    raise ValueError(f"no file in {folder} matches {pattern!r}")


def locate(folder: Path, name: str) -> Path:
    """A file named in a study, allowing for what Windows and macOS allow: backslashes, other letter
    case, and other forms of the same accent."""

    def folded(text: str) -> str:
        return unicodedata.normalize("NFC", text).casefold()

    if not name.strip() or "\0" in name:
        raise ValueError("needs the name of a file")
    if (folder / name).is_file():
        return folder / name
    wanted = Path(name.strip().replace("\\", "/")).expanduser()
    path = Path(wanted.anchor) if wanted.is_absolute() else folder
    for part in wanted.parts[1:] if wanted.is_absolute() else wanted.parts:
        if not (path / part).exists() and path.is_dir():
            matches = sorted(e.name for e in path.iterdir() if folded(e.name) == folded(part))
            if len(matches) > 1:
                raise ValueError(f"{name!r} could be {' or '.join(matches)}")
            part = matches[0] if matches else part
        path = path / part
    if not path.is_file():
        raise ValueError(f"there is no file {path}")
    return path
