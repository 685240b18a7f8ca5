"""Every route under a design spectrum and under Rezaeian's motion, against plain Monte Carlo."""

from functools import cache

import numpy as np
import pytest
from exact import SIGMAS, exact_pulses
from hazards import CURVE, G, plain_rates, spectral
from hysteresis import yielding_oscillator
from scipy.linalg import toeplitz
from studies import YIELDING, example, solve, write_study

from upcross.excitation import Asce7, Jennings, MatchedMotion, Rezaeian
from upcross.workflows import StudyError, check, load, load_study

GRID = {"g": G, "duration": 4.0, "dt": 0.02}
KEYS = {"arias": 0.3, "d5_95": 1.6, "t_mid": 1.2, "omega": 14.0, "zeta": 0.3, "omega_rate": -2.0}
CODE = {"sds": 0.5, "sd1": 0.3, "tl": 8.0}
ENVELOPE = {"shape": "jennings", "rise": 0.5, "hold_until": 3.0, "decay": 1.0}
TABLES = {
    "rezaeian": {"filter": "rezaeian", **KEYS, **GRID},
    "spectrum": {"spectrum": {"code": "asce7", **CODE}, "envelope": ENVELOPE, **GRID},
}
LIMITS = {"rezaeian": 0.075, "spectrum": 0.09}
either = pytest.mark.parametrize("name", TABLES)


def motion_of(name, **changes):
    if name == "rezaeian":
        return Rezaeian(**{**KEYS, **changes}, **GRID)
    return MatchedMotion(Asce7(**{**CODE, **changes}), envelope=Jennings(0.5, 3, 1), **GRID)


@cache
def noise():
    return np.random.default_rng(1).standard_normal((200_000, 200), "f4")


def peaks(motion, k=64.0, count=None):
    matrix = np.tril(toeplitz(exact_pulses(1.0, 0.8, k, 0.02, 200)[0][0])) @ motion.matrix()
    return np.abs(noise()[:count] @ matrix.T.astype("f4")).max(axis=1)


@pytest.mark.parametrize(
    ("name", "keys"),
    [("rezaeian", ("arias", "omega", "d5_95", "zeta", "k")), ("spectrum", ("sd1", "sds", "k"))],
)
def test_the_probability_and_its_gradient(tmp_path, name, keys):
    prefix = "excitation.spectrum." if name == "spectrum" else "excitation."
    names = [key if key == "k" else prefix + key for key in keys]
    sensitivity = {"parameters": names, "target_cov": 0.02}
    study = write_study(
        tmp_path, limit=LIMITS[name], excitation=TABLES[name], sensitivity=sensitivity
    )
    result = solve(study, tmp_path / "out", report=True)
    plain = np.mean(peaks(motion_of(name)) > LIMITS[name])
    assert 0.01 < plain < 0.2
    assert result.probability == pytest.approx(
        plain, rel=SIGMAS * np.hypot(result.cov, (plain * 2e5) ** -0.5)
    )
    for key, full in zip(keys, names):
        value = {**KEYS, **CODE, "k": 64.0}[key]
        low, high = (
            (
                peaks(motion_of(name), value * own)
                if key == "k"
                else peaks(motion_of(name, **{key: value * own}))
            )
            > LIMITS[name]
            for own in (0.98, 1.02)
        )
        change = (high.astype(float) - low) / 0.04
        error = np.hypot(change.std() / np.sqrt(len(change)), value * result.gradient_error[full])
        assert value * result.gradient[full] == pytest.approx(change.mean(), abs=SIGMAS * error)
    assert ("spectrum_match" in load(tmp_path / "out").to_dict()) == (name == "spectrum")


def test_the_scatter_between_records(tmp_path):
    variables = {
        "excitation.arias": {"distribution": "lognormal", "mean": 0.3, "std": 0.15},
        "excitation.d5_95": {"distribution": "uniform", "lower": 0.8, "upper": 3.6},
    }
    tables = {"excitation": TABLES["rezaeian"], "analysis": {"target_cov": 0.03}}
    result = solve(write_study(tmp_path, limit=0.1, variables=variables, **tables))
    spread = np.sqrt(np.log(1.25))
    factor = np.exp(spread * np.random.default_rng(2).standard_normal(60_000) - spread**2 / 2)
    points, weights = np.polynomial.legendre.leggauss(5)
    plain = [
        np.mean(
            peaks(motion_of("rezaeian", d5_95=2.2 + 1.4 * own), count=60_000) * factor**0.5 > 0.1
        )
        for own in points
    ]
    assert result.probability == pytest.approx(weights @ plain / 2, rel=SIGMAS * result.cov + 0.03)
    assert any(
        "Where excitation.d5_95 is 3.5" in own and "cuts off" in own for own in result.warnings
    )


