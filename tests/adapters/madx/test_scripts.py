"""Script and sequence files, run by MAD-X itself."""

from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

import radint
from support import madx as mad
from support import rings
from support.checks import assert_same_ring, close, codes, notice

#: MAD-X has the electron mass of an earlier CODATA release.
MASSES = 1e-7
SEQUENCE = "{}: sequence, l=2; b, at=1; endsequence;\n"


@pytest.fixture(scope="module")
def expected():
    return radint.equilibrium(rings.pyat_ring())


@pytest.fixture(autouse=True)
def no_madx_is_left_behind():
    before = set(psutil.Process().children(recursive=True))
    yield
    assert set(psutil.Process().children(recursive=True)) <= before


@pytest.mark.parametrize(
    "ending",
    [
        "",
        mad.BEAM,
        mad.USE,
        mad.BEAM + mad.USE + "twiss; STOP;",
        "exit; kf = 0;",
        "return;\nnotes that MAD-X never reads",
        "if (kf > 0) { stop; } else { kd = 0; } kf = 0;",
        "kf = 0; if (kf > 0) { stop; } kf = 1.8;",
        "leave: macro = { quit; }; exec, leave; kf = 0;",
        "/* kf = 0; stop; */ ! kf = 0;\n",
    ],
)
def test_with_or_without_beam_use_and_stop(ending, tmp_path, expected):
    path = mad.write(tmp_path / "ring.madx", mad.RING, ending)
    assert_same_ring(radint.equilibrium(path, "1.5GeV"), expected, MASSES)


def test_calls_are_relative_to_the_file(tmp_path, expected):
    mad.write(tmp_path / "Optics é" / "Parts" / "Ring.seq", mad.RING, "return; kf = 0;")
    mad.write(tmp_path / "Optics é" / "Parts" / "all.madx", 'call, file="Ring.seq";', mad.BEAM)
    main = mad.write(tmp_path / "Optics é" / "main", 'CALL, FILE="Parts/all.madx";')
    assert_same_ring(radint.equilibrium(main), expected, MASSES)


def test_several_files_run_in_order_and_keep_their_errors(tmp_path):
    parts = (mad.RING + mad.BEAM + mad.USE + "stop;", mad.ERRORS)
    files = [mad.write(tmp_path / f"part{n}.madx", part) for n, part in enumerate(parts)]
    with mad.session(mad.RING, mad.BEAM, mad.USE, mad.ERRORS) as madx:
        assert_same_ring(radint.equilibrium(files), radint.equilibrium(madx))


def test_a_script_writes_over_no_file(tmp_path, monkeypatch, expected):
    monkeypatch.chdir(tmp_path)
    kept = mad.write(tmp_path / "twiss.tfs", "the user's own")
    outputs = f'twiss, file=twiss.tfs; twiss, file="{kept}"; readtable, file="{kept}";'
    path = mad.write(tmp_path / "ring.madx", mad.RING, mad.BEAM, mad.USE, outputs)
    assert_same_ring(radint.equilibrium(path), expected, MASSES)
    assert kept.read_text() == "the user's own"
    assert sorted(tmp_path.iterdir()) == [path, kept]


def test_several_rings_are_listed(tmp_path):
    path = mad.write(tmp_path / "two.madx", mad.RING, SEQUENCE.format("booster"), mad.BEAM)
    with pytest.raises(radint.InputError, match="several sequences: booster, ring; choose with"):
        radint.equilibrium(path)
    with pytest.raises(radint.InputError, match=r"no sequence 'rong'; the rings are: .*booster"):
        radint.equilibrium(path, sequence="rong")
    assert radint.equilibrium(path, sequence="RING").circumference == close(43.2)


def test_the_energy_must_be_given_somewhere(tmp_path):
    with pytest.raises(radint.InputError, match="no energy is given"):
        radint.equilibrium(mad.write(tmp_path / "a.madx", mad.RING, "beam;", mad.USE))
    stated = mad.write(tmp_path / "b.madx", mad.RING, "beam, energy=1;")
    assert radint.equilibrium(stated).energy == 1e9
    assert radint.equilibrium(stated, "2GeV").energy == 2e9


def test_when_madx_dies_its_complaint_is_shown(tmp_path):
    path = mad.write(tmp_path / "ring.madx", "q: quadrupole, l=1, k9=1;")
    with pytest.raises(radint.FrameworkError, match=r"ring.madx: .*illegal keyword: k9"):
        radint.equilibrium(path, "1GeV")


