"""The fields of pyAT's magnets, as columns of the element model."""

from typing import Any

import numpy as np

from radint.engine.arrays import Array, ratio
from radint.engine.errors import InputError
from radint.engine.notices import Notice, about, name_list
from radint.engine.wiggler import Harmonic, Wiggler

from .attributes import Attributes
from .pass_methods import BENDS, POLYNOMIAL, Tracks


def multipoles(ring: Attributes, notices: list[Notice]) -> Array:
    """The integrated multipoles of all elements, up to MaxOrder, with KickAngle folded in."""
    rows, thin = ring.rows(*POLYNOMIAL), ring.rows(Tracks.THIN_MULTIPOLE)
    highest = ring.values("MaxOrder", rows)
    orders = max(int(highest.max(initial=1)), 1) + 1
    strengths = np.zeros((len(ring.names), orders), complex)
    strengths.real[rows] = ring.polynomials("PolynomB", rows, highest, orders)
    strengths.imag[rows] = ring.polynomials("PolynomA", rows, highest, orders)
    if (linear := ring.rows(Tracks.LINEAR_BEND, Tracks.LINEAR_QUADRUPOLE)).size:
        strengths[linear, 1] = ring.polynomials("PolynomB", linear, np.ones(len(linear)), 2)[:, 1]
    weight = ring.length.copy()
    weight[thin] = 1.0
    strengths *= weight[:, None]

    steered = ring.having("KickAngle", ring.rows(*POLYNOMIAL, Tracks.CORRECTOR))
    if steered.size:
        kicks = ring.arrays("KickAngle", steered, (2,))
        as_given = np.isin(steered, ring.rows(Tracks.THIN_MULTIPOLE, Tracks.CORRECTOR))
        kicks = np.where(as_given[:, None], kicks, np.sin(kicks))
        strengths[steered, 0] += -kicks[:, 0] + 1j * kicks[:, 1]
    if (rows := ring.rows(Tracks.LINEAR_BEND)).size:
        strengths[rows, 0] = ring.values("ByError", rows) * ring.values("BendingAngle", rows)
    if (rows := ring.rows(Tracks.CURVED_BEND)).size:
        notices += about(
            "pyat-ignores",
            ring.names[rows[strengths.imag[rows].any(axis=1)]],
            "BndMPoleSymplectic4E2Pass tracks no skew or vertical field, so it is left out here "
            "too",
        )
        strengths.imag[rows] = 0.0
    return strengths


def exact_bends(ring: Attributes) -> Array:
    """The bends that one of the Exact pass methods tracks."""
    rows = ring.rows(Tracks.EXACT_BEND, Tracks.STRAIGHT_BEND)
    return rows.compress([ring.elements[row].PassMethod.startswith("Exact") for row in rows])


def bends(ring: Attributes, strengths: Array, notices: list[Notice]) -> dict[str, Array]:
    """The columns that describe the design path and the edges."""
    count, rows = len(ring.names), ring.rows(*BENDS)
    if (empty := ring.length[rows] == 0).any():
        raise InputError(f"{name_list(ring.names[rows[empty]])}: a bend needs a length")
    angle, (curved, straight) = np.zeros(count), np.zeros((2, count), bool)
    edge_angle, edge_curvature, fringe = np.zeros((3, count, 2))
    angle[rows] = ring.values("BendingAngle", rows)
    edge_curvature[rows] = ratio(angle, ring.length)[rows, None]
    gap, plain = ring.values("FullGap", rows), ring.rows(Tracks.BEND)
    exact, rectangles = exact_bends(ring), ring.rows(Tracks.STRAIGHT_BEND)
    approximate: list[Any] = []
    for side, end in enumerate(("Entrance", "Exit")):
        edge_angle[rows, side] = ring.values(f"{end}Angle", rows)
        fringe[rows, side] = gap * ring.values(f"FringeInt{side + 1}", rows)
        model = ring.values(f"FringeBend{end}", plain, 1.0)
        fringe[plain[model == 0], side] = 0.0
        approximate += list(ring.names[plain[model > 1]])
        fringe[exact, side] = ring.values("gK", exact)
    notices += about(
        "fringe-model",
        approximate,
        "FringeBendEntrance or FringeBendExit 2 or 3 is taken as 1; they differ only off energy "
        "or on an orbit",
    )
    straight[exact] = straight[rectangles] = True
    curved[straight] = curved[ring.rows(Tracks.CURVED_BEND)] = True
    rows = ring.rows(Tracks.CURVED_BEND)
    notices += about(
        "face-curvature",
        ring.names[rows[(ring.values("H1", rows) != 0) | (ring.values("H2", rows) != 0)]],
        "the curvature of the pole faces (H1, H2), a weak sextupole, is left out",
    )
    notices += about(
        "straight-bend",
        ring.names[rectangles[strengths[rectangles].any(axis=1)]],
        "a straight magnet's gradient is taken as following the arc, with X0ref tuned; that is off "
        "by about the square of its angle, and radint compare shows the effect on the tunes",
    )
    rows = np.setdiff1d(rectangles, exact)
    notices += about(
        "straight-bend",
        ring.names[rows[np.abs(edge_angle[rows] - angle[rows, None] / 2).max(axis=1) > 1e-6]],
        "the faces are not at half the angle, so pyAT's tracking leaves the design path; radint "
        "keeps to it",
    )
    return {
        "angle": angle,
        "edge_angle": edge_angle,
        "edge_curvature": edge_curvature,
        "fringe": fringe,
        "curvature_terms": curved,
        "straight_multipoles": straight,
    }


def wigglers(ring: Attributes) -> Array | None:
    """The column of wigglers, or None if the ring has none."""
    rows = ring.rows(Tracks.WIGGLER)
    if not rows.size:
        return None
    column = np.full(len(ring.names), None)
    for row in rows:
        device = ring.elements[row]
        # A row of By or Bx: index, amplitude, kx, ky and kz over the wave number, phase.
        harmonics = [
            Harmonic(device.Bmax * wave[1], wave[4], wave[5], plane, wave[across])
            for plane, waves, across in (("x", device.By, 2), ("y", device.Bx, 3))
            for wave in waves.T
        ]
        try:
            column[row] = Wiggler(device.Lw, tuple(harmonics))
        except InputError as error:
            raise InputError(f"{device.FamName}: {error}") from None
    return column
