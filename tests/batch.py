"""A mock SLURM on loopback: `sbatch`, `squeue` and `scancel`, whose jobs have a short walltime.
It answers to SGE's commands too."""

import os
import sys
from pathlib import Path

import psutil

LOOPBACK = {"scheduler_options": {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}}
_COMMANDS = """#!{python} -S
import os, signal, subprocess, sys, time
from pathlib import Path

here, command = Path(sys.argv[0]).parent, Path(sys.argv[0]).name
if command in ("sbatch", "qsub"):
    number = len(list(here.glob("*.sh"))) + 1
    if number > {accepted}:
        sys.exit("sbatch: error: QOSMaxSubmitJobPerUserLimit")
    script = here / f"{{number}}.sh"
    script.write_text({prologue!r} + Path(sys.argv[-1]).read_text())
    if os.fork():
        print("Submitted batch job", number)
        sys.exit()
    os.setsid()
    quiet = os.open(here / f"{{number}}.log", os.O_CREAT | os.O_WRONLY)
    os.dup2(quiet, 1), os.dup2(quiet, 2)
    os.environ["MOCK_JOB"], cancel = str(script), script.with_suffix(".cancel")
    job = subprocess.Popen(["bash", script], cwd=here)
    deadline = time.monotonic() + {walltime}
    while job.poll() is None and time.monotonic() < deadline and not cancel.exists():
        time.sleep(0.05)
    # As SLURM does: every process of the job is told to end, and then killed.
    for sent in (signal.SIGTERM, signal.SIGKILL):
        for process in filter(str.isdigit, os.listdir("/proc")):
            try:
                variables = Path("/proc", process, "environ").read_bytes().split(b"\\0")
                if f"MOCK_JOB={{script}}".encode() in variables:
                    os.kill(int(process), sent)
            except OSError:
                pass
        time.sleep(0.2)
    script.with_suffix(".ended").touch()
elif command in ("scancel", "qdel"):
    (here / f"{{sys.argv[-1]}}.cancel").touch()
elif command == "qstat":
    if (here / f"{{sys.argv[-1]}}.ended").exists():
        sys.exit("Following jobs do not exist:\\n" + sys.argv[-1])
    print("job_number:", sys.argv[-1])
else:
    print("FAILED" if (here / f"{{sys.argv[-1]}}.ended").exists() else "RUNNING")
"""


def mock_slurm(folder, monkeypatch, walltime=60.0, accepted=100, prologue=""):
    """Returns its folder, where each job leaves N.sh, and N.ended once it is over."""
    folder.mkdir()
    given = {"walltime": walltime, "accepted": accepted, "prologue": prologue}
    for name in ("sbatch", "squeue", "scancel", "qsub", "qstat", "qdel"):
        (folder / name).write_text(_COMMANDS.format(python=sys.executable, **given))
        (folder / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")
    return Path(folder)


def opensees_children(parent=None):
    found = []
    for process in psutil.Process(parent).children(recursive=True):
        try:
            found += [process] * ("upcross.fem.isolation.child" in process.cmdline())
        except psutil.Error:
            continue
    return found
