"""The files that scripts read are never written over, and a run leaves none behind."""

import pytest

import radint
from support import madx as mad
from support.cli import cli

TABLE = '@ TYPE %04s "USER"\n* NAME K\n$ %s %le\n "A" 1\n'
READS = {
    "called": ('call, file="sub/kept.json";', "kf = 1.8;"),
    "table": ('readtable, file="sub/kept.json";', TABLE),
    "by a called script": ('call, file="sub/reads.madx";', TABLE),
    "after chdir": ('chdir, dir="sub"; readmytable, file=kept.json, table=t;', TABLE),
    "macro": ('m(xx): macro = { readtable, file="sub/xx.json"; }; exec, m(kept);', TABLE),
    "macro in a macro": (
        'm(xx): macro = { call, file="sub/xx.json"; }; o(yy): macro = { exec, m(yy); }; '
        "exec, o(kept);",
        "kf = 1.8;",
    ),
}


@pytest.fixture(scope="module")
def result():
    return radint.equilibrium(radint.rings.demo())


def script(folder, reads, content):
    mad.write(folder / "sub" / "reads.madx", 'readtable, file="kept.json";')
    kept = mad.write(folder / "sub" / "kept.json", content)
    return mad.write(folder / "ring.madx", mad.RING, mad.BEAM, reads), kept


@pytest.mark.parametrize("link", [None, "symlink_to", "hardlink_to"])
@pytest.mark.parametrize("how", READS)
def test_the_command_line_refuses_before_it_runs(tmp_path, how, link):
    path, kept = script(tmp_path, READS[how][0] + "while (1 > 0) { n = 1; };", READS[how][1])
    out = tmp_path / "link.json" if link else kept
    if link:
        getattr(out, link)(kept)
    for command in (["export", path, "--out", out], ["compare", path, "--html", out]):
        ran = cli(*command, "--timeout", 2)
        assert (ran.status, ran.err) == (
            2,
            f"radint: error: {out} is an input; write to another file\n",
        )
    assert kept.read_text() == READS[how][1]


def test_save_and_reports_spare_every_input_and_no_other_file(tmp_path, result):
    numbered = 'm(nn): macro = { readtable, file="seednn.tfs"; }; i = 7; exec, m($i);'
    path, kept = script(tmp_path, READS["table"][0] + numbered, TABLE)
    seed, other = (mad.write(tmp_path / name, TABLE) for name in ("seed7.tfs", "seeds.tfs"))
    found = radint.equilibrium(path)
    for target in (kept, seed):
        with pytest.raises(radint.InputError, match="is an input"):
            radint.save(found, target)
        assert target.read_text() == TABLE
    with pytest.raises(radint.InputError, match="is an input"):
        radint.write_report([], path)
    for _ in range(2):
        radint.save(result, other)
    assert "RADINT" in other.read_text()


def test_save_spares_a_twiss_table_and_its_errors(tmp_path, result):
    files = [tmp_path / "twiss.tfs", tmp_path / "errors.tfs"]
    written = 'twiss, file="{}"; select, flag=error, full; esave, file="{}";'.format(*files)
    with mad.session(mad.RING, mad.BEAM, mad.USE, mad.ERRORS, written):
        radint.equilibrium(files[0], errors=files[1])
    for target in files:
        with pytest.raises(radint.InputError, match="is an input"):
            radint.save(result, target)


def test_whatever_a_script_writes_no_file_is_left(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    writes = (
        f'{mad.ERRORS} twiss, file, sectormap; survey, file="../survey"; esave; emit;'
        f'chdir, dir="{tmp_path}"; write, table=summ, file=summ; assign, echo=log;'
        "m(nn): macro = { twiss, file=tnn.tfs; }; exec, m(1); save, sequence=ring, file=saved;"
        "select, flag=makethin, slice=4; makethin, sequence=ring;"
        "use, sequence=ring; track, dump; start, x=0; run; endtrack;"
    )
    path = mad.write(tmp_path / "ring.madx", mad.RING, mad.BEAM, mad.USE, writes)
    assert radint.equilibrium(path).circumference == pytest.approx(43.2)
    assert list(tmp_path.iterdir()) == [path]
