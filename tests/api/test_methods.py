"""``method`` and ``taper`` wherever a ring is solved."""

import json

import at
import numpy as np
import pytest

import radint
from support import madx as mad
from support import pyat, rings
from support.checks import close, codes
from support.cli import cli


@pytest.fixture(scope="module")
def ring():
    """It loses 1 % of its energy a turn."""
    return rings.pyat_ring(at.ThinMultipole("skew", [0, 0.02], [0, 0]), energy=7e9, voltage=2e8)


@pytest.fixture(scope="module")
def path(ring, tmp_path_factory):
    saved = tmp_path_factory.mktemp("methods") / "ring.mat"
    at.save_lattice(ring, saved)
    return saved


def test_the_default_is_the_number_to_use(ring):
    found = radint.equilibrium(ring.enable_6d(multipole_pass="auto", copy=True), check=True)
    # Under such damping pyAT's mode_emittances are off; the beam matrix holds the invariants.
    invariants = np.abs(np.linalg.eigvals(pyat.envelope(ring, 60)[0]["beam_matrix"] @ at.jmat(3)))
    assert found.emittance_a == close(np.sort(invariants)[2], 3e-3)
    assert (found.method, codes(found)) == ("envelope", [])
    assert f"envelope: {found.method_reason}" in found.summary()


def test_everything_takes_the_default(ring, tmp_path):
    ring = ring.enable_6d(copy=True)
    expected = radint.equilibrium(ring, method="envelope").emittance_a
    assert expected != close(radint.equilibrium(ring, method="integrals").emittance_a, 3e-3)
    scan = radint.scan(ring, "qf:k1", [1.8])
    study = radint.error_study(ring, radint.Errors("qf", dy=1e-12), 1, workers=1)
    observable = radint.observable("emittance_a")
    at.ObservableList([observable]).evaluate(ring=ring)
    at.save_lattice(ring, tmp_path / "ring.mat")
    printed = json.loads(cli("summary", tmp_path / "ring.mat", "--json").out)["emittance_a"]
    found = [scan.table.emittance_a[0], study.table.emittance_a[0], observable.value, printed]
    assert found == close([expected] * 4, 1e-5)
    assert scan.table.method.tolist() == ["envelope"]


def test_a_taper_restores_the_orbit_and_is_no_departure(ring):
    sawtooth = radint.equilibrium(ring, method="envelope")
    tapered = radint.equilibrium(radint.taper(ring), method="envelope")
    assert np.abs(tapered.optics().x).max() < 0.02 * np.abs(sawtooth.optics().x).max()
    by_option = radint.equilibrium(ring, method="envelope", taper=True, check=True)
    assert by_option.emittance_a == close(tapered.emittance_a)
    written = radint.equilibrium(radint.to_pyat(radint.taper(ring)), check=True)
    assert "tapered" in codes(written)
    assert not {"departs", "unchecked"} & {*codes(by_option), *codes(written)}


def test_scans_and_studies_take_the_method(ring):
    expected = radint.equilibrium(ring, method="envelope").emittance_a
    assert expected != close(radint.equilibrium(ring).emittance_a, 1e-4)
    scan = radint.scan(ring, "qf:k1", [1.8], method="envelope")
    study = radint.error_study(ring, radint.Errors("qf", dy=1e-12), 1, method="envelope", workers=1)
    assert [scan.table.emittance_a[0], study.table.emittance_a[0]] == close([expected] * 2, 1e-5)
    with pytest.raises(radint.InputError, match="no method 'ohmi'"):
        radint.error_study(ring, radint.Errors("qf", dy=1e-6), 1, method="ohmi")


def test_an_observable_takes_the_method_and_the_taper(ring):
    observable = radint.observable("emittance_a", method="envelope", taper=True)
    at.ObservableList([observable]).evaluate(ring=ring)
    expected = radint.equilibrium(radint.taper(ring), method="envelope").emittance_a
    assert observable.value == close(expected)


@pytest.mark.parametrize("taper", [False, True])
def test_the_commands_take_the_method_and_the_taper(ring, path, tmp_path, taper):
    flags = ["--method", "envelope", "--taper"] if taper else ["--method", "envelope"]
    expected = radint.equilibrium(ring, method="envelope", taper=taper).emittance_a
    assert json.loads(cli("summary", path, "--json", *flags).out)["emittance_a"] == close(expected)
    out = tmp_path / "out.json"
    assert cli("export", path, "--out", out, *flags).status == 0
    assert json.loads(out.read_text())["method"] == "envelope"
    for command in (
        ("scan", path, "--knob", "qf:k1", "--values", 1.8),
        ("errors", path, "--error", "qf dy=1e-12", "--seeds", 1, "--workers", 1),
    ):
        assert cli(*command, "--out", out, *flags).status == 0
        assert radint.load_json(out)[1].emittance_a[0] == close(expected, 1e-5)
    assert cli("plot", path, "--kind", "sawtooth", "--out", tmp_path / "e.png", *flags).status == 0


def test_without_rf_the_command_says_so(tmp_path):
    script = mad.write(tmp_path / "ring.madx", mad.RING, mad.NO_RF, mad.BEAM, mad.USE)
    ran = cli("summary", script, "--method", "envelope")
    assert (ran.status, "RF" in ran.err) == (2, True)
