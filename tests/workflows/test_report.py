import base64
import csv
import re
from html.parser import HTMLParser
from pathlib import Path

import pytest
from matplotlib.figure import Figure
from studies import cli, example, solve, write_study

from upcross.workflows import export, load, plots, run

AWKWARD = ['<script>alert("x")</script>', "=HYPERLINK(1)", r"_$\frac$ é"]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    responses = [
        {"name": name, "type": "displacement", "node": 1, "limit": 0.09 + 0.01 * i}
        for i, name in enumerate(AWKWARD)
    ]
    return run(
        write_study(
            tmp_path_factory.mktemp("report"),
            title=AWKWARD[0],
            response=responses,
            sensitivity={"parameters": ["k"]},
        )
    )


def test_the_report_is_offline_leads_with_the_answer_and_keeps_text_as_text(result):
    page = Page(result.report)
    assert not {"script", "link", "iframe", "a"} & {tag for tag, _ in page.tags}
    images = [attributes["src"] for tag, attributes in page.tags if tag == "img"]
    assert len(images) == 10
    assert all(image.startswith("data:image/svg+xml") for image in images)
    assert all(name in page.text for name in AWKWARD)
    assert AWKWARD[2] in base64.b64decode(images[2].partition(",")[2]).decode()
    assert re.search(
        r"(?s)P = .* ± .*Responses.*Over time.*Inputs and versions.*def build", page.text
    )


def test_the_report_can_be_made_again_from_the_store(result):
    before = Page(result.report).text
    Path(result.report).unlink()
    assert cli("report", result.store).stdout.strip() == result.report
    assert Page(result.report).text == before


def test_plots_take_an_axes_and_results_show_in_a_notebook(result):
    axes = Figure().add_subplot()
    assert plots.probability(load(result.store), axes) is axes
    assert axes.lines[0].get_ydata()[-1] == pytest.approx(result.probability)
    with pytest.raises(ValueError, match="nothing for the topology plot"):
        plots.topology(result)
    assert "&lt;script&gt;" in result._repr_html_()
    assert f"{result.probability:.4g}" in result._repr_html_()


def test_csv_keeps_text_as_text(tmp_path):
    result = solve(
        write_study(
            tmp_path, sweep={"title": [AWKWARD[1], 'a, "b"'], "model.parameters.c": [0.8, -1e9]}
        )
    )
    with open(export(result.store)[0], encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["title"] for row in rows[::2]] == ["'" + AWKWARD[1], 'a, "b"']
    assert float(rows[0]["probability"]) == result.cases[0].probability
    assert float(rows[1]["model.parameters.c"]) == -1e9


@pytest.mark.parametrize(
    ("name", "figures"),
    [
        ("beam_bar", 4),
        ("csp_series", 2),
        ("exponential_pair_frank", 3),
        ("two_variable_rbdo", 4),
        ("fragility", 1),
        ("mvfosm", 1),
    ],
)
def test_every_kind_of_study_has_its_figures(tmp_path, name, figures):
    assert sum(tag == "img" for tag, _ in Page(run(example(name, tmp_path)).report).tags) == figures


def test_examples_are_listed_and_never_overwrite(tmp_path):
    assert "shear3" in cli("example").stdout
    assert "did you mean 'frame'" in cli("example", "fram", tmp_path).stderr
    (tmp_path / "study.toml").write_text("mine")
    assert cli("example", "frame", tmp_path).returncode == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
