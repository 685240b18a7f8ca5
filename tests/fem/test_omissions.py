"""What a script does and upcross does not is refused, or named with its line."""

import math
from textwrap import dedent

import pytest
from studies import write_study

from upcross.fem import import_opensees
from upcross.workflows import StudyError, check

# A frame of 60 and a strut of 540, on a mass of 1. The record is too weak to break anything.
STRUTTED = """\
import openseespy.opensees as ops

ops.wipe(); ops.model("basic", "-ndm", 1, "-ndf", 1)
ops.node(0, 0.0); ops.node(1, 0.0, "-mass", 1.0); ops.fix(0, 1)
ops.uniaxialMaterial("Elastic", 1, 60.0); ops.uniaxialMaterial("Elastic", 2, 540.0)
ops.element("zeroLength", 1, 0, 1, "-mat", 1, "-dir", 1)
ops.element("zeroLength", 2, 0, 1, "-mat", 2, "-dir", 1)
ops.rayleigh(1.5, 0.0, 0.0, 0.0); ops.analysis("Transient")

def record(tag=1, size=0.1, start=0.0):
    ops.timeSeries("Trig", tag, start, start + 1.0, 0.26, "-factor", size)
    ops.pattern("UniformExcitation", tag, 1, "-accel", tag)
"""
BRITTLE = STRUTTED.replace(
    '"Elastic", 2, 540.0)',
    '"Elastic", 3, 540.0); ops.uniaxialMaterial("MinMax", 2, 3, "-max", 0.04)',
)
STRUTTED_TCL = """\
model basic -ndm 1 -ndf 1
node 0 0.0; node 1 0.0 -mass 1.0; fix 0 1
uniaxialMaterial Elastic 1 60.0; uniaxialMaterial Elastic 2 540.0
element zeroLength 1 0 1 -mat 1 -dir 1; element zeroLength 2 0 1 -mat 2 -dir 1
rayleigh 1.5 0 0 0; analysis Transient
pattern UniformExcitation 1 1 -accel "Trig 0.0 1.0 0.26 -factor 0.1"
"""


def checked(folder, script, **model):
    study = write_study(folder, script, limit=10.0, model=model)
    if script.startswith("model basic"):
        (folder / "model.tcl").write_text(script)
        study.write_text(study.read_text().replace("model.py", "model.tcl"))
    return check(study)


def stiffness(found):
    return (2 * math.pi / found["periods"][0]) ** 2


def marked_line(script):
    (line,) = (n for n, text in enumerate(script.splitlines(), start=1) if "# here" in text)
    return line


CHANGES = {
    "in a branch that the record never takes": (
        "remove",
        """
        record()
        for step in range(100):
            ops.analyze(1, 0.01)
            if ops.nodeDisp(1, 1) > 0.008:
                ops.remove("element", 2)  # here
        """,
    ),
    "in a method that the loop calls": (
        "updateParameter",
        """
        class Watch:
            def look(self):
                if ops.nodeDisp(1, 1) > 0.008:
                    ops.updateParameter(1, 1.0)  # here
        def step():
            return ops.analyze(1, 0.01)
        record(); ops.analyze(1, 0.01)
        while ops.getTime() < 1 and not step():
            Watch().look()
        """,
    ),
    "between two runs of steps": (
        "mass",
        """
        record(); ops.analyze(50, 0.01)
        if ops.nodeDisp(1, 1) > 0.008:
            ops.mass(1, 0.5)  # here
        ops.analyze(50, 0.01)
        """,
    ),
    "by a name that the text does not show": (
        "rayleigh",
        """
        record()
        for step in range(100):
            ops.analyze(1, 0.01)
            getattr(ops, "ray" + "leigh")(1.5 + step, 0.0, 0.0, 0.0)  # here
        """,
    ),
    "under forces on the masses": (
        "remove",
        """
        ops.timeSeries("Trig", 1, 0.0, 1.0, 0.26); ops.pattern("Plain", 1, 1); ops.load(1, -0.1)
        for step in range(100):
            ops.analyze(1, 0.01)
            if ops.nodeDisp(1, 1) > 0.008:
                ops.remove("element", 2)  # here
        """,
    ),
    "by a recorder": (
        "recorder",
        """
        ops.recorder("Collapse", "-ele", 2, "-crit", "minStrain", -0.008)  # here
        record(); ops.analyze(100, 0.01)
        """,
    ),
    "in a Tcl proc": (
        "remove",
        """
        proc look {node limit} {
            if {[nodeDisp $node 1] > $limit} {
                remove element 2 ;# here
            }
        }
        while {[getTime] < 1 && [analyze 1 0.01] == 0} {look 1 0.008}
        """,
    ),
}


