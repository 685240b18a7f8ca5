"""The laws of a stick's springs, and the kernels that step them for many runs at once.

A spring's force is its `size` times what its law makes of its deformation, or of its rate. `level`
is the deformation at which the law changes, and `shape` is between 0 and 1 unless said otherwise.
The last axis of every array is the run, so that the processor takes many in one instruction.
"""

from __future__ import annotations

import numpy as np

from ...compiled import kernel, shared

ELASTIC = 0  # of a rate, a dashpot
CLIPPED = 1  # elastic up to its level and flat beyond; of a rate, friction
PLASTIC = 2  # weakens with all its slip by its shape, or hardens if that is negative
CAPPED = 3  # plastic, and weakens with its largest deformation
SMOOTH = 4  # Bouc–Wen with n = 1; the shape is β / (β + γ)
PEAK_ORIENTED = 5  # Clough; unloads more softly by its shape
FLAG = 6  # self-centring; the shape is the flag's height
SLACK = 7  # yields when pulled either way and then hangs loose, which pinches a loop
CRACKING = 8  # origin-oriented, and weakens with its largest deformation
GAP = 9  # strikes on the positive side; the shape is the share that it gives back less
RELAXING = 10  # Maxwell; the level is its time
# Peak-oriented, with the further `TRAITS`, which are between 0 and 1 as well. Its backbone hardens
# up to an onset, falls to a residual strength, and weakens with the work done. It reloads towards a
# point beyond its last peak, through a pinch at shares of the way there and of that point's force.
DEGRADING = 11
BRITTLE = 12  # elastic until it breaks, for good; the shape is how gradually
TRAITS = "onset", "fall", "wear", "overshoot", "pinch at", "pinch to", "hardening", "residual"

NAMES = (
    "elastic",
    "clipped",
    "plastic",
    "capped",
    "smooth",
    "peak-oriented",
    "self-centring",
    "slack",
    "cracking",
    "gap",
    "relaxing",
    "degrading",
    "brittle",
)
WITH_SHAPE = PLASTIC, CAPPED, SMOOTH, PEAK_ORIENTED, FLAG, CRACKING, GAP, DEGRADING, BRITTLE
MEMORIES = 10  # the last deformation, the last force, and the rest for the law's own use

ZERO, HALF, ONE, TWO, TINY = np.array([0, 0.5, 1, 2, 1e-12], "f4")
# At a shape of 1, the strength that is lost with each unit of slip, and of deformation past yield.
WEAR, SOFTENING = np.array([0.04, 0.25], "f4")
# At a trait of 1. Those of the backbone act by their squares, since small values matter most.
LATEST = np.float32(15)  # the ductility at the onset, less 1
STEEPEST, HARDEST = np.float32(2), np.float32(0.5)  # slopes, over the elastic one
# For each unit of work at yield: the share of the strength that is lost, and of the peak overshot.
FATIGUE, OVERSHOOT = np.float32(0.04), np.float32(0.06)
SHARPEST = np.float32(0.01)  # a break takes this share of its level, plus the shape's square


