"""Tcl models. Each form is held to the same model in Python, or to a closed form."""

import json
import math
import sys

import numpy as np
import pytest
from studies import OSCILLATOR, cli, example, solve, write_study

from upcross.fem import ModelError
from upcross.fem.tcl import blocks, shell
from upcross.workflows import StudyError, check, load_study, write_starter

SPRING = """\
set k 64.0
model BasicBuilder -ndm 1 -ndf 1
node 0 0.0; node 1 0.0 -mass 1.0
fix 0 1
uniaxialMaterial Elastic 1 $k 0.8
element zeroLength 1 0 1 -mat 1 -dir 1
"""
SHAKE = """
pattern UniformExcitation 9 1 -accel "Series -dt 0.01 -values {0 1 -1 0.5} -factor 2"
wipeAnalysis; analysis Transient
analyze 20 0.01
"""
# The `frame` example, as a Tcl user would write it.
FRAME = {
    "frame.tcl": """\
source Lib/Units.tcl
set column_inertia 8.3e-4; set beam_inertia 7.6e-4
set floor_mass 9e4
wipe
model basic -ndm 2 -ndf 3
geomTransf PDelta 1; geomTransf Linear 2
set in [open levels.txt]; set levels [read $in]; close $in
file mkdir Data
set floor 0
foreach y $levels {
    foreach line {1 2 3 4} {
        set node [expr {10*$floor + $line}]
        node $node [expr {6.0*($line - 1)}] $y
        if {$floor == 0} {fix $node 1 1 1; continue}
        mass $node [expr {$floor_mass/4}] 0. 0.
        member [expr {100 + $node}] [expr {$node - 10}] $node 0.025 $column_inertia 1
        if {$line > 1} {
            lappend beams [expr {200 + $node}]
            member [lindex $beams end] [expr {$node - 1}] $node 0.013 $beam_inertia 2
        }
    }
    incr floor
}
pattern Plain 1 Linear {
    foreach beam $beams {eleLoad -ele $beam -type -beamUniform [expr {-$g*$floor_mass/18}]}
}
constraints Plain; numberer RCM; system BandGeneral
test NormDispIncr 1e-10 20; algorithm Newton; integrator LoadControl 0.2; analysis Static
if {[analyze 5] != 0} {error "gravity failed"}
loadConst -time 0.0
set squares [eigen 3]
set w1 [expr {sqrt([lindex $squares 0])}]; set w3 [expr {sqrt([lindex $squares 2])}]
rayleigh [expr {0.06*$w1*$w3/($w1 + $w3)}] 0. [expr {0.06/($w1 + $w3)}] 0.
recorder Node -file Data/roof.out -time -node 41 -dof 1 disp
recorder display "Shape" 10 10 500 500 -wipe; prp 0 0 50; vup 0 1 0; display 1 5 10
"""
    + SHAKE,
    "lib/units.tcl": """\
set E 200e9; set g 9.81
proc member {tag i j area inertia transformation} {
    global E
    element elasticBeamColumn $tag $i $j $area $E $inertia $transformation
}
""",
    "levels.txt": "0.0 4.2 7.7\n11.2 14.7\n",
}
COLUMN = """\
model basic -ndm 2 -ndf 3
node 1 0 0; node 2 0 3 -mass 1000 0 0
fix 1 1 1 1
geomTransf Linear 1
uniaxialMaterial Elastic 1 2e10
section Elastic 1 2e10 0.06 4.5e-4
proc box {tag half} {
    section Fiber $tag {
        patch rect 1 300 1 -$half -0.1 $half 0.1
    }
}
box 2 0.15
"""


def tcl_study(folder, files, **tables):
    for name, text in ({"model.tcl": files} if isinstance(files, str) else files).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    tables["model"] = {"file": "model.tcl", **tables.get("model", {})}
    return write_study(folder, **tables)


def stiffness(study):
    return (2 * math.pi / check(study)["periods"][0]) ** 2


