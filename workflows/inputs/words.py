"""What a file's titles and headings say of its numbers.

Each phrase that is known takes its text out of the line, and makes claims. So the "%" of "5%
damping" is never seen as a unit. What then remains of a unit, a period, a percentage or a number of
years is a doubt, which only a key of the study can settle.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from math import isclose
from typing import Any, Literal

from ..errors import StudyError

Place = Literal["title", "levels", "values"]  # the last two are the headings of those columns
Found = re.Match[str]

SAME = 0.02  # relative: a file's period may be rounded
LONGEST_PERIOD = 20.0  # s. A greater "T" is a return period or a duration
LONGEST_TEXT = 1000  # characters that are searched at once, which bounds the patterns' time
MEAN = "mean"
# What each heading can be relied on for. The topics are named as the keys that settle them.
_BOTH = {"measure", "period", "damping", "statistic", "direction"}
_TOPICS = {
    "title": set[str](),
    "levels": _BOTH | {"units"},
    "values": _BOTH | {"values", "investigation_time", "factor"},
}


@dataclass(frozen=True)
class Claim:
    """`text` gives `topic` this `value`, or None if it cannot be read. Unless it is `sure`, the
    text may be about something else."""

    topic: str
    value: Any
    text: str
    sure: bool = True
    heading: bool = True


_N = r"(?<![\d.])(?P<n>\d{1,3}(?:[ ,']000)+|(?:\d+[.,]\d+|\d+\.?|\.\d+)(?:e[-+]?\d+)?)(?!\.?\d)"
_PERCENT = r"(?:%|per ?cent\b|pct\b)"
_YEARS = r"(?:y|yrs?|years?|años|anni|ans|jahren?)\b"
_TIME = r"[ -]*(?P<time>m?s|m?secs?|(?:milli)?seconds?|hz)\b"
_SA = r"\b(?:p?s ?a|(?:pseudo.?)?spectral (?:response )?acc[a-z]*\.?)(?![a-z])"
_LENGTH = r"(?P<length>[cm]?m|(?:centi|milli)?met(?:er|re)s?|in|inch(?:es)?|ft|feet)"
_SECOND = r"s(?:ec(?:ond)?)?"
_UNIT = (
    rf"(?P<unit>{_PERCENT} ?(?:of )?g|milli.?g|gals?|g|{_LENGTH}"
    rf"(?: ?(?:/|per) ?{_SECOND} ?(?:\^?2|\*\*2|squared|(?:/|per) ?{_SECOND})|[ .·*p]?s ?\^?-?2))"
    r"(?![\w/])"
)
_FRACTILE = r"(?:percentile|fractile|quantile|%.?ile)s?"
_POWER = r"(?:10+|0\.0*1|1(?:\.0*)?e[-+]?\d+)(?![\d.])"  # of ten
_ACCOUNTED = "¦"  # stands for text that a phrase has taken


def _number(found: Found) -> float | None:
    """None if its comma may mark thousands."""
    if re.fullmatch(r"[1-9]\d*([ ,']\d{3})+", found["n"]):
        return None
    return float(found["n"].replace(",", "."))


def _share(found: Found) -> float | None:
    """Of "5%", "5" or "0.05"."""
    number = _number(found)
    return number and number / (100 if number >= 1 or re.search("%|cent", found[0]) else 1)


def _unit(found: Found) -> dict[str, Any]:
    if length := found["length"]:
        names = {"c": "cm", "mm|mi": "mm", "m": "m", "i": "in", "f": "ft"}
    else:
        names = {"%|p": "%g", "m": "mg", "ga": "cm/s2", "g": "g"}
    name = next(name for start, name in names.items() if re.match(start, found["unit"]))
    return {"units": f"{name}/s2" if length else name}


def _period(found: Found) -> dict[str, Any]:
    period, unit = _number(found), found.groupdict().get("time") or "s"
    if period:
        period = 1 / period if unit == "hz" else period / (1000 if unit[0] == "m" else 1)
    if period == 0:
        return {"measure": "pga"}
    return {"period": period if period and period <= LONGEST_PERIOD else None}


def _sa(found: Found) -> dict[str, Any]:
    return {"measure": "sa"} | _period(found)


def _years(found: Found) -> dict[str, Any]:
    return {"investigation_time": _number(found) or None}


def _fractile(found: Found) -> dict[str, Any]:
    return {"statistic": f"quantile {_share(found) or 0:g}"}


@dataclass(frozen=True)
class _Phrase:
    """It `holds` "anywhere", only in the heading that is its "place", or "nowhere" for certain.
    A group named `kept` is left for later phrases."""

    holds: str
    pattern: str
    says: dict[str, Any] | Callable[[Found], dict[str, Any]]
    places: Sequence[str] = tuple(_TOPICS)


_HEADINGS = ("levels", "values")
_SCALED = {"units": None, "factor": None}
# The longer and surer come first.
_PHRASES = (
    _Phrase("anywhere", r"https?://\S+|\b(?:risk|effective) investigation time\W*[\d.]+", {}),
    _Phrase("anywhere", r"\bvs ?,?30[ =:]*(?:[\d.]+)? ?\(?(?:(?:m|ft)/s(?:ec)?\b)?", {}),
    _Phrase("anywhere", r"\b(?:geo(?:metric)?.?mean|rotd ?50|gmrot[id] ?50|horizontal)\b", {}),
    _Phrase("place", r"\brotd ?100\b|\bmax\w*.?dir\w*", {"direction": "the maximum direction"}),
    _Phrase("place", r"\bvertical\b", {"direction": "vertical motion"}),
    _Phrase("place", rf"{_N} ?{_PERCENT}[ -]*(?:of )?(?:critical\w* )?damp[a-z]*",
            lambda found: {"damping": _share(found)}),
    _Phrase("place", rf"(?:damping(?: ratio)?|[ξζ]|\b(?:xi|zeta))(?:[ =:,(%)]|of)*{_N} ?%?",
            lambda found: {"damping": _share(found)}),
    _Phrase("place", rf"{_N}(?:st|nd|rd|th)? ?%?[ -]*{_FRACTILE}", _fractile),
    _Phrase("place", rf"{_FRACTILE}(?: curve| uhs)?[ =:(-]*{_N}(?:st|nd|rd|th)? ?%?", _fractile),
    _Phrase("place", r"\b[pq](?P<n>\d\d|0\.\d+)\b", _fractile),
    _Phrase("place", r"\bmedian\b", {"statistic": "quantile 0.5"}),
    _Phrase("place", r"\b(?:rlz|reali[sz]ation|branch)(?![a-z])[ =:#-]*\w*"
            rf"|\b(?:sm|gsim)lt path|{_FRACTILE}|\b(?:upper|lower) bound|(?<=kind=')max"
            r"|(?:\bmean ?)?[-+±] ?[\d.]* ?(?:σ|sigma|std|sd)\b",
            lambda found: {"statistic": " ".join(re.split(r"[ =:#]+", found[0].strip()))}),
    _Phrase("place", r"\bmean\b(?! (?:annual|return|rate))", {"statistic": MEAN}),
    # These name one point of a curve, or the level of a spectrum.
    _Phrase("anywhere", rf"{_N} ?{_PERCENT}[a-z .]{{0,30}}(?:in|/) ?\d+[ -]*(?:{_YEARS})?", {}),
    _Phrase("anywhere", rf"{_N}[ -]*{_YEARS} (?:mean )?(?:return period|rp\b)", {}),
    _Phrase("anywhere", rf"return period(?: of| ?[=:])? ?{_N}[ -]*(?:{_YEARS})?", {}, ["title"]),
    _Phrase("anywhere", rf"investigation ?time(?: ?span)?(?:[ =:,;('\")]|of|{_YEARS})*{_N}"
            rf"(?: ?{_YEARS})?", _years),
    _Phrase("anywhere", rf"(?P<kept>\b(?:probabilit|poe|exceed)[a-z (%)]{{0,30}})\bin {_N}"
            rf"[ -]*{_YEARS}", _years),
    _Phrase("place", rf"(?:\bt ?= ?)?{_N}[ -]*{_YEARS}", _years),
    _Phrase("place", r"\bmafe?\b|\bafe\b", {"values": "rate", "investigation_time": 1.0}),
    _Phrase("place", r"\b(?:aep|apoe)\b", {"values": "probability", "investigation_time": 1.0}),
    _Phrase("place", rf"annual(?:ly)?|yearly|(?:\bper|\bin (?:a|one)|1? ?/) ?(?:{_YEARS}|annum)"
            rf"|\b{_YEARS} ?\^?-1", {"investigation_time": 1.0}),
    _Phrase("place", r"(?:return|recurrence)(?: period| interval)?|\b(?:m?rp|t ?r)\b",
            {"values": "return-period"}),
    _Phrase("anywhere", r"\b(?:avg ?sa|sa ?,?avg|average spectral acc[a-z]*)\b(?:\([^)]*\))?",
            {"measure": "avgsa"}),
    _Phrase("anywhere", rf"{_SA}[ (\[,@-]*(?:at |for )?(?:t ?1? ?= ?)?{_N}{_TIME}", _sa),
    _Phrase("anywhere", rf"{_N}{_TIME}[ (]*{_SA}", _sa),
    _Phrase("anywhere", rf"{_SA} ?[(\[] ?(?:t ?1? ?= ?)?{_N} ?(?=[)\],;])", _sa),
    _Phrase("place", rf"{_SA}[ -]?(?=\d+\.\d){_N}(?! ?%)", _sa),
    _Phrase("anywhere", rf"(?:\bt ?[1n]? ?=|\bperiod(?: ?\(s(?:ec)?\))?(?: of|[ =:,;]))[ =]*{_N}"
            rf"(?:{_TIME})?", _period),
    _Phrase("nowhere", rf"(?:\bunits? of|\bin|[(\[]) ?{_POWER} ?{_UNIT}", {"units": None}),
    _Phrase("nowhere", rf"(?<![a-z]){_N} ?{_UNIT}", _unit),  # a value that is quoted
    _Phrase("anywhere", rf"(?:\bin |\bunits?(?:[ =:,;]|of|are|in\b(?!/))*|[(\[] ?){_UNIT}", _unit),
    _Phrase("place", rf"(?<![a-z]){_UNIT}", _unit),
    _Phrase("place", r"\bmg\b", {"units": "mg"}),
    _Phrase("place", rf"{_N}{_TIME}", _period),
    _Phrase("anywhere", r"\bpga\b|\bpeak (?:ground )?acc[a-z]*", {"measure": "pga"}),
    _Phrase("place", r"\b(?:pg[vd]|mmi|p?sv|sd|cav|arias|velocity|displacement)\b",
            lambda found: {"measure": found[0]}, ["levels"]),
    _Phrase("anywhere", r"\b(?:pg[vd]|mmi)\b", lambda found: {"measure": found[0]}),
    _Phrase("nowhere", rf"(?P<kept>{_SA})[ -]?\d+(?![\d.]| ?%)|\bs[s1]\b", {"period": None}),
    _Phrase("place", rf"{_SA}(?: ?\( ?t ?1? ?(?=[,;)]))?", {"measure": "sa"}),
    _Phrase("anywhere", r"\(t ?1?\)", {}),
    _Phrase("place", r"\brates?\b|\bfreq|\blambda|λ", {"values": "rate"}),
    _Phrase("place", r"\bprob(?!abilist|lem)|\b(?:poes?|pe)(?![a-z])", {"values": "probability"}),
    _Phrase("place", r"(?<![\d.])5 ?%", {"damping": 0.05}, ["title", "levels"]),
    _Phrase("place", rf"{_N} ?{_PERCENT}", _fractile, ["values"]),
    _Phrase("nowhere", rf"{_N} ?{_PERCENT}",
            lambda found: {"damping": _share(found)} | _fractile(found)),
    _Phrase("place", rf"{_PERCENT}|percentages?", {"factor": 0.01, "units": None}),
    # What is left names something that was not understood.
    _Phrase("nowhere", rf"(?:(?<![a-z])x|[×*/]|\b(?:times|by|per)) ?{_POWER}|\b10 ?(?:\^|\*\*)"
            r"|‰|\bper.?mil|thousand|million", _SCALED),
    _Phrase("nowhere", rf"\b(?:log|ln)(?![a-z])|logarithm|(?<![\w.]){_POWER}", _SCALED, _HEADINGS),
    _Phrase("nowhere", r"\b(?:months?|days?|decades?|centur[a-z]+|k(?:a|yrs?))\b",
            {"investigation_time": None, "factor": None}, ["values"]),
    _Phrase("nowhere", rf"[a-z]+ {_YEARS}|\b(?:in|over) \d+",
            {"investigation_time": None}, ["values"]),
    _Phrase("nowhere", r"\bper (?:month|day|decade|century)"
            rf"|\b(?:[a-z]+ty|two|five|ten|hundred)[ -]{_YEARS}", {"investigation_time": None}),
    _Phrase("nowhere", r"\b(?:levels|accelerations?|ordinates|values)(?: are)? in [^\W\d]\S*"
            r"|\bin [a-z]+/[a-z]+", {"units": None}),
    _Phrase("nowhere", r"\bunits?\b|\b(?:[cm]m|met(?:er|re)s?|inch(?:es)?)\b|/s(?:ec)? ?\^?2",
            {"units": None}),
    _Phrase("nowhere", r"\b(?:seconds?|hz)\b|\bt ?1?[ :,;]*\d+[.,]\d+", {"period": None}),
    _Phrase("nowhere", r"\d[.,]\d+", {"period": None}, _HEADINGS),
)  # fmt: skip
# After these, a title may tell what the numbers are not, or no longer.
_DISOWNING = r"\b(?:not|instead|convert\w*|original\w*|formerly|was|were)\b"


def _plain(text: str) -> str:
    text = unicodedata.normalize("NFKC", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text)).lower()
    text = re.sub(r"[${}\\]", "", re.sub("[−–—]", "-", text)).replace("_", " ")
    return re.sub(r"\bsa ?(\d+)p(\d+)", r"sa(\1.\2)", " ".join(text.split()))  # USGS's SA0P5


@lru_cache(maxsize=1024)
def claims_of(text: str, place: Place) -> tuple[Claim, ...]:
    """All that one line or heading says."""
    if len(text) > LONGEST_TEXT:
        parts = (text[start : start + LONGEST_TEXT] for start in range(0, len(text), LONGEST_TEXT))
        return doubted(claim for part in parts for claim in claims_of(part, place))
    rest, claims, heading = _plain(text), list[Claim](), place != "title"
    for phrase in (own for own in _PHRASES if place in own.places):

        def take(found: Found, phrase: _Phrase = phrase) -> str:
            said = phrase.says(found) if callable(phrase.says) else phrase.says
            own = {topic: value for topic, value in said.items() if topic in _TOPICS[place]}
            holds = phrase.holds == "anywhere" or (phrase.holds == "place" and bool(own))
            quoted = found[0].replace(_ACCOUNTED, "").strip(" ([,")
            for topic, value in (own or said).items():
                claims.append(Claim(topic, value, quoted, holds and value is not None, heading))
            return f"{found.groupdict().get('kept') or ''} {_ACCOUNTED} "

        rest = re.sub(phrase.pattern, take, rest)
    # In the levels' heading, a unit stands in brackets, after a stroke or "in", or ends in a power.
    unknown = re.search(r"(?:[(\[/][^)\]]*?|\bin |\b(?=[a-z]+2\b))([^\W\d][^)\]¦]*)", rest)
    if place == "levels" and unknown and not sure_of(claims, "units"):
        claims.append(Claim("units", None, unknown[1].strip(), sure=False))
    return doubted(claims) if not heading and re.search(_DISOWNING, rest) else tuple(claims)


def title_claims(lines: Iterable[str]) -> tuple[Claim, ...]:
    """A line's first % may only mark it as a remark."""
    return tuple(claim for line in lines for claim in claims_of(line.lstrip('#% \t"'), "title"))


