"""Where the scattering is sampled, and what a kick does to the beam there.

Particles scatter in drifts too, and most where the beam is narrow. So each slice is halved until
the beam changes smoothly over it, and gets as many Gauss nodes as that change needs.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array, as_state, identities, position_and_slope, ragged
from ..equilibrium import Equilibrium
from ..notices import Notice, about
from ..radiation.envelope.normal_form import symplectic_inverse
from ..radiation.quadrature import RULES
from ..tracking.products import Chain
from ..wiggler import SAMPLES_A_WAVE
from .acceptance import Acceptance
from .local_beam import LocalBeam

#: The relative change of the beam over a panel up to which 1, 2, 3, 4 and 5 nodes hold to 1e-5.
_SMOOTH = np.array([0.03, 0.5, 1.2, 2.0, 3.0])
_MOST_HALVINGS = 24
_PHASES_A_WAVE = 16
#: A given map that differs from a drift by less than this is a drift with a weak lens.
_DRIFT_LIKE = 0.3
_SLIGHT_BEND = 1e-3  # rad


@dataclass(frozen=True)
class Nodes:
    """The nodes of one period, in order."""

    element: Array
    s: Array
    weight: Array  #: the share of the ring that each stands for
    kicks: Array  #: (6, 3, n) the change of ``w`` at the start for a unit kick in x', y' and delta

    @classmethod
    def of(
        cls, ring: Equilibrium, beams: Sequence[Array], acceptance: Acceptance | None = None
    ) -> Nodes:
        """Nodes that suit all these beams, and the acceptance."""
        line, breaks = ring.solved.line, () if acceptance is None else acceptance.breaks
        panels, counts = _refined(ring, _Panels.of(ring, np.asarray(breaks)), beams, acceptance)
        panel, number = ragged(counts)
        place, weight = RULES[:, counts[panel], number]
        width, rows = (panels.end - panels.start)[panel], panels.slice[panel]
        fraction = panels.start[panel] + place * width
        weight = weight * width * line.length[rows] / line.lattice.length.sum()
        order = np.lexsort((fraction, rows))
        rows, fraction, weight = rows[order], fraction[order], weight[order]
        node, phases, wiggle = _wiggles(ring, rows)
        rows, fraction = rows[node], fraction[node]
        kicks = _kicks(ring, rows, fraction, wiggle)
        s = _position(ring, rows, fraction)
        return cls(line.slices.element[rows], s, weight[node] / phases, kicks)


def opaque_notices(ring: Equilibrium) -> list[Notice]:
    """What to say of long elements whose inside is not known."""
    lattice, opaque = ring.lattice, _opaque(ring)
    share = 100 * lattice.length[opaque].sum() / lattice.length.sum()
    return about(
        "scattering-in-map",
        lattice.name[opaque],
        f"these elements are transfer matrices, and cover {share:.2g} % of the ring; the beam "
        "inside them is not known, and is taken to scatter as at their entrance",
    )


class _Panels(NamedTuple):
    """Parts of slices, with their ends as fractions of the slice."""

    slice: Array
    start: Array
    end: Array

    @classmethod
    def of(cls, ring: Equilibrium, breaks: Array) -> _Panels:
        """The slices that have a length, cut at some values of s."""
        length = ring.solved.line.length
        rows = np.flatnonzero(length)
        first = _position(ring, rows, np.zeros(len(rows)))
        inside = np.searchsorted(np.maximum.accumulate(first), breaks, side="right") - 1
        cut = (breaks - first[inside]) / length[rows[inside]]
        is_new = (cut > 1e-9) & (cut < 1 - 1e-9)
        start = np.append(np.zeros(len(rows)), cut[is_new])
        rows = np.append(rows, rows[inside[is_new]])
        order = np.lexsort((start, rows))
        rows, start = rows[order], start[order]
        end = np.append(start[1:], 0.0)
        return cls(rows, start, np.where(end > 0, end, 1.0))

    def halves(self) -> _Panels:
        middle = (self.start + self.end) / 2
        starts, ends = np.append(self.start, middle), np.append(middle, self.end)
        return _Panels(np.tile(self.slice, 2), starts, ends)

    def chosen(self, mask: Array) -> _Panels:
        return _Panels(*(column[mask] for column in self))


def _refined(
    ring: Equilibrium, panels: _Panels, beams: Sequence[Array], acceptance: Acceptance | None
) -> tuple[_Panels, Array]:
    """Panels over which the beams and the acceptance are smooth, and the nodes that each needs."""
    gamma, done = ring.lattice.energy / ring.lattice.particle.mass, []
    bends = (ring.lattice.angle != 0)[ring.solved.line.slices.element]
    for halvings in range(_MOST_HALVINGS + 1):
        rows = np.tile(panels.slice, 3)
        # Just inside the ends, so that a step of the acceptance between two panels is not seen.
        inside = np.array([[1e-6], [0.5], [1 - 1e-6]])
        fraction = (panels.start + inside * (panels.end - panels.start)).ravel()
        kicks = _kicks(ring, rows, fraction)
        probes = [each for beam in beams for each in LocalBeam.of(kicks, beam, gamma).invariants]
        if acceptance is not None and len(acceptance.breaks):
            probes += list(acceptance.at(_position(ring, rows, fraction)) ** 4)
        first, middle, last = values = np.reshape(probes, (len(probes), 3, -1)).swapaxes(0, 1)
        least = values.min(axis=0)
        change = np.maximum(
            np.abs(last - first) / least, 2 * np.sqrt(np.abs(first - 2 * middle + last) / least)
        )
        counts = np.searchsorted(_SMOOTH, change.max(axis=0)) + 1
        counts = np.maximum(counts, 2 * bends[panels.slice])
        is_rough = (counts > len(_SMOOTH)) & (halvings < _MOST_HALVINGS)
        done.append((*panels.chosen(~is_rough), counts[~is_rough]))
        if not is_rough.any():
            break
        panels = panels.chosen(is_rough).halves()
    *columns, counts = map(np.concatenate, zip(*done, strict=True))
    return _Panels(*columns), counts


def _position(ring: Equilibrium, rows: Array, fraction: Array) -> Array:
    length = ring.solved.line.length
    s: Array = (length.cumsum() - length)[rows] + fraction * length[rows]
    return s


def _opaque(ring: Equilibrium) -> Array:
    """A mask of the long elements that are given as maps, and are unlike a drift."""
    lattice = ring.lattice
    opaque: Array = (lattice.column("matrix")[:, 6, 6] != 0) & (lattice.length != 0)
    maps, length = lattice.column("matrix")[opaque, :4, :5], lattice.length[opaque, None]
    scale = np.where([0, 1, 0, 1], length, 1.0)
    miss = scale[:, :, None] * maps[:, :, :4] / scale[:, None] - np.kron(
        np.eye(2), [[1, 1], [0, 1]]
    )
    bends = np.abs(maps[:, 1::2, 4]).max(axis=1, initial=0.0) > _SLIGHT_BEND
    opaque[opaque] = bends | (np.abs(miss).max(axis=(1, 2), initial=0.0) > _DRIFT_LIKE)
    return opaque


def _wiggles(ring: Equilibrium, rows: Array) -> tuple[Array, Array, Array | None]:
    """A node in a wiggler is taken at several phases of the wiggle, which has its own dispersion.

    For each sample: its node, the number of phases there, and what the wiggle adds to D.
    """
    if (waves := ring.lattice.waves) is None:
        return np.arange(len(rows)), np.ones(len(rows)), None
    stride = SAMPLES_A_WAVE // _PHASES_A_WAVE
    device = waves.device[ring.solved.line.slices.element[rows]]
    phases = np.maximum((waves.ends[device] - waves.ends[device - 1]) // stride, 1)
    node, number = ragged(phases)
    samples = np.append(waves.samples, np.zeros((1, 5)), axis=0)
    row = np.where(device[node] > 0, waves.ends[device[node] - 1] + stride * number, -1)
    potential, wiggle = samples[row, :2].T / ring.solved.momentum[rows[node]]
    return node, phases[node], as_state(-wiggle, potential)


def _kicks(ring: Equilibrium, rows: Array, fraction: Array, wiggle: Array | None = None) -> Array:
    """``Nodes.kicks`` inside slices. The magnets' frames will do, as scattering has no axes."""
    element, envelope = ring.solved.line.slices.element[rows], ring.envelope
    if ring.lattice.matrix is not None:
        fraction = np.where(_opaque(ring)[element], 0.0, fraction)
    states = ring.solved.inside(rows, fraction)
    dispersion = states.dispersion if wiggle is None else states.dispersion + wiggle
    position, slope = position_and_slope(dispersion)
    x, x_slope, y, y_slope = np.ascontiguousarray(states.optics[:, :4, :4].transpose(1, 2, 0))
    area = x * slope.real - x_slope * position.real + y * slope.imag - y_slope * position.imag
    kicks = np.zeros((6, 3, len(rows)))
    for column, row in enumerate((x, y, -area)):  # S^-1 is J^T S^T J
        kicks[0:4:2, column], kicks[1:4:2, column] = -row[1::2], row[0::2]
    kicks[4, 2], kicks[5, 0], kicks[5, 1] = 1.0, position.real, position.imag
    if envelope is None or envelope.focusing is None:
        return kicks
    kicks[5, 2] = -envelope.form.slip_inside(rows, fraction)
    # Back to the start through the cavities, less the damping that their acceleration is.
    cavities = envelope.focusing
    onward = Chain(cavities.maps).carry(np.eye(6)) if len(cavities.maps) else identities(1, 6)
    back = symplectic_inverse(onward / np.linalg.det(onward)[:, None, None] ** (1 / 6))
    passed = np.searchsorted(cavities.elements, element, side="right")
    return np.ascontiguousarray((back[passed] @ kicks.transpose(2, 0, 1)).transpose(1, 2, 0))
