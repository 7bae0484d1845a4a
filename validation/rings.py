"""Rings of our own: a small demonstration, and two designed after the paper's examples."""

import math
from collections.abc import Callable

import numpy as np

from radint.engine import elements as el
from radint.engine.arrays import Array
from radint.engine.lattice import Lattice
from radint.engine.optics.transport import line_map
from radint.engine.particle import SPEED_OF_LIGHT

#: The rolls of the paper's spiral ring [rad]: -beta, four times alpha, -beta.
SPIRAL_ROLLS = tuple(map(math.radians, (-7.69, 3.86, 3.86, 3.86, 3.86, -7.69)))


def _with_rf(line: el.Line, energy: float, voltage: float, harmonic: int) -> Lattice:
    length = el.build(line, energy).circumference
    return el.build([el.cavity("rf", voltage, harmonic * SPEED_OF_LIGHT / length), line], energy)


def demo() -> Lattice:
    """A 1.5 GeV ring of 16 FODO cells, coupled by two skew quadrupoles and a rolled magnet."""
    space, angle = el.drift("d", 0.45), math.pi / 16
    half = el.quadrupole("qf", 0.15, 2.44)
    bend = el.bend("b", 1.2, angle, e1=angle / 2, e2=angle / 2, gap=0.03, fint=0.5)
    cell = [half, space, bend, space, el.quadrupole("qd", 0.3, -1.78), space, bend, space, half]
    skews = [el.multipole("skew1", ksl=[0, 0.03]), el.multipole("skew2", ksl=[0, -0.02])]
    ring = _with_rf([[cell] * 3, skews[0], [cell] * 6, skews[1], [cell] * 7], 1.5e9, 5e5, 128)
    return ring.misaligned(ring.select("qd")[12], roll=5e-3)


def _root(miss: Callable[[Array], Array], guess: Array) -> Array:
    """The strengths near ``guess`` at which ``miss`` is least."""
    from scipy.optimize import least_squares  # here, as the demo is to start without SciPy

    strengths: Array = least_squares(miss, guess, xtol=1e-15, gtol=1e-15, max_nfev=80).x
    return strengths


def _lens(name: str, strength: float) -> el.Element:
    return el.multipole(name, knl=[0, strength])


def _fodo(focus: float, defocus: float, first: el.Line, second: el.Line) -> el.Line:
    """A cell of thin lenses, from the middle of one focusing lens to the next."""
    return [_lens("qf", focus / 2), first, _lens("qd", -defocus), second, _lens("qf", focus / 2)]


def _matched_cell(cell: Callable[[float, float], el.Line], tunes: tuple[float, float]) -> el.Line:
    """The cell with the two strengths that give it these tunes."""

    def miss(strengths: Array) -> Array:
        turn = line_map(el.build(cell(*strengths), 1e9), np.zeros(4))[1]
        traces = np.array([turn[0, 0] + turn[1, 1], turn[2, 2] + turn[3, 3]])
        return np.asarray(traces / 2 - np.cos(2 * np.pi * np.array(tunes)))

    return cell(*_root(miss, np.full(2, 0.28)))


def moebius_racetrack(excitation: float = 1.0) -> Lattice:
    """A racetrack of 10 m FODO cells with a tuner of three skew quadrupoles, after the paper.

    The cells have 90 degrees in both planes, the arcs a little less vertically. At an
    ``excitation`` of 1 each skew quadrupole's focal length is the beta function there, and the
    tuner exchanges the planes.
    """
    space, angle = el.drift("d", 5.0), math.pi / 20

    def arc_cell(length: float) -> el.Line:
        gap = el.drift("d", (5.0 - length) / 2)
        bent = [gap, el.bend("b", length, angle * length / 3), gap]
        return _matched_cell(lambda f, d: _fodo(f, d, bent, bent), (0.25, 0.25 - 1 / 24))

    strength = math.sqrt(2) / 5
    beta = 7.5  # half way between the lenses of a 10 m cell of 90 degrees
    skew = el.multipole("skew", ksl=[0, excitation / beta])
    plain = _fodo(strength, strength, space, space)
    tuner = _fodo(strength, strength, [el.drift("d", 2.5), skew, el.drift("d", 2.5)], space)
    trim = _matched_cell(lambda f, d: _fodo(f, d, space, space), (0.25 + 0.45 / 6, 0.25 - 0.35 / 6))
    suppressor = [arc_cell(1.5)] * 2
    arc = [suppressor, [arc_cell(3.0)] * 8, suppressor]
    return _with_rf([plain, [tuner] * 3, [plain] * 2, arc, [trim] * 6, arc], 3e9, 2e6, 600)


def spiral() -> Lattice:
    """A 430 MeV ring of three stacked turns, with the paper's rolls between its six arcs.

    The paper's lattice is not published: this one is our own design, and only like it. Each arc is
    a half turn of three double-bend achromats.
    """
    angle = math.pi / 6

    def half_cell(centre: float) -> list[el.Element]:
        return [
            el.drift("d", 0.45),
            el.quadrupole("qf", 0.15, 9.0),
            el.drift("d", 0.12),
            el.quadrupole("qd", 0.15, -5.0),
            el.drift("d", 0.12),
            el.bend("b", 0.5, angle, k1=-1.0, e1=angle / 2, e2=angle / 2),
            el.drift("d", 0.5),
            el.quadrupole("qa", 0.1, centre),
        ]

    def dispersion_slope(centre: Array) -> Array:
        return line_map(el.build(half_cell(centre[0]), 1e9), np.zeros(4))[1][1:2, 4]

    half = half_cell(_root(dispersion_slope, np.array([12.0]))[0])
    cell = [half, half[::-1]]
    arcs: list[el.Line] = [
        [cell, half, el.rotation("roll", roll), half[::-1], cell] for roll in SPIRAL_ROLLS
    ]
    return _with_rf(arcs, 430e6, 1e5, 126)
