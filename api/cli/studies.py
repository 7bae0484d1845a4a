"""The commands for error studies and budgets."""

import contextlib
import json
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import radint
from radint.adapters.common.extras import require
from radint.engine.correction.residuals import record_units
from radint.engine.error_model import Errors
from radint.engine.errors import InputError
from radint.engine.lattice import Lattice
from radint.engine.units import format_quantity

from ..correction import Correction
from ..ensembles.measures import Measures
from ..exports.formats import plain_columns
from ..figure_table import check_figures
from ..plots.canvas import save_picture
from ..real_current import Current
from . import values
from .main import INTERRUPTED
from .shared import notify, settings_of

_OF_A_STUDY = ("seed", "workers", "delta", "method", "out", "resume", "sizes_at")
_READ_AS_GIVEN = ["monitors", "steerers", "tunes", "quadrupoles", "skews", "iterations"]
_READ_AS_GIVEN += ["rf", "chromaticity", "rf_step", "turns"]


def errors(options: Namespace) -> int:
    """The equilibrium over error seeds."""
    families, asked = _families(options), _correction_arguments(options)
    if asked and options.correct:
        raise InputError("give either --correct or the correctors of the built-in correction")
    if len(options.histogram or ()) > 1:
        raise InputError("a histogram is of one figure; give --figure once")
    correct = values.user_function(options.correct) if options.correct else None
    lattice = _read(options)
    if asked:
        correct = Correction(lattice, **asked)
    system = correct.system if isinstance(correct, Correction) else None
    bunch = values.bunch(options)
    measures = Measures.of(lattice, Current.split(bunch)[0], options.sizes_at)
    check_figures(options.histogram or (), record_units(system) | measures.units)
    settings = {key: getattr(options, key) for key in _OF_A_STUDY} | bunch
    with _dask(options.dask, options.workers) as client:
        study = radint.error_study(
            lattice, families, options.seeds, correct=correct, executor=client, **settings
        )
    none_is_good = len(study.failed) == study.table.row_count
    if none_is_good and not study.interrupted:
        raise InputError(f"every seed failed; the first: {study.failed[0]}")
    print(study.summary(), flush=True)
    notify(study.notices)
    if options.plot and not none_is_good:
        save_picture(lambda ax: radint.plot(study, options.histogram, ax=ax), options.plot)
    return INTERRUPTED if study.interrupted else 0


def budget(options: Namespace) -> int:
    """The mean of emittance b, each error's share of it, and tolerances."""
    families, asked = _families(options), _correction_arguments(options)
    wanted = None if options.target is None else values.emittance(options.target)
    lattice = _read(options)
    correct = Correction(lattice, **asked) if asked else None
    found = radint.error_budget(lattice, families, correct, delta=options.delta)
    tables = {"shares": found.shares(options.by or "error")}
    notices = list(found.notices)
    if wanted is not None:
        tables["tolerances"] = found.tolerances(wanted)
        notices += found.tolerance_notices(wanted)

    if options.json:
        content = {name: plain_columns(table) for name, table in tables.items()}
        said = [asdict(notice) for notice in notices]
        print(json.dumps({**found.to_dict(), **content, "notices": said}, indent=1))
    else:
        print(found.summary(options.by))
        if wanted is not None:
            print(f"\nsigmas for a mean of {format_quantity(wanted, 'm', 4)}:")
            print(found.tolerance_text(wanted))
    notify(notices)
    if options.out:
        radint.save(found, options.out)
    if options.plot:
        kind = "name" if options.by == "magnet" else options.by
        save_picture(lambda ax: radint.plot(found, kind, ax=ax), options.plot)
    return 0


def _read(options: Namespace) -> Lattice:
    settings = settings_of(options)
    for of_the_solve in ("delta", "method"):
        settings.pop(of_the_solve, None)
    return radint.read_lattice(options.files, **settings)


def _families(options: Namespace) -> list[Errors]:
    families = [values.error_family(text) for text in options.error]
    families += [values.error_family(text, (a, b)) for a, b, text in options.girder]
    if not families:
        raise InputError("give at least one --error or --girder, as --error 'QF* dy=1e-5'")
    return families


def _correction_arguments(options: Namespace) -> dict[str, Any]:
    """The arguments of ``Correction`` that the flags give; none if no correction is asked for."""
    given = {key: getattr(options, key) for key in _READ_AS_GIVEN}
    if options.steerers_x or options.steerers_y:
        given["steerers"] = {p: getattr(options, f"steerers_{p}") or options.steerers for p in "xy"}
    given["emittance_b"] = options.raised and values.emittance(options.raised)
    given["kick_amplitude"] = options.kick_amplitude and values.quantity(options.kick_amplitude)
    for key in ("regularisation", "limits", "weights"):
        if (text := getattr(options, key)) is not None:
            given[key] = values.number_or_assignments(text)
    return {key: value for key, value in given.items() if value is not None}


@contextlib.contextmanager
def _dask(address: str | None, workers: int | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    distributed = require("distributed", "--dask")
    local = {"n_workers": workers, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    try:
        client = distributed.Client(**local) if address == "local" else distributed.Client(address)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler at {address} ({error}); check the address") from None
    with client:
        yield client
