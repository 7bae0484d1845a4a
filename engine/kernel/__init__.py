"""The compiled kernel: the loops over slices and Gauss nodes, in C.

Each of its functions has a twin in NumPy, which states the physics and runs where no compiler has
built the kernel. ``compiled.pyi`` is its whole interface.
"""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar

__all__ = ["compiled", "description", "runs", "switched_off"]

try:
    from . import compiled
except ImportError:
    _IS_BUILT = False
else:
    _IS_BUILT = True

_in_use = ContextVar("in_use", default=_IS_BUILT)

#: Whether the compiled functions are to be called.
runs = _in_use.get


@contextlib.contextmanager
def switched_off() -> Iterator[None]:
    """Solve with NumPy alone, in this thread."""
    before = _in_use.set(False)
    try:
        yield
    finally:
        _in_use.reset(before)


def description() -> str:
    """Which path runs."""
    if runs():
        return "compiled kernel"
    return "NumPy only, which is slower: the kernel needs GCC or Clang when radint is installed"
