"""Optional dependencies, with the install line for those that are missing."""

import importlib
import re
import sys
from functools import cache
from typing import Any

from radint.engine.errors import MissingExtraError

_EXTRA_OF = {
    "at": "pyat",
    "cpymad": "madx",
    "xtrack": "xsuite",
    "tfs": "tfs",
    "pandas": "tfs",
    "matplotlib": "plot",
    "jinja2": "plot",
    "distributed": "dask",
}
#: The name by which each framework is installed, and its oldest version that radint works with.
_OLDEST = {
    "at": ("accelerator-toolbox", "0.6.1"),
    "cpymad": ("cpymad", "1.17"),
    "xtrack": ("xtrack", "0.118"),
    "tfs": ("tfs-pandas", "3.8"),
}


def require(module: str, purpose: str) -> Any:
    """Import an optional module, or say how to install it."""
    package = module.partition(".")[0]
    try:
        imported = importlib.import_module(module)
    except ImportError as error:
        cause = "is not installed" if error.name == package else f"does not import ({error})"
        mend = f"pip install {package}"
        if extra := _EXTRA_OF.get(package):
            mend = f'add the extra radint[{extra}]: in a clone of radint, pip install ".[{extra}]"'
        raise MissingExtraError(f"{purpose} needs {package}, which {cause}; {mend}") from None
    check_version(package)
    return imported


def check_version(package: str) -> None:
    """Refuse an imported framework that is older than radint needs."""
    if package in _OLDEST:
        _check(package, str(getattr(sys.modules[package], "__version__", "")))


@cache
def _check(package: str, version: str) -> None:
    name, oldest = _OLDEST[package]
    # A build from a checkout without tags has no number, or 0.0 or 0.1.
    if (0, 2) <= numbers(version) < numbers(oldest):
        raise MissingExtraError(
            f"radint needs {name} {oldest} or later, and this is {version}; "
            f"pip install --upgrade {name}"
        )


def numbers(version: str) -> tuple[int, ...]:
    """The leading numbers of a version."""
    return tuple(map(int, re.findall(r"\d+", re.split(r"[^\d.]", version)[0])))
