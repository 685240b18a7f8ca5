"""Ground motions whose mean response spectrum is a given one."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .envelopes import Envelope
from .matching import MAIN, Match, match, matched_periods
from .motion import Motion, filtered
from .targets import Target

# Of the target. A mean spectrum that seems further off is warned of, since it may be over 5% off.
TOLERANCE = 0.035


@dataclass(frozen=True)
class MatchedMotion(Motion):
    """White noise times an envelope, through a filter that gives it a target's mean spectrum.

    The envelope acts ahead of the filter, so that it adds no long waves. Single
    motions scatter about the target, as records do.

    Parameters
    ----------
    spectrum : Eurocode8, Asce7 or SpectrumTable
        The target, in g.
    g : float
        The acceleration of gravity, in the model's units.
    duration, dt : float
        In seconds.
    envelope : callable, optional
        Of time. Only its shape matters.
    intensity : float
        A factor on the variance. At 1 the motions match the target.
    """

    spectrum: Target
    g: float
    duration: float
    dt: float
    envelope: Envelope | None = None
    intensity: float = 1.0

    def __post_init__(self) -> None:
        self._check_grid()
        if not 0 < self.g < np.inf:
            raise ValueError(f"g must be positive and finite, not {self.g}")

    @cached_property
    def modulation(self) -> np.ndarray:
        """The envelope at `times`, with a peak of 1."""
        values = np.ones(self.steps) if self.envelope is None else self.envelope(self.times)
        if not values.max() > 0:
            raise ValueError("the envelope is zero throughout the duration")
        return values / values.max()

    @cached_property
    def _match(self) -> Match:
        target = self.spectrum(matched_periods(self.dt))
        return match(target, self.spectrum.damping, self.modulation, self.dt)

    @cached_property
    def taps(self) -> np.ndarray:
        """The acceleration at lags 0, 1, ... after the modulated noise is 1 for one step."""
        return self._match.taps * self.g * np.sqrt(self.intensity)

    @property
    def span(self) -> tuple[float, float]:
        """The shortest and the longest period at which the target is both given and matched."""
        (first, last), periods = self.spectrum.span, matched_periods(self.dt)
        return max(first, float(periods[0])), min(last, float(periods[-1]))

    def ratio(self, periods: ArrayLike) -> np.ndarray:
        """The mean spectrum over the target at an `intensity` of 1, good to about 0.01.

        Parameters
        ----------
        periods : array_like
            In seconds, within `span`.
        """
        return np.interp(np.log(periods), np.log(self._match.periods), self._match.ratio)

    def worst(self) -> tuple[float, float]:
        """The period from 0.1 to 4 s at which the match is worst, and the `ratio` there."""
        periods = np.clip(np.clip(self._match.periods, *MAIN), *self.span)
        ratio = self.ratio(periods)
        place = np.abs(ratio - 1).argmax()
        return float(periods[place]), float(ratio[place])

    @property
    def cautions(self) -> tuple[str, ...]:
        (period, ratio), shortest, found = self.worst(), self._match.periods[0], []
        if abs(ratio - 1) > TOLERANCE:
            found.append(
                f"The motions' mean spectrum is {ratio:.2f} times the target at {period:.2g} s. "
                "Shaking of this duration cannot follow so sharp a change of the spectrum."
            )
        if shortest > max(MAIN[0], self.spectrum.span[0]):
            found.append(
                f"With dt = {self.dt:g} s, the spectrum is matched only from {shortest:.2g} s up."
            )
        return tuple(found)

    @property
    def std(self) -> np.ndarray:
        return np.sqrt(np.maximum(filtered(self.modulation**2, self.taps**2), 0))

    def spectral_density(self, omega: ArrayLike) -> np.ndarray:
        turn = np.exp(-1j * self.dt * np.asarray(omega, dtype=float))
        return np.abs(np.polyval(self.taps[::-1], turn)) ** 2 * self.dt / (2 * np.pi)

    def acceleration(self, variables: ArrayLike) -> np.ndarray:
        return filtered(self.modulation * self._checked(variables), self.taps)
