"""The second-order reliability method."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy.linalg import null_space
from scipy.special import ndtr, ndtri

from ..errors import ReliabilityError
from ..normal import density, hazard
from .design_points import SAME_PLANE
from .form import NOISE_BAND, FormResult, search
from .noise import step_for

FORMULAS = ("hohenbichler-rackwitz", "breitung", "tvedt")
LEAST_FACTOR = 1e-3  # of 1 + beta kappa: the formulas divide by its root, and fail as it nears 0
NEGLIGIBLE = 1e-3  # of beta kappa: a smaller curvature changes the probability by under 0.05%
BLURRED = 0.05  # the share of the probability that noise may move unremarked
WIDER = 4  # a noisy function's step is so many times longer under the root, for a second difference
NO_STEP = 1e-9  # in deviations: a shorter last step of FORM gives no direction to start from
ESCAPE = 1.0  # in deviations: how far to either side of a saddle FORM starts again
MOST_SADDLES = 8  # escapes for one limit state; a surface with more is no case for SORM


@dataclass(frozen=True, kw_only=True)
class SormResult:
    """FORM's probability, corrected for curvature. It is an approximation with no error bar.

    Attributes
    ----------
    probability : float
        By the chosen formula.
    probabilities : dict of str to float
        By every formula that is valid here.
    curvatures : ndarray
        The principal ones, in standard normal space. Positive ones lower the probability.
    form : FormResult
        The result that was corrected.
    method : str
        The formula, and where the curvatures came from.
    calls : int
        The values of g that it took beyond FORM's.
    """

    probability: float
    probabilities: dict[str, float]
    curvatures: np.ndarray
    form: FormResult
    method: str
    calls: int

    @property
    def beta(self) -> float:
        """The generalised reliability index."""
        return float(-ndtri(self.probability))


def sorm(
    form: FormResult, *, formula: str = "hohenbichler-rackwitz", curvatures: str = "hessian"
) -> SormResult:
    """Correct a converged FORM result for the curvature of the surface.

    Breitung's formula is P = Phi(-beta) / sqrt(product of (1 + beta kappa_i)). The default
    formula is Eqs. 79 and 80 of the FORM notes (see docs/references.md).

    Parameters
    ----------
    form : FormResult
        The design point.
    formula : {"hohenbichler-rackwitz", "breitung", "tvedt"}
        The first puts phi(beta) / Phi(-beta) for beta in the product. Tvedt's adds two terms.
    curvatures : {"hessian", "gradient"}
        "hessian" takes about n^2 calls. "gradient" finds the curvatures that matter from
        differences of gradients, which pays when few of many are not zero.

    Returns
    -------
    SormResult
        The corrected probability, and the curvatures.

    Raises
    ------
    ReliabilityError
        If the surface bends too far towards the origin for the formula.
    """
    if formula not in FORMULAS or curvatures not in ("hessian", "gradient"):
        raise ValueError(f"formula is one of {FORMULAS}, and curvatures 'hessian' or 'gradient'")
    return _corrected(form, _Bending.at(form, curvatures), formula)


def sorm_past_saddles(
    planes: Sequence[FormResult], *, formula: str, curvatures: str
) -> tuple[list[SormResult], int]:
    """SORM at each design point, nearest first, and how many of `planes` were saddles.

    At a saddle the surface comes nearer the origin to either side. The points that FORM finds there
    take its place.
    """
    known, found, saddles = list(planes), [], 0
    for plane in known:  # which grows on the way
        bending = _Bending.at(plane, curvatures)
        factors, nearer = 1 + plane.beta * bending.kappa, []
        if factors.min(initial=1) < 0 and saddles < MOST_SADDLES:
            for side in (ESCAPE, -ESCAPE):
                with suppress(ReliabilityError):
                    start = plane.point + side * bending.axes[factors.argmin()]
                    nearer.append(search(plane.function, start))
        if not (nearer := [own for own in nearer if 0 < own.beta / plane.beta < 1]):
            found.append(_corrected(plane, bending, formula))
            continue
        saddles += 1
        for own in nearer:
            if all(own.alpha @ other.alpha < SAME_PLANE for other in known):
                known.append(own)
    if not found:  # the nearer points all but coincide with the saddle
        raise planes[0].function.failure(_invalid(planes[0], bending, formula), planes[0].point)
    found.sort(key=lambda own: own.form.beta)
    planes = [*known, *(own.form for own in found)]
    warnings = tuple(dict.fromkeys(text for plane in planes for text in plane.warnings))
    return [replace(found[0], form=replace(found[0].form, warnings=warnings)), *found[1:]], saddles


@dataclass(frozen=True)
class _Bending:
    """The principal curvatures at a design point, their `axes` in u, and how they were found."""

    kappa: np.ndarray
    axes: np.ndarray
    source: str
    calls: int
    error: float = 0.0  # of each curvature, from the function's noise

    @classmethod
    def at(cls, form: FormResult, source: str) -> _Bending:
        state, active = form.function.limit_state, form.function.active
        tangents = null_space(form.alpha[None, active]).T @ np.eye(len(form.alpha))[active]
        if not len(tangents):
            return cls(np.zeros(0), tangents, source, 0)
        noise, step = state.noise or 0.0, np.sqrt(max(state.step, WIDER * step_for(state.noise)))
        # A difference of differences magnifies noise far more than a second difference does.
        if state.gradient is None and NOISE_BAND * noise / (state.step * step / 4) > NEGLIGIBLE:
            source = "hessian"
        calls, measure = state.calls, _from_values if source == "hessian" else _from_gradients
        hessian, basis = measure(form, tangents, step)
        kappa, vectors = np.linalg.eigh(hessian / form.slope)
        error = 2 * noise / step**2 * (source == "hessian")
        return cls(kappa, vectors.T @ basis, source, state.calls - calls, error)


def _invalid(form: FormResult, bending: _Bending, formula: str) -> str:
    worst = bending.kappa.min() if form.beta >= 0 else bending.kappa.max()
    return (
        f"has an invalid curvature for SORM ({formula}): {worst:.4g} at beta = {form.beta:.4g}. "
        "The surface bends too far towards the origin; use sampling"
    )


def _corrected(form: FormResult, bending: _Bending, formula: str) -> SormResult:
    # Where the origin fails, the formulas apply to the safe domain.
    sign = 1 if form.beta >= 0 else -1
    valid = _probabilities(sign * form.beta, sign * bending.kappa)
    if formula not in valid:
        raise form.function.failure(_invalid(form, bending, formula), form.point)
    probabilities = {name: value if sign > 0 else 1 - value for name, value in valid.items()}
    if (blur := abs(form.beta) * len(bending.kappa) * bending.error / 2) > BLURRED:
        warning = (
            f"Noise in the limit state {form.function.limit_state.name!r} blurs SORM's curvatures, "
            f"and may move its probability by {blur:.0%}. Let it give more digits, or use sampling."
        )
        form = replace(form, warnings=(*form.warnings, warning))
    return SormResult(
        probability=probabilities[formula],
        probabilities=probabilities,
        curvatures=bending.kappa,
        form=form,
        method=f"sorm ({formula}, from the {bending.source})",
        calls=bending.calls,
    )


def _from_values(
    form: FormResult, tangents: np.ndarray, step: float
) -> tuple[np.ndarray, np.ndarray]:
    """The Hessian of G along the tangents, by central second differences, and those tangents."""
    pairs = list(combinations(range(len(tangents)), 2))
    offsets = step * np.vstack([tangents, *(tangents[i] + tangents[j] for i, j in pairs)])
    values = form.function.checked(form.point + np.vstack([0 * form.point, offsets, -offsets]))
    second = (values[1:].reshape(2, -1).sum(axis=0) - 2 * values[0]) / step**2
    hessian = np.diag(second[: len(tangents)])
    for (i, j), both in zip(pairs, second[len(tangents) :]):
        hessian[i, j] = hessian[j, i] = (both - second[i] - second[j]) / 2
    return hessian, tangents


def _from_gradients(
    form: FormResult, tangents: np.ndarray, step: float
) -> tuple[np.ndarray, np.ndarray]:
    """The Hessian on a Krylov space, which holds the leading curvatures, and that space's basis."""
    rng, size = np.random.default_rng(0), len(tangents)
    base = form.function.slope(form.point)
    negligible = NEGLIGIBLE * form.slope / max(abs(form.beta), 1)
    basis, products = np.zeros((0, size)), np.zeros((0, size))
    trial = np.zeros(size) if form.last_step is None else tangents @ form.last_step
    restarted = np.linalg.norm(trial) < NO_STEP
    while len(basis) < size:
        trial = rng.standard_normal(size) if restarted else trial
        trial = trial - basis.T @ (basis @ trial)
        basis = np.vstack([basis, trial / np.linalg.norm(trial)])
        moved = form.function.slope(form.point + step / 4 * basis[-1] @ tangents)
        products = np.vstack([products, tangents @ (moved - base) / (step / 4)])
        if restarted and np.linalg.norm(products[-1]) * size < negligible:
            break
        trial = products[-1] - basis.T @ (basis @ products[-1])
        restarted = np.linalg.norm(trial) < negligible
    projected = basis @ products.T
    return (projected + projected.T) / 2, basis @ tangents


def _probabilities(beta: float, kappa: np.ndarray) -> dict[str, float]:
    def factor(at: complex) -> complex:
        return complex(np.prod((1 + at * kappa + 0j) ** -0.5))

    def applies(at: float) -> bool:
        return bool((1 + at * kappa > LEAST_FACTOR).all())

    first, found = float(ndtr(-beta)), {}
    if applies(beta):
        found["breitung"] = first * factor(beta).real
    if applies(mean := float(hazard(beta))):
        found["hohenbichler-rackwitz"] = first * factor(mean).real
    if applies(beta + 1):
        terms = factor(beta) - factor(beta + 1) + (beta + 1) * (factor(beta) - factor(beta + 1j))
        found["tvedt"] = found["breitung"] + float(beta * first - density(beta)) * terms.real
    return {name: value for name, value in found.items() if 0 <= value <= 1}
