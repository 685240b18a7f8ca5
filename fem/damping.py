"""A model's damping: as its script sets it, as the study replaces it, and what its integrator adds.

Rayleigh damping C = a M + b K gives a mode of frequency ω the ratio ζ = a / 2ω + b ω / 2.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from . import snapshot
from .errors import RefusedError
from .model import Model
from .modes import find_modes
from .opensees import commands
from .options import Rayleigh
from .recording.command import Command

DEFAULT_MODES = (1, 3)  # or the highest below the second that the model has
FAR_FROM = 1.25  # the factor between a measured ratio and the script's that is worth a warning
# An integrator's own damping is worth one from this share of the model's. A response's variance
# goes as 1 / ζ, so at β = 3.5 a tenth more damping nearly halves the probability.
NOTABLE, LEAST_RATIO = 0.1, 0.001
TRIED_MODES = 3  # in higher ones, such damping is what the integrator is chosen for
# The steps from which that is read, after those in which an integrator's spurious roots die out.
SETTLING_STEPS, READ_STEPS = 16, 24
# These elements take stiffness-proportional damping only with such arguments.
_ASKED_FOR: dict[str, tuple[object, ...]] = {
    "twonodelink": ("-doRayleigh",),
    **dict.fromkeys(
        ("zerolength", "truss", "trusssection", "corottruss", "corottrusssection"),
        ("-doRayleigh", 1),
    ),
}
_MODAL = ("modalDamping", "modalDampingQ")


def with_damping(model: Model, damping: Rayleigh) -> Model:
    """On the committed stiffness, which leaves a yielded member no spurious damping force. An
    earlier earthquake keeps the script's damping."""
    omegas = 2 * np.pi / np.array(damping.periods or _periods(model, damping.modes))
    first, last = omegas[0], omegas[-1]
    on_stiffness = float(2 * damping.ratio / (first + last))
    recorded = list(model.recorded)
    if not model.ledger.was_shaken:
        recorded = [_taking_rayleigh(own) for own in recorded if own.name not in _MODAL]
    elif model.modal_damping:
        recorded.append(Command("modalDamping", (0.0,)))
    recorded.append(Command("rayleigh", (float(first * last) * on_stiffness, 0, 0, on_stiffness)))
    damped = Model(model.name, recorded, model.shaken)
    damped.left_out = model.left_out + ["its own damping"] * bool(_set_ratio(model, first))
    return damped


def _periods(model: Model, numbers: Sequence[int]) -> list[float]:
    modes = model.at_rest(lambda: find_modes(model))
    if max(numbers, default=1) > len(modes):
        raise RefusedError(
            f"model.damping.modes has {max(numbers)}, and only {len(modes)} mode(s) of "
            f"{model.name} are known. Name lower ones, or give periods"
        )
    return [modes[min(number, len(modes)) - 1].period for number in numbers or DEFAULT_MODES]


def _taking_rayleigh(command: Command) -> Command:
    flag = _ASKED_FOR.get(command.kind.lower()) if command.name == "element" else None
    if flag is None or command.has("-doRayleigh"):
        return command
    return replace(command, arguments=(*command.arguments, *flag))


def _rayleigh(model: Model) -> tuple[float, float]:
    """a and b."""
    on_mass, *on_stiffness = (model.named("rayleigh") or [Command("", (0,))])[-1].numbers()
    return on_mass, sum(on_stiffness)


def _modal_ratio(model: Model) -> float:
    """In the first mode."""
    given = [own for own in model.recorded if own.name in _MODAL and not own.failed]
    return sum(given[-1].numbers()[:1]) if given else 0.0


def _set_ratio(model: Model, omega: float) -> float:
    on_mass, on_stiffness = _rayleigh(model)
    return on_mass / (2 * omega) + on_stiffness * omega / 2 + _modal_ratio(model)


def _by_region(model: Model) -> bool:
    """Whether any is set after the last `rayleigh`, which overrides it."""
    for command in reversed(model.recorded):
        if command.name.startswith("setElementRayleigh") or command.has("-rayleigh"):
            return True
        if command.name == "rayleigh":
            break
    return False


