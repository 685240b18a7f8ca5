"""A guide that corrects the linear system, for a model whose masses' motion is not known, or not
what decides its responses.

Yielding acts on a linear structure as a load: a response is the linear one plus the structure's
answer to its own plastic deformation. Here that answer comes from one oscillator for each of a few
responses, fitted to runs of the real model.
"""

from __future__ import annotations

import numpy as np
from numba import njit

from .frequency import PADDING, peak_frequency
from .guide import Guide
from .runs import Peaks, Runs, Subject

# Responses and demands are in units of the limit throughout.
MAX_OSCILLATORS = 4  # each costs a nonlinear fit, and few responses govern
MISFIT_MERIT = 0.2  # a response's claim to one for being unlike the linear; always governing is 1
RUNS_AT_A_TIME = 64  # few enough to stay in the cache
SECONDS = 5e-8  # for a step of each response

# Fitting the oscillators to histories.
FIT_RUNS = 60  # the most severe runs, up to this many
FIT_RUNS_PER_VARIABLE = 10  # and this many more for each uncertain variable
SEVERE = 1.5  # larger demands rank alike, so that the wildest runs get no preference
COLLAPSED = 3  # a history past this says nothing about the approach to the limit
WEIGHT_AT_REST = 0.2  # of a step; one at the limit weighs 1 more
START_LEVELS = (0.08, 0.15, 0.3, 0.5, 0.8)  # of yielding; the fit starts from the best of a grid
START_DAMPINGS = (0.02, 0.06)  # ratios
START_LOSSES = (0.5, 0.9)  # of stiffness on yielding
START_SPREAD = 0.2  # of the log yield level
WIDE_STEP = 0.003  # of the fit's differences, which stride over the kinks of the hysteresis
FIT_TOLERANCE, FIT_EVALUATIONS = 3e-3, 25  # loose, since a rough guide only costs runs
RIDGE = 1e-7  # relative; keeps a regression solvable when two of its columns are alike

# Calibrating the guide's demand against the model's, in logarithms.
DEMAND_RANGE = (1e-3, 1e3)  # keeps the logarithms finite
FAILED = 2.0  # the model's demand is cut off here, since how far a run failed does not matter
NEARNESS_POWER = 2  # short of the limit, a run weighs as this power of its demand
REMOTE, REMOTE_WEIGHT = 0.6, 0.1  # the log demand beyond which a run counts little; how little

# Bounds on an oscillator's parameters, in the order that `_integrate` reads them.
_LOW, _HIGH = np.transpose(
    [
        (-7.0, 0.3),  # log of the frequency, in radians a step
        (-7.0, -0.1),  # log of the damping ratio
        (-5.0, 0.7),  # log of the yield level
        (0.0, 1.5),  # two sliders yield this far below and above that, which rounds the loop
        (-1.0, 1.0),  # the loop's offset from rest, in yield levels
        (0.0, 1.0),  # the share of stiffness that is lost with hysteresis
        (-3.0, 1.0),  # the share that is lost without it; negative for stiffening
    ]
)
FACTORS = 4  # an uncertain variable may scale the load, yield level, stiffness and damping
MAX_LOG_FACTOR = 3  # keeps those factors within 20 times of 1
MAX_DRAG = 0.5  # more added damping in one step could make the recursion unstable
MAX_CORRECTION = 30.0  # an unstable trial of the fit stops here, and does not overflow