@pytest.mark.parametrize("habit", CHANGES)
def test_a_change_during_the_earthquake_is_refused_until_it_is_ignored(tmp_path, habit):
    name, ending = CHANGES[habit]
    script = (STRUTTED_TCL if "Tcl" in habit else STRUTTED) + dedent(ending)
    line = f"line {marked_line(script)}"
    for model in {}, {"earthquake": 1}:
        with pytest.raises(StudyError, match=rf'(?s){name}.*{line} .*ignore = \["{name}"\]'):
            checked(tmp_path, script, **model)
    found = checked(tmp_path, script, ignore=name)
    assert stiffness(found) == pytest.approx(600)
    assert any(name in text and line in text for text in found["warnings"])
    assert any(name in text and line in text for text in found["script"]["left_out"])


HARMLESS = {
    "a loop that retries its steps": """
        record(); ops.recorder("EnvelopeNode", "-file", "u.txt", "-node", 1, "-dof", 1, "disp")
        mass = lambda: 1.0
        for step in range(100):
            if ops.analyze(1, 0.01):
                ops.algorithm("KrylovNewton"); ops.test("EnergyIncr", 1e-6, 9)
                ops.remove("recorders"); ops.wipe(); break
            [0].remove(0)
        ops.remove("element", 2)
    """,
    "a loop over records": """
        for tag in (1, 2):
            ops.rayleigh(1.5, 0.0, 0.0, 0.0); record(tag); ops.analyze(100, 0.01)
            ops.remove("loadPattern", tag); ops.reset()
    """,
    "a component that begins later": """
        record(1); record(2, start=0.5); ops.analyze(20, 0.01); ops.analyze(100, 0.01)
    """,
    "Tcl whose words are those of commands": """
        proc show {node mass} {puts "remove $node; element $mass"}
        for {set i 0} {$i < 100} {incr i} {
            analyze 1 0.01
            # remove element 2
            foreach {node mass} {1 2} {show $node $mass}
        }
    """,
}


@pytest.mark.parametrize("habit", HARMLESS)
def test_what_leaves_the_shaken_model_alone_is_not_remarked_on(tmp_path, habit):
    script = (STRUTTED_TCL if "Tcl" in habit else BRITTLE) + dedent(HARMLESS[habit])
    found = checked(tmp_path, script.replace("mass = lambda: 1.0", "def mass(): pass"))
    assert (stiffness(found), found["warnings"]) == (pytest.approx(600), [])


def test_damping_for_the_free_vibration_is_named_and_not_refused(tmp_path):
    ending = "record(); ops.analyze(101, 0.01)\nops.rayleigh(9.0, 0, 0, 0)  # here\n"
    script = STRUTTED + ending + "ops.analyze(99, 0.01)"
    (warning,) = checked(tmp_path, script)["warnings"]
    assert f"`rayleigh` at model.py, line {marked_line(script)}" in warning


@pytest.mark.parametrize(
    "aftershock",
    [
        'ops.remove("loadPattern", 1); ops.setTime(0.0); record(2)',
        'ops.loadConst("-time", 0.0); record(2)',
        "record(2, start=10.0)",
        "ops.setTime(0.0)",
    ],
)
def test_an_aftershock_finds_the_model_as_the_mainshock_left_it(tmp_path, aftershock):
    script = (
        BRITTLE + f"record(1, 9.0); ops.analyze(900, 0.01)\n{aftershock}\nops.analyze(200, 0.01)"
    )
    with pytest.raises(StudyError, match=r"(?s)earthquake = 2.*damage"):
        checked(tmp_path, script)
    assert stiffness(checked(tmp_path, script, earthquake=1)) == pytest.approx(600)
    damaged = checked(tmp_path, script, earthquake=2)
    assert stiffness(damaged) == pytest.approx(60)
    assert any("left by the earthquake" in text for text in damaged["warnings"])


def test_an_elastic_model_is_the_same_after_any_earthquake(tmp_path):
    script = STRUTTED + "for tag in (1, 2): record(tag, start=2.0 * tag); ops.analyze(400, 0.01)"
    assert checked(tmp_path, script)["warnings"] == []


DECK = """\
import openseespy.opensees as ops

ops.model("basic", "-ndm", 1, "-ndf", 1)
ops.node(0, 0.0); ops.node(1, 0.0, "-mass", 1.0); ops.node(2, 0.0); ops.fix(0, 1); ops.fix(2, 1)
ops.uniaxialMaterial("Elastic", 1, 300.0, 1.0)
for tag in (0, 1): ops.element("zeroLength", tag + 1, tag, tag + 1, "-mat", 1, "-dir", 1)
for tag, wave in enumerate(([0, 1, -1, 0], [0, 1, -1, 0], [0, 0, 1, -1]), start=1):
    ops.timeSeries("Path", tag, "-dt", 0.1, "-values", *map(float, wave))
ops.pattern("MultipleSupport", 1)
for motion, (node, *words) in enumerate(MOTIONS, start=1):
    ops.groundMotion(motion, "Plain", *words); ops.imposedMotion(node, 1, motion)
ops.constraints("Transformation"); ops.analysis("Transient"); ops.analyze(30, 0.01)
"""


