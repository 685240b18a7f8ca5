"""The `upcross` command. Nothing heavy is imported until a command needs it."""

from __future__ import annotations

import argparse
import atexit
import gc
import io
import json
import os
import shlex
import signal
import sys
import traceback
import warnings
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from .. import __version__
from .errors import AnalysisError, StudyError
from .inputs.units import ACCELERATIONS, LENGTHS

INTERRUPTED = "interrupted. Finished analyses are stored: run again to resume", 130


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="upcross",
        description="First-passage seismic reliability of OpenSeesPy models.",
        epilog="Exit status: 0 for a result, 2 for bad input, 1 for a failed analysis.",
    )
    parser.add_argument("--version", action="version", version=f"upcross {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(
        function: Any, summary: str, subject: str | None = None, json: bool = False
    ) -> argparse.ArgumentParser:
        own = commands.add_parser(function.__name__.strip("_"), help=summary, description=summary)
        own.set_defaults(command=function, json=False)
        if subject:
            own.add_argument(subject, metavar=subject.upper())
        if json:
            own.add_argument(
                "--json", action="store_true", help="print one JSON object and nothing else"
            )
        return own

    init = command(_init, "inspect a model and write a starter study", "model")
    init.add_argument("--out", metavar="FILE", help="default: study.toml beside the model")
    init.add_argument("--model-units", choices=LENGTHS, help="the model's unit of length")
    init.add_argument("--function", metavar="NAME", help="the function that builds the model")
    init.add_argument("--earthquake", type=int, metavar="N", help="which shaken model, from 1")
    init.add_argument("--pushover", choices=("keep", "drop"), help="for a script with one")
    init.add_argument("--stop-at", metavar="LINE", type=_line, help="or FILE:LINE")
    init.add_argument("--skip", action="append", metavar="LINES", type=_line, help="as 12-20")
    init.add_argument("--folder", metavar="DIR", help="the folder that the script runs in")
    init.add_argument("--arguments", metavar="WORDS", help="its command line, in quotes")
    init.add_argument("--parameter", action="append", metavar="NAME=VALUE", type=_assignment)
    init.add_argument("--damping", type=float, metavar="RATIO", help="in place of the script's")
    init.add_argument("--damping-modes", type=int, nargs="+", metavar="N")
    init.add_argument("--damping-periods", type=float, nargs="+", metavar="T")
    init.add_argument("--ignore", action="append", metavar="NAME", help="as a refusal names it")
    init.add_argument("--gj", type=float, help="for fibre sections with no torsional stiffness")
    command(
        _check,
        "validate a study and show the model's periods, mass and damping",
        "study",
        json=True,
    )
    run = command(_run, "run a study, or resume it", "study", json=True)
    run.add_argument(
        "--out", metavar="DIR", help="for results.h5 and report.html (default: STUDY-results)"
    )
    run.add_argument(
        "--workers", type=int, metavar="N", help="at most N local workers (default: one a core)"
    )
    run.add_argument("--scheduler", metavar="ADDRESS", help="a dask scheduler's address or file")
    command(_status, "show how far a running or stopped study has come", "store", json=True)
    command(_report, "write the report again from a store", "store").add_argument(
        "--out", metavar="FILE"
    )
    command(_export, "write a store's results as CSV", "store").add_argument(
        "--out", metavar="FILE", help="- prints it"
    )
    fit = command(_fit, "fit an [excitation] table to records or to a response spectrum", json=True)
    fit.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="PEER AT2, ESM, COSMOS, CESMD, GeoNet, K-NET, text or CSV",
    )
    fit.add_argument("--model-units", choices=LENGTHS, help="the model's unit of length")
    fit.add_argument("--units", choices=ACCELERATIONS, help="the file's unit, unless it states one")
    fit.add_argument(
        "--dt", type=float, help="a record's time step in seconds, unless it states one"
    )
    fit.add_argument(
        "--spectrum", action="store_true", help="FILE holds periods and spectral accelerations"
    )
    fit.add_argument("--duration", type=float, help="of strong shaking, for a spectrum")
    fit.add_argument(
        "--damping", type=float, default=0.05, help="the spectrum's damping ratio (default: 0.05)"
    )
    fit.add_argument(
        "--filter",
        choices=("kanai-tajimi", "clough-penzien", "rezaeian", "spectrum"),
        help="default: whichever matches best",
    )
    fit.add_argument("--model", help="a script or study, at whose periods the fit counts most")
    fit.add_argument(
        "--channel", help="its place from 1, or its name; default: the horizontal ones"
    )
    fit.add_argument(
        "--out", metavar="FILE", help="default: FILE-excitation.toml, with a plot beside it"
    )
    motions = command(_motions, "write sample ground motions of a study", "study")
    motions.add_argument("--count", type=int, default=10)
    motions.add_argument("--seed", type=int, default=0)
    motions.add_argument("--out", metavar="DIR", default="motions")
    example = command(_example, "list the examples, or copy one into a folder")
    example.add_argument("name", nargs="?", metavar="NAME")
    example.add_argument("folder", nargs="?", metavar="DIR")
    return parser


