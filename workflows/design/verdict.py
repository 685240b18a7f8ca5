"""Whether an optimisation succeeded. The final check decides, not the search."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from ...reliability.optimization import SIGMAS, Optimum
from ..results import Findings, Optimisation
from .problem import Check

LEEWAY = 0.03  # of a target, for the search's own error


def _missed(checks: Mapping[str, Check]) -> dict[str, str]:
    return {
        name: f"{name} has a probability of {own.probability:.3g}, "
        f"against a target of {own.target:.3g}"
        for name, own in checks.items()
        if own.probability > own.target * (1 + LEEWAY + SIGMAS * (own.cov or 0))
    }


def out_of_reach(optimum: Optimum, checks: Mapping[str, Check]) -> tuple[set[str], set[str]]:
    """The targets that the search could not reach: those that the check misses too, and those that
    it finds met all the same. `checks` are in the order of the shortfalls."""
    if optimum.status != "infeasible":
        return set(), set()
    best, missed = optimum.best, set(_missed(checks))
    names = {name for name, short in zip(checks, best.shortfall) if short > best.noise}
    return names & missed, names - missed


def status_of(optimum: Optimum, checks: Mapping[str, Check]) -> str:
    """The search's status, unless it blames a target that the check does not."""
    unfounded = optimum.status == "infeasible" and not out_of_reach(optimum, checks)[0]
    return "stalled" if unfounded else optimum.status


def judged(found: Findings, outcome: Optimisation, checks: Mapping[str, Check]) -> Findings:
    """The findings with the outcome, and its warnings before all others. A target is called
    unreachable only if its check misses it."""
    missed, status, warnings = "; ".join(_missed(checks).values()), outcome.status, []
    if status == "infeasible" and not missed:
        status = "stalled"
    if status == "infeasible":
        warnings.append(
            "The target is unreachable from this start within these bounds. "
            f"The design given is the safest found: {missed}."
        )
    elif status != "converged":
        how = "ran out of iterations" if status == "out of iterations" else "stalled"
        warnings.append(
            f"Not converged: the optimisation {how}. "
            "The design given is the best found, and is not an optimum."
        )
    if missed and status != "infeasible":
        warnings.append(f"The final check misses the target: {missed}.")
    if missed and status == "converged":
        status = "target missed"
    verdict = Findings((replace(outcome, status=status),), tuple(warnings))
    return (verdict + found).with_headline(converged=status == "converged")
