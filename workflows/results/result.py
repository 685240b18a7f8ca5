"""The outcome of a study, as its user gets it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from .coverage import Mechanism, Reach
from .design import Optimisation
from .findings import Findings, S
from .first_passage import (
    ExceedanceCurve,
    GuideFit,
    IntegrationStep,
    MatchQuality,
    Replay,
    ResponseRisk,
    ScriptStop,
    UnseenPeaks,
)
from .formatting import plain_data
from .headline import Headline, SampledValue
from .limit_states import (
    Component,
    ModeSearch,
    OrderRow,
    SurrogateFit,
    UnconvergedCalls,
    UndefinedPoints,
)
from .risk import Fragility, RateSources, RecordCapacity, SiteHazard, StateRisk
from .run import Sweep
from .section import Section, sections_of
from .sensitivities import SobolTable
from .text import Summary

if TYPE_CHECKING:
    from ...reliability.estimate import Estimate


class Record(dict[str, Any]):
    """A dictionary whose keys are also attributes. `values` is a key of a sweep's cases."""

    def __getattribute__(self, name: str) -> Any:
        if name == "values" and "values" in self:
            return self[name]
        return super().__getattribute__(name)

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(f"no {name!r} here; there are: {', '.join(self)}") from None


class ResultKeys:
    """The keys of every section, for editors and type checkers. A result has those that apply to
    it. Where a row's type stands here, the value is a `Record` with that row's fields."""

    probability: float
    beta: float | None
    cov: float | None
    method: str
    samples: int
    converged: bool
    linear: bool
    sampler: str
    system_method: str
    scm_probability: float
    check: SampledValue
    warnings: list[str]

    annual_rate: float
    annual_rate_cov: float | None
    years: float
    hazard: SiteHazard
    fragility: Fragility
    rate_sources: RateSources
    states: dict[str, StateRisk]
    records: dict[str, RecordCapacity]

    objective: float
    status: str
    iterations: int
    target_probability: float | None
    design: dict[str, float]
    volume_fraction: float
    grey_fraction: float
    first_frequency: float
    reduction_error: float
    design_study: str
    design_vtk: str
    design_image: str

    probability_at_the_means: float
    typical_failure: dict[str, float]
    self_check: Replay
    unfinished_runs: int
    rescued_runs: int
    probability_if_unfinished_survive: float
    settled_runs: int
    guide: GuideFit
    periods: list[float]
    mass: dict[str, float]
    damping: str
    damping_ratios: list[float | None]
    script: ScriptStop
    static_load: dict[str, float]
    integration: IntegrationStep
    between_steps: UnseenPeaks
    spectrum_match: MatchQuality
    spectrum_read: str
    responses: dict[str, ResponseRisk]
    probability_by_limit: ExceedanceCurve
    coverage: Reach
    mechanisms: list[Mechanism]

    order: list[list[str]]
    calls: int
    exploration: ModeSearch
    undefined: UndefinedPoints
    unconverged: dict[str, UnconvergedCalls]
    surrogate: SurrogateFit
    components: dict[str, Component]
    ordering: list[OrderRow]

    gradient: dict[str, float]
    gradient_error: dict[str, float | None]
    gradient_method: str
    gradient_of: str
    elasticity: dict[str, float | None]
    gradient_csp: dict[str, float]
    gradient_full: dict[str, float]
    sobol: SobolTable

    cases: list[Record]
    kind: str
    title: str
    seed: int | None
    fe_runs: int
    fe_runs_reused: int
    seconds: float
    store: str
    report: str


@dataclass
class Result(ResultKeys):
    """What a study found. The JSON keys are attributes, as in `result.probability`.

    `"gradient" in result` tells whether a key applies. Printed, or last in a notebook's cell, it
    shows its summary.

    Attributes
    ----------
    summary : dict
        What `upcross run --json` prints.
    arrays : dict
        The histories and fields behind the figures, in the model's units.
    inputs : dict
        The study's text, the model's files and the versions.
    """

    summary: dict[str, Any] = field(default_factory=lambda: {"warnings": []})
    arrays: dict[str, Any] = field(default_factory=dict, repr=False)
    inputs: dict[str, Any] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, estimate: Estimate, **more: Any) -> Result:
        """A result with an estimate as its headline.

        Parameters
        ----------
        estimate : Estimate
            The probability, its error and its warnings.
        **more
            Further JSON keys.
        """
        return cls({**Findings.of(estimate).to_json(), **more})

    def __getattr__(self, name: str) -> Any:
        summary = self.__dict__.get("summary", {})
        if name not in summary:
            raise AttributeError(f"this result has no {name!r}; it has {', '.join(summary)}")
        return self[name]

    def __getitem__(self, name: str) -> Any:
        return plain_data(self.summary[name], Record)

    def __contains__(self, name: object) -> bool:
        return name in self.summary

    def __iter__(self) -> Iterator[str]:
        return iter(self.summary)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.summary]

    def warn(self, *messages: str) -> None:
        """Add warnings, each once.

        Parameters
        ----------
        *messages : str
            Whole sentences.
        """
        self.summary["warnings"] = list(dict.fromkeys([*self.summary["warnings"], *messages]))

    @property
    def ok(self) -> bool:
        """False if a case of a sweep failed, or an optimisation did not converge."""
        sweep = Sweep.find(self.summary)
        for case in sweep.cases if sweep else [self.summary]:
            headline = Headline.find(case)
            if "error" in case or (Optimisation.find(case) and headline and not headline.converged):
                return False
        return True

    def to_dict(self) -> dict[str, Any]:
        """A copy of `summary` that `json.dumps` takes, with None for what is not finite."""
        return plain_data(self.summary)

    def __str__(self) -> str:
        return summary_of(self).text()

    def _repr_html_(self) -> str:
        return summary_of(self).html()


def result_of(findings: Findings) -> Result:
    return Result(findings.to_json(), dict(findings.arrays), dict(findings.inputs))


def section(result: Result, kind: type[S]) -> S | None:
    return kind.find(result.summary)


def sections(result: Result) -> list[Section]:
    return sections_of(result.to_dict())


def summary_of(result: Result) -> Summary:
    return Summary.of(sections(result), result.summary["warnings"])
