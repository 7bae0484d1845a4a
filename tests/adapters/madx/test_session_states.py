"""Sessions in the states that people leave them in, with fork and without."""

import os
import sys
import threading
import venv
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from subprocess import run

import cpymad
import numpy as np
import pytest
from cpymad.madx import Madx

import radint
from radint.adapters.madx.sessions.process import new_process
from radint.adapters.sources import read_source
from radint.engine.optics.transport import line_map
from support import madx as mad
from support.checks import assert_same_ring, close, codes

PLACED = """
arc: sequence, l=6, refer=entry; b, at=0.5; b, at=2.5;
qf, at=4.5, dx=1e-4, dy=-2e-4, dphi=1e-4, dtheta=-2e-4, dpsi=0.01; qd, at=5.2; endsequence;
"""
#: All that a new MAD-X has to be told, in place of a fork.
INTRICATE = """
option, -thin_foc; const scale = 2; half := kf / scale; long = 0.2; unused := never_set;
outside: quadrupole, l=1, k1:=half / 100; twiss, table=first;
linked: quadrupole, l:=long, k1:=outside->k1 * beam->energy / 1.5, dy:=1e-4 * kf;
tabled: multipole, knl:={0, 1e-3 * table(first, qf, betx)}, ksl={0, 0.01, 2};
up: rbend, l=0.2, angle=0.01, k1=0.1, tilt=0.4, e1=0.1, kill_exi_fringe;
thin: multipole, knl={0.005, 0.01}, lrad=0.1;
given: matrix, l=0.1, rm12=0.1, rm34=0.1, rm21=-0.02, rm22=0.998, tm111=0.5;
shift: translation, dx=1e-5;
part: sequence, l=2; linked, at=0.2; tabled, at=0.4; up, at=0.8, dpsi=1e-3; thin, at=1;
given, at=1.3; shift, at=1.5; marker, at=1.6; endsequence;
whole: sequence, l=45.2, refer=entry; ring, at=0; part, at=43.2; endsequence;
use, sequence=whole;
"""


def assert_same_passage(madx, found):
    """The map of a lattice is that of the session's TWISS, whose maps end at second order."""
    theirs = madx.twiss(betx=1, bety=1, rmatrix=True)
    orbit, matrix = line_map(found, np.zeros(4))
    assert orbit == close([theirs[column][-1] for column in ("x", "px", "y", "py")], abs=1e-8)
    expected = np.array([[theirs[f"re{i}{j}"][-1] for j in "12346"] for i in "1234"])
    assert matrix[:4] == close(expected, abs=1e-4)
    assert found.length.sum() == close(theirs.l.sum())
    assert found.energy == close(1e9 * theirs.summary.energy)


@pytest.fixture(scope="module")
def madx():
    with mad.session(mad.RING, mad.NO_RF, PLACED, "moved: qf, dx=1e-3;") as running:
        yield running


@pytest.mark.parametrize(
    "commands",
    [
        "use, sequence=ring; beam, sequence=ring, energy=3;",
        "use, sequence=cell; beam, energy=2;",
        "use, sequence=cell; beam, bv=-1;",
        "use, sequence=ring, range=#s/skew;",
        "use, sequence=ring, range=qd[2]/b[7];",
        "use, sequence=ring, range=qf[7]/qd[2];",
        "use, sequence=arc;",
        "use, sequence=arc, range=b[2]/#e;",
        "bare: line=(moved, d1); use, sequence=bare;",
        "use, sequence=cell; use, sequence=arc; set, sequence=cell;",
    ],
)
def test_the_beam_range_and_placement_are_those_of_twiss(with_and_without_fork, madx, commands):
    madx.input(f"{mad.BEAM} beam, bv=1; {commands}")
    assert_same_passage(madx, radint.read_lattice(madx, curvature_terms=True))


@pytest.mark.parametrize("bv", [1, -1])
def test_a_rebuilt_session_has_the_same_twiss_and_knobs(without_fork, bv):
    part = "use, sequence=whole, range=qd[2]/up;" if bv < 0 else ""
    correct = "twiss; correct, plane=y, mode=svd;" if bv > 0 else ""
    parts = (mad.RING, mad.NO_RF, mad.BEAM, mad.USE, INTRICATE, f"beam, bv={bv}; {part}")
    twiss = "twiss, betx=1, bety=1, x=1e-4, rmatrix;"
    with (
        mad.session(*parts, mad.ERRORS, correct, "long = 0.21;") as madx,
        read_source(madx).origin.open() as process,
    ):
        assert "never_set" not in madx.globals
        for change in ("", "kf = 1.75; ksq = 0.01;"):
            madx.input(change + twiss)
            process.run(change + twiss, "TWISS")
            for column in ("s", "x", "y", "betx", "dy", "re13", "re34"):
                theirs = process.lib.get_table_column("twiss", column)
                assert theirs == close(madx.table.twiss[column], 1e-9, 1e-12), column


def test_a_scan_sets_the_variable_as_the_user_would(without_fork, madx):
    madx.input(f"{mad.BEAM} {mad.USE} ksq = 0.02;")
    scanned = radint.scan(madx, "kf", [1.7, 1.8]).table
    for strength, found in zip([1.7, 1.8], scanned.emittance_b, strict=True):
        madx.globals.kf = strength
        assert found == close(radint.equilibrium(madx).emittance_b)


