"""Ways to fail that the surrogate does not follow, each with a stratum of its own.

A mechanism sets in once a part passes its strength. Up to there the surrogate holds, so it gives
the part's demand, though not what follows:

    P(onset | u)       = κ Φ(c₀ + c₁ b_j(u) + γ · z)
    ln y_r | onset, u  = ln x_r(u) + a + s ε,   ε logistic

b_j is the rarity of gauge j's demand, and z are the uncertain variables and the settings. x_r and
y_r are the surrogate's and the model's peaks of the response that departs. κ is the share of the
runs past the onset that show it. A small departure may also be the surrogate's ordinary error, so
the fit is of a mixture of the two.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, log_expit, log_ndtr, ndtr

from ..control_variate import Pool
from .guide import FAR_PAST
from .tails import Tails

# The prior of c₁ is that of an onset which is known to about a sixth in β.
SHARPNESS, SHARPNESS_SPREAD = 6.0, 4.0
FLATTEST = 1.0  # of c₁: an onset that is vaguer than 1 in β is none
INTERCEPT_SPREAD = 30.0  # of c₀, which leaves it to the runs
VARIABLE_SPREAD = 5.0  # of γ: a strength with a scatter of 15% moves the onset by about 1 in β
DOUBT = 2.0  # the variance of a fitted probit, times the departures that it rests on
# The values that κ may take. A surrogate that has learned a mechanism only misses it now and then.
SHARES = np.array([0.85, 0.4, 0.15, 0.05])
# The chance that an ordinary error passes for a departure is the first, and falls by a factor of e
# with each step of the second in the logarithm of its size.
ORDINARY_ERROR, ERROR_SCALE = 0.05, 0.1
FISHER_STEPS, LONGEST_STEP = 40, 3.0  # of the probit's fit
RAREST = 8.0  # b is cut off here, since it only extrapolates
# The prior of s is this share of a, and is worth so many runs.
RELATIVE_SCATTER, PRIOR_RUNS = 0.35, 2
SMALLEST = 0.02  # of a limit: a demand below it is taken as this


@dataclass(frozen=True)
class Onset:
    """A probit on one `column` of the demands, with its `coefficients` and its `share` κ. The
    probit itself is uncertain, with this `variance`."""

    column: int
    coefficients: np.ndarray
    share: float
    variance: float

    @classmethod
    def of(cls, index: np.ndarray, others: np.ndarray, excess: np.ndarray) -> Onset:
        """The likeliest, of those on each column of `index` (runs, columns) with each share.
        `excess` is the logarithm of each run's departure, or zero."""
        design = np.array([_design(column, others) for column in index.T])
        fits = [_fitted_probits(design, excess, share) for share in SHARES]
        posteriors = np.array([posterior for posterior, _ in fits])
        share, column = np.unravel_index(posteriors.argmax(), posteriors.shape)
        variance = DOUBT * (1 + others.shape[1]) / np.count_nonzero(excess)
        return cls(int(column), fits[share][1][column].round(3), float(SHARES[share]), variance)

    def probit(self, index: np.ndarray, others: np.ndarray) -> np.ndarray:
        return _design(index[:, self.column], others) @ self.coefficients

    def chance(self, index: np.ndarray, others: np.ndarray, cautious: bool = False) -> np.ndarray:
        """A `cautious` one allows for the probit's uncertainty."""
        return self.share * ndtr(self.probit(index, others) / np.sqrt(1 + cautious * self.variance))

    def explains(self, index: np.ndarray, others: np.ndarray, excess: np.ndarray) -> np.ndarray:
        """By run, whether it departed, and more likely by this onset than by an ordinary error."""
        return (excess > 0) & (self.chance(index, others) > _ordinary(excess))


def _ordinary(excess: np.ndarray) -> np.ndarray:
    return ORDINARY_ERROR * np.exp(-excess / ERROR_SCALE)


