"""The sums in which the causes of a difference add up."""

import pytest

import radint
from radint.validation import sums
from radint.validation.methods import existing
from support import rings
from support.checks import close

FIGURES = "emittance_a emittance_b j_a j_e tau_a tau_e energy_loss energy_spread bunch_length"


@pytest.fixture(scope="module")
def found():
    return radint.equilibrium(rings.with_rf(rings.random_ring(0)), method="integrals")


def figures_with(found, **changes):
    integrals = found.integrals.totals(1) | changes
    return sums.to_figures(sums.sums_of(found.lattice, found.delta, integrals), {})


def test_the_sums_of_the_integrals_give_the_figures(found):
    again = figures_with(found)
    for name in FIGURES.split():
        assert again[name] == close(existing(found)[name]), name


def test_a_growing_mode_keeps_its_excitation_and_turns_its_sign(found):
    turned = figures_with(found, i4a=2 * found.i2 - found.i4a)
    for name in ("j_a", "tau_a", "emittance_a"):
        assert turned[name] == close(-getattr(found, name)), name


def test_the_bunch_length_rests_on_the_damping_of_the_energy_spread():
    assert {"energy_spread", "tau_e", "synchrotron_tune"} < sums.parts("bunch_length")
