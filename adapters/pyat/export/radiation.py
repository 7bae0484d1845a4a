"""How the radiation of a ring written for pyAT differs from that of its lattice."""

import numpy as np

from radint.engine.equilibrium import Equilibrium, solve
from radint.engine.errors import RadintError
from radint.engine.lattice import Lattice
from radint.engine.lattice.models import Face
from radint.engine.notices import Notice, about
from radint.engine.radiation.field import radiating

from .elements import plain_steerers

#: The relative change of each figure that goes unsaid. Mode b feels the terms of third order.
_SAME_FIGURE = {
    "emittance_a": 1e-3,
    "emittance_b": 1e-2,
    "energy_spread": 1e-3,
    "energy_loss": 1e-3,
}
#: [m] an emittance below this is rounding.
_NO_FIGURE = 1e-18
#: [m] a vertical orbit below this is none.
_NO_ORBIT = 1e-6


def radiating_otherwise(lattice: Lattice, written: Lattice) -> list[Notice]:
    """Elements that track alike in the ring read back as ``written``, and radiate otherwise."""
    steering = plain_steerers(lattice) & (lattice.length != 0) & (lattice.multipoles[:, 0] != 0)
    notices = about(
        "not-carried",
        lattice.name[steering],
        "these steerers radiate over their length; CorrectorPass does not",
    )
    try:
        ours = solve(lattice)
        theirs = solve(written, ours.delta)
    except RadintError:  # a line, or a ring without an equilibrium
        return notices
    return [*notices, *_moved_figures(ours, theirs), *_false_damping(ours, theirs)]


def _moved_figures(ours: Equilibrium, theirs: Equilibrium) -> list[Notice]:
    changes = []
    for figure, tolerance in _SAME_FIGURE.items():
        before, after = getattr(ours, figure), getattr(theirs, figure)
        if before is None or after is None or before < _NO_FIGURE:
            continue
        if abs(after / before - 1) > tolerance:
            changes.append(f"{figure.replace('_', ' ')} by {after / before - 1:+.1%}")
    if not changes:
        return []
    lattice = ours.lattice
    thin_bends = (lattice.length == 0) & (lattice.angle != 0) & radiating(lattice)
    reason = "in pyAT these thin bends radiate along their lrad, not at one point"
    text = f"the ring written for pyAT radiates otherwise, which moves {' and '.join(changes)}"
    return [*about("not-carried", lattice.name[thin_bends], reason), Notice("not-carried", text)]


def _false_damping(ours: Equilibrium, theirs: Equilibrium) -> list[Notice]:
    """Bends that become pyAT's E2 ones, whose fault the lattice did not have."""
    had, has = (
        (found.lattice.column("face_model") == Face.TRUNCATED).any(axis=1)
        for found in (ours, theirs)
    )
    if had.any() or np.abs(ours.solved.between.orbit[:, 2]).max() < _NO_ORBIT:
        return []
    return about(
        "not-carried",
        theirs.lattice.name[has],
        "with radiation on, pyAT's E2 bends are not symplectic on a vertical orbit, which shifts "
        "the damping in ohmi_envelope; radint compare measures by how much",
    )
