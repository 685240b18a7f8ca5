"""From records or a target spectrum to an [excitation] table."""

from .choice import fit
from .result import Fit

__all__ = ["Fit", "fit"]
