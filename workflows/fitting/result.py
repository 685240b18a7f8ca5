"""A fitted ground-motion model: how well it fits, and its [excitation] table."""

from __future__ import annotations

import os
import textwrap
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...excitation.envelopes import Gamma, Jennings
from ...excitation.ground_motion import GroundMotion
from ...excitation.matched_motion import MatchedMotion
from ...excitation.matching import MAIN
from ...excitation.rezaeian import Rezaeian
from ...excitation.tuning import on_bounds
from ..errors import StudyError
from ..inputs.units import GRAVITY, LENGTHS
from ..plots.figures import log_axis, new_axes, png_bytes
from ..storage.writer import write_file
from .structure import weights_at

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PathLike = str | os.PathLike[str]
MARK = "# Fitted by upcross"
POOR_FIT = 0.15  # the misfit past which a warning is given
UNSAFE = 0.85  # of the target, below which one is
HEADROOM = 1.25  # of the plot, for its legend
BAND_EDGES = (0.1, 0.3, 1.0, 2.0)  # in s, between the bands of periods that are reported

Fitted = GroundMotion | Rezaeian | MatchedMotion


@dataclass(frozen=True)
class Fit:
    """A ground-motion model fitted to records or to a spectrum.

    Attributes
    ----------
    motion : GroundMotion, Rezaeian or MatchedMotion
        In the model's units.
    filter : str
        Its model's name in a study.
    model_units : str
        The model's unit of length.
    periods : ndarray
        In seconds.
    target : ndarray of shape (periods,)
        The spectrum that was given, or the records' mean one, in g.
    fitted : ndarray of shape (3, periods)
        The 16th percentile, mean and 84th percentile of the motion's spectrum, in g.
    smoothed : ndarray of shape (periods,), optional
        What the fit is held to: `target` without the records' chance peaks and troughs.
    model_periods : tuple of float
        Those of the structure that it was fitted for, in seconds.
    candidates : mapping of str to float
        The `misfit` of every model that was tried.
    notes : tuple of str
        Warnings about the records themselves.
    """

    motion: Fitted
    filter: str
    model_units: str
    periods: np.ndarray
    target: np.ndarray
    fitted: np.ndarray
    smoothed: np.ndarray | None = None
    model_periods: tuple[float, ...] = ()
    candidates: Mapping[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @property
    def ratio(self) -> np.ndarray:
        """The model's mean spectrum over the smoothed target, at `periods`."""
        return self.fitted[1] / (self.target if self.smoothed is None else self.smoothed)

    def _misfit(self, weights: np.ndarray) -> float:
        return float(np.sqrt(np.average(np.log(self.ratio) ** 2, weights=weights)))

    def _within(self, shortest: float, longest: float) -> np.ndarray:
        return (self.periods >= shortest) & (self.periods <= longest)

    @property
    def misfit(self) -> float:
        """The root-mean-square of the logarithm of `ratio`."""
        return self._misfit(np.ones(len(self.periods)))

    @property
    def weighed_misfit(self) -> float:
        """`misfit`, with most weight near the `model_periods`."""
        return self._misfit(weights_at(self.periods, list(self.model_periods)))

    @property
    def bands(self) -> list[dict[str, Any]]:
        """For each band of `periods`: its `misfit`, and the mean `ratio` and the `lowest`."""
        first, last = self.periods[[0, -1]].tolist()
        edges = [first, *(edge for edge in BAND_EDGES if first < edge < last), last]
        return [
            {
                "periods": list(ends),
                "misfit": self._misfit(inside),
                "ratio": float(np.exp(np.log(self.ratio[inside]).mean())),
                "lowest": float(self.ratio[inside].min()),
            }
            for ends in pairwise(edges)
            if (inside := self._within(*ends)).any()
        ]

    @property
    def at_model_periods(self) -> list[dict[str, Any]]:
        """Each `period` of the structure, and the `ratio` there: None where none was compared."""
        ratios = np.interp(self.model_periods, self.periods, self.ratio, np.nan, np.nan).tolist()
        return [
            {"period": period, "ratio": None if np.isnan(ratio) else ratio}
            for period, ratio in zip(self.model_periods, ratios)
        ]

    @property
    def warnings(self) -> list[str]:
        """What to know before the fit is used."""
        found = [*self.notes, *self._structure_warnings(), *self._spectrum_warnings()]
        if not isinstance(self.motion, MatchedMotion):
            found += [
                f"{key} ended on a bound of its search, {value:.3g}: the target does not set it."
                for key, value in on_bounds(self.motion).items()
            ]
        return [*found, *self.motion.cautions]

    def _structure_warnings(self) -> list[str]:
        found = []
        for mode, own in enumerate(self.at_model_periods, start=1):
            where, ratio = f"the period of mode {mode}, {own['period']:.3g} s", own["ratio"]
            if ratio is None and mode == 1:
                found.append(
                    f"The fit could not be checked at {where}: the target does not reach it."
                )
            elif ratio is not None and not UNSAFE <= ratio <= 1 / UNSAFE:
                side = "too weak, which is unsafe" if ratio < 1 else "too strong"
                found.append(f"At {where}, the motion is {ratio:.2f} times the target: {side}.")
        return found

    def _spectrum_warnings(self) -> list[str]:
        found, main = [], self._within(*MAIN)
        edges = np.flatnonzero(np.diff(self.ratio < UNSAFE, prepend=False, append=False))
        spans = [
            " to ".join(dict.fromkeys(f"{period:.2g}" for period in self.periods[[start, end - 1]]))
            for start, end in edges.reshape(-1, 2)
        ]
        if spans:
            found.append(
                f"The motion is over {1 - UNSAFE:.0%} below the target at periods of "
                f"{' and '.join(spans)} s, and as low as {self.ratio.min():.2f} of it. That is "
                "unsafe for a structure with a period there."
            )
        if max(self.misfit, self._misfit(main) if main.any() else 0) > POOR_FIT:
            worst = self.periods[np.abs(np.log(self.ratio)).argmax()]
            advice = (
                "" if self.filter == "spectrum" else " --filter spectrum follows it more closely."
            )
            found.append(f"The fit is poor, most of all near a period of {worst:.2g} s.{advice}")
        return found

    def table(self) -> dict[str, Any]:
        """The study's [excitation] table, to five digits.

        Returns
        -------
        dict
            In `model_units` and seconds, for the key `excitation` of a study.
        """

        def rounded(values: dict[str, float]) -> dict[str, float]:
            return {key: float(f"{value:.5g}") for key, value in values.items()}

        motion, tables = self.motion, dict[str, Any]()
        if isinstance(motion, Rezaeian):
            numbers = {key: value for key, value in asdict(motion).items() if key != "intensity"}
            return {"filter": self.filter, **rounded(numbers)}
        if isinstance(motion.envelope, Jennings | Gamma):
            shape = type(motion.envelope).__name__.lower()
            tables["envelope"] = {"shape": shape, **rounded(asdict(motion.envelope))}
        if isinstance(motion, MatchedMotion):
            numbers = {"g": motion.g}
            tables["spectrum"] = {
                key: list(value) if isinstance(value, tuple) else value
                for key, value in asdict(motion.spectrum).items()
            }
        else:
            numbers = {"intensity": motion.intensity, **asdict(motion.filter)}
        numbers |= {"duration": motion.duration, "dt": motion.dt}
        return {"filter": self.filter, **rounded(numbers), **tables}

    def to_dict(self) -> dict[str, Any]:
        """What `upcross fit --json` prints.

        Returns
        -------
        dict
            With the keys `excitation`, `model_units`, `pga_in_g`, `misfit`, `bands`,
            `at_model_periods`, `candidates` and `warnings`.
        """
        pga = self.motion.mean_peak() * LENGTHS[self.model_units] / GRAVITY
        return {
            "excitation": self.table(),
            "model_units": self.model_units,
            "pga_in_g": pga,
            "misfit": self.misfit,
            "bands": self.bands,
            "at_model_periods": self.at_model_periods,
            "candidates": dict(self.candidates),
            "warnings": self.warnings,
        }

    def toml(self) -> str:
        """The table as text, under a comment that says how well it fits.

        Returns
        -------
        str
            TOML, to paste into a study.
        """

        def spelt(value: Any) -> str:
            if isinstance(value, dict):
                pairs = ", ".join(f"{key} = {spelt(item)}" for key, item in value.items())
                return f"{{ {pairs} }}"
            if isinstance(value, list):
                return "[\n" + textwrap.indent(textwrap.fill(repr(value)[1:-1], 90), "  ") + "\n]"
            return f'"{value}"' if isinstance(value, str) else repr(value)

        found = self.to_dict()
        return "\n".join(
            [
                f"{MARK}, in {self.model_units} and s. "
                f"The mean peak acceleration is {found['pga_in_g']:.3g} g.",
                f"# Its mean response spectrum is {self.misfit:.0%} off the target's "
                "(root mean square).",
                *(f"# {line}" for line in self._account()),
                *(f"# Warning: {' '.join(text.split())}" for text in self.warnings),
                "[excitation]",
                *(f"{key} = {spelt(value)}" for key, value in found["excitation"].items()),
            ]
        )

    def _account(self) -> list[str]:
        lines = [
            "  {:.2g} to {:.2g} s: ".format(*band["periods"])
            + f"{band['misfit']:.0%} off, {band['ratio']:.2f} times the target, "
            f"and at least {band['lowest']:.2f}"
            for band in self.bands
        ]
        lines += [
            f"At the structure's {own['period']:.3g} s, it is {own['ratio']:.2f} times the target."
            for own in self.at_model_periods
            if own["ratio"] is not None
        ]
        if others := [
            f"{name} {off:.0%}" for name, off in self.candidates.items() if name != self.filter
        ]:
            lines.append(f"The other models were off by: {', '.join(others)}.")
        return lines

    def plot(self, axes: Axes | None = None) -> Axes:
        """The target spectrum against the fitted model's.

        Parameters
        ----------
        axes : matplotlib Axes, optional
            The default is a new figure.

        Returns
        -------
        matplotlib Axes
            Those that were drawn on.
        """
        axes = axes or new_axes()
        axes.fill_between(
            self.periods,
            self.fitted[0],
            self.fitted[2],
            alpha=0.25,
            label="model, 16th to 84th percentile",
        )
        axes.plot(self.periods, self.fitted[1], label="model, mean")
        axes.plot(self.periods, self.target, "k", label="target")
        if self.smoothed is not None and not np.array_equal(self.smoothed, self.target):
            axes.plot(self.periods, self.smoothed, "k--", label="target, smoothed")
        for mode, period in enumerate(self.model_periods):
            label = None if mode else "periods of the structure"
            axes.axvline(period, color="0.4", linestyle=":", label=label)
        log_axis(axes, "x")
        top = max(self.fitted.max(), self.target.max())
        axes.set(xlabel="period (s)", ylabel="spectral acceleration (g)", ylim=(0, HEADROOM * top))
        axes.legend(loc="upper center", ncols=3, fontsize="x-small")
        return axes

    def write(self, path: PathLike) -> dict[str, str]:
        """The table, and the plot beside it. Only an earlier fit is ever overwritten.

        Parameters
        ----------
        path : path
            Of the TOML file. The plot takes its name, with .png.

        Returns
        -------
        dict of str to str
            The paths written, under "file" and "plot".
        """
        path = Path(path)
        if path.exists() and not _holds_only_a_fit(path):
            raise StudyError(f"{path} already exists; choose another --out")
        plot = path.with_name(f"{path.stem}.png")
        if plot.exists() and not path.exists():
            raise StudyError(f"{plot} already exists; choose another --out")
        return {
            "file": write_file(path, self.toml() + "\n"),
            "plot": write_file(plot, png_bytes(self.plot())),
        }


def _holds_only_a_fit(path: Path) -> bool:
    """Whether `Fit.write` made this file, and no other table has been added to it."""
    if not path.is_file():
        return False
    content = path.read_bytes()
    return content.startswith(MARK.encode()) and content.count(b"\n[") == 1
