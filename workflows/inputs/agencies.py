"""Accelerograms as the strong-motion agencies give them: ESM, COSMOS, CESMD, GeoNet and K-NET."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import StudyError
from .record_labels import is_vertical
from .tables import is_number, to_number

_REAL = r"(\d+\.?\d*(?:e[-+]?\d+)?|\.\d+(?:e[-+]?\d+)?)"
_COUNT = r"(?<!\d)(\d{1,9})"
_FIELD_WIDTH = r"\(\s*\d*\s*[fegi](\d\d?)"  # in a Fortran format, such as (8f10.6)
SIGNATURE_LINES = 80  # in which a format is told
COSMOS_STEP_MS, COSMOS_RAW_STEP = 61, 33  # places in its header of real numbers
GEONET_INTEGERS, GEONET_REALS = 4, 6  # lines of its header, at ten numbers a line
GEONET_STEP, GEONET_WIDTH = 25, 8  # the place among those reals, and each number's characters
CESMD_WIDTH = 10  # of a value, where the file does not say
KIKNET = dict(zip("123456", ("N-S borehole", "E-W borehole", "U-D borehole", "N-S", "E-W", "U-D")))


@dataclass(frozen=True)
class Channel:
    """One component of a record. `unit` is the text in which the file names that of its values."""

    name: str
    values: np.ndarray
    dt: float
    unit: str

    @property
    def vertical(self) -> bool:
        return is_vertical(self.name)


@dataclass(frozen=True)
class _Lines:
    path: Path
    text: list[str]

    def fault(self, line: int, cause: str) -> StudyError:
        return StudyError(f"{self.path}, line {min(line + 1, len(self.text))}: {cause}")

    def matches(
        self, pattern: str, start: int = 0, end: int | None = None
    ) -> Iterator[tuple[int, re.Match[str]]]:
        wanted = re.compile(pattern, re.IGNORECASE | re.ASCII)
        for number, line in enumerate(self.text[start:end], start):
            if found := wanted.search(line):
                yield number, found

    def first(
        self, pattern: str, what: str, start: int = 0, end: int | None = None
    ) -> tuple[int, re.Match[str]]:
        for found in self.matches(pattern, start, end):
            return found
        raise self.fault(start, f"the header that begins here does not give {what}")

    def sections(self, pattern: str) -> list[tuple[int, int]]:
        starts = [number for number, _ in self.matches(pattern)]
        return list(zip(starts, [*starts[1:], len(self.text)]))

    def row(self, number: int, width: int | None) -> list[float] | None:
        """None unless the line is all numbers. Those of a fixed `width` may run together."""
        line = self.text[number].rstrip()
        cells = re.sub(r"(?<=[\d.])(?=-)", " ", line).split()
        if width and not all(map(is_number, cells)) and len(line) % width == 0:
            cells = [line[start : start + width].strip() for start in range(0, len(line), width)]
        return list(map(to_number, cells)) if all(map(is_number, cells)) else None

    def values(self, start: int, count: int, width: int | None, more: bool = False) -> np.ndarray:
        """So many, from that line on. Unless there may be `more`, a line of numbers after them is
        a fault, since the header would be wrong."""
        found, number = list[float](), start
        while number < len(self.text) and not (more and len(found) >= count):
            if (row := self.row(number, width)) is None:
                break
            found += row
            number += 1
        if len(found) < count and number < len(self.text):
            line = self.text[number].strip()
            raise self.fault(number, f"{line[:40]!r} stands where {count} values should go on")
        if len(found) < count or any(found[count:]):  # zeros may fill the last line
            raise self.fault(start - 1, f"the header says {count} values, but {len(found)} follow")
        return np.array(found[:count])


def _width(line: str) -> int | None:
    found = re.search(_FIELD_WIDTH, line, re.IGNORECASE | re.ASCII)
    return int(found[1]) if found else None


def _esm(lines: _Lines) -> list[Channel]:
    header = {
        found[1].upper(): (number, found[2].strip())
        for number, found in lines.matches(r"^\s*([a-z][\w/^]*)\s*:(.*)")
    }
    number, kind = header.get("DATA_TYPE", (0, ""))
    if kind and kind.upper() != "ACCELERATION":
        raise lines.fault(number, f"it holds {kind.lower()[:40]}, and acceleration is needed")
    step = lines.first(rf"^\s*SAMPLING_INTERVAL_S\s*:\s*{_REAL}\s*$", "SAMPLING_INTERVAL_S")[1]
    count = lines.first(rf"^\s*NDATA\s*:\s*{_COUNT}\s*$", "NDATA")[1]
    values = lines.values(max(number for number, _ in header.values()) + 1, int(count[1]), None)
    name, unit = (header.get(key, (0, ""))[1] for key in ("STREAM", "UNITS"))
    return [Channel(name, values, float(step[1]), unit)]


def _knet(lines: _Lines) -> list[Channel]:
    rate = float(lines.first(rf"^\s*Sampling Freq\S*\s+{_REAL}\s*Hz", "the sampling rate")[1][1])
    seconds = float(lines.first(rf"^\s*Duration Time\S*\s+{_REAL}\s*$", "the duration")[1][1])
    name = lines.first(r"^\s*Dir\.\s+(\S+)", "the direction")[1][1]
    number, scale = lines.first(rf"^\s*Scale Factor\s+{_REAL}\((\w+)\)/{_REAL}\s*$", "the scale")
    if not (0 < rate * seconds < 1e9 and float(scale[3]) > 0):
        raise lines.fault(number, "the sampling rate, duration and scale must be positive")
    start = lines.first(r"^\s*Memo", "the line 'Memo.'")[0] + 1
    counts = list[float]()
    for number in range(start, len(lines.text)):
        if (row := lines.row(number, None)) is None:
            raise lines.fault(number, f"{lines.text[number].strip()[:40]!r} is not a row of counts")
        counts += row
    if not counts or abs(len(counts) - rate * seconds) > rate:  # it is given in whole seconds
        raise lines.fault(
            start - 1, f"the header says {seconds:g} s, but {len(counts) / rate:g} s follow"
        )
    # The counts are raw, and keep the sensor's offset.
    values = (np.array(counts) - np.mean(counts)) * float(scale[1]) / float(scale[3])
    return [Channel(KIKNET.get(name, name), values, 1 / rate, scale[2])]


def _cosmos(lines: _Lines) -> list[Channel]:
    channels = []
    for start, end in lines.sections(r"\(Format v\d"):
        number, data = lines.first(
            rf"^\s*{_COUNT}\s+(.*?)\s*pts\b.*units\s*=\s*([^(,]*)",
            "the points and units",
            start,
            end,
        )
        if re.search("count", data[3], re.IGNORECASE):
            raise lines.fault(number, "these are raw counts: get the corrected file, V2 or V2c")
        if not re.search("acc", data[2], re.IGNORECASE):
            continue
        line, reals = lines.first(rf"^\s*{_COUNT}\s+Real.header", "its real numbers", start, end)
        header = lines.values(line + 1, int(reals[1]), _width(lines.text[line]), more=True)
        header = np.pad(header, (0, COSMOS_STEP_MS + 1))
        # Processing may have resampled it, so the recorder's own step is the second choice.
        step = (
            header[COSMOS_STEP_MS] / 1000 if header[COSMOS_STEP_MS] > 0 else header[COSMOS_RAW_STEP]
        )
        for _, lasts in lines.matches(rf"approx\.?\s*{_REAL}\s*sec", number, number + 1):
            if abs(int(data[1]) * step - float(lasts[1])) > 1 + 0.05 * float(lasts[1]):
                cause = f"{data[1]} points at the header's step, {step:g} s, are not {lasts[1]} s"
                raise lines.fault(number, cause)
        labels = (r"^\s*Sta Cha\w*:?[\s\d?]*:([^(]*)", r"<SCNL>\w+\.(\w+)")
        names = [own[1] for label in labels for _, own in lines.matches(label, start, number)]
        values = lines.values(number + 1, int(data[1]), _width(lines.text[number]))
        channels.append(Channel(" ".join(" ".join(names).split()), values, float(step), data[3]))
    return channels


def _cesmd(lines: _Lines) -> list[Channel]:
    channels = []
    for start, end in lines.sections(r"^\s*Corrected accelerogram"):
        number, data = lines.first(
            rf"^\s*{_COUNT}\s+points of accel\w* data equally spaced at\s+{_REAL}\s*sec(.*)",
            "the points and their spacing",
            start,
            end,
        )
        name = lines.first(r"^\s*Chan\s*\d+\s*:\s*(\S+(?:\s+deg)?)", "the channel", start, number)[
            1
        ]
        values = lines.values(number + 1, int(data[1]), _width(data[3]) or CESMD_WIDTH)
        channels.append(Channel(" ".join(name[1].split()), values, float(data[2]), data[3]))
    return channels


def _geonet(lines: _Lines) -> list[Channel]:
    channels = []
    for start, end in lines.sections(r"^\s*Corrected accelerogram"):
        count = lines.first(rf"^\s*Number of points\s+{_COUNT}\s", "the points", start, end)[1]
        name = lines.first(r"^\s*Component\s+(\S+)", "the component", start, end)[1]
        unit = lines.first(r"^\s*Acceleration:\s+peak\s*\S+\s+(\S+)", "the unit", start, end)[1]
        # Counted from the last line of text, since blank lines may have been lost or added.
        last = lines.first(r"^\s*Displacement:", "the peak displacement", start, end)[0]
        filled = [number for number in range(last + 1, end) if lines.text[number].strip()]
        if len(filled) <= GEONET_INTEGERS + GEONET_REALS:
            raise lines.fault(end, "the record ends within its header")
        reals = lines.values(filled[GEONET_INTEGERS], 10 * GEONET_REALS, GEONET_WIDTH, more=True)
        number, step = lines.first(rf"at\s+{_REAL}\s*s\w* intervals", "the time step", start, end)
        if abs(reals[GEONET_STEP] - float(step[1])) > 0.001:  # the text has three decimals
            raise lines.fault(number, "the header's numbers give another time step than this")
        data = filled[GEONET_INTEGERS + GEONET_REALS]
        values = lines.values(data, int(count[1]), GEONET_WIDTH, more=True)
        # Velocity and displacement may follow, so a lost line would not show in the count.
        rows = -(-len(values) // 10)
        if (len(filled) - GEONET_INTEGERS - GEONET_REALS) not in (rows, 3 * rows):
            raise lines.fault(data, f"the lines from here do not hold {count[1]} values a series")
        channels.append(Channel(name[1], values, float(reals[GEONET_STEP]), unit[1]))
    return channels


def _uncorrected(lines: _Lines) -> list[Channel]:
    raise lines.fault(0, "this record is uncorrected: get the corrected file, V2 or V2A")


_READERS: dict[str, Callable[[_Lines], list[Channel]]] = {
    r"^\s*SAMPLING_INTERVAL_S\s*:": _esm,
    r"^\s*Scale Factor\s.*\(gal\)": _knet,
    r"\(Format v\d.*text lines": _cosmos,
    r"^\s*Corrected accelerogram.*\bChan\s*\d+\s*:|points of accel\w* data equally spaced": _cesmd,
    r"^\s*Uncorrected accelerogram.*(data|GNS)": _uncorrected,
    r"^\s*Component\s.*Accelerometer Axis|^\s*Corrected accelerogram.*GNS": _geonet,
}


def agency_channels(text: str, path: Path) -> list[Channel] | None:
    """Every channel of acceleration, or None if the text is in none of these formats."""
    lines = _Lines(path, text.replace("\u00a0", " ").split("\n"))
    for signature, reader in _READERS.items():
        if any(lines.matches(signature, 0, SIGNATURE_LINES)):
            if channels := reader(lines):
                return channels
            raise StudyError(f"{path} holds no channel of acceleration")
    return None
