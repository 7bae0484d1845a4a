"""Wigglers and solenoids, against closed forms and against the same field in small pieces."""

import math
from itertools import pairwise

import at
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import radint
from radint import elements as el
from radint.engine.optics.transport import line_map
from support import rings
from support.checks import close
from support.lattices import machine

LENGTH, PERIOD, FIELD = 1.0, 0.1, 1.8
RIGIDITY = radint.ELECTRON.rigidity(rings.ENERGY)
H, K = FIELD / RIGIDITY, 2 * math.pi / PERIOD


def one_pass(element, start):
    return radint.forward(el.build(element, rings.ENERGY), start)


@pytest.mark.parametrize(("plane", "mode"), [("x", "a"), ("y", "b")])
def test_a_planar_wiggler(plane, mode):
    beta = 1e4  # so large that it is constant, and that the slope alone counts in curly H
    found = one_pass(
        el.wiggler("w", LENGTH, PERIOD, FIELD, plane=plane), radint.Initial(beta, beta)
    )
    assert found.i2 == close(H**2 * LENGTH / 2, 1e-6)
    assert found.i3 == close(4 * H**3 * LENGTH / (3 * math.pi), 1e-6)
    assert found.i1 == close(-(H**2) * LENGTH / (2 * K**2), 1e-6)
    own, other = (getattr(found, f"i5{m}") for m in (mode, "ab".replace(mode, "")))
    assert own == close(4 * beta * H**5 * LENGTH / (15 * math.pi * K**2), 1e-5)
    assert other == close(0, abs=1e-20 * own)


def test_a_helical_wiggler():
    device = el.wiggler("w", LENGTH, PERIOD, FIELD, plane="helical")
    beta = math.sqrt(2) / H  # matched to the focusing, which is h^2 / 2 in both planes
    found = one_pass(device, radint.Initial(beta, beta))
    assert [found.i2, found.i3] == close([H**2 * LENGTH, H**3 * LENGTH], 1e-4)  # (K / gamma)^2
    expected = H**5 * LENGTH / (2 * K**2) * (beta + 1 / (beta * K**2))
    assert [found.i5a, found.i5b] == close([expected] * 2, 1e-4)
    assert found.optics().beta_b == close(beta)


def test_harmonics_add_in_the_square_of_the_field():
    waves = [radint.Harmonic(FIELD), radint.Harmonic(0.3 * FIELD, 3, 0.7)]
    found = one_pass(el.wiggler("w", LENGTH, PERIOD, waves), radint.Initial(5, 5))
    assert found.i2 == close(1.09 * H**2 * LENGTH / 2, 1e-6)


def small_bends(tilt, slices=48):
    """The wiggler as bends with parallel faces: each face is turned by the wiggle's slope."""
    phases = np.linspace(0, K * LENGTH, round(slices * LENGTH / PERIOD) + 1)
    slopes = H / K * np.sin(phases)
    return [
        el.bend("pole", PERIOD / slices, after - before, e1=-before, e2=after, tilt=tilt)
        for before, after in pairwise(slopes)
    ]


@pytest.mark.parametrize(("plane", "tilt"), [("x", 0.0), ("y", math.pi / 2)])
def test_a_wiggler_in_a_coupled_ring_equals_many_small_bends(plane, tilt):
    skew = el.multipole("skew", ksl=[0, 0.05])
    device = el.wiggler("w", LENGTH, PERIOD, FIELD, plane=plane)
    found = radint.equilibrium(rings.ring(skew, device))
    coarse, fine = (radint.equilibrium(rings.ring(skew, small_bends(tilt, n))) for n in (48, 96))
    # The bends start with the dispersion at zero, not at the mean of its wiggle: an offset of
    # h / k^2 = 0.1 mm beside a dispersion of 0.1 to 1 m.
    for name in ("i1", "i2", "i3", "i5a", "i5b", "j_a", "j_b", "tune_a", "tune_b"):
        limit = (4 * getattr(fine, name) - getattr(coarse, name)) / 3
        assert getattr(found, name) == close(limit, 5e-4), name


