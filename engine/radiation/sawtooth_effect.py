"""How far the energy sawtooth moves the figures that the integrals give at constant energy.

This is first-order theory with two thin lenses for each magnet. It is good to some tens of
percent, which is enough to tell whether the 6D orbit is needed. Transverse vectors are complex.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import J4, Array, dot, position_and_slope, ratio, times
from ..optics.transport import States, Transport
from ..tracking.kicks import field_and_derivatives
from .field import radiating
from .integrals import Integrals
from .sawtooth import sawtooth_of
from .written_taper import removed_taper

_GAUSS_POINTS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)
#: The columns are the eigenvectors of a turn in normalised coordinates, and the momentum.
_CIRCULAR = np.eye(5, dtype=complex)
_CIRCULAR[:4, :4] = np.kron(np.eye(2), [[1, 1], [1j, -1j]]) / np.sqrt(2)


@dataclass(frozen=True)
class _Lenses:
    """Two thin lenses in each magnet and cavity, each with half of its strength."""

    solved: Transport
    element: Array
    states: States
    unit: Array  #: (n, 5) x + iy for a unit of each normalised coordinate, and of the momentum
    field: Array  #: B_y + i B_x on the orbit, integrated and over the rigidity
    gradient: Array  #: its first derivative
    second: Array  #: and its second

    @classmethod
    def of(cls, solved: Transport) -> _Lenses:
        lattice, slices = solved.line.lattice, solved.line.slices
        acting = (lattice.angle != 0) | lattice.multipoles.any(axis=1) | (lattice.rf_voltage != 0)
        acting |= lattice.column("wiggler").astype(bool)
        places = (np.flatnonzero(acting)[:, None] + _GAUSS_POINTS).ravel()
        starts = slices.element + slices.start
        rows = np.searchsorted(starts, places, side="right") - 1
        states = solved.inside(rows, ratio(places - starts[rows], slices.fraction[rows]))
        element, z = slices.element[rows], position_and_slope(states.orbit)[0]
        strengths = lattice.multipoles.T.take(element, axis=1) / 2
        field, gradient, half_second = field_and_derivatives(strengths, z, 2)
        field += lattice.angle[element] / 2
        unit = states.optics[:, 0] + 1j * states.optics[:, 2]
        return cls(solved, element, states, unit, field, gradient, 2 * half_second)

    def orbit_shift(self, excess: Array, gain: Array) -> Array:
        """x + iy, for an ``excess`` of the momentum over the field and a ``gain`` of momentum."""
        kick = self.field * excess - gain * position_and_slope(self.states.orbit)[1].conj()
        push = -(kick[:, None] * self.unit[:, :4]).real
        shift: Array = (self.unit[:, :4] * self._periodic(push[:, :, None])[:, :, 0]).sum(axis=1)
        return shift

    def optics_change(self, excess: Array, gain: Array, shift: Array) -> Array:
        """G of the changed optics ``O (1 + G)``, shape (n, 4, 5), for the same causes."""
        unit, rows = self.unit, np.flatnonzero(gain)
        kicks = (self.second * shift - self.gradient * excess)[:, None] * unit
        kicks[:, 4] += self.field * excess - self.gradient * shift
        # A cavity shrinks the slopes. Half of that is damping, and half a change of the optics.
        optics = self.states.optics[rows]
        shrunk = gain[rows, None] * (optics[:, 1] - 1j * optics[:, 3])
        kicks[rows] += shrunk * [0.5, 0.5, 0.5, 0.5, 1.0]
        hessians = unit.real[:, :4, None] * kicks.real[:, None]
        hessians -= unit.imag[:, :4, None] * kicks.imag[:, None]
        hessians[rows, :, :4] += (shrunk[:, :4, None] * unit[rows, None, :4]).real / 2
        return self._periodic(hessians)

    def i4(self, shift: Array | float, dispersion: Array) -> Array:
        """(2,) [1/m] on a shifted orbit, from each mode's dispersion in x + iy, shape (n, 2)."""
        lattice = self.solved.line.lattice
        inverse_length = np.where(radiating(lattice), ratio(2.0, lattice.field_length), 0.0)
        wedges = (lattice.angle - np.tan(lattice.edge_angle).sum(axis=1))[self.element] / 2
        h = (self.field + self.gradient * shift) * inverse_length[self.element]
        by_position = 2 * h * (self.gradient + self.second * shift).conj() + dot(h, h) * wedges
        terms: Array = (by_position.conj() @ dispersion).real
        return terms

    def _periodic(self, hessians: Array) -> Array:
        """The periodic change of the optics' last columns, from the lenses' second derivatives."""
        assert self.solved.tunes is not None
        steps = hessians[:, [1, 0, 3, 2]] * np.array([1.0, -1.0, 1.0, -1.0])[:, None]
        running, last = np.cumsum(steps, axis=0), slice(5 - hessians.shape[2], 5)
        turn = np.append(np.exp(2j * np.pi * np.outer(self.solved.tunes, [1, -1])), 1.0)
        rows, columns = _CIRCULAR[:4, :4], _CIRCULAR[last, last]
        total = rows.conj().T @ running[-1] @ columns
        start = ratio(turn[:4, None] * total, turn[last] - turn[:4, None])
        change: Array = running - steps / 2 + (rows @ start @ columns.conj().T).real
        return change


def sawtooth_effect(solved: Transport, integrals: Integrals, fixed_path: bool) -> float:
    """The largest relative change of an emittance or a damping time.

    With ``fixed_path`` the RF keeps the length of the orbit, and not the mean momentum.
    """
    shares, teeth, lenses = integrals.shares, sawtooth_of(solved, integrals), _Lenses.of(solved)
    excess = teeth.middle - removed_taper(solved.line.lattice)
    if fixed_path:
        excess -= ratio(shares["i1"], shares["i1"].sum()) @ excess
    causes = excess[lenses.element], teeth.gain[lenses.element] / 2
    shift = lenses.orbit_shift(*causes)
    change = lenses.optics_change(*causes, shift)

    optics, unit = lenses.states.optics[:, :4], lenses.unit[:, :4]
    before = np.einsum("nji,nj->ni", optics[:, :, :4], optics[:, :, 4] @ J4.T) @ J4  # S^-1 D
    after = before - times(change[:, :, :4], before) + change[:, :, 4]
    old, new = (_by_mode(shares["i3"][lenses.element] @ each**2) for each in (before, after))
    excitation = ratio(new - old, old + 1e-9 * old.max())

    new_unit = unit + np.einsum("ni,nij->nj", unit, change[:, :, :4])
    i4 = lenses.i4(shift, _by_mode(new_unit * after)) - lenses.i4(0.0, _by_mode(unit * before))
    i2, own = shares["i2"].sum(), np.array([shares["i4a"].sum(), shares["i4b"].sum()])
    times_longer = ratio(np.append(i4, i4.sum()), np.append(i2 - own, 2 * i2 + own.sum()))
    # The quanta go as the fifth power of the energy, and the damping as the third.
    i5 = np.array([shares["i5a"], shares["i5b"]])
    excitation += 5 * ratio(i5 @ teeth.middle, i5.sum(axis=1) + 1e-9 * i5.sum())
    excitation -= 3 * shares["i2"] @ teeth.middle / i2
    return float(max(np.abs(excitation + times_longer[:2]).max(), np.abs(times_longer).max()))


def _by_mode(terms: Array) -> Array:
    """The sums of each mode's two terms, along the last axis."""
    sums: Array = terms[..., 0::2] + terms[..., 1::2]
    return sums
