"""The report: one HTML file that needs no network."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path

from .. import plots
from ..errors import StudyError
from ..plots.base import NEEDS
from ..plots.figures import svg_address
from ..results import AtTheMeans, Result, Run
from ..results.result import section, sections, summary_of
from ..results.text import template
from ..storage.store import load
from ..storage.writer import write_file

CHAPTERS = {
    "The risk": (plots.hazard, plots.fragility_curves, plots.rate_by_level, plots.ida),
    "The design": (plots.topology, plots.evolution, plots.optimisation),
    "The model and the shaking": (plots.model, plots.spectrum),
    "Over time": (plots.beta, plots.probability),
    "How it fails": (
        plots.first_to_cross,
        plots.design_motion,
        plots.design_response,
        plots.hysteresis,
        plots.correlation,
        plots.importance,
    ),
    "What drives it": (
        plots.elasticities,
        plots.sobol,
        plots.beta_sensitivity,
        plots.component_sensitivity,
        plots.ordering,
    ),
    "Fragility": (plots.fragility, plots.exceedance),
    "How it was sampled": (plots.guide,),
}


def report_html(result: Result) -> str:
    result = replace(result, summary=result.to_dict())
    parts, run, inputs = sections(result), section(result, Run), result.inputs
    summary = summary_of(result)
    more_tables = [table for part in parts for table in part.detailed_tables()]
    figures = {
        title: [
            (caption(plot.__doc__ or ""), svg_address(plot(result)))
            for plot in members
            if NEEDS[plot](result)
        ]
        for title, members in CHAPTERS.items()
    }
    details = {title: text for part in parts for title, text in part.details().items()}
    if "created" in inputs:
        details["Run"] = inputs["created"]
    return template(Path(__file__).with_name("report.html")).render(
        summary=replace(summary, tables=summary.tables + more_tables).html(),
        title=run.title if run else "upcross",
        kind=run.kind if run else "",
        at_means=section(result, AtTheMeans) is not None,
        chapters={title: own for title, own in figures.items() if own},
        details={**details, **inputs.get("versions", {})},
        files={"The study": inputs.get("study", ""), **inputs.get("sources", {})},
    )


def caption(docstring: str) -> str:
    """A plot's first paragraph."""
    return " ".join(docstring.partition("\n\n")[0].split())


def write_report(store: str | os.PathLike[str], out: str | os.PathLike[str] | None = None) -> str:
    """Write the report of a store's latest result.

    Parameters
    ----------
    store : path
        A results.h5, or the folder that holds one.
    out : path, optional
        An HTML file or a folder. By default, report.html beside the store.

    Returns
    -------
    str
        The report's absolute path.
    """
    result = load(store)
    path = Path(out) if out is not None else Path(result.store).parent
    path = path / "report.html" if path.is_dir() else path
    if path.suffix.lower() not in (".html", ".htm"):
        raise StudyError(f"{path} is not a name for an HTML file")
    return write_file(path, report_html(result))
