"""Random rings of every pass method against pyAT's tracking, and nothing of pyAT's overlooked."""

from pathlib import Path

import at
import numpy as np
import pytest
from at.tracking.atpass import elempass

import radint
from radint.adapters.pyat.optics import tracked_optics
from radint.adapters.pyat.pass_methods import NO_BEARING, PASS_METHODS, READS, Tracks
from support import pyat, random_pyat, rings
from support.checks import close
from support.lattices import machine
from support.optics import assert_same_optics


@pytest.mark.parametrize("delta", [0.0, 0.004])
@pytest.mark.parametrize("seed", range(6))
def test_orbit_map_coupling_and_each_dispersion(seed, delta):
    ring = random_pyat.random_ring(seed)
    found = radint.equilibrium(ring, delta=delta)
    assert_same_optics(found, tracked_optics(ring, found))


@pytest.mark.parametrize("seed", range(3))
def test_the_rf_sets_the_offset_of_pyats_6d_orbit(seed):
    ring = random_pyat.random_ring(seed).enable_6d(at.RFCavity, copy=True)
    found = radint.equilibrium(ring)
    assert found.delta == close(ring.find_orbit6()[0][4], 1e-3)


def with_shifted_quadrupoles(name, size):
    ring, random = machine(name), np.random.default_rng(1)
    ring.disable_6d()
    ring = at.Lattice([element.deepcopy() for element in ring], **vars(ring))
    for element in ring:
        if isinstance(element, at.Quadrupole):
            at.shift_elem(element, *(size * random.normal(size=2)))
    return ring


@pytest.mark.parametrize("method", ["BndMPoleSymplectic4Pass", "BndMPoleSymplectic4E2Pass"])
@pytest.mark.parametrize("name", ["soleil.m", "thomx.m"])
def test_the_vertical_dispersion_of_real_rings(name, method):
    ring = pyat.with_steps(with_shifted_quadrupoles(name, 2e-5), 60)
    for bend in ring[at.Dipole]:
        bend.PassMethod, bend.FringeBendEntrance, bend.FringeBendExit = method, 3, 3
    found = radint.equilibrium(ring)
    assert_same_optics(found, tracked_optics(ring, found))


def test_emittance_b_of_soleil_with_errors_is_that_of_a_converged_envelope():
    ring = with_shifted_quadrupoles("soleil.m", 2e-5)
    coarse, fine = (pyat.envelope(ring, steps)[0]["emittance_b"] for steps in (20, 40))
    converged = 2 * fine - coarse  # pyAT's diffusion is of first order in the step
    found = radint.equilibrium(ring.enable_6d(copy=True))
    assert found.emittance_b == close(converged, 5e-3)


def installed_pass_methods():
    folder = Path(at.integrators.__file__).parent
    return {path.name.partition(".")[0] for path in folder.glob("*Pass.*")}


def test_every_pass_method_of_pyat_is_modelled_or_listed():
    assert len(installed_pass_methods()) > 40
    assert installed_pass_methods() - PASS_METHODS.keys() == set()


class Watched(at.Element):
    """An element that notes each attribute that the C code asks it for."""

    asked = None

    def __getattribute__(self, name):
        if Watched.asked is not None:
            Watched.asked.add(name)
        return super().__getattribute__(name)


def attributes_read_by(method):
    """Track an element that has whatever any modelled pass method demands."""
    fields = vars(random_pyat.bend(np.random.default_rng(0), "ExactSectorBend")).copy()
    fields |= vars(at.Wiggler("w", 1.5, 0.5, 0.1)) | vars(rings.pyat_ring()[0])
    fields |= {"M66": np.eye(6, order="F"), "Tijk": np.zeros((6, 6, 6), order="F"), "Type": 0}
    fields |= {"K": 0.1, "Voltages": np.zeros(2), "EnergyLoss": 0.0, "Length": 1.5}
    fields |= {"Limits": np.array([-1.0, 1, -1, 1]), "Axes": np.ones(2)}
    if method == "ThinMPolePass":
        fields["BendingAngle"] = np.zeros(2)
    element = Watched("watched")
    vars(element).update(fields, PassMethod=method)
    beam = {"energy": 1e9, "particle": at.Particle("electron")}
    Watched.asked = asked = set()
    try:
        elempass(element, np.zeros(6), **beam)
    finally:
        Watched.asked = None
    return {name for name in asked if not name.startswith("__")}


def test_every_attribute_that_a_pass_method_reads_is_modelled_or_listed():
    listed = {name for names in NO_BEARING.values() for name in names.split()}
    # Those that act on a whole beam need buffers of their own, and only their RF counts.
    collective = {"BeamLoadingCavityPass", "BeamMomentsPass", "SliceMomentsPass"}
    for method in sorted(installed_pass_methods() - collective):
        if (tracks := PASS_METHODS[method]) in (Tracks.LEFT_OUT, Tracks.OTHER) or method[
            :2
        ] == "py":
            continue
        asked = attributes_read_by(method) - {"PassMethod", "Length", "FamName"}
        if tracks == Tracks.THIN_MULTIPOLE:
            asked.remove("BendingAngle")  # such an element is left to pyAT's own tracking
        assert asked - READS[tracks] - listed == set(), method
        if tracks != Tracks.INERT and "Rad" not in method:
            # K is asked for only where there is no PolynomB.
            assert READS[tracks] - asked <= {"K"}, method


def test_a_float_is_no_switch_to_pyat():
    plain = at.Element(
        "q", **{k: v for k, v in vars(at.Quadrupole("q", 0.3, 2)).items() if k != "FamName"}
    )
    vars(plain)["FringeQuadEntrance"] = 1.0
    start = np.array([0.01, 0, 0.01, 0, 0, 0])
    assert plain.track(start.copy()) == close(at.Quadrupole("q", 0.3, 2).track(start.copy()))
    assert radint.read_lattice(rings.pyat_ring(plain)).end_fringe is None
