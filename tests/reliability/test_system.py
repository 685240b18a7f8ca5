"""tests/README.md says where each reference value here comes from."""

import numpy as np
import pytest
from exact import SIGMAS
from scipy.linalg import toeplitz
from scipy.special import ndtr
from scipy.stats import norm

from upcross.reliability import System

SERIES = System.series([2, 1.5, 1], toeplitz([1, 0.4, 0.2]))
CUT_SETS = System.cut_sets(
    [1, 1, 2, 2, 1.5, 1.5], toeplitz([1, 0.24, 0.12, 0.06, 0.03, 0]), [[0, 1, 2], [3, 4, 5]]
)
EQUICORRELATED = [
    ("series", 20, 3.5, 0.1, 4.61570e-3),
    ("series", 20, 3.5, 0.5, 3.80345e-3),
    ("series", 20, 3.5, 0.9, 1.27595e-3),
    ("series", 50, 5.0, 0.9, 4.10629e-6),
    ("series", 1000, 3.0, 0.5, 0.172035),
    ("parallel", 2, 7.0, 0.3, 2.31498e-19),
    ("parallel", 10, 3.0, 0.5, 1.36130e-7),
    ("parallel", 50, 3.0, 0.5, 7.07028e-10),
]


@pytest.mark.parametrize(
    ("system", "probability", "exact", "printed"),
    [
        (SERIES, 0.211076, [-0.032714, -0.081412, -0.208798], [-0.0324, -0.0811, -0.2085]),
        (
            CUT_SETS,
            3.04184e-3,
            [-2.7118e-3, -2.2048e-3, -4.8114e-3, -1.3530e-3, -8.748e-4, -1.0320e-3],
            [-2.692e-3, -2.198e-3, -4.789e-3, -1.345e-3, -8.73e-4, -1.026e-3],
        ),
    ],
)
def test_the_csp_papers_examples(system, probability, exact, printed):
    estimate = system.probability(target_cov=0.007)
    sensitivity = system.sensitivity(target_cov=0.007)
    assert abs(estimate.value - probability) < SIGMAS * estimate.error <= 0.03 * estimate.value
    assert (np.abs(sensitivity.value - exact) < SIGMAS * sensitivity.error).all()
    assert system.sensitivity("csp").value == pytest.approx(printed, rel=0.015)
    assert system.probability("scm").value == pytest.approx(probability, rel=0.01)


@pytest.mark.parametrize(("kind", "size", "beta", "rho", "value"), EQUICORRELATED)
def test_equicorrelated(kind, size, beta, rho, value):
    system = System(kind, np.full(size, beta), rho)
    estimate = system.probability(target_cov=0.007)
    assert abs(estimate.value - value) < SIGMAS * estimate.error <= 0.03 * estimate.value
    assert system.probability("equicorrelated").value / value == pytest.approx(1, abs=1e-5)
    for bounds in (system.bounds(), system.bounds("simple")):
        assert bounds.lower <= value * 1.00001
        assert value * 0.99999 <= bounds.upper
    if size <= 50:
        sampled, exact = system.sensitivity(), system.sensitivity("equicorrelated").value
        assert np.sqrt(np.mean(((sampled.value - exact) / sampled.error) ** 2)) < 2


def random_system(seed, kind):
    """Often singular, with twins, opposites and components shared between sets."""
    rng = np.random.default_rng(seed)
    size, dimension = rng.integers(3, 8), rng.integers(2, 9)
    alpha = rng.normal(size=(size, dimension)) + 0.8
    if seed % 3 == 0:
        alpha[1] = alpha[0] * rng.choice([1, -1])
    alpha /= np.linalg.norm(alpha, axis=1, keepdims=True)
    sets = [rng.choice(size, rng.integers(1, 4), replace=False) for _ in range(3)]
    beta = rng.uniform(-1.2, 0.3, size) if kind == "parallel" else rng.uniform(0, 1.8, size)
    given = {"alpha": alpha} if seed % 2 else {"corr": alpha @ alpha.T}
    return System(kind, beta, sets=sets, **given), alpha


def fails(system, z):
    failed = z >= system.beta
    if system.kind in ("series", "cut set"):
        return np.any([failed[:, members].all(axis=1) for members in system.sets], axis=0)
    return np.all([failed[:, members].any(axis=1) for members in system.sets], axis=0)


