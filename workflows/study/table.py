"""What every table of a study file has in common, and how its faults are worded."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from ..inputs.files import locate


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be a number, not true or false")
    return value


def _existing_file(name: str, info: ValidationInfo) -> str:
    return str(locate((info.context or {}).get("folder", Path.cwd()), name).absolute())


def listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def plain(word: str) -> str:
    """The word without regard to case, or to how its parts are joined."""
    return re.sub(r"[-–_\s]+", "_", word.strip().lower())


Number = Annotated[float, BeforeValidator(_not_boolean)]
Whole = Annotated[int, BeforeValidator(_not_boolean), Field(gt=-(2**63), lt=2**63)]
Positive = Annotated[Number, Field(gt=0)]
NotNegative = Annotated[Number, Field(ge=0)]
Count = Annotated[Whole, Field(ge=1)]
Seed = Annotated[Whole, Field(ge=0)]
TargetCov = Annotated[Number, Field(ge=1e-4, le=0.5)]
# The table of methods lies above the schemas, and checks the name when the study is loaded.
MethodName = Annotated[str, AfterValidator(lambda name: plain(name).replace("_", "-"))]
File = Annotated[str, AfterValidator(_existing_file)]


def suggestion(word: str, choices: Iterable[str]) -> str:
    spelt = {plain(choice): choice for choice in choices}
    close = difflib.get_close_matches(plain(word), spelt, n=1)
    if close:
        return f"did you mean {spelt[close[0]]!r}?"
    return f"choose from {', '.join(spelt.values())}" if spelt else "there are none"


def chosen(key: str, value: str, choices: Iterable[str]) -> str:
    """The choice that `value` stands for, as it is properly spelt."""
    spelt = {plain(choice): choice for choice in choices}
    if plain(value) not in spelt:
        raise ValueError(f"{key} cannot be {value!r}; {suggestion(value, spelt.values())}")
    return spelt[plain(value)]


def flattened(table: Any, is_leaf: Any) -> Any:
    """TOML nests a.b = 1 unless the key is quoted. Either way it means the key "a.b" here."""
    if not isinstance(table, Mapping):
        return table
    flat = {}
    for key, value in table.items():
        if isinstance(value, Mapping) and not is_leaf(value):
            flat.update({f"{key}.{inner}": v for inner, v in flattened(value, is_leaf).items()})
        else:
            flat[key] = value
    return flat


def _choices(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    nested = (part for part in get_args(annotation) if get_origin(part) is Literal)
    return [choice for part in nested for choice in get_args(part)]


class Table(BaseModel):
    """Keys and fixed choices may be written in any letter case, with - or _."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _respell(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        fields = {plain(name): name for name in cls.known_keys()}
        respelt: dict[str, Any] = {}
        for key, value in data.items():
            name = fields.get(plain(str(key)))
            if name is None:
                raise ValueError(f"unknown key {key!r}; {suggestion(str(key), cls.known_keys())}")
            if name in respelt:
                raise ValueError(f"the key {name!r} is given twice")
            choices = cls.choices(name)
            respelt[name] = (
                chosen(name, value, choices) if choices and isinstance(value, str) else value
            )
        return respelt

    @classmethod
    def known_keys(cls) -> list[str]:
        return list(cls.model_fields)

    @classmethod
    def choices(cls, key: str) -> list[str]:
        """The values that a key may have, if they are fixed."""
        return _choices(cls.model_fields[key].annotation) if key in cls.model_fields else []

    def given(self, *keys: str) -> list[str]:
        return [
            key for key in keys if key in self.model_fields_set and getattr(self, key) is not None
        ]

    def need(self, subject: str, required: Iterable[str], unused: Iterable[str] = ()) -> None:
        """Raise unless the `required` keys are there and the `unused` ones, which would be ignored,
        are not."""
        required = list(required)
        if missing := [key for key in required if getattr(self, key, None) is None]:
            raise ValueError(f"{subject} needs {' and '.join(missing)}")
        if extra := [key for key in self.given(*unused) if key not in required]:
            raise ValueError(f"{subject} takes no {extra[0]}")


def describe(error: ValidationError) -> list[str]:
    """One line for each fault: the key, then the cause."""
    lines = []
    for fault in error.errors()[:5]:
        where = "".join(
            f"[{part}]" if isinstance(part, int) else f".{part}" for part in fault["loc"]
        )
        cause = fault["msg"].removeprefix("Value error, ").replace("Input should", "must")
        if fault["type"] == "missing":
            cause = "is missing"
        elif fault["type"] in ("model_type", "dict_type"):
            cause = f"must be a table, not {fault['input']!r:.60}"
        elif fault["type"] != "value_error":
            cause += f", not {fault['input']!r:.60}"
        lines.append(f"{where[1:]}: {cause}" if where else cause)
    return lines
