"""Rings from everywhere, written out for pyAT, against pyAT's tracking of them."""

import warnings

import at
import numpy as np
import pytest
import xtrack as xt

import radint
from radint.engine.lattice.bend_models import with_complete_bends
from support import madx as mad
from support import pyat, random_madx, random_pyat, rings, xsuite
from support.checks import assert_same_ring, close


def from_madx(*scripts):
    with mad.session(*scripts) as madx:
        return radint.read_lattice(madx)


def thin_ring():
    thin = "select, flag=makethin, slice=4; makethin, sequence=ring;"
    faces = "b->e1 = 0.05; b->e2 = 0.1; b->hgap = 0.02; b->fint = 0.5;"
    return from_madx(mad.RING, mad.BEAM, faces, mad.USE, thin, mad.USE, mad.ERRORS)


LATTICES = {
    "radint's own": lambda: rings.random_ring(0),
    "pyAT": lambda: radint.read_lattice(random_pyat.random_ring(0)),
    "MAD-X": lambda: from_madx(random_madx.random_script(0)),
    "thin": thin_ring,
    "complete bends": lambda: with_complete_bends(rings.random_ring(1)),
    "yawed": lambda: rings.random_ring(2).misaligned("qf", yaw=3e-3, dx=-4.5e-4),
}


@pytest.mark.parametrize("name", LATTICES)
def test_pyat_tracks_the_orbit_tunes_and_each_dispersion(name):
    lattice = LATTICES[name]()
    ring, delta = radint.to_pyat(lattice).disable_6d(copy=True), 0.001
    found = radint.equilibrium(lattice, delta=delta, method="integrals")
    optics = found.optics()
    assert ring.circumference == close(lattice.circumference)
    places = [row for row, element in enumerate(ring) if element.FamName.startswith("q")]
    places = [row for row in places if not ring[row].FamName.endswith("_rest")]
    rows = lattice.select("q*")
    below, orbit, above = (ring.find_orbit4(delta + d, places)[1] for d in (-1e-6, 0.0, 1e-6))
    dispersion = (above - below) / 2e-6 * (1 + delta)
    for ours, theirs in (("x", orbit), ("y", orbit), ("dx", dispersion), ("dy", dispersion)):
        expected = optics[ours][rows]
        tracked = theirs[:, 0 if "x" in ours else 2]
        assert tracked == close(expected, 0, 1e-3 * np.sqrt(np.mean(expected**2))), ours
    tunes = sorted(ring.get_tune(dp=delta))
    assert tunes == close(sorted([found.tune_a % 1, found.tune_b % 1]), abs=1e-5)


def test_pyats_own_models_come_back_as_they_are():
    ring = rings.pyat_ring(at.Monitor("bpm"), at.Corrector("c", 0.1, [1e-4, 2e-4]))
    for bend, model in zip(ring["b"], [2, 3] * 8, strict=True):
        bend.FringeBendEntrance = model
    written = radint.to_pyat(ring)
    assert [type(element) for element in written] == [type(element) for element in ring]
    assert not written.is_6d
    assert_same_ring(radint.equilibrium(written), radint.equilibrium(ring))


def test_an_ordinary_madx_ring_keeps_one_element_a_row_and_its_offset():
    rounded = "rf->harmon = 0; rf->freq = 55.52; ch->kick = 2e-4;"
    lattice = from_madx(mad.RING, mad.BEAM, rounded, mad.USE, mad.ERRORS)
    ring = radint.to_pyat(lattice)
    assert [element.FamName for element in ring] == list(lattice.name)
    assert ring.find_orbit6()[0][4] == close(radint.equilibrium(lattice).delta, 1e-3)


def test_thin_bends_radiate_in_pyat():
    lattice = thin_ring()
    with pytest.warns(radint.RadintNotice, match=r"qf\.\.1.* in pyAT they do not radiate"):
        ring = radint.to_pyat(lattice)
    found, back = radint.equilibrium(lattice), radint.equilibrium(ring)
    assert ring.energy_loss == close(found.energy_loss, 1e-3)  # that of pyAT is on the axis
    # A slice with its length differs from a thin one as the thick ring does: by 1 / slices^2.
    assert back.emittance_a == close(found.emittance_a, 0.02)
    assert back.j_a == close(found.j_a, abs=0.01)
    assert ring.disable_6d(copy=True).radiation_parameters().sigma_e == close(
        found.energy_spread, 0.01
    )


def test_a_ring_with_a_given_matrix_has_an_envelope():
    lens = np.eye(4)
    lens[1, 0] = -0.01
    lattice = rings.with_rf(rings.ring(radint.elements.linear_map("lens", lens)))
    ring = pyat.with_steps(radint.to_pyat(lattice), 200).enable_6d(copy=True)
    expected = radint.equilibrium(lattice, method="envelope").energy_spread
    assert np.sqrt(ring.ohmi_envelope()[0].r66[4, 4]) == close(expected, 0.005)


