"""The fields of MAD-X's elements, as columns of the element model."""

import numpy as np

from radint.engine.arrays import Array, ratio
from radint.engine.lattice.models import ArcFields, Face
from radint.engine.notices import Notice, about
from radint.engine.particle import SPEED_OF_LIGHT

from ..common.conventions import factorials, trimmed
from .sequence import BENDS, KICKERS, NO_DRIFT, Sequence

#: The field errors that TWISS applies to a thick element, as (normal orders, skew orders).
_ERRORS_APPLIED = {
    BENDS: ([0, 1, 2], [1]),
    ("quadrupole",): ([1], [1]),
    ("sextupole",): ([2], [2]),
    ("octupole",): ([3], [3]),
    KICKERS: ([0], [0]),
}


def thin_with_curvature(sequence: Sequence) -> Array:
    """The thin multipoles that the option THIN_CF makes slices of a bend of small radius."""
    if not sequence.thin_curvature:
        return np.zeros(len(sequence.names), bool)
    return sequence.of_type("multipole") & (sequence["lrad"] > 0)


def _thin_dipoles(sequence: Sequence) -> tuple[Array, Array]:
    """Of thin multipoles, as KNL[0] + i KSL[0]: the bend of the design path, and the field."""
    field = sequence.knl[:, 0] * (1 + sequence["ktap"])
    # Without an ANGLE the dipole terms bend the design path itself. KSL[0] always does.
    design = np.where(sequence["angle"] != 0, sequence["angle"] + 1j * field.imag, field)
    implied = thin_with_curvature(sequence) & (sequence["angle"] == 0)
    design[implied] += sequence.field_errors[implied, 0]
    return design, field


def design_path(sequence: Sequence) -> tuple[Array, Array]:
    """Each element's bending angle, before BV, and the tilt of the plane in which it bends."""
    thick = sequence.of_type(*BENDS) & (sequence.length != 0)
    thin = np.where(sequence.of_type("multipole"), _thin_dipoles(sequence)[0], 0.0)
    slanted = thin.imag != 0
    angle = np.where(thick, sequence["angle"], np.where(slanted, np.abs(thin), thin.real))
    return angle, sequence["tilt"] - np.where(slanted, np.angle(thin), 0.0)


def multipoles(sequence: Sequence, energy: float, notices: list[Notice]) -> Array:
    """The integrated multipoles in each magnet's own frame, beside its design field."""
    length, taper = sequence.length, 1 + sequence["ktap"]
    orders = max(4, sequence.knl.shape[1], sequence.field_errors.shape[1])
    strengths = np.zeros((len(length), orders), complex)
    strengths[:, : sequence.knl.shape[1]] = sequence.knl * taper[:, None]
    bend, thin = sequence.of_type(*BENDS), sequence.of_type("multipole")
    for order in (1, 2, 3):
        given = sequence[f"k{order}"] + 1j * sequence[f"k{order}s"]
        strengths[:, order] += given * length * np.where(bend, 1.0, taper)

    angle, tilt = design_path(sequence)
    excess = np.where(sequence["k0"] != 0, sequence["k0"] * length - angle, 0.0)
    excess[np.abs(excess) <= 1e-14 * np.abs(angle)] = 0.0  # K0 = ANGLE / L, but for rounding
    strengths[:, 0] = np.where(bend, excess + sequence["ktap"] * angle, 0.0)
    design, field = _thin_dipoles(sequence)
    strengths[thin, 0] = (field - design)[thin]
    errors = _applied_errors(sequence, notices)
    strengths[:, : errors.shape[1]] += errors
    # A kicker's field error counts as a kick.
    kicks = strengths[:, 0] + sequence["hkick"] + 1j * sequence["vkick"]
    strengths[:, 0] = np.where(sequence.of_type(*KICKERS), -kicks.conj(), strengths[:, 0])
    strengths *= sequence.bv / factorials(orders)

    beta = sequence.particle.beta(energy)
    electric = (sequence["ex"] + 1j * sequence["ey"]) * 1e6 * length * sequence.particle.charge
    strengths[:, 0] -= electric.conj() / (energy * beta**2)
    if (extra := tilt - sequence["tilt"]).any():
        strengths *= np.exp(1j * np.outer(extra, np.arange(1, orders + 1)))
    notices += about(
        "bend-skew",
        sequence.names[bend & (strengths[:, 1].imag != 0)],
        "the skew gradient of a bend counts here, though MAD-X's TWISS leaves it out",
    )
    return trimmed(strengths)


