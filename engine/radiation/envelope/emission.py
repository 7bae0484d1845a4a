"""The radiation along an orbit: its mean loss, its damping and its diffusion.

A photon lowers ln p and leaves the position and the true slopes as they are. All three are sums
over the samples of the field that the integrals take, in the coordinates ``w``.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Array, dot, times
from ...tracking.stages import MOMENTUM
from ..field import LocalField
from .normal_form import NormalForm, with_slope
from .orbit import Losses

#: A sample's terms: the loss's derivatives by w but tau, the diffusion, the loss, and the jump.
_GRADIENT, _NOISE, _LOSS, _JUMP = slice(0, 5), slice(5, 11), 11, slice(12, 18)


@dataclass(frozen=True)
class Emission:
    """What each radiating element of a period does to ``w``."""

    elements: Array
    damping: Array  #: (n, 6, 6) the logarithm of the element's map
    diffusion: Array  #: (n, 6, 6) what it adds to the second moments
    losses: Losses
    energy_loss: float  #: [eV] in the period


@dataclass(frozen=True)
class Emitter:
    """The terms of the radiation around an orbit, each of shape (18, sample)."""

    form: NormalForm
    log_p: Array  #: in each slice, or one for all

    @cached_property
    def _scales(self) -> Array:
        """By slice: the fall of ln p for 1 eV and for a unit of I2, and the size of the photons."""
        lattice = self.form.solved.line.lattice
        particle = lattice.particle
        momentum = particle.beta(lattice.energy) * lattice.energy * np.exp(self.log_p)  # [eV]
        energy = np.hypot(momentum, particle.mass)
        per_ev = energy / momentum**2
        per_i2 = lattice.loss_per_i2 * (energy / lattice.energy) ** 4 * per_ev
        return np.array([per_ev, per_i2, 2 * particle.c_q * (energy / particle.mass) ** 2])

    def scales(self, rows: Array) -> Array:
        """Those three for some slices."""
        return self._scales[:, rows] if self._scales.ndim > 1 else self._scales

    def samples(self, field: LocalField) -> Array:
        """The terms of the samples of a field."""
        _, per_i2, photon_size = self.scales(field.slice)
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
        return terms

    def lumps(self) -> tuple[Array, Array]:
        """The slices before which energy is lost without quanta, and the terms of that."""
        line = self.form.solved.line
        elements = np.flatnonzero(line.lattice.energy_loss)
        rows = line.slices.first[elements]
        log_p = np.broadcast_to(self.log_p, len(line))[rows]
        # Such a loss goes as the square of the energy.
        loss = line.lattice.energy_loss[elements] * np.exp(2 * log_p) * self.scales(rows)[0]
        terms = np.zeros((_JUMP.stop, len(rows)))
        terms[MOMENTUM] = terms[_LOSS] = loss
        terms[_JUMP] = _jump_before(self.form, rows)
        return rows, terms


def summed(terms: Array) -> Array:
    """The sum over the samples, the last axis, of the jump times each other term."""
    sums: Array = terms[..., _JUMP, :] @ terms[..., : _JUMP.start, :].swapaxes(-1, -2)
    return sums


def split(sums: Array) -> tuple[Array, Array, Array]:
    """From a stack of such sums: the logarithms of the maps, the diffusion, and the mean jumps."""
    damping = np.zeros((len(sums), 6, 6))
    damping[:, :, _GRADIENT] = -sums[:, :, _GRADIENT]
    return damping, sums[:, :, _NOISE], sums[:, :, _LOSS]


def emission(form: NormalForm, log_p: Array, fields: Sequence[LocalField]) -> Emission:
    """The radiation of a period whose slices have the momenta ``log_p``."""
    line, emitter = form.solved.line, Emitter(form, log_p)
    lumps, lumped = emitter.lumps()
    rows = np.concatenate([*(field.slice for field in fields), lumps])
    terms, done = np.empty((len(rows), _JUMP.stop)), 0
    for field in fields:
        terms[done : done + len(field.slice)] = emitter.samples(field).T
        done += len(field.slice)
    terms[done:] = lumped.T

    loss = np.bincount(rows, terms[:, _LOSS], len(line))
    elements, sums = _sums_by_element(line.slices.element[rows], terms)
    damping, diffusion, jumps = split(sums)
    losses = Losses(loss * np.exp(-log_p), _offsets(form, loss, elements, jumps))
    in_ev = float((loss / emitter.scales(np.arange(len(line)))[0]).sum())
    return Emission(elements, damping, diffusion, losses, in_ev)


def _jump(optics: Array, dispersion: Array, slip: Array) -> Array:
    """``(-S^-1 D, 1, -R)``, shape (6, node), from S in shape (4, 4, node) and D in (4, node)."""
    x, slope_x, y, slope_y = dispersion
    area = optics[0] * slope_x - optics[1] * x + optics[2] * slope_y - optics[3] * y
    return np.stack([area[1], -area[0], area[3], -area[2], np.ones_like(slip), -slip])


def _jump_before(form: NormalForm, rows: Array) -> Array:
    optics = form.solved.between.optics.take(rows, axis=0).transpose(1, 2, 0)
    return _jump(optics[:4, :4], optics[:4, MOMENTUM], form.slip[rows])


def _sums_by_element(element: Array, terms: Array) -> tuple[Array, Array]:
    """The elements that have samples, and for each the sum of the jumps times the other terms."""
    order, counts = np.argsort(element, kind="stable"), np.bincount(element)
    elements = np.flatnonzero(counts)
    counts = counts[elements]
    first, sums = np.cumsum(counts) - counts, np.empty((len(elements), 6, _JUMP.start))
    for count in np.unique(counts):  # those with equally many samples make one matrix product
        alike = np.flatnonzero(counts == count)
        samples = terms.take(order[first[alike, None] + np.arange(count)], axis=0)
        sums[alike] = summed(samples.swapaxes(1, 2))
    return elements, sums


def _offsets(form: NormalForm, loss: Array, elements: Array, spread_out: Array) -> Array:
    """(n, 6) what the orbit gains at each element's exit, over losses at the slices' ends."""
    slices = form.solved.line.slices
    jumps = _jump_before(form, np.arange(len(loss) + 1))
    lumped = np.add.reduceat(loss / 2 * (jumps[:, :-1] + jumps[:, 1:]), slices.first, axis=1)
    last = slices.last[elements]
    change = times(form.at_slices(last + 1), lumped.T[elements] - spread_out)
    offset = np.zeros((len(loss), 6))
    offset[last] = times(with_slope(form.solved.between.orbit[last + 1]), change)
    return offset