def test_one_frame_in_three_languages_has_one_probability(tmp_path):
    sensitivity = {"parameters": ["column_inertia"], "target_cov": 0.3}
    study = load_study(example("frame", tmp_path, sensitivity=sensitivity)).as_dict()
    tcl_study(tmp_path, FRAME)
    parts = (tmp_path / "frame.py").read_text().split("\n\n")
    cells = [{"cell_type": "code", "source": own} for own in ("%matplotlib inline", *parts[2:])]
    cells.insert(0, {"cell_type": "code", "source": "import math"})
    (tmp_path / "frame.ipynb").write_text(json.dumps({"cells": cells}))
    python, *others = (
        solve({**study, "model": {"file": str(tmp_path / f"frame.{own}")}}, tmp_path / own)
        for own in ("py", "tcl", "ipynb")
    )
    for other in others:
        assert other.probability == pytest.approx(python.probability, rel=1e-4)
        assert other.gradient == pytest.approx(python.gradient, rel=1e-3)
        assert (other.fe_runs, other.warnings) == (python.fe_runs, python.warnings)
    assert (others[0].script.line, others[0].script.stopped_at) == (39, "earthquake")
    assert not (tmp_path / "Data").exists()
    starter = load_study(write_starter(tmp_path / "frame.tcl", tmp_path / "new.toml", "m"))
    assert len(starter.response) == 4


@pytest.mark.parametrize(
    ("element", "factor"),
    [
        ("nonlinearBeamColumn 1 1 2 4 2 1", 1),
        ("forceBeamColumn 1 1 2 3 -sections 1 2 1 1 -iter 20 1e-10", 1),
        ('forceBeamColumn 1 1 2 1 "HingeRadau 1 0.2 2 0.2 1"', 1),
        ("forceBeamColumn 1 1 2 1 Legendre 2 3", 1),
        ("forceBeamColumn 1 1 2 2 1 1", 2 / 3),  # Lobatto's two points are the trapezoidal rule
        ("forceBeamColumn 1 1 2 2 1 1 -integration Legendre", 1),
        ("dispBeamColumn 1 1 2 2 1 1", 1),  # whose default is Legendre's
        ("forceBeamColumn 1 1 2 1 [beamIntegration Radau 7 1 3; expr 7]", 1),
        ("beamWithHinges 1 1 2 1 0.2 2 0.2 2e10 0.06 4.5e-4 1", 1),
    ],
)
def test_each_form_of_beam_is_a_cantilever(tmp_path, element, factor):
    response = [{"type": "displacement", "node": 2, "dof": 1, "limit": 1.0}]
    study = tcl_study(tmp_path, f"{COLUMN}element {element}\n", response=response)
    assert stiffness(study) == pytest.approx(factor * 3 * 2e10 * 4.5e-4 / 27 / 1000, rel=1e-4)


def test_loads_and_fixities_as_tcl_takes_them(tmp_path):
    script = (
        SPRING
        + """fix 0 1
    timeSeries Path 010 -time {0 1 9} -values {0 1 1}
    pattern Plain 1 8 -fact 2.0 {load 1 1.0; load 1 0.25 -const; load 1 0.5}
    pattern Plain 2 "Linear -factor 3" {load 1 8.0 -const}
    load 1 0.2 -pattern 1
    remove loadPattern 2
    integrator LoadControl 0.5; analysis Static; analyze 2
    """
    )
    assert check(tcl_study(tmp_path, script))["static"]["x"] == pytest.approx(3.65 / 64)


def test_a_handler_chosen_between_analyses_holds(tmp_path):
    """OpenSeesPy would keep Plain, under which the link does nothing."""
    script = f"""{COLUMN}element elasticBeamColumn 1 1 2 0.06 2e10 4.5e-4 1
    constraints Plain; analysis Static; analyze 1
    node 3 0 4 -mass 1000 0 0; rigidLink beam 2 3
    constraints Transformation; integrator Newmark 0.5 0.25; analysis Transient
    pattern UniformExcitation 1 1 -accel {{Sine 0 1 0.5}}; analyze 5 0.01"""
    response = [{"type": "displacement", "node": 2, "dof": 1, "limit": 1.0}]
    flexibility = np.array([[9, 13.5], [13.5, 21]]) * 1000 / 9e6
    exact = 1 / np.linalg.eigvalsh(flexibility).max()
    assert stiffness(tcl_study(tmp_path, script, response=response)) == pytest.approx(exact)


