"""Variables and constants that no limit state takes.

A function with a default for `P` runs without a variable called `p`, and its answer then lacks
that variable's scatter. A plain slip is refused, and any other spare name gets a warning.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from difflib import SequenceMatcher

import numpy as np

from ...fem.isolation.surroundings import python_text
from ...fem.jobs import Signature
from ...reliability.components.limit_state import LimitState, Standardized
from ...reliability.formula import Formula
from ..execution.runner import Task
from ..execution.session import Session
from ..study import ReliabilityStudy
from .functions import FileLimitState, limit_states

# A word of at least so many letters is a misspelling of one that is this much like it, as "laod"
# is of "load". Shorter ones are symbols, of which one letter makes another.
SHORTEST_WORD, MISSPELT = 4, 0.75
NUDGE = 0.01  # of a constant, to see whether a function reads it


def unused_names(study: ReliabilityStudy, session: Session) -> list[str]:
    """The warnings. Raises `StudyError` for a slip."""
    known, states = [*study.variables, *study.all_constants], limit_states(study, session)
    designed = study.design.variables if study.design else {}
    spare = set(known) - (_in_objective(study, session) & set(study.constants) - set(designed))
    unset: dict[str, str] = {}  # by what has a value of its own, its limit state
    for name, state in states.items():
        taken, defaults = _names_of(state, study, session, spare)
        spare -= taken
        unset |= {own: name for own in defaults if own not in known}
    warnings = []
    for name in filter(spare.__contains__, known):
        kind = "variable" if name in study.variables else "constant"
        kind = "design variable" if name in designed else kind
        said = f"limit state takes the {kind} {name!r}"
        closest = sorted(unset, key=lambda own: -_likeness(name, own))
        if meant := next((own for own in closest if _is_slip(name, own)), None):
            raise study.fault(
                f"no {said}, while limit_states.{unset[meant]} leaves {meant!r} at a fixed value "
                "of its own. Give both one name; or if they differ, remove the spare one"
            )
        hint = f" Was it meant for {' or '.join(map(repr, closest[:3]))}, left at a default?"
        warnings.append(f"No {said}, so it has no effect on them.{hint * bool(closest)}")
    return warnings


def _names_of(
    state: LimitState, study: ReliabilityStudy, session: Session, spare: set[str]
) -> tuple[set[str], list[str]]:
    """Those that it takes, and those that it has a value for without the study."""
    if not isinstance(state, FileLimitState):
        text = str(state.function)
        formula = Formula(text, [*study.variables, *study.all_constants])
        return set(formula.names), re.findall(r"(?<![\w.])(?:e|pi)\b", text)
    taken, defaults = {*state.signature["required"]}, [*state.signature["optional"]]
    taken.update(defaults)
    if state.signature["takes_any"]:
        nodes = list(_syntax(session, state.file))
        taken.update(_mentioned(nodes))
        defaults += _looked_up(nodes)
        # A name may be composed, or never spelt, as in sum(loads.values()).
        taken.update(_felt(state, study, sorted(spare - taken)))
    return taken, defaults


def _syntax(session: Session, file: str) -> Iterator[ast.AST]:
    source = session.runner.sources[file]
    for name, data in source.files.items():
        if name.endswith(".py") or name == source.script:
            with suppress(SyntaxError, ValueError):
                yield from ast.walk(ast.parse(python_text(data or b"")))


def _mentioned(nodes: list[ast.AST]) -> Iterator[str]:
    """What could pick a value out of **keywords: a key, a helper's argument, or an attribute."""
    called = {node.func for node in nodes if isinstance(node, ast.Call)}
    for node in nodes:
        match node:
            case ast.Constant(value=str(name)) | ast.Attribute(attr=name) if node not in called:
                yield name
            case ast.arguments():
                yield from (own.arg for own in (*node.args, *node.kwonlyargs))


def _looked_up(nodes: list[ast.AST]) -> Iterator[str]:
    """The names that have a default: in `get`, in a table of defaults, or in a helper."""
    for node in nodes:
        match node:
            case ast.Call(
                func=ast.Attribute(attr="get" | "pop" | "setdefault"),
                args=[ast.Constant(value=str(name)), *_],
            ):
                yield name
            case ast.Call(func=ast.Name(id="dict")):
                yield from (own.arg for own in node.keywords if own.arg)
            case ast.Dict():
                yield from (str(key.value) for key in node.keys if isinstance(key, ast.Constant))
            case ast.arguments():
                yield from (own.arg for own in node.args[len(node.args) - len(node.defaults) :])


def _felt(state: LimitState, study: ReliabilityStudy, names: Iterable[str]) -> Iterator[str]:
    """Those that change its value at the medians."""
    vector = study.vector()
    origin = np.zeros((1, len(vector)))
    medians, above = vector.to_physical(origin), vector.to_physical(origin + 1)
    for name in names:
        moved, x = state, np.where(np.array(vector.names) == name, above, medians)
        if (value := state.constants.get(name)) is not None:
            moved = state.with_constants(**{name: value + NUDGE * (value or 1)})
        before = Standardized(state, vector).leniently(origin, medians)
        after = Standardized(moved, vector).leniently(origin, x)
        if not np.array_equal(before, after, equal_nan=True):
            yield name


def _in_objective(study: ReliabilityStudy, session: Session) -> set[str]:
    """The names that a design's cost may use, as it does a price."""
    if study.design is None:
        return set()
    wanted = study.design.minimize
    function, file = (wanted, None) if isinstance(wanted, str) else (wanted.function, wanted.file)
    file = file or next((own.file for own in study.limit_states.values() if own.file), None)
    known = {*study.variables, *study.all_constants}
    if not (file and function.isidentifier()) or function in known:
        return set(re.findall(r"\w+", function))
    (found,) = session.runner.attempt([Task(file, {}, Signature(function))])
    if not isinstance(found, dict) or found["takes_any"]:  # the design loop reports any fault
        return known
    return {*found["required"], *found["optional"]}


def _likeness(one: str, other: str) -> float:
    return SequenceMatcher(None, one.lower(), other.lower()).ratio()


def _is_slip(one: str, other: str) -> bool:
    """Whether they differ only in case, underscores or spelling. Numbers tell names apart."""
    words, others = (re.findall(r"\d+|[^\W\d_]+", name.lower()) for name in (one, other))
    if "".join(words) == "".join(others):
        return True
    return len(words) == len(others) and all(
        a == b
        or (a.isalpha() and max(len(a), len(b)) >= SHORTEST_WORD and _likeness(a, b) >= MISSPELT)
        for a, b in zip(words, others)
    )
