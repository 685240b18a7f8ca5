"""Plots of a first-passage result: the model, the shaking, and what happens over time."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..results import Result
from .base import legend, plot_of, response_names
from .figures import BLUE, GREY, RED, log_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_LINES = 6


@plot_of("model")
def model(result: Result, axes: Axes) -> None:
    """The model. Each limit's place is marked, larger where it is more likely to be crossed."""
    from matplotlib.collections import LineCollection

    found = result.arrays["model"]
    index, places = (
        {node: i for i, node in enumerate(found["nodes"].tolist())},
        found["coordinates"],
    )
    x, y, z = places.T
    if found["dimension"] == 1 or not np.ptp(places, axis=0).any():  # springs in a line: stack them
        points = np.column_stack([0 * x, x if len(set(x)) == len(x) else np.arange(len(x))])
    else:
        held = [index[node] for node in found["supports"].tolist()]
        depth, up = (
            (y, z)
            if np.ptp(z) and np.ptp(z[held]) / np.ptp(z) <= np.ptp(y[held]) / (np.ptp(y) or 1)
            else (z, y)
        )
        points = np.column_stack([x + 0.45 * depth, up + 0.25 * depth])
    outlines = [
        points[[index[node] for node in (*dict.fromkeys(row), row[0])]]
        for row in found["connectivity"].tolist()
    ]
    axes.add_collection(
        LineCollection(
            outlines,
            colors=GREY,
            linewidths=1.2 if len(outlines) < 300 else 0.3,
            rasterized=len(outlines) > 500,
        )
    )
    axes.plot(*points[[index[node] for node in found["supports"].tolist()]].T, "k^", markersize=6)
    risk = np.array([getattr(own, "probability", None) or 0 for own in result.responses.values()])
    element = dict(zip(found["elements"].tolist(), outlines))
    for number, (name, (is_element, *tags)) in enumerate(
        zip(response_names(result), found["places"])
    ):
        spot = (
            element[tags[0]][:-1]
            if is_element
            else points[[index[node] for node in tags or found["supports"].tolist()]]
        )
        colour = RED if risk[number] >= 0.3 * risk.max() > 0 else BLUE
        axes.plot(
            *spot.mean(axis=0),
            "o",
            color=colour,
            markersize=4 + 9 * np.sqrt(risk[number] / (risk.max() or 1)),
            alpha=0.85,
        )
        if number in np.argsort(-risk)[: 3 if len(risk) > 8 else 8]:
            axes.annotate(
                name,
                spot.mean(axis=0),
                (10, -3),
                textcoords="offset points",
                fontsize="small",
                color=colour,
            )
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.08)
    axes.set_axis_off()


@plot_of("spectrum")
def spectrum(result: Result, axes: Axes) -> None:
    """The two-sided spectral density of the ground acceleration, and the model's first
    frequencies. Under a hazard curve, only its shape matters."""
    found = result.arrays["spectrum"]
    axes.plot(found["omega"], found["density"], color=BLUE)
    for number, period in enumerate(getattr(result, "periods", [])[:3]):
        axes.axvline(
            2 * np.pi / period,
            color=RED,
            linestyle=":",
            label="modes of the model" if number == 0 else None,
        )
        legend(axes, "upper left")
    log_axis(axes, "x")
    axes.set(xlabel="circular frequency (rad/s)", ylabel="spectral density", ylim=(0, None))


@plot_of("sigma")
def beta(result: Result, axes: Axes) -> None:
    """The reliability index at each time point, for the responses that matter most."""
    values = result.arrays["beta"].min(axis=0)
    for number in np.argsort(values.min(axis=1))[:MOST_LINES]:
        if np.isfinite(values[number]).any():
            axes.plot(
                result.arrays["time"],
                np.minimum(values[number], 1e6),
                label=response_names(result)[number],
            )
    axes.set(xlabel="time (s)", ylabel="β", ylim=(0, 2.5 * values.min() + 1))
    axes.legend(loc="lower center", ncols=3, fontsize="small", frameon=False)


