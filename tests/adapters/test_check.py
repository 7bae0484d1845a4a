"""``check=True``: radint's optics against the framework's, and mode b against complete bends."""

import re

import at
import numpy as np

import radint
from radint.engine.lattice.bend_models import with_complete_bends
from radint.engine.units import format_quantity
from support import madx as mad
from support import pyat, random_pyat, rings
from support.checks import close, codes, notice
from support.cli import cli
from support.lattices import reference, shared


def steered(*inserted, steps=40):
    return rings.pyat_ring(at.Corrector("cv", 0.0, [0.0, 2e-4]), *inserted, steps=steps)


def test_rings_that_radint_models_do_not_depart():
    assert "departs" not in codes(radint.equilibrium(random_pyat.random_ring(1), check=True))
    assert codes(radint.equilibrium(rings.pyat_ring(), check=True)) == []
    with mad.session(mad.RING, mad.BEAM, mad.USE, mad.ERRORS) as madx:
        assert not {"departs", "unchecked"} & set(codes(radint.equilibrium(madx, check=True)))


def test_the_ring_is_left_as_it_is():
    ring = steered().enable_6d(copy=True)
    before = repr([vars(element) for element in ring])
    radint.equilibrium(ring, energy=2e9, check=True)
    assert (repr([vars(element) for element in ring]), ring.energy) == (before, rings.ENERGY)


def test_too_few_steps_are_named_as_that():
    ring = steered(steps=1)
    assert "departs" not in codes(radint.equilibrium(ring))
    assert "too few NumIntSteps" in notice(radint.equilibrium(ring, check=True), "departs")


def test_the_notice_gives_the_size_and_the_element():
    """TWISS leaves a bend's K1S out, so it has the emittance b of the ring without it."""
    ring = "odd: sbend, l=0.1, angle=0.001, k1s=0.05; ring: line=(3*cell, skew, odd, 5*cell);"
    with mad.session(mad.RING, ring, mad.BEAM, "ksq = 0.02;", mad.USE) as madx:
        found = radint.equilibrium(madx, check=True)
        madx.input("odd->k1s = 0;")
        expected = radint.equilibrium(madx).emittance_b / found.emittance_b - 1
    text = notice(found, "departs")
    assert "from odd on" in text
    assert float(re.search(r"emittance b by (\S+)%", text)[1]) / 100 == close(expected, 0.05)


def test_a_field_that_radint_leaves_out_departs():
    ring = "lens: nllens, knll=1e-4, cnll=0.05; ring: line=(3*cell, lens, 5*cell);"
    with mad.session(mad.RING, ring, mad.BEAM, mad.USE) as madx:
        assert "from lens on" in notice(radint.equilibrium(madx, check=True), "departs")


def test_both_values_are_given_where_the_model_decides():
    ring = steered()
    for bend in ring["b"]:
        bend.EntranceAngle = bend.ExitAngle = 0.1
    found = radint.equilibrium(ring, check=True)
    complete = radint.equilibrium(with_complete_bends(found.lattice)).emittance_b
    assert abs(complete / found.emittance_b - 1) > 0.1
    for value in (found.emittance_b, complete):
        assert format_quantity(value, "m", 4) in notice(found, "bend-model")
    assert "bend-model" not in codes(
        radint.equilibrium(with_complete_bends(found.lattice), check=True)
    )


def test_complete_bends_without_a_gradient_are_pyats_exact_ones():
    ring = steered()
    for bend in ring["b"]:
        bend.K, bend.EntranceAngle, bend.ExitAngle = 0.0, 0.1, 0.15
    complete = radint.equilibrium(with_complete_bends(radint.read_lattice(ring)))
    for bend in ring["b"]:
        bend.PassMethod = "ExactSectorBendPass"
    below, above = (ring.find_orbit4(delta, at.All)[1][:, 2] for delta in (-1e-6, 1e-6))
    expected = (above - below) / 2e-6
    assert complete.optics().dy == close(expected, 0, 1e-3 * np.std(expected))


def test_complete_bends_give_xsuites_exact_ones_on_a_light_source():
    given = reference("sls2 corrector")
    files = [shared(name) for name in given["files"]]
    lattice = with_complete_bends(radint.read_lattice(files, given["energy"], given["sequence"]))
    expected = given["with_curvature_terms"]["emittance_b"]
    assert radint.equilibrium(lattice).emittance_b == close(expected, 3e-3)


def test_summary_checks_unless_told_not_to(tmp_path):
    at.save_lattice(pyat.with_steps(steered(), 1), tmp_path / "ring.mat")
    assert "too few NumIntSteps" in cli("summary", tmp_path / "ring.mat").err
    assert "NumIntSteps" not in cli("summary", tmp_path / "ring.mat", "--no-check").err


def test_the_truncation_of_twiss_off_energy_is_named_as_that():
    with mad.session(mad.RING, mad.BEAM, mad.USE, mad.ERRORS) as madx:
        found = radint.equilibrium(madx, delta=-0.03, check=True)
    assert "at delta=0 the two agree" in notice(found, "departs")


def test_a_reversed_beam_has_the_mirrored_ring_and_twiss_is_named():
    kicked = "cv->kick = {};"
    reverse = "beam, particle=electron, energy=1.5, bv=-1;"
    with mad.session(mad.RING, reverse, kicked.format(2e-5), mad.USE) as madx:
        found = radint.equilibrium(madx, delta=0)
    assert notice(found, "twiss-differs").startswith("b:")
    negated = "kf = -kf; kd = -kd; sf->k2 = -1; sd->k2 = 1; b->angle = -pi/8; b->k1 = 0.05;"
    with mad.session(mad.RING, mad.BEAM, negated, kicked.format(-2e-5), mad.USE) as madx:
        assert found.emittance_b == close(radint.equilibrium(madx, delta=0).emittance_b)
