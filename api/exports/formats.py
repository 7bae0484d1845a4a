"""Writing a table as CSV, TFS or JSON."""

import csv
import json
import math
import re
from dataclasses import asdict
from pathlib import Path
from typing import Any

from radint.adapters.common.extras import require
from radint.adapters.common.quiet import hushed
from radint.engine.table import Table

from .. import __version__

FORMAT_VERSION = 1
#: A spreadsheet takes a cell that starts with one of these for a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def figures_of(what: Any) -> dict[str, float | None]:
    """The figures of a result or a budget; a scan, a study or a table has none."""
    what = getattr(what, "equilibrium", what)  # a match has those of its ring
    return what.to_dict() if hasattr(what, "to_dict") else {}


def plain_columns(table: Table) -> dict[str, list[Any]]:
    """The columns as Python values, with None for a number that does not exist."""
    return {
        name: [None if isinstance(v, float) and math.isnan(v) else v for v in column.tolist()]
        for name, column in table.items()
    }


def _write_csv(path: Path, table: Table, _: Any) -> None:
    def as_text(cell: Any) -> Any:
        is_formula = isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS)
        return f"'{cell}" if is_formula else cell

    with path.open("w", encoding="utf-8", newline="") as stream:
        rows = [table, *zip(*plain_columns(table).values(), strict=True)]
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
    headers: dict[str, Any] = {"NAME": "RADINT", "TYPE": "USER", "ORIGIN": f"radint_{__version__}"}
    headers |= {name.upper(): v for name, v in figures_of(what).items() if v is not None}
    if hasattr(what, "method"):
        headers["METHOD"] = what.method
    if hasattr(what, "coulomb_recipe"):
        headers["COULOMB_RECIPE"] = what.coulomb_recipe
    for name in headers.keys() & {"ENERGY", "ENERGY_LOSS"}:
        headers[name] /= 1e9  # GeV, as everywhere in MAD-X
    for number, notice in enumerate(getattr(what, "notices", ()), 1):
        headers[f"NOTICE_{number}"] = re.sub(r"[^ !#-&(-~]", " ", notice.text)[:300]
    with hushed():  # tfs-pandas uses what pandas has deprecated
        frame = tfs.TfsDataFrame(columns, headers=headers)
        tfs.write(path, frame, colwidth=24, headerswidth=24, validate=None)


def _write_json(path: Path, table: Table, what: Any) -> None:
    content = {
        "format": "radint",
        "format_version": FORMAT_VERSION,
        "figures": figures_of(what),
        "notices": [asdict(notice) for notice in getattr(what, "notices", ())],
        "units": table.units,
        "columns": plain_columns(table),
    }
    if hasattr(what, "method"):
        content |= {"method": what.method, "method_reason": what.method_reason}
    if hasattr(what, "coulomb_recipe"):
        content["coulomb_recipe"] = what.coulomb_recipe
    path.write_text(json.dumps(content, allow_nan=False), encoding="utf-8")


#: The writer for each ending of a file name.
WRITERS = {".csv": _write_csv, ".tfs": _write_tfs, ".json": _write_json}
