"""What to do about an error in writing, by its real cause."""

from __future__ import annotations

import errno
import os
import sqlite3

_FULL = "make room on the disk"
_HELD = "close any program that has it open, such as a viewer, or check its permissions,"
_READ_ONLY = "choose a folder that can be written to, with --out,"
_DEVICE = "check the disk, or the network that it is on,"
_BY_NUMBER = {
    "ENOSPC": _FULL,
    "EDQUOT": "make room within your quota",
    "EFBIG": "raise the limit on a file's size",
    **dict.fromkeys(("EACCES", "EPERM", "EBUSY", "ETXTBSY"), _HELD),
    "EROFS": _READ_ONLY,
    **dict.fromkeys(("EIO", "ESTALE", "ENOTCONN", "ETIMEDOUT"), _DEVICE),
    **dict.fromkeys(("EMFILE", "ENFILE"), "raise the limit on open files"),
    "ENOENT": "see that its folder is still there",
    "ENAMETOOLONG": "choose a shorter path, with --out,",
}
_BY_SQLITE = {
    "SQLITE_FULL": _FULL,
    "SQLITE_BUSY": _HELD,
    "SQLITE_READONLY": _READ_ONLY,
    "SQLITE_CANTOPEN": "see that its folder is still there and can be written to",
    "SQLITE_IOERR": "check the disk and your quota on it,",
}


def cause(error: OSError | sqlite3.Error) -> str:
    if isinstance(error, OSError) and error.errno:
        return error.strerror or os.strerror(error.errno)
    return str(error)


def remedy(error: OSError | sqlite3.Error) -> str:
    """To be followed by "and run again"."""
    if isinstance(error, OSError):
        usual = _HELD if isinstance(error, PermissionError) else "mend that"
        return _BY_NUMBER.get(errno.errorcode.get(error.errno or 0, ""), usual)
    name = "_".join(getattr(error, "sqlite_errorname", "").split("_")[:2])
    return _BY_SQLITE.get(name, "mend that")
