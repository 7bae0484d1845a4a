"""A verdict is earned: faults of radint's stay unexplained, and the advice follows the evidence."""

import json
import multiprocessing
import re
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace

import at
import numpy as np
import pytest

import radint
from radint import elements as el
from radint.adapters.pyat import magnets
from radint.adapters.sources import read_source
from radint.adapters.xsuite.export import to_line
from radint.engine import kernel
from radint.engine.equilibrium import solve
from radint.engine.radiation import field, integrals
from radint.validation import study
from radint.validation.compare import compare_source
from radint.validation.studies import STUDIES
from support import madx as mad
from support import rings
from support.checks import close
from support.cli import cli
from support.compared import assert_settled, causes, experiment, row
from support.lattices import MACHINE_DATA


@pytest.fixture(params=["pyAT", "MAD-X", "Xsuite"])
def path(request, tmp_path):
    if request.param == "MAD-X":
        return mad.write(tmp_path / "ring.madx", mad.RING, mad.BEAM)
    if request.param == "Xsuite":
        to_line(rings.with_rf(rings.ring(k1=-0.05), 3e5, 8)).to_json(tmp_path / "ring.json")
    else:
        rings.pyat_ring().save(tmp_path / "ring.json")
    return tmp_path / "ring.json"


def verdicts(comparison, quantity):
    return {r.verdict for check in comparison.checks for r in check.rows if r.quantity == quantity}


def test_a_wrong_gradient_is_unexplained_and_its_element_is_named(path):
    source = read_source(path)
    place = source.lattice.select("qf*")[2]
    wrong = source.lattice.with_multipole(place, 1, normal=0.55)
    comparison = compare_source(replace(source, lattice=wrong), solve(wrong))
    assert verdicts(comparison, "tune_a") == {"unexplained"}
    name = wrong.name[place]
    for check in comparison.checks:
        assert f"first in {name} (element {place}, " in check.origin[0]
        assert f"most in {name} (100%)" in check.origin[0]
        assert "radint" not in {each.favours for each in check.experiments}
    assert comparison.advice.startswith("Trust neither")
    assert f"first in {name} " in comparison.advice


@pytest.mark.parametrize(
    ("path", "name", "figure"),
    [
        ("pyAT", "i5a", "emittance_a"),
        ("pyAT", "i4a", "j_a"),
        ("MAD-X", "i5a", "emittance_a"),
    ],
    indirect=["path"],
)
def test_a_wrong_integral_is_unexplained_with_status_1(path, monkeypatch, name, figure):
    right = integrals.Integrals
    monkeypatch.setattr(
        integrals, "Integrals", lambda sums, *rest: right(sums | {name: 1.1 * sums[name]}, *rest)
    )
    ran = cli("compare", path, "--json")
    stored = json.loads(ran.out)
    assert (ran.status, stored["verdict"]) == (1, "unexplained")
    for check in stored["checks"]:
        assert [r["verdict"] for r in check["rows"] if r["quantity"] == figure] == ["unexplained"]
        assert any(f"shares of {name.capitalize()} differ" in text for text in check["origin"])
    assert "envelope" not in stored["methods"]


def test_a_misread_gradient_gives_status_1(monkeypatch):
    right = magnets.multipoles
    assert cli("compare", MACHINE_DATA / "hmba.mat").status == 0
    monkeypatch.setattr(magnets, "multipoles", lambda *given: 1.001 * right(*given))
    assert cli("compare", MACHINE_DATA / "hmba.mat").status == 1


def test_a_kick_that_radint_drops_is_not_explained_by_dropping_it_from_the_copy():
    with mad.session(mad.RING, mad.BEAM, mad.USE, "cv->kick = 2e-4;") as madx:
        source = read_source(madx)
        blind = source.lattice.with_multipole("cv", 0, skew=0.0)
        comparison = compare_source(replace(source, lattice=blind), solve(blind))
    emit = comparison.checks[1]
    assert emit.verdict == "unexplained"
    assert "does not have the ring's orbit" in emit.notes[-1]
    assert emit.origin[0].startswith("The orbits part first in cv")


def test_taking_out_what_radint_has_no_model_of_counts_against_it():
    collision = "bb: beambeam, sigx=1e-3, sigy=1e-4, charge=1; more: line=(bb, ring);"
    with mad.session(mad.RING, collision, mad.BEAM, "beam, npart=1e10; use, period=more;") as madx:
        comparison = radint.compare(madx)
    assert_settled(comparison)
    for check in comparison.checks:
        assert experiment(check, "unmodelled").favours == "framework"
        assert experiment(check, "unmodelled").trust.startswith("Trust the framework")
    assert comparison.advice.startswith("Prefer MAD-X")
    assert "radint has no model of bb" in comparison.advice


