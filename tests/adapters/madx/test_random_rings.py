"""Random rings of every element against TWISS, and nothing of MAD-X's overlooked."""

import re

import numpy as np
import pytest

import radint
from radint.adapters.madx import sequence
from radint.adapters.sources import read_source
from support import madx as mad
from support.checks import close, codes, notice
from support.lattices import reference, shared
from support.optics import assert_same_optics, misses
from support.random_madx import random_script


def beside_twiss(source, delta=0.0, **options):
    read = read_source(source, **options)
    found = radint.equilibrium(read.lattice, delta=delta)
    return found, read.origin.optics(found)


@pytest.mark.parametrize("seed", range(5))
def test_orbit_map_coupling_and_each_dispersion(seed):
    with mad.session(random_script(seed)) as madx:
        for delta in (0.0, 3e-4):
            assert_same_optics(*beside_twiss(madx, delta))


def test_off_energy_the_rest_is_the_truncation_of_twiss():
    """Its maps end at second order, so the miss of the orbit goes as the offset squared."""
    with mad.session(random_script(0, 0.1)) as madx:
        near, far = (misses(*beside_twiss(madx, delta))["y"] for delta in (1e-3, 2e-3))
    assert far / near == close(4, 0.2)


def test_on_a_light_source_the_rest_falls_with_the_orbit(tmp_path):
    """At 1 mm TWISS's vertical dispersion is 1 % off; a tenth of the kick leaves a hundredth."""
    given = reference("sls2 corrector")
    lattice, settings = (shared(name) for name in given["files"])
    weaker = re.sub(r"=([^;]+);", r"= 0.1 * (\1);", settings.read_text())
    files = [lattice, mad.write(tmp_path / "weaker.str", weaker)]
    found, theirs = beside_twiss(files, energy=given["energy"], sequence=given["sequence"])
    assert 1e-5 < np.abs(found.optics().y).max() < 2e-4
    assert_same_optics(found, theirs)


#: What TWISS does not read, by the command or the program that does.
NOT_OF_TWISS = {
    "the layout, read as a node's length and place": "l at from rbend_length add_angle",
    "apertures": "aperture apertype aper_offset aper_tol aper_tilt aper_vx aper_vy xsize ysize",
    "labels": "assembly_id calib comments kmax kmin magnet mech_sep polarity slot_id type v_pos",
    "MAKETHIN": "slice slice_straight thick entrance",
    "PTC": "exact fringe frngmax method model nst f1 f2 fcsr true_rbend n_bessel he "
    "no_cavity_totalpath modulationq",
    "TRACK": "time_var noise noisemax npeak ntune nlag sinkick sinpeak sinphase sintune ramp1 "
    "ramp2 ramp3 ramp4 lagf rph1 rph2 rv1 rv2 rv3 rv4",
    "wakes and errors of cavities": "betrf binmax eloss lagerr lfile nbin pg shunt tfile tfill "
    "volterr",
    "CORRECT": "chflag cvflag",
    "SixTrack": "attr eltype f3string f3vector",
}
#: Read in another way than by ``ATTRIBUTES``.
READ_APART = r"d[xys]|dphi|dpsi|dtheta|c[hv]kick|kick\d?|rm\d\d|tm\d\d\d|current"
#: Attributes that some elements have, though TWISS reads them only in others.
FOREIGN = {
    "sbend": "k0s k2s k3 k3s knl ksl",
    "rbend": "k0s k2s k3 k3s knl ksl",
    "quadrupole": "e1 e2 fint fintx h1 h2 hgap k0 knl ksl",
    "sextupole": "e1 e2 fint fintx h1 h2 hgap knl ksl",
    "octupole": "e1 e2 fint fintx h1 h2 hgap knl ksl",
    "multipole": "ksi",
    "solenoid": "fint fintx hgap knl ksl",
    "elseparator": "lrad",
    "crabcavity": "harmon",
    "collimator": "closed_orbit l_int l_phy xma yma",  # of the wire, which its CURRENT names
}
KILLS = ("kill_ent_fringe", "kill_exi_fringe")


#: Elements that act on the orbit, or on the beam, and that radint names and takes as drifts.
UNMODELLED = (
    "beambeam changeref changerefp0 hacdipole vacdipole nllens rfmultipole thinwire twcavity wire"
).split()


@pytest.fixture(scope="module")
def madx():
    with mad.session() as session:
        yield session


def test_every_keyword_and_attribute_of_madx_is_modelled_or_listed(madx):
    modelled = {*sequence.ATTRIBUTES, *sequence.PASSIVE, "matrix"}
    assert set(madx.base_types) - modelled - set(UNMODELLED) == set()
    listed = {name for names in NOT_OF_TWISS.values() for name in names.split()} | {*KILLS}
    for keyword in modelled & set(madx.base_types):
        known = {*listed, *sequence.ATTRIBUTES.get(keyword, ()), *FOREIGN.get(keyword, "").split()}
        known |= {"knl", "ksl"} if keyword == "multipole" else set()
        known |= {"tilt", "lrad"} if keyword in sequence.PASSIVE else set()
        unknown = set(madx.base_types[keyword].cmdpar) - known
        assert [name for name in unknown if not re.fullmatch(READ_APART, name)] == [], keyword


