"""Where a lattice came from, and what that code can say about it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any

from radint.engine.arrays import Array
from radint.engine.departure import Departure, FrameworkOptics
from radint.engine.equilibrium import Equilibrium
from radint.engine.errors import InputError, RadintError
from radint.engine.initial import Initial
from radint.engine.lattice import Lattice
from radint.engine.notices import Notice, name_list

from .settings import Settings, Variables

#: With so many times the steps, the error of an integrator of fourth order falls 256-fold.
MORE_STEPS = 4


class Origin:
    """A code that radint cannot run. An adapter overrides what its own code can do.

    ``found`` is always radint's solution of the same ring at constant energy.
    """

    #: The name under which ``compare`` shows the code; empty if there is nothing to compare with.
    name = ""
    #: Whether the code runs in a process of its own, so that several runs can overlap.
    runs_apart = False

    @property
    def offset(self) -> float | None:
        """The momentum offset of its ``results``, if the code cannot be run at another."""
        return None

    def optics(self, found: Equilibrium, refine: int = 1) -> FrameworkOptics | None:
        """The code's own orbit and optics, with ``refine`` times its integration steps."""
        return None

    def results(self, found: Equilibrium) -> dict[str, float]:
        """The code's own tunes and the figures of its integrals, under radint's names."""
        return {}

    def advice(self, found: Equilibrium, departure: Departure) -> str | None:
        """Why the code's optics depart from radint's, if that is a known limit of the code."""
        return None

    @contextmanager
    def variable(self, name: str, energy: float) -> Iterator[Callable[[float], Lattice]]:
        """A variable of the lattice that was read for this energy [eV], to set on a copy."""
        with self.variables([name], energy) as (values, _, lattice_at):
            yield lambda value: lattice_at(dict.fromkeys(values, value))

    def variables(self, names: Sequence[str], energy: float) -> AbstractContextManager[Variables]:
        """The same for several, whose names may have wildcards."""
        raise InputError(
            f"{names[0]!r} is no knob here; give NAME:ATTRIBUTE as in 'QF*:k1', or in a scan "
            "delta, frequency_shift, path_change or energy; this source has no variables that "
            "radint can set"
        )

    def settings(self, before: Lattice, after: Lattice, values: Mapping[str, float]) -> Settings:
        """What takes the code's ring to the lattice ``after``.

        ``before`` is the lattice with these values of its variables, and nothing else changed.
        """
        raise InputError(
            "radint cannot write settings for this source; take them from the table, or the "
            "matched ring from radint.to_pyat(result.lattice)"
        )

    def initial(self, given: Any, lattice: Lattice) -> Initial | None:
        """The initial values that the source holds under a name, if ``given`` is meant as one."""
        return None

    def start(self, lattice: Lattice) -> tuple[Initial, int | None] | None:
        """The source's own initial values, and their element if it is not the first."""
        return None

    def linearised(self, lattice: Lattice, delta: float, start: Array | None, rows: Array) -> Array:
        """For a ``linearised`` lattice, the ``matrix`` of some rows at an offset.

        It is taken around the closed orbit, or the one that starts at ``(x, px, y, py)``.
        """
        return lattice.column("matrix")[rows]

    def without_radiation(self, lattice: Lattice) -> Lattice:
        """The lattice as the code tracks it while its radiation is off."""
        return lattice

    def with_fields(self, lattice: Lattice) -> "Origin":
        """A copy of the ring with the taper of this lattice; itself if that cannot be made."""
        return self

    def read_back(self, lattice: Lattice) -> Lattice | None:
        """For a lattice that radint has written out: what a reader makes of the code's copy."""
        return None

    def periodicity_notices(self, periodicity: int) -> list[Notice]:
        """What the user should know when the lattice is repeated so many times."""
        return []

    def too_coarse(self, found: Equilibrium, departure: Departure) -> str | None:
        """Where a departure arises, if most of it goes with ``MORE_STEPS`` times the steps."""
        with suppress(RadintError):
            finer = self.optics(found, MORE_STEPS)
            if finer is not None and departure.is_mostly_gone_in(Departure.of(found, finer)):
                return name_list(found.lattice.name[list(departure.elements())][::-1])
        return None
