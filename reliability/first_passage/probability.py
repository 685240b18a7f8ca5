"""The unbiased first-passage estimate.

Au and Beck (2001) sample from the mixture of the components' conditional densities, which gives
P = (sum of P_k) E[1 / number of components failed] at a cost that does not grow as P shrinks.
Where failure is common, plain Monte Carlo is the better estimator and takes over.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import ndtri_exp

from ..estimate import Estimate, check_target, mean_and_error, share_done, shortfall
from .limit_states import FirstPassage
from .pairing import Batch, Pairing
from .threads import HEAVY_BATCH, in_threads

MIN_BATCHES = 20  # whose scatter gives an error bar good to about 16%
MAX_BATCHES = 20_000  # minutes of work; enough for the least target_cov
COMMON_FAILURE = 0.5  # the probability past which plain Monte Carlo has the smaller variance
NEAR_LIMIT = 1.8  # the power that draws levels towards the limit; 1 would be the plain tail
# A batch pairs n motions with n components.
SIDE = 0.64  # n is this over the target error, so that the first batches nearly reach it
LEAN_SIDE = 0.45  # the same for a `lean` estimate
SIDES = (8, 64)  # the bounds on n; in a larger batch the samples repeat each other
BATCH_GROUP = 4  # batches are added this many at a time, to keep the threads busy
MAX_GROUPS = 64  # that are added between two looks at the error
PILOT = 96  # plain samples, to tell whether failure is common

# One batch: each sample's weight, the step at which it first fails, and the response that does.
Weighted = tuple[np.ndarray, np.ndarray, np.ndarray]


@dataclass(frozen=True, kw_only=True)
class PassageEstimate(Estimate):
    """A first-passage probability, as an `Estimate`.

    Attributes
    ----------
    log_value : float
        Its logarithm, which stays finite where `value` underflows.
    history, history_error : ndarray of shape (steps,)
        The probability of a crossing up to each step, and its standard error.
    share : ndarray of shape (responses,)
        How often each response is the first to cross, given failure.
    """

    log_value: float
    history: np.ndarray
    history_error: np.ndarray
    share: np.ndarray

    @property
    def beta(self) -> float:
        return float(-ndtri_exp(self.log_value))


def passage_probability(
    problem: FirstPassage,
    target_cov: float = 0.01,
    seed: int = 0,
    *,
    batches: int | None = None,
    lean: bool = False,
    report: Callable[[float], None] = lambda done: None,
) -> PassageEstimate:
    """The probability that any limit is crossed at any step, without bias.

    P = (sum of P_k) E[1 / number of components failed], after Au and Beck (2001).

    Parameters
    ----------
    problem : FirstPassage
        The responses, their limits and the load.
    target_cov : float
        The standard error to reach, relative to the value.
    seed : int
        Of the random numbers.
    batches : int, optional
        Fixes the effort in place of `target_cov`, so that nearby problems share their random
        numbers.
    lean : bool
        Start with fewer batches. That saves time on a side result, and roughens its error bar.
    report : callable, optional
        Now and then, is given the share of the work that seems done.

    Returns
    -------
    PassageEstimate
    """
    check_target(target_cov)
    if not np.isfinite(problem.log_probabilities.max()):
        raise ValueError("no response moves under this excitation, so none can cross its limit")
    pairing = Pairing(problem)
    size = pairing.affordable(int(np.clip((LEAN_SIDE if lean else SIDE) / target_cov, *SIDES)))
    log_scale = pairing.problem.log_upper_bound
    if log_scale > np.log(COMMON_FAILURE) and _failure_is_common(pairing, seed):
        method, log_scale = "monte-carlo", 0.0
        sample = partial(_plain_batch, pairing, pairing.affordable(2 * size))
    else:
        cumulative = pairing.cumulative(pairing.problem.log_probabilities)
        method, sample = "importance-sampling", partial(_mixture_batch, pairing, cumulative, size)

    totals: list[float] = []
    history = np.zeros((2, problem.steps))  # sums of the batches' values and of their squares
    share, samples = np.zeros(problem.count), 0
    goal = batches or MIN_BATCHES // (1 + lean)
    while True:
        for weight, step, response in in_threads(
            lambda batch: sample(np.random.default_rng([seed, 0, batch])),
            range(len(totals), goal),
            heavy=pairing.problem.sigma.size * size > HEAVY_BATCH,
        ):
            samples += weight.size
            weight = weight.ravel() / weight.size
            totals.append(weight.sum())
            by_step = np.bincount(step.ravel(), weight, problem.steps + 1)[:-1].cumsum()
            history += by_step, by_step**2
            share[pairing.kept] += np.bincount(response.ravel(), weight, len(pairing.kept))
        mean, error = mean_and_error(totals)
        # 1 / samples is a floor: samples that all agree show no scatter, but the next might differ.
        cov = float(np.hypot(error / mean, 1 / samples))
        if batches or cov <= target_cov or goal >= MAX_BATCHES:
            break
        report(share_done(cov, target_cov, goal / MAX_BATCHES))
        # Add only half of what seems to be lacking, since the error is itself an estimate.
        lacking = goal * ((cov / target_cov) ** 2 - 1)
        goal += BATCH_GROUP * int(np.clip(lacking / (2 * BATCH_GROUP), 1, MAX_GROUPS))

    warnings = () if batches else shortfall(cov, target_cov)
    log_value = min(log_scale + float(np.log(mean)), 0.0)
    value = float(np.exp(log_value))
    history /= len(totals)
    spread = np.sqrt(np.maximum(history[1] - history[0] ** 2, 0) / (len(totals) - 1))
    return PassageEstimate(
        value=value,
        error=value * cov,
        method=method,
        samples=samples,
        converged=not warnings,
        warnings=warnings + _range_warning(value, samples),
        log_value=log_value,
        history=history[0] * (value / mean),
        history_error=spread * (value / mean),
        share=share / share.sum(),
    )


def failure_samples(
    problem: FirstPassage, size: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """`size` independent variables that fail, and weights whose mean estimates the probability."""
    pairing = Pairing(problem)
    batch = pairing.draw(pairing.cumulative(pairing.problem.log_probabilities), size, rng)
    level = _tail_levels(pairing.problem, batch, rng.random((size, 1)))[:, 0]
    variables = batch.variables + (level - batch.level.diagonal())[:, None, None] * batch.alpha
    count, _, _ = _count_alone(pairing, variables)
    return variables, np.exp(pairing.problem.log_upper_bound) / np.maximum(count[0], 1)


def _tail_levels(problem: FirstPassage, batch: Batch, uniform: np.ndarray) -> np.ndarray:
    log_probability = problem.log_probabilities.flat[batch.components]
    return -ndtri_exp(np.log1p(-uniform) + log_probability[:, None])


def mixture_samples(
    pairing: Pairing, cumulative: np.ndarray, size: int, rng: np.random.Generator
) -> tuple[Batch, np.ndarray, np.ndarray]:
    """A batch, the shift that makes each of its pairs fail, and that sample's weight."""
    batch = pairing.draw(cumulative, size, rng)
    # A Latin square: every component and every motion meets every stratum of the tail once.
    square = np.add.outer(rng.permutation(size), np.arange(size)) % size
    uniform = (square + rng.random((size, size))) / size
    # Levels just past the limit fail few components and weigh most, so they are drawn more often.
    level = _tail_levels(pairing.problem, batch, uniform**NEAR_LIMIT)
    return batch, level - batch.level, NEAR_LIMIT * uniform ** (NEAR_LIMIT - 1)


