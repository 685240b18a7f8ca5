"""A guide that is a structure of its own, learned from the motion of the model's masses.

`records` reduces that motion to a few coordinates. `selection` chooses springs, from the `laws`,
that explain its forces. `tuning` fits them, and `guide` reads the responses from the `model`.
"""

from .guide import StickGuide

__all__ = ["StickGuide"]
