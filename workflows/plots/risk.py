"""Plots of a result under a hazard curve."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtr

from ...reliability.risk.curve import HazardCurve
from ..results import Fragility, Result, Risk
from ..results.result import section
from .base import has, legend, plot_of
from .figures import BLUE, GREY, RED, label, log_axis
from .yielding import FURTHEST

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _risk(result: Result, axes: Axes) -> tuple[Risk, HazardCurve]:
    risk = section(result, Risk)
    assert risk is not None
    axes.set(xlabel=f"{risk.hazard.name}, in g")
    return risk, HazardCurve(risk.hazard.levels, risk.hazard.rates)


def _curves(risk: Risk) -> dict[str, Fragility]:
    states = risk.states or {}
    found = {label(name): own.fragility for name, own in states.items()}
    return (
        found
        if any(own.fraction == 1 for own in states.values())
        else {**found, "the limits": risk.fragility}
    )


@plot_of(has(Risk))
def hazard(result: Result, axes: Axes) -> None:
    """The hazard curve, dashed where it was extended. The band gives 80% of the rate."""
    risk, curve = _risk(result, axes)
    low, _, high = risk.rate_sources.levels
    axes.axvspan(low, high, color=RED, alpha=0.12, linewidth=0)
    levels = np.geomspace(min(low, curve.levels[0]), max(high, curve.levels[-1]), 200)
    axes.plot(levels, curve.rate(levels), color=BLUE, linestyle="--", linewidth=1)
    axes.plot(curve.levels, curve.rates, color=BLUE, marker=".")
    log_axis(axes, "x")
    log_axis(axes, "y")
    axes.set(ylabel="annual rate of exceedance")


@plot_of(has(Risk))
def fragility_curves(result: Result, axes: Axes) -> None:
    """The fragility, with two standard errors. Its lognormal fit is dashed."""
    for number, (name, own) in enumerate(_curves(_risk(result, axes)[0]).items()):
        levels, values, errors = np.array([own.levels, own.probability, own.error])
        band = np.clip([values - 2 * errors, values + 2 * errors], 0, 1)
        axes.fill_between(levels, *band, color=f"C{number}", alpha=0.2, linewidth=0)
        axes.plot(levels, values, color=f"C{number}", label=name)
        axes.plot(levels, ndtr(np.log(levels / own.median) / own.dispersion), "k--", linewidth=0.7)
    axes.set(ylabel="probability", xlim=(0, None), ylim=(0, 1.02))
    legend(axes, "lower right")


@plot_of(has(Risk))
def rate_by_level(result: Result, axes: Axes) -> None:
    """Where the rate comes from: the fragility times the hazard's slope. Its area is the rate."""
    risk, curve = _risk(result, axes)
    own = risk.fragility
    levels = np.geomspace(
        own.levels[0], max(own.levels[-1], 1.5 * risk.rate_sources.levels[-1]), 300
    )
    density = (
        np.interp(levels, own.levels, own.probability) * curve.rate(levels) * curve.slope(levels)
    )
    axes.fill_between(levels, density / levels, color=BLUE, alpha=0.6, linewidth=0)
    for end in curve.levels[[0, -1]]:
        if levels[0] < end < levels[-1]:
            axes.axvline(end, color=RED, linestyle="--", linewidth=1, label="an end of the curve")
            legend(axes)
    axes.ticklabel_format(axis="y", scilimits=(-2, 3))
    axes.set(ylabel="annual rate for each g", xlim=(0, None), ylim=(0, None))


@plot_of("ida")
def ida(result: Result, axes: Axes) -> None:
    """The IDA curves: each record's runs, which gather where it reaches a state."""
    risk, (numbers, levels, demands) = _risk(result, axes)[0], result.arrays["ida"].T
    for number in np.unique(numbers):
        own = np.minimum(demands[numbers == number], FURTHEST), levels[numbers == number]
        axes.plot(*np.pad(own, ((0, 0), (1, 0))), color=GREY, marker=".", ms=3, linewidth=0.7)
    axes.axvline(1, color=RED, linestyle="--", linewidth=1)
    axes.plot(1, risk.fragility.median, "o", color=BLUE, label="the median")
    legend(axes, "upper left")
    axes.set(
        xlabel="the largest demand over its limit", ylabel=axes.get_xlabel(), xlim=(0, FURTHEST)
    )
