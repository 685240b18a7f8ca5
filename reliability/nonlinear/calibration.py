"""The chance that the model fails, given how far past the limit its guide goes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import expit, log_expit

from .guide import SLIGHT
from .proposal import Proposal

# Leads are in β, as `Proposal.lead` gives them.
WINDOW = 1.0  # a run that falls further short of the limit is only known to do so
FURTHEST = 3.0  # a guide's lead counts as no lower than this below the limit
# What is believed before any run: the errors of the offset and the slope, and so many runs' worth
# of a scatter this wide.
OFFSET_DOUBT, SLOPE_DOUBT, FIRST_RUNS, FIRST_SCATTER = 0.5, 0.3, 2, 0.15
SCATTERS, SLOPES = (0.012, 3.0), (0.05, 3.0)  # a perfect fit to few runs is not to be believed
SURPRISE = 1e-4  # a failure that was given less of a chance shows a way to fail that is not known
# So do more than this many runs that lead the guide by this much, and by this many scatters.
STRAYS, STRAY, STRAY_SCATTERS = 1, 0.8, 6
# Stops are expected this far below any that was seen, and to thin out at this rate with the lead.
STOP_MARGIN, STOP_DECAY = 0.3, 1.5


class Leads(Protocol):
    def lead(self, scores: np.ndarray | float) -> np.ndarray: ...


@dataclass(frozen=True)
class Calibration:
    """The model's lead is `offset` + `slope` times the guide's, with a logistic `scatter`."""

    offset: float = 0.0
    slope: float = 1.0
    scatter: float = FIRST_SCATTER

    @classmethod
    def of(
        cls, proposal: Leads, scores: np.ndarray, demands: np.ndarray, likely: float = FIRST_SCATTER
    ) -> Calibration:
        """By maximum likelihood, from the guide's `scores` and the model's `demands`. How far a run
        failed is not used, since it means nothing after a collapse. `likely` is the scatter
        that is believed before them."""
        from scipy.optimize import minimize

        floor = min(max(-WINDOW, float(proposal.lead(SLIGHT))), -SCATTERS[0])
        guided, true = np.maximum(proposal.lead(scores), -FURTHEST), proposal.lead(demands)
        failed = demands >= 1
        short = ~failed & (true <= floor)
        true = np.where(failed, 0.0, np.maximum(true, floor))
        exact = np.count_nonzero(~failed & ~short) + FIRST_RUNS

        def cost(values: np.ndarray) -> float:
            offset, slope, log_scatter = values
            miss = (true - offset - slope * guided) / np.exp(log_scatter)
            likelihood = log_expit(miss[~failed]).sum() + log_expit(-miss[~short]).sum()
            belief = (offset / OFFSET_DOUBT) ** 2 / 2 + ((slope - 1) / SLOPE_DOUBT) ** 2 / 2
            belief += FIRST_RUNS * likely / np.exp(log_scatter)
            return float(exact * log_scatter - likelihood + belief)

        bounds = (-FURTHEST, FURTHEST), SLOPES, tuple(np.log(SCATTERS))
        offset, slope, log_scatter = minimize(cost, [0, 1, np.log(likely)], bounds=bounds).x
        # Rounded, so that the last digits of a solver do not change which motions are run.
        return cls(*np.round([offset, slope, np.exp(log_scatter)], 4).tolist())

    def chance(self, leads: np.ndarray, wider: float = 1.0) -> np.ndarray:
        """Of failing, if the scatter is so many times `wider`."""
        return expit(self._expected(leads) / (wider * self.scatter))

    def surprises(self, proposal: Proposal, scores: np.ndarray, demands: np.ndarray) -> int:
        """How many runs show a way to fail that the guide does not have. Such a way is as rare as
        the known ones, so it mostly shows in runs that go much further than foreseen, and hold."""
        leads = proposal.lead(scores)
        unseen = (leads < -WINDOW) & (demands > SLIGHT)
        failed = unseen & (demands >= 1) & (self.chance(leads) < SURPRISE)
        excess = proposal.lead(np.minimum(demands, 1)) - np.maximum(leads, self._expected(leads))
        strayed = unseen & (excess > max(STRAY, STRAY_SCATTERS * self.scatter))
        return int((failed | strayed).sum()) if failed.any() or strayed.sum() > STRAYS else 0

    def _expected(self, leads: np.ndarray) -> np.ndarray:
        return self.offset + self.slope * leads


@dataclass(frozen=True)
class Stops:
    """How often a run stops at a step that does not converge, which counts as a failure that no
    guide foresees: by the `chance` at the limit, and not at all below the `least` lead."""

    chance: float = 0.0
    least: float = 0.0

    @classmethod
    def of(cls, leads: np.ndarray, stopped: np.ndarray) -> Stops:
        """From runs that did not cross a limit."""
        if not stopped.any():
            return cls()
        least = float(leads[stopped].min() - STOP_MARGIN)
        return cls(float(stopped.sum() / cls(1.0, least).at(leads).sum()), least)

    def at(self, leads: np.ndarray) -> np.ndarray:
        falling = np.exp(STOP_DECAY * np.minimum(leads, 0)) * (leads >= self.least)
        return np.minimum(self.chance * falling, 0.5)
