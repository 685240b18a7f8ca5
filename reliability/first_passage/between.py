"""Peaks between the time points: a finer grid under the same motion, and what a grid misses."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, owens_t

from .limit_states import FirstPassage
from .load import LoadOperator, convolve
from .pairing import Pairing
from .probability import mixture_samples

# Crossings are those of a level between these many standard deviations: below, a peak is not rare,
# and above, the probability is of no interest to a percent.
LEVELS = (1, 8)
# The sampling of what is missed: batches of this many squared, for an error of about 15%.
BATCHES, SIDE = 10, 24


@dataclass(frozen=True, eq=False)
class InterpolatedLoad(LoadOperator):
    """`load` at `points` times in each of its steps, on straight lines from zero at time zero. Only
    the last variable of each such run acts."""

    coarse: LoadOperator
    points: int

    @property
    def steps(self) -> int:
        return self.coarse.steps * self.points

    @property
    def size(self) -> float:
        return self.coarse.size

    @property
    def _rise(self) -> np.ndarray:
        return np.arange(1, self.points + 1) / self.points

    def _acting(self, variables: np.ndarray) -> np.ndarray:
        return variables[..., self.points - 1 :: self.points]

    def _spread(self, load: np.ndarray) -> np.ndarray:
        fine = load[..., None] * self._rise
        fine[..., 1:, :] += load[..., :-1, None] * (1 - self._rise)
        return fine.reshape(*load.shape[:-1], -1)

    def _gathered(self, weights: np.ndarray) -> np.ndarray:
        """The transpose of `_spread`."""
        by_step = weights.reshape(*weights.shape[:-1], -1, self.points)
        coarse = by_step @ self._rise
        coarse[..., :-1] += by_step[..., 1:, :] @ (1 - self._rise)
        return coarse

    def load(self, variables: np.ndarray) -> np.ndarray:
        return self._spread(self.coarse.load(self._acting(variables)))

    def load_transposed(self, weights: np.ndarray) -> np.ndarray:
        gradient = np.zeros(weights.shape)
        self._acting(gradient)[...] = self.coarse.load_transposed(self._gathered(weights))
        return gradient

    def response_std(self, pulses: np.ndarray) -> np.ndarray:
        # At each place within a step, the response is one to the coarse load, with its own pulses.
        to_hat = convolve(pulses, self._spread(np.eye(1, self.coarse.steps)[0]))
        by_place = to_hat.reshape(*pulses.shape[:-1], -1, self.points).swapaxes(-1, -2)
        return self.coarse.response_std(by_place).swapaxes(-1, -2).reshape(pulses.shape)

    @property
    def coefficients(self) -> Mapping[str, np.ndarray]:
        return self.coarse.coefficients

    def linearised(
        self, variables: np.ndarray, weights: np.ndarray
    ) -> tuple[np.ndarray, Mapping[str, np.ndarray]]:
        load, derivatives = self.coarse.linearised(self._acting(variables), self._gathered(weights))
        return self._spread(load), derivatives


@dataclass(frozen=True)
class Crossings:
    """By response: its `share` of the limit states' probability, its least `beta`, and the `angle`
    through which it turns in a step."""

    share: np.ndarray
    beta: np.ndarray
    angle: np.ndarray

    @classmethod
    def of(cls, problem: FirstPassage) -> Crossings:
        each = logsumexp(problem.log_probabilities, axis=(0, 2))
        return cls(
            np.exp(each - logsumexp(each)),
            np.clip(problem.beta.min(axis=(0, 2)), *LEVELS),
            np.arccos(np.clip(problem.step_correlation(), -0.99, 1 - 1e-12)),
        )

    def missed(self, points: int = 1) -> float:
        """The share that fall between the times checked, with `points` of those in each step. It
        compares the chance to be below and then above with Rice's rate."""
        angle = self.angle / points
        seen = 2 * owens_t(self.beta, np.tan(angle / 2))
        by_rice = angle / (2 * np.pi) * np.exp(-(self.beta**2) / 2)
        return max(float(1 - 1 / (self.share @ np.maximum(by_rice / seen, 1))), 0.0)


def missed_probability(fine: FirstPassage, points: int, seed: int) -> float:
    """The share of `fine`'s probability that every `points`-th of its time points would miss."""
    pairing, missed, total = Pairing(fine), 0.0, 0.0
    cumulative = pairing.cumulative(pairing.problem.log_probabilities)
    for number in range(BATCHES):
        rng = np.random.default_rng([seed, 6, number])
        batch, shift, weight = mixture_samples(pairing, cumulative, pairing.affordable(SIDE), rng)
        weight = weight / np.maximum(pairing.count(batch.free, batch.rows, shift)[0], 1)
        free, rows = (pairing.thinned(own, points) for own in (batch.free, batch.rows))
        missed += weight[pairing.count(free, rows, shift)[0] == 0].sum()
        total += weight.sum()
    return float(missed / total)
