"""Loading, checking and running a study: what the command line and Python programs call."""

from __future__ import annotations

import os
import platform
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from threadpoolctl import threadpool_limits

from .. import __version__
from .errors import AnalysisError, StudyError, reported
from .execution.pool import Pool
from .execution.progress import progress_for
from .execution.runner import Runner
from .execution.session import Session, inspection_session
from .report.process import ReportProcess
from .results import Findings, Result, Run, plain_data
from .results.result import result_of
from .storage.writer import StoreWriter
from .study import FirstPassageStudy, Study, TopologyStudy
from .study.reading import StudyLike, read_study
from .sweep import case_study, cases_of

if TYPE_CHECKING:
    from distributed import Client

CHECKED_CASES = 2000  # of a sweep, whose values `check` validates
PLACEHOLDER = (
    "The ground motion and limits are still the starter's placeholders, so this probability says "
    "nothing about a real site. Set them, then remove excitation.placeholder."
)


def load_study(source: StudyLike) -> Study:
    """Read and validate a study, without loading its model.

    Parameters
    ----------
    source : path, mapping or Study
        A TOML file, or a folder that holds study.toml; or a dictionary of the same shape, whose
        paths start at the working folder.

    Raises
    ------
    StudyError
        If a key is wrong, or the method cannot do what the study asks.
    """
    # The solvers take most of a second to import, which `run` spends while OpenSees starts.
    from .solving import vet

    vet(study := read_study(source))
    return study


def run(
    study: StudyLike,
    out: str | os.PathLike[str] | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    client: Client | None = None,
    progress: Callable[[str], None] | bool | None = None,
    report: bool = True,
) -> Result:
    """Run a study, reusing every analysis that is already in its store.

    Parameters
    ----------
    study : path, mapping or Study
        As for `load_study`.
    out : path, optional
        The folder for results.h5 and report.html. By default, NAME-results beside the study.
    workers : int, optional
        The most local processes for FE analyses. By default, one a core.
    scheduler : str, optional
        A dask scheduler's address or file, to run the analyses there.
    client : distributed.Client, optional
        A dask client of your own, to the same end.
    progress : bool or callable, optional
        By default, bars on a terminal and in a notebook, and nothing elsewhere. True writes plain
        lines there, to the error stream, and False shows nothing. A callable is given the lines.
    report : bool
        Whether to write report.html.

    Returns
    -------
    Result

    Raises
    ------
    StudyError
        For bad input.
    AnalysisError
        If no trustworthy result could be had.

    Examples
    --------
    >>> result = run(copy_example("oscillator", "oscillator"))
    >>> round(result.beta, 1)
    2.9
    """
    began, study = time.perf_counter(), read_study(study)
    if isinstance(study, FirstPassageStudy) and not study.response:  # `check` needs none
        raise study.fault(
            "response: is missing. Add a [[response]] table, or uncomment one that `upcross init` "
            "offered"
        )
    if workers is not None and workers < 1:
        raise StudyError(f"workers must be at least 1, not {workers}")
    folder = Path(out) if out is not None else study.path.with_name(f"{study.path.stem}-results")
    with ExitStack() as stack:
        shown = stack.enter_context(closing(progress_for(progress)))
        pool = Pool(shown.remark, workers, scheduler, client, study.cluster)
        stack.callback(pool.close)
        if isinstance(study, FirstPassageStudy):
            pool.warm_up()
            # Its matrices are small, and threads that wait for each other make them far slower.
            stack.enter_context(threadpool_limits(1, "blas"))
        reporter = stack.enter_context(closing(ReportProcess.take())) if report else None
        from .solving import solve, vet

        vet(study)
        store = stack.enter_context(StoreWriter(folder))
        runner = stack.enter_context(closing(Runner(pool, store, study.timeout, shown)))
        session = Session(folder, runner)
        store.claim.news = partial(_news, study, runner)
        try:
            with reported(), closing(runner):
                found = solve(study, session)
        except (StudyError, AnalysisError) as error:
            with suppress(AnalysisError):
                store.commit()
            store.claim.release("failed", error=str(error))
            raise
        pool.close()  # batch jobs cost for as long as they are held
        found += _account_of_run(study, session, time.perf_counter() - began)
        if reporter is not None:
            reporter.begin(result_of(found))
        store.commit(result_of(found))
        found += replace(found[Run], store=str(store.path.absolute()))
        if reporter is not None:
            found += replace(found[Run], report=reporter.write(folder / "report.html"))
        store.claim.release("finished")
    return result_of(found)


def _news(study: Study, runner: Runner) -> dict[str, Any]:
    counts = {"fe_runs": runner.runs + runner.reused, "workers": runner.pool.workers}
    return {"title": study.title or study.path.name, **runner.progress.news(), **counts}


def check(study: StudyLike) -> dict[str, Any]:
    """Validate a study and load its model, with no earthquake and no store.

    Parameters
    ----------
    study : path, mapping or Study
        As for `load_study`.

    Returns
    -------
    dict
        What `upcross check --json` prints.
    """
    from . import solving

    study = load_study(study)
    cases = cases_of(study) if study.sweep else []
    for values in cases[:CHECKED_CASES]:
        case_study(study, values)
    with inspection_session(study.timeout) as session:
        found = solving.check(study, session)
    warnings = [*_input_warnings(study), *found["warnings"]]
    return plain_data({"kind": study.kind, **found, "cases": len(cases) or 1, "warnings": warnings})


def _input_warnings(study: Study) -> tuple[str, ...]:
    shaken = isinstance(study, FirstPassageStudy | TopologyStudy) and study.excitation
    hazard = study.hazard if isinstance(study, FirstPassageStudy) else None
    of_files = (*(hazard.notes if hazard else ()), *(shaken.notes if shaken else ()))
    return (*study.notes, *of_files, *[PLACEHOLDER] * bool(shaken and shaken.placeholder))


def _account_of_run(study: Study, session: Session, seconds: float) -> Findings:
    account = Run(
        kind=study.kind,
        title=study.title or study.path.name,
        seed=study.value_at("analysis.seed"),
        fe_runs=session.runner.runs,
        fe_runs_reused=session.runner.reused,
        seconds=round(seconds, 2),
    )
    inputs = {
        "study": study.text,
        "sources": session.runner.source_texts(),
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": {
            "upcross": __version__,
            "python": platform.python_version(),
            **{name: version(name) for name in ("openseespy", "numpy", "scipy", "numba", "h5py")},
        },
    }
    return Findings((account,), (*_input_warnings(study), *session.runner.warnings), inputs=inputs)
