"""Seeded random rings in each framework, and any source in all three: nothing is unexplained."""

import at
import pytest

import radint
from radint.adapters.xsuite.export import to_line
from support import madx as mad
from support import random_madx, random_pyat, rings
from support.compared import assert_settled, causes
from support.marks import long

FUNCTIONS = {
    "pyAT": ["radiation_parameters", "ohmi_envelope"],
    "MAD-X": ["TWISS", "EMIT"],
    "Xsuite": ["radiation_integrals", "radiation_analysis"],
}


@pytest.fixture(autouse=True)
def without_bmad(monkeypatch):
    """It has tests of its own."""
    monkeypatch.setenv("RADINT_TAO", "no-such-program")


def codes(own, *others):
    exported = [f"exported to {name} {each}" for name in others for each in FUNCTIONS[name]]
    return [f"{own} {each}" for each in FUNCTIONS[own]] + exported


@pytest.mark.parametrize("seed", range(4))
def test_random_pyat_rings(seed):
    """pyAT cannot let some of its pass methods radiate, so those magnets get the usual ones."""
    ring = random_pyat.random_ring(seed).deepcopy()
    for element in ring[at.Multipole]:
        if "Linear" in element.PassMethod or element.PassMethod.startswith("BndStr"):
            usual = "BndMPole" if isinstance(element, at.Dipole) else "StrMPole"
            element.PassMethod = usual + "Symplectic4Pass"
        element.NumIntSteps = 10
    ring.enable_6d()
    for matrix in ring[at.M66]:
        matrix.PassMethod = "Matrix66Pass"
    assert_settled(radint.compare(ring))


@pytest.mark.parametrize("seed", [0, 1])
def test_random_madx_rings(seed):
    cavity = "rf: rfcavity, volt=0.5, harmon=30, lag=0.5; ring: line=(rf, "
    with mad.session(random_madx.random_script(seed).replace("ring: line=(", cavity)) as madx:
        assert_settled(radint.compare(madx))


@long
def test_a_random_xsuite_line_in_all_three_codes():
    comparison = radint.compare(to_line(rings.random_ring(0)), across=True)
    assert [check.code for check in comparison.checks] == codes("Xsuite", "pyAT", "MAD-X")
    assert_settled(comparison)
    assert causes(comparison.checks[0], "emittance_b")[-1] == "planes"
    assert "sliced" in causes(comparison.checks[1], "emittance_a")
    assert comparison.headline.count("Bmad was not run. To add it: micromamba") == 1
    assert len(comparison.optics) == 3
    for optics in comparison.optics:
        assert optics.departure.dispersion.max() < 1e-3
        assert optics.departure.coupling < 1e-3


def test_xsuite_off_energy_takes_the_field_for_the_design_momentum():
    comparison = radint.compare(to_line(rings.with_rf(rings.ring(), 3e5, 8)), delta=0.005)
    assert_settled(comparison)
    assert causes(comparison.checks[1], "energy_spread")[0] == "momentum"


def test_across_names_what_is_not_carried():
    ring = rings.pyat_ring(at.Wiggler("damper", 1.0, 0.05, 1.5, Nstep=20))
    comparison = radint.compare(ring, across=True)
    assert [check.code for check in comparison.checks] == codes("pyAT", "MAD-X", "Xsuite")
    assert_settled(comparison)
    for check in comparison.checks[2:]:
        assert any(note.startswith("not carried over: damper") for note in check.notes)


def test_across_from_madx_with_errors():
    with mad.session(mad.RING, mad.BEAM, mad.USE, mad.ERRORS) as madx:
        comparison = radint.compare(madx, across=True)
    assert [check.code for check in comparison.checks] == codes("MAD-X", "pyAT", "Xsuite")
    assert_settled(comparison)
    # With radiation on, pyAT's E2 bends are not symplectic on a vertical orbit.
    assert causes(comparison.checks[3], "j_b") == ["symplectic"]
