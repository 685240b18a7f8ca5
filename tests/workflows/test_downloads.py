"""Made-up curves and spectra in the layouts of the services that people download them from."""

import json
import time
from pathlib import Path

import numpy as np
import pytest

from upcross.workflows.inputs.spectra import read_spectrum
from upcross.workflows.study.hazard import Hazard
from upcross.workflows.study.spectrum import Spectrum

LEVELS, RATES = [0.1, 0.3, 1.0], np.array([2e-2, 2e-3, 5e-5])
PERIODS, SA = [0, 0.2, 0.5, 1.0, 2.0], np.array([0.3, 0.7, 0.5, 0.26, 0.11])
# Only Sa(0.5) has the rates themselves, so no other curve can pass for it.
MEASURES = {"PGA": 3, "SA0P5": 1, "SA1P0": 0.5}


def joined(values, between=","):
    return between.join(f"{own:.9g}" for own in values)


def chances(times, years, between=","):
    return joined(-np.expm1(-years * times * RATES), between)


def usgs_2014(names, data):
    curves = [
        {
            "metadata": {"imt": {"value": imt}, "xlabel": "Ground Motion (g)", names[0]: LEVELS},
            "data": [{**own, names[1]: list(times * part * RATES)} for own, part in data],
        }
        for imt, times in MEASURES.items()
    ]
    return json.dumps({"status": "success", "response": curves})


DYNAMIC = usgs_2014(
    ("xvalues", "yvalues"), [({"component": "Grid"}, 0.4), ({"component": "Total"}, 1)]
)
GRIDDED = usgs_2014(
    ("xvals", "yvals"),
    [({"longitude": -118.0, "latitude": 34.0}, 2), ({"longitude": -118.05, "latitude": 34.0}, 1)],
)
USGS_2023 = json.dumps(
    {
        "request": {"longitude": -118, "latitude": 34, "vs30": 760, "imts": list(MEASURES)},
        "response": {
            "metadata": {"xlabel": "Ground Motion (g)", "ylabel": "Annual Frequency of Exceedence"},
            "hazardCurves": [
                {
                    "imt": {"value": imt, "display": "a name"},
                    "data": [
                        {"component": name, "values": {"xs": LEVELS, "ys": list(part * RATES)}}
                        for name, part in (("Total", times), ("Fault", 0.3))
                    ],
                }
                for imt, times in MEASURES.items()
            ],
        },
    }
)
NRML = '<?xml version="1.0"?>\n<nrml xmlns="urn:nrml" xmlns:gml="urn:gml">{}</nrml>'
POINT = "<gml:Point><gml:pos>{} 45.0</gml:pos></gml:Point>"
NRML_CURVES = NRML.format(
    "".join(
        f'<hazardCurves IMT="SA" saPeriod="{period}" saDamping="5.0" investigationTime="50.0" '
        f'statistics="mean"><IMLs>{joined(LEVELS, " ")}</IMLs>'
        + "".join(
            f"<hazardCurve>{POINT.format(lon)}<poEs>{chances(times * own, 50, ' ')}</poEs>"
            "</hazardCurve>"
            for lon, own in ((10, 1), (11, 2))
        )
        + "</hazardCurves>"
        for period, times in ((0.5, 1), (1.0, 0.5))
    )
)
NRML_03 = NRML.format(
    '<hazardResult><config><hazardProcessing saDamping="0.05" saPeriod="0.5" '
    'investigationTimeSpan="50.0"/></config><hazardCurveField statistics="mean" '
    f'quantileValue="0.5"><IML IMT="SA">{joined(LEVELS, " ")}</IML><HCNode><site>'
    f"{POINT.format(10)}</site><hazardCurve><poE>{chances(1, 50, ' ')}</poE></hazardCurve>"
    "</HCNode></hazardCurveField></hazardResult>"
)
OLDER = (
    "# mean, investigation_time=50.0\nlon,lat,depth,PGA-0.1,PGA-0.3,PGA-1.0,"
    f"SA(0.5)-0.1,SA(0.5)-0.3,SA(0.5)-1.0\n10,45,0,{chances(3, 50)},{chances(1, 50)}\n"
)
# Its rows leave out the zeros at their ends.
NEW_ZEALAND = (
    "date-time: 01/01/2025,NSHM model version: none\nlat,lon,vs30,period,statistic,"
    + ",".join(f"annual poe - {level} g" for level in (*LEVELS, 9))
    + "".join(
        f"\n-41.3,174.8,{vs30},SA(0.5),{statistic},{chances(soil * times, 1)}"
        for vs30, soil in ((400, 1), (250, 0.5))
        for statistic, times in (("0.9", 2), ("mean", 1))
    )
)
COLUMNS = "No,Level (g),Rate PGA,Rate SA(0.5),Rate SA(1.0)\n" + "\n".join(
    joined([number, level, *(times * rate for times in MEASURES.values())])
    for number, (level, rate) in enumerate(zip(LEVELS, RATES))
)