def _mixture_batch(
    pairing: Pairing, cumulative: np.ndarray, size: int, rng: np.random.Generator
) -> Weighted:
    batch, shift, weight = mixture_samples(pairing, cumulative, size, rng)
    count, step, response = pairing.count(batch.free, batch.rows, shift)
    # Rounding can hide the conditioned component when it fails by a hair.
    _, own_response, own_step = pairing.problem.locate(batch.components[:, None])
    seen = count > 0
    return (
        weight / np.maximum(count, 1),
        np.where(seen, step, own_step),
        np.where(seen, response, own_response),
    )


def _count_alone(pairing: Pairing, variables: np.ndarray) -> Weighted:
    responses = pairing.responses(variables)
    return pairing.count(responses, responses[:1], np.zeros((1, len(responses))))


def _plain_batch(pairing: Pairing, size: int, rng: np.random.Generator) -> Weighted:
    count, step, response = _count_alone(pairing, pairing.free_variables(size, rng))
    return (count > 0).astype(float), step, response


def _failure_is_common(pairing: Pairing, seed: int) -> bool:
    failed, _, _ = _plain_batch(
        pairing, pairing.affordable(PILOT), np.random.default_rng([seed, 1])
    )
    return bool(failed.mean() > COMMON_FAILURE)


def _range_warning(value: float, samples: int) -> tuple[str, ...]:
    if value >= 1 - 1e-12:
        return (f"All {samples} sampled motions crossed a limit: check the limits and units.",)
    if value == 0:
        return ("The probability is below 1e-308 and shows as 0: check the limits and units.",)
    return ()
