"""The envelope against pyAT's ``ohmi_envelope``, and against MAD-X's closed orbit."""

import re

import at
import numpy as np
import pytest

import radint
from radint.adapters.pyat import export
from radint.engine.equilibrium import solve
from radint.engine.radiation.taper import taper
from support import lattices, madx, rings
from support.checks import close, codes, notice
from support.envelopes import (
    FREQUENCY,
    assert_meets_pyat,
    coupled_ring,
    envelope,
    invariants,
    linear_emittance_c,
    radiating,
    sliced,
)

BACK = at.Drift("back", -0.4)


def crab(length):
    """A weak one: pyAT's map of it is not symplectic, by an amount that goes as the voltage²."""
    settings = {"Frequency": 9 * FREQUENCY, "PhaseLag": 0.3, "PassMethod": "CrabCavityPass"}
    return at.Element("crab", Length=length, Voltages=np.array([1e5, 5e4]), **settings)


@pytest.mark.parametrize(
    "inserted",
    [
        [],
        [at.RFCavity("harmonic", 0.0, 3e6, 3 * FREQUENCY, 24, rings.ENERGY, TimeLag=0.1)],
        [at.RFCavity("thick", 0.4, 3e7, 3 * FREQUENCY, 24, rings.ENERGY), BACK],
        [crab(0.0)],
        [crab(0.4), BACK],
        [at.EnergyLoss("lump", 1e5)],
    ],
    ids=["plain", "harmonic", "thick", "crab", "thick crab", "lumped loss"],
)
def test_every_cavity_counts(inserted):
    found, beam = assert_meets_pyat(coupled_ring(*inserted, voltage=1e7))
    assert [found.tune_a % 1, found.tune_b % 1, found.synchrotron_tune] == close(beam.tunes, 1e-4)
    rates = found.circumference / 299_792_458.0 / np.array([found.tau_a, found.tau_b, found.tau_e])
    assert rates == close(beam.damping_rates, 1e-3)
    assert "crab-cavity" not in codes(found)


def test_the_whole_beam_matrix_is_pyats_along_the_ring():
    ring = coupled_ring(crab(0.0), voltage=3e7)
    found = envelope(radint.read_lattice(ring))
    theirs = ring.ohmi_envelope(refpts=range(len(ring) + 1))[2]
    to_slopes = np.tile(np.eye(6), (len(theirs), 1, 1))
    to_slopes[:, [1, 3], 4] = -theirs.orbit6[:, [1, 3]]
    sigma = to_slopes @ theirs.r66 @ to_slopes.transpose(0, 2, 1)
    sizes = np.sqrt(np.einsum("nii->ni", sigma))
    assert np.abs((found.beam_matrix() - sigma) / sizes[:, None] / sizes[:, :, None]).max() < 1e-3
    optics = found.optics()
    assert np.column_stack([optics.x, optics.y]) == close(theirs.orbit6[:, [0, 2]], 0, 2e-6)


def test_a_4d_ring_runs_as_it_does_with_its_cavities_on():
    """A chicane holds much of the loss and no dispersion, so the mean offset in it is not zero."""
    poles = [at.Dipole("pole", 0.1, angle, NumIntSteps=320) for angle in (0.04, -0.08, 0.04)]
    ring = rings.pyat_ring(*poles, energy=5e9, voltage=3e7, steps=320)
    found, on = envelope(radint.read_lattice(ring)), radiating(ring)
    assert abs(found.delta) > 3e-5
    # pyAT's offset is off by 6e-4 over its number of steps.
    assert found.optics().delta[0] == close(on.find_orbit6()[0][4], 0, 3e-6)
    assert found.j_a == close(envelope(radint.read_lattice(on)).j_a, 1e-6)


def resonant_ring(voltage, focusing):
    ring = coupled_ring(voltage=voltage)
    for magnet in ring["qf"]:
        magnet.K = focusing
    return ring


@pytest.mark.parametrize("voltage", [3e7, 5e7, 7e7, 9e7, 1.4e8])
def test_across_a_synchro_betatron_resonance(voltage):
    """Tune a is 0.13 below an integer; the synchrotron tune passes that, at a dispersive place."""
    found, _ = assert_meets_pyat(resonant_ring(voltage, 1.47), 3e-3)
    assert abs(found.emittance_a / solve(found.lattice).emittance_a - 1) > 0.02


def test_towards_and_in_the_stop_band_of_a_synchro_betatron_resonance():
    """Above the integer, and above transition, the resonance is one of a sum."""
    found, _ = assert_meets_pyat(coupled_ring(voltage=1.6e8), 3e-3)
    assert found.emittance_a > 2 * solve(found.lattice).emittance_a
    ring = coupled_ring(voltage=2.4e8)
    growth = np.abs(np.linalg.eigvals(ring.find_m66()[0])).max()
    with pytest.raises(
        radint.SumResonanceError, match=f"modes a and c .* of {f'{growth:.6f}'[:4]}"
    ):
        envelope(radint.read_lattice(ring))


