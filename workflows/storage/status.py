"""How far a study has come, read from its folder without disturbing it."""

from __future__ import annotations

import os
import time
from collections.abc import Mapping
from typing import Any

from ..results.formatting import with_error
from .claim import NEWS, OWNER, SILENT_SECONDS, is_alive, read_json
from .store import Store


def status(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The progress of a running or stopped study, and its estimate so far.

    Parameters
    ----------
    path : path
        A results.h5, or the folder that holds one.

    Returns
    -------
    dict
        What `upcross status --json` prints. Its `state` is "running", "finished", "failed" or
        "stopped". An `estimate` that is not `final` may still move by more than its `cov`.
    """
    with Store(path) as store:
        folder, analyses, runs = store.path.parent, len(store.analyses()), store.runs
        news, owner = read_json(folder / NEWS), read_json(folder / OWNER)
        unfolded = store.journal_path.exists()
        state = news.pop("state", "finished" if runs and not unfolded else "stopped")
        age = max(time.time() - news.pop("time"), 0) if "time" in news else None
        alive = bool(owner) and is_alive(owner)
        if alive or (alive is None and age is not None and age < SILENT_SECONDS):
            state = "running"
        elif state == "running":
            state = "stopped"
        if state == "finished" and runs:
            news.update(stage=None, done=1.0, estimate=_final(store.summary()))
    empty = dict.fromkeys(("title", "stage", "done", "fe_runs", "workers", "estimate", "error"))
    return {"state": state, **empty, **news, "analyses": analyses, "results": len(runs), "age": age}


def _final(summary: Mapping[str, Any]) -> dict[str, Any] | None:
    if summary.get("probability") is None:
        return None
    name, cov = (
        ("annual_rate", "annual_rate_cov") if "annual_rate" in summary else ("probability", "cov")
    )
    return {name: summary[name], "cov": summary.get(cov), "final": True}


def status_text(found: Mapping[str, Any]) -> str:
    """For a terminal."""
    lines = {"State": found["state"]}
    if found["state"] == "running" and found["age"] is not None:
        lines["State"] += f", last heard {found['age']:.0f} s ago"
    if found["stage"]:
        lines["Stage"] = found["stage"] + (f" ({found['done']:.0%})" if found["done"] else "")
    if own := found["estimate"]:
        name = "annual_rate" if "annual_rate" in own else "probability"
        title = name.replace("_", " ").capitalize() + " so far" * (not own["final"])
        lines[title] = with_error(own[name], own["cov"])
    counts = {"FE runs": found["fe_runs"], "Stored analyses": found["analyses"]}
    counts["Workers"] = found["workers"] if found["state"] == "running" else None
    lines |= {title: f"{count:,}" for title, count in counts.items() if count is not None}
    if found["error"]:
        lines["Error"] = found["error"]
    if found["state"] in ("stopped", "failed"):
        lines["Next"] = "run the study again to resume it"
    heading = [found["title"]] if found["title"] else []
    return "\n".join([*heading, *(f"{name}: {text}" for name, text in lines.items())])
