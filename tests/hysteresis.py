"""A compiled shear building of bilinear springs, to try the nonlinear samplers without OpenSees."""

import numpy as np
from exact import KT, KT_JENNINGS, oscillator, shear_building, shear_matrices
from numba import njit

from upcross.reliability.nonlinear import Peaks


@njit
def drifts(ground, dt, mass, damping, stiffness, strength, hardening, substeps):
    """Central differences, with kinematic hardening as in Steel01."""
    floors, step = len(stiffness), dt / substeps
    out = np.zeros((len(ground), floors, ground.shape[1]))
    for run in range(len(ground)):
        u, v, drift, plastic = np.zeros((4, floors))
        force = np.zeros(floors + 1)
        for k in range(ground.shape[1]):
            before = ground[run, k - 1] if k else 0.0
            for j in range(substeps):
                shaking = before + (ground[run, k] - before) * j / substeps
                for i in range(floors):
                    viscous = 0.0
                    for other in range(floors):
                        viscous += damping[i, other] * v[other]
                    v[i] += step * ((force[i + 1] - force[i] - viscous) / mass - shaking)
                for i in range(floors):
                    u[i] += step * v[i]
                    new = u[i] - (u[i - 1] if i else 0.0)
                    cap = (1 - hardening) * strength[i]
                    trial = plastic[i] + (1 - hardening) * stiffness[i] * (new - drift[i])
                    plastic[i], drift[i] = min(max(trial, -cap), cap), new
                    force[i] = plastic[i] + hardening * stiffness[i] * new
            for i in range(floors):
                out[run, i, k] = drift[i]
    return out


class Yielding:
    def __init__(self, linear, motion, *properties):
        self.linear, self.motion, self.properties = linear, motion, properties

    def history(self, ground):
        return drifts(np.ascontiguousarray(ground[:, 0]), self.motion.dt, *self.properties)

    def __call__(self, variables, others, history=False):
        history = self.history(self.motion.acceleration(variables))
        demand = np.stack([history, -history], axis=1) / self.linear.margin[:, :, None]
        return Peaks(demand.max(axis=3), np.zeros(len(demand), bool), history)


def yielding_oscillator(limit, strength=2.56):
    properties = 1.0, np.array([[0.8]]), np.array([64.0]), np.array([strength]), 0.1, 20
    return Yielding(oscillator(limit), KT, *properties)


def yielding_building(limit, strength, hardening=0.05, storeys=(2.4e8, 2.0e8, 1.4e8)):
    storeys = np.array(storeys)
    damping = shear_matrices(storeys)[2]
    properties = 2e5, damping, storeys, np.array(strength), hardening, 20
    return Yielding(shear_building(storeys, np.array(limit)), KT_JENNINGS, *properties)


@njit(fastmath=True)
def _peak_drifts(ground, step, substeps, damping, plastic, cap, elastic):
    """The same scheme for unit masses, with the runs side by side for speed."""
    floors, runs, slowing = len(plastic), ground.shape[1], damping * step / 2
    u, v, drift, yielding, force = np.zeros((5, floors + 2, runs))
    peak = np.zeros(runs)
    for k in range(1, len(ground)):
        for j in range(substeps):
            shaking = ground[k - 1] + (ground[k] - ground[k - 1]) * (j / substeps)
            for i in range(1, floors + 1):
                for r in range(runs):
                    push = step * (force[i + 1, r] - force[i, r] - shaking[r])
                    v[i, r] = (v[i, r] * (1 - slowing) + push) / (1 + slowing)
                for r in range(runs):
                    u[i, r] += step * v[i, r]
            for i in range(1, floors + 1):
                stiffness, most, parallel = plastic[i - 1], cap[i - 1], elastic[i - 1]
                for r in range(runs):
                    new = u[i, r] - u[i - 1, r]
                    own = min(max(yielding[i, r] + stiffness * (new - drift[i, r]), -most), most)
                    yielding[i, r], drift[i, r], force[i, r] = own, new, own + parallel * new
        for i in range(1, floors + 1):
            peak = np.maximum(peak, np.abs(drift[i]))
    return peak


def peak_drifts(ground, dt, k, fy, c, hardening=0.0, p=0.0):
    """The largest drift of any storey, under each row of `ground`. Each storey has a unit mass, a
    Steel01 spring and a P-Delta stiffness `p`; `c` is the damping's share of the mass."""
    k, fy, soft = np.atleast_1d(k) * 1.0, np.atleast_1d(fy) * 1.0, 1 - hardening
    springs, ground = (soft * k, soft * fy, hardening * k - p), np.pad(ground, ((0, 0), (1, 0)))
    parts = np.array_split(ground, -(-len(ground) // 256))
    return np.concatenate([_peak_drifts(own.T.copy(), dt / 5, 5, c, *springs) for own in parts])
