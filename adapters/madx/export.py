"""The element model as a MAD-X script."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from radint.engine.arrays import Array
from radint.engine.departure import FrameworkOptics
from radint.engine.errors import FrameworkError
from radint.engine.lattice import Lattice
from radint.engine.lattice.columns import FINER_MODELS
from radint.engine.lattice.models import Face
from radint.engine.notices import Notice, about
from radint.engine.radiation.field import radiating

from ..common.conventions import TimedCoordinates, factorials
from ..common.remainders import with_maps_scaled
from .convert import to_lattice
from .optics import twiss_optics
from .results import exported
from .sessions.session import read_process
from .splitting import design_tilts, foreign_fields, is_bend, one_field_each

SEQUENCE = "ring"
_LINE_LENGTH = 200
#: The finer models that MAD-X has attributes for.
_HELD = ("face_model", "face_curvature", "second_order", "crab_voltage")


def carried(lattice: Lattice) -> tuple[Lattice, list[Notice]]:
    """The lattice without what MAD-X cannot hold, and notices that name it."""
    lost = lattice.column("wiggler").astype(bool) | (lattice.energy_loss != 0)
    notices = about(
        "not-carried", lattice.name[lost], "MAD-X has no such element; it is a drift there"
    )
    notices += about(
        "not-carried",
        lattice.name[foreign_fields(lattice).any(axis=1)],
        "a thick MAD-X magnet has one kind of field; the others are thin lenses inside it, and add "
        "nothing to its radiation",
    )
    foreign = [column for column in FINER_MODELS if column not in _HELD]
    other_faces = ~np.isin(lattice.column("face_model"), (Face.PLAIN, Face.FIXED_FRINGE))
    curved = is_bend(lattice) & ((lattice.angle != 0) | (lattice.multipoles[:, 0] != 0))
    other_bends = (lattice.curvature_terms != curved) | lattice.straight_multipoles
    notices += about(
        "not-carried",
        lattice.name[lattice.differs_in(foreign) | other_faces.any(axis=1) | other_bends],
        "MAD-X has its own terms of second and higher order for these elements",
    )
    held = lattice.replace(
        wiggler=None,
        curvature_terms=curved,
        straight_multipoles=np.zeros(len(lattice), bool),
        energy_loss=np.zeros(len(lattice)),
        face_model=np.where(other_faces, Face.FIXED_FRINGE, lattice.column("face_model")),
        **dict.fromkeys(foreign),
    )
    return one_field_each(held), notices


def to_script(lattice: Lattice, slices: int = 1, on_axis: bool = False, tilt: bool = True) -> str:
    """A script that defines and uses one period, with each magnet in so many ``slices``.

    For a beam ``on_axis`` only the bends are sliced. Without ``tilt``, a MATRIX on each side of a
    magnet stands for its TILT.
    """
    defined: dict[str, str] = {}
    names = [
        defined.setdefault(definition, f"e{len(defined)}")
        for definitions in _rows(with_maps_scaled(one_field_each(lattice)), slices, on_axis, tilt)
        for definition in definitions
    ]
    groups = [names[start : start + _LINE_LENGTH] for start in range(0, len(names), _LINE_LENGTH)]
    mass, energy = lattice.particle.mass / 1e9, lattice.energy / 1e9
    statements = [
        *(f"{name}: {definition}" for definition, name in defined.items()),
        *(f"part{n}: line=({', '.join(group)})" for n, group in enumerate(groups)),
        f"{SEQUENCE}: line=({', '.join(f'part{n}' for n in range(len(groups)))})",
        _command("beam, particle=radint", mass=mass, charge=lattice.particle.charge, energy=energy),
        f"use, sequence={SEQUENCE}",
    ]
    return "".join(f"{statement};\n" for statement in statements)


def is_sliced(lattice: Lattice, on_axis: bool) -> Array:
    """Which elements ``to_script`` cuts into slices."""
    mask: Array = (lattice.angle != 0) | (lattice.multipoles.any(axis=1) & (not on_axis))
    return mask & radiating(lattice)


def exported_optics(lattice: Lattice, delta: float, timeout: float) -> FrameworkOptics:
    """The optics that TWISS gives for a lattice of ``one_field_each``, at the ends of its rows."""
    with exported(to_script(lattice), timeout) as process:
        nodes = to_lattice(read_process(process, SEQUENCE), lattice.energy)
        optics = twiss_optics(process, nodes, delta)
    ends = np.cumsum([1, *map(len, _rows(lattice, 1, True, True))])  # a marker comes first
    return replace(optics, places=np.arange(len(ends)), states=optics.states.at(ends))


def _rows(lattice: Lattice, slices: int, on_axis: bool, tilt: bool) -> Iterator[list[str]]:
    """The definitions of the MAD-X elements that make up each row."""
    counts = np.where(is_sliced(lattice, on_axis), slices, 1).tolist()
    thin, bends = ~radiating(lattice), is_bend(lattice)
    tilts = design_tilts(lattice) if tilt else np.zeros(len(lattice))
    into, out = (lattice.column(end) for end in ("entry", "exit"))
    framed = lattice.differs_in(("entry", "exit")) & (tilts == 0)
    uncounted = _uncounted_drifts(lattice)
    for row in range(len(lattice)):
        body = list(_body(lattice, row, counts[row], thin[row], bends[row], tilts[row]))
        if step := uncounted[row]:
            body = [
                _command("drift", l=lattice.length[row] - step),
                _command("translation", ds=step),
            ]
        if framed[row]:
            body = [*_matrix(lattice, into[row], 0.0), *body, *_matrix(lattice, out[row], 0.0)]
        yield body


def _uncounted_drifts(lattice: Lattice) -> Array:
    """[m] the part of each drift that is written as a TRANSLATION, which has no length.

    MAD-X refuses a negative drift. As much of the longest drifts goes with these, so that the ring
    keeps its length.
    """
    plain = ~lattice.multipoles.any(axis=1) & ~lattice.edge_curvature.any(axis=1)
    plain &= (lattice.angle == 0) & (lattice.solenoid == 0) & (lattice.rf_voltage == 0)
    steps: Array = lattice.length * (plain & ~lattice.differs_in(("matrix", "crab_voltage")))
    order, owed = np.argsort(-steps), -steps[steps < 0].sum()
    if owed > steps[steps > 0].sum():
        raise FrameworkError(
            "MAD-X has no negative drift, and the other drifts are too short for these"
        )
    spare = np.maximum(steps[order], 0.0)
    steps[order] = np.minimum(steps[order], np.maximum(owed - (np.cumsum(spare) - spare), 0.0))
    return steps


def _command(head: str, **attributes: float | Array) -> str:
    parts = [head]
    for key, value in attributes.items():
        if isinstance(value, np.ndarray):
            parts.append(f"{key}={{{', '.join(map(repr, value.tolist()))}}}")
        elif value != 0 or key.startswith("rm"):
            parts.append(f"{key}=true" if value is True else f"{key}={float(value)!r}")
    return ", ".join(parts)


def _matrix(lattice: Lattice, affine: Array, length: float, second: Any = None) -> Iterator[str]:
    """A MATRIX, unless it would do nothing. ``second`` is its entry of ``second_order``."""
    if length == 0 and second is None and (affine == np.eye(7)).all():
        return
    beta = lattice.particle.beta(lattice.energy)
    given, squares = TimedCoordinates(beta, length, beta).written(affine, second and second.terms)
    terms = {f"rm{i + 1}{j + 1}": given[i, j] for i, j in np.argwhere(given[:6, :6] != np.eye(6))}
    squares = (squares + squares.transpose(0, 2, 1)) / 2
    terms |= {f"tm{i + 1}{j + 1}{k + 1}": squares[i, j, k] for i, j, k in np.argwhere(squares)}
    yield _command("matrix", l=length, **terms, **{f"kick{i + 1}": given[i, 6] for i in range(6)})


def _body(
    lattice: Lattice, row: int, slices: int, thin: bool, bend: bool, tilt: float
) -> Iterator[str]:
    length, scale = lattice.length[row], lattice.field_scale[row]
    strengths = np.append(lattice.multipoles[row], 0) * scale
    strengths[0] += (scale - 1) * lattice.angle[row]
    lag, freq = 0.5 - lattice.rf_phase[row] / (2 * np.pi), lattice.rf_frequency[row] / 1e6
    if lattice.matrix is not None and (given := lattice.matrix[row]).any():
        yield from _matrix(lattice, given, length, lattice.column("second_order")[row])
    elif lattice.rf_voltage[row]:
        yield _command("rfcavity", l=length, volt=lattice.rf_voltage[row] / 1e6, freq=freq, lag=lag)
    elif crab := lattice.column("crab_voltage")[row]:
        volt = abs(crab) / 1e6
        yield _command("crabcavity", l=length, volt=volt, freq=freq, lag=lag, tilt=np.angle(crab))
    elif turn := lattice.solenoid[row] * scale:
        ks = turn / reach if (reach := lattice.field_length[row]) else 0.0
        yield _command("solenoid", l=length, ks=ks, ksi=0.0 if length else turn)
    elif bend:
        piece = {
            n: _bend(lattice, row, strengths.real, n, slices, tilt) for n in {0, 1, slices - 1}
        }
        yield from (piece.get(n, piece[1]) for n in range(slices))
    elif strengths.any() and length > 0 and not thin:
        yield from [_straight(strengths / slices, length / slices, tilt)] * slices
    else:
        reach = 0.0 if thin else lattice.field_length[row]
        kicks = [*_thin(strengths / slices, lattice.angle[row] / slices, reach / slices, tilt)]
        lens = [*_edge(lattice, row, 0, tilt), *kicks * slices, *_edge(lattice, row, 1, tilt)]
        if not length:
            yield from lens
        elif lens:
            gap = _command("drift", l=length / 2)
            yield from [gap, *lens, gap]
        else:
            yield _command("drift", l=length)


def _edge(lattice: Lattice, row: int, side: int, tilt: float) -> Iterator[str]:
    if step := lattice.edge_curvature[row, side] * lattice.field_scale[row]:
        angle, fint = lattice.edge_angle[row, side], lattice.fringe[row, side]
        yield _command("dipedge", h=step, e1=angle, fint=fint, hgap=0.5, tilt=tilt)


def _thin(strengths: Array, angle: float, reach: float, tilt: float) -> Iterator[str]:
    knl = strengths * factorials(len(strengths))
    kick, knl[0] = -knl[0].conjugate(), angle
    if knl.any():
        knl = knl[: np.flatnonzero(knl).max() + 1]
        yield _command("multipole", knl=knl.real, ksl=knl.imag, lrad=reach, tilt=tilt)
    if kick:
        yield _command("kicker", hkick=kick.real, vkick=kick.imag, lrad=reach, tilt=tilt)


def _straight(strengths: Array, length: float, tilt: float) -> str:
    kick, k1, k2 = strengths[0], strengths[1] / length, 2 * strengths[2] / length
    if k1:
        return _command("quadrupole", l=length, k1=k1.real, k1s=k1.imag, tilt=tilt)
    if k2:
        return _command("sextupole", l=length, k2=k2.real, k2s=k2.imag, tilt=tilt)
    return _command("kicker", l=length, hkick=-kick.real, vkick=kick.imag, tilt=tilt)


def _bend(lattice: Lattice, row: int, own: Array, piece: int, pieces: int, tilt: float) -> str:
    length, angle = lattice.length[row], lattice.angle[row]
    steps = lattice.edge_curvature[row] * lattice.field_scale[row]
    first, last = bool(piece == 0 and steps[0]), bool(piece == pieces - 1 and steps[1])
    # K0 sets the field at the edges too; KTAP adds to that of the body alone.
    k0 = (steps[0] or steps[1]) if angle else own[0] / length
    k0 = 0.0 if abs(k0 * length - angle) <= 1e-14 * abs(angle) else k0
    ktap = (own[0] - (k0 * length - angle if k0 else 0.0)) / angle if angle else 0.0
    e1, fint = (lattice.edge_angle[row, 0], lattice.fringe[row, 0]) if first else (0.0, 0.0)
    e2, fintx = (lattice.edge_angle[row, 1], lattice.fringe[row, 1]) if last else (0.0, 0.0)
    h1, h2 = lattice.column("face_curvature")[row]
    return _command(
        "sbend", l=length / pieces, angle=angle / pieces, k0=k0, ktap=ktap, tilt=tilt,
        k1=own[1] / length, k2=2 * own[2] / length, hgap=0.5,
        e1=e1, e2=e2, fint=fint, fintx=max(fintx, 1e-30), h1=h1, h2=h2,
        kill_ent_fringe=not first, kill_exi_fringe=not last,
    )  # fmt: skip