def test_adding_a_wiggler_keeps_the_circumference():
    bare = rings.ring(el.drift("straight", 0.6), el.marker("middle"), el.drift("straight", 0.6))
    loaded = radint.add_wiggler(bare, "middle", length=LENGTH, period=PERIOD, field=FIELD)
    assert loaded.circumference == close(bare.circumference)
    added = radint.equilibrium(loaded).i2 - radint.equilibrium(bare).i2
    assert added == close(H**2 * LENGTH / 2, 1e-6)
    with pytest.raises(radint.InputError, match="overlaps qf"):
        radint.add_wiggler(bare, "middle", length=1.4, period=PERIOD, field=FIELD)


def test_a_solenoid_follows_the_lorentz_force():
    ks, start = 1.3, np.array([1e-3, 2e-4, -5e-4, 3e-4])

    def rates(_, u):
        return [u[1], ks * u[3], u[3], -ks * u[1]]

    def end_field(u, sign):
        return u + sign * ks / 2 * np.array([0, u[2], 0, -u[0]])

    inside = solve_ivp(rates, (0, 2), end_field(start, 1), rtol=1e-12, atol=1e-16).y[:, -1]
    solenoid = el.solenoid("s", 2.0, ks)
    assert line_map(el.build(solenoid, 1e9), start)[0] == close(end_field(inside, -1), 1e-8)
    # It is the true slope that crosses the field, and its size is constant.
    curvature = ks * math.hypot(inside[1], inside[3])
    helix = 2 * math.hypot(1, inside[1], inside[3])
    found = one_pass(solenoid, radint.Initial(3, 3, orbit=start))
    assert [found.i2, found.i3] == close([helix * curvature**2, helix * curvature**3], 1e-8)


def test_a_solenoid_with_multipoles_radiates_like_its_fields_added_up():
    """Where the solenoid is weak, it is the magnet alone; a dipole field can cancel its force."""
    magnet = el.build(el.quadrupole("q", 1.0, 0.6), 1e9).with_multipole("q", 0, 4e-3, -2e-3)
    start = radint.Initial(3, 5, orbit=[1e-3, 2e-4, -2e-3, 0], dispersion=[0.1, 0, 0.02, 0])
    alone = radint.forward(magnet, start)
    inside = radint.forward(magnet.replace(solenoid=np.array([1e-9])), start)
    for name in ("i2", "i3", "i4a", "i4b", "i5a", "i5b"):
        assert getattr(inside, name) == close(getattr(alone, name), 1e-3), name
    tilted = el.build(el.solenoid("s", 1.0, 0.8), 1e9)
    along = radint.Initial(3, 5, orbit=[0, 0.01, 0, 0])
    cancelled = tilted.with_multipole("s", 0, skew=0.8 * 0.01)
    assert radint.forward(cancelled, along).i2 < 1e-3 * radint.forward(tilted, along).i2


def test_modes_keep_their_identity_through_a_flip_inside_a_solenoid():
    def ring(pieces):
        there = [el.solenoid("there", 0.5 / pieces, 6.0)] * pieces
        back = [el.solenoid("back", 0.5 / pieces, -6.0)] * pieces
        undo = np.linalg.inv(line_map(el.build([there, back], 1e9), np.zeros(4))[1][:4, :4])
        return rings.ring(there, back, el.linear_map("undo", undo))

    found, bare = radint.equilibrium(ring(1)), radint.equilibrium(rings.ring())
    optics = found.optics(0.02)
    assert optics.flipped[optics.name == "there"].tolist()[::24] == [False, True]
    assert found.emittance_a == close(bare.emittance_a)
    assert optics.curly_h_b == close(0, abs=1e-20)
    coarse, fine = (radint.equilibrium(ring(n).misaligned("qd", dy=2e-4)) for n in (1, 7))
    assert coarse.contributions().i2[30:32].min() > 0
    assert [coarse.i5b, coarse.j_b] == close([fine.i5b, fine.j_b], 1e-6)


