"""A ring as one framework has it, paired with radint's solutions of that same ring."""

import threading
from dataclasses import dataclass, field, replace
from functools import cached_property

from radint.adapters.common.origin import Origin
from radint.adapters.common.registry import FRAMEWORKS
from radint.adapters.common.source import Request, Source
from radint.engine.departure import FrameworkOptics
from radint.engine.equilibrium import Equilibrium, solve

from .checks import EXPORTED
from .methods import Methods


@dataclass
class Pairing:
    """What the studies of one framework share."""

    source: Source
    still: Origin  #: the same for a constant energy: without the taper, where that can be done
    methods: Methods
    prefix: str = ""
    notes: tuple[str, ...] = ()
    _optics: FrameworkOptics | None = None
    _turn: threading.Lock = field(default_factory=threading.Lock)

    @classmethod
    def own(cls, source: Source, methods: Methods) -> "Pairing":
        """The ring in the framework that it came from."""
        origin, plain = source.origin, methods.integrals.lattice
        still = origin.with_fields(plain) if plain.taper_removed else origin
        if source.asked.taper:
            source = replace(source, origin=origin.with_fields(source.lattice))
        return cls(source, still, methods)

    @classmethod
    def exported(cls, framework: str, source: Source, methods: Methods) -> "Pairing":
        """The ring written out for a framework; radint solves again what that can hold of it."""
        export, asked = FRAMEWORKS[framework].export, Request(timeout=source.asked.timeout)
        assert export is not None
        lattice, origin, lost = export(source.lattice, asked)
        if lost or len(lattice) != len(source.lattice):
            methods = Methods(lattice, solve(lattice, methods.integrals.delta))
        pairing = cls.own(Source(lattice, source.label, origin, asked=asked), methods)
        pairing.prefix = EXPORTED
        pairing.notes = tuple(f"not carried over: {notice}" for notice in lost)
        return pairing

    @property
    def keeps_taper(self) -> bool:
        """Whether ``still`` has a taper, written into strengths that radint cannot change."""
        source = self.source
        if self.still is not source.origin or source.asked.taper or self.prefix:
            return False
        return self.methods.integrals.lattice.taper_removed and source.lattice.taper is None

    @cached_property
    def tracked(self) -> Equilibrium:
        """radint's solution of ``still``."""
        found = self.methods.integrals
        return self.source.as_tracked(found) if self.keeps_taper else found

    def optics(self) -> FrameworkOptics | None:
        """The framework's orbit and optics at constant energy, computed once."""
        with self._turn:
            self._optics = self._optics or self.still.optics(self.methods.integrals)
            return self._optics
