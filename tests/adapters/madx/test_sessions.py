"""Live cpymad sessions."""

import at
import numpy as np
import pytest
import tfs

import radint
from radint.adapters.madx.tables.twiss_table import SELECT_LINE
from support import madx as mad
from support import rings
from support.checks import assert_same_ring, close, codes, notice
from support.lattices import assert_matches_reference, reference, shared

CASES = ["sls2", "sls2 skews", "sls2 corrector", "clic dr", "lep", "fcc-ee z"]


@pytest.fixture
def madx():
    with mad.session(mad.RING, mad.BEAM, mad.USE) as running:
        yield running


@pytest.mark.parametrize("case", CASES)
def test_reference_values_by_each_route(case, tmp_path):
    given = reference(case)
    files, energy = [shared(name) for name in given["files"]], given["energy"]
    model = {"curvature_terms": given.get("curvature_terms"), "delta": given["delta"]}
    assert_matches_reference(radint.equilibrium(files, energy, given["sequence"], **model), case)
    calls = [f'call, file="{path}";' for path in files]
    beam = f"beam, particle=positron, energy={energy / 1e9};"
    with mad.session(beam, *calls, beam, f"use, sequence={given['sequence']};") as madx:
        assert_matches_reference(radint.equilibrium(madx, **model), case)
        if curved := given.get("with_curvature_terms"):
            found = radint.equilibrium(madx)
            assert found.emittance_b == close(curved["emittance_b"], curved["tolerance"])
            assert found.j_b == close(curved["j_b"], abs=curved["tolerance"])
        assert madx.input(f'{SELECT_LINE} twiss, file="{tmp_path}/twiss.tfs";')
    assert_matches_reference(radint.equilibrium(tmp_path / "twiss.tfs", **model), case)


def state(madx, folder):
    """All of a session that a user could see change."""
    madx.input(f'esave, file="{folder}/errors"; write, table=twiss, file="{folder}/twiss";')
    written = [
        [line for line in (folder / name).read_text().splitlines() if not line.startswith("@ TIME")]
        for name in ("errors", "twiss")
    ]
    tables = dict.fromkeys(madx.table)
    for name in ("summ", "survey"):
        tables[name] = {column: values.tolist() for column, values in madx.table[name].items()}
    return repr((written, tables, madx.beam, madx.options, dict(madx.globals), madx.sequence()))


def test_the_session_is_the_same_afterwards(with_and_without_fork, madx, tmp_path):
    madx.input(
        f"{mad.ERRORS} other: line=(8*cell); select, flag=error, pattern=qf; option, -warn;"
        "select, flag=twiss, class=monitor, column=name, betx; twiss; survey, x0=3;"
    )
    before = state(madx, tmp_path)
    radint.equilibrium(madx, "3 GeV")
    if with_and_without_fork:
        radint.equilibrium(madx, sequence="other")
    checks = radint.compare(madx).checks
    assert [check.verdict in ("agrees", "explained") for check in checks] == [True, True]
    radint.scan(madx, "kf", [1.7, 1.75])
    assert state(madx, tmp_path) == before


def test_knobs_are_read_as_they_stand(madx):
    madx.input(mad.NO_RF)
    for strength in (1.7, 1.9):
        madx.globals.kf = strength
        found, summary = radint.equilibrium(madx), madx.twiss().summary
        assert [found.tune_a, found.tune_b] == close([summary.q1, summary.q2])
        assert found.momentum_compaction == close(summary.alfa, 1e-7)


@pytest.mark.parametrize("own_names", [False, True])
def test_errors_and_the_kicks_of_correct_give_the_closed_orbit(madx, own_names):
    if own_names:
        steerers = "".join(f"h{n}: hkicker; v{n}: vkicker; k{n}: kicker;" for n in range(8))
        cells = ", ".join(f"h{n}, v{n}, cell, k{n}" for n in range(8))
        madx.input(f"{steerers} ring: line=(skew, {cells}); {mad.USE}")
    madx.input(mad.NO_RF + mad.ERRORS + "twiss;")
    uncorrected = np.abs(radint.equilibrium(madx).optics().y).max()
    assert madx.input("correct, plane=x, mode=svd; correct, plane=y, mode=svd;")
    optics, theirs = radint.equilibrium(madx, curvature_terms=True).optics(), madx.twiss()
    assert np.abs(optics.y).max() < uncorrected / 2
    for ours, column in (("x", "x"), ("y", "y"), ("dx", "dx"), ("dy", "dy"), ("beta_a", "betx")):
        expected = theirs[column]
        assert optics[ours][1:] == close(expected, abs=2e-4 * np.abs(expected).max()), ours


