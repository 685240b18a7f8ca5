"""A building with its shaking and its limits, and plain simulation of it on the twin."""

from __future__ import annotations

from dataclasses import dataclass, field
from math import ceil
from typing import Any

import numpy as np

from .building import Building, Frame, Law, Spring
from .laws import BATCH
from .shaking import DT, Shaking
from .twin import Factors, Peaks, shake


@dataclass(frozen=True)
class Runs:
    """The mean of `weights` times an event is its probability, or its annual rate."""

    peaks: Peaks
    weights: np.ndarray
    factors: Factors

    @classmethod
    def joined(cls, parts: list[Runs]) -> Runs:
        peaks = (np.concatenate(own, axis=-1) for own in zip(*(part.peaks for part in parts)))
        factors = {
            name: np.concatenate([part.factors[name] for part in parts])
            for name in parts[0].factors
        }
        return cls(Peaks(*peaks), np.concatenate([part.weights for part in parts]), factors)

    def chance(self, event: np.ndarray) -> float:
        return float(np.mean(self.weights * event))

    def passed_with(self, chance: float, values: np.ndarray) -> float:
        """The value that `values` pass with that probability or annual rate."""
        order = np.argsort(-values)
        place = np.searchsorted(np.cumsum(self.weights[order]), chance * len(values))
        return float(values[order[place]])


@dataclass
class Case:
    building: Building
    shaking: Shaking
    words: list[str]  # that describe it
    variables: dict[str, float] = field(default_factory=dict)  # the cov of lognormals of mean 1
    drifts: dict[Frame, float] = field(default_factory=dict)  # limits, over the drift's height
    accelerations: dict[tuple[int, int], float] = field(default_factory=dict)  # by floor, direction
    rare_part: Spring | None = None
    passed_first: float = 0.0  # the chance that it is reached while the other limits would hold

    @property
    def title(self) -> str:
        return ", ".join(self.words) + "."

    @property
    def height(self) -> float:
        return self.building.storey_height or 1.0

    def draw_factors(self, rng: np.random.Generator) -> Factors:
        sigmas = {name: np.sqrt(np.log1p(cov**2)) for name, cov in self.variables.items()}
        return {name: rng.lognormal(-(own**2) / 2, own, BATCH) for name, own in sigmas.items()}

    def simulate(self, count: int, rng: np.random.Generator, rate: float | None = None) -> Runs:
        """At least `count` runs. With `rate`, a hazard curve gives only the level of that rate."""
        parts = []
        for _ in range(ceil(count / BATCH)):
            ground, weights = self.shaking.sample(BATCH, rng, rate)
            factors = self.draw_factors(rng)
            parts.append(Runs(shake(self.building, ground, DT, factors), weights, factors))
        return Runs.joined(parts)

    def drift(self, peaks: Peaks, frame: Frame) -> np.ndarray:
        return peaks.deformation[self.building.frames.index(frame)] / self.height

    def acceleration(self, peaks: Peaks, place: tuple[int, int]) -> np.ndarray:
        return peaks.acceleration[self.building.dof(*place)]

    def demands(self, peaks: Peaks) -> np.ndarray:
        """(responses, runs): each peak over its limit, in the order of `responses`."""
        rows = [self.drift(peaks, frame) / limit for frame, limit in self.drifts.items()]
        rows += [self.acceleration(peaks, at) / limit for at, limit in self.accelerations.items()]
        return np.reshape(rows, (len(rows), peaks.deformation.shape[1]))

    def approach(self, peaks: Peaks, factors: Factors, frame: Frame, law: Law) -> np.ndarray:
        """The peak deformation that counts towards a rare part's reach, over the part's factor."""
        sided = peaks.forward if law == Law.GAP else peaks.deformation
        return sided[self.building.frames.index(frame)] / factors.get("reserve", 1.0)

    def past_rare_part(self, peaks: Peaks, factors: Factors) -> np.ndarray:
        if not (part := self.rare_part):
            return np.zeros(peaks.deformation.shape[1], bool)
        return self.approach(peaks, factors, part.frame, part.law) >= part.reach

    def responses(self) -> list[dict[str, Any]]:
        drifts = [
            {"name": f"drift {frame.name}", "type": "drift", "nodes": frame.nodes}
            | {"dof": frame.direction, "height": self.height, "limit": limit}
            for frame, limit in self.drifts.items()
        ]
        return drifts + [
            {"name": f"acceleration {floor}{'xy'[direction - 1]}", "type": "acceleration"}
            | {"node": floor, "dof": direction, "limit": limit}
            for (floor, direction), limit in self.accelerations.items()
        ]

    def study(self) -> dict[str, Any]:
        study = {"model": {"file": "model.py"}, **self.shaking.tables()}
        if self.variables:
            study["variables"] = {
                name: {"distribution": "lognormal", "mean": 1.0, "cov": cov}
                for name, cov in self.variables.items()
            }
        return study | {"response": self.responses()}
