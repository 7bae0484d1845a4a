"""The mean of emittance b over seeds of random errors, as a sum over the magnets."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from radint.adapters.sources import read_source
from radint.engine.arrays import Array, ratio
from radint.engine.budget.model import LinearModel
from radint.engine.budget.validity import Distortion, budget_notices
from radint.engine.error_model import Errors, Family, as_families
from radint.engine.error_model.family import NOISES, UNITS
from radint.engine.errors import InputError
from radint.engine.notices import RadintNotice
from radint.engine.radiation.written_taper import without_taper
from radint.engine.table import Table

from ..correction import Correction
from .result import COLUMN_UNITS, ErrorBudget

__all__ = ["ErrorBudget", "error_budget"]


def error_budget(
    source: Any,
    errors: Errors | Sequence[Errors],
    correct: Correction | None = None,
    *,
    energy: float | str | None = None,
    sequence: str | None = None,
    delta: float | None = None,
    **options: Any,
) -> ErrorBudget:
    """The mean of emittance b that ``error_study`` would find, and each error's share of it.

    For small errors the dispersion of mode b is linear in them, so each independent error adds
    its variance times a coefficient. That includes the feed-down of the orbit, the cut of the
    Gaussians, the coupling of the design and the linear effect of a ``Correction``.

    Args:
        source: as for ``equilibrium``. It is never changed. A twiss table and its ESAVE table
            are given as a list.
        errors: the families of errors, as for ``error_study``.
        delta: the momentum offset of the result; a correction works at the ring's own.

    The notice "errors-too-large" says when the errors are not small. Notices are kept in the
    result, and repeated as ``RadintNotice`` warnings.
    """
    families = as_families(errors)
    if not (correct is None or isinstance(correct, Correction)):
        raise InputError(
            "a budget knows the linear effect of a radint.Correction only; with a function of "
            "your own, use error_study"
        )
    lattice = without_taper(read_source(source, energy, sequence, **options).lattice)
    system = correct.system if correct else None
    unraised = (lambda ring: correct._run(ring, raising=False).lattice) if correct else None
    model = LinearModel(lattice, families, delta, system, unraised)
    added, distortion = model.emittances, Distortion.of(model)
    notices = (*model.ring.notices, *budget_notices(model, distortion, float(added.sum())))
    for notice in notices:
        warnings.warn(notice.text, RadintNotice, stacklevel=2)
    design = model.design_emittance
    return ErrorBudget(
        emittance_b=design + float(added.sum()),
        design_emittance_b=design,
        table=_table(model, added),
        distortion=distortion,
        errors=families,
        lattice=model.ring.lattice,
        notices=notices,
        emittance_limit_b=model.ring.emittance_limit_b or 0.0,
    )


def _table(model: LinearModel, added: Array) -> Table:
    """A BPM's noise has one row, for all its measurements."""
    ring, sums = model.ring.lattice, dict[tuple[Family, str], Array]()
    for (family, name), own in zip(model.groups, model.split(added), strict=True):
        key = family, "noise" if name in NOISES else name
        sums[key] = sums.get(key, 0.0) + own
    counts, added = [len(own) for own in sums.values()], np.concatenate([*sums.values()])
    by_group: dict[str, list[Any]] = {
        "family": [family.errors.label for family, _ in sums],
        "quantity": [name for _, name in sums],
        "sigma": [family.errors.given[name] for family, name in sums],
        "unit": [UNITS.get(name, "") for _, name in sums],
    }
    columns = {name: np.repeat(values, counts) for name, values in by_group.items()}
    rows = np.concatenate([family.bodies.first_rows for family, _ in sums])
    names = ring.name[rows]
    is_girder = np.repeat([bool(family.errors.girder) for family, _ in sums], counts)
    names[is_girder] = [f"girder at {name}" for name in names[is_girder]]
    columns |= {"element": rows, "name": names, "s": ring.s[rows]}
    columns |= {"emittance_b": added, "share": ratio(added, added.sum())}
    return Table(columns, COLUMN_UNITS)
