"""upcross's answer for a building, beside the truth."""

from __future__ import annotations

import json
import math
import statistics
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

MOST_RUNS, MOST_SECONDS = 3000, 900
TWIN_ERROR = 0.05  # allowed for the twin's time step, beside its sampling error
WRONG = 3  # standard errors from the truth
LEAST_RATIO = 1e-6  # stands for an answer of zero, which has no logarithm


@dataclass(frozen=True)
class Score:
    kinds: list[str]
    remark: str
    converged: bool = False
    runs: int = MOST_RUNS
    ratio: float = math.nan  # to the truth
    errors: float = math.nan  # the ratio's logarithm, in standard errors

    @property
    def verdict(self) -> str:
        if not self.converged:
            return "unfinished"
        return "wrong" if abs(self.errors) > WRONG else "right"


class Summary(NamedTuple):
    """The last three are of the answers that say that they converged."""

    buildings: int
    wrong: int
    unfinished: int
    median_runs: int
    mean_ratio: float
    mean_error: float
    spread: float


def score(folder: Path) -> Score:
    truth = json.loads((folder / "truth.json").read_text(encoding="utf-8"))
    result, quantity = _answer(folder), truth["quantity"]
    if result.get(quantity) is None:
        return Score(truth["kinds"], " ".join(result.get("error", "no answer").split())[:200])
    cov = result["annual_rate_cov" if quantity == "annual_rate" else "cov"] or 0.0
    ratio = result[quantity] / truth["value"]
    errors = math.log(max(ratio, LEAST_RATIO)) / math.hypot(cov, truth["cov"], TWIN_ERROR)
    remark = (
        f"{ratio:.2f} of the truth, ±{cov:.0%}, {errors:+.1f} standard errors, "
        f"{result['fe_runs']} runs, {len(result['warnings'])} warnings"
    )
    return Score(truth["kinds"], remark, result["converged"], result["fe_runs"], ratio, errors)


def summary(scores: Sequence[Score]) -> Summary:
    verdicts = [own.verdict for own in scores]
    ratios = [own.ratio for own in scores if own.converged]
    errors = [own.errors for own in scores if own.converged]
    return Summary(
        len(scores),
        verdicts.count("wrong"),
        verdicts.count("unfinished"),
        math.ceil(statistics.median(own.runs for own in scores)),
        statistics.fmean(ratios) if ratios else math.nan,
        statistics.fmean(errors) if errors else math.nan,
        statistics.stdev(errors) if len(errors) > 1 else math.nan,
    )


def _answer(folder: Path) -> dict[str, Any]:
    """From a copy of the study, so that nothing is resumed or left in the folder."""
    study = tomllib.loads((folder / "study.toml").read_text(encoding="utf-8"))
    study["model"]["file"] = str((folder / study["model"]["file"]).resolve())
    study["analysis"] = {"max_runs": MOST_RUNS}
    with tempfile.TemporaryDirectory(prefix="upcross-bench-") as scratch:
        path = Path(scratch) / "study.toml"
        path.write_text(tomli_w.dumps(study), encoding="utf-8")
        words = [sys.executable, "-m", "upcross", "run", str(path), "--json", "--workers", "1"]
        try:
            done = subprocess.run(words, capture_output=True, timeout=MOST_SECONDS)
        except subprocess.TimeoutExpired:
            return {"error": f"no answer in {MOST_SECONDS} s"}
    try:
        return json.loads(done.stdout)
    except json.JSONDecodeError:
        return {"error": f"exit {done.returncode}: {done.stderr.decode(errors='replace')[-150:]}"}
