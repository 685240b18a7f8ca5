"""The keys of [model] that get a study past a script's habits, and the refusals that offer them."""

import json
import math
import os
import re
import subprocess
import tomllib

import numpy as np
import pytest
import tomli_w
from studies import COMMAND, OSCILLATOR, SHORT, cli, solve, write_study

from upcross.workflows import StudyError, check

PYTHON = """\
import sys
import numpy as np
import openseespy.opensees as ops
ops.wipe(); ops.model("basic", "-ndm", 1, "-ndf", 1)
ops.node(0, 0.0); ops.node(1, 0.0, "-mass", 1.0); ops.fix(0, 1)
ops.uniaxialMaterial("Elastic", 1, float(STIFFNESS))
ops.element("zeroLength", 1, 0, 1, "-mat", 1, "-dir", 1); ops.rayleigh(0.8, 0, 0, 0)
"""
TCL = """\
model basic -ndm 1 -ndf 1
node 0 0.0; node 1 0.0 -mass 1.0; fix 0 1
uniaxialMaterial Elastic 1 STIFFNESS
element zeroLength 1 0 1 -mat 1 -dir 1; rayleigh 0.8 0 0 0
"""


def study_of(folder, files, /, **model):
    """The first file is the script. The study has no response, which `check` needs none of."""
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    tables = {"model": {"file": next(iter(files)), **model}, "excitation": SHORT}
    (folder / "study.toml").write_text(tomli_w.dumps(tables))
    return folder / "study.toml"


def stiffness(study):
    return (2 * math.pi / check(study)["periods"][0]) ** 2


def offered(study):
    """The lines that the refusal prints, as a table."""
    with pytest.raises(StudyError) as refusal:
        check(study)
    lines = re.findall(r"\n  (\w+ = .*)", str(refusal.value).partition("may help:")[2])
    return tomllib.loads("\n".join(lines).replace("= ...", "= 0"))


NOTEBOOK = {
    "cells": [
        {"cell_type": "code", "source": text}
        for text in (PYTHON.replace("STIFFNESS", "64"), "x = 1\nopen('gone.txt')")
    ]
}
FAILING = {
    "at a plot": ({"m.py": PYTHON + "\n# a plot\nprint(\n  1 / 0)\n"}, 11),
    "in a function that does nothing else": (
        {"m.py": "def show(x): 1 / x\nshow(1)\n" + PYTHON + "show(0)"},
        10,
    ),
    "after a wipe": ({"m.py": PYTHON + "ops.wipe()\nopen('gone.txt')"}, 8),
    "in a helper that builds": (
        {"m.py": "from parts import frame", "parts/frame.py": PYTHON + "open('gone.txt')"},
        "parts/frame.py:8",
    ),
    "in a notebook": ({"m.ipynb": json.dumps(NOTEBOOK)}, "cell 2:2"),
    "in Tcl": ({"m.tcl": TCL + "if {1} {\n  open gone.txt\n}"}, 6),
    "in a sourced file": (
        {"m.tcl": "source parts/frame.tcl", "parts/frame.tcl": TCL + "DisplayModel2D 1"},
        "parts/frame.tcl:5",
    ),
}


@pytest.mark.parametrize("habit", FAILING)
def test_a_refusal_offers_the_stop_that_works(tmp_path, habit):
    files, line = FAILING[habit]
    files = {name: text.replace("STIFFNESS", "64") for name, text in files.items()}
    assert offered(study_of(tmp_path, files)) == {"stop_at": line}
    assert stiffness(study_of(tmp_path, files, stop_at=line)) == pytest.approx(64)


@pytest.mark.parametrize(
    ("stop", "cause"),
    [
        (4, "no element yet"),
        (9, "never comes to the line"),
        (99, "has line 99, and m.py has no statement"),
        ("other.py:3", "never comes to the line"),
        ("line three", "stop_at must be"),
        (0, "stop_at must be"),
        ("cell 2", "in a notebook"),
    ],
)
def test_a_stop_that_cannot_be_made_is_refused(tmp_path, stop, cause):
    files = {"m.py": PYTHON.replace("STIFFNESS", "64") + "if False:\n    print()"}
    with pytest.raises(StudyError, match=cause):
        check(study_of(tmp_path, files, stop_at=stop))


