"""Solving a source: the engine, and the second passes that only the source can ask for."""

from functools import partial

from radint.engine.equilibrium import Equilibrium, solve

from .pyat import ring
from .source import Source


def solve_source(
    source: Source,
    delta: float | None = None,
    frequency_shift: float | None = None,
    path_change: float | None = None,
    method: str = "integrals",
) -> Equilibrium:
    """The equilibrium of a source; the arguments are those of ``engine.equilibrium.solve``."""
    solved = partial(
        solve, delta=delta, frequency_shift=frequency_shift, path_change=path_change, method=method
    )
    found = solved(source.lattice)
    if source.linearised and found.delta != 0:
        # Maps that pyAT supplied were taken on energy, before the offset was known.
        maps = ring.to_lattice(source.ring, found.energy, found.delta).matrix
        found = solved(source.lattice.replace(matrix=maps))
    return found