def _applied_errors(sequence: Sequence, notices: list[Notice]) -> Array:
    errors = sequence.field_errors
    if not errors.any():
        return errors
    applied = np.where(sequence.of_type("multipole")[:, None], errors, 0.0)
    orders = np.arange(errors.shape[1])
    for keywords, (normal, skew) in _ERRORS_APPLIED.items():
        rows = sequence.of_type(*keywords) & ((sequence.length != 0) | (keywords == KICKERS))
        applied[rows] = np.where(np.isin(orders, normal), errors.real[rows], 0.0)
        applied[rows] += 1j * np.where(np.isin(orders, skew), errors.imag[rows], 0.0)
    notices += about(
        "madx-ignores",
        sequence.names[(applied != errors).any(axis=1)],
        "MAD-X's TWISS applies field errors only to a magnet with a length, and only of its own "
        "order, so these are left out here too; put them on a thin MULTIPOLE",
    )
    return applied


def edges(sequence: Sequence) -> dict[str, Array]:
    """The edge columns of bends, and of DIPEDGEs, which have an entrance only."""
    bend, alone, bv = sequence.of_type(*BENDS), sequence.of_type("dipedge"), sequence.bv
    half = np.where(sequence.of_type("rbend"), bv * sequence["angle"] / 2, 0.0)
    # BV turns the field at a face with the body's only where K0 is given, and the angles never.
    sense = np.where(sequence["k0"] != 0, 1, bv)[:, None]
    step = np.where(sequence["k0"] != 0, sequence["k0"], ratio(sequence["angle"], sequence.length))
    steps = [
        np.where(bend & (sequence["kill_ent_fringe"] == 0), step, 0.0),
        np.where(bend & (sequence["kill_exi_fringe"] == 0), step, 0.0),
    ]
    steps[0][alone] = sequence["h"][alone]
    at_exit = np.where(sequence["fintx"] < 0, sequence["fint"], sequence["fintx"])
    columns = {
        "edge_angle": sense * np.column_stack([sequence["e1"] + half, sequence["e2"] + half]),
        "edge_curvature": bv * np.column_stack(steps),
        "fringe": 2 * sequence["hgap"][:, None] * np.column_stack([sequence["fint"], at_exit]),
    }
    if columns["fringe"].any():
        columns["face_model"] = np.where(columns["fringe"] != 0, Face.FIXED_FRINGE, Face.PLAIN)
    if (curvature := np.column_stack([sequence["h1"], sequence["h2"]])[bend]).any():
        columns["face_curvature"] = np.zeros((len(bend), 2))
        columns["face_curvature"][bend] = sense[bend] * curvature
    return columns


def curved_frames(sequence: Sequence, angle: Array) -> dict[str, Array]:
    """Which bends have the terms of a small radius: thick ones, and thin ones under THIN_CF."""
    bending = (angle != 0) | (sequence["k0"] != 0)
    thick = sequence.of_type(*BENDS) & (sequence.length != 0)
    columns = {"curvature_terms": bending & (thick | thin_with_curvature(sequence))}
    # A thin bend focuses by ANGLE times KNL[0], which is that term of its dipole error.
    design, field = _thin_dipoles(sequence)
    differs = sequence.of_type("multipole") & (design != field) & ~columns["curvature_terms"]
    if differs.any():
        columns["arc_fields"] = np.where(differs, ArcFields.DIPOLE, ArcFields.AS_CURVATURE_TERMS)
    return columns


def solenoids(sequence: Sequence) -> dict[str, Array]:
    """The columns ``solenoid`` and ``field_length``."""
    length = np.where(sequence.of_type(*NO_DRIFT), 0.0, sequence.length)
    thin, ks = length == 0, sequence["ks"]
    stated = (sequence["lrad"] != 0) & (thin | sequence.of_type(*KICKERS))
    field_length = np.where(stated, sequence["lrad"], length)
    # A thin solenoid focuses by KS KSI / 4, as one of length KSI / KS does.
    implied = np.abs(ratio(sequence["ksi"], ks))
    return {
        "solenoid": sequence.bv * np.where(thin, sequence["ksi"], ks * sequence.length),
        "field_length": np.where(thin & sequence.of_type("solenoid"), implied, field_length),
    }


def cavities(sequence: Sequence, energy: float) -> dict[str, Array]:
    """The RF columns. HARMON counts the waves in the sequence, and overrides FREQ."""
    speed = sequence.particle.beta(energy) * SPEED_OF_LIGHT
    by_harmonic = ratio(sequence["harmon"] * speed, sequence.length.sum())
    lag = sequence["lag"] + sequence["lagtap"]
    voltage, crab = sequence["volt"] * 1e6, sequence.of_type("crabcavity")
    columns = {
        "rf_voltage": np.where(crab, 0.0, voltage),
        "rf_frequency": np.where(sequence["harmon"] > 0, by_harmonic, sequence["freq"] * 1e6),
        "rf_phase": 2 * np.pi * (lag if sequence.bv < 0 else 0.5 - lag),
    }
    if voltage[crab].any():
        columns["crab_voltage"] = np.where(crab, voltage, 0j)
    return columns
