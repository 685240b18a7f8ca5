"""A scheduler and two workers on hosts of their own: linked network namespaces."""

import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack

import psutil
import pytest
from studies import COMMAND, YIELDING, solve, write_study

from upcross.workflows import Store, load

DASK = [sys.executable, "-m", "dask"]
ADDRESS = "tcp://10.77.0.1:8786"
QUIET = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def can_make_hosts():
    if not all(map(shutil.which, ("unshare", "nsenter", "ip", "mount"))):
        return False
    trial = "ip link add near type veth peer name far && mount -t tmpfs none /mnt"
    return not subprocess.run(["unshare", "-nm", "sh", "-c", trial], capture_output=True).returncode


class Host:
    """It has its own network, and cannot see the folder that is `hidden`."""

    def __init__(self, stack, hidden=None):
        self.stack, self.processes = stack, []
        hide = f"mount -t tmpfs none '{hidden}' && " if hidden else ""
        setup = f"{hide}ip link set lo up && echo up && exec sleep 600"
        self.holder = self._own(["unshare", "-nm", "sh", "-c", setup], stdout=subprocess.PIPE)
        assert self.holder.stdout.readline()
        self.enter = ["nsenter", "-t", str(self.holder.pid), "-n", "-m"]

    def _own(self, arguments, **options):
        process = self.stack.enter_context(subprocess.Popen(arguments, **options))
        self.stack.callback(process.kill)
        self.processes.append(process)
        return process

    def start(self, *arguments):
        # A host that dies says nothing, and dask by default waits five minutes for it.
        environment = {**os.environ, "DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL": "6s"}
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        return self._own([*self.enter, *map(str, arguments)], env=environment, **quiet)

    def ip(self, command):
        subprocess.run([*self.enter, "ip", *command.split()], check=True)


@pytest.mark.own_seeds
@pytest.mark.skipif(not can_make_hosts(), reason="needs the right to make namespaces")
def test_a_cut_link_and_a_dead_host_leave_the_answer_unchanged(tmp_path):
    folder, out = tmp_path / "study", tmp_path / "study/out"
    script = YIELDING + "    import time; time.sleep(float(open('wait%d' % 1).read()))"
    variables = {"fy": {"distribution": "lognormal", "mean": 2.56, "cov": 0.1}}
    study = write_study(folder, script, variables=variables, analysis={"target_cov": 0.3})
    (folder / "wait1").write_text("0.03")

    def wait_for_analyses(count):
        while True:
            assert client.poll() is None
            if (out / "results.h5").exists():
                with Store(out) as store:
                    if len(store.analyses()) >= count:
                        return
            time.sleep(0.05)

    with ExitStack() as stack:
        login, nodes = Host(stack), [Host(stack, hidden=folder) for _ in range(2)]
        login.ip("link add hub type bridge")
        login.ip("address add 10.77.0.1/24 dev hub")
        login.ip("link set hub up")
        login.start(*DASK, "scheduler", "--host", "10.77.0.1", *QUIET)
        for number, node in enumerate(nodes):
            login.ip(f"link add to{number} type veth peer name own netns {node.holder.pid}")
            login.ip(f"link set to{number} master hub up")
            node.ip(f"address add 10.77.0.{number + 2}/24 dev own")
            node.ip("link set own up")
            assert node.start("test", "-e", study).wait() == 1
            node.start(*DASK, "worker", ADDRESS, "--nthreads", 1, "--no-nanny", *QUIET)
        client = login.start(*COMMAND, "run", study, "--out", out, "--scheduler", ADDRESS)
        wait_for_analyses(15)
        login.ip("link set to0 down")
        time.sleep(2)
        login.ip("link set to0 up")
        wait_for_analyses(60)
        assert all(psutil.Process(node.processes[-1].pid).children() for node in nodes)
        login.ip("link set to1 down")
        nodes[1].processes[-1].send_signal(signal.SIGKILL)
        assert client.wait(120) == 0
    (folder / "wait1").write_text("0")
    remote, alone = load(out), solve(study)
    assert (remote.probability, remote.cov, remote.unfinished_runs) == (
        alone.probability,
        alone.cov,
        0,
    )
