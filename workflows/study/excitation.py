"""The [excitation] table."""

from __future__ import annotations

from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, ValidationInfo, model_validator

from ...excitation import envelopes
from ...excitation.models import MODELS
from ...excitation.motion import Motion
from ...excitation.soils import SOILS
from ..inputs.files import locate_all
from ..inputs.suite import Recorded, matches, read_recorded, screened
from ..inputs.tables import read_table
from .spectrum import Spectrum
from .table import File, NotNegative, Number, Positive, Table, Whole, listed

if TYPE_CHECKING:
    from ...excitation.rezaeian import Rezaeian
    from ...reliability.first_passage import LoadOperator

MAX_STEPS = 100_000
_STRENGTHS = ("intensity", "rms", "pga")
_OF_RECORDS = ("record_dt", "as_listed")
_ONE_STRENGTH = "give exactly one of intensity, rms and pga"
_SHAPES = {
    "jennings": ("rise", "hold_until", "decay"),
    "gamma": ("peak_time", "power"),
    "table": ("times", "values"),
}


class Envelope(Table):
    shape: Literal["jennings", "gamma", "table"]
    rise: NotNegative | None = None
    hold_until: NotNegative | None = None
    decay: NotNegative | None = None
    peak_time: Positive | None = None
    power: Positive | None = None
    times: list[Number] | None = None
    values: list[NotNegative] | None = None
    file: File | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        keys = ("file",) if self.shape == "table" and self.file else _SHAPES[self.shape]
        self.need(f"a {self.shape} envelope", keys, set(type(self).model_fields) - {"shape"})
        self.function()
        return self

    def function(self) -> envelopes.Envelope:
        if self.shape != "table":
            kind = envelopes.Jennings if self.shape == "jennings" else envelopes.Gamma
            return kind(*(getattr(self, key) for key in _SHAPES[self.shape]))
        if self.file:
            times, values = read_table(Path(self.file)).pair(r"^t\b|time", "time and value")
            return envelopes.Tabulated(tuple(times), tuple(values))
        return envelopes.Tabulated(tuple(self.times or ()), tuple(self.values or ()))


def _model_keys() -> list[str]:
    return [key for model in MODELS.values() for key in (*model.keys, *model.options)]


def _record_files(given: Any, info: ValidationInfo) -> list[list[str]]:
    """Each entry is a file or a pattern, or a list of them with one for each direction."""
    folder, found = (info.context or {}).get("folder", Path.cwd()), list[tuple[str, ...]]()
    for entry in map(listed, listed(given)):
        if not all(isinstance(name, str) for name in entry):
            raise ValueError(f"must name files or patterns, not {entry!r:.60}")
        files = [[str(path.absolute()) for path in locate_all(folder, name)] for name in entry]
        if len(set(map(len, files))) > 1:
            counts = " and ".join(str(len(own)) for own in files)
            raise ValueError(f"the patterns {entry} match {counts} files, which make no pairs")
        found += zip(*files)
    return [list(files) for files in dict.fromkeys(found)]


