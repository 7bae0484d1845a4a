"""The command line: its output, and what it says to bad input."""

import json
import signal
import subprocess
import time

import at
import psutil
import pytest

import radint
from support import madx as mad
from support import rings
from support.checks import close
from support.cli import COMMAND, cli, python
from support.lattices import MACHINE_DATA, shared

CONTRACT = """energy circumference delta tune_a tune_b momentum_compaction i1 i2 i3 i4a i4b i5a i5b
emittance_a emittance_b j_a j_b j_e tau_a tau_b tau_e energy_loss energy_spread synchrotron_tune
bunch_length""".split()


def test_json_alone_is_on_standard_output_and_notices_on_standard_error():
    ran = subprocess.run(
        [*COMMAND, "summary", MACHINE_DATA / "err.mat", "--json"], capture_output=True, text=True
    )
    figures = json.loads(ran.stdout)
    assert figures.keys() >= set(CONTRACT)
    assert figures["emittance_b"] == close(0.43e-12, 0.01)
    assert 0 < len(ran.stderr.splitlines()) == ran.stderr.count("notice: ") < 5


def test_each_figure_is_a_plain_float_and_an_attribute():
    found = radint.equilibrium(radint.rings.demo())
    for name, value in found.to_dict().items():
        assert type(value) is float
        assert getattr(found, name) == value


def test_the_summary_of_sls2_has_the_papers_figures():
    ran = cli("summary", shared("sls2.madx"), "--energy", "2.7GeV")
    assert ran.status == 0
    assert ran.err.startswith("notice: k_ars02_uind_0500")  # the file leaves its undulators unset
    assert "157.79" in ran.out
    assert "1.828" in ran.out


def test_the_demo_needs_no_framework_and_a_missing_extra_gives_the_install_line():
    printed = python(
        "import sys; from radint.cli.main import run\n"
        "sys.modules.update(dict.fromkeys('at cpymad scipy pandas tfs matplotlib'.split()))\n"
        "sys.stderr = sys.stdout\n"
        f"print(run(['demo']), run(['summary', {str(MACHINE_DATA / 'hmba.mat')!r}]))"
    )
    assert "Emittance" in printed
    assert 'pip install ".[pyat]"' in printed
    assert printed.endswith("0 2\n")


def test_forward_along_a_range(tmp_path):
    path = mad.write(tmp_path / "line.madx", mad.RING, mad.BEAM, "in: beta0, betx=4, bety=5, dx=1;")
    by_name, by_value = (
        json.loads(cli("forward", path, "--initial", given, "--start=b", "--end=qd", "--json").out)
        for given in ("in", "betx=4, bety=5, dx=1")
    )
    assert by_name == close(by_value)
    assert [by_name["length"], by_name["i0"]] == close([2.1, rings.ANGLE])


def saved(ring, path):
    ring.save(path)
    return path


def changed(folder, name, **attributes):
    ring = rings.pyat_ring()
    ring[name][0].update(attributes)
    return saved(ring, folder / "ring.mat")


def written(folder, name, content):
    (folder / name).write_bytes(content)
    return folder / name


