"""First passage of linear responses to a Gaussian load, as a series system of time points."""

from .evolving import EvolvingNoise
from .gradient import PassageGradient, passage_gradient
from .limit_states import FirstPassage
from .load import DenseLoad, LoadOperator
from .noise import FilteredNoise
from .probability import PassageEstimate, passage_probability
from .shaped import ShapedNoise

__all__ = [
    "DenseLoad",
    "EvolvingNoise",
    "FilteredNoise",
    "FirstPassage",
    "LoadOperator",
    "PassageEstimate",
    "PassageGradient",
    "ShapedNoise",
    "passage_gradient",
    "passage_probability",
]
