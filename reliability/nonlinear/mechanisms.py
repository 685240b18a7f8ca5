"""Ways to fail that the surrogate does not follow, each with a stratum of its own.

A mechanism sets in once a part passes its strength. Up to there the surrogate holds, so it gives
the part's demand, though not what follows:

    P(onset | u)       = κ Φ(c₀ + c₁ b_j(u) + γ · z)
    ln y_r | onset, u  = ln x_r(u) + a + s ε,   ε logistic

b_j is the rarity of gauge j's demand, and z are the uncertain variables and the settings. x_r and
y_r are the surrogate's and the model's peaks of the response that departs. κ is the share of the
runs past the onset that show it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, log_expit, log_ndtr, ndtr, ndtri

from ..control_variate import Pool
from .guide import FAR_PAST
from .tails import Tails

# The prior of c₁ is that of an onset which is known to about a quarter in β.
SHARPNESS, SHARPNESS_SPREAD = 4.0, 2.0
FLATTEST = 0.2  # of c₁: a mechanism is never rarer at a larger demand
INTERCEPT_SPREAD = 15.0  # of c₀, which leaves it to the runs
VARIABLE_SPREAD = 3.0  # of γ: a strength with a scatter of 15% moves the onset by about 1 in β
# The values that κ may take. A surrogate that has learned a mechanism only misses it now and then.
SHARES = np.array([0.85, 0.4, 0.15, 0.05])
FISHER_STEPS, LONGEST_STEP = 40, 1.5  # of the probit's fit
RAREST = 8.0  # b is cut off here, since it only extrapolates
# The prior of s is this share of a, and is worth so many runs.
RELATIVE_SCATTER, PRIOR_RUNS = 0.35, 2
SMALLEST = 0.02  # of a limit: a demand below it is taken as this


@dataclass(frozen=True)
class Onset:
    """A probit on one `column` of the demands, with the `covariance` of its `coefficients`, and
    its `share` κ."""

    column: int
    coefficients: np.ndarray
    covariance: np.ndarray
    share: float

    @classmethod
    def of(cls, index: np.ndarray, others: np.ndarray, departed: np.ndarray) -> Onset:
        """The likeliest, of those on each column of `index` (runs, columns) with each share."""
        design = np.array([_design(column, others) for column in index.T])
        fits = [_fitted_probits(design, departed, share) for share in SHARES]
        posteriors = np.array([posterior for posterior, _, _ in fits])
        share, column = np.unravel_index(posteriors.argmax(), posteriors.shape)
        _, coefficients, hessians = fits[share]
        # With c₁ held: its own uncertainty would spread the onset over demands far below any seen.
        covariance, free = np.zeros(hessians[column].shape), np.arange(design.shape[2]) != 1
        covariance[np.ix_(free, free)] = np.linalg.inv(hessians[column][np.ix_(free, free)])
        fitted = coefficients[column].round(3), covariance.round(4)
        return cls(int(column), *fitted, float(SHARES[share]))

    def probit(self, index: np.ndarray, others: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Its mean and its variance over the coefficients' uncertainty."""
        design = _design(index[:, self.column], others)
        variance = np.sum(design @ self.covariance * design, axis=1)
        return design @ self.coefficients, np.maximum(variance, 0)

    def chance(self, index: np.ndarray, others: np.ndarray, cautious: bool = False) -> np.ndarray:
        """A `cautious` one allows for the coefficients' uncertainty."""
        mean, variance = self.probit(index, others)
        return self.share * ndtr(mean / np.sqrt(1 + cautious * variance))


def _fitted_probits(
    design: np.ndarray, departed: np.ndarray, share: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By Fisher scoring, for each of the `design` matrices: the log posterior at its mode, the
    coefficients there, and the Hessian."""
    spreads = np.r_[INTERCEPT_SPREAD, SHARPNESS_SPREAD, [VARIABLE_SPREAD] * (design.shape[2] - 2)]
    prior = np.eye(len(spreads))[1] * SHARPNESS
    prior[0] = -SHARPNESS * np.median(design[:, departed, 1])
    fits = np.zeros((len(design), len(prior)))
    fits[:, 0], fits[:, 1] = ndtri(departed.mean() / 2), FLATTEST
    for _ in range(FISHER_STEPS):
        probit = np.clip(np.einsum("crk,ck->cr", design, fits), -30, 30)
        log_chance = np.log(share) + log_ndtr(probit)
        chance = np.exp(log_chance)
        rate = np.exp(np.log(share) - probit**2 / 2 - log_chance) / np.sqrt(2 * np.pi)
        pulls = rate * (departed - chance) / (1 - chance)
        # A departure far below the onset is left with no Fisher information, and needs some.
        weights = np.maximum(rate**2 * chance / (1 - chance), departed * (probit < 0))
        hessian = (design.transpose(0, 2, 1) * weights[:, None]) @ design + np.diag(spreads**-2)
        gradient = np.einsum("crk,cr->ck", design, pulls) - (fits - prior) / spreads**2
        step = np.linalg.solve(hessian, gradient[..., None])[..., 0]
        fits += step / np.maximum(np.abs(step).max(axis=1, keepdims=True) / LONGEST_STEP, 1)
        fits[:, 1] = np.maximum(fits[:, 1], FLATTEST)
    likelihood = np.where(departed, log_chance, np.log1p(-chance)).sum(axis=1)
    return likelihood - np.sum(((fits - prior) / spreads) ** 2, axis=1) / 2, fits, hessian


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
