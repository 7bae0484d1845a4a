"""Results and tables as DataFrames, as CSV, TFS and JSON files, and as MAD-X variables."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from radint.adapters.common.extras import require
from radint.adapters.common.files import InputFile
from radint.adapters.madx.sessions.session import set_variables
from radint.engine.errors import InputError
from radint.engine.result import Result
from radint.engine.table import Table

from ..writing import PathLike, whole_file
from .formats import FORMAT_VERSION, WRITERS, figures_of

TABLES = ("elements", "contributions", "optics")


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
    frame.attrs.update(figures_of(what), units=columns.units)
    return frame


def save(what: Any, path: PathLike, table: str = "elements", step: float | None = None) -> None:
    """Write a result, scan, error study or table to a .csv, .tfs or .json file.

    For a result, ``table`` is "contributions", "optics" (with a ``step`` [m], on a finer grid)
    or "elements", which is both. TFS and JSON hold its figures and notices too.
    """
    if (suffix := Path(path).suffix.lower()) not in WRITERS:
        raise InputError(f"{path}: end the name with .csv, .tfs or .json to choose the format")
    columns = as_table(what, table, step)
    with whole_file(path) as scratch:
        WRITERS[suffix](scratch, columns, what)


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
    in_gev = {"energy": result.energy / 1e9, "energy_loss": result.energy_loss / 1e9}
    return set_variables(madx, result.to_dict() | in_gev, prefix)
