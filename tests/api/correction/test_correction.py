"""Corrected machines: small rings whose answer is known, ESRF-EBS and SLS 2.0."""

import pickle

import numpy as np
import pytest

import radint
from radint import elements as el
from support import pyat, rings, studies
from support.checks import assert_same_ring, close, codes, notice
from support.lattices import MACHINE_DATA, shared

ALIGNMENT = [
    radint.Errors("kind:quadrupole,kind:sextupole", dx=60e-6, dy=60e-6, roll=1e-4),
    radint.Errors("kind:bend", roll=1e-4),
]


def test_the_design_needs_no_correction():
    assert not studies.correction().run(studies.ring()).strengths.strength.any()


@pytest.mark.parametrize(
    "design", [studies.ring(), studies.coupled_ring(0.1)], ids=["flat", "skew"]
)
def test_errors_that_the_windings_can_undo_are_undone(design):
    random, multipoles = np.random.default_rng(1), design.multipoles.copy()
    quadrupoles, sextupoles = design.select("q?"), design.select("s?")
    multipoles[sextupoles, 0] += random.normal(0, 3e-4, 16) + 1j * random.normal(0, 3e-4, 16)
    multipoles[sextupoles, 1] += 1j * random.normal(0, 5e-3, 16)
    multipoles[quadrupoles, 1] += random.normal(0, 5e-3, 16)
    correct = radint.Correction(design, "bpm", **studies.WINDINGS, regularisation=1e-5)
    corrected = correct(design.replace(multipoles=multipoles))
    # The correction stops when a step is under 1e-3 of the strengths.
    assert corrected.multipoles[:, 0] == close(design.multipoles[:, 0], 0, 1e-3 * 3e-4)
    assert corrected.multipoles[:, 1] == close(design.multipoles[:, 1], 0, 1e-3 * 5e-3)


@pytest.mark.parametrize("others", [{}, {"quadrupoles": "q?"}, {"steerers": "s?", "skews": "s?"}])
def test_two_families_hold_the_tunes(others):
    design = studies.ring()
    correct = radint.Correction(design, "bpm", tunes=("qf", "qd"), **others)
    found = radint.equilibrium(correct(studies.machine(design)))
    expected = radint.equilibrium(design)
    assert [found.tune_a, found.tune_b] == close([expected.tune_a, expected.tune_b], 0, 1e-6)


def test_each_sort_of_winding_mends_its_own_fault():
    def medians(**windings):
        correct = radint.Correction(studies.ring(), "bpm", **windings) if windings else None
        errors = studies.ERRORS
        return radint.error_study(
            studies.ring(), errors, 5, correct=correct, workers=1
        ).percentiles(50)

    bare, steered = medians(), medians(steerers="s?")
    focused, whole = medians(steerers="s?", quadrupoles="q?"), medians(**studies.WINDINGS)
    assert steered.orbit_y < bare.orbit_y / 3
    assert focused.beta_beating_a < steered.beta_beating_a / 10
    assert focused.dispersion_x < steered.dispersion_x / 3
    assert whole.emittance_b < focused.emittance_b / 10


def test_the_beam_is_steered_to_the_centres_of_the_monitors():
    design = studies.ring()
    machine = studies.machine(design, radint.Errors("q?", dx=2e-4, dy=2e-4))
    correct = radint.Correction(design, "qd", {"x": "sf", "y": "sd"}, regularisation=1e-6)
    done = correct.run(machine)
    middles = radint.equilibrium(done.lattice).optics(step=0.15)
    rows = design.select("qd")
    at_monitors = np.searchsorted(middles.s, design.s[rows] + 0.149)
    assert middles.x[at_monitors] == close(-machine.entry[rows, 0, 6], 0, 1e-9)
    assert middles.y[at_monitors] == close(-machine.entry[rows, 2, 6], 0, 1e-9)
    assert done.strengths.name.tolist() == ["sf"] * 8 + ["sd"] * 8


def test_the_strengths_solve_the_regularised_least_squares():
    design = studies.ring(k2=0.0)
    correct = radint.Correction(design, "bpm", {"y": "s?"}, regularisation=0.3)
    machine = studies.machine(design, radint.Errors("q?", dy=1e-5))
    matrix, orbit = correct.response_matrix("y", "steerer_y"), correct.readings(machine).y
    damping = 0.3 * studies.rms(np.linalg.norm(matrix, axis=0)) * np.eye(16)
    expected = np.linalg.lstsq(np.vstack([matrix, damping]), -np.append(orbit, np.zeros(16)))[0]
    assert correct.run(machine).strengths.strength == close(expected, 0, 1e-10)


