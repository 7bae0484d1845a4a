"""Any source as a pyAT ring."""

import warnings
from typing import Any, Unpack

from radint.adapters.pyat import export, ring
from radint.adapters.pyat.export.radiation import radiating_otherwise
from radint.adapters.pyat.quiet import quietly
from radint.adapters.sources import Options, read_source
from radint.engine.notices import RadintNotice


def to_pyat(
    source: Any,
    energy: float | str | None = None,
    sequence: str | None = None,
    **options: Unpack[Options],
) -> Any:
    """An ``at.Lattice`` that tracks as the source's ``Lattice`` does, errors and settings included.

    Radiation is off. The cavities are on if the RF sets the lattice's momentum offset. An element
    whose model pyAT lacks is right up to the second order, if need be by a thin element
    ``NAME_rest`` behind it; a thin bend gets its radiation length between two negative drifts.
    ``RadintNotice`` warnings name what is left out, and say how far that moves the equilibrium.
    Save the ring as ``.mat``: pyAT reads given maps back from no other format. The arguments are
    those of ``equilibrium``.
    """
    found = read_source(source, energy, sequence, **options)
    lattice = found.lattice
    written = export.to_ring(lattice)
    written.name = found.label
    read_back = ring.to_lattice(written)
    lost = export.not_carried(lattice, read_back) + radiating_otherwise(lattice, read_back)
    for notice in (*lattice.notices, *lost):
        warnings.warn(notice.text, RadintNotice, stacklevel=2)
    if lattice.path_change is None:
        with quietly():
            written.disable_6d()
            for element in written:
                if element.PassMethod == "CrabCavityPass":
                    element.PassMethod = "DriftPass"
    return written
