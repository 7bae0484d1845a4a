"""Lattices written out for Bmad, against Bmad's own results."""

import json

import at
import numpy as np
import pytest

import radint
from radint import elements as el
from radint.adapters.bmad import results
from radint.adapters.sources import read_source
from radint.engine.equilibrium import solve
from radint.engine.lattice.bend_models import with_complete_bends
from radint.validation.explanation import run_study
from radint.validation.methods import Methods
from radint.validation.pairing import Pairing
from radint.validation.studies.bmad import Emit6d
from support import madx as mad
from support import rings
from support.bmad import need_bmad
from support.checks import close
from support.cli import cli
from support.compared import assert_settled, causes, row
from support.lattices import MACHINE_DATA, shared

FIGURES = "i2 i3 i5a i5b emittance_a emittance_b energy_spread".split()


def shown_by_tao(text, command="show radiation_integrals"):
    need_bmad()
    output = results.run(text, [command, results._TUNES], 60)
    return results._figures(output, results._SINGLE, 1)


def beside_emit_6d(lattice, found):
    pairing = Pairing.exported("Bmad", read_source(lattice), Methods(lattice, found))
    return run_study(Emit6d(pairing), lambda _: None)


def from_madx(*changes):
    with mad.session(mad.RING, mad.BEAM, mad.USE, *changes) as madx:
        return radint.read_lattice(madx)


def test_a_coupled_ring_has_radints_integrals():
    lattice = rings.random_ring(0, distorted=False)
    theirs, found = shown_by_tao(radint.to_bmad(lattice)), radint.equilibrium(lattice)
    for name in FIGURES:
        assert theirs[name] == close(getattr(found, name), 2e-3), name  # Bmad's ten steps a magnet


@pytest.mark.parametrize("complete", [False, True])
def test_the_rests_give_bmads_bends_the_vertical_dispersion_of_the_original(complete):
    lattice = from_madx("b->k1 = -0.1; b->e1 = 0.1; cv->kick = 5e-4;", mad.NO_RF)
    lattice = with_complete_bends(lattice) if complete else lattice
    # Inside these long bends it differs, and there mode b has no other source.
    with pytest.warns(radint.RadintNotice, match="differs from the original: emittance b by -6"):
        assert "b_rest: taylor" in radint.to_bmad(lattice)
    need_bmad()
    expected = radint.equilibrium(lattice).optics().dy
    assert results.optics(lattice, 60).states.dispersion[:, 2] == close(
        expected, 0, 2e-3 * np.abs(expected).max()
    )


def test_errors_become_bmads_attributes_and_give_the_orbit():
    errors = {"dx": 1e-4, "dy": -2e-4, "roll": 1e-3, "pitch": 1e-4, "yaw": -2e-4}
    lattice = rings.ring(k2=3.0).misaligned([3, 10, 15], **errors)
    text = radint.to_bmad(lattice)
    assert (text.count("y_offset"), text.count("taylor")) == (3, 0)
    need_bmad()
    optics, orbit = radint.equilibrium(lattice).optics(), results.optics(lattice, 60).states.orbit
    for name, theirs in (("x", orbit[:, 0]), ("y", orbit[:, 2])):
        assert theirs == close(optics[name], 0, 1e-3 * np.abs(optics[name]).max())


def test_a_taper_takes_the_sawtooth_out_of_bmads_orbit():
    need_bmad()
    lattice = rings.with_rf(rings.ring(energy=5e9), 4e7, 8).replace(radiates=True)

    def largest_orbit(ring):
        command = "pipe lat_list -track_only 1@0>>*|model orbit.vec.1,orbit.vec.3"
        return np.abs(results._rows(results.run(radint.to_bmad(ring), [command], 60))).max()

    assert largest_orbit(radint.taper(lattice)) < 0.02 * largest_orbit(lattice)


def test_a_wiggler_radiates():
    bare = rings.ring(el.drift("gap", 1.0))
    lattice = radint.add_wiggler(bare, bare.s[30] + 0.5, length=0.8, period=0.1, field=2.0)
    added = 0.8 / 2 * (2.0 / lattice.particle.rigidity(lattice.energy)) ** 2
    assert shown_by_tao(radint.to_bmad(lattice))["i2"] == close(
        16 * rings.ANGLE**2 / 1.5 + added, 1e-3
    )


def test_any_name_stays_a_name():
    names = [
        "end",
        "Beam",
        "q",
        "quad",
        "1st",
        "a b\nuse, x",
        "é$;!",
        "",
        "x" * 60,
        "x" * 61,
        "ring",
    ]
    names += ["pi", "l", "k1", "sin", "patch", "group", "title"]
    lattice = rings.ring(*(el.drift(name, 0.001 * (n + 1)) for n, name in enumerate(names)))
    theirs = shown_by_tao(radint.to_bmad(lattice))
    assert theirs["tune_a"] == close(radint.equilibrium(lattice).tune_a, abs=1e-6)


