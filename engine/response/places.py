"""Places in the elements of a ring, and how a perturbed ring deviates there."""

from dataclasses import dataclass

import numpy as np

from ..arrays import J4, Array, ragged, ratio, times
from ..lattice import Lattice
from ..optics.normal_modes import mode_vectors
from ..optics.transport import States, Transport

#: The parts of a deviation: the orbit u, the momentum, and the four rows of P.
ORBIT, MOMENTUM, OPTICS = slice(0, 4), 4, slice(5, 25)
SIZE = 25

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(3)
#: Over this phase advance [rad], three Gauss nodes integrate the optics to 1e-5.
_PANEL_PHASE = 0.6


@dataclass(frozen=True)
class Places:
    """Places in the order of the beam. Inside an element they are in its own frame."""

    element: Array
    fraction: Array  #: of the element's length; 1 is behind it, in the frame of the design path

    @classmethod
    def middles(cls, rows: Array) -> "Places":
        """The middle of each of these elements."""
        return cls(rows, np.full(len(rows), 0.5))

    @classmethod
    def ends(cls, rows: Array) -> "Places":
        """The end of each of these elements."""
        return cls(rows, np.ones(len(rows)))

    def __len__(self) -> int:
        return len(self.element)

    @property
    def position(self) -> Array:
        """A number that grows along the ring, from 0 at its start by 1 an element."""
        position: Array = self.element + self.fraction
        return position

    def states(self, solved: Transport) -> States:
        """The orbit and the optics of a solved ring at the places."""
        slices = solved.line.slices
        states = solved.between.at(slices.last[self.element] + 1)
        inner = np.flatnonzero(self.fraction < 1)
        if inner.size:
            element, fraction = self.element[inner], self.fraction[inner]
            rows = np.searchsorted(slices.element + slices.start, element + fraction, "right") - 1
            within = ratio(fraction - slices.start[rows], slices.fraction[rows])
            states.orbit[inner], states.optics[inner] = solved.inside(rows, within)
        return states


def gauss_places(ring: Lattice, rows: Array) -> tuple[Places, Array]:
    """Gauss nodes in these elements, and the share of its element for which each stands."""
    focusing = np.abs(ring.multipoles[rows, 1]) * ring.length[rows] + ring.angle[rows] ** 2
    phase = np.sqrt(np.abs(focusing) + ring.solenoid[rows] ** 2)
    panels = np.maximum(np.ceil(phase / _PANEL_PHASE), 1).astype(int)
    owner, number = ragged(len(_POINTS) * panels)
    panel, point = np.divmod(number, len(_POINTS))
    fraction = (panel + (_POINTS[point] + 1) / 2) / panels[owner]
    return Places(rows[owner], fraction), _WEIGHTS[point] / (2 * panels[owner])


def inverse_modes(optics: Array) -> Array:
    """The inverse of each S, shape (n, 4, 4): from ``(x, x', y, y')`` to normalised coordinates."""
    inverse: Array = J4.T @ optics[:, :4, :4].transpose(0, 2, 1) @ J4
    return inverse


def modes_are_swapped(machine: Transport, design: Transport) -> bool:
    """Whether a machine's mode b is the design's mode a, as it may be in a coupled ring."""
    real, ideal = (mode_vectors(solved.between.optics[:1])[0] for solved in (machine, design))
    overlap = np.abs(ideal[:, 0].conj() @ J4 @ real)
    return bool(overlap[1] > overlap[0])


def normalised_dispersion(states: States) -> Array:
    """The paper's S^-1 D [m^1/2], shape (n, 4)."""
    return times(inverse_modes(states.optics), states.dispersion)


def deviation(inverse: Array, orbit_change: Array, optics_change: Array) -> Array:
    """The deviations, shape (n, 25), that small changes of the orbit and the optics are."""
    found = np.zeros((len(inverse), SIZE))
    found[:, ORBIT] = times(inverse, orbit_change)
    found[:, OPTICS] = (inverse @ optics_change[:, :4]).reshape(-1, 20)
    return found


def deviated(states: States, by: Array) -> States:
    """The states after the same deviation, shape (25,), at every place."""
    change = np.eye(5)
    change[:4] += by[OPTICS].reshape(4, 5)
    return States(states.orbit + states.optics[:, :4, :4] @ by[ORBIT], states.optics @ change)