def test_a_missing_called_file_is_named(tmp_path):
    path = mad.write(tmp_path / "ring.madx", mad.RING, 'call, file="strengths.str";')
    with pytest.raises(radint.RadintError, match=r"strengths\.str"):
        radint.equilibrium(path, "1.5GeV")


def test_a_statement_that_madx_skips_gets_a_notice(tmp_path):
    path = mad.write(tmp_path / "ring.madx", mad.RING, "sett, kf=2;")
    assert "MAD-X warns" in notice(radint.equilibrium(path, "1.5GeV"), "madx-warning")


def test_a_script_that_never_ends(tmp_path):
    path = mad.write(tmp_path / "loop.madx", "n = 0; while (n > -1) { n = n + 1; };")
    with pytest.raises(radint.FrameworkError, match="did not finish in 1 s"):
        radint.equilibrium(path, "1GeV", timeout=1)


def test_a_script_that_calls_itself_or_is_cut_off(tmp_path):
    with pytest.raises(radint.InputError, match="does it call itself"):
        radint.equilibrium(mad.write(tmp_path / "self.madx", 'call, file="self.madx";'), "1GeV")
    with pytest.raises(radint.InputError, match="cut off"):
        radint.equilibrium(mad.write(tmp_path / "cut.madx", mad.RING[:-12]), "1GeV")


@pytest.mark.parametrize("edit", ["flatten; cycle, start=ch[4];", "reflect;", "flatten;"])
@pytest.mark.parametrize("use", ["", mad.USE], ids=["stale", "used"])
def test_an_edited_sequence_is_the_same_ring(tmp_path, edit, use):
    before = (mad.RING, mad.BEAM, "ksq = 0.02;", mad.USE)
    edited = mad.write(
        tmp_path / "edited.madx", *before, f"seqedit, sequence=ring; {edit} endedit;", use
    )
    found = radint.equilibrium(edited)
    assert_same_ring(found, radint.equilibrium(mad.write(tmp_path / "plain.madx", *before)), 1e-7)
    assert ("used-again" in codes(found)) == (not use)


@pytest.mark.parametrize("beam", ["beam, sequence=other, energy=3;", "beam, energy=1.5; resbeam;"])
def test_the_energy_of_another_beam_is_not_this_ones(tmp_path, beam):
    path = mad.write(tmp_path / "ring.madx", mad.RING, SEQUENCE.format("other"), beam)
    with pytest.raises(radint.InputError, match="no energy is given"):
        radint.equilibrium(path, sequence="ring")


def test_a_macro_builds_the_name_of_a_file(tmp_path, expected):
    mad.write(tmp_path / "optics" / "set7.str", "kf = 1.8;")
    macro = 'kf = 0; load(nn): macro = { call, file="optics/setnn.str"; }; exec, load(7);'
    path = mad.write(tmp_path / "ring.madx", mad.RING, mad.BEAM, macro)
    assert_same_ring(radint.equilibrium(path), expected, MASSES)
    assert (tmp_path / "optics" / "set7.str").exists()


def test_a_variable_that_is_never_set_is_named(tmp_path):
    path = mad.write(tmp_path / "ring.madx", mad.RING.replace("{0, ksq}", "{0, kskw}"), mad.BEAM)
    assert notice(radint.equilibrium(path), "unset").startswith("kskw: used and never set")
    assert "changes nothing" in notice(radint.scan(path, "ksq", [0, 0.01]), "flat-scan")
    with pytest.raises(radint.InputError, match="no variable 'kfs'; did you mean kf"):
        radint.scan(path, "kfs", [0])


@pytest.mark.parametrize(
    "ending",
    [
        'twiss; tune = table(summ, q1); row = tabindex(twiss, name, 1, qf); emit; save, file="s";',
        "twiss; setvars, table=summ, row=1; height = ycomax; if (exist(flag) == 0) { n = 1; };",
        "zero(nn): macro = { kick_nn = 0; cv->kick := kick_nn; }; i = 3; exec, zero($i);"
        "exec, zero(b); total = kick_3 + kick_b;",
        "twiss, betx=1, bety=1, dy=dy0; value, never;"
        "beam, radiate; rf->lag = 0.44; twiss; select, flag=error, full; esave;",
        SEQUENCE.format("other") + "seqedit, sequence=other; flatten; endedit; set, sequence=ring;",
        "edit: macro = { seqedit, sequence=ring; flatten; endedit; };",
    ],
)
def test_an_ordinary_script_gets_no_notice_of_its_own(tmp_path, ending, expected):
    path = mad.write(tmp_path / "ring.madx", mad.RING, mad.BEAM, mad.USE, ending)
    assert codes(radint.equilibrium(path)) == codes(expected)


