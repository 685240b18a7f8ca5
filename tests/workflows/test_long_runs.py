"""Runs that outlive their jobs, their processes and their file system's locks."""

import errno
import json
import os
import signal
import sqlite3
import subprocess
import sys
import threading
import time
from dataclasses import replace

import h5py
import numpy as np
import psutil
import pytest
from batch import LOOPBACK, mock_slurm, opensees_children
from distributed import Client, LocalCluster
from exact import KT
from hysteresis import yielding_oscillator
from studies import COMMAND, YIELDING, cli, cli_json, solve, write_study

from upcross.workflows import AnalysisError, Store, StudyError, load, load_study, status
from upcross.workflows.execution import batch, worker
from upcross.workflows.execution.runner import Runner
from upcross.workflows.storage import claim, packs
from upcross.workflows.storage.records import to_bytes
from upcross.workflows.storage.writer import StoreWriter
from upcross.workflows.study.base import Cluster

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's signals and /proc")


CLUSTER = {"type": "slurm", "options": LOOPBACK}
STRENGTH = {"fy": {"distribution": "lognormal", "mean": 2.56, "cov": 0.1}}
ROUGH = {"target_cov": 0.3}


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def outcome(result):
    return result.probability, result.cov, result.unfinished_runs, result.warnings


@pytest.fixture
def impatient(monkeypatch):
    for name, seconds in (
        ("GRACE_SECONDS", 0.3),
        ("ASK_SECONDS", (0.3, 1)),
        ("REFUSAL_SECONDS", 0),
    ):
        monkeypatch.setattr(batch, name, seconds)


@pytest.mark.own_seeds
def test_a_study_finishes_across_several_expiries(tmp_path, monkeypatch, impatient):
    queue = mock_slurm(tmp_path / "slurm", monkeypatch, walltime=5.0)
    tables = {"variables": STRENGTH, "analysis": ROUGH}
    slow = YIELDING + "    import os, time; time.sleep(0.07 * (b'MOCK_JOB' in list(os.environb)))"
    study = write_study(tmp_path, slow, cluster=CLUSTER, **tables)
    result = solve(study, workers=None)
    assert outcome(result) == outcome(solve(study, tmp_path / "alone"))
    assert len(list(queue.glob("*.sh"))) >= 3
    wait_for(lambda: len(list(queue.glob("*.ended"))) == len(list(queue.glob("*.sh"))))
    assert (queue / f"{len(list(queue.glob('*.sh')))}.cancel").exists()


@pytest.mark.parametrize(
    ("queue", "table", "error", "cause"),
    [
        ({"accepted": 0}, {}, StudyError, "refused the job. sbatch: error: QOSMax"),
        ({"accepted": 1, "prologue": "exit 1\n"}, {}, AnalysisError, "refuses more jobs.*QOSMax"),
        (
            {"prologue": "exit 1\n"},
            {},
            AnalysisError,
            r"keep dying.*before any worker connected \(FAILED",
        ),
        ({"prologue": "exit 1\n"}, {"type": "sge"}, AnalysisError, "keep dying.*do not exist"),
        ({}, {"cores": 32, "memory": "2GB"}, StudyError, "each of its 32 worker.* 62 MB"),
    ],
)
def test_a_hopeless_cluster_ends_the_run_with_the_cause(
    tmp_path, monkeypatch, impatient, queue, table, error, cause
):
    mock_slurm(tmp_path / "slurm", monkeypatch, **queue)
    with pytest.raises(error, match=cause):
        solve(write_study(tmp_path, cluster={**CLUSTER, **table}), workers=None)
    assert status(tmp_path / "study-results")["state"] == "failed"


@pytest.mark.parametrize(
    ("walltime", "minutes"),
    [("01:00:00", "01:00"), ("1:59:01", "02:00"), ("2-00:30:00", "48:30"), ("2:30", "2:30")],
)
def test_lsf_gets_hours_and_minutes(walltime, minutes):
    assert batch.batch_options(Cluster(type="lsf", walltime=walltime))["walltime"] == minutes


@pytest.mark.parametrize(
    "table",
    [
        {"queue": "normal\necho"},
        {"account": "grant\r"},
        {"walltime": "1:00:00\n"},
        {"memory": "2\nGB"},
        {"options": {"job_extra_directives": ["--exclusive\necho"]}},
    ],
)
def test_a_line_break_never_reaches_a_job_script(tmp_path, table):
    with pytest.raises(StudyError, match=rf"cluster: {next(iter(table))}\S* holds a line break"):
        load_study(write_study(tmp_path, cluster={"type": "slurm", **table}))


