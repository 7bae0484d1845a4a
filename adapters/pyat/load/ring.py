"""A pyAT ring from the records of Matlab AT's elements."""

import contextlib
import importlib
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from radint.engine.errors import InputError
from radint.engine.notices import Notice, about

from .records import Record, build_element


def build_ring(
    at: Any, records: Sequence[Record], energy: float | None, stated: float | None = None
) -> tuple[Any, list[Notice]]:
    """An ``at.Lattice``. ``energy`` [eV] overrides the elements'; ``stated`` only fills in."""
    records = [_present(record, number) for number, record in enumerate(records, 1)]
    if energy is None and not any(_states_energy(record) for record in records):
        if not stated:
            raise InputError("the ring states no energy; give one, as in --energy 2.7GeV")
        energy = stated
    notices = about(
        "pyat-load",
        [record["FamName"] for record in records if _has_two_strengths(record)],
        "K or H differs from PolynomB; PolynomB is used, as in tracking",
    )
    elements = [build_element(at, record, number) for number, record in enumerate(records, 1)]
    options: Record = {} if energy is None else {"energy": energy}
    if not any("Periodicity" in record for record in records):
        options["periodicity"] = _periods(elements)

    def supply(_: Record) -> Iterator[Any]:
        return iter(elements)

    parameters = importlib.import_module("at.load.matfile").ringparam_filter
    try:
        return at.Lattice(parameters, supply, iterator=at.params_filter, **options), notices
    except Exception as error:  # pyAT raises whatever its checks meet
        raise InputError(f"pyAT cannot make a ring of the elements: {error}") from None


def _periods(elements: list[Any]) -> int:
    """As in AT, a lattice that states no periodicity repeats until it has bent by a full turn."""
    angle = abs(sum(e.BendingAngle for e in elements if type(e).__name__ == "Dipole"))
    return max(1, round(2 * math.pi / angle)) if 1e-3 < angle < math.inf else 1


def _present(record: Any, number: int) -> Record:
    """The fields that are not empty."""
    if not isinstance(record, dict):
        raise InputError(f"entry {number} of the lattice is no element")
    fields = {key: value for key, value in record.items() if value is not None}
    fields["FamName"] = str(fields.get("FamName", ""))
    if not _states_energy(fields) and "Periodicity" not in fields:
        fields.pop("Energy", None)
    return fields


def _states_energy(record: Record) -> bool:
    return isinstance(record.get("Energy"), float) and record["Energy"] > 0


def _has_two_strengths(record: Record) -> bool:
    """Whether a quadrupole's K or a sextupole's H is set, and is not what PolynomB has."""
    if "PolynomB" not in record or "Solenoid" in str(record.get("PassMethod")):
        return False
    polynomial = [*np.ravel(record["PolynomB"]), 0.0, 0.0]
    with contextlib.suppress(TypeError, ValueError):
        strengths = [(record.get("K", 0.0), polynomial[1:3]), (record.get("H", 0.0), polynomial[2])]
        return any(k and not np.isclose(k, b, 1e-9, 0).any() for k, b in strengths)
    return False