def test_a_block_keeps_its_elements_density(tmp_path):
    script = """model basic -ndm 2 -ndf 2
    nDMaterial ElasticIsotropic 1 1e6 0.0
    block2D 2 3 1 1 quad "0.5 PlaneStress 1 0.0 7.0" {
        1 0 0
        2 2 0
        3 2 3
        4 0 3
    }
    fixY 0.0 1 1"""
    response = [{"type": "displacement", "node": 12, "dof": 1, "limit": 1.0}]
    found = check(tcl_study(tmp_path, script, response=response))
    assert (found["nodes"], found["elements"]) == (12, 6)
    assert found["mass"]["1"] == pytest.approx(7 * 3 * 5 / 6)
    arch = [1, 0, 0, 2, 4, 0, 3, 4, 1, 4, 0, 1, 5, 2, 0.4]
    nodes = list(blocks.block([4, 1], [1, 1], ["quad"], arch, 2))[:5]
    assert [own[3] for own in nodes] == pytest.approx([0, 0.3, 0.4, 0.3, 0])


def test_its_files_are_followed_and_never_changed(tmp_path, monkeypatch):
    script = (
        """\
    cd [file dirname [info script]]
    set k [expr {[file exists "extra[expr 1].txt"] ? 50.0 : 10.0}]
    foreach part [glob -nocomplain parts/*.tcl] {source $part}
    if {[info exists env(UPCROSS_TEST_K)]} {set k [expr {$k + $env(UPCROSS_TEST_K)}]}
    file copy -force precious.txt other.txt; file delete precious.txt
    set out [open [file join {HERE} precious.txt] w]; puts $out lost; close $out
    set stamp [clock format [clock seconds]]
    """.replace("HERE", tmp_path.as_posix())
        + SPRING.replace("set k 64.0", "")
    )
    files = {"model.tcl": script, "extra1.txt": "", "precious.txt": "kept"}
    study = tcl_study(tmp_path, {**files, "parts/a.tcl": b"# \xe9\r\nset k [expr $k + 2]"})

    def run():
        result = solve(study, tmp_path / "out")
        return (2 * math.pi / result.periods[0]) ** 2, bool(result.fe_runs)

    assert [run(), run()] == [(pytest.approx(52), True), (pytest.approx(52), False)]
    (tmp_path / "parts/b.tcl").write_text("set k [expr $k + 4]")
    monkeypatch.setenv("UPCROSS_TEST_K", "8")
    assert run() == (pytest.approx(64), True)
    assert (tmp_path / "precious.txt").read_text() == "kept"
    assert not (tmp_path / "other.txt").exists()


