"""Progress: bars on a terminal and in a notebook, and plain lines elsewhere."""

import io
import re
import sys
from types import SimpleNamespace

import pytest
from studies import ROOT, solve, write_study

from upcross.workflows.execution import progress, runner

STICK = (ROOT / "tests/models/stick/model.py").read_text()


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def study(tmp_path, monkeypatch):
    """One of its analyses takes about a second, and no stage is too short to show."""
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0.0)
    monkeypatch.setattr(progress, "LINE_SECONDS", (0.0, 0.0))
    monkeypatch.setattr(runner, "POLL_SECONDS", 0.05)
    response = [{"type": "displacement", "node": 64, "limit": 0.2}]
    return write_study(
        tmp_path, STICK, response=response, analysis={"substeps": 48, "target_cov": 0.05}
    )


def test_a_log_gets_plain_lines_with_the_time_left_within_one_analysis(study, capsys):
    solve(study, progress=True)
    log = capsys.readouterr().err
    shares = re.findall(r"^finding the pulse responses: (\d+)%, about \d+ s left$", log, re.M)
    assert len(set(shares) - {"100"}) >= 2 and shares == sorted(shares, key=int)
    assert not re.search(r"[\r\x1b]", log)


def test_a_terminal_gets_a_bar_unasked_which_is_then_cleared(study, monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    solve(study)
    assert re.search(r"\rfinding the pulse responses [^\r]* \d+%, \d+ s left", terminal.getvalue())
    assert re.search(r"(\n|\r *\r)$", terminal.getvalue())


def test_a_notebook_gets_a_bar_and_a_script_nothing_unasked(monkeypatch, capsys):
    assert not progress.progress_for(None).shown
    shell = SimpleNamespace(kernel=None, config={})
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0.0)
    assert not progress.progress_for(False).shown
    shown = progress.progress_for(None)
    shown.say("sweeping")
    shown.tick("1 of 4 cases", 0.25)
    shown._bar.refresh()
    shown.close()
    out, err = capsys.readouterr()
    assert ("25%" in out, err) == (True, "")


def test_the_time_left_follows_the_stage_and_not_its_analyses(monkeypatch):
    lines, now = [], [0.0]
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: now[0]))
    shown = progress.progress_for(lines.append)
    shown.say("sweeping")
    for now[0], done in ((1.0, 0.01), (100.0, 0.25), (101.0, 0.26)):
        shown.tick("cases", done)
    now[0] = 200.0
    shown.analyses(0.9, began=150.0)
    assert lines == ["sweeping", "cases: 25%, about 5 min left"]
