"""Lattices rebuilt from TFS twiss tables."""

import pytest
import tfs

import radint
from radint.adapters.madx.tables.twiss_table import SELECT_LINE
from support import madx as mad
from support.checks import assert_same_ring, close, codes, notice

#: One of each element that a table can hold.
VARIED = """
b->e1 = 0.03; b->hgap = 0.02; b->fint = 0.5; b->fintx = 0.3; b->k2 = 0.2;
ksq = 0.02; ch->kick = 2e-5; cv->kick = 1e-5; qd->tilt = 1e-3; sf->k2s = 0.1;
up: rbend, l=0.2, angle=0.01, k1=0.1, tilt=0.4;
thin: multipole, knl={0.005, 0.01}, lrad=0.1;
edge: dipedge, h=0.05, e1=0.1;
sol: solenoid, l=0.2, ks=0.2;
roll: srotation, angle=0.02;
oct: octupole, l=0.05, k3=100;
steer: kicker, l=0.05, hkick=1e-5, vkick=2e-5;
varied: line=(ring, up, edge, thin, sol, roll, oct, steer);
use, sequence=varied;
"""
#: MAD-X writes ten digits.
DIGITS = 1e-6


def twiss(madx, path, options=""):
    assert madx.input(f'twiss, file="{path}" {options};')
    return path


@pytest.fixture
def madx():
    with mad.session(mad.RING, mad.BEAM, mad.USE, mad.NO_RF, SELECT_LINE) as running:
        yield running


@pytest.fixture(scope="module")
def lasting_madx():
    with mad.session(mad.RING, mad.BEAM, mad.USE, mad.NO_RF) as running:
        yield running


@pytest.mark.parametrize("options", ["", ", centre", ", deltap=0.002"])
@pytest.mark.parametrize("bv", [1, -1])
def test_a_table_gives_what_its_session_gives(madx, tmp_path, options, bv):
    reverse = "kf = -kf; kd = -kd; b->k1 = 0.05;" if bv < 0 else ""
    madx.input(f"beam, bv={bv};{reverse}{VARIED}")
    found = radint.equilibrium(twiss(madx, tmp_path / "t.tfs", options))
    assert found.delta == 0.002 * ("deltap" in options)
    assert_same_ring(found, radint.equilibrium(madx, delta=found.delta), DIGITS)
    assert not {"missing-rows", "missing-columns", "table-unchecked"} & set(codes(found))


def test_dataframes_and_cpymad_tables(madx, tmp_path):
    madx.input(VARIED)
    expected, path = radint.equilibrium(madx), twiss(madx, tmp_path / "t.tfs")
    for source in (tfs.read(path), tfs.read(path, index="NAME"), madx.table.twiss):
        assert_same_ring(radint.equilibrium(source), expected, DIGITS)
    assert_same_ring(radint.equilibrium(madx.table.twiss.dframe(), "1.5GeV"), expected, DIGITS)


def test_columns_in_any_case_and_order(madx, tmp_path):
    frame = tfs.read(twiss(madx, tmp_path / "t.tfs"))
    tfs.write(tmp_path / "T", frame[frame.columns[::-1]].rename(columns=str.title))
    assert_same_ring(radint.equilibrium(tmp_path / "T"), radint.equilibrium(madx), DIGITS)


def test_errors_come_from_the_esave_table(madx, tmp_path):
    madx.input(f'{mad.ERRORS} select, flag=error, full; esave, file="{tmp_path}/e.tfs";')
    expected, path = radint.equilibrium(madx), twiss(madx, tmp_path / "t.tfs")
    assert_same_ring(radint.equilibrium([path, tmp_path / "e.tfs"]), expected, DIGITS)
    assert_same_ring(
        radint.equilibrium(path, errors=tfs.read(tmp_path / "e.tfs")), expected, DIGITS
    )
    with pytest.raises(radint.InputError, match=r"orbit X is off.*ESAVE"):
        radint.equilibrium(path)


def test_kicks_of_correct_are_never_lost_silently(madx, tmp_path):
    madx.input(f'{mad.ERRORS} select, flag=error, full; esave, file="{tmp_path}/e.tfs";')
    madx.input("twiss; correct, plane=y, mode=svd;")
    files = [twiss(madx, tmp_path / "t.tfs"), tmp_path / "e.tfs"]
    with pytest.raises(radint.InputError, match=r"orbit Y is off.*CORRECT"):
        radint.equilibrium(files)


