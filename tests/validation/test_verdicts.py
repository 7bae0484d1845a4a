"""A verdict is earned: faults of radint's stay unexplained, and a framework's failure shows."""

import dataclasses
import json

import at
import pytest

import radint
from radint.adapters.pyat import magnets
from radint.adapters.sources import read_source
from radint.engine.equilibrium import solve
from radint.engine.radiation import integrals
from radint.validation.compare import compare_source
from support import madx as mad
from support import rings
from support.checks import close
from support.cli import cli
from support.lattices import MACHINE_DATA


@pytest.fixture(params=["pyAT", "MAD-X"])
def path(request, tmp_path):
    if request.param == "MAD-X":
        return mad.write(tmp_path / "ring.madx", mad.RING, mad.BEAM)
    rings.pyat_ring().save(tmp_path / "ring.json")
    return tmp_path / "ring.json"


def verdicts(comparison, quantity):
    return {r.verdict for check in comparison.checks for r in check.rows if r.quantity == quantity}


def test_a_wrong_gradient_is_unexplained(path):
    source = read_source(path)
    wrong = source.lattice.with_multipole(source.lattice.select("qf")[0], 1, normal=0.55)
    comparison = compare_source(dataclasses.replace(source, lattice=wrong), solve(wrong))
    assert comparison.verdict == "unexplained"
    assert verdicts(comparison, "tune_a") == {"unexplained"}


@pytest.mark.parametrize(("name", "row"), [("i5a", "emittance_a"), ("i4a", "j_a")])
def test_a_wrong_integral_is_unexplained_with_status_1(path, monkeypatch, name, row):
    right = integrals.integrands
    monkeypatch.setattr(
        integrals, "integrands", lambda field: right(field) | {name: 1.1 * right(field)[name]}
    )
    ran = cli("compare", path, "--json")
    assert (ran.status, json.loads(ran.out)["verdict"]) == (1, "unexplained")
    for check in json.loads(ran.out)["checks"]:
        assert [r["verdict"] for r in check["rows"] if r["quantity"] == row] == ["unexplained"]


def test_a_misread_gradient_gives_status_1(monkeypatch):
    right = magnets.multipoles
    assert cli("compare", MACHINE_DATA / "hmba.mat").status == 0
    monkeypatch.setattr(magnets, "multipoles", lambda *given: 1.001 * right(*given))
    assert cli("compare", MACHINE_DATA / "hmba.mat").status == 1


def test_an_explained_row_shows_the_numbers_before_and_after():
    comparison = radint.compare(MACHINE_DATA / "soleil.m")
    [row] = [row for row in comparison.checks[1].rows if row.quantity == "j_a"]
    assert row.verdict == "explained"
    assert row.radint - row.framework == close(0.008, abs=0.001)
    assert "edges" in [step.experiment.key for step in row.steps]
    assert row.steps[-1].radint == close(row.steps[-1].framework, abs=1e-3)
    assert "without the edge term of I4. Trust radint" in " ".join(str(comparison).split())


def test_a_framework_that_fails_shows_its_reason_and_the_rest_runs():
    integrals_check, envelope = radint.compare(MACHINE_DATA / "australian_synchrotron.m").checks
    assert envelope.verdict == "failed"
    assert "AttributeError" in envelope.failure
    assert integrals_check.verdict in ("agrees", "explained")


def test_rf_is_added_to_the_copy_and_said(tmp_path):
    for source in (
        rings.pyat_ring()[1:],
        mad.write(tmp_path / "ring.madx", mad.RING, mad.BEAM, mad.NO_RF),
    ):
        comparison = radint.compare(source)
        assert "no usable RF" in comparison.checks[1].notes[0]
        assert verdicts(comparison, "bunch_length") <= {"agrees", "explained"}
        assert verdicts(comparison, "bunch_length")
        assert comparison.equilibrium.bunch_length is None


def test_modes_are_paired_by_tune():
    ring = rings.pyat_ring(at.ThinMultipole("skew", [0, 0.03], [0, 0]))
    roll = at.Marker("roll")
    at.tilt_elem(roll, 1.2)
    into, out = at.Marker("into", R1=roll.R1), at.Marker("out", R1=roll.R2)
    envelope = radint.compare(at.Lattice([into, *ring, out], energy=ring.energy)).checks[1]
    rows = {row.quantity: row for row in envelope.rows}
    assert rows["emittance_b"].radint > 10 * rows["emittance_a"].radint
    assert envelope.verdict in ("agrees", "explained")
