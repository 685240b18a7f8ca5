"""Annual rates by plain Monte Carlo over the motion and the level together, without upcross's own
integral, measure or integrator."""

import numpy as np
from hysteresis import peak_drifts

G = 9.81
CURVE = {"levels": [0.02, 0.1, 0.3, 1.0, 3.0, 9.0], "rates": [0.1, 2e-2, 2e-3, 6e-5, 1e-6, 1e-8]}


def rate_at(levels):
    return np.exp(np.interp(np.log(levels), *np.log([CURVE["levels"], CURVE["rates"]])))


def spectral(ground, dt, period):
    """In g. A period of zero gives the PGA."""
    if not period:
        return np.abs(ground).max(axis=1) / G
    omega = 2 * np.pi / period
    return omega**2 * peak_drifts(ground, dt, omega**2, 1e9, 0.1 * omega) / G


def plain_rates(failed, count, low, seed=0, high=6.0):
    """With their relative errors. `failed` takes levels to outcomes (count, ...). Nothing may fail
    below `low`."""
    edges = np.geomspace(low, high, count + 1)
    order = np.random.default_rng(seed).permutation(count)
    weights = -np.diff(rate_at(edges))[order]
    rows = count * weights * np.transpose(failed(np.sqrt(edges[1:] * edges[:-1])[order]))
    rates = rows.mean(axis=-1) + rate_at(high)
    return rates, rows.std(axis=-1) / np.sqrt(count) / rates
