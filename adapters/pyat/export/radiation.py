"""How the radiation of a ring written for pyAT differs from that of its lattice."""

import numpy as np

from radint.engine.equilibrium import solve
from radint.engine.errors import RadintError
from radint.engine.lattice import Lattice
from radint.engine.lattice.models import Face
from radint.engine.notices import Notice, about
from radint.engine.radiation.field import radiating

from ...common.copies import effect_notices

#: [m] a vertical orbit below this is none.
_NO_ORBIT = 1e-6


def radiating_otherwise(lattice: Lattice, written: Lattice) -> list[Notice]:
    """Elements that track alike in the ring read back as ``written``, and radiate otherwise."""
    if notices := effect_notices(lattice, written, "pyAT"):
        thin_bends = (lattice.length == 0) & (lattice.angle != 0) & radiating(lattice)
        reason = "in pyAT these thin bends radiate along their lrad, not at one point"
        notices = about("not-carried", lattice.name[thin_bends], reason) + notices
    return [*notices, *_false_damping(lattice, written)]


def _false_damping(lattice: Lattice, written: Lattice) -> list[Notice]:
    """Bends that become pyAT's E2 ones, whose fault the lattice did not have."""
    had, has = (
        (each.column("face_model") == Face.TRUNCATED).any(axis=1) for each in (lattice, written)
    )
    try:
        if had.any() or not has.any() or np.abs(solve(lattice).optics().y).max() < _NO_ORBIT:
            return []
    except RadintError:  # a line, or a ring without an equilibrium
        return []
    return about(
        "not-carried",
        written.name[has],
        "with radiation on, pyAT's E2 bends are not symplectic on a vertical orbit, which shifts "
        "the damping in ohmi_envelope; radint compare measures by how much",
    )
