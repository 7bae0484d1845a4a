"""A MAD-X sequence as the element model."""

import numpy as np

from radint.engine import frames
from radint.engine.arrays import Array, identities
from radint.engine.lattice import Lattice
from radint.engine.lattice.bend_models import with_curvature_terms
from radint.engine.lattice.models import SecondOrder
from radint.engine.radiation.written_taper import marked

from ..common.conventions import TimedCoordinates
from . import fields
from .remarks import remarks
from .sequence import BENDS, KICKERS, NO_DRIFT, Sequence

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
#: TWISS takes a smaller one [rad] as zero.
_SMALLEST_XTILT = 1e-5


def to_lattice(sequence: Sequence, energy: float | None = None) -> Lattice:
    """The element model of a sequence, at the given energy [eV] or its beam's."""
    energy = sequence.energy_or(energy)
    notices = [*sequence.notices, *remarks(sequence)]
    angle, tilt = fields.design_path(sequence)
    kind = np.array([_KINDS.get(keyword, "other") for keyword in sequence.keyword.tolist()], object)
    kind[angle != 0] = "bend"
    lattice = Lattice.from_columns(
        sequence.names,
        sequence.length,
        kind=kind,
        angle=sequence.bv * angle,
        multipoles=fields.multipoles(sequence, energy, notices),
        energy=energy,
        particle=sequence.particle,
        delta=sequence.delta,
        radiates=sequence.radiates,
        notices=tuple(notices),
        **_given_maps(sequence, sequence.particle.beta(energy)),
        **fields.edges(sequence),
        **fields.curved_frames(sequence, angle),
        **fields.solenoids(sequence),
        **fields.cavities(sequence, energy),
    )
    if (blind := sequence.keyword[:, None] == ["vmonitor", "hmonitor"]).any():
        lattice = lattice.replace(monitor_gain=1.0 - blind)
    lattice = _with_taper_marked(lattice, sequence["ktap"])
    if (lattice.rf_voltage * lattice.rf_frequency).any() and not sequence.delta:
        # MAD-X's cavities keep in step with the design path, however their FREQ is rounded.
        lattice = lattice.replace(path_change=0.0)
    lattice = _with_solenoid_tilts(lattice, sequence)
    if not sequence.thin_focusing:
        lattice = _without_thin_focusing(lattice)
    rows = np.flatnonzero(tilt)
    lattice = _with_frame_changes(lattice.tilted(rows, tilt[rows]), sequence)
    return _misaligned(lattice, sequence, tilt)


def _with_taper_marked(lattice: Lattice, ktap: Array) -> Lattice:
    """If KTAP is a taper, hold it apart from the strengths where it scales the whole magnet."""
    if not ktap.any():
        return lattice
    bends = lattice.angle != 0
    in_scale = np.where(~bends & lattice.multipoles.any(axis=1), ktap, 0.0)
    lattice = marked(lattice, in_scale, np.where(bends, ktap, 0.0))
    if lattice.taper is None:
        return lattice
    scale = 1 + in_scale
    multipoles = lattice.multipoles / scale[:, None]
    return lattice.replace(multipoles=multipoles, field_scale=scale, taper=lattice.taper)


def as_twiss_tracks(lattice: Lattice) -> Lattice:
    """The lattice with MAD-X's model of a bend: curvature terms, and no skew gradient."""
    bends = (lattice.kind == "bend") & (lattice.length != 0)
    curved = with_curvature_terms(lattice.with_multipole(bends, 1, skew=0.0))
    return curved.replace(straight_multipoles=np.zeros(len(lattice), bool))


def _given_maps(sequence: Sequence, beta: float) -> dict[str, Array]:
    """The columns ``matrix`` and ``second_order``, as far as any element needs them."""
    still = sequence.of_type(*NO_DRIFT) & (sequence.length != 0)
    if not (sequence.matrices or still.any()):
        return {}
    maps, second_order = np.zeros((len(still), 7, 7)), np.full(len(still), None)
    maps[still] = np.eye(7)
    for row, given in sequence.matrices.items():
        maps[row], terms = TimedCoordinates(beta, sequence.length[row], beta).read(*given)
        second_order[row] = SecondOrder(terms) if terms.any() else None
    return {"matrix": maps} | ({"second_order": second_order} if second_order.any() else {})


def _with_solenoid_tilts(lattice: Lattice, sequence: Sequence) -> Lattice:
    """XTILT, as MAD-X has it: a step in px at each end, about the place ROT_START upstream."""
    rows = np.flatnonzero((np.abs(sequence["xtilt"]) > _SMALLEST_XTILT) & (sequence.length != 0))
    slope, start = -np.sin(sequence["xtilt"][rows]), sequence["rot_start"][rows]

    def step(slope: Array, lever: Array) -> Array:
        maps = identities(len(rows), 7)
        maps[:, 0, 6], maps[:, 1, 6], maps[:, 0, 4] = lever * slope, slope, -lever * slope
        maps[:, 5, 1], maps[:, 5, 6] = lever * slope, lever * slope**2 / 2
        return maps

    return lattice.framed(rows, step(slope, start), step(-slope, start + sequence.length[rows]))


def _without_thin_focusing(lattice: Lattice) -> Lattice:
    """Under OPTION, THIN_FOC=false a thin bend does not focus: cancel what the engine adds."""
    rows = np.flatnonzero(
        (lattice.length == 0) & (lattice.curvature != 0) & ~lattice.curvature_terms
    )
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
    turned = lattice.framed(rows, frames.frame_change(placed), identities(len(rows), 7))
    return turned.with_large_angles(rows, placed)


def _misaligned(lattice: Lattice, sequence: Sequence, tilt: Array) -> Lattice:
    rows = np.flatnonzero(sequence.alignment.any(axis=1))
    errors = sequence.alignment[rows]
    placed = frames.placement(errors[:, :3], *errors[:, 3:].T)
    # MAD-X finds the exit as its SURVEY does, where BV reverses a tilt too.
    tilt = sequence.bv * tilt[rows]
    changes = frames.misalignment(placed, lattice.length[rows], lattice.angle[rows], tilt)
    return lattice.framed(rows, *changes).with_large_angles(rows, placed)
