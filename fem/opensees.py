"""Importing OpenSeesPy."""

from __future__ import annotations

import ctypes
import importlib
import importlib.util
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

from .errors import ModelError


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
        raise ModelError(f"OpenSeesPy cannot be imported: {error.__context__ or error}") from None


@cache
def commands() -> Any:
    """OpenSeesPy's own functions, which stay as they are when a script's are intercepted."""
    return SimpleNamespace(**vars(import_opensees()))
