"""The sections of a first-passage result."""

from __future__ import annotations

from dataclasses import dataclass

from .formatting import by_key, number
from .section import ABSENT, Row, Section, Table

_STOPS = {
    "earthquake": "at its earthquake",
    "dynamic test": "at its dynamic test",
    "stop_at": "at model.stop_at",
    "wipe": "where it wipes the model",
    "end": "at its end",
}


@dataclass(frozen=True, kw_only=True)
class AtTheMeans(Section):
    """With [variables]: the probability if each were at its mean, and their values at failure."""

    probability_at_the_means: float
    typical_failure: dict[str, float]

    def facts(self) -> dict[str, str]:
        return {"At the means": number(self.probability_at_the_means)}


@dataclass(frozen=True, kw_only=True)
class Replay(Row):
    """`miss` is a fraction of the way to the limit of `response`, and `effect` what that would do
    to the probability. Both are None if the replay did not converge. The `method` is "replay";
    "proof" for one short motion that strains every member as far; "strong motion" for a response
    that is still in small ones; or "screening" for a motion that takes one member to a rare demand,
    where `miss` is a fraction of the response's own peak."""

    linear: bool
    miss: float | None
    effect: float | None
    response: str
    method: str = ABSENT


@dataclass(frozen=True, kw_only=True)
class SelfCheck(Section):
    """Whether the model stayed linear when taken to its limits."""

    self_check: Replay

    def facts(self) -> dict[str, str]:
        if self.self_check.method == "screening":
            when = f"{self.self_check.response!r} departs when one member is taken to a rare demand"
            return {"Self-check": f"not linear: {when}"}
        verdict, miss = "linear" if self.self_check.linear else "not linear", self.self_check.miss
        outcome = "did not converge" if miss is None else f"is {miss:.2%} off the linear prediction"
        tests = {"proof": "proof motion", "strong motion": "strong motion"}
        test = tests.get(self.self_check.method, "replay")
        return {"Self-check": f"{verdict}: a full-size {test} {outcome}"}


@dataclass(frozen=True, kw_only=True)
class UnfinishedRuns(Section):
    """Time histories that did not converge, which count as failures, and those that nearly did
    not. `settled_runs` were stopped early, far past a limit, and are not among them."""

    unfinished_runs: int
    rescued_runs: int
    probability_if_unfinished_survive: float
    settled_runs: int = ABSENT

    def facts(self) -> dict[str, str]:
        rescued = f"{self.rescued_runs} needed smaller steps"
        return {"Runs not converged": f"{self.unfinished_runs}; {rescued}"}

    def details(self) -> dict[str, str]:
        return (
            {"Runs stopped far past a limit": str(self.settled_runs)} if self.settled_runs else {}
        )


@dataclass(frozen=True, kw_only=True)
class GuideFit(Row):
    """The `kind` of guide, and the `correlation` of its log demand with the model's."""

    kind: str
    correlation: float | None


@dataclass(frozen=True, kw_only=True)
class Guiding(Section):
    """The guide sets the cost. It also decides where a way to fail could be missed."""

    guide: GuideFit

    def details(self) -> dict[str, str]:
        own = self.guide.correlation
        return {"Guide": self.guide.kind + ("" if own is None else f", correlation {own:.3f}")}


@dataclass(frozen=True, kw_only=True)
class ScriptStop(Row):
    file: str
    line: int
    stopped_at: str
    left_out: list[str]
    cell: int = ABSENT


@dataclass(frozen=True, kw_only=True)
class ModelFacts(Section):
    """The model that was analysed. `mass` and `static_load` are by dof.

    A result without `script` has damping ratios that were computed from the Rayleigh factors.
    """

    periods: list[float]
    mass: dict[str, float]
    damping: str
    damping_ratios: list[float | None]
    script: ScriptStop = ABSENT
    static_load: dict[str, float] = ABSENT

    def account(self) -> dict[str, str]:
        """Where the script was stopped, and with what weight on the model."""
        found = {"Total mass, by dof": by_key(self.mass)}
        if not (script := self.script):
            return found
        file = f"{script.file}, cell {script.cell}" if script.cell else script.file
        return {
            "Script stopped": f"{file}, line {script.line}, {_STOPS[script.stopped_at]}",
            "Left out": "; ".join(script.left_out) or "nothing",
            **found,
            "Static load, by dof": by_key(self.static_load),
        }

    def facts(self) -> dict[str, str]:
        return {**self.account(), "Periods": f"{number(self.periods[:3])} s"}

    def details(self) -> dict[str, str]:
        title = "Damping ratios, measured" if self.script else "Damping ratios"
        return {"Damping": self.damping, title: number(self.damping_ratios)}


