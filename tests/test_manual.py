"""Every Python block and every radint command of the manual runs, and its links lead somewhere."""

import re
import shlex
import shutil
from pathlib import Path

import at
import matplotlib
import pytest

from radint.adapters.madx.tables.twiss_table import SELECT_LINE
from support.cli import cli
from support.lattices import MACHINE_DATA
from support.manual import TUTORIAL

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def commands(page):
    """All but ``validate``: its examples have their own tests, and the trial installs run it."""
    found = re.findall(r"^radint (.*)", "".join(blocks(page, "sh")), re.MULTILINE)
    return [command for command in found if command != "validate"]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    for example in (ROOT / "docs" / "examples" / "ring.madx", MACHINE_DATA / "hmba.mat"):
        shutil.copy(example, tmp_path)
    shutil.copytree(ROOT / "docs" / "examples", tmp_path / "docs" / "examples")
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    yield tmp_path
    if hasattr(at.Lattice, "radint"):
        del at.Lattice.radint


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "python") and p != TUTORIAL], ids=lambda p: p.name
)
def test_python_examples(page, folder, capsys):
    exec(compile("\n".join(blocks(page, "python")), page.name, "exec"), {})
    printed = capsys.readouterr().out
    assert printed
    assert not re.search(r"\bnan\b", printed)


@pytest.mark.parametrize("command", [command for page in PAGES for command in commands(page)])
def test_commands(command, folder):
    ran = cli(*shlex.split(command, comments=True))
    assert ran.status == 0, ran.err


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links(page):
    for name, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        headings = re.findall("^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings], (
            name
        )


def test_the_select_line_is_the_one_that_radint_prints():
    [printed] = blocks(ROOT / "docs" / "madx.md", "text")
    assert printed.split() == SELECT_LINE.split()
