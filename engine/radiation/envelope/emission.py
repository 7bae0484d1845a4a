"""The radiation along an orbit: its mean loss, its damping and its diffusion.

A photon lowers ln p and leaves the position and the true slopes as they are. All three are sums
over the samples of the field that the integrals take, in the coordinates ``w``.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ... import kernel
from ...arrays import Array, dot, times
from ...tracking.stages import MOMENTUM
from ..field import LocalField
from ..integrals import Integrals, integrate
from .normal_form import NormalForm, with_slope
from .orbit import Losses

#: A sample's terms: the loss's derivatives by w but tau, the diffusion, the loss, and the jump.
_GRADIENT, _NOISE, _LOSS, _JUMP = slice(0, 5), slice(5, 11), 11, slice(12, 18)


@dataclass(frozen=True)
class Emission:
    """What each radiating element of a period does to ``w``."""

    emitter: Emitter
    losses: Losses
    energy_loss: float  #: [eV] in the period


class Emitter:
    """The radiation around an orbit, summed over groups of elements as ``integrate`` samples it."""

    def __init__(self, form: NormalForm, log_p: Array, is_start: Array) -> None:
        """``log_p`` is that in each slice, or one for all. A mask says where groups start."""
        line = form.solved.line
        lattice, particle = line.lattice, line.lattice.particle
        momentum = particle.beta(lattice.energy) * lattice.energy * np.exp(log_p)  # [eV]
        energy_squared = momentum**2 + particle.mass**2
        is_start[0] = True
        self.form, self.log_p = form, log_p
        self.starts, self.group = is_start.nonzero()[0], is_start.cumsum() - 1
        #: The fall of ln p for 1 eV and for a unit of I2, and the size of the photons.
        self.per_ev = np.sqrt(energy_squared) / momentum**2
        self.per_i2 = lattice.loss_per_i2 / lattice.energy**4 * energy_squared**2 * self.per_ev
        self.photon_size = 2 * particle.c_q / particle.mass**2 * energy_squared
        self.loss = np.zeros(len(line))  #: the fall of ln p in each slice
        #: For each group, the sum over its samples of the jump times each other term.
        self.sums = np.zeros((len(self.starts), 6, _JUMP.start))
        if np.count_nonzero(lattice.energy_loss):
            self._add_lumps()

    @property
    def group_loss(self) -> Array:
        """The fall of ln p in each group."""
        return self.sums[:, MOMENTUM, _LOSS]

    def add_damping(self, groups: Array | slice, logarithms: Array) -> None:
        """Let the maps of some groups act further on the leading coordinates of ``w``."""
        size = logarithms.shape[-1]
        self.sums[groups, :size, :size] -= logarithms

    def maps(self, size: int) -> tuple[Array, Array]:
        """Each group's map, and its diffusion, which is put between two halves of the damping."""
        if kernel.runs():
            return kernel.compiled.damped_maps(self.sums, size)
        damping = np.zeros((len(self.sums), 6, 6))
        damping[:, :, _GRADIENT] = -self.sums[:, :, _GRADIENT]
        damping, noise = damping[:, :size, :size], self.sums[:, :, _NOISE][:, :size, :size]
        half = np.eye(size) + damping / 2 + damping @ damping / 8
        return half @ half, half @ noise @ half.transpose(0, 2, 1)

    def _in(self, rows: Array, values: Array) -> Array:
        chosen: Array = np.broadcast_to(values, self.loss.shape)[rows]
        return chosen

    def add(self, field: LocalField) -> None:
        """Add the samples of a field."""
        per_i2, photon_size = (self._in(field.slice, v) for v in (self.per_i2, self.photon_size))
        # The last column takes the dispersion at fixed true slopes, as the field's derivatives do.
        optics = field.optics[:, :4].transpose(1, 2, 0).copy()
        optics[:, MOMENTUM] = field.dispersion.T
        slip = self.form.slip_inside(field.slice, field.place)
        jump = _jump(optics[:, :4], optics[:, MOMENTUM], slip)
        h_squared = dot(field.curvature, field.curvature)
        loss = per_i2 * h_squared * field.path
        gradient = field.by_position.real * optics[0] + field.by_position.imag * optics[2]
        if field.by_slope is not None:
            gradient += field.by_slope.real * optics[1] + field.by_slope.imag * optics[3]
        terms = np.empty((_JUMP.stop, len(loss)))
        terms[_GRADIENT] = per_i2 * gradient
        terms[MOMENTUM] += loss  # in a fixed field, the fall of ln p goes as p
        terms[_NOISE] = photon_size * np.sqrt(h_squared) * loss * jump
        terms[_LOSS], terms[_JUMP] = loss, jump
        self._add(field.slice, terms)

    def _add_lumps(self) -> None:
        """The energy that is lost without quanta, before an element's first slice."""
        line = self.form.solved.line
        elements = np.flatnonzero(line.lattice.energy_loss)
        rows = line.slices.first[elements]
        # Such a loss goes as the square of the energy.
        loss = self._in(rows, np.exp(2 * self.log_p) * self.per_ev)
        terms = np.zeros((_JUMP.stop, len(rows)))
        terms[MOMENTUM] = terms[_LOSS] = line.lattice.energy_loss[elements] * loss
        terms[_JUMP] = _jump_before(self.form, rows)
        self._add(rows, terms)

    def _add(self, rows: Array, terms: Array) -> None:
        np.add.at(self.loss, rows, terms[_LOSS])
        group = self.group[self.form.solved.line.slices.element[rows]]
        order, counts = np.argsort(group, kind="stable"), np.bincount(group)
        first = np.cumsum(counts) - counts
        for count in np.unique(counts[counts > 0]):  # groups of one size make one matrix product
            alike = np.flatnonzero(counts == count)
            samples = terms.T.take(order[first[alike, None] + np.arange(count)], axis=0)
            self.sums[alike] += samples[:, :, _JUMP].swapaxes(1, 2) @ samples[:, :, : _JUMP.start]


