"""The probability from a stand-in, corrected by true calls so that it is unbiased.

With pi the stand-in's chance of failure and I the true outcome, P = E[pi] + E[I - pi]. The first
term is summed over a large pool, and costs no call. The second is sampled from the pool with known
chances, none of them zero, and mostly where the stand-in is in doubt. However wrong it is, the sum
is right on average; a good one makes the second term small.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...errors import ReliabilityError
from ...estimate import OVERSHOOT, Estimate, shortfall
from ...importance import Mixture
from ...normal import TINY
from ..checked import CheckedEstimate, Explored
from ..margins import UNDEFINED, UNSEEN, SystemMargin
from .learner import MOST_LESSONS
from .surface import Pool, Surface
from .training import MOST_PROBES, Training

# The shares of the correcting calls that go by the stand-in's doubt, by a wider doubt, by its
# chance of failure, and blindly.
BY_DOUBT, BY_DISTRUST, BY_CHANCE, BLIND = 0.45, 0.35, 0.1, 0.1
DISTRUST = 3  # times the spread, for that wider doubt
HEAVIEST = 10  # times the weight on the surface; or that doubt would all go to the origin
POOL_ERROR = 0.5  # of the target: a quarter of the variance is left to the pool
LEAST_POOL_ERROR = 0.7  # of what the stand-in expects, since the calls' word on it is rough
LEAST_CORRECTION = 48  # calls; the error bar from fewer is itself too rough
LEARNS_UNTIL = 0.5  # it learns while the correction would cost this share of the calls so far
LEAST_ROUNDS = 2  # of learning before the probes, and again after them
LEARNING_SHARE = 0.7  # of the calls that are allowed, at most
# About what importance sampling costs: its exploration, and its variance over the target's square.
RIVAL_EXPLORATION, RIVAL_VARIANCE = 2000, 6
SEARCHED = (3.0, 5.0, 7.0, 10.0)  # the indices probed for, in turn, while nothing seems to fail
SAME_BETA = 0.5  # probes are sent again if the index has grown by more than this since the last
FARTHEST_BETA = 8.0  # probes go no further on the word of a stand-in that has seen no failure


@dataclass(frozen=True)
class Learned:
    """An estimate, the stand-in that gave it, and a density that covers its failures."""

    estimate: CheckedEstimate
    surface: Surface
    density: Mixture


class Correction:
    """Calls at points of a pool, while the stand-in stays as it is."""

    def __init__(self, margin: SystemMargin, pool: Pool) -> None:
        self.margin, self.pool = margin, pool
        self.base = pool.probability
        doubt = pool.doubt + TINY
        # A process is too sure of itself at a kink, so some calls allow for a much wider spread.
        usual = np.exp(np.average(np.log(pool.weights + TINY), weights=doubt))
        capped = np.minimum(pool.weights, HEAVIEST * usual)
        distrust = replace(pool, weights=capped, scores=pool.scores / DISTRUST).doubt + TINY
        parts = (doubt, distrust, pool.weights * pool.chance, np.ones(len(doubt)))
        shares = (BY_DOUBT, BY_DISTRUST, BY_CHANCE, BLIND)
        self._chances = np.dot(shares, [own / own.sum() for own in parts])
        self._factors = pool.weights / self._chances / len(pool.weights) / self.base
        self.drawn = np.zeros(0, dtype=int)
        self.values = np.zeros((0, len(margin.names)))

    def extend(self, count: int, rng: np.random.Generator) -> None:
        drawn = rng.choice(len(self._chances), count, p=self._chances)
        distinct, places = np.unique(drawn, return_inverse=True)
        values = self.margin.values(self.pool.points[distinct])[places]
        self.drawn, self.values = np.r_[self.drawn, drawn], np.vstack([self.values, values])

    @property
    def _terms(self) -> np.ndarray:
        """Each call's estimate of the correction, as a share of `base`."""
        failed = self.margin.of(self.values) <= 0
        return self._factors[self.drawn] * (failed - self.pool.chance[self.drawn])

    @property
    def value(self) -> float:
        return self.base * (1 + float(self._terms.mean()))

    @property
    def _pool_error(self) -> float:
        """The calls correct it too, since failures that the stand-in misses weigh the most."""
        more = np.mean(self._terms * self.pool.weights[self.drawn]) / self.base
        more -= (self.value / self.base) ** 2 - 1
        expected = (self.pool.error / self.base) ** 2
        least = expected * (LEAST_POOL_ERROR * np.clip(self.value / self.base, 0, 1)) ** 2
        return float(self.base * np.sqrt(max(expected + more / len(self.pool.weights), least)))

    @property
    def cov(self) -> float:
        count = len(self.drawn)
        # 1 / count is a floor: calls that all bear the stand-in out show no scatter.
        variance = self._terms.var(ddof=1) / count + count**-2 + (self._pool_error / self.base) ** 2
        return float(np.sqrt(variance) * self.base / self.value) if self.value > 0 else np.inf

    @property
    def undefined_share(self) -> float:
        undefined = self.margin.of(self.values) == UNDEFINED
        return min(float(np.mean(self._factors[self.drawn] * undefined)), 1.0)

    def more_needed(self, target_cov: float) -> float:
        """The further calls that the target asks for."""
        if not self._pool_error < target_cov * self.value:
            return np.inf
        own = (self._pool_error / self.value) ** 2
        return len(self.drawn) * (OVERSHOOT * (self.cov**2 - own) / (target_cov**2 - own) - 1) + 1


