"""Building and running studies in tests."""

import json
import os
import shutil
import subprocess
import sys
import textwrap
import tomllib
from pathlib import Path

import tomli_w

from upcross.workflows import copy_example, run

ROOT = Path(__file__).parents[1]
KT = {"intensity": 0.01, "omega": 15.707963267948966, "zeta": 0.4, "duration": 10.0, "dt": 0.02}
SHORT = {**KT, "duration": 3.0}
COMMAND = [sys.executable, "-m", "upcross"]

OSCILLATOR = """
import openseespy.opensees as ops

def build(k=64.0, c=0.8, m=1.0):
    ops.wipe()
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    ops.node(0, 0.0)
    ops.node(1, 0.0, "-mass", m)
    ops.fix(0, 1)
    ops.uniaxialMaterial("Elastic", 1, k, c)
    ops.element("zeroLength", 1, 0, 1, "-mat", 1, "-dir", 1)
"""
YIELDING = OSCILLATOR.replace("m=1.0", "m=1.0, fy=2.56").replace(
    '"Elastic", 1, k, c)', '"Steel01", 1, fy, k, 0.1)\n    ops.rayleigh(c / m, 0.0, 0.0, 0.0)'
)

# Under P-Delta, with no hardening. Its defaults are those of the case `collapse`.
COLLAPSING = (
    YIELDING.replace("k=64.0, c=0.8, m=1.0, fy=2.56", "k=45.0, c=0.6, m=1.0, fy=1.95, p=3.5")
    .replace("k, 0.1)", "k, 0.0)")
    .replace("    ops.rayleigh", '    ops.uniaxialMaterial("Elastic", 2, -p)\n    ops.rayleigh')
    .replace('"-mat", 1, "-dir", 1', '"-mat", 1, 2, "-dir", 1, 1')
)


def write_study(folder, script=OSCILLATOR, limit=0.1, **tables):
    """A study of `script`, by default with a limit on node 1's displacement."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "model.py").write_text(textwrap.dedent(script), encoding="utf-8")
    study = {
        "excitation": SHORT,
        "response": [{"name": "x", "type": "displacement", "node": 1, "dof": 1, "limit": limit}],
        **tables,
        "model": {"file": "model.py", **tables.get("model", {})},
    }
    (folder / "study.toml").write_text(tomli_w.dumps(study), encoding="utf-8")
    return folder / "study.toml"


def example(name, folder, **tables):
    """A copy of an example, with `tables` merged into its study; None removes one."""
    path = copy_example(name, folder)
    study = tomllib.loads(path.read_text(encoding="utf-8"))
    for key, table in tables.items():
        study[key] = {**study.get(key, {}), **table} if isinstance(table, dict) else table
    path.write_text(
        tomli_w.dumps({k: v for k, v in study.items() if v is not None}), encoding="utf-8"
    )
    return path


def case(name, folder, **tables):
    """A copy of a folder of `cases`, and its study with `tables` merged into it."""
    shutil.copytree(ROOT / "tests/cases" / name, folder, dirs_exist_ok=True)
    study = tomllib.loads((folder / "study.toml").read_text())
    study["model"]["file"] = str(folder / "model.py")
    return {**study, **{key: {**study.get(key, {}), **table} for key, table in tables.items()}}


def solve(study, out=None, **options):
    """Run in this process, without a report or a cluster."""
    return run(study, out, **{"workers": 1, "report": False, **options})


def cli(*arguments, **options):
    environment = {key: value for key, value in os.environ.items() if key != "UPCROSS_DEBUG"}
    return subprocess.run(
        [*COMMAND, *map(str, arguments)],
        capture_output=True,
        encoding="utf-8",
        timeout=240,
        env=environment,
        **options,
    )


def cli_json(*arguments, status=0):
    done = cli(*arguments, "--json")
    assert done.returncode == status, done.stderr
    return json.loads(done.stdout)
