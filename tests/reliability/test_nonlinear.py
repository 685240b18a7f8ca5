"""tests/README.md says where each reference value here comes from."""

from dataclasses import replace

import numpy as np
import pytest
from exact import KT, SIGMAS, oscillator
from hysteresis import yielding_oscillator
from scipy.special import ndtr

from upcross.reliability import (
    Peaks,
    ReliabilityError,
    guided_estimate,
    passage_probability,
    subset_estimate,
    tail_equivalent,
)
from upcross.reliability.nonlinear import oscillators


def short(limit, strength=2.56):
    model, motion = yielding_oscillator(limit, strength), replace(KT, duration=2.0)
    model.linear, model.motion = oscillator(limit, motion=motion), motion
    return model


def plain_monte_carlo(model, count=100_000):
    return model(
        np.random.default_rng(5).standard_normal((count, 1, model.linear.steps)), None
    ).worst


@pytest.mark.parametrize(("sampler", "target"), [(guided_estimate, 0.1), (subset_estimate, 0.2)])
def test_error_bars_match_the_scatter_over_twenty_seeds(sampler, target):
    model = short(0.085)
    estimates = [sampler(model, model.linear, target_cov=target, seed=seed) for seed in range(20)]
    values, peaks = np.array([estimate.value for estimate in estimates]), plain_monte_carlo(model)
    exact = (peaks >= 1).mean()
    assert abs(values.mean() - exact) < 3 * np.hypot(
        values.std() / np.sqrt(20), np.sqrt(exact / len(peaks))
    )
    assert values.std(ddof=1) / np.mean(
        [estimate.error for estimate in estimates]
    ) == pytest.approx(1, abs=0.45)
    curve = np.mean([estimate.exceedance for estimate in estimates], axis=0)
    assert curve[:20] == pytest.approx(
        (peaks[:, None] >= estimates[0].fractions[:20]).mean(axis=0), rel=0.25
    )


def test_a_misleading_linear_system_costs_runs_and_not_accuracy():
    model = short(0.075)
    misleading = oscillator(0.075, k=900.0, motion=model.motion)
    estimate = guided_estimate(model, misleading, target_cov=0.12)
    assert estimate.cov <= 0.12
    assert abs(estimate.value - (plain_monte_carlo(model) >= 1).mean()) < 3 * estimate.error


def mislead(monkeypatch, demand):
    guide = oscillators.OscillatorGuide
    monkeypatch.setattr(guide, "demands", lambda self, points: demand(points)[:, None])


@pytest.mark.parametrize("kind", ["blind to one way", "the wrong way round", "unrelated"])
def test_a_misleading_guide_gives_the_right_answer_or_a_warning(monkeypatch, kind):
    """The model fails past either of two planes, each with β = 2.9."""

    def planes(variables, others, history=False):
        demand = np.exp((variables[:, 0, :2] - 2.9) / 4).max(axis=1)[:, None, None]
        return Peaks(
            demand * [[1], [0]], np.zeros(len(demand), bool), demand * np.ones(linear.steps)
        )

    column, sign = {
        "blind to one way": (0, 1),
        "the wrong way round": (0, -1),
        "unrelated": (5, 1),
    }[kind]
    mislead(monkeypatch, lambda points: np.exp((sign * points[:, column] - 2.9) / 4))
    linear, exact = oscillator(0.01, motion=replace(KT, duration=0.2)), 1 - ndtr(2.9) ** 2
    for seed in range(10):
        estimate = guided_estimate(planes, linear, target_cov=0.15, seed=seed, max_runs=20_000)
        assert estimate.warnings or abs(np.log(estimate.value / exact)) < SIGMAS * estimate.cov


def test_a_useless_guide_hands_over_to_subset_simulation(monkeypatch):
    mislead(monkeypatch, lambda points: np.full(len(points), 0.5))
    model = short(0.085)
    estimate = guided_estimate(model, model.linear, target_cov=0.15)
    assert estimate.method == "subset-simulation"
    assert "took over" in estimate.warnings[0]
    assert estimate.cov <= 0.15
    assert abs(estimate.value - (plain_monte_carlo(model) >= 1).mean()) < 3 * estimate.error


@pytest.mark.parametrize("sampler", [guided_estimate, subset_estimate])
def test_the_cap_on_runs_is_kept_and_reported(sampler):
    model = short(0.09)
    estimate = sampler(model, model.linear, target_cov=0.01, max_runs=400)
    assert estimate.samples <= 400
    assert not estimate.converged
    assert "Not converged" in estimate.warnings[0]


def test_subset_simulation_keeps_a_tight_cap_under_every_seed_without_a_bias():
    def plane(variables, others, history=False):
        demand = variables.sum(axis=(1, 2))[:, None, None] / np.sqrt(linear.steps) / 2.5
        return Peaks(demand * [[1], [0]], np.zeros(len(demand), bool), None)

    linear = oscillator(0.1, motion=replace(KT, duration=0.2))
    estimates = [subset_estimate(plane, linear, max_runs=400, seed=seed) for seed in range(300)]
    values = np.array([estimate.value for estimate in estimates])
    assert max(estimate.samples for estimate in estimates) <= 400
    assert abs(values.mean() - ndtr(-2.5)) < SIGMAS * values.std() / np.sqrt(len(values))


def test_unfinished_runs_are_counted_both_ways():
    model = short(0.085)

    def fragile(variables, others, history=False):
        peaks = model(variables, others)
        stopped = peaks.demand[:, 0, 0] > 0.9
        return Peaks(
            np.where(stopped[:, None, None], np.minimum(peaks.demand, 0.9), peaks.demand),
            stopped,
            peaks.history,
        )

    estimate, peaks = (
        guided_estimate(fragile, model.linear),
        fragile(np.random.default_rng(5).standard_normal((60_000, 1, 100)), None),
    )
    assert estimate.value == pytest.approx((peaks.worst >= 1).mean(), rel=0.3)
    assert 0 < estimate.value_if_survived < 0.5 * estimate.value
    assert f"{estimate.unfinished} of {estimate.samples} runs" in estimate.warnings[0]


def test_telm_finds_a_linear_model_from_the_wrong_start():
    """From the model's own system the search would have nothing to do."""
    model, stiffer = yielding_oscillator(0.13, strength=99.0), oscillator(0.13, k=90.0)
    exact = 2.111e-3
    assert passage_probability(stiffer).value < exact / 4
    found = tail_equivalent(model.history, stiffer)
    assert passage_probability(found.system).value == pytest.approx(exact, rel=0.05)


def test_telm_reaches_the_design_point_on_a_kink():
    model = short(0.1)
    motion = tail_equivalent(model.history, model.linear).motions[0, 0]
    rng = np.random.default_rng(0)
    nearby = (
        motion.variables
        + rng.standard_normal((3000, 1, 100)) * np.geomspace(0.002, 0.1, 3000)[:, None, None]
    )
    nearby *= 0.99 * motion.beta / np.linalg.norm(nearby, axis=2, keepdims=True)
    reached = model.history(model.motion.acceleration(np.vstack([motion.variables[None], nearby])))[
        :, 0, motion.step
    ]
    assert reached[0] == pytest.approx(0.1, rel=1e-3)
    assert reached[1:].max() < 0.1


def test_telm_says_when_it_does_not_converge():
    model = short(0.1)
    with pytest.raises(ReliabilityError, match="did not converge"):
        tail_equivalent(lambda loads: np.clip(model.history(loads), -0.06, 0.06), model.linear)
