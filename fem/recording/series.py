"""How a time series behaves: whether it brings on a load and keeps it, or comes and goes."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from .command import Command

# A Rectangular series that ends later than this, in seconds, is meant to stay on.
FOR_EVER = 1000.0


@dataclass(frozen=True)
class Series:
    """A "ramp" rises to `final` and stays there. A "linear" one has that value at time 1, and
    grows on. The series is zero until `onset`, and from `end` on. Two with the same `content` are
    the same."""

    shape: Literal["constant", "linear", "ramp", "varying"] = "varying"
    final: float = 0.0
    onset: float = -np.inf
    end: float = np.inf
    content: object = None


def describe_series(command: Command) -> Series:
    """Of a `timeSeries` command. One that cannot be read counts as varying."""
    series = _describe(command)
    return replace(series, content=series.content or repr((command.kind, *command.arguments[2:])))


def _describe(command: Command) -> Series:
    kind, numbers = command.kind.removesuffix("Series"), command.numbers(2)
    factor = float(command.after("-factor", 1.0))
    if kind == "Constant":
        return Series("constant", factor)
    if kind == "Linear":
        return Series("linear", factor)
    if kind == "Ramp":
        return Series("ramp", factor + float(command.after("-offset", 0.0)))
    if kind == "Rectangular" and len(numbers) > 1 and numbers[1] >= FOR_EVER:
        return Series("ramp", factor, numbers[0])
    if kind in ("Trig", "Sine", "Triangle", "Pulse", "Rectangular") and len(numbers) > 1:
        return Series(onset=numbers[0], end=numbers[1])
    return _describe_path(command, factor) if kind in ("Path", "") else Series()


def _describe_path(command: Command, factor: float) -> Series:
    values = _column(command, "-values", "-filePath")
    if not values.any():
        return Series()
    times = _column(command, "-time", "-fileTime")
    if len(times) != len(values):
        counts = np.arange(len(values)) + command.has("-prependZero")
        step, start = float(command.after("-dt", 1.0)), float(command.after("-startTime", 0.0))
        times = start + step * counts
    last_zero = int(np.flatnonzero(values)[0]) - 1
    onset = times[last_zero] if last_zero >= 0 else times[0] - 2 * np.diff(times[:2]).sum()
    rising = (np.diff(np.r_[0.0, values]) * np.sign(values[-1]) >= 0).all() and values[-1] != 0
    end = np.inf if command.has("-useLast") else times[np.flatnonzero(values)[-1]]
    content = hash(np.r_[times, factor * values].tobytes())
    final = float(factor * values[-1])
    return Series("ramp" if rising else "varying", final, float(onset), float(end), content)


def _column(command: Command, inline: str, from_file: str) -> np.ndarray:
    if command.has(inline):
        words = [word if isinstance(word, str) else None for word in command.arguments]
        return np.array(command.numbers(words.index(inline) + 1))
    values = []
    try:
        with open(command.after(from_file, ""), "rb") as file:
            for word in re.split(rb"\s+", file.read().strip()):
                values.append(float(word))
    except (OSError, TypeError, ValueError):
        pass  # OpenSees, too, keeps the numbers before the first word that is not one
    return np.array(values)
