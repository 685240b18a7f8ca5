"""One made-up hazard curve, as each program and each person would write it."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtr
from studies import solve, write_study

from upcross.reliability.risk.curve import HazardCurve
from upcross.workflows import StudyError, check, load_study
from upcross.workflows.report.page import report_html
from upcross.workflows.results.text import check_text

LEVELS, RATES = np.array([0.1, 0.3, 1.0]), np.array([2e-2, 2e-3, 5e-5])
G = 9.80665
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
        (columns("Site,Rome\nLatitude,41.9\nPGA,rate", LEVELS, RATES), {}),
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


# Titles and headings, each with what it means: a unit's size in g, a period, a kind of value.
IDLE = [
    *("", "Site A, 5% damping", "Vs30 = 760 m/s", "10% in 50 years", "Design life 100 years"),
    *("% made 2024-01-05, v2.1", "Return period 475 years", "g = 9.81 m/s2", "84th percentile"),
    *("2% probability of exceedance in 50 years", "Probabilistic hazard, generated", "Site G"),
    *("Depth 10 m", "Duration 15 s", "converted from cm/s2", "Annual report", "rates are not in %"),
]
UNITS = {
    **{"g": 1, "%g": 0.01, "% of g": 0.01, "mg": 0.001, "gal": 0.01 / G, "cm/s/s": 0.01 / G},
    **{"m/s2": 1 / G, "m/s²": 1 / G, "m s^-2": 1 / G, "mps2": 1 / G, "in/sec^2": 0.0254 / G},
    **{"N/kg": 1 / G, "0.01 g": 0.01, "g x 100": 0.01, "metres per second squared": 1 / G},
}
UNIT_PLACES = ["| ({})", "| [{}]", "| in {}", "Levels in {}|", "Units: {}|"]  # title|heading
PERIODS = [
    *("|Sa(0.5)", "|SA(T1=0.5s)", "|Sa (0.5 sec, 5%)", "|SA0P5", "|Sa_0.5", "|Sa at 2 Hz"),
    *("|Sa(500 ms)", "|0.5-second spectral acceleration", "|SA05", "|Sa T0.5", "SA(0.5)|IML"),
    *("T = 0.5 s|Sa", "Period: 0.5|Sa", "Hazard at 0.5 s|Sa", "For half a second|Sa"),
]
VALUES = {
    **dict.fromkeys(["|Annual rate", "|MAFE", "|λ (1/yr)", "|Rate (84th percentile)"], RATES),
    **dict.fromkeys(["|Annual rate (%)", "Values in percent|rate"], 100 * RATES),
    **dict.fromkeys(["|rate (x 1e-3)", "|rate per 1,000 years", "|rate per 1000 yr"], 1e3 * RATES),
    **dict.fromkeys(["|PoE in 50 years", "|50-yr probability", "|poe_50"], IN_50),
    **dict.fromkeys(["investigation_time=50|poe", "Exposure of fifty years|poe"], IN_50),
    **dict.fromkeys(
        ["|Probability (% in 50 years)", "Probability in 50 years|PE [%]"], 100 * IN_50
    ),
    "|Annual probability (5% damping)": 1 - np.exp(-RATES),
    "|Return period (years)": 1 / RATES,
}


def test_any_words_give_the_same_curve_or_a_refusal(tmp_path):
    taken = []

    @settings(max_examples=250, deadline=None, derandomize=True, database=None)
    @given(
        *(st.sampled_from(list(own)) for own in (IDLE, UNITS, UNIT_PLACES, PERIODS, VALUES)),
        st.sampled_from([",", ";", "\t", " ", "   "]),
        st.sampled_from([str, str.upper, str.lower]),
        st.sampled_from(["", "# "]),
        st.sampled_from([1, 1, -1]),
    )
    def write_and_read(idle, unit, place, period, kind, between, case, mark, order):
        titles, names = zip(*(own.split("|") for own in (period, place.format(unit), kind)))
        names = [names[0] + names[1], names[2]][::order]
        names = [f'"{own}"' if between == "," else own for own in names]
        head = "\n".join([*(mark + own for own in (idle, *titles) if own), between.join(names)])
        text = columns(case(head), *[LEVELS / UNITS[unit], VALUES[kind]][::order], between)
        try:
            found = hazard(tmp_path, text, measure="sa")
        except StudyError as error:
            assert re.search(r"hazard\.\w+|investigation_time", str(error)), text
            return taken.append(False)
        assert np.array(found.curve) == pytest.approx(np.array([LEVELS, RATES]), rel=1e-6), text
        assert found.measured_periods == [0.5], text
        taken.append(True)

    write_and_read()
    assert np.mean(taken) > 0.2  # so refusing everything does not pass


@pytest.mark.parametrize(
    ("head", "levels", "values", "keys"),
    [
        ("Converted to m/s2\nPGA,rate", G * LEVELS, RATES, {"units": "m/s2"}),
        ("PGA,rate", 100 * G * LEVELS, RATES, {"units": "gal"}),
        ("Values in %\nPGA (g),rate", LEVELS, 100 * RATES, {"factor": 0.01}),
        ("Over 50 years\nPGA,rate", LEVELS, 50 * RATES, {"investigation_time": 50}),
        ("Hazard at 1 s\nSa,rate", LEVELS, RATES, {"period": 1.0}),
        ("A frame with 2% damping\nSa,rate", LEVELS, RATES, {"damping": 0.05}),
        ("Tasa,PGA", RATES, LEVELS, {"name": 1, "values": "rate"}),
    ],
)
def test_a_refusal_names_the_key_that_settles_it(tmp_path, head, levels, values, keys):
    text = columns(head, levels, values)
    with pytest.raises(StudyError, match=next(iter(keys))):
        hazard(tmp_path, text)
    found = hazard(tmp_path, text, **keys)
    assert np.array(found.curve) == pytest.approx(np.array([LEVELS, RATES]), rel=1e-6)


@pytest.mark.parametrize("first", ["ca. 0.02,0.1", "<0.02,~0.1", "0.02 g,", "0.02,0.1,note"])
@pytest.mark.parametrize("head", ["Sa(0.5 s) (g),annual rate", "Site 1, 2024\nSa(1),rate"])
def test_a_first_row_with_a_slip_is_no_heading(tmp_path, head, first):
    with pytest.raises(StudyError, match=f"line {len(head.splitlines()) + 1}: "):
        hazard(tmp_path, columns(f"{head}\n{first}", LEVELS, RATES), values="rate")


@pytest.mark.parametrize(
    ("text", "keys", "warning"),
    [
        (columns("PGA,Annual rate (84th percentile)", LEVELS, RATES), {}, "quantile 0.84"),
        (columns("Median curve\nPGA,rate", LEVELS, RATES), {}, "quantile 0.5"),
        (OPENQUAKE.replace("imt=", "kind='rlz-003', imt="), {"site": 2}, "branch.*rlz-003"),
        (columns("Sa RotD100,rate", LEVELS, RATES), {}, "maximum direction"),
        (columns("Hazard at 1 s\nSa,rate", LEVELS, RATES), {"period": 2}, "mentions '1 s'"),
    ],
)
def test_what_is_unusual_is_said(tmp_path, text, keys, warning):
    (note,) = hazard(tmp_path, text, **keys).notes
    assert re.search(warning, note)


def test_a_small_wobble_is_levelled_on_the_safe_side(tmp_path):
    found = hazard(tmp_path, columns("PGA,rate", [0.1, 0.2, 0.3, 1], [0.02, 2e-3, 2.04e-3, 5e-5]))
    assert found.curve[1].tolist() == [0.02, 2.04e-3, 2.04e-3, 5e-5]
    assert "from 0.002 a year at 0.2 g to 0.00204 at 0.3 g" in found.notes[0]


def test_check_the_result_and_the_report_show_what_was_read(tmp_path):
    head = "Sa(0.8 s) [m/s2],Median PoE in 50 years (%)"
    (tmp_path / "curve.csv").write_text(columns(head, G * LEVELS, 100 * IN_50))
    path = write_study(tmp_path, excitation=STUDY["excitation"], hazard={"file": "curve.csv"})
    found, result = check(path), solve(path)
    assert found["hazard_read"] == result.hazard.read
    assert found["hazard_read"]["first"] == pytest.approx([0.1 * G, 100 * IN_50[0]])
    line = (
        "Sa(0.8 s) in m/s2; probability in 50 years, in %; from 63.21 at 0.9807 m/s2 to 0.2497 at"
    )
    for shown in check_text("study", found), str(result), report_html(result):
        assert line in shown
        assert "is a fractile" in shown
