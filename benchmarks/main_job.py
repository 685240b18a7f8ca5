"""The linear first-passage job against Au and Beck's sampler and Monte Carlo in OpenSeesPy."""

from __future__ import annotations

import runpy
from collections.abc import Callable
from pathlib import Path

import numpy as np
from common import (
    command,
    finish,
    folder,
    memory_trace,
    run_seconds,
    table,
    target,
    timed,
)
from exact import noise_of
from scipy import fft
from scipy.special import ndtr, ndtri
from studies import example, solve

from upcross.excitation import GroundMotion
from upcross.fem import import_opensees
from upcross.reliability import Estimate, FirstPassage, passage_probability
from upcross.workflows import load_study

LIMIT, COV = 0.01, 0.01  # of the drifts in `tall`, and the error sought
BATCH = 32  # samples whose responses fit the cache


def dense_au_and_beck(alpha: np.ndarray, beta: np.ndarray, cov: float) -> float:
    """Two-sided limits; independent samples, 500 to a matrix product."""
    rng, each, weights = np.random.default_rng(0), ndtr(-beta), np.zeros(0)
    while len(weights) < 1000 or weights.std() / weights.mean() / np.sqrt(len(weights)) > cov:
        chosen = rng.choice(len(beta), 500, p=each / each.sum())
        level = -ndtri(rng.random(500) * each[chosen])
        points = rng.standard_normal((500, alpha.shape[1]))
        points += (level - np.einsum("ij,ij->i", points, alpha[chosen]))[:, None] * alpha[chosen]
        responses = points @ alpha.T
        failed = np.count_nonzero(np.abs(responses, out=responses) >= beta, axis=1)
        weights = np.append(weights, 1 / np.maximum(failed, 1))
    return 2 * each.sum() * weights.mean()


def fft_au_and_beck(motion: GroundMotion, pulses: np.ndarray) -> float:
    """The same sampler at its best: in single precision, with the responses by FFT."""
    problem, steps = FirstPassage(noise_of(motion), pulses, LIMIT), motion.steps
    sigma, each = problem.sigma.ravel(), ndtr(-problem.beta[0].ravel())  # both sides are alike
    ground = motion.acceleration(np.eye(steps)).astype(np.float32)
    size = fft.next_fast_len(2 * steps - 1, real=True)
    spectra = fft.rfft(pulses[0].astype(np.float32), size)
    padded = np.pad(pulses[0], ((0, 0), (0, steps))).astype(np.float32)
    rng, cumulative, weights = np.random.default_rng(0), np.cumsum(each), np.zeros(0)
    while len(weights) < 1000 or weights.std() / weights.mean() / np.sqrt(len(weights)) > COV:
        chosen = np.searchsorted(cumulative, rng.random(BATCH) * cumulative[-1])
        response, step = np.divmod(chosen[:, None], steps)
        alpha = padded[response, step - np.arange(steps)] @ ground.T
        alpha /= sigma[chosen, None]
        level = -ndtri(rng.random(BATCH) * each[chosen])
        points = rng.standard_normal((BATCH, steps), np.float32)
        points += (level - np.einsum("ij,ij->i", points, alpha))[:, None] * alpha
        drifts = fft.irfft(fft.rfft(points @ ground, size)[:, None] * spectra, size)[..., :steps]
        failed = [np.count_nonzero(own) for own in np.abs(drifts) >= LIMIT]
        weights = np.append(weights, 1 / np.maximum(failed, 1))
    return 2 * cumulative[-1] * weights.mean()


def stage_of(study: Path) -> tuple[FirstPassage, Callable[[], Estimate]]:
    """The problem, and the probability stage: from pulse responses to the estimate."""
    noise, pulses = noise_of(load_study(study).excitation.motion()), solve(study).arrays["pulses"]
    return FirstPassage(noise, pulses, LIMIT), lambda: passage_probability(
        FirstPassage(noise, pulses, LIMIT)
    )


def opensees_history(build: Callable[[], None], motion: GroundMotion, peaks: Path) -> None:
    """As quickly as OpenSees can: one factorisation, no substeps, and a recorder for the peaks."""
    ops = import_opensees()
    build()
    ops.timeSeries("Path", 1, "-dt", motion.dt, "-values", 0.0, *motion.sample()[0].tolist(), 0.0)
    ops.pattern("UniformExcitation", 1, 1, "-accel", 1)
    ops.recorder("EnvelopeElement", "-file", str(peaks), "-eleRange", 1, 20, "deformation")
    ops.constraints("Plain")
    ops.numberer("Plain")
    ops.system("ProfileSPD")
    ops.algorithm("Linear", "-factorOnce")
    ops.integrator("Newmark", 0.5, 0.25)
    ops.analysis("Transient")
    ops.analyze(motion.steps, motion.dt)
    ops.wipe()


study = example("tall", folder())
problem, stage = stage_of(study)
estimate, stage_seconds = timed(stage, 5)
whole = run_seconds(study, repeats=5)
alpha = problem.alpha(np.arange(problem.sigma.size))[:, 0]
dense, dense_seconds = timed(lambda: dense_au_and_beck(alpha, problem.beta[0].ravel(), COV))
motion = load_study(study).excitation.motion()
by_fft, fft_seconds = timed(lambda: fft_au_and_beck(motion, problem.pulses), 3)
import_opensees()  # finds the libraries that the script's own import needs
build, peaks = runpy.run_path(str(study.with_name("tall.py")))["build"], folder() / "peaks.txt"
history = timed(lambda: opensees_history(build, motion, peaks), 21)[1]
monte_carlo = history / (estimate.value * COV**2)
table(
    ["tall, 1% error", "probability", "seconds"],
    [
        ["upcross, probability stage", estimate.value, stage_seconds],
        ["upcross, whole command", estimate.value, whole],
        ["Au and Beck on dense matrices, sampling only", dense, dense_seconds],
        ["Au and Beck by FFT, from the pulse responses", by_fft, fft_seconds],
        ["Monte Carlo in OpenSeesPy (extrapolated)", "", monte_carlo],
    ],
)
target("stage, times faster than dense", dense_seconds / stage_seconds, least=15)
target("command, times faster than dense", dense_seconds / whole, least=15)
target("peak memory, MB", max(memory_trace(command(study))), most=1000)
print(f"command, times faster than Monte Carlo (extrapolated): {monte_carlo / whole:.2g}")

longer = {
    "duration": 200.0,
    "envelope": {"shape": "jennings", "rise": 2.0, "hold_until": 194.0, "decay": 0.5},
}
for name, excitation in (("dt / 10", {"dt": 0.002}), ("duration x 10", longer)):
    large = example("tall", folder(), excitation=excitation)
    target(
        f"{name}: stage, times as long", timed(stage_of(large)[1], 3)[1] / stage_seconds, most=15
    )
    target(f"{name}: command, times as long", run_seconds(large) / whole, most=15)
    target(f"{name}: peak memory, MB", max(memory_trace(command(large))), most=2000)
finish()