@shared
def _degrade(values: np.ndarray, i: int, strain: np.ndarray, memory: np.ndarray) -> None:
    level, shape, onset, fall = values[1, i], values[2, i], values[3, i], values[4, i]
    wear, overshoot, pinch_at, pinch_to = values[5, i], values[6, i], values[7, i], values[8, i]
    hardening, residual = values[9, i], values[10, i]
    last, own, high, low = memory[0, i], memory[1, i], memory[2, i], memory[3, i]
    work, release, target, cap = memory[4, i], memory[5, i], memory[6, i], memory[7, i]
    unloading, direction = memory[8, i], memory[9, i]
    # In several loops, each with few enough arrays to be vectorised.
    for k in range(len(strain)):
        sign = ONE if strain[k] >= last[k] else -ONE
        usual, peak = level[k], max(max(high[k], low[k]), level[k])
        reached = max(high[k] if sign > ZERO else low[k], usual)
        beyond = min(ONE + OVERSHOOT * overshoot[k] * work[k] / (usual * usual), TWO)
        direction[k], target[k] = sign, max(reached * beyond, sign * strain[k])
        unloading[k] = usual / (usual + shape[k] * (peak - usual))
    for k in range(len(strain)):
        usual = level[k]
        corner = (ONE + LATEST * onset[k] * onset[k]) * usual
        top = usual + HARDEST * hardening[k] * hardening[k] * (min(target[k], corner) - usual)
        top -= STEEPEST * fall[k] * fall[k] * max(target[k] - corner, ZERO)
        worn = max(ONE - FATIGUE * wear[k] * work[k] / (usual * usual), ZERO)
        cap[k] = max(top, residual[k] * usual) * worn
    for k in range(len(strain)):  # where the force was last zero, or will be as it unloads
        unloads = direction[k] * own[k] < ZERO
        release[k] = last[k] - own[k] / unloading[k] if unloads else release[k]
    for k in range(len(strain)):
        sign, top = direction[k], cap[k]
        now, start = sign * (strain[k] - release[k]), sign * release[k]
        way = target[k] - start
        knee = pinch_at[k] * max(way - (ONE - pinch_to[k]) * top / unloading[k], ZERO)
        path = pinch_to[k] * min(max(now, ZERO) / max(knee, TINY), ONE)
        path += (ONE - pinch_to[k]) * min(max(now - knee, ZERO) / max(way - knee, TINY), ONE)
        cap[k] = top * path
    for k in range(len(strain)):
        sign, change = direction[k], strain[k] - last[k]
        following = sign * min(sign * own[k] + unloading[k] * abs(change), cap[k])
        work[k] = max(work[k] + HALF * (own[k] + following) * change, ZERO)
        own[k] = following
    for k in range(len(strain)):
        high[k], low[k] = max(high[k], strain[k]), max(low[k], -strain[k])


@shared
def _respond(
    laws: np.ndarray,
    sources: np.ndarray,
    values: np.ndarray,
    step: np.float32,
    strains: np.ndarray,
    memory: np.ndarray,
    forces: np.ndarray,
) -> None:
    """One step of each spring i, to the deformation `strains[sources[i]]`."""
    runs = strains.shape[1]
    for i in range(len(laws)):
        law, strain, force = laws[i], strains[sources[i]], forces[i]
        size, level, shape = values[0, i], values[1, i], values[2, i]
        last, own, high, low = memory[0, i], memory[1, i], memory[2, i], memory[3, i]
        if law == ELASTIC:
            for k in range(runs):
                force[k] = size[k] * strain[k]
            continue
        if law == CLIPPED:
            for k in range(runs):
                force[k] = size[k] * min(max(strain[k], -level[k]), level[k])
            continue
        if law == PLASTIC:
            for k in range(runs):
                trial = own[k] + strain[k] - last[k]
                cap = min(max(level[k] - WEAR * shape[k] * high[k], ZERO), TWO * level[k])
                own[k] = min(max(trial, -cap), cap)
                high[k] += max(abs(trial) - cap, ZERO)
        elif law == CAPPED:
            for k in range(runs):
                high[k] = max(high[k], abs(strain[k]) - level[k])
                cap = max(level[k] - SOFTENING * shape[k] * high[k], ZERO)
                own[k] = min(max(own[k] + strain[k] - last[k], -cap), cap)
        elif law == SMOOTH:
            for k in range(runs):
                change = strain[k] - last[k]
                sign = ONE if change > ZERO else -ONE
                ahead, part = sign * own[k], min(abs(change) / level[k], TWO)
                bend = HALF * part * (ONE if ahead > ZERO else TWO * shape[k] - ONE)
                bend = max(bend, -HALF)
                own[k] = sign * min((ahead * (ONE - bend) + abs(change)) / (ONE + bend), level[k])
        elif law == PEAK_ORIENTED:
            for k in range(runs):
                change, cap = strain[k] - last[k], level[k]
                sign = ONE if change > ZERO else -ONE
                ahead, peak = sign * own[k], max(max(high[k], low[k]), cap)
                unloading = cap / (cap + shape[k] * (peak - cap))
                unloaded = min(abs(change), max(-ahead, ZERO) / unloading)
                ahead += unloading * unloaded
                aim = max(high[k] if change > ZERO else low[k], cap) - sign * last[k] - unloaded
                slope = min((cap - ahead) / max(aim, TINY), ONE)
                own[k] = sign * min(ahead + slope * (abs(change) - unloaded), cap)
            for k in range(runs):
                high[k], low[k] = max(high[k], strain[k]), max(low[k], -strain[k])
        elif law == DEGRADING:
            _degrade(values, i, strain, memory)
        elif law == FLAG:
            for k in range(runs):
                back = (ONE - shape[k]) * level[k]
                most = min(max(strain[k], -back), level[k])
                least = min(max(strain[k], -level[k]), back)
                own[k] = min(max(own[k] + strain[k] - last[k], least), most)
        elif law == SLACK:
            for k in range(runs):
                pulled = max(high[k], strain[k] - level[k])
                pushed = min(low[k], strain[k] + level[k])
                own[k] = max(strain[k] - pulled, ZERO) + min(strain[k] - pushed, ZERO)
                high[k], low[k] = pulled, pushed
        elif law == CRACKING:
            for k in range(runs):
                high[k] = max(high[k], abs(strain[k]) - level[k])
                cap = max(level[k] - SOFTENING * shape[k] * high[k], ZERO)
                own[k] = strain[k] * cap / (high[k] + level[k])
        elif law == BRITTLE:
            for k in range(runs):
                high[k] = max(high[k], abs(strain[k]) / level[k] - ONE)
                own[k] = strain[k] * max(ONE - high[k] / (SHARPEST + shape[k] * shape[k]), ZERO)
        elif law == GAP:
            for k in range(runs):
                share = ONE if strain[k] > last[k] else ONE - shape[k]
                own[k] = share * max(strain[k] - level[k], ZERO)
        else:
            for k in range(runs):
                bend = min(HALF * step / level[k], ONE)
                own[k] = (own[k] * (ONE - bend) + strain[k] - last[k]) / (ONE + bend)
        for k in range(runs):
            last[k], force[k] = strain[k], size[k] * own[k]


