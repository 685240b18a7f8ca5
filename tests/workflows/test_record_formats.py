"""Made-up records in the layouts of the strong-motion agencies, and of Path series."""

import contextlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from upcross.workflows import StudyError, fit, read_record
from upcross.workflows.inputs.records import parse_channels
from upcross.workflows.inputs.suite import read_recorded

# In cm/s², and large enough for fixed columns to run together.
WAVES = np.round(
    150 * lfilter([0.3], [1, -0.9], np.random.default_rng(0).standard_normal((3, 100))), 1
)
WAVES -= np.round(WAVES.mean(axis=1, keepdims=True), 1)


def rows(values, count, form, between=""):
    lines = (values[start : start + count] for start in range(0, len(values), count))
    return "".join(between.join(form % own for own in line) + "\n" for line in lines)


def header(size, place, value):
    return [value if own == place else -999.0 for own in range(size)]


ESM = (
    "EVENT_NAME: NONE\nSAMPLING_INTERVAL_S: 0.020000\nNDATA: 100\nSTREAM: HNE\nUNITS: cm/s^2\n"
    "DATA_TYPE: ACCELERATION\nUSER1: a.py --le 0.1\nUSER5: \n" + rows(WAVES[0], 1, "%.6f")
)
KNET = (
    "Origin Time       2020/01/01 00:00:00\nSampling Freq(Hz) 50Hz\nDuration Time(s)  2\n"
    "Dir.              E-W\nScale Factor      2000(gal)/200000\nMax. Acc. (gal)   300.0\nMemo.\n"
    + rows(np.round(100 * WAVES[0]) - 12000, 8, "%8d ")
)
COSMOS = "".join(
    f"Corrected acceleration    (Format v01.20 with 13 text lines)\nNowhere\n"
    f"Sta Chan   {place}:{name:7} (Rcrdr Chan  ?) Location:\n"
    " 100 Real-header values follow on  20 lines, Format= (5F15.6)\n"
    + rows([0.005 if i == 33 else own for i, own in enumerate(header(100, 61, 20.0))], 5, "%15.6f")
    + '   1 Comment line(s) follow, each starting with a "|":\n| Resampled\n'
    "     100 acceleration pts, approx    2 secs, units=cm/sec2(04),Format=(8F10.5)\n"
    + rows(values, 8, "%10.5f")
    + "End-of-data\n"
    for place, name, values in zip((1, 2, 3), ("90 Deg", "Up", "360 Deg"), WAVES)
)
CESMD = "".join(
    f"Corrected accelerogram   00000-A0000-00000.00   Chan  {place}: {name}     from\n"
    f"Uncorrected Accelerogram Data\nChan  {place}: {name}\n    1  100    012000\n"
    "   100 points of accel data equally spaced at  .020 sec, in cm/sec2. (8f10.5)\n"
    + rows(values, 8, "%10.5f")
    + "   100 points of veloc data equally spaced at  .020 sec, in cm/sec.  (8f10.7)\n"
    + rows(values / 1000, 8, "%10.7f")
    + f"/&  ----------  End of data for channel  {place}  ----------\n"
    for place, name, values in zip((1, 2, 3), (" 90 Deg", " Up", "360 Deg"), WAVES)
)
GEONET = "".join(
    "Corrected accelerogram 20200101_000000_NONE_20 GNS Science\n"
    "Number of points   100    Duration 1.98 sec\n"
    "Instrument corrected data at 0.020 sec intervals\n"
    f"Component {name}  Accelerometer Axis\nAcceleration:  peak  -9733.1 mm/s/s at  1.0 sec\n"
    "Velocity:      peak -1.55 mm/s\nDisplacement:  peak  2.852 mm\n"
    + rows([0] * 40, 10, "%8d")
    + rows(header(60, 25, 0.02), 10, "%8.3f")
    + rows(10 * values, 10, "%8.2f")
    + 2 * rows(values / 10, 10, "%8.2f")
    for name, values in zip(("N90E", "Up", "N00E"), WAVES)
)
PEER = "Made up\nThe units are (cm/s2)\nNPTS= 100, DT= .02 SEC\n" + rows(WAVES[0], 8, "%10.2f")
TEXTS = {"esm": ESM, "knet": KNET, "cosmos": COSMOS, "cesmd": CESMD, "geonet": GEONET}


