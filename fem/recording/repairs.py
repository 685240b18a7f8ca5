"""Commands that other builds of OpenSees take, and OpenSeesPy 3.7.1 refuses or dies of."""

from __future__ import annotations

from itertools import takewhile
from typing import Any

from ..opensees import commands
from .command import Command
from .ledger import Ledger

_CRASH_UNUSED = ("SparseSYM", "SparseSPD")
_ANALYSIS_PARTS = ("constraints", "numberer", "system", "test", "algorithm", "integrator")
_NEED_TORSION = ("Fiber", "FiberThermal", "FiberAsym")


def safe_system(command: Command) -> tuple[Any, ...]:
    """Some solvers end the process if they are wiped before their first step, as at a stop."""
    crashes = command.name == "system" and command.kind in _CRASH_UNUSED
    return ("SparseGeneral",) if crashes else command.arguments


def lacks_torsion(command: Command) -> bool:
    """Whether it is a fibre section in three dimensions with no torsional stiffness."""
    if command.name != "section" or command.kind not in _NEED_TORSION:
        return False
    return not (command.has("-GJ") or command.has("-torsion")) and commands().getNDM() == [3]


def before_eigen(ledger: Ledger) -> list[Command]:
    """With no analysis, a second `eigen` fails unless the first is cleared away."""
    recent = list(takewhile(lambda command: command.name != "wipeAnalysis", ledger.commands[::-1]))
    if ledger.analysis or not any(command.name == "eigen" for command in recent):
        return []
    parts = (part for part in reversed(recent) if part.name in _ANALYSIS_PARTS and not part.failed)
    return [Command("wipeAnalysis"), *parts]
