"""Models whose steps are worth saving: short pulse runs, the proof motion, and timed solvers."""

import os
import signal

import numpy as np
import pytest
from exact import SIGMAS, exact_pulses, noise_of, shear_matrices
from scipy.linalg import eigh
from scipy.special import ndtr
from studies import KT, ROOT, example, solve, write_study

from upcross.fem import snapshot
from upcross.fem.isolation.sandbox import Request, Sandbox
from upcross.fem.isolation.source import ModelSource
from upcross.fem.jobs import Shake
from upcross.fem.responses import Response, Term
from upcross.fem.solvers import Solver
from upcross.reliability import FirstPassage, passage_gradient
from upcross.workflows import AnalysisError, check, load_study
from upcross.workflows.first_passage import linearity

STICK = (ROOT / "tests/models/stick/model.py").read_text()
ROOF = {"name": "roof", "type": "displacement", "node": 64, "limit": 0.3}
STEPS = 500


def stick(folder, response=(ROOF,), analysis=None, sensitivity=None, **parameters):
    tables = {"sensitivity": sensitivity} if sensitivity else {}
    return write_study(
        folder,
        STICK,
        response=list(response),
        excitation=KT,
        model={"parameters": parameters},
        analysis={"target_cov": 0.02, **(analysis or {})},
        **tables,
    )


def stick_matrices(damping="rayleigh", scale=1.0, dashpot=4e6):
    rayleigh = 0.2, 0.0 if damping == "mass" else 0.002
    drift, mass, viscous, stiffness = shear_matrices(
        scale * np.linspace(6e8, 2e8, 64), 1e4, rayleigh
    )
    if damping == "dashpots":
        viscous += dashpot * drift[40:50].T @ drift[40:50]
    if damping == "modal":
        values, modes = (own[..., :12] for own in eigh(stiffness, mass))
        viscous = mass @ modes @ np.diag(0.06 * np.sqrt(values)) @ modes.T @ mass
    return mass, viscous, stiffness


@pytest.mark.parametrize("damping", ["rayleigh", "dashpots", "modal", "mass"])
def test_every_response_type_with_any_damping(tmp_path, damping):
    """Each limit is as likely as the others, so that all must be right."""
    mass, viscous, stiffness = stick_matrices(damping)
    moved, felt = exact_pulses(mass, viscous, stiffness, 0.02, STEPS)
    # A support feels the spring alone: OpenSees leaves Rayleigh's forces out of its reactions.
    exact = np.array(
        [moved[63], moved[44] - moved[43], felt[63], felt[4], 6e8 * moved[0], 6e8 * moved[0]]
    )
    responses = [
        {"type": "displacement", "node": 64},
        {"type": "drift", "nodes": [44, 45], "height": 1.0},
        {"type": "acceleration", "node": 64},
        {"type": "acceleration", "node": 5},
        {"type": "element", "element": 1, "quantity": "basicForce", "index": 0},
        {"type": "base-shear"},
    ]
    noise = noise_of(load_study(stick(tmp_path)).excitation.motion())
    sigma = noise.response_std(exact).max(axis=1)
    limited = [{**own, "limit": 4.2 * size} for own, size in zip(responses, sigma)]
    result = solve(stick(tmp_path, limited, damping=damping))
    missed = np.abs(result.arrays["sigma"].max(axis=1) / sigma - 1).max()
    bound = FirstPassage(noise, exact, 4.2 * sigma).log_upper_bound
    off = abs(np.log(ndtr(-result.arrays["beta"]).sum()) - bound)
    assert missed < 5e-4 and off < max(3 * result.integration.error, 1e-5) < 0.01
    assert result.self_check.method == "proof"
    if damping in ("rayleigh", "dashpots"):
        assert (result.integration.method, result.integration.fe_steps <= 192) == (
            "realisation",
            True,
        )