class PoorSurrogateError(ReliabilityError):
    """The limit states are beyond the stand-in, so that sampling them would cost less."""


def by_surrogate(
    margin: SystemMargin, target_cov: float, rng: np.random.Generator, max_calls: int
) -> Learned:
    """Learn and correct, until the target is met or each limit state has had about `max_calls`.

    A correction that finds the stand-in far off becomes training, and a new one is made.
    """
    training = Training(surface := Surface(margin), rng, max_calls)
    training.begin()
    least = max(LEAST_CORRECTION, int(np.ceil(UNSEEN / target_cov)))
    learning = _Learning(training, target_cov, least)
    while True:
        density, pool = learning.until_ready()
        learning.give_way_at(_calls_for(pool, target_cov))
        trained, left = training.spent, max(max_calls - training.spent, LEAST_CORRECTION)
        wanted = len(pool.weights) * (pool.error / pool.probability / POOL_ERROR / target_cov) ** 2
        correction = Correction(margin, surface.pool(density, rng, int(wanted)))
        # A stand-in that has been surprised may hide more, which its own doubt does not show.
        first = max(least, LEAST_CORRECTION * surface.roughness, _calls_for(pool, target_cov))
        correction.extend(int(min(first, left)), rng)
        while True:
            # This raises at once if NaN matters, before more calls are spent.
            share, so_far = correction.undefined_share, len(correction.drawn)
            undefined = margin.undefined(max(correction.value, 0), share, so_far, target_cov)
            more, left = correction.more_needed(target_cov), max_calls - training.spent
            done = correction.cov <= target_cov or left <= 0
            if done or (more > max(so_far, trained) and learning.can_go_on):
                break
            learning.give_way_at(more)
            if done := np.isinf(more) and so_far >= len(correction.pool.weights):  # no call helps
                break
            correction.extend(int(min(max(min(more, so_far), least // 4), left)), rng)
        if done:
            break
        learning.again(correction)
    if correction.value <= 0:
        raise ReliabilityError(
            f"the surrogate gives no estimate in {training.spent:,} calls: the true calls refute it"
        )
    warnings = shortfall(correction.cov, target_cov)
    explored = Explored(learning.probed, training.probing_calls, training.further_design_points)
    estimate = Estimate(
        value=min(correction.value, 1.0),
        error=correction.value * correction.cov,
        method="surrogate",
        samples=len(correction.drawn),
        converged=not warnings,
        warnings=(*warnings, *explored.warnings(max_calls)),
    )
    checked = CheckedEstimate.of(
        estimate,
        undefined,
        exploration=explored,
        uncorrected=correction.base,
        training_calls=trained,
        correcting_calls=training.spent - trained,
    )
    return Learned(checked, surface, density)


def _calls_for(pool: Pool, target_cov: float) -> float:
    """The correcting calls that the stand-in expects to need."""
    variance = (pool.doubt.mean() / pool.probability) ** 2 / BY_DOUBT
    return float(variance / (1 - POOL_ERROR**2) / target_cov**2)


class _Learning:
    """Decides what to teach next, and when to stop."""

    def __init__(self, training: Training, target_cov: float, least: int) -> None:
        self.training, self.target_cov, self.least = training, target_cov, least
        self.probed = False
        self._probed_at, self._rounds_due = -np.inf, LEAST_ROUNDS
        self._searched = list(SEARCHED)

    @property
    def _affordable(self) -> float:
        return LEARNING_SHARE * self.training.limit - self.training.spent

    @property
    def can_go_on(self) -> bool:
        return self._affordable > 0 and self.training.lessons < MOST_LESSONS

    def give_way_at(self, calls: float) -> None:
        """If importance sampling needs fewer than these, and the budget holds it."""
        rival = RIVAL_EXPLORATION + RIVAL_VARIANCE / self.target_cov**2
        if calls > rival and self.training.limit - self.training.spent > rival:
            raise PoorSurrogateError("the surrogate could not learn the limit states")

    def until_ready(self) -> tuple[Mixture, Pool]:
        training, surface, rng = self.training, self.training.surface, self.training.rng
        while True:
            if training.overwhelmed:
                self.give_way_at(np.inf)
            density = surface.density(rng)
            pool = surface.pool(density, rng) if density else None
            if not (density and pool and pool.probability > 0):
                if not self._searched or self._affordable <= 0:
                    raise ReliabilityError(
                        f"the surrogate found no failure in {training.spent:,} calls. It may be "
                        'impossible or too rare; sampler = "importance" searches harder'
                    )
                training.probe(self._searched.pop(0))
                continue
            needed = _calls_for(pool, self.target_cov)
            pays = needed > LEARNS_UNTIL * max(self.least, training.spent)
            beta = min(pool.beta, FARTHEST_BETA)
            unprobed = beta > self._probed_at + SAME_BETA
            if unprobed and not self._rounds_due and self._affordable >= MOST_PROBES / 2:
                # Where a plane was found, there may be more.
                self.probed = not training.probe(beta)
                if self.probed:
                    self._probed_at, self._rounds_due = beta, LEAST_ROUNDS - 1
            elif (self._rounds_due or pays) and self.can_go_on:
                training.learn(pool)
                self._rounds_due = max(self._rounds_due - 1, 0)
            elif self._rounds_due:
                self._rounds_due = 0
            else:
                self.probed = self.probed and not unprobed and not training.overwhelmed
                return density, pool

    def again(self, correction: Correction) -> None:
        points = correction.pool.points[correction.drawn]
        self.training.teach(points, correction.values, correction.pool.beta)
        self._rounds_due = 1
