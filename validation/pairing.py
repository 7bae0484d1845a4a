"""A ring as one framework has it, paired with radint's solutions of that same ring."""

import threading
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

from radint.adapters.check import as_tracked
from radint.adapters.framework_optics import FrameworkOptics
from radint.adapters.madx import export as madx_export
from radint.adapters.madx import results as madx_results
from radint.adapters.madx.optics import twiss_optics
from radint.adapters.pyat import export as pyat_export
from radint.adapters.pyat import optics as pyat_optics
from radint.adapters.pyat import results as pyat_results
from radint.adapters.source import Source
from radint.adapters.xsuite import export as xsuite_export
from radint.adapters.xsuite import optics as xsuite_optics
from radint.engine.equilibrium import Equilibrium, solve
from radint.engine.lattice import Lattice

from .checks import EXPORTED
from .methods import Methods

_CARRIED = {
    "pyAT": pyat_export.carried,
    "MAD-X": madx_export.carried,
    "Xsuite": xsuite_export.carried,
}


def framework_of(source: Source) -> str | None:
    """The name of the framework that a source came from, if it is one that radint can run."""
    if source.ring is not None:
        return "pyAT"
    if source.open_madx is not None or source.table is not None:
        return "MAD-X"
    return None if source.line is None else "Xsuite"


def _in_madx(source: Source, lattice: Lattice) -> Source:
    script = madx_export.to_script(lattice)
    return replace(source, open_madx=partial(madx_results.exported, script, source.timeout))


@dataclass
class Pairing:
    """What the studies of one framework share."""

    source: Source
    still: Source  #: the same for a constant energy: without the taper, where that can be done
    methods: Methods
    prefix: str = ""
    notes: tuple[str, ...] = ()
    _optics: FrameworkOptics | None = None
    _turn: threading.Lock = field(default_factory=threading.Lock)

    @classmethod
    def own(cls, source: Source, methods: Methods) -> "Pairing":
        """The ring in the framework that it came from."""
        still, plain, read = source, methods.integrals.lattice, source.as_read or source.lattice
        if source.ring is not None and plain.taper_removed:
            still = replace(source, ring=pyat_results.with_fields_of(source.ring, read, plain))
        if source.ring is not None and source.taper:
            source = replace(
                source, ring=pyat_results.with_fields_of(source.ring, read, source.lattice)
            )
        return cls(source, still, methods)

    @classmethod
    def exported(cls, framework: str, source: Source, methods: Methods) -> "Pairing":
        """The ring written out for a framework; radint solves again what that can hold of it."""
        lattice, lost = _CARRIED[framework](source.lattice)
        plain, copy = (
            methods.integrals.lattice,
            Source(lattice, source.label, timeout=source.timeout),
        )
        if lost or len(lattice) != len(source.lattice):
            methods = Methods(lattice, solve(lattice, methods.integrals.delta))
        if framework == "pyAT":
            pairing = cls.own(replace(copy, ring=pyat_export.to_ring(source.lattice)), methods)
        elif framework == "Xsuite":  # which tapers its line itself
            pairing = cls.own(replace(copy, line=xsuite_export.to_line(plain)), methods)
        else:
            pairing = cls.own(_in_madx(copy, lattice), methods)
            if plain.taper_removed:
                pairing.still = _in_madx(copy, methods.integrals.lattice)
        pairing.prefix = EXPORTED
        pairing.notes = tuple(f"not carried over: {notice}" for notice in lost)
        return pairing

    @property
    def keeps_taper(self) -> bool:
        """Whether ``still`` has a taper, written into the strengths of MAD-X or Xsuite."""
        source = self.source
        if source.ring is not None or source.taper or self.prefix:
            return False
        marked = source.lattice.taper is not None
        return self.methods.integrals.lattice.taper_removed and not marked

    @cached_property
    def tracked(self) -> Equilibrium:
        """radint's solution of ``still``."""
        found = self.methods.integrals
        return as_tracked(self.source, found) if self.keeps_taper else found

    def optics(self) -> FrameworkOptics:
        """The framework's orbit and optics at constant energy, computed once."""
        with self._turn:
            self._optics = self._optics or self._optics_anew()
            return self._optics

    def _optics_anew(self) -> FrameworkOptics:
        source, found = self.still, self.methods.integrals
        guess = found.solved.between.orbit[0]
        if source.ring is not None:
            return pyat_optics.tracked_optics(source.ring, found.energy, found.delta, guess)
        if source.open_madx is None:
            return xsuite_optics.tracked_optics(source.line, found.lattice, found.delta, guess)
        if source.sequence is None:
            return madx_export.exported_optics(found.lattice, found.delta, source.timeout)
        with source.open_madx() as process:
            if found.lattice.taper_removed:
                madx_results.remove_ktap(process)
            return twiss_optics(process, source.lattice, found.delta)
