"""Where radint's ring is not the one that MAD-X's TWISS tracks, or TWISS is not what was meant."""

import numpy as np

from radint.engine.arrays import Array
from radint.engine.notices import Notice, about

from . import fields
from .sequence import ATTRIBUTES, BENDS, NO_DRIFT, PASSIVE, Sequence


def remarks(sequence: Sequence) -> list[Notice]:
    """All notices on the elements of a sequence."""
    return [*_unmodelled(sequence), *faults_of_twiss(sequence), *_reversed_oddly(sequence)]


def periodicity_notices(sequence: Sequence, periodicity: int) -> list[Notice]:
    """How the cavities of a cell count, when the cell is repeated."""
    rows = np.flatnonzero((sequence["harmon"] > 0) & (sequence["volt"] != 0))
    if periodicity == 1 or not rows.size:
        return []
    harmon = sequence["harmon"][rows[0]]
    return about(
        "cell-harmonic",
        sequence.names[rows],
        f"HARMON={harmon:g} is taken as the number of RF wavelengths in one cell, as in MAD-X, "
        "and VOLT as the voltage in each cell, so the ring's harmonic number is "
        f"{harmon * periodicity:g}. If it is {harmon:g}, give FREQ in place of HARMON",
    )


def left_out(sequence: Sequence) -> tuple[list[str], list[str]]:
    """The elements of types that radint has no model of, and the wires."""
    unknown = ~np.isin(sequence.keyword, [*PASSIVE, *ATTRIBUTES, "matrix"])
    typed = zip(sequence.names[unknown], sequence.keyword[unknown], strict=True)
    return [f"{name} ({kind})" for name, kind in typed], list(sequence.names[list(sequence.wires)])


def _unmodelled(sequence: Sequence) -> list[Notice]:
    names, (unknown, wires) = sequence.names, left_out(sequence)
    return [
        *about("left-out", unknown, "radint has no model of this element and leaves its field out"),
        *about("left-out", wires, "the field of the wire is left out"),
        *about(
            "given-map",
            names[list(sequence.matrices)],
            "this element is a transfer matrix, so it does not radiate",
        ),
        *about(
            "madx-ignores",
            names[(sequence["ex_l"] != 0) | (sequence["ey_l"] != 0)],
            "MAD-X's TWISS leaves EX_L and EY_L out, and so does radint",
        ),
        *about(
            "madx-ignores",
            names[sequence.of_type(*NO_DRIFT) & (sequence.length != 0)],
            "MAD-X's TWISS counts the L of this element in s but does not drift over it, and nor "
            "does radint; give that length to a drift",
        ),
        *about(
            "madx-ignores",
            names[sequence.of_type(*BENDS) & (sequence.length == 0) & (sequence["angle"] != 0)],
            "MAD-X's TWISS leaves a bend without a length out, and so does radint",
        ),
    ]


def _has_errors(sequence: Sequence) -> bool:
    """Whether anything may move the orbit."""
    sources = (sequence.alignment, sequence.field_errors, sequence["hkick"], sequence["vkick"])
    return any(values.any() for values in sources) or bool(sequence.knl[:, 0].imag.any())


def faults_of_twiss(sequence: Sequence) -> list[Notice]:
    """Elements whose map in TWISS is not that of their field. radint has the field's."""

    def named(chosen: Array, fault: str) -> list[Notice]:
        return about("twiss-differs", sequence.names[chosen], f"MAD-X's TWISS {fault}")

    thin, dipole = sequence.of_type("multipole"), sequence.knl[:, 0] * (1 + sequence["ktap"])
    excess = np.where(thin & (sequence["angle"] != 0), dipole.real - sequence["angle"], 0.0)
    curved, tilted = fields.thin_with_curvature(sequence), thin & (sequence["tilt"] != 0)
    error = excess + sequence.field_errors[:, 0]
    askew = np.abs(np.angle(error * np.where(dipole != 0, dipole, 1.0).conj())) > 1e-9
    angle, tilt = fields.design_path(sequence)
    focuses = thin & ~curved & (angle != 0) & (sequence["lrad"] > 0) & sequence.thin_focusing
    slanted = np.abs(np.sin(2 * tilt)) > 1e-9
    slanted |= (sequence["angle"] != 0) & (dipole.imag != 0)
    lopsided, chromatic = np.zeros((2, len(thin)), bool)
    for row, (_, terms) in sequence.matrices.items():
        lopsided[row] = (terms != terms.transpose(0, 2, 1)).any()
        chromatic[row] = (terms if sequence.length[row] else terms[:4, :4, 4:]).any()
    return [
        *named(
            chromatic,
            "has a dispersion that is not that of its own orbit where a MATRIX with TM has a "
            "length or chromatic terms; radint's optics are those of the orbit",
        ),
        *named(
            sequence.of_type(*BENDS) & (angle != 0) & (sequence.bv < 0 and _has_errors(sequence)),
            "keeps the sign of the second-order terms of a bend's pole faces under BV=-1, which "
            "changes the vertical dispersion on an orbit; in radint they follow the field",
        ),
        *named(
            lopsided,
            "takes TMijk as equal to TMikj in its optics, but not in its orbit; radint's optics "
            "are those of the orbit",
        ),
        *named(
            tilted & ~curved & askew & (error != 0),
            "rotates the dipole error of a multipole with a TILT toward its design field, and "
            "drops the sign; radint keeps the error as it is given",
        ),
        *named(
            tilted & curved & ((dipole != 0) | (error != 0)),
            "does not rotate the dipole field by the TILT under THIN_CF; radint does",
        ),
        *named(
            (np.abs(excess) > 1e-4 * np.abs(sequence["angle"])) & ~curved,
            "takes the dispersion of a thin bend from KNL[0]; radint takes it from the ANGLE, "
            f"which is up to {np.abs(excess).max():.2g} rad from that",
        ),
        *named(
            focuses & slanted,
            "drops the part of a tilted thin bend's focusing that couples x and y; radint keeps it",
        ),
        *named(
            (sequence["ey"] < 0) & (sequence["ex"] == 0),
            "drops the sign of a separator's EY; radint keeps it",
        ),
        *named(
            (sequence.length == 0) & (sequence["ks"] * sequence["ksi"] < 0),
            "lets a thin solenoid defocus if KS and KSI have opposite signs; in radint it focuses",
        ),
    ]


def _reversed_oddly(sequence: Sequence) -> list[Notice]:
    """Bends that MAD-X, under BV=-1, does not treat as their mirror image."""
    if sequence.bv > 0:
        return []
    bent, thin = sequence["angle"] != 0, sequence.of_type("multipole")
    turned = (sequence["e1"] != 0) | (sequence["e2"] != 0)
    faces = np.where(sequence["k0"] != 0, turned, sequence.of_type("rbend") & bent)
    displaced = sequence.of_type(*BENDS) & (sequence["tilt"] != 0) & sequence.alignment.any(axis=1)
    unfocused = thin & bent & (sequence["lrad"] != 0) & (sequence["tilt"] == 0)

    def named(chosen: Array, reason: str) -> list[Notice]:
        return about("reversed-beam", sequence.names[chosen], f"with BV=-1 MAD-X {reason}")

    return [
        *named(faces, "gives the edge focusing of these bends the other sign, and so does radint"),
        *named(displaced, "misaligns these bends as if of the opposite tilt, and so does radint"),
        *named(unfocused, "reverses the weak focusing of these thin bends; radint does not"),
    ]
