"""Real dask schedulers and workers, on loopback."""

import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack

import psutil
import pytest
from distributed import Client, LocalCluster
from studies import COMMAND, OSCILLATOR, ROOT, SHORT, cli, solve, write_study

from upcross.workflows import Store, StudyError, load, load_study
from upcross.workflows.execution.batch import batch_options
from upcross.workflows.execution.clusters import local_cluster

SWEEP = {"model.parameters.k": [50.0 + 5 * step for step in range(8)]}
SLOW = "import time; time.sleep(0.25)\n" + OSCILLATOR


def probabilities(result):
    return [case.probability for case in result.cases]


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def recorded(folder):
    if not (folder / "results.h5").exists():
        return set()
    with Store(folder) as store:
        return set(store.analyses())


@pytest.fixture
def cluster(tmp_path_factory):
    """A scheduler's file, and two worker processes that run in a folder of their own."""
    folder, dask = tmp_path_factory.mktemp("cluster"), [sys.executable, "-m", "dask"]
    common = [
        "--scheduler-file",
        str(folder / "scheduler.json"),
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
    ]
    with ExitStack() as stack:

        def start(*arguments):
            process = stack.enter_context(
                subprocess.Popen(
                    [*dask, *arguments, *common], cwd=folder, stderr=subprocess.DEVNULL
                )
            )
            stack.callback(process.kill)
            return process

        start("scheduler", "--port", "0")
        wait_for((folder / "scheduler.json").exists)
        yield (
            folder / "scheduler.json",
            [start("worker", "--nthreads", "1", "--no-nanny") for _ in range(2)],
        )


@pytest.mark.own_seeds
def test_a_killed_worker_is_made_up_for(tmp_path, cluster):
    scheduler, workers = cluster
    study, out = write_study(tmp_path, SLOW, sweep=SWEEP), tmp_path / "remote"
    with subprocess.Popen(
        [*COMMAND, "run", study, "--out", out, "--scheduler", scheduler], stdout=subprocess.DEVNULL
    ) as client:
        wait_for(lambda: len(recorded(out)) > 3 and psutil.Process(workers[0].pid).children())
        orphans = psutil.Process(workers[0].pid).children()
        workers[0].kill()
        assert client.wait(120) == 0
    assert all(not child.is_running() or child.status() == "zombie" for child in orphans)
    assert probabilities(load(out)) == probabilities(
        solve(write_study(tmp_path / "alone", sweep=SWEEP))
    )


