"""The fields of Xsuite's magnets, and the model of each body."""

from dataclasses import dataclass
from math import comb

import numpy as np

from radint.engine.arrays import Array, ratio
from radint.engine.lattice.models import ArcFields

from ..common.conventions import factorials, trimmed
from .classes import BENDS, DRIFTS, LENSES, MULTIPOLES, SOLENOIDS, Part
from .elements import Elements

#: The numbers of Xsuite's body models: "mat-kick-mat" and "drift-kick-drift-expanded";
#: "drift-kick-drift-exact"; "mat-kick-mat-exact"; and a drift's "exact".
_EXPANDED, _STRAIGHT_DRIFTS, _CORRECTED_MATRIX, _EXACT_DRIFT = (4, 6), 5, 9, 2
#: The models under which a thick ``Multipole`` does not turn the frame by its ``hxl``.
UNTURNED_MODELS = (2, 4, _CORRECTED_MATRIX)


@dataclass(frozen=True)
class Fields:
    """The whole magnet that each row is, or is a slice of."""

    reach: Array  #: [m] the length of its field; the chord of a straight body
    angle: Array  #: [rad] of its design path
    strengths: Array  #: (n, orders) integrated over ``reach``, the design field included

    @property
    def per_length(self) -> Array:
        """The multipoles for each metre of the magnet."""
        return self.strengths * ratio(1.0, self.reach)[:, None]


def has_straight_body(line: Elements) -> Array:
    """A mask of the rectangular bends that Xsuite tracks in a Cartesian frame."""
    mask: Array = (line["rbend_model"] == 2) & (line["length"] != 0)
    return mask


def whole_fields(line: Elements) -> Fields:
    """The main strengths, ``knl`` and ``ksl``, and their relative errors, added up."""
    magnets = line.of_class(*BENDS, *LENSES, *MULTIPOLES, *SOLENOIDS)
    length = np.where(magnets, line["length"], 0.0)
    reach = np.where(has_straight_body(line), line["length_straight"], length)
    listed = (*BENDS, *LENSES, "Multipole", *SOLENOIDS)
    stored = complex_vectors(line, "knl", "ksl", *listed)
    strengths = up_to_order(stored, line["order"])
    strengths[line.of_class("Solenoid") & (line["num_multipole_kicks"] == 0)] = 0.0
    for name, order in (("SimpleThinBend", 0), ("SimpleThinQuadrupole", 1)):
        for row in np.flatnonzero(line.of_class(name)):
            strengths[row, order] = line.parent(row).knl[order]
    relative = complex_vectors(line, "knl_rel", "ksl_rel", *listed)
    if relative.any():
        strengths = added(strengths, relative * _main_strength(line, stored)[:, None])
    main = line.of_class(*BENDS, *LENSES)
    for order in range(4):
        given = line[f"k{order}"] + 1j * line[f"k{order}s"]
        strengths[:, order] += np.where(main, given * reach, 0.0)
    angle = np.where(line.of_class(*BENDS), line["h"] * length, line["hxl"])
    return Fields(reach, angle, without_factorials(strengths))


def complex_vectors(line: Elements, normal: str, skew: str, *classes: str) -> Array:
    """Two array fields of some classes as one, of shape (n, 4 or more)."""
    return added(line.vectors(normal, *classes, width=4), 1j * line.vectors(skew, *classes))


def up_to_order(strengths: Array, order: Array) -> Array:
    """A table of multipoles without those above each element's order, which Xsuite passes over."""
    return np.where(np.arange(strengths.shape[1]) <= order[:, None], strengths, 0.0)


def added(first: Array, second: Array) -> Array:
    """The sum of two tables of multipoles, which may differ in their number of orders."""
    total = np.zeros((len(first), max(first.shape[1], second.shape[1])), complex)
    total[:, : first.shape[1]] = first
    total[:, : second.shape[1]] += second
    return total


def without_factorials(strengths: Array) -> Array:
    """From ``knl`` to ``b L``, up to the highest order that any row has."""
    used = trimmed(strengths)
    return used / factorials(used.shape[1])