@pytest.mark.parametrize(("length", "favours"), [(1e-8, "radint"), (1e-4, "framework")])
def test_the_field_in_a_thin_lens_decides_whether_its_radiation_is_real(length, favours):
    """A kick of 0.3 mrad at 1.5 GeV takes 15 T over 0.1 mm."""
    lens = at.Quadrupole("lens", length, 0.0, PolynomB=[3e-4 / length, 0.0])
    thin = experiment(radint.compare(rings.pyat_ring(lens)).checks[1], "thin")
    assert thin.favours == favours
    assert f"a field of {15e-4 / length:.2g} T" in thin.trust


def test_an_explained_row_shows_the_numbers_before_and_after():
    comparison = radint.compare(MACHINE_DATA / "soleil.m")
    damping = row(comparison.checks[1], "j_a")
    assert damping.verdict == "explained"
    assert damping.radint - damping.framework == close(0.008, abs=0.001)
    assert causes(comparison.checks[1], "j_a") == ["edges"]
    assert damping.steps[-1].radint == close(damping.steps[-1].framework, abs=1e-3)
    assert "without the edge term of I4. Trust radint" in " ".join(str(comparison).split())
    assert comparison.advice.startswith("Use radint's figures")


def fast_synchrotron_motion(voltage):
    ring = rings.pyat_ring(voltage=voltage)
    ring[0].Frequency *= 10
    return ring


def test_a_ring_that_its_rf_makes_unstable_is_said_to_hold_no_beam():
    comparison = radint.compare(fast_synchrotron_motion(2e7))
    assert "finds a mode that grows" in comparison.checks[1].failure
    assert comparison.advice.startswith("With its RF and energy loss this ring holds no beam")


def test_near_a_synchro_betatron_resonance_the_advice_is_the_envelope():
    ring = fast_synchrotron_motion(1e7)
    comparison = radint.compare(ring)
    classical, envelope = comparison.checks
    beam = ring.enable_6d(copy=True).ohmi_envelope()[0].r66
    theirs = np.sort(np.abs(np.linalg.eigvals(beam @ at.jmat(3))))[2]  # between modes b and c
    assert (classical.method, envelope.method) == ("integrals", "envelope")
    assert row(envelope, "emittance_a").radint == close(theirs, 0.01)
    assert abs(comparison.equilibrium.emittance_a / theirs - 1) > 0.1
    assert comparison.advice.startswith("Use radint's envelope")
    chosen = radint.compare(ring, method="envelope").equilibrium
    assert (chosen.method, chosen.emittance_a) == ("envelope", close(theirs, 0.01))


def test_a_framework_that_fails_shows_its_reason_and_the_rest_runs():
    ring = rings.pyat_ring(at.SimpleRadiation("lumped", taux=0.01, tauy=0.01, tauz=0.01))
    integrals_check, envelope = radint.compare(ring.enable_6d(copy=True)).checks
    assert envelope.verdict == "failed"
    assert "AttributeError" in envelope.failure
    assert integrals_check.verdict == "agrees"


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
        assert list(comparison.methods) == ["integrals"]


def test_modes_are_paired_by_tune():
    ring = rings.pyat_ring(at.ThinMultipole("skew", [0, 0.03], [0, 0]))
    roll = at.Marker("roll")
    at.tilt_elem(roll, 1.2)
    into, out = at.Marker("into", R1=roll.R1), at.Marker("out", R1=roll.R2)
    envelope = radint.compare(at.Lattice([into, *ring, out], energy=ring.energy)).checks[1]
    assert row(envelope, "emittance_b").radint > 10 * row(envelope, "emittance_a").radint
    assert envelope.verdict in ("agrees", "explained")


def test_threads_get_the_same_answer_and_leave_the_process_as_it_was():
    ring, before = rings.pyat_ring(steps=4), (sys.stdout, at.DConstant.XYStep)
    with ThreadPoolExecutor(3) as pool:
        first, *others = (each.checks for each in pool.map(radint.compare, [ring] * 3))
    assert others == [first, first]
    assert (sys.stdout, at.DConstant.XYStep) == before


