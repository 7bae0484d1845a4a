"""Recognising Xsuite's lines and files, and what Xsuite can say about a line."""

import re
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

from radint.engine.departure import Departure, FrameworkOptics
from radint.engine.equilibrium import Equilibrium
from radint.engine.lattice import Lattice

from ..common.copies import Copy
from ..common.files import InputFile
from ..common.origin import MORE_STEPS, Origin
from ..common.registry import Format, Framework
from ..common.settings import Settings, Variables
from ..common.source import Request, Source
from . import export, opening, results, variables
from .convert import to_lattice, without_delta_taper
from .initial import initial_from
from .optics import tracked_optics


@dataclass(frozen=True)
class XsuiteLine(Origin):
    """An ``xt.Line``, and the file that it was loaded from."""

    line: Any
    file: InputFile | None = None
    name = "Xsuite"

    def optics(self, found: Equilibrium, refine: int = 1) -> FrameworkOptics:
        return tracked_optics(self.line, found, 0 if refine == 1 else refine)

    def results(self, found: Equilibrium, kick_steps: int = 0) -> dict[str, float]:
        copy = results.working_copy(self.line, found.lattice, kick_steps=kick_steps)
        return results.radiation_integrals(copy, found.lattice, found.delta)

    def advice(self, found: Equilibrium, departure: Departure) -> str | None:
        if (names := self.too_coarse(found, departure)) is None:
            return None
        return (
            f"The cause is too few kicks in {names} and others: with "
            f'integrator="yoshida-6" and num_multipole_kicks of {7 * MORE_STEPS} or more, Xsuite '
            "comes to radint's optics"
        )

    def variables(self, names: Sequence[str], energy: float) -> AbstractContextManager[Variables]:
        return variables.variables(self.line, self.file, names, energy)

    def settings(self, before: Lattice, after: Lattice, values: Mapping[str, float]) -> Settings:
        return variables.settings(self.line, self.file, before, after, values)

    def without_radiation(self, lattice: Lattice) -> Lattice:
        return without_delta_taper(lattice)


class _Exported(XsuiteLine):
    """A line that radint has written out."""

    def with_fields(self, lattice: Lattice) -> Origin:
        return _Exported(export.to_line(lattice))


def _from_live(given: Any, asked: Request) -> Source:
    line = opening.chosen_line(given, asked.sequence)
    label = asked.sequence or opening.name_of(line)
    return Source(to_lattice(line, asked.energy), label, XsuiteLine(line))


def _from_file(file: InputFile, asked: Request) -> Source:
    line = opening.load(file, asked.sequence)
    return Source(to_lattice(line, asked.energy), file.path.name, XsuiteLine(line, file), (file,))


def _export(lattice: Lattice, _: Request) -> Copy:
    carried, lost = export.carried(lattice)
    return Copy(carried, _Exported(export.to_line(lattice)), lost)


def _fits(file: InputFile) -> bool:
    """A file that is cut short has lost its ``element_names``, but not its elements' classes."""
    own = r'"(?:element_names|xsuite_data_type|xtrack_version)"\s*:'
    by_name = r'"elements"\s*:\s*\{\s*"[^"]*"\s*:\s*\{\s*"__class__"'
    return file.is_json and re.search(f"{own}|{by_name}", file.text) is not None


FRAMEWORK = Framework(
    XsuiteLine.name,
    (
        Format("xtrack", _from_live, classes=("xtrack.Line", "xtrack.Environment")),
        Format("xsuite", _from_file, _fits, rank=40),
    ),
    initial_from,
    _export,
)
