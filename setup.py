"""The C extensions. Where they cannot be compiled, radint installs without them."""

import os
from pathlib import Path

import numpy as np
from setuptools import Extension, setup

#: With RADINT_STRICT_BUILD=1, a warning or a missing compiler ends the installation.
STRICT = os.environ.get("RADINT_STRICT_BUILD") == "1"
FLAGS = [
    *("-std=gnu11", "-O3", "-g0", "-fvisibility=hidden", "-isystem", np.get_include()),
    "-fno-math-errno",  # lets sqrt be one instruction, and changes no result
    "-Wno-psabi",  # no function that takes a vector is called from outside
    *(("-Wall", "-Wextra", "-Wshadow", "-Werror") if STRICT else ()),
]


def extension(name: str, folder: str) -> Extension:
    """One module from all the C files in a folder."""
    sources, headers = (sorted(map(str, Path(folder).rglob(files))) for files in ("*.c", "*.h"))
    return Extension(name, sources, depends=headers, extra_compile_args=FLAGS, optional=not STRICT)


setup(
    ext_modules=[
        extension("radint.engine.kernel.compiled", "engine/kernel"),
        extension("radint.adapters.pyat.gather", "adapters/pyat"),
    ]
)