@kernel
def drive(
    laws: np.ndarray,
    sources: np.ndarray,
    values: np.ndarray,
    step: np.float32,
    strains: np.ndarray,
    memory: np.ndarray,
    stride: int,
    forces: np.ndarray,
) -> None:
    """The `forces` at the last of each `stride` steps, under given `strains` at every step."""
    for now in range(stride * len(forces)):
        _respond(laws, sources, values, step, strains[now], memory, forces[now // stride])


@shared
def _predict(
    motion: np.ndarray,
    accelerations: np.ndarray,
    step: np.float32,
    reach: np.float32,
    ground: np.ndarray,
    aim: np.ndarray,
    share: np.float32,
) -> None:
    """Move on at the last accelerations, and take the `ground` this `share` of the way."""
    count, runs = accelerations.shape
    for i in range(count):
        place, speed, push = motion[i], motion[count + i], accelerations[i]
        for k in range(runs):
            moved = place[k] + step * (speed[k] + HALF * step * push[k])
            speed[k] = speed[k] + step * push[k] if abs(moved) < reach else ZERO
            place[k] = min(max(moved, -reach), reach)
    for i in range(len(aim)):
        for k in range(runs):
            ground[i, k] += share * (aim[i, k] - ground[i, k])


@shared
def _correct(motion: np.ndarray, before: np.ndarray, after: np.ndarray, step: np.float32) -> None:
    count, runs = before.shape
    for i in range(count):
        speed, push, following = motion[count + i], before[i], after[i]
        for k in range(runs):
            speed[k] += HALF * step * (following[k] - push[k])
            push[k] = following[k]


@kernel
def shake(
    laws: np.ndarray,
    sources: np.ndarray,
    values: np.ndarray,
    step: np.float32,
    strains: np.ndarray,
    memory: np.ndarray,
    matrices: tuple[np.ndarray, np.ndarray, np.ndarray],
    ground: np.ndarray,
    substeps: int,
    reach: np.float32,
    state: np.ndarray,
    accelerations: np.ndarray,
    out: np.ndarray,
) -> None:
    """Central differences. The rows of `state` are displacements, velocities, the ground's
    accelerations and the springs' forces. The `matrices` take parts of it to the strains, to the
    accelerations and to `out`. A collapse stops at `reach`."""
    to_strains, to_accelerations, to_out = matrices
    count = accelerations.shape[1]
    motion, loads = state[: 2 * count], state[2 * count :]
    forces, before, after = loads[ground.shape[1] :], accelerations[0], accelerations[1]
    for now in range(len(out)):
        aim = ground[now]
        for part in range(substeps):
            _predict(motion, before, step, reach, loads, aim, ONE / np.float32(substeps - part))
            np.dot(to_strains, motion, strains)
            _respond(laws, sources, values, step, strains, memory, forces)
            np.dot(to_accelerations, loads, after)
            _correct(motion, before, after, step)
        np.dot(to_out, state, out[now])
