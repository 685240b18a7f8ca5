"""Columns of numbers in text and CSV files, however they were saved."""

from __future__ import annotations

import csv
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..errors import StudyError
from .files import read_text

_NUMBER = re.compile(r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[ed][-+]?\d+)?", re.IGNORECASE | re.ASCII)
_LOOKALIKES = str.maketrans(
    {"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "\u200b": "", "\ufeff": ""}
    | {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}  # full-width forms
)
REMARK = r"\s*[#%](\s|$|[a-zA-Z][a-z])"  # unlike a spreadsheet's #N/A
_MISSING = re.compile(r"nan|n/?a|null|none|[-+]?inf|#[A-Z/0]+[!?]?", re.IGNORECASE)


@dataclass(frozen=True)
class NumberTable:
    """`rows` as they stand, with their line numbers, below the lines of `header` text.

    `remarks` is all other text that was passed over, and `kept` the places of the columns if some
    were of text. `text` has every line.
    """

    path: Path
    header: list[str]
    names: list[str]
    rows: list[list[float]]
    lines: list[int]
    text: list[str]
    delimiter: str | None
    kept: list[int]
    remarks: list[str]

    def columns(self) -> np.ndarray:
        for line, row in zip(self.lines, self.rows):
            if len(row) != len(self.rows[0]):
                raise StudyError(
                    f"{self.path}, line {line}: {len(row)} value(s), "
                    f"where line {self.lines[0]} has {len(self.rows[0])}"
                )
        return np.array(self.rows).T

    def column_named(self, pattern: str) -> int | None:
        """The first column whose heading matches."""
        if len(self.names) != len(self.rows[0]):
            return None
        found = (i for i, name in enumerate(self.names) if re.search(pattern, name, re.IGNORECASE))
        return next(found, None)

    def only(self, *columns: int) -> NumberTable:
        rows = self.columns()[list(columns)].T.tolist()
        return replace(self, names=[self.names[column] for column in columns], rows=rows)

    def pair(self, first: str, meaning: str) -> tuple[np.ndarray, np.ndarray]:
        """Two columns, the one whose heading matches `first` before the other, sorted by it."""
        columns = self.columns()
        if len(columns) != 2:
            raise StudyError(f"{self.path} needs two columns, {meaning}, and has {len(columns)}")
        x, y = columns[::-1] if self.column_named(first) == 1 else columns
        if len(x) > 1 and (np.diff(x) < 0).all():
            x, y = x[::-1], y[::-1]
        if (wrong := np.flatnonzero(np.diff(x) <= 0)).size:
            raise StudyError(
                f"{self.path}, line {self.lines[wrong[0] + 1]}: the columns are {meaning}, "
                "and the first must increase"
            )
        return x, y


def to_number(text: str) -> float:
    return float(text.lower().replace(",", ".").replace("d", "e"))


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text)) and bool(np.isfinite(to_number(text)))


def split_rows(text: str, delimiter: str | None) -> list[list[str]]:
    """Each line's cells. None stands for white space."""
    return [_cells(line.translate(_LOOKALIKES), delimiter) for line in text.split("\n")]


def read_table(path: Path) -> NumberTable:
    return parse_table(read_text(path)[0], path)


def parse_table(text: str, path: Path, skip: int = 0, ragged: bool = False) -> NumberTable:
    """Text above the numbers is the header. Text among them is an error, never skipped.

    The first `skip` lines are header in any case. A `ragged` table is one run of values wrapped
    over its lines, as in a PEER file, so its rows need not be alike.
    """
    lines = [line.translate(_LOOKALIKES) for line in text.split("\n")]
    delimiter = _delimiter(lines[skip:])
    split = [_cells(re.sub(r"^[#%]\s|(?<=\d)\s+[#%].*", "", line), delimiter) for line in lines]
    whole, (split[skip:], kept) = split.copy(), _without_text_columns(split[skip:])
    remarks, titles = list[str](), skip + _last_heading(split[skip:])
    width = len(next((own for own in split[::-1] if own and all(map(is_number, own))), []))
    header, numbers = lines[:skip], []
    rows: list[list[float]] = []
    names: list[str] = []
    marks: dict[str, int] = {}
    for number, (line, cells) in enumerate(zip(lines[skip:], split[skip:]), start=skip + 1):
        remark = re.match(REMARK, line)
        above = names if number >= titles and len(names) == width else []
        if not any(cells) or (remark and rows):
            remarks += [line] * bool(remark)
            continue
        if not remark and all(map(_NUMBER.fullmatch, cells)):
            rows.append([to_number(cell) for cell in cells])
            numbers.append(number)
            if kept or "#" in line or "%" in line:
                remarks += [own for own in whole[number - 1] if own not in cells]
                remarks += re.findall(r"\s[#%](.*)", line)
            marks.update({mark: number for mark in ".," if mark in "".join(cells)})
            if not np.isfinite(rows[-1]).all():
                raise StudyError(f"{path}, line {number}: a value is too large")
        elif rows or (not remark and _looks_like_data(cells, above)):
            cell = next(cell for cell in cells if not _NUMBER.fullmatch(cell))
            what = f"{cell[:40]!r} is not a number" if cell else "a value is missing"
            raise StudyError(f"{path}, line {number}: {what}")
        else:
            below_remark = not remark and bool(header) and header[-1].lstrip().startswith("#")
            header.append(line)
            if len(names) == len(cells) and delimiter and not below_remark:
                # A second row of headings, as for units, adds to the first.
                names = [f"{name} {cell}" for name, cell in zip(names, cells)]
            else:
                names = cells
    if not rows:
        raise StudyError(f"{path} holds no numbers")
    if len(marks) == 2:
        raise StudyError(
            f"{path}: line {marks['.']} has a decimal point and line {marks[',']} a comma. "
            "Use one decimal mark, and no thousands separators"
        )
    whole_pairs = delimiter == "," and "." not in marks and len(rows[0]) == 2
    if whole_pairs and not ragged and len(names) != 2:
        raise StudyError(
            f"{path}, line {numbers[0]}: "
            "the comma could be a decimal mark or separate two columns. "
            "Use decimal points, or add a heading for each column"
        )
    return NumberTable(
        path, header, names, rows, numbers, lines, delimiter, kept, list(dict.fromkeys(remarks))
    )


