"""The element model as a pyAT ring that tracks as it does.

Each element gets the pass method that is nearest to its model. What that leaves over, up to the
second order, is then put right: in R2 and T2, and where it matters in thin MatrixTijkPass.
"""

from typing import Any

import numpy as np

from radint.engine.arrays import Array
from radint.engine.lattice import Lattice
from radint.engine.lattice.columns import FINER_MODELS
from radint.engine.notices import Notice, about
from radint.engine.particle import SPEED_OF_LIGHT
from radint.engine.radiation.field import radiating

from ...common.remainders import Remainders
from ..quiet import import_at, quietly
from ..ring import to_lattice
from .elements import Builder
from .remainders import with_remainder

#: The columns that decide how an element moves a particle.
_TRACKED = (
    *("length", "angle", "field_scale", "edge_angle", "edge_curvature", "fringe", "solenoid"),
    *("curvature_terms", "straight_multipoles", "entry", "exit", "matrix", *FINER_MODELS),
)


def to_ring(lattice: Lattice) -> Any:
    """An ``at.Lattice`` with its cavities on, tuned to the lattice's own path if it has one."""
    at = import_at()
    with quietly():
        builder = Builder(at, _in_step_with_rf(lattice))
        groups = [builder.elements(row) for row in range(len(lattice))]
        sizes = np.array([len(group) for group in groups])
        nearest = to_lattice(_ring(at, lattice, groups))
        rows = np.flatnonzero((sizes > 1) | _differing(lattice, nearest[np.cumsum(sizes) - 1]))
        if rows.size:
            owner = np.repeat(np.arange(len(lattice)), sizes)
            remainders = Remainders.of(lattice[rows], nearest[np.isin(owner, rows)], sizes[rows])
            for number, row in enumerate(rows.tolist()):
                groups[row] = with_remainder(at, groups[row], remainders, number)
        return _ring(at, lattice, groups)


def not_carried(lattice: Lattice, written: Lattice) -> list[Notice]:
    """What the ring of ``to_ring``, read back as ``written``, does not have of the lattice."""
    thin = (lattice.length == 0) & (lattice.angle == 0) & radiating(lattice)
    fringed = lattice.column("end_fringe").any(axis=1)
    kept = set(written.name[written.column("end_fringe").any(axis=1)])
    notices = about(
        "not-carried",
        lattice.name[thin & (lattice.multipoles.any(axis=1) | (lattice.solenoid != 0))],
        "these thin elements radiate over their lrad; in pyAT they do not radiate",
    )
    notices += about(
        "not-carried",
        [name for name in lattice.name[fringed] if name not in kept],
        "the hard-edge fringe of the multipoles, of third order, is left out",
    )
    notices += about(
        "not-carried",
        lattice.name[lattice.mixed_solenoids | lattice.differs_in(["solenoid_slope"])],
        "pyAT has the map of these solenoids, but not the radiation of their transverse fields",
    )
    if lattice.delta and lattice.path_change is None:
        text = f"a pyAT ring has no momentum offset of its own; give dp={lattice.delta:g}"
        notices.append(Notice("not-carried", text))
    return notices


def carried(lattice: Lattice) -> tuple[Lattice, list[Notice]]:
    """The lattice as pyAT holds it, an element a row, and notices if that is another one."""
    written = to_lattice(to_ring(lattice))
    notices = not_carried(lattice, written)
    if len(written) != len(lattice) or _differing(lattice, written).any():
        text = "pyAT has other models for some elements; they agree up to the second order"
        notices.append(Notice("not-carried", text))
    if not notices:
        return lattice, []
    kept = {"delta": lattice.delta, "path_change": lattice.path_change, "notices": lattice.notices}
    return written.replace(particle=lattice.particle, **kept), notices


def _ring(at: Any, lattice: Lattice, groups: list[list[Any]]) -> Any:
    particle = lattice.particle
    return at.Lattice(
        [element for group in groups for element in group],
        name="exported",
        energy=lattice.energy,
        particle=at.Particle(particle.name, rest_energy=particle.mass, charge=particle.charge),
        periodicity=lattice.periodicity,
    )


def _in_step_with_rf(lattice: Lattice) -> Lattice:
    """In pyAT the frequency sets the orbit's length, so a rounded one would move the energy."""
    powered = lattice.rf_frequency[(lattice.rf_voltage != 0) & (lattice.rf_frequency > 0)]
    if lattice.path_change is None or not powered.size:
        return lattice
    path = (lattice.circumference + lattice.path_change) / lattice.periodicity
    turn_frequency = lattice.particle.beta(lattice.energy) * SPEED_OF_LIGHT / path
    harmonic = powered.min() / turn_frequency
    return lattice.replace(rf_frequency=lattice.rf_frequency * max(round(harmonic), 1) / harmonic)


def _differing(lattice: Lattice, other: Lattice) -> Array:
    """Which rows of two lattices of the same size differ by more than rounding."""
    orders = max(lattice.multipoles.shape[1], other.multipoles.shape[1])
    pairs = [(lattice.multipoles_to(orders), other.multipoles_to(orders))]
    for name in _TRACKED:
        if getattr(lattice, name) is not None or getattr(other, name) is not None:
            pairs.append((lattice.column(name), other.column(name)))
    differs: Array = lattice.column("wiggler") != other.column("wiggler")
    for ours, theirs in pairs:
        if ours.dtype == object:
            differs |= ours.astype(bool) != theirs.astype(bool)
        else:
            same = np.isclose(ours, theirs, rtol=1e-13, atol=1e-15)
            differs |= ~same.reshape(len(lattice), -1).all(axis=1)
    return differs
