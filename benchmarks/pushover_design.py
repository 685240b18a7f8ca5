"""Sizing a frame whose limit state is a pushover: through the surrogate, without it, and
directly."""

from __future__ import annotations

import numpy as np
from common import finish, folder, table, target
from pushovers import direct_probability
from scipy.optimize import minimize
from studies import example, solve

SEEDS, TARGET = 5, 1e-3
TONNES = 7.85 * 0.071 * np.array([10.5, 21, 36])  # times the squares of the depths


def main() -> None:
    rows, runs = [], []
    for sampler, seed in [*(("surrogate", seed) for seed in range(SEEDS)), ("importance", 0)]:
        analysis = {"sampler": sampler, "seed": seed}
        found = solve(example("pushover_design", folder(), analysis=analysis))
        direct = direct_probability(found.design.values(), 512)
        rows.append([sampler, found.status, found.fe_runs, f"{found.objective:.3f}", direct])
        runs += [found.fe_runs] * (sampler == "surrogate")
    best = minimize(
        lambda depths: TONNES @ depths**2,
        np.full(3, 0.4),
        method="SLSQP",
        bounds=[(0.25, 0.6)] * 3,
        constraints={"type": "ineq", "fun": lambda own: np.log(TARGET / direct_probability(own))},
        options={"eps": 1e-4, "ftol": 1e-4},
    )
    rows.append(
        ["SLSQP on direct runs", "", "", f"{best.fun:.3f}", direct_probability(best.x, 512)]
    )
    table(["Sampler", "Status", "FE runs", "Tonnes", "P by direct runs"], rows)
    target("The most FE runs", max(runs), most=1000)
    finish()


if __name__ == "__main__":
    main()