@pytest.mark.parametrize(
    ("name", "script"),
    [
        ("m.py", "dt = open(\n'gone.txt')\nfor line in dt:\n    print(line)\n" + PYTHON),
        ("m.tcl", "set dt [open \\\ngone.txt]; puts $dt\nwhile {1} {\n  gets $dt}\n" + TCL),
    ],
)
def test_a_record_that_is_read_before_the_model_is_made_can_be_skipped(tmp_path, name, script):
    files = {name: script.replace("STIFFNESS", "64")}
    assert offered(study_of(tmp_path, files)) == {"skip": [1]}
    found = check(study_of(tmp_path, files, skip="2-3"))
    assert found["periods"] == pytest.approx([2 * math.pi / 8])
    assert (found["script"]["left_out"], found["warnings"]) == (["line 2-3, by model.skip"], [])
    with pytest.raises(StudyError, match="skip has line 70-80"):
        check(study_of(tmp_path, files, skip=["2-3", "70-80"]))


def test_skipping_a_part_of_the_model_is_remarked_on(tmp_path):
    helper = PYTHON.replace("STIFFNESS", "64") + "def heavy(): ops.mass(1, 4.0)\nheavy()"
    study = study_of(tmp_path, {"m.py": "import frame", "frame.py": helper}, skip="frame.py:9")
    assert stiffness(study) == pytest.approx(64)
    assert "leaves out `mass` at frame.py, line 8" in str(check(study)["warnings"])


def test_openseespy_stands_in_for_an_author_s_own_build(tmp_path):
    script = PYTHON.replace("STIFFNESS", "64").replace("openseespy.opensees", "opensees")
    found = check(study_of(tmp_path, {"m.py": script}))
    assert found["periods"] == pytest.approx([2 * math.pi / 8])
    assert "OpenSeesPy took its place" in str(found["warnings"])
    with pytest.raises(StudyError, match="AttributeError"):
        check(study_of(tmp_path, {"m.py": script + "ops.myElement(1)"}))


def test_eigen_may_be_called_twice(tmp_path):
    script = TCL.replace("STIFFNESS", "64") + "eigen -fullGenLapack 1\n" * 2
    assert stiffness(study_of(tmp_path, {"m.tcl": script})) == pytest.approx(64)


READ = "[gets [open {%s}]]"


@pytest.mark.parametrize(
    ("name", "value", "key", "given"),
    [
        ("s/m.py", "np.loadtxt('data/k.txt')", "folder", "."),
        ("s/m.tcl", READ % "data/k.txt", "folder", "."),
        ("m.py", "sys.argv[2]", "arguments", ["a b", 25]),
        ("m.tcl", "[lindex $argv 1]", "arguments", ["a b", 25]),
        ("m.py", "k", "parameters", {"k": 25}),
        ("m.tcl", "$k", "parameters", {"k": 25}),
    ],
)
def test_what_a_script_expects_from_outside(tmp_path, name, value, key, given):
    script = (TCL if name.endswith("tcl") else PYTHON).replace("STIFFNESS", value)
    files = {name: script, "data/k.txt": "25\n"}
    assert key in offered(study_of(tmp_path, files))
    assert stiffness(study_of(tmp_path, files, **{key: given})) == pytest.approx(25)


def test_a_name_that_another_file_gives_is_not_taken_for_a_parameter(tmp_path):
    files = {
        "m.py": "from sizes import *\n" + PYTHON.replace("STIFFNESS", "k"),
        "sizes.py": "k = 9",
    }
    with pytest.raises(StudyError, match="takes 'k' from another file"):
        check(study_of(tmp_path, files, parameters={"k": 25.0}))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("m.py", r"np.loadtxt('data\\K.TXT')"),
        ("m.py", "open('data/k.txt').read()"),
        ("m.py", "[__import__('os').chdir('DATA'), np.genfromtxt(fname='K.txt')][1]"),
        ("m.tcl", "[cd data; gets [open K.txt]]"),
    ],
)
def test_names_are_found_as_on_windows(tmp_path, name, value):
    script = (TCL if name.endswith("tcl") else PYTHON).replace("STIFFNESS", value)
    assert stiffness(study_of(tmp_path, {name: script, "Data/k.txt": "25\n"})) == pytest.approx(25)