@dataclass(frozen=True, kw_only=True)
class MatchQuality(Row):
    """The motions' mean spectrum over the target, which is matched between two `periods`: where it
    is worst from 0.1 to 4 s, and `at_first_period` of the model if that lies between them."""

    periods: list[float]
    worst_period: float
    worst_ratio: float
    at_first_period: float | None


@dataclass(frozen=True, kw_only=True)
class SpectrumMatch(Section):
    spectrum_match: MatchQuality
    spectrum_read: str = ABSENT

    def facts(self) -> dict[str, str]:
        own = self.spectrum_match
        text = f"at worst {own.worst_ratio:.2f} of the target, at {own.worst_period:.2g} s"
        if own.at_first_period is not None:
            text += f", and {own.at_first_period:.2f} at the first period"
        read = {"Spectrum file": self.spectrum_read} if self.spectrum_read else {}
        return {**read, "Mean spectrum": f"{text} (±0.01)"}


@dataclass(frozen=True, kw_only=True)
class IntegrationStep(Row):
    """`substeps` in each dt, and the relative `error` that they leave in the probability.

    Pulse responses come from so many `fe_steps` in each direction, by the `method` "full run" or
    "realisation". `solver` is the one that proved quickest, if they were timed.
    """

    substeps: int
    error: float | None
    method: str = ABSENT
    fe_steps: int = ABSENT
    solver: str = ABSENT


@dataclass(frozen=True, kw_only=True)
class Integration(Section):
    integration: IntegrationStep

    def details(self) -> dict[str, str]:
        own, error = self.integration, self.integration.error
        effect = "" if error is None else f", error in P about {100 * error:.2g}%"
        realised = own.method == "realisation"
        how = f"realised from {own.fe_steps} steps" if realised else f"dt / {own.substeps}"
        return {"Time integration": how + effect, **({"Solver": own.solver} if own.solver else {})}


@dataclass(frozen=True, kw_only=True)
class UnseenPeaks(Row):
    """The limits were checked at so many `points` in each dt, which stand for continuous time if
    `checked`. `loss` is the share of the probability in continuous time that they miss, by the
    `method` "rice", "sampling" or "trial runs"."""

    checked: bool
    points: int
    loss: float
    method: str


@dataclass(frozen=True, kw_only=True)
class BetweenSteps(Section):
    between_steps: UnseenPeaks

    def facts(self) -> dict[str, str]:
        own = self.between_steps
        how = f"checked at {own.points} points a step" if own.checked else "not checked"
        return {
            "Between time points": f"{how}, which loses about {own.loss:.1%} of the probability"
        }


@dataclass(frozen=True, kw_only=True)
class ResponseRisk(Row):
    """One response: its `probability` on its own, its `share` of the first crossings, the least β
    and largest σ of its time points, and its `static` value.

    A response that is rarer than the model was checked for has a `bound` on its probability. If no
    run crossed it, `probability` is that bound too, and has no `cov`.
    """

    probability: float | None = ABSENT
    cov: float | None = ABSENT
    annual_rate: float = ABSENT
    share: float = ABSENT
    beta_min: float | None = ABSENT
    sigma_max: float | None = ABSENT
    static: float = ABSENT
    bound: float = ABSENT

    @property
    def only_bounded(self) -> bool:
        return self.bound is not ABSENT and self.probability == self.bound


@dataclass(frozen=True, kw_only=True)
class Responses(Section):
    responses: dict[str, ResponseRisk]

    def tables(self) -> list[Table]:
        headings = {
            "probability": "probability",
            "cov": "±",
            "annual_rate": "annual rate",
            "bound": "probability at most",
            "share": "first to cross",
            "beta_min": "least β",
            "sigma_max": "largest σ",
        }
        rows = self.to_json()["responses"]
        for name, response in self.responses.items():
            if response.only_bounded:
                rows[name] |= {"probability": None, "annual_rate": None}
        return Table.of("Responses", "response", rows, headings)


@dataclass(frozen=True, kw_only=True)
class ExceedanceCurve(Row):
    """The probability, and its standard error, with every limit at a `fraction` of its distance
    from rest."""

    fraction: list[float]
    probability: list[float]
    error: list[float]


@dataclass(frozen=True, kw_only=True)
class Exceedance(Section):
    probability_by_limit: ExceedanceCurve
