"""The sequential compounding method and its sensitivities, on the limit states that matter."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ...reliability.first_passage import FirstPassage
from ..execution.session import Session
from ..results import Findings, SampledCheck, SampledValue
from ..study import FirstPassageStudy

if TYPE_CHECKING:
    from ...reliability.system import System

# Counts of limit states. The cost grows as their cube: the first two take about a second, and so
# are computed unasked. The third takes minutes.
CHEAP_SCM, CHEAP_CSP, MAX_CSP = 2000, 1100, 8000


class Compounding:
    """SCM's probability and CSP's sensitivities, each computed once, for whoever needs them."""

    def __init__(self, problem: FirstPassage) -> None:
        self.problem = problem

    @cached_property
    def components(self) -> np.ndarray:
        return self.problem.significant()

    @cached_property
    def system(self) -> System:
        return self.problem.system(self.components)

    @cached_property
    def by_beta(self) -> np.ndarray:
        """dP/dβ for each of the components, by CSP."""
        return self.system.sensitivity("csp").value

    def beside(self, found: Findings, session: Session) -> Findings:
        """The findings with SCM's value beside their own, where that is cheap."""
        if session.case or len(self.components) > CHEAP_SCM:
            return found
        session.say(f"compounding {len(self.components):,} limit states")
        found = found.with_headline(scm_probability=self.system.probability("scm").value)
        return self._with_curve(found, CHEAP_CSP)

    def instead(self, found: Findings, study: FirstPassageStudy, session: Session) -> Findings:
        """The findings with SCM's value as the headline, and their own as its check."""
        from ...reliability.system.compounding import MAX_COMPONENTS

        if (count := len(self.components)) > MAX_COMPONENTS:
            raise study.fault(
                f"analysis.method 'scm' takes up to {MAX_COMPONENTS:,} limit states that matter, "
                f"and this study has {count:,}; the default method has no such limit"
            )
        session.say(f"compounding {count:,} limit states")
        scm, own = self.system.probability("scm"), found.headline
        sampled = SampledValue(probability=own.probability, cov=own.cov, method=own.method)
        found = found.with_headline(
            probability=scm.value, beta=scm.beta, cov=None, method="scm", scm_probability=scm.value
        )
        found = (found + SampledCheck(check=sampled)).warned(
            "SCM is an approximation without an error bar. "
            f"The unbiased estimate is {own.probability:.4g} ± {own.cov:.1%}."
        )
        return found if session.case else self._with_curve(found, MAX_CSP)

    def _with_curve(self, found: Findings, most: int) -> Findings:
        if len(self.components) > most:
            return found
        step = self.problem.locate(self.components)[2]
        by_time = np.bincount(step, self.by_beta, self.problem.steps)
        return found.with_arrays(beta_sensitivity_csp=by_time)
