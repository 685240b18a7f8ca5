"""The parts of a model that are known to stay elastic."""

from __future__ import annotations

from collections.abc import Iterable

from .command import MAKES_ELEMENTS, Command

_ELASTIC = {
    "element": {
        "elasticbeamcolumn",
        "elastictimoshenkobeam",
        "modelasticbeam2d",
        "dispbeamcolumn",
        "forcebeamcolumn",
        "zerolength",
        "zerolengthsection",
        "truss",
        "quad",
        "tri31",
        "sspquad",
        "stdbrick",
        "sspbrick",
        "shellmitc4",
        "shelldkgq",
    },
    "uniaxialMaterial": {"elastic"},
    "nDMaterial": {"elasticisotropic", "elasticorthotropic"},
    "section": {"elastic", "fiber", "aggregator", "elasticmembraneplatesection"},
    # These integrate themselves, or make elements that no command shows.
    **{name: set() for name in ("damping", *MAKES_ELEMENTS - {"element"})},
}


def elastic_materials(recorded: Iterable[Command]) -> bool:
    """Whether the model has no others. False proves nothing."""
    return all(
        command.kind.lower() in _ELASTIC[command.name]
        # A fifth argument is a different stiffness in compression.
        and not (command.name == "uniaxialMaterial" and len(command.arguments) > 4)
        for command in recorded
        if command.name in _ELASTIC
    )
