"""What a record's header and file name say of its direction, origin and time step."""

from __future__ import annotations

import re
from collections.abc import Sequence
from math import isclose
from pathlib import Path

from ..errors import StudyError
from .tables import to_number

ROUNDED = 0.005  # relative: a header may print the step with three digits
# HNZ is a SEED channel, UD2 one of KiK-net's, and V1 or VER are PEER's.
_VERTICAL = r"up|down|dwn|dn|ver|vrt|vert[a-z]*|u[-_]?d[12]?|[bhes][hnlg]z|z|v|v[12]"
_HORIZONTAL = r"\d{3}|[ns]\d\d[ew]|[bhes][hnlg][en12]|(?:n-?s|e-?w)[12]?|h[12]?|f[np]|[xyenltab12]"
_DIRECTION = r"(?:orientation|component|comp\.?|channel|direction|dir\.?|stream)"
_ORIGINS = {
    "station": r"station(?:[ _](?:code|name|id))?",
    "event": r"(?:event|earthquake)(?:[ _](?:id|name|date(?: & time)?))?|origin time",
}
_STEP = (
    r"(?<![a-z])(?:dt|delta[ _]?t|Δt|time[ _]?(?:step|increment|interval)"
    r"|sampl(?:e|ing)[ _](?:interval|period|(?P<rate>rate|freq[a-z]*)))"
    r"(?:[ _(\[]+(?P<before>[a-z]+)[)\]]?)?[\s:=,;\"]*"
    r"(?P<number>(?:\d+[.,]?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(?P<after>ms|msec|hz|sps)?"
)


def is_vertical(direction: str) -> bool:
    return bool(re.search(rf"(?i)(?<![a-z0-9])(?:{_VERTICAL})(?![a-z0-9])", direction))


def stated_direction(header: Sequence[str], heading: str) -> str:
    """From a line such as "Orientation: NS", the end of PEER's title, or the column's `heading`."""
    for line in header:
        if found := re.search(rf"(?i)\b{_DIRECTION}\s*[:=,;]\s*([^,;]+)", line):
            named = found[1].strip()
            # A channel's number says nothing of its direction.
            if is_vertical(named) or re.search(rf"(?i)\b(?![12]\b)(?:{_HORIZONTAL})\b", named):
                return named
    if (title := _peer_title(header)) and re.fullmatch(
        rf"(?i)-*({_VERTICAL}|{_HORIZONTAL}|\d+)", title[-1]
    ):
        return title[-1]
    text = " ".join([heading.replace("_", " "), *header])
    if re.search(r"(?i)\bvertical\b", text) and not re.search(r"(?i)horizontal|array", text):
        return "vertical"
    return heading if is_vertical(re.sub(r"(?i)\bv\d?\b", "", heading.replace("_", " "))) else ""


def _peer_title(header: Sequence[str]) -> list[str]:
    """Its event, date, station and direction, without the remark that may follow them."""
    if len(header) < 2 or not re.match(r"(?i)\W*(peer|pacific eng)", header[0]):
        return []
    title = re.sub(r"\([^()]*\)\W*$", "", header[1])
    cells = [" ".join(cell.split()) for cell in title.split(",") if cell.strip()]
    return cells if len(cells) > 2 else []


def stated_origin(lines: Sequence[str]) -> dict[str, str]:
    """The station and the event, as far as the first lines of a file name them."""
    if title := _peer_title(lines):
        return {"event and station": ", ".join(title[:-1])}
    found: dict[str, str] = {}
    for line in lines:
        for what, name in _ORIGINS.items():
            if own := re.match(rf"(?i)\W*({name})(?:\s*[:=,;]|\s\s)\s*([^,;]*\w)", line):
                found.setdefault(f"{what} ({own[1].lower()})", " ".join(own[2].split()))
    return found


def split_name(path: Path) -> tuple[str, str]:
    """A file's name as its record's, and the direction that ends it, if any does."""
    # K-NET has the direction as the suffix, where CESMD has its V2.
    in_suffix = re.fullmatch(r"(?i)\.((ns|ew|ud)[12]?|[bhes][hnlg][enz12])", path.suffix)
    name = path.name if in_suffix else path.stem
    # A name may end in "v2" for its version, and in "up" as "backup" does.
    apart = rf"(?:^|[\W_])(?!v\d)({_VERTICAL}|{_HORIZONTAL})(?:[\W_]acc\w*)?$"
    joined = r"(DWN|(?<=[A-Z\d])U[PD]|[BHES][HNLG][ENZ]|\d{3}|NS|EW|(?<=\d)[a-zA-Z])$"
    joined = r"(\d)$" if name.isdigit() else joined  # as FEMA P-695's
    found = re.search(apart, name, re.IGNORECASE) or re.search(joined, name)
    return (name[: found.start()].casefold(), found[1]) if found else (name.casefold(), "")


def stated_step(path: Path, header: Sequence[str], given: float | None) -> float | None:
    """In seconds. A line about resampling may give the step that the record no longer has. Of
    several, it is the one that is `given`."""
    lines = (line for line in header if not re.search(r"(?i)original|resampl", line))
    steps = [step for line in lines for step in _steps(line)]
    if given and any(isclose(step, given, rel_tol=ROUNDED) for step in steps):
        return given
    if steps and not isclose(min(steps), max(steps), rel_tol=ROUNDED):
        raise StudyError(
            f"{path} states time steps of {min(steps):g} and {max(steps):g} s: choose with --dt"
        )
    return steps[0] if steps else None


def _steps(line: str) -> list[float]:
    steps = []
    for found in re.finditer(_STEP, line, re.IGNORECASE):
        number, unit = to_number(found["number"]), (found["after"] or found["before"] or "").lower()
        # Some call the step itself the sampling rate, and no record is sampled under once a second.
        if number > 1 and (found["rate"] or unit in ("hz", "sps")):
            number = 1 / number
        steps.append(float(f"{number / (1000 if unit in ('ms', 'msec') else 1):.6g}"))
    return steps
