"""The known differences to MAD-X, each closed by its own computation."""

import pytest

import radint
from support import madx as mad
from support.checks import close
from support.compared import assert_settled, causes, experiment, row
from support.lattices import reference, shared

SAWTOOTH = """
qf: quadrupole, l=2, k1=0.031; qd: quadrupole, l=2, k1=-0.028; d: drift, l=1; free: drift, l=22;
b: sbend, l=20, angle=pi/24; rf: rfcavity, volt=2400, harmon=50, lag=0.5;
arc: line=(qf, d, b, d, qd, d, b, d); straight: line=(qf, free, qd, free);
ring: line=(rf, 24*straight, 24*arc); beam, particle=electron, energy=41;
"""


def compared(*changes, **options):
    with mad.session(mad.RING, mad.BEAM, mad.USE, *changes) as madx:
        return radint.compare(madx, **options)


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
    assert causes(emit, "emittance_b") in ([], ["kickers"])
    assert row(twiss, "i1").framework == close(1.057 * reference("sls2 skews")["i1"], 1e-3)
    assert causes(twiss, "i1")[-1] == "formula"


def test_emit_off_energy():
    comparison = compared("ksq = 0.02;", delta=0.01)
    assert_settled(comparison)
    assert {"no-deltap", "arc"} <= set(causes(comparison.checks[1], "emittance_a"))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("select, flag=makethin, slice=2; makethin, sequence=ring;" + mad.USE, "thin"),
        (
            "sol: solenoid, l=0.3, ks=0.3, xtilt=0.01; more: line=(ring, sol); use, period=more;",
            "solenoids",
        ),
        (
            "sol: solenoid, l=0.3, ks=0.3; more: line=(ring, sol); use, period=more;"
            "select, flag=error, class=solenoid; ealign, dtheta=0.03;",
            "solenoids",
        ),
        ("b->tilt = pi / 2; kf = -1.8; kd = 1.3;", "tilts"),
        ("b->k1s = 0.003;", "no-skew"),
    ],
    ids=["thin", "tilted solenoid", "yawed solenoid", "vertical", "skew"],
)
def test_what_emit_gets_wrong(change, cause):
    comparison = compared(change)
    assert_settled(comparison)
    assert cause in causes(comparison.checks[1])


def test_long_bends_are_sliced_until_the_figure_settles():
    ring = """
    bf: sbend, l=0.3, k1=4, angle=0.05*pi/6; bd: sbend, l=2.5, k1=-0.45, angle=0.95*pi/6;
    d: drift, l=0.3; rf: rfcavity, volt=0.5, harmon=10, lag=0.5;
    cell: line=(bf, d, bd, d); ring: line=(rf, 12*cell); beam, particle=electron, energy=1.2;
    """
    with mad.session(ring, mad.USE) as madx:
        emittance = row(radint.compare(madx).checks[1], "emittance_a")
    assert emittance.framework < 0.6 * emittance.radint
    assert emittance.steps[-1].framework == close(emittance.radint, 1e-3)
    assert "a measured order of" in emittance.steps[-1].experiment.trust


def test_a_strong_sawtooth_is_held_against_the_envelope():
    with mad.session(SAWTOOTH, mad.USE) as madx:
        comparison = radint.compare(madx)
    assert_settled(comparison)
    emit = comparison.checks[1]
    assert row(emit, "emittance_a").framework == close(row(emit, "emittance_a").radint, 0.01)
    assert comparison.advice.startswith("Use radint's envelope")
    assert experiment(emit, "weak").favours == "neither"


@pytest.mark.parametrize("rbarc", ["true", "false"])
def test_a_table_is_compared_with_its_header_whatever_the_length_of_an_rbend(rbarc):
    ring = mad.RING.replace("b: sbend", "b: rbend")
    with mad.session(f"option, rbarc={rbarc};", ring, mad.BEAM, mad.USE, mad.NO_RF) as madx:
        table = madx.twiss(chrom=True)
        [check] = radint.compare(table).checks
        assert row(check, "i5a").framework == table.summary.synch_5
    assert check.verdict == "explained"


def test_twiss_counts_a_misaligned_bend_three_times():
    twiss = compared("select, flag=error, class=sbend; ealign, dpsi:=2e-4*gauss();").checks[0]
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
