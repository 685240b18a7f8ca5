"""The model that is analysed is the one that the script would shake, or the script is refused."""

import math

import pytest
from studies import OSCILLATOR, cli, solve, write_study

from upcross.fem import import_opensees
from upcross.workflows import StudyError, check, write_starter

FLAT = OSCILLATOR.replace("def build(k=64.0, c=0.8, m=1.0):", "k, c, m = 64.0, 0.8, 1.0\nif True:")
SHAKE = """
def shake(steps=50):
    ops.timeSeries("Trig", 9, 0.0, 5.0, 0.7)
    ops.pattern("UniformExcitation", 9, 1, "-accel", 9)
    ops.analysis("Transient")
    ops.analyze(steps, 0.01)
"""
GUARD = "if __name__ == '__main__':\n"
COLUMN = """
import openseespy.opensees as ops

ops.model("basic", "-ndm", 2, "-ndf", 3)
ops.node(0, 0.0, 0.0)
ops.node(1, 0.0, 3.0, "-mass", 1e4, 1e4, 0.0)
ops.fix(0, 1, 1, 1)
ops.uniaxialMaterial("Steel01", 1, 3e8, 2e11, 0.02)
ops.section("Fiber", 1)
ops.patch("rect", 1, 8, 1, -0.1, -0.1, 0.1, 0.1)
ops.geomTransf("PDelta", 1)
ops.beamIntegration("Lobatto", 1, 1, 3)
ops.element("forceBeamColumn", 1, 0, 1, 1, 1)
ops.rayleigh(1.0, 0.0, 0.0, 0.0)
ops.timeSeries("Linear", 1)
ops.timeSeries("Constant", 2)

def push(steps, *integrator):
    ops.wipeAnalysis()
    ops.system("BandGeneral")
    ops.test("NormDispIncr", 1e-9, 30)
    ops.integrator(*integrator)
    ops.analysis("Static")
    return ops.analyze(steps)
"""
WEIGHT = """
ops.pattern("Plain", 1, 1)
ops.load(1, 0.0, -5e5, 0.0)
push(4, "LoadControl", 0.25)
ops.loadConst("-time", 0.0)
"""
SIDEWAYS = 'ops.pattern("Plain", 2, 1)\nops.load(1, 1.0, 0.0, 0.0)\n'
TO_YIELD = 'push(20, "DisplacementControl", 1, 1, 0.01)\n'


def checked(folder, script, **model):
    return check(write_study(folder, script, limit=10.0, model=model))


def stiffness(found):
    return (2 * math.pi / found["periods"][0]) ** 2


def warned(found, words):
    return any(words in text for text in found["warnings"])


@pytest.mark.parametrize(
    ("ending", "model", "k", "warning"),
    [
        (GUARD + "    build(100.0)", {}, 100, "calls build() with k = 100.0"),
        (GUARD + "    build(100.0)", {"parameters": {"k": 9.0}}, 9, None),
        (GUARD + "    for k in (4.0, 9.0): build(k)", {}, 64, "several sets of arguments"),
        (GUARD + "    for k in range(1, 10**9): build(1.0 * k)", {}, 64, "several sets"),
        (GUARD + "    import sys; build(float(sys.argv[1]))", {}, 64, "guard fails"),
        (GUARD + "    from upcross.workflows import run; run('study.toml')", {}, 64, None),
        (
            GUARD + "    import multiprocessing as mp; mp.Process(target=build).start()",
            {},
            64,
            "other processes",
        ),
        (
            "def make(k=25.0): build(k)\n" + GUARD + "    build(); shake()",
            {"function": "make"},
            25,
            None,
        ),
        ("def make(k=25.0): build(k)", {"function": "make", "parameters": {"k": 4.0}}, 4, None),
        (GUARD + "    for _ in range(3): build(); shake()", {}, 64, None),
        (GUARD + "    build(); shake(); print(1 / 0)", {}, 64, "could not be followed"),
        (GUARD + "    build(); shake(); import os; os._exit(3)", {}, 64, "could not be followed"),
        (GUARD + "    build(); shake(); print(1 / 0)", {"earthquake": 1}, 64, None),
    ],
)
def test_what_a_main_guard_does(tmp_path, ending, model, k, warning):
    found = checked(tmp_path, OSCILLATOR + SHAKE + ending, **model)
    assert stiffness(found) == pytest.approx(k)
    assert warned(found, warning) if warning else found["warnings"] == []


