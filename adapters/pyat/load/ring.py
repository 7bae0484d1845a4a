"""A pyAT ring from the records of Matlab AT's elements."""

import importlib
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from radint.engine.errors import InputError
from radint.engine.notices import Notice, about

from .fields import Record, remarks_on
from .records import build_element


def build_ring(
    at: Any, records: Sequence[Record], energy: float | None, stated: float | None = None
) -> tuple[Any, list[Notice]]:
    """An ``at.Lattice``. ``energy`` [eV] overrides the elements'; ``stated`` only fills in."""
    records = [_present(record, number) for number, record in enumerate(records, 1)]
    if energy is None and not any(_states_energy(record) for record in records):
        if not stated:
            raise InputError('the ring states no energy; give --energy 2.7GeV, or energy="2.7GeV"')
        energy = stated
    _give_cavities_an_energy(records, energy)
    elements = [build_element(at, record, number) for number, record in enumerate(records, 1)]
    options: Record = {} if energy is None else {"energy": energy}
    if not any("Periodicity" in record for record in records):
        options["periodicity"] = _periods(elements)
    parameters = importlib.import_module("at.load.matfile").ringparam_filter
    try:
        ring = at.Lattice(
            parameters, lambda _: iter(elements), iterator=at.params_filter, **options
        )
    except Exception as error:  # pyAT raises whatever its checks meet
        raise InputError(f"pyAT cannot make a ring of the elements: {error}") from None
    return ring, _notices(records)


def _notices(records: Sequence[Record]) -> list[Notice]:
    names = defaultdict(list)
    for record in records:
        for text in remarks_on(record):
            names[text].append(record["FamName"])
    return [notice for text, group in names.items() for notice in about("pyat-load", group, text)]


def _give_cavities_an_energy(records: Sequence[Record], energy: float | None) -> None:
    """pyAT asks the cavities first for the ring's energy; in Matlab they need not have it."""
    cavities = [record for record in records if "Frequency" in record and "Voltage" in record]
    stating = list(filter(_states_energy, cavities)) or list(filter(_states_energy, records))
    energy = energy or max(record["Energy"] for record in stating)
    for record in cavities:
        record.setdefault("Energy", energy)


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
