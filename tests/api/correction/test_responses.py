"""What monitors read, the response matrices, and their inversion."""

import numpy as np
import pytest
from scipy.optimize import lsq_linear

import radint
from radint import elements as el
from radint.engine.correction.bpms import NAMES
from radint.engine.correction.fitting import bounded_minimum
from support import pyat, rings, studies
from support.checks import close


@pytest.fixture(scope="module")
def thin():
    """A ring with one thin winding, its correction, and pyAT's optics at winding and monitors."""
    lattice = studies.ring(el.marker("thin"))
    correct = radint.Correction(lattice, "bpm", "thin", quadrupoles="thin", skews="thin")
    _, ring, optics = pyat.with_steps(radint.to_pyat(lattice), 60).get_optics(range(len(lattice)))
    return correct, ring.tune, optics[lattice.select("thin")[0]], optics[lattice.select("bpm")]


@pytest.mark.parametrize("plane", [0, 1])
def test_the_orbit_response_is_that_of_courant_and_snyder(thin, plane):
    correct, tunes, source, monitors = thin
    phase, half_turn = np.abs(monitors.mu[:, plane] - source.mu[plane]), np.pi * tunes[plane]
    whole = np.pi * np.floor(monitors.mu[-1, plane] / (2 * np.pi))
    swing = np.sqrt(source.beta[plane] * monitors.beta[:, plane])
    expected = swing * np.cos(phase - half_turn - whole) / (2 * np.sin(half_turn + whole))
    name = "xy"[plane]
    assert correct.response_matrix(name, f"steerer_{name}")[:, 0] == close(expected, 0, 1e-4)


def test_the_response_of_tunes_and_betas_to_a_gradient(thin):
    correct, tunes, source, monitors = thin
    expected = source.beta * [1, -1] / (4 * np.pi)
    assert correct.response_matrix("tunes", "quadrupole")[:, 0] == close(expected, 1e-5)
    turn, phase = 2 * np.pi * tunes[0], np.abs(monitors.mu[:, 0] - source.mu[0])
    beating = -source.beta[0] * np.cos(2 * phase - turn) / (2 * np.sin(turn))
    assert 2 * correct.response_matrix("amplitude_a", "quadrupole")[:, 0] == close(beating, 0, 1e-4)


@pytest.mark.parametrize("path_change", [None, 0.0], ids=["fixed momentum", "fixed RF"])
def test_all_responses_hold_in_a_coupled_ring_with_thick_windings(path_change):
    lattice = studies.ring(el.multipole("skew", ksl=[0, 0.1]), k2=0.0)
    lattice = lattice.replace(path_change=path_change)
    correct = radint.Correction(lattice, "bpm", "b", quadrupoles="q?", skews="b")
    row, bend = lattice.select("q?")[3], lattice.select("b")[3]
    fields = {
        "steerer_x": (bend, 0, -1),
        "steerer_y": (bend, 0, 1j),
        "quadrupole": (row, 1, 1),
        "skew": (bend, 1, 1j),
    }
    for winding, (element, order, unit) in fields.items():
        multipoles = lattice.multipoles.copy()
        multipoles[element, order] += 1e-7 * unit
        read = correct.readings(lattice.replace(multipoles=multipoles))
        for name in NAMES if order else ("x", "y"):  # the rest of a steerer's is feed-down
            response = correct.response_matrix(name, winding)[:, 3]
            assert read[name] / 1e-7 == close(response, 0, 1e-4 * (1 + np.abs(response).max()))


def test_a_monitor_reads_in_its_own_frame_and_with_its_gains():
    lattice = studies.ring(el.corrector("kick", 1e-4, 2e-4))
    correct = radint.Correction(studies.ring(el.corrector("kick", 0, 0)), "bpm", "s?")
    true = radint.equilibrium(lattice).optics().rows(lattice.select("bpm") + 1)
    gains = np.tile([1.1, 0.8], (len(lattice), 1))
    moved = lattice.misaligned("bpm", dx=1e-4, dy=-3e-4, roll=0.1).replace(monitor_gain=gains)
    read = correct.readings(moved)
    seen = (true.x - 1e-4 + 1j * (true.y + 3e-4)) * np.exp(-0.1j)
    assert read.x == close(1.1 * seen.real, 0, 1e-12)
    assert read.y == close(0.8 * seen.imag, 0, 1e-12)


def test_gains_show_in_the_amplitudes_alone_and_a_roll_as_coupling():
    lattice, correct = studies.ring(), studies.correction()
    read = correct.readings(lattice.replace(monitor_gain=np.tile([1.1, 0.8], (len(lattice), 1))))
    assert (read.amplitude_a, read.amplitude_b) == (close(np.log(1.1)), close(np.log(0.8)))
    assert max(np.abs(read[name]).max() for name in NAMES if "amplitude" not in name) < 1e-12
    read = correct.readings(lattice.misaligned("bpm", roll=1e-4))
    optics = radint.equilibrium(lattice).optics().rows(lattice.select("bpm") + 1)
    assert read.dispersion_y == close(-1e-4 * optics.dx / np.sqrt(optics.beta_b), 1e-6)
    expected = 1e-4 * np.sqrt(optics.beta_a / optics.beta_b)
    assert np.hypot(read.coupling_a_re, read.coupling_a_im) == close(expected, 1e-6)


def test_the_slices_of_a_magnet_carry_one_winding_along_its_length():
    def responses(*pieces):
        lattice = rings.ring([el.quadrupole("cut", length, 0.1) for length in pieces])
        return radint.Correction(lattice, "qd", "cut").response_matrix("y", "steerer_y")

    assert responses(0.05, 0.15) == close(responses(0.2), 1e-7)


@pytest.mark.parametrize("tilt", [np.pi / 2, np.pi / 4, -0.3])
def test_a_winding_is_upright_in_a_tilted_magnet(tilt):
    def corrected(angle):
        design = studies.ring(el.quadrupole("w", 0.05, tilt=angle))
        correct = radint.Correction(design, "bpm", {"y": "w"}, quadrupoles="w", skews="w")
        machine = design.with_multipole(design.select("sf")[0], 1, normal=1e-3, skew=1e-3)
        done = correct.run(machine.misaligned("qd", dy=1e-5))
        return [*done.strengths.strength, radint.equilibrium(done.lattice).emittance_b]

    assert corrected(tilt) == close(corrected(0.0), 1e-7)


def test_windings_by_index_in_any_order():
    rows = studies.ring().select("s?")
    shuffled = radint.Correction(studies.ring(), "bpm", [*rows[::-1], rows[0]])
    expected = studies.correction().response_matrix("x", "steerer_x")
    assert shuffled.response_matrix("x", "steerer_x") == close(expected)


def test_a_ring_without_monitors_is_told_what_can_read_the_beam():
    with pytest.raises(radint.InputError, match=r"kind:monitor.*name the monitors"):
        radint.Correction(studies.ring(), steerers="s?")


@pytest.mark.parametrize("seed", range(5))
def test_the_bounded_minimum_is_scipys(seed):
    random = np.random.default_rng(seed)
    matrix = random.normal(size=(60, 40)) * np.logspace(0, -2, 40) @ random.normal(size=(40, 40))
    centre, limits = random.normal(size=40), np.append(random.uniform(0.2, 2, 35), [np.inf] * 5)
    start = np.clip(random.normal(size=40), -limits, limits)
    found = bounded_minimum(np.linalg.inv(matrix.T @ matrix), centre, limits, start)
    expected = lsq_linear(matrix, matrix @ centre, (-limits, limits), method="bvls", tol=1e-14).x
    assert found == close(expected, 0, 1e-6)
