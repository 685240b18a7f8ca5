"""How well the ground motion does what the study states."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ...excitation.matched_motion import TOLERANCE, MatchedMotion
from ..errors import StudyError
from ..results import ABSENT, Findings, MatchQuality, SpectrumMatch
from ..study import FirstPassageStudy
from ..study.excitation import Excitation
from .variants import at_means, realised

EXTREME = 2.0  # standard deviations, at which an uncertain key's motion is also looked at


def shaking_findings(excitation: Excitation, periods: Sequence[float]) -> Findings:
    """`periods` are the model's."""
    if excitation.records:
        return Findings()
    motion = excitation.motion()
    found = Findings().warned(*motion.cautions)
    if not isinstance(motion, MatchedMotion):
        return found
    (shortest, longest), (period, ratio), first = motion.span, motion.worst(), None
    if periods and shortest <= periods[0] <= longest:
        first = float(motion.ratio(periods[0]))
        if abs(first - 1) > TOLERANCE:
            found = found.warned(
                f"At the model's first period, {periods[0]:.3g} s, the motions' mean spectrum is "
                f"{first:.2f} times the target."
            )
    elif periods:
        found = found.warned(
            f"The model's first period, {periods[0]:.3g} s, lies outside the {shortest:.2g} to "
            f"{longest:.2g} s at which the spectrum is given and matched, so the shaking there is "
            "an extrapolation."
        )
    quality = MatchQuality(
        periods=[shortest, longest], worst_period=period, worst_ratio=ratio, at_first_period=first
    )
    stated = excitation.spectrum and excitation.spectrum.stated()
    read = stated.account if stated else ABSENT
    return found + SpectrumMatch(spectrum_match=quality, spectrum_read=read)


def study_shaking(study: FirstPassageStudy, periods: Sequence[float]) -> Findings:
    """At the variables' means, with what goes wrong only towards the ends of their ranges."""
    found = shaking_findings(at_means(study).excitation, periods)
    if found.warnings:
        return found
    for name, u in zip(study.variables, EXTREME * np.eye(len(study.variables))):
        if name.lower().startswith("excitation."):
            with suppress(StudyError):  # sampling says so if it ever draws such a value
                for own in realised(study, np.array([-u, u])):
                    where = f"Where {name} is {own.value_at(name):.3g}"
                    cautions = own.excitation.motion().cautions
                    found = found.warned(*(f"{where}: {text}" for text in cautions))
    return found