def _without_text_columns(rows: list[list[str]]) -> tuple[list[list[str]], list[int]]:
    """The rows without their columns of text, if two or more of numbers remain, and the places of
    those."""
    last = next((cells for cells in reversed(rows) if any(cells)), [])
    alike = [cells for cells in rows if len(cells) == len(last)]
    kept = [i for i in range(len(last)) if any(re.search(r"^\W?\d", cells[i]) for cells in alike)]
    if not 2 <= len(kept) < len(last) or len(alike) < 3:
        return rows, []
    return [[own[i] for i in kept] if len(own) == len(last) else own for own in rows], kept


def _last_heading(rows: list[list[str]]) -> int:
    """The number of the last line above the numbers that is all words. Before it, a line such as
    "Latitude,41.9" is a title and no row of data."""
    last = 0
    for number, cells in enumerate(rows, 1):
        if cells and all(map(_NUMBER.fullmatch, cells)):
            break
        words = [re.search(r"[^\W\d]{2}", cell) and not _MISSING.match(cell) for cell in cells]
        if any(words) and not any(map(_NUMBER.fullmatch, cells)) and cells[0][:1] not in "#%":
            last = number
    return last


def _looks_like_data(cells: list[str], names: list[str]) -> bool:
    """A first row with a gap or a slip in it, which must not pass for a heading."""
    if len(cells) == len(names) > 1 and not re.search(r"\d\.\d|(^| )\d", " ".join(names)):
        # Unlike Sa(0.5), or 0.5-second Sa.
        unnamed = [cell for cell in cells if not re.match(r"[^\W\d]{2}|.*[a-z]{4}", cell)]
        return any(re.search(r"\d[.,]\d", cell) or _NUMBER.fullmatch(cell) for cell in unnamed)
    is_date = len(cells) == 1 and re.fullmatch(r"\d{4}-\d\d-\d\d|\d\d\.\d\d\.\d{4}", cells[0])
    filled = [cell for cell in cells if cell not in ("", "-")]
    return bool(filled and not is_date) and all(
        _MISSING.fullmatch(cell) or re.fullmatch(r"[-+.,']?\d[-+.,\w]*", cell) for cell in filled
    )


def _delimiter(lines: list[str]) -> str | None:
    """Judged from the lines of numbers. None stands for white space."""
    data = [
        line.strip()
        for line in lines
        if re.fullmatch(r"""[-+.,;|"'\s\deEdD]*""", line) and re.search(r"\d", line)
    ]
    data = data or [line.strip() for line in lines if len(_NUMBER.findall(line)) > 1][-5:]
    for candidate in ";|\t":
        if any(candidate in line for line in data):
            also_spaces = any(re.search(r"\d +[-+\d.]", line) for line in data)
            return None if candidate == "\t" and also_spaces else candidate
    spaced = any(re.search(r"\d +[-+.,]?\d", line) for line in data)
    if spaced or not any("," in line for line in data):
        return None
    # One heading over values such as 0,25 means a decimal comma.
    first = [line.strip() for line in lines].index(data[0])
    headings = [line for line in lines[:first] if line.strip()]
    lone = all(line.count(",") <= 1 and "." not in line for line in data)
    return None if lone and headings and "," not in headings[-1] else ","


def _cells(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        # Fortran's fixed columns run together at a minus sign.
        cells = re.sub(r"(?<=\d)(?=-\d*\.\d)", " ", line).split()
    else:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error:
            cells = [line]
    cells = [cell.strip().strip("\"'").strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells
