"""What a ``Lattice`` must satisfy. Each error names the elements at fault."""

from __future__ import annotations

import cmath
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..notices import name_list
from ..units import check_energy
from .columns import COLUMNS, OPTIONAL_COLUMNS
from .models import ArcFields, EndFringe, Face

if TYPE_CHECKING:
    from . import Lattice

#: The most elements that a lattice may hold.
MAX_ELEMENTS = 2_000_000
#: The shape of a row of each column. ``multipoles`` has any number of orders.
_ROWS = (
    dict.fromkeys(("name", "kind", "length", "field_length"), ())
    | {column: shape for column, (_, shape) in COLUMNS.items() if column != "multipoles"}
    | {column: row.shape for column, row in OPTIONAL_COLUMNS.items()}
)
_MODELS = {"face_model": Face, "arc_fields": ArcFields, "end_fringe": EndFringe}


def check_lattice(lattice: Lattice, columns: list[str]) -> None:
    """Raise an ``InputError`` unless the engine can take a lattice with these new columns."""
    if not 0 < len(lattice) <= MAX_ELEMENTS:
        raise InputError(
            f"the lattice has {len(lattice):,} elements; radint takes from 1 to {MAX_ELEMENTS:,}"
        )
    check_energy(lattice.energy, lattice.particle)
    if not (lattice.periodicity >= 1 and lattice.periodicity % 1 == 0):
        raise InputError(f"periodicity is {lattice.periodicity}; give a whole number from 1 up")
    _check_columns(lattice, columns)
    _check_lengths(lattice)
    _check_axial_fields(lattice)


def _check_columns(lattice: Lattice, columns: list[str]) -> None:
    count = len(lattice)
    for column in columns:
        values = getattr(lattice, column)
        if len(values) != count:
            raise InputError(f"column {column} has {len(values)} rows for {count} elements")
        if values.shape[1:] != _ROWS.get(column, values.shape[-1:]):
            raise InputError(f"column {column} has the wrong shape, {values.shape}")
        if column in _MODELS and not 0 <= values.min() <= values.max() < len(_MODELS[column]):
            bad = ((values < 0) | (values >= len(_MODELS[column]))).reshape(count, -1).any(axis=1)
            _refuse(lattice, bad, f"{column} must hold members of {_MODELS[column].__name__}")
        if values.dtype.kind in "fc" and not _is_finite(values):
            bad = ~np.isfinite(values.reshape(count, -1).sum(axis=1))
            _refuse(lattice, bad, f"NaN or infinity in {column}; give it a finite value")


def _is_finite(values: Array) -> bool:
    """A scalar product is the quickest test, but for a long one BLAS would start its threads."""
    return cmath.isfinite(np.vdot(values, values) if values.size < 4096 else values.sum())


def _check_lengths(lattice: Lattice) -> None:
    """A drift may step back. A magnet may not, but for the rounding of positions in a file."""
    backward = (lattice.length < -1e-6) | (lattice.field_length < -1e-6)
    if np.count_nonzero(backward):
        has_field = (lattice.angle != 0) | lattice.multipoles.any(axis=1) | (lattice.solenoid != 0)
        _refuse(
            lattice,
            backward & (has_field | lattice.column("wiggler").astype(bool)),
            "negative length of a magnet, whose radiation has no meaning; step back with a drift",
        )


def _check_axial_fields(lattice: Lattice) -> None:
    if np.count_nonzero(lattice.solenoid):
        thin = (lattice.length == 0) & lattice.multipoles.any(axis=1)
        _refuse(
            lattice,
            (lattice.solenoid != 0) & ((lattice.angle != 0) | thin),
            "a solenoid cannot bend the design path, nor a thin one hold other fields; give them "
            "an element of their own",
        )
    if lattice.wiggler is not None:
        _refuse(
            lattice,
            lattice.wiggler.astype(bool) & ((lattice.angle != 0) | lattice.multipoles.any(axis=1)),
            "a wiggler cannot have other fields; give them an element of their own",
        )


def _refuse(lattice: Lattice, bad: Array, reason: str) -> None:
    if bad.any():
        raise InputError(f"{name_list(lattice.name[bad])}: {reason}")
