"""How rare the demands are to which a model is screened, whatever its route.

A part whose strength is uncertain may give way at any mix of a high demand and a low strength. In
the plane of the demand's rarity b and a variable z, every half-plane of probability over q holds
one of the points (β, ±0.41 β) and (0.41 β, ±β), with β = −Φ⁻¹(q): the corners of an octagon.
"""

import math

# q over the result's probability. What is left unseen is then a third of the usual error, at most.
SCREENING_DEPTH = 1 / 30
OCTAGON = math.tan(math.pi / 8)  # the 0.41 above
