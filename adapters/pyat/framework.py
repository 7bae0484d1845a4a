"""Recognising pyAT's rings and files, and what pyAT can say about a ring."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from radint.engine.arrays import Array
from radint.engine.departure import Departure, FrameworkOptics
from radint.engine.equilibrium import Equilibrium
from radint.engine.lattice import Lattice

from ..common.copies import Copy
from ..common.files import InputFile
from ..common.origin import MORE_STEPS, Origin
from ..common.registry import Format, Framework
from ..common.settings import Settings
from ..common.source import Request, Source
from . import export, results, strengths
from .initial import initial_from_twiss_in
from .load import load
from .optics import tracked_optics
from .ring import to_lattice


@dataclass(frozen=True)
class PyatRing(Origin):
    """An ``at.Lattice``, and the element model that it stands for."""

    ring: Any
    lattice: Lattice
    name = "pyAT"

    def optics(self, found: Equilibrium, refine: int = 1) -> FrameworkOptics:
        return tracked_optics(self.ring, found, refine)

    def results(self, found: Equilibrium, refine: float = 1) -> dict[str, float]:
        copy = results.working_copy(self.ring, found.lattice, refine)
        return results.radiation_parameters(copy, found.delta)

    def advice(self, found: Equilibrium, departure: Departure) -> str | None:
        if (names := self.too_coarse(found, departure)) is None:
            return None
        return (
            f"The cause is too few NumIntSteps in {names} and others: with "
            f"{MORE_STEPS} times as many, pyAT comes to radint's optics"
        )

    def linearised(self, lattice: Lattice, delta: float, start: Array | None, rows: Array) -> Array:
        part = self.ring
        if start is not None:  # an index array would have to rise
            part = type(part)([part[row] for row in rows.tolist()], **vars(part))
        return to_lattice(part, lattice.energy, delta, start).column("matrix")

    def settings(self, before: Lattice, after: Lattice, values: Mapping[str, float]) -> Settings:
        return strengths.settings(self.ring, before, after)

    def with_fields(self, lattice: Lattice) -> Origin:
        return PyatRing(results.with_fields_of(self.ring, self.lattice, lattice), lattice)


def _from_ring(ring: Any, asked: Request) -> Source:
    lattice = to_lattice(ring, asked.energy)
    return Source(lattice, ring.name or "pyAT ring", PyatRing(ring, lattice))


def _from_file(kind: str, file: InputFile, asked: Request) -> Source:
    ring, notices = load(file, kind, asked.energy, asked.sequence)
    found = _from_ring(ring, asked)
    lattice = found.lattice.replace(notices=(*notices, *found.lattice.notices))
    return replace(found, lattice=lattice, label=file.path.name, files=(file,))


def _export(lattice: Lattice, _: Request) -> Copy:
    carried, lost = export.carried(lattice)
    return Copy(carried, PyatRing(export.to_ring(lattice), carried), lost)


def _is_matlab(file: InputFile) -> bool:
    usual = r"global\b.*\bTHERING|buildlat\s*\(|(?:\w+[ \t]*=[ \t]*\{?[ \t]*)?atdrift\s*\("
    if file.starts(r"(?:%.*\n\s*+)*+function\b") or file.has_line(usual):
        return True
    return file.suffix == ".m" and not file.definitions


def _file_format(kind: str, rank: int, fits: Any) -> Format:
    return Format(kind, partial(_from_file, kind), fits, rank=rank)


FRAMEWORK = Framework(
    PyatRing.name,
    (
        Format("pyat", _from_ring, classes=("at.Lattice",)),
        _file_format(".mat", -10, lambda file: file.data.startswith(b"MATLAB")),  # not a text
        _file_format(".repr", 30, lambda file: file.starts(r"(?:#.*\n\s*+)*+\{\s*'[^'\n]*'\s*:")),
        _file_format(".json", 50, lambda file: file.is_json),
        _file_format(".m", 60, _is_matlab),
    ),
    initial_from_twiss_in,
    _export,
)