@either
def test_a_model_that_yields(tmp_path, name):
    result = solve(write_study(tmp_path, YIELDING, LIMITS[name], excitation=TABLES[name]))
    history = yielding_oscillator(1.0).history(motion_of(name).sample(20_000)[:, None])
    plain = np.mean(np.abs(history).max(axis=(1, 2)) > LIMITS[name])
    assert not result.linear
    assert abs(np.log(result.probability / plain)) < SIGMAS * np.hypot(
        result.cov, (2e4 * plain) ** -0.5
    )


@either
def test_a_design(tmp_path, name):
    design = {"variables": {"k": [40.0, 900.0]}, "minimize": "k", "target_probability": 0.01}
    result = solve(
        write_study(tmp_path, limit=LIMITS[name], excitation=TABLES[name], design=design)
    )
    failed = peaks(motion_of(name), result.design["k"]) > LIMITS[name]
    assert failed.mean() == pytest.approx(0.01, rel=0.15)


@either
def test_an_annual_rate(tmp_path, name):
    tables = {"excitation": TABLES[name], "hazard": {"measure": "pga", **CURVE}}
    result = solve(write_study(tmp_path, **tables))
    ground = noise()[:50_000] @ motion_of(name).matrix().T
    unit = peaks(motion_of(name), count=50_000) / spectral(ground, 0.02, 0)
    rate, cov = plain_rates(lambda levels: levels * unit > 0.1, 50_000, 0.02)
    assert result.annual_rate == pytest.approx(
        rate, rel=SIGMAS * np.hypot(cov, result.annual_rate_cov)
    )
    key = "excitation.arias" if name == "rezaeian" else "excitation.scale"
    with pytest.raises(StudyError, match="the hazard curve sets"):
        load_study(write_study(tmp_path, sensitivity={"parameters": [key]}, **tables))


@either
def test_a_topology(tmp_path, name):
    study = load_study(example("braced_wall", tmp_path)).as_dict()
    study["excitation"], study["domain"]["elements"] = {**TABLES[name], "scale": 15.0}, [4, 6]
    study["design"] = {"target_probability": 1e-3, "filter_radius": 3.0, "max_iterations": 3}
    result = solve(study, tmp_path / "out")
    assert result.iterations == 3
    assert ("spectrum_match" in result.to_dict()) == (name == "spectrum")


def test_a_spectrum_from_a_file(tmp_path):
    rows = [(0, 0.2), (0.12, 0.5), (0.3, 0.5), (0.6, 0.5), (0.7, 0.43)]
    for heading, size in (("T,Sa", 1), ("T (s),Sa (m/s2)", 9.80665)):
        (tmp_path / "uhs.csv").write_text(
            "\n".join([heading, *(f"{t},{a * size}" for t, a in rows)])
        )
        study = write_study(tmp_path, excitation={"spectrum": {"file": "uhs.csv"}, **GRID})
        target = load_study(study).excitation.motion().spectrum
        assert target.accelerations == pytest.approx([a for _, a in rows])
    found = check(study)
    assert found["spectrum_match"]["at_first_period"] is None
    assert "0.785 s, lies outside" in found["warnings"][-1]


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("spectrum", {"pga": 0.3}, "from a spectrum takes no pga"),
        ("spectrum", {"g": None}, "needs g"),
        ("spectrum", {"soil": "firm"}, "takes no soil"),
        ("spectrum", {"filter": "white-noise", "rms": 1.0}, "takes no spectrum"),
        ("spectrum", {"spectrum": {"code": "EC8", "ag": 0.2}}, "spectrum: .* needs ground"),
        ("spectrum", {"spectrum": {"code": "ec8", "ag": 0.2, "ground": "F"}}, "ground cannot be"),
        ("spectrum", {"spectrum": {"code": "ec8", "ag": 245, "ground": "b"}}, "are in g"),
        ("spectrum", {"spectrum": {"code": "asce7", **CODE, "ag": 1}}, "takes no ag"),
        ("spectrum", {"spectrum": {"periods": [1, 2, 3], "accelerations": [1]}}, "same length"),
        ("rezaeian", {"envelope": ENVELOPE}, "takes no envelope"),
        ("rezaeian", {"t_mid": None}, "needs t_mid"),
        ("rezaeian", {"zeta": 1.2}, "zeta must be below 1"),
    ],
)
def test_faults_are_named(tmp_path, name, change, cause):
    table = {key: own for key, own in {**TABLES[name], **change}.items() if own is not None}
    with pytest.raises(StudyError, match=cause):
        load_study(write_study(tmp_path, excitation=table))
