"""Each MAD-X element and error type: our orbit and map against MAD-X's own."""

import numpy as np
import pytest

import radint
from radint.engine.optics.transport import line_map
from support import madx as mad
from support.checks import close, notice

START = np.array([4e-5, -3e-5, 7e-5, 2e-5])
BEND = "l=1.2, angle=0.15"
QUADRUPOLE = "quadrupole, l=0.5, k1=1.5"

ELEMENTS = [
    f"sbend, {BEND}",
    f"sbend, {BEND}, k1=0.3, k2=20",
    f"sbend, {BEND}, e1=0.1, e2=-0.05, hgap=0.02, fint=0.5",
    f"sbend, {BEND}, e1=0.1, hgap=0.02, fint=0.5, fintx=0.9",
    f"sbend, {BEND}, e1=0.1, hgap=0.02, fint=0.5, fintx=0",
    f"sbend, {BEND}, e1=0.1, e2=0.1, kill_ent_fringe",
    f"sbend, {BEND}, k1=0.3, e1=0.1, tilt=0.6",
    f"sbend, {BEND}, k0=0.1251, e1=0.1",
    f"sbend, {BEND}, k1=0.3, e1=0.1, ktap=2e-4",
    f"sbend, {BEND}, e1=0.1, e2=0.2, h1=40, h2=-30",
    "sbend, l=1.2, angle=0, k1=0.3",
    "sbend, l=1.2, angle=0, k0=1e-4",
    f"rbend, {BEND}",
    f"rbend, {BEND}, k1=-0.2, e1=0.02, hgap=0.02, fint=0.5, tilt=-0.3",
    QUADRUPOLE,
    f"{QUADRUPOLE}, k1s=0.7",
    f"{QUADRUPOLE}, tilt=0.2, ktap=0.01",
    "sextupole, l=0.3, k2=200, k2s=-100",
    "sextupole, l=0.3, k2=200, tilt=0.2, ktap=0.1",
    "octupole, l=0.02, k3=1e8, k3s=-5e7, tilt=0.1",
    "multipole, knl={0, 0.2, 30, 4e5, 1e10}, ksl={0, -0.1, 20, 5e5, -2e10}",
    "multipole, knl={0, 0.2, 30}, tilt=0.3",
    "multipole, knl={0.02, 0.1}",
    "multipole, knl={0.02, 0.1}, lrad=0.4",
    "multipole, ksl={0.02}, lrad=0.4",
    "multipole, knl={0.02}, lrad=0.4, tilt=pi/2",
    "multipole, knl={0.02001}, angle=0.02",
    "dipedge, h=0.2, e1=0.1, hgap=0.02, fint=0.5, tilt=0.2",
    "hkicker, l=0.2, kick=1e-4",
    "vkicker, kick=1e-4, tilt=0.3",
    "kicker, l=0.2, hkick=1e-4, vkick=-2e-4",
    "tkicker, hkick=1e-4, vkick=-2e-4, tilt=0.3",
    "elseparator, l=1, ex=0.1, ey=-0.2",
    "elseparator, l=1, ey=0.2, tilt=0.3",
    "solenoid, l=1, ks=0.8",
    "solenoid, ks=0.8, ksi=0.4",
    "solenoid, l=1, ks=0.8, xtilt=2e-4",
    "solenoid, l=1, ks=0.8, xtilt=2e-4, rot_start=-0.5",
    "multipole, knl={0.02}, angle=0.02, ksl={0.01}",
    "dipedge, l=0.2, h=0.2, e1=0.1",
    "srotation, l=0.2, angle=0.4",
    "matrix, tm211=30, tm233=-30, tm413=-30, tm431=-30, tm126=0.3, tm162=0.3",
    "srotation, angle=0.4",
    "xrotation, angle=1e-4",
    "yrotation, angle=1e-4",
    "translation, dx=1e-4, dy=-2e-4, ds=0.1",
    "matrix, l=0.5, rm12=0.5, rm34=0.5, rm21=-0.2, rm22=0.9, rm16=0.01, rm51=-0.002, rm52=0.009",
    "matrix, kick2=1e-5, kick3=2e-5",
    "rfcavity, l=0.5, volt=0, freq=500",
    "collimator, l=0.5",
    f"{QUADRUPOLE}, dx=1e-4, dy=-2e-4, dpsi=0.01",
    f"sbend, {BEND}, tilt=0.5, dx=1e-4, dphi=1e-4, dpsi=1e-3",
]
ALIGNMENTS = ["dx=1e-4", "dy=1e-4", "ds=1e-3", "dphi=1e-4", "dtheta=1e-4", "dpsi=1e-3"]
ERRORS = [
    *((magnet, f"ealign, {error}") for error in ALIGNMENTS for magnet in ELEMENTS[1:7:5]),
    *((QUADRUPOLE, f"ealign, {error}") for error in ALIGNMENTS),
    ("sextupole, l=0.3, k2=200", "ealign, dx=1e-4, dy=2e-4"),
    (QUADRUPOLE, "efcomp, dkn={0, 0.01}, dks={0, 0.02}"),
    (f"{QUADRUPOLE}, tilt=0.3", "efcomp, dkn={0, 0.01}, dks={0, 0.02}"),
    (QUADRUPOLE, "efcomp, order=1, radius=0.01, dknr={0, 0.01}"),
    (f"sbend, {BEND}, e1=0.1", "efcomp, dkn={1e-4, 0.01, 5}"),
    ("sextupole, l=0.3, k2=200", "efcomp, dkn={0, 0, 5}, dks={0, 0, 9}"),
    ("octupole, l=0.02", "efcomp, dkn={0, 0, 0, 1e6}, dks={0, 0, 0, 2e6}"),
    ("multipole, knl={0, 0.2}", "efcomp, dkn={1e-4, 0.01, 5, 1e5}, dks={2e-4, 0.02, 7}"),
    ("kicker, hkick=1e-4", "efcomp, dkn={1e-4}, dks={2e-4}"),
]