def saved(folder, text, name="download"):
    (folder / name).write_text(text, encoding="utf-8")
    return str(folder / name)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (DYNAMIC, {"period": 0.5}),
        (GRIDDED, {"site": [-118.05, 34], "period": 0.5}),
        (USGS_2023, {"period": 0.5}),
        (NRML_CURVES, {"site": 1, "period": 0.5}),
        (NRML_03, {}),
        (OLDER, {"measure": "sa"}),
        (NEW_ZEALAND, {"vs30": 400}),
        (NEW_ZEALAND, {"vs30": 250, "statistic": 0.9}),
        (COLUMNS, {"period": 0.5}),
    ],
    ids=lambda own: "text" if isinstance(own, str) else None,
)
def test_a_curve_is_chosen_by_keys_and_never_without_them(tmp_path, text, keys):
    found = Hazard(file=saved(tmp_path, text), **keys)
    assert np.array(found.curve) == pytest.approx(np.array([LEVELS, RATES]), rel=1e-6)
    assert found.measured_periods == [0.5]
    assert bool(found.notes) == (text is NEW_ZEALAND)
    for key in keys.keys() - {"statistic"}:
        with pytest.raises(ValueError, match=rf"Set hazard\.{key} "):
            Hazard(**{"file": found.file, "measure": "sa", **keys, key: None})


@pytest.mark.parametrize(
    ("text", "keys", "cause"),
    [
        (DYNAMIC, {"period": 0.7}, r"no period 0.7.*0.5; 1"),
        (DYNAMIC.replace("Total", "Slab"), {"period": 0.5}, "no total hazard curve"),
        (DYNAMIC.replace("0.02,", "null,"), {"period": 0.5}, "'None' in yvalues is not a number"),
        (DYNAMIC.replace("0.1, ", ""), {"period": 0.5}, "2 xvalues and 3 yvalues"),
        (USGS_2023, {"period": 0.5, "vs30": 400}, "no vs30 400"),
        (NRML_03.replace("0.05", "0.02"), {}, "damping of 0.02"),
        (NEW_ZEALAND.replace("\n-41.3", "\n#N/A", 1), {}, "line 3: '#N/A' is not a number"),
        (NRML_03[:-9], {}, "cannot be read as JSON or XML"),
        ("# investigation_time=50\nlon,lat,PGA-0.1,PGA-0.02\n1,2,0.3,0.5", {}, "hazard map"),
    ],
    ids=lambda own: own[:20] if isinstance(own, str) else None,
)
def test_doubtful_curves_are_refused(tmp_path, text, keys, cause):
    with pytest.raises(ValueError, match=cause):
        Hazard(file=saved(tmp_path, text), **keys)


def test_a_name_may_be_all_that_tells_the_period_and_the_statistic(tmp_path):
    text = f"# investigation_time=1.0\nlon,lat,poe-0.1,poe-0.3,poe-1.0\n10,45,{chances(1, 1)}"
    file = saved(tmp_path, text, "quantile_curve-0.15-SA(0.5)_7.csv")
    with pytest.raises(ValueError, match=r"sa\(0.5.*set hazard.period"):
        Hazard(file=file, measure="sa")
    assert "quantile 0.15" in Hazard(file=file, measure="sa", period=0.5).notes[0]


ENTITIES = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: "[" * 100_000, "nested"),
        (lambda: '{"a":' * 100 + "1" + "}" * 100, "nested"),
        (lambda: "<nrml>" + "<a>" * 100_000, "nested"),
        (lambda: "[" + "[]," * 300_000 + "[]]", "too large"),
        (lambda: '{"xs":[' + "1," * 1_000_000 + '1],"ys":[1]}', "too large"),
        (lambda: "<nrml>" + " " * 17_000_000, "too large"),
        (lambda: f'<!DOCTYPE nrml [<!ENTITY e0 "a">{ENTITIES}]><nrml>&e9;</nrml>', "DOCTYPE"),
    ],
)
def test_huge_or_deep_documents_are_refused_quickly(tmp_path, make, cause):
    file, start = saved(tmp_path, make()), time.process_time()
    with pytest.raises(ValueError, match=cause):
        Hazard(file=file)
    assert time.process_time() - start < 2