def test_memory_is_per_worker_by_default(tmp_path):
    table = load_study(write_study(tmp_path, cluster={"type": "slurm", "cores": 32})).cluster
    assert batch.batch_options(table)["memory"] == "64GB"


def test_killed_analyses_are_run_again_and_never_counted(tmp_path):
    study, ended, kills = write_study(tmp_path, YIELDING, analysis=ROUGH), threading.Event(), []

    def kill():
        for sent in (signal.SIGTERM, signal.SIGKILL, signal.SIGTERM, signal.SIGHUP):
            while not ended.is_set() and not (
                busy := [
                    own for own in opensees_children() if own.pid not in kills and has_moved_on()
                ]
            ):
                time.sleep(0.005)
            if not ended.is_set():
                busy[0].send_signal(sent)
                kills.append(busy[0].pid)

    def has_moved_on():
        journal = tmp_path / "study-results/results.journal"
        return journal.exists() and journal.read_bytes().count(b'"Shake"') > 2 * len(kills) + 2

    (killer := threading.Thread(target=kill)).start()
    try:
        result = solve(study)
    finally:
        ended.set()
        killer.join()
    assert len(kills) >= 2
    assert outcome(result) == outcome(solve(study, tmp_path / "alone"))


@pytest.mark.parametrize("end", ["os.kill(os.getpid(), 9)", "raise MemoryError"])
def test_an_analysis_that_is_always_lost_ends_the_run(tmp_path, monkeypatch, end):
    monkeypatch.setattr("upcross.workflows.execution.runner.MOST_LOSSES", 2)
    script = f"{YIELDING}    import os\n    if fy < 2.3: {end}"
    with pytest.raises(AnalysisError, match="lost 2 times through the machine's fault"):
        solve(write_study(tmp_path, script, variables=STRENGTH))


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_without_locks(tmp_path, monkeypatch, code):
    def refuse(*arguments):
        raise OSError(code, os.strerror(code))

    for name in ("flock", "lockf"):
        monkeypatch.setattr(f"fcntl.{name}", refuse)
    study, out = write_study(tmp_path), tmp_path / "out"
    with (
        StoreWriter(out),
        pytest.raises(StudyError, match=f"already using .*process {os.getpid()}"),
    ):
        solve(study, out)
    first = solve(study, out)
    with h5py.File(out / "results.h5"):
        assert load(out).probability == first.probability
    with Store(out), h5py.File(out / "results.h5") as file:
        assert "latest" in file


def test_a_run_on_another_host_holds_its_folder_until_it_falls_silent(tmp_path, monkeypatch):
    monkeypatch.setattr(claim, "BEAT_SECONDS", 0.05)
    monkeypatch.setattr(claim, "SILENT_SECONDS", 1.0)
    monkeypatch.setattr(claim, "_is_locked", lambda descriptor: False)
    with monkeypatch.context() as elsewhere:
        elsewhere.setattr(claim, "_machine", lambda: "node7")
        first = StoreWriter(tmp_path)
    with pytest.raises(StudyError, match="on node7"):
        StoreWriter(tmp_path)
    monkeypatch.setattr(first.claim, "_tell", lambda *arguments: None)
    time.sleep(0.2)
    first.put("late", {"value": 1})
    with StoreWriter(tmp_path), pytest.raises(AnalysisError, match="taken over"):
        first.commit()
    first.close()


def record(number):
    return {
        "number": number,
        "value": {"peaks": np.arange(6.0).reshape(2, 3).T * number, "none": np.zeros((0, 2), "i4")},
    }


def test_every_cut_of_a_journal_keeps_its_whole_entries(tmp_path):
    with StoreWriter(tmp_path) as store:
        sizes = [
            store.put(f"k{n}", record(n)) or store.journal_path.stat().st_size for n in range(3)
        ]
    whole = (tmp_path / "results.journal").read_bytes()
    for cut in [*range(0, len(whole), 37), *sizes]:
        (tmp_path / "results.journal").write_bytes(whole[:cut])
        with StoreWriter(tmp_path) as store:
            store.put("next", record(9))
        with Store(tmp_path) as store:
            assert store.analyses() == [*(f"k{n}" for n in range(3) if sizes[n] <= cut), "next"]
            assert repr(store.get("next")) == repr(record(9))


