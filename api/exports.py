"""Results and tables as DataFrames, as CSV, TFS and JSON files, and as MAD-X variables."""

import csv
import json
import re
import warnings
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

import radint
from radint.adapters.extras import require
from radint.adapters.files import InputFile
from radint.adapters.madx.session import set_variables
from radint.engine.arrays import Array
from radint.engine.errors import InputError
from radint.engine.result import Result
from radint.engine.table import Table

from .writing import PathLike, whole_file

FORMAT_VERSION = 1
TABLES = ("elements", "contributions", "optics")
#: A spreadsheet takes a cell that starts with one of these for a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def as_table(what: Any, table: str = "elements", step: float | None = None) -> Table:
    """The table of a result, scan or error study; a ``Table`` is returned as it is.

    For a result, "elements" is each element's share of the integrals with the optics at its end.
    """
    if not isinstance(what, Result):
        found = getattr(what, "table", what)
        if not isinstance(found, Table):
            raise InputError(f"a {type(what).__name__} has no table; give a result, scan or study")
        return found
    if table not in TABLES:
        raise InputError(f"no table {table!r}; choose from {', '.join(TABLES)}")
    if step is not None and table != "optics":
        raise InputError(f"the table {table!r} has a row an element; a step needs the table optics")
    if table == "optics":
        return what.optics(step)
    shares = what.contributions()
    if table == "contributions":
        return shares
    optics = what.optics().rows(slice(1, None))
    return Table({**shares, **optics}, shares.units | optics.units)


def to_dataframe(what: Any, table: str = "elements", step: float | None = None) -> Any:
    """A pandas DataFrame; its ``attrs`` hold the units, and a result's figures. See ``save``."""
    columns = as_table(what, table, step)
    frame = require("pandas", "a DataFrame").DataFrame(dict(columns))
    frame.attrs.update(_figures(what), units=columns.units)
    return frame


def save(what: Any, path: PathLike, table: str = "elements", step: float | None = None) -> None:
    """Write a result, scan, error study or table to a .csv, .tfs or .json file.

    For a result, ``table`` is "contributions", "optics" (with a ``step`` [m], on a finer grid)
    or "elements", which is both. TFS and JSON hold its figures and notices too.
    """
    writers = {".csv": _write_csv, ".tfs": _write_tfs, ".json": _write_json}
    if (suffix := Path(path).suffix.lower()) not in writers:
        raise InputError(f"{path}: end the name with .csv, .tfs or .json to choose the format")
    columns = as_table(what, table, step)
    with whole_file(path) as scratch:
        writers[suffix](scratch, columns, what)


def _figures(what: Any) -> dict[str, float | None]:
    return what.to_dict() if isinstance(what, Result) else {}


def _plain(column: Array) -> list[Any]:
    """A column as Python values, with None for a number that does not exist."""
    return [None if value != value else value for value in column.tolist()]


def _write_csv(path: Path, table: Table, _: Any) -> None:
    def as_text(cell: Any) -> Any:
        return (
            f"'{cell}"
            if isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS)
            else cell
        )

    with path.open("w", encoding="utf-8", newline="") as stream:
        rows = [table, *zip(*map(_plain, table.values()), strict=True)]
        csv.writer(stream).writerows(map(as_text, row) for row in rows)


def _write_tfs(path: Path, table: Table, what: Any) -> None:
    tfs = require("tfs", "writing a TFS file")

    def word(text: str) -> str:
        """MAD-X's READTABLE splits at blanks, in quotes too."""
        return re.sub(r"[^!#-&(-~]", "_", text)[:200] or "_"

    columns = {
        re.sub(r"\W", "_", name, flags=re.ASCII).upper(): (
            [word(cell) for cell in values] if values.dtype.kind in "OU" else values.astype(float)
        )
        for name, values in table.items()
    }
    headers: dict[str, Any] = {
        "NAME": "RADINT",
        "TYPE": "USER",
        "ORIGIN": f"radint_{radint.__version__}",
    }
    headers |= {name.upper(): value for name, value in _figures(what).items() if value is not None}
    for name in headers.keys() & {"ENERGY", "ENERGY_LOSS"}:
        headers[name] /= 1e9  # GeV, as everywhere in MAD-X
    for number, notice in enumerate(getattr(what, "notices", ()), 1):
        headers[f"NOTICE_{number}"] = re.sub(r"[^ !#-&(-~]", " ", notice.text)[:300]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # between tfs-pandas and pandas
        frame = tfs.TfsDataFrame(columns, headers=headers)
        tfs.write(path, frame, colwidth=24, headerswidth=24, validate=None)


def _write_json(path: Path, table: Table, what: Any) -> None:
    content = {
        "format": "radint",
        "format_version": FORMAT_VERSION,
        "figures": _figures(what),
        "notices": [asdict(notice) for notice in getattr(what, "notices", ())],
        "units": table.units,
        "columns": {name: _plain(values) for name, values in table.items()},
    }
    path.write_text(json.dumps(content, allow_nan=False), encoding="utf-8")


def load_json(path: PathLike) -> tuple[dict[str, float | None], Table]:
    """The figures and the table in a JSON file that ``save`` wrote."""
    text = InputFile.read(Path(path)).text
    try:
        content = json.loads(text)
        if content["format"] != "radint" or not content["format_version"] <= FORMAT_VERSION:
            raise InputError(
                f"{path}: not of radint's format {FORMAT_VERSION}; a later radint may read it"
            )
        columns = {
            name: np.array(values, float if None in values else None)
            for name, values in content["columns"].items()
        }
        return dict(content["figures"]), Table(columns, content["units"])
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path}: not a whole export of radint ({error!r})") from None


def to_madx(result: Result, madx: Any, prefix: str = "radint_") -> list[str]:
    """Define a result's figures as variables in a cpymad session; return their names.

    Energies are in GeV there. A figure that does not exist gets no variable.
    """
    figures = result.to_dict() | {
        "energy": result.energy / 1e9,
        "energy_loss": result.energy_loss / 1e9,
    }
    return set_variables(madx, figures, prefix)
