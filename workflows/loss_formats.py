"""A result under a hazard curve, in the formats that loss models read."""

from __future__ import annotations

import re
from collections.abc import Mapping
from math import exp, expm1, sqrt
from typing import Any
from xml.etree import ElementTree

from .results import Risk

NRML = "http://openquake.org/xmlns/nrml/0.5"
TAILS = 5  # dispersions to either side of the medians, within which a function holds


def _identifier(name: str, taken: list[str]) -> str:
    """OpenQuake takes ASCII letters, digits and underscores in a limit state's name."""
    name = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[:60] or "state"
    return f"{name}_{len(taken) + 1}" if name in taken else name


def fragility_nrml(risk: Risk, title: str) -> str:
    """NRML 0.5. Its `mean` and `stddev` are those of the measure itself, not of its logarithm."""
    states = {own.fraction: (name, own.fragility) for name, own in (risk.states or {}).items()}
    named = [own for _, own in sorted({1.0: ("failure", risk.fragility), **states}.items())]
    names: list[str] = []
    for name, _ in named:
        names.append(_identifier(name, names))
    fits, hazard = [fit for _, fit in named], risk.hazard
    root = ElementTree.Element("nrml", xmlns=NRML)
    kind = {"id": "upcross", "assetCategory": "buildings", "lossCategory": "structural"}
    model = ElementTree.SubElement(root, "fragilityModel", kind)
    description = "".join(char if char.isprintable() else " " for char in title).strip()
    ElementTree.SubElement(model, "description").text = description or "upcross"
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


def pelicun_tables(demands: Mapping[str, Any]) -> dict[float, list[list[Any]]]:
    """By level: a row of names, a row of units, and a row for each sample."""
    head = [["", *demands["names"]], ["Units", *demands["units"]]]
    return {
        level: [*head, *([number, *row] for number, row in enumerate(values.tolist()))]
        for level, values in zip(demands["levels"], demands["values"])
    }
