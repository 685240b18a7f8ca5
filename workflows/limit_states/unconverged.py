"""The calls of a limit state that left an analysis unconverged: what they count as, and the tally.

A function that tests the code of a failed `analyze` has chosen its value, as a pushover does that
returns its peak load. One that does not has read the last converged step as if it were the end.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...fem.convergence import CONVERGED, IGNORED
from ...fem.outputs import Values
from ..results import Findings, Unconverged, UnconvergedCalls

FAILED = -np.inf  # a failure that says nothing of how far the surface is


@dataclass
class Tally:
    """Of the limit state `name`, whose key `unconverged` is the `rule`."""

    name: str
    rule: str
    calls: int = 0
    failures: int = 0
    safe: int = 0
    place: str = ""

    def failing(self, found: Values) -> np.ndarray:
        """Counts these calls, and gives those that are failures whatever they returned."""
        endings = found.get("endings", np.full(len(found["values"]), CONVERGED))
        unconverged = endings != CONVERGED
        failing = endings == IGNORED if self.rule == "auto" else unconverged & (self.rule == "fail")
        self.calls += int(unconverged.sum())
        if failing.any() or not self.failures:
            self.place = found.get("unconverged_at", self.place)
        self.failures += int(failing.sum())
        self.safe += int((found["values"][unconverged & ~failing] > 0).sum())
        return failing

    @property
    def refusal(self) -> str:
        """For a method that needs a value there, and not just its sign."""
        return (
            f"the limit state {self.name!r} has no value where its analyze at {self.place} does "
            'not converge. Mend the analysis; or use method = "sampling", which counts that as '
            f"failure; or if the value is right all the same, set {self._key('keep')}"
        )

    def _key(self, rule: str) -> str:
        return f'limit_states.{self.name}.unconverged = "{rule}"'

    def warnings(self) -> list[str]:
        if self.rule != "auto":
            return []
        head = f"call(s) of the limit state {self.name!r}, analyze failed ({self.place})"
        ignored = (
            f"In {self.failures:,} {head} and the function did not test what it returned. Their "
            "values are not used: sampling counts them as failures, and FORM leaves out the "
            f"region where they lie. Set {self._key('fail')} if the structure has failed there, or "
            '"keep" if the values are right.'
        )
        tested = (
            f"In {self.safe:,} {head} and the function, which tested for that, returned a safe "
            f"value. That value is used. Set {self._key('keep')} if it is right, as a pushover's "
            'peak load may be, or "fail" to count such calls as failures.'
        )
        return [ignored] * bool(self.failures) + [tested] * bool(self.safe)


def findings_of(tallies: list[Tally]) -> Findings:
    rows = {
        own.name: UnconvergedCalls(calls=own.calls, counted_as_failures=own.failures, at=own.place)
        for own in tallies
        if own.calls
    }
    warnings = tuple(text for own in tallies for text in own.warnings())
    return Findings((Unconverged(unconverged=rows),), warnings) if rows else Findings()
