"""The HTML report, in a browser."""

import hashlib
import json
import shutil

import at
import pytest
from playwright.sync_api import sync_playwright

from support import rings
from support.cli import cli
from support.lattices import MACHINE_DATA, skip_or_fail

HOSTILE = "<img src=x onerror=alert(1)>$\\frac$"
QUIET = "gpu quic background-networking component-update sync".split()


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    """Two good lattices, with a missing one between them."""
    folder = tmp_path_factory.mktemp("report")
    rings.pyat_ring(at.M66(HOSTILE, at.find_elem_m66(at.Drift("d", 0.01)))).save(folder / "a.json")
    lattices = [MACHINE_DATA / "hmba.mat", "--and", folder / "<b>.madx", "--and", folder / "a.json"]
    return lattices, cli("compare", *lattices, "--html", folder / "r.html"), folder / "r.html"


@pytest.fixture(scope="module")
def browser_page(compared):
    browser_path = next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
    if browser_path is None:
        skip_or_fail("needs chromium on the PATH")
    with sync_playwright() as playwright:
        flags = [f"--disable-{feature}" for feature in QUIET]
        opened = playwright.chromium.launch(executable_path=browser_path, args=flags).new_page()
        opened.requested = []
        opened.on("request", lambda request: opened.requested.append(request.url))
        opened.goto(compared[2].as_uri())
        yield opened


@pytest.fixture
def page(browser_page):
    browser_page.emulate_media(media="screen")
    browser_page.set_viewport_size({"width": 1280, "height": 900})
    browser_page.evaluate("window.scrollTo(0, 0)")
    return browser_page


def test_the_terminal_opens_with_the_short_table(compared):
    lines = compared[1].out.splitlines()
    assert lines[0] == "hmba.mat: explained"
    assert lines[2].split()[:4] == ["emittance", "a", "emittance", "b"]
    assert [line.split()[:2] for line in lines[3:7]] == [
        ["radint", "integrals"],
        ["radint", "envelope"],
        ["pyAT", "radiation_parameters"],
        ["pyAT", "ohmi_envelope"],
    ]
    assert lines[8].startswith("Use radint's figures.")


def test_a_bad_lattice_costs_the_others_nothing_and_sets_status_2(compared):
    lattices, ran, _ = compared
    assert ran.status == 2
    assert "<b>.madx: No such file" in ran.err
    assert "a.json: " in ran.out
    good, bad, _ = json.loads(cli("compare", *lattices, "--json").out)
    assert (good["verdict"], bad["verdict"]) == ("explained", "failed")
    assert bad.keys() == good.keys() | {"error"}


def test_the_first_screen_has_each_rings_figures_picture_and_advice(page):
    first, second, missing = page.locator(".ring").all()
    for ring in (first, second):
        assert "Use radint's figures" in ring.locator(".advice").inner_text()
        assert ring.locator("tbody tr").count() == 4
        for part in ("table", "img"):
            box = ring.locator(part).bounding_box()
            assert box["y"] + box["height"] < 900
    assert "<b>.madx: No such file" in missing.inner_text()
    page.get_by_role("link", name="a.json").click()
    assert page.locator("#lattice-2 h2").bounding_box()["y"] < 100


def test_optics_and_causes_follow_and_the_full_tables_are_folded(page):
    section = page.locator("#lattice-1")
    assert section.locator("h3").all_inner_texts()[:2] == [
        "Optics along the ring",
        "Why the codes differ",
    ]
    table = section.locator("details table").last
    assert not table.is_visible()
    section.locator("summary").last.click()
    assert table.is_visible()
    section.locator("summary").last.click()


def test_the_page_is_self_contained_and_its_plots_show(page):
    assert len([url for url in page.requested if not url.startswith("data:")]) == 1
    widths = page.eval_on_selector_all("img", "images => images.map(i => i.naturalWidth)")
    assert len(widths) == 4
    assert min(widths) > 500


def test_names_from_the_lattice_stay_text(page):
    assert HOSTILE in page.locator("#lattice-2 .notices").inner_text()


def test_inputs_and_versions_are_recorded(page):
    text = page.inner_text("body")
    assert hashlib.sha256((MACHINE_DATA / "hmba.mat").read_bytes()).hexdigest() in text
    assert f"accelerator-toolbox {at.__version__}" in text


@pytest.mark.parametrize(("media", "width"), [("screen", 400), ("print", 680)])
def test_it_fits_a_narrow_screen_and_a_sheet_of_paper(page, media, width):
    page.emulate_media(media=media)
    page.set_viewport_size({"width": width, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    box = page.locator(".overview table").first.bounding_box()
    assert box["x"] + box["width"] <= width
