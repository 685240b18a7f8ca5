"""How often a sampler misses a failure mode that hides among many variables (tests/modes.py)."""

from __future__ import annotations

from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np
from common import finish, one_thread, table, target
from modes import MODES, system_of

SAMPLERS = {"importance": (0.02, 50), "surrogate": (0.1, 20)}  # the target error, and the seeds
WRONG = 4  # standard errors from the truth


def measured(case: tuple[str, str]) -> list:
    one_thread()
    (count, margin, exact), sampler, runs = MODES[case[0]], case[1], []
    target_cov, seeds = SAMPLERS[sampler]
    for seed in range(seeds):
        system, state = system_of(count, margin)
        found = system.probability(sampler, target_cov=target_cov, seed=seed)
        wrong = abs(found.value - exact) > WRONG * found.error
        runs.append((state.calls, found.value / exact, wrong, found.method == "surrogate"))
    calls, ratios, wrong, learned = np.transpose(runs)
    row = [f"{np.median(calls):,.0f}", f"{ratios.min():.2f}", int(wrong.sum())]
    return row + [int(seeds - learned.sum())] * (sampler == "surrogate")


def main() -> None:
    with ProcessPoolExecutor() as pool:  # only calls are counted, so they may share the machine
        found = dict(zip(cases := list(product(MODES, SAMPLERS)), pool.map(measured, cases)))
    each = ["Least over P", "Wrong"]
    table(
        [
            "Problem",
            "Variables",
            "Importance's calls",
            *each,
            "Surrogate's calls",
            *each,
            "Gave way",
        ],
        [[n, MODES[n][0], *found[n, "importance"], *found[n, "surrogate"]] for n in MODES],
    )
    target("Wrong by importance sampling", sum(found[n, "importance"][2] for n in MODES), most=0)
    finish()


if __name__ == "__main__":
    main()