def test_one_ring_written_for_each_framework(madx):
    ring = rings.pyat_ring(at.ThinMultipole("skew", [0, 0.02], [0, 0]))
    madx.input("ksq = 0.02; eoption, add=true; b->e1 = 0.05; b->e2 = 0.02;")
    for bend in ring["b"]:
        bend.EntranceAngle, bend.ExitAngle = 0.05, 0.02
    random = np.random.default_rng(0)
    for name in ("qf", "qd", "sf", "b"):
        for number, magnet in enumerate(ring[name], 1):
            dx, dy, roll, dk1l = random.normal(0, [1e-4, 1e-4, 1e-3, 1e-3 * (name != "sf")])
            madx.input(
                f"select, flag=error, clear; select, flag=error, range={name}[{number}];"
                f"ealign, dx={dx}, dy={dy}, dpsi={roll}; efcomp, dkn={{0, {dk1l}}};"
            )
            at.transform_elem(magnet, dx, dy, tilt=roll, reference=at.ReferencePoint.ENTRANCE)
            magnet.PolynomB[1] += dk1l / magnet.Length
    from_madx, from_pyat = (
        radint.equilibrium(madx, delta=0.0, curvature_terms=False, method="integrals"),
        radint.equilibrium(ring, curvature_terms=False, method="integrals"),
    )
    assert from_madx.emittance_b > 1e-3 * from_madx.emittance_a
    # The frameworks place a rolled bend alike but for the square of the roll, up to 1e-5.
    assert_same_ring(from_madx, from_pyat, 1e-5)
    assert from_madx.bunch_length == close(from_pyat.bunch_length, 1e-6)


def test_a_reflected_line_is_the_line_backwards(madx):
    madx.input("back: line=(-ring);")
    assert_same_ring(radint.equilibrium(madx, sequence="back"), radint.equilibrium(madx))


def test_a_thin_ring_converges_to_the_thick_one():
    def thin(slices):
        with mad.session(mad.RING, mad.BEAM, "ksq = 0.02; b->e1 = 0.05;", mad.USE) as madx:
            thick = radint.equilibrium(madx)
            madx.input(f"select, flag=makethin, slice={slices}; makethin, sequence=ring;" + mad.USE)
            found = radint.equilibrium(madx)
        names = ("emittance_a", "emittance_b", "j_a", "energy_loss")
        return np.array([getattr(found, name) / getattr(thick, name) - 1 for name in names])

    coarse, fine = thin(8), thin(32)
    assert np.abs(fine).max() < min(1e-3, np.abs(coarse).max() / 8)


def test_a_cell_takes_a_periodicity(madx):
    whole = radint.equilibrium(madx)
    assert_same_ring(radint.equilibrium(madx, sequence="cell", periodicity=8), whole)
    assert "45 degrees" in notice(radint.equilibrium(madx, sequence="cell"), "total-bend")


def test_the_default_energy_is_never_used_silently():
    with mad.session(mad.RING, "beam;", mad.USE) as madx:
        with pytest.raises(radint.InputError, match="no energy is given"):
            radint.equilibrium(madx)
        assert radint.equilibrium(madx, "1 GeV").energy == 1e9


def test_forward_from_a_beta0(with_and_without_fork, madx):
    madx.input(f"{mad.NO_RF} ksq = 0.05; cv->kick = 1e-5; savebeta, label=here, place=#s; twiss;")
    found, periodic = (
        call(madx, *first, curvature_terms=True)
        for call, first in ((radint.forward, ["here"]), (radint.equilibrium, []))
    )
    for name in ("i1", "i4a", "i4b", "i5a", "i5b"):
        assert getattr(found, name) == close(getattr(periodic, name), 1e-5), name


def test_results_go_back_as_variables_and_as_a_table(madx, tmp_path):
    madx.input("ksq = 0.02;")
    found = radint.equilibrium(madx)
    radint.to_madx(found, madx)
    assert madx.eval("radint_emittance_b") == close(found.emittance_b)
    assert madx.eval("radint_energy") == close(1.5)
    radint.save(found, tmp_path / "radint.tfs")
    assert madx.input(f'readtable, file="{tmp_path}/radint.tfs", table=ours;')
    assert madx.table.ours.i5b.sum() == close(found.i5b)
    assert tfs.read(tmp_path / "radint.tfs").headers["EMITTANCE_A"] == close(found.emittance_a)
    assert madx.eval("table(ours, skew, beta_a)") == close(
        found.optics().beta_a[found.lattice.select("skew")[0] + 1]
    )


def test_a_taper_is_left_out_with_the_sawtooth_that_it_cancels():
    line = "qf{0}: qf; qd{0}: qd; a{0}: b; b{0}: b;"
    line += "c{0}: line=(qf{0}, d1, a{0}, d2, qd{0}, d1, b{0}, d2);"
    cells = "".join(line.format(f"_{n}") for n in range(8))
    ring = f"ring: line=(rf, {', '.join(f'c_{n}' for n in range(8))}); rf->volt = 20;"
    with mad.session(mad.RING, cells, ring, "beam, energy=4, radiate;", mad.USE) as madx:
        plain = radint.equilibrium(madx, method="integrals")
        madx.input("rf->lag = 0.452; twiss, tapering;")
        found, comparison = radint.equilibrium(madx, method="integrals"), radint.compare(madx)
    assert "tapered" in codes(found)
    assert comparison.equilibrium.method_reason == "the source radiates and is tapered"
    assert_same_ring(found, plain)
    assert {check.verdict for check in comparison.checks} <= {"agrees", "explained"}