def test_an_unset_variable_whose_name_a_macro_builds(tmp_path):
    macro = "use_it(nn): macro = { cv->kick := kick_nn; }; i = 3; exec, use_it($i);"
    path = mad.write(tmp_path / "ring.madx", mad.RING, mad.BEAM, macro)
    assert notice(radint.equilibrium(path), "unset").startswith("kick_3: used and never set")


def test_an_edit_that_a_macro_makes_is_seen(tmp_path):
    edit = "edit: macro = { seqedit, sequence=ring; remove, element=skew; endedit; };"
    path = mad.write(tmp_path / "ring.madx", mad.RING, edit, mad.BEAM, mad.USE, "exec, edit;")
    assert "used-again" in codes(radint.equilibrium(path))


def test_threads_run_scripts_of_which_one_dies(with_and_without_fork, tmp_path, expected):
    good = mad.write(tmp_path / "good.madx", mad.RING, mad.BEAM)
    bad = mad.write(tmp_path / "bad.madx", "q: quadrupole, k9=1;")
    with ThreadPoolExecutor(3) as pool:
        first, failed, last = (pool.submit(radint.equilibrium, path) for path in (good, bad, good))
    assert "illegal keyword" in str(failed.exception())
    for found in (first, last):
        assert_same_ring(found.result(), expected, MASSES)


ANEW = "qf: quadrupole, l=0.3, k1=1.7; qd: quadrupole, l=0.3, k1=-1.35;"


def test_elements_defined_anew_after_use_count(tmp_path):
    late = mad.write(tmp_path / "late.madx", mad.RING, mad.BEAM, mad.USE, ANEW)
    early = mad.write(tmp_path / "early.madx", mad.RING, mad.BEAM, ANEW, mad.USE)
    found = radint.equilibrium(late)
    assert_same_ring(found, radint.equilibrium(early))
    assert notice(found, "used-again").startswith("qd, qf: defined anew")


def test_a_definition_that_changes_no_used_element_keeps_the_errors(tmp_path):
    mad.write(tmp_path / "anew.madx", ANEW)
    never = 'if (0 > 1) { call, file="anew.madx"; };'
    idle = (
        f"if (0 > 1) {{ {ANEW} }}; q3: quadrupole; s: sequence, l=1; qf: qf, at=0.5; endsequence;"
    )
    path = mad.write(tmp_path / "ring.madx", mad.RING, mad.BEAM, mad.USE, mad.ERRORS, never, idle)
    found = radint.read_lattice(path, sequence="ring")
    assert "used-again" not in codes(found)
    assert found.entry[:, 2, 6].any()


def test_a_cell_that_is_stable_only_through_feed_down(tmp_path):
    """On its axis it is unstable. The cavity holds an orbit 37 % below the design momentum."""
    cell = """
        beam, particle=electron, energy=8;
        d: drift, l=0.1; qf: quadrupole, l=0.1, k1=2.15; qd: quadrupole, l=0.1, k1=-5.05;
        s: sextupole, l=0.1, k2=-410; b: sbend, l=0.2, angle=0.06; h: hkicker, l=0.01, kick=0.02;
        rf: rfcavity, l=0.2, volt=100, freq=3000, lag=0;
        cell: line=(d, qf, 2*d, s, 2*d, rf, 4*d, qd, 4*d, b, 2*d, h, d); use, period=cell;
        """
    with mad.session(cell, cwd=tmp_path) as session:
        found = radint.equilibrium(session, method="integrals")
        session.input("ptc_create_universe; ptc_create_layout, model=2, method=6, nst=20, exact;")
        session.input("ptc_twiss, icase=6, closed_orbit; ptc_end;")
        ptc = session.table.ptc_twiss
        # PTC's drifts are exact, and the orbit's slope reaches 0.03.
        assert [found.delta, found.optics().x[0]] == close([ptc.pt[0], ptc.x[0]], 0.02)
        assert found.tune_b == close(ptc.mu2[-1], 0.01)
    assert "momentum offset of -0.3" in notice(found, "held-by-feed-down")
