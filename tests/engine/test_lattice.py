"""The element model: choosing elements, changed copies, and what it refuses."""

import numpy as np
import pytest

import radint
from radint import elements as el
from radint.engine.lattice import MAX_ELEMENTS
from radint.engine.units import format_quantity, parse_energy
from support import rings
from support.checks import close


def test_elements_are_chosen_by_name_kind_or_index():
    lattice = el.build(rings.fodo(), "1.5 GeV")
    assert lattice.select("Q?").tolist() == lattice.select("kind:quadrupole").tolist() == [0, 5]
    assert lattice.select("sf, b").tolist() == lattice.select(["sf", "b"]).tolist() == [1, 3, 8]
    assert lattice.select(-1).tolist() == [9]
    with pytest.raises(radint.InputError, match="no element matches 'qx'; there are qf, sf"):
        lattice.select("qx")


def test_a_changed_copy_leaves_the_original_and_shares_the_rest():
    lattice = rings.ring()
    changed = lattice.with_multipole("qf", 1, skew=0.01)
    assert not lattice.multipoles.imag.any()
    assert changed.multipoles[0, 1] == close(0.48 + 0.01j)
    assert np.shares_memory(changed.length, lattice.length)
    with pytest.raises(ValueError, match="read-only"):
        lattice.length[0] = 1.0


def test_a_design_tilt_turns_the_path_and_a_roll_error_kicks():
    lattice, roll = el.build(el.bend("b", 1.0, 0.01), 1e9), 1e-3
    start = radint.Initial(1, 1)
    assert radint.forward(lattice.tilted("b", roll), start).optics().yp[-1] == 0
    kicked = radint.forward(lattice.misaligned("b", roll=roll), start).optics()
    assert kicked.yp[-1] == close(-np.sin(0.01) * np.sin(roll))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (el.quadrupole("q1", 0.3, np.nan), "q1: NaN or infinity in multipoles"),
        (el.quadrupole("q1", -0.5, 1.0), "q1: negative length"),
        ([], "0 elements"),
        (["q1"], "'q1' is not an element"),
        (el.drift("d", 1.0), "no bends"),
    ],
)
def test_bad_lattices_are_refused_by_name(line, message):
    with pytest.raises(radint.InputError, match=message):
        radint.equilibrium(el.build(line, 1e9))


def test_the_size_limit_is_stated():
    with pytest.raises(radint.InputError, match="from 1 to 2,000,000"):
        el.build(el.marker("m"), 1e9)[np.zeros(MAX_ELEMENTS + 1, int)]


@pytest.mark.parametrize("energy", ["2.7GeV", "2700 MeV", "2.7e9", " 2.7 gev ", 2.7e9])
def test_energies_as_people_write_them(energy):
    assert parse_energy(energy) == close(2.7e9)


@pytest.mark.parametrize("energy", ["2.7", 2.7, 2700])
def test_a_bare_energy_gets_a_message_about_units(energy):
    with pytest.raises(radint.InputError, match="unit of a bare number is eV"):
        radint.equilibrium(rings.ring(), energy)


@pytest.mark.parametrize(
    ("value", "unit", "text"),
    [
        (1.58e-10, "m", "158 pm"),
        (3.9e-9, "m", "3.9 nm"),
        (6.9e5, "eV", "690 keV"),
        (4.1e-3, "s", "4.1 ms"),
        (288.0, "m", "288 m"),
        (None, "m", "-"),
    ],
)
def test_units_scale_to_the_value(value, unit, text):
    assert format_quantity(value, unit) == text
