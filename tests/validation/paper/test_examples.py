"""The paper's four examples, against its published figures."""

import numpy as np
import pytest

import radint
from radint.adapters.sources import read_source
from radint.validation.paper import examples
from support.checks import close
from support.cli import cli
from support.lattices import MACHINE_DATA, shared
from support.marks import long


def quiet(_):
    pass


@pytest.fixture(scope="module")
def sls2():
    return read_source(shared("sls2.madx"), "2.7GeV")


@long
def test_the_built_in_examples_agree_with_both_frameworks(tmp_path):
    ran = cli("validate", "--html", tmp_path / "report.html")
    assert ran.status == 0
    assert ran.out.count(" 0 unexplained.") == 2
    assert "fail" not in ran.out.lower()
    assert "examples 2 and 4 need" in ran.err
    page = (tmp_path / "report.html").read_text()
    assert "lattice is not published" in page
    assert page.count("data:image/png") == 4


def test_example_1_has_the_papers_rolls():
    lattice = radint.rings.spiral()
    entry = lattice.entry[lattice.select("roll")]
    assert np.degrees(np.arcsin(entry[:, 0, 2])) == close([-7.69, 3.86, 3.86, 3.86, 3.86, -7.69])
    assert lattice.angle.sum() == close(6 * np.pi)


def test_example_2(sls2):
    example = examples.light_source(sls2, quiet)
    published = [1.828, 158e-12, 10e-12, 10e-12, 134e-12, 7.7e-12, 10e-12]
    assert [claim.expected for claim in example.claims[:7]] == close(published)
    assert [claim.what for claim in example.claims if not claim.holds] == []
    assert sum("ohmi_envelope" in claim.what for claim in example.claims) == 2


def test_example_3():
    scan = radint.scan(radint.rings.moebius_racetrack, "excitation", np.linspace(0, 1.5, 31))
    table, moebius = scan.table, 20
    assert table.emittance_b[0] == 0
    assert table.emittance_b[moebius] == close(table.emittance_a[moebius], 1e-6)
    assert (table.tune_a[moebius] - table.tune_b[moebius]) % 1 == close(0.5, 1e-6)
    beyond = table.rows(scan.stable & (table.excitation >= 1))
    assert (np.diff(beyond.emittance_a + beyond.emittance_b) > 0).all()
    assert "sum resonance" in table.status[~scan.stable][0]
    assert np.isnan(table.emittance_a[~scan.stable]).all()


def test_example_4(sls2):
    found = examples.moebius_insertion(sls2, quiet).shown
    assert [found.emittance_a, found.emittance_b] == close([102e-12] * 2, abs=0.5e-12)
    assert [found.j_a, found.j_b] == close([1.414] * 2, abs=5e-4)
    optics = found.optics()
    assert [optics.emittance_x[0], optics.emittance_y[0]] == close([102e-12] * 2, abs=0.5e-12)
    assert optics.emittance_x.max() > 1.5 * optics.emittance_x[0]
    assert optics.beta_xa[0] == close(optics.beta_xb[0], 1e-5)


def test_another_lattice_is_not_taken_for_sls2():
    with pytest.raises(radint.InputError, match=r"hmba\.mat: this is not the SLS"):
        radint.validate(MACHINE_DATA / "hmba.mat")
