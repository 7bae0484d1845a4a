"""A toy framework is registered here, and every function of radint then takes its lattices."""

import contextlib
from dataclasses import dataclass

import pytest

import radint
from radint.adapters.common.extras import require
from radint.adapters.common.origin import Origin
from radint.adapters.common.registry import FRAMEWORKS, Format, Framework, register
from radint.adapters.common.source import Source
from radint.engine.equilibrium import solve
from support import rings
from support.checks import assert_same_ring, close
from support.cli import cli


@dataclass(frozen=True)
class Toy(Origin):
    """A FODO ring whose one variable is kd. Its code finds twice the true energy loss."""

    kd: float
    name = "Toy"

    def results(self, found):
        return {"tune_a": found.tune_a, "energy_loss": 2 * found.energy_loss}

    def variable(self, name, energy):
        return contextlib.nullcontext(lambda value: rings.ring(kd=value))


def from_object(toy, asked):
    return Source(rings.ring(kd=toy.kd), "toy", toy)


def from_file(file, asked):
    toy = Toy(float(file.text.split()[1]))
    return Source(rings.ring(kd=toy.kd), file.path.name, toy, (file,))


@pytest.fixture
def path(tmp_path):
    files = Format("toy", from_file, lambda file: file.starts("TOY"))
    register(Framework("Toy", (files, Format("toy", from_object, classes=(f"{__name__}.Toy",)))))
    (tmp_path / "ring.txt").write_text("TOY -1.5 ;\nuse, sequence=ring;")  # MAD-X would take it too
    yield tmp_path / "ring.txt"
    del FRAMEWORKS["Toy"]


def test_its_files_and_objects_are_solved(path):
    expected = solve(rings.ring(kd=-1.5))
    assert_same_ring(radint.equilibrium(path, check=True), expected)
    assert_same_ring(radint.equilibrium(Toy(-1.5)), expected)
    assert radint.forward(path).i5a == close(expected.i5a)
    assert cli("summary", path).status == 0
    with pytest.raises(radint.InputError, match="is an input"):
        radint.write_report([], path)


def test_its_variables_are_scanned(path):
    table = radint.scan(path, "kd", [-1.4, -1.45]).table
    assert table.tune_b == close([solve(rings.ring(kd=kd)).tune_b for kd in (-1.4, -1.45)])


def test_its_results_are_compared(path):
    [check] = radint.compare(path).checks
    verdicts = {row.quantity: row.verdict for row in check.rows}
    assert (check.code, verdicts) == ("Toy", {"tune_a": "agrees", "energy_loss": "unexplained"})


def test_errors_offer_it(path):
    path.write_text("hello")
    with pytest.raises(radint.InputError, match=r"not a lattice that radint knows.*Toy"):
        radint.equilibrium(path)


def test_its_missing_package_is_named():
    with pytest.raises(radint.MissingExtraError, match="not installed; pip install toy_code"):
        require("toy_code.lattice", "a Toy ring")
