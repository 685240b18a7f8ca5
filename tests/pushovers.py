"""The probability of the example `pushover_design`, by direct runs and none of upcross's samplers.

The demand only divides the strength, so each pushover gives a conditional probability in closed
form.
"""

import runpy

import numpy as np
from scipy import stats
from studies import ROOT

from upcross.fem import import_opensees


def direct_probability(depths, runs=64):
    import_opensees()
    margin = runpy.run_path(str(ROOT / "data/pushover_design/frame.py"))["margin"]
    u = stats.qmc.MultivariateNormalQMC(np.zeros(5), rng=0).random(runs)
    sigma = np.sqrt(np.log1p(np.array([0.08, 0.08, 0.08, 0.03]) ** 2))
    steel = np.array([380e6, 380e6, 380e6, 205e9]) * np.exp(sigma * u[:, :4] - sigma**2 / 2)
    weights = 600e3 * (1 + 0.1 * u[:, 4])
    strengths = [1 + margin(*depths, *own, weight, 1.0) for own, weight in zip(steel, weights)]
    scale = 60e3 * np.sqrt(6) / np.pi
    return stats.gumbel_r(300e3 - np.euler_gamma * scale, scale).sf(strengths).mean()