@pytest.mark.parametrize("kind", ["series", "parallel", "cut set", "link set"])
@pytest.mark.parametrize("seed", range(8))
def test_random_systems_against_plain_monte_carlo(kind, seed):
    system, alpha = random_system(seed, kind)
    z = np.random.default_rng(99).standard_normal((200_000, alpha.shape[1])) @ alpha.T
    plain, estimate, sensitivity = (
        fails(system, z).mean(),
        system.probability(),
        system.sensitivity(),
    )
    assert abs(estimate.value - plain) <= 4 * np.hypot(estimate.error, np.sqrt(plain / 2e5))
    assert system.bounds("simple").lower - 0.004 <= plain <= system.bounds("simple").upper + 0.004
    for k, beta in enumerate(system.beta):
        on_face = z + (beta - z[:, k : k + 1]) * system.corr[k]
        nudge = 1e-9 * np.eye(len(alpha))[k]
        exact = (
            -norm.pdf(beta)
            * (fails(system, on_face + nudge) & ~fails(system, on_face - nudge)).mean()
        )
        assert abs(sensitivity.value[k] - exact) <= 4.5 * sensitivity.error[k] + 1.5e-3
    assert np.isfinite(system.sensitivity("csp").value).all()
    # SCM is an approximation: the worst of these systems, a parallel one, is 18% off.
    assert system.probability("scm").value == pytest.approx(plain, rel=0.2)


@pytest.mark.parametrize(
    "system",
    [System.series(np.full(20, 3.5), 0.9), System.parallel(np.full(10, 3.0), 0.5), CUT_SETS],
)
def test_error_bars_match_the_scatter_over_seeds(system):
    estimates = [system.probability(seed=seed) for seed in range(80)]
    assert np.std([e.value for e in estimates]) / np.mean(
        [e.error for e in estimates]
    ) == pytest.approx(1, abs=0.25)


def test_link_sets_with_a_billion_cut_sets():
    def exact(beta):
        factor, weights = np.polynomial.hermite_e.hermegauss(150)
        return weights @ (1 - ndtr(beta * np.sqrt(2) - factor) ** 2) ** 30 / np.sqrt(2 * np.pi)

    system = System.link_sets(np.full(60, 1.4), 0.5, np.arange(60).reshape(30, 2))
    estimate = system.probability(target_cov=0.03)
    assert abs(estimate.value - exact(1.4)) < 3 * estimate.error
    total = system.sensitivity(target_cov=0.1).value.sum()
    assert total == pytest.approx((exact(1.401) - exact(1.399)) / 0.002, rel=0.1)


def test_degenerate_systems():
    assert System.parallel([1, 1], -1).probability().value == 0
    assert System.parallel([-1, -1], -1).probability().value == pytest.approx(
        ndtr(1) - ndtr(-1), rel=0.03
    )
    assert System.parallel([5, -5.01], -1).probability().value / (
        ndtr(-5) - ndtr(-5.01)
    ) == pytest.approx(1, abs=0.03)
    assert System.series([3, 3], -1).probability("scm").value == pytest.approx(2 * ndtr(-3))
    assert System.series([3, np.inf], 0.5).probability().value == pytest.approx(ndtr(-3))
    assert System.series([3, -np.inf], 0.5).probability().value == 1
    assert System.series([30, 30], 0.0).probability().value / ndtr(-30) == pytest.approx(2)
    for twins in (
        System.series([3, 3], 1),
        System.parallel([3, 3], 1),
        System.cut_sets([3, 3], 1, [[0], [1], [0, 1]]),
    ):
        assert twins.probability().value == pytest.approx(ndtr(-3), rel=0.01)
        assert twins.sensitivity().value.sum() == pytest.approx(-norm.pdf(3), rel=0.03)
        assert twins.sensitivity("csp").value.sum() == pytest.approx(-norm.pdf(3), rel=0.03)


@pytest.mark.parametrize("method", ["scm", "pcm", "ipcm", "conditional-reduction"])
def test_approximations_are_exact_for_independent_components(method):
    beta = np.array([2.0, 3.0, 2.5, 7.0])
    system = System.series(beta, 0.0)
    assert system.probability(method).value == pytest.approx(1 - ndtr(beta).prod(), rel=1e-6)
    assert system.probability(method).cov is None
    assert system.sensitivity(method).value[:3] == pytest.approx(
        (-norm.pdf(beta) * ndtr(beta).prod() / ndtr(beta))[:3], rel=1e-4
    )


def test_conditional_reduction_differentiates_its_own_value():
    def value(beta):
        return System.series(beta, SERIES.corr).probability("conditional-reduction").value

    differences = [
        (value(SERIES.beta + d) - value(SERIES.beta - d)) / 2e-6 for d in 1e-6 * np.eye(3)
    ]
    assert SERIES.sensitivity("conditional-reduction").value == pytest.approx(differences, rel=1e-6)


