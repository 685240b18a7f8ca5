"""Unbiased estimates with the true limit states in the loop."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..errors import ReliabilityError
from ..estimate import Sensitivity, check_target
from ..importance import Mixture
from ..splitting import NoProgressError, Splitting
from ..variables import RandomVector
from .checked import CheckedEstimate, Explored, checked_mean
from .design_points import design_points
from .form import FormResult
from .limit_state import LimitState
from .margins import UNDEFINED, SystemMargin
from .planning import EXPLORATION_STREAM, Plan, Planner
from .sampled_gradient import sampled_gradient

if TYPE_CHECKING:
    from .surrogate.estimate import Learned

SAMPLERS = ("importance", "monte-carlo", "subset", "surrogate")
FIRST_SAMPLES = 500  # before the error is first looked at; few, since a call of g may be dear
CHUNK = 100_000  # the most samples in memory at once
# These join the seed, so that each part has random numbers of its own.
GRADIENT_STREAM, CHECK_STREAM = 1, 3

# What the exploration decides.
TRUSTED_SHARE = 0.5  # of the samples that it calls for are drawn before the error bar is believed
WORST_VARIANCE = 1000  # a sample's, relative; past this, subset simulation is cheaper
DISAGREEMENT = 4  # standard errors between two estimates, past which the lower has missed a mode
SAME_ORDER = 3  # two of the exploration's rough probabilities within this factor agree

# Subset simulation. Its counts are of starting samples, each of which may have many descendants.
PILOT = 1000  # samples a level in the run that chooses the levels
FIRST_ROOTS = 2000  # more than `FIRST_SAMPLES`, since most leave no failed descendant
ROOT_CHUNK = 50_000  # less than `CHUNK`, since every stage stays in memory


class SampledSystem:
    """A system of limit states, sampled without linearising them.

    Parameters
    ----------
    limit_states : mapping of str to LimitState
        By name. They are in series unless sets are given.
    vector : RandomVector
        Their variables.
    cut_sets, link_sets : iterable of iterables of str, optional
        As in `combine`.
    components : mapping of str to a sequence of FormResult, optional
        Design points already found, which importance sampling would otherwise look for.
    """

    def __init__(
        self,
        limit_states: Mapping[str, LimitState],
        vector: RandomVector,
        *,
        cut_sets: Iterable[Iterable[str]] | None = None,
        link_sets: Iterable[Iterable[str]] | None = None,
        components: Mapping[str, Sequence[FormResult]] | None = None,
    ) -> None:
        self._margin = margin = SystemMargin(limit_states, vector, cut_sets, link_sets)
        self.names, self.structure, self.vector = margin.names, margin.structure, vector
        self.functions, self.active = margin.functions, margin.active
        self._given: dict[str, Sequence[FormResult] | ReliabilityError] = dict(components or {})
        self._components: dict[str, Sequence[FormResult]] = {}
        self._plan: Plan | None = None
        self._learned: Learned | None = None

    @property
    def components(self) -> dict[str, Sequence[FormResult]]:
        """The design points by limit state, nearest first, with those that the last estimate added.

        A limit state for which none is known is left out.
        """
        given = {n: own for n, own in self._given.items() if isinstance(own, Sequence)}
        return {name: own for name, own in (given | self._components).items() if own}

    def probability(
        self,
        sampler: str = "importance",
        *,
        target_cov: float = 0.02,
        seed: int = 0,
        max_samples: int = 20_000_000,
    ) -> CheckedEstimate:
        """An unbiased estimate of the probability of failure.

        An exploration that owes nothing to the design points looks for further failure modes, and
        what it finds is sampled too. NaN counts as failure where it adds next to nothing.

        Parameters
        ----------
        sampler : {"importance", "monte-carlo", "subset", "surrogate"}
            Importance sampling is centred on the design points, and on what the exploration finds.
            The surrogate takes hundreds of calls in place of thousands, and seconds of its own.
        target_cov : float
            The standard error to reach, relative to the value.
        seed : int
            Of the random numbers.
        max_samples : int
            It stops here, with a warning, if the target has not been reached. The exploration may
            take half of them.

        Returns
        -------
        Estimate
            Its `method` names the sampler that was used. It also has `exploration`, with `checked`,
            `calls` and `further_design_points`; and `undefined`, which is None without NaN.

        Raises
        ------
        ReliabilityError
            If NaN holds a part of the probability that matters.
        """
        if sampler not in SAMPLERS:
            raise ValueError(f"sampler must be one of {', '.join(SAMPLERS)}, not {sampler!r}")
        check_target(target_cov)
        margin, rng = self._margin, np.random.default_rng(seed)
        margin.restart()
        self._components, self._plan, self._learned = {}, None, None
        if sampler == "surrogate":
            return self._by_surrogate(target_cov, seed, max_samples)
        if sampler == "monte-carlo":  # it is an exploration itself
            plain = Mixture(np.zeros((1, margin.dimension)), np.ones(1), np.ones(1))
            found = self._weighted(plain, "monte-carlo", target_cov, rng, max_samples)
            return replace(found, exploration=Explored(True, 0, 0))
        self._plan = plan = self._explored(target_cov, seed, max_samples, sampler == "importance")
        left = max_samples - plan.samples
        # Subset simulation finds no more than the search by levels did.
        levels_serve = SAME_ORDER * plan.found.by_levels >= plan.found.probability
        if sampler == "subset":
            found = self._subset_checked(plan, target_cov, rng, seed, left)
        elif plan.variance > WORST_VARIANCE and levels_serve:
            found = self._subset(target_cov, rng, left)
            note = "Subset simulation was used, since no importance density covers the failures."
            found = replace(found, warnings=(note, *found.warnings))
        else:
            found = self._importance(plan, target_cov, rng, left)
        warnings = (*found.warnings, *plan.record.warnings(max_samples))
        return replace(found, exploration=plan.record, warnings=warnings)

    def gradient(
        self,
        parameters: Sequence[str],
        *,
        target_cov: float = 0.01,
        seed: int = 0,
        max_samples: int = 10_000_000,
        max_calls: float = np.inf,
    ) -> Sensitivity:
        """dP/d(parameter) by central differences on common importance samples.

        A sample near the surface costs two calls a parameter. The steps move beta by about 0.03 at
        most, which biases a derivative by under 0.5% up to beta = 5. After an estimate by the
        surrogate, it takes a few dozen points of that one's surface instead.

        Parameters
        ----------
        parameters : sequence of str
            As in `FormResult.derivative`.
        target_cov : float
            The standard error to reach, relative to the value.
        seed : int
            Of the random numbers.
        max_samples : int
            It stops here, with a warning, if the target has not been reached.
        max_calls : float
            The same for the calls of the limit states, after a first round of 2,000 samples.

        Returns
        -------
        Sensitivity
            Of shape (parameters,), each per unit of its parameter.
        """
        check_target(target_cov)
        rng = np.random.default_rng([seed, GRADIENT_STREAM])
        if self._learned is not None:
            from .surrogate.gradient import surface_gradient

            return surface_gradient(self._learned, parameters, rng)
        if self._plan is None:
            self._plan = self._explored(target_cov, seed, max_samples, True)
        planes = [self.components.get(name) or self._design_points(name) for name in self.names]
        if self._plan.mixture is None:
            raise ReliabilityError("no failure was found")
        return sampled_gradient(
            self._margin,
            self._plan.mixture,
            planes,
            parameters,
            target_cov,
            rng,
            max_samples,
            max_calls,
        )

    def _by_surrogate(self, target_cov: float, seed: int, max_samples: int) -> CheckedEstimate:
        # Here, since scikit-learn is slow to load.
        from .surrogate.estimate import PoorSurrogateError, by_surrogate

        margin, first = self._margin, self._margin.calls
        try:
            found = by_surrogate(margin, target_cov, np.random.default_rng(seed), max_samples)
        except PoorSurrogateError as error:
            left = max_samples - (margin.calls - first) // len(self.names)
            other = self.probability(target_cov=target_cov, seed=seed, max_samples=left)
            note = f"The limit states were sampled directly, since {error}."
            return replace(other, warnings=(note, *other.warnings))
        self._components, self._learned = found.surface.design_points(), found
        return found.estimate

    def _design_points(self, name: str) -> Sequence[FormResult]:
        if name not in self._given:
            try:
                limit_state = self.functions[self.names.index(name)].limit_state
                self._given[name] = design_points(limit_state, self.vector)
            except ReliabilityError as error:
                self._given[name] = error
        if isinstance(found := self._given[name], ReliabilityError):
            raise found
        if not found:
            raise ReliabilityError(f"the limit state {name!r} has no design point")
        return found

    def _explored(self, target_cov: float, seed: int, max_samples: int, searches: bool) -> Plan:
        """Explore, and cover what is found. With `searches`, FORM is run where it has not been."""
        for name in self.names * searches:
            with suppress(ReliabilityError):
                self._design_points(name)
        rng = np.random.default_rng([seed, EXPLORATION_STREAM])
        plan = Planner(self._margin, self.components, rng, max_samples).plan(target_cov)
        self._components = dict(plan.planes)
        return plan

    def _importance(
        self, plan: Plan, target_cov: float, rng: np.random.Generator, limit: int
    ) -> CheckedEstimate:
        assert plan.mixture is not None
        # The samples' own scatter cannot show a region that none of them has reached.
        first = max(int(min(TRUSTED_SHARE * plan.variance / target_cov**2, 2 * limit)), 1)
        found = self._weighted(plan.mixture, "importance-sampling", target_cov, rng, limit, first)
        if first <= limit or not found.converged:
            return found
        warning = (
            "Not converged: the samples were too few to reach all the failures that the "
            f"exploration found, so the error bar is too small. Its own rough estimate is "
            f"{plan.found.probability:.1g}."
        )
        return replace(found, converged=False, warnings=(*found.warnings, warning))

    def _weighted(
        self,
        mixture: Mixture,
        method: str,
        target_cov: float,
        rng: np.random.Generator,
        limit: int,
        first: int = 0,
    ) -> CheckedEstimate:
        def draw(count: int) -> tuple[np.ndarray, float]:
            u, weight = mixture.draw(count, rng)
            margins = self._margin(u)
            return weight * (margins <= 0), weight @ (margins == UNDEFINED)

        return checked_mean(
            self._margin, draw, target_cov, method, max(first, FIRST_SAMPLES), CHUNK, limit
        )

    def _subset(self, target_cov: float, rng: np.random.Generator, limit: int) -> CheckedEstimate:
        self._margin.rescale(rng)
        splitting = Splitting.plan(self._margin, self._margin.dimension, PILOT, rng)

        def draw(count: int) -> tuple[np.ndarray, float]:
            estimates, failed = splitting.root_estimates(count, rng)
            return estimates, splitting.weight * np.sum(failed.margins == UNDEFINED)

        roots = max(limit // (1 + len(splitting.levels)), 1)
        return checked_mean(
            self._margin, draw, target_cov, "subset-simulation", FIRST_ROOTS, ROOT_CHUNK, roots
        )

    def _subset_checked(
        self, plan: Plan, target_cov: float, rng: np.random.Generator, seed: int, limit: int
    ) -> CheckedEstimate:
        """Subset simulation, unless it falls short of sampling what the exploration found."""
        if not len(plan.found.points):
            return self._subset(target_cov, rng, limit)
        first = self._margin.calls
        check_rng = np.random.default_rng([seed, CHECK_STREAM])
        check = self._importance(plan, target_cov, check_rng, max(limit // 4, 1))
        limit -= (self._margin.calls - first) // len(self.names)
        try:
            found = self._subset(target_cov, rng, limit)
        except NoProgressError as error:
            note = f"Importance sampling was used, since {error}."
        else:
            doubt = np.hypot(found.error or 0, check.error or 0) if found.value else 0.0
            missed = check.value - found.value > DISAGREEMENT * doubt
            if not missed and (found.converged or not check.converged):
                return found
            fault = "missed failures that the exploration found" if missed else "did not converge"
            note = (
                f"Importance sampling was used, since subset simulation {fault}. "
                f"It gave {found.value:.3g}."
            )
        return replace(check, warnings=(note, *check.warnings))
