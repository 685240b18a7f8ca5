"""`fit`: the choice of model, its account of the misfit, and its warnings."""

import tomllib
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal
from studies import cli_json, write_study

from upcross.excitation import Gamma, Rezaeian, response_spectrum
from upcross.workflows import StudyError, fit, load_study

DT, TIMES = 0.02, 0.02 * np.arange(1, 601)


@pytest.fixture(scope="module")
def two_humps(tmp_path_factory):
    """A record with energy near 0.2 s and near 1.5 s, which no one filter has."""
    noise = np.random.default_rng(0).standard_normal((2, 600))
    bands = [signal.butter(2, own, "bandpass", fs=50) for own in ([3.5, 7], [0.5, 0.9])]
    values = Gamma(4, 2)(TIMES) * sum(signal.lfilter(*b, own) for b, own in zip(bands, noise))
    path = tmp_path_factory.mktemp("record") / "humps.txt"
    np.savetxt(path, np.c_[TIMES, values], header="time acceleration(g)", comments="")
    return path


def test_the_best_model_holds_in_a_study(two_humps, tmp_path):
    found = cli_json("fit", two_humps, "--model-units", "in", "--out", tmp_path / "fit.toml")
    assert found["misfit"] == min(found["candidates"].values()) < 0.06
    assert not found["warnings"]
    assert [band["periods"][1] for band in found["bands"]] == [0.1, 0.3, 1, 2, 4]
    table = tomllib.loads((tmp_path / "fit.toml").read_text(encoding="utf-8"))["excitation"]
    assert table == found["excitation"]
    motion = load_study(write_study(tmp_path, excitation=table)).excitation.motion()
    periods = np.geomspace(0.1, 4, 30)
    mean = response_spectrum(motion.sample(200), motion.dt, periods).mean(axis=0) / 386.09
    gaps = np.log(mean / response_spectrum(np.loadtxt(two_humps, skiprows=1)[:, 1], DT, periods))
    assert abs(gaps.mean()) < 0.03
    assert gaps.std() < 0.15


def test_a_filter_that_cannot_fit_warns_and_a_structure_draws_it_near(two_humps, tmp_path):
    plain = fit(two_humps, "m", filter="kanai-tajimi")
    assert plain.ratio.min() < 0.85
    assert [own[:22] for own in plain.warnings[:2]] == [
        "The motion is over 15%",
        "The fit is poor, most ",
    ]
    period = plain.periods[plain.ratio.argmin()]
    study = write_study(tmp_path, model={"parameters": {"k": (2 * np.pi / period) ** 2}})
    weighed = fit(two_humps, "m", filter="kanai-tajimi", model=study)
    (own,) = weighed.at_model_periods
    assert own["period"] == pytest.approx(period)
    assert abs(np.log(own["ratio"])) < 0.6 * abs(np.log(plain.ratio.min()))
    assert "unsafe" in replace(plain, model_periods=(period,)).warnings[0]
    assert "could not be checked" in replace(plain, model_periods=(20.0,)).warnings[0]
    by_script = fit(two_humps, "m", filter="spectrum", model=tmp_path / "model.py")
    assert by_script.model_periods == pytest.approx([np.pi / 4])
    assert "structure" in by_script.plot().get_legend().get_texts()[-1].get_text()


def test_a_parameter_on_its_bound_warns(tmp_path):
    np.savetxt(tmp_path / "hum.txt", np.sin(12 * TIMES) + 0.001 * np.sin(TIMES**2))
    found = fit(tmp_path / "hum.txt", "m", units="g", dt=DT, filter="kanai-tajimi")
    assert any(own.startswith("zeta ended on a bound") for own in found.warnings)
    with pytest.raises(StudyError, match="one or more records"):
        fit([], "m")


def test_rezaeians_parameters_come_back(tmp_path):
    true = Rezaeian(1.2, 8.0, 6.0, 25.0, 0.3, 9.80665, 20.0, DT, omega_rate=-1.2)
    files = [tmp_path / f"{number}.txt" for number in range(12)]
    for file, values in zip(files, true.sample(12)):
        np.savetxt(file, values)
    table = fit(files, "cm", units="m/s2", dt=DT, filter="rezaeian").table()
    wanted = {"arias": 120, "g": 980.665, "d5_95": 8, "t_mid": 6, "omega": 25}
    assert {key: table[key] for key in wanted} == pytest.approx(wanted, rel=0.1)
    assert [table["zeta"], table["omega_rate"]] == pytest.approx([0.3, -1.2], rel=0.25)
    assert load_study(write_study(tmp_path, excitation=table)).excitation.motion().arias > 100
