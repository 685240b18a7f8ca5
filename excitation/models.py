"""The ground-motion models that a study can name, as `excitation.filter`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields
from importlib import import_module
from typing import Any

from .filters import CloughPenzien, Filter, KanaiTajimi, WhiteNoise
from .ground_motion import GroundMotion
from .motion import Motion


@dataclass(frozen=True)
class MotionModel:
    """An entry of `MODELS`: what a study gives a model, and how its motion is made from that.

    Attributes
    ----------
    build : callable
        Is given `keys`, `intensity`, `duration`, `dt` and whichever `options` the study has, all by
        name. It returns a `Motion`, or raises ValueError for values that it cannot take.
    keys : tuple of str
        What a study must give: numbers, or "spectrum".
    options : tuple of str
        What a study may give: more numbers, "envelope" or "discretization".
    takes_soil : bool
        Whether `soil` may stand for the `keys`.
    own_strength : bool
        Whether the `keys` set how strong the motion is, as an Arias intensity does. The study then
        takes no `intensity`, `rms` or `pga`, and `build` is given an `intensity` of 1.
    """

    build: Callable[..., Motion]
    keys: tuple[str, ...]
    options: tuple[str, ...] = ()
    takes_soil: bool = False
    own_strength: bool = False


def _filtered(kind: type[Filter]) -> MotionModel:
    keys = tuple(field.name for field in fields(kind))

    def build(**given: Any) -> GroundMotion:
        return GroundMotion(kind(*(given.pop(key) for key in keys)), **given)

    return MotionModel(build, keys, ("envelope", "discretization"), takes_soil=bool(keys))


def _imported(module: str, name: str) -> Callable[..., Motion]:
    """On first use: these need SciPy, which a study must be read without."""
    return lambda **given: getattr(import_module(f".{module}", __package__), name)(**given)


MODELS = {
    "kanai-tajimi": _filtered(KanaiTajimi),
    "clough-penzien": _filtered(CloughPenzien),
    "white-noise": _filtered(WhiteNoise),
    "rezaeian": MotionModel(
        _imported("rezaeian", "Rezaeian"),
        ("arias", "d5_95", "t_mid", "omega", "zeta", "g"),
        ("omega_rate", "omega_c"),
        own_strength=True,
    ),
    "spectrum": MotionModel(
        _imported("matched_motion", "MatchedMotion"),
        ("spectrum", "g"),
        ("envelope",),
        own_strength=True,
    ),
}
