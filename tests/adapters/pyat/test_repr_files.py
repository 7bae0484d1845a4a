"""pyAT's .repr files, which are read and never run."""

import at
import numpy as np
import pytest

import radint
from support import rings
from support.checks import assert_same_ring, close

HEADER = "{'energy': 1e9, 'periodicity': 1, 'particle': Particle('electron')}\n"


@pytest.mark.parametrize("name", ["ring.repr", "ring.txt"])
def test_the_ring_that_pyat_saved_under_any_name(tmp_path, name):
    moved = at.Quadrupole("it's", 0.1, -0.2, T1=[0, 0, 1e-4, 0, 0, 0], Note={"by": (1, None)})
    ring = rings.pyat_ring(moved, at.Wiggler("w", 0.2, 0.05, 1.0), at.M66("m", np.eye(6)))
    ring.save(tmp_path / "ring.repr")
    path = (tmp_path / "ring.repr").rename(tmp_path / name)
    assert_same_ring(radint.equilibrium(path), radint.equilibrium(ring))
    assert radint.read_lattice(path, "2 GeV").energy == 2e9


def test_arithmetic_is_worked_out(tmp_path):
    bend = "Dipole('b', np.sqrt(2)**2 - 0.5, -np.pi/16, T1=np.zeros(6), R1=np.eye(6))"
    (tmp_path / "ring.repr").write_text(f"{HEADER}\n# a remark\n{bend}\n")
    found = radint.read_lattice(tmp_path / "ring.repr")
    assert [found.length[0], found.angle[0]] == close([1.5, -np.pi / 16])


@pytest.mark.parametrize("name", ["ring.repr", "ring.lte"])
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{'energy': open('made', 'w') and 1e9}", "line 1 .*runs no code"),
        (HEADER + "Drift('d', np.save('made', 1))", "line 2 .*does not know np.save"),
        (HEADER + "Drift('d', 1).__class__", "runs no code"),
        (HEADER + "Drift('d', 1, T1=array([0., ..., 0.]))", "shortened with"),
        (HEADER + "Drift('d', 1, T1=np.zeros((99999, 99999)))", "over 10,000 entries"),
        (HEADER + "Drift('d' * 9, 1)", "no number"),
        (HEADER + "3", "one element a line"),
    ],
)
def test_anything_else_is_refused_with_its_line(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(radint.InputError, match=message):
        radint.read_lattice(tmp_path / name)
