"""Pulse responses from OpenSees, against exact integration and against direct runs."""

import shutil

import numpy as np
import pytest
from exact import exact_pulses, shear_matrices
from scipy.linalg import eigh
from studies import KT, OSCILLATOR, ROOT, SHORT, example, solve, write_study

from upcross.fem import import_opensees
from upcross.fem.isolation.sandbox import Request, Sandbox
from upcross.fem.isolation.source import ModelSource
from upcross.fem.jobs import Shake
from upcross.fem.responses import Response, Term

ANY = 1e9  # a limit that does not matter


def error(found, exact):
    return np.linalg.norm(found - exact) / np.linalg.norm(exact)


@pytest.mark.parametrize(
    ("omega", "zeta"),
    [(8.0, 0.05), (8.0, 0.0), (76.0, 0.02), (60.0, 0.001), (400.0, 0.05), (3.0, 2.0)],
)
def test_every_response_type_of_an_oscillator(tmp_path, omega, zeta):
    k, c = 3 * omega**2, 6 * zeta * omega
    responses = [
        {"type": "displacement", "node": 1, "limit": 4 / omega**1.5},
        {"type": "acceleration", "node": 1, "limit": ANY},
        {"type": "acceleration", "node": 1, "relative": True, "limit": ANY},
        {"type": "drift", "nodes": [0, 1], "height": 2.0, "limit": ANY},
        {"type": "element", "element": 1, "quantity": "basicForce", "index": 0, "limit": ANY},
        {"type": "base-shear", "limit": ANY},
        {
            "type": "sum",
            "terms": [{"type": "displacement", "node": 1, "weight": w} for w in (2, -0.5)],
            "limit": ANY,
        },
    ]
    result = solve(
        write_study(tmp_path, response=responses, model={"parameters": {"k": k, "c": c, "m": 3.0}})
    )
    (moved,), (felt,) = exact_pulses(3.0, c, k, 0.02, 150)
    exact = [moved, felt, felt, moved / 2, -3 * felt, -3 * felt, 1.5 * moved]
    result.arrays["pulses"][0, 2, 0] += 1  # the ground's own hat
    assert max(map(error, result.arrays["pulses"][0], exact)) < 1e-3


@pytest.mark.parametrize("idle_nodes", [0, 150])
def test_modal_damping_with_either_solver(tmp_path, idle_nodes):
    script = (
        (ROOT / "data/shear3/shear3.py")
        .read_text()
        .replace("ops.rayleigh(0.6, 0.002, 0.0, 0.0)", "")
    )
    script += f"""
    for tag in range(100, 100 + {idle_nodes}):
        ops.node(tag, 0.0)
        ops.fix(tag, 1)
    ops.eigen("-fullGenLapack", 3)
    ops.modalDamping(0.02, 0.1, 0.05)
"""
    responses = [{"type": "displacement", "node": node, "limit": 0.07} for node in (1, 2, 3)]
    result = solve(write_study(tmp_path, script, response=responses))
    _, mass, _, stiffness = shear_matrices([2.4e8, 2.0e8, 1.4e8])
    values, modes = eigh(stiffness, mass)
    damping = (
        mass @ modes @ np.diag(2 * np.array([0.02, 0.1, 0.05]) * np.sqrt(values)) @ modes.T @ mass
    )
    assert (
        error(result.arrays["pulses"][0], exact_pulses(mass, damping, stiffness, 0.02, 150)[0])
        < 1e-4
    )
    assert result.periods == pytest.approx(2 * np.pi / np.sqrt(values))
    assert result.damping_ratios == pytest.approx([0.02, 0.1, 0.05])


def direct_run(script, ground, dt, substeps, read):
    """A plain OpenSeesPy time history, in this process. `ground` is by direction."""
    ops = import_opensees()
    exec(script, {"__name__": "direct"})
    ops.loadConst("-time", 0.0)
    for dof, values in ground.items():
        ops.timeSeries("Path", 90 + dof, "-dt", dt, "-values", 0.0, *values, 0.0)
        ops.pattern("UniformExcitation", 90 + dof, dof, "-accel", 90 + dof)
    ops.wipeAnalysis()
    ops.constraints("Transformation")
    ops.numberer("RCM")
    ops.system("FullGeneral")
    ops.test("NormDispIncr", 1e-10, 20)
    ops.algorithm("Newton")
    ops.integrator("Newmark", 0.5, 0.25)
    ops.analysis("Transient")
    return np.array(
        [[ops.analyze(substeps, dt / substeps), *read(ops)] for _ in next(iter(ground.values()))]
    )[:, 1:].T


