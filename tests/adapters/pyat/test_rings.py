"""Whole pyAT rings, against the reference values and against pyAT's own results."""

import pickle

import at
import numpy as np
import pytest

import radint
from support import pyat, rings
from support.checks import assert_same_ring, close, codes, notice
from support.lattices import MACHINE_DATA, assert_matches_reference, machine

FILES = sorted(
    p.name for p in MACHINE_DATA.iterdir() if p.suffix in (".m", ".mat", ".json", ".repr")
)


@pytest.mark.parametrize("case", ["hmba.mat", "esrf.m", "err.mat"])
def test_reference_values(case):
    assert_matches_reference(radint.equilibrium(machine(case), delta=0), case)


@pytest.mark.parametrize("name", FILES)
def test_every_ring_of_machine_data_works(name):
    found = radint.equilibrium(MACHINE_DATA / name)
    assert 1e-11 < found.emittance_a < 1e-6
    assert found.j_a + found.j_b + found.j_e == close(4)
    assert len(found.notices) < 6


@pytest.mark.parametrize(
    "name", ["hmba.mat", "dba.mat", "esrf.m", "soleil.m", "thomx.m", "australian_synchrotron.m"]
)
def test_uncoupled_rings_match_get_radiation_integrals(name):
    ring = pyat.with_steps(machine(name), 100)
    ring.disable_6d()
    found = radint.equilibrium(ring)
    i1, i2, i3, i4, i5 = np.array(ring.get_radiation_integrals()) * ring.periodicity
    # pyAT's optics come from finite differences of its tracking.
    assert [found.i1, found.i2, found.i3, found.i5a] == close([i1, i2, i3, i5], 1e-5)
    assert found.i4a == close(i4, abs=1e-5 * i2)
    mu = ring.get_optics(refpts=range(len(ring) + 1))[2].mu[-1] * ring.periodicity
    assert [found.tune_a, found.tune_b] == close(mu / (2 * np.pi), abs=1e-5)


def with_errors(ring, seed, shift, roll):
    random = np.random.default_rng(seed)
    for magnet in ring[at.Dipole] + ring[at.Quadrupole] + ring[at.Sextupole]:
        at.shift_elem(magnet, *random.normal(0, shift, 2))
        at.tilt_elem(magnet, random.normal(0, roll))
    return ring


@pytest.mark.parametrize(("shift", "roll"), [(0, 2e-3), (2e-4, 0), (2e-4, 1e-3)])
def test_rolled_and_shifted_magnets_match_ohmi_envelope(shift, roll):
    ring = with_errors(rings.pyat_ring(), 1, shift, roll)
    expected, delta = pyat.envelope(ring, 200)
    found = radint.equilibrium(ring, delta=delta)
    assert found.emittance_b > 1e-6 * found.emittance_a
    for name in ("emittance_a", "emittance_b", "j_a", "j_b", "energy_spread"):
        assert getattr(found, name) == close(expected[name], 0.01), name


def test_a_real_ring_with_errors_matches_ohmi_envelope_at_its_own_offset():
    ring = machine("err.mat")
    expected, delta = pyat.envelope(ring, 100)
    ring.enable_6d()
    found = radint.equilibrium(ring)
    assert found.method == "integrals"
    assert found.delta == close(delta, 0.02)  # the mean over a sawtooth of +-2e-4
    for name in ("emittance_a", "emittance_b", "j_a"):
        assert getattr(found, name) == close(expected[name], 0.01), name


@pytest.mark.parametrize("delta", [-0.005, 0.005])
def test_off_energy_matches_ohmi_envelope(delta):
    ring = rings.pyat_ring(at.ThinMultipole("skew", [0, 0.02], [0, 0]))
    ring.enable_6d()
    ring.set_rf_frequency(dp=delta)
    expected, _ = pyat.envelope(ring, 200)
    found, on_energy = radint.equilibrium(ring), radint.equilibrium(ring, delta=0)
    assert found.delta == close(delta, 1e-5)
    assert abs(found.j_a / on_energy.j_a - 1) > 0.04
    # pyAT measures momenta against the design one.
    expected |= {
        n: expected[n] / (1 + delta) for n in ("emittance_a", "emittance_b", "energy_spread")
    }
    for name in ("emittance_a", "emittance_b", "j_a", "j_b", "energy_spread"):
        assert getattr(found, name) == close(expected[name], 1.5e-3), name


def test_the_three_ways_to_an_offset_agree_with_pyat():
    ring = pyat.with_steps(machine("hmba.mat"), 100)
    ring.disable_6d()
    assert radint.equilibrium(ring).delta == 0
    by_path = radint.equilibrium(ring, path_change=2e-4)
    assert by_path.delta == close(ring.find_sync_orbit(dct=2e-4 / 32)[0][4], 1e-5)
    by_frequency = radint.equilibrium(ring, frequency_shift=-100.0)
    # pyAT leaves out that a faster particle runs further: 1 / gamma^2 over the compaction.
    assert by_frequency.delta == close(ring.find_sync_orbit(df=-100.0)[0][4], 2e-4)
    assert_same_ring(radint.equilibrium(ring, delta=by_path.delta), by_path)
    with pytest.raises(radint.InputError, match="only one of"):
        radint.equilibrium(ring, delta=0.0, path_change=0.0)