def test_a_comparison_comes_back_from_a_spawned_process(tmp_path):
    script = mad.write(tmp_path / "ring.madx", mad.RING, mad.BEAM)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert_settled(pool.submit(radint.compare, script).result(timeout=120))


def test_a_mode_that_grows_only_in_the_other_code_is_explained():
    """Without the edge term of I4, these rectangular bends have a negative J a."""
    gap, bend = el.drift("d", 0.6), el.bend("b", 0.8, np.pi / 4, e1=np.pi / 8, e2=np.pi / 8)
    lattice = el.build([[el.quadrupole("q", 0.2, 2.0), gap, bend, gap]] * 8, 4.5e8)
    comparison = radint.compare(rings.with_rf(lattice, 4e4, 6))
    assert_settled(comparison)
    for check in comparison.checks[1::2]:
        assert row(check, "j_a").framework < 0 < row(check, "j_a").radint
        assert causes(check, "emittance_a")[-1] == "edges"
    assert comparison.advice.startswith("Use radint's")


def test_the_headline_names_the_figure_that_is_furthest_off():
    comparison = radint.compare(rings.random_ring(1))
    offs = [
        (abs(r.framework / r.radint - 1), check.name, r.label.lower())
        for check in comparison.checks
        for r in check.rows
        if r.is_main and r.quantity not in check.altered
    ]
    _, code, figure = max(offs)
    assert re.search(f"The furthest off is {code}, by .* in {figure},", comparison.advice)


def test_each_cause_has_its_row_in_the_table_and_each_row_a_cause():
    used = {cause.name for kinds in STUDIES.values() for kind in kinds for cause in kind.causes}
    assert used == study._table().keys() - {"key"}


def plant(monkeypatch, sampler, change):
    """A fault in the samples of the field, on the NumPy path."""
    right = getattr(field, sampler)
    monkeypatch.setattr(kernel, "runs", lambda: False)
    monkeypatch.setattr(field, sampler, lambda solved, *a: change(solved, right(solved, *a)))


def test_a_fault_in_a_term_that_the_code_lacks_is_not_taken_out_with_it(monkeypatch, tmp_path):
    """TWISS has no integrals for a thin ring, and EMIT has no edge term."""
    thin = "b->e1 = 0.1; use, period=ring; select, flag=makethin, slice=4; makethin, sequence=ring;"
    script = mad.write(tmp_path / "ring.madx", mad.RING, mad.BEAM, thin, mad.USE)
    assert_settled(radint.compare(script))
    plant(monkeypatch, "_at_edges", lambda _, f: replace(f, by_position=1.5 * f.by_position))
    assert radint.compare(script).advice.startswith("Trust neither")


def test_a_fault_in_magnets_that_the_code_leaves_dark_is_not_left_out(monkeypatch):
    ring = rings.pyat_ring(*(at.Corrector("c", 0.05, [0, kick]) for kick in (0.01, -0.02, 0.01)))
    assert_settled(radint.compare(ring))

    def doubled(solved, found):
        factor = 1 + (solved.line.lattice.kind[found.element] == "corrector")
        return replace(found, path=factor * found.path)

    plant(monkeypatch, "_in_magnets", doubled)
    assert radint.compare(ring).advice.startswith("Trust neither")


def test_a_copy_that_lacks_the_faulty_term_is_no_witness(monkeypatch):
    right = field._loss_by_position
    monkeypatch.setattr(kernel, "runs", lambda: False)
    monkeypatch.setattr(field, "_loss_by_position", lambda h, k, path: right(h, k.real + 0j, path))
    comparison = radint.compare(rings.with_rf(rings.random_ring(0, False), 3e5, 8))
    assert comparison.checks[3].verdict == "explained"  # MAD-X's bends have no skew gradient
    assert comparison.advice.startswith("Trust neither")


def test_a_copy_that_is_another_ring_is_marked():
    comparison = radint.compare(rings.ring(el.wiggler("w", 1.0, 0.1, 1.5)))
    assert [line[0] for line in comparison.overview_cells()[-2:]] == [
        "MAD-X TWISS **",
        "MAD-X EMIT **",
    ]
    assert "** This code cannot hold the ring exactly" in comparison.overview_note


def test_a_flat_ring_that_holds_no_beam_says_so():
    comparison = radint.compare(rings.with_rf(rings.ring(k1=0.1, kf=1.4, kd=-2.0), 3e5, 8))
    assert_settled(comparison)
    assert comparison.advice.startswith("A mode is anti-damped, so this ring holds no beam.")
