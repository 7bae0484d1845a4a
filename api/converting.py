"""Any source as a pyAT ring, or as a Bmad file."""

import contextlib
import textwrap
import warnings
from typing import Any, Unpack

from radint.adapters.bmad.bends import in_bmad_models
from radint.adapters.bmad.carried import carried
from radint.adapters.bmad.export import written
from radint.adapters.common.copies import effect_notices
from radint.adapters.pyat import export, ring
from radint.adapters.pyat.export.radiation import radiating_otherwise
from radint.adapters.pyat.quiet import quietly
from radint.adapters.sources import Options, read_source
from radint.engine.equilibrium import solve
from radint.engine.errors import RadintError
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
    copy = export.to_ring(lattice)
    copy.name = found.label
    read_back = ring.to_lattice(copy)
    lost = export.not_carried(lattice, read_back) + radiating_otherwise(lattice, read_back)
    for notice in (*lattice.notices, *lost):
        warnings.warn(notice.text, RadintNotice, stacklevel=2)
    if lattice.path_change is None:
        with quietly():
            copy.disable_6d()
            for element in copy:
                if element.PassMethod == "CrabCavityPass":
                    element.PassMethod = "DriftPass"
    return copy


def to_bmad(
    source: Any,
    energy: float | str | None = None,
    sequence: str | None = None,
    **options: Unpack[Options],
) -> str:
    """The text of a Bmad lattice file for the source, with its errors, taper and wigglers.

    A bend whose model Bmad lacks is right up to the second order, by a thin Taylor map
    ``NAME_rest`` behind it. ``RadintNotice`` warnings name what is left out, and say how far that
    moves the ring; the file repeats them as comments. The arguments are those of ``equilibrium``.
    """
    lattice = read_source(source, energy, sequence, **options).lattice
    held, lost = carried(lattice)
    if held.rf and held.path_change is None:  # Bmad's cavities set the momentum
        with contextlib.suppress(RadintError):
            if path := solve(held).integrals.path.excess * held.periodicity:
                held = held.replace(path_change=path)
    text = written(held)[0]
    if held.rf and not held.radiates:
        text = f"! Set radiation_damping_on = T for the RF to make up for the energy loss.\n{text}"
    notices = (*lattice.notices, *lost, *effect_notices(lattice, in_bmad_models(held)[0], "Bmad"))
    for notice in notices:
        warnings.warn(notice.text, RadintNotice, stacklevel=2)
    comments = (textwrap.wrap(" ".join(notice.text.split()), 98) for notice in notices)
    return "".join(f"! {line}\n" for lines in comments for line in lines) + text