@pytest.fixture(scope="module")
def madx():
    with mad.session() as session:
        yield session


def assert_same_passage(madx, definition, errors="", bv=1, options=""):
    name = f"e{len(madx.sequence)}"
    assert madx.input(
        f"option, rbarc, thin_foc, -thin_cf; {options}; {name}: {definition};"
        f"s{name}: sequence, l=2; {name}, at=1; endsequence;"
        f"beam, sequence=s{name}, particle=electron, energy=3, bv={bv}; use, sequence=s{name};"
        f"select, flag=error, clear; select, flag=error, pattern=^{name}$; {errors};"
    )
    ours = radint.read_lattice(madx)
    launch = dict(zip(("x", "px", "y", "py"), START, strict=True))
    theirs = madx.twiss(betx=1, bety=1, rmatrix=True, **launch)
    orbit, matrix = line_map(ours, START)
    # MAD-X's maps end at second order in coordinates of up to 2e-4. With BV=-1 the second-order
    # terms of its pole faces keep their sign, where ours follow the field.
    room = 3 if bv < 0 and "bend" in definition else 1
    assert orbit == close([theirs[column][-1] for column in launch], abs=2e-9 * room)
    expected = np.array([[theirs[f"re{i}{j}"][-1] for j in "12346"] for i in "1234"])
    assert matrix[:4] == close(expected, abs=3e-5 * room)


@pytest.mark.parametrize("bv", [1, -1])
@pytest.mark.parametrize("definition", ELEMENTS)
def test_elements(madx, definition, bv):
    assert_same_passage(madx, definition, bv=bv)


@pytest.mark.parametrize("bv", [1, -1])
@pytest.mark.parametrize(("definition", "errors"), ERRORS)
def test_errors(madx, definition, errors, bv):
    assert_same_passage(madx, definition, errors, bv)


def test_an_rbend_measured_along_its_arc(madx):
    assert_same_passage(madx, f"rbend, {BEND}, k1=0.3", options="option, -rbarc")


def test_a_thin_bend_without_its_focusing(madx):
    assert_same_passage(madx, "multipole, knl={0.02}, lrad=0.4", options="option, -thin_foc")


@pytest.mark.parametrize(
    ("definition", "errors"),
    [
        ("multipole, knl={0.1, 0.3}, lrad=0.4", ""),
        ("multipole, knl={0.1001, 0.3}, angle=0.1, lrad=0.4", ""),
        ("multipole, knl={0, 0.1}, lrad=0.2", "efcomp, dkn={1e-4}"),
    ],
)
def test_thin_bends_with_their_curvature_terms(madx, definition, errors):
    assert_same_passage(madx, definition, errors, options="option, thin_cf")


def test_the_kick_of_an_hkicker_goes_before_its_hkick(madx):
    assert_same_passage(madx, "hkicker, hkick=1e-4, kick=2e-4")
    assert_same_passage(madx, "vkicker, vkick=1e-4")


def test_a_magnet_without_a_length_has_no_field_error(madx):
    assert_same_passage(madx, "quadrupole, l=0", "efcomp, dkn={0, 0.01}")


def read(*parts):
    with mad.session(mad.RING, mad.BEAM, *parts) as session:
        return radint.read_lattice(session)


def test_the_skew_gradient_of_a_bend_counts_and_says_so():
    lattice = read("b->k1s = 0.01;", mad.USE)
    assert lattice.multipoles[lattice.select("b"), 1] == close(1.5 * (-0.05 + 0.01j))
    assert notice(lattice, "bend-skew").startswith("b:")


def test_an_element_without_a_model_is_named():
    lattice = read("lens: nllens, knll=1, cnll=1; more: line=(ring, lens); use, period=more;")
    assert notice(lattice, "left-out").startswith("lens (nllens):")


def test_field_errors_that_madx_ignores_are_named():
    lattice = read(mad.USE, "select, flag=error, pattern=qf; efcomp, dkn={0, 0, 1};")
    assert notice(lattice, "madx-ignores").startswith("qf:")


def test_edges_that_madx_reverses_are_named():
    lattice = read("beam, bv=-1; r: rbend, l=1, angle=0.1; more: line=(r); use, period=more;")
    assert notice(lattice, "reversed-beam").startswith("r: with BV=-1")
