"""Tracy's files, against pyAT's loader and against rings built by hand."""

import contextlib
import math

import at
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import radint
from radint import elements as el
from support.checks import assert_same_ring, close, codes, notice

PARTS = """{ A ring; with a comment }
define lattice;
Energy = 1.5; dP = 1.0d-8; Meth = 4; half = 11.25/2;
d: drift, l=0.45;
qf: quadrupole, l=0.3, k=2.2, n=10, method=Meth;
qd: quadrupole, l=0.3, k=-1.9;
sx: sextupole, l=0.1, k=3;
b: bending, l=1.2, t=2*half, t1=half, t2=2, k=-0.01, gap=0.04;
ch: corrector, horizontal, method=Meth;
bpm: Beam Position Monitor;
rf: cavity, frequency=499.0d6, voltage=3d5, harnum=130;
arc: d, b, d;
fodo: qf, sx, arc, qd, ch, bpm, inv(arc);
"""
RING = PARTS + "cell: 16*fodo, rf, symmetry=1;\nend;\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tracy") / "ring.lat"

    def read(text, **options):
        path.write_bytes(text.encode(errors="replace"))
        return radint.read_lattice(path, **options)

    read.path = path
    return read


def test_the_ring_that_pyat_loads(read):
    found = radint.equilibrium(read(RING))
    ring = at.load_lattice(read.path, harmonic_number=130).disable_6d(copy=True)
    assert_same_ring(found, radint.equilibrium(ring))
    assert found.bunch_length == close(radint.equilibrium(ring).bunch_length)
    assert found.notices == ()


def test_symmetry_repeats_a_cell_that_is_a_part_of_the_ring(read):
    whole = radint.equilibrium(read(RING))
    part = read(PARTS + "n = 2; cell: n*(fodo), symmetry=8; end;")
    assert_same_ring(radint.equilibrium(part), whole)
    assert "SYMMETRY=16 is left out" in notice(read(RING.replace("try=1", "try=16")), "left-out")


def test_the_dialect_of_thor_scsi(read):
    text = PARTS.replace("define", "# define") + "ring: LINE = (16*fodo);\nUSE: ring;"
    assert_same_ring(radint.equilibrium(read(text)), radint.equilibrium(read(RING)))


def test_what_pyats_loader_drops_is_modelled(read):
    extra = """pi4 = arctan(1.0); brho = 1.5e9/2.99792458e8;
        sk: quadrupole, l=0.1, k=0.1, roll=45*pi4/arctan(1);
        thin: multipole, hom=(1, 1e-4, 2e-4, 3, sqrt(4), -d.l);
        sol: solenoid, l=0.05, BoBrho=0.5;
        w: wiggler, l=0.1, lambda=0.02, BoBrhoV=1.2/brho;
        cell: 16*fodo, sk, thin, sol, w, symmetry=1; end;"""
    found = read(PARTS + extra)
    rows = [
        el.quadrupole("sk", 0.1, 0.1, tilt=math.pi / 4),
        el.multipole("thin", [1e-4, 0, 4], [2e-4, 0, -0.9]),
        el.solenoid("sol", 0.05, 0.5),
        el.wiggler("w", 0.1, 0.02, 1.2),
    ]
    expected = found[:-4].joined([el.build(rows, 1.5e9)])
    # The file's rigidity leaves out the mass of the electron.
    assert_same_ring(radint.equilibrium(found), radint.equilibrium(expected), 1e-6)
    assert found.notices == ()


def test_what_is_left_out_is_named(read):
    extra = 'id: insertion, l=2, file1="k.dat"; q: quadrupole, l=1, k=1, ff1=1; cell: id, q; end;'
    assert [str(said) for said in read(PARTS + extra).notices] == [
        "ID: radint has no model of INSERTION and takes it as a drift",
        "Q: radint leaves out FF1 of this QUADRUPOLE",
    ]


@pytest.mark.parametrize("name", ["bpm", "Marker", "map", "corrector"])
def test_a_line_may_have_the_name_of_a_type(read, name):
    lines = f"{name}: d, qf; one: {name}; more: {name}, sx; cell: one, more; end;"
    assert list(read(PARTS.replace("bpm", "mon") + lines).name) == ["D", "QF", "D", "QF", "SX"]


def test_a_parameter_without_a_value_is_named(read):
    found = read(RING.replace("k=3", "k=3, skew, tilt="))
    assert notice(found, "left-out") == "SX: radint leaves out SKEW, TILT of this SEXTUPOLE"


def test_a_cavity_without_a_frequency_runs_at_its_harmonic(read):
    text = PARTS.replace("frequency=499.0d6,", "") + "cell: 8*fodo, rf, symmetry=2; end;"
    found = read(text)
    assert found.rf_frequency[-1] == close(130 * 299792458 / (16 * 4.9), 1e-6)  # beta is not 1
    assert "RF: it has no FREQUENCY" in notice(found, "harmonic")
    assert "VOLTAGE is left out" in notice(read(text.replace("harnum=130", "")), "left-out")


def test_the_energy_is_the_files_or_the_users(read):
    assert read(RING, energy="2 GeV").energy == 2e9
    with pytest.raises(radint.InputError, match="states no energy"):
        read(RING.replace("Energy = 1.5;", ""))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("l=0.45", "l=gap", r"line 4 \(d: drift, l=gap\): .*GAP is not defined"),
        ("11.25/2", "1/0", r"line 3 \(half = 1/0\): it has no finite value"),
        ("11.25/2", "__import__('os')", "line 3 .*__IMPORT__ is not defined"),
        ("k=-1.9;", "k=-1.9", "line 6 .*a semicolon is missing"),
        ("qf, sx", "qf, sy", "line 13 .*SY is not defined"),
        ("k=3", "hom=(3, 1)", "line 7 .*HOM takes groups of 3"),
        ("l=1.2", "l=0", "line 8 .*a bend needs a length"),
        ("qd: ", "// the other one\nqd: ", r"line 6 \(// the other one\).*no comment of Tracy"),
        ("k=2.2,", "\nk=2.2, ! strong; very\n", r"line 6 \(k=2.2, ! strong\).*no comment"),
        ("Energy", "the beam\nEnergy", r"line 3 \(the beam\): a name is one word"),
        ("qd: ", "include: 'more.lat';\nqd: ", "line 6 .*follows no include"),
        ("l=0.45", "l", "line 4 .*L=. cannot be read: its value is missing"),
        ("arc: d,", "arc: marker, d,", "line 12 .*D is no parameter, and MARKER starts no line"),
        ("fodo: ", "d: drift, l=1; fodo: ", "D is defined anew"),
    ],
)
def test_a_fault_is_named_with_its_statement(read, old, new, message):
    with pytest.raises(radint.InputError, match=message):
        read(RING.replace(old, new))


def test_a_cut_file_is_refused(read):
    for end in range(PARTS.index("Energy"), RING.index(";\nend"), 3):
        with pytest.raises(radint.InputError):
            read(RING[:end])


@settings(derandomize=True, database=None, deadline=None, max_examples=150)
@given(st.integers(45, len(RING)), st.integers(0, 6), st.text("{};:,=()*-^09e.# \nd", max_size=4))
def test_a_garbled_file_gives_a_lattice_or_a_message(read, start, count, patch):
    with contextlib.suppress(radint.InputError):
        found = read(RING[:start] + patch + RING[start + count :])
        assert set(codes(found)) <= {"left-out", "chosen-line"}