def test_missing_columns_are_named_with_the_select_line(madx, tmp_path):
    madx.input("b->e1 = 0.05;")
    frame = tfs.read(twiss(madx, tmp_path / "t.tfs"))
    for dropped, message in (("K1L", "columns K1L are missing"), ("E1", "tunes are .* E1 are")):
        with pytest.raises(radint.InputError, match=message) as caught:
            radint.equilibrium(frame.drop(columns=dropped))
        assert str(caught.value).endswith(SELECT_LINE)
    harmless = radint.equilibrium(frame.drop(columns="K2SL"))
    assert "K2SL" in notice(harmless, "missing-columns")


def test_missing_rows(madx, tmp_path):
    frame = tfs.read(twiss(madx, tmp_path / "t.tfs"))
    found = radint.equilibrium(frame[frame.KEYWORD != "DRIFT"])
    assert_same_ring(found, radint.equilibrium(madx), DIGITS)
    assert "12.8 m are taken as drifts" in notice(found, "missing-rows")
    with pytest.raises(radint.InputError, match="rows are missing after"):
        radint.equilibrium(frame[frame.NAME != "QD"])


def test_a_cut_off_table(madx, tmp_path):
    text = twiss(madx, tmp_path / "t.tfs").read_text()
    for end in (len(text) // 2, text.rindex("\n", 0, len(text) // 2) + 1):
        with pytest.raises(radint.InputError, match=r"cut off|rows are missing"):
            radint.equilibrium(mad.write(tmp_path / "cut.tfs", text[:end]))


def test_forward_from_the_first_row(madx, tmp_path):
    madx.input("ksq = 0.05; kf = 3.5;")  # no periodic solution
    start = {"betx": 4, "bety": 7, "alfx": -1, "dx": 0.3, "dpy": 0.01, "r11": 0.1, "r21": -0.02}
    path = twiss(madx, tmp_path / "t.tfs", "".join(f", {k}={v}" for k, v in start.items()))
    found, expected = radint.forward(path), radint.forward(madx, start)
    assert [found.i5a, found.i5b] == close([expected.i5a, expected.i5b], DIGITS)
    theirs, optics = madx.table.twiss, found.optics()
    for ours, column in (("beta_a", "betx"), ("alpha_b", "alfy"), ("dy", "dy")):
        assert optics[ours][10] == close(theirs[column][9], DIGITS)


@pytest.mark.parametrize("kind", ["cpymad", "DataFrame", "path"])
def test_a_table_gives_the_initial_values_of_another_source(madx, tmp_path, kind):
    path = twiss(madx, tmp_path / "t.tfs", ", betx=4, bety=7, alfx=-1, dx=0.3")
    table = {"cpymad": madx.table.twiss, "DataFrame": tfs.read(path), "path": path}[kind]
    optics = radint.forward(madx, table).optics()
    for ours, column in (("beta_a", "betx"), ("beta_b", "bety"), ("dx", "dx")):
        assert optics[ours][10] == close(madx.table.twiss[column][9], DIGITS)
    assert "first-row" in codes(radint.forward(madx, table, start=3))


def test_coupling_that_the_table_cannot_explain(madx, tmp_path):
    # A skew gradient where there is no dispersion changes neither the orbit nor the dispersion.
    madx.input("ksq = 0.002;")
    frame = tfs.read(twiss(madx, tmp_path / "t.tfs")).drop(columns="DY").assign(K1SL=0.0)
    with pytest.raises(radint.InputError, match="coupling R11 is off"):
        radint.equilibrium(frame)


def test_a_table_with_radiation_is_checked_too(madx, tmp_path):
    expected = radint.equilibrium(madx)
    madx.input("rf->volt = 0.3; rf->lag = 0.436; beam, radiate;")
    assert_same_ring(radint.equilibrium(twiss(madx, tmp_path / "t.tfs")), expected, DIGITS)
    madx.input(mad.ERRORS)
    with pytest.raises(radint.InputError, match="orbit Y is off"):
        radint.equilibrium(twiss(madx, tmp_path / "t.tfs"))


def test_a_short_number_format_does_not_round_the_electrons_mass(madx, tmp_path):
    madx.input('set, format="10.5f";')
    found = radint.equilibrium(twiss(madx, tmp_path / "t.tfs"))
    assert found.emittance_a == close(radint.equilibrium(madx).emittance_a, 1e-4)  # five decimals


@pytest.mark.parametrize("slices", [1, 3])
def test_thick_slices_of_makethin(madx, tmp_path, slices):
    madx.input(f"b->e1 = 0.05; select, flag=makethin, class=sbend, thick=true, slice={slices};")
    madx.input("select, flag=makethin, class=quadrupole, thick=true; makethin, sequence=ring;")
    madx.input(mad.USE)
    found = radint.equilibrium(twiss(madx, tmp_path / "t.tfs"))
    assert_same_ring(found, radint.equilibrium(madx), DIGITS)


FEW = ["NAME", "KEYWORD", "S", "L", "ANGLE", "K1L"]


@pytest.mark.parametrize(
    ("change", "kept", "message"),
    [
        ("ksq = 0.003;", "DYMAX", "vertical dispersion has a DYMAX of 0 m"),
        ("ksq = 0.003;", "DYRMS", "vertical dispersion has a DYRMS of 0 m"),
        ("ksq = 0.003;", "DQMIN", "coupling has a DQMIN of 0,"),
        ("ksq = 0.003;", "DPY", "slope of the dispersion DPY is off"),
        ("ksq = 0.003;", "R12", "coupling R12 is off"),
        ("ksq = 0.003;", "RE13 RE11", "matrix element RE13 is off"),
        ("cv->kick = 1e-6;", "YCOMAX", "vertical orbit has a YCOMAX of 0 m"),
        ("cv->kick = 1e-6;", "PY", "slope of the orbit PY is off"),
        ("ch->kick = 1e-6;", "XCORMS", "horizontal orbit has a XCORMS of 0 m"),
        ("b->e1 = 0.1;", "BETYMAX", "vertical beta has a BETYMAX"),
        ("b->e1 = 0.1;", "DXMAX", "horizontal dispersion has a DXMAX"),
        ("b->e1 = 0.1;", "ALFA", "momentum compaction ALFA is"),
        ("b->e1 = 0.1;", "ALFY", "optics function ALFY is off"),
        ("b->e1 = 0.1;", "MUY", "phase MUY is off"),
    ],
)
def test_any_one_figure_shows_what_the_columns_lack(lasting_madx, change, kept, message):
    lasting_madx.input(f"ksq = 0; ch->kick = 0; cv->kick = 0; b->e1 = 0; {change}")
    table = lasting_madx.twiss(rmatrix=True)
    header = {key.upper(): value for key, value in table.summary.items()}
    frame = table.dframe().rename(columns=str.upper)
    few = frame[[name for name in (*FEW, *kept.split()) if name in frame]]
    few.attrs = {key: header[key] for key in ("ENERGY", *kept.split()) if key in header}
    frame.attrs = header
    assert not [code for code in codes(radint.read_lattice(frame)) if code.startswith("table")]
    with pytest.raises(radint.InputError, match=message):
        radint.read_lattice(few)


@pytest.mark.parametrize("options", ["ripken, chrom", "rmatrix, centre", "deltap=0.003"])
def test_a_true_table_passes_whatever_it_holds(lasting_madx, options):
    lasting_madx.input(f"ksq = 0.02; b->e1 = 0.2; ch->kick = 0; cv->kick = 1e-5; twiss, {options};")
    lattice = radint.read_lattice(lasting_madx.table.twiss)
    assert not [code for code in codes(lattice) if code.startswith(("table", "missing"))]


def test_missing_sextupoles_show_in_the_chromaticity(madx, tmp_path):
    madx.input("sf->k2 = 10;")
    frame = tfs.read(twiss(madx, tmp_path / "t.tfs")).assign(K2L=0.0)
    theirs = f"DQ1 and DQ2 {frame.headers['DQ1']:.3g} and {frame.headers['DQ2']:.3g}"
    assert theirs in notice(radint.equilibrium(frame), "table-chromaticity")


@pytest.mark.parametrize("rows", ["", ", centre"])
def test_an_open_twiss_is_refused_as_a_ring(lasting_madx, tmp_path, rows):
    path = twiss(lasting_madx, tmp_path / "open.tfs", f", betx=7, bety=2{rows}")
    with pytest.raises(radint.InputError, match=r"not periodic \(BETX starts at 7 .*forward"):
        radint.read_lattice(path)
