"""Tuning a stick's springs: first to the model's forces, and then to its motion."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from . import laws
from .model import ROWS, SHAPE, SIZE, Springs, Stick
from .records import Records

TURN = ROWS  # a kind of parameter beside the values: a spring's direction, turned towards a link
WIDE_STEP = 0.01  # of the differences, which stride over the kinks of the hysteresis
SAMPLES = 12_000  # steps of all runs together that a tuning looks at
DAMPINGS = (1e-4, 1e-2, 1.0, 30.0)  # Levenberg's, tried in turn
LONGEST_MOVE = 0.5  # of a parameter in one iteration
# A slope of 1 costs as much as this share of the squared miss, so a weak one stays near zero.
SLOPE_COST = 0.02
ENOUGH = 0.03  # an iteration that gains a smaller share of the squared miss is the last
NEAR = 0.2  # the cosine from which a spring may turn towards a link
WILD = 3.0  # times the model's largest displacement; a miss beyond this is only a collapse

# By run, the normal matrix and the gradient of the squared miss.
Normal = tuple[np.ndarray, np.ndarray]


class Parameters:
    """The numbers of some springs that may be tuned: the logarithms of their sizes and levels,
    their shapes and traits and, if `links` are given, their directions."""

    def __init__(self, springs: Springs, links: np.ndarray | None = None) -> None:
        bent = springs.laws != laws.ELASTIC
        free = [np.ones(len(springs), bool), bent, np.isin(springs.laws, laws.WITH_SHAPE)]
        free += [springs.laws == laws.DEGRADING] * len(laws.TRAITS)
        self.kinds, self.owners = np.nonzero(free)
        self.sloped = np.count_nonzero(self.kinds < SHAPE)
        self.turns = np.zeros((len(self.kinds), springs.directions.shape[1]))
        if links is not None:
            lengths = np.linalg.norm(springs.directions, axis=1)
            unit = links / np.linalg.norm(links, axis=1, keepdims=True)
            cosines = np.abs(springs.directions @ unit.T) / lengths[:, None]
            owners, towards = np.nonzero(
                (cosines > NEAR) & (cosines < 0.99) & ~springs.on_rate[:, None]
            )
            self.kinds = np.r_[self.kinds, np.full(len(owners), TURN)]
            self.owners = np.r_[self.owners, owners]
            self.turns = np.vstack([self.turns, unit[towards] * lengths[owners, None]])

    def __len__(self) -> int:
        return len(self.kinds)

    def moved(
        self, springs: Springs, move: np.ndarray, slopes: np.ndarray | None = None
    ) -> Springs:
        change = np.zeros((TURN + 1, len(springs)))
        change[self.kinds, self.owners] = move
        least = np.where(springs.laws == laws.PLASTIC, -1, 0)
        shapes = np.clip(springs.values[SHAPE:] + change[SHAPE:TURN], least, 1)
        values = np.vstack([springs.values[:SHAPE] * np.exp(change[:SHAPE]), shapes])
        directions, sloping = springs.directions.copy(), springs.slopes.copy()
        np.add.at(directions, self.owners, move[:, None] * self.turns)
        if slopes is not None:
            sloping[:, self.kinds[: self.sloped], self.owners[: self.sloped]] += slopes
        return replace(springs, values=values, directions=directions, slopes=sloping)

    def steps(self, springs: Springs) -> np.ndarray:
        """For differences, away from a bound."""
        bounded = (self.kinds >= SHAPE) & (self.kinds < TURN)
        high = bounded & (springs.values[self.kinds * bounded, self.owners] > 0.5)
        return np.where(high, -WIDE_STEP, WIDE_STEP)


def _minimised(
    springs: Springs,
    parameters: Parameters,
    others: np.ndarray,
    misses: Callable[[Springs], np.ndarray],
    normal: Callable[[Springs], Normal],
    iterations: int,
) -> Springs:
    """Gauss–Newton. `misses` gives each run's squared miss. One far above the usual counts only by
    its logarithm, since the stick cannot follow every collapse."""
    now = misses(springs)
    usual, sloped, count = np.median(now) + 1e-30, parameters.sloped, len(parameters)
    varied = np.flatnonzero(others.any(axis=0))
    own = slice(None), parameters.kinds[:sloped], parameters.owners[:sloped]

    def cost(springs: Springs, found: np.ndarray) -> float:
        return np.log1p(found / usual).sum() + SLOPE_COST * np.sum(springs.slopes**2)

    for _ in range(iterations):
        matrices, gradients = normal(springs)
        weights, u = 1 / (usual + now), others[:, varied]
        matrices, gradients = matrices * weights[:, None, None], gradients * weights[:, None]
        cross = np.tensordot(u, matrices[:, :sloped], (0, 0)).reshape(-1, count)
        pairs = np.tensordot(u[:, :, None] * u[:, None], matrices[:, :sloped, :sloped], (0, 0))
        square = pairs.transpose(0, 2, 1, 3).reshape(len(cross), len(cross))
        matrix = np.block(
            [[matrices.sum(axis=0), cross.T], [cross, square + SLOPE_COST * np.eye(len(cross))]]
        )
        leaning = u.T @ gradients[:, :sloped] + SLOPE_COST * springs.slopes[own][varied]
        gradient, before = np.r_[gradients.sum(axis=0), leaning.ravel()], cost(springs, now)
        for damping in DAMPINGS:
            ridge = damping * (matrix.diagonal() + np.median(matrix.diagonal())) + SLOPE_COST
            move = np.clip(
                -np.linalg.solve(matrix + np.diag(ridge), gradient), -LONGEST_MOVE, LONGEST_MOVE
            )
            slopes = np.zeros((others.shape[1], sloped))
            slopes[varied] = move[count:].reshape(len(varied), sloped)
            trial = parameters.moved(springs, move[:count], slopes)
            if (after := cost(trial, found := misses(trial))) < before:
                springs, now = trial, found
                break
        if not after < (1 - ENOUGH) * before:
            break
        usual = np.median(now) + 1e-30
    return springs


def to_forces(springs: Springs, records: Records, iterations: int) -> Springs:
    """Under the model's own motion. That has few false minima, however far off the start is."""
    parameters, stride, metric = Parameters(springs), records.stride(SAMPLES), records.metric
    kept, pushes = slice(stride - 1, None, stride), (springs.directions * metric).astype("f4")
    valid, wanted = records.valid[kept, None], records.force[kept] * metric[:, None].astype("f4")

    def forces(springs: Springs) -> np.ndarray:
        return springs.forces(records.motion, records.others, records.dt, stride) * valid

    def misses(springs: Springs) -> np.ndarray:
        return np.sum((pushes.T @ forces(springs) - wanted) ** 2, axis=(0, 1), dtype=float)

    def normal(springs: Springs) -> Normal:
        base, steps, columns = forces(springs), parameters.steps(springs), []
        for kind in range(ROWS):  # each force hangs on its own spring alone
            own = parameters.kinds == kind
            if kind == SIZE:
                columns.append(base)
            elif own.any():
                change = forces(parameters.moved(springs, steps * own)) - base
                columns.append(change[:, parameters.owners[own]] / steps[own, None].astype("f4"))
        slopes = np.concatenate(columns, axis=1).transpose(2, 1, 0).astype(float, order="C")
        along = pushes[parameters.owners]
        gradients = np.einsum("rps,spr->rp", slopes, along @ (pushes.T @ base - wanted))
        return slopes @ slopes.transpose(0, 2, 1) * (along @ along.T), gradients

    return _minimised(springs, parameters, records.others, misses, normal, iterations)


