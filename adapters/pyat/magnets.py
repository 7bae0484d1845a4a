"""The fields of pyAT's magnets, as columns of the element model."""

import numpy as np

from radint.engine.arrays import Array
from radint.engine.errors import InputError
from radint.engine.notices import Notice, about
from radint.engine.wiggler import Harmonic, Wiggler

from .attributes import Attributes
from .pass_methods import Tracks


def multipoles(ring: Attributes, notices: list[Notice]) -> Array:
    """The integrated multipoles of all elements, up to MaxOrder, with KickAngle folded in."""
    rows, highest = ring.reading("MaxOrder"), np.zeros(len(ring.names))
    ring.fill(highest, "MaxOrder", rows)
    strengths = np.zeros((len(ring.names), int(highest.max(initial=1)) + 1), complex)
    ring.fill_polynomials(strengths.real, "PolynomB", rows, highest)
    ring.fill_polynomials(strengths.imag, "PolynomA", rows, highest)
    linear = ring.rows(Tracks.LINEAR_BEND, Tracks.LINEAR_QUADRUPOLE, Tracks.FRINGED_QUADRUPOLE)
    if linear.size:
        rows = ring.having("PolynomB", linear)
        ring.fill_polynomials(strengths.real, "PolynomB", rows, np.ones(len(highest)))
        ring.fill(strengths.real[:, 1], "K", np.setdiff1d(linear, rows))
        strengths[linear, 0] = 0.0
    weight = ring.length.astype(complex)
    weight[ring.rows(Tracks.THIN_MULTIPOLE)] = 1.0
    strengths *= weight[:, None]

    kicks = np.zeros((len(ring.names), 2))
    if ring.fill(kicks, "KickAngle") and np.count_nonzero(kicks):
        kicks = kicks[steered := np.flatnonzero(kicks.any(axis=1))]
        as_given = np.isin(steered, ring.rows(Tracks.THIN_MULTIPOLE, Tracks.CORRECTOR))
        kicks = np.where(as_given[:, None], kicks, np.sin(kicks))
        over_chord = np.isin(steered, ring.rows(Tracks.STRAIGHT_BEND))
        if over_chord.any():
            half = ring.values("BendingAngle", steered[over_chord]) / 2
            kicks[over_chord] /= np.sinc(half / np.pi)[:, None]
        strengths[steered, 0] += -kicks[:, 0] + 1j * kicks[:, 1]
    if (rows := ring.rows(Tracks.LINEAR_BEND)).size:
        strengths[rows, 0] = ring.values("ByError", rows) * ring.values("BendingAngle", rows)
    if (rows := ring.rows(Tracks.HAMILTONIAN)).size:
        kind = ring.values("Type", rows)
        strengths[rows[kind == 0]] = 0.0
        strengths[rows[kind == 1], 0] -= ring.values("BendingAngle", rows[kind == 1])
    _drop_untracked(ring, strengths, notices)
    return strengths


def _drop_untracked(ring: Attributes, strengths: Array, notices: list[Notice]) -> None:
    """The fields that a pass method holds and does not apply."""
    if (rows := ring.rows(Tracks.CURVED_BEND)).size:
        notices += about(
            "pyat-ignores",
            ring.names[rows[strengths.imag[rows].any(axis=1)]],
            "BndMPoleSymplectic4E2Pass tracks no skew or vertical field, so it is left out "
            "here too",
        )
        strengths.imag[rows] = 0.0
    if (rows := ring.rows(Tracks.SECTOR_BEND, Tracks.RECTANGULAR_BEND)).size:
        rows = rows[ring.values("NumIntSteps", rows, 1.0) == 0]
        notices += about(
            "pyat-ignores",
            ring.names[rows[strengths[rows].any(axis=1)]],
            "with NumIntSteps = 0 an exact bend tracks no multipoles, so they are left out "
            "here too",
        )
        strengths[rows] = 0.0


def wigglers(ring: Attributes) -> Array | None:
    """The column of wigglers, or None if the ring has none."""
    rows = ring.rows(Tracks.WIGGLER)
    if not rows.size:
        return None
    column = np.full(len(ring.names), None)
    for row in rows:
        device = ring.elements[row]
        vertical = device.By[:, : getattr(device, "NHharm", None)]
        horizontal = device.Bx[:, : getattr(device, "NVharm", None)]
        # A row of By or Bx: index, amplitude, kx, ky and kz over the wave number, phase.
        harmonics = [
            Harmonic(device.Bmax * wave[1], wave[4], wave[5], plane, wave[across])
            for plane, waves, across in (("x", vertical, 2), ("y", horizontal, 3))
            for wave in waves.T
        ]
        try:
            column[row] = Wiggler(device.Lw, tuple(harmonics), cut_off=True)
        except InputError as error:
            raise InputError(f"{device.FamName}: {error}") from None
    return column