def test_optics_match_pyat_in_a_coupled_ring():
    ring = with_errors(rings.pyat_ring(at.ThinMultipole("skew", [0, 0.05], [0, 0])), 2, 1e-4, 1e-3)
    found = radint.equilibrium(ring).optics()
    theirs = ring.linopt4(refpts=range(len(ring) + 1))[2]
    wolski = ring.linopt6(refpts=range(len(ring) + 1))[2].R
    coupling = [found[name][0] for name in ("c11", "c12", "c21", "c22")]
    assert coupling == close(theirs.C[0].ravel(), 1e-4)
    for names, expected in {
        "x xp y yp": theirs.closed_orbit[:, :4],
        "beta_a beta_b": theirs.beta,
        "alpha_a alpha_b": theirs.alpha,
        "g": theirs.gamma[:, None],
        "dx dy": theirs.dispersion[:, ::2],
        "dxp dyp": (theirs.dispersion - theirs.closed_orbit[:, :4])[:, 1::2],
        "beta_xa beta_xb": wolski[:, :, 0, 0],
        "beta_ya beta_yb": wolski[:, :, 2, 2],
    }.items():
        ours = np.column_stack([found[name] for name in names.split()])
        assert ours == close(expected, abs=2e-5 * np.abs(expected).max()), names


def test_the_beam_matrix_matches_ohmi_envelope():
    ring = rings.pyat_ring(at.ThinMultipole("skew", [0, 0.05], [0, 0]))
    expected = pyat.envelope(ring, 200)[0]["beam_matrix"]
    found = radint.equilibrium(ring)
    sizes = np.sqrt(np.diag(expected))
    scale = np.outer(sizes, sizes)
    expected[4, 5] = expected[5, 4] = 0  # a single cavity tilts the bunch by about pi Qs
    expected[5, 5] *= (found.bunch_length / found.linear_bunch_length) ** 2  # pyAT's RF is linear
    # At this dispersive place the cavity correlates x and x' with the lag, by half of pi Qs.
    assert found.beam_matrix()[0] / scale == close(expected / scale, abs=np.pi * 0.0075)
    optics = found.optics()
    assert [optics.sigma_x[0], optics.sigma_y[0]] == close(sizes[[0, 2]], 0.005)
    axes = np.linalg.eigh(expected[0:4:2, 0:4:2])[1]
    assert optics.tilt[0] == close(np.arctan(axes[1, 1] / axes[0, 1]), 0.01)


def test_a_finer_grid_equals_a_sliced_ring():
    ring = rings.pyat_ring(at.ThinMultipole("skew", [0, 0.05], [0.001, 0]))
    fine = radint.equilibrium(ring).optics(0.1)
    assert np.diff(fine.s).max() == close(0.1)
    sliced = ring.slice(size=0.0999)
    theirs = sliced.linopt4(refpts=range(len(sliced) + 1))[2]
    # Linear interpolation over 0.1 m.
    assert fine.dx == close(np.interp(fine.s, theirs.s_pos, theirs.dispersion[:, 0]), 3e-3)


def test_the_ring_is_not_changed():
    ring = machine("hmba.mat")
    ring.enable_6d()
    before = pickle.dumps(ring)
    radint.equilibrium(ring, "3 GeV", delta=0.001)
    radint.compare(ring)
    radint.scan(ring, "QF1*:k1", [2.5, 2.6])
    assert pickle.dumps(ring) == before


def test_thousands_of_warnings_become_one_notice(recwarn, capsys):
    found = radint.equilibrium(MACHINE_DATA / "err.mat")
    assert "PolynomB is used" in notice(found, "pyat-load")
    assert len(recwarn) == len(codes(found))
    assert capsys.readouterr() == ("", "")


def test_the_particle_is_the_rings():
    ring = rings.pyat_ring(energy=2e12, particle="proton")
    found = radint.equilibrium(ring)
    expected = radint.equilibrium(radint.read_lattice(ring).replace(particle=radint.PROTON))
    assert found.energy_loss == close(expected.energy_loss, 1e-7)
    assert found.energy_loss < 1e-12 * radint.equilibrium(rings.pyat_ring(energy=2e12)).energy_loss


@pytest.mark.parametrize(
    ("given", "reason"),
    [
        ({"dispersion": np.zeros(4)}, "needs R, or beta and alpha"),
        ({"beta": [5, 3]}, "needs R, or beta and alpha"),
        ({"closed_orbit": np.zeros(6)}, "unknown initial values.*closed_orbit"),
        ({"betx": 5, "bety": 3, "alpha": 0}, "unknown initial values.*alpha"),
    ],
)
def test_incomplete_initial_values_are_refused(given, reason):
    with pytest.raises(radint.InputError, match=reason):
        radint.forward(rings.pyat_ring(), given)