def motion_misses(stick: Stick, records: Records, stride: int = 1) -> np.ndarray:
    """(runs, values): the stick's deformations of the links, less the model's."""
    links, kept = records.frame.links, slice(stride - 1, None, stride)
    own = stick.respond(records.ground, records.others, stick.along(links))[kept]
    true = links.astype("f4") @ records.displacements[kept]
    miss = np.clip(np.nan_to_num(own - true, nan=WILD), -WILD, WILD) * records.valid[kept, None]
    return miss.reshape(-1, miss.shape[2]).T


def to_motion(stick: Stick, records: Records, iterations: int) -> Stick:
    """Under the model's ground motions. This is what counts, but it needs a good start."""
    parameters = Parameters(stick.springs, records.frame.links)
    stride = records.stride(SAMPLES // len(records.frame.links))

    def miss(springs: Springs) -> np.ndarray:
        return motion_misses(replace(stick, springs=springs), records, stride)

    def normal(springs: Springs) -> Normal:
        base, steps = miss(springs), parameters.steps(springs)
        columns = [
            (miss(parameters.moved(springs, move)) - base) / move.sum() for move in np.diag(steps)
        ]
        slopes = np.stack(columns, axis=1).astype(float)
        return slopes @ slopes.transpose(0, 2, 1), np.einsum("rps,rs->rp", slopes, base)

    def misses(springs: Springs) -> np.ndarray:
        return np.sum(miss(springs) ** 2, axis=1, dtype=float)

    springs = _minimised(stick.springs, parameters, records.others, misses, normal, iterations)
    return replace(stick, springs=springs)
