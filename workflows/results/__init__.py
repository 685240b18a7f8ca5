"""What a study finds: typed sections, each of which knows its JSON keys and how to show itself.

A solver returns `Findings`, a frozen set of sections. A `Result` is their JSON, as it is stored.
"""

# Sections are shown in the order in which they are defined, so these imports are in that order.
# isort: off
from .section import ABSENT, Row, Section, Table
from .risk import Fragility, RateSources, RecordCapacity, Records, Risk, SiteHazard, StateRisk
from .headline import Headline, SampledCheck, SampledValue
from .design import Optimisation, WallDesign
from .first_passage import (
    AtTheMeans,
    BetweenSteps,
    Exceedance,
    ExceedanceCurve,
    GuideFit,
    Guiding,
    Integration,
    IntegrationStep,
    MatchQuality,
    ModelFacts,
    Replay,
    ResponseRisk,
    Responses,
    ScriptStop,
    SelfCheck,
    SpectrumMatch,
    UnfinishedRuns,
    UnseenPeaks,
)
from .coverage import Mechanism, Mechanisms, Reach, Screening
from .limit_states import (
    Calls,
    Component,
    Components,
    Conditioning,
    Exploring,
    ModeSearch,
    OrderEffects,
    OrderRow,
    Surrogate,
    SurrogateFit,
    Unconverged,
    UnconvergedCalls,
    Undefined,
    UndefinedPoints,
)
from .sensitivities import Gradient, Sobol, SobolTable
from .run import Run, Sweep

# isort: on
from .findings import Findings
from .formatting import plain_data
from .result import Result

__all__ = [
    "ABSENT",
    "AtTheMeans",
    "BetweenSteps",
    "Calls",
    "Component",
    "Components",
    "Conditioning",
    "Exceedance",
    "ExceedanceCurve",
    "Exploring",
    "Findings",
    "Fragility",
    "Gradient",
    "GuideFit",
    "Guiding",
    "Headline",
    "Integration",
    "IntegrationStep",
    "MatchQuality",
    "Mechanism",
    "Mechanisms",
    "ModeSearch",
    "ModelFacts",
    "Optimisation",
    "OrderEffects",
    "OrderRow",
    "RateSources",
    "Reach",
    "RecordCapacity",
    "Records",
    "Replay",
    "ResponseRisk",
    "Responses",
    "Result",
    "Risk",
    "Row",
    "Run",
    "SampledCheck",
    "SampledValue",
    "Screening",
    "ScriptStop",
    "Section",
    "SelfCheck",
    "SiteHazard",
    "Sobol",
    "SobolTable",
    "SpectrumMatch",
    "StateRisk",
    "Surrogate",
    "SurrogateFit",
    "Sweep",
    "Table",
    "Unconverged",
    "UnconvergedCalls",
    "Undefined",
    "UndefinedPoints",
    "UnfinishedRuns",
    "UnseenPeaks",
    "WallDesign",
    "plain_data",
]
