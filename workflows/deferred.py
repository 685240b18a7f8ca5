"""Functions whose modules are imported when first called. A study needs only a few of the solvers,
and importing them all takes longer than a small one's analysis."""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module
from typing import Any


def deferred(path: str) -> Callable[..., Any]:
    """`path` is a module of `workflows` and a function in it, joined by dots."""
    module, _, name = path.rpartition(".")

    def call(*arguments: Any, **options: Any) -> Any:
        return getattr(import_module(f"{__package__}.{module}"), name)(*arguments, **options)

    return call
