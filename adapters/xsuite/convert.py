"""An Xsuite line as the element model."""

from typing import Any

import numpy as np

from radint.engine.arrays import Array
from radint.engine.errors import InputError
from radint.engine.lattice import Lattice
from radint.engine.lattice.columns import OPTIONAL_COLUMNS
from radint.engine.particle import ELECTRON, MUON, POSITRON, PROTON, SPEED_OF_LIGHT, Particle
from radint.engine.radiation.written_taper import marked
from radint.engine.units import check_energy

from . import cavities, faces, magnets
from .classes import Part
from .elements import Elements
from .maps import map_columns
from .placing import frame_columns
from .remarks import remarks
from .straight_bodies import add_straight_bodies


def to_lattice(source: Any, energy: float | None = None) -> Lattice:
    """The element model of an ``xt.Line``, at the given energy [eV] or its reference particle's.

    It has one row for each element of the line, which is left as it is.
    """
    if not len(source.element_names):
        raise InputError("the line has no elements; check the file or sequence")
    particle, energy = reference(source, energy)
    beta = particle.beta(energy)
    line = Elements(source)
    columns = _magnet_columns(line)
    columns |= frame_columns(line, columns) | map_columns(line, beta)
    columns |= cavities.rf_columns(line, beta * SPEED_OF_LIGHT)
    lattice = Lattice.from_columns(
        line.names,
        kind=_kinds(source, line, columns),
        field_scale=1 + line.taper,
        energy=energy,
        particle=particle,
        path_change=cavities.path_change(line, columns, beta * SPEED_OF_LIGHT),
        radiates=source._radiation_model is not None,
        notices=tuple(remarks(line)),
        **{name: v for name, v in columns.items() if name not in OPTIONAL_COLUMNS or v.any()},
    )
    if not line.taper.any():
        return lattice
    lattice = marked(lattice, np.where(lattice.solenoid == 0, line.taper, 0.0))
    if lattice.taper is None and source.config.get("XTRACK_MULTIPOLE_NO_SYNRAD", False):
        return without_delta_taper(lattice)  # it is no taper, and Xsuite does not track it
    return lattice


def without_delta_taper(lattice: Lattice) -> Lattice:
    """A line's element model as Xsuite tracks it while its radiation is off."""
    scale = lattice.field_scale
    if (scale == 1).all():
        return lattice
    slope = None if lattice.solenoid_slope is None else lattice.solenoid_slope * scale
    return lattice.replace(
        field_scale=np.ones(len(lattice)),
        solenoid=lattice.solenoid * scale,
        solenoid_slope=slope,
    )


def reference(line: Any, energy: float | None) -> tuple[Particle, float]:
    """The line's particle and total energy [eV]; an electron if only ``energy`` is given."""
    given = _particle_ref(line)
    particle = ELECTRON if given is None else _particle(float(given.mass0), float(given.q0))
    if energy is None:
        energy = stated_energy(line)
    if energy is None:
        raise InputError("the line has no particle_ref; give an energy, as in --energy 2.7GeV")
    check_energy(energy, particle)
    return particle, energy


def stated_energy(line: Any) -> float | None:
    """[eV] the total energy of the line's reference particle, if it has one."""
    if (given := _particle_ref(line)) is None:
        return None
    return float(np.hypot(given._xobject.p0c[0], given.mass0))


def _particle_ref(line: Any) -> Any:
    return line.particle_ref if line.particle_ref is not None else line.env.particle_ref


def _particle(mass: float, charge: float) -> Particle:
    for known in (ELECTRON, POSITRON, PROTON, MUON):
        if charge == known.charge and abs(mass - known.mass) < 1e-5 * known.mass:
            return known
    if not (mass > 0 and abs(charge) > 0):
        raise InputError(f"particle_ref has mass {mass:g} eV and charge {charge:g}; it needs both")
    return Particle("particle", mass, charge)


def _magnet_columns(line: Elements) -> dict[str, Array]:
    fields = magnets.whole_fields(line)
    columns = {"length": line.length.copy()}
    columns |= magnets.body_columns(line, fields) | faces.face_columns(line, fields)
    add_straight_bodies(line, fields, columns)
    faces.add_slivers(line, fields, columns)
    if line.of_class("RFMultipole").any():
        columns["multipoles"] = magnets.added(columns["multipoles"], cavities.rf_multipoles(line))
    return columns


def _kinds(source: Any, line: Elements, columns: dict[str, Array]) -> Array:
    kind, multipoles = line.kinds, columns["multipoles"]
    straight = (line.of_class("Multipole") | (kind == "bend")) & (columns["angle"] == 0)
    kind[straight] = "multipole"
    kind[straight & multipoles[:, 0].astype(bool) & ~multipoles[:, 1:].any(axis=1)] = "corrector"
    for role in ("corrector", "monitor"):
        for plane in "xy":
            if (named := getattr(source, f"steering_{role}s_{plane}")) is not None:
                listed = set(named)
                kind[[name in listed for name in line.names]] = role
    kind[line.being(Part.DRIFT)] = "drift"
    kind[line.being(Part.ENTRY, Part.EXIT)] = "edge"
    kind[columns["angle"] != 0] = "bend"
    return kind
