"""Two dask workers against one, and memory over a long sweep."""

from __future__ import annotations

import numpy as np
from common import command, finish, folder, memory_trace, run_seconds, target
from studies import OSCILLATOR, SHORT, example, solve, write_study

from upcross.workflows import Store

excitation = {"duration": 12.0, "dt": 0.04}
trial = solve(example("building", folder(), excitation=excitation))
with Store(trial.store) as store:
    seconds = [
        store.get(key)["value"]["seconds"]
        for key in store.analyses()
        if store.get(key)["job"] != "Inspect"
    ]
study = example(
    "building",
    folder(),
    excitation=excitation,
    sweep={"model.parameters.young": np.linspace(2e10, 3e10, 100).tolist()},
)
one, two = (run_seconds(study, "--workers", count) for count in "12")
print(
    f"100 models, {np.mean(seconds):.1f} s a run: one worker {one:.0f} s, two {two:.0f} s, "
    "start-up included"
)
target("times faster", one / two, least=1.8)

sweep = {"model.parameters.k": np.linspace(40, 140, 1000).tolist()}
trace = np.array(
    memory_trace(
        command(write_study(folder(), OSCILLATOR, excitation=SHORT, sweep=sweep), "--workers", "2")
    )
)
quarters = [part.max() for part in np.array_split(trace, 4)]
print(f"1,000 cases, each a new model: peak MB in each quarter of the run {np.round(quarters)}")
target("last quarter over second", quarters[3] / quarters[1], most=1.1)
finish()