NAMES = ["PGA", *(f"SA({period})" for period in PERIODS[1:])]
UNIFORM = (
    "#,\"kind='mean', investigation_time=50.0\"\nlon,lat,"
    + ",".join(f"{poe}~{name}" for poe in ("0.100000", "0.020000") for name in (*NAMES, "PGV"))
    + f"\n10,45,{joined([*SA / 2, 9, *SA, 20])}"
)
NRML_UNIFORM = NRML.format(
    "".join(
        f'<uniformHazardSpectra investigationTime="50.0" poE="{poe}"><periods>'
        f"{joined(PERIODS, ' ')}</periods><uhs>{POINT.format(10)}<IMLs>{joined(times * SA, ' ')}"
        "</IMLs></uhs></uniformHazardSpectra>"
        for poe, times in ((0.1, 1), (0.02, 2))
    )
)
KINDS = {"multiPeriodDesignSpectrum": 1, "multiPeriodMCErSpectrum": 1.5, "verticalMCErSpectrum": 2}
SPECTRA = {name: {"periods": PERIODS, "ordinates": list(own * SA)} for name, own in KINDS.items()}
ASCE = json.dumps({"response": {"data": {"sds": 0.6, **SPECTRA}}})


def table(head, *columns, labels=("PGA", *PERIODS[1:])):
    rows = (f"{label},{joined(row)}" for label, *row in zip(labels, *columns))
    return "\n".join([head, *rows])


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (UNIFORM, {"poe": 0.02}),
        (NRML_UNIFORM, {"poe": 0.1}),
        (ASCE, {"name": "multiperioddesignspectrum"}),
        (table("2% in 50 years, 5% damping\nPeriod (s),Sa (g)", SA), {}),
        (table("IMT,Sa (%g)", 100 * SA, labels=NAMES), {}),
        (table("T,Sa", SA[[1, 2, 3, 4, 0]], labels=(*PERIODS[1:], "PGA")), {}),
        ("Sa,Period\n0.3,PGA\n" + "\n".join(map(joined, zip(SA[1:], PERIODS[1:]))), {}),
        (table("Ordinates in m/s2\nT,Sa", 9.80665 * SA), {}),
        (table("T,Sa (N/kg)", 9.80665 * SA), {"units": "m/s2"}),
        (table("T (s),475 years,2475 years", SA, 2 * SA), {"name": "475 years"}),
    ],
    ids=lambda own: own[:20] if isinstance(own, str) else None,
)
def test_a_spectrum_is_chosen_by_keys_and_never_without_them(tmp_path, text, keys):
    found = Spectrum(file=saved(tmp_path, text), **keys).target()
    assert [*found.periods, *found.accelerations] == pytest.approx([*PERIODS, *SA])
    for key in keys:
        with pytest.raises(ValueError, match=rf"excitation\.spectrum\.{key} "):
            Spectrum(file=saved(tmp_path, text))


def test_a_spectrum_of_asce_7_is_said_to_be_for_the_maximum_direction(tmp_path):
    keys = {"name": "multiPeriodDesignSpectrum"}
    (note,) = read_spectrum(Path(saved(tmp_path, ASCE)), keys, "", None).notes
    assert "maximum direction" in note


@pytest.mark.parametrize("value", ["NaN", "", "about 0.3"])
def test_a_row_of_the_pga_with_a_slip_is_no_heading(tmp_path, value):
    with pytest.raises(ValueError, match=r"line [23]"):
        Spectrum(file=saved(tmp_path, table("T,Sa", SA).replace("PGA,0.3", f"PGA,{value}")))


def test_a_spectrum_has_the_damping_and_the_measure_of_its_heading(tmp_path):
    file = saved(tmp_path, table("T,Sa (2% damping)", SA))
    assert Spectrum(file=file).target().damping == 0.02
    with pytest.raises(ValueError, match=r"has damping 0\.02, and not 0\.05"):
        Spectrum(file=file, damping=0.05)
    with pytest.raises(ValueError, match="holds 'sd'"):
        Spectrum(file=saved(tmp_path, table("T,Sd", SA)))
