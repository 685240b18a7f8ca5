"""How far a model was screened for ways to fail, and the ways that were found."""

from __future__ import annotations

from dataclasses import dataclass

from .formatting import number
from .section import Row, Section, Table


@dataclass(frozen=True, kw_only=True)
class Reach(Row):
    """Each of so many `gauges` was taken to a demand that it passes, without a failure, with this
    `probability`; under a hazard curve, that is an annual rate. It took so many `runs`, and is
    `complete` if it is as rare as was aimed at.

    The gauges are of "members", or only of "responses": that is the `scope`. With "elastic", no
    part can give way, and with "none" there was no screening. `probability` is then None.
    """

    scope: str
    probability: float | None = None
    gauges: int = 0
    runs: int = 0
    complete: bool = True


@dataclass(frozen=True, kw_only=True)
class Screening(Section):
    coverage: Reach

    def facts(self) -> dict[str, str]:
        reach = self.coverage
        if reach.probability is None:
            elastic = "not needed: no part can yield or break"
            return {"Screening": elastic if reach.scope == "elastic" else "none, by this method"}
        what = "member forces and deformations" if reach.scope == "members" else "responses"
        text = f"{reach.gauges} {what} taken to demands as rare as {reach.probability:.2g}"
        return {"Screening": text + ", which fell short" * (not reach.complete)}


@dataclass(frozen=True, kw_only=True)
class Mechanism(Row):
    """A way to fail: the `response` that crosses first, in this `share` of the failures, and the
    tags of the `elements` whose demand is rarest in them. Where the guide cannot follow what they
    do, the failures have a stratum of their own, from an `onset` of this probability."""

    response: str
    share: float
    elements: list[int]
    onset: float | None


@dataclass(frozen=True, kw_only=True)
class Mechanisms(Section):
    mechanisms: list[Mechanism]

    def tables(self) -> list[Table]:
        columns = ["way to fail", "share", "elements behind it", "unforeseen onset"]
        rows = [
            [row.response, f"{row.share:.1%}", _tags(row.elements), number(row.onset)]
            for row in self.mechanisms
        ]
        shown = slice(None if any(row.onset for row in self.mechanisms) else -1)
        return [Table("Ways to fail", columns[shown], [row[shown] for row in rows])] * bool(rows)


def _tags(elements: list[int]) -> str:
    return ", ".join(map(str, elements)) or "not known"
