"""Each ground-motion model fitted to the same target, and the choice among them."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from ...excitation.fitting import Record, fit_records, fit_spectrum
from ...excitation.ground_motion import GroundMotion
from ...excitation.matched_motion import MatchedMotion
from ...excitation.matching import LONGEST, SHORTEST
from ...excitation.rezaeian import Rezaeian
from ...excitation.spectra import response_spectrum, smoothed_spectrum
from ...excitation.targets import SpectrumTable
from ...excitation.tuning import DT, Aim, rezaeian_of, settled, tuned
from ..errors import StudyError
from ..inputs.records import horizontal, read_channels
from ..inputs.spectra import read_spectrum
from ..inputs.units import GRAVITY, LENGTHS
from .result import Fit, Fitted, PathLike
from .structure import LENGTHENING, periods_of, weights_at

PERIODS = 40  # at which the spectra are compared, evenly spaced in their logarithm
RECORD_PERIODS = (0.05, 4.0)  # in s: the range of those periods, for records
SPECTRUM_PERIODS = (0.05, 5.0)  # in s: the most of a given spectrum's range that they span
TABLE_PERIODS = 48  # of the records' smoothed spectrum, in the table that a study is given
BATCHES, BATCH = 4, 100  # motions of the fitted model, for the mean and the spread of its spectrum
# A few records' spectrum differs by so much from that of their own process. A filter that comes as
# near says more about the site than a table that follows the records' chance peaks.
AS_GOOD_AS_RECORDS = 0.10
TIE = 0.03  # in the misfit, within which the filter with fewer parameters is taken
MIDDLE_OF_SHAKING = 0.7  # t_mid over D5-95, where only a duration is given


@dataclass(frozen=True)
class _Job:
    """In m/s². There are `records`, or else a `table` and a `duration`."""

    aim: Aim
    table: SpectrumTable
    records: list[Record]
    duration: float
    weighed: bool

    def _filtered(self, high_pass: bool) -> GroundMotion:
        if self.records:
            return fit_records(self.records, high_pass)
        periods, values = np.array(self.table.periods), GRAVITY * np.array(self.table.accelerations)
        return fit_spectrum(periods, values, self.duration, self.table.damping, high_pass)

    @cached_property
    def _plainest(self) -> GroundMotion:
        return self._filtered(high_pass=False)

    def kanai_tajimi(self) -> GroundMotion:
        return tuned(self._plainest, self.aim) if self.weighed else self._plainest

    def clough_penzien(self) -> GroundMotion:
        motion = self._filtered(high_pass=True)
        return tuned(motion, self.aim) if self.weighed else motion

    def rezaeian(self) -> Rezaeian:
        if self.records:
            start = rezaeian_of(self.records, GRAVITY)
        else:
            times = self.duration, MIDDLE_OF_SHAKING * self.duration
            start = settled(Rezaeian(1.0, *times, 15.0, 0.5, GRAVITY, self.duration, DT))
        return settled(
            tuned(start, self.aim, keep_strength=bool(self.records and not self.weighed))
        )

    def spectrum(self) -> MatchedMotion:
        if not self.records:
            return MatchedMotion(self.table, GRAVITY, self.duration, DT)
        timing = self._plainest
        return MatchedMotion(self.table, GRAVITY, timing.duration, timing.dt, timing.envelope)


# From the fewest parameters to the most.
FITS: dict[str, Callable[[_Job], Fitted]] = {
    "kanai-tajimi": _Job.kanai_tajimi,
    "clough-penzien": _Job.clough_penzien,
    "rezaeian": _Job.rezaeian,
    "spectrum": _Job.spectrum,
}


def fit(
    files: PathLike | Sequence[PathLike],
    model_units: str | None,
    *,
    units: str | None = None,
    dt: float | None = None,
    spectrum: bool = False,
    duration: float | None = None,
    damping: float = 0.05,
    filter: str | None = None,
    model: PathLike | None = None,
    channel: int | str | None = None,
) -> Fit:
    """Fit a ground-motion model to one or more records, or to a response spectrum.

    Parameters
    ----------
    files : path or sequence of paths
        The records, or with `spectrum` one table of periods and spectral accelerations.
    model_units : str
        The model's unit of length, such as "m" or "in".
    units : str, optional
        The files' unit of acceleration, unless they state it.
    dt : float, optional
        The records' time step in seconds, unless they state it.
    spectrum : bool
        Whether the file is a spectrum.
    duration : float, optional
        For a spectrum: the seconds of strong shaking.
    damping : float
        The damping ratio of the spectra.
    filter : {"kanai-tajimi", "clough-penzien", "rezaeian", "spectrum"}, optional
        The model to fit. By default all are, and the one that matches best is given.
    model : path, optional
        A script or a study. The fit is weighed and checked at that structure's periods.
    channel : int or str, optional
        Which channel of each file: its place, from 1, or its name. By default every horizontal one
        is a record.

    Returns
    -------
    Fit
        The motion in the model's units, and how well its spectrum matches.

    Raises
    ------
    StudyError
        If a file cannot be read, or an argument is missing or out of range.
    """
    paths = list(map(Path, [files] if isinstance(files, str | os.PathLike) else files))
    if model_units not in LENGTHS:
        raise StudyError(
            f"give the model's unit of length with --model-units: {', '.join(LENGTHS)}"
        )
    if filter not in (None, *FITS) or not 0 < damping < 1:
        raise StudyError(
            f"the filter is one of {', '.join(FITS)}, and the damping a ratio such as 0.05"
        )
    records, notes = list[Record](), list[str]()
    if spectrum:
        table, notes = _given_spectrum(paths, units, duration, damping)
        span = np.clip(table.span, *SPECTRUM_PERIODS)
    elif duration is not None or not paths:
        raise StudyError(
            "give one or more records. --duration is for --spectrum; a record has its own"
        )
    else:
        records, notes = _records(paths, units, dt, channel)
        table, span = _smoothed(records, damping), np.array(RECORD_PERIODS)
    structure = [] if model is None else periods_of(Path(model))
    if structure:  # as far towards them as there is a target
        reach = np.clip(table.span, SHORTEST, LONGEST)
        span = np.clip(
            [min(span[0], structure[0]), max(span[1], LENGTHENING * structure[0])], *reach
        )
    periods = np.geomspace(span[0], span[1], PERIODS)
    smoothed, weights = table(periods), weights_at(periods, structure)
    target = smoothed
    if records:
        spectra = [response_spectrum(*record, periods, damping) for record in records]
        target = np.mean(spectra, axis=0) / GRAVITY
    aim = Aim(periods, smoothed * GRAVITY, damping, weights)
    job, fits = _Job(aim, table, records, duration or 0.0, bool(structure)), []
    for name in [filter] if filter else FITS:
        motion = FITS[name](job)
        fitted, motion = _spread(motion, aim) / GRAVITY, _in_units(motion, LENGTHS[model_units])
        fits.append(
            Fit(motion, name, model_units, periods, target, fitted, smoothed, tuple(structure))
        )
    misfits = {own.filter: own.misfit for own in fits}
    return replace(_best(fits, bool(records)), candidates=misfits, notes=tuple(notes))


def _given_spectrum(
    paths: list[Path], units: str | None, duration: float | None, damping: float
) -> tuple[SpectrumTable, list[str]]:
    if len(paths) != 1 or duration is None or not 1 <= duration <= 200:
        raise StudyError(
            "a spectrum is one file, and needs --duration: 1 to 200 seconds of strong shaking"
        )
    found = read_spectrum(paths[0], {"units": units, "damping": damping}, "--", None)
    if found.periods[-1] < 0.2 or found.periods[0] > 2:
        raise StudyError(
            f"{paths[0]}: the periods must be in seconds, and cover some of 0.2 to 2 s"
        )
    values = _rounded(np.array(found.accelerations))
    return SpectrumTable(found.periods, values, damping), list(found.notes)


def _records(
    paths: list[Path], units: str | None, dt: float | None, channel: int | str | None
) -> tuple[list[Record], list[str]]:
    """With what there is to say of their channels."""
    records, notes = [], []
    for path in paths:
        for own in horizontal(read_channels(path, units, dt, channel), path):
            records.append((own.values, own.dt))
            if own.vertical or "borehole" in own.name:
                kind = "vertical" if own.vertical else "from a borehole, not the surface"
                notes.append(f"{path.name}: the channel {own.name} is {kind}.")
    return records, notes


def _smoothed(records: list[Record], damping: float) -> SpectrumTable:
    periods = _rounded(np.geomspace(SHORTEST, LONGEST, TABLE_PERIODS), digits=3)
    return SpectrumTable(
        periods, _rounded(smoothed_spectrum(records, periods, damping) / GRAVITY), damping
    )


def _rounded(values: np.ndarray, digits: int = 5) -> tuple[float, ...]:
    return tuple(float(f"{value:.{digits}g}") for value in values)


def _spread(motion: Fitted, aim: Aim) -> np.ndarray:
    """The 16th percentile, mean and 84th percentile of its spectrum, from fresh motions."""
    batches = (motion.sample(BATCH, seed=100 + seed) for seed in range(BATCHES))
    spectra = np.vstack(
        [response_spectrum(own, motion.dt, aim.periods, aim.damping) for own in batches]
    )
    low, high = np.percentile(spectra, [16, 84], axis=0)
    return np.array([low, spectra.mean(axis=0), high])


def _in_units(motion: Fitted, length: float) -> Fitted:
    if isinstance(motion, GroundMotion):
        return motion.scaled(1 / length)
    if isinstance(motion, Rezaeian):
        return replace(motion, g=motion.g / length, arias=motion.arias / length)
    return replace(motion, g=motion.g / length)


def _best(fits: list[Fit], of_records: bool) -> Fit:
    filters = [own for own in fits if own.filter != "spectrum"]
    least = min((own.weighed_misfit for own in filters), default=0.0)
    for own in filters if of_records else ():
        if own.weighed_misfit <= min(AS_GOOD_AS_RECORDS, least + TIE) and not own.warnings:
            return own
    return min(fits, key=lambda own: own.weighed_misfit)
