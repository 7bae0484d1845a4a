"""What MAD-X can say about a lattice: of a sequence, or of one that radint wrote."""

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from radint.engine.departure import Departure, FrameworkOptics
from radint.engine.equilibrium import Equilibrium, solve
from radint.engine.errors import RadintError
from radint.engine.initial import Initial
from radint.engine.lattice import Lattice
from radint.engine.notices import Notice, name_list
from radint.engine.units import format_quantity

from ..common.origin import Origin
from ..common.settings import Settings, Variables, differing, named, written_anew
from . import convert, export, results, strengths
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
    def variables(self, names: Iterable[str], energy: float) -> Iterator[Variables]:
        with self.open() as process:
            known, wanted = process.lib.get_globals(), [name.lower() for name in names]
            chosen = named(wanted, known, "MAD-X has no variable", "check the scripts")
            active = process.lib.get_active_sequence_name()

            def lattice_at(values: Mapping[str, float]) -> Lattice:
                process.run(strengths.assignments(values), f"setting {name_list(values)}")
                return convert.to_lattice(session.read_process(process, active), energy)

            values = {name: float(process.lib.eval(name)) for name in chosen}
            yield Variables(values, list(chosen.values()), lattice_at)

    def settings(self, before: Lattice, after: Lattice, values: Mapping[str, float]) -> Settings:
        """A strength file, tried on a copy of the ring."""
        text, notices = strengths.assignments(values), list[Notice]()
        if (rows := differing(before, after)).any():
            with self.open() as process:
                active = process.lib.get_active_sequence_name()
                process.run(text, "setting the variables")
                sequence = session.read_process(process, active)
                changes = strengths.attributes(sequence, before, after)
                process.run(changes, "setting the strengths")
                found = convert.to_lattice(session.read_process(process, active), after.energy)
            text += changes
            if (rows := differing(found, after)).any():
                text, lost = export.to_script(after), export.carried(after)[1]
                notices = [written_anew(after.name[rows], self.name), *lost]
        endings = (".str", ".madx")
        return Settings(text, endings, lambda path: path.write_text(text), tuple(notices))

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

    def read_back(self, lattice: Lattice) -> Lattice:
        with self.open() as process:
            read = convert.to_lattice(
                session.read_process(process, export.SEQUENCE), lattice.energy
            )
        return read.replace(periodicity=lattice.periodicity)
