"""A stand-in over the variables and the design together, for a search under targets.

A target P(g <= 0) <= p holds when the p-quantile of g is not negative. The search works on that
quantile, which exists however safe or unsafe a design is, and lies about as far from the origin for
every design. So one sample serves all the designs that a search tries.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from ...coverage import covering
from ...exploration import BEYOND, Exploration
from ...importance import Mixture, wide_spread
from ...normal import TINY, density
from ...system.structure import Structure
from .learner import Learner, governing, most_telling
from .training import LEAST_BATCH, spread_out

SPAN = 6.0  # a design variable's range among the inputs, like a random one's in deviations
FIRST_CALLS = 3  # for each input
SAMPLES = 6000  # for each target; they place its quantile to about 0.01 in beta
STAGE, MOST_FITTING = 500, 6000  # predictions in a round of fitting their density, and in all
REFITS = 2  # of that density, since the quantile that it aims at comes from the one before
SMOOTHING = 0.05  # in deviations, of the quantile; it then errs by about 1% in the probability
CARRIES = 4  # in those: points further from the quantile do not move it
BETA_STEP = 0.25  # to either side, to measure how the quantile changes with beta
DESIGN_STEP = 1e-3  # of a difference, among the inputs
TELLING_BAND = 0.3  # in deviations: calls are made at least this far about the quantile
AROUND = 0.3  # among the inputs: and so far about the design, so that they show its slopes
ACTIVE = 0.5  # in beta: a target that is this near being met gets calls for certain

# From standard normal points and a design for each, to every limit state's values.
Caller = Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Sample:
    """Weighted points about a target's quantile. In units of each limit state's `scales`, the
    margin falls by about `slope` for each deviation."""

    points: np.ndarray
    weights: np.ndarray
    beta: float
    scales: np.ndarray
    slope: float


class DesignSurface:
    """Learns limit states of `dimension` variables between the bounds of a design. Each of the
    `targets` is a system of them."""

    def __init__(
        self,
        call: Caller,
        dimension: int,
        bounds: tuple[np.ndarray, np.ndarray],
        targets: Sequence[Structure],
        rng: np.random.Generator,
    ) -> None:
        self._call, self._dimension, self._targets, self._rng = call, dimension, targets, rng
        self._logarithmic = bounds[0] > 0
        self._low, self._high = map(self._stretched, bounds)
        self._learners: list[Learner] = []
        self._samples: list[Sample] = []

    def _stretched(self, designs: np.ndarray) -> np.ndarray:
        return np.where(self._logarithmic, np.log(np.maximum(designs, TINY)), designs)

    def _inputs(self, points: np.ndarray, design: np.ndarray) -> np.ndarray:
        place = SPAN * ((self._stretched(design) - self._low) / (self._high - self._low) - 0.5)
        return np.column_stack([points, np.tile(place, (len(points), 1))])

    def _designs(self, places: np.ndarray) -> np.ndarray:
        stretched = self._low + (places / SPAN + 0.5) * (self._high - self._low)
        return np.where(self._logarithmic, np.exp(stretched * self._logarithmic), stretched)

    def _teach(self, inputs: np.ndarray) -> None:
        points, places = np.hsplit(inputs, [self._dimension])
        values = self._call(points, self._designs(places))
        self._learners = self._learners or [Learner(inputs.shape[1]) for _ in values.T]
        for learner, own in zip(self._learners, values.T):
            learner.teach(inputs, own)

    def begin(self, beta: float) -> None:
        """The first calls, over all designs and out to about `beta`."""
        width = self._dimension + len(self._low)
        shares = spread_out(FIRST_CALLS * width + LEAST_BATCH, width, self._rng)
        points = wide_spread(beta, self._dimension) * ndtri(shares[:, : self._dimension])
        points = np.clip(points, -beta - BEYOND / 3, beta + BEYOND / 3)
        self._teach(np.column_stack([points, SPAN * (shares[:, self._dimension :] - 0.5)]))

    def teach_at(self, points: np.ndarray, design: np.ndarray) -> None:
        self._teach(self._inputs(points, design))

    def _means(self, target: Structure, inputs: np.ndarray) -> np.ndarray:
        """Of shape (points, limit states). Those that the target does not hold are left at 1."""
        means = np.ones((len(inputs), len(self._learners)))
        for place in np.unique(target.members):
            means[:, place] = self._learners[place].mean(inputs)
        return means

    def centre(self, design: np.ndarray, betas: Sequence[float]) -> None:
        """Draw each target's sample about its quantile at this design."""
        self._samples = [self._sample(own, design, beta) for own, beta in zip(self._targets, betas)]

    def _sample(self, target: Structure, design: np.ndarray, beta: float) -> Sample:
        rng, dimension, probability = self._rng, self._dimension, float(ndtr(-beta))
        spread = np.full(1, wide_spread(beta, dimension))
        points, weights = Mixture(np.zeros((1, dimension)), spread, np.ones(1)).draw(SAMPLES, rng)
        means = self._means(target, self._inputs(points, design))
        scales = np.where(np.ptp(means, axis=0) > 0, means.std(axis=0), 1.0)

        def margin(points: np.ndarray, less: float = 0.0) -> np.ndarray:
            return target.margin(self._means(target, self._inputs(points, design)) / scales) - less

        margins = target.margin(means / scales)
        for _ in range(REFITS):
            level = _quantile(margins, weights, probability)
            below = margins <= level
            found = Exploration(points[below], weights[below] / weights[below].sum(), probability)
            failing = partial(margin, less=level)
            mixture = covering(failing, points[:0], found, STAGE, rng, MOST_FITTING)
            points, weights = mixture.draw(SAMPLES, rng)
            margins = margin(points)
        near, far = (_quantile(margins, weights, ndtr(s - beta)) for s in (BETA_STEP, -BETA_STEP))
        slope = (near - far) / (2 * BETA_STEP) or 1.0
        return Sample(points, weights, beta, scales, slope)

    def _margins(self, number: int, inputs: np.ndarray) -> np.ndarray:
        """A target's, in about deviations."""
        target, sample = self._targets[number], self._samples[number]
        return target.margin(self._means(target, inputs) / sample.scales) / sample.slope

    def reserve(self, number: int, design: np.ndarray) -> tuple[float, Callable[[], np.ndarray]]:
        """About how far a design's beta exceeds a target's, and a function for that one's
        slopes."""
        sample = self._samples[number]
        inputs = self._inputs(sample.points, design)
        margins = self._margins(number, inputs)

        def excess(level: float) -> float:
            below = sample.weights @ ndtr((level - margins) / SMOOTHING) / len(margins)
            return float(below / ndtr(-sample.beta) - 1)

        reach = 1 + sample.beta
        level = float(brentq(excess, margins.min() - reach, margins.max() + reach))

        def slopes() -> np.ndarray:
            apart = np.abs(margins - level) / SMOOTHING
            near = apart <= apart.min() + CARRIES
            shares = sample.weights[near] * np.exp((apart.min() ** 2 - apart[near] ** 2) / 2)
            steps = DESIGN_STEP * np.eye(inputs.shape[1])[self._dimension :]
            changes = [self._margins(number, inputs[near] + step) - margins[near] for step in steps]
            per_unit = SPAN / (self._high - self._low) / np.where(self._logarithmic, design, 1)
            return np.array(changes) @ shares / shares.sum() / DESIGN_STEP * per_unit

        return level, slopes

    def learn(self, design: np.ndarray) -> None:
        """A batch of calls about the quantiles at this design, shared among the targets."""
        batches, width = [], self._dimension + len(design)
        levels = np.array([self.reserve(n, design)[0] for n in range(len(self._targets))])
        # One that seems well met may only be poorly known, so it gets a few calls too.
        counts = np.where(levels < ACTIVE, max(LEAST_BATCH, width), LEAST_BATCH // 4)
        for number, (target, sample) in enumerate(zip(self._targets, self._samples)):
            inputs = self._inputs(sample.points, design)
            apart = (self._margins(number, inputs) - levels[number]) / TELLING_BAND
            owners = governing(target, self._means(target, inputs) / sample.scales)
            places = inputs[:, self._dimension :]
            places += AROUND * self._rng.standard_normal(places.shape)
            np.clip(places, -SPAN / 2, SPAN / 2, out=places)
            doubt = sample.weights * density(apart) + TINY
            batches.append(
                most_telling(self._learners, inputs, owners, doubt, counts[number], self._rng)
            )
        self._teach(np.vstack(batches))


def _quantile(margins: np.ndarray, weights: np.ndarray, probability: float) -> float:
    order = np.argsort(margins)
    place = int(np.searchsorted(np.cumsum(weights[order]), probability * len(margins)))
    return float(margins[order[min(place, len(order) - 1)]])
