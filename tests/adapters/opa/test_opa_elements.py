"""OPA's elements, against OPA's own figures, MAD-X's optics and closed forms."""

import json
import math

import numpy as np
import pytest
from scipy import constants

import radint
from support.checks import close, notice
from support.lattices import shared
from support.madx import session

ON_AXIS = """edges gradient_booster moebius plain rolled_bends rolled_quads rotinv0 sextupoles
    solenoid strong_skews thin_skew""".split()
OFF_AXIS = ["corrector", "corrector_sextupoles", "undulator", "undulator_rolled"]


@pytest.mark.parametrize("name", ON_AXIS + OFF_AXIS)
def test_the_figures_that_opa_computed(name):
    expected = json.loads(shared("../opa/reference.json").read_text())["files"][f"{name}.opa"]
    found = radint.equilibrium(shared(f"../opa/{name}.opa"))
    tolerance = 1e-4 if name in ON_AXIS else 2e-3
    assert (found.periods, found.notices) == (expected["periodicity"], ())
    floors = {"i4a": tolerance * expected["i2"], "i4b": tolerance * expected["i2"]}
    floors |= {f"{key}b": 1e-12 * expected[f"{key}a"] for key in ("i5", "emittance_")}
    for key in expected.keys() - {"segment", "periodicity"}:
        assert getattr(found, key) == close(expected[key], tolerance, floors.get(key, 0)), key


OPA = """energy = 1.5;
d : drift, l = 0.4; qf : quadrupole, l = 0.15, k = 2.25; qd : quadrupole, l = 0.3, k = -1.64;
b : bending, l = 1.2, t = 15, t1 = 7.5, t2 = 7.5;
ch : h-corrector, dxp = 0.05; cv : v-corrector, dyp = -0.03;
cell : qf, d, b, d, qd, d, b, d, qf;
"""
MADX = """beam, particle=electron, energy=1.5; deg = pi/180;
d: drift, l=0.4; qf: quadrupole, l=0.15, k1=2.25; qd: quadrupole, l=0.3, k1=-1.64;
b: sbend, l=1.2, angle=15*deg, e1=7.5*deg, e2=7.5*deg;
ch: hkicker, kick=0.05e-3; cv: vkicker, kick=-0.03e-3;
cell: line=(qf, d, b, d, qd, d, b, d, qf);
"""
BEND = "l=0.5, t=10, k=-0.2, t1=9, t2=-4, gap=60"
SBEND = "sbend, l=0.5, angle=10*deg, k1=-0.2, hgap=0.03"
FORWARD = f"{SBEND}, e1=9*deg, e2=-4*deg"
#: OPA's statements, the entry of the segment, and the same element in MAD-X.
TWINS = [
    ("x: quadrupole, l=0.2, k=0.3, rot=20", "x", "quadrupole, l=0.2, k1=0.3, tilt=20*deg"),
    ("x: quadrupole, l=0.2, k=0.3, rot=20", "-x", "quadrupole, l=0.2, k1=0.3, tilt=20*deg"),
    (
        "rotinv=1; x: quadrupole, l=0.2, k=0.3, rot=20",
        "-x",
        "quadrupole, l=0.2, k1=0.3, tilt=-20*deg",
    ),
    (f"x: bending, {BEND}, k1in=0.7, k1ex=0.2", "x", f"{FORWARD}, fint=0.7, fintx=0.2"),
    (f"x: bending, {BEND}, k1ex=0.2, k1=0.7", "x", f"{FORWARD}, fint=0.7"),
    (
        f"x: bending, {BEND}, k1=0.7, k1ex=0.2",
        "-x",
        f"{SBEND}, e1=-4*deg, e2=9*deg, fint=0.2, fintx=0.7",
    ),
    (f"x: bending, {BEND}, rot=30", "x", f"{FORWARD}, tilt=30*deg"),
    ("x: bending, l=0.5, k=0.1, t1=20", "x", "quadrupole, l=0.5, k1=0.1"),
    (f"x: combined, {BEND}, m=30, n=4", "x", f"{FORWARD}, k2=60"),
    ("x: sextupole, l=0.1, k=150, n=3", "x", "sextupole, l=0.1, k2=300"),
    ("x: sextupole, k=15", "x", "multipole, knl={0, 0, 30}"),
    ("x: multipole, n=2, k=0.05, rot=45", "x", "multipole, knl={0, 0.05}, tilt=45*deg"),
    ("x: multipole, n=1, k=2e-5", "x", "hkicker, kick=-2e-5"),
    ("x: octupole, k=1e5", "x", "multipole, knl={0, 0, 0, 6e5}"),
    ("x: decapole, k=1e8", "x", "multipole, knl={0, 0, 0, 0, 24e8}"),
    ("x: solenoid, l=0.5, k=0.1", "x", "solenoid, l=0.5, ks=-0.2"),
    ("rotinv=1; x: solenoid, l=0.5, k=0.1", "-x", "solenoid, l=0.5, ks=-0.2"),
    ("x: rotation, rot=5", "x", "srotation, angle=5*deg"),
    ("x: h-corrector, dxp=0.02", "-x", "hkicker, kick=2e-5"),
    ("x: kicker, l=0.5, n=1, k=0.7, t=500, delay = 119.4 nk = 1", "x", "drift, l=0.5"),
    ("x: septum, l=0.5, angle=2, dist=2, thick=7", "x", "drift, l=0.5"),
    ("x: opticsmarker, betax=3, c11=0.1, screen", "x", "marker"),
]


