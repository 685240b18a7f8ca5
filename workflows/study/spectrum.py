"""The table `excitation.spectrum`."""

from __future__ import annotations

from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, StrictInt, StrictStr, model_validator

from ...excitation.targets import CODE_DAMPING, Asce7, Eurocode8, SpectrumTable, Target
from ..inputs.files import stamp
from ..inputs.spectra import StatedSpectrum, read_spectrum
from .table import File, NotNegative, Number, Positive, Table, Whole

_OF_A_FILE = ("damping", "units", "site", "vs30", "poe", "statistic", "name")
# What each form needs, and what else it takes.
_FORMS = {
    "ec8": (("code", "ag", "ground"), ("type",)),
    "asce7": (("code", "sds", "sd1", "tl"), ()),
    "file": (("file",), _OF_A_FILE),
    "table": (("periods", "accelerations"), ("damping",)),
}
STRONGEST = 20.0  # g, which no site's spectrum reaches: such numbers are in another unit


class FromFile(Table):
    """The keys that spectra and hazard curves share: a file, its unit, and which series of it."""

    file: File | None = None
    units: Literal["g", "%g", "mg", "gal", "m/s2", "cm/s2", "mm/s2", "in/s2", "ft/s2"] | None = None
    site: StrictStr | StrictInt | tuple[Number, Number] | None = None
    vs30: Positive | StrictStr | None = None
    statistic: StrictStr | Positive | None = None
    name: StrictStr | StrictInt | None = None


@lru_cache(maxsize=8)
def _read(file: str, keys: tuple[tuple[str, Any], ...], stamp: tuple[int, int]) -> StatedSpectrum:
    return read_spectrum(Path(file), dict(keys), "excitation.spectrum.", "g")


class Spectrum(FromFile):
    """A code's, a file's or a list's. Accelerations are in g."""

    code: Literal["ec8", "asce7"] | None = None
    ag: Positive | None = None
    ground: Literal["A", "B", "C", "D", "E"] | None = None
    type: Annotated[Whole, Field(ge=1, le=2)] = 1
    sds: Positive | None = None
    sd1: Positive | None = None
    tl: Positive | None = None
    poe: Annotated[Positive, Field(lt=1)] | None = None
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
            advice = ": give units" if self.file else ""
            raise ValueError(f"accelerations are in g, and these reach {peak:.3g}{advice}")
        return self

    def target(self) -> Target:
        if self.code:
            needed, optional = _FORMS[self.code]
            kind = Eurocode8 if self.code == "ec8" else Asce7
            return kind(*(getattr(self, key) for key in (*needed[1:], *optional)))
        if found := self.stated():
            return SpectrumTable(found.periods, found.accelerations, found.damping)
        return SpectrumTable((*(self.periods or ()),), (*(self.accelerations or ()),), self.damping)

    def stated(self) -> StatedSpectrum | None:
        """What its file says, if it has one."""
        keys = tuple((key, getattr(self, key)) for key in self.given(*_OF_A_FILE))
        return _read(self.file, keys, stamp(Path(self.file))) if self.file else None
