"""The estimator, with cheap models that are wrong on purpose. The truth is a normal tail."""

import numpy as np
import pytest
from scipy.special import ndtr

from upcross.reliability.control_variate import (
    ControlVariateEstimator,
    Pool,
    Prediction,
    Selection,
    mixed_shares,
)

BETA, SHIFT, ROOTS, RUNS, TRIALS = 2.5, 1.5, 1500, 150, 300


def predicted(cheap, rng):
    """A pool by importance sampling, with one point to a root."""
    u = rng.standard_normal(ROOTS) + SHIFT
    pool = Pool(u[:, None], np.exp(SHIFT**2 / 2 - SHIFT * u), np.arange(ROOTS), u[:, None], ROOTS)
    chance = cheap(u)
    variance = chance * (1 - chance)
    shares = mixed_shares([(0.5, pool.weights * np.sqrt(variance)), (0.5, np.ones(ROOTS))])
    return Prediction(pool, chance[None], variance, shares)


def estimate(cheap, rng, most=10 * RUNS):
    """Of failing; of a rarer event within that; and of failing again, with no control."""
    estimator = ControlVariateEstimator(3)
    for weight in (1.0, 3.0):
        selection = Selection([predicted(cheap, rng)], RUNS, ROOTS, most, rng)
        assert len(selection) <= most
        estimator.add(selection, selection.points > [BETA, BETA + 0.3, BETA], weight)
    return estimator.mean, estimator.error


CHEAP_MODELS = {
    "good": lambda u: ndtr((u - BETA) / 0.1),
    "too safe": lambda u: ndtr((u - BETA - 0.8) / 0.1),
    "too unsafe": lambda u: ndtr((u - BETA + 0.5) / 0.1),
    "blind": lambda u: 0 * u,
}


@pytest.mark.parametrize("most", [10 * RUNS, RUNS // 2])
@pytest.mark.parametrize("name", CHEAP_MODELS)
def test_a_wrong_cheap_model_leaves_no_bias_and_a_true_error(name, most):
    rng = np.random.default_rng(0)
    trials = [estimate(CHEAP_MODELS[name], rng, most) for _ in range(TRIALS)]
    means, errors = np.swapaxes(trials, 0, 1)[..., 0]
    assert means.mean() == pytest.approx(ndtr(-BETA), abs=4 * means.std() / np.sqrt(TRIALS))
    assert means.mean() == pytest.approx(ndtr(-BETA), rel=0.1)
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(means.std(), rel=0.2)


def test_the_expected_variance_is_the_true_one_where_the_chances_are_true():
    rng, means = np.random.default_rng(1), []

    def chance(u):
        return ndtr((u - BETA) / 0.4)

    for _ in range(TRIALS):
        estimator = ControlVariateEstimator(1)
        selection = Selection([prediction := predicted(chance, rng)], 40, ROOTS, ROOTS, rng)
        estimator.add(selection, rng.random((len(selection), 1)) < chance(selection.points), 1.0)
        means.append(estimator.mean[0])
    by_run, by_root = prediction.variances(np.ones(1))
    assert np.sqrt(by_run / 40 + by_root / ROOTS) == pytest.approx(np.std(means), rel=0.2)


def test_an_event_that_equals_the_first_has_its_value_and_error():
    rng = np.random.default_rng(2)
    means, errors = np.swapaxes([estimate(CHEAP_MODELS["good"], rng) for _ in range(100)], 0, 1)
    assert means[:, 2] == pytest.approx(means[:, 0])
    assert errors[:, 2] == pytest.approx(errors[:, 0])
    assert (means[:, 1] <= means[:, 0]).all()
    assert means[:, 1].mean() == pytest.approx(ndtr(-BETA - 0.3), rel=0.06)
