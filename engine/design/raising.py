"""The last step of a correction: its skews raise emittance b to a wanted value."""

import numpy as np

from ..arrays import Array
from ..correction.system import System
from ..lattice import Lattice
from ..notices import Notice
from ..radiation.assumptions import below_opening_angle
from ..units import format_quantity
from .design import Design
from .result import match
from .targets import Target
from .variables import Group, Knobs

#: Relative. No machine measures its emittance better.
_TOLERANCE = 1e-3


def raised(system: System, machine: Lattice, strengths: Array) -> tuple[Array, list[Notice]]:
    """The strengths of a correction, after the least change that gives the wanted emittance."""
    wanted, own = system.settings.emittance_b, system.kinds == "skew"
    assert wanted is not None
    [skews] = (family for family in system.families if family.kind == "skew")
    ring, limits = system.powered(machine, strengths), system.limits[own, None] * [-1, 1]
    rows = np.split(skews.magnets.rows, np.flatnonzero(np.diff(skews.magnets.number)) + 1)
    names = ring.name[skews.magnets.first_rows].tolist()
    group = Group(names, "k1sl", "1/m", strengths[own], limits, rows, skews.powered)
    design = Design(Knobs.of(ring, [group]))

    start = design.at(strengths[own]).ring
    notices = list(below_opening_angle(wanted, start.emittance_limit_b))
    if (start.emittance_b or 0.0) > wanted * (1 + _TOLERANCE):
        found, aim = (format_quantity(each, "m", 3) for each in (start.emittance_b, wanted))
        text = f"the correction leaves an emittance b of {found}, above the wanted {aim}"
        return strengths, [*notices, Notice("emittance-above-target", text)]
    done = match(design, [Target("emittance_b", wanted, tolerance=_TOLERANCE * wanted)])
    strengths = strengths.copy()
    strengths[own] = done.values
    said = (*done.equilibrium.notices, *notices)
    return strengths, notices + [notice for notice in done.notices if notice not in said]
