"""What a study works out of each seed on request: the beam at real current, and local sizes."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

from radint.engine.design.figures import Figure, values_of
from radint.engine.equilibrium import Equilibrium
from radint.engine.errors import InputError
from radint.engine.lattice import Lattice, Where
from radint.engine.optics.tables import rows_at
from radint.engine.radiation.assumptions import anti_damping
from radint.engine.scattering.acceptance import Acceptance
from radint.engine.scattering.filling import Filling
from radint.engine.scattering.result import ADDED_FIGURES, scatter

from ..acceptances import acceptance_of
from ..real_current import Current

SIZES = ("sigma_x", "sigma_y")


@dataclass(frozen=True)
class Measures:
    """As it stands, nothing is asked for."""

    filling: Filling | None = None
    acceptance: Acceptance | None = None  #: along the whole ring
    sizes_at: Where | None = None
    size_columns: tuple[str, ...] = ()

    @classmethod
    def of(cls, lattice: Lattice, current: Current | None, sizes_at: Where | None) -> "Measures":
        """For the machines of one period of a design."""
        columns = () if sizes_at is None else _size_columns(lattice.unrolled(), sizes_at)
        if current is None:
            return cls(None, None, sizes_at, columns)
        current.check()
        if current.filling.emittance_b is not None:
            raise InputError("each seed has its own emittance b; a Correction can raise it")
        acceptance = acceptance_of(current.acceptance, current.refpts, lattice)
        whole = acceptance and acceptance.unrolled(lattice.periodicity)
        return cls(current.filling, whole, sizes_at, columns)

    @property
    def units(self) -> dict[str, str]:
        """The columns that these add to a study."""
        return (ADDED_FIGURES if self.filling else {}) | dict.fromkeys(self.size_columns, "m")

    def beam(self, found: Equilibrium) -> Equilibrium:
        """The steady beam at real current, if that is asked for and all modes are damped."""
        if self.filling is None or any(anti_damping(vars(found))):
            return found
        return scatter(found, self.filling, self.acceptance)

    def sizes(self, beam: Equilibrium) -> dict[str, float]:
        """[m] the values of ``size_columns``."""
        if self.sizes_at is None or beam.beam is None:
            return {}
        rows = rows_at(beam.lattice, self.sizes_at)
        if 2 * len(rows) != len(self.size_columns):
            raise InputError(f"the correction has changed the elements {self.sizes_at}")
        values = values_of(beam, [Figure(name, rows) for name in SIZES])
        return dict(zip(self.size_columns, values.tolist(), strict=True))


def _size_columns(ring: Lattice, where: Where) -> tuple[str, ...]:
    """Names that any table format takes, as "sigma_y_bpm_3" for the third element "BPM"."""
    rows = rows_at(ring, where).tolist()
    names = [re.sub("[^a-z0-9]", "_", ring.name[n - 1].lower()) if n else "start" for n in rows]
    if not names:
        raise InputError("sizes_at is an empty choice of elements")
    if len(set(names)) < len(names):
        numbers = defaultdict[str, Iterator[int]](lambda: count(1))
        names = [f"{name}_{next(numbers[name])}" for name in names]
    return tuple(f"{size}_{name}" for size in SIZES for name in names)
