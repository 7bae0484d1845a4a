"""The commands for error studies."""

import contextlib
from argparse import Namespace
from collections.abc import Iterator
from typing import Any

import radint
from radint.adapters.extras import require
from radint.engine.errors import InputError

from . import values
from .main import INTERRUPTED
from .shared import deliver, settings_of


def errors(options: Namespace) -> int:
    """The equilibrium over error seeds."""
    families = [values.error_family(text) for text in options.error]
    settings = settings_of(options) | {"seed": options.seed, "workers": options.workers}
    correct = values.user_function(options.correct) if options.correct else None
    with _dask(options.dask, options.workers) as client:
        study = radint.error_study(
            options.files, families, options.seeds, correct=correct, executor=client, **settings
        )
    if not study.interrupted and len(study.failed) == study.table.row_count:
        raise InputError(f"every seed failed; the first: {study.failed[0]}")
    deliver(study, options)
    return INTERRUPTED if study.interrupted else 0


@contextlib.contextmanager
def _dask(address: str | None, workers: int | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    distributed = require("distributed", "--dask")
    try:
        if address == "local":
            client = distributed.Client(
                n_workers=workers, threads_per_worker=1, dashboard_address="127.0.0.1:0"
            )
        else:
            client = distributed.Client(address)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler at {address} ({error}); check the address") from None
    with client:
        yield client
