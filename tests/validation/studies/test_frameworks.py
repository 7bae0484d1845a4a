"""The known differences between the codes, each closed by its own computation."""

import at
import pytest

import radint
from support import madx as mad
from support import rings
from support.checks import close
from support.lattices import reference, shared


def row(check, quantity):
    [found] = [row for row in check.rows if row.quantity == quantity]
    return found


def experiments(check):
    return {experiment.key for experiment in check.experiments}


def test_the_177_pm_of_emit_come_from_its_kickers(tmp_path):
    cavity = mad.write(
        tmp_path / "rf.madx",
        "rf: rfcavity, volt=1.44, harmon=480, lag=0.4;",
        "seqedit, sequence=ring; install, element=rf, at=0; endedit;",
    )
    files = [shared("sls2.madx"), shared("sls2_skews.str"), cavity]
    twiss, emit = radint.compare(files, "2.7GeV").checks
    assert (twiss.verdict, emit.verdict) == ("explained", "explained")
    vertical = row(emit, "emittance_b")
    after = vertical.steps[-1].framework if vertical.steps else vertical.framework
    assert after == close(reference("sls2 skews")["emittance_b"], 0.01)
    # What EMIT gives without that step is unset memory, and may by chance be right.
    assert [step.experiment.key for step in vertical.steps] in ([], ["kickers"])
    assert row(twiss, "i1").framework == close(1.057 * reference("sls2 skews")["i1"], 1e-3)
    assert row(twiss, "i1").steps[-1].experiment.key == "formula"


@pytest.mark.parametrize("delta", [-0.005, 0.005])
def test_emit_off_energy(delta):
    with mad.session(mad.RING, mad.BEAM, mad.USE, "ksq = 0.02;") as madx:
        comparison = radint.compare(madx, delta=delta, curvature_terms=True)
        on_energy = radint.equilibrium(madx)
    emit = comparison.checks[1]
    assert comparison.verdict == emit.verdict == "explained"
    damping = row(emit, "j_a")
    assert abs(damping.radint - on_energy.j_a) > 0.05
    assert damping.steps[-1].framework == close(damping.radint, abs=2e-3)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("select, flag=makethin, slice=2; makethin, sequence=ring;" + mad.USE, "thin"),
        ("sol: solenoid, l=0.3, ks=0.3; more: line=(ring, sol); use, period=more;", "solenoids"),
        ("b->tilt = 0.3;", "tilts"),
        (mad.ERRORS, "sliced"),
    ],
    ids=["thin", "solenoid", "tilted", "errors"],
)
def test_what_emit_gets_wrong(change, cause):
    with mad.session(mad.RING, mad.BEAM, mad.USE, change) as madx:
        comparison = radint.compare(madx)
    assert comparison.verdict == "explained"
    assert cause in experiments(comparison.checks[1])


def test_a_table_is_compared_with_its_header():
    with mad.session(mad.RING, mad.BEAM, mad.USE, mad.NO_RF) as madx:
        table = madx.twiss(chrom=True)
        [check] = radint.compare(table).checks
        assert row(check, "i5a").framework == table.summary.synch_5
    assert check.verdict == "explained"


def test_across_gives_three_answers_and_names_what_is_not_carried():
    ring = rings.pyat_ring(at.Wiggler("damper", 1.0, 0.05, 1.5, Nstep=20))
    comparison = radint.compare(ring, across=True)
    assert [check.code for check in comparison.checks][2:] == [
        "exported to MAD-X TWISS",
        "exported to MAD-X EMIT",
    ]
    assert {check.verdict for check in comparison.checks} <= {"agrees", "explained"}
    assert "not carried over: damper" in comparison.checks[3].notes[-1]


def test_across_from_madx_with_errors():
    with mad.session(mad.RING, mad.BEAM, mad.USE, mad.ERRORS) as madx:
        envelope = radint.compare(madx, across=True).checks[3]
    assert envelope.code == "exported to pyAT ohmi_envelope"
    assert row(envelope, "emittance_b").verdict == "agrees"


def test_a_strongly_coupled_ring_with_an_orbit_in_both_frameworks():
    lattice = rings.random_ring(0)
    assert [check.verdict for check in radint.compare(lattice).checks] == ["explained"] * 4


def test_twiss_counts_a_misaligned_bend_three_times():
    errors = "select, flag=error, class=sbend; ealign, dpsi:=2e-4*gauss();"
    with mad.session(mad.RING, mad.BEAM, mad.USE, errors) as madx:
        twiss = radint.compare(madx).checks[0]
    assert row(twiss, "i2").framework == close(3 * row(twiss, "i2").radint, 1e-4)
    assert twiss.verdict == "explained"


def test_a_range_in_use_is_what_emit_runs():
    with mad.session(mad.RING, mad.BEAM, mad.NO_RF, "use, period=ring, range=#s/d2[8];") as madx:
        emit = radint.compare(madx, periodicity=2).checks[1]
    assert [row(emit, name).verdict for name in ("tune_a", "energy_loss")] == ["agrees"] * 2


def test_a_table_is_compared_at_the_offset_that_its_cavity_set():
    with mad.session(mad.RING, mad.BEAM, mad.USE, "ch->kick = 2e-4;") as madx:
        table = madx.twiss()
        comparison = radint.compare(table)
        assert comparison.equilibrium.delta == close(table.pt[0])
    assert comparison.verdict != "unexplained"