class OscillatorGuide(Guide):
    """Fitted to `runs` that have a history."""

    name = "linear system with yielding oscillators"

    def __init__(self, subject: Subject, runs: Runs) -> None:
        linear, peaks = subject.linear, runs.peaks
        variables, others = subject.split(runs.points)
        assert peaks.history is not None
        self.subject, self.seconds = subject, SECONDS * linear.count
        self.linear, self.unit = linear, linear.margin.min(axis=0)[:, None]
        elastic, true = (
            self._elastic(variables),
            np.clip(peaks.history / self.unit, -COLLAPSED, COLLAPSED),
        )
        # The fit weighs the steps near the limit most. Steps after a collapse get no weight, since
        # their huge values would swamp it.
        weight = np.nan_to_num(np.minimum(np.abs(true), 1) + WEIGHT_AT_REST)
        weight *= np.abs(true) < COLLAPSED
        true = np.nan_to_num(true)
        governs = np.bincount(peaks.demand.max(axis=1).argmax(axis=1), minlength=linear.count)
        misses = np.sqrt(np.mean((weight * (true - elastic)) ** 2, axis=(0, 2)))
        # An oscillator goes to the responses that govern, and then to those least like the linear.
        merit = governs / governs.sum() + MISFIT_MERIT * misses / (misses.max() or 1)
        severe = np.argsort(-np.minimum(peaks.worst, SEVERE), kind="stable")
        severe = severe[: FIT_RUNS + FIT_RUNS_PER_VARIABLE * others.shape[1]]
        self.oscillators = {
            int(r): _fitted(elastic[severe, r], true[severe, r], weight[severe, r], others[severe])
            for r in np.argsort(-merit)[:MAX_OSCILLATORS]
        }
        features = self._features(elastic, others)
        self.mixing = np.array(
            [
                _regress([elastic[:, r], *features], true[:, r], weight[:, r])[0]
                for r in range(linear.count)
            ]
        )
        self._calibrate(self._predictors(variables, others), peaks)

    def demands(self, points: np.ndarray) -> np.ndarray:
        predictors = self._predictors(*self.subject.split(points))
        return np.exp(np.einsum("nrp,rp->nr", predictors, self.calibration))

    def _elastic(self, variables: np.ndarray) -> np.ndarray:
        load = self.linear.noise.load(variables)
        return self.linear.dynamic_response(load) / self.unit

    def _features(self, elastic: np.ndarray, others: np.ndarray) -> list[np.ndarray]:
        return [
            part
            for r, fit in self.oscillators.items()
            for part in _respond(elastic[:, r], fit, others)
        ]

    def _predictors(self, variables: np.ndarray, others: np.ndarray) -> np.ndarray:
        """What the model's log demand is regressed on, of shape (runs, responses, 3 + others).

        The columns are a constant, the guide's log demand, the linear log demand, and `others`.
        """
        out = np.ones((len(variables), self.linear.count, 3 + others.shape[1]))
        out[:, :, 3:] = others[:, None]
        reach = self.unit[:, 0] / self.linear.margin
        for start in range(0, len(variables), RUNS_AT_A_TIME):
            part = slice(start, start + RUNS_AT_A_TIME)
            elastic = self._elastic(variables[part])
            features = np.stack(self._features(elastic, others[part]), axis=1)
            guess = self.mixing[:, :1] * elastic + self.mixing[:, 1:] @ features
            for column, history in enumerate((guess, elastic), start=1):
                demand = np.maximum(history.max(axis=2) * reach[0], -history.min(axis=2) * reach[1])
                out[part, :, column] = np.log(np.clip(demand, *DEMAND_RANGE))
        return out

    def _calibrate(self, predictors: np.ndarray, peaks: Peaks) -> None:
        demand = peaks.demand.max(axis=1)
        stopped = np.flatnonzero(peaks.unfinished)
        demand[stopped, demand[stopped].argmax(axis=1)] = peaks.worst[stopped]
        self.calibration = np.zeros(predictors.shape[1:])
        for r, true in enumerate(np.log(np.clip(demand, DEMAND_RANGE[0], FAILED)).T):
            # Runs near the limit weigh most. Nearness is read from the guide and not from the
            # model, or the runs that the guide got most wrong would be the ones left out.
            level = np.minimum(predictors[:, r, 1], 0)
            weight = np.exp(NEARNESS_POWER * (level - level.max()))
            weight *= np.where(predictors[:, r, 1] > REMOTE, REMOTE_WEIGHT, 1)
            self.calibration[r] = _regress(list(predictors[:, r].T), true, weight)[0]


