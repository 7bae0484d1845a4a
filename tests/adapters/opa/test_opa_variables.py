"""The variables of an OPA file in scans, gradients and matches, against pyAT."""

import math
import re

import at
import numpy as np
import pytest

import radint
from support.checks import close
from support.cli import cli

RING = """{a ring; kf = 9} energy = 1.5;
kf = 2.25; {focusing} Ratio = -0.73; kd = ratio*kf;
gap = 0.4;
d : drift, l = gap;
qf : quadrupole, l = 0.15, k = kf; qd : quadrupole, l = 0.3, k = kd;
b : bending, l = 1.2, t = 15, t1 = 7.5, t2 = 7.5;
cell : qf, d, b, d, qd, d, b, d, qf;
ring : cell, nper = 12;
"""


def tunes(kf=2.25, ratio=-0.73, gap=0.4):
    """pyAT's, for the same ring."""
    angle = math.radians(15)
    bend = at.Dipole("b", 1.2, angle, EntranceAngle=angle / 2, ExitAngle=angle / 2, NumIntSteps=60)
    qf, qd = (
        at.Quadrupole("q", length, k, NumIntSteps=40)
        for length, k in [(0.15, kf), (0.3, ratio * kf)]
    )
    arc = [at.Drift("d", gap), bend, at.Drift("d", gap)]
    matrix = at.Lattice([qf, *arc, qd, *arc, qf], energy=1.5e9, periodicity=12).find_m44()[0]
    traces = np.diag(matrix).reshape(2, 2).sum(axis=1)
    return (12 * np.arccos(traces / 2) / (2 * math.pi)).tolist()


def numbers_in(path):
    found = re.findall(r"\b(kf|ratio|gap) = ([-\d.]+);", path.read_text().lower())
    return {name: float(value) for name, value in found}


@pytest.mark.parametrize(("name", "values"), [("KF", [2.2, 2.3]), ("gap", [0.38, 0.41])])
def test_a_scan_moves_all_that_depends_on_the_variable(write, name, values):
    table = radint.scan(write(RING), name, values).table
    for row, value in enumerate(values):
        assert [table.tune_a[row], table.tune_b[row]] == close(tunes(**{name.lower(): value}), 1e-6)


def test_a_scan_keeps_the_segment_and_the_periodicity_that_were_asked_for(write):
    path = write(RING + "other : 2*cell, d;")
    table = radint.scan(path, "kf", [2.2], sequence="cell", periodicity=12).table
    assert table.tune_a[0] == close(tunes(kf=2.2)[0], 1e-6)


@pytest.mark.parametrize(("name", "value"), [("kf", 2.25), ("gap", 0.4)])
def test_a_gradient(write, name, value):
    found = radint.gradient(write(RING), ["tune_a", "tune_b"], name)
    expected = np.subtract(tunes(**{name: value + 1e-3}), tunes(**{name: value - 1e-3})) / 2e-3
    assert [*found.tune_a, *found.tune_b] == close(expected.tolist(), 1e-3)


def test_the_settings_of_a_match_are_the_file_with_new_values(write, tmp_path):
    wanted, saved = [3.35, 2.31], tmp_path / "matched.opa"
    targets = [radint.Target("tune_a", wanted[0]), radint.Target("tune_b", wanted[1])]
    radint.match(write(RING), ["kf", "rat*"], targets).save_settings(saved)
    assert tunes(**numbers_in(saved)) == close(wanted, 1e-5)
    found = radint.equilibrium(saved)
    assert [found.tune_a, found.tune_b] == close(wanted, 1e-5)
    without_values = [re.sub(r"= [-\d.]+;", "", text.lower()) for text in (saved.read_text(), RING)]
    assert without_values[0] == without_values[1]


def test_a_match_on_the_command_line(write, tmp_path):
    saved = tmp_path / "matched.opa"
    ran = cli("match", write(RING), "--vary", "gap", "--target", "tune_a=3.4", "--settings", saved)
    assert ran.status == 0, ran.err
    assert tunes(**numbers_in(saved))[0] == close(3.4, 1e-5)


def test_attributes_are_matched_but_not_written(write, tmp_path):
    done = radint.match(write(RING), "qf:k1", [radint.Target("tune_a", 3.4)])
    assert done.success
    with pytest.raises(radint.InputError, match="writes only variables"):
        done.save_settings(tmp_path / "matched.opa")


def test_an_unknown_variable(write):
    with pytest.raises(radint.InputError, match="no variable 'ration'; did you mean ratio"):
        radint.scan(write(RING), "ration", [1.0])
