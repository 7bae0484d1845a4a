"""The limits of size and nesting that the manual states, and those of the machine."""

import gzip
import os
import sys

import pytest

import radint
from radint.adapters.common.files import InputFile
from support.cli import python

START, END = "define lattice; energy=1;\nd: drift, l=1;\n", "end;\n"
#: For each format: its head, a line, the line that is the ring, and its end.
DECKS = {
    "ring.lte": ("d: drif, l=1\n", "{}: line=({})\n", "cell: line=({})\n", ""),
    "ring.lat": (START, "{}: {};\n", "cell: {}, symmetry=1;\n", END),
}


def read(folder, name, entries):
    """A deck of lines l0, l1, ..., of which the last is the ring."""
    head, line, ring, end = DECKS[name]
    lines = [line.format(f"l{number}", entry) for number, entry in enumerate(entries[:-1])]
    (folder / name).write_text("".join([head, *lines, ring.format(entries[-1]), end]))
    return radint.read_lattice(folder / name, energy=1e9)


@pytest.mark.parametrize("name", DECKS)
def test_a_hundred_lines_in_each_other(tmp_path, name):
    entries = ["d", *(f"l{number}" for number in range(100))]
    assert len(read(tmp_path, name, entries[:100])) == 1
    with pytest.raises(radint.InputError, match="nested more than 100 deep"):
        read(tmp_path, name, entries)


@pytest.mark.parametrize("name", DECKS)
def test_two_million_elements(tmp_path, name):
    assert len(read(tmp_path, name, ["1000*d", "2000*l0"])) == 2_000_000
    with pytest.raises(radint.InputError, match="over 2,000,000 elements"):
        read(tmp_path, name, ["1000*d", "2000*l0, d"])


def test_twenty_calls_in_each_other(tmp_path):
    (tmp_path / "0.madx").write_text(
        "beam, particle=electron, energy=1; d: drift, l=1; r: line=(d); use, period=r;"
    )
    for level in range(1, 22):
        (tmp_path / f"{level}.madx").write_text(f'call, file="{level - 1}.madx";')
    assert radint.read_lattice(tmp_path / "20.madx").circumference == 1
    with pytest.raises(radint.InputError, match="more than 20 deep"):
        radint.read_lattice(tmp_path / "21.madx")


@pytest.mark.skipif("CI" not in os.environ, reason="takes over a gigabyte of memory")
def test_a_gibibyte_unpacked(tmp_path):
    path, packed = tmp_path / "ring.lte.gz", gzip.compress(b" " * 2**20) * 2**10
    path.write_bytes(packed)
    assert len(InputFile.read(path).data) == 2**30
    path.write_bytes(packed + gzip.compress(b" "))
    with pytest.raises(radint.InputError, match="larger than"):
        radint.read_lattice(path)


@pytest.mark.skipif(sys.platform != "linux", reason="the cap is set from /proc")
def test_under_a_cap_on_memory_the_error_gives_the_size(tmp_path):
    read(tmp_path, "ring.lte", ["d"])
    printed = python(
        f"small = {str(tmp_path / 'ring.lte')!r}"
        """
import resource, radint
cell = radint.rings.demo()
radint.equilibrium(cell), radint.read_lattice(small, energy=1e9)
ring = cell.replace(periodicity=1_000_000 // len(cell)).unrolled()
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**26, resource.RLIM_INFINITY))
radint.read_lattice(small, energy=1e9)
try:
    radint.equilibrium(ring)
except radint.OutOfMemoryError as error:
    print(f"{len(ring):,} elements" in str(error), isinstance(error, radint.RadintError))
"""
    )
    assert printed == "True True\n"


@pytest.mark.parametrize(
    ("module", "version", "source", "needed"),
    [
        ("xtrack", "0.107.9", "xtrack.Line()", "xtrack 0.118"),
        ("at", "0.5.0", "at.Lattice([], energy=1e9)", "accelerator-toolbox 0.6.1"),
    ],
)
def test_an_old_framework_is_named(module, version, source, needed):
    printed = python(
        f"""
import radint, {module}
{module}.__version__ = "{version}"
try:
    radint.equilibrium({source})
except radint.RadintError as error:
    print(error)
"""
    )
    assert f"needs {needed} or later, and this is {version}" in printed