def test_the_journal_of_the_first_release_is_taken_over(tmp_path):
    StoreWriter(tmp_path).close()
    with sqlite3.connect(tmp_path / "results.journal") as old:
        old.execute("CREATE TABLE records (key TEXT PRIMARY KEY, data BLOB)")
        old.execute("INSERT INTO records VALUES ('old', ?)", (to_bytes(record(1)),))
    old.close()
    for kind in (Store, StoreWriter, Store):
        with kind(tmp_path) as store:
            assert store.get("old")["value"]["peaks"][2, 1] == 5
    assert not (tmp_path / "results.journal").exists()


def test_packs_and_groups_keep_the_latest_record(tmp_path, monkeypatch):
    monkeypatch.setattr(packs, "PACKED_FROM", 5)
    monkeypatch.setattr(packs, "CHUNK_BYTES", 32)
    latest, rng = {}, np.random.default_rng(0)
    for run, count in enumerate((3, 12, 2, 8, 9, 1)):
        with StoreWriter(tmp_path) as store:
            for key in rng.choice(15, count, replace=False).astype(str).tolist():
                latest[key] = 100 * run + int(key)
                store.put(key, record(latest[key]))
            store.commit()
        with Store(tmp_path) as store:
            assert {
                key: store.get(key)["value"]["peaks"][1, 0] for key in store.analyses()
            } == latest
    with h5py.File(tmp_path / "results.h5") as file:
        assert len(file["packs"]) == 3


def test_a_worker_with_another_version_is_named_and_kept_apart(tmp_path, monkeypatch):
    study = write_study(tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(worker, "solver", lambda: ("9.9", "9.9", worker.ANALYSIS_REVISION))
        (warning,) = solve(study).warnings
    assert "have OpenSeesPy 9.9" in warning
    again = solve(study)
    assert (again.fe_runs_reused, again.warnings) == (0, [])


def test_status_of_a_running_a_stopped_and_a_finished_study(tmp_path):
    study, out = (
        write_study(tmp_path, YIELDING, analysis={"target_cov": 0.005}),
        tmp_path / "study-results",
    )
    with subprocess.Popen(
        [*COMMAND, "run", study, "--workers", "1"], stderr=subprocess.DEVNULL
    ) as process:
        try:
            found = wait_for(
                lambda: (out / "results.h5").exists() and (own := status(out))["estimate"] and own
            )
            (child,) = opensees_children(process.pid)
            assert not [own for own in child.net_connections() if own.status == psutil.CONN_LISTEN]
        finally:
            process.kill()
    assert (found["state"], found["estimate"]["final"]) == ("running", False)
    before = {path: path.read_bytes() for path in out.iterdir()}
    assert "State: stopped\n" in (text := cli("status", out).stdout)
    assert "Probability so far" in text
    assert before == {path: path.read_bytes() for path in out.iterdir()}
    result = solve(write_study(tmp_path, YIELDING, analysis=ROUGH))
    early = found["estimate"]
    assert early["probability"] == pytest.approx(
        result.probability, rel=4 * np.hypot(early["cov"], result.cov)
    )
    done = cli_json("status", out)
    assert (done["state"], done["estimate"]["probability"]) == ("finished", result.probability)
    assert json.loads(cli("status", tmp_path, "--json").stdout)["error"].startswith(
        "there is no store"
    )


@pytest.mark.own_seeds
def test_overlapped_rounds_do_not_depend_on_the_workers(tmp_path, monkeypatch):
    begun, begin = [], Runner.begin
    monkeypatch.setattr(Runner, "begin", lambda self, tasks: begun.append(1) or begin(self, tasks))
    study = write_study(tmp_path, YIELDING, 0.07, analysis={"target_cov": 0.025})
    with (
        LocalCluster(
            n_workers=1, threads_per_worker=3, processes=False, dashboard_address="127.0.0.1:0"
        ) as cluster,
        Client(cluster) as client,
    ):
        wide = solve(study, tmp_path / "wide", client=client, workers=None)
    assert len(begun) >= 2
    alone = solve(study)
    assert (outcome(wide), wide.fe_runs) == (outcome(alone), alone.fe_runs)
    motions = replace(KT, duration=3.0).sample(200_000)[:, None]
    plain = np.mean(np.abs(yielding_oscillator(1.0).history(motions)).max(axis=(1, 2)) > 0.07)
    assert abs(wide.probability / plain - 1) < 4 * np.hypot(wide.cov, (2e5 * plain) ** -0.5)
    assert wide.cov <= 0.025
