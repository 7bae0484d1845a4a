"""The integrals as Bmad takes them, on radint's optics."""

from dataclasses import replace

import numpy as np

from radint.engine.arrays import Array, dot
from radint.engine.classical import Shares
from radint.engine.equilibrium import Equilibrium
from radint.engine.lattice import Lattice
from radint.engine.radiation.field import LocalField

from ..common.formulas import DAMPING, EXCITATION, RADIATION, canonical, resampled, scaled, stretch
from .placing import alignments


def _edge_term(found: Equilibrium, field: LocalField) -> Array:
    """[1/m^2] tan(theta) h^2 of the pole faces that these samples stand for."""
    faces = field.element, field.place.astype(int)
    term: Array = np.tan(found.lattice.edge_angle[faces]) * found.lattice.edge_curvature[faces] ** 2
    return term


def along_design_path(found: Equilibrium, shares: Shares) -> Shares:
    """As ``rad_int`` integrates on an orbit."""

    def change(field: LocalField) -> LocalField:
        if field.is_edge:  # with the design field, and no wedge
            design = -_edge_term(found, field) + 0j
            return replace(field, path=0 * field.path, by_position=design)
        longer, h = stretch(found, field), field.curvature
        by_position = field.by_position + (longer**2 - 1) * dot(h, h) * h * field.path
        return replace(
            field, curvature=h * longer, path=field.path / longer, by_position=by_position
        )

    return resampled(found, shares, change, RADIATION)


def with_vertical_edge_term(found: Equilibrium, shares: Shares) -> Shares:
    """As ``emit_6d`` treats an edge angle."""

    def change(field: LocalField) -> LocalField:
        if not field.is_edge:
            return field
        more = 1j * _edge_term(found, field)
        return replace(field, path=0 * field.path, by_position=field.by_position + more)

    return resampled(found, shares, change, RADIATION)


def canonical_in_ring_frame(found: Equilibrium, shares: Shares) -> Shares:
    """Bmad's px and py are those of the ring, also inside a magnet that is pitched or yawed."""
    turn, placed = np.zeros(len(found.lattice), complex), [*alignments(found.lattice)]
    turn[placed] = found.lattice.column("entry")[placed, 1:4:2, 6] @ [1, 1j]
    changed = resampled(found, shares, lambda f: canonical(f, turn[f.element]), EXCITATION)
    wigglers = found.lattice.differs_in(["wiggler"])
    return {name: np.where(wigglers, shares[name], share) for name, share in changed.items()}


def without_wiggle(found: Equilibrium, shares: Shares) -> Shares:
    """Without a wiggler's own dispersion, and the change of its loss across the gap."""

    def change(field: LocalField) -> LocalField:  # the optics are those of the guiding centre
        centre = found.solved.inside(field.slice, field.place).dispersion
        is_wiggler = found.lattice.differs_in(["wiggler"])[field.element, None]
        return replace(field, dispersion=np.where(is_wiggler, centre, field.dispersion))

    outside = ~found.lattice.differs_in(["wiggler"])
    return resampled(found, shares, change, EXCITATION) | scaled(shares, outside, DAMPING)


def counted(lattice: Lattice) -> Array:
    """A mask of the elements whose radiation ``rad_int`` counts."""
    mask: Array = (lattice.angle != 0) | lattice.edge_curvature.any(axis=1)
    mask |= (lattice.multipoles[:, 1] != 0) | (
        (lattice.multipoles[:, 0] != 0) & (lattice.solenoid == 0)
    )
    return mask | lattice.differs_in(["wiggler"])
