"""Beam-columns that carry their integration in the command, where OpenSeesPy wants a tag."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from .words import Call, UnsupportedError, split_options, take

INTEGRATED = frozenset(
    """
    forceBeamColumn nonlinearBeamColumn dispBeamColumn timoshenkoBeamColumn elasticForceBeamColumn
    forceBeamColumnCBDI forceBeamColumnCSBDI forceBeamColumnWarping forceBeamColumnThermal
    elasticForceBeamColumnWarping dispBeamColumnNL dispBeamColumnThermal
    dispBeamColumnWithSensitivity
    """.split()  # noqa: SIM905
)
HINGED = {
    "beamWithHinges": "HingeRadau",
    "beamWithHinges1": "HingeMidpoint",
    "beamWithHinges2": "HingeRadauTwo",
    "beamWithHinges3": "HingeRadau",
    "beamWithHinges4": "HingeEndpoint",
}
HINGED_ITERATIONS = ("-iter", 10, 1e-10)  # its default, which is not forceBeamColumn's
PROPERTIES = {2: 3, 3: 6}  # of the elastic part, by the model's dimension

# Is given a command, its type and its arguments after the tag. Defines it once, and gives its tag.
Define = Callable[..., int]


def integrated_beam(kind: str, arguments: list[Any], define: Define) -> Call:
    """From `nIP section transformation`, `nIP -sections ... transformation`, or
    `transformation "Rule ..."`; or from OpenSeesPy's own form."""
    (*ends, first), rest = arguments[:4], arguments[4:]
    given, options = split_options(rest)
    rule = take(options, "-integration", 1) or ["Legendre" if "ispBeam" in kind else "Lobatto"]
    if not given and options[:1] == ["-sections"]:
        *sections, transformation = take(options, "-sections", first + 1)
        integration = define("beamIntegration", *rule, first, *sections)
    elif given and isinstance(given[0], str):
        transformation, integration = first, define("beamIntegration", *given)
    elif len(given) == 1:
        transformation, integration = first, given[0]
    elif given:
        transformation, integration = given[1], define("beamIntegration", *rule, given[0], first)
    else:
        raise UnsupportedError("it lacks its section or its transformation")
    # Tcl takes the word with or without its dash.
    options += ["-cMass"] * ("cMass" in given)
    kind = "forceBeamColumn" if kind == "nonlinearBeamColumn" else kind
    return "element", kind, *ends, transformation, integration, *options


def hinged_beam(kind: str, arguments: list[Any], dimension: int, define: Define) -> Call:
    """A force-based beam with a hinge at each end, and elastic between them."""
    given, options = split_options(arguments)
    count = PROPERTIES.get(dimension, 0)
    if len(given) < 8 + count:
        raise UnsupportedError(f"it needs {8 + count} values before its options")
    if unknown := {"-constHinge", "-useFour"}.intersection(options):
        raise UnsupportedError(f"OpenSeesPy has no {unknown.pop()}")
    elastic = define("section", "Elastic", *given[7 : 7 + count])
    integration = define("beamIntegration", HINGED[kind], *given[3:7], elastic)
    options += HINGED_ITERATIONS if "-iter" not in options else ()
    return "element", "forceBeamColumn", *given[:3], given[7 + count], integration, *options
