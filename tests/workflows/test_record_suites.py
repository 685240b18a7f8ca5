"""Which made-up records a study runs: their directions, their pairs and their steps."""

import numpy as np
import pytest

from upcross.workflows import StudyError
from upcross.workflows.study.excitation import Excitation

WAVE = np.sin(0.3 * np.arange(100))
VALUES = "\n".join(f"{own:.4f}" for own in WAVE)


def peer(station, direction):
    title = f"Made-up event, 1/1/2000, {station}, {direction}"
    return f"PEER NGA RECORD\n{title}\nIN UNITS OF G\nNPTS= 100, DT= .02 SEC\n"


def recorded(folder, headers, records="*", **keys):
    for name, header in headers.items():
        (folder / name).write_text(header + VALUES)
    table = {"records": records, "dt": 0.02, **keys}
    return Excitation.model_validate(table, context={"folder": folder}).recorded()


@pytest.mark.parametrize(
    ("name", "header"),
    [
        ("c.AT2", peer("Somewhere", "UP")),
        ("c.AT2", peer("Somewhere", "DWN (A STATION 12)")),
        ("c.txt", "Channel: 1\nOrientation   : UD\n"),
        ("c.txt", "Vertical acceleration\n"),
        ("c.txt", "acc_z\n"),
        *((name, "") for name in ("c-UP.txt", "c_V.dat", "c.HNZ.txt", "c.UD", "cELCDWN.txt")),
    ],
)
def test_a_vertical_channel_is_left_out_with_a_warning(tmp_path, name, header):
    level = {"a-up.AT2": peer("Up the Hill", "090"), "backup_v2.txt": ""}
    records, (note,) = recorded(tmp_path, {**level, name: header})
    assert [own.name for own in records] == list(level)
    assert f"vertical channel(s) were left out: {name}" in note
    records, (note,) = recorded(tmp_path, {}, as_listed=True)
    assert (len(records), "vertical" in note) == (3, True)


@pytest.mark.parametrize(
    ("first", "second", "dof", "cause"),
    [
        (peer("A", "000"), peer("B", "090"), [1, 2], "not the directions of one record"),
        ("Station: A\n", "Station: B\n", [1, 2], "'A' and 'B'"),
        ("Station: A\nEvent: 1\n", "Station: A\nEvent: 2\n", [1, 2], "'1' and '2'"),
        (peer("A", "UP"), peer("A", "090"), [1, 2], "vertical channel shakes dof 1"),
        (peer("A", "000"), peer("A", "UP"), [1, 2], "vertical channel shakes dof 2"),
    ],
)
def test_a_slip_in_a_pair_is_refused(tmp_path, first, second, dof, cause):
    files = {"a-x": first, "a-y": second, "b-x": "", "b-y": ""}
    with pytest.raises(StudyError, match=f"{cause}.*as_listed"):
        recorded(tmp_path, files, [["*-x", "*-y"]], dof=dof)


@pytest.mark.parametrize(
    ("names", "warning"),
    [
        ("a-x a-y RSN1_ST000.txt RSN1_ST090.txt gm1a gm1b q.NS q.EW", None),
        ("a-x b-y c-x c-y", "a-x + b-y (their names differ"),
        ("120111 120122 c-x c-y", "120111 + 120122 (their names differ"),
        ("a-x a-x c-x c-y", "the same direction twice"),
        ("a-x a-up c-x c-up", "vertical channel shakes dof 2"),
    ],
)
def test_names_that_do_not_pair_get_a_warning(tmp_path, names, warning):
    pairs = np.reshape(names.split(), (-1, 2)).tolist()
    records, notes = recorded(tmp_path, dict.fromkeys(names.split(), ""), pairs, dof=[1, 2])
    assert len(records) == len(pairs)
    assert [warning in own for own in notes] == [True] * bool(warning)


def test_each_record_has_its_own_step(tmp_path):
    files = {"a": "", "b1": "", "c": "", "d": "Time step (ms): 4\n", "e": "Sampling rate 40 Hz\n"}
    records, _ = recorded(tmp_path, files, record_dt={"A": 0.01, "b*": 0.005})
    assert [own.dt for own in records] == [0.01, 0.005, 0.02, 0.004, 0.025]
    for steps, cause in (
        ({"d": 0.01}, "0.004 s, but excitation.record_dt says"),
        ({"f": 0.01}, "'f' is none of the records"),
        ({"b1": 0.01, "b*": 0.02}, "2 different steps"),
    ):
        with pytest.raises(ValueError, match=cause):
            recorded(tmp_path, {}, record_dt=steps)


def test_a_title_with_as_many_words_as_there_are_values_a_line(tmp_path):
    rows = "\n".join(" ".join(f"{own:.4f}" for own in row) for row in WAVE.reshape(-1, 5))
    for name in "ab":
        (tmp_path / name).write_text(f"Acceleration time series in m/s/s\n{rows}")
    assert recorded(tmp_path, {})[0][0].ground[0] == pytest.approx(WAVE, abs=1e-4)
