"""A proof test: one short, long-stepped motion that strains every member at least as far, either
way, as any of several earthquakes would, and to its own rare demand. A model that stays linear in
it is linear in those."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from .errors import ModelError
from .gauges import Demands, Gauges, Members, rates
from .model import Model
from .opensees import commands
from .outputs import Proof
from .realisation import convolution
from .responses import Response
from .small_motions import ITERATED, ONE_SOLVE, Algorithm, Motion, Pulse

PROOF_STEPS = 80  # about eight of the longest period, which leaves room for every member's turn
MARGIN = 1.1  # on the earthquakes' demands, for members that a gauge only resembles
# The search for the motion: its rounds, and its first stride as a share of the motion's size.
ROUNDS, STRIDE, MOMENTUM = 250, 0.03, 0.8
OVERSHOOT_WEIGHT = 0.02  # of going past a demand at one step, against falling short of it
# A member is not linear if it departs by this share of its own response, which is well under the
# margin, and by so many times what the other members do.
DEPARTS, BEYOND_COMMON = 0.03, 15
ROUNDING = 1e-4  # of the largest member's response, under which single precision shows no departure
ACCURACY = 1e-5  # of the iterations, as a share of the first step's displacement
_FEEBLE = 1e-8  # the squared effect, beside the largest, of a pattern of motion that is left out


def proof_test(
    model: Model,
    responses: Sequence[Response],
    dofs: Sequence[int],
    step: float,
    algorithm: Algorithm,
    motions: np.ndarray,
    dt: float,
    rare: Demands,
) -> Proof:
    """`motions` are at `dt`, of shape (motions, directions, time points)."""
    runs = [
        model.at_rest(partial(_pulse_run, model, responses, dof, step, algorithm)) for dof in dofs
    ]
    own, *members = (np.stack(kind, axis=-2) for kind in zip(*runs))
    sizes = np.abs(own).max(axis=(1, 2), keepdims=True)
    # With members to cover, the responses are among them or are sums of them.
    kinds = [*members, rates(members[1])] if members else [own / np.where(sizes > 0, sizes, 1)]
    gauges = Gauges.of(kinds, step, motions, dt, rare)
    ground, overshoot = covering_motion(gauges)

    def linear(pulses: np.ndarray) -> np.ndarray:
        return np.tensordot(pulses, convolution(ground.astype(pulses.dtype)), ([-2, -1], [0, 2]))

    if algorithm == ONE_SOLVE and not model.elastic_materials:
        algorithm = ITERATED  # a member's own force is right only once the step is in balance

    def shaken() -> tuple[np.ndarray, int]:
        motion = Motion(model, responses, dict(zip(dofs, ground)), step, algorithm, ACCURACY)
        try:
            history, *felt = _run(model, motion)
        except ModelError:  # it broke, and left a mechanism
            return np.full((len(responses), PROOF_STEPS), np.nan), len(commands().getEleTags())
        return history, _departing(model, felt, list(map(linear, members))) if members else 0

    history, departing = model.at_rest(shaken)
    return {
        "history": history,
        "linear": linear(own),
        "overshoot": float(overshoot),
        "nonlinear_members": departing,
        "blends": gauges.blends,
        "weights": gauges.weights.astype("f4"),
    }


def _run(model: Model, motion: Motion) -> list[np.ndarray]:
    """The responses, and all members unless they are known to be linear."""
    if model.elastic:
        return [motion.run_to(PROOF_STEPS)]
    members = Members()
    return [motion.run_to(PROOF_STEPS, members.read), *members.histories()]


def _pulse_run(
    model: Model, responses: Sequence[Response], dof: int, step: float, algorithm: Algorithm
) -> list[np.ndarray]:
    pulse = Pulse(model, responses, dof, step, algorithm)
    own, *members = _run(model, pulse)
    return [own, *(kind / np.float32(pulse.size) for kind in members)]


def _departing(model: Model, felt: Sequence[np.ndarray], linear: Sequence[np.ndarray]) -> int:
    """How many members' forces or deformations depart from their linear histories. A stiff or a
    light one can do so with little effect here, and much over an earthquake's many cycles."""
    ops, sizes = commands(), np.array([np.abs(own).max(axis=(1, 2)) for own in linear])
    largest = np.maximum(sizes.max(axis=1, keepdims=True), np.finfo("f4").tiny)
    sizes = np.maximum(sizes / largest, ROUNDING)
    gaps = np.array([np.abs(own - other).max(axis=(1, 2)) for own, other in zip(felt, linear)])
    (by_force, by_deformation), activity = gaps / largest / sizes, sizes.max(axis=0)
    # One that cannot yield can only buckle. Its forces depart whenever its axis turns.
    elastic = [
        model.elastic_materials or "ElasticBeam" in ops.eleType(tag) for tag in ops.getEleTags()
    ]
    shares = np.where(elastic, by_deformation, np.maximum(by_force, by_deformation))
    # Geometry bends the whole model's answer a little, and that is much to a member that is idle.
    # But where most members depart by much, that is no geometry: one has given way.
    common = min(BEYOND_COMMON * float(np.median(shares * activity)), DEPARTS)
    allowed = np.maximum(DEPARTS, common / activity)
    return int(np.count_nonzero(~(shares <= allowed)))


def covering_motion(gauges: Gauges) -> tuple[np.ndarray, float]:
    """(directions, steps), under which each gauge passes both 1 and -1; and the largest value that
    any takes, which is kept small."""
    count, directions, steps = gauges.blends.shape
    weights = gauges.weights
    effects = np.moveaxis(convolution(gauges.blends), 1, 2).reshape(count, steps, -1)
    # In patterns of motion that stir the gauges equally, plain descent makes good progress.
    stirred = np.tensordot(np.linalg.qr(weights, mode="r"), effects, 1)
    squares, patterns = np.linalg.eigh(np.tensordot(stirred, stirred, ([0, 1], [0, 1])))
    kept = squares > _FEEBLE * squares[-1]
    patterns = patterns[:, kept] / np.sqrt(squares[kept])
    effects = (effects @ patterns).reshape(count * steps, -1)

    def felt(amounts: np.ndarray) -> np.ndarray:
        return weights @ (effects @ amounts).reshape(count, steps)

    amounts = np.random.default_rng(0).standard_normal(patterns.shape[1])
    amounts /= np.median(np.abs(felt(amounts)).max(axis=1))
    rows, heading, best = np.arange(len(weights)), 0 * amounts, (np.inf, amounts)
    for done in range(ROUNDS):
        values = felt(amounts)
        pull, least = -OVERSHOOT_WEIGHT * (values - np.clip(values, -1, 1)), np.inf
        for sign, at in ((1, values.argmax(axis=1)), (-1, values.argmin(axis=1))):
            peaks = sign * values[rows, at]
            pull[rows, at] += sign * np.maximum(1 - peaks, 0) ** 2
            least = min(least, peaks.min())
        if least > 0 and (spread := np.abs(values).max() / least) < best[0]:
            best = spread, amounts / least
        slope = (weights.T @ pull).ravel() @ effects
        heading = MOMENTUM * heading + slope / (np.linalg.norm(slope) or 1)
        amounts = amounts + STRIDE * (1 - done / ROUNDS) * np.linalg.norm(amounts) * heading
    return MARGIN * (patterns @ best[1]).reshape(directions, steps), MARGIN * best[0]
