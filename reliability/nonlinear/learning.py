"""Learning a guide from runs of the model, and how far to trust it."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from copy import copy

import numpy as np

from ..first_passage.probability import failure_samples
from ..screening_depth import SCREENING_DEPTH
from ..splitting import NoProgressError
from .calibration import Calibration, Comparison
from .conditions import Conditions
from .estimate import Tally
from .guide import FAR_PAST, Committee, Guide
from .mechanisms import Mechanism
from .proposal import Proposal
from .runs import Peaks, Runs, Subject
from .screening import Screening, near_onset, weighted_order
from .stick import StickGuide

# The first motions are ordinary ones, made stronger until they reach the limits. They owe nothing
# to any guide or design point, so they can show a way to fail that those do not have.
ORDINARY_BETA = 2.5  # of an ordinary motion's peak; the first factor brings the linear β to this
FIRST_FACTORS, STRONGEST = (1.0, 2.5), 60.0
BATCHES = (1, 3, 4, 4, 4, 4, 4, 4, 4, 4)  # the first is alone, so that its cost is known at once
LEAST_EXPLORED, REACHED = 8, 0.9  # runs, and the demand that one of them must reach
SPREAD, CHANGES = 0.12, (0.7, 1.7)  # of the log factor in a batch; and its change to the next
WIDER = 1.5  # on the spread of the uncertain variables, so that their effect shows
VARIED_RUNS, RUNS_A_VARIABLE = 2, 3  # that show it
# Without the masses' motion, a guide needs this many runs, half of them failures of the linear
# system with its β brought within these bounds.
BLIND_RUNS, TRAINING_BETAS = 60, (2, 6)

FIT_RUNS, FIT_RUNS_A_VARIABLE = 24, 5  # at most, of the runs nearest the limit
JUDGED_FROM = 24  # runs, of which every third is then left out of a fit to judge it
MOST_LESSONS, MOST_REMEMBERED = 240, 1500  # runs that are kept whole, and by their peaks
FAIR = 0.07  # a scatter in β, above which a committee of sticks is tried
POOR = 0.15  # and above which another kind of guide is
CHEAP = 0.6  # a relative variance from one run, below which the runs that check a guide suffice
WORSE = 5  # times the cost that a guide had when it was chosen, which calls for another
# The calibration is smooth, so it rates a guide with a part that breaks too well by about this.
BREAK_PRICE = 4
MEMBERS, LEAST_TAUGHT = 4, 8  # of a committee, and the runs for each
MOTIONLESS = 1e4  # a linear β past this is rounding, or a gap that has yet to close

DEPTH_A_COV = 1 / 3  # a tight target is screened deeper: to this share of its error
SCREENING_PASSES = 3  # each but the first follows a fit to what the last has found
# An onset is located in so many batches, each of so many runs and so many more for each variable.
LOCATING_BATCHES, LOCATING_RUNS, LOCATING_RUNS_A_VARIABLE = 2, 6, 2

Propose = Callable[[Guide, np.random.Generator, float], Proposal]


class Learner:
    """Runs the model through `tally`, and keeps the best guide to it that those runs give."""

    proposal: Proposal
    calibration: Calibration

    def __init__(self, tally: Tally, rng: np.random.Generator, propose: Propose = Proposal) -> None:
        self.tally, self.subject, self.rng, self.propose = tally, tally.subject, rng, propose
        self._conditions = Conditions(self.subject)
        self.lessons: list[Runs] = []
        self._seen: list[Runs] = []
        self._scores: list[np.ndarray] = []
        self.guide: Guide | None = None
        self.fitted_to = self.screening_runs = 0
        self._fitted_cost = np.inf
        self._located: set[int] = set()  # responses whose mechanisms have had their onsets sought
        self._depth = min(SCREENING_DEPTH, DEPTH_A_COV * tally.target_cov)

    def with_tally(self, tally: Tally) -> Learner:
        """Another, for the same model with settings. It starts from this one's runs."""
        other = Learner(tally, self.rng, self.propose)
        for name in ("lessons", "_seen"):
            own = [Runs(other.subject.at(runs.points), runs.peaks) for runs in getattr(self, name)]
            setattr(other, name, own)
        return other

    def run(self, points: np.ndarray, keep: bool = True) -> Peaks:
        """With `keep`, the runs are kept whole, to be learned from."""
        peaks = self.tally.run(points, history=keep)
        self.note(points, peaks)
        return peaks

    def note(self, points: np.ndarray, peaks: Peaks, whole: np.ndarray | None = None) -> None:
        """Learn from runs that have been made. Of their histories, only those at `whole` are kept,
        if that is given."""
        if points.shape[1] == self.subject.dimension:
            points = self.subject.at(points)
        points = points.astype("f4")
        if peaks.history is not None:
            runs = Runs(points, peaks)
            self.lessons.append(runs if whole is None else runs[whole])
        self._seen.append(
            Runs(points, Peaks(peaks.demand, peaks.unfinished, first=peaks.governing))
        )
        while sum(map(len, self._seen[1:])) > MOST_REMEMBERED:
            del self._seen[0], self._scores[:1]

    def start_again(self, subject: Subject) -> None:
        """When the model has changed a little, as with a finer step. The earlier runs are only kept
        for what they show of the other variables."""
        self.subject, self._seen, self._scores, self.fitted_to = subject, [], [], 0
        self.lessons *= bool(subject.others)

    def nearest(self, count: int | None = None) -> Runs:
        """Of the runs that were kept whole, by their distance from the limit in logarithms. The
        responses that govern them take turns, so that no way to fail is crowded out."""
        runs = Runs.joined(self.lessons)
        distance = np.abs(np.log(np.clip(runs.peaks.worst, 1e-300, FAR_PAST)))
        runs = runs[np.argsort(distance, kind="stable")]
        governing = runs.peaks.governing
        turns = np.tril(governing[:, None] == governing).sum(axis=1)
        return runs[np.argsort(turns, kind="stable")[:count]]

    def near_limit(self, count: int, below: float, above: float) -> np.ndarray:
        """Points whose leads are within so much of the limit, in β, drawn as they are likely.
        Where there are too few, the nearest."""
        survey = self.proposal.survey
        leads = self.calibration.lead(survey.features, survey.others)
        outside = np.maximum(np.maximum(-below - leads, leads - above), 0)
        order = weighted_order(survey.weights, self.rng)
        order = order[np.argsort(outside[order], kind="stable")]
        firsts = np.sort(np.unique(leads[order], return_index=True)[1])  # a chain repeats points
        return survey.points[order[firsts[:count]]]

    def begin(self, start: np.ndarray | None = None) -> None:
        """The first runs, and a guide if they give one. Motions to `start` from are used in the
        place of random ones."""
        self._explore(start)
        self.vary()
        with suppress(NoProgressError):
            self.fit()

    def _explore(self, start: np.ndarray | None) -> None:
        """Take the model to its limits, at the middle of its other variables."""
        subject, found = self.subject, list[np.ndarray]()
        beta = subject.linear.beta.min()
        factor = np.clip(beta / ORDINARY_BETA, *FIRST_FACTORS) if start is None else 1.0
        for size in BATCHES if start is None else BATCHES[1:]:
            if size > self.tally.left or factor > STRONGEST:
                break
            factors = factor * np.exp(
                SPREAD * (np.arange(size) - (size - 1) / 2) / max(size - 1, 1) * 2
            )
            points = self.rng.standard_normal((size, subject.dimension))
            if start is not None:
                points = start[(sum(map(len, found)) + np.arange(size)) % len(start)].astype(float)
            points[:, : subject.loads] *= factors[:, None]
            points[:, subject.loads :] = 0
            found.append(self.run(points).worst)
            factor *= np.exp(np.log(np.clip(1 / np.maximum(found[-1], 1e-9), *CHANGES)).mean())
            worst = np.concatenate(found)
            enough = len(worst) >= LEAST_EXPLORED - (start is not None)
            if enough and worst.max() >= REACHED and np.sum(worst < FAR_PAST) >= 2:
                break

    def vary(self, uncertain: bool = True) -> None:
        """Run the motions nearest the limit again, with the settings and the `uncertain` variables
        spread out."""
        subject = self.subject
        varied = len(subject.ranges) + subject.uncertain * uncertain
        count = min((VARIED_RUNS + RUNS_A_VARIABLE * varied) * bool(varied), self.tally.left // 2)
        if not count:
            return
        near = self.nearest(LEAST_EXPLORED)
        points = near.points[np.arange(count) % len(near)]
        if uncertain:
            spread = WIDER * self.rng.standard_normal((count, subject.uncertain))
            points[:, subject.loads : subject.dimension] = spread
        low, high = subject.ranges.T
        self.run(subject.at(points, self.rng.uniform(low, high, (count, len(low)))))

    def fit(self, multistart: bool = False) -> None:
        """Keep the guide, new or present, that is expected to take the fewest runs. Raises
        `NoProgressError` if there is none that can fail.

        A stick's fit may stop in a local minimum. With `multistart`, several are fitted to parts of
        the runs, which pays where thousands more runs are to come."""
        if self.subject.layout is None and self.guide is None:
            self._run_blind()
        lessons = self.nearest()
        judged = (np.arange(len(lessons)) % 3 == 2) & (len(lessons) >= JUDGED_FROM)
        taught, judges = lessons[~judged], lessons[judged] if judged.any() else lessons
        offers: list[Guide] = []
        if self.subject.layout:
            with suppress(np.linalg.LinAlgError):
                offers.append(self._stick(taught))
                enough = len(taught) >= MEMBERS * (LEAST_TAUGHT + 2 * self.subject.others)
                committee = self.guide and self.calibration.scatter > FAIR and enough
                if committee or (multistart and enough):
                    members = [self._stick(taught[first::MEMBERS]) for first in range(MEMBERS)]
                    offers += [Committee(members)] if committee else []
                    offers += members if multistart else []
        poor = self.guide and self.calibration.scatter > POOR and len(lessons) >= BLIND_RUNS
        # The oscillators know nothing of scaling a motion back to its level.
        able = self.subject.linear.beta.min() < MOTIONLESS and not (poor and self.subject.measure)
        if (poor or self.subject.layout is None) and able:
            from .oscillators import OscillatorGuide

            offers.append(OscillatorGuide(self.subject, taught))
        self.fitted_to = len(lessons)
        offers.sort(key=lambda guide: guide.miss(judges))
        rivals = self._first_that_fails(offers)
        if self.guide:
            self.calibrate()
            rivals.insert(0, self)
            if self.subject.layout and self.mechanisms:
                with suppress(np.linalg.LinAlgError):
                    rivals += self._first_that_fails([self._stick(self._before_onsets(lessons))])
        if not rivals:
            raise NoProgressError("no guide finds a way to failure")
        vars(self).update(vars(min(rivals, key=Learner._cost)))
        self._fitted_cost = self._cost()

    def _cost(self) -> float:
        price = BREAK_PRICE if self.proposal.guide.unbroken() else 1
        return price * self.calibration.cost(self.proposal.first)

    def _first_that_fails(self, offers: list[Guide]) -> list[Learner]:
        """Calibrated, and with its unbroken form if it has one."""
        for offer in offers:
            if rival := self._with_guide(offer):
                unbroken = offer.unbroken() if rival._cost() > CHEAP else None
                other = self._with_guide(unbroken) if unbroken else None
                return [rival, other] if other else [rival]
        return []

    def _before_onsets(self, runs: Runs) -> Runs:
        """Those in which no mechanism set in, since the others may spoil a fit. Or else all."""
        scores, peaks = self.proposal.guide.demands(runs.points), runs.peaks.demand.max(axis=1)
        intact = np.ones(len(runs), bool)
        for mechanism in self.mechanisms:
            column = mechanism.response
            intact &= peaks[:, column] <= scores[:, column] * np.exp(mechanism.excess / 3)
        return runs[intact] if intact.sum() >= LEAST_TAUGHT else runs

    def _with_guide(self, guide: Guide) -> Learner | None:
        other = copy(self)
        try:
            other.proposal = self.propose(guide, self.rng, self._depth)
        except NoProgressError:
            return None
        other.guide, other._scores = guide, []
        other.calibrate()
        return other

    def _stick(self, runs: Runs) -> Guide:
        """From those nearest the limit, and with other variables some at their middle."""
        central = ~self.subject.split(runs.points)[1].any(axis=1)
        most = FIT_RUNS + FIT_RUNS_A_VARIABLE * self.subject.others
        varied = np.cumsum(~central) <= most - LEAST_EXPLORED
        room = most - np.count_nonzero(~central & varied)
        chosen = np.where(central, np.cumsum(central) <= room, varied)
        return StickGuide(self.subject, self._conditions, runs[chosen])

    def _run_blind(self) -> None:
        subject, linear = self.subject, self.subject.linear
        count = min(BLIND_RUNS - sum(map(len, self.lessons)), self.tally.left // 4)
        if count < 2 or not (beta := float(linear.beta.min())) < MOTIONLESS:
            return
        points = self.rng.standard_normal((count, subject.dimension))
        points[:, subject.loads :] *= WIDER
        strength = np.sqrt(np.mean(self.lessons[-1].points[:, : subject.loads] ** 2))
        points[:, : subject.loads] *= 1 + (strength - 1) * self.rng.random((count, 1))
        within_reach = linear.with_margin(linear.margin * np.clip(beta, *TRAINING_BETAS) / beta)
        failures = failure_samples(within_reach, count // 2, self.rng)[0]
        points[: len(failures), : subject.loads] = failures.reshape(len(failures), -1)
        self.run(points)

    def compared(self) -> Comparison:
        """The runs that are remembered, with the guide's scores."""
        scores = self.proposal.guide.scores
        self._scores += [scores(runs.points) for runs in self._seen[len(self._scores) :]]
        others = np.vstack([self.subject.others_of(runs.points) for runs in self._seen])
        peaks = Runs.joined([Runs(runs.points[:, :0], runs.peaks) for runs in self._seen]).peaks
        return Comparison(np.vstack(self._scores), others, peaks)

    def calibrate(self) -> None:
        self.calibration = Calibration(self.proposal, self.compared())
        self.proposal = self.proposal.aimed(self.calibration.lead)

    @property
    def screening(self) -> Screening:
        return Screening(self.proposal, self._depth * min(self.calibration.probability, 1))

    @property
    def mechanisms(self) -> list[Mechanism]:
        """Those that are likely enough to matter."""
        calibration, least = self.calibration, self.screening.probability
        pairs = zip(calibration.mechanisms, calibration.by_mechanism)
        return [mechanism for mechanism, probability in pairs if probability > least]

    def screen(self, reserved: int = 0) -> bool:
        """Take every part to a rare demand. Where one newly departs from the guide, locate its
        onset; and fit again if its share of the probability is more than the target error. Returns
        whether it was. So many runs are `reserved` for others."""
        matters = False
        for _ in range(SCREENING_PASSES):
            self._screen_with(self.screening.motions(self.compared(), self.rng), reserved)
            if not (new := {mechanism.response for mechanism in self.mechanisms} - self._located):
                break
            self._located |= new
            self.locate(reserved)
            if self.calibration.share_of_mechanisms(new) > self.tally.target_cov:
                matters = True
                if self._improvable:
                    self.fit()
        return matters

    def locate(self, reserved: int = 0) -> None:
        """Run motions near the mechanisms' onsets, with the other variables spread out."""
        count = LOCATING_RUNS + LOCATING_RUNS_A_VARIABLE * self.subject.others
        for _ in range(LOCATING_BATCHES):
            if mechanisms := self.mechanisms:
                share = -(-count // len(mechanisms))
                near = (near_onset(self.proposal, each, share, self.rng) for each in mechanisms)
                self._screen_with(np.vstack(list(near)), reserved)

    def _screen_with(self, points: np.ndarray, reserved: int = 0) -> None:
        """With as many as leave half of the runs."""
        if len(points := points[: max(self.tally.left - reserved, 0) // 2]):
            self.screening_runs += len(points)
            self.run(points)
            self.calibrate()

    @property
    def _improvable(self) -> bool:
        return self._cost() > CHEAP

    @property
    def learning(self) -> bool:
        """Whether more runs are worth keeping whole."""
        return sum(map(len, self.lessons)) < MOST_LESSONS and self._improvable

    def improve(self) -> bool:
        """Fit again if there is much to gain, and the runs have doubled or have shown the guide to
        be far worse than it seemed. Returns whether it did."""
        lessons = sum(map(len, self.lessons))
        worse = lessons > self.fitted_to and self._cost() > WORSE * max(self._fitted_cost, CHEAP)
        if due := worse or (lessons >= 2 * self.fitted_to and self._improvable):
            self.fit()
        return due

    def review(self) -> None:
        """After some runs."""
        self.calibrate()
        self.improve()

    def of_response(self, number: int) -> Learner:
        """One that proposes motions for this response alone, and learns no more."""
        other = copy(self)
        other.calibration = self.calibration.of_response(number)
        other.proposal = self.proposal.aimed(other.calibration.lead)
        return other
