"""How radiation moves the beam matrix, and where a further source of heat brings it to rest.

The beam is the 6x6 matrix of the second moments of ``w`` at the start of the ring; see
``radiation/envelope/normal_form``. In the amplitudes of the damped modes each moment relaxes on its
own. Where the integrals hold, the three emittances are all there is. Near a resonance the
correlations of the modes count too.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from ..arrays import Array
from ..equilibrium import Equilibrium
from ..particle import SPEED_OF_LIGHT
from ..radiation.envelope.normal_form import J6

#: The modes a, b, c and their conjugates, where each lies in its own plane of ``w``.
_IN_PLANES = np.hstack([np.kron(np.eye(3), [[1], [sign * 1j]]) for sign in (1, -1)]) / math.sqrt(2)
#: The rows of the envelope's amplitudes among those six, by the number of its coordinates.
_AMPLITUDES = {4: [0, 1, 3, 4], 6: [0, 1, 2, 3, 4, 5]}
#: A correlation that beats so many times faster than it is damped is averaged over its beat.
_FAST_BEAT = 30.0
#: Emittances that differ by less than this share do not tell the beam's modes apart.
_EQUAL = 0.1
#: This share of the largest emittance is added to each mode. It is far above the rounding, so an
#: empty mode takes the shape of the ring's own.
_TRACE = 1e-11


@dataclass(frozen=True)
class Damping:
    """The damping and the quantum excitation of a ring."""

    ring: Equilibrium
    coupled: int  #: the leading coordinates of ``w`` whose correlations count: 0, 4 or 6
    vectors: Array  #: (6, 6) the damped modes a, b, c and their conjugates
    rates: Array  #: (6, 6) [1/s] at which each moment of their amplitudes grows
    response: Array  #: (6, 6) [s] each moment's steady value for a unit of heating
    settled: Array  #: the beam at zero current; an anti-damped mode has a negative emittance

    @classmethod
    def of(cls, ring: Equilibrium, length_per_spread: float) -> Damping:
        """For a ring whose bunch is so long [m] for a unit of energy spread."""
        lattice = ring.lattice
        energy = lattice.particle.energy_at(lattice.energy, ring.delta)
        turn = ring.circumference / (lattice.particle.beta(energy) * SPEED_OF_LIGHT)
        partitions = np.array([ring.j_a or 1e-12, ring.j_b or 1e-12, ring.j_e or 1e-12])
        quanta = lattice.particle.c_q * (energy / lattice.particle.mass) ** 2 / ring.i2
        emittances = quanta * np.array([ring.i5a, ring.i5b, ring.i3 * length_per_spread])
        moments = np.diag(np.tile(emittances / partitions, 2)).astype(complex)
        own = np.tile(-partitions * ring.energy_loss / (energy * turn), 2)
        rates = np.full((6, 6), -np.abs(own).max(), complex)
        np.fill_diagonal(rates, own)
        response = np.diag(-1 / own).astype(complex)
        vectors = _IN_PLANES * length_per_spread ** np.array([[0, 0, 0, 0, -0.5, 0.5]]).T

        coupled = 0 if ring.envelope is None else len(ring.envelope.moments)
        if ring.envelope is not None:
            modes, rows = ring.envelope.modes, _AMPLITUDES[coupled]
            block, period = np.ix_(rows, rows), turn / lattice.periodicity
            vectors[:coupled, rows], moments[block] = modes.vectors, ring.envelope.moments
            values = np.concatenate([modes.values, modes.values.conj()])
            factor = values[:, None] * values.conj()
            response[block] = period * factor / np.sqrt(np.abs(factor)) / (1 - factor)
            exact = np.log(factor) / period
            is_fast = np.abs(exact.imag) > _FAST_BEAT * np.abs(exact.real)
            rates[block] = np.where(is_fast, -_FAST_BEAT * np.abs(exact.real), exact)
        return cls(ring, coupled, vectors, rates, response, _in_coordinates(vectors, moments))

    @cached_property
    def _inverse(self) -> Array:
        return np.linalg.inv(self.vectors)

    def amplitudes(self, beam: Array) -> Array:
        """The moments of the damped modes' amplitudes."""
        moments: Array = self._inverse @ beam @ self._inverse.conj().T
        return moments

    @property
    def slowest(self) -> float:
        """[s] the longest damping time."""
        return float(2 / np.abs(self.rates.diagonal().real).min())

    def balanced(self, heating: Array) -> Array:
        """The steady beam, if the moments of ``w`` also grow at these rates [1/s]."""
        added = self.response * self.amplitudes(heating)
        return self.settled + _in_coordinates(self.vectors, added)

    def change(self, beam: Array, heating: Array, energy_ratio: float = 1.0) -> Array:
        """[1/s] the derivative of a beam, at a multiple of the ring's energy."""
        excess = self.amplitudes(energy_ratio**3 * beam - energy_ratio**5 * self.settled)
        excess -= self.response * self.amplitudes(heating)
        return _in_coordinates(self.vectors, self.rates * excess)

    def emittances(self, beam: Array) -> list[float]:
        """[m] those of modes a, b and c, named as in the ring's figures."""
        found = self.amplitudes(beam).diagonal().real[:3].tolist()
        if (envelope := self.ring.envelope) is not None:
            s_matrix = self.ring.solved.between.optics[0, :4, :4]
            invariants = envelope.modes.emittances(self.envelope_moments(beam), s_matrix)
            found[: len(invariants)] = [value * envelope.to_mean for value in invariants]
        return list(found)

    def spread(self, beam: Array) -> float:
        """The energy spread."""
        scale = 1.0 if self.ring.envelope is None else self.ring.envelope.to_mean
        return math.sqrt(max(beam[4, 4], 0.0)) * scale

    def envelope_moments(self, beam: Array) -> Array:
        """A beam as the ``moments`` of the ring's envelope."""
        return self.amplitudes(beam)[np.ix_(*[_AMPLITUDES[self.coupled]] * 2)]

    def modes(self, beam: Array) -> Array:
        """(6, 6) the modes that carry a beam's emittances, and their conjugates.

        Of two equal emittances any mixture would do, so there the ring's own modes are taken.
        """
        a, b, _ = self.emittances(beam)
        is_round = abs(a - b) < _EQUAL * (a + b)
        return self.vectors if is_round or not self.coupled else self._eigenvectors(beam)

    def with_emittances(self, beam: Array, wanted: Mapping[int, float]) -> Array:
        """A beam in which some of the modes, 0 to 2, have other emittances [m]."""
        vectors, values = self.modes(beam), self.emittances(beam)
        scale = 1.0 if self.ring.envelope is None else self.ring.envelope.to_mean
        moments = np.diag([wanted.get(mode, values[mode]) / scale for mode in range(3)] * 2)
        beam = _in_coordinates(vectors, moments)
        # The damped modes, which a round or a flat beam leans on, are not quite symplectic.
        return _in_coordinates(self._eigenvectors(beam), moments) if self.coupled else beam

    def settling_at(self, wanted: Mapping[int, float]) -> Damping:
        """The same damping, with the excitation that gives some modes other emittances [m]."""
        return replace(self, settled=self.with_emittances(self.settled, wanted))

    def _eigenvectors(self, beam: Array) -> Array:
        """Those of ``beam J``, from a Hermitian matrix so that they are symplectic in any case."""
        largest = np.abs(self.amplitudes(np.array([beam, self.settled]))).max()
        trace = _in_coordinates(self.vectors, np.eye(6)) * _TRACE * largest
        root = np.linalg.cholesky(beam + trace)
        values, vectors = np.linalg.eigh(-1j * root.T @ J6 @ root)
        rank = np.argsort(np.argsort(self.emittances(beam)))
        named = (root @ vectors[:, 3:] / np.sqrt(values[3:]))[:, rank]
        return np.hstack([named, named.conj()])


@cache
def directions(coupled: int) -> Array:
    """(k, 6, 6) an orthonormal basis of the ways in which a beam of unit sizes can change."""
    unit = np.eye(6)
    pairs = [np.outer(unit[i], unit[j]) for i in range(coupled) for j in range(i + 1)]
    basis = [pair + pair.T for pair in pairs]
    basis += [np.diag(unit[plane] + unit[plane + 1]) for plane in range(coupled, 6, 2)]
    return np.array([each / np.linalg.norm(each) for each in basis])


def _in_coordinates(vectors: Array, moments: Array) -> Array:
    beam = (vectors @ moments @ vectors.conj().T).real
    symmetric: Array = (beam + beam.T) / 2
    return symmetric
