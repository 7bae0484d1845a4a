"""The emittance that deviations add to mode b, as a quadratic form of their jumps.

A deviation changes the normalised dispersion ``d = S^-1 D`` by ``P (-d, 1)``. The square of its
two rows of mode b, weighted with ``|h|^3`` around the ring, adds to I5b.
"""

import numpy as np

from ..arrays import Array, times
from ..equilibrium import Equilibrium
from ..radiation.field import sample_fields
from ..response.jumps import Jumps
from ..response.places import OPTICS, SIZE, Places, gauss_places, inverse_modes

#: Elements that together give less than this share of I3 are not looked into.
_NEGLIGIBLE = 1e-5


def radiating_places(ring: Equilibrium) -> tuple[Places, Array]:
    """Gauss nodes in the elements that radiate, and the share of its element that each has."""
    i3 = ring.integrals.shares["i3"]
    weakest_first = np.argsort(i3)
    rows = weakest_first[np.cumsum(i3[weakest_first]) > _NEGLIGIBLE * i3.sum()]
    return gauss_places(ring.lattice, np.sort(rows))


class Excitation:
    """The form for a ring, given ``radiating_places`` and the deviations ``carried`` there."""

    def __init__(self, ring: Equilibrium, places: Places, share: Array, carried: Array) -> None:
        gamma = (
            ring.lattice.particle.energy_at(ring.energy, ring.delta) / ring.lattice.particle.mass
        )
        per_i5 = ring.lattice.particle.c_q * gamma**2 / (ring.j_b * ring.i2)
        mode_b = carried[:, OPTICS].reshape(-1, 4, 5, SIZE)[:, 2:]
        weighted = per_i5 * _moments(ring, places, share)[:, None] @ mode_b
        left, right = (part.reshape(-1, 10, SIZE) for part in (mode_b, weighted))
        self._position = places.position
        #: For each place, the form summed over it and all later ones; and zero for none.
        self._onward = np.zeros((len(places) + 1, SIZE, SIZE))
        np.cumsum((left.transpose(0, 2, 1) @ right)[::-1], axis=0, out=self._onward[-2::-1])

    def _weighted(self, jumps: Jumps) -> Array:
        """Each jump times the form of the places behind it."""
        parts = [
            times(self._onward[np.searchsorted(self._position, block.position)], block.size)
            for block in jumps.blocks(SIZE * SIZE)
        ]
        return np.concatenate(parts)

    def of_each(self, jumps: Jumps) -> Array:
        """[m] the emittance that a unit of each variable adds on its own."""
        running = np.cumsum(jumps.size, axis=0) - jumps.size
        earlier = running - running[jumps.firsts][jumps.variable]
        return jumps.by_variable((self._weighted(jumps) * (2 * earlier + jumps.size)).sum(axis=1))

    def of_pairs(self, first: Jumps, second: Jumps) -> Array:
        """[m] the form between the variables of two sets, shape (first, second)."""
        weighted, parts = self._weighted(second), []
        for block in first.blocks(len(second.position)):
            # Two jumps act together on the places behind the later one.
            is_later = block.position[:, None] > second.position
            pairs = np.where(
                is_later, self._weighted(block) @ second.size.T, block.size @ weighted.T
            )
            parts.append(np.add.reduceat(block.by_variable(pairs), second.firsts, axis=1))
        return np.concatenate(parts)


def _moments(ring: Equilibrium, places: Places, share: Array) -> Array:
    """The integral of ``|h|^3 (-d, 1) (-d, 1)^T`` for which each node stands, shape (n, 5, 5).

    What the nodes miss of an element's whole integral, which is a wiggler's own dispersion, is
    spread over them.
    """
    whole = np.zeros((len(ring.lattice), 5, 5))
    for field in sample_fields(ring.solved):
        i3 = np.abs(field.curvature) ** 3 * field.path
        np.add.at(whole, field.element, _outer(field.optics, field.dispersion, i3))
    states = places.states(ring.solved)
    moments = _outer(states.optics, states.dispersion, share * whole[places.element, 4, 4])
    np.subtract.at(whole, places.element, moments)
    completed: Array = moments + share[:, None, None] * whole[places.element]
    return completed


def _outer(optics: Array, dispersion: Array, weight: Array) -> Array:
    vector = np.ones((len(weight), 5))
    vector[:, :4] = -times(inverse_modes(optics), dispersion)
    outer: Array = weight[:, None, None] * vector[:, :, None] * vector[:, None, :]
    return outer