def _viscous(model: Model) -> bool:
    elastic = (own for own in model.named("uniaxialMaterial") if own.kind.lower() == "elastic")
    return model.has_dampers or any(any(own.numbers(3)[:1]) for own in elastic)


def kinds_of_damping(model: Model) -> str:
    """As the script sets it. How much of it acts is measured."""
    kinds = ["Rayleigh, {:.4g} M + {:.4g} K".format(*_rayleigh(model))] * any(_rayleigh(model))
    if model.modal_damping:
        kinds.append(f"modal, in {len(model.named('eigen')[-1].result)} mode(s)")
    kinds += ["viscous elements"] * _viscous(model) + ["by region"] * _by_region(model)
    return "; ".join(kinds)


def damping_notes(model: Model, omega: float, measured: float | None) -> list[str]:
    """Where the first mode's `measured` ratio is not what the script means."""
    kinds, meant = kinds_of_damping(model), _set_ratio(model, omega)
    if not kinds and not measured:
        return ["The model has no Rayleigh, modal or viscous damping."]
    if measured is None:
        return []
    if _by_region(model):  # whose factors say nothing of the whole
        short, over, told = not measured, False, "some"
    else:
        short, told = FAR_FROM * measured < meant, f"{meant:.2%}"
        over = measured > FAR_FROM * meant + LEAST_RATIO and not _viscous(model)
    if not (short or over):
        return []
    cause = (
        "zeroLength, twoNodeLink, Truss and bearings take stiffness-proportional damping only with "
        "-doRayleigh, and no element takes that which was set before it was made"
        if short
        else "Some element or material adds its own, or was stiffer when the damping was set"
    )
    rings = f"{measured:.2%}" if measured else "no"
    return [
        f"The first mode rings with {rings} damping, although the script sets {told} ({kinds}). "
        f"{cause}. model.damping sets another."
    ]


def integrator_notes(
    integrator: Command, step: float, periods: Sequence[float], ratios: Sequence[float | None]
) -> list[str]:
    """Where the script's own time history damps a low mode more than upcross's do. This spoils what
    OpenSees holds."""
    for number, (period, ratio) in enumerate(zip(periods[:TRIED_MODES], ratios), start=1):
        if ratio is None and number > 1:
            continue
        added = numerical_damping(integrator, step, period)
        if added > max(NOTABLE * (ratio or 0.0), LEAST_RATIO):
            return [
                f"The script's integrator, `{integrator}` at {integrator.place}, adds {added:.2%} "
                f"of damping to mode {number} at its step of {step:g} s. upcross's trapezoidal "
                "rule adds none, so that mode moves more here than in the script. If the damping "
                "is meant, set it by model.damping."
            ]
    return []


def numerical_damping(integrator: Command, step: float, period: float) -> float:
    """The ratio at which it damps an undamped oscillator. The increments of such a motion obey
    d[n+1] = c₁ d[n] + c₂ d[n−1], where −c₂ = exp(−2 ζ ω step)."""
    ops, omega = commands(), 2 * np.pi / period
    snapshot.release()
    ops.wipe()
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    ops.node(0, 0.0)
    ops.node(1, 0.0, "-mass", 1.0)
    ops.fix(0, 1)
    ops.uniaxialMaterial("Elastic", 1, omega**2)
    ops.element("zeroLength", 1, 0, 1, "-mat", 1, "-dir", 1)
    ops.timeSeries("Constant", 1)
    ops.pattern("Plain", 1, 1)
    ops.load(1, 1.0)
    ops.system("FullGeneral")
    ops.algorithm("Linear")
    integrator.repeat()
    ops.analysis("Transient", "-noWarnings")
    motion = []
    for _ in range(SETTLING_STEPS + READ_STEPS):
        ops.analyze(1, step)
        motion.append(ops.nodeDisp(1, 1))
    ops.wipe()
    steps = np.nan_to_num(np.diff(motion[SETTLING_STEPS:]))
    factors = np.linalg.lstsq(np.c_[steps[1:-1], steps[:-2]], steps[2:], rcond=None)[0]
    return float(-np.log(max(abs(factors[1]), np.finfo(float).tiny)) / (2 * omega * step))
