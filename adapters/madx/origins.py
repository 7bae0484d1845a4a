"""What MAD-X can say about a lattice: of a sequence, or of one that radint wrote."""

import contextlib
import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from radint.engine.departure import Departure, FrameworkOptics
from radint.engine.equilibrium import Equilibrium, solve
from radint.engine.errors import InputError, RadintError
from radint.engine.initial import Initial
from radint.engine.lattice import Lattice
from radint.engine.notices import Notice, did_you_mean
from radint.engine.units import format_quantity

from ..common.origin import Origin
from . import convert, export, results
from .initial import beta0_values, initial_from_values
from .optics import twiss_optics
from .remarks import periodicity_notices
from .sequence import Sequence
from .sessions import session
from .sessions.process import Process

#: Below this offset the chromatic terms that TWISS lacks are too small to matter.
_OFF_ENERGY = 1e-3


@dataclass(frozen=True)
class InMadx(Origin):
    """A ring that MAD-X can run. Without a ``sequence`` it is one that radint has written out."""

    sequence: Sequence | None
    #: Opens a MAD-X of radint's own that holds the ring, as the active sequence.
    open: Callable[[], AbstractContextManager[Process]]
    name = "MAD-X"
    runs_apart = True

    def optics(self, found: Equilibrium, refine: int = 1) -> FrameworkOptics:
        with self.open() as process:
            if found.lattice.taper_removed:
                results.remove_ktap(process)
            return twiss_optics(process, found.lattice, found.delta)

    def results(self, found: Equilibrium) -> dict[str, float]:
        with self.open() as process:
            return results.twiss(process, found.lattice, found.delta)

    def advice(self, found: Equilibrium, departure: Departure) -> str | None:
        limit = "The maps of TWISS end at second order, and "
        lattice, most = found.lattice, departure.elements()[1]
        if abs(found.delta) > _OFF_ENERGY:
            with contextlib.suppress(RadintError):
                on_energy = solve(lattice, 0.0)
                if not Departure.of(on_energy, self.optics(on_energy)).notable.any():
                    return limit + "at delta=0 the two agree"
        if not (lattice.length[most] and lattice.multipoles[most, 2:].any()):
            return None
        x, _, y, _ = found.solved.at_elements().orbit[most]
        place = f"{lattice.name[most]} {format_quantity(math.hypot(x, y), 'm', 2)} off axis"
        return f"{limit}the orbit enters the thick nonlinear field of {place}"

    @contextlib.contextmanager
    def variable(self, name: str, energy: float) -> Iterator[Callable[[float], Lattice]]:
        with self.open() as process:
            if name.lower() not in (variables := process.lib.get_globals()):
                mend = did_you_mean(name.lower(), variables) or "check the scripts"
                raise InputError(f"MAD-X has no variable {name!r}; {mend}")
            active = process.lib.get_active_sequence_name()

            def lattice_at(value: float) -> Lattice:
                process.run(f"{name} = {value!r};", f"setting {name}")
                return convert.to_lattice(session.read_process(process, active), energy)

            yield lattice_at

    def initial(self, given: Any, lattice: Lattice) -> Initial | None:
        """Text that is no file is the name of a BETA0."""
        if not isinstance(given, str) or Path(given).exists():
            return None
        with self.open() as process:
            return initial_from_values(beta0_values(process, given), lattice)

    def periodicity_notices(self, periodicity: int) -> list[Notice]:
        return periodicity_notices(self.sequence, periodicity) if self.sequence else []


@dataclass(frozen=True)
class Exported(InMadx):
    """A lattice that radint has written out as a script."""

    timeout: float

    @classmethod
    def of(cls, lattice: Lattice, timeout: float) -> "Exported":
        """The copy of a lattice that MAD-X can hold."""
        script = export.to_script(lattice)
        return cls(None, lambda: results.exported(script, timeout), timeout)

    def optics(self, found: Equilibrium, refine: int = 1) -> FrameworkOptics:
        return export.exported_optics(found.lattice, found.delta, self.timeout)

    def with_fields(self, lattice: Lattice) -> Origin:
        return Exported.of(lattice, self.timeout)
