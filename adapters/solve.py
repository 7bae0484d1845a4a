"""Solving a source: the engine, and the second passes that only the source can ask for."""

from dataclasses import replace

import numpy as np

from radint.engine.equilibrium import Equilibrium, solve
from radint.engine.errors import RadintError
from radint.engine.notices import Notice
from radint.engine.units import format_quantity

from .pyat import ring
from .source import Source


def solve_source(
    source: Source,
    delta: float | None = None,
    frequency_shift: float | None = None,
    path_change: float | None = None,
) -> Equilibrium:
    """The equilibrium of a source; the arguments are those of ``engine.equilibrium.solve``."""
    found = solve(source.lattice, delta, frequency_shift=frequency_shift, path_change=path_change)
    if source.linearised and found.delta != 0:
        # Maps that pyAT supplied were taken on energy, before the offset was known.
        maps = ring.to_lattice(source.ring, found.energy, found.delta).matrix
        lattice = source.lattice.replace(matrix=maps)
        found = solve(lattice, delta, frequency_shift=frequency_shift, path_change=path_change)
    if source.bend_model_is_open and (notice := _curvature_notice(found)):
        found = replace(found, notices=(*found.notices, notice))
    return found


def _curvature_notice(found: Equilibrium) -> Notice | None:
    """MAD-X's bends have the curvature terms. On an orbit, say if they matter."""
    lattice = found.lattice
    if np.abs(found.solved.between.orbit).max() < 1e-7:
        return None
    opening = "with the second-order terms of the bends, which MAD-X has (--curvature-terms), "
    try:
        curved = solve(lattice.replace(curvature_terms=lattice.angle != 0), found.delta)
    except RadintError as error:
        return Notice("curvature-terms", opening + str(error))
    floor = 1e-6 * (found.emittance_a or 0.0)
    changes = [
        f"emittance {mode} is {format_quantity(new, 'm', 4)}, not {format_quantity(old, 'm', 4)}"
        for mode, old, new in (
            ("a", found.emittance_a, curved.emittance_a),
            ("b", found.emittance_b, curved.emittance_b),
        )
        if old is not None and new is not None and abs(new - old) > 0.01 * old + floor
    ]
    return Notice("curvature-terms", opening + " and ".join(changes)) if changes else None
