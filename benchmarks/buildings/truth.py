"""A building's folder: its script, its study, and the truth from plain simulation on the twin."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from .case import Case, Runs
from .drawing import draw, kinds
from .script import script

# Runs are added so many at a time, until the relative standard error is reached.
FEWEST_TWIN_RUNS, RUNS_AT_A_TIME, MOST_TWIN_RUNS = 100_000, 20_000, 400_000
TRUTH_ERROR = 0.08
TRUTH_STREAM = 1  # keeps these motions apart from those that set the limits


def write(folder: Path, seed: int) -> dict[str, Any]:
    """truth.json comes last, so a folder that has it is whole."""
    case = draw(seed)
    truth = {"title": case.title, "kinds": kinds(seed)}
    truth |= truth_of(case, np.random.default_rng([seed, TRUTH_STREAM]))
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "model.py").write_text(script(case.building, case.title), encoding="utf-8")
    (folder / "study.toml").write_text(tomli_w.dumps(case.study()), encoding="utf-8")
    (folder / "truth.json").write_text(json.dumps(truth, indent=1) + "\n", encoding="utf-8")
    return truth


def truth_of(case: Case, rng: np.random.Generator) -> dict[str, Any]:
    """`quantity` is the key of upcross's result that `value` is the truth of."""
    runs = case.simulate(FEWEST_TWIN_RUNS, rng)
    while _error(case, runs) > TRUTH_ERROR and len(runs.weights) < MOST_TWIN_RUNS:
        runs = Runs.joined([runs, case.simulate(RUNS_AT_A_TIME, rng)])
    crossed = case.demands(runs.peaks) >= 1
    failed = crossed.any(axis=0)
    truth = {
        "quantity": "annual_rate" if case.shaking.hazard else "probability",
        "value": runs.chance(failed),
        "cov": _error(case, runs),
        "runs": len(failed),
        "responses": {own["name"]: runs.chance(row) for own, row in zip(case.responses(), crossed)},
    }
    if case.rare_part:
        passed = case.past_rare_part(runs.peaks, runs.factors)
        truth["rare_part"] = {
            "passed": runs.chance(passed),
            "passed_and_failed": runs.chance(passed & failed),
            "passed_first": case.passed_first,
        }
    return truth


def _error(case: Case, runs: Runs) -> float:
    terms = runs.weights * (case.demands(runs.peaks) >= 1).any(axis=0)
    return float(terms.std() / terms.mean() / np.sqrt(len(terms))) if terms.any() else np.inf
