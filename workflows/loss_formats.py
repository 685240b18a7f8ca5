"""A result under a hazard curve, in the formats that loss models read."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping
from math import exp, expm1, sqrt
from typing import Any
from xml.etree import ElementTree

import numpy as np

from .results import Risk

NRML = "http://openquake.org/xmlns/nrml/0.5"
TAILS = 5  # dispersions to either side of the medians, within which a function holds


def _identifier(name: str, taken: list[str]) -> str:
    """OpenQuake takes ASCII letters, digits and underscores in a limit state's name."""
    bare = (char for char in unicodedata.normalize("NFKD", name) if not unicodedata.combining(char))
    spelt = (
        f"_u{ord(char):04x}" if char.isalnum() and not char.isascii() else char for char in bare
    )
    name = re.sub(r"[^A-Za-z0-9]+", "_", "".join(spelt)).strip("_")[:60] or "state"
    while name in taken:
        name = f"{name}_{len(taken) + 1}"
    return name


def fragility_nrml(risk: Risk, title: str) -> str:
    """NRML 0.5. Its `mean` and `stddev` are those of the measure itself, not of its logarithm."""
    states = sorted((risk.states or {}).items(), key=lambda own: own[1].fraction)
    named = [(name, own.fragility) for name, own in states]
    if not any(own.fraction == 1 for _, own in states):
        named.append(("failure", risk.fragility))
    names: list[str] = []
    for name, _ in named:
        names.append(_identifier(name, names))
    fits, hazard = [fit for _, fit in named], risk.hazard
    root = ElementTree.Element("nrml", xmlns=NRML)
    kind = {"id": "upcross", "assetCategory": "buildings", "lossCategory": "structural"}
    model = ElementTree.SubElement(root, "fragilityModel", kind)
    renamed = [f"{new} is {old}" for new, (old, _) in zip(names, named) if not old.isascii()]
    description = ". ".join([title.strip() or "upcross", *renamed])
    printable = "".join(char if char.isprintable() else " " for char in description)
    ElementTree.SubElement(model, "description").text = printable.strip() or "upcross"
    ElementTree.SubElement(model, "limitStates").text = " ".join(names)
    form = {"id": "building", "format": "continuous", "shape": "logncdf"}
    function = ElementTree.SubElement(model, "fragilityFunction", form)
    imt = {"pga": "PGA", "avgsa": "AvgSA"}.get(
        hazard.measure
    ) or f"SA({round(hazard.periods[0], 3)})"
    ends = [fit.median * exp(side * TAILS * fit.dispersion) for fit in fits for side in (-1, 1)]
    ElementTree.SubElement(
        function, "imls", imt=imt, minIML=f"{min(ends):.4g}", maxIML=f"{max(ends):.4g}"
    )
    for name, fit in zip(names, fits):
        mean = fit.median * exp(fit.dispersion**2 / 2)
        deviation = mean * sqrt(expm1(fit.dispersion**2))
        ElementTree.SubElement(
            function, "params", ls=name, mean=f"{mean:.6g}", stddev=f"{deviation:.6g}"
        )
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{ElementTree.tostring(root, "unicode")}\n'


def _collapsed(demands: Mapping[str, Any]) -> np.ndarray:
    """(levels, samples). Older stores have no such marks, and only their values to go by."""
    if "collapsed" in demands:
        return np.asarray(demands["collapsed"], dtype=bool)
    from .risk.demands import COLLAPSE_DRIFT

    ceilings = [COLLAPSE_DRIFT if unit == "unitless" else np.inf for unit in demands["units"]]
    return ~(demands["values"] < ceilings).all(axis=2)


def pelicun_tables(demands: Mapping[str, Any]) -> dict[float, list[list[Any]]]:
    """By level: a row of names, a row of units, and a row for each sample that did not collapse.
    pelicun fits the demands given no collapse, and takes collapse from a fragility."""
    head = [["", *demands["names"]], ["Units", *demands["units"]]]
    return {
        level: [*head, *([number, *values[number].tolist()] for number in np.flatnonzero(~fell))]
        for level, values, fell in zip(demands["levels"], demands["values"], _collapsed(demands))
        if not fell.all()
    }


def collapse_table(demands: Mapping[str, Any]) -> list[list[Any]]:
    """A row of names, and a row for each level; or nothing, if no sample collapsed."""
    collapsed = _collapsed(demands)
    rows = [[at, len(own), own.sum(), own.mean()] for at, own in zip(demands["levels"], collapsed)]
    return [["level", "samples", "collapses", "share"], *rows] if collapsed.any() else []