def test_mode_emittances_under_strong_damping():
    """The beam loses 4 % a turn."""
    ring = sliced(coupled_ring(energy=12e9, voltage=6e8, steps=30), 8)
    found, _ = assert_meets_pyat(ring, 3e-3)
    assert found.energy_loss > 0.039 * found.energy


def test_a_given_map_may_be_a_cavity_a_crab_cavity_and_an_energy_step():
    given = np.eye(6)
    given[4, 5], given[1, 5], given[4, 0] = -2e-3, 1e-3, -1e-3
    steps = {"T1": np.array([0, 0, 0, 0, 1e-5, 0]), "T2": np.array([0, 0, 0, 0, 2e-5, 0])}
    ring = coupled_ring(at.M66("given", given, **steps), voltage=1e7)
    ring["given"][0].PassMethod = "Matrix66Pass"
    assert codes(assert_motion_is_pyats(ring)) == ["given-map"]


def test_a_given_map_may_damp():
    ring = coupled_ring(at.M66("given", np.diag(1 - 1e-4 * np.array([0, 1, 0, 1, 2, 0]))))
    assert "counts as damping" in notice(assert_motion_is_pyats(ring), "not-symplectic")


def assert_motion_is_pyats(ring):
    """``ohmi_envelope`` takes no given maps, so the closed orbit and the eigenvalues stand in."""
    found, orbit = envelope(radint.read_lattice(ring)), ring.find_orbit6()[0]
    values = np.linalg.eigvals(ring.find_m66()[0])
    rates = found.circumference / 299_792_458.0 / np.array([found.tau_a, found.tau_b, found.tau_e])
    assert np.sort(rates) == close(np.sort(-np.log(np.abs(values)))[::2], 2e-3)
    assert found.synchrotron_tune == close(np.abs(np.angle(values)).min() / (2 * np.pi), 1e-4)
    assert [found.optics().x[0], found.optics().delta[0]] == close(orbit[[0, 4]], 0, 2e-6)
    return found


def test_faces_that_are_not_symplectic_damp_nothing():
    ring = coupled_ring()
    for bend in ring[at.Dipole]:
        bend.update(EntranceAngle=0.05, ExitAngle=0.05, FringeBendEntrance=3, FringeBendExit=3)
    lattice = radint.read_lattice(ring)
    found, expected = envelope(lattice), solve(lattice)
    assert (found.j_a, found.j_b) == close((expected.j_a, expected.j_b), 0, 2e-3)
    values = np.linalg.eigvals(ring.disable_6d(copy=True).find_m44()[0])
    shift = np.abs(np.log(np.abs(values))).max() / (found.energy_loss / found.energy / 2)
    [stated] = re.findall(r"by ([\d.]+);", notice(found, "false-damping"))
    assert float(stated) == close(shift, 0.1)  # it has two digits


def test_madx_crab_cavities_kick_as_in_twiss():
    """At 100 MeV the loss moves nothing, and TWISS finds the 6D orbit without it."""
    extra = "crab: crabcavity, volt=0.02, freq=499.65, lag=0.1, tilt=0.4;"
    extra += "ring: line=(rf, 3*cell, crab, 5*cell); beam, particle=positron, energy=0.1;"
    with madx.session(madx.RING, extra, madx.USE) as session:
        found = envelope(radint.read_lattice(session)).optics()
        table = session.twiss()
        for ours, theirs in ((found.x, table.x), (found.y, table.y), (found.delta, table.pt)):
            assert ours[0] == close(theirs[0], 5e-3)


@pytest.fixture(scope="module", params=["lep", "fcc-ee z"])
def collider(request):
    given = lattices.reference(request.param)
    files = [lattices.shared(name) for name in given["files"]]
    lattice = radint.read_lattice(files, given["energy"], given["sequence"])
    if not lattice.rf_voltage.any():  # LEP's files leave the voltage to the user
        cavities = lattice.rf_frequency > 0
        lattice = lattice.replace(energy=94e9, rf_voltage=3e9 * cavities / cavities.sum())
    return export.carried(lattice.replace(path_change=0.0))[0]


@pytest.mark.parametrize("tapered", [False, True])
def test_colliders_with_and_without_taper(collider, tapered):
    lattice = taper(collider) if tapered else collider
    ring = export.to_ring(lattice)
    for magnet in ring[at.Multipole]:
        magnet.NumIntSteps = 20
    ring.enable_6d(multipole_pass="auto", sextupole_pass="auto")
    ring.set_rf_frequency()
    sigma = ring.ohmi_envelope()[0].r66
    found = envelope(lattice)
    assert [found.emittance_a, linear_emittance_c(found)] == close(invariants(sigma)[1:], 3e-3)
    assert found.energy_spread == close(np.sqrt(sigma[4, 4]), 3e-3)
    assert (np.abs(found.optics().x).max() < 1e-6) == tapered