@pytest.mark.parametrize(
    ("second", "alike"),
    [
        ((2, "-accel", 2), True),
        ((2, "-accel", 3), False),
        ((2, "-disp", 2), False),
        ((2, "-accel", 1, "-fact", 0.5), False),
        (None, False),
    ],
)
def test_supports_must_move_alike(tmp_path, second, alike):
    script = DECK.replace("MOTIONS", repr([(0, "-accel", 1), *filter(None, [second])]))
    if not alike:
        with pytest.raises(StudyError, match=r"line 9 moves the supports differently"):
            checked(tmp_path, script)
    found = checked(tmp_path, script, **({} if alike else {"ignore": ["supports"]}))
    assert (stiffness(found), bool(found["warnings"])) == (pytest.approx(600), not alike)


def test_a_script_that_fails_before_it_sets_its_damping_is_refused(tmp_path):
    pluck = 'ops.setNodeVel(1, 1, 1.0, "-commit"); ops.analyze(9, 0.01)\n'
    script = STRUTTED + pluck + "open('gone.txt')  # here\nops.rayleigh(3.0, 0, 0, 0)"
    line = marked_line(script)
    lines = (
        rf"(?s)never comes to `rayleigh` at model.py, line {line + 1}.*stop_at = {line} .*damping ="
    )
    with pytest.raises(StudyError, match=lines):
        checked(tmp_path, script)
    assert "stopped before `rayleigh`" in str(checked(tmp_path, script, stop_at=line)["warnings"])
    found = checked(tmp_path, script, stop_at=line, damping={"ratio": 0.04})
    assert "rayleigh" not in str(found["warnings"])
    assert found["damping_ratios"] == pytest.approx([0.04], rel=1e-4)


@pytest.mark.parametrize(
    ("integrator", "told"), [(("Newmark", 0.6, 0.3025), True), (("HHT", 0.9), False)]
)
def test_an_integrator_that_damps_is_named(tmp_path, integrator, told):
    script = STRUTTED + f"ops.integrator{integrator}; record(); ops.analyze(9, 0.01)"
    warnings = checked(tmp_path, script)["warnings"]
    assert len(warnings) == told
    if told:  # for short steps, Newmark's method adds (γ − ½) ω dt / 2
        added = float(warnings[0].partition("adds ")[2].partition("%")[0])
        assert added == pytest.approx(100 * 0.1 * math.sqrt(600) * 0.01 / 2, rel=0.03)


def test_damping_that_only_partly_acts_is_remarked_on(tmp_path):
    (warning,) = checked(tmp_path, STRUTTED + "ops.rayleigh(1.5, 0.002, 0.0, 0.0)")["warnings"]
    omega = math.sqrt(600)
    for ratio in 1.5 / (2 * omega), 1.5 / (2 * omega) + 0.002 * omega / 2:
        assert f"{ratio:.2%}" in warning
    assert "-doRayleigh" in warning


def test_a_damper_that_is_locked_at_rest_is_not_blamed_on_rayleigh(tmp_path):
    script = STRUTTED.replace('"Elastic", 2, 540.0', '"ViscousDamper", 2, 540.0, 60.0, 0.3')
    assert checked(tmp_path, script + "ops.rayleigh(0.0, 0.0, 0.0, 0.0)")["warnings"] == []


SLIDER = """\
import openseespy.opensees as ops

ops.model("basic", "-ndm", 2, "-ndf", 3)
ops.node(0, 0.0, 0.0); ops.node(1, 0.0, 0.0, "-mass", 1.0, 1.0, 0.0)
ops.fix(0, 1, 1, 1); ops.fix(1, 0, 0, 1); ops.rayleigh(0.1, 0, 0, 0)
ops.frictionModel("Coulomb", 1, 0.1); ops.uniaxialMaterial("Elastic", 1, 1e5)
ops.element("flatSliderBearing", 1, 0, 1, 1, 250.0, "-P", 1, "-Mz", 1, "-orient", 0, 1, 0, -1, 0, 0)
ops.uniaxialMaterial("Elastic", 2, 10.0); ops.element("zeroLength", 2, 0, 1, "-mat", 2, "-dir", 1)
"""


@pytest.mark.parametrize("weight", [0.0, 9.81])
def test_a_friction_bearing_needs_weight(tmp_path, weight):
    load = (
        f'ops.timeSeries("Constant", 1); ops.pattern("Plain", 1, 1); ops.load(1, 0, {-weight}, 0)'
    )
    warnings = checked(tmp_path, SLIDER + load)["warnings"]
    assert any("carry no weight" in text for text in warnings) == (not weight)


def test_every_command_of_opensees_is_replayed_or_only_reads():
    """A command that a later version adds is taken to change the model."""
    from upcross.fem.recording.command import changes_model, is_recorded

    assert changes_model("somethingNew", "") and is_recorded("somethingNew")
    assert changes_model("recorder", "SomethingNew")
    setters = [n for n in vars(import_opensees()) if n.startswith(("setNode", "setEle", "update"))]
    assert setters and all(changes_model(name, "") for name in setters)
