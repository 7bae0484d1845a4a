"""Scans of the offset, the RF, variables and attributes."""

import numpy as np

import radint
from radint import elements as el
from support import madx as mad
from support import rings
from support.checks import close
from support.cli import cli
from support.lattices import MACHINE_DATA


def test_a_scan_of_the_offset_shows_robinsons_slope():
    lattice = el.build(el.bend("b", 10 * np.pi, 2 * np.pi, k1=-0.4 / 25), 1e9)
    table = radint.scan(lattice, "delta", [-1e-5, 1e-5]).table
    assert np.diff(np.log(table.energy_loss)) / 2e-5 == close(table.j_e.mean(), 1e-6)


def test_a_scan_of_the_rf_frequency():
    lattice = rings.with_rf(rings.ring())
    found, table = radint.equilibrium(lattice), radint.scan(lattice, "frequency_shift", [100]).table
    expected = -100 / (lattice.rf_frequency[-1] * found.momentum_compaction)
    assert table.delta == close(expected, 1e-4)  # first order in an offset of 1e-6


def test_scans_of_a_madx_variable_and_of_an_attribute_agree(tmp_path):
    path = mad.write(tmp_path / "ring.madx", mad.RING, mad.BEAM)
    values = [-1.3, 0.5, -1.25]
    by_variable, by_attribute = (radint.scan(path, knob, values) for knob in ("kd", "qd:k1"))
    assert by_variable.stable.tolist() == [True, False, True]
    assert by_variable.table.tune_b[::2] == close(by_attribute.table.tune_b[::2])
    assert "unstable" in by_variable.table.status[1]


def test_modes_keep_their_identity_across_the_difference_resonance():
    lattice = rings.ring(el.multipole("skew", ksl=[0, 0.03]))
    values = np.linspace(-1.82, -1.97, 31)
    table = radint.scan(lattice, "qd:k1", values).table
    assert (table.tune_a > table.tune_b).all()  # coupled tunes do not cross
    last = radint.equilibrium(lattice.with_multipole("qd", 1, values[-1] * 0.3))
    assert table.emittance_a[-1] == close(last.emittance_b)


def test_the_scan_command(tmp_path):
    ran = cli(
        "scan", MACHINE_DATA / "hmba.mat", "--knob", "delta", "--range", "-5e-3", "5e-3", "3",
        "--out", tmp_path / "scan.json", "--plot", tmp_path / "scan.png",
    )  # fmt: skip
    assert (ran.status, ran.out.count(" ok")) == (0, 3)
    assert radint.load_json(tmp_path / "scan.json")[1].delta.tolist() == [-5e-3, 0, 5e-3]
    assert (tmp_path / "scan.png").read_bytes().startswith(b"\x89PNG")


def test_a_family_can_be_scanned_down_to_zero():
    table = radint.scan(rings.ring(k2=3.0), "s?:scale", [1, 0], delta=0.005).table
    assert table.tune_a[1] == close(radint.equilibrium(rings.ring(), delta=0.005).tune_a)