def test_a_damper_that_integrates_itself_gets_short_steps(tmp_path):
    """Exactly, each damper is a spring to a node of next to no mass, and a dashpot from there."""
    mass, viscous, stiffness = (np.pad(own, (0, 10)) for own in stick_matrices())
    unit = np.eye(74)
    for inner, upper in zip(range(64, 74), range(40, 50)):
        mass[inner, inner] = 1e-2
        stiffness += 1e8 * np.outer(*[unit[inner] - unit[upper - 1]] * 2)
        viscous += 4e6 * np.outer(*[unit[upper] - unit[inner]] * 2)
    exact = exact_pulses(mass, viscous, stiffness, 0.02, STEPS)[0][63]
    result = solve(stick(tmp_path, damping="maxwell"))
    assert result.integration.fe_steps > 64
    assert np.linalg.norm(result.arrays["pulses"][0, 0] - exact) < 1e-3 * np.linalg.norm(exact)


def test_gradients_from_short_runs(tmp_path):
    study = stick(tmp_path, sensitivity={"parameters": ["scale", "dashpot"]}, damping="dashpots")
    result, noise = solve(study), noise_of(load_study(study).excitation.motion())

    def exact(**values):
        pulses = exact_pulses(*stick_matrices("dashpots", **values), 0.02, STEPS)[0][63]
        return FirstPassage(noise, pulses, 0.3)

    gradient = passage_gradient(exact(), seed=5, batches=32)
    for name, value in (("scale", 1.0), ("dashpot", 4e6)):
        sides = (exact(**{name: value * factor}) for factor in (0.9999, 1.0001))
        slope, error = gradient.derivative(*sides, 2e-4 * value)
        allowed = SIGMAS * np.hypot(error, result.gradient_error[name])
        assert result.gradient[name] == pytest.approx(slope, abs=allowed)
        assert allowed < 0.1 * abs(slope)


def test_a_space_frame_in_two_directions_against_the_full_run(tmp_path):
    shaking = {"duration": 5.0, "envelope": {"shape": "gamma", "peak_time": 3.0, "power": 1.0}}
    tables = {"design": None, "excitation": {**shaking, "pga": 0.2}}
    analysis = {"target_cov": 0.03}
    short = solve(example("space_frame", tmp_path / "a", **tables, analysis=analysis))
    full = solve(
        example("space_frame", tmp_path / "b", **tables, analysis={**analysis, "substeps": 1})
    )
    assert (short.integration.method, full.integration.method) == ("realisation", "full run")
    assert short.arrays["sigma"] == pytest.approx(full.arrays["sigma"], rel=1e-3, abs=1e-7)
    assert (short.linear, short.self_check.method) == (True, "proof")
    # Its script gives the first and the fourth mode 5%, but on a stiffness without P-Delta.
    assert short.damping_ratios[:4:3] == pytest.approx([0.05, 0.05], rel=0.02)


@pytest.mark.parametrize(
    ("spring", "omega", "reach"),
    [("yielding", 15.0, 0.09), ("yielding", 50.0, 0.001), ("gap", 5.5, 0.6), ("gap", 15.0, 0.09)],
)
def test_a_minor_member_that_is_not_linear_is_caught(tmp_path, spring, omega, reach):
    """It carries 1% of the mass, and no response is read from it."""
    study = stick(tmp_path, analysis={"method": "linear"}, spring=spring, omega=omega, reach=reach)
    with pytest.raises(AnalysisError, match="not linear at its limits"):
        solve(study)


def test_the_proof_motion_acquits_nothing_that_the_replays_would_remark_on(tmp_path, monkeypatch):
    proved, verdicts = linearity._proved, []

    def watched(*arguments):
        verdicts.append(proved(*arguments))

    monkeypatch.setattr(linearity, "_proved", watched)
    analysis = {"method": "linear", "linearity_tolerance": 1.0, "target_cov": 0.1}
    effects = [
        solve(
            stick(tmp_path, analysis=analysis, spring="yielding", omega=150.0, reach=reach)
        ).self_check.effect
        for reach in (7e-4, 2e-4, 1.5e-4)
    ]
    assert [verdict is not None for verdict in verdicts] == [True, False, False]
    assert effects[0] < 0.001 < effects[1] < effects[2]


ARCH = """
import openseespy.opensees as ops

rise = 0.5
ops.model("basic", "-ndm", 2, "-ndf", 3)
ops.geomTransf("Corotational", 1)
for node in range(65):
    ops.node(node, rise * (1 - abs(node - 32) / 32), node / 8)
    if node:
        ops.element("elasticBeamColumn", node, node - 1, node, 1e-3, 2e11, 1e-5, 1)
ops.fix(0, 1, 1, 0)
ops.fix(64, 1, 1, 0)
ops.mass(32, 3e4, 3e4, 0.0)
ops.rayleigh(1.0, 0.0, 0.002, 0.0)
"""


