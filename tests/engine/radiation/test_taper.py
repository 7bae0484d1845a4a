"""Tapering a ring, and finding a taper however it is written."""

import numpy as np
import pytest

import radint
from radint import elements as el
from radint.engine.equilibrium import solve
from radint.engine.particle import SPEED_OF_LIGHT
from radint.engine.radiation.taper import taper
from radint.engine.radiation.written_taper import marked, without_taper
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
    return lattice.replace(multipoles=multipoles, field_scale=np.ones(len(scale)))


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
    """pyAT's tracking shifts all its factors by 4e-3 over its number of steps."""
    ring = radiating(rings.pyat_ring(energy=6e9, voltage=6e7, steps=500))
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
def test_the_integrals_take_a_marked_taper_out_at_any_energy(lattice):
    for energy in (lattice.energy, 3e9):
        found = solve(taper(lattice).replace(energy=energy))
        assert_same_ring(found, solve(lattice.replace(energy=energy)))
        assert "tapered" in codes(found)
    assert "sawtooth" in codes(found)  # the taper is eight times too large at 3 GeV


@pytest.mark.parametrize("lattice", [FLAT, DISTORTED], ids=["flat", "distorted"])
def test_the_integrals_take_out_a_taper_of_the_true_size(lattice):
    found = solve(in_strengths(taper(lattice)))
    # As a dipole error, a taper of 0.25 % does not reach the focusing of the bends.
    assert_same_ring(found, solve(lattice), 2.5e-3)
    assert "tapered" in codes(found)


def test_a_mark_goes_with_the_fields_that_it_marks():
    untapered = taper(FLAT).replace(field_scale=FLAT.field_scale)
    assert_same_ring(solve(untapered), solve(FLAT))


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
    """Their mean cannot be told from the taper's, and moves no orbit of a given length."""
    expected, found = (
        solve(written(with_errors(ring, size)), path_change=0.0) for ring in (FLAT, taper(FLAT))
    )
    assert "tapered" in codes(found)
    orbit = expected.optics().x
    # Errors and taper multiply: the orbit is off by its own size times the sawtooth of 0.5 %.
    assert found.optics().x == close(orbit, 0, 1e-7 + 0.005 * np.abs(orbit).max())
    assert np.abs(orbit).max() > 2 * size


@pytest.mark.parametrize("marked", [True, False])
def test_a_study_keeps_the_taper_under_errors_that_hide_it(marked):
    tapered, errors = taper(FLAT), radint.Errors("b", strength=3e-3)
    found, expected = (
        radint.error_study(ring, errors, 2, method="integrals", workers=1).table.orbit_x
        for ring in (tapered if marked else tapered.replace(taper=None), FLAT)
    )
    assert found == close(expected, 1e-3)


@pytest.mark.parametrize("size", [1e-4, 1e-3])
def test_random_errors_and_a_steep_ramp_are_no_taper(size):
    ramp = 1 + 30 * size * np.linspace(1, -1, len(FLAT))
    for lattice in (with_errors(FLAT, size), FLAT.replace(field_scale=ramp, energy=2e9)):
        for written in (lattice, in_strengths(lattice)):
            found = solve(written)
            assert found.lattice is written
            assert "tapered" not in codes(found)


@pytest.mark.parametrize("size", [0.5, 2.0, 50.0])
def test_the_sawtooths_shape_at_another_size_is_a_field_error(size):
    lattice = FLAT.replace(field_scale=1 + size * (taper(FLAT).field_scale - 1) / 8, energy=3e9)
    assert solve(lattice).lattice is lattice


def in_circuits(lattice, count):
    scale, magnets = lattice.field_scale.copy(), np.flatnonzero(lattice.field_scale != 1)
    for circuit in np.array_split(magnets, count):
        scale[circuit] = scale[circuit].mean()
    return lattice.replace(field_scale=scale)


