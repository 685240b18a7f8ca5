"""The study as a whole: where it came from, and variants of it with other values."""

from __future__ import annotations

import re
from collections.abc import Mapping
from math import prod
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PrivateAttr, ValidationError, model_validator

from ..errors import StudyError
from .table import Count, Table, describe, flattened, plain, suggestion

MAX_CASES = 100_000
# dask-jobqueue's options that are meant to be lines of a job's script.
_SCRIPT_LINES = ("job_script_prologue", "env_extra", "shebang")


class Cluster(Table):
    """`options` go to dask-jobqueue as they are."""

    type: Literal["slurm", "pbs", "lsf", "sge"]
    jobs: Count = 1
    cores: Count = 1
    memory: str | None = None
    walltime: str = "01:00:00"
    queue: str | None = None
    account: str | None = None
    options: dict[str, Any] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _one_line_each(self) -> Self:
        options = {f"options.{k}": v for k, v in self.options.items() if k not in _SCRIPT_LINES}
        for key, value in {**self.model_dump(exclude={"options"}), **options}.items():
            for text in value if isinstance(value, list) else [value]:
                if isinstance(text, str) and "".join(text.splitlines()) != text:
                    raise ValueError(
                        f"{key} holds a line break, which would start a command in the job's "
                        "script. Commands belong in options.job_script_prologue"
                    )
        return self


class Study(Table):
    kind: str
    title: str | None = None
    cluster: Cluster | None = None
    sweep: Annotated[
        dict[str, Annotated[list[Any], Field(min_length=1)]],
        BeforeValidator(lambda table: flattened(table, lambda value: False)),
    ] = Field(default_factory=dict)

    _path: Path = PrivateAttr(default_factory=lambda: Path("study"))
    _text: str | None = PrivateAttr(default=None)
    _notes: tuple[str, ...] = PrivateAttr(default=())

    @model_validator(mode="after")
    def _not_too_many_cases(self) -> Self:
        if (cases := prod(map(len, self.sweep.values()))) > MAX_CASES:
            raise ValueError(f"sweep: {cases:,} cases are past the size limit of {MAX_CASES:,}")
        return self

    @classmethod
    def parse(
        cls,
        data: Mapping[str, Any],
        path: Path,
        text: str | None = None,
        notes: tuple[str, ...] = (),
    ) -> Self:
        try:
            study = cls.model_validate(data, context={"folder": path.absolute().parent})
        except ValidationError as error:
            raise StudyError("\n".join(f"{path}: {line}" for line in describe(error))) from None
        study._path, study._text, study._notes = path, text, notes
        return study

    @property
    def path(self) -> Path:
        return self._path

    @property
    def notes(self) -> tuple[str, ...]:
        return self._notes

    @property
    def text(self) -> str:
        """The study as TOML: the file's own text, if there was a file."""
        import tomli_w

        return self._text if self._text is not None else tomli_w.dumps(self.as_dict())

    def as_dict(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude_unset=True, exclude_none=True)

    def fault(self, message: str) -> StudyError:
        return StudyError(f"{self._path}: {message}")

    @property
    def method(self) -> str:
        """Its name in the table of methods."""
        return self.kind

    def features(self) -> set[str]:
        """What it asks for that some method cannot do, by the names in `features`."""
        return set()

    def settings(self) -> set[str]:
        """The dotted keys that it gives, of those that only some methods have a use for."""
        return set()

    @property
    def timeout(self) -> float | None:
        """The seconds allowed for one analysis."""
        return None

    def full_key(self, name: str) -> str:
        """The dotted key that a short name stands for."""
        return name

    def with_values(self, values: Mapping[str, Any], without: tuple[str, ...] = ()) -> Self:
        """A copy with other values at dotted keys, such as "excitation.intensity" or
        "response.roof.limit", and `without` some top-level tables."""
        data = self.as_dict()
        for name, value in values.items():
            for table, key in self._places(data, name):
                table[key] = value
        data = {key: value for key, value in data.items() if key not in without}
        return self.parse(data, self._path, notes=self._notes)

    def value_at(self, name: str) -> Any:
        """The value at a dotted key, or None. Where that stands for several, they must agree."""
        values = [
            table[key] if isinstance(table, list) else table.get(key)
            for table, key in self._places(self.model_dump(), name)
        ]
        if any(value != values[0] for value in values):
            raise self.fault(f"{name!r} stands for several different values; name one of them")
        return values[0]

    def _places(self, data: dict[str, Any], name: str) -> list[tuple[Any, Any]]:
        try:
            return _places(data, re.sub(r"\[(\d+)\]", r".\1", self.full_key(name)), type(self))
        except LookupError as error:
            raise self.fault(f"{name!r} is not a key of this study: {error.args[0]}") from None


def _places(node: Any, key: str, schema: type[Table] | None = None) -> list[tuple[Any, Any]]:
    """(container, key) for a dotted key. A list of tables takes a name, an index, or neither for
    all."""
    head, _, rest = key.partition(".")
    if isinstance(node, list):
        named = [
            item
            for item in node
            if isinstance(item, dict) and key.startswith(f"{item.get('name')}.")
        ]
        if named:
            item = max(named, key=lambda item: len(item["name"]))
            return _places(item, key.removeprefix(f"{item['name']}."))
        if head.isdecimal():
            if int(head) >= len(node):
                raise LookupError(f"index {head} is past the end of the list; indices start at 0")
            return _places(node[int(head)], rest) if rest else [(node, int(head))]
        if rest and head != "*" and all(isinstance(item, dict) and "name" in item for item in node):
            raise LookupError(
                f"nothing is named {head!r}; {suggestion(head, (i['name'] for i in node))}"
            )
        return [place for item in node for place in _places(item, rest if head == "*" else key)]
    if not isinstance(node, dict):
        raise LookupError(f"{head!r} follows a value that is not a table")
    for known in sorted(node, key=len, reverse=True):  # a name may itself hold dots
        if key == known:
            return [(node, known)]
        if key.startswith(f"{known}.") and node[known] is not None:
            return _places(node[known], key.removeprefix(f"{known}."))
    if schema is not None and plain(head) not in schema.model_fields:
        raise LookupError(suggestion(head, schema.model_fields))
    if schema is not None:
        head = plain(head)
    if not rest:
        return [(node, head)]
    node[head] = node.get(head) or {}
    return _places(node[head], rest)
