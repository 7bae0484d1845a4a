"""The compiled kernel and the NumPy path give the same numbers, and the same errors."""

import dataclasses
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import radint
from radint import elements as el
from radint.engine import kernel
from radint.engine.equilibrium import solve
from radint.engine.lattice.models import ArcFields, EndFringe, Face
from radint.engine.optics.transport import line_map
from support import random_models, rings
from support.checks import close, codes
from support.kernel import both, needs_the_kernel

pytestmark = needs_the_kernel
SEEDS = range(16)
SAME = 1e-8


def assert_same(found, expected):
    assert (found.method, codes(found)) == (expected.method, codes(expected))
    figures = expected.to_dict()
    assert found.delta == close(figures.pop("delta"), SAME, 1e-13)
    for name, value in figures.items():
        assert getattr(found, name) == (value and close(value, SAME)), name
    ours, theirs = found.optics(0.5), expected.optics(0.5)
    for name in ("x", "y", "dx", "dy", "beta_a", "beta_b", "sigma_x", "sigma_y"):
        floor = SAME * np.abs(theirs[name]).max() + 1e-15  # a femtometre is rounding
        assert ours[name] == close(theirs[name], 0, floor), name
    for name, share in (expected.integrals.shares | expected.integrals.edge_terms).items():
        mine = (found.integrals.shares | found.integrals.edge_terms)[name]
        assert mine == close(share, 0, SAME * np.abs(share).max()), name


@pytest.mark.parametrize("method", ["auto", "integrals", "envelope"])
@pytest.mark.parametrize("seed", SEEDS)
def test_random_rings_with_every_model(seed, method):
    lattice, offset = random_models.random_ring(seed), random_models.offset(seed)
    assert_same(*both(radint.equilibrium, lattice, method=method, **offset))


def test_those_rings_do_hold_every_model():
    lattices = [random_models.random_ring(seed) for seed in SEEDS]
    for column, models in (
        ("face_model", Face),
        ("arc_fields", ArcFields),
        ("end_fringe", EndFringe),
    ):
        assert set(np.concatenate([lattice.column(column) for lattice in lattices]).flat) == set(
            models
        )
    optional = {f.name for f in dataclasses.fields(radint.Lattice) if f.default is None}
    unused = {name for name in optional if all(getattr(each, name) is None for each in lattices)}
    assert unused == {"path_change", "matrix_slope", "monitor_gain", "monitor_noise", "taper"}


@pytest.mark.parametrize("seed", SEEDS)
def test_each_slice_far_from_the_axis(seed):
    """At millimetres and a percent of momentum, the terms of high order are seen too."""
    line = solve(random_models.random_ring(seed)).solved.line
    states = np.random.default_rng(seed).normal(0, [5e-3] * 4 + [0.01, 1], (len(line), 6))
    for ours, theirs in zip(*both(line.traverse, states, inner=True), strict=True):
        assert np.abs(ours - theirs).max() < 1e-12


@pytest.mark.parametrize("seed", SEEDS[:4])
def test_a_line_and_a_taper(seed):
    lattice = random_models.random_ring(seed)
    ours, theirs = both(line_map, lattice[:30], np.array([1e-3, -2e-4, 5e-4, 1e-4]), 0.01)
    assert np.column_stack([ours[0], ours[1][:4]]) == close(
        np.column_stack([theirs[0], theirs[1][:4]]), 0, 1e-12
    )
    ours, theirs = both(radint.taper, lattice)
    assert ours.field_scale == close(theirs.field_scale, 1e-12)


@pytest.mark.parametrize("refine", [1, 3])
@pytest.mark.parametrize("method", ["integrals", "envelope"])
def test_a_flat_ring_has_no_vertical_emittance_on_either_path(method, refine):
    ours, theirs = both(
        solve, rings.with_rf(rings.ring(edge=0.1, k2=2.0)), method=method, refine=refine
    )
    assert_same(ours, theirs)
    assert ours.emittance_b == ours.i5b == 0.0


def test_one_rare_element_leaves_the_rest_to_the_kernel():
    lattice = rings.ring(el.solenoid("s", 0.3, 0.1), el.wiggler("w", 0.4, 0.1, 0.3))
    assert solve(lattice).solved.line.rare is None
    mixed = lattice.with_multipole("s", 1, 0.01)
    assert list(mixed.name[solve(mixed).solved.line.rare]) == ["s"]