def test_a_file_in_another_case_is_followed_by_the_store(tmp_path):
    study = write_study(tmp_path, PYTHON.replace("STIFFNESS", "np.loadtxt('K.TXT')"))
    for k, runs in (64, True), (64, False), (25, True):
        (tmp_path / "k.txt").write_text(f"{k}\n")
        result = solve(study)
        assert result.periods[0] == pytest.approx(2 * math.pi / math.sqrt(k))
        assert bool(result.fe_runs) == runs
        (tmp_path / f"notes {k}.txt").touch()


@pytest.mark.parametrize(
    "pool",
    [
        "from multiprocessing import Pool\nwith Pool(2) as pool: pool.map(shake, [25, 25])",
        "import multiprocessing as m\nm.get_context('spawn').Pool().apply_async(shake, [25]).get()",
        "import concurrent.futures as cf\nlist(cf.ProcessPoolExecutor(2).map(shake, [25]))",
        "import joblib\njoblib.Parallel(2, backend='loky')([joblib.delayed(shake)(25)] * 2)",
    ],
)
def test_pools_of_processes_run_in_line(tmp_path, pool):
    script = OSCILLATOR.replace("build", "shake") + (
        '    ops.timeSeries("Trig", 1, 0.0, 1.0, 0.3); ops.analysis("Transient")\n'
        '    ops.pattern("UniformExcitation", 1, 1, "-accel", 1); ops.analyze(9, 0.01)\n'
    )
    found = check(study_of(tmp_path, {"m.py": script + pool}))
    assert found["periods"] == pytest.approx([2 * math.pi / 5])
    assert (found["script"]["stopped_at"], found["warnings"]) == ("earthquake", [])


STOREYS = """\
import openseespy.opensees as ops
ops.model("basic", "-ndm", 1, "-ndf", 1); ops.node(0, 0.0); ops.fix(0, 1)
ops.uniaxialMaterial("Elastic", 1, 400.0)
for floor in (1, 2, 3):
    ops.node(floor, 0.0, "-mass", 1.0)
    ops.element("zeroLength", floor, floor - 1, floor, "-mat", 1, "-dir", 1)
ops.rayleigh(3.0, 0, 0, 0); ops.eigen("-fullGenLapack", 2); ops.modalDamping(0.1)
"""
OMEGAS = 40 * np.sin(np.pi * np.array([1, 3, 5]) / 14)


@pytest.mark.parametrize(
    ("where", "anchors"),
    [({}, OMEGAS[::2]), ({"modes": [1, 2]}, OMEGAS[:2]), ({"periods": 1.0}, [2 * np.pi] * 2)],
)
def test_the_study_s_damping_takes_the_place_of_the_script_s(tmp_path, where, anchors):
    found = check(study_of(tmp_path, {"m.py": STOREYS}, damping={"ratio": 0.03, **where}))
    ratios = 0.03 * (np.prod(anchors) / OMEGAS + OMEGAS) / np.sum(anchors)
    assert found["damping_ratios"] == pytest.approx(ratios, rel=1e-3)
    assert (found["script"]["left_out"], found["warnings"]) == (["its own damping"], [])


def test_the_study_s_damping_has_a_gradient(tmp_path):
    tables = {"sensitivity": {"parameters": ["model.damping.ratio"]}}
    script = OSCILLATOR.replace("k, c)", "k)")
    keyed = solve(write_study(tmp_path / "a", script, model={"damping": {"ratio": 0.05}}, **tables))
    written = solve(write_study(tmp_path / "b", sensitivity={"parameters": ["c"]}))
    assert keyed.probability == pytest.approx(written.probability, rel=1e-3)
    assert keyed.elasticity["model.damping.ratio"] == pytest.approx(
        written.elasticity["c"], rel=0.01
    )


def test_a_mode_that_the_model_lacks_is_refused(tmp_path):
    with pytest.raises(StudyError, match=r"modes has 4, and only 3"):
        check(study_of(tmp_path, {"m.py": STOREYS}, damping={"ratio": 0.03, "modes": [1, 4]}))


FIBRES = """\
model basic -ndm 3 -ndf 6
node 0 0 0 0; node 1 0 0 1 -mass 0 0 0 0 0 1; fix 0 1 1 1 1 1 1; mass 1 1e-3 1e-3 0 0 0 1
uniaxialMaterial Elastic 1 1e6
section Fiber 1 {patch rect 1 4 4 -1 -1 1 1}
geomTransf Linear 1 1 0 0; element nonlinearBeamColumn 1 0 1 3 1 1
"""