def _regress(
    columns: list[np.ndarray], target: np.ndarray, weight: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Weighted least squares: the coefficients and the weighted residuals."""
    matrix, wanted = (
        np.array([(column * weight).ravel() for column in columns]),
        (target * weight).ravel(),
    )
    normal = matrix @ matrix.T
    normal += (RIDGE * normal.trace() + 1e-30) * np.eye(len(normal))
    coefficients = np.linalg.solve(normal, matrix @ wanted)
    return coefficients, coefficients @ matrix - wanted


def _fitted(
    elastic: np.ndarray, true: np.ndarray, weight: np.ndarray, others: np.ndarray
) -> np.ndarray:
    from scipy.optimize import least_squares

    def miss(fit: np.ndarray) -> np.ndarray:
        return _regress([elastic, *_respond(elastic, fit, others)], true, weight)[1]

    steps = elastic.shape[1]
    frequency = peak_frequency(np.abs(np.fft.rfft(elastic, PADDING * steps)) ** 2, steps)
    slopes = np.zeros(FACTORS * others.shape[1])
    grid = [
        [np.log(frequency), np.log(damping), np.log(level), START_SPREAD, 0, loss, 0]
        for level in START_LEVELS
        for damping in START_DAMPINGS
        for loss in START_LOSSES
    ]
    starts = [np.r_[np.clip(own, _LOW, _HIGH), slopes] for own in grid]
    start = min(starts, key=lambda fit: np.linalg.norm(miss(fit)))

    def jacobian(fit: np.ndarray) -> np.ndarray:
        base = miss(fit)
        return np.array(
            [(miss(fit + step) - base) / WIDE_STEP for step in WIDE_STEP * np.eye(len(fit))]
        ).T

    bounds = np.r_[_LOW, slopes - 1], np.r_[_HIGH, slopes + 1]
    return least_squares(
        miss, start, jacobian, bounds, ftol=FIT_TOLERANCE, max_nfev=FIT_EVALUATIONS
    ).x


def _respond(elastic: np.ndarray, fit: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The correction to the linear response, and the plastic deformation.

    `fit` holds the oscillator's parameters, and then the slopes of the log `FACTORS` with each of
    the `others`.
    """
    own, slopes = fit[: len(_LOW)], fit[len(_LOW) :].reshape(-1, FACTORS)
    factors = np.exp(np.clip(others @ slopes, -MAX_LOG_FACTOR, MAX_LOG_FACTOR))
    return _integrate(np.ascontiguousarray(elastic), own, factors)


@njit(cache=True, fastmath=True)
def _integrate(elastic: np.ndarray, fit: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """Step a linear oscillator whose load is the force that yielding takes from its spring."""
    frequency, damping = np.exp(fit[0]), np.exp(fit[1])
    decay = np.exp(-damping * frequency)
    first, second = 2 * decay * np.cos(frequency * np.sqrt(1 - damping**2)), decay**2
    spring = 1 - first + second
    out = np.empty((2, *elastic.shape))
    for run in range(len(elastic)):
        load, strength, stiffness, viscosity = factors[run]
        level = np.exp(fit[2]) * strength
        early, late, offset = level * np.exp(-fit[3]), level * np.exp(fit[3]), level * fit[4]
        drag = min((viscosity - 1) * (1 - second), MAX_DRAG)
        now = before = last = slip_early = slip_late = 0.0
        for k in range(elastic.shape[1]):
            x = load * elastic[run, k] + now
            slip_early = min(max(slip_early, x - offset - early), x - offset + early)
            slip_late = min(max(slip_late, x - offset - late), x - offset + late)
            plastic = (slip_early + slip_late) / 2
            beyond = x - min(max(x, offset - level), offset + level)
            force = stiffness * (x - fit[5] * plastic - fit[6] * beyond)
            out[0, run, k], out[1, run, k] = x - elastic[run, k], plastic
            following = first * now - second * before + spring * (x - force) - drag * (x - last)
            now, before, last = min(max(following, -MAX_CORRECTION), MAX_CORRECTION), now, x
    return out
