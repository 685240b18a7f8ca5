"""A script's load patterns, and what each is for."""

from __future__ import annotations

from dataclasses import dataclass, field

from .command import Command
from .series import Series

_SERIES_FLAGS = ("-accel", "-acceleration", "-vel", "-velocity", "-disp", "-displacement")
_IMPOSING = ("sp", "imposedMotion", "imposedSupportMotion")
# Notional loads are under 1% of the weight, and belong to it.
LATERAL_SHARE = 0.01


def series_tags(command: Command) -> list[int]:
    """The time series that a `pattern` or a `groundMotion` names."""
    if command.name == "pattern" and command.kind == "Plain":
        return [int(tag) for tag in command.numbers(2)[:1]]
    return [int(command.after(flag)) for flag in _SERIES_FLAGS if command.has(flag)]


@dataclass
class Pattern:
    """`content` holds its loads or imposed motions. It is `frozen` once `loadConst` has held it,
    and `analysed` once a step has applied it."""

    definition: Command
    series: list[Series] = field(default_factory=list)
    content: list[Command] = field(default_factory=list)
    analysed: bool = False
    analysed_in_time: bool = False
    frozen: bool = False
    has_shaken: bool = False

    @property
    def tag(self) -> int:
        return int(self.definition.arguments[1])

    @property
    def kind(self) -> str:
        return self.definition.kind

    @property
    def varies(self) -> bool:
        return any(series.shape == "varying" for series in self.series)

    @property
    def onset(self) -> float:
        return min(series.onset for series in self.series)

    @property
    def end(self) -> float:
        return max(series.end for series in self.series)

    @property
    def _imposing(self) -> list[Command]:
        return [command for command in self.content if command.name in _IMPOSING]

    @property
    def imposed(self) -> list[tuple[int, int]]:
        """The (node, dof) whose motion it prescribes."""
        return [(int(own.arguments[0]), int(own.arguments[1])) for own in self._imposing]

    def motions(self) -> list[object]:
        """For each of those, a value that is equal where they move alike."""
        if self.kind == "Plain":
            scale = self.definition.after("-fact", 1.0)
            return [(self.series[0].content, scale, own.numbers(2)[:1]) for own in self._imposing]
        series, by_tag = iter(self.series), {}
        for command in (own for own in self.content if own.name == "groundMotion"):
            flags = [flag for flag in _SERIES_FLAGS if command.has(flag)]
            parts = [(flag[:4], next(series).content) for flag in flags] or command.arguments[1:]
            by_tag[int(command.arguments[0])] = parts, command.after("-fact", 1.0)
        return [by_tag.get(int(own.arguments[2])) for own in self._imposing]

    @property
    def is_weight(self) -> bool:
        """A steady vertical ground acceleration is one way to write gravity."""
        return self.kind == "UniformExcitation" and self.definition.finding and not self.varies

    @property
    def is_ground_motion(self) -> bool:
        if self.kind == "UniformExcitation":
            steady = all(series.shape == "constant" for series in self.series)
            return not (steady or self.is_weight)
        return self.varies and bool(self.imposed)

    @property
    def excites(self) -> bool:
        """Whether transient steps under it are a dynamic test, as under a harmonic force."""
        sideways = self.kind == "UniformExcitation" and not self.is_weight
        return not self.frozen and (self.varies or sideways)

    def nodal_forces(self, vertical: int | None, dimension: int) -> tuple[float, float]:
        """The sizes of its nodal forces, summed: across the vertical, and along it."""
        across = along = 0.0
        for command in self.content:
            if command.name == "load":
                for dof, force in enumerate(command.numbers(1)[:dimension], start=1):
                    across += abs(force) * (dof != vertical)
                    along += abs(force) * (dof == vertical)
        return across, along

    def pushes(self, vertical: int | None, dimension: int) -> bool:
        """Whether it is plainly more than gravity. Loads on elements are not read here."""
        if self.kind != "Plain":
            return not self.is_weight
        if any(c.name == "sp" and any(c.numbers(2)[:1]) for c in self.content):
            return True
        across, along = self.nodal_forces(vertical, dimension)
        only_moments = not along and {command.name for command in self.content} == {"load"}
        return across > LATERAL_SHARE * along or only_moments