@pytest.mark.parametrize("method", ["linopt4", "linopt6", "dict"])
@pytest.mark.parametrize("delta", [0.0, 0.004])
def test_forward_from_a_twiss_in(method, delta):
    skew = 0.0 if method == "dict" else 0.05
    ring = rings.pyat_ring(at.ThinMultipole("skew", [0, skew], [1e-3, 0]), steps=100)
    twiss_in = getattr(ring, method.replace("dict", "linopt2"))(dp=delta)[0]
    if method == "dict":
        twiss_in = {key: twiss_in[key] for key in ("beta", "alpha", "dispersion", "closed_orbit")}
    found, periodic = radint.forward(ring, twiss_in), radint.equilibrium(ring, delta=delta)
    for name in ("delta", "i1", "i2", "i4a", "i4b", "i5a", "i5b"):
        assert getattr(found, name) == close(getattr(periodic, name), 1e-4, 1e-15), name
    # In equilibrium, what one pass adds is what damping takes.
    damping = periodic.j_a * periodic.energy_loss / (periodic.energy * (1 + delta))
    assert found.added_emittance_a == close(periodic.emittance_a * damping, 1e-4)
    damping *= 2 * periodic.j_e / periodic.j_a  # in a ring, half of it goes to the bunch length
    assert found.added_energy_spread**2 == close(periodic.energy_spread**2 * damping, 1e-4)


def test_a_taper_is_left_out_with_the_sawtooth_that_it_cancels():
    ring = rings.pyat_ring(energy=8e9, voltage=2e8)
    plain = radint.equilibrium(ring)
    ring.enable_6d()
    ring.tapering(niter=3)
    found, comparison = radint.equilibrium(ring, delta=0, method="integrals"), radint.compare(ring)
    assert "tapered" in codes(found)
    assert "sawtooth" not in codes(found)
    # pyAT's steps leave its quadrupoles' taper 6e-4 of the loss in each of them off the bends'.
    assert_same_ring(found, plain, 1e-3)
    assert comparison.equilibrium.method == "envelope"
    assert {check.verdict for check in comparison.checks} <= {"agrees", "explained"}


def test_the_offset_of_a_ring_that_is_all_but_isochronous():
    bare = rings.pyat_ring(steps=100)
    chicane = np.eye(6)
    chicane[5, 4] = (1e-5 - radint.equilibrium(bare).momentum_compaction) * bare.circumference
    steerer = at.Corrector("c", 0.0, [-1e-4, 0.0])
    ring = rings.pyat_ring(at.M66("chicane", chicane), steerer, steps=100)
    delta = radint.equilibrium(ring, path_change=0.0).delta
    ring.disable_6d()
    assert abs(delta) > 1e-3
    assert ring.track(ring.find_orbit4(delta)[0])[0].ravel()[5] == close(0, abs=1e-8)


def test_without_curvature_terms_every_bend_is_the_papers():
    def with_bends(**settings):
        ring = rings.pyat_ring(at.Corrector("c", 0.0, [0.0, 1e-4])).deepcopy()
        for bend in ring[at.Dipole]:
            bend.update(EntranceAngle=0.05, ExitAngle=0.05, **settings)
        return radint.equilibrium(ring, delta=0, curvature_terms=False)

    plain = with_bends()
    assert_same_ring(with_bends(PassMethod="BndStrMPoleSymplectic4Pass", X0ref=0.02), plain)
    assert_same_ring(with_bends(PassMethod="BndMPoleSymplectic4E2Pass", H1=0.5, H2=0.5), plain)


@pytest.mark.parametrize("delta", [-0.03, -0.0075, 0.0025, 0.01])
def test_an_offset_at_which_the_axis_has_crossed_an_integer_tune(delta):
    """On the axis the sextupoles do not act, and the natural chromaticity is -110."""
    cell, random = machine("hmba.mat").disable_6d(copy=True), np.random.default_rng(8)
    ring = at.Lattice([each.deepcopy() for each in cell * 32], energy=cell.energy, periodicity=1)
    for each in ring[at.Quadrupole]:
        at.shift_elem(each, *random.normal(0, 2e-5, 2))
        each.K *= random.normal(1, 5e-4)
    right = ring.get_optics(dp=delta)[0]
    found = radint.equilibrium(ring, delta=delta).optics()
    # pyAT's ten steps a magnet shift its tunes by some 1e-4.
    assert [found.x[0], found.y[0]] == close(right.closed_orbit[[0, 2]], 0.01)


def test_a_line_across_the_end_of_a_ring_with_a_map_from_pyat():
    ring = rings.pyat_ring(at.DeltaQ("q", beta=[5.0, 5.0], qpx=1.5))
    whole = radint.equilibrium(ring)
    assert radint.forward(ring, start=10, end=9).i5a == close(whole.i5a, 1e-6)
