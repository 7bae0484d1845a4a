"""Tapering a ring, and finding a taper however it is written."""

import numpy as np
import pytest

import radint
from radint import elements as el
from radint.engine.equilibrium import solve
from radint.engine.particle import SPEED_OF_LIGHT
from radint.engine.radiation.taper import taper
from radint.engine.radiation.written_taper import without_taper
from support import madx, rings
from support.checks import assert_same_ring, close, codes, notice
from support.envelopes import envelope, radiating

#: It loses 0.5 % a turn, and has a slow synchrotron motion.
FLAT = rings.with_rf(rings.ring(k2=3.0, energy=6e9), 3.2e7, 1)
DISTORTED = rings.with_rf(rings.random_ring(1).replace(energy=5e9), 1.6e7, 1)


def in_strengths(lattice, bends_only=False):
    """The same fields with no ``field_scale`` and no mark."""
    scale = np.where(bends_only & (lattice.angle == 0), 1.0, lattice.field_scale)
    multipoles = lattice.multipoles * scale[:, None]
    multipoles[:, 0] += (scale - 1) * lattice.angle
    return lattice.replace(multipoles=multipoles, field_scale=np.ones(len(scale)), notices=())


def with_errors(lattice, size):
    errors = np.random.default_rng(5).normal(0, size, len(lattice))
    return lattice.replace(field_scale=lattice.field_scale * (1 + errors))


@pytest.mark.parametrize("lattice", [FLAT, DISTORTED], ids=["flat", "distorted"])
@pytest.mark.parametrize("offset", [{}, {"delta": 1e-3}, {"path_change": 2e-3}], ids=str)
def test_the_taper_restores_the_orbit_and_the_optics(lattice, offset):
    ideal = solve(lattice, **offset)
    before, after = (envelope(ring, **offset) for ring in (lattice, taper(lattice, **offset)))
    misses = [np.abs(found.optics().x - ideal.optics().x).max() for found in (before, after)]
    # One factor cannot follow the energy inside a bend, which here takes 1/16 of the loss.
    assert misses[1] < 0.01 * misses[0]
    assert after.emittance_a == close(ideal.emittance_a, 5e-3)
    assert not {"taper", "tapered"} & set(codes(after))


def test_the_taper_is_pyats():
    """pyAT's tracking shifts all its factors by an amount that falls with the steps."""
    ring = radiating(rings.pyat_ring(energy=6e9, voltage=6e7, steps=200))
    ours = taper(radint.read_lattice(ring)).field_scale
    ring.tapering(niter=2)
    assert ours == close([getattr(element, "FieldScaling", 1.0) for element in ring], 0, 2e-5)


def test_tapering_twice_is_tapering_once():
    once = taper(FLAT)
    for tapered in (once, in_strengths(once)):
        again = envelope(taper(tapered))
        assert again.emittance_a == close(envelope(once).emittance_a, 1e-4)
        assert np.abs(again.optics().x).max() < 2e-5


def test_a_taper_needs_rf():
    with pytest.raises(radint.InputError, match="no RF cavity"):
        taper(rings.ring())


@pytest.mark.parametrize("lattice", [FLAT, DISTORTED], ids=["flat", "distorted"])
@pytest.mark.parametrize(("written", "rel"), [(lambda ring: ring, 1e-9), (in_strengths, 1e-4)])
def test_the_integrals_take_the_taper_out(lattice, written, rel):
    found = solve(written(taper(lattice)))
    assert_same_ring(found, solve(lattice), rel)
    assert "tapered" in codes(found)
    assert not {"sawtooth", "part-tapered", "taper"} & set(codes(found))


@pytest.mark.parametrize("cavities", [1, 2])
def test_a_period_of_two_bends_is_tapered_too(cavities):
    cell, cavity = rings.fodo(k2=3.0), el.cavity("rf", 8e6, SPEED_OF_LIGHT / 5.4)
    line = [cavity, cell[:5], [cavity] * (cavities - 1), cell[5:]]
    period = el.build(line, 6e9).replace(periodicity=8)
    found = solve(taper(period))
    assert_same_ring(found, solve(period), 1e-6)
    assert "tapered" in codes(found)


@pytest.mark.parametrize("written", [lambda ring: ring, in_strengths], ids=["scale", "strengths"])
def test_a_taper_below_transition_with_cavities_out_of_phase(written):
    """On the other side of the RF wave, they share the loss in another way."""
    shortcut = np.eye(6)
    shortcut[5, 4] = -20.0
    second = el.cavity("second", 3e6, SPEED_OF_LIGHT / 43.2, phase=1.0)
    ring = rings.with_rf(rings.ring(second, el.linear_map("r56", shortcut), energy=3e9), 3e6, 1)
    expected = solve(ring)
    assert expected.momentum_compaction < 0
    assert_same_ring(solve(written(taper(ring))), expected, 1e-4)


