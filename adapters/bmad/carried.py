"""The lattice that Bmad can hold.

Each bend gets the model of Bmad's that is nearest to its own. What that leaves over, up to the
second order, is a thin Taylor map behind it. Bmad's ``exact_multipoles`` is not used: it tracks
``dg`` twice, and its transfer matrix lacks a term of its tracking.
"""

import math

import numpy as np

from radint.engine.arrays import Array
from radint.engine.lattice import Lattice
from radint.engine.lattice.columns import FINER_MODELS
from radint.engine.lattice.models import ArcFields, EndFringe, Face
from radint.engine.notices import Notice, about
from radint.engine.radiation.field import radiating
from radint.engine.wiggler import Harmonic, Wiggler

from ..common.remainders import Remainders, substituted


def carried(lattice: Lattice) -> tuple[Lattice, list[Notice]]:
    """The lattice as ``to_text`` writes it, and notices that name what was lost."""
    thin = (lattice.length == 0) & radiating(lattice)
    devices = [device and _nearest_wiggler(device) for device in lattice.column("wiggler")]
    steady = (lattice.rf_voltage != 0) & (lattice.rf_frequency == 0)
    has_field = lattice.multipoles.any(axis=1) | (lattice.solenoid != 0)
    reasons = {
        "thin elements do not radiate in Bmad": thin & has_field & (lattice.angle == 0),
        "in Bmad these thin bends radiate along their lrad, not at one point": thin
        & (lattice.angle != 0),
        "a lumped energy loss, a crab cavity or a cavity of zero frequency is a drift in the Bmad "
        "file": (lattice.energy_loss != 0) | lattice.differs_in(["crab_voltage"]) | steady,
        "the solenoid's field is uniform in the Bmad file": lattice.differs_in(["solenoid_slope"]),
        "Bmad's wiggler has one planar or helical wave; it gets the same energy loss": np.array(
            [
                _waves(a) != _waves(b)
                for a, b in zip(devices, lattice.column("wiggler"), strict=True)
            ]
        ),
    }
    notices = [
        n for why, rows in reasons.items() for n in about("not-carried", lattice.name[rows], why)
    ]
    held = lattice.replace(
        wiggler=None if lattice.wiggler is None else np.array(devices, object),
        rf_voltage=np.where(steady, 0.0, lattice.rf_voltage),
        energy_loss=np.zeros(len(lattice)),
        field_length=np.where(thin & (lattice.angle == 0), 0.0, lattice.field_length),
        crab_voltage=None,
        solenoid_slope=None,
    )
    return _with_remainders(held), notices


def is_bend(lattice: Lattice) -> Array:
    """Which elements are written as an ``sbend`` with a body."""
    mask: Array = (lattice.angle != 0) | lattice.edge_curvature.any(axis=1)
    return mask & (lattice.length > 0) & radiating(lattice)


def _with_remainders(wanted: Lattice) -> Lattice:
    thick, owner = _with_thick_bends(wanted)
    nearest, sizes = _with_bmad_models(thick), np.bincount(owner)
    differs = (wanted.angle != 0) | wanted.edge_curvature.any(axis=1)
    differs &= (
        (sizes > 1)
        | wanted.fringe.any(axis=1)
        | wanted.curvature_terms
        | wanted.differs_in(FINER_MODELS)
    )
    if not (rows := np.flatnonzero(differs | wanted.differs_in(["soft_ends"]))).size:
        return nearest
    left = Remainders.of(wanted[rows], nearest[np.isin(owner, rows)], sizes[rows])
    needed = (left.affine != np.eye(7)).any(axis=(1, 2)) | left.quadratic.any(axis=(1, 2, 3))
    if not needed.any():
        return nearest
    matrix, seconds = left.affine[needed], []
    for affine, terms, centre in zip(
        matrix, left.quadratic[needed], left.centre[needed], strict=True
    ):
        added, second = substituted(terms, affine[:6] - np.outer(centre, np.eye(7)[6]))
        affine[:6] += added
        seconds.append(second if terms.any() else None)
    rests = Lattice.from_columns(
        wanted.name[rows[needed]] + "_rest",
        np.zeros(len(matrix)),
        matrix=matrix,
        second_order=np.array(seconds, object),
        energy=wanted.energy,
    )
    return _inserted(nearest, rests, np.cumsum(sizes)[rows[needed]])


