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

from ...fem.options import Rayleigh, ScriptOptions, StopLine
from .table import Count, File, NotNegative, Positive, Table, listed

_STOP = re.compile(r"cell ?(?P<cell>\d+)(?::(\d+))?|(?:(?P<file>.+):)?(\d+)", re.IGNORECASE)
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


class Model(Table):
    file: File
    parameters: dict[str, Any] = Field(default_factory=dict)
    function: str | None = None
    earthquake: Count | None = None
    pushover: Literal["keep", "drop"] | None = None
    stop_at: StrictInt | StrictStr | None = None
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
        if self._stop_line():
            self.need("a script with stop_at", (), ("earthquake",))
        return self

    def _stop_line(self) -> StopLine | None:
        if self.stop_at is None:
            return None
        found = _STOP.fullmatch(str(self.stop_at).strip())
        if not found or not (line := int(found[2] or found[4] or 1)):
            raise ValueError(
                f'stop_at must be a line from 1, "file:line", or "cell 5", not {self.stop_at!r}'
            )
        cell = int(found["cell"]) if found["cell"] else None
        if not found["file"] and bool(cell) != self.file.lower().endswith(".ipynb"):
            raise ValueError('stop_at is "cell 5" or "cell 5:line" in a notebook, and only there')
        return StopLine(line, found["file"], cell)

    @property
    def options(self) -> ScriptOptions:
        home, damping = os.path.dirname(self.file), self.damping
        return ScriptOptions(
            function=self.function,
            earthquake=self.earthquake,
            pushover=self.pushover,
            stop_at=self._stop_line(),
            folder=os.path.relpath(self.folder or home, home).replace(os.sep, "/"),
            arguments=tuple(map(str, self.arguments or ())),
            damping=damping
            and Rayleigh(damping.ratio, tuple(damping.modes or ()), tuple(damping.periods or ())),
            ignore=tuple(self.ignore or ()),
            gj=self.gj,
        )