def test_limits_hold_and_are_reported():
    machine, limits = studies.machine(studies.ring()), {"steerers": 5e-5, "skews": 3e-4}
    done = radint.Correction(studies.ring(), "bpm", **studies.WINDINGS, limits=limits).run(machine)
    table = done.strengths
    for winding, limit in (("steerer_x", 5e-5), ("steerer_y", 5e-5), ("skew", 3e-4)):
        assert np.abs(table.strength[table.winding == winding]).max() == limit
    assert "of 16 skew" in notice(radint.equilibrium(done.lattice), "correction-limit")
    assert codes(studies.correction()(machine)) == []


def test_a_correction_that_has_not_settled_says_so():
    correct = radint.Correction(studies.ring(), "bpm", **studies.WINDINGS, iterations=1)
    corrected = correct(studies.machine(studies.ring(), studies.ERRORS.scaled(10)))
    assert "allow more iterations" in notice(corrected, "correction-unsettled")


@pytest.mark.parametrize(
    ("errors", "number", "fault"),
    [
        (radint.Errors("q?", dx=3e-3, dy=3e-3), 0, radint.ClosedOrbitError),
        (radint.Errors("q?", strength=0.12), 1, radint.UnstableError),
    ],
)
def test_a_machine_without_a_beam_is_reached(errors, number, fault):
    design = studies.ring(k2=60.0)
    machine = studies.machine(design, errors, number)
    with pytest.raises(fault):
        radint.equilibrium(machine)
    found = radint.equilibrium(radint.Correction(design, "bpm", **studies.WINDINGS)(machine))
    assert found.tune_a == close(radint.equilibrium(design).tune_a, 0, 1e-4)


def test_a_machine_beyond_reach_says_how_far_the_correction_came():
    design = studies.ring()
    machine = design.with_multipole("qd", 1, normal=0.0)
    with pytest.raises(radint.UnstableError, match=r"holds the beam up to \d+% of the errors"):
        radint.Correction(design, "bpm", "s?")(machine)


def test_a_ring_whose_rf_sets_the_momentum():
    design = studies.ring().replace(path_change=0.0)
    corrected = radint.Correction(design, "bpm", **studies.WINDINGS)(studies.machine(design))
    found = radint.equilibrium(corrected)
    assert (codes(corrected), found.delta != 0) == ([], True)
    assert found.tune_b == close(radint.equilibrium(design).tune_b, 0, 1e-6)


def test_a_taper_is_no_error():
    design = rings.with_rf(studies.ring())
    correct, tapered = radint.Correction(design, "bpm", **studies.WINDINGS), radint.taper(design)
    assert np.abs(correct.run(tapered).strengths.strength).max() < 1e-8
    errors = radint.Errors("q?,s?", dx=1e-4, dy=1e-4, roll=5e-4)
    found, expected = (
        radint.equilibrium(correct(studies.machine(r, errors))) for r in (tapered, design)
    )
    assert found.emittance_b == close(expected.emittance_b, 1e-3)


def test_modes_that_swap_their_names_are_followed():
    """Seen through this roll, 0.51 of a mode is horizontal: the limit at which names change."""
    roll = np.arccos(np.sqrt(0.49))
    turn = [el.rotation("in", roll), [studies.cell()] * 8, el.rotation("out", -roll)]
    design, plain = el.build(turn, rings.ENERGY), studies.ring()
    correct = radint.Correction(design, "bpm", **studies.WINDINGS)
    names = set()
    for number in range(4):
        found = radint.equilibrium(correct(studies.machine(design, number=number)))
        expected = radint.equilibrium(studies.correction()(studies.machine(plain, number=number)))
        assert min(found.emittance_a, found.emittance_b) == close(expected.emittance_b, 1e-3)
        names.add(found.emittance_a > found.emittance_b)
    assert names == {True, False}


