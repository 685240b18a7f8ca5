"""Plots of a result. Each takes the result and an Axes (or makes one), and returns the Axes."""

from .curves import exceedance, fragility, ordering
from .design import evolution, optimisation, topology
from .drivers import component_sensitivity, elasticities, importance, sobol
from .passage import (
    beta,
    beta_sensitivity,
    correlation,
    design_motion,
    design_response,
    model,
    probability,
    spectrum,
)
from .risk import fragility_curves, hazard, ida, rate_by_level
from .yielding import first_to_cross, guide, hysteresis

__all__ = [
    "beta",
    "beta_sensitivity",
    "component_sensitivity",
    "correlation",
    "design_motion",
    "design_response",
    "elasticities",
    "evolution",
    "exceedance",
    "first_to_cross",
    "fragility",
    "fragility_curves",
    "guide",
    "hazard",
    "hysteresis",
    "ida",
    "importance",
    "model",
    "optimisation",
    "ordering",
    "probability",
    "rate_by_level",
    "sobol",
    "spectrum",
    "topology",
]
