"""The radiation along an orbit: its mean loss, its damping and its diffusion.

A photon lowers ln p and leaves the position and the true slopes as they are. All three are sums
over the samples of the field that the integrals take, in the coordinates ``w``.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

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


def emission(form: NormalForm, log_p: Array, fields: Sequence[LocalField]) -> Emission:
    """The radiation of a period whose slices have the momenta ``log_p``."""
    line, lattice = form.solved.line, form.solved.line.lattice
    momentum = lattice.particle.beta(lattice.energy) * lattice.energy * np.exp(log_p)  # [eV]
    energy = np.hypot(momentum, lattice.particle.mass)
    per_ev = energy / momentum**2  # the change of ln p
    per_i2 = lattice.loss_per_i2 * (energy / lattice.energy) ** 4 * per_ev
    photon_size = 2 * lattice.particle.c_q * (energy / lattice.particle.mass) ** 2

    lumps = np.flatnonzero(lattice.energy_loss)
    rows = np.concatenate([*(field.slice for field in fields), line.slices.first[lumps]])
    terms, done = np.empty((len(rows), _JUMP.stop)), 0
    for field in fields:
        terms[done : done + len(field.slice)] = _in_field(form, field, per_i2, photon_size).T
        done += len(field.slice)
    # A lumped loss goes as the square of the energy.
    lumped = lattice.energy_loss[lumps] * (np.exp(2 * log_p) * per_ev)[rows[done:]]
    terms[done:] = _in_lumps(form, rows[done:], lumped).T

    loss = np.bincount(rows, terms[:, _LOSS], len(line))
    elements, sums = _sums_by_element(line.slices.element[rows], terms)
    damping = np.zeros((len(elements), 6, 6))
    damping[:, :, _GRADIENT] = -sums[:, :, _GRADIENT]
    offset = _offsets(form, loss, elements, sums[:, :, _LOSS])
    losses = Losses(loss * np.exp(-log_p), offset)
    return Emission(elements, damping, sums[:, :, _NOISE], losses, float((loss / per_ev).sum()))


def _jump(optics: Array, dispersion: Array, slip: Array) -> Array:
    """``(-S^-1 D, 1, -R)``, shape (6, node), from S in shape (4, 4, node) and D in (4, node)."""
    x, slope_x, y, slope_y = dispersion
    area = optics[0] * slope_x - optics[1] * x + optics[2] * slope_y - optics[3] * y
    return np.stack([area[1], -area[0], area[3], -area[2], np.ones_like(slip), -slip])


def _in_field(form: NormalForm, field: LocalField, per_i2: Array, photon_size: Array) -> Array:
    """The terms of the samples of a field, shape (18, node)."""
    # The last column takes the dispersion at fixed true slopes, as the field's derivatives do.
    optics = field.optics[:, :4].transpose(1, 2, 0).copy()
    optics[:, MOMENTUM] = field.dispersion.T
    jump = _jump(optics[:, :4], optics[:, MOMENTUM], form.slip_inside(field.slice, field.place))
    h_squared, scale = dot(field.curvature, field.curvature), per_i2[field.slice]
    loss = scale * h_squared * field.path
    gradient = field.by_position.real * optics[0] + field.by_position.imag * optics[2]
    if field.by_slope is not None:
        gradient += field.by_slope.real * optics[1] + field.by_slope.imag * optics[3]
    terms = np.empty((_JUMP.stop, len(loss)))
    terms[_GRADIENT] = scale * gradient
    terms[MOMENTUM] += loss  # in a fixed field, the fall of ln p goes as p
    terms[_NOISE] = photon_size[field.slice] * np.sqrt(h_squared) * loss * jump
    terms[_LOSS], terms[_JUMP] = loss, jump
    return terms


def _in_lumps(form: NormalForm, rows: Array, loss: Array) -> Array:
    """The terms of losses without quanta, before these slices."""
    terms = np.zeros((_JUMP.stop, len(rows)))
    terms[MOMENTUM] = terms[_LOSS] = loss
    terms[_JUMP] = _jump_before(form, rows)
    return terms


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
        sums[alike] = samples[:, :, _JUMP].transpose(0, 2, 1) @ samples[:, :, : _JUMP.start]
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
