"""The springs' forces as OpenSees's materials give them, for a batch of runs at once."""

from __future__ import annotations

import numpy as np
from numba import njit

from .building import CAP, PINCH_X, PINCH_Y, RESIDUAL, Law

F = np.float32
BATCH = 512  # runs side by side, so that the inner loops are vectorised
ZERO, ONE, TINY = F(0), F(1), F(1e-9)

# A spring's values, deformation, force and memory lie in one flat array, or numba does not
# vectorise. These are where each starts.
ROWS = 12
K, REACH, SHAPE_0, SHAPE_1, X, FORCE, *_MEMORY = range(0, ROWS * BATCH, BATCH)
LAST_X, LAST_FORCE, FARTHEST_UP, FARTHEST_DOWN, RELEASE_UP, RELEASE_DOWN = _MEMORY
SLIP = LAST_X  # all that the bilinear law remembers

compiled = njit(fastmath=True, error_model="numpy")


@compiled
def respond(law: int, s: np.ndarray) -> None:
    """Set the force of the spring `s` from its deformation, and update its memory."""
    if law == Law.STEEL.value:
        for b in range(BATCH):
            slip = min(max(s[SLIP + b], s[X + b] - s[REACH + b]), s[X + b] + s[REACH + b])
            s[SLIP + b] = slip
            s[FORCE + b] = s[K + b] * (s[X + b] - (ONE - s[SHAPE_0 + b]) * slip)
    elif law == Law.BRITTLE.value:
        for b in range(BATCH):
            s[FARTHEST_UP + b] = farthest = max(s[FARTHEST_UP + b], abs(s[X + b]))
            s[FORCE + b] = s[K + b] * s[X + b] if farthest < s[REACH + b] else ZERO
    elif law == Law.GAP.value:
        for b in range(BATCH):
            s[FORCE + b] = s[K + b] * max(s[X + b] - s[REACH + b], ZERO)
    elif law == Law.FLAG.value:
        _flag(s)
    elif law == Law.PINCHED.value:
        _pinched(s)
    else:
        for b in range(BATCH):
            s[FORCE + b] = s[K + b] * s[X + b]


@compiled
def _flag(s: np.ndarray) -> None:
    """SelfCentering: elastic between an upper and a lower branch. Forces are over the stiffness."""
    for b in range(BATCH):
        x, opens, hardening = s[X + b], s[REACH + b], s[SHAPE_0 + b]
        size, sign, closes = abs(x), ONE if x >= ZERO else -ONE, (ONE - s[SHAPE_1 + b]) * opens
        upper = min(size, opens + hardening * (size - opens))
        lower = min(size, closes + hardening * (size - closes))
        force = sign * min(max(sign * (s[LAST_FORCE + b] + x - s[LAST_X + b]), lower), upper)
        s[LAST_X + b], s[LAST_FORCE + b], s[FORCE + b] = x, force, s[K + b] * force


@compiled
def _pinched(s: np.ndarray) -> None:
    """Hysteretic without damage, in units of the yield point, and mirrored to move upwards.

    From its release, where the force was zero, it reloads through a knee to the farthest point yet.
    """
    for b in range(BATCH):
        now, cap, end = s[X + b] / s[REACH + b], s[SHAPE_0 + b], s[SHAPE_1 + b]
        up = F(now >= s[LAST_X + b])  # blends and not branches, so that the loop is vectorised
        down = ONE - up
        sign = up - down
        x, last_x, last_force = sign * now, sign * s[LAST_X + b], sign * s[LAST_FORCE + b]
        far = max(max(up * s[FARTHEST_UP + b] + down * s[FARTHEST_DOWN + b], ONE), x)
        kept = up * s[RELEASE_UP + b] + down * s[RELEASE_DOWN + b]
        release = kept + F(last_force < ZERO) * (last_x - last_force - kept)
        top = ONE + F(CAP - 1) * (min(far, cap) - ONE) / (cap - ONE)
        top += F(RESIDUAL - CAP) * (min(max(far, cap), end) - cap) / (end - cap)
        knee = release + (far - F(1 - PINCH_Y) * top - release) * F(PINCH_X)
        path = F(PINCH_Y) * min(max(x - release, ZERO) / max(knee - release, TINY), ONE)
        path += F(1 - PINCH_Y) * max(x - knee, ZERO) / max(far - knee, TINY)
        inside = min(last_force + x - last_x, top * path)
        force = sign * (inside + F(x >= far) * (top - inside))
        s[LAST_X + b], s[LAST_FORCE + b] = now, force
        s[FORCE + b] = s[K + b] * s[REACH + b] * force
        s[FARTHEST_UP + b] = up * far + down * s[FARTHEST_UP + b]
        s[FARTHEST_DOWN + b] = down * far + up * s[FARTHEST_DOWN + b]
        s[RELEASE_UP + b] = up * release + down * s[RELEASE_UP + b]
        s[RELEASE_DOWN + b] = down * release + up * s[RELEASE_DOWN + b]
