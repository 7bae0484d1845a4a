"""Where the method's assumptions fail, a notice gives the measured quantity."""

import numpy as np

import radint
from radint import elements as el
from support import rings
from support.checks import codes, notice


def test_a_sound_ring_has_none():
    assert codes(radint.equilibrium(rings.with_rf(rings.ring(), 2e5, 8))) == []


def test_a_fraction_of_a_ring():
    found = radint.equilibrium(el.build(rings.fodo(), rings.ENERGY))
    assert "45 degrees" in notice(found, "total-bend")
    assert "periodicity 8" in notice(found, "total-bend")


def test_too_little_rf():
    found = radint.equilibrium(rings.with_rf(rings.ring(), 1e4))
    assert "10 keV" in notice(found, "rf-too-low")
    assert found.bunch_length is None


def test_thin_lenses_on_an_orbit():
    lattice = rings.ring(el.sextupole("lens", 1e-8, 1e8), el.corrector("c", 1e-4))
    assert notice(radint.equilibrium(lattice), "thin-lens").startswith("lens:")


def test_a_given_map_that_is_not_symplectic():
    lattice = rings.ring(el.linear_map("lossy", np.diag([1, 0.999, 1, 1])))
    assert notice(radint.equilibrium(lattice), "not-symplectic").startswith("lossy:")


def test_the_share_of_the_bending_that_does_not_radiate():
    lattice = rings.ring(el.marker("thin"))
    lattice = lattice.replace(angle=np.where(lattice.name == "thin", 0.02, lattice.angle))
    share = 100 * 0.02 / (2 * np.pi + 0.02)
    assert f"{share:.3g} %" in notice(radint.equilibrium(lattice), "thin-bend")