def test_a_guard_that_fails_after_adding_to_the_model_is_not_skipped(tmp_path):
    script = OSCILLATOR + GUARD + "    build(); open('gone.txt'); ops.mass(1, 4.0)"
    with pytest.raises(StudyError, match=r"gone.txt.*add to the model \(mass\).*model.function"):
        checked(tmp_path, script)
    assert warned(checked(tmp_path, script, function="build"), "gone.txt")


def test_a_later_model_is_built_from_the_real_results_of_an_earlier_earthquake(tmp_path):
    """The first earthquake is far longer than what is run of it in looking ahead."""
    script = (
        OSCILLATOR + SHAKE + "build(); shake(7000)\nbuild(abs(ops.nodeDisp(1, 1)) * 1e13)\nshake()"
    )
    ops = import_opensees()
    exec(script, {})
    direct = ops.eigen("-fullGenLapack", 1)[0]
    assert stiffness(checked(tmp_path, script, earthquake=2)) == pytest.approx(direct, rel=1e-6)


def test_a_building_that_follows_a_shaken_oscillator_is_not_overlooked(tmp_path):
    script = (
        FLAT
        + SHAKE
        + "shake()\nops.wipe()\n"
        + COLUMN
        + "ops.node(2, 0.0, 1.0)\nops.fix(2, 1, 1, 1)"
    )
    with pytest.raises(StudyError, match="2: 3 nodes, left unshaken"):
        checked(tmp_path, script)
    assert checked(tmp_path, script, earthquake=2)["mass"]["1"] == pytest.approx(1e4)


def test_init_names_its_own_flags_and_writes_the_choice(tmp_path):
    model = write_study(tmp_path, COLUMN + WEIGHT + SIDEWAYS + TO_YIELD).with_name("model.py")
    done = cli("init", model, "--out", tmp_path / "new.toml", "--model-units", "m")
    assert (done.returncode, "is --pushover" in done.stderr) == (2, True)
    study = write_starter(model, tmp_path / "new.toml", "m", pushover="drop")
    assert check(study)["static_load"] == pytest.approx({"1": 0, "2": -5e5})


@pytest.fixture(scope="module")
def unpushed(tmp_path_factory):
    return checked(tmp_path_factory.mktemp("unpushed"), COLUMN + WEIGHT)


@pytest.mark.parametrize(
    "pushover",
    [
        WEIGHT + SIDEWAYS + TO_YIELD,
        WEIGHT + SIDEWAYS + 'push(1, "LoadControl", 1.2e5)\npush(9, "LoadControl", 1e4)',
        WEIGHT + SIDEWAYS + TO_YIELD + 'push(20, "DisplacementControl", 1, 1, -0.01)',
        WEIGHT + SIDEWAYS + TO_YIELD + 'ops.remove("loadPattern", 2)' + SHAKE + "shake()",
        WEIGHT + SIDEWAYS + 'push(9, "LoadControl", 1e9)',
        WEIGHT
        + 'ops.pattern("Plain", 2, 1)\nops.eleLoad("-ele", 1, "-type", "-beamUniform", 1e4)\n'
        'push(13, "LoadControl", 1.0)',
        WEIGHT
        + 'ops.pattern("Plain", 2, 1)\nops.load(1, 0.0, 1e6, 0.0)\npush(14, "LoadControl", 1.0)',
        'ops.pattern("Plain", 1, 2)\nops.load(1, 0.0, -5e5, 0.0)\n'
        + SIDEWAYS
        + TO_YIELD
        + "ops.loadConst()",
    ],
    ids=[
        "plain",
        "by load",
        "cyclic",
        "then shaken",
        "diverges",
        "on the element",
        "up",
        "with gravity",
    ],
)
def test_a_pushover_that_yields_is_refused_until_kept_or_dropped(tmp_path, unpushed, pushover):
    with pytest.raises(StudyError, match=r"model.pushover"):
        checked(tmp_path, COLUMN + pushover)
    dropped = checked(tmp_path, COLUMN + pushover, pushover="drop")
    assert dropped["periods"] == pytest.approx(unpushed["periods"], rel=1e-6)
    assert dropped["static_load"] == pytest.approx({"1": 0, "2": -5e5})
    assert dropped["static"]["x"] == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    "pushover",
    [
        SIDEWAYS + 'push(2, "DisplacementControl", 1, 1, 0.005)\nops.remove("loadPattern", 2)',
        SIDEWAYS + TO_YIELD + "ops.reset()",
    ],
)
def test_a_pushover_that_leaves_no_mark_needs_no_choice(tmp_path, unpushed, pushover):
    found = checked(tmp_path, COLUMN + WEIGHT + pushover)
    assert found["periods"] == pytest.approx(unpushed["periods"], rel=1e-6)
    assert found["static_load"] == pytest.approx({"1": 0, "2": -5e5})