def _inserted(lattice: Lattice, more: Lattice, before: Array) -> Lattice:
    count = len(lattice)
    return lattice.joined([more])[np.insert(np.arange(count), before, count + np.arange(len(more)))]


def _with_thick_bends(lattice: Lattice) -> tuple[Lattice, Array]:
    """Only a bend with a length radiates; drifts step back over it. Also each new row's old one."""
    is_thin = (lattice.length == 0) & (lattice.angle != 0) & radiating(lattice)
    owner, thin = np.repeat(np.arange(len(lattice)), 1 + 2 * is_thin), np.flatnonzero(is_thin)
    if not thin.size:
        return lattice, owner
    names, reach = lattice.name[thin], np.tile(lattice.field_length[thin], 2)
    back = Lattice.from_columns(
        np.r_[names + "_out", names + "_in"], -reach / 2, energy=lattice.energy
    )
    thick = lattice.replace(length=np.where(is_thin, lattice.field_length, lattice.length))
    return _inserted(thick, back, np.r_[thin + 1, thin]), owner


def _with_bmad_models(lattice: Lattice) -> Lattice:
    """Bmad's bend is linear if it has a gradient, and else exact. Its faces have one field."""
    bends, steps, model = is_bend(lattice), lattice.edge_curvature, lattice.column("face_model")
    focuses = lattice.multipoles[:, 1] != 0
    exact = bends & ~focuses & (lattice.curvature_terms | lattice.column("exact"))
    curved_faces = exact & ((model != Face.LINEAR) & (steps != 0)).any(axis=1)
    quadrupoles = focuses & ~bends & radiating(lattice) & (lattice.solenoid == 0)
    fringed = (lattice.column("end_fringe") != EndFringe.NONE) & quadrupoles[:, None]
    linear = (
        bends | quadrupoles | lattice.differs_in(["matrix", "wiggler"]) | (lattice.solenoid != 0)
    )
    return lattice.replace(
        curvature_terms=exact,
        straight_multipoles=np.zeros(len(lattice), bool),
        exact=exact | ((lattice.length != 0) & ~linear),
        arc_fields=bends * ArcFields.DIPOLE,
        edge_curvature=np.where(steps[:, 0] != 0, steps[:, 0], steps[:, 1])[:, None] * (steps != 0),
        face_model=np.where(curved_faces, Face.PLAIN, Face.LINEAR)[:, None] * (steps != 0),
        end_fringe=fringed * EndFringe.QUADRUPOLE,
        **dict.fromkeys(("face_curvature", "straight", "soft_ends")),
    )


def _waves(device: Wiggler | None) -> list[tuple[str, float, float]]:
    """What counts of a wiggler's waves: their plane, period and strength."""
    if device is None:
        return []
    waves = (wave for wave in device.harmonics if wave.field)
    return sorted((w.plane, device.period / w.number, round(abs(w.field), 12)) for w in waves)


def _nearest_wiggler(device: Wiggler) -> Wiggler:
    main = max(device.harmonics, key=lambda wave: abs(wave.field))
    period, field = device.period / main.number, math.hypot(*(w.field for w in device.harmonics))
    planar = Wiggler(
        period, (Harmonic(field, plane=main.plane, roll_off=main.roll_off / main.number),)
    )
    half = field / math.sqrt(2)
    helical = Wiggler(period, (Harmonic(half), Harmonic(half, phase=math.pi / 2, plane="y")))
    return helical if _waves(helical) == _waves(device) else planar