def saved(folder, text, **options):
    (folder / "record").write_text(text, **options)
    return folder / "record"


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize("options", [{}, {"encoding": "utf-16", "newline": "\r\n"}])
def test_each_format_with_its_units_and_channels(tmp_path, name, options):
    path = saved(tmp_path, TEXTS[name], **options)
    for place, wave in enumerate(WAVES[: 1 if name in ("esm", "knet") else 3], start=1):
        values, dt = read_record(path, channel=place)
        assert (values, dt) == (pytest.approx(wave / 100, abs=5e-4), 0.02)


@pytest.mark.parametrize("name", ["cosmos", "cesmd", "geonet"])
def test_several_channels(tmp_path, name):
    path = saved(tmp_path, TEXTS[name])
    with pytest.raises(StudyError, match=r"2 \(Up\).*choose one with --channel"):
        read_record(path)
    assert read_record(path, channel="up")[0] == pytest.approx(WAVES[1] / 100, abs=1e-6)
    assert read_recorded([str(path)] * 3, None).ground == pytest.approx(
        WAVES[[0, 2, 1]] / 100, abs=1e-6
    )


def test_fit_takes_the_horizontal_channels_and_names_a_vertical_one(tmp_path):
    path = saved(tmp_path, CESMD)
    both, *each = (fit(path, "m", filter="kanai-tajimi", channel=own) for own in (None, 1, 2, 3))
    assert both.target == pytest.approx((each[0].target + each[2].target) / 2)
    assert "Up is vertical" in each[1].warnings[0]
    with pytest.raises(StudyError, match="cannot be told"):
        fit(saved(tmp_path, 2 * CESMD), "m")


@pytest.mark.parametrize(
    "text",
    [
        PEER + "*** End Data ***\n\n",
        *(rows(WAVES[0], count, "%.1f", " ") for count in (2, 5, 8, 100)),
        "A record in 5 columns\n" + rows(WAVES[0], 5, "%.1f", ","),
    ],
)
def test_closing_lines_and_several_values_a_line(text):
    (found,) = parse_channels(text, Path("record"), "cm/s2", 0.02)
    assert found.values == pytest.approx(WAVES[0] / 100)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (rows(WAVES.T.ravel(), 3, "%.1f", " "), "look like columns"),
        (rows(np.outer(WAVES[0], [1, 1, 1.1]).ravel(), 3, "%.2f", " "), "look like columns"),
        (rows(np.c_[np.arange(100), WAVES[:2].T].ravel(), 3, "%.1f", " "), "look like columns"),
        (PEER[: PEER.rindex("\n", 0, -1)] + "\n** End **", "NPTS = 100, but 96"),
        (ESM.replace("TYPE: ACCELERATION", "TYPE: VELOCITY"), "line 6: it holds velocity"),
        (ESM.replace("NDATA: 100", "NDATA: 99"), "says 99 values, but 100"),
        (ESM.replace("cm/s^2", "m/s^2"), "says that its unit is m/s2"),
        (ESM.replace("0.020000", "0.01"), "--dt says"),
        (KNET.replace("(s)  2", "(s)  60"), "says 60 s, but 2 s"),
        (COSMOS.replace("cm/sec2(04)", "counts(50)"), "raw counts"),
        (COSMOS.replace("approx    2", "approx   20"), "are not 20 s"),
        (CESMD.replace("100 points of accel", "120 points of accel"), "line 19: .* should go on"),
        (GEONET.replace("Corrected", "Uncorrected"), "uncorrected"),
        (GEONET.replace(GEONET.splitlines(True)[20], ""), "do not hold 100 values"),
    ],
)
def test_doubtful_files_are_refused(text, cause):
    with pytest.raises(StudyError, match=cause):
        parse_channels(text, Path("record"), "cm/s2", 0.02)


EDIT = st.tuples(
    st.floats(0, 1), st.integers(0, 90), st.text("0123456789.,-+eE \n():/\0²", max_size=5)
)


@settings(derandomize=True, max_examples=1500, deadline=None, database=None)
@given(
    st.sampled_from([*TEXTS.values(), rows(WAVES[0], 5, "%.1f", " ")]),
    st.lists(EDIT, max_size=4),
    st.booleans(),
)
def test_fuzzed_files_give_finite_values_or_a_message(text, edits, cut):
    for place, removed, added in edits:
        start = int(place**3 * len(text))
        text = (
            text[:start] + added + text[start + removed**2 // 90 :] * (not cut or len(added) != 1)
        )
    with contextlib.suppress(StudyError):
        for channel in parse_channels(text, Path("record"), "cm/s2", 0.02):
            assert np.isfinite(channel.values).all()
            assert channel.dt == pytest.approx(0.02, rel=1e-3)
