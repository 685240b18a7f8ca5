"""First passage of responses that are not linear in the load, with the model in the loop."""

from .estimate import NonlinearEstimate
from .guided import guided_estimate
from .runs import Peaks
from .subset import subset_cost, subset_estimate
from .telm import TailEquivalent, tail_equivalent

__all__ = [
    "NonlinearEstimate",
    "Peaks",
    "TailEquivalent",
    "guided_estimate",
    "subset_cost",
    "subset_estimate",
    "tail_equivalent",
]
