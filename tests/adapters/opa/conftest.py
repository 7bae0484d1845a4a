import itertools

import pytest

import radint


@pytest.fixture(scope="module")
def write(tmp_path_factory):
    """Gives a text, or bytes, a file of its own."""
    folder, numbers = tmp_path_factory.mktemp("opa"), itertools.count()

    def write(text, suffix=".opa"):
        path = folder / f"ring{next(numbers)}{suffix}"
        path.write_bytes(text if isinstance(text, bytes) else text.encode(errors="replace"))
        return path

    return write


@pytest.fixture(scope="module")
def read(write):
    return lambda text, **options: radint.read_lattice(write(text), **options)
