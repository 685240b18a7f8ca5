"""The [model] table."""

from __future__ import annotations

import math
import os
import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    StrictFloat,
    StrictInt,
    StrictStr,
    ValidationInfo,
    model_validator,
)

from ...fem.options import Lines, Rayleigh, ScriptOptions
from .table import Count, File, NotNegative, Positive, Table, listed

_LINES = re.compile(
    r"(?:cell ?(?P<cell>\d+)(?::|$)|(?P<file>.+):)?(?:(?P<first>[1-9]\d*)(?: ?- ?(?P<last>\d+))?)?",
    re.IGNORECASE,
)
Line = StrictInt | StrictStr
Word = StrictStr | StrictInt | StrictFloat
OneOrTwo = BeforeValidator(listed), Field(min_length=1, max_length=2)


def _existing_folder(name: str, info: ValidationInfo) -> str:
    path = (info.context or {}).get("folder", Path.cwd()) / name.replace("\\", "/")
    if not path.is_dir():
        raise ValueError(f"there is no folder {path}")
    return os.path.abspath(path)


class Damping(Table):
    ratio: Annotated[NotNegative, Field(lt=1)]
    modes: Annotated[list[Count], *OneOrTwo] | None = None
    periods: Annotated[list[Positive], *OneOrTwo] | None = None

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if self.modes and self.periods:
            raise ValueError("give modes or periods, and not both")
        return self

    def rayleigh(self) -> Rayleigh:
        return Rayleigh(self.ratio, tuple(self.modes or ()), tuple(self.periods or ()))


class Model(Table):
    file: File
    parameters: dict[str, Any] = Field(default_factory=dict)
    function: str | None = None
    earthquake: Count | None = None
    pushover: Literal["keep", "drop"] | None = None
    stop_at: Line | None = None
    skip: Annotated[list[Line], BeforeValidator(listed)] | None = None
    folder: Annotated[str, AfterValidator(_existing_folder)] | None = None
    arguments: Annotated[list[Word], BeforeValidator(listed)] | None = None
    damping: Damping | None = None
    ignore: Annotated[list[str], BeforeValidator(listed)] | None = None
    gj: Positive | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name, value in self.parameters.items():
            if isinstance(value, float) and not math.isfinite(value):
                raise ValueError(f"parameters.{name} must be finite, not {value}")
        if self.function is not None and not self.function.isidentifier():
            raise ValueError(f"function must be a function's bare name, not {self.function!r}")
        if self.options.stop_at:
            self.need("a script with stop_at", (), ("earthquake",))
        return self

    def _lines(self, key: str, given: int | str) -> Lines:
        found = _LINES.fullmatch(text := str(given).strip())
        if not found or not (found["first"] or found["cell"]):
            raise ValueError(
                f'{key} must be a line from 1, "12-20", "file:12" or "cell 5", not {given!r}'
            )
        if not found["file"] and bool(found["cell"]) != self.file.lower().endswith(".ipynb"):
            raise ValueError(f'{key} is "cell 5" or "cell 5:12" in a notebook, and only there')
        first, last = int(found["first"] or 1), float(found["last"] or found["first"] or math.inf)
        text = f"line {text}" if text[0].isdigit() and not found["file"] else text
        return Lines(text, first, last, found["file"], int(found["cell"] or 0) or None)

    @property
    def options(self) -> ScriptOptions:
        home = os.path.dirname(self.file)
        return ScriptOptions(
            function=self.function,
            earthquake=self.earthquake,
            pushover=self.pushover,
            stop_at=None if self.stop_at is None else self._lines("stop_at", self.stop_at),
            skip=tuple(self._lines("skip", given) for given in self.skip or ()),
            folder=os.path.relpath(self.folder or home, home).replace(os.sep, "/"),
            arguments=tuple(map(str, self.arguments or ())),
            damping=self.damping.rayleigh() if self.damping else None,
            ignore=tuple(self.ignore or ()),
            gj=self.gj,
        )