@pytest.mark.parametrize("keyword", FOREIGN)
def test_twiss_ignores_the_attributes_listed_as_foreign(madx, keyword):
    strengths = {"sbend": "angle=0.1", "rbend": "angle=0.1", "quadrupole": "k1=1"}
    strengths |= {"sextupole": "k2=9", "octupole": "k3=99", "solenoid": "ks=1"}
    own = f"{keyword}, {strengths.get(keyword, 'polarity=1')}"
    own += "" if keyword == "multipole" else ", l=1"
    values = {"knl": "{0.1, 0.1}", "ksl": "{0.1, 0.1}", "closed_orbit": "1", "harmon": "7"}
    values |= dict.fromkeys(("l_int", "l_phy", "xma", "yma"), "{0.1}")
    foreign = "".join(f", {name}={values.get(name, 0.1)}" for name in FOREIGN[keyword].split())
    passages = []
    for name, more in ((f"{keyword}0", ""), (f"{keyword}1", foreign)):
        assert madx.input(
            f"{name}: {own}{more}; s{name}: sequence, l=2; {name}, at=1; endsequence;"
        )
        assert madx.input(f"beam; use, sequence=s{name};")
        twiss = madx.twiss(betx=1, bety=1, x=1e-3, y=2e-3)
        passages.append([twiss[column][-1] for column in ("x", "px", "y", "py", "betx", "dy")])
    assert passages[0] == passages[1]


def with_element(definition, commands="", **options):
    ring = f"odd: {definition}; ring: line=(rf, 3*cell, odd, 5*cell);"
    select = "select, flag=error, pattern=^odd;"
    with mad.session(mad.RING, ring, mad.BEAM, mad.USE, select, commands) as session:
        return radint.equilibrium(session, **options)


@pytest.mark.parametrize(
    ("definition", "commands", "code"),
    [
        ("collimator, l=1, current={9}, l_phy={1}, l_int={1}, xma={0.01}, yma={0}", "", "left-out"),
        ("elseparator, l=0.5, ey=-0.3", "", "twiss-differs"),
        ("multipole, knl={0, 0.01}, tilt=0.3", "efcomp, dkn={-1e-4};", "twiss-differs"),
        ("multipole, knl={0.0201}, angle=0.02", "", "twiss-differs"),
        ("multipole, knl={0.02}, lrad=0.2, tilt=0.5", "", "twiss-differs"),
        ("solenoid, ks=-0.3, ksi=0.1", "", "twiss-differs"),
        ("matrix, tm413=0.1", "", "twiss-differs"),
        ("quadrupole, l=0", "efcomp, dkn={0, 0.01};", "madx-ignores"),
        ("dipedge, l=0.1, h=0.1, e1=0.1", "", "madx-ignores"),
        ("crabcavity, volt=0.1, freq=500", "", "crab-cavity"),
    ],
)  # fmt: skip
def test_an_element_on_which_radint_and_twiss_part_is_named(definition, commands, code):
    assert notice(with_element(definition, commands, method="integrals"), code).startswith("odd:")


@pytest.mark.parametrize("error", ["dtheta=0.03", "dphi=-0.02, dx=1e-3", "dtheta=3e-4"])
@pytest.mark.parametrize("definition", ["solenoid, l=0.5, ks=0", "collimator, l=0.5"])
def test_turning_an_element_without_field_changes_nothing(definition, error):
    straight = with_element(definition)
    turned = with_element(definition, f"ealign, {error};")
    for name in ("tune_a", "tune_b", "emittance_a", "momentum_compaction"):
        assert getattr(turned, name) == close(getattr(straight, name), 1e-9), name


def test_a_yawed_solenoid_has_the_tunes_of_twiss_exact():
    ring = "sol: solenoid, l=0.5, ks=0.3; ring: line=(3*cell, sol, 5*cell);"
    yaw = "select, flag=error, class=solenoid; ealign, dtheta=0.03; sf->k2 = 0; sd->k2 = 0;"
    with mad.session(mad.RING, ring, mad.BEAM, mad.USE, yaw) as session:
        found, summary = radint.equilibrium(session), session.twiss(exact=True).summary
        # TWISS keeps its frames linear, and makes its drifts exact on an orbit of 1 cm.
        assert [found.tune_a, found.tune_b] == close([summary.q1, summary.q2], abs=1e-4)


def test_a_powered_cavity_keeps_the_path_length_however_freq_is_rounded():
    kicked = "ch->kick = 3e-4; sf->k2 = 0; sd->k2 = 0;"
    with mad.session(mad.RING, mad.BEAM, kicked, mad.USE) as session:
        found, held = radint.equilibrium(session), radint.equilibrium(session, delta=0)
        assert found.delta == close(session.twiss().pt.mean(), 2e-3)
        assert abs(found.delta) > 1e-4
        assert found.integrals.path.excess == close(0, abs=1e-12)
        session.input("rf->harmon = 0; rf->freq = 55.5;")
        assert radint.equilibrium(session).delta == close(found.delta)
        session.input(mad.NO_RF)
        assert radint.equilibrium(session).emittance_a == close(held.emittance_a)


def test_the_harmonic_number_of_a_repeated_cell_is_explained():
    with mad.session(mad.RING, "part: line=(rf, cell);", mad.BEAM, "use, period=part;") as session:
        assert "harmonic number is 64" in notice(
            radint.equilibrium(session, periodicity=8), "cell-harmonic"
        )
        assert "cell-harmonic" not in codes(radint.equilibrium(session))
