"""Yielding structures: gradients beside those of plain Monte Carlo, and the cost of sizing."""

from __future__ import annotations

import tomllib
from typing import Any

import numpy as np
from common import finish, folder, table, target, timed
from hysteresis import peak_drifts, yielding_building
from studies import COLLAPSING, KT, ROOT, YIELDING, example, solve, write_study

from upcross.workflows import AnalysisError, load_study

MOTIONS, AT_A_TIME = 2_000_000, 10_000
CHANGE = 0.05  # of each parameter's logarithm, to either side
INTENSITY = "excitation.intensity"
TARGET = 1e-4


def plain_elasticities(study: Any, limit: float, names: list[str], **own: float) -> np.ndarray:
    """With their standard errors, from the same motions on both sides."""
    motion, failed = load_study(study).excitation.motion(), []
    for seed in range(MOTIONS // AT_A_TIME):
        ground = motion.sample(AT_A_TIME, seed)
        # No motion that stays this far short is brought to the limit by so small a change.
        ground = ground[peak_drifts(ground, motion.dt, **own) > min(limit / 2, 0.1)]
        sides = [
            peak_drifts(ground * factor**0.5, motion.dt, **own)
            if name == INTENSITY
            else peak_drifts(ground, motion.dt, **{**own, name: own[name] * factor})
            for name in names
            for factor in np.exp([-CHANGE, CHANGE])
        ]
        failed.append(np.array(sides) >= limit)
    low, high = np.hstack(failed).reshape(len(names), 2, -1).transpose(1, 0, 2)
    scatter = np.linalg.norm(high / high.sum(1)[:, None] - low / low.sum(1)[:, None], axis=1)
    return np.array([np.log(high.sum(axis=1) / low.sum(axis=1)), scatter]) / (2 * CHANGE)


collapse = tomllib.loads((ROOT / "tests/cases/collapse/study.toml").read_text())["excitation"]
names, rows = ["fy", "k", "c", INTENSITY], []
for label, script, excitation, limit, properties in (
    ("Bilinear", YIELDING, KT, 0.12, {"k": 64.0, "fy": 2.56, "c": 0.8, "hardening": 0.1}),
    ("Collapsing", COLLAPSING, collapse, 1.0, {"k": 45.0, "fy": 1.95, "c": 0.6, "p": 3.5}),
):
    tables = {"excitation": excitation, "sensitivity": {"parameters": names}}
    study = write_study(folder(), script, limit, **tables)
    sampled, (plain, errors) = solve(study), plain_elasticities(study, limit, names, **properties)
    try:
        telm = solve(write_study(folder(), script, limit, **tables, analysis={"method": "telm"}))
        first_order = [f"{telm.elasticity[name]:.2f}" for name in names]
    except AnalysisError as error:
        print(f"TELM, {label}: {error}")
        first_order = ["none"] * len(names)
    for name, true, spread, by_telm in zip(names, plain, errors, first_order):
        own = sampled.elasticity[name]
        bar = abs(own * sampled.gradient_error[name] / sampled.gradient[name])
        rows.append([label, name, f"{true:.2f} ± {spread:.2f}", f"{own:.2f} ± {bar:.2f}", by_telm])
    # Plain Monte Carlo itself is too rough to judge a slope that is nearly zero.
    miss = np.abs([sampled.elasticity[name] for name in names] / plain - 1)[
        errors < 0.1 * abs(plain)
    ]
    print(f"{label}: {sampled.fe_runs:,} runs", *sampled.warnings)
    target("its largest miss", miss.max(), most=0.2)
table(["Oscillator", "d ln P / d ln", "Plain Monte Carlo", "Sampling", "TELM"], rows)

bounds = {name: [5e7, 1e9] for name in ("k1", "k2", "k3")}
design = {"variables": bounds, "minimize": "k1 + k2 + k3", "target_probability": TARGET}
study = example("yielding_shear", folder(), design=design)
sized, seconds = timed(lambda: solve(study))
storeys = np.array([sized.design[name] for name in bounds])
twin = yielding_building(0.042, 0.015 * storeys, storeys=storeys)
peaks = [
    np.abs(twin.history(twin.motion.sample(10_000, seed)[:, None])).max(axis=(1, 2))
    for seed in range(40)
]
print(
    f"{sized.status} in {seconds:.0f} s: {sized.design}; "
    f"P = {sized.probability:.3g} ± {sized.cov:.0%}"
)
print(f"plain Monte Carlo of that design: {np.mean(np.array(peaks) >= 0.042):.3g}")
target("runs to size yielding_shear", sized.fe_runs if sized.converged else np.inf, most=6000)

finish()