class Excitation(Table):
    """Beside these keys, it takes any number that a model in `MODELS` names."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Number] = Field(init=False)

    filter: str = "kanai-tajimi"
    intensity: Positive | None = None
    rms: Positive | None = None
    pga: Positive | None = None
    g: Positive | None = None
    soil: Literal["firm", "medium", "soft"] | None = None
    omega: Positive | None = None
    zeta: Positive | None = None
    omega_f: Positive | None = None
    zeta_f: Positive | None = None
    spectrum: Spectrum | None = None
    arias: Positive | None = None
    d5_95: Positive | None = None
    t_mid: Positive | None = None
    omega_rate: Number = 0.0
    omega_c: NotNegative = 0.63  # as `Rezaeian` has it
    # Only records do without these two.
    duration: Positive = 1.0
    dt: Positive = 0.01
    dof: Annotated[
        list[Annotated[Whole, Field(ge=1, le=3)]], BeforeValidator(listed), Field(min_length=1)
    ] = Field(default=[1])
    scale: Annotated[list[Positive], BeforeValidator(listed)] | None = None
    envelope: Envelope | None = None
    discretization: Literal["exact", "pulse"] = "exact"
    placeholder: bool = False
    records: Annotated[list[list[str]], BeforeValidator(_record_files)] | None = None
    record_dt: dict[str, Positive] | None = None
    as_listed: bool = False

    @classmethod
    def known_keys(cls) -> list[str]:
        return list(dict.fromkeys([*super().known_keys(), *_model_keys()]))

    @classmethod
    def choices(cls, key: str) -> list[str]:
        return list(MODELS) if key == "filter" else super().choices(key)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if len(set(self.dof)) != len(self.dof) or len(self.scales) != len(self.dof):
            raise ValueError("dof must list each direction once, and scale one factor for each")
        if self.records is not None:
            return self._check_records(self.records)
        self.need("a motion without records", (), _OF_RECORDS)
        if missing := [key for key in ("duration", "dt") if not self.given(key)]:
            raise ValueError(f"{missing[0]} is missing")
        self._check_strength()
        self._check_model_keys()
        if self.dt > self.duration / 2:
            raise ValueError(f"dt ({self.dt}) must be at most half the duration ({self.duration})")
        if self.duration / self.dt > MAX_STEPS * (1 + 1e-9):
            raise ValueError(
                f"duration / dt is {self.duration / self.dt:,.0f} steps, past the size limit of "
                f"{MAX_STEPS:,}"
            )
        if self.envelope:
            times = [self.dt * step for step in range(1, self.steps + 1)]
            if not self.envelope.function()(times).any():
                raise ValueError("the envelope is zero throughout the duration")
        self._unscaled()
        return self

    @property
    def kind(self) -> str:
        """The model's name in `MODELS`. A spectrum needs no `filter`."""
        return "spectrum" if self.spectrum and not self.given("filter") else self.filter

    @property
    def notes(self) -> tuple[str, ...]:
        """Warnings about a spectrum's file."""
        return found.notes if self.spectrum and (found := self.spectrum.stated()) else ()

    @property
    def _subject(self) -> str:
        return "a motion from a spectrum" if self.kind == "spectrum" else f"the {self.kind} filter"

    def _check_strength(self) -> None:
        model = MODELS[self.kind]
        if model.own_strength:
            self.need(self._subject, (), _STRENGTHS)
        elif len(self.given(*_STRENGTHS)) > 1:
            raise ValueError(_ONE_STRENGTH)

    def need_strength(self) -> None:
        """As every study does but one with [hazard]."""
        model = MODELS[self.kind]
        if self.records is not None:
            raise ValueError("excitation.records needs a [hazard] table to scale them by")
        if not (model.own_strength or self.given(*_STRENGTHS)):
            raise ValueError(f"excitation: {_ONE_STRENGTH}")
        if (
            self.g
            and (self.intensity or model.own_strength)
            and "g" not in (*model.keys, *model.options)
        ):
            raise ValueError(
                "excitation: g is the unit of rms or pga, and does not apply to intensity"
            )

    def unused_under_hazard(self) -> list[str]:
        if self.records is None:
            return self.given(*_STRENGTHS)
        used = {"records", *_OF_RECORDS, "g", "dof", "scale", "dt", "placeholder"}
        return sorted(self.model_fields_set - used)

    def _check_records(self, records: list[list[str]]) -> Self:
        if any(len(files) != len(self.dof) for files in records):
            raise ValueError(
                f"the ground shakes in {len(self.dof)} direction(s), so each record needs as many "
                'files. For two, write pairs of files or of patterns: [["*-x.AT2", "*-y.AT2"]]'
            )
        if len(records) < 2:
            raise ValueError("records: an error bar needs at least two, and twenty are better")
        for pattern in self.record_dt or ():
            if not any(matches(Path(file), pattern) for files in records for file in files):
                raise ValueError(f"record_dt: {pattern!r} is none of the records")
        return self

    def recorded(self) -> tuple[list[Recorded], list[str]]:
        """The records to run, and warnings."""
        dt = self.dt if self.given("dt") else None
        found = [read_recorded(files, dt, self.record_dt) for files in self.records or ()]
        return screened(found, self.dof, self.as_listed)

    def _check_model_keys(self) -> None:
        model = MODELS[self.kind]
        # One model may have g as a key, and the others still take it as the unit of rms or pga.
        others = [key for key in _model_keys() if key not in (*model.options, "g")]
        if self.soil and model.takes_soil:
            self.need(f"soil = {self.soil!r} sets the filter, so it", (), others)
        else:
            self.need(self._subject, model.keys, (*others, "soil"))

    @property
    def steps(self) -> int:
        return -int((1e-6 - self.duration / self.dt) // 1)

    @property
    def scales(self) -> list[float]:
        return self.scale or [1.0] * len(self.dof)

    def _unscaled(self) -> Motion:
        model = MODELS[self.kind]
        source = SOILS[self.soil] if self.soil else self
        given: dict[str, Any] = {key: getattr(source, key) for key in model.keys}
        given.update({key: getattr(self, key) for key in self.given(*model.options)})
        if self.envelope:
            given["envelope"] = self.envelope.function()
        if self.spectrum:
            given["spectrum"] = self.spectrum.target()
        common = {"intensity": self.intensity or 1.0, "duration": self.duration, "dt": self.dt}
        return model.build(**given, **common)

    def motion(self) -> Motion:
        """The motion in the model's units, before any direction's `scale`."""
        motion = self._unscaled()
        if self.rms:
            return motion.scaled(self.rms * (self.g or 1.0) / motion.rms())
        if self.pga:
            return motion.scaled(self.pga * (self.g or 1.0) / _mean_peak(motion))
        return motion

    def operator(self) -> LoadOperator:
        """The motion as a linear map of standard normal variables."""
        return load_operator(self.motion())


def load_operator(motion: Motion) -> LoadOperator:
    """The cheapest that fits. Any motion fits a matrix."""
    from ...excitation.matched_motion import MatchedMotion
    from ...excitation.rezaeian import Rezaeian
    from ...reliability.first_passage import DenseLoad, FilteredNoise, ShapedNoise

    if type(motion) is MatchedMotion:
        return ShapedNoise(motion.taps, motion.modulation)
    if type(motion) is Rezaeian:
        return _evolving(motion)
    arrays = motion.as_filter()
    return FilteredNoise(*arrays) if arrays else DenseLoad(motion.matrix())


@lru_cache(
    maxsize=2
)  # it keeps the nodes of its variances, which all of a study's structures share
def _evolving(motion: Rezaeian) -> LoadOperator:
    from ...reliability.first_passage import EvolvingNoise

    return EvolvingNoise(motion.ringing, motion.modulation, motion.high_pass)


@lru_cache(maxsize=16)
def _mean_peak(motion: Motion) -> float:
    return motion.mean_peak()