@pytest.mark.parametrize(
    "written",
    [
        lambda ring: in_circuits(ring, 3),
        lambda ring: in_circuits(ring, 5),
        lambda ring: in_strengths(ring, bends_only=True),
        lambda ring: with_errors(ring, 3e-4),
    ],
    ids=["three supplies", "five supplies", "bends alone", "errors"],
)
def test_an_imperfect_taper_leaves_the_magnets_as_the_beam_finds_them(written):
    lattice = written(taper(FLAT))
    right, ideal = envelope(lattice), solve(FLAT)
    assert solve(lattice, method="auto").emittance_a == close(right.emittance_a, 1e-5)
    found = solve(lattice.replace(radiates=False), method="auto")
    assert "tapered" in codes(found)
    assert found.emittance_a == close(right.emittance_a, 2e-3)
    for name in ("x", "beta_b"):
        misses = [
            np.abs(each.optics()[name] - right.optics()[name]).max() for each in (found, ideal)
        ]
        # What remains comes from the energy inside each bend, and from the cavity's damping.
        assert misses[0] < max(0.5 * misses[1], 1e-4 if name == "x" else 0.05), name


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


@pytest.mark.parametrize("written", [lambda ring: ring, in_strengths], ids=["scale", "strengths"])
def test_a_common_field_error_beyond_the_sawtooth_stays(written):
    """pyAT's ``tapering`` leaves one in a ring whose RF sets an offset."""
    chosen = FLAT.kind != "drift"
    raised = FLAT.replace(field_scale=np.where(chosen, 1.01, 1.0), path_change=0.0)
    scale = np.where(chosen, taper(FLAT).field_scale, 1.0) * raised.field_scale
    found = solve(written(raised.replace(field_scale=scale)))
    assert found.delta == close(0.01, 1e-4)  # the design path takes that momentum
    assert_same_ring(found, solve(written(raised)), 1e-3)  # see the true size, above
    assert "+0.01 that their fields have in common stays" in notice(found, "tapered")


def test_a_pyat_taper_in_polynom_b():
    ring = radiating(rings.pyat_ring(energy=6e9, voltage=4e7))
    ring.tapering(niter=2)
    for magnet in ring:
        if (scale := vars(magnet).pop("FieldScaling", 1.0)) != 1:
            magnet.PolynomB = magnet.PolynomB * scale
            magnet.PolynomB[0] += (scale - 1) * getattr(magnet, "BendingAngle", 0.0) / magnet.Length
    found = radint.equilibrium(ring, delta=0)
    still = radint.equilibrium(ring.disable_6d(copy=True), delta=0)
    assert (found.method, still.method, codes(still)) == ("envelope", "integrals", ["tapered"])
    assert (still.emittance_a, still.j_a) == close((found.emittance_a, found.j_a), 2e-3)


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
    # In K0 it is unmarked, and the beam finds the bends' gradients and faces untapered.
    assert_same_ring(found, solve(plain), 2e-5 if attribute == "KTAP" else 1e-3)
    assert [code for code in codes(found) if "taper" in code] == ["tapered"]
    assert np.abs(envelope(tapered).optics().x).max() < 0.02 * envelope(plain).optics().x.max()


def test_ktap_is_a_taper_in_most_bends_and_an_error_in_a_few():
    """MAD-X's TAPER, STEPSIZE gives values that swing from bend to bend, and some zeros."""
    lattice = rings.ring()
    stepped, by_hand = np.zeros((2, len(lattice)))
    bends = np.flatnonzero(lattice.angle)
    stepped[bends], by_hand[bends[:3]] = np.resize([4e-3, 1e-4, 3e-3, 0.0], len(bends)), 1e-3
    assert marked(lattice, stepped).taper is not None
    assert marked(lattice, by_hand).taper is None
    assert marked(lattice, np.random.default_rng(0).normal(0, 1e-3, len(lattice))).taper is None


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
