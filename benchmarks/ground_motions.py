"""The cost of each ground-motion model beside Kanai–Tajimi's, on the `tall` example."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import tomli_w
from common import command, finish, folder, memory_trace, run_seconds, table, target, timed
from studies import example, solve

from upcross.reliability import FirstPassage, passage_probability
from upcross.workflows import load_study

LIMIT, G = 0.01, 9.81  # of the drifts in `tall`
# A loose target, so that every model draws the same number of samples.
GRADIENT = {"parameters": ["excitation.scale.0"], "target_cov": 0.3}


def excitations(longer: float, dt: float) -> dict[str, dict[str, Any]]:
    """The first is the example's own."""
    grid = {"duration": 20.0 * longer, "dt": dt}
    held = {"shape": "jennings", "rise": 2.0, "hold_until": grid["duration"] - 6, "decay": 0.5}
    times = {"d5_95": 10.0 * longer, "t_mid": 7.0 * longer, "omega_rate": -1.5 / longer}
    return {
        "kanai-tajimi": {"intensity": 0.01, "omega": 15.708, "zeta": 0.4, "envelope": held, **grid},
        "spectrum": {
            "spectrum": {"code": "ec8", "ag": 0.19, "ground": "C"},
            "envelope": held,
            "g": G,
            **grid,
        },
        "rezaeian": {
            "filter": "rezaeian",
            "arias": 4.0 * longer,
            "omega": 30.0,
            "zeta": 0.25,
            "g": G,
            **times,
            **grid,
        },
    }


def tall(excitation: dict[str, Any], **tables: Any) -> Path:
    path = example("tall", folder(), **tables)
    path.write_text(tomli_w.dumps({**load_study(path).as_dict(), "excitation": excitation}))
    return path


def stage(study: Path, repeats: int) -> tuple[float, float]:
    """The probability, and the seconds from the pulse responses and the motion to it."""
    noise, pulses = load_study(study).excitation.operator(), solve(study).arrays["pulses"]
    estimate, seconds = timed(
        lambda: passage_probability(FirstPassage(noise, pulses, LIMIT)), repeats
    )
    return estimate.value, seconds


rows: list[list[Any]] = []
for case, longer, dt in (
    ("1,000 steps", 1, 0.02),
    ("dt / 10", 1, 0.002),
    ("duration x 10", 10, 0.02),
):
    first, repeats = len(rows), 1 if rows else 3
    for name, excitation in excitations(longer, dt).items():
        study = tall(excitation)
        gradient = tall({**excitation, "scale": 1.0}, sensitivity=GRADIENT)
        memory, seconds = timed(lambda own=gradient: max(memory_trace(command(own))))
        rows.append(
            [
                case,
                name,
                *stage(study, repeats),
                run_seconds(study, repeats=repeats),
                seconds,
                round(memory),
            ]
        )
        if name != "kanai-tajimi":
            for column, job in ((3, "estimate"), (4, "command"), (5, "with a gradient")):
                target(
                    f"{case}, {name}: {job}, times as long",
                    rows[-1][column] / rows[first][column],
                    most=3,
                )
            target(f"{case}, {name}: peak memory, MB", memory, most=2000)
table(
    ["", "model", "probability", "estimate, s", "command, s", "with a gradient, s", "its MB"], rows
)
finish()
