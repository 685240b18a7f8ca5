"""One made-up hazard curve, as each program and each person would write it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtr

from upcross.reliability.risk.curve import HazardCurve
from upcross.workflows import StudyError, load_study

LEVELS, RATES = np.array([0.1, 0.3, 1.0]), np.array([2e-2, 2e-3, 5e-5])
IN_50 = 1 - np.exp(-50 * RATES)
STUDY = {
    "model": {"file": __file__},
    "excitation": {"soil": "firm", "g": 9.81, "duration": 2.0, "dt": 0.02},
    "response": {"type": "displacement", "node": 1, "limit": 1.0},
}


def columns(head, levels, values, between=","):
    return "\n".join([head, *(f"{x:.9g}{between}{y:.9g}" for x, y in zip(levels, values))])


def row(values):
    return ",".join(f"{own:.9E}" for own in values)


OPENQUAKE = f"""#,,,,,,,"generated_by='an engine', investigation_time=50.0, imt='SA(0.5)'"
lon,lat,depth,poe-0.005,poe-0.1,poe-0.3,poe-1.0,poe-2.0
10.0,45.0,0.0,1.0,{row(IN_50 / 2)},0.0
10.5,45.5,0.0,1.0,{row(IN_50)},0.0
"""
USGS = f"""name,lon,lat,0.1,0.3,1.0
Here,-118.25,34.05,{row(2 * RATES)}
"There, too",-122.4,37.75,{row(RATES)}
"""


def hazard(folder, text, **keys):
    (folder / "curve.csv").write_text(text, encoding="utf-8")
    return load_study({**STUDY, "hazard": {"file": str(folder / "curve.csv"), **keys}}).hazard


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (columns("PGA (g),Annual frequency of exceedance", LEVELS, RATES), {}),
        (columns("Return period (years);PGA", 1 / RATES, LEVELS, ";").replace(".", ","), {}),
        (columns("PGA [m/s2],PoE in 50 years (%)", 9.80665 * LEVELS, 100 * IN_50), {}),
        (columns("pga\tannual probability", LEVELS, 1 - np.exp(-RATES), "\t"), {}),
        (columns("", LEVELS[::-1], RATES[::-1], " "), {"measure": "pga", "values": "rate"}),
        (columns("iml,poe", LEVELS, IN_50), {"measure": "sa", "investigation_time": 50}),
        (OPENQUAKE, {"site": [10.5, 45.5]}),
        (OPENQUAKE, {"site": 2, "measure": "sa", "period": 0.5}),
        (USGS, {"site": "there, TOO", "measure": "pga"}),
    ],
)
def test_every_layout_gives_the_same_curve(tmp_path, text, keys):
    found = hazard(tmp_path, text, **keys)
    assert np.array(found.curve) == pytest.approx(np.array([LEVELS, RATES]), rel=1e-6)
    assert text is not OPENQUAKE or found.measured_periods == [0.5]


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (columns("", LEVELS, RATES), {"measure": "pga"}, "does not say what its values are"),
        (columns("PGA,poe", LEVELS, IN_50), {}, "give investigation_time"),
        (
            columns("PGA,rate", LEVELS, RATES),
            {"values": "probability"},
            "rate, not its probability",
        ),
        (columns("PGA,rate", LEVELS, RATES[[0, 2, 1]]), {}, r"rises, from 5e-05 a year at 0.3 g"),
        (columns("PGA,rate", LEVELS, [1e-2, 0, 0]), {}, "needs two levels"),
        (columns("level,rate", LEVELS, RATES), {}, "needs measure"),
        (OPENQUAKE, {}, r"has 2 sites.*\[10, 45\]; \[10.5, 45.5\]"),
        (OPENQUAKE, {"site": [11.0, 45.0]}, "has no site"),
        (OPENQUAKE, {"site": 1, "measure": "pga"}, "is for sa, and not for 'pga'"),
        (OPENQUAKE, {"site": 1, "period": 1.0}, "Sa at 0.5 s, not at 1 s"),
        (OPENQUAKE, {"site": 1, "investigation_time": 1}, "is for 50 years"),
        (OPENQUAKE.replace("SA(0.5)", "PGV"), {"site": 1}, "is for pgv"),
        (OPENQUAKE.partition("\n")[2], {"site": 1, "measure": "pga"}, "give investigation_time"),
        (USGS.replace("34.05", "n/a"), {"site": 1}, "line 2: 'n/a' is not a number"),
    ],
)
def test_nothing_is_guessed(tmp_path, text, keys, message):
    with pytest.raises(StudyError, match=message):
        hazard(tmp_path, text, **keys)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.floats(1, 4), st.floats(0.05, 5), st.floats(0.1, 0.8))
def test_a_power_law_and_a_lognormal_give_the_closed_form(slope, median, dispersion):
    curve = HazardCurve(LEVELS, 1e-4 * LEVELS**-slope)
    ends = median * np.exp([-9 * dispersion, 9 * dispersion])
    rate = curve.accumulated(lambda x: ndtr(np.log(x / median) / dispersion), *ends)[1][-1]
    exact = 1e-4 * median**-slope * np.exp((slope * dispersion) ** 2 / 2)
    assert rate == pytest.approx(exact, rel=1e-3)
