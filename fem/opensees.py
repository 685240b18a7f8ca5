"""Importing OpenSeesPy."""

from __future__ import annotations

import ctypes
import importlib
import importlib.util
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

from .errors import ModelError

WINDOWS_PYTHON = "3.12"  # whose DLL the wheels of OpenSeesPy 3.7.1 and 3.8.0 are linked to
_ADVICE = {
    "win32": ". It needs a 64-bit Python, and Microsoft's Visual C++ runtime",
    "darwin": ". Its wheel of 3.8.0 is for Apple silicon, with macOS 13 or later",
}


@cache
def import_opensees() -> ModuleType:
    """`openseespy.opensees`, also where the plain import fails.

    The Linux wheel of 3.7.1 ships a BLAS that its own LAPACK cannot find, unless it is loaded
    first.

    Returns
    -------
    module
        The same one on every call.

    Raises
    ------
    ModelError
        If OpenSeesPy cannot be imported even so.
    """
    spec = importlib.util.find_spec("openseespylinux")
    if spec is not None and spec.origin:
        for name in ("quadmath", "gfortran", "blas"):
            for library in sorted((Path(spec.origin).parent / "lib").glob(f"lib{name}.so*")):
                with suppress(OSError):
                    ctypes.CDLL(str(library))
    try:
        return importlib.import_module("openseespy.opensees")
    except (ImportError, RuntimeError) as error:
        cause = error.__context__ or error
        raise ModelError(f"OpenSeesPy cannot be imported: {cause}{_advice()}") from None


def _advice() -> str:
    version = ".".join(map(str, sys.version_info[:2]))
    if sys.platform == "win32" and version != WINDOWS_PYTHON:
        return (
            f". On Windows it loads only on Python {WINDOWS_PYTHON}, and this is {version}. "
            f"Install that, and start again with `py -{WINDOWS_PYTHON} -m venv .venv`"
        )
    return _ADVICE.get(sys.platform, "")


@cache
def commands() -> Any:
    """OpenSeesPy's own functions, which stay as they are when a script's are intercepted."""
    return SimpleNamespace(**vars(import_opensees()))