def test_a_pushover_is_not_dropped_with_the_weight_in_its_pattern(tmp_path):
    script = COLUMN + 'ops.pattern("Plain", 2, 1)\nops.load(1, 1.0, -3.0, 0.0)\n' + TO_YIELD
    with pytest.raises(StudyError, match="also holds vertical loads"):
        checked(tmp_path, script, pushover="drop")


def test_a_model_that_differs_from_run_to_run_is_refused(tmp_path):
    script = "import random\n" + FLAT.replace("64.0", "60 + random.random()")
    with pytest.raises(StudyError, match=r"another model each time.*uniaxialMaterial"):
        checked(tmp_path, script)
    assert stiffness(checked(tmp_path, "import random\nrandom.seed(1)\n" + script)) > 60


@pytest.mark.parametrize(
    ("unrecorded", "difference"),
    [
        ("mass(1, 1.1)", "answer to a small ground motion differs"),
        ("rayleigh(0.4, 0.0, 0.0, 0.0)", "answer to a small ground motion differs"),
        ("setNodeDisp(1, 1, 0.1, '-commit')", "displacements differ"),
        ("element('zeroLength', 2, 0, 1, '-mat', 1, '-dir', 1)", "other elements"),
    ],
)
def test_the_proof_catches_what_is_not_recorded(tmp_path, unrecorded, difference):
    """`__wrapped__` is OpenSees's own function, which stands here for any unknown way round."""
    name, _, arguments = unrecorded.partition("(")
    with pytest.raises(StudyError, match=f"cannot be rebuilt.*{difference}"):
        checked(tmp_path, FLAT + f"ops.{name}.__wrapped__({arguments}")


TIED = (
    FLAT
    + """
for node in (2, 3):
    ops.node(node, 0.0, "-mass", m)
    ops.element("zeroLength", node, 0, node, "-mat", 1, "-dir", 1)
ops.mass(3, 10.0)
ops.equalDOF(3, 2, 1)
ops.equalDOF(2, 1, 1)
"""
)


def test_ties_that_a_handler_loses(tmp_path):
    """Plain and Transformation both lose this chain. Tied, three springs carry a mass of 12."""
    assert stiffness(checked(tmp_path, TIED)) == pytest.approx(3 * 64 / 12, rel=1e-4)
    chosen = checked(tmp_path, TIED + "ops.constraints('Transformation')")
    assert stiffness(chosen) == pytest.approx(3 * 64 / 12, rel=1e-4)
    assert warned(chosen, "so Auto was used")
    # Once there is an analysis, OpenSees ignores the better handler.
    late = SHAKE + "ops.analysis('Static')\nops.constraints('Penalty', 1e12, 1e12)\nshake()"
    assert warned(checked(tmp_path, TIED + late), "Plain constraint handler does not keep the tie")


def test_the_account_of_the_script_is_in_check_the_summary_and_the_report(tmp_path):
    study = write_study(tmp_path, COLUMN + WEIGHT + SHAKE + "shake()", limit=0.004)
    line = (tmp_path / "model.py").read_text().splitlines().index(
        "    ops.analyze(steps, 0.01)"
    ) + 1
    result = solve(study, report=True)
    report = (tmp_path / "study-results/report.html").read_text(encoding="utf-8")
    for text in (cli("check", study).stdout, str(result), report):
        assert f"model.py, line {line}, at its earthquake" in text
        assert "its own ground motion (pattern 9)" in text
        assert "1: 1e+04, 2: 1e+04" in text
        assert "1: 0, 2: -5e+05" in text