def _fitted_probits(
    design: np.ndarray, excess: np.ndarray, share: float
) -> tuple[np.ndarray, np.ndarray]:
    """By Fisher scoring, for each of the `design` matrices: the log posterior at its mode, and the
    coefficients there."""
    spreads = np.r_[INTERCEPT_SPREAD, SHARPNESS_SPREAD, [VARIABLE_SPREAD] * (design.shape[2] - 2)]
    prior, departed = np.eye(len(spreads))[1] * SHARPNESS, excess > 0
    prior[0] = -SHARPNESS * np.median(design[:, departed, 1])
    fits, log_ordinary = np.zeros((len(design), len(prior))), np.log(_ordinary(excess) + 1e-300)
    fits[:, 0] = -FLATTEST * np.average(design[..., 1], axis=1, weights=excess)
    fits[:, 1] = FLATTEST
    for _ in range(FISHER_STEPS):
        probit = np.clip(np.einsum("crk,ck->cr", design, fits), -30, 30)
        log_chance = np.log(share) + log_ndtr(probit)
        chance, by_onset = np.exp(log_chance), departed * expit(log_chance - log_ordinary)
        rate = np.exp(np.log(share) - probit**2 / 2 - log_chance) / np.sqrt(2 * np.pi)
        pulls = rate * (by_onset - chance) / (1 - chance)
        # A departure far below the onset is left with no Fisher information, and needs some.
        weights = np.maximum(rate**2 * chance / (1 - chance), by_onset * (probit < 0))
        hessian = (design.transpose(0, 2, 1) * weights[:, None]) @ design + np.diag(spreads**-2)
        gradient = np.einsum("crk,cr->ck", design, pulls) - (fits - prior) / spreads**2
        step = np.linalg.solve(hessian, gradient[..., None])[..., 0]
        fits += step / np.maximum(np.abs(step).max(axis=1, keepdims=True) / LONGEST_STEP, 1)
        fits[:, 1] = np.maximum(fits[:, 1], FLATTEST)
    either = np.logaddexp(log_chance, log_ordinary)
    likelihood = np.where(departed, either, np.log1p(-chance)).sum(axis=1)
    return likelihood - np.sum(((fits - prior) / spreads) ** 2, axis=1) / 2, fits


def _design(index: np.ndarray, others: np.ndarray) -> np.ndarray:
    return np.c_[np.ones(len(index)), np.clip(index, -RAREST, RAREST), others]


@dataclass(frozen=True, eq=False)
class Mechanism:
    """Past its `onset`, the `response` is e^`excess` times the surrogate's, with a logistic
    `scatter` in logarithms. So many `uncertain` variables come before the settings."""

    response: int
    onset: Onset
    excess: float
    scatter: float
    uncertain: int

    def chance(
        self,
        demands: np.ndarray,
        index: np.ndarray,
        others: np.ndarray,
        fraction: float,
        wider: float,
    ) -> np.ndarray:
        """That it takes its response past a `fraction` of the limit."""
        return self.onset.chance(index, others, wider > 1) * self._after(demands, fraction, wider)

    def _after(self, demands: np.ndarray, fraction: float, wider: float = 1.0) -> np.ndarray:
        logs = np.log(np.maximum(demands[:, self.response], SMALLEST) / fraction)
        return expit((logs + self.excess) / (wider * self.scatter))

    def index(self, index: np.ndarray, others: np.ndarray) -> np.ndarray:
        """The onset's linear term, scaled to be about standard normal."""
        slopes = self.onset.coefficients[1:]
        linear = slopes[0] * index[:, self.onset.column] + others @ slopes[1:]
        return linear / np.linalg.norm(slopes[: 1 + self.uncertain])

    def probabilities(self, survey: Pool, tails: Tails, fraction: float) -> tuple[float, float]:
        """Of its onset, and of passing a `fraction` of the limit by it. The variables are
        integrated out, since the survey does not cover their tails."""
        intercept, slope, *others = self.onset.coefficients
        index = np.minimum(tails.index(survey.features)[:, self.onset.column], RAREST)
        onset = ndtr((intercept + slope * index) / np.linalg.norm([1, *others[: self.uncertain]]))
        after = self._after(survey.features, fraction)
        return survey.mean(onset), self.onset.share * survey.mean(onset * after)


def fitted_excess(predicted: np.ndarray, reached: np.ndarray, least: np.ndarray) -> list[float]:
    """a and s, from the peaks of runs that departed. Where `least`, the peak is only a bound."""
    from scipy.optimize import minimize

    least = least | (reached >= FAR_PAST)
    excess = np.log(np.minimum(reached, FAR_PAST) / np.maximum(predicted, SMALLEST))
    usual = max(float(np.mean(excess)), SMALLEST)

    def cost(values: np.ndarray) -> float:
        miss = (excess - values[0]) / np.exp(values[1])
        likelihood = log_expit(-miss).sum() + (log_expit(miss) - values[1])[~least].sum()
        belief = PRIOR_RUNS * (values[1] + RELATIVE_SCATTER * usual / np.exp(values[1]))
        return float(belief - likelihood)

    start = [usual, np.log(RELATIVE_SCATTER * usual)]
    mean, log_scatter = minimize(cost, start, bounds=[(0, 2 * usual), (-5, 2)]).x
    return np.round([mean, np.exp(log_scatter)], 4).tolist()
