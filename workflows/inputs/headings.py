"""Which of the lines above a table's numbers are its headings, and which are titles."""

from __future__ import annotations

import re

from ..errors import StudyError
from .tables import NumberTable, is_number, split_rows
from .words import Claim, claims_of, sure_of, title_claims

_MARK = r"\s*[#%]+\s*(?=[^\s,;|])"  # of a remark
# Where the heading of the values may begin, in a line that has only single spaces.
_VALUES = r"\b(?:mean |\d+[ -]?y\w* )?(?:annual|yearly|exceed|rate|freq|prob|poe|m?afe|return)"
_NUMBER_OR_GAP = r"(?<![\w.])\d*\.?\d+(?:e[-+]?\d+)?|\b(?:nan|n/?a|null|none)\b|#[a-z/0]+[!?]"


def names_levels(text: str) -> bool:
    claims = claims_of(text, "levels")
    named = sure_of(claims, "measure") or sure_of(claims, "units")
    return bool(named or re.search(r"(?i)^x$|level|\bim[lt]?\b|intensity|motion|\bacc", text))


def names_values(text: str) -> bool:
    return bool(sure_of(claims_of(text, "values"), "values"))


def _names_a_column(text: str) -> bool:
    """By more than a unit, which may stand in a row of its own."""
    measure = sure_of(claims_of(text, "levels"), "measure")
    plain = re.search(r"(?i)^\W*t\b|period|level|\bim[lt]?\b|intensity|motion", text)
    return bool(measure or plain) or names_values(text)


def headings_of(table: NumberTable) -> tuple[list[str], tuple[Claim, ...]]:
    """A heading for each column, and the claims of all the other text. A line that cannot be split
    does not tell which column is which, so it counts as a title, and the headings are empty."""
    width = len(table.columns())
    lines = [line for line in table.header if re.search(r"[^\W_]|%", line)]
    _refuse_a_row_of_data(table, lines, width)
    rows, titles = list[list[str]](), list(table.remarks)
    while lines:
        line = lines.pop()
        cells = _split(re.sub(f"^{_MARK}", "", line), table, width)
        headed = len(cells) == width and any(map(_names_a_column, cells))
        if re.match(_MARK, line) and not headed and (lines or not _names_a_column(line)):
            titles.append(line)
        elif len(cells) != width and rows:
            titles.append(line)
            break
        else:
            rows.insert(0, cells)
            if headed or len(cells) != width or not all(map(_only_qualifies, cells)):
                break
    if not rows or len(rows[0]) != width:
        return [""] * width, title_claims(titles + lines + [own[0] for own in rows])
    return [" ".join(column).strip() for column in zip(*rows)], title_claims(titles + lines)


def _only_qualifies(cell: str) -> bool:
    """As in a second row of headings, for the units."""
    claims = claims_of(cell, "levels") + claims_of(cell, "values")
    return not re.match(r"\w", cell) or cell in ("s", "sec") or any(own.sure for own in claims)


def _split(line: str, table: NumberTable, width: int) -> list[str]:
    """The line's cells; or the line, if they are not as many as the columns."""
    # A comma within brackets, as in Sa(1 s, 5%), separates nothing.
    guarded = re.sub(r"\([^()]*\)", lambda own: own[0].replace(",", "\0"), line)
    for delimiter in filter(None, (table.delimiter, "\t", ";", ",")):
        cells = [cell.replace("\0", ",") for cell in split_rows(guarded, delimiter)[0]]
        if table.kept and len(cells) > table.kept[-1]:
            cells = [cells[i] for i in table.kept]
        if 1 < len(cells) <= width:
            return cells + [""] * (width - len(cells))
    if table.delimiter is None:
        wide, words = (re.split(gap, line.strip()) for gap in (r"\s{2,}", r"\s+(?![(\[])"))
        halves = re.split(rf"(?i)\s+(?={_VALUES})", line.strip(), maxsplit=1)
        for cells, apart in (
            (wide, True),
            (words, _names_a_column(words[0]) or words[0].startswith(("(", "["))),
            (halves, _names_a_column(halves[0]) and not names_values(halves[0])),
        ):
            if len(cells) == width and apart and not re.search(r"\([^)]*$", cells[0]):
                return cells
    return [line]


def _refuse_a_row_of_data(table: NumberTable, lines: list[str], width: int) -> None:
    """The last line of text may be the first point, with a slip in it."""
    line = next((own for own in reversed(lines) if not re.match(r"\s*[#%]", own)), "")
    cells = split_rows(line, table.delimiter)[0]
    numbers = re.findall(_NUMBER_OR_GAP, line, re.IGNORECASE)
    below_headings = any(map(_names_a_column, lines[: lines.index(line)])) if line else False
    if width == len(cells) == 2 and any(map(is_number, cells)):
        slip = True
    else:
        said = claims_of(line, "levels") + claims_of(line, "values")
        headed = _names_a_column(line) or any(own.sure for own in said)
        slip = len(numbers) + below_headings > 1 and not headed
    if slip and numbers:
        cell = next((cell for cell in cells if not is_number(cell)), line)
        raise StudyError(
            f"{table.path}, line {table.text.index(line) + 1}: {cell[:40]!r} is not a number. "
            "If the line is a title, begin it with #"
        )
