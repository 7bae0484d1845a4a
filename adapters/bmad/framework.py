"""What Bmad can say about a lattice that radint has written out for it."""

from dataclasses import dataclass

from radint.engine.departure import FrameworkOptics
from radint.engine.equilibrium import Equilibrium
from radint.engine.lattice import Lattice

from ..common.copies import Copy, on_its_orbit
from ..common.origin import Origin
from ..common.registry import Framework
from ..common.source import Request
from . import results
from .carried import carried


@dataclass(frozen=True)
class InBmad(Origin):
    """Tao runs the lattice of each result, with the energy of that result for its design energy."""

    timeout: float
    name = "Bmad"
    runs_apart = True

    def optics(self, found: Equilibrium, refine: int = 1) -> FrameworkOptics:
        return results.optics(on_its_orbit(found.lattice, found), self.timeout)

    def results(self, found: Equilibrium, refine: float = 1) -> dict[str, float]:
        return results.rad_int(on_its_orbit(found.lattice, found), self.timeout, refine)


def _export(lattice: Lattice, asked: Request) -> Copy:
    held, lost = carried(lattice)
    return Copy(held, InBmad(asked.timeout), lost)


def _missing() -> str | None:
    if results.program():
        return None
    return (
        "Bmad was not run. To add it: micromamba create -p DIR -c conda-forge bmad, then put "
        "DIR/bin/tao on the PATH or into RADINT_TAO."
    )


FRAMEWORK = Framework(InBmad.name, (), export=_export, missing=_missing)