def test_rigid_diaphragms_shaken_in_two_directions(tmp_path):
    script = (ROOT / "tests/models/diaphragms/model.py").read_text()
    responses = [{"type": "drift", "nodes": [13, 23], "dof": dof, "limit": 0.006} for dof in (1, 2)]
    excitation = {**KT, "duration": 1.0, "dof": [1, 2], "scale": [1.0, 0.7]}
    result = solve(write_study(tmp_path, script, response=responses, excitation=excitation))
    found = result.arrays["design_point"]
    ground = {1: found["ground"][0], 2: 0.7 * found["ground"][1]}
    dof = found["response"] + 1
    (direct,) = direct_run(
        script,
        ground,
        0.02,
        16,
        lambda ops: [(ops.nodeDisp(23, dof) - ops.nodeDisp(13, dof)) / 3.2],
    )
    assert error(found["history"], direct) < 2e-3
    assert np.abs(direct).max() == pytest.approx(0.006, rel=2e-3)


def test_fibre_sections_and_a_static_offset(tmp_path):
    script = (ROOT / "tests/models/kip_inch/model.py").read_text()
    responses = [
        {
            "type": "element",
            "element": 1,
            "quantity": "section 1 force",
            "index": 0,
            "lower": -230.0,
        }
    ]
    result = solve(
        write_study(tmp_path, script, response=responses, excitation={**SHORT, "intensity": 30.0})
    )
    found = result.arrays["design_point"]
    (direct,) = direct_run(
        script.rpartition("wipe()")[0],
        {1: found["ground"][0]},
        0.02,
        16,
        lambda ops: [ops.sectionForce(1, 1, 1)],
    )
    assert result.responses["element 1"].static == pytest.approx(-180)
    assert error(found["history"] + 180, direct + 180) < 5e-3
    assert result.responses["element 1"].beta_min == pytest.approx(
        50 / result.responses["element 1"].sigma_max
    )


def test_base_shear_counts_supports_that_are_tied_to_the_ground(tmp_path):
    script = OSCILLATOR.replace('"zeroLength", 1, 0, 1', '"zeroLength", 1, 5, 1').replace(
        "    ops.fix(0, 1)", "    ops.fix(0, 1)\n    ops.node(5, 0.0)\n    ops.equalDOF(0, 5, 1)"
    )
    result = solve(write_study(tmp_path, script, response=[{"type": "base-shear", "limit": 6.0}]))
    assert error(result.arrays["pulses"][0], -exact_pulses(1.0, 0.8, 64.0, 0.02, 150)[1]) < 1e-4


def test_the_frame_against_plain_monte_carlo_through_opensees(tmp_path):
    from upcross.workflows import load_study

    study = example(
        "frame",
        tmp_path,
        excitation={
            "pga": 0.55,
            "duration": 2.4,
            "envelope": {"shape": "gamma", "peak_time": 1.5, "power": 1.0},
        },
    )
    result, motion = solve(study), load_study(study).excitation.motion()
    script = (tmp_path / "frame.py").read_text().partition('ops.timeSeries("Sine"')[0]
    heights, count = np.diff([0.0, 4.2, 7.7, 11.2, 14.7])[:, None], 400
    failed = 0
    for ground in motion.sample(count, seed=3):
        levels = direct_run(
            script,
            {1: ground},
            0.02,
            1,
            lambda ops: [ops.nodeDisp(10 * floor + 1, 1) for floor in range(5)],
        )
        failed += np.abs(np.diff(levels, axis=0) / heights).max() > 0.012
    assert 0.15 < result.probability < 0.85
    assert abs(failed / count - result.probability) < 3 * np.sqrt(
        result.probability * (1 - result.probability) / count
    )


def test_an_opensees_fault_in_beam_mass_is_warned_of(tmp_path):
    script = """
    import openseespy.opensees as ops
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    ops.node(0, 0.0, 0.0)
    ops.node(1, 1.0, 0.0)
    ops.fix(0, 1, 1, 1)
    ops.geomTransf("Linear", 1)
    ops.element("elasticBeamColumn", 1, 0, 1, 1.0, 64.0, 1.0, 1, "-mass", 2.0)
    ops.rayleigh(0.8, 0.0, 0.0, 0.0)
    """
    result = solve(write_study(tmp_path, script))
    doubled = (
        error(result.arrays["pulses"][0], 2 * exact_pulses(1.0, 0.8, 64.0, 0.02, 150)[0]) < 1e-4
    )
    assert doubled == any("twice as hard" in text for text in result.warnings)


def test_steps_that_do_not_converge_are_rescued_or_reported(tmp_path):
    shutil.copy(ROOT / "data/fibre_frame/fibre_frame.py", tmp_path)
    source, responses = (
        ModelSource.read(tmp_path / "fibre_frame.py"),
        (Response("roof", (Term("displacement", (21,)),)),),
    )
    motions = np.array(
        [size * np.sin(np.arange(1, 13) * 2.0)[None] for size in (1.0, 500.0, 1e200)]
    )
    sandbox = Sandbox()
    value = sandbox.run(
        Request(source, {}, Shake(responses, (1,), 0.5, 1, 1e-8, motions, True))
    ).value
    sandbox.close()
    assert value["completed"].tolist() == [12, 12, 0]
    assert value["rescued"][0] == 0 < value["rescued"][1]
    assert np.isnan(value["history"][2]).all()