@pytest.mark.parametrize("size", [1e-5, 3e-4])
@pytest.mark.parametrize("written", [lambda ring: ring, in_strengths], ids=["scale", "strengths"])
def test_field_errors_on_top_of_a_taper_stay(size, written):
    expected, found = (solve(written(with_errors(ring, size))) for ring in (FLAT, taper(FLAT)))
    assert notice(found, "tapered").endswith("the field errors beside it stay")
    orbit = expected.optics().x
    # The sawtooth that is taken out is that of the ring with its errors, whose losses they change.
    assert found.optics().x == close(orbit, 0, 1e-7 + 0.01 * size)
    assert np.abs(orbit).max() > 2 * size


def test_errors_of_the_quadrupoles_stay_beside_a_bare_taper_of_the_bends():
    errors = np.where(FLAT.kind == "quadrupole", with_errors(FLAT, 1e-3).field_scale, 1.0)
    tapered = taper(FLAT)
    found = solve(tapered.replace(field_scale=tapered.field_scale * errors))
    assert found.lattice.field_scale == close(errors, 0, 5e-6)


@pytest.mark.parametrize("size", [1e-4, 1e-3])
def test_random_errors_and_a_steep_ramp_are_no_taper(size):
    ramp = 1 + 30 * size * np.linspace(1, -1, len(FLAT))
    for lattice in (with_errors(FLAT, size), FLAT.replace(field_scale=ramp, energy=2e9)):
        for written in (lattice, in_strengths(lattice)):
            found = solve(written)
            assert found.lattice is written
            assert "tapered" not in codes(found)


def test_magnets_that_a_taper_leaves_out_are_named():
    found = solve(in_strengths(taper(FLAT), bends_only=True))
    assert_same_ring(found, solve(FLAT))
    assert notice(found, "part-tapered").startswith("qf, qd: not tapered")


@pytest.mark.parametrize("size", [1e-6, 3e-4])
@pytest.mark.parametrize("written", [lambda ring: ring, in_strengths], ids=["scale", "strengths"])
def test_errors_of_untapered_quadrupoles_are_not_taken_for_the_taper(size, written):
    errors = np.where(FLAT.kind == "quadrupole", with_errors(FLAT, size).field_scale, 1.0)
    tapered = FLAT.replace(field_scale=np.where(FLAT.angle != 0, taper(FLAT).field_scale, errors))
    found = solve(written(tapered))
    assert_same_ring(found, solve(FLAT.replace(field_scale=errors)))
    assert notice(found, "part-tapered").startswith("qf, qd: not tapered")


def test_lone_magnets_among_untapered_families_are_untapered_too():
    lone = el.quadrupole("lone", 0.1, 0.5), el.corrector("steerer", 1e-4, 1e-4)
    ring = rings.with_rf(rings.ring(*lone, energy=6e9), 3.2e7, 1)
    assert_same_ring(solve(in_strengths(taper(ring), bends_only=True)), solve(ring))


def test_a_taper_for_another_energy_is_named():
    found = solve(taper(FLAT).replace(energy=3e9))
    assert notice(found, "part-tapered").startswith("the taper is 8")


def test_half_a_taper_in_the_strengths_is_taken_out_and_named():
    half = FLAT.replace(field_scale=(1 + taper(FLAT).field_scale) / 2)
    found = solve(in_strengths(half))
    assert_same_ring(found, solve(FLAT), 1e-4)
    assert notice(found, "part-tapered").startswith("the taper is 0.5")


def test_the_envelope_of_a_lattice_that_lost_its_taper_claims_none():
    found = envelope(solve(taper(FLAT)).lattice)
    assert "tapered" not in codes(found)
    assert found.emittance_a == close(envelope(FLAT).emittance_a)


def test_an_offset_counts_from_the_mean_of_a_taper():
    tapered = taper(FLAT)
    raised = tapered.replace(
        field_scale=np.where(FLAT.kind == "drift", 1, 1.002) * tapered.field_scale
    )
    found, at_design_energy = envelope(raised), solve(raised)
    assert found.j_a == close(at_design_energy.j_a, 0, 2e-3)
    assert found.delta == close(0.002, 1e-2)
    assert "its mean of +0.002" in notice(at_design_energy, "tapered")


