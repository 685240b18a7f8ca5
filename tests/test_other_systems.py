"""What Windows and macOS do differently, simulated here."""

import errno
import math
import ntpath
import os
import subprocess
import sys
import time

import psutil
import pytest
from studies import COMMAND, OSCILLATOR, ROOT, solve, write_study

from upcross.fem import ModelError, opensees
from upcross.fem.isolation.mirror import Mirror
from upcross.fem.isolation.sandbox import how_it_ended
from upcross.workflows import AnalysisError, check
from upcross.workflows.storage import writer

# As Windows has them from Python 3.12: they never call `os.stat`.
COMPILED_TESTS = """
import os, stat
def compiled(test, real=os.stat):
    def found(path):
        try:
            return test(real(path).st_mode)
        except (OSError, ValueError):
            return False
    return found
os.path.exists, os.path.isfile, os.path.isdir = map(compiled, (bool, stat.S_ISREG, stat.S_ISDIR))
"""


@pytest.mark.parametrize(
    "test",
    [
        "os.path.exists(name)",
        "os.path.isfile(name)",
        "os.path.isdir(name[:5])",
        "os.access(name, os.R_OK)",
        "glob.glob(name)",
        "pathlib.Path(name).is_file()",
        "list(pathlib.Path(name[:5]).glob('*.txt'))",
        "opens(name)",
    ],
)
def test_a_file_with_a_computed_name_is_found(tmp_path, monkeypatch, test):
    for folder, file, text in (
        ("site", "sitecustomize.py", COMPILED_TESTS),
        ("data1", "k.txt", ""),
    ):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / file).write_text(text)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"))
    prelude = f"""
import glob, os, pathlib
def opens(name):
    try:
        return os.close(os.open(name, os.O_RDONLY)) is None
    except OSError:
        return False
name = "data%d/k" % 1 + chr(46) + "txt"
K = 100.0 if {test} else 64.0
"""
    found = check(write_study(tmp_path, prelude + OSCILLATOR.replace("k=64.0", "k=K")))
    assert found["periods"] == pytest.approx([2 * math.pi / 10])


def test_drives_and_shares_have_copies_of_their_own():
    mirror = Mirror(r"C:\Temp\copy", r"D:\work\model", ntpath)
    names = {
        r"D:\work\model\a.txt": "a.txt",
        r"d:\WORK\data\a.txt": "../data/a.txt",
        r"C:\work\model\a.txt": "C:/work/model/a.txt",
        r"\\host\share\work\a.txt": "//HOST/SHARE/work/a.txt",
    }
    copies = [mirror.copy_of(path) for path in names]
    assert len(set(copies)) == len(copies)
    for (path, name), copy in zip(names.items(), copies):
        assert copy.startswith("C:\\Temp\\copy\\")
        assert (mirror.name(copy), mirror.copy_of(copy)) == (name, copy)
        assert mirror.named(name).lower() == copy.lower()
        assert ntpath.normpath(ntpath.join(mirror.folder, name)).lower() == path.lower()
    shared = Mirror(r"C:\Temp\copy", r"\\host\share\model", ntpath)
    assert shared.name(shared.copy_of(r"\\host\share\data\a.txt")) == "../data/a.txt"


@pytest.mark.parametrize(
    ("system", "python", "cause"),
    [
        ("win32", (3, 13), "only on Python 3.12, and this is 3.13"),
        ("win32", (3, 12), "Visual C"),
        ("darwin", (3, 12), "Apple"),
    ],
)
def test_an_opensees_that_cannot_load_says_why(monkeypatch, system, python, cause):
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "openseespy.opensees", None)
        patch.setattr(
            opensees, "sys", type("Sys", (), {"platform": system, "version_info": python})
        )
        with pytest.raises(ModelError, match=cause):
            opensees.import_opensees.__wrapped__()
    assert how_it_ended(3221225477) == "an access violation"


def test_a_store_that_is_open_in_a_viewer(tmp_path, monkeypatch):
    study, replace, refusals = write_study(tmp_path), os.replace, [1]

    def as_windows(draft, path):
        # numba's cache is written through `os.replace` too, when the kernels are first compiled.
        ours = str(path).startswith(str(tmp_path))
        if ours and os.path.exists(path) and refusals and refusals.pop():
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(draft, path)

    monkeypatch.setattr(os, "replace", as_windows)
    monkeypatch.setattr(writer, "HELD_SECONDS", 0.01)
    first = solve(study, tmp_path / "brief")  # as when a virus scanner has it for a moment
    refusals += [1] * 100
    with pytest.raises(AnalysisError, match="close any program that has it open") as raised:
        solve(study, tmp_path / "out")
    assert "make room" not in str(raised.value)
    refusals.clear()
    again = solve(study, tmp_path / "out")
    assert (again.probability, again.fe_runs) == (first.probability, 0)


def test_piped_output_is_utf_8_under_an_old_code_page(tmp_path):
    old = "import sys; sys.stdout.reconfigure(encoding='cp1252')\n"
    old += "from upcross.workflows.cli import main; main()"
    arguments = [COMMAND[0], "-c", old, "run", write_study(tmp_path)]
    environment = {key: own for key, own in os.environ.items() if key != "PYTHONIOENCODING"}
    assert "β = " in subprocess.run(arguments, capture_output=True, env=environment).stdout.decode()


def test_a_hung_child_ends_with_its_parent_where_the_system_does_not_see_to_it(tmp_path):
    """The child hangs in compiled code, and Linux's own signal is switched off."""
    hang = (
        "import ctypes, os, sys\n"
        "sys.platform == 'linux' and ctypes.CDLL(None).prctl(1, 0)\n"
        f"file = os.open({str(tmp_path / 'pid')!r}, os.O_CREAT | os.O_WRONLY)\n"
        "os.write(file, b'%d' % os.getpid())\n"
        "sum(range(10**14))"
    )
    start = (
        "from upcross.fem.isolation import lifeline; lifeline.NEEDED = True\n"
        f"from upcross.workflows import check; check({str(write_study(tmp_path, hang))!r})"
    )
    with subprocess.Popen([sys.executable, "-c", start]) as parent:
        while not ((tmp_path / "pid").exists() and (tmp_path / "pid").read_text()):
            assert parent.poll() is None
            time.sleep(0.05)
        child = psutil.Process(int((tmp_path / "pid").read_text()))
        parent.kill()
    deadline = time.monotonic() + 10
    try:
        while child.status() != psutil.STATUS_ZOMBIE:
            assert time.monotonic() < deadline, child.kill()
            time.sleep(0.05)
    except psutil.NoSuchProcess:
        pass


def test_the_workflow_calls_the_readmes_commands():
    import yaml

    workflow = yaml.safe_load((ROOT / ".github/workflows/systems.yml").read_text())
    lines = [
        line
        for step in workflow["jobs"]["readme"]["steps"]
        for line in step.get("run", "").splitlines()
    ]
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert lines
    assert [line for line in lines if line not in readme and "activate" not in line] == []
