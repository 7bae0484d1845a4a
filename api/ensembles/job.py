"""One seed: its machine drawn, corrected, solved and measured against the design."""

import contextlib
import json
import zlib
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np

from radint.engine.correction import residuals
from radint.engine.correction.system import System, idle_errors
from radint.engine.equilibrium import Equilibrium, solve
from radint.engine.error_model import ErrorModel, Errors
from radint.engine.errors import ClosedOrbitError, RadintError, UnstableError
from radint.engine.lattice import Lattice
from radint.engine.notices import Notice

from ..correction import Correction
from ..figure_table import Outcome
from .measures import Measures

#: Arguments that count in a checksum only if they are given, so that older studies keep theirs.
_IF_GIVEN = ("noise", "dead", "rf", "chromaticity", "emittance_b", "measurement")


@dataclass(frozen=True)
class Job:
    """All that a worker needs."""

    lattice: Lattice
    errors: tuple[Errors, ...]
    seed: int
    delta: float | None
    correct: Callable[[Lattice], Lattice] | None
    method: str = "integrals"
    measures: Measures = field(default_factory=Measures)

    def __call__(self, numbers: Sequence[int]) -> dict[int, Outcome]:
        return {number: self._outcome(number) for number in numbers}

    def __getstate__(self) -> dict[str, Any]:
        """What is sent to a worker: the fields, and nothing that has been worked out from them."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @cached_property
    def model(self) -> ErrorModel:
        """The ring and its families of errors."""
        return ErrorModel(self.lattice, self.errors, self.seed)

    @cached_property
    def _design(self) -> Equilibrium | None:
        """What the residuals are measured from."""
        aim = self.correct.design if isinstance(self.correct, Correction) else self.model.ring
        try:
            return self._solved(aim)
        except RadintError:  # errors or a correction may still make a ring of it
            return None

    @property
    def _system(self) -> System | None:
        return self.correct.system if isinstance(self.correct, Correction) else None

    @property
    def units(self) -> dict[str, str]:
        """The columns that a seed has beside the figures of its equilibrium, with their units."""
        return residuals.record_units(self._system) | self.measures.units

    @property
    def checksum(self) -> int:
        """A number that tells studies of one ring apart, if their errors or settings differ."""
        settings = self._system and self._system.settings
        errors = [_stated(family) for family in self.errors]
        stated = [self.seed, self.delta, self.method, settings and _stated(settings), errors]
        stated += [asdict(self.measures)] if self.measures.units else []
        text = json.dumps(stated, default=lambda value: np.asarray(value).tolist())
        alike = json.dumps(json.loads(text, parse_int=float))  # a cut of 3 is one of 3.0
        return zlib.crc32(alike.encode())

    @property
    def notices(self) -> list[Notice]:
        """What to say of the errors. A function of the user's may read any BPM."""
        is_known = self.correct is None or self._system is not None
        idle = idle_errors(self.model.families, self._system) if is_known else []
        return [*self.model.notices(), *idle]

    def check(self) -> None:
        """Refuse once what would fail in every seed."""
        ring = self.model.ring
        if isinstance(self.correct, Correction):
            self.correct.matched(ring)
        elif self.correct is not None:  # a function may add what the ring lacks
            return
        if self.method == "envelope" or self.measures.filling:
            # Both need RF. A ring without a beam passes: its errors may still give it one.
            with contextlib.suppress(ClosedOrbitError, UnstableError):
                self.measures.beam(self._solved(ring))

    def corrected(self, machine: Lattice) -> Lattice:
        """The machine after the correction, if there is one."""
        corrected = machine if self.correct is None else self.correct(machine)
        if not isinstance(corrected, Lattice):
            raise TypeError("the correction must return a radint.Lattice")
        return corrected

    def _solved(self, machine: Lattice) -> Equilibrium:
        return solve(machine, self.delta, method=self.method)

    def _outcome(self, number: int) -> Outcome:
        try:
            machine = self.model.machine(number)
            if isinstance(self.correct, Correction):
                corrected = self.correct.run(machine)
                found = self._solved(corrected.lattice)
                records = residuals.of_strengths(corrected.strengths)
                records |= residuals.of_readings(self.correct.system, found, self._design)
            else:
                found, records = self._solved(self.corrected(machine)), {}
            beam = self.measures.beam(found)
            records |= self.measures.sizes(beam)
        except RadintError as error:
            return str(error)
        except Exception as error:  # the user's correction may raise anything, for one seed alone
            return f"{type(error).__name__}: {error}"
        return beam.to_dict() | residuals.of_optics(found, self._design) | records, beam.notices


def _stated(arguments: Any) -> dict[str, Any]:
    defaults = {each.name: each.default for each in fields(arguments) if each.name in _IF_GIVEN}
    unused = {name for name, default in defaults.items() if getattr(arguments, name) == default}
    return {name: value for name, value in asdict(arguments).items() if name not in unused}
