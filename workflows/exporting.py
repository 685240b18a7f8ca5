"""Results and sample motions as CSV."""

from __future__ import annotations

import csv
import io
import json
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .errors import StudyError
from .loss_formats import collapse_table, fragility_nrml, pelicun_tables
from .results import Responses, Result, Risk, Sweep
from .results.result import section
from .storage.store import load
from .storage.writer import write_file
from .study import FirstPassageStudy, TopologyStudy
from .study.reading import StudyLike, read_study

FIRST = ("probability", "beta", "cov", "method", "converged", "error")
MAX_MOTION_VALUES = 20_000_000


def csv_text(rows: Iterable[Sequence[Any]]) -> str:
    """A spreadsheet would run text that starts like a formula, so that gets a leading
    apostrophe."""
    text = io.StringIO()
    csv.writer(text).writerows(
        [
            f"'{cell}"
            if isinstance(cell, str)
            and cell.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r"))
            else cell
            for cell in row
        ]
        for row in rows
    )
    return text.getvalue()


def _flattened(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, Mapping):
            flat.update(_flattened(value, f"{prefix}{key}."))
        elif key == "warnings":
            flat[prefix + key] = " | ".join(value)
        else:
            flat[prefix + key] = (
                json.dumps(value, ensure_ascii=False) if isinstance(value, list) else value
            )
    return flat


def results_csv(result: Result) -> str:
    """One row for each case, with the swept values first."""
    summary = result.to_dict()
    sweep = Sweep.find(summary)
    rows = [
        {
            **_flattened(case.get("values", {})),
            **dict.fromkeys(FIRST),
            **_flattened({k: v for k, v in case.items() if k != "values"}),
        }
        for case in (sweep.cases if sweep else [summary])
    ]
    columns = list(dict.fromkeys(key for row in rows for key in row))
    return csv_text([columns, *([row.get(key) for key in columns] for row in rows)])


def export(store: str | os.PathLike[str], out: str | os.PathLike[str] | None = None) -> list[str]:
    """Write a store's latest result as CSV, a row for each case, and its time histories beside it.

    Under a hazard curve, its fragility is written as NRML, and its demand samples for pelicun.
    Samples that collapsed are left out of those, and counted in a file of their own.

    Parameters
    ----------
    store : path
        A results.h5, or the folder that holds one.
    out : path, optional
        A file or a folder. By default, results.csv beside the store.

    Returns
    -------
    list of str
        The paths written.
    """
    result = load(store)
    path = Path(out) if out is not None else Path(result.store).parent
    path = path / "results.csv" if path.is_dir() else path
    if path.suffix.lower() in (".h5", ".py", ".tcl", ".ipynb", ".toml"):
        raise StudyError(f"{path} is not a name for a CSV file")
    paths, arrays = [write_file(path, results_csv(result))], result.arrays
    if "beta" in arrays and (found := section(result, Responses)):
        columns = {"time": arrays["time"]}
        columns.update(
            {
                key: arrays[key]
                for key in ("probability_history", "beta_sensitivity")
                if key in arrays
            }
        )
        columns.update(
            {f"beta.{name}": row for name, row in zip(found.responses, arrays["beta"].min(axis=0))}
        )
        rows = [list(columns), *np.column_stack(list(columns.values())).tolist()]
        paths.append(write_file(path.with_name(f"{path.stem}-history.csv"), csv_text(rows)))
    if risk := section(result, Risk):
        text = fragility_nrml(risk, result.summary.get("title", ""))
        paths.append(write_file(path.with_name(f"{path.stem}-fragility.xml"), text))
    for level, rows in pelicun_tables(arrays["demands"]).items() if "demands" in arrays else ():
        paths.append(
            write_file(path.with_name(f"{path.stem}-demands-{level:.4g}g.csv"), csv_text(rows))
        )
    if "demands" in arrays and (rows := collapse_table(arrays["demands"])):
        paths.append(write_file(path.with_name(f"{path.stem}-collapses.csv"), csv_text(rows)))
    return paths


def export_motions(
    study: StudyLike, folder: str | os.PathLike[str], count: int = 10, seed: int = 0
) -> list[str]:
    """Write sample ground accelerations of a study, in the model's units, from t = 0.

    Parameters
    ----------
    study : path, mapping or Study
        As for `load_study`.
    folder : path
        Receives motions.csv with all of them, and a one-column file of each for a Path series.
    count : int
        The number of motions in each shaken direction.
    seed : int
        Of their random numbers.

    Returns
    -------
    list of str
        The paths written, motions.csv first.
    """
    study = read_study(study)
    if not isinstance(study, FirstPassageStudy | TopologyStudy):
        raise study.fault("has no [excitation] to sample")
    excitation = study.excitation
    try:
        excitation.need_strength()
    except ValueError:
        raise study.fault(
            "under [hazard] the motions have no one strength to be written at"
        ) from None
    if not (1 <= count * excitation.steps <= MAX_MOTION_VALUES and seed >= 0):
        raise StudyError(
            f"the count must be from 1 to {MAX_MOTION_VALUES // excitation.steps}, and the seed "
            "not negative"
        )
    directions = list(zip(excitation.dof, excitation.scales))
    samples = iter(
        np.pad(excitation.motion().sample(count * len(directions), seed), ((0, 0), (1, 0)))
    )
    motions = {
        f"motion{number}-dof{dof}": scale * next(samples)
        for number in range(1, count + 1)
        for dof, scale in directions
    }
    table = np.column_stack(
        [(excitation.dt * np.arange(excitation.steps + 1)).round(10), *motions.values()]
    )
    paths = [
        write_file(Path(folder) / "motions.csv", csv_text([["time", *motions], *table.tolist()]))
    ]
    for name, values in motions.items():
        paths.append(
            write_file(Path(folder) / f"{name}.txt", "".join(f"{value:.8e}\n" for value in values))
        )
    return paths
