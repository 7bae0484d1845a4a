"""The integrals as TWISS and EMIT take them, on radint's optics."""

from dataclasses import replace

import numpy as np

from radint.engine import classical
from radint.engine.arrays import Array, dot, position_and_slope, ratio
from radint.engine.classical import Shares
from radint.engine.equilibrium import Equilibrium
from radint.engine.lattice import Lattice
from radint.engine.radiation.field import LocalField, radiating

from ..common.formulas import DAMPING, EXCITATION, resampled, scaled, stretch
from .sequence import Sequence


def twiss_bends(sequence: Sequence, lattice: Lattice, chord: bool) -> classical.Magnets:
    """The thick bends by the attributes that TWISS reads for its integrals."""
    rows = np.flatnonzero((lattice.angle != 0) & (lattice.length > 0))
    # TWISS counts a misaligned bend at its two frame changes as well as in its body.
    misaligned = rows[sequence.alignment[rows].any(axis=1)]
    places, rows = np.r_[rows, misaligned, misaligned + 1], np.r_[rows, misaligned, misaligned]
    taper = 1.0 if lattice.taper_removed else 1 + sequence["ktap"]
    gradient, angle = (sequence["k1"] * taper)[rows], (sequence["angle"] * taper)[rows]
    shortened = chord & (sequence.keyword[rows] == "rbend")
    length = lattice.length[rows] * np.sinc(shortened * lattice.angle[rows] / (2 * np.pi))
    faces = lattice.edge_angle[rows] * np.sign(angle * lattice.angle[rows])[:, None]
    return classical.Magnets(places, length, angle, gradient, faces, gradient_factor=2)


def thin_magnets(lattice: Lattice) -> Array:
    """A mask of the thin multipoles that radiate."""
    mask: Array = (lattice.length == 0) & radiating(lattice) & (lattice.solenoid == 0)
    mask &= lattice.multipoles[:, 1:].any(axis=1)
    return mask


def half_the_gradient_term(found: Equilibrium, shares: Shares) -> Shares:
    """As EMIT damps in a thin multipole."""
    thin = thin_magnets(found.lattice)

    def change(field: LocalField) -> LocalField:
        h, chosen = field.curvature, thin[field.element] & (not field.is_edge)
        halved = (field.by_position + h * dot(h, h) * field.path) / 2
        return replace(field, by_position=np.where(chosen, halved, field.by_position))

    return resampled(found, shares, change, DAMPING)


def photons_on_design_path(found: Equilibrium, shares: Shares) -> Shares:
    """As EMIT counts the photons on an orbit."""
    return resampled(
        found, shares, lambda f: replace(f, path=f.path / stretch(found, f)), EXCITATION
    )


def kickers(lattice: Lattice) -> Array:
    """A mask of the straight dipole fields that radiate."""
    mask: Array = (lattice.angle == 0) & (lattice.multipoles[:, 0] != 0) & radiating(lattice)
    mask &= ~lattice.multipoles[:, 1:].any(axis=1) & ~lattice.edge_curvature.any(axis=1)
    return mask


def with_undamped_kickers(found: Equilibrium, shares: Shares) -> Shares:
    """As in EMIT, where a kicker excites and does not damp."""
    return scaled(shares, ~kickers(found.lattice), ("i2", *DAMPING))


def most_loss_in_solenoids(found: Equilibrium) -> float:
    """The share of the loss that the solenoids can give on this orbit, whatever their model."""
    lattice, solved = found.lattice, found.solved
    z, slope = position_and_slope(solved.body_start.orbit[solved.line.slices.first])
    ks = np.abs(ratio(lattice.solenoid, lattice.field_length))
    most = (ks * (np.abs(slope) + ks * np.abs(z) / 2)) ** 2 @ lattice.field_length
    return float(most * lattice.periodicity / found.i2)
