import numpy as np
import pytest
from exact import SIGMAS
from modes import MODES, along, normals, system_of
from scipy.special import ndtr
from scipy.stats import norm

from upcross.reliability import LimitState, RandomVector, ReliabilityError, SampledSystem, variable
from upcross.reliability.components.margins import SystemMargin
from upcross.reliability.components.surrogate.estimate import Correction
from upcross.reliability.components.surrogate.surface import Pool
from upcross.reliability.importance import DesignPointMixture


@pytest.mark.parametrize(
    ("count", "margin", "exact", "most"),
    [
        (10, lambda x: 5 - along(x), ndtr(-5), 250),
        (2, lambda x: 3 - x[0] * x[1], 9.8193e-3, 120),  # by quadrature of the product's density
        (2, lambda x: 3.5 - np.abs(x).max(axis=0), 4 * ndtr(-3.5), 200),
        (5, lambda x: 3.3 - along(x) + 0.02 * np.sin(1e5 * x[0]), ndtr(-3.3), 450),
        (1, lambda x: x[0] - 1, ndtr(1), 100),
        (*MODES["jump"], 900),
        (*MODES["two"], 900),
    ],
    ids=["plane", "flat start", "four modes", "noisy", "likely", "jump", "fifty variables"],
)
def test_it_is_right_in_few_calls(count, margin, exact, most):
    system, state = system_of(count, margin)
    found = system.probability("surrogate", target_cov=0.1)
    assert found.value == pytest.approx(exact, rel=SIGMAS * found.cov)
    assert (found.method, found.converged, found.exploration.checked) == ("surrogate", True, True)
    assert state.calls <= most


@pytest.mark.parametrize("believed", [2.7, 3.0, 3.3])
def test_the_correction_is_unbiased_and_honest_however_wrong_the_stand_in(believed):
    margin, rng = SystemMargin({"g": LimitState("3 - x0")}, normals(1)), np.random.default_rng(0)
    values, errors = [], []
    for _ in range(300):
        points, weights = DesignPointMixture(np.array([[believed]])).draw(1000, rng)
        scores = (believed - points[:, 0]) / 0.2
        correction = Correction(margin, Pool(points, weights, scores, np.zeros(1000, int)))
        correction.extend(300, rng)
        values.append(correction.value)
        errors.append(correction.value * correction.cov)
    assert abs(np.mean(values) - ndtr(-3)) < SIGMAS * np.std(values) / np.sqrt(300)
    assert np.std(values) / np.sqrt(np.mean(np.square(errors))) == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize(
    ("sets", "exact"),
    [
        ({}, 1 - ndtr(2) * ndtr(2.5) * ndtr(3)),
        ({"cut_sets": ["ab", "c"]}, ndtr(-2) * ndtr(-2.5) * ndtr(3) + ndtr(-3)),
        ({"link_sets": ["a", "bc"]}, ndtr(-2) * (1 - ndtr(2.5) * ndtr(3))),
    ],
)
def test_systems(sets, exact):
    states = {
        "a": LimitState(lambda x0: 1e6 * (2 - x0)),
        "b": LimitState(lambda x1: np.exp(2.5) - np.exp(x1)),
        "c": LimitState("3 - x2"),
    }
    found = SampledSystem(states, normals(3), **sets).probability("surrogate", target_cov=0.1)
    assert found.value == pytest.approx(exact, rel=SIGMAS * found.cov)
    assert states["a"].calls < 200


def test_its_design_point_and_gradient():
    laws = {"R": (200, 30), "S": (100, 25)}
    vector = RandomVector({n: variable("lognormal", mean=m, std=s) for n, (m, s) in laws.items()})
    strength, load = vector.marginals.values()
    spread = np.hypot(strength.sigma, load.sigma)
    beta = (strength.mu - load.mu - np.log(0.8)) / spread
    system = SampledSystem({"g": LimitState("R - c * S", constants={"c": 0.8})}, vector)
    system.probability("surrogate", target_cov=0.04)
    (plane,) = system.components["g"]
    assert plane.beta == pytest.approx(beta, abs=0.01)
    assert plane.derivative("c") == pytest.approx(-1 / 0.8 / spread, rel=0.03)
    found = system.gradient(["c", "R.mu"])
    exact = norm.pdf(beta) / spread * np.array([1 / 0.8, -1])
    assert (np.abs(found.value - exact) < SIGMAS * found.error).all()
    assert (found.error < 0.08 * np.abs(exact)).all()


def test_what_it_cannot_learn_is_sampled_directly():
    count, margin, exact = MODES["sphere"]
    found = system_of(count, margin)[0].probability("surrogate", target_cov=0.1)
    assert found.value == pytest.approx(exact, rel=SIGMAS * found.cov)
    assert found.method != "surrogate" and "sampled directly" in found.warnings[0]


def test_nan_far_out_is_reported_and_nearby_is_refused():
    def root(edge):
        return system_of(5, lambda x: 3 - x[0] + 0 * np.sqrt(x[1] + edge))[0]

    found = root(5).probability("surrogate", target_cov=0.1)
    assert found.value == pytest.approx(ndtr(-3), rel=SIGMAS * found.cov)
    assert found.undefined.points
    with pytest.raises(ReliabilityError, match="NaN where that matters"):
        root(2.8).probability("surrogate", target_cov=0.1)


def test_no_failure_gives_no_number():
    with pytest.raises(ReliabilityError, match="no failure"):
        system_of(1, lambda x: 1 + x[0] ** 2)[0].probability("surrogate", target_cov=0.1)