def _line(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def _assignment(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE")
    for kind in (int, float):
        with suppress(ValueError):
            return name.strip(), kind(value)
    return name.strip(), value


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def _run(options: argparse.Namespace) -> int:
    from .report.process import ReportProcess

    with ReportProcess.ahead():
        from .api import run

        where = {"workers": options.workers, "scheduler": options.scheduler}
        result = run(options.study, options.out, **where, progress=True)
    print(json.dumps(result.to_dict()) if options.json else result)
    if options.json:
        for warning in result.warnings:
            _say(f"warning: {warning}")
    return 0 if result.ok else 1


def _check(options: argparse.Namespace) -> None:
    from .api import check
    from .results.text import check_text

    found = check(options.study)
    print(json.dumps(found) if options.json else check_text(options.study, found))


def _init(options: argparse.Namespace) -> None:
    from .starter import make_starter

    given = {key: value for key, value in vars(options).items() if value is not None}
    plain = "function", "earthquake", "pushover", "stop_at", "skip", "folder", "ignore", "gj"
    keys = {key: given[key] for key in plain if key in given}
    if options.arguments:
        keys["arguments"] = shlex.split(options.arguments)
    if options.parameter:
        keys["parameters"] = dict(options.parameter)
    parts = {"ratio": "damping", "modes": "damping_modes", "periods": "damping_periods"}
    keys["damping"] = {key: given[flag] for key, flag in parts.items() if flag in given} or None
    starter = make_starter(options.model, options.out, options.model_units, keys)
    print(f"Wrote {starter.path}. Its ground motion and limits are placeholders: set them.")
    for remark in starter.remarks:
        print(remark)
    first = "" if starter.ready else "choose the responses, then "
    print(f"Next: {first}upcross run {_quoted(starter.path)}")


def _status(options: argparse.Namespace) -> None:
    from .storage.status import status, status_text

    found = status(options.store)
    print(json.dumps(found) if options.json else status_text(found))


def _report(options: argparse.Namespace) -> None:
    from .report.page import write_report

    print(write_report(options.store, options.out))


def _export(options: argparse.Namespace) -> None:
    from .exporting import export, results_csv
    from .storage.store import load

    if options.out == "-":
        print(results_csv(load(options.store)).replace("\r\n", "\n"), end="")
    else:
        print(*export(options.store, options.out), sep="\n")


def _fit(options: argparse.Namespace) -> None:
    from .fitting import fit

    units = options.model_units
    if units is None and sys.stdin is not None and sys.stdin.isatty():
        _say(f"The model's unit of length ({', '.join(LENGTHS)})?")
        units = sys.stdin.readline().strip()
    settings = {
        key: getattr(options, key)
        for key in ("units", "dt", "spectrum", "duration", "damping", "filter", "model", "channel")
    }
    found = fit(options.files, units, **settings)
    first = Path(options.files[0])
    paths = found.write(options.out or first.with_name(f"{first.stem}-excitation.toml"))
    print(json.dumps({**found.to_dict(), **paths}) if options.json else found.toml())
    _say(f"wrote {paths['file']} and {paths['plot']}")


def _motions(options: argparse.Namespace) -> None:
    from .exporting import export_motions

    paths = export_motions(options.study, options.out, options.count, options.seed)
    print(f"Wrote {paths[0]}, and {len(paths) - 1} one-column file(s) beside it.")


def _example(options: argparse.Namespace) -> None:
    from .example_studies import copy_example, examples

    if options.name is None:
        print(*(f"{name:24}{title}" for name, title in examples().items()), sep="\n")
    else:
        study = copy_example(options.name, options.folder or options.name)
        print(f"Next: upcross run {_quoted(study)}")


def _quoted(path: Path) -> str:
    return f'"{path}"' if " " in str(path) else str(path)


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    if arguments is None:  # the process is ours: sweeping for garbage slows imports and the exit
        gc.set_threshold(50_000)
        atexit.register(gc.freeze)
        # OpenBLAS's idle threads would each spin for a tenth of a second, as 2^28 cycles.
        os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "20")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Windows gives a pipe or a file its old code page, which has no β.
            chosen = stream.isatty() or "PYTHONIOENCODING" in os.environ
            stream.reconfigure(encoding=None if chosen else "utf-8", errors="backslashreplace")
    # A batch system's SIGTERM is treated as Ctrl-C, so that workers and jobs are stopped too.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with warnings.catch_warnings(
            action="default" if os.environ.get("UPCROSS_DEBUG") else "ignore"
        ):
            return options.command(options) or 0
    except BrokenPipeError:
        return 1
    except KeyboardInterrupt:
        message, status = INTERRUPTED
    except (StudyError, AnalysisError) as error:
        message, status = str(error), 2 if isinstance(error, StudyError) else 1
    except Exception as error:
        if "KeyboardInterrupt" in "".join(traceback.format_exception(error)):  # in compiled code
            message, status = INTERRUPTED
        elif os.environ.get("UPCROSS_DEBUG"):
            raise
        else:
            message, status = (
                f"{type(error).__name__}: {error}. This is unexpected; UPCROSS_DEBUG=1 shows "
                "where it arose",
                1,
            )
    finally:
        signal.signal(signal.SIGTERM, previous)
    _say(f"upcross: {message}")
    if options.json:
        print(json.dumps({"error": message}))
    return status
