"""What to do about an error in writing, by its real cause."""

from __future__ import annotations

import errno
import os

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


def cause(error: OSError) -> str:
    return error.strerror or (os.strerror(error.errno) if error.errno else str(error))


def remedy(error: OSError) -> str:
    """To be followed by "and run again"."""
    usual = _HELD if isinstance(error, PermissionError) else "mend that"
    return _BY_NUMBER.get(errno.errorcode.get(error.errno or 0, ""), usual)