@plot_of("probability_history")
def probability(result: Result, axes: Axes) -> None:
    """The probability of a first passage up to each time, with two standard errors."""
    time, history = result.arrays["time"], result.arrays["probability_history"]
    if "probability_history_error" in result.arrays:
        band = 2 * result.arrays["probability_history_error"]
        axes.fill_between(
            time,
            history - band,
            history + band,
            color=BLUE,
            alpha=0.2,
            linewidth=0,
            rasterized=len(time) > 3000,
        )
    axes.plot(time, history, color=BLUE)
    axes.set(xlabel="time (s)", ylabel="probability", ylim=(0, None))


@plot_of("correlation")
def correlation(result: Result, axes: Axes) -> None:
    """Correlations between the limit states: over time for the critical response, or between
    components."""
    found, extent = result.arrays["correlation"], None
    if "time" in found:
        extent = (found["time"][0], found["time"][-1] + 1e-9) * 2
    else:
        axes.locator_params(integer=True)
    image = axes.imshow(
        found["matrix"],
        cmap="RdBu_r",
        vmin=-1,
        vmax=1,
        origin="lower",
        extent=extent,
        interpolation="none",
    )
    axes.figure.colorbar(image, ax=axes, ticks=[-1, 0, 1])
    if not extent and len(found["matrix"]) <= 6:  # colours alone hide 0.97 against 0.99
        for (row, column), value in np.ndenumerate(found["matrix"]):
            colour = "white" if abs(value) > 0.6 else "black"
            axes.text(column, row, f"{value:.2f}", ha="center", va="center", color=colour, size=8)
    name = "time (s)" if extent else "component"
    axes.set(xlabel=name, ylabel=name)


@plot_of("design_point")
def design_motion(result: Result, axes: Axes) -> None:
    """The most likely ground motion that reaches a limit; after sampling, one that just does."""
    ground, shaking = result.arrays["design_point"]["ground"], result.arrays["spectrum"]
    for row, dof, scale in zip(ground, shaking["dofs"], shaking["scales"]):
        axes.plot(result.arrays["time"], scale * row, linewidth=1, label=f"dof {dof}")
    if len(ground) > 1:
        legend(axes, "upper left")
    axes.set(xlabel="time (s)", ylabel="ground acceleration")


@plot_of("design_point")
def design_response(result: Result, axes: Axes) -> None:
    """The critical response under that motion, and its limits."""
    found = result.arrays["design_point"]
    axes.plot(result.arrays["time"], found["history"], color=BLUE, linewidth=1)
    for limit in found["limits"][np.isfinite(found["limits"])]:
        axes.axhline(limit, color=RED, linestyle="--", linewidth=1)
    axes.set(xlabel="time (s)", ylabel=response_names(result)[found["response"]])


@plot_of("beta_sensitivity")
def beta_sensitivity(result: Result, axes: Axes) -> None:
    """dP/dβ at each time point but the last, which stands far out because nothing follows it."""
    time, values, error = (
        result.arrays[key][:-1] for key in ("time", "beta_sensitivity", "beta_sensitivity_error")
    )
    axes.fill_between(
        time,
        values - 2 * error,
        values + 2 * error,
        color=BLUE,
        alpha=0.2,
        linewidth=0,
        rasterized=len(time) > 3000,
    )
    axes.plot(time, values, color=BLUE, linewidth=1, label="sampled, with two standard errors")
    if "beta_sensitivity_csp" in result.arrays:
        axes.plot(
            time,
            result.arrays["beta_sensitivity_csp"][:-1],
            color=RED,
            linewidth=0.7,
            label="CSP (approximate)",
        )
    axes.set(xlabel="time (s)", ylabel="dP/dβ")
    legend(axes, "lower left")
