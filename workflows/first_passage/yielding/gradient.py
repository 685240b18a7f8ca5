"""[sensitivity] of a yielding model, from the sampling itself."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ....reliability.nonlinear import NonlinearEstimate
from ....reliability.nonlinear.estimate import Tally
from ....reliability.nonlinear.gradient import FIRST_PAIRS, log_gradient
from ....reliability.nonlinear.guide import FAR_PAST, SLIGHT
from ....reliability.nonlinear.learning import Learner
from ....reliability.splitting import NoProgressError
from ...errors import StudyError
from ...results import Findings
from ..sensitivity import Perturbation, gradient_section, perturbations
from .model import YieldingModel
from .settings import Setting

GRADIENT_SHARE = 0.5  # of `analysis.max_runs`, that is kept for it
FINER = 0.75  # its default error over the probability's, which keeps it within twice that
GRADIENT_CARE = 3  # times the usual proposals, which cost no runs and narrow its error
UNIT = 0.25  # of a parameter's logarithm: the furthest that it is moved
NARROWINGS = 6  # halvings of that, to stay within a key's range
# A parameter at zero has no scale. Its unit grows by the first factor, within these bounds, until
# so many runs' demands move by the last share.
GROWTH, UNITS, SCALING_RUNS, FELT = 8, (1e-6, 1e15), 2, 0.01


def gradient_target(model: YieldingModel) -> float:
    table = model.study.sensitivity
    assert table is not None
    return table.target_cov if table.given("target_cov") else FINER * model.target_cov


def sampled_gradient(
    model: YieldingModel, learner: Learner, estimate: NonlinearEstimate
) -> Findings:
    """The `learner` is that of the `estimate`."""
    changes, session = perturbations(model.study, model.structure.model), model.session
    session.say(f"sampling the gradient for {len(changes)} parameter(s)")
    varied = model.with_settings([_setting(model, learner, change) for change in changes])
    target = gradient_target(model)
    tally = Tally(varied, varied.subject(), target, model.runs_left)
    tally.report = lambda coming: session.tick(f"sampling the gradient: {tally.runs:,} runs")
    try:
        found = log_gradient(learner.with_tally(tally), target / np.sqrt(2))
    except NoProgressError:
        return Findings().warned("No gradient is given: no guide found a way to failure.")
    assert found.error is not None
    scale = estimate.value / np.array([setting.rate_at(0) for setting in varied.settings])
    values = scale * found.value
    errors = np.hypot(scale * found.error, values * (estimate.cov or 0))
    warnings = []
    if not found.converged:
        warnings.append(
            "Not converged: the limit on runs was reached before the gradient's error was within "
            f"{target:.0%}. It takes at least {2 * FIRST_PAIRS} runs for each parameter."
        )
    if tally.unfinished:
        warnings.append(
            f"{tally.unfinished} of the gradient's {tally.runs} runs did not converge, and count "
            "as failures in it." + "".join(f" The first error: {own}" for own in varied.crashes[:1])
        )
    section = gradient_section(changes, values, errors, found.method, estimate.value)
    return Findings((section,), tuple(warnings))


def _setting(model: YieldingModel, learner: Learner, change: Perturbation) -> Setting:
    if not change.value:
        return _from_zero(model, learner, change.name)
    setting = Setting(change.name, change.value, UNIT)
    return replace(setting, low=_furthest(model, setting, -1), high=_furthest(model, setting, 1))


def _furthest(model: YieldingModel, setting: Setting, end: float) -> float:
    """Towards `end`, as far as the study allows its key to go."""
    for _ in range(NARROWINGS):
        try:
            model.study.with_values({setting.key: setting.value_at(end)})
        except StudyError:
            end /= 2
        else:
            return end
    return 0.0


def _from_zero(model: YieldingModel, learner: Learner, key: str) -> Setting:
    """Upwards only, since below zero is seldom meaningful."""
    known, setting = learner.nearest(SCALING_RUNS), Setting(key, 0.0, UNITS[0], False, 0.0)
    variables, others = learner.subject.split(known.points.astype(float))
    while setting.unit < UNITS[1] and model.runs_left > 2 * FIRST_PAIRS:
        if (allowed := _furthest(model, setting, 1)) < 1:
            return replace(setting, unit=setting.unit * (allowed or 1 / GROWTH))
        moved = model.with_settings([setting])(variables, np.c_[others, np.ones(len(others))])
        before, after = np.clip([known.peaks.worst, moved.worst], SLIGHT, FAR_PAST)
        if np.abs(after / before - 1).max() > FELT:
            break
        setting = replace(setting, unit=GROWTH * setting.unit)
    return setting
