"""Every combination of a study's [sweep] values, as cases that fail one by one."""

from __future__ import annotations

import threading
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from dataclasses import replace
from itertools import product
from typing import Any

from .errors import AnalysisError, FatalError, StudyError, reported
from .execution.session import Session
from .results import Findings, Sweep
from .study import Study

PROBED_CASES = 50  # one valid study among so many shows that the swept keys are right
MOST_THREADS = 256  # however large the cluster, since each holds a case in memory
COMING_WORKERS = 32  # that are allowed for on a cluster whose workers may still be queued
# Cases that differ only in these tables can share their analyses.
_SAME_MODEL = ("excitation", "response", "analysis")


def cases_of(study: Study) -> list[dict[str, Any]]:
    """The values of each case. Raises if no case is a valid study, which means a wrong key."""
    cases = [dict(zip(study.sweep, values)) for values in product(*study.sweep.values())]
    for values in cases[:: max(len(cases) // PROBED_CASES, 1)]:
        with suppress(StudyError):
            case_study(study, values)
            return cases
    case_study(study, cases[0])
    return cases


def case_study(study: Study, values: dict[str, Any]) -> Study:
    return study.with_values(values, without=("sweep",))


def sweep_cases(study: Study, most: int) -> list[Study]:
    """A valid case for each combination of the swept values that are not numbers, up to `most`.
    Only those can change what a method is asked to do."""
    found: dict[str, Study] = {}
    for values in cases_of(study):
        words = repr([value for value in values.values() if type(value) not in (int, float)])
        if words not in found and len(found) < most:
            with suppress(StudyError):
                found[words] = case_study(study, values)
    return list(found.values())


def run_sweep(
    study: Study,
    session: Session,
    solve: Callable[[Study, Session], Findings],
    check: Callable[[Study, Session], Mapping[str, Any]],
) -> Findings:
    cases = cases_of(study)
    outcomes: list[dict[str, Any]] = [{} for _ in cases]
    errors: list[Exception] = []
    lock, finished = threading.Lock(), [0]
    # This shows how long the script normally takes, so that a case that hangs is known soon.
    facts: Mapping[str, Any] = {}
    try:
        with reported():
            facts = check(study.with_values({}, without=("sweep",)), session)
    except (StudyError, AnalysisError) as error:
        if isinstance(error, FatalError):
            raise
    # The cases of a model that may yield have runs of their own, and need not wait for each other.
    groups = _groups(cases) if facts.get("elastic", True) else [[i] for i in range(len(cases))]

    def work(group: list[int]) -> None:
        own = replace(session, case=True, elastic_verdicts={})
        for index in group:
            session.runner.start_count()
            try:
                with reported():
                    outcome = solve(case_study(study, cases[index]), own).to_json()
            except Exception as error:
                if isinstance(error, FatalError) or session.runner.stopping.is_set():
                    raise
                expected = isinstance(error, StudyError | AnalysisError)
                outcome = {"error": str(error) if expected else repr(error)}
                errors[:] = errors or [error]
            outcomes[index] = {"values": cases[index], **outcome}
            with lock:
                finished[0] += 1
                session.tick(f"{finished[0]:,} of {len(cases):,} cases", finished[0] / len(cases))

    session.tick(f"{len(cases):,} cases", 0.0)
    # Threads keep the workers fed while results are computed here.
    pool = session.runner.pool
    count = min(2 * max(pool.size, COMING_WORKERS * pool.is_remote), MOST_THREADS)
    with ThreadPoolExecutor(count, "upcross-case") as threads:
        try:
            for future in as_completed([threads.submit(work, group) for group in groups]):
                future.result()
        except BaseException:
            session.runner.stop()
            threads.shutdown(wait=False, cancel_futures=True)
            raise
    causes = [own["error"].partition(" [with")[0] for own in outcomes if "error" in own]
    if len(causes) == len(cases) and len(set(causes)) == 1:
        raise errors[0]
    return Findings((Sweep(cases=outcomes, method="sweep"),), _warnings(outcomes))


def _warnings(outcomes: list[dict[str, Any]]) -> tuple[str, ...]:
    found = []
    if failed := sum("error" in outcome for outcome in outcomes):
        found.append(f"{failed} of {len(outcomes)} cases failed; each gives its cause.")
    if warned := [outcome["warnings"] for outcome in outcomes if outcome.get("warnings")]:
        found.append(f"{len(warned)} case(s) have warnings. The first: {warned[0][0]}")
    return tuple(found)


def _groups(cases: list[dict[str, Any]]) -> list[list[int]]:
    """Cases that share a model, so that one analysis serves all."""
    groups: dict[str, list[int]] = {}
    for index, values in enumerate(cases):
        model = {key: own for key, own in values.items() if not key.lower().startswith(_SAME_MODEL)}
        groups.setdefault(repr(model), []).append(index)
    return list(groups.values())
