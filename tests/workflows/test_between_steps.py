"""Peaks between the time points, against the same motions integrated exactly on a fine grid."""

import re
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from exact import KT as MOTION
from exact import SIGMAS, noise_of
from hysteresis import drifts
from scipy.signal import cont2discrete, lfilter
from studies import SHORT, YIELDING, solve, write_study

from upcross.reliability import DenseLoad
from upcross.reliability.estimate import Estimate
from upcross.reliability.first_passage.between import InterpolatedLoad
from upcross.workflows import StudyError, load_study
from upcross.workflows.first_passage.peaks import unseen_peaks
from upcross.workflows.results import Findings

PARTS, COUNT = 16, 12_000
STIFF = {"parameters": {"k": 2500.0, "c": 5.0}}
LIMIT = 0.002


def finely(motions):
    points = np.arange(1, PARTS * motions.shape[1] + 1) / PARTS
    return np.array([np.interp(points, np.arange(len(row) + 1), np.r_[0, row]) for row in motions])


@pytest.fixture(scope="module")
def peaks(tmp_path_factory):
    """Of each motion, by stiffness: at the time points, and between them too."""
    study = load_study(write_study(tmp_path_factory.mktemp("motions")))
    ground = finely(study.excitation.motion().sample(COUNT, seed=2))

    @cache
    def of(k=2500.0):
        top, bottom, _ = cont2discrete(([1], [1, 5.0, k]), 0.02 / PARTS, "foh")
        size = np.abs(lfilter(top[0], bottom, ground))
        return size[:, PARTS - 1 :: PARTS].max(axis=1), size.max(axis=1)

    return of


def near(result, failed):
    error = np.hypot(result.probability * result.cov, failed.std() / np.sqrt(len(failed)))
    return result.probability == pytest.approx(failed.mean(), abs=SIGMAS * error)


def test_the_loss_is_foretold_and_warned_of(tmp_path, peaks):
    result, (at_points, anywhere) = solve(write_study(tmp_path, limit=LIMIT, model=STIFF)), peaks()
    lost = 1 - (at_points > LIMIT).sum() / (anywhere > LIMIT).sum()
    assert near(result, at_points > LIMIT) and not near(result, anywhere > LIMIT)
    assert result.between_steps.loss == pytest.approx(lost, rel=0.3)
    assert "between_steps" in result.warnings[0] and "Between time points" in str(result)


def test_a_small_loss_is_given_without_a_warning_until_the_error_bar_is_smaller(tmp_path):
    rough, fine = (
        solve(write_study(tmp_path, analysis={"target_cov": cov})) for cov in (0.03, 0.001)
    )
    assert 3 * fine.cov < fine.between_steps.loss < 3 * rough.cov
    assert 0.5 < fine.between_steps.loss / rough.between_steps.loss < 1.3
    assert (len(rough.warnings), len(fine.warnings)) == (0, 1)


def test_what_a_coarse_motion_lacks_is_warned_of_too(tmp_path):
    coarse, fine = (
        solve(
            write_study(
                tmp_path,
                limit=0.003,
                model=STIFF,
                excitation={**SHORT, "dt": dt},
                analysis={"between_steps": True, "target_cov": 0.03},
            )
        )
        for dt in (0.02, 0.002)
    )
    (warning,) = coarse.warnings
    factor = float(re.search(r"about ([\d.]+) times", warning)[1])
    assert np.log(factor) == pytest.approx(np.log(fine.probability / coarse.probability), rel=0.35)
    assert fine.warnings == []


def test_limits_in_continuous_time_and_their_gradient(tmp_path, peaks):
    tables = {"analysis": {"between_steps": True}, "sensitivity": {"parameters": ["k"]}}
    result = solve(write_study(tmp_path, limit=LIMIT, model=STIFF, **tables))
    assert near(result, peaks()[1] > LIMIT)
    assert result.between_steps.checked and result.between_steps.loss < 0.003
    change = ((peaks(2550.0)[1] > LIMIT) * 1.0 - (peaks(2450.0)[1] > LIMIT)) / 100
    error = np.hypot(change.std() / np.sqrt(COUNT), result.gradient_error["k"])
    assert result.gradient["k"] == pytest.approx(change.mean(), abs=SIGMAS * error)
    assert error < 0.05 * abs(change.mean())


