"""Normal-mode radiation integrals and the equilibrium beam of coupled rings.

Names are imported when first used, so that ``import radint`` loads no framework, nor NumPy.
"""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

_MODULES = {
    "solving": "equilibrium forward read_lattice taper",
    "comparing": "compare write_report",
    "validating": "validate",
    "real_current": "scattering evolution",
    "designing": "gradient match Match",
    "scans": "scan Scan",
    "ensembles": "error_study ErrorStudy",
    "error_model": "Errors",
    "correction": "Correction",
    "budget": "error_budget ErrorBudget",
    "matching": "observable register",
    "xsuite_targets": "targets",
    "rankings": "ranking",
    "exports": "save load_json to_dataframe to_madx",
    "plots": "plot",
    "converting": "to_pyat to_bmad",
    "engine.lattice": "Lattice",
    "engine.equilibrium": "Equilibrium",
    "engine.forward": "SinglePass initial_at",
    "engine.initial": "Initial",
    "engine.insertion": "add_wiggler insert",
    "engine.scattering.result": "Scattering",
    "engine.design.variables": "Vary",
    "engine.design.targets": "Target",
    "engine.table": "Table",
    "engine.particle": "Particle ELECTRON POSITRON PROTON MUON",
    "engine.wiggler": "Harmonic",
    "engine.notices": "Notice RadintNotice",
    "engine.errors": "RadintError InputError MissingExtraError FrameworkError UnstableError "
    "SumResonanceError ClosedOrbitError OutOfMemoryError",
    "validation.comparison": "Comparison",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}
_SUBMODULES = {"elements": "engine.elements", "rings": "validation.rings"}

if TYPE_CHECKING:
    from radint.engine import elements
    from radint.engine.design.targets import Target
    from radint.engine.design.variables import Vary
    from radint.engine.equilibrium import Equilibrium
    from radint.engine.error_model import Errors
    from radint.engine.errors import (
        ClosedOrbitError,
        FrameworkError,
        InputError,
        MissingExtraError,
        OutOfMemoryError,
        RadintError,
        SumResonanceError,
        UnstableError,
    )
    from radint.engine.forward import SinglePass, initial_at
    from radint.engine.initial import Initial
    from radint.engine.insertion import add_wiggler, insert
    from radint.engine.lattice import Lattice
    from radint.engine.notices import Notice, RadintNotice
    from radint.engine.particle import ELECTRON, MUON, POSITRON, PROTON, Particle
    from radint.engine.scattering.result import Scattering
    from radint.engine.table import Table
    from radint.engine.wiggler import Harmonic
    from radint.validation import rings
    from radint.validation.comparison import Comparison

    from .budget import ErrorBudget, error_budget
    from .comparing import compare, write_report
    from .converting import to_bmad, to_pyat
    from .correction import Correction
    from .designing import Match, gradient, match
    from .ensembles import ErrorStudy, error_study
    from .exports import load_json, save, to_dataframe, to_madx
    from .matching import observable, register
    from .plots import plot
    from .rankings import ranking
    from .real_current import evolution, scattering
    from .scans import Scan, scan
    from .solving import equilibrium, forward, read_lattice, taper
    from .validating import validate
    from .xsuite_targets import targets

__all__ = [
    "ELECTRON",
    "MUON",
    "POSITRON",
    "PROTON",
    "ClosedOrbitError",
    "Comparison",
    "Correction",
    "Equilibrium",
    "ErrorBudget",
    "ErrorStudy",
    "Errors",
    "FrameworkError",
    "Harmonic",
    "Initial",
    "InputError",
    "Lattice",
    "Match",
    "MissingExtraError",
    "Notice",
    "OutOfMemoryError",
    "Particle",
    "RadintError",
    "RadintNotice",
    "Scan",
    "Scattering",
    "SinglePass",
    "SumResonanceError",
    "Table",
    "Target",
    "UnstableError",
    "Vary",
    "add_wiggler",
    "compare",
    "elements",
    "equilibrium",
    "error_budget",
    "error_study",
    "evolution",
    "forward",
    "gradient",
    "initial_at",
    "insert",
    "load_json",
    "match",
    "observable",
    "plot",
    "ranking",
    "read_lattice",
    "register",
    "rings",
    "save",
    "scan",
    "scattering",
    "taper",
    "targets",
    "to_bmad",
    "to_dataframe",
    "to_madx",
    "to_pyat",
    "validate",
    "write_report",
]


def __getattr__(name: str) -> Any:
    if name in _SUBMODULES:
        return importlib.import_module(f"radint.{_SUBMODULES[name]}")
    if name not in _HOMES:
        raise AttributeError(f"module 'radint' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"radint.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
