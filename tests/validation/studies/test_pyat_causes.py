"""The known differences to pyAT, each closed by its own computation."""

import at
import numpy as np
import pytest

import radint
from support import rings
from support.checks import close
from support.compared import assert_settled, causes, experiment, row


def fodo(*inserted, energy=1.5e9, voltage=3e5, **bend):
    """16 cells of sector bends, 4D."""
    gap, dipole = at.Drift("d", 0.5), at.Dipole("b", 1.4, np.pi / 16, **bend)
    qf, qd = at.Quadrupole("qf", 0.3, 1.9), at.Quadrupole("qd", 0.3, -1.6)
    cells = [each.deepcopy() for each in [qf, gap, dipole, gap, qd, gap, dipole, gap] * 16]
    ring = at.Lattice([*inserted, *cells], energy=energy, periodicity=1)
    frequency = 40 * at.constants.clight / ring.circumference
    ring.insert(0, at.RFCavity("rf", 0.0, voltage, frequency, 40, energy))
    return ring.disable_6d(copy=True)


def test_tunes_converge_at_the_order_of_the_integrator():
    comparison = radint.compare(rings.pyat_ring(steps=2))
    assert_settled(comparison)
    for check in comparison.checks:
        assert causes(check, "tune_a") == ["steps"]
    assert "a measured order of 4.0" in experiment(comparison.checks[0], "steps").trust


def test_rounding_in_exact_bends_goes_with_a_larger_difference_step():
    comparison = radint.compare(fodo(PassMethod="ExactSectorBendPass"))
    assert_settled(comparison)
    assert "differences" in causes(comparison.checks[1], "j_a")


def test_the_diffusion_matrix_of_a_wiggler_is_shown_to_diverge():
    comparison = radint.compare(fodo(at.Wiggler("w", 2.0, 0.125, 1.8, Nstep=40)))
    assert_settled(comparison)
    assert "wigglers" in causes(comparison.checks[1], "emittance_a")
    assert experiment(comparison.checks[1], "wigglers").favours == "radint"


@pytest.mark.parametrize("harmonic", [1, 3])
def test_the_formula_of_the_synchrotron_tune_knows_one_cavity(harmonic):
    ring = fodo()
    frequency = harmonic * ring[0].Frequency
    second = at.RFCavity("more", 0.0, 8e4, frequency, 40 * harmonic, ring.energy, TimeLag=0.3)
    ring.insert(5, second)
    comparison = radint.compare(ring.disable_6d(copy=True))
    assert_settled(comparison)
    assert causes(comparison.checks[0], "synchrotron_tune") == ["cavities"]


@pytest.mark.parametrize("delta", [-0.02, 0.01])
def test_off_energy_pyat_has_radints_damping(delta):
    """The orbit's slope at the ends of the bends is 0.0014 of J a for each percent."""
    comparison = radint.compare(fodo(), delta=delta)
    assert_settled(comparison)
    j_a = row(comparison.checks[1], "j_a")
    assert j_a.gaps[-1] == close(0, abs=j_a.tolerance)
    assert "framework" not in {step.experiment.favours for step in j_a.steps}


def test_a_figure_that_is_rightly_zero_is_reached_once_the_diffusion_is_turned():
    """With all bends vertical, mode a has neither I5 nor an emittance."""
    ring = fodo()
    turn = np.eye(6)[[2, 3, 0, 1, 4, 5]] * np.array([1, 1, -1, -1, 1, 1])[:, None]
    for magnet in ring[at.Multipole]:
        magnet.R1, magnet.R2 = np.asfortranarray(turn), np.asfortranarray(turn.T)
    comparison = radint.compare(ring)
    assert [check.verdict for check in comparison.checks] == ["failed", "explained"]
    assert "NaN" in comparison.checks[0].failure  # the horizontal formulas have nothing to go by
    assert comparison.equilibrium.emittance_a < 1e-20 * comparison.equilibrium.emittance_b
    assert causes(comparison.checks[1], "emittance_a")[-1] == "tilts"


@pytest.mark.parametrize("written", ["FieldScaling", "PolynomB", "option"])
def test_a_taper_stays_for_the_envelope_and_goes_for_the_integrals(written):
    ring = fodo(energy=5e9, voltage=2e7).enable_6d(copy=True)
    if written != "option":
        ring.tapering(niter=3)
    for magnet in ring[at.Multipole] if written == "PolynomB" else ():
        scale = vars(magnet).pop("FieldScaling")
        magnet.PolynomB = magnet.PolynomB * scale
        magnet.PolynomB[0] += (scale - 1) * getattr(magnet, "BendingAngle", 0.0) / magnet.Length
    comparison = radint.compare(ring, taper=written == "option")
    assert_settled(comparison)
    assert comparison.checks[0].verdict == "agrees"
    assert comparison.optics[0].departure.orbit.max() < 1e-7
    assert np.abs(comparison.methods["envelope"].optics().x).max() < 1e-4


def test_field_scaling_leaves_pyats_radiation_at_the_old_energy():
    comparison = radint.compare(fodo(FieldScaling=1.01, NumIntSteps=40).enable_6d(copy=True))
    assert_settled(comparison)
    loss = row(comparison.checks[1], "energy_loss")
    assert loss.framework == close(loss.radint / 1.01**3, 1e-3)
    assert experiment(comparison.checks[1], "scaling").favours == "radint"


def test_a_rolled_wiggler_does_not_crash_the_process():
    wiggler = at.Wiggler("w", 0.5, 0.125, 1.0, Nstep=40)
    at.tilt_elem(wiggler, 0.3)
    ring = fodo(wiggler)
    assert "w is a wiggler with R1 or R2" in radint.compare(ring).checks[1].failure
    written = radint.to_pyat(ring).enable_6d(copy=True)
    assert written.get_energy_loss(at.ELossMethod.TRACKING) == close(
        ring.energy_loss, 0.003
    )  # five steps a period


def test_off_energy_the_edge_angles_change_the_loss_too():
    comparison = radint.compare(fodo(EntranceAngle=0.1, ExitAngle=0.1), delta=0.01)
    assert_settled(comparison)
    assert causes(comparison.checks[1], "energy_loss") == ["edges"]
