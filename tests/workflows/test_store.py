"""The store through kills, full disks and releases."""

import resource
import shutil
import signal
import subprocess
import time

import h5py
import numpy as np
import pytest
from studies import COMMAND, ROOT, SHORT, cli, solve, write_study

from upcross.workflows import Store, StudyError, export, load, write_report
from upcross.workflows.storage.writer import StoreWriter

TABLES = {"excitation": {**SHORT, "duration": 1.0}, "analysis": {"target_cov": 0.05}, "limit": 0.05}


def sweep_of(count):
    return {"model.parameters.k": np.linspace(50, 90, count).tolist()}


def contents(folder):
    if not (folder / "results.h5").exists():
        return {}
    with Store(folder) as store:
        return {key: repr(store.get(key)) for key in store.analyses()}


def start(study):
    return subprocess.Popen(
        [*COMMAND, "run", study, "--workers", "1"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # A suite that was started in the background would pass on that it ignores Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def wait_for_writing(process, folder):
    journal, since = folder / "results.journal", time.time()
    while process.poll() is None and not (journal.exists() and journal.stat().st_mtime > since):
        time.sleep(0.002)


def test_twenty_kills_lose_nothing(tmp_path):
    study, out = write_study(tmp_path, **TABLES, sweep=sweep_of(120)), tmp_path / "study-results"
    kept = {}
    for delay in np.random.default_rng(0).uniform(0, 0.06, 20):
        with start(study) as process:
            wait_for_writing(process, out)
            time.sleep(delay)
            process.kill()
        assert process.returncode == -signal.SIGKILL
        now = contents(out)
        assert kept.items() <= now.items()
        kept = now
    resumed, whole = solve(study), solve(study, tmp_path / "whole")
    assert resumed.cases == whole.cases
    assert resumed.fe_runs_reused > 0  # how many depends on the load of the machine
    assert resumed.fe_runs + resumed.fe_runs_reused == whole.fe_runs
    assert sorted(path.name for path in out.glob("*results*")) == ["results.h5"]


def test_a_kill_while_the_store_is_rewritten_loses_nothing(tmp_path):
    study, out = write_study(tmp_path, **TABLES, sweep=sweep_of(40)), tmp_path / "study-results"
    first = solve(write_study(tmp_path / "first", **TABLES), out)
    with start(study) as process:
        while process.poll() is None and not (out / ".results.h5.draft").exists():
            time.sleep(0.001)
        process.kill()
    assert load(out, run=1).probability == first.probability
    assert solve(study).fe_runs == 0


def test_ctrl_c_and_a_second_run(tmp_path):
    study, out = write_study(tmp_path, **TABLES, sweep=sweep_of(2000)), tmp_path / "study-results"
    with start(study) as process:
        wait_for_writing(process, out)
        with pytest.raises(StudyError, match="another run is already using"):
            solve(study)
        time.sleep(0.2)
        process.send_signal(signal.SIGINT)
        _, messages = process.communicate(timeout=30)
    assert process.returncode == 130
    assert "run again to resume" in messages
    assert "Traceback" not in messages
    assert contents(out)
    with pytest.raises(StudyError, match="no result yet"):
        load(out)


@pytest.mark.parametrize(
    "room", [130_000, 500_000]
)  # for the journal; and for that but not the store
def test_a_full_disk_leaves_a_store_that_opens(tmp_path, room):
    out = tmp_path / "study-results"
    first = solve(write_study(tmp_path, **TABLES))
    study = write_study(tmp_path, **TABLES, sweep=sweep_of(40))
    done = cli(
        "run",
        study,
        "--workers",
        1,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
    )
    assert done.returncode == 1
    assert "All that was recorded is safe" in done.stderr
    assert "Traceback" not in done.stderr
    assert load(out).probability == first.probability
    assert solve(study).fe_runs_reused > 10


def test_stores_that_are_newer_or_foreign_are_left_alone(tmp_path):
    study, out = write_study(tmp_path), tmp_path / "study-results"
    StoreWriter(out).close()
    for spoil, cause in (
        ({"format_version": 2}, "newer upcross"),
        ({"format": "other"}, "not an upcross store"),
        (None, "not a readable HDF5"),
    ):
        if spoil:
            with h5py.File(out / "results.h5", "r+") as file:
                file.attrs.update(spoil)
        else:
            (out / "results.h5").write_text("notes")
        before = (out / "results.h5").read_bytes()
        with pytest.raises(StudyError, match=cause):
            solve(study)
        assert (out / "results.h5").read_bytes() == before


@pytest.mark.parametrize(
    ("name", "key", "value"),
    [
        ("first-passage", "probability", 0.0196885),
        ("reliability", "probability", 0.0077346),
        ("topology", "volume_fraction", 0.454293),
        ("sweep", "fe_runs", 2),
    ],
)
def test_stores_of_format_1_still_open_whole(tmp_path, name, key, value):
    """These files were written by the first release. Never write them again."""
    shutil.copy(ROOT / f"tests/stores/v1-{name}.h5", tmp_path / "results.h5")
    with Store(tmp_path) as store:
        assert store.result()[key] == pytest.approx(value, rel=1e-5)
        assert all(store.get(key) for key in store.analyses())
        assert "[" in store.result().inputs["study"]
    assert write_report(tmp_path) == str(tmp_path / "report.html")
    assert export(tmp_path)[0] == str(tmp_path / "results.csv")
    solve(write_study(tmp_path / "new", **TABLES), tmp_path)
    assert load(tmp_path, run=1)[key] == pytest.approx(value, rel=1e-5)