@pytest.fixture(scope="module")
def madx():
    with session(MADX) as running:
        yield running


@pytest.mark.parametrize("number", range(len(TWINS)), ids=[" / ".join(t[:2]) for t in TWINS])
def test_an_element_on_an_orbit_against_madx(read, madx, number):
    statements, entry, twin = TWINS[number]
    lattice = read(f"{OPA} {statements}; ring : 12*cell, ch, cv, {entry};")
    assert [each.text for each in lattice.notices if each.code in ("opa-loses", "left-out")] == []
    madx.input(f"x{number}: {twin}; r{number}: line=(12*cell, ch, cv, x{number});")
    madx.use(f"r{number}")
    table = madx.twiss()
    found = radint.equilibrium(lattice, method="integrals")
    assert [found.tune_a, found.tune_b] == close([table.summary.q1, table.summary.q2], 0, 3e-5)
    optics = found.optics(at="CV")
    row = list(table.name).index("cv:1")
    assert [*optics.x, *optics.y] == close([table.x[row], table.y[row]], 1e-3)


@pytest.mark.parametrize(
    ("definition", "words"),
    [
        ("quadrupole, k=2", "without a length, a quadrupole does nothing"),
        ("solenoid, k=2", "without a length, a solenoid does nothing"),
        ("multipole, k=2", "without n, a multipole does nothing"),
    ],
)
def test_what_does_nothing_is_named(read, definition, words):
    lattice = read(f"{OPA} x : {definition}; ring : 12*cell, x;")
    assert f"X: {words}" in notice(lattice, "left-out")
    assert not lattice.multipoles[-1].any()


RIGIDITY = 1.5e9 / constants.c
RADIUS = 1.2 / math.radians(15)
SINE = (0.5, 4 / (3 * math.pi))


@pytest.mark.parametrize(
    ("attributes", "entries", "poles", "means"),
    [
        ("l=0.6, lamb=0.1", "u", 12, SINE),
        ("l=0.6, lamb=0.11", "-u", 11, SINE),
        ("l=0.6, lamb=0.3", "u", 4, SINE),
        ("l=0.3, lamb=0.1, half", "u, -u", 12, SINE),
        ("l=0.6, lamb=0.02, f1=0.5, f2=0.4, f3=0.35", "u", 60, (0.4, 0.35)),
        ("l=0.6, lamb=0.02, f1=0.7, f2=0.6, f3=0.52", "u", 60, (0.6, 0.52)),
    ],
)
def test_an_undulator_is_the_sum_of_its_poles(read, attributes, entries, poles, means):
    lattice = read(f"{OPA} u : undulator, bmax=1.6, {attributes}; ring : 12*cell, {entries};")
    found = radint.equilibrium(lattice)
    fields = np.array([0.25, 0.75, *[1] * (poles - 4), 0.75, 0.25]) * 1.6 / RIGIDITY
    assert lattice.length.sum() == close(12 * 4.6 + 0.6)
    assert found.i2 - 2 * math.pi / RADIUS == close(0.6 * means[0] * np.mean(fields**2), 1e-3)
    assert found.i3 - 2 * math.pi / RADIUS**2 == close(0.6 * means[1] * np.mean(fields**3), 1e-3)
    assert found.notices == ()


def test_a_rectangular_field_is_named_with_the_size_of_the_error(read):
    lattice = read(f"{OPA} u: undulator, l=1, lamb=0.02, bmax=1, f2=1, f3=1; ring: 12*cell, u;")
    wanted = (1 - 3.125 / 100) / RIGIDITY**3
    excess = (radint.equilibrium(lattice).i3 - 2 * math.pi / RADIUS**2) / wanted - 1
    assert f"its I3 is {100 * excess:.2g} % high" in notice(lattice, "left-out")


def test_an_undulator_has_whole_periods_for_pyat(read):
    lattice = read(f"{OPA} u : undulator, l=0.6, lamb=0.1, bmax=1.6; ring : 12*cell, u;")
    [device] = radint.to_pyat(lattice)["U"]
    assert device.Lw == close(0.1, 0.01)


@pytest.mark.parametrize(
    ("definition", "words"),
    [
        ("bending, t=5", "a bend needs a length"),
        ("undulator, l=2, lamb=20, bmax=1", "is lamb given in mm"),
        ("undulator, l=0.15, lamb=0.1, bmax=1", "needs 4 poles"),
        ("undulator, l=0.05, lamb=0.1, bmax=1, half", "needs 2 poles"),
        ("undulator, l=2, bmax=1", "lamb is 0 m"),
        ("undulator, l=2, lamb=0.1, bmax=1, f2=0", "f2 and f3 must be positive"),
    ],
)
def test_an_impossible_element_is_refused_if_it_is_used(read, definition, words):
    with pytest.raises(radint.InputError, match=rf"line 6 \(x : .*{words}"):
        read(f"{OPA}x : {definition}; ring : 12*cell, x;")
    assert read(f"{OPA}x : {definition}; ring : 12*cell;").notices == ()