BAD = {
    "unstable": lambda: rings.ring(kf=4.0),
    "overflowing": lambda: rings.ring(kf=1e5).replace(periodicity=40).unrolled(),
    "absurd": lambda: rings.ring(kf=1e200),
    "no focusing": lambda: el.build([el.bend("b", 1.0, np.pi / 4)] * 8, 1e9),
    "no bends": lambda: el.build(el.drift("d", 1.0), 1e9),
    "empty": lambda: rings.ring()[:0],
    "NaN": lambda: rings.ring().with_multipole("qf", 1, np.nan),
    "lost orbit": lambda: rings.ring(el.corrector("c", 0.02, 0.02), k2=100.0),
    "huge kick": lambda: rings.ring(el.corrector("c", 1e150, 0.0), k2=1.0),
    "huge sextupole": lambda: rings.ring(el.corrector("c", 1e-3, 0.0), k2=1e300),
    "no such face": lambda: rings.ring().replace(face_model=np.full((len(rings.ring()), 2), 99)),
    "wrong shape": lambda: rings.ring().replace(fringe=np.zeros(len(rings.ring()))),
    "huge skew": lambda: rings.ring(el.quadrupole("q", 0.1, k1s=1e160)),
    "no field": lambda: rings.ring().replace(field_scale=np.zeros(len(rings.ring()))),
}


@pytest.mark.parametrize("method", ["auto", "envelope"])
@pytest.mark.parametrize("case", BAD)
def test_bad_rings_give_the_same_errors(case, method):
    def message():
        with pytest.raises(radint.RadintError) as raised:
            radint.equilibrium(rings.with_rf(BAD[case]()), method=method)
        return raised.type, str(raised.value)

    ours, theirs = both(message)
    assert ours == theirs


def test_columns_of_any_type_and_layout():
    lattice = rings.random_ring(0)
    odd = lattice.replace(
        multipoles=np.asfortranarray(lattice.multipoles),
        length=lattice.length.astype(">f8"),
        field_scale=np.ones(len(lattice), int),
        entry=np.broadcast_to(lattice.entry[::-1], lattice.entry.shape)[::-1],
        face_model=np.zeros((len(lattice), 2), np.int8),
    )
    assert solve(odd).to_dict() == solve(lattice).to_dict()


def test_a_lattice_does_not_follow_the_arrays_that_it_was_made_of():
    voltage = rings.with_rf(rings.ring()).rf_voltage.copy()
    lattice = rings.with_rf(rings.ring()).replace(
        rf_voltage=np.broadcast_to(voltage, voltage.shape)
    )
    voltage *= np.nan
    assert lattice.rf_voltage.max() == 1e6
    assert not pickle.loads(pickle.dumps(lattice)).length.flags.writeable


def test_arrays_that_do_not_fit_are_refused():
    line = solve(rings.random_ring(0)).solved.line
    states, slices = np.zeros((len(line), 6)), line.slices
    with pytest.raises(ValueError, match="wrong shape"):
        line.traverse(states[1:])
    with pytest.raises(ValueError, match="out of range"):
        dataclasses.replace(
            line, slices=dataclasses.replace(slices, last=slices.last + 1)
        ).traverse(states)
    with pytest.raises(ValueError, match="up to 6x6"):
        kernel.compiled.eigen(np.eye(7))


def test_threads_do_not_disturb_each_other():
    lattices = [random_models.random_ring(seed) for seed in SEEDS[::2]] * 3
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(solve, lattices))
    assert [each.to_dict() for each in found] == [solve(each).to_dict() for each in lattices]


def test_a_result_can_be_pickled():
    found = solve(random_models.random_ring(0), method="envelope")
    assert np.array_equal(pickle.loads(pickle.dumps(found)).beam_matrix(), found.beam_matrix())


def test_large_kicks_give_the_same_ring_or_none():
    """Far beyond the stable orbits the search is chaotic, so rounding may choose the error."""

    def outcome(lattice):
        try:
            return round(solve(lattice).tune_a, 6)
        except radint.RadintError:
            return None

    random = np.random.default_rng(0)
    for _ in range(60):
        kicks, sextupole = random.normal(0, 0.02, 2), 10 ** random.uniform(1, 3)
        ours, theirs = both(outcome, rings.ring(el.corrector("c", *kicks), k2=sextupole))
        assert ours == theirs
