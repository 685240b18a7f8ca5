"""The rates of a linear structure. A motion's failing level is its measure over its demand."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...excitation.spectra import between_steps
from ...reliability.estimate import mean_and_error, shortfall
from ...reliability.first_passage import FirstPassage
from ...reliability.risk.capacities import sampled_risk
from ...reliability.risk.estimate import RiskEstimate
from ...reliability.risk.uncertain import uncertain_risk
from ..execution.session import Session
from ..first_passage.linearity import NotLinearError, check_linearity
from ..first_passage.peaks import DEFAULT_COV, unseen_peaks
from ..first_passage.pulses import PulsePlan, PulseResponses
from ..first_passage.sensitivity import (
    ERROR_ALLOWANCE,
    Perturbation,
    gradient_section,
    perturbations,
    plan_for,
    relative_error,
)
from ..first_passage.structure import Structure, long_enough, pulse_responses
from ..first_passage.uncertain import EXTREME, MOST_STRUCTURES
from ..first_passage.variants import realised
from ..results import Findings
from ..study import FirstPassageStudy
from .demands import Samples, demand_findings
from .findings import of_rate, risk_findings
from .setting import curve_of, hazard_of, measured, state_margins

VALUES_AT_A_TIME = 2_000_000  # of the responses' histories
LOSS_MOTIONS, LOSS_POINTS = 200, 4  # that show what is lost between the time points
STEP = 0.01  # of each parameter: wide enough that single precision does not show in a difference
# A gradient starts from so many motions, and takes at most the second. With variables, each
# structure has the third, and they come in rounds of the fourth up to the last.
GRADIENT_MOTIONS, MOST_GRADIENT_MOTIONS = 2000, 128_000
STRUCTURE_MOTIONS, STRUCTURE_ROUND, MOST_GRADIENT_STRUCTURES = 400, 24, 96


class Shaken:
    """A linear structure under seeded motions, in single precision."""

    def __init__(self, found: PulseResponses, points: int | None = None) -> None:
        self.study, self._points = found.study, points or found.plan.points
        self.margins = state_margins(found.study, found.values[0]["static"])
        self.problem: FirstPassage = found.problem(self._points)

    def extremes(self, count: int, seed: int | np.random.Generator) -> tuple[np.ndarray, ...]:
        """Of each motion at a measure of 1 g: how far each response goes up and down, of shape
        (motions, 2, responses); and the ground's own peaks, (motions, directions)."""
        problem, rng, points = self.problem, np.random.default_rng(seed), self._points
        shape, parts = (problem.directions, self.study.excitation.steps), []
        size = max(VALUES_AT_A_TIME // problem.pulses[0].size, 1)
        for start in range(0, count, size):
            variables = rng.standard_normal((min(size, count - start), *shape))
            loads = self.study.excitation.operator().load(variables)
            loads /= measured(self.study, loads, points)[:, None, None]
            history = problem.dynamic_response(between_steps(loads, points).astype("f4"))
            sides = np.stack([history.max(axis=2), -history.min(axis=2)], axis=1)
            parts.append((sides, np.abs(loads).max(axis=2) * self.study.excitation.scales))
        return tuple(np.concatenate(part).astype(float) for part in zip(*parts))

    def capacities(self, count: int, seed: int | np.random.Generator) -> np.ndarray:
        """(motions, states, responses), in g."""
        demands = (self.extremes(count, seed)[0][:, None] / self.margins).max(axis=2)
        with np.errstate(divide="ignore"):
            return 1 / np.maximum(demands, 0)

    def rates(self, count: int, seed: int) -> np.ndarray:
        """Each motion's own estimate of the rate of failure."""
        return curve_of(self.study).rate(self.capacities(count, seed)[:, -1].min(axis=1))


def solve(study: FirstPassageStudy, structure: Structure, session: Session) -> Findings:
    """Raises `NotLinearError` if a structure that its variables give is not linear."""
    analysis, own = study.analysis, Shaken(structure.pulses)
    target = analysis.target_cov or DEFAULT_COV
    session.say(title := "scaling motions to their failing levels")
    report = partial(session.tick, title)
    if study.variables:
        estimate = _uncertain(study, structure, session, target, report)
    else:
        draw = partial(own.capacities, seed=np.random.default_rng([analysis.seed, 13]))
        estimate = sampled_risk(draw, curve_of(study), target, report)
    found = risk_findings(study, estimate, linear=True)
    points = structure.plan.points
    finer = Shaken(structure.pulses, LOSS_POINTS * points)
    loss = 1 - own.rates(LOSS_MOTIONS, 0).mean() / finer.rates(LOSS_MOTIONS, 0).mean()
    found += unseen_peaks(study, found, max(loss, 0.0), "sampling", points)
    if not (session.case or study.variables or hazard_of(study).demand_levels):
        sides, ground = own.extremes(hazard_of(study).demand_samples, analysis.seed)
        level = estimate.failure.lognormal[0]
        extremes = own.problem.static + level * sides * [[1], [-1]]
        samples = {level: Samples(extremes, level * ground)}
        found += demand_findings(study, samples, structure.model["supports"].tolist(), session)
    return found + _gradient(study, structure, session, estimate) if study.sensitivity else found


def _uncertain(
    study: FirstPassageStudy,
    mean: Structure,
    session: Session,
    target: float,
    report: Callable[[float], None],
) -> RiskEstimate:
    def analysed(u: np.ndarray, plan: PulsePlan = mean.plan) -> Iterator[PulseResponses]:
        for found in pulse_responses(realised(study, u), session, plan):
            state_margins(found.study, found.values[0]["static"])
            yield long_enough(found, session)

    count, analysis = len(study.variables), study.analysis
    if not mean.model["elastic"]:  # a yield strength has no effect until it is low enough
        axes = EXTREME * np.eye(count)
        for found in analysed(np.vstack([axes, -axes]), replace(mean.plan, points=1)):
            if not (verdict := check_linearity(Structure.of(mean.model, found), session)).linear:
                raise NotLinearError(verdict)
    most = analysis.max_runs - session.runs_so_far() if analysis.max_runs else MOST_STRUCTURES
    return uncertain_risk(
        lambda u: (Shaken(found).capacities for found in analysed(u)),
        count,
        curve_of(study),
        target,
        most,
        analysis.seed,
        report,
    )


def _gradient(
    study: FirstPassageStudy, structure: Structure, session: Session, estimate: RiskEstimate
) -> Findings:
    """By differences under the same motions, in which each motion's rate is continuous."""
    assert study.sensitivity is not None
    changes, target = perturbations(study, structure.model, STEP), study.sensitivity.target_cov
    session.say(f"differentiating for {len(changes)} parameter(s)")
    plan, rng = plan_for(changes, structure.plan), np.random.default_rng([study.analysis.seed, 5])
    count, most = GRADIENT_MOTIONS, MOST_GRADIENT_MOTIONS
    if study.variables:
        count, most = STRUCTURE_ROUND, MOST_GRADIENT_STRUCTURES
    sides = [] if study.variables else _sides(changes, np.zeros(0), session, plan)
    rates = np.zeros((2 * len(changes), 0))
    while True:
        if study.variables:
            drawn = zip(
                rng.standard_normal((count, len(study.variables))), rng.integers(2**62, size=count)
            )
            new = np.transpose(
                [
                    [
                        own.rates(STRUCTURE_MOTIONS, seed).mean()
                        for own in _sides(changes, u, session, plan)
                    ]
                    for u, seed in drawn
                ]
            )
        else:
            seed = int(rng.integers(2**62))
            new = np.array([own.rates(max(rates.shape[1], count), seed) for own in sides])
        rates = np.hstack([rates, new])
        # As a share of the rate, whose own scatter then cancels.
        moves, usual = rates[1::2] - rates[::2], rates.mean(axis=0)
        slopes = moves.mean(axis=1) / usual.mean()
        errors = mean_and_error((moves - slopes[:, None] * usual).T / usual.mean())[1]
        if (cov := relative_error(slopes, errors)) <= target or rates.shape[1] >= most:
            break
    rate, steps = estimate.failure.rate, np.array([change.step for change in changes])
    values, errors = (
        np.array([slopes, np.hypot(errors, slopes * estimate.failure.cov)]) * rate / steps
    )
    section = gradient_section(changes, values, errors, "full", rate)
    return of_rate(Findings((section,), shortfall(cov, ERROR_ALLOWANCE * target, "the gradient")))


def _sides(
    changes: Sequence[Perturbation], u: np.ndarray, session: Session, plan: PulsePlan
) -> list[Shaken]:
    """The structure at `u`, with each parameter low and then high."""
    studies = [realised(side, u[None])[0] for own in changes for side in (own.low, own.high)]
    return [Shaken(found) for found in pulse_responses(studies, session, plan)]
