"""A ring as one framework has it, paired with radint's solutions of that same ring."""

import threading
from dataclasses import dataclass, field, replace
from functools import cached_property

from radint.adapters.common.copies import differences
from radint.adapters.common.origin import Origin
from radint.adapters.common.registry import FRAMEWORKS
from radint.adapters.common.source import Request, Source
from radint.engine.departure import FrameworkOptics
from radint.engine.equilibrium import Equilibrium, solve
from radint.engine.errors import FrameworkError, RadintError

from .checks import EXPORTED
from .methods import Methods

_OUR_FAULT = "radint's export is at fault, not the other code"


@dataclass
class Pairing:
    """What the studies of one framework share."""

    source: Source
    still: Origin  #: the same for a constant energy: without the taper, where that can be done
    methods: Methods
    prefix: str = ""
    notes: tuple[str, ...] = ()
    altered: tuple[str, ...] = ()  #: the figures in which a copy is not the original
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
        copy, original = export(source.lattice, asked), methods.integrals
        notes, changes = [f"not carried over: {notice}" for notice in copy.lost], []
        before = methods.result("integrals")
        if copy.lattice is not source.lattice:
            try:
                methods = Methods(copy.lattice, solve(copy.lattice, original.delta))
            except RadintError as error:
                raise FrameworkError(f"{_OUR_FAULT}. Its copy has no solution: {error}") from None
            changes = differences(original, methods.integrals)
        if changes:
            notes.append(
                f"radint's copy for {framework} differs from the original: {', '.join(changes)}. "
                f"This is no fault of that code, which is compared with radint on the same copy"
            )
        pairing = cls.own(Source(copy.lattice, source.label, copy.origin, asked=asked), methods)
        pairing.prefix, pairing.notes = EXPORTED, tuple(notes)
        pairing.altered = tuple(methods.differing(before, methods.result("integrals")))
        return pairing

    def fault_of_export(self) -> str | None:
        """What is wrong with a copy, if it does not read back as the ring that was meant."""
        found = self.methods.integrals
        try:
            if (read := self.still.read_back(found.lattice)) is None:
                return None
            changes = differences(found, solve(read, found.delta))
        except RadintError as error:
            return f"{_OUR_FAULT}. Its copy has no solution: {error}"
        return f"{_OUR_FAULT}. Its copy differs: {', '.join(changes)}" if changes else None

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
