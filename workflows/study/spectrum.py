"""The table `excitation.spectrum`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ...excitation.targets import CODE_DAMPING, Asce7, Eurocode8, SpectrumTable, Target
from ..inputs.records import G_UNLESS_STATED, read_spectrum
from ..inputs.units import GRAVITY
from .table import File, NotNegative, Positive, Table, Whole

# What each form needs, and what else it takes.
_FORMS = {
    "ec8": (("code", "ag", "ground"), ("type",)),
    "asce7": (("code", "sds", "sd1", "tl"), ()),
    "file": (("file",), ("damping",)),
    "table": (("periods", "accelerations"), ("damping",)),
}
STRONGEST = 20.0  # g, which no site's spectrum reaches: such numbers are in another unit


class Spectrum(Table):
    """A code's, a file's or a list's. Accelerations are in g."""

    code: Literal["ec8", "asce7"] | None = None
    ag: Positive | None = None
    ground: Literal["A", "B", "C", "D", "E"] | None = None
    type: Annotated[Whole, Field(ge=1, le=2)] = 1
    sds: Positive | None = None
    sd1: Positive | None = None
    tl: Positive | None = None
    file: File | None = None
    periods: list[NotNegative] | None = None
    accelerations: list[Positive] | None = None
    damping: Annotated[Positive, Field(lt=1)] = CODE_DAMPING

    @property
    def form(self) -> str:
        return self.code or ("file" if self.file else "table")

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not self.given("code", "file", "periods", "accelerations"):
            raise ValueError('give a code ("ec8" or "asce7"), a file, or periods and accelerations')
        needed, optional = _FORMS[self.form]
        others = [key for key in type(self).model_fields if key not in optional]
        self.need(f"a spectrum by {self.form}", needed, others)
        target = self.target()
        if target.span[1] < 0.2 or target.span[0] > 2:
            raise ValueError("the periods must be in seconds, and cover some of 0.2 to 2 s")
        if (peak := target([0.1, 0.2, 0.5, 1.0]).max()) > STRONGEST:
            raise ValueError(f"accelerations are in g, and these reach {peak:.3g}")
        return self

    def target(self) -> Target:
        if self.code:
            needed, optional = _FORMS[self.code]
            kind = Eurocode8 if self.code == "ec8" else Asce7
            return kind(*(getattr(self, key) for key in (*needed[1:], *optional)))
        periods, accelerations = self.periods or [], self.accelerations or []
        if self.file:
            given, values = read_spectrum(Path(self.file), G_UNLESS_STATED)
            periods, accelerations = given.tolist(), (values / GRAVITY).tolist()
        return SpectrumTable(tuple(periods), tuple(accelerations), self.damping)