def test_an_old_fibre_section_is_given_its_torsional_stiffness(tmp_path):
    assert list(offered(study_of(tmp_path, {"m.tcl": FIBRES}))) == ["gj"]
    study = study_of(tmp_path, {"m.tcl": FIBRES}, gj=25.0)
    assert stiffness(study) == pytest.approx(25)
    assert "m.tcl, line 4" in str(check(study)["warnings"])


def test_init_takes_the_keys_and_writes_them(tmp_path):
    value = "float(sys.argv[2]) * k * np.loadtxt('k.txt')"
    files = {"s/m.py": PYTHON.replace("STIFFNESS", value) + "1 / 0", "k.txt": "2\n"}
    study_of(tmp_path, files).unlink()
    words = ["init", "s/m.py", "--model-units", "m", "--folder", ".", "--parameter", "k=3"]
    words += ["--arguments", "'a \"b' 4", "--damping", "0.02", "--damping-modes", "1"]
    refused = cli(*words, cwd=tmp_path)
    assert (refused.returncode, "model.stop_at is --stop-at" in refused.stderr) == (2, True)
    assert cli(*words, "--stop-at", "8", cwd=tmp_path).returncode == 0
    found = check(tmp_path / "s/study.toml")
    assert found["periods"] == pytest.approx([2 * math.pi / math.sqrt(24)])
    assert found["damping_ratios"] == pytest.approx([0.02], rel=1e-4)


def test_a_study_with_no_response_is_checked_and_not_run(tmp_path):
    with pytest.raises(StudyError, match=r"response: is missing"):
        solve(study_of(tmp_path, {"m.py": OSCILLATOR}))


def test_packages_on_pythonpath_are_not_the_user_s_code(tmp_path):
    """A lone file that builds the model is, and so is run again for the proof."""
    (supplied := tmp_path / "modules").mkdir()
    for folder in os.path.dirname(np.__file__), os.path.dirname(np.__file__) + ".libs":
        (supplied / os.path.basename(folder)).symlink_to(folder)
    (supplied / "frame.py").write_text(PYTHON.replace("STIFFNESS", "np.linalg.det([[25.0]])"))
    study = study_of(tmp_path / "work", {"m.py": "import numpy.fft\nimport frame"})
    environment = {**os.environ, "PYTHONPATH": str(supplied)}
    done = subprocess.run(
        [*COMMAND, "check", study, "--json"], capture_output=True, env=environment
    )
    assert json.loads(done.stdout)["periods"] == pytest.approx([2 * math.pi / 5])


def test_periods_are_found_beside_sections_that_stand_for_rigid_members(tmp_path):
    """Two storeys of 8 × 12 E I / h³ = 10,667 on masses of 100."""
    script = """
import openseespy.opensees as ops
ops.model("basic", "-ndm", 3, "-ndf", 6); ops.geomTransf("Linear", 1, 0.0, -1.0, 0.0)
def beam(tag, i, j, Iz):
    ops.element("elasticBeamColumn", tag, i, j, 1e16, 3e4, 1.2e4, 1e20, 1e20, Iz, 1)
for level in range(3):
    floor = 100 * level
    for i in range(1, 9):
        ops.node(floor + i, 4e3 * ((i - 1) % 4) - 6e3, 4e3 * (i > 4) - 2e3, 3e3 * level)
        beam(floor + i, floor + i - 100, floor + i, 1e8) if level else ops.fix(i, *[1] * 6)
    if level:
        for i in (1, 2, 3, 5, 6, 7): beam(10 * floor + i, floor + i, floor + i + 1, 1e20)
        ops.node(floor, 0.0, 0.0, 3e3 * level); ops.fix(floor, 0, 0, 1, 1, 1, 0)
        ops.mass(floor, 100.0, 0.0, 0.0, 1e-5, 1e-5, 1e-5)
        ops.rigidDiaphragm(3, floor, *range(floor + 1, floor + 9))
ops.constraints("Transformation")
"""
    squares = 96 * 3e4 * 1e8 / 3e3**3 / 100 * (3 + np.array([-1, 1]) * np.sqrt(5)) / 2
    periods = check(study_of(tmp_path, {"m.py": script}))["periods"]
    assert periods == pytest.approx(2 * np.pi / np.sqrt(squares), rel=1e-3)
