"""What each command does. Each takes the parsed options and returns the exit status."""

import contextlib
import json
import sys
from argparse import Namespace
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import radint
from radint.adapters.extras import require
from radint.adapters.files import InputFile
from radint.engine.equilibrium import Equilibrium
from radint.engine.errors import InputError
from radint.engine.notices import Notice
from radint.engine.result import Result

from ..figure_table import check_figures
from ..plots.canvas import save_picture
from . import values
from .main import INTERRUPTED

_READING = ("energy", "sequence", "periodicity", "curvature_terms", "timeout")
_OFFSETS = ("delta", "frequency_shift", "path_change")
_MOST_POINTS = 100_000


def _settings(options: Namespace) -> dict[str, Any]:
    """The arguments that say how to read and solve the lattice. Outputs are checked first."""
    _check_outputs(options, options.files)
    return {key: getattr(options, key) for key in (*_READING, *_OFFSETS) if key in options}


def _check_outputs(options: Namespace, inputs: Iterable[str]) -> None:
    """Fail before a long run, not after it; and never write over an input."""
    for key in ("out", "html", "plot"):
        if (name := getattr(options, key, None)) is None:
            continue
        target = Path(name).expanduser().resolve()
        if target in {Path(given).expanduser().resolve() for given in inputs}:
            raise InputError(f"{name} is an input; write to another file")
        if not target.parent.is_dir():
            raise InputError(f"{name}: there is no folder {target.parent}")
        if target.is_dir():
            raise InputError(f"{name} is a folder; give a file name")
        is_table = key == "out" and options.command != "plot"
        endings = (".csv", ".tfs", ".json") if is_table else (".png", ".pdf", ".svg")
        if key != "html" and target.suffix.lower() not in endings:
            raise InputError(f"{name}: end the name with {', '.join(endings)} to choose the format")
        if not is_table:
            require("matplotlib", "a picture or report")
    check_figures(getattr(options, "figure", None) or ())


def _notify(notices: Iterable[Notice]) -> None:
    for notice in notices:
        print(f"notice: {notice}", file=sys.stderr)


def _show(result: Result, as_json: bool) -> int:
    print(json.dumps(result.to_dict(), indent=2) if as_json else result.summary(), flush=True)
    _notify(result.notices)
    return 0


def _equilibrium(options: Namespace) -> Equilibrium:
    found = radint.equilibrium(options.files, **_settings(options))
    _notify(found.notices)
    return found


def demo(options: Namespace) -> int:
    """A small coupled ring of our own."""
    return _show(radint.equilibrium(radint.rings.demo()), options.json)


def summary(options: Namespace) -> int:
    """The figures of a ring. An RF that cannot hold the beam is bad input."""
    found = radint.equilibrium(options.files, **_settings(options))
    for notice in found.notices:
        if notice.code == "rf-too-low" and not options.no_rf:
            raise InputError(f"{options.files[0]}: {notice}, or give --no-rf for the other figures")
    return _show(found, options.json)


def compare(*groups: Namespace) -> int:
    """Each group of options is a lattice; several pyAT files in one are as many lattices."""
    across, as_json = (any(getattr(group, key) for group in groups) for key in ("across", "json"))
    html = next((group.html for group in groups if group.html), None)
    _check_outputs(Namespace(html=html), [name for group in groups for name in group.files])
    done = []
    for group in groups:
        formats = {InputFile.read(Path(name).expanduser()).format for name in group.files}
        for files in [group.files] if formats & {"madx", "tfs"} else group.files:
            done.append(radint.compare(files, across=across, **_settings(group)))
            if not as_json:
                print(done[-1], end="\n\n", flush=True)
            _notify(done[-1].equilibrium.notices)
    if as_json:
        results = [comparison.to_dict() for comparison in done]
        print(json.dumps(results if len(results) > 1 else results[0], indent=2))
    if html:
        radint.write_report(done, html)
    return int(any(comparison.verdict == "unexplained" for comparison in done))


def validate(options: Namespace) -> int:
    """The paper's examples."""
    _check_outputs(options, [options.sls2] if options.sls2 else [])
    done = radint.validate(options.sls2, options.html)
    print(*done, f"The report is {options.html}.", sep="\n\n")
    if not options.sls2:
        print(
            "notice: examples 2 and 4 need the MAD-X file of SLS 2.0; give its path",
            file=sys.stderr,
        )
    return int(not all(example.holds for example in done))


def forward(options: Namespace) -> int:
    """One pass through a line."""
    ends: dict[str, Any] = {key: values.element(getattr(options, key)) for key in ("start", "end")}
    _check_outputs(options, [options.initial] if options.initial else [])
    found = radint.forward(
        options.files, values.initial_values(options.initial), **ends, **_settings(options)
    )
    if options.out:
        radint.save(found, options.out)
    return _show(found, options.json)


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
    found = _equilibrium(options)
    save_picture(
        lambda ax: radint.plot(found, options.kind, s_range=options.range, ax=ax), options.out
    )
    return 0


def export(options: Namespace) -> int:
    """A table along the ring."""
    radint.save(_equilibrium(options), options.out, options.table, options.step)
    return 0


def _deliver(study: Any, options: Namespace) -> None:
    print(study, flush=True)
    _notify(study.notices)
    if options.out:
        radint.save(study, options.out)
    if options.plot:
        save_picture(lambda ax: radint.plot(study, options.figure, ax=ax), options.plot)


def scan(options: Namespace) -> int:
    """The equilibrium along a knob."""
    points = options.values
    if options.range:
        first, last, count = options.range
        if not (1 <= count <= _MOST_POINTS and count % 1 == 0):
            raise InputError(f"POINTS is {count:g}; give a whole number from 1 to {_MOST_POINTS:,}")
        points = np.linspace(first, last, int(count))
    _deliver(radint.scan(options.files, options.knob, points, **_settings(options)), options)
    return 0


def errors(options: Namespace) -> int:
    """The equilibrium over error seeds."""
    families = [values.error_family(text) for text in options.error]
    settings = _settings(options) | {"seed": options.seed, "workers": options.workers}
    correct = values.user_function(options.correct) if options.correct else None
    with _dask(options.dask, options.workers) as client:
        study = radint.error_study(
            options.files, families, options.seeds, correct=correct, executor=client, **settings
        )
    if not study.interrupted and len(study.failed) == study.table.row_count:
        raise InputError(f"every seed failed; the first: {study.failed[0]}")
    _deliver(study, options)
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
