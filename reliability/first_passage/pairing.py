"""Conditional samples on the cheap: each of a few components is paired with each of a few motions.

A free sample z of the responses becomes one with component k at level z* through
z + (z* - z_k) R[k], where R[k] is the response to alpha_k. So n FFT evaluations of each kind give
n^2 conditional samples. They are correlated, and errors come from independent batches.
"""

from __future__ import annotations

import threading
from dataclasses import dataclass

import numpy as np

from ..compiled import kernel
from .limit_states import SIGNS, FirstPassage

# Responses whose components add up to less than this, next to the likeliest one, are left out.
NEGLIGIBLE = 1e-6
BLOCK = 64  # steps that are passed over together if their peak is safe
CACHED_VALUES = 100_000  # about what the second-level cache holds
FFT_ROWS = 8  # that the FFT transforms side by side
MAX_BATCH_VALUES = 20_000_000  # 80 MB in single precision


@dataclass(frozen=True)
class Batch:
    """Free samples and drawn components, with their responses in units of the largest sigma."""

    components: np.ndarray
    variables: np.ndarray
    alpha: np.ndarray
    free: np.ndarray
    rows: np.ndarray
    level: np.ndarray  # [component, sample]: z_k of the free samples


class Pairing:
    """Draws batches for the responses of `problem` that matter, which are `kept`."""

    def __init__(self, problem: FirstPassage) -> None:
        relative = np.exp(problem.log_probabilities - problem.log_probabilities.max())
        self.kept = np.flatnonzero(relative.sum(axis=(0, 2)) > NEGLIGIBLE / problem.count)
        self.problem = part = problem.select(self.kept)
        self._buffers = threading.local()
        self.unit = part.sigma.max(axis=1)
        # Single precision is ample once both the load and the responses are near 1.
        self._load_unit = part.noise.size
        self._scaled = FirstPassage(
            part.noise, part.pulses * (self._load_unit / self.unit)[:, None], upper=1.0
        )
        self.bounds = np.clip(SIGNS[:, None] * part.margin / self.unit, -1e30, 1e30).astype("f4")

    def affordable(self, size: int) -> int:
        """`size`, or the largest batch that fits in memory."""
        return min(size, max(4, MAX_BATCH_VALUES // (self.problem.count * self.problem.steps)))

    def responses(self, variables: np.ndarray, slot: str = "free") -> np.ndarray:
        """Of shape (samples, responses, blocks, BLOCK), padded with zeros.

        The thread's next call with the same `slot` overwrites it: fresh memory costs more than
        FFTs.
        """
        count, steps = self.problem.count, self.problem.steps
        load = (self.problem.noise.load(variables) / self._load_unit).astype("f4")
        buffers, key = vars(self._buffers), f"{slot} {len(load)}"
        if key not in buffers:
            buffers[key] = np.zeros((len(load), count, -(-steps // BLOCK) * BLOCK), "f4")
        out = buffers[key]
        # Tiles that fit the cache, with at least as many rows as the FFT works on at once.
        samples = CACHED_VALUES // (count * steps) or FFT_ROWS
        responses = max(1, CACHED_VALUES // (samples * steps))
        for start in range(0, len(load), samples):
            transformed = self._scaled._transform(load[start : start + samples])
            for first in range(0, count, responses):
                some = slice(first, first + responses)
                out[start : start + samples, some, :steps] = self._scaled._respond(
                    transformed, some
                )
        return out.reshape(len(load), count, -1, BLOCK)

    def thinned(self, responses: np.ndarray, points: int) -> np.ndarray:
        """`responses` at every `points`-th step alone, in the same layout."""
        kept = responses.reshape(*responses.shape[:2], -1)[..., points - 1 :: points]
        padded = np.pad(kept, ((0, 0), (0, 0), (0, -kept.shape[2] % BLOCK)))
        return padded.reshape(*kept.shape[:2], -1, BLOCK)

    def free_variables(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return rng.standard_normal((count, self.problem.directions, self.problem.steps))

    def cumulative(self, log_weights: np.ndarray) -> np.ndarray:
        """Running weights for `draw`, with the two sides innermost so that they share strata."""
        return np.exp(np.moveaxis(log_weights, 0, -1) - log_weights.max()).cumsum()

    def draw(self, cumulative: np.ndarray, size: int, rng: np.random.Generator) -> Batch:
        """`size` free samples, and `size` components stratified over their weights."""
        problem = self.problem
        strata = (np.arange(size) + rng.random(size)) / size
        place, side = divmod(np.searchsorted(cumulative, strata * cumulative[-1], side="right"), 2)
        components = side * problem.sigma.size + place
        variables, alpha = self.free_variables(size, rng), problem.alpha(components)
        free, rows = self.responses(variables), self.responses(alpha, "rows")
        response, step = divmod(place, problem.steps)
        at = (response, *divmod(step, BLOCK))
        level = free[:, *at].T.astype(float) / rows[np.arange(size), *at][:, None]
        return Batch(components, variables, alpha, free, rows, level)

    def count(
        self,
        free: np.ndarray,
        rows: np.ndarray,
        shift: np.ndarray,
        wanted: np.ndarray | None = None,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Count the components that fail in each sample, free[b] + shift[k, b] rows[k].

        Returns the count, the step of the first crossing, and the response that crosses, each
        shaped like `shift`. Pairs that are not `wanted` count as safe.
        """
        wanted = np.ones(shift.shape, bool) if wanted is None else wanted
        count, step, response = _counted(free, rows, shift, wanted, self.bounds)
        return count, np.minimum(step, self.problem.steps), response


def load_kernel() -> None:
    """Compile it, or read it from the cache, ahead of its first use."""
    block = np.zeros((1, 1, 1, BLOCK), "f4")
    _counted(block, block, np.zeros((1, 1)), np.ones((1, 1), bool), np.ones((2, 1), "f4"))


def _counted(
    free: np.ndarray, rows: np.ndarray, shift: np.ndarray, wanted: np.ndarray, bounds: np.ndarray
) -> np.ndarray:
    found = np.zeros((3, *shift.shape), np.int64)
    found[1] = free.shape[2] * BLOCK
    peaks = [np.empty(own.shape[:3], "f4") for own in (free, rows)]
    for own, peak in zip((free, rows), peaks):
        _block_peaks(own.reshape(-1, BLOCK).view(np.int32), peak.reshape(-1).view(np.int32))
    pairs = np.ascontiguousarray(shift, "f4"), np.ascontiguousarray(wanted)
    _count(free, rows, *peaks, *pairs, np.ascontiguousarray(bounds), np.zeros(shift.shape), *found)
    return found


@kernel
def _block_peaks(bits: np.ndarray, peaks: np.ndarray) -> None:
    # With the sign bit cleared, floats compare as their bit patterns do. The compiler vectorises a
    # maximum of integers, but not one of floats.
    for block in range(len(peaks)):
        peak = np.int32(0)
        for t in range(BLOCK):
            size = np.int32(bits[block, t] & 0x7FFFFFFF)
            peak = size if size > peak else peak
        peaks[block] = peak


@kernel
def _count(
    free: np.ndarray,
    rows: np.ndarray,
    free_peak: np.ndarray,
    row_peak: np.ndarray,
    shift: np.ndarray,
    wanted: np.ndarray,
    bounds: np.ndarray,
    first_excess: np.ndarray,
    count: np.ndarray,
    first_step: np.ndarray,
    first_response: np.ndarray,
) -> None:
    for r in range(free.shape[1]):
        upper, lower = bounds[0, r], bounds[1, r]
        nearest = (upper if upper < -lower else -lower) * np.float32(0.99999)
        for k in range(shift.shape[0]):
            for b in range(shift.shape[1]):
                if not wanted[k, b]:
                    continue
                factor = shift[k, b]
                for block in range(free.shape[2]):
                    # Most blocks cannot reach a limit even if both peaks were to add up.
                    if free_peak[b, r, block] + abs(factor) * row_peak[k, r, block] < nearest:
                        continue
                    failed = np.int32(0)
                    for t in range(BLOCK):
                        value = free[b, r, block, t] + factor * rows[k, r, block, t]
                        failed = np.int32(failed + np.int32((value > upper) | (value < lower)))
                    count[k, b] += failed
                    if failed == 0 or block * BLOCK > first_step[k, b]:
                        continue
                    for t in range(BLOCK):
                        value = free[b, r, block, t] + factor * rows[k, r, block, t]
                        excess, step = (
                            value - upper if value > 0 else lower - value,
                            block * BLOCK + t,
                        )
                        if excess > 0:
                            # Within one step, the response furthest past its limit crossed first.
                            same = step == first_step[k, b] and excess > first_excess[k, b]
                            if step < first_step[k, b] or same:
                                first_step[k, b], first_response[k, b] = step, r
                                first_excess[k, b] = excess
                            break
