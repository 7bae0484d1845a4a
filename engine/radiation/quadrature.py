"""Where the integrands are sampled: Gauss nodes inside each slice that has a field."""

from dataclasses import dataclass

import numpy as np

from .. import kernel
from ..arrays import Array, position_and_slope, ragged
from ..optics.transport import Transport

_MOST_NODES = 12
#: The places and the weights of the nodes, by their number.
RULES = np.zeros((2, _MOST_NODES + 1, _MOST_NODES))
for _count in range(1, _MOST_NODES + 1):
    _points, _weights = np.polynomial.legendre.leggauss(_count)
    RULES[:, _count, :_count] = (_points + 1) / 2, _weights / 2

#: The phase advances [rad] beyond which a bend needs a fourth, fifth and sixth node. Three
#: nodes are exact for curly H where there is no focusing.
_PHASE_LIMITS = np.array([0.01, 0.25, 0.9])
#: Below this phase advance two nodes do for a field too weak to matter.
_GENTLE_PHASE = 0.2


@dataclass(frozen=True)
class Nodes:
    """Places in the bodies of slices."""

    slice: Array
    place: Array  #: as a fraction of the slice
    weight: Array  #: as a fraction of the element


def gauss_nodes(solved: Transport, counts: Array) -> Nodes:
    """So many nodes in each slice."""
    rows, number = ragged(counts)
    place, weight = RULES[:, counts[rows], number]
    return Nodes(rows, place, weight * solved.line.slices.fraction[rows])


def node_counts(solved: Transport) -> Array:
    """The nodes in each slice that integrate its element to about 1e-7 of the ring's integrals."""
    if kernel.runs() and solved.line.rare is None:
        return kernel.compiled.node_counts(solved)[0]
    lattice, element = solved.line.lattice, solved.line.slices.element
    phase = solved.bodies.phase()
    counts = np.searchsorted(_PHASE_LIMITS, phase) + 3
    has_field = lattice.angle != 0
    if lattice.wiggler is not None:
        has_field |= lattice.wiggler.astype(bool)
    if not solved.on_axis:
        has_field |= lattice.multipoles.any(axis=1) | (lattice.solenoid != 0)
        has_field |= lattice.differs_in(["solenoid_slope"])
        counts = _for_orbit(solved, counts, phase)
    return np.where(has_field[element], counts, 0)


def _for_orbit(solved: Transport, counts: Array, phase: Array) -> Array:
    """More nodes where |h|^3 has a kink that matters, and fewer in fields too weak to matter."""
    bodies = solved.bodies
    ends = [
        bodies.angle - bodies.force + bodies.focusing(position_and_slope(states.orbit)[0])
        for states in (solved.body_start, solved.body_end)
    ]
    strongest = np.maximum(np.abs(ends[0]), np.abs(ends[1]))
    cubed = strongest**3 / np.maximum(bodies.length, 1e-3) ** 2
    share = cubed / (cubed.sum() or 1.0)
    kinked = np.abs(ends[1] - ends[0]) > 0.7 * strongest
    counts = np.where(share < 1e-6, np.maximum(counts - 1, 3), counts)
    counts = np.where((share < 1e-6) & (phase < _GENTLE_PHASE) & (bodies.angle == 0), 2, counts)
    return np.where(kinked & (share > 1e-8), np.where(share > 1e-6, _MOST_NODES, 6), counts)
