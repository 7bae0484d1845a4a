"""Rows at chosen elements, phase advances and chromaticities, against the frameworks."""

import at
import numpy as np
import pytest
import xtrack as xt

import radint
from radint import elements as el
from support import madx, rings
from support.checks import close
from support.lattices import machine
from support.pyat import with_steps
from support.scattering import ebs
from support.xsuite import fodo_ring


def coupled_pyat_ring():
    skew, steerer = at.ThinMultipole("skew", [0, 0.03], [0, 0]), at.Corrector("cv", 0, [2e-4, 3e-4])
    return rings.pyat_ring(skew, steerer)


def test_rows_at_chosen_elements():
    ring = radint.equilibrium(ebs(True))
    whole, rows = ring.optics(), ring.lattice.select("BPM*") + 1
    for name, column in ring.optics(at="BPM*").items():
        np.testing.assert_array_equal(column, whole[name][rows])
    assert list(ring.optics(at=[5, 2]).s) == list(whole.s[[6, 3]])
    assert ring.optics(at="start").beta_a == whole.beta_a[0]
    inside = ring.optics(step=0.05, at="QF1A")
    assert (set(inside.name), inside.row_count) == ({"QF1A"}, 7)


def test_phases_and_chromaticities_of_pyat():
    ring = coupled_pyat_ring()
    found = radint.equilibrium(ring, delta=0.002)
    _, whole, along = ring.get_optics(at.All, dp=0.002, get_chrom=True, method=at.linopt4)
    optics = found.optics()
    assert np.transpose([optics.mu_a, optics.mu_b]) == close(along.mu, 0, 1e-5)
    assert [found.chromaticity_a, found.chromaticity_b] == close(whole.chromaticity, 1e-4)


def test_chromaticities_of_a_cell_count_the_whole_ring():
    ring = with_steps(machine("hmba.mat"), 100)
    found = radint.equilibrium(ring)
    assert [found.chromaticity_a, found.chromaticity_b] == close(ring.get_chrom()[:2], 0, 1e-3)


def test_phases_and_chromaticities_of_madx():
    with madx.session(madx.BEAM, madx.RING, "ksq = 0.02;", madx.NO_RF, madx.USE) as session:
        found, twiss = radint.equilibrium(session), session.twiss(chrom=True)
        optics = found.optics()
        right = [2 * np.pi * np.interp(optics.s, twiss.s, mu) for mu in (twiss.mux, twiss.muy)]
        chromaticities = [twiss.summary.dq1, twiss.summary.dq2]
    assert np.array([optics.mu_a, optics.mu_b]) == close(np.array(right), 0, 1e-8)
    assert [found.chromaticity_a, found.chromaticity_b] == close(chromaticities, 1e-4)


def test_phases_and_chromaticities_of_xsuite():
    line = fodo_ring(xt.Multipole(ksl=[0, 0.02]))
    found, twiss = radint.equilibrium(line), line.twiss4d()
    optics = found.optics()
    assert np.array([optics.mu_a, optics.mu_b]) / (2 * np.pi) == close(
        np.array([twiss.mux, twiss.muy]), 0, 1e-5
    )
    assert [found.chromaticity_a, found.chromaticity_b] == close([twiss.dqx, twiss.dqy], 2e-4)


@pytest.mark.parametrize(
    "lattice", [rings.random_ring(1), radint.rings.spiral(), radint.rings.moebius_racetrack(1.0)]
)
def test_the_phases_end_at_the_tunes_on_any_grid(lattice):
    found = radint.equilibrium(lattice, method="integrals")
    coarse, fine = found.optics(), found.optics(step=0.05)
    for mode in "ab":
        name, tune = f"mu_{mode}", getattr(found, f"tune_{mode}") / found.periods
        assert [coarse[name][0], coarse[name][-1]] == close([0, 2 * np.pi * tune], 1e-12, 1e-12)
        assert np.isin(coarse[name].round(9), fine[name].round(9)).mean() > 0.99


def test_the_phase_through_a_tight_waist():
    line = el.build([el.drift("d", 20.0), el.bend("b", 0.1, 1e-6)], 1e9)
    start = radint.Initial(beta_a=1e4, alpha_a=1e3, beta_b=1.0)
    optics = radint.forward(line, start).optics(step=0.5)
    waist, s = 1e4 / (1 + 1e6), optics.s - 1e7 / (1 + 1e6)
    assert optics.mu_a == close(np.arctan(s / waist) - np.arctan(s[0] / waist), 1e-7, 1e-12)


def test_a_local_observable_is_at_the_entrance_and_steers_pyats_matcher():
    ring = coupled_pyat_ring()
    watched = at.ObservableList([radint.observable(["beta_a", "y"], refpts="qf")])
    watched.evaluate(ring)
    along = ring.get_optics("qf", method=at.linopt4)[2]
    assert watched.values[0] == close(np.array([along.beta[:, 0], along.closed_orbit[:, 2]]), 1e-4)

    size = radint.observable("sigma_y", refpts="skew", target=2e-4, weight=1e-6)
    skew = at.RefptsVariable("skew", "PolynomA", index=1, delta=1e-3)
    ring.match(at.VariableList([skew]), at.ObservableList([size]), verbose=0)
    assert radint.equilibrium(ring).optics(at="skew").sigma_y == close(2e-4, 1e-5)
    with pytest.raises(radint.InputError, match="say at which elements"):
        radint.observable("sigma_y")


def test_a_local_target_steers_xsuites_matcher():
    line = fodo_ring()
    line["skew"] = 0.01
    wanted = radint.targets(line, {"sigma_y": 2e-4}, at="sq")
    line.match(vary=xt.Vary("skew", step=1e-7), targets=wanted, verbose=False)
    assert radint.equilibrium(line).optics(at="sq").sigma_y == close(2e-4, 1e-5)
    pairs = radint.targets(line, {("beta_xa", "kind:bend"): 1.0, "chromaticity_a": 0.0})
    assert len(pairs) == 17
    assert pairs[0].runeval() == close(
        line.twiss4d().betx[radint.read_lattice(line).select("kind:bend")[0]], 0.01
    )


def test_the_chromaticity_of_maps_that_only_pyat_tracks():
    ring = rings.pyat_ring(at.DeltaQ("q", beta=[5.0, 5.0], qpx=1.5, qpy=-2.5))
    found = radint.equilibrium(ring)
    # pyAT takes differences of its own.
    assert [found.chromaticity_a, found.chromaticity_b] == close(ring.get_chrom()[:2], 0, 2e-3)
