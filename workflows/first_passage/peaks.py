"""Peaks between the time points: checking them, or saying what is lost without."""

from __future__ import annotations

import numpy as np

from ...reliability.first_passage import FirstPassage
from ...reliability.first_passage.between import Crossings, missed_probability
from ..results import BetweenSteps, Findings, UnseenPeaks
from ..study import FirstPassageStudy
from ..study.first_passage import MAX_VALUES
from .structure import Structure

DEFAULT_COV = 0.01
STANDARD_ERRORS = 3  # of the estimate, that the loss may reach unremarked
GRID_SHARE = 0.2  # of the sampling error, that a grid which stands for continuous time may lose
MOST_POINTS = 32  # in each dt; the cost grows with them
# The loss is sampled once Rice's formula, which overstates it, gives this many standard errors. The
# grid for that may itself lose the second share of it, which is then added by the formula.
WORTH_SAMPLING, ROUGH_GRID_SHARE = 2, 0.15
WEAKENED = 1.5  # the factor on P that a coarse ground motion may cost, unremarked


def _points(problem: FirstPassage, crossings: Crossings, loss: float) -> int:
    """The fewest in each step that miss no more than `loss`, as far as they can be afforded."""
    most = int(np.clip(MAX_VALUES // problem.sigma.size, 1, MOST_POINTS))
    return next((own for own in range(2, most) if crossings.missed(own) <= loss), most)


def as_asked(structure: Structure) -> Structure:
    """On a grid as good as continuous time, if the study has `analysis.between_steps`."""
    analysis, problem = structure.study.analysis, structure.problem
    if not analysis.between_steps:
        return structure
    loss = GRID_SHARE * (analysis.target_cov or DEFAULT_COV)
    return structure.with_points(_points(problem, Crossings.of(problem), loss))


def of_linear(structure: Structure, found: Findings) -> Findings:
    """What the probability in `found` loses, which is that of `structure` or of ones like it."""
    problem, points, analysis = structure.problem, structure.plan.points, structure.study.analysis
    crossings, cov = Crossings.of(problem), _cov(structure.study, found)
    loss, method = _of_probability(crossings.missed(), found), "rice"
    if loss > WORTH_SAMPLING * cov:
        more = _points(problem, crossings, ROUGH_GRID_SHARE * crossings.missed())
        if more > 1 and not analysis.between_steps:
            sampled = missed_probability(structure.pulses.problem(more), more, analysis.seed)
            beyond = sampled * crossings.missed(more) / crossings.missed()
            loss, method = 1 - (1 - sampled) * (1 - beyond), "sampling"
    return unseen_peaks(structure.study, found, loss, method, points, _weakening(crossings, points))


def by_rice(study: FirstPassageStudy, problem: FirstPassage, found: Findings) -> Findings:
    crossings = Crossings.of(problem)
    loss = _of_probability(crossings.missed(), found)
    return unseen_peaks(study, found, loss, "rice", 1, _weakening(crossings, 1))


def _cov(study: FirstPassageStudy, found: Findings) -> float:
    return found.headline.cov or study.analysis.target_cov or DEFAULT_COV


def _of_probability(missed: float, found: Findings) -> float:
    """From the share of the crossings. A common failure has several chances to be seen."""
    probability = found.headline.probability
    if not 0 < probability < 1:
        return missed * (probability == 0)
    return float(max(1 + probability / np.expm1(np.log1p(-probability) / (1 - missed)), 0))


def _weakening(crossings: Crossings, points: int) -> float:
    """The factor on P. Straight lines between samples keep sinc⁴ of the power at a frequency, and
    the sampling folds some back: on Kanai–Tajimi motions, about sinc³ is left."""
    kept = np.sinc(np.minimum(crossings.angle * points, np.pi) / (2 * np.pi)) ** 3
    return float(crossings.share @ np.exp(crossings.beta**2 / 2 * (1 - kept)))


def unseen_peaks(
    study: FirstPassageStudy,
    found: Findings,
    loss: float,
    method: str,
    points: int,
    weakening: float = 1.0,
) -> Findings:
    dt, checked, warnings = study.excitation.dt, study.analysis.between_steps, []
    # The error of a probability near 1 is next to nothing, and far under what anyone asked for.
    asked = min(study.analysis.target_cov or DEFAULT_COV, DEFAULT_COV)
    if loss > max(STANDARD_ERRORS * _cov(study, found), asked):
        cure = "analysis.between_steps = true checks them."
        if checked:
            cure = f"No more than {points} points in each step can be checked."
        warnings.append(
            f"dt = {dt:g} is too coarse to see the response's peaks: roughly {100 * loss:.2g}% of "
            "the probability in continuous time is lost to crossings between time points. " + cure
        )
    if 0 < (probability := found.headline.probability) < 1:  # a common failure gains less
        weakening = -np.expm1(weakening * np.log1p(-probability)) / probability
    if weakening > WEAKENED and probability < 1:
        warnings.append(
            f"At dt = {dt:g} the ground motion is weaker than its spectrum at the frequencies that "
            "matter. A much finer dt could raise the probability about "
            f"{float(f'{weakening:.2g}'):g} times."
        )
    row = UnseenPeaks(checked=checked, points=points, loss=loss, method=method)
    return Findings((BetweenSteps(between_steps=row),), tuple(warnings))
