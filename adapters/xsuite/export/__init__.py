"""The element model as an Xsuite line."""

from typing import Any

import numpy as np

from radint.engine.lattice import Lattice
from radint.engine.lattice.bend_models import fields_on_arc
from radint.engine.lattice.models import EndFringe, Face
from radint.engine.notices import Notice, about
from radint.engine.tracking.straight_bends import is_straight

from ...common.remainders import with_maps_scaled
from ..convert import to_lattice
from ..opening import import_xtrack, running
from .elements import ON_AXIS, Builder

_OWN_FACES = (*ON_AXIS, Face.EXACT, Face.PLAIN, Face.FIXED_FRINGE)


def carried(lattice: Lattice) -> tuple[Lattice, list[Notice]]:
    """The lattice as Xsuite's elements hold it, and notices that name what was lost."""
    notices = about(
        "not-carried",
        lattice.name[lattice.column("wiggler").astype(bool) | (lattice.energy_loss != 0)],
        "Xsuite has no such element; it keeps its focusing there, and does not radiate",
    )
    dipole, gradient, sextupole = fields_on_arc(lattice)
    on_arc = (dipole | (lattice.multipoles[:, 0].real == 0)) & ~sextupole
    on_arc &= gradient | (lattice.multipoles[:, 1].real == 0)
    other = (lattice.angle != 0) & ~on_arc & ~is_straight(lattice)
    other |= lattice.curvature_terms & ~lattice.column("exact")
    other |= (lattice.column("end_fringe") == EndFringe.ALL).any(axis=1)
    stepped = lattice.edge_curvature != 0
    other |= (stepped & ~np.isin(lattice.column("face_model"), _OWN_FACES)).any(axis=1)
    notices += about(
        "not-carried",
        lattice.name[other],
        "Xsuite has its own terms of second and higher order for these elements",
    )
    held = to_lattice(to_line(lattice))
    figures = ("energy", "particle", "periodicity", "delta", "path_change", "notices")
    return held.replace(**{name: getattr(lattice, name) for name in figures}), notices


def reference_particle(xt: Any, lattice: Lattice) -> Any:
    """The lattice's design particle, as ``xt.Particles``."""
    particle = lattice.particle
    return xt.Particles(mass0=particle.mass, q0=particle.charge, energy0=lattice.energy)


def to_line(lattice: Lattice) -> Any:
    """An ``xt.Line`` of one period, with enough kicks in each magnet for its optics to converge.

    A row may become several elements. A name that is taken gets a number.
    """
    xt = import_xtrack()
    elements: dict[str, Any] = {}
    with running("building the line"):
        rows = Builder(xt, with_maps_scaled(lattice))
        for row, name in enumerate(lattice.name):
            for element in rows.elements(row):
                unique = str(name)
                while unique in elements:
                    unique += f".{len(elements)}"
                elements[unique] = element
        if lattice.path_change:
            shift = -lattice.path_change / lattice.periodicity
            elements["radint.path_change"] = xt.TimeDelay(shift_zeta=shift)
        line = xt.Line(elements=elements, element_names=list(elements))
        line.particle_ref = reference_particle(xt, lattice)
    return line
