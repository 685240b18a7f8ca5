"""tests/README.md says where each reference value here comes from."""

import h5py
import numpy as np
import pytest
from exact import SIGMAS
from studies import KT, YIELDING, cli, cli_json, example, solve, write_study

from upcross.workflows import AnalysisError, Store, load, load_study


@pytest.mark.parametrize(
    ("name", "tables", "value"),
    [("oscillator", {}, 2.111e-3), ("shear3", {}, 1.874e-3), ("tall", {}, 3.568e-4)],
)
def test_reference_values_through_the_command_line(tmp_path, name, tables, value):
    result = cli_json("run", example(name, tmp_path, **tables))
    assert result["probability"] == pytest.approx(value, rel=0.04)
    assert result["cov"] <= 0.01
    assert (result["linear"], result["fe_runs"]) == (True, 2)
    assert len(result["warnings"]) == (result["between_steps"]["loss"] > 3 * result["cov"])
    each = [own["probability"] for own in result["responses"].values()]
    assert max(each) <= result["probability"] <= 1.05 * sum(each)
    if name == "shear3":
        assert [3.5 * own["sigma_max"] for own in result["responses"].values()] == pytest.approx(
            [0.008753, 0.008651, 0.007278], rel=2e-4
        )


def test_the_oscillator_down_to_2e_10(tmp_path):
    result = cli_json(
        "run", example("oscillator", tmp_path, sweep={"response.limit": [0.08, 0.12, 0.22]})
    )
    assert np.divide(
        [case["probability"] for case in result["cases"]], [0.2946, 7.255e-3, 2.335e-10]
    ) == pytest.approx(1, abs=0.04)


def test_white_noise(tmp_path):
    excitation = {"filter": "white-noise", "intensity": 1.0, "duration": 30.0, "dt": 0.02}
    study = write_study(
        tmp_path,
        limit=1.6,
        excitation=excitation,
        model={"parameters": {"k": 7.85**2, "c": 0.04 * 7.85}},
    )
    assert cli_json("run", study)["probability"] == pytest.approx(8.253e-3, rel=0.04)


def test_the_papers_building_against_its_own_matrices(tmp_path):
    from exact import noise_of

    from upcross.fem.wall import Wall, WallDynamics
    from upcross.reliability import FirstPassage

    study = example("building", tmp_path, analysis={"target_cov": 0.005})
    result = solve(study)
    wall = Wall(5.0, 15.0, 0.1, (10, 30), 21e9, 0.2, 2400.0, (0.4, 0.4), (0.0,), (2.34, 1.18e-4))
    pulses = WallDynamics(wall, np.ones(wall.shape), np.ones(wall.shape), 0.04, 125).pulses
    problem = FirstPassage(noise_of(load_study(study).excitation.motion()), pulses, 0.02)
    exact = problem.system(np.arange(250)).probability(target_cov=0.005)
    assert result.probability == pytest.approx(
        exact.value, rel=SIGMAS * np.hypot(result.cov, exact.cov)
    )
    assert any("too coarse" in text for text in result.warnings)


def test_scm_is_offered_with_the_unbiased_value_beside_it(tmp_path):
    result = solve(write_study(tmp_path, analysis={"method": "scm"}))
    assert (result.method, result.cov) == ("scm", None)
    assert result.probability == pytest.approx(result.check.probability, rel=0.15)
    assert result.arrays["beta_sensitivity_csp"].sum() < 0


def test_a_yielding_model_never_gets_a_linear_answer(tmp_path):
    study = write_study(tmp_path, YIELDING, analysis={"method": "linear"})
    with pytest.raises(AnalysisError, match="not linear at its limits"):
        solve(study)
    done = cli("run", study)
    assert (done.returncode, done.stdout) == (1, "")
    assert solve(write_study(tmp_path, YIELDING, limit=0.039)).linear


def test_yielding_on_one_side_only_is_caught(tmp_path):
    script = YIELDING.replace('"Steel01", 1, fy, k, 0.1', '"ElasticPP", 1, k, 9.0, -0.09')
    with pytest.raises(AnalysisError, match="not linear"):
        solve(write_study(tmp_path, script, analysis={"method": "linear"}))


def test_the_store_describes_itself_and_keeps_every_run(tmp_path):
    first = solve(write_study(tmp_path, analysis={"seed": 5}))
    second = solve(write_study(tmp_path, limit=0.09))
    assert (second.fe_runs, second.fe_runs_reused) == (1, 1)  # only the replay is new
    earlier = load(first.store, run=1)
    assert earlier.to_dict() == first.to_dict()
    assert earlier.seed == 5
    assert "def build" in earlier.inputs["sources"]["model.py"]
    assert "limit = 0.1" in earlier.inputs["study"]
    assert np.array_equal(earlier.arrays["beta"], first.arrays["beta"])
    with Store(tmp_path / "study-results") as store:
        assert (store.runs, store.result().probability) == ([1, 2], second.probability)
    with h5py.File(first.store) as file:
        assert (file.attrs["format_version"], file["latest/arrays/pulses"].shape) == (
            1,
            (1, 1, 150),
        )


@pytest.mark.parametrize("strength", [{"pga": 0.3, "g": 386.1}, {"pga": 2.0}])
def test_the_stated_peak_acceleration_matches_exported_motions(tmp_path, strength):
    envelope = {"shape": "gamma", "peak_time": 2.0, "power": 1.5}
    study = write_study(
        tmp_path,
        excitation={"soil": "soft", "duration": 8.0, "dt": 0.02, "envelope": envelope, **strength},
    )
    assert (
        cli(
            "motions", study, "--count", 600, "--seed", 77, "--out", tmp_path / "motions"
        ).returncode
        == 0
    )
    table = np.loadtxt(tmp_path / "motions/motions.csv", delimiter=",", skiprows=1)
    assert np.abs(table[:, 1:]).max(axis=0).mean() == pytest.approx(
        strength["pga"] * strength.get("g", 1), rel=0.03
    )
    assert np.loadtxt(tmp_path / "motions/motion1-dof1.txt") == pytest.approx(table[:, 1], rel=1e-7)


def test_rms_sets_the_strongest_shaking(tmp_path):
    motion = load_study(
        write_study(
            tmp_path, excitation={**{k: v for k, v in KT.items() if k != "intensity"}, "rms": 0.7}
        )
    ).excitation.motion()
    assert motion.sample(4000)[:, 100:].std() == pytest.approx(0.7, rel=0.01)
