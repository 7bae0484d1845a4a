"""The HTML report, in a browser."""

import hashlib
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
def page(tmp_path_factory):
    browser_path = next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
    if browser_path is None:
        skip_or_fail("needs chromium on the PATH")
    folder = tmp_path_factory.mktemp("report")
    rings.pyat_ring(at.M66(HOSTILE, at.find_elem_m66(at.Drift("d", 0.01)))).save(folder / "a.json")
    ran = cli("compare", MACHINE_DATA / "hmba.mat", folder / "a.json", "--html", folder / "r.html")
    assert ran.status == 0
    with sync_playwright() as playwright:
        flags = [f"--disable-{feature}" for feature in QUIET]
        opened = playwright.chromium.launch(executable_path=browser_path, args=flags).new_page()
        opened.requested = []
        opened.on("request", lambda request: opened.requested.append(request.url))
        opened.goto((folder / "r.html").as_uri())
        yield opened


def test_the_verdict_comes_first_and_links_to_each_lattice(page):
    verdict = page.locator("#verdict")
    assert "Every difference is explained" in verdict.inner_text()
    assert verdict.bounding_box()["y"] < page.locator("table").first.bounding_box()["y"]
    page.get_by_role("link", name="a.json").click()
    assert page.locator("#lattice-2 h2").bounding_box()["y"] < 100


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


def test_it_fits_a_narrow_screen(page):
    page.set_viewport_size({"width": 400, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= 400
