"""Optional dependencies, with the install line for those that are missing."""

import importlib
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


def require(module: str, purpose: str) -> Any:
    """Import an optional module, or say how to install it."""
    package = module.partition(".")[0]
    try:
        return importlib.import_module(module)
    except ImportError as error:
        cause = "is not installed" if error.name == package else f"does not import ({error})"
        mend = f"pip install {package}"
        if extra := _EXTRA_OF.get(package):
            mend = f'add the extra radint[{extra}]: in a clone of radint, pip install ".[{extra}]"'
        raise MissingExtraError(f"{purpose} needs {package}, which {cause}; {mend}") from None