def test_what_is_not_carried_is_named_in_a_warning_and_in_the_file():
    lattice = rings.ring(el.drift("lumped\nloss", 0.01))
    lattice = lattice.replace(energy_loss=1e4 * (np.arange(len(lattice)) == 30))
    with pytest.warns(radint.RadintNotice) as said:
        text = radint.to_bmad(lattice)
    assert "a lumped energy loss" in str(said[0].message)
    assert "energy loss by -" in str(said[1].message)
    assert text.startswith("! lumped loss: a lumped energy loss")


def test_the_command_writes_the_same_file(tmp_path):
    path = MACHINE_DATA / "hmba.mat"
    assert cli("export", path, "--out", tmp_path / "ebs.bmad").status == 0
    assert (tmp_path / "ebs.bmad").read_text() == radint.to_bmad(path)
    refused = cli("export", path, "--delta", "0.01", "--out", tmp_path / "other.bmad")
    assert (refused.status, "give no offset" in refused.err) == (2, True)


def test_a_comparison_has_both_of_bmads_functions():
    need_bmad()
    comparison = radint.compare(from_madx(mad.ERRORS), across=True)
    assert_settled(comparison)
    assert [check.name for check in comparison.checks[-2:]] == ["Bmad rad_int", "Bmad emit_6d"]
    assert not comparison.absent


def reference_cases():
    path = shared("reference.json").parents[1] / "bmad" / "reference.json"
    return json.loads(path.read_text())["cases"]


def ebs():
    return radint.read_lattice(MACHINE_DATA / "hmba.mat")


def sls(*more):
    return radint.read_lattice([shared(name) for name in ("sls2.madx", *more)], "2.7GeV", "ring")


def ebs_rolled():
    ring = ebs().unrolled()
    quadrupoles = ring.select("kind:quadrupole")
    return ring.tilted(quadrupoles, 1e-3 * np.sin(np.arange(len(quadrupoles)) ** 2))


WITHOUT_ORBIT = {
    "ebs": ebs,
    "ebs rolled": ebs_rolled,
    "sls2 skews": lambda: sls("sls2_skews.str"),
    "demo": radint.rings.demo,
    "moebius half": lambda: radint.rings.moebius_racetrack(0.5),
    "demo solenoid": lambda: radint.insert(radint.rings.demo(), el.solenoid("s", 0.4, 0.5), 0.375),
}


@pytest.mark.parametrize("case", WITHOUT_ORBIT)
def test_radint_and_its_export_meet_bmads_recorded_integrals(case):
    """The record comes from lattice files that were written independently of ``to_bmad``."""
    expected, lattice = reference_cases()[case]["bmad"]["rad_int fine"], WITHOUT_ORBIT[case]()
    found = radint.equilibrium(lattice, method="integrals")
    need_bmad()
    again = results.rad_int(lattice, 120, 4)
    for name in FIGURES:
        floor = 1e-7 * expected[name[:-1] + "a"] if name.endswith("b") else 0.0
        assert getattr(found, name) == close(expected[name], 1e-3, floor), name
        assert again[name] == close(expected[name], 1e-3, floor), name


def test_with_radints_bends_bmad_has_the_emittance_b_of_a_vertical_orbit():
    need_bmad()
    lattice = sls("sls2_corrector.str")
    check = beside_emit_6d(lattice, radint.equilibrium(lattice))
    assert row(check, "emittance_b").verdict == "agrees"  # Bmad's own bends give 23 % more
    assert set(causes(check)) <= {"first-order", "sliced"}


def test_emit_6d_damps_too_little_where_a_turn_loses_much():
    need_bmad()
    lattice = rings.with_rf(rings.ring(energy=5e9), 4e7, 8)
    check = beside_emit_6d(lattice, solve(lattice))
    assert check.verdict == "explained"
    assert "first-order" in causes(check, "tau_e")


def test_emit_6d_needs_slices_also_in_quadrupoles_that_hardly_radiate():
    need_bmad()
    ring = at.load_lattice(str(MACHINE_DATA / "hmba.mat"))
    for number, quadrupole in enumerate(ring[at.Quadrupole]):
        at.shift_elem(quadrupole, 1e-4 * np.sin(number**2))
    lattice = radint.read_lattice(ring)
    check = beside_emit_6d(lattice, solve(lattice))
    assert check.verdict == "explained"
    assert "sliced" in causes(check, "j_a")


def test_the_cavities_hold_the_momentum_offset_of_the_source():
    need_bmad()
    text = radint.to_bmad(rings.with_rf(rings.ring(), 3e5, 8).replace(delta=0.004))
    command = "pipe lat_list 1@0>>end|model orbit.vec.5,orbit.vec.6"
    assert results._rows(results.run(text, [command], 60))[0][1] == close(0.004, 1e-3)
