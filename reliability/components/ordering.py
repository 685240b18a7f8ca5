"""What the Rosenblatt conditioning order does to a series system (Meinen and Steenbergen)."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from ..estimate import Estimate
from ..importance import DesignPointMixture
from ..system import System
from ..variables import RandomVector
from .checked import checked_mean
from .form import FormResult, form
from .limit_state import LimitState
from .margins import UNDEFINED, SystemMargin
from .planning import EXPLORATION_STREAM, Planner

NO_DIFFERENCE = 1e-5  # of the probability: an impact factor's denominator under this counts as 0
FIRST_SAMPLES = 2000  # of the true system, before the error is first looked at
CHUNK = 20_000  # the most in memory at once; each holds every component's variables
MAX_SAMPLES = 5_000_000  # for each size of system, after which the estimate comes with a warning


def roscoe_correlation(alpha: ArrayLike, autocorrelation: ArrayLike) -> np.ndarray:
    """rho_ij = sum over k of alpha_ik alpha_jk auto_k, for components with like sets of variables.

    The formula is Roscoe, Diermanse and Vrouwenvelder's, as in Meinen and Steenbergen's Eq. 4.

    Parameters
    ----------
    alpha : array_like of shape (components, variables)
        Each component's unit vector in its own variables.
    autocorrelation : array_like of shape (variables,) or (variables, components, components)
        The correlation of variable k of one component with that of another.

    Returns
    -------
    ndarray of shape (components, components)
        The correlation matrix, for `System`.
    """
    alpha, auto = np.asarray(alpha, dtype=float), np.asarray(autocorrelation, dtype=float)
    size, variables = alpha.shape
    if auto.shape not in ((variables,), (variables, size, size)) or not (np.abs(auto) <= 1).all():
        raise ValueError(
            f"autocorrelation needs values from -1 to 1, of shape ({variables},) "
            f"or ({variables}, {size}, {size})"
        )
    auto = auto[:, None, None] * np.ones((size, size)) if auto.ndim == 1 else auto
    corr = np.einsum("ik,jk,kij->ij", alpha, alpha, auto)
    np.fill_diagonal(corr, 1.0)
    return np.clip(corr, -1, 1)


@dataclass(frozen=True, kw_only=True)
class OrderEffect:
    """A series system of like components, under each conditioning order.

    The impact factors are Meinen and Steenbergen's Eqs. 12 to 14. Each is None where its
    denominator is zero.

    Attributes
    ----------
    size : int
        The number of components.
    component_canonical, component_reverse : float
        One component's FORM probability under each order.
    canonical, reverse : float
        The system's first-order probability under each.
    mixed : Estimate
        The same when half of the components are found under each order.
    mixed_correlation : float
        Between two components that were found under different orders.
    monte_carlo : Estimate
        The system's probability with the true limit state.
    """

    size: int
    component_canonical: float
    component_reverse: float
    canonical: float
    reverse: float
    mixed: Estimate
    mixed_correlation: float
    monte_carlo: Estimate

    def _relative_to(self, scale: float) -> float | None:
        if abs(scale) > NO_DIFFERENCE * self.canonical:
            return abs(self.canonical - self.reverse) / abs(scale)
        return None

    @property
    def impact_absolute(self) -> float | None:
        """|canonical - reverse|, over the same difference for one component."""
        return self._relative_to(self.component_canonical - self.component_reverse)

    @property
    def impact_relative(self) -> float | None:
        """|canonical - reverse|, over `canonical`."""
        return self._relative_to(self.canonical)

    @property
    def impact_monte_carlo(self) -> float | None:
        """|canonical - reverse|, over the distance of their mean from `monte_carlo`."""
        return self._relative_to(self.monte_carlo.value - (self.canonical + self.reverse) / 2)


def order_study(
    limit_state: LimitState | str | Callable[..., Any],
    vector: RandomVector,
    sizes: Sequence[int],
    autocorrelation: Mapping[str, float],
    *,
    target_cov: float = 0.01,
    seed: int = 0,
) -> list[OrderEffect]:
    """Compare the canonical, reverse and mixed orders with sampling, for each system size.

    Parameters
    ----------
    limit_state : LimitState, str or callable
        g, with failure where g <= 0.
    vector : RandomVector
        Its variables.
    sizes : sequence of int
        Numbers of components in series.
    autocorrelation : mapping of str to float
        From 0 to 1, between one component's variable and another's; 0 where it is left out. The
        sampling applies it to the canonical order's standard normal variables.
    target_cov : float
        The standard error to reach, relative to the value.
    seed : int
        Of the random numbers.

    Returns
    -------
    list of OrderEffect
        One for each of `sizes`.
    """
    if unknown := set(autocorrelation) - set(vector.names):
        raise ValueError(f"autocorrelation names {unknown.pop()!r}, which is not a variable")
    auto = np.array([autocorrelation.get(name, 0.0) for name in vector.names])
    if not ((auto >= 0) & (auto <= 1)).all():
        raise ValueError("autocorrelations must lie between 0 and 1")
    backwards = vector.reordered([name for block in vector.order for name in reversed(block)])
    canonical, reverse = form(limit_state, vector), form(limit_state, backwards)
    margin = SystemMargin({"g": canonical.function.limit_state}, vector)
    centres = _failure_modes(margin, canonical, target_cov, seed)

    def system(planes: list[FormResult]) -> System:
        corr = roscoe_correlation([plane.alpha for plane in planes], auto)
        return System.series([plane.beta for plane in planes], corr)

    effects = []
    for size in sizes:
        mixed = system([canonical] * (size - size // 2) + [reverse] * (size // 2))
        exact = size <= 2 and mixed.corr.min() >= 0
        effects.append(
            OrderEffect(
                size=size,
                component_canonical=float(ndtr(-canonical.beta)),
                component_reverse=float(ndtr(-reverse.beta)),
                canonical=system([canonical] * size).probability("equicorrelated").value,
                reverse=system([reverse] * size).probability("equicorrelated").value,
                mixed=mixed.probability(
                    "equicorrelated" if exact else "auto", target_cov=target_cov, seed=seed
                ),
                mixed_correlation=float(system([canonical, reverse]).corr[0, 1]),
                monte_carlo=_sampled(margin, centres, size, auto, target_cov, seed),
            )
        )
    return effects


def _failure_modes(
    margin: SystemMargin, plane: FormResult, target_cov: float, seed: int
) -> np.ndarray:
    """The centres of one component's failures: its design point, and all that exploring adds."""
    rng = np.random.default_rng([seed, EXPLORATION_STREAM])
    mixture = Planner(margin, {"g": [plane]}, rng, MAX_SAMPLES).plan(target_cov).mixture
    assert mixture is not None, "it has a design point"
    return margin.whole(np.unique(mixture.centres[:-1], axis=0))  # the last is the wide normal's


def _sampled(
    margin: SystemMargin,
    centres: np.ndarray,
    size: int,
    auto: np.ndarray,
    target_cov: float,
    seed: int,
) -> Estimate:
    # Each component's u is the sum of a part common to all components and a part of its own.
    shared = np.kron(np.ones((size, 1)), np.diag(np.sqrt(auto)))
    own = np.diag(np.tile(np.sqrt(1 - auto), size))
    loading = np.hstack([shared, own])
    loading = loading[:, loading.any(axis=0)].reshape(size, len(auto), -1)
    mixture = DesignPointMixture(np.vstack(np.einsum("mk,ikj->mij", centres, loading)))
    rng = np.random.default_rng(seed)

    def draw(count: int) -> tuple[np.ndarray, float]:
        points, weight = mixture.draw(count, rng)
        u = np.einsum("nj,ikj->nik", points, loading, optimize=True).reshape(-1, len(auto))
        least = margin(u[:, margin.active]).reshape(count, size).min(axis=1)
        return weight * (least <= 0), weight @ (least == UNDEFINED)

    return checked_mean(
        margin, draw, target_cov, "importance-sampling", FIRST_SAMPLES, CHUNK, MAX_SAMPLES
    )
