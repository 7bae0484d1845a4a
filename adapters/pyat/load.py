"""Loading the files that pyAT loads, with its warnings boiled down to notices."""

import re
import tempfile
import warnings
from pathlib import Path
from typing import Any

from radint.engine.errors import InputError
from radint.engine.notices import Notice, about

from ..files import InputFile
from .quiet import import_at, quietly

__all__ = ["import_at", "load", "quietly"]


def load(file: InputFile, energy: float | None, variable: str | None) -> tuple[Any, list[Notice]]:
    """The ring in a file, and what pyAT had to say of it. ``variable`` picks one of several."""
    at = import_at()
    options: dict[str, Any] = {} if energy is None else {"energy": energy}
    if variable and file.format in (".mat", ".lte"):
        options["use"] = variable
    with tempfile.TemporaryDirectory() as folder, quietly() as caught:
        copy = Path(folder, "lattice" + file.format)
        copy.write_bytes(file.data if file.format == ".mat" else _plain_text(file).encode())
        try:
            ring = _load(at, copy, options)
        except Exception as error:  # pyAT's loaders raise whatever their parsers meet
            reason = str(error).replace(str(copy), str(file.path)).strip().partition("\n")[0]
            mend = "check that it is a whole lattice file"
            if variable:
                mend += f" with {variable!r} in it"
            raise InputError(
                f"{file.path}: pyAT cannot load it ({type(error).__name__}: {reason[:200]}); {mend}"
            ) from None
    return ring, _notices(file, caught)


def _plain_text(file: InputFile) -> str:
    """The text without the comments and empty lines at which pyAT's line readers stumble."""
    if file.format not in (".m", ".repr"):
        return file.text
    lines = [line.strip() for line in file.text.splitlines()]
    lines = [line for line in lines if line and not line.startswith(("%", "#"))]
    if file.format == ".m" and not any(line.startswith("};") for line in lines):
        raise InputError(f"{file.path}: the list of elements has no end ('}};'); is it cut off?")
    return "\n".join(lines) + "\n"


def _load(at: Any, path: Path, options: dict[str, Any]) -> Any:
    try:
        return at.load_lattice(path, **options)
    except at.AtError as error:
        if path.suffix != ".mat" or "Conflicting element data" not in str(error):
            raise
    _drop_duplicate_strengths(path)
    warnings.warn(
        "K and H were dropped: they conflict with PolynomB, which tracking uses", stacklevel=1
    )
    return at.load_lattice(path, **options)


def _drop_duplicate_strengths(path: Path) -> None:
    """Rewrite our copy of a .mat file without the fields that only repeat PolynomB."""
    from scipy.io import loadmat, savemat

    content = {key: value for key, value in loadmat(path).items() if not key.startswith("__")}
    for cells in content.values():
        if cells.dtype != object:
            continue
        for index, element in enumerate(cells.flat):
            fields = element.dtype.names or ()
            if "PolynomB" in fields:
                cells.flat[index] = {f: element[f].item() for f in fields if f not in ("K", "H")}
    savemat(path, content, long_field_names=True)


def _notices(file: InputFile, messages: list[str]) -> list[Notice]:
    if skipped := [m for m in messages if re.search(r"line \d+.*(skipped|unknown class)", m, re.I)]:
        raise InputError(
            f"{file.path}: pyAT cannot read every element ({skipped[0]}); mend the line"
        )
    duplicated = [m for m in messages if "PolynomB" in m or "poly_b" in m]
    notices = about(
        "pyat-load",
        [file.path.name] if duplicated else [],
        "elements state their strength twice (K and PolynomB); PolynomB is used, as in tracking",
    )
    if others := [m for m in messages if m not in set(duplicated)]:
        more = f" (and {len(others) - 1} more)" if len(others) > 1 else ""
        notices += about("pyat-load", [file.path.name], f"pyAT warns: {others[0][:200]}{more}")
    return notices