def doubted(claims: Iterable[Claim]) -> tuple[Claim, ...]:
    return tuple(replace(claim, sure=False, heading=False) for claim in claims)


def same(one: Any, other: Any) -> bool:
    if isinstance(one, float | int) and isinstance(other, float | int):
        return isclose(one, other, rel_tol=SAME)
    return bool(one == other)


def sure_of(claims: Iterable[Claim], topic: str) -> list[Claim]:
    """The headings' sure claims, or else the titles'."""
    sure = [claim for claim in claims if claim.topic == topic and claim.sure]
    return [claim for claim in sure if claim.heading] or sure


@dataclass(frozen=True)
class Words:
    """The `claims` of a `source`, held against the keys of a study. `notes` gathers warnings."""

    source: str
    claims: Sequence[Claim]
    notes: list[str]

    def settle(self, topic: str, given: Any, advice: str, default: Any = None) -> Any:
        """The key's value if it is `given`, and may be. Or else the one value that all the words
        agree on, or the `default`. Otherwise it is an error, which ends with the `advice`."""
        sure = sure_of(self.claims, topic)
        claims = [claim for claim in self.claims if claim.topic == topic]
        if sure and sure[0].heading:  # then a title's passing mention is of something else
            claims = [claim for claim in claims if claim.sure or claim.heading]
        if given is not None:
            if sure and not any(same(claim.value, given) for claim in sure):
                raise StudyError(self._contradiction(topic, sure[0], given))
            if other := [own for own in claims if own.value and not same(own.value, given)]:
                self.notes.append(
                    f"{self.source} mentions {other[0].text!r}, and was read with "
                    f"{topic} = {given!r}, as the study says."
                )
            return given
        value = sure[0].value if sure else default
        unclear = [own for own in claims if not (own.sure or sure) and own.heading]
        if unclear or any(own.value is None or not same(own.value, value) for own in claims):
            texts = " and ".join(map(repr, dict.fromkeys(own.text for own in claims[:4])))
            raise StudyError(f"{self.source} says {texts}, which leaves a doubt: {advice}")
        return value

    def _contradiction(self, topic: str, claim: Claim, given: Any) -> str:
        forms = {
            "measure": "is for {}, and not for {!r}",
            "period": "is for Sa at {:g} s, not at {:g} s",
            "values": "gives each level's {}, not its {}",
            "investigation_time": "is for {:g} years, and not for {:g}",
        }
        fault = forms.get(topic, f"has {topic} {{}}, and not {{}}").format(claim.value, given)
        return f"{self.source} {fault}: it says {claim.text!r}"

    def note_kind(self) -> str | None:
        """The statistic, if one is named. Any but the mean, and any direction, gets a warning."""
        statistics = sure_of(self.claims, "statistic") or [
            claim for claim in self.claims if claim.topic == "statistic"
        ]
        for claim in [own for own in statistics if own.value != MEAN][:1]:
            self.notes.append(
                f"{self.source} {'is' if claim.sure else 'may be'} a fractile or one branch of "
                f"the hazard ({claim.value}), not its mean. The result is for that one alone."
            )
        for claim in [own for own in self.claims if own.topic == "direction"][:1]:
            self.notes.append(
                f"{self.source} {'is' if claim.sure else 'may be'} for {claim.value}, and was "
                "used as it stands, as the geometric mean of the horizontal directions."
            )
        return " or ".join(dict.fromkeys(claim.value for claim in statistics)) or None
