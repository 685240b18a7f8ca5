"""Members' rare demands against plain Monte Carlo, and onsets against the rule that made them."""

from dataclasses import replace

import numpy as np
import pytest
from exact import KT, oscillator

from upcross.reliability.first_passage.rare_demands import SURVIVED, RareDemands
from upcross.reliability.nonlinear.mechanisms import Onset

MOTION = replace(KT, duration=4.0)


@pytest.mark.parametrize("stiffness", [20.0, 58.0, 400.0])
def test_a_rare_demand_is_a_little_past_that_of_plain_monte_carlo(stiffness):
    """The gauge is another oscillator's drift. At 58, it nearly follows the response."""
    problem, asked = oscillator(0.085, motion=MOTION), 1e-3
    gauge = oscillator(1.0, k=stiffness, motion=MOTION)
    demands = RareDemands.of(problem, np.ones(1), asked).demands(gauge.pulses, np.ones((1, 1)))
    variables = np.random.default_rng(0).standard_normal((100_000, 1, problem.steps))
    peaks, strains = (
        np.abs(each.response(variables)).max(axis=(1, 2)) for each in (problem, gauge)
    )
    assert 1e-3 < np.mean(peaks >= 0.085) < 0.1
    exact = np.quantile(strains * (peaks < 0.085), 1 - asked)
    assert exact < demands.levels[0] < (1.35 if stiffness == 58 else 1.12) * exact

    step = RareDemands.of(problem, np.ones(1), asked).times[demands.probe[0]]
    assert gauge.response(demands.variables(0))[0, step] == pytest.approx(demands.levels[0])
    assert abs(problem.response(demands.variables(0))[0, step]) <= SURVIVED * 0.085 * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_an_onset_is_found_on_its_gauge_and_its_variable_despite_an_ordinary_error(seed):
    rng = np.random.default_rng(seed)
    index, variables = rng.uniform(-1, 4.5, (150, 4)), 1.5 * rng.standard_normal((150, 2))
    broke = index[:, 2] - 0.8 * variables[:, 1] > 3.5
    excess = 1.2 * broke
    excess[stray := index[:, 2].argmin()] = 0.1
    onset = Onset.of(index, variables, excess)
    intercept, slope, *others = onset.coefficients
    assert onset.column == 2
    assert -intercept / slope == pytest.approx(3.5, abs=0.3)
    assert np.array(others) / slope == pytest.approx([0, -0.8], abs=0.25)
    explained = onset.explains(index, variables, excess)
    assert explained[broke].all() and (broke[stray] or not explained[stray])
