"""How far a linear model's members are strained in rare motions that it survives.

A gauge x is a member's force or deformation. By Rice's formula, its magnitude passes β σ with a
probability of about

    q = n exp(−β² / 2),

where σ is its largest standard deviation and n its half cycles in the strong shaking. A response
whose correlation with it is ρ, and whose reliability index is β_r, fails first if ρ β > β_r. The
furthest that the gauge then goes, within a distance β of the origin, is

    σ (ρ β_r + √(1 − ρ²) √(β² − β_r²)).
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .limit_states import FirstPassage
from .load import LoadOperator

PROBES = 8  # times at which σ is found; it changes little between them
SURVIVED = 0.99  # of its limit, the furthest that a motion may take a response
LEAST_BETA = 1.0  # Rice's formula says nothing of demands that are commoner than this


@dataclass(frozen=True)
class GaugeDemands:
    """By gauge: its level, and the likeliest variables (directions, steps) that take it there.

    Those are `weights[g]` @ `by_blend[probe[g]]` + `pull[g]` `by_response[probe[g], response[g]]`.
    """

    levels: np.ndarray
    weights: np.ndarray
    pull: np.ndarray
    probe: np.ndarray
    response: np.ndarray
    by_blend: np.ndarray
    by_response: np.ndarray

    def variables(self, gauge: int) -> np.ndarray:
        probe = self.probe[gauge]
        along = np.tensordot(self.weights[gauge], self.by_blend[probe], 1)
        return along + self.pull[gauge] * self.by_response[probe, self.response[gauge]]


@dataclass(frozen=True)
class RareDemands:
    """Demands that each gauge passes with this `probability`, before any response fails.

    The responses have these `pulses` and `margins`, and are probed at the steps `times`. The load
    is multiplied by `scales` in each direction, which those pulses include.
    """

    noise: LoadOperator
    pulses: np.ndarray
    margins: np.ndarray
    times: np.ndarray
    strong_steps: float
    scales: np.ndarray
    probability: float

    @classmethod
    def of(cls, problem: FirstPassage, scales: np.ndarray, probability: float) -> RareDemands:
        variance = problem.sigma**2
        strength = np.sum(
            variance / np.maximum(variance.max(axis=1, keepdims=True), 1e-300), axis=0
        )
        quantiles = (np.arange(PROBES) + 0.5) / PROBES * strength.sum()
        times = np.unique(np.r_[np.searchsorted(strength.cumsum(), quantiles), strength.argmax()])
        noise = replace(problem.noise)  # type: ignore[type-var]  # without what it has cached
        given = problem.pulses, problem.margin.max(axis=0), times, strength.sum() / strength.max()
        return cls(noise, *given, scales, probability)

    def levels(self, blends: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return self.demands(blends, weights).levels

    def demands(self, blends: np.ndarray, weights: np.ndarray) -> GaugeDemands:
        """Gauge g's pulse responses are `weights[g]` times the `blends` (directions, blends,
        steps)."""
        blends = blends * self.scales[:, None, None]
        by_blend, by_response = self._gradients(blends), self._gradients(self.pulses)
        sigma = _lengths(weights, by_blend)
        probe, gauges = sigma.argmax(axis=0), np.arange(len(weights))
        speed = _lengths(weights, self._gradients(np.diff(blends, prepend=0.0))).max(axis=0)
        sigma = np.maximum(sigma[probe, gauges], 1e-300)
        half_cycles = np.maximum(self.strong_steps * speed / sigma / np.pi, 1)
        beta = np.maximum(np.sqrt(2 * np.log(half_cycles / self.probability)), LEAST_BETA)[:, None]

        spread = np.maximum(np.sqrt(np.sum(by_response**2, axis=(2, 3))), 1e-300)
        by_response /= spread[..., None, None]
        cross = weights @ np.einsum("kbds,krds->kbr", by_blend, by_response, optimize=True)
        rho = np.clip(cross[probe, gauges] / sigma[:, None], -1 + 1e-9, 1 - 1e-9)
        # In the plane of the gauge and a response: along the response, and across it.
        with np.errstate(over="ignore"):
            along = np.minimum(np.abs(rho) * beta, SURVIVED * self.margins / spread[probe])
        across, sine = np.sqrt(beta**2 - along**2), np.sqrt(1 - rho**2)
        reach = np.abs(rho) * along + sine * across
        first = gauges, reach.argmin(axis=1)
        push = (across / sine)[first]
        pull = np.sign(rho[first]) * along[first] - rho[first] * push
        parts = weights * (push / sigma)[:, None], pull, probe, first[1], by_blend, by_response
        return GaugeDemands(sigma * reach[first], *parts)

    def _gradients(self, pulses: np.ndarray) -> np.ndarray:
        """(times, signals, directions, steps): of each signal, with respect to the variables."""
        lags = self.times[:, None] - np.arange(pulses.shape[-1])
        lagged = pulses[..., np.maximum(lags, 0)] * (lags >= 0)
        return self.noise.load_transposed(lagged.transpose(2, 1, 0, 3))


def _lengths(weights: np.ndarray, gradients: np.ndarray) -> np.ndarray:
    """(times, gauges): the standard deviations."""
    flat = gradients.reshape(*gradients.shape[:2], -1)
    variances = np.sum(weights @ (flat @ flat.transpose(0, 2, 1)) * weights, axis=2)
    return np.sqrt(np.maximum(variances, 0))
