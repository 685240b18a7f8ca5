"""Sections as the command line prints them, and as a notebook shows them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from .first_passage import ModelFacts
from .formatting import by_key, number
from .risk import hazard_checked
from .section import Section, Table

MOST_ROWS, LONGEST_LINE = 24, 200  # of a table in a terminal
_CHECK_TITLES = {
    "periods": "Periods (s)",
    "damping_ratios": "Damping ratios, measured",
    "static": "At rest",
    "rms_acceleration": "RMS acceleration",
    "cost": "Job",
}


@dataclass(frozen=True)
class Summary:
    """The head of a result: what each section says of itself, gathered."""

    answer: str
    facts: dict[str, str]
    tables: list[Table]
    warnings: Sequence[str]
    files: dict[str, str]

    @classmethod
    def of(cls, sections: Sequence[Section], warnings: Sequence[str]) -> Summary:
        return cls(
            next(filter(None, (section.answer() for section in sections)), ""),
            {title: text for section in sections for title, text in section.facts().items()},
            [table for section in sections for table in section.tables()],
            warnings,
            {title: path for section in sections for title, path in section.files().items()},
        )

    def text(self) -> str:
        parts = [
            f"{self.answer}\n{_aligned(self.facts)}",
            *map(_table_text, self.tables),
            "\n".join(f"Warning: {text}" for text in self.warnings),
            _aligned(self.files),
        ]
        return "\n\n".join(part.rstrip() for part in parts if part)

    def html(self) -> str:
        return template(Path(__file__).with_name("summary.html")).render(vars(self))


@cache
def template(path: Path) -> Any:
    """One that escapes all that it is given, so that users' text stays text."""
    import jinja2

    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    return environment.from_string(path.read_text(encoding="utf-8"))


def check_text(name: str, found: Mapping[str, Any]) -> str:
    """What `check` found."""
    model = ModelFacts.find(found)
    rows = model.account() if model else {}
    elsewhere = {"kind", "warnings", "elastic", "script", "mass", "static_load"}
    elsewhere |= {"hazard_read"}
    for key, value in found.items():
        if key not in elsewhere and value not in ({}, []):
            title = _CHECK_TITLES.get(key, key.replace("_", " ").capitalize())
            rows[title] = by_key(value) if isinstance(value, Mapping) else number(value)
    rows |= hazard_checked(found)
    warnings = (f"Warning: {text}" for text in found["warnings"])
    return "\n".join([f"{name} is a valid {found['kind']} study.", _aligned(rows), *warnings])


def _aligned(rows: Mapping[str, str]) -> str:
    width = max(map(len, rows), default=0)
    return "\n".join(f"{title + ':':{width + 2}}{text}" for title, text in rows.items())


def _table_text(table: Table) -> str:
    # Failed cases come into view however long the table is.
    failed = [row for row in table.rows[MOST_ROWS:] if row[-1].startswith("failed")]
    rows = [table.columns, *table.rows[:MOST_ROWS], *failed[:MOST_ROWS]]
    widths = [max(len(row[i]) for row in rows) for i in range(len(table.columns))]
    lines = [
        "  ".join(cell.ljust(width) for cell, width in zip(row, widths)).rstrip()[:LONGEST_LINE]
        for row in rows
    ]
    more = len(table.rows) + 1 - len(rows)
    return "\n".join(lines + [f"... and {more} more in the report"] * bool(more))