@pytest.mark.parametrize("bends_only", [False, True])
@pytest.mark.parametrize("written", [lambda ring: ring, in_strengths], ids=["scale", "strengths"])
def test_a_common_field_error_beyond_the_sawtooth_stays(written, bends_only):
    """pyAT's ``tapering`` leaves one in a ring whose RF sets an offset."""
    chosen = FLAT.angle != 0 if bends_only else FLAT.kind != "drift"
    raised = FLAT.replace(field_scale=np.where(chosen, 1.01, 1.0), path_change=0.0)
    scale = np.where(chosen, taper(FLAT).field_scale, 1.0) * raised.field_scale
    found = solve(written(raised.replace(field_scale=scale)))
    assert found.delta == close(0.01, 1e-4)  # the design path takes that momentum
    assert_same_ring(found, solve(written(raised)), 1e-4)
    assert "+0.01 that their fields have in common stays" in notice(found, "tapered")


def test_a_pyat_taper_in_polynom_b():
    ring = radiating(rings.pyat_ring(energy=6e9, voltage=4e7))
    plain = radint.equilibrium(ring, delta=0)
    ring.tapering(niter=2)
    for magnet in ring:
        if (scale := vars(magnet).pop("FieldScaling", 1.0)) != 1:
            magnet.PolynomB = magnet.PolynomB * scale
            magnet.PolynomB[0] += (scale - 1) * getattr(magnet, "BendingAngle", 0.0) / magnet.Length
    found = radint.equilibrium(ring, delta=0)
    assert_same_ring(found, plain, 2e-4)  # pyAT's steps leave the quadrupoles 2.5e-5 off the bends
    assert notice(found, "tapered").startswith("the bends' dipole field follows")


@pytest.fixture(scope="module")
def madx_rings():
    """A ring of MAD-X: plain, with its own taper in KTAP, and with that moved into K0 and K1."""
    line = "qf{0}: qf; qd{0}: qd; a{0}: b; b{0}: b;"
    line += "c{0}: line=(qf{0}, d1, a{0}, d2, qd{0}, d1, b{0}, d2);"
    cells = "".join(line.format(f"_{n}") for n in range(8))
    ring = f"ring: line=(rf, {', '.join(f'c_{n}' for n in range(8))}); rf->volt = 20;"
    faces = "b->e1 = 0.05; b->e2 = 0.05;"
    with madx.session(
        madx.RING, faces, cells, ring, "beam, energy=4, radiate;", madx.USE
    ) as session:
        found = {"plain": radint.read_lattice(session)}
        session.input("rf->lag = 0.452; twiss, tapering;")
        found["KTAP"] = radint.read_lattice(session)
        for name in (f"{stem}_{n}" for n in range(8) for stem in ("qf", "qd", "a", "b")):
            magnet = session.elements[name]
            attribute, value = ("k1", magnet.k1) if name[0] == "q" else ("k0", magnet.angle / 1.5)
            session.input(f"{name}->{attribute} = {value * (1 + magnet.ktap)!r}; {name}->ktap = 0;")
        found["K0"] = radint.read_lattice(session)
    return found


@pytest.mark.parametrize("attribute", ["KTAP", "K0"])
def test_a_madx_taper_counts_in_the_envelope_and_not_in_the_integrals(madx_rings, attribute):
    plain, tapered = madx_rings["plain"], madx_rings[attribute]
    found = solve(tapered)
    assert_same_ring(found, solve(plain), 2e-5)
    assert [code for code in codes(found) if "taper" in code] == ["tapered"]
    assert np.abs(envelope(tapered).optics().x).max() < 0.02 * envelope(plain).optics().x.max()


def test_the_errors_of_sliced_bends_are_no_taper():
    """The slices of a bend share its error, so they are not so many witnesses."""
    bend = [el.bend("b", 1.2 / 20, np.pi / 160)] * 20
    gap = el.drift("d", 0.4)
    cell = [el.quadrupole("qf", 0.3, 1.95), gap, bend, gap, el.quadrupole("qd", 0.3, -1.4), gap]
    ring = el.build([[*cell, bend, gap] * 8, el.cavity("rf", 2e6, 5e8)], 1.5e9)
    for errors in np.random.default_rng(0).normal(0, 2e-4, (30, 16)):
        scale = np.ones(len(ring))
        scale[ring.select("b")] += np.repeat(errors, 20)
        machine = ring.replace(field_scale=scale)
        assert without_taper(machine) is machine
