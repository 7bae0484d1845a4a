"""The tutorial prints what it shows, and the notebook runs."""

import re
from html.parser import HTMLParser

import nbformat
import pytest
from nbclient import NotebookClient

import radint
from support import studies
from support.checks import close
from support.manual import DOCS, STEP, TUTORIAL, run_tutorial
from support.marks import long

NUMBER = re.compile(r"-?\d+\.?\d*(?:e[-+]\d+)?")
#: The match finds its least change to a few per cent, and the later steps build on it.
SAME = 0.03


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tutorial")
    return folder, run_tutorial(folder)


@long
def test_each_step_prints_what_the_page_shows(ran):
    text = TUTORIAL.read_text()
    assert len(ran[1]) == text.count("```python")
    for (_, _, shown), printed in zip(STEP.findall(text), ran[1], strict=True):
        assert NUMBER.sub("#", printed).split() == NUMBER.sub("#", shown).split()
        found, quoted = ([float(n) for n in NUMBER.findall(each)] for each in (printed, shown))
        assert found == close(quoted, SAME), shown


@long
def test_the_figures_in_its_sentences_are_among_those_printed(ran):
    prose = re.sub("```.*?```", "", TUTORIAL.read_text(), flags=re.DOTALL)
    printed = [float(n) for n in NUMBER.findall("".join(ran[1]))]
    printed += [1e12 * value for value in printed]
    quoted = re.findall(r"([\d.]+)\s(?:pm|h)\b", prose)
    assert len(quoted) > 5
    for figure in quoted:
        assert close(float(figure), SAME) in printed, figure


@long
def test_it_saves_each_picture_that_it_shows(ran):
    shown = re.findall(r"\(tutorial/(\w+.png)\)", TUTORIAL.read_text())
    assert sorted(shown) == sorted(path.name for path in ran[0].glob("*.png"))


@long
def test_the_notebook_runs_and_shows_tables_and_pictures(tmp_path, monkeypatch):
    """Its own assertions hold it to the closed form for a round beam, and to pyAT."""
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    notebook = nbformat.read(DOCS / "round_beam.ipynb", as_version=4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [each for cell in notebook.cells for each in cell.get("outputs", ())]
    results = [each.data for each in outputs if each.output_type == "execute_result"]
    assert len(results) > 5
    assert all("<table>" in each["text/html"] for each in results)
    assert sum("image/png" in each.get("data", ()) for each in outputs) >= 3


class Tags(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.found = set()
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.found.add(tag)


def test_every_result_is_a_table_in_a_notebook_and_names_stay_text():
    ring = studies.ring(radint.elements.cavity("<i>rf", 3e5, 5e8))
    ring = ring.replace(name=["<i>qf" if name == "qf" else name for name in ring.name])
    errors, found = radint.Errors("*qf", roll=1e-4), radint.equilibrium(ring)
    correct = radint.Correction(ring, "bpm", "*qf")
    results = [
        *(ring, found, found.optics(), radint.ranking(found, "i5a"), radint.forward(ring, found)),
        *(radint.scan(ring, "delta", [0.0]), radint.scattering(ring, 1e9)),
        *(radint.evolution(ring, [0.0]), radint.gradient(ring, ["tune_a"], "*qf:k1")),
        radint.match(ring, "*qf:k1", radint.Target("tune_a", found.tune_a + 0.01)),
        *(correct, correct.run(ring), radint.error_study(ring, errors, 1, workers=1)),
        *(radint.error_budget(ring, errors), radint.compare(ring)),
    ]
    for result in results:
        tags = Tags(result._repr_html_()).found
        assert ("table" in tags, "i" in tags) == (True, False), type(result)
