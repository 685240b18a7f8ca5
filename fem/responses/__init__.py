"""Responses. Each is a signal, read from the model at every time point, and a reduction of that
signal to the values that its limits apply to. `types.py` has the table of them all."""

from .reader import Reader
from .reductions import FINAL, PEAK, RESIDUAL, Reduction
from .types import RESPONSE_TYPES, Part, Response, ResponseType, Term

__all__ = [
    "FINAL",
    "PEAK",
    "RESIDUAL",
    "RESPONSE_TYPES",
    "Part",
    "Reader",
    "Reduction",
    "Response",
    "ResponseType",
    "Term",
]