def test_a_design_meets_its_target_in_continuous_time(tmp_path, peaks):
    design = {"variables": {"k": [2000.0, 6000.0]}, "minimize": "k", "target_probability": 0.05}
    analysis = {"between_steps": True, "target_cov": 0.02}
    result = solve(
        write_study(tmp_path, limit=LIMIT, model=STIFF, design=design, analysis=analysis)
    )
    assert result.status == "converged" and near(result, peaks(result.design["k"])[1] > LIMIT)


def test_a_yielding_model_between_its_time_points(tmp_path):
    """Its step is a fifth of its period, so a good part of the probability lies between."""
    excitation, limit = {**SHORT, "duration": 2.0, "dt": 0.1}, 0.055
    tables = {"excitation": excitation, "model": {"parameters": {"k": 160.0, "fy": 4.0}}}
    results = [
        solve(
            write_study(
                tmp_path,
                YIELDING,
                limit,
                **tables,
                analysis={"between_steps": asked, "target_cov": 0.1},
            )
        )
        for asked in (False, True)
    ]
    ground = finely(load_study(tmp_path).excitation.motion().sample(160_000, seed=1))
    springs = np.array([160.0]), np.array([4.0])
    size = np.abs(drifts(ground, 0.1 / PARTS, 1.0, np.array([[0.8]]), *springs, 0.1, 1))[:, 0]
    failed = [own.max(axis=1) > limit for own in (size[:, PARTS - 1 :: PARTS], size)]
    assert all(map(near, results, failed))
    assert results[0].between_steps.loss == pytest.approx(
        1 - failed[0].sum() / failed[1].sum(), rel=0.6
    )


@pytest.mark.parametrize("method", ["linear", "form", "scm"])
def test_the_other_linear_routes_take_it_and_report(tmp_path, peaks, method):
    """A stiffness that hardly varies leaves the probability as it is."""
    certain = {"k": {"distribution": "lognormal", "mean": 2500.0, "std": 1.0}}
    study = write_study(
        tmp_path,
        limit=LIMIT,
        model={"parameters": {"k": 2500.0, "c": 5.0}},
        analysis={"between_steps": True, "method": method, "target_cov": 0.03, "sobol": False},
        **({} if method == "scm" else {"variables": certain}),
    )
    result = solve(study, report=True)
    assert near(result.check if method == "scm" else result, peaks()[1] > LIMIT)
    assert result.arrays["time"][-1] == pytest.approx(3.0)
    assert "checked at" in Path(result.report).read_text(encoding="utf-8")


def test_telm_refuses_it(tmp_path):
    with pytest.raises(StudyError, match=r"does not take analysis\.between_steps"):
        load_study(write_study(tmp_path, analysis={"method": "telm", "between_steps": True}))


@pytest.mark.parametrize("points", [2, 5])
def test_the_interpolated_load_is_its_own_matrix(points):
    rng, coarse = (
        np.random.default_rng(points),
        noise_of(type(MOTION)(MOTION.filter, 0.01, 0.6, 0.02)),
    )
    load = InterpolatedLoad(coarse, points)
    dense = DenseLoad(load.load(np.eye(load.steps)).T)
    variables, weights, pulses = rng.standard_normal((3, 2, load.steps))
    acting = variables[:, points - 1 :: points]
    assert load.load(variables)[:, points - 1 :: points] == pytest.approx(coarse.load(acting))
    assert load.load_transposed(weights) == pytest.approx(dense.load_transposed(weights))
    assert load.response_std(pulses) == pytest.approx(dense.response_std(pulses), abs=1e-9)
    by_envelope = load.linearised(variables, weights)[1]["envelope"]
    assert by_envelope @ coarse.envelope == pytest.approx(np.vdot(weights, load.load(variables)))


@pytest.mark.parametrize(("loss", "warned"), [(3e-8, False), (0.005, False), (0.05, True)])
def test_a_tiny_error_does_not_make_a_tiny_loss_worth_a_warning(tmp_path, loss, warned):
    found = Findings.of(Estimate(value=0.999, error=1e-9, method="sampling"))
    said = unseen_peaks(load_study(write_study(tmp_path)), found, loss, "rice", 1).warnings
    assert any("too coarse" in own for own in said) == warned