def test_a_sequence_that_is_used_but_not_active_keeps_its_errors(with_and_without_fork):
    with mad.session(mad.RING, mad.BEAM, mad.USE, mad.ERRORS) as madx:
        expected = radint.equilibrium(madx)
        madx.input("use, sequence=cell;")
        assert_same_ring(radint.equilibrium(madx, sequence="ring"), expected)
        assert madx.sequence().name == "cell"
        if not with_and_without_fork:
            madx.input("beam, sequence=cell, energy=3; other: line=(ring);")
            with pytest.raises(radint.InputError, match="run: set, sequence=ring;"):
                radint.equilibrium(madx, sequence="ring")
            with pytest.raises(radint.InputError, match="USE it first"):
                radint.equilibrium(madx, sequence="other")


@pytest.mark.parametrize(
    "edit", ["install, element=skew, at=2.2;", "remove, element=qd;", "flatten; reflect;"]
)
def test_seqedit_without_use(with_and_without_fork, madx, edit):
    name = f"copy{len(madx.sequence)}"
    madx.input(f"{name}: sequence, l=4; b, at=1; qd, at=3; endsequence; ksq = 0.02; {mad.BEAM}")
    madx.input(f"use, sequence={name}; seqedit, sequence={name}; {edit} endedit;")
    if not with_and_without_fork:
        with pytest.raises(radint.InputError, match="after SEQEDIT, USE it again"):
            radint.read_lattice(madx)
        return
    found = radint.read_lattice(madx)
    assert "used-again" in codes(found)
    madx.use(sequence=name)
    assert_same_passage(madx, found)


def test_a_session_prints_nothing_and_its_folder_stays_empty(with_and_without_fork, tmp_path):
    (folder := tmp_path / "session").mkdir()
    with (tmp_path / "log").open("wb") as log, Madx(stdout=log, cwd=folder) as madx:
        madx.input(f"{mad.RING}{mad.BEAM}{mad.USE} print, text=before;")
        radint.to_madx(radint.equilibrium(madx), madx)
        radint.scan(madx, "kf", [1.7])
        madx.input("print, text=after;")
    assert "before\nafter\n" in (tmp_path / "log").read_text()
    assert list(folder.iterdir()) == []


def test_threads_share_a_session_and_its_tables(with_and_without_fork, madx):
    madx.input(f"{mad.BEAM} {mad.USE} twiss;")
    expected, stdout, table = radint.equilibrium(madx), sys.stdout, madx.table.twiss
    with ThreadPoolExecutor(4) as pool:
        for found in pool.map(radint.equilibrium, [madx, table, madx, madx] * 2):
            assert_same_ring(found, expected, 1e-7)  # a header has ten digits of the mass
    assert sys.stdout is stdout


def test_madx_outlives_the_thread_that_asked_for_it():
    opened, started = new_process(), []
    thread = threading.Thread(target=lambda: started.append(opened.__enter__()))
    thread.start()
    thread.join()
    try:
        started[0].run("n = 0; while (n < 20000) { n = n + 1; };", "counting")
        assert started[0].lib.eval("n") == 20000
    finally:
        opened.__exit__(None, None, None)


def test_madx_needs_no_importable_radint(tmp_path):
    """A bare Python, which finds cpymad through PYTHONPATH and radint only at run time."""
    venv.create(tmp_path / "bare", symlinks=True)
    (tmp_path / "others").mkdir()
    for package in Path(cpymad.__file__).parents[1].iterdir():
        if "radint" not in package.name:
            (tmp_path / "others" / package.name).symlink_to(package)
    (tmp_path / "own" / "radint").mkdir(parents=True)
    parts = [Path(module.__file__).parent for module in (radint.engine, radint.adapters)]
    for part in {*Path(radint.__file__).parent.iterdir(), *parts}:
        (tmp_path / "own" / "radint" / part.name).symlink_to(part)
    path = mad.write(tmp_path / "ring.madx", mad.RING, mad.BEAM, mad.USE)
    program = (
        f"import sys; sys.path.append({str(tmp_path / 'own')!r}); import radint, cpymad.madx\n"
        f"madx = cpymad.madx.Madx(stdout=False); madx.call(path := {str(path)!r})\n"
        "print(radint.equilibrium(madx).tune_a, radint.equilibrium(path).tune_a)\n"
        "print(madx.twiss().summary.q1)"
    )
    settings = os.environ | {"PYTHONPATH": str(tmp_path / "others")}
    ran = run([tmp_path / "bare/bin/python", "-c", program], env=settings, capture_output=True)
    assert ran.returncode == 0, ran.stderr
    *ours, theirs = map(float, ran.stdout.split())
    assert ours == close([theirs, theirs], 1e-6)


def test_an_element_defined_anew_after_use_asks_for_a_second_use(with_and_without_fork):
    with mad.session(mad.RING, mad.BEAM, mad.USE, "qf: quadrupole, l=0.3, k1=1.7;") as madx:
        with pytest.raises(radint.FrameworkError, match=r"defined anew since USE.*second USE"):
            radint.read_lattice(madx)
        assert bool(madx) == with_and_without_fork