def test_what_a_length_does_to_the_emittance_of_thin_bends_is_said():
    thin = "select, flag=makethin, slice=2; makethin, sequence=ring;"
    lattice = from_madx(mad.RING, mad.BEAM, mad.USE, thin, mad.USE)
    with pytest.warns(radint.RadintNotice) as said:
        ring = radint.to_pyat(lattice)
    theirs = ring.disable_6d(copy=True).radiation_parameters().emittances[0]
    change = theirs / radint.equilibrium(lattice).emittance_a - 1
    assert any(f"emittance a by {change:+.1%}" in str(warning.message) for warning in said)


def test_a_wiggler_with_ideal_end_poles_keeps_its_vertical_dispersion():
    bare = rings.ring(radint.elements.drift("gap", 1.0), radint.elements.corrector("c", 0.0, 1e-4))
    middle = bare.s[bare.select("gap")[0]] + 0.5
    lattice = radint.add_wiggler(bare, middle, length=0.8, period=0.05, field=1.5)
    ring = radint.to_pyat(lattice).disable_6d(copy=True)
    assert radint.equilibrium(ring).i5b == close(radint.equilibrium(lattice).i5b, 1e-3)


def test_the_full_edges_of_a_sliced_bend_keep_their_share_of_the_damping():
    line = xsuite.fodo_ring()
    for name in line.element_names:
        if name.startswith("b"):
            line.set(name, k1=-0.05, edge_entry_angle=0.1, edge_exit_angle=0.05)
    line.configure_bend_model(edge="full")
    lattice = radint.read_lattice(xsuite.sliced(line, 2, "thick", only=xt.Bend))
    theirs = radint.to_pyat(lattice).radiation_parameters()
    assert theirs.J[0] == close(radint.equilibrium(lattice).j_a, abs=0.01)


def test_radiation_that_pyat_lacks_is_said_with_its_size():
    poles = [xt.Multipole(knl=[kick], length=0.1) for kick in (0.02, -0.02)]
    with pytest.warns(radint.RadintNotice) as said:
        radint.to_pyat(xsuite.fodo_ring(*poles))
    arcs, wiggler = 16 * (np.pi / 8) ** 2, 2 * 0.02**2 / 0.1
    change = f"energy loss by {-wiggler / (arcs + wiggler):+.1%}"
    assert any(change in str(warning.message) for warning in said)


def test_the_slices_of_a_straight_body_keep_their_damping():
    body = {"length_straight": 1.0, "angle": np.pi / 8, "rbend_model": "straight-body"}
    line = xsuite.fodo_ring()
    line["kd"] = -1.5
    for name in line.element_names:
        if name.startswith("b"):
            line._element_dict[name] = xt.RBend(**body)
    thick = radint.equilibrium(line)
    theirs = radint.to_pyat(xsuite.sliced(line, 2, "thick", only=xt.RBend)).radiation_parameters()
    assert theirs.emittances[0] == close(thick.emittance_a, 1e-3)


def test_the_poles_of_a_wiggler_radiate_and_keep_their_fringes_in_a_file(tmp_path):
    edges = {"edge_entry_model": "full", "edge_exit_model": "full"}
    poles = [xt.Bend(length=0.1, k0=field, **edges) for field in (0.2, -0.2, -0.2, 0.2)]
    line = xsuite.fodo_ring(*poles)
    with warnings.catch_warnings():
        warnings.simplefilter("error", radint.RadintNotice)
        radint.to_pyat(line).save(tmp_path / "ring.mat")
    tunes = at.load_lattice(tmp_path / "ring.mat").get_tune()
    assert tunes[1] == close(radint.equilibrium(line).tune_b % 1, abs=1e-5)


def test_the_false_damping_of_e2_bends_is_named_only_on_a_vertical_orbit(recwarn):
    radint.to_pyat(from_madx(mad.RING, mad.BEAM, mad.USE))
    assert not any("E2 bends" in str(warning.message) for warning in recwarn)
    with pytest.warns(radint.RadintNotice, match="^b: with radiation on, pyAT's E2 bends"):
        radint.to_pyat(from_madx(mad.RING, mad.BEAM, mad.USE, mad.ERRORS))


def test_the_rests_keep_a_flat_ring_with_an_orbit_symplectic():
    line = xsuite.fodo_ring(xt.Multipole(knl=[1e-3]), voltage=2e5)
    for name in (name for name in line.element_names if name.startswith("b")):
        line.set(name, k1=-0.05, edge_entry_angle=0.1, edge_exit_angle=0.1, model="adaptive")
    ring = radint.to_pyat(line).enable_6d(copy=True)
    assert ring["*_rest"]
    loss = ring.get_energy_loss(method=at.ELossMethod.TRACKING) / ring.energy
    assert -np.log(np.linalg.det(ring.find_m66()[0][2:4, 2:4])) / loss == close(1, 1e-3)