def test_a_periodic_design_a_pyat_machine_and_a_copy_in_another_process():
    cell = el.build(studies.cell(), rings.ENERGY, periodicity=8)
    correct = radint.Correction(cell, "bpm", **studies.WINDINGS)
    machine = studies.machine(cell)
    ring = radint.to_pyat(machine)
    expected = radint.equilibrium(studies.correction()(machine))
    sent = pickle.dumps(correct)
    assert_same_ring(radint.equilibrium(pickle.loads(sent)(ring)), expected, 1e-6)
    assert not any(element.PolynomB[0] for element in ring["s?"])
    assert len(sent) < 10_000  # the matrices stay behind


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"steerers": None}, "nothing to correct with"),
        ({"monitors": "kind:monitor"}, "no element matches"),
        ({"monitors": np.array([], int)}, "empty choice"),
        ({"steerers": {"h": "s?"}}, "each plane"),
        ({"steerers": "sol"}, "sol: a solenoid"),
        ({"tunes": "qf"}, "two families"),
        ({"tunes": ("qf", "qf")}, "move the two tunes alike"),
        ({"limits": 1e-3}, "by these keys"),
        ({"limits": {"skews": -1}}, "a positive number"),
        ({"regularisation": 0}, "from 1e-06"),
        ({"weights": {"beta": 1}}, "dispersion, amplitude"),
        ({"skews": "s?", "weights": {"dispersion": 0, "coupling": 0}}, "answers to the skews"),
        ({"iterations": 0}, "whole number"),
    ],
)
def test_bad_settings_are_refused(given, words):
    design = studies.ring(el.solenoid("sol", 0.1, 1e-12))
    with pytest.raises(radint.InputError, match=words):
        radint.Correction(design, **{"monitors": "bpm", "steerers": "s?"} | given)


def test_another_machine_and_a_design_without_distinct_modes_are_refused():
    with pytest.raises(radint.InputError, match="element 0 is qd in the machine and qf in the"):
        studies.correction()(studies.ring()[np.roll(np.arange(112), -7)])
    lenses = [el.multipole("f", knl=[0, 0.5]), el.drift("d", 2), el.multipole("g", knl=[0, -0.5])]
    faint = el.bend("b", 2, 1e-5)  # it radiates, and splits the tunes by nothing
    with pytest.raises(radint.InputError, match="Qa - Qb is an integer"):
        radint.Correction(el.build([lenses, faint] * 8, 1e9), "f", "g", skews="g")


@pytest.fixture(scope="module")
def ebs():
    cell = radint.read_lattice(MACHINE_DATA / "hmba.mat")
    correct = radint.Correction(
        cell,
        "kind:monitor",
        "kind:sextupole",
        ("QF1*", "QD2*"),
        "kind:quadrupole",
        "kind:sextupole",
    )
    return radint.error_study(cell, ALIGNMENT, 4, correct=correct, workers=1)


def test_esrf_ebs_at_its_real_alignment(ebs):
    with pytest.raises(radint.RadintError):
        radint.equilibrium(ebs.machine(0))
    assert (ebs.failed, codes(ebs)) == ({}, [])
    assert np.median(ebs.table.emittance_b) < 0.5e-12
    design = radint.equilibrium(MACHINE_DATA / "hmba.mat")
    assert ebs.table.emittance_a == close(design.emittance_a, 0.05)


def test_a_corrected_machine_in_pyat():
    sector_bends = studies.ring(edge=0.0)  # pyAT does not radiate at a turned face
    design = rings.with_rf(sector_bends, voltage=3e5, harmonic=8)
    corrected = radint.Correction(design, "bpm", **studies.WINDINGS)(studies.machine(design))
    expected, delta = pyat.envelope(radint.to_pyat(corrected), 100)
    found = radint.equilibrium(corrected, delta=delta)
    # pyAT's envelope converges as 1 / steps, and has the synchrotron motion.
    assert found.emittance_a == close(expected["emittance_a"], 0.01)
    assert found.emittance_b == close(expected["emittance_b"], 0.01)


def test_sls2_from_madx_with_its_own_correctors():
    design = radint.read_lattice(shared("sls2.madx"), energy=2.7e9)
    correct = radint.Correction(
        design,
        steerers={"x": "*mcox*", "y": "*mcoy*"},
        tunes=("*mqua_1260", "*mqua_1370"),
        quadrupoles="*mqco*",
        skews="*mqsk*",
    )
    study = radint.error_study(design, ALIGNMENT, 2, correct=correct, workers=1)
    assert not study.failed
    assert study.table.emittance_b.max() < 0.5e-12
    assert study.table.emittance_a == close(157.8e-12, 0.05)  # the paper's
