"""Jupyter notebooks as models."""

import json
import math

import pytest
from studies import OSCILLATOR, solve, write_study

from upcross.workflows import StudyError, check

BUILD = OSCILLATOR.replace("def build(k=64.0,", "def make(k,")


def study(folder, *cells, outputs=(), **tables):
    """A cell that begins with # is one of text."""
    book = {
        "cells": [
            {
                "cell_type": "markdown" if own.startswith("#") else "code",
                "source": own.splitlines(True),
                "outputs": list(outputs),
                "execution_count": len(outputs),
            }
            for own in cells
        ],
        "metadata": {"kernelspec": {"language": "python"}},
    }
    (folder / "model.ipynb").write_text(json.dumps(book), encoding="utf-8")
    return write_study(folder, model={"file": "model.ipynb", **tables.pop("model", {})}, **tables)


def test_magics_and_shell_lines_do_nothing(tmp_path):
    cells = (
        "# A title\nwith !words",
        f"%matplotlib inline\n!touch {tmp_path}/made \\\n  more\nfiles = !ls\nmath.pi?",
        f"%%bash\ntouch {tmp_path}/made",
        "from IPython.display import Image\nimport matplotlib.pyplot as plt",
        "plt.plot([1]); display(Image('a.png'))",
        'text = """\n!kept\n"""\nk = (100\n% 60)\nif k:\n    !pip install nothing',
        BUILD,
        "%%time\nk2 = k + len(text)\n%time make(k2)",
    )
    found = check(study(tmp_path, *cells))
    assert (2 * math.pi / found["periods"][0]) ** 2 == pytest.approx(47)
    assert not found["warnings"]
    assert not (tmp_path / "made").exists()
    assert (found["script"]["cell"], found["script"]["line"]) == (8, 3)
    (warning,) = check(study(tmp_path, *cells, "\n%run damping.py"))["warnings"]
    assert warning.startswith("`%run damping.py` at model.ipynb, cell 9, line 2 was not run")


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("!ls\n1 / 0", "model.ipynb, cell 3, line 2: ZeroDivisionError"),
        ("x = 1\n\ny = = 2", "cell 3, line 3: SyntaxError"),
        ("make(1.0)\nops.fix(9, 1)", r"cell 3, line 2: OpenSees refused `ops.fix\(9, 1\)`"),
        ("make()", "cell 3, line 1: TypeError"),
    ],
)
def test_errors_name_the_cell(tmp_path, cell, cause):
    with pytest.raises(StudyError, match=cause):
        check(study(tmp_path, "# Text", BUILD, cell))


def test_only_changed_code_retires_analyses(tmp_path):
    code = BUILD, "import os\nk = 64.0\nos.stat('model.ipynb')\nmake(k)"

    def runs(*cells, **options):
        return solve(study(tmp_path, *cells, **options), tmp_path / "out").fe_runs

    assert runs("# Text", *code)
    assert not runs("# Other text", *code, outputs=[{"output_type": "stream", "text": "1"}])
    assert runs("# Text", *code, "ops.rayleigh(0.1, 0, 0, 0)")
    found = check(study(tmp_path, *code, model={"parameters": {"k": 25.0}}))
    assert found["periods"] == pytest.approx([2 * math.pi / 5])


@pytest.mark.parametrize(
    "text",
    [
        "x = 1",
        "[]",
        '{"cells": [1]}',
        '{"cells": [], "metadata": {"kernelspec": {"language": "R"}}}',
    ],
)
def test_what_is_no_python_notebook_is_refused(tmp_path, text):
    path = study(tmp_path)
    (tmp_path / "model.ipynb").write_text(text)
    with pytest.raises(StudyError, match=r"model.ipynb is (not a Jupyter|a notebook in R)"):
        check(path)
