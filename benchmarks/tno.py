"""The TNO reliability challenge: calls for an error of 10% beside OpenTURNS, and honest error bars.

`tno.py RP8 RP14` runs only those problems.
"""

from __future__ import annotations

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from common import finish, one_thread, table, target
from tno_problems import PROBLEMS
from tno_references import reference
from tno_rivals import APPROXIMATIONS, SAMPLERS, fewest_calls

from upcross.reliability import SampledSystem

TARGET_COV = 0.1
SEEDS = {"surrogate": 40, "importance": 200}
FEW_VARIABLES = 10
# With 40 seeds, the scatter itself is known to 11%. These lie three times that from 0.9 and 1.
HONEST = (0.6, 1.35)


def scatter(name: str, sampler: str, truth: float) -> tuple[float, float, float, float]:
    """The median calls, the mean over the truth, the true error, and that over the stated one."""
    problem, runs = PROBLEMS[name], []
    for seed in range(SEEDS[sampler]):
        state = problem.limit_state()
        system = SampledSystem({"g": state}, problem.vector)
        found = system.probability(sampler, target_cov=TARGET_COV, seed=seed)
        runs.append((state.calls, found.value / truth, (found.error or 0) / truth))
    calls, values, errors = np.transpose(runs)
    missed = np.sqrt(np.mean((values - 1) ** 2))
    return np.median(calls), values.mean(), missed, missed / np.sqrt(np.mean(errors**2))


def measured(name: str) -> tuple:
    one_thread()
    truth = reference(name)[0]
    rival, guess = (
        fewest_calls(PROBLEMS[name], truth, TARGET_COV, own) for own in (SAMPLERS, APPROXIMATIONS)
    )
    found = (
        truth,
        scatter(name, "surrogate", truth),
        scatter(name, "importance", truth),
        rival,
        guess,
    )
    print(name, "is done", file=sys.stderr, flush=True)
    return found


def main() -> None:
    names = sys.argv[1:] or list(PROBLEMS)
    with ProcessPoolExecutor() as pool:  # only calls are counted, so they may share the machine
        found = dict(zip(names, pool.map(measured, names)))
    rows = [
        [
            name,
            len(PROBLEMS[name].laws),
            f"{truth:.3e}",
            f"{learned[0]:,.0f}",
            f"{learned[1]:.2f}",
            f"{learned[2]:.1%}",
            f"{learned[3]:.2f}",
            f"{direct[0]:,.0f}",
            f"{direct[3]:.2f}",
            f"{rival[1]:,.0f} ({rival[0]})",
            f"{guess[1]:,.0f} ({guess[0]})" if guess[0] in APPROXIMATIONS else "–",
        ]
        for name, (truth, learned, direct, rival, guess) in found.items()
    ]
    columns = ["Problem", "Variables", "P", "Surrogate's calls", "Mean over P", "True error"]
    table(
        [
            *columns,
            "Over stated",
            "Importance's calls",
            "Over stated",
            "OpenTURNS, sampling",
            "OpenTURNS, approximate",
        ],
        rows,
    )
    for name, (truth, *_) in found.items():
        if abs(off := PROBLEMS[name].published / truth - 1) > 0.01:
            print(f"{name}: the published probability is off by {off:+.1%}")
    few = [own for name, own in found.items() if len(PROBLEMS[name].laws) <= FEW_VARIABLES]
    if few:
        print(f"OpenTURNS's median calls on those: {np.median([own[3][1] for own in few]):,.0f}")
        target(
            "The surrogate's, up to 10 variables", np.median([own[1][0] for own in few]), most=150
        )
    ratios = [own[place][3] for own in found.values() for place in (1, 2)]
    target("The largest true error over the stated one", max(ratios), most=HONEST[1])
    target("The smallest", min(ratios), least=HONEST[0])
    finish()


if __name__ == "__main__":
    main()