def test_csp_sums_over_every_set_that_holds_a_component():
    shared = System.cut_sets([2.0, 2.2, 2.4], 0.2, [[0, 1], [0, 2]])
    assert shared.sensitivity("csp").value == pytest.approx(
        shared.sensitivity(target_cov=0.003).value, rel=0.1
    )


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: System.series([1, np.nan], 0.5), r"beta\[1\] is NaN"),
        (lambda: System.series([1, 2], np.eye(3)), "shape"),
        (lambda: System.series([1, 2], [[1, 0.5], [0.2, 1]]), "not symmetric"),
        (lambda: System.series([1, 2], [[2, 0], [0, 1]]), "diagonal"),
        (lambda: System.series([1, 2], 1.5), "between -1 and 1"),
        (lambda: System.series([1, 2, 3], -0.9), "positive semidefinite"),
        (lambda: System.series([1, 2], alpha=[[1, 0], [3, 4]]), "unit vector"),
        (lambda: System.cut_sets([1, 2], 0.1, [[0], []]), "cut set 1 is empty"),
        (lambda: System.link_sets([1, 2], 0.1, [[0, 2]]), "index 2, out of range"),
        (lambda: System.cut_sets([1, 2], 0.1, [[-1]]), "out of range"),
        (lambda: CUT_SETS.probability("pcm"), "series and parallel"),
        (lambda: SERIES.probability("equicorrelated"), "one common correlation"),
        (lambda: SERIES.probability("magic"), "unknown method"),
    ],
)
def test_bad_input_is_named(build, cause):
    with pytest.raises(ValueError, match=cause):
        build()


def test_a_repair_of_rounding_is_reported():
    assert "repaired" in System.series([2, 2, 2], -0.5 - 1e-9).probability().warnings[0]
    assert System.series([2, 2, 2], -0.5).probability().warnings == ()


@pytest.mark.parametrize("kind", ["series", "parallel", "cut set", "link set"])
def test_sobol_indices_against_pick_freeze(kind):
    system, alpha = random_system(7, kind)
    groups = [[0], [0, 1], [alpha.shape[1] - 1]]
    found = system.sobol(groups)
    first, second = np.random.default_rng(1).standard_normal((2, 400_000, alpha.shape[1]))
    base = fails(system, first @ alpha.T)
    for number, group in enumerate(groups):
        inside = np.isin(np.arange(alpha.shape[1]), group)
        kept, redrawn = (
            fails(system, np.where(mask, first, second) @ alpha.T) for mask in (inside, ~inside)
        )
        assert found.first_order[number] == pytest.approx(np.corrcoef(base, kept)[0, 1], abs=0.012)
        assert found.total_effect[number] == pytest.approx(
            1 - np.corrcoef(base, redrawn)[0, 1], abs=0.012
        )


def test_a_variable_that_no_component_uses_has_no_share():
    indices = System.series([2, 2], alpha=np.eye(3)[:2]).sobol([[2]])
    assert (indices.first_order.tolist(), indices.total_effect.tolist()) == ([0], [0])


@pytest.mark.parametrize(("count", "size", "level", "rho"), [(6, 3, 5, 0.3), (8, 4, 4, 0.5)])
def test_link_sets_with_too_many_cut_sets_to_list(count, size, level, rho):
    sets = np.arange(count * size).reshape(count, size)
    beta = level + np.random.default_rng(0).uniform(-0.3, 0.3, sets.size)

    def exact(beta):
        """Given what they share, the components are independent."""
        shared = np.linspace(-10, 14, 4001)
        safe = norm.logcdf((beta - np.sqrt(rho) * shared[:, None]) / np.sqrt(1 - rho))
        failed = -np.expm1(safe[:, sets].sum(axis=2))
        return failed.prod(axis=1) @ norm.pdf(shared) * (shared[1] - shared[0])

    system = System.link_sets(beta, rho, sets)
    found, slopes = system.probability(target_cov=0.02), system.sensitivity(target_cov=0.05)
    assert (found.method, found.samples < 20_000) == ("tilted-selections", True)
    assert found.value == pytest.approx(exact(beta), rel=SIGMAS * found.cov, abs=0)
    direct = [(exact(beta + step) - exact(beta)) / 1e-4 for step in 1e-4 * np.eye(len(beta))]
    assert (np.abs(slopes.value - direct) < (SIGMAS + 1) * slopes.error).all()


@pytest.mark.parametrize("dimension", [4, 20])
def test_selections_from_link_sets_that_overlap_and_share_variables(monkeypatch, dimension):
    rng = np.random.default_rng(dimension)
    alpha = rng.normal(0.5, 1, (12, dimension))
    alpha /= np.linalg.norm(alpha, axis=1, keepdims=True)
    sets, beta = [rng.choice(12, 3, replace=False) for _ in range(6)], rng.uniform(0.5, 1.5, 12)
    failed = rng.standard_normal((400_000, dimension)) @ alpha.T >= beta
    plain = np.all([failed[:, own].any(axis=1) for own in sets], axis=0).mean()
    monkeypatch.setattr("upcross.reliability.system.sampling.MAX_CUT_SETS", 1)
    monkeypatch.setattr("upcross.reliability.system.sampling.EVEN_LEVELS", 0)
    found = System.link_sets(beta, None, sets, alpha=alpha).probability()
    assert found.method == "tilted-selections"
    assert found.value == pytest.approx(plain, rel=SIGMAS * np.hypot(0.01, (4e5 * plain) ** -0.5))