def test_workers_get_the_files_and_never_see_the_originals(tmp_path):
    import shutil

    shutil.copytree(ROOT / "tests/models/helpers", tmp_path, dirs_exist_ok=True)
    script = (
        tmp_path / "model.py"
    ).read_text() + f"\nassert str(HERE) != {str(tmp_path)!r} != os.getcwd()\n"
    study = write_study(
        tmp_path, script, limit=0.03, sweep={"model.parameters.scale": [0.9, 1.0, 1.1, 1.2]}
    )
    options = {
        "n_workers": 1,
        "threads_per_worker": 3,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(**options) as threaded, Client(threaded) as client:
        remote = solve(study, tmp_path / "remote", client=client, workers=None)
        assert client.status == "running"
    assert probabilities(remote) == probabilities(solve(study))


@pytest.mark.own_seeds
def test_a_local_cluster_starts_when_it_pays_even_without_a_main_guard(tmp_path):
    study = write_study(tmp_path, SLOW, sweep=SWEEP)
    (tmp_path / "go.py").write_text(
        f"from upcross.workflows import run\nprint('begun')\nrun({str(study)!r}, workers=2, "
        "progress=print)"
    )
    done = subprocess.run(
        [sys.executable, tmp_path / "go.py"], capture_output=True, text=True, timeout=120
    )
    assert (done.returncode, done.stdout.count("begun"), done.stderr) == (0, 1, "")
    assert "starting 2 dask workers" in done.stdout
    quick = []
    alone = solve(write_study(tmp_path / "quick", sweep=SWEEP), workers=None, progress=quick.append)
    assert not any("dask" in message for message in quick)
    assert probabilities(load(tmp_path / "study-results")) == probabilities(alone)


def test_a_local_cluster_listens_on_loopback_only():
    def listening():
        family = [psutil.Process(), *psutil.Process().children(recursive=True)]
        sockets = [each for process in family for each in process.net_connections()]
        return {each.laddr for each in sockets if each.status == psutil.CONN_LISTEN}

    before = listening()
    with local_cluster(1):
        assert {address.ip for address in listening() - before} == {"127.0.0.1"}


def test_cases_that_crash_or_hang_are_marked_and_the_rest_finish(tmp_path):
    script = (
        OSCILLATOR
        + "    import os, time\n    if k == 55: os.abort()\n    if k == 60: time.sleep(99)\n    "
        "if k == 65: raise ValueError('too stiff')\n"
    )
    done = cli(
        "run", write_study(tmp_path, script, sweep=SWEEP, analysis={"timeout": 3}), "--workers", 1
    )
    assert done.returncode == 1
    cases = load(tmp_path / "study-results").cases
    assert ["error" in case for case in cases] == [
        False,
        True,
        True,
        True,
        False,
        False,
        False,
        False,
    ]
    for case, cause in zip(cases[1:], ("SIGABRT", "hung", "too stiff")):
        assert cause in case.error


def test_a_hang_is_noticed_without_a_timeout(tmp_path, monkeypatch):
    monkeypatch.setattr("upcross.workflows.execution.runner.LEAST_LOAD_SECONDS", 2.0)
    result = solve(
        write_study(
            tmp_path,
            OSCILLATOR + "    while k == 55: pass\n",
            sweep={"model.parameters.k": [55.0, 60.0]},
        )
    )
    assert "hung" in result.cases[0].error
    assert result.cases[1].probability > 0


def test_a_fragility_curve_costs_one_model_analysis(tmp_path):
    sweep = {
        "excitation.intensity": [0.005, 0.01, 0.02],
        "response.x.limit": [0.08, 0.1],
        "excitation.omega": [10.0, 15.0],
    }
    result = solve(write_study(tmp_path, sweep=sweep))
    assert result.fe_runs == 2  # the pulse, and the self-check's replay
    single = solve(
        write_study(
            tmp_path / "single", limit=0.08, excitation={**SHORT, "intensity": 0.02, "omega": 10.0}
        )
    )
    assert result.cases[8].values == {
        "excitation.intensity": 0.02,
        "response.x.limit": 0.08,
        "excitation.omega": 10.0,
    }
    assert result.cases[8].probability == single.probability


def test_an_unreachable_scheduler_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("upcross.workflows.execution.clusters.CONNECT_SECONDS", 1)
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))  # ours, and not listening
        with pytest.raises(StudyError, match="cannot reach the dask scheduler"):
            solve(write_study(tmp_path), scheduler=f"tcp://127.0.0.1:{own.getsockname()[1]}")
    with pytest.raises(StudyError, match="no scheduler file"):
        solve(write_study(tmp_path), scheduler=str(tmp_path / "absent.json"))


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        ("slurm", "#SBATCH -A grant"),
        ("pbs", "#PBS -A grant"),
        ("lsf", '#BSUB -P "grant"'),
        ("lsf", "#BSUB -W 01:00\n"),
        ("sge", "#$ -P grant\n#$ -l mem_free=1908M\n#$ -l h_rt=01:00:00\n"),
        ("sge", "#$ -pe smp 4\n"),
    ],
)
def test_batch_jobs_ask_for_single_threaded_workers(tmp_path, monkeypatch, kind, words):
    import dask_jobqueue

    options = {"use_stdin": True} if kind == "lsf" else {}
    study = write_study(
        tmp_path,
        cluster={"type": kind, "cores": 4, "memory": "8GB", "account": "grant", "options": options},
    )
    job = getattr(dask_jobqueue, f"{kind.upper()}Cluster").job_cls(
        "tcp://127.0.0.1:1", **batch_options(load_study(study).cluster)
    )
    assert words in job.job_script()
    assert "--nthreads 1 " in job.job_script()
    monkeypatch.setenv("PATH", os.path.dirname(sys.executable))
    with pytest.raises(StudyError, match="is not installed here"):
        solve(study, workers=None)