@pytest.mark.parametrize("cells", [1, 32])
def test_a_device_at_each_marker_also_across_the_ends(cells):
    cell = radint.read_lattice(machine("hmba.mat"))
    lattice = cell.unrolled() if cells > 1 else cell
    loaded = radint.add_wiggler(lattice, "IDMarker", length=2.0, period=0.02, field=1.07)
    found, bare = radint.equilibrium(loaded), radint.equilibrium(lattice)
    rigidity = lattice.particle.rigidity(lattice.energy)
    assert found.i2 - bare.i2 == close(32 * 2.0 * (1.07 / rigidity) ** 2 / 2, 1e-6)
    assert loaded.circumference == close(lattice.circumference, 1e-13)
    assert found.optics(at="IDMarker").s == close(bare.optics(at="IDMarker").s, 1e-13, 1e-12)
    # The same ring, started elsewhere, has its device in one piece.
    turned = cell[np.roll(np.arange(1, len(cell)), 20)]
    whole = radint.add_wiggler(turned, "IDMarker", length=2.0, period=0.02, field=1.07)
    assert len(whole.select("wiggler")) == 1
    right = radint.equilibrium(whole)
    assert [found.tune_b, found.emittance_a] == close([right.tune_b, right.emittance_a], 1e-7)


def test_devices_must_not_overlap():
    lattice = rings.ring(
        el.drift("d", 2), el.marker("id"), el.drift("d", 1), el.marker("id"), el.drift("d", 2)
    )
    with pytest.raises(radint.InputError, match="only 1 m apart"):
        radint.add_wiggler(lattice, "id", length=1.5, period=0.1, field=1.0)


@pytest.mark.parametrize("length", [None, 0.8])
def test_a_given_map_radiates_with_its_field_and_focuses_once(length):
    lens = np.eye(6)
    lens[0, 1], lens[2:4, 2:4] = 1.0, [[0.99, 1.0], [0.99**2 - 1, 0.99]]
    ring = rings.pyat_ring(at.M66("map", lens, Length=1.0), at.M66("map", lens, Length=1.0))
    at.shift_elem(ring["map"][0], 0, 1e-4)
    lattice = radint.read_lattice(ring)
    closed = radint.add_wiggler(lattice, "map", length=length, period=0.05, field=1.0)
    found, dark = radint.equilibrium(closed), radint.equilibrium(lattice)
    rigidity = lattice.particle.rigidity(lattice.energy)
    assert found.i2 - dark.i2 == close(
        (length or 1.0) / rigidity**2, 1e-3
    )  # off its axis by 0.1 mm
    assert [found.tune_a, found.tune_b] == close([dark.tune_a, dark.tune_b], 1e-9)
    assert found.optics().y[0] == close(dark.optics().y[0], 1e-6)


def test_the_energy_and_the_field_are_knobs():
    lattice = rings.ring(el.wiggler("w", 1.0, 0.05, 1.0))
    bends = radint.equilibrium(rings.ring()).i2
    energies = np.array([1e9, 2e9])
    rigidities = np.array([lattice.particle.rigidity(energy) for energy in energies])
    assert radint.scan(lattice, "energy", energies).table.i2 == close(
        bends + 0.5 / rigidities**2, 1e-6
    )
    fields = np.array([0.0, 0.5, 2.0])
    right = bends + 0.5 * (fields / lattice.particle.rigidity(lattice.energy)) ** 2
    assert radint.scan(lattice, "w:field", fields).table.i2 == close(right, 1e-6)
    with pytest.raises(radint.InputError, match="rest energy"):
        radint.scan(lattice, "energy", [1.0, 2.0])


def test_several_positions_give_a_device_at_each():
    ring, device = rings.ring(), {"length": 0.3, "period": 0.05, "field": 1.5}
    both = radint.add_wiggler(ring, [0.65, 6.05], **device)
    in_turn = radint.add_wiggler(radint.add_wiggler(ring, 0.65, **device), 6.05, **device)
    assert radint.equilibrium(both).i5a == close(radint.equilibrium(in_turn).i5a)
