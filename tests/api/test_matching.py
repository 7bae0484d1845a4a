"""radint's figures in pyAT's matching."""

import pickle

import at
import pytest

import radint
from support import pyat, rings
from support.checks import close


def test_pyats_matcher_sets_skew_quadrupoles_for_a_wanted_emittance():
    ring = rings.pyat_ring(at.ThinMultipole("skew", [0, 0.005], [0, 0]))
    knob = at.RefptsVariable("skew", "PolynomA", index=1, delta=0.005, ring=ring)
    wanted = radint.observable("emittance_b", target=2e-9, weight=1e-9)
    ring.match(at.VariableList([knob]), at.ObservableList([wanted]), verbose=0)
    assert pyat.envelope(ring, 100)[0]["emittance_b"] == close(2e-9, 0.01)


def test_observables_of_several_figures_off_energy_and_on_an_unstable_ring():
    ring = rings.pyat_ring()
    both = at.ObservableList([pickle.loads(pickle.dumps(radint.observable(["j_a", "tune_b"])))])
    both.evaluate(ring, dp=0.002)
    expected = radint.equilibrium(ring, delta=0.002)
    assert both.flat_values == close([expected.j_a, expected.tune_b])
    for magnet in ring["qd"]:
        magnet.K = 0.5
    both.evaluate(ring)
    with pytest.raises(at.AtError, match="unstable"):
        _ = both[0].value


def test_radint_becomes_a_method_only_on_request():
    assert not hasattr(at.Lattice, "radint")
    radint.register()
    try:
        assert rings.pyat_ring().radint(delta=0.001).delta == 0.001
    finally:
        del at.Lattice.radint
