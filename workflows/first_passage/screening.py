"""Screening a model that is linear at its limits: is it still so in rarer motions that it survives?

A brittle part that the responses hardly strain may break about as rarely as they cross, and what
follows may govern. So every member is taken to a rare demand: all at once by the proof motion, and
one after another by their own design points if a member departs in that. See docs/estimator.md.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...fem.gauges import blend_pulses
from ...fem.jobs import ProofTest
from ...fem.outputs import Proof
from ...fem.small_motions import ACCELERATED
from ...reliability.first_passage import FirstPassage
from ...reliability.first_passage.rare_demands import SURVIVED, RareDemands
from ..execution.runner import Failure
from ..execution.session import Session
from .inspection import task
from .linearising import long_step
from .structure import Structure

RARER = 5  # times rarer than asked is each motion, so that it covers the gauges like its own too
NEARLY = 0.98  # of its level; a gauge that a response caps is taken no further by a rarer motion
AFTER_PEAK = 2  # of the longest periods, in which a part that broke at the peak shows
DEPARTS = 0.05  # of a response's own peak: a tenth of what a lost part does, and above any P-Delta
DEPARTS_A_TOLERANCE = 1.5  # a study that allows more nonlinearity than usual allows more here too
FAINT = 0.03  # of its limit; a smaller peak counts as this
AT_A_TIME = 4  # motions, each run both ways, before a departure is looked for


@dataclass(frozen=True)
class Screened:
    """So many `gauges` were taken to demands of this `probability`, in so many `runs`. They are
    only the responses unless the `members` could be read. A `response` that departed did so by
    `miss` of its own peak."""

    probability: float
    gauges: int
    runs: int
    members: bool = True
    response: str = ""
    miss: float = 0.0


class Screening:
    """Of a `problem` that is the `structure`'s as integrated, under loads so many times `stronger`.
    The proof motion also covers the `failures`, which are loads (motions, directions, steps)."""

    def __init__(
        self,
        structure: Structure,
        problem: FirstPassage,
        probability: float,
        session: Session,
        failures: np.ndarray,
        stronger: float = 1.0,
    ) -> None:
        self._structure, self._session, self._failures = structure, session, failures
        self._problem, self._stronger = problem, stronger
        self._scales = np.array(structure.study.excitation.scales)
        self._rare = RareDemands.of(
            problem.with_margin(problem.margin / stronger), self._scales, probability
        )

    @cached_property
    def proof(self) -> Proof | None:
        """None if the model cannot be run at long steps."""
        structure, study = self._structure, self._structure.study
        job = ProofTest(
            study.responses,
            tuple(study.excitation.dof),
            long_step(structure.model),
            structure.plan.algorithm or ACCELERATED,
            study.excitation.dt,
            (self._failures * self._scales[:, None]).astype("f4"),
            replace(self._rare, scales=self._scales * self._stronger),
            solver=structure.plan.solver,
        )
        self._session.say("checking that the model stays linear")
        (proof,) = self._session.runner.attempt([task(study, job)])
        return None if isinstance(proof, Failure) else proof

    def outcome(self) -> Screened:
        proof, probability = self.proof, self._rare.probability
        if proof is not None and not proof["nonlinear_members"]:
            return Screened(probability, len(proof["weights"]), 1)
        if proof is None:
            blends = self._problem.pulses / np.where(self._scales, self._scales, 1)[:, None, None]
            weights = np.eye(self._problem.count)[~self._structure.waiting]
        else:
            grid = self._structure.study.excitation.dt, self._problem.steps
            blends = blend_pulses(proof["blends"], long_step(self._structure.model), *grid)
            weights = proof["weights"]
        motions, made = self._covering(blends, weights), int(proof is not None)
        self._session.say("taking each member to a rare demand")
        tolerance = self._structure.study.analysis.linearity_tolerance
        screened = Screened(probability, len(weights), made, members=proof is not None)
        for start in range(0, len(motions), AT_A_TIME):
            misses = self._departures(some := motions[start : start + AT_A_TIME])
            screened = replace(screened, runs=screened.runs + 2 * len(some))
            if misses.max() > max(DEPARTS, DEPARTS_A_TOLERANCE * tolerance):
                name = self._structure.study.names[misses.argmax()]
                return replace(screened, response=name, miss=float(misses.max()))
        return screened

    def _covering(self, blends: np.ndarray, weights: np.ndarray) -> list[np.ndarray]:
        """Loads that between them take every gauge to its level. Each ends soon after its peak."""
        problem, rare = self._problem, self._rare
        levels = NEARLY * self._stronger * rare.levels(blends, weights)
        rarer = replace(rare, probability=rare.probability / RARER).demands(blends, weights)
        signals = FirstPassage(problem.noise, blends * self._scales[:, None, None], 1.0)
        period = self._structure.model["periods"][0] / self._structure.study.excitation.dt
        covered, motions = ~(levels > 0), []
        while not covered.all():
            gauge = int(covered.argmin())
            load = self._stronger * problem.noise.load(rarer.variables(gauge))
            reached = np.abs(problem.dynamic_response(load)).max(axis=1) / problem.margin.max(
                axis=0
            )
            load *= min(SURVIVED / max(reached.max(), 1e-300), 1)
            covered |= np.abs(weights @ signals.dynamic_response(load)).max(axis=1) >= levels
            covered[gauge] = True
            motions.append(load[:, : rare.times[rarer.probe[gauge]] + int(AFTER_PEAK * period) + 1])
        return motions

    def _departures(self, motions: list[np.ndarray]) -> np.ndarray:
        """By response, the largest in runs of the `motions` both ways, up to any failure."""
        structure, problem = self._structure, self._problem
        loads = [sign * motion for motion in motions for sign in (1, -1)]
        given = structure.plan.substeps, True
        tasks = [structure.shake(structure.study, load[None], *given) for load in loads]
        misses = np.zeros(problem.count)
        for load, value in zip(loads, self._session.runner.map(tasks)):
            steps = load.shape[1]
            whole = np.pad(load, ((0, 0), (0, problem.steps - steps)))
            expected = problem.dynamic_response(whole)[:, :steps]
            # A limit on one side only may be passed on the way to a demand on the other.
            demand = problem.demand(problem.static[:, None] + expected).max(axis=0)
            survived = np.maximum.accumulate(demand) < 1
            gap = np.abs(value["history"][0] - problem.static[:, None] - expected)[:, survived]
            size = np.maximum(np.abs(expected).max(axis=1), FAINT * problem.margin.min(axis=0))
            misses = np.maximum(
                misses, np.nan_to_num(gap, nan=np.inf).max(axis=1, initial=0) / size
            )
        return misses
