"""A MAD-X sequence as the element model."""

from dataclasses import replace

import numpy as np

from radint.engine import frames
from radint.engine.arrays import Array, identities
from radint.engine.lattice import Lattice
from radint.engine.notices import Notice, about
from radint.engine.radiation.sawtooth import taper_notices

from . import fields
from .sequence import ATTRIBUTES, BENDS, KICKERS, PASSIVE, Sequence

_KINDS = {
    **dict.fromkeys(BENDS, "bend"),
    **dict.fromkeys((*KICKERS, "elseparator"), "corrector"),
    **dict.fromkeys(("monitor", "hmonitor", "vmonitor"), "monitor"),
    **dict.fromkeys(("srotation", "xrotation", "yrotation", "translation"), "rotation"),
    **{
        k: k for k in "drift marker quadrupole sextupole octupole multipole solenoid matrix".split()
    },
    "dipedge": "edge",
    "rfcavity": "cavity",
}


def to_lattice(sequence: Sequence, energy: float | None = None) -> Lattice:
    """The element model of a sequence, at the given energy [eV] or its beam's."""
    energy = sequence.energy_or(energy)
    notices = [*sequence.notices, *_unmodelled(sequence), *_reversed_oddly(sequence)]
    angle, tilt = fields.design_path(sequence)
    kind = np.array([_KINDS.get(keyword, "other") for keyword in sequence.keyword.tolist()], object)
    kind[angle != 0] = "bend"
    lattice = Lattice.from_columns(
        sequence.names,
        sequence.length,
        kind=kind,
        angle=sequence.bv * angle,
        multipoles=fields.multipoles(sequence, energy, notices),
        matrix=_given_maps(sequence, energy),
        energy=energy,
        particle=sequence.particle,
        delta=sequence.delta,
        notices=tuple(notices),
        **fields.edges(sequence),
        **fields.solenoids(sequence),
        **fields.cavities(sequence, energy),
    )
    if taper := taper_notices(lattice, sequence["ktap"], "KTAP"):
        values = {name: v for name, v in sequence.values.items() if name != "ktap"}
        plain = replace(sequence, values=values, notices=(*sequence.notices, *taper))
        return to_lattice(plain, energy)
    if not sequence.thin_focusing:
        lattice = _without_thin_focusing(lattice)
    rows = np.flatnonzero(tilt)
    return _misaligned(
        _with_frame_changes(lattice.tilted(rows, tilt[rows]), sequence), sequence, tilt
    )


def as_twiss_tracks(lattice: Lattice) -> Lattice:
    """The lattice with MAD-X's model of a bend: curvature terms, and no skew gradient."""
    bends = (lattice.kind == "bend") & (lattice.length != 0)
    return lattice.with_multipole(bends, 1, skew=0.0).replace(
        curvature_terms=lattice.angle != 0, straight_multipoles=np.zeros(len(lattice), bool)
    )


def _unmodelled(sequence: Sequence) -> list[Notice]:
    names = sequence.names
    unknown = ~np.isin(sequence.keyword, [*PASSIVE, *ATTRIBUTES, "matrix"])
    return [
        *about(
            "left-out",
            [f"{n} ({k})" for n, k in zip(names[unknown], sequence.keyword[unknown], strict=True)],
            "radint has no model of this element and takes it as a drift",
        ),
        *about("given-map", names[list(sequence.matrices)], "a given matrix does not radiate"),
        *about(
            "face-curvature",
            names[(sequence["h1"] != 0) | (sequence["h2"] != 0)],
            "the curvature of the pole faces (H1, H2), a weak sextupole, is left out",
        ),
        *about(
            "madx-ignores",
            names[(sequence["ex_l"] != 0) | (sequence["ey_l"] != 0)],
            "MAD-X's TWISS leaves EX_L and EY_L out, and so does radint",
        ),
        *about("left-out", names[sequence["xtilt"] != 0], "XTILT is left out; use EALIGN, DTHETA"),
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


def path_conversion(lattice_beta: float, length: float) -> tuple[Array, Array]:
    """7x7 maps from radint's coordinates to MAD-X's, before and after a stretch of this length."""
    before = np.eye(7)
    before[4:6, 4:6] = [[0.0, -1 / lattice_beta], [lattice_beta, 0.0]]
    after = before.copy()
    after[4, 4] = length * (1 - lattice_beta**2) / lattice_beta  # a faster particle is early
    return before, after


def _given_maps(sequence: Sequence, energy: float) -> Array | None:
    if not sequence.matrices:
        return None
    maps = np.zeros((len(sequence.names), 7, 7))
    for row, given in sequence.matrices.items():
        before, after = path_conversion(sequence.particle.beta(energy), sequence.length[row])
        maps[row] = np.linalg.solve(after, np.vstack([given, np.eye(7)[6]]) @ before)
    return maps


def _without_thin_focusing(lattice: Lattice) -> Lattice:
    """Under OPTION, THIN_FOC=false a thin bend does not focus: cancel what the engine adds."""
    rows = np.flatnonzero((lattice.length == 0) & (lattice.curvature != 0))
    counter = identities(len(rows), 7)
    counter[:, 1, 0] = (lattice.curvature * lattice.angle)[rows] / 2
    return lattice.framed(rows, counter, counter)


def _with_frame_changes(lattice: Lattice, sequence: Sequence) -> Lattice:
    rows = np.flatnonzero(lattice.kind == "rotation")
    shift = np.column_stack([sequence[axis][rows] for axis in ("dx", "dy", "ds")])
    pitch, yaw, roll = (
        np.where(sequence.of_type(axis + "rotation"), sequence["angle"], 0.0)[rows]
        for axis in "xys"
    )
    placed = frames.placement(shift, -sequence.bv * pitch, sequence.bv * yaw, roll)
    return lattice.framed(rows, frames.frame_change(placed), identities(len(rows), 7))


def _misaligned(lattice: Lattice, sequence: Sequence, tilt: Array) -> Lattice:
    rows = np.flatnonzero(sequence.alignment.any(axis=1))
    errors = sequence.alignment[rows]
    placed = frames.placement(errors[:, :3], *errors[:, 3:].T)
    # MAD-X finds the exit as its SURVEY does, where BV reverses a tilt too.
    tilt = sequence.bv * tilt[rows]
    changes = frames.misalignment(placed, lattice.length[rows], lattice.angle[rows], tilt)
    return lattice.framed(rows, *changes)
