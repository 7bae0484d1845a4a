"""What each command does. Each takes the parsed options and returns the exit status."""

import json
import warnings
from argparse import Namespace
from typing import Any

import numpy as np

import radint
from radint.engine.equilibrium import Equilibrium
from radint.engine.errors import InputError
from radint.engine.result import Result
from radint.engine.table import Table

from ..plots.canvas import save_picture
from ..writing import write_text
from . import values
from .shared import check_outputs, notify, settings_of

MOST_POINTS = 100_000


def show(result: Result, as_json: bool) -> int:
    """Print a result and its notices."""
    print(json.dumps(result.to_dict(), indent=2) if as_json else result.summary(), flush=True)
    notify(result.notices)
    return 0


def _equilibrium(options: Namespace) -> Equilibrium:
    found = radint.equilibrium(options.files, **settings_of(options))
    notify(found.notices)
    return found


def demo(options: Namespace) -> int:
    """A small coupled ring of our own."""
    return show(radint.equilibrium(radint.rings.demo()), options.json)


def summary(options: Namespace) -> int:
    """The figures of a ring. An RF that cannot hold the beam is bad input."""
    found = radint.equilibrium(options.files, check=options.check, **settings_of(options))
    if found.synchrotron_tune is None and (rf := found.lattice.rf) and not options.no_rf:
        why = rf.shortfall(found.energy_loss)
        raise InputError(f"{options.files[0]}: {why}, or give --no-rf for the other figures")
    return show(found, options.json)


def forward(options: Namespace) -> int:
    """One pass through a line."""
    ends: dict[str, Any] = {key: values.element(getattr(options, key)) for key in ("start", "end")}
    check_outputs(options, [options.initial] if options.initial else [])
    initial = values.initial_values(options.initial)
    found = radint.forward(options.files, initial, **ends, **settings_of(options))
    if options.out:
        radint.save(found, options.out)
    return show(found, options.json)


def rank(options: Namespace) -> int:
    """Where an integral comes from."""
    found = _equilibrium(options)
    groupings = [options.by] if options.by else ["family", "element"]
    tables = [radint.ranking(found, options.integral, by, options.top) for by in groupings]
    if tables[0].row_count:
        print(*(table.to_text() for table in tables), sep="\n\n")
    else:
        print(f"{options.integral} is zero in every element.")
    return 0


def plot(options: Namespace) -> int:
    """A plot along the ring."""
    found, kind = _equilibrium(options), options.kind
    save_picture(lambda ax: radint.plot(found, kind, s_range=options.range, ax=ax), options.out)
    return 0


def export(options: Namespace) -> int:
    """A table along the ring, or the lattice for Bmad."""
    if not options.out.lower().endswith(".bmad"):
        radint.save(_equilibrium(options), options.out, options.table, options.step)
        return 0
    settings = settings_of(options)
    offset = {key: settings.pop(key) for key in ("delta", "frequency_shift", "path_change")}
    if any(value is not None for value in offset.values()) or options.step is not None:
        raise InputError("a Bmad file holds the lattice as it is; give no offset and no --step")
    del settings["method"]
    with warnings.catch_warnings(record=True) as notices:
        warnings.simplefilter("always", radint.RadintNotice)
        write_text(options.out, radint.to_bmad(options.files, **settings))
    notify(str(each.message) for each in notices if each.category is radint.RadintNotice)
    return 0


def scan(options: Namespace) -> int:
    """The equilibrium along a knob."""
    points: Any = [*map(values.quantity, options.values or options.range)]
    if options.range:
        first, last, count = points
        if not (1 <= count <= MOST_POINTS and count % 1 == 0):
            raise InputError(f"POINTS is {count:g}; give a whole number from 1 to {MOST_POINTS:,}")
        points = np.linspace(first, last, int(count))
    settings = settings_of(options) | values.bunch(options)
    return tabulate(radint.scan(options.files, options.knob, points, **settings), options)


def tabulate(found: Any, options: Namespace) -> int:
    """Print a scan or an evolution, and write the files that are asked for."""
    print(found.to_text() if isinstance(found, Table) else found, flush=True)
    notify(found.notices)
    if options.out:
        radint.save(found, options.out)
    if options.plot:
        save_picture(lambda ax: radint.plot(found, options.figure, ax=ax), options.plot)
    return 0
