"""Running one call with the compiled kernel and without it."""

import os

import pytest

from radint.engine import kernel

#: Where no compiler has built the kernel these tests skip, but in CI they then fail.
needs_the_kernel = pytest.mark.skipif(
    not kernel.runs() and not os.environ.get("CI"), reason="the kernel is not built"
)


def both(function, *args, **options):
    """What a function gives with the kernel, and with NumPy alone."""
    assert kernel.runs()
    compiled = function(*args, **options)
    with kernel.switched_off():
        return compiled, function(*args, **options)