def test_geometry_alone_can_make_a_model_not_linear(tmp_path):
    """A shallow arch softens one way and stiffens the other, by about 3 u / 2 rise."""

    def study(limit):
        response = [{"type": "displacement", "node": 32, "limit": limit}]
        excitation = {**KT, "intensity": 0.01 * (limit / 0.08) ** 2}
        analysis = {"method": "linear", "target_cov": 0.05}
        return write_study(
            tmp_path, ARCH, response=response, excitation=excitation, analysis=analysis
        )

    assert solve(study(1e-4)).self_check.method == "proof"
    with pytest.raises(AnalysisError, match="not linear at its limits"):
        solve(study(0.03))


def shaken(folder, script, solver, motions):
    (folder / "model.py").write_text(script)
    job = Shake(
        (Response("roof", (Term("displacement", (64,)),)),),
        (1,),
        0.02,
        1,
        1e-9,
        motions,
        True,
        solver=solver,
    )
    sandbox = Sandbox()
    try:
        parameters = {"spring": "yielding", "reach": 0.002}
        return sandbox.run(Request(ModelSource.read(folder / "model.py"), parameters, job))
    finally:
        sandbox.close()


MOTIONS = 3 * np.random.default_rng(0).standard_normal((1, 1, 150)).repeat(2, axis=0)


@pytest.mark.parametrize("system", ["SparseGeneral", "UmfPack"])
def test_a_kept_factorisation_gives_newtons_answer(tmp_path, system):
    plain, kept = (
        shaken(tmp_path, STICK, own, MOTIONS).value for own in (Solver(), Solver(system, 3))
    )
    assert kept["history"] == pytest.approx(plain["history"], abs=1e-6 * plain["history"].max())
    assert not kept["rescued"].any()


def test_runs_from_one_gravity_analysis_are_alike_to_the_last_bit(tmp_path):
    slow = (
        STICK
        + """    ops.timeSeries("Linear", 1)
    ops.pattern("Plain", 1, 1)
    ops.load(200, 1e3)
    ops.integrator("LoadControl", 1 / 2000)
    ops.analysis("Static", "-noWarnings")
    ops.analyze(2000)
    ops.loadConst("-time", 0.0)
"""
    )
    first, second = shaken(tmp_path, slow, Solver(), MOTIONS).value["history"]
    assert first.any() and np.array_equal(first, second)


@pytest.mark.skipif(not snapshot.CAN_FORK, reason="the state is rebuilt there")
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_work_done_aside_leaves_the_state_and_passes_on_errors_and_crashes():
    state = [1]
    snapshot.hold("state", seconds=1.0)
    try:
        assert snapshot.aside(lambda: state.append(2) or state) == [1, 2]
        with pytest.raises(ZeroDivisionError):
            snapshot.aside(lambda: 1 / 0)
        assert state == [1] and snapshot.holds("state")
        if not (watched := os.fork()):
            snapshot.aside(lambda: os.kill(os.getpid(), signal.SIGKILL))
            os._exit(0)
        assert os.waitstatus_to_exitcode(os.waitpid(watched, 0)[1]) == -signal.SIGKILL
    finally:
        snapshot.release()


def test_solvers_are_timed_on_a_model_of_many_nodes(tmp_path):
    script = STICK.replace("MASS, LOWEST, HIGHEST = 64, 1e4", "MASS, LOWEST, HIGHEST = 320, 4e2")
    study = write_study(
        tmp_path,
        script,
        response=[{**ROOF, "node": 320}],
        excitation=KT,
        analysis={"target_cov": 0.1},
    )
    _, mass, _, stiffness = shear_matrices(np.linspace(6e8, 2e8, 320), 4e2)
    omega = np.sqrt(eigh(stiffness, mass, eigvals_only=True)[:6])
    found = check(study)
    assert found["periods"] == pytest.approx(2 * np.pi / omega)
    assert found["damping_ratios"] == pytest.approx(0.1 / omega + 0.001 * omega, rel=1e-3)
    assert solve(study).integration.solver in ("SparseGeneral", "Mumps", "UmfPack", "BandGeneral")