def emission(form: NormalForm, log_p: Array, cavities: Array) -> tuple[Emission, Integrals]:
    """The radiation of a period whose slices have the momenta ``log_p``, and its integrals."""
    lattice = form.solved.line.lattice
    # Each element in which w may change is a group, with the empty ones that follow it.
    acts = lattice.differs_in(("matrix", "wiggler", "solenoid_slope"))
    for column in (lattice.angle, lattice.solenoid, lattice.energy_loss):
        acts[column.nonzero()[0]] = True
    for column in (lattice.multipoles, lattice.edge_curvature):
        acts[(column != 0).ravel().nonzero()[0] // column.shape[1]] = True
    acts[cavities] = True
    emitter = Emitter(form, log_p, acts)
    integrals = integrate(form.solved, emitter)
    losses = Losses(emitter.loss * np.exp(-log_p), _offsets(emitter))
    return Emission(emitter, losses, float(emitter.loss @ (1 / emitter.per_ev))), integrals


def _jump(optics: Array, dispersion: Array, slip: Array) -> Array:
    """``(-S^-1 D, 1, -R)``, shape (6, node), from S in shape (4, 4, node) and D in (4, node)."""
    x, slope_x, y, slope_y = dispersion
    area = optics[0] * slope_x - optics[1] * x + optics[2] * slope_y - optics[3] * y
    return np.stack([area[1], -area[0], area[3], -area[2], np.ones_like(slip), -slip])


def _jump_before(form: NormalForm, rows: Array) -> Array:
    optics = form.solved.between.optics.take(rows, axis=0).transpose(1, 2, 0)
    return _jump(optics[:4, :4], optics[:4, MOMENTUM], form.slip[rows])


def _offsets(emitter: Emitter) -> Array:
    """(n, 6) what the orbit gains at each element's exit, over losses at the slices' ends."""
    form, loss, starts = emitter.form, emitter.loss, emitter.starts
    if kernel.runs():
        return kernel.compiled.loss_offsets(form, loss, starts, emitter.sums)[0]
    slices = form.solved.line.slices
    jumps = _jump_before(form, np.arange(len(loss) + 1))
    lumped = np.add.reduceat(loss / 2 * (jumps[:, :-1] + jumps[:, 1:]), slices.first, axis=1)
    last = slices.last[starts]
    change = times(form.at_slices(last + 1), lumped.T[starts] - emitter.sums[:, :, _LOSS])
    offset = np.zeros((len(loss), 6))
    offset[last] = times(with_slope(form.solved.between.orbit[last + 1]), change)
    return offset
