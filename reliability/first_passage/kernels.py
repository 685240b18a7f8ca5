"""Getting the compiled kernels ready while something else is awaited."""

from __future__ import annotations

import threading
from functools import cache

from . import noise, pairing


@cache
def load_kernels() -> None:
    """Returns at once. Reading them from the cache takes half a second, and compiling two."""
    threading.Thread(target=_load, name="upcross-kernels").start()


def _load() -> None:
    noise.load_kernel()
    pairing.load_kernel()
