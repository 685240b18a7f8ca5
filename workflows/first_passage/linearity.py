"""The self-check: is the model still linear when it is taken to its limits, and screened?"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp

from ...reliability.first_passage import FirstPassage, passage_probability
from ...reliability.first_passage.probability import failure_samples
from ...reliability.screening_depth import SCREENING_DEPTH
from ..execution.runner import Failure, digest
from ..execution.session import Session
from ..results import Replay
from .screening import Screened, Screening
from .structure import Structure

MAX_DESIGN_POINTS = 8  # each costs a time history, so only the likeliest limits are run
SAMPLED_FAILURES = 4  # rough motions, which load members that a design point leaves at rest
NEGLIGIBLE = 7  # in ln P: a limit this far below the likeliest is not replayed
NEAR_WORST = 1.02  # the first step with β this near its least will do, and makes the replay short
PAST_PEAK = 10  # steps, in case the model peaks later than predicted
HISTORY_WEIGHT = 0.1  # a miss away from the peak is mostly phase, which the probability feels less
# A proof motion has fewer cycles than an earthquake in which a small loss could add up. So it must
# meet this share of the tolerance, and stay under the effect on P that is worth a warning.
PROOF_SHARE, MOST_IN_PROOF = 1 / 3, 0.01
# For responses that are still at rest: so many motions, whose peaks lie at this β, are strengthened
# within these bounds. One that then goes this share of the way to its limit is not linear.
STRONG_MOTIONS, ORDINARY_BETA, STRENGTHENING, AWAKE = 2, 2.5, (1, 3.5), 0.1
ROUGH_COV = 0.2  # of the probability that sets the screening's depth
FAINT_MOTION = 0.1  # of an ordinary motion
RAREST = 1e-16  # probability to which a model is screened, however safe it is


@dataclass(frozen=True)
class Verdict:
    """`miss` is a fraction of the way to the limit, and `effect` what that would do to P."""

    linear: bool
    miss: float
    effect: float
    response: str
    method: str
    screened: Screened | None = None

    @property
    def replay(self) -> Replay:
        return Replay(**{key: value for key, value in vars(self).items() if key != "screened"})

    def __str__(self) -> str:
        if self.method == "screening":
            how = f"leave its linear prediction by {self.miss:.0%} of its peak"
            what = (
                f"makes {self.response!r} {how}" if np.isfinite(self.miss) else "did not converge"
            )
            return f"a motion that takes one member to a rare demand {what}"
        if self.method == "strong motion":
            return f"{self.response!r} is still in small motions, and moves in strong ones"
        if not np.isfinite(self.miss):
            return "a replay of the design-point motion at full size did not converge"
        return (
            f"replayed at full size, the design-point motion makes {self.response!r} "
            f"miss its linear prediction by {self.miss:.2%} of the limit"
        )


class NotLinearError(Exception):
    def __init__(self, verdict: Verdict) -> None:
        self.verdict = verdict


def check_linearity(structure: Structure, session: Session, screened: bool = True) -> Verdict:
    """At its limits; and, if it is `screened`, in the rarer motions that it survives."""
    study, elastic = structure.study, structure.model["elastic"]
    excitation, substeps = study.excitation, structure.plan.substeps
    key = digest(
        study.model.model_dump(),
        study.responses,
        [excitation.dof, excitation.scales, excitation.dt, excitation.steps, substeps],
    )
    # Only a model of elastic parts misses by the same share whatever the motion and the limits. Any
    # other may yield under another filter, or stick under a smaller limit.
    if elastic and (earlier := session.elastic_verdicts.get(key)):
        verdict = _verdict(structure, *earlier)
        if verdict.linear:
            return verdict

    problem = structure.pulses.as_integrated()
    loads = problem.noise.load(_motions(problem, elastic, bool(study.hazard)))
    loads /= problem.demand(problem.static[:, None] + problem.dynamic_response(loads)).max(
        axis=(1, 2)
    )[:, None, None]
    screened &= not elastic
    # Motions that are scaled to a level fail at an ordinary peak, however strong they were.
    stronger = problem.beta.min() / ORDINARY_BETA if study.hazard else 1.0
    depth = screening_depth(problem.with_margin(problem.margin / stronger)) if screened else 1.0
    screening = Screening(structure, problem, depth, session, loads, stronger)
    verdict = _proved(structure, screening) or _replayed(structure, problem, loads, session)
    if verdict.linear and structure.waiting.any():
        verdict = _woken(structure, session) or verdict
    if verdict.linear and screened:
        verdict = _after_screening(verdict, screening.outcome())
    if verdict.linear and elastic:
        session.elastic_verdicts[key] = verdict.miss, verdict.response, verdict.method
    return verdict


def screening_depth(problem: FirstPassage) -> float:
    probability = passage_probability(problem, ROUGH_COV, 0, lean=True).value
    return rounded_depth(probability)


def rounded_depth(probability: float) -> float:
    """The probability to which a result of this one is screened. A round number, so that nearby
    studies share their analyses."""
    return float(f"{max(SCREENING_DEPTH * probability, RAREST):.2g}")


def screen(structure: Structure, probability: float, session: Session) -> None:
    """Only the screening, to demands of this `probability`. Raises `NotLinearError`."""
    problem = structure.pulses.as_integrated()
    shape = STRONG_MOTIONS, problem.directions, problem.steps
    # The proof motion tells the members apart by how they move in these, which ask little of them.
    loads = problem.noise.load(np.random.default_rng(0).standard_normal(shape))
    loads *= FAINT_MOTION * min(problem.beta.min() / ORDINARY_BETA, 1)
    outcome = Screening(structure, problem, probability, session, loads).outcome()
    if outcome.response:
        raise NotLinearError(_departed(outcome))


def _after_screening(verdict: Verdict, outcome: Screened) -> Verdict:
    return _departed(outcome) if outcome.response else replace(verdict, screened=outcome)


def _departed(outcome: Screened) -> Verdict:
    return Verdict(False, outcome.miss, np.inf, outcome.response, "screening")


def _proved(structure: Structure, screening: Screening) -> Verdict | None:
    """A large model is spared the replays if it stays well within the tolerance in one short motion
    that is harder on every member. That can acquit it, but never convict."""
    if not structure.model["large"]:
        return None
    study, proof = structure.study, screening.proof
    if proof is None or proof["nonlinear_members"]:
        return None
    # The motion goes as far each way, so one side must not hide what the other does.
    problem = structure.problem
    static, histories = problem.static[:, None], (proof["history"], proof["linear"])
    sides = [
        _miss(problem, *(static + side(own, 0) for own in histories))
        for side in (np.maximum, np.minimum)
    ]
    # No member has yielded, so what is left is smooth, and grows at least as the motion squared.
    overshoot = np.abs(proof["linear"]).max(axis=1) / problem.margin.min(axis=0)
    misses = np.maximum(*sides) / max(overshoot.max(), 1) ** 2
    verdict = _verdict(structure, float(misses.max()), study.names[misses.argmax()], "proof")
    allowed = min(PROOF_SHARE * study.analysis.linearity_tolerance, MOST_IN_PROOF)
    return verdict if verdict.effect <= allowed else None


def _replayed(
    structure: Structure, problem: FirstPassage, loads: np.ndarray, session: Session
) -> Verdict:
    study, large = structure.study, structure.model["large"]
    expected = problem.static[:, None] + problem.dynamic_response(loads)
    ends = np.minimum(
        problem.demand(expected).max(axis=1).argmax(axis=1) + PAST_PEAK, problem.steps
    )
    tasks = [
        structure.shake(study, load[None, :, :end], structure.plan.substeps, True)
        for load, end in zip(loads, ends)
    ]
    misses = np.zeros(problem.count)
    # The first replay mostly settles it for a model that yields.
    for part in (slice(1), slice(1, None)):
        if large and tasks[part]:
            session.say(f"replaying {len(tasks[part])} failure(s) at full size")
        values = session.runner.map(tasks[part])
        for value, prediction, end in zip(values, expected[part], ends[part]):
            misses = np.maximum(misses, _miss(problem, value["history"][0], prediction[:, :end]))
        verdict = _verdict(structure, float(misses.max()), study.names[misses.argmax()], "replay")
        if not verdict.linear:
            break
    return verdict


def _woken(structure: Structure, session: Session) -> Verdict | None:
    """A gap may close in failures that no design point is like. So ordinary motions are made
    stronger than the likeliest failure, to see if a response that was still then moves."""
    problem, study = structure.problem, structure.study
    shape = STRONG_MOTIONS, problem.directions, problem.steps
    factor = np.clip((problem.beta.min() + 1) / ORDINARY_BETA, *STRENGTHENING)
    loads = factor * problem.noise.load(np.random.default_rng(0).standard_normal(shape))
    tasks = [structure.shake(study, load[None], structure.plan.substeps, True) for load in loads]
    values = [own for own in session.runner.attempt(tasks) if not isinstance(own, Failure)]
    demands = [np.nan_to_num(problem.demand(own["history"][0])).max(axis=1) for own in values]
    moved = np.max([*demands, np.zeros(problem.count)], axis=0) * structure.waiting
    if moved.max() < AWAKE:
        return None
    return Verdict(False, float(moved.max()), np.inf, study.names[moved.argmax()], "strong motion")


def _miss(problem: FirstPassage, history: np.ndarray, prediction: np.ndarray) -> np.ndarray:
    replayed, predicted = problem.demand(history), problem.demand(prediction)
    throughout = np.abs(history - prediction).max(axis=1) / problem.margin.min(axis=0)
    # A response that stays far from its limit would need a larger miss to matter.
    matters = np.minimum(np.maximum(replayed, predicted).max(axis=1), 1)
    miss = matters * np.maximum(
        np.abs(replayed.max(axis=1) - predicted.max(axis=1)), HISTORY_WEIGHT * throughout
    )
    return np.nan_to_num(miss, nan=np.inf, posinf=np.inf)


def _verdict(structure: Structure, miss: float, response: str, method: str) -> Verdict:
    # In the tail, d ln P / d ln β is about -β².
    effect = miss * float(np.clip(structure.problem.beta.min(), 2, 8)) ** 2
    linear = effect <= structure.study.analysis.linearity_tolerance
    return Verdict(linear, miss, effect, response, method)


def _motions(problem: FirstPassage, elastic: bool, scaled: bool) -> np.ndarray:
    """The motions to replay. For an elastic model, the governing design point will do.

    Any other also gets the design points of the other limits that matter, and a few sampled
    failures, whose random part shakes members that no design point loads. Where motions are
    `scaled` to a level, failures are such ordinary motions, and one design point will do.
    """
    by_limit = logsumexp(problem.log_probabilities, axis=2).ravel()
    order = [
        limit
        for limit in np.argsort(-by_limit, kind="stable")
        if by_limit[limit] > by_limit.max() - NEGLIGIBLE
    ]
    beta = problem.beta.reshape(-1, problem.steps)
    motions = [
        problem.design_point(
            limit * problem.steps + int(np.argmax(beta[limit] <= NEAR_WORST * beta[limit].min()))
        )
        for limit in order[: 1 if elastic or scaled else MAX_DESIGN_POINTS]
    ]
    if not elastic:
        motions.extend(failure_samples(problem, SAMPLED_FAILURES, np.random.default_rng(0))[0])
    return np.array(motions)