def half(name):
    content = (MACHINE_DATA / name).read_bytes()
    return content[: len(content) // 2]


BAD_FILES = {
    "nothing.mat: No such file": lambda folder: folder / "nothing.mat",
    "Is a directory": lambda folder: folder,
    "ring.madx: the file is empty": lambda folder: written(folder, "ring.madx", b" \n"),
    "ring.mat: pyAT cannot load": lambda folder: written(folder, "ring.mat", half("hmba.mat")),
    "ring.m: the list of elements": lambda folder: written(folder, "ring.m", half("esrf.m")),
    "ring.png: not a lattice": lambda folder: written(folder, "ring.png", b"\x89PNG\r\n\x1a\n\0\0"),
    "ring.txt: not a lattice": lambda folder: written(folder, "ring.txt", b"Dear colleague,\n"),
    "ring.json: pyAT cannot load": lambda folder: written(folder, "ring.json", b'{"a": 1}'),
    "ring.gz: damaged gzip": lambda folder: written(folder, "ring.gz", b"\x1f\x8b\x08 cut"),
    "qf: NaN": lambda folder: changed(folder, "qf", PolynomB=[0, float("nan")]),
    "qd: negative length": lambda folder: changed(folder, "qd", Length=-0.5),
    "raise the voltage": lambda folder: changed(folder, "rf", Voltage=1e3),
    "unstable": lambda folder: changed(folder, "qd", K=9.0),
    "no bends": lambda folder: saved(at.Lattice([at.Drift("d", 1)], energy=1e9), folder / "d.mat"),
    "MAD-X warns: illegal expression": lambda folder: mad.write(
        folder / "ring.madx", mad.RING, mad.BEAM, "kd = 0; kd = -1.3 ksq = 0;"
    ),
    "give it in GeV": lambda folder: mad.write(folder / "a.madx", mad.RING, "beam, energy=1.5e9;"),
    "line 2 holds the control": lambda folder: written(folder, "a.madx", b"a=1;\n\x1b[0mb=2;"),
    "ring.html: not a lattice": lambda folder: written(folder, "ring.html", b"<p>\na, b;</p>"),
    "ring.madx: no energy is given": lambda folder: mad.write(folder / "ring.madx", mad.RING),
}


def assert_refused(ran, message):
    assert (ran.status, ran.out) == (2, "")
    assert message in ran.err
    assert len(ran.err.splitlines()) <= 2


@pytest.mark.parametrize("message", BAD_FILES)
def test_bad_files(message, tmp_path):
    assert_refused(cli("summary", BAD_FILES[message](tmp_path)), message)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("summary --energy 2.7", "unit of a bare number is eV"),
        ("summary --energy fast", "cannot read the energy"),
        ("summary --delta nan", "delta is nan"),
        ("summary --periodicity 0", "periodicity is 0"),
        ("summary --colour", "unrecognized arguments"),
        ("export --out table.xls", "end the name with .csv"),
        ("export --out /no/such/folder/table.csv", "there is no folder"),
        ("scan --knob QX:k1 --values 1", "no element matches 'QX'"),
        ("errors --error QF1*", "write them as"),
        ("forward --initial betx=-1,bety=1", "must be positive"),
        ("rank --integral i9", "no integral 'i9'"),
        ("errors --error QF1*,dy=50 --seeds 1 --plot e.bmp", "end the name with .png"),
        ("summary --energy 2.7 GeV", "write it without the space"),
    ],
)
def test_bad_options(arguments, message):
    command, *options = arguments.split()
    assert_refused(cli(command, MACHINE_DATA / "hmba.mat", *options), message)


def test_an_input_is_never_an_output(tmp_path):
    path = saved(rings.pyat_ring(), tmp_path / "ring.json")
    assert_refused(cli("export", path, "--out", path), "is an input")


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_no_madx_outlives_the_command(ending, tmp_path):
    started = tmp_path / "started"
    path = mad.write(
        tmp_path / "loop.madx", f'system, "touch {started}"; while (1 > 0) {{ n = 1; }};'
    )
    with subprocess.Popen([*COMMAND, "summary", path], stderr=subprocess.PIPE) as running:
        while not started.exists() and running.poll() is None:
            time.sleep(0.05)
        children = psutil.Process(running.pid).children()
        running.send_signal(ending)
        assert running.communicate(timeout=30)[1] == b""
    assert children
    left = psutil.wait_procs(children, timeout=5 * (ending == signal.SIGKILL))[1]
    assert [child for child in left if child.status() != psutil.STATUS_ZOMBIE] == []


def test_a_study_without_one_good_seed_is_bad_input():
    ran = cli("errors", MACHINE_DATA / "hmba.mat", "--error", "QF1* dy=50", "--seeds=1")
    assert (ran.status, "every seed failed" in ran.err) == (2, True)


def test_the_files_are_written_when_the_reader_of_the_output_has_gone(tmp_path):
    table = tmp_path / "scan.csv"
    command = ["scan", MACHINE_DATA / "hmba.mat", "--knob", "energy", "--values", "3GeV", "6GeV"]
    command += ["--periodicity", "16", "--out", table]  # half a ring, which gets a notice
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen([*COMMAND, *command], **streams) as running:
        running.stdout.close()
    assert running.returncode == 0
    assert [float(row.split(",")[0]) for row in table.read_text().splitlines()[-2:]] == [3e9, 6e9]
