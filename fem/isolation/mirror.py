"""Where each path lies in a scratch copy of the whole file system."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Mirror:
    """`folder` is the model's own, and `root` that of the copy. Each of Windows's drives and shares
    has a folder of its own there. `paths` is the system's `os.path`."""

    root: str
    folder: str
    paths: Any = os.path

    def within(self, path: str, folder: str) -> bool:
        """In any letter case, where the system takes any."""
        path, folder = (self.paths.normcase(self.paths.join(own, "")) for own in (path, folder))
        return path.startswith(folder)

    def copy_of(self, path: str) -> str:
        """Of an absolute path."""
        if self.within(path, self.root):
            return path
        drive, rest = self.paths.splitdrive(path.removeprefix("\\\\?\\"))
        # One folder, whose name gives the drive back: C: is C$, and \\host\share is +host+share.
        folder = drive.upper().replace(":", "$").replace("\\\\", "+").replace("\\", "+")
        return self.paths.normpath(self.paths.join(self.root, folder, rest.lstrip("\\/")))

    def name(self, copy: str) -> str:
        """From the model's folder, with forward slashes; or absolute, if on another drive."""
        sep, home = self.paths.sep, self.copy_of(self.folder)
        drive, _, rest = copy[len(self.root) + 1 :].partition(sep)
        if self.paths.splitdrive(self.folder)[0] and not self.within(home, self.root + sep + drive):
            drive = (
                "/" + drive.replace("+", "/") if drive.startswith("+") else drive.replace("$", ":")
            )
            return f"{drive}/{rest.replace(sep, '/')}"
        return self.paths.relpath(copy, home).replace(sep, "/")

    def named(self, name: str) -> str:
        """The copy of what has that `name`."""
        return self.copy_of(self.paths.normpath(self.paths.join(self.folder, name)))
