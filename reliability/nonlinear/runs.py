"""What the samplers know of the model: the peaks of its runs, and a few facts about it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from ..first_passage import FirstPassage, LoadOperator

PEAK, FINAL, RESIDUAL = "peak", "final", "residual"  # when a response's limits hold


@dataclass(frozen=True)
class Peaks:
    """What some runs of a model reached.

    Attributes
    ----------
    demand : ndarray of shape (runs, 2, responses)
        The furthest that each response went on its upper and its lower side, where 1 is its limit.
    unfinished : ndarray of bool, of shape (runs,)
        Whether the run stopped at a step that did not converge, short of a collapse.
    history : ndarray of shape (runs, responses, steps), or None
        The responses less their static values, and NaN after a run has stopped.
    motion : ndarray of shape (runs, 3, stations, steps), or None
        Likewise the displacements, velocities and accelerations of the model's masses.
    first : ndarray of int, of shape (runs,), or None
        The response that crossed its limit first. By default, the one that went furthest.
    """

    demand: np.ndarray
    unfinished: np.ndarray
    history: np.ndarray | None = None
    motion: np.ndarray | None = None
    first: np.ndarray | None = None

    @property
    def worst(self) -> np.ndarray:
        """Each run's largest demand, of shape (runs,). An unfinished run's is at least 1."""
        worst = self.demand.max(axis=(1, 2))
        return np.where(self.unfinished, np.maximum(worst, 1.0), worst)

    @property
    def governing(self) -> np.ndarray:
        """By run, the response that crossed its limit first, or else came nearest."""
        return self.demand.max(axis=1).argmax(axis=1) if self.first is None else self.first


class Simulate(Protocol):
    def __call__(self, variables: np.ndarray, others: np.ndarray, history: bool = False) -> Peaks:
        """Run the load's `variables` (runs, directions, steps) with the `others` (runs, others)."""


@dataclass(frozen=True)
class Runs:
    """Points, each the load's variables and then the others, with what the model made of them."""

    points: np.ndarray
    peaks: Peaks

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, which: np.ndarray | slice) -> Runs:
        parts = (None if own is None else own[which] for own in vars(self.peaks).values())
        return Runs(self.points[which], Peaks(*parts))  # type: ignore[arg-type]

    @classmethod
    def joined(cls, some: Sequence[Runs]) -> Runs:
        """With what all of them have."""
        parts = (
            None if any(own is None for own in alike) else np.concatenate(alike)
            for alike in zip(*(vars(runs.peaks).values() for runs in some))
        )
        return cls(np.vstack([runs.points for runs in some]), Peaks(*parts))  # type: ignore[arg-type]


@dataclass(frozen=True)
class Layout:
    """The model as a few masses, its stations, whose motion its runs can record.

    `influence` (stations, directions) is the ground's acceleration at each, for a unit of load.
    `links` (links, 2) are the stations that members join, with -1 for the ground. Stations that are
    at one place, in different directions, have one number in `sites`. `gauges` (gauges,
    stations) take their displacements to the members' deformations and forces.
    """

    mass: np.ndarray
    influence: np.ndarray
    links: np.ndarray
    sites: np.ndarray
    gauges: np.ndarray
    dt: float


@dataclass(frozen=True)
class Subject:
    """What is known of a model before it is run.

    Its other variables are so many `uncertain` ones, which are standard normal, and then its
    settings, which are zero unless they are set. `ranges` (settings, 2) are how far each may go,
    within -1 and 1. `conditions` gives, for values of them all, the load and each limit's distance
    from rest (2, responses). `seconds` is about what a step of a run takes: a guess from its size,
    since a clock would make the result differ from one day to the next. With a `measure` of loads,
    the other variables change a load's shape and leave that as it is. `admits` says whether the
    model is defined at some values of them.
    """

    linear: FirstPassage
    uncertain: int = 0
    ranges: np.ndarray = field(default_factory=lambda: np.zeros((0, 2)))
    conditions: Callable[[np.ndarray], tuple[LoadOperator, np.ndarray]] | None = None
    layout: Layout | None = None
    reductions: tuple[str, ...] = ()
    seconds: float = 1e-5
    measure: Callable[[np.ndarray], np.ndarray] | None = None
    admits: Callable[[np.ndarray], bool] = lambda others: True

    @property
    def loads(self) -> int:
        """How many variables the load has."""
        return self.linear.directions * self.linear.steps

    @property
    def dimension(self) -> int:
        """Of a point: how many variables are random."""
        return self.loads + self.uncertain

    @property
    def others(self) -> int:
        return self.uncertain + len(self.ranges)

    def split(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Points as the load's variables and all the others. Settings that they lack are zero."""
        others = np.zeros((*points.shape[:-1], self.others))
        others[..., : points.shape[-1] - self.loads] = points[..., self.loads :]
        shape = self.linear.directions, self.linear.steps
        return points[..., : self.loads].reshape(*points.shape[:-1], *shape), others

    def others_of(self, points: np.ndarray) -> np.ndarray:
        return self.split(points)[1]

    def at(self, points: np.ndarray, settings: np.ndarray | float = 0.0) -> np.ndarray:
        """The `points`, with their settings replaced."""
        own = np.broadcast_to(settings, (len(points), len(self.ranges))).astype(points.dtype)
        return np.hstack([points[:, : self.dimension], own])

    def read_as(self, reduction: str) -> np.ndarray:
        """By response, whether it has this reduction."""
        return np.array(self.reductions or (PEAK,) * self.linear.count) == reduction