def test_parameters_are_its_global_variables(tmp_path):
    files = {
        "model.tcl": "source set.tcl\nsource set.tcl\nset n 1; incr n\n"
        + SPRING.replace("64.0", "[expr $a * 4.0 + $b / 2]"),
        "set.tcl": "set a 16\nset b 1",
    }

    def study(**parameters):
        return tcl_study(tmp_path, files, model={"parameters": parameters})

    assert check(study())["parameters"] == {"a": 16, "b": 1, "k": 64}
    assert stiffness(study(a=20.5)) == pytest.approx(82)
    assert stiffness(study(b=4)) == pytest.approx(66)
    for parameters, cause in (
        ({"b": 1.001}, "another model when the whole number in b = 1 is written with a decimal"),
        ({"n": 3}, "model.tcl: 'n' gets a second value"),
        ({"kk": 3}, "no parameter 'kk'; did you mean 'k'"),
    ):
        with pytest.raises(StudyError, match=cause):
            check(study(**parameters))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            "\ncatch {PySimple1Gen a b}",
            r"part.tcl, line 2 \(from model.tcl, line 7\): .*'PySimple1Gen' is not sup",
        ),
        ("nod 5 0.0", "did you mean 'node'"),
        (
            "proc f {} {\n catch {\n  uniaxialMaterial Clay 2 1\n }\n}\nf",
            "line 3 .*refused `uniaxialMaterial Clay 2 1`",
        ),
        ("pattern Plain 1 Linear {\n\n load 7 1.0\n}", "line 3 .*refused `load 7 1.0`"),
        (
            "foreach i {1 2} {\n set a 1\n puts $nothing\n}",
            'part.tcl, line 3: can\'t read "nothing"',
        ),
        ("\nsource gone.tcl", 'part.tcl, line 2: couldn\'t read file "gone.tcl"'),
        ("\nnodeDisp 9 1", "part.tcl, line 2 .*refused `nodeDisp 9 1`"),
        ("if {1} {", "part.tcl, line 1: missing close-brace"),
        ("exit 3", "exits with status 3"),
    ],
)
def test_faults_name_their_file_and_line(tmp_path, text, cause):
    study = tcl_study(tmp_path, {"model.tcl": SPRING + "source part.tcl\n", "part.tcl": text})
    with pytest.raises(StudyError, match=cause):
        check(study)


def test_no_catch_outlives_the_stop_and_a_second_model_is_noticed(tmp_path):
    endless = f"{SPRING}catch {{nodeDisp 9 1}}\nwhile 1 {{catch {{{SHAKE}}}; exit}}"
    assert check(tcl_study(tmp_path, endless))["script"]["stopped_at"] == "earthquake"
    both = f"foreach k {{64.0 25.0}} {{wipe\n{SPRING.replace('set k 64.0', '')}{SHAKE}}}"
    with pytest.raises(StudyError, match="2 different models"):
        check(tcl_study(tmp_path, both))
    assert stiffness(tcl_study(tmp_path, both, model={"earthquake": 2})) == pytest.approx(25)


def test_tiny_masses_beside_stiff_springs_leave_the_periods_right(tmp_path):
    """A cantilever and a leaning column. OpenSees's dense solver halves its period."""
    script = """model basic -ndm 2 -ndf 3
    geomTransf Linear 1; uniaxialMaterial Elastic 1 1e-9; uniaxialMaterial Elastic 2 29000
    node 0 0 0; fix 0 1 1 1; node 100 300 0; fix 100 1 1 0
    foreach i {1 2 3} {
        node $i 0 [expr 180*$i] -mass [expr {$i == 3 ? 1.0 : 1e-9}] 1e-9 1e-9
        element elasticBeamColumn $i [expr $i - 1] $i 38 29000 1500 1
        foreach row {10 20 30} {node $row$i 300 [expr 180*$i]}
        element elasticBeamColumn 10$i [expr 99 + $i] 20$i 1000 29000 1000 1
        element truss 40$i $i 30$i 1000 2
        foreach row {10 20} {
            equalDOF 30$i $row$i 1 2; element zeroLength 5$row$i 30$i $row$i -mat 1 -dir 6
        }
    }"""
    response = [{"type": "displacement", "node": 3, "dof": 1, "limit": 1.0}]
    found = stiffness(tcl_study(tmp_path, script, response=response))
    assert found == pytest.approx(3 * 29000 * 1500 / 540**3, rel=1e-4)


def test_only_tcl_needs_tkinter(tmp_path, monkeypatch):
    (tmp_path / "site").mkdir()
    (tmp_path / "site/_tkinter.py").write_text("raise ImportError('none here')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"))
    assert cli("check", write_study(tmp_path, OSCILLATOR)).returncode == 0
    monkeypatch.setitem(sys.modules, "tkinter", None)
    with pytest.raises(ModelError, match=r"needs Python's tkinter.*Install"):
        shell.Shell()
