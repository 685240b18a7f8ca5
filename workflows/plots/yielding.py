"""Plots of how a yielding model fails, and of the guide that sampled it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..results import Result
from .base import legend, plot_of, response_names
from .figures import BLUE, GREY, RED

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_BARS = 24
FURTHEST = 1.6  # times the limit; beyond it a demand may be a collapse, and is drawn at the edge


def _shares(result: Result) -> list[float]:
    rows = list(result.responses.values()) if "responses" in result else []
    found = [getattr(row, "share", None) or 0.0 for row in rows]
    return found if len(found) > 1 and any(found) else []


@plot_of(_shares)
def first_to_cross(result: Result, axes: Axes) -> None:
    """Where it fails: the share of the failures in which each response crosses first."""
    shares, names = np.array(_shares(result)), response_names(result)
    shown = np.sort(np.argsort(-shares, kind="stable")[:MOST_BARS])
    colours = [RED if own == shares.max() else BLUE for own in shares[shown]]
    axes.barh(range(len(shown)), 100 * shares[shown], 0.7, color=colours)
    axes.set_yticks(range(len(shown)), [names[number] for number in shown])
    axes.figure.subplots_adjust(left=0.08 + 0.0125 * max(len(names[number]) for number in shown))
    axes.set(xlabel="share of the failures (%)", xlim=(0, 100))


@plot_of("hysteresis")
def hysteresis(result: Result, axes: Axes) -> None:
    """The hysteresis under that motion. The shear is that of the masses above, damping included."""
    found = result.arrays["hysteresis"]
    axes.locator_params(axis="x", nbins=6)
    axes.axhline(0, color=GREY, linewidth=0.6)
    axes.plot(found["deformation"], found["shear"], color=BLUE, linewidth=0.9)
    if found["response"] < 0:
        axes.set(xlabel="displacement of the centre of mass", ylabel="base shear")
        return
    limits = result.arrays["design_point"]["limits"]
    for limit in limits[np.isfinite(limits)]:
        axes.axvline(limit, color=RED, linestyle="--", linewidth=1)
    reach = FURTHEST * np.abs(limits[np.isfinite(limits)]).max()
    axes.set(xlim=np.clip(axes.get_xlim(), -reach, reach))
    axes.set(xlabel=response_names(result)[found["response"]], ylabel="storey shear")


@plot_of("guide")
def guide(result: Result, axes: Axes) -> None:
    """The guide against the model, run by run. Points far above the line are a mechanism."""
    found = result.arrays["guide"]
    scores, demands = np.minimum([found["scores"], found["demands"]], FURTHEST)
    axes.plot([0, FURTHEST], [0, FURTHEST], color=GREY, linewidth=0.8)
    axes.axhline(1, color=RED, linestyle="--", linewidth=1)
    for own, colour, name in ((demands < 1, BLUE, "survived"), (demands >= 1, RED, "failed")):
        axes.plot(scores[own], demands[own], "o", color=colour, ms=3, alpha=0.6, label=name)
    axes.set(xlabel="the guide's demand over the limit", ylabel="the model's")
    legend(axes, "upper left")