def _main_strength(line: Elements, listed: Array) -> Array:
    """The integrated strength that ``knl_rel`` and ``ksl_rel`` are fractions of."""
    skew = line["main_is_skew"] != 0
    main = np.where(line.of_class(*BENDS), line["k0"], 0.0)
    for name, order in LENSES.items():
        own = np.where(skew, line[f"k{order}s"], line[f"k{order}"])
        main = np.where(line.of_class(name), own, main)
    order = np.minimum(line["main_order"].astype(int), listed.shape[1] - 1)
    chosen = listed[np.arange(len(line)), order]
    own = np.where(skew, chosen.imag, chosen.real)
    return np.where(line.of_class("Multipole"), own, main * line["length"])


def body_columns(line: Elements, fields: Fields) -> dict[str, Array]:
    """The columns of each row's share of its magnet's body."""
    share = np.where(line.being(Part.WHOLE, Part.THICK, Part.THIN), line.weight, 0.0)
    angle, multipoles = fields.angle * share, fields.strengths * share[:, None]
    multipoles[:, 0] -= angle
    multipoles.real[np.abs(multipoles[:, 0].real) <= 1e-14 * np.abs(angle), 0] = 0.0  # k0 is h
    exact, curved = _body_models(line)
    flat = exact & ~curved & (line.length != 0)
    on_arc = np.where(flat, ArcFields.FIELDS_ALONE, ArcFields.DIPOLE_AND_GRADIENT)
    ks, ks_change = _solenoid_strengths(line) / (1 + line.taper)  # only its multipoles are tapered
    return {
        "angle": angle,
        "multipoles": _about_solenoid_axes(line, multipoles),
        "field_length": np.where(line.length != 0, line.length, fields.reach * share),
        "solenoid": ks * line.length,
        "solenoid_slope": ratio(ks_change, line.length),
        "exact": exact & (line.length != 0),
        "curvature_terms": curved & (angle != 0) & (line.length != 0),
        "arc_fields": np.where(angle != 0, on_arc, ArcFields.AS_CURVATURE_TERMS),
    }


def _body_models(line: Elements) -> tuple[Array, Array]:
    """Masks of the bodies that are exact in the slopes, and of those that are so on an arc."""
    model, bends = line["model"], line.of_class(*BENDS)
    everywhere = bool(line.config.get("XTRACK_USE_EXACT_DRIFTS", False))
    exact = ~np.isin(model, _EXPANDED) & (bends | (model != 0))
    exact &= line.of_class(*BENDS, *LENSES, "Multipole", "Cavity", "CrabCavity")
    exact = np.where(line.being(Part.DRIFT), everywhere, exact | line.of_class(*SOLENOIDS))
    drifts = everywhere | (model == _EXACT_DRIFT) | line.of_class("DriftExact")
    exact = np.where(line.of_class(*DRIFTS), drifts, exact)
    return exact, exact & bends & ~np.isin(model, (_STRAIGHT_DRIFTS, _CORRECTED_MATRIX))


def _solenoid_strengths(line: Elements) -> Array:
    """[1/m] the mean ``ks`` of each row and its rise from end to end, shape (2, n)."""
    strengths = np.zeros((2, len(line)))
    for row in np.flatnonzero(line.of_class("UniformSolenoid", "Solenoid")):
        strengths[0, row] = line.parent(row).ks
    for row in np.flatnonzero(line.of_class("VariableSolenoid")):
        first, last = line.parent(row).ks_profile
        strengths[:, row] = (first + last) / 2, last - first
    return strengths


def solenoid_axes(line: Elements) -> Array:
    """[m] x + iy of each solenoid's axis, in the frame of its element."""
    return line["x0"] + 1j * line["y0"]


def _about_solenoid_axes(line: Elements, multipoles: Array) -> Array:
    """The multipoles inside solenoids, expanded about the axis of the solenoid's field."""
    offset = solenoid_axes(line) - line["mult_shift_x"] - 1j * line["mult_shift_y"]
    if (rows := np.flatnonzero(offset)).size:
        multipoles[rows] = expanded_about(multipoles[rows], offset[rows])
    return multipoles


def expanded_about(multipoles: Array, offset: Array) -> Array:
    """The same fields, shape (n, orders), as the multipoles about x + iy = ``offset`` [m]."""
    moved = multipoles.copy()
    for high in range(1, multipoles.shape[1]):
        for low in range(high):
            moved[:, low] += comb(high, low) * multipoles[:, high] * offset ** (high - low)
    return moved
