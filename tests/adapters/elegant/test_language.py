"""The language of elegant's files, and seeded tests with generated, cut and garbled ones."""

import contextlib
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import radint
from radint import elements as el
from radint.adapters.elegant.rpn import Calculator
from support.checks import assert_same_ring, close, codes, notice

PARTS = """d: drift, l=0.45
qf: kquad, l=0.3, k1=2.2
qd: quadrupole, l=0.3, k1=-1.9
b: csbend, l=1.2, angle="pi 16 /", e1=0.05, hgap=0.02
cell: line=(qf, d, b, d, qd, d, b, d)
"""
RING = PARTS + "storage: line=(16*cell)\n"
fuzz = settings(derandomize=True, database=None, deadline=None, max_examples=120)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("elegant") / "ring.lte"

    def read(text, **options):
        path.write_bytes(text.encode(errors="replace"))
        return radint.read_lattice(path, **{"energy": 1.5e9, **options})

    read.folder = path.parent
    return read


def built():
    gap, bend = el.drift("d", 0.45), el.bend("b", 1.2, math.pi / 16, e1=0.05, gap=0.04, fint=0.5)
    cell = [el.quadrupole("qf", 0.3, 2.2), gap, bend, gap, el.quadrupole("qd", 0.3, -1.9)]
    return radint.equilibrium(el.build([[*cell, gap, bend, gap]] * 16, 1.5e9))


def test_a_ring_with_elegants_defaults_and_no_notice(read):
    found = radint.equilibrium(read(RING))
    assert_same_ring(found, built())
    assert found.notices == ()


def test_the_same_ring_in_all_of_the_syntax(read):
    (read.folder / "parts").mkdir()
    (read.folder / "parts" / "quads.lte").write_text('#include: "gap.lte"\nqf: KQUAD, L=lq, K1=2.2')
    (read.folder / "parts" / "gap.lte").write_text('"d:1": EDRIFT, L = .45;\nRETURN\nrubbish:')
    text = """! a comment, with a " and an &
        TITLE
        Any text: even this
        % 0.6 2 / sto lq
        %180 16 / sto degrees pop
        #INCLUDE: parts/quads.lte
        q d: qf, k1="1.9 chs"   ! a copy; spaces do not count
        % 99 sto lq
        B: CSBEN, L=1.2, ANGLE="degrees dtor", &
        ! a comment between the parts
           E1=5e-2, H_GAP=0.02, N_KICKS=20, SYNCH_RAD=1, GROUP="a!b"
        unused: kquad, l="no such thing"
        ANTI: B, E1=0, E2=0.05
        half: line=("d:1", -ANTI, "d:1")
        ring: line=(4*(2*(QF, half, QD, half), &
                       2*(QF, "d:1", B, "d:1", QD, half)))
        other: line=(ring, ring)
        USE, RING
        this is not read: at all
    """
    found = radint.equilibrium(read(text))
    assert_same_ring(found, built())
    assert found.notices == ()


def test_no_energy_is_assumed(read):
    with pytest.raises(radint.InputError, match="states no energy"):
        read(RING, energy=None)


def test_which_line_is_taken(read):
    two = RING + "m: mark\nsecond: line=(m, 16*cell)\n"
    assert len(read(RING + "twice: line=(2*storage)\nspare: line=(d)")) == 128
    assert len(read(PARTS)) == 8
    assert len(read(two + "use, second")) == 129
    assert len(read(two + "use, second", sequence="Cell")) == 8
    assert "STORAGE" in notice(read(RING + "m: mark\nall: line=(m, storage)"), "chosen-line")
    assert "SECOND" in notice(read(two.replace("storage", "ring")), "chosen-line")
    with pytest.raises(radint.InputError, match=r"STORAGE, SECOND .*--sequence"):
        read(two)
    with pytest.raises(radint.InputError, match=r"no line arc; .* STORAGE, CELL"):
        read(RING, sequence="arc")


def test_what_comes_before_recirc_is_no_part_of_the_ring(read):
    found = read(PARTS + "rc: recirc\ninj: drif, l=5\nall: line=(inj, rc, 16*cell)")
    assert found.circumference == close(76.8)
    assert notice(found, "left-out").startswith("INJ: before RECIRC")


@pytest.mark.parametrize(
    ("definition", "said"),
    [
        ("novelty, l=0.5, power=3", "X: radint has no model of NOVELTY"),
        ('script, l=0.5, command="touch made"', "X: radint has no model of SCRIPT"),
        ('kquad, l=0.5, random_multipoles="r.sdds"', "X: radint leaves out RANDOM_MULTIPOLES"),
        ("kquad, l=0.5, k=2", "X: radint leaves out K of"),
        ("sben, l=0.5, k1=2", "X: elegant takes a bend without ANGLE as a drift"),
    ],
)
def test_what_is_left_out_is_named(read, definition, said):
    found = read(f"x: {definition}\nl: line=(x)")
    assert notice(found, "left-out").startswith(said)
    assert (found.circumference, found.multipoles.any()) == (0.5, False)


def test_a_lost_continuation_mark_is_named(read):
    found = read(RING.replace("l=0.3, k1=2.2", "l=0.3,\n k1=2.2"))
    assert notice(found, "skipped-line").startswith("line 3 (k1=2.2)")


DEEP = "".join(f"l{n + 1}: line=(l{n})\n" for n in range(3000))
DOUBLING = "".join(f"l{n + 1}: line=(l{n}, l{n})\n" for n in range(45))
REFUSED = {
    "line 6 .*: QX is not defined": "r: line=(16*cell, qx)",
    "R contains itself": "r: line=(d, s)\ns: line=(r)\nuse, r",
    "line 6 .*defined twice": "qf: kquad, l=1",
    "bracket is not closed": "r: line=(16*cell",
    "ends with &": "r: line=(cell, &\n",
    "quotation mark": 'x: drif, l="1 2',
    "line 6 .*L=lq 2 / .*lq is no stored variable": 'x: drif, l="lq 2 /"\nr: line=(x, 16*cell)',
    "no finite value": 'x: drif, l="1 0 /"\nr: line=(x, 16*cell)',
    "exponent written with D": "x: drif, l=1d-3\nr: line=(x, 16*cell)",
    '"touch is no stored variable': '% "touch made" csh',
    "may be .* or": "x: rf, l=1",
    "includes itself": "#include: ring.lte",
    "there is no file lost.lte": "#include: lost.lte",
    "over 2,000,000 elements": "r: line=(99999999999*(99999999999*cell))",
    "L45 has over": "l0: line=(d)\n" + DOUBLING + "use, l45",
    "lines are nested": "l0: line=(d)\n" + DEEP,
    "brackets are nested": "r: line=" + "(" * 5000 + "d" + ")" * 5000,
    "line 6 .*needs L and POLES": "x: wiggler, l=2, k=3\nr: line=(x, 16*cell)",
    "the matrix is singular": "x: ematrix, r12=1\nr: line=(x, 16*cell)",
    "cannot read an LGBEND": 'x: lgbend, configuration="c"\nr: line=(x, 16*cell)',
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_fault_is_named_with_its_statement(read, message):
    with pytest.raises(radint.InputError, match=message):
        read(PARTS + REFUSED[message])


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("c_mks 76.8 / 128 *", 299792458 / 0.6),
        ("2 3 pow 1 - sqrt", math.sqrt(7)),
        ("3 4 atan2", math.atan2(4, 3)),
        ("7.5 2 mod -2.7 int chs +", 3.5),
        ("1 2 swap / = * 30 dsin +", 4.5),
        ("1500 mev / p.gamma gamma.p mev *", 1500),
    ],
)
def test_rpn(text, value):
    assert Calculator().value(text) == close(value)


def entries(inner):
    """Entries of a line, each as its text and as the list of (name, is reversed) that it means."""

    def group(count, is_reversed, parts):
        places = [place for _, meaning in parts for place in meaning]
        if is_reversed:
            places = [(name, not turned) for name, turned in reversed(places)]
        sign = "-" if is_reversed else ""
        return f"{sign}{count}*({', '.join(text for text, _ in parts)})", places * count

    return st.builds(group, st.integers(1, 3), st.booleans(), st.lists(inner, min_size=1))


@fuzz
@given(st.recursive(st.sampled_from([(n, [(n, False)]) for n in "AB"]), entries, max_leaves=6))
def test_any_nesting_of_repeats_and_reversals(read, entry):
    text, places = entry
    faces = "a1: sben, l=1, angle=0.1, e1=0.1\nb1: sben, l=1, angle=0.2, e1=0.1\nd: drif, l=1\n"
    found = read(f"{faces}a: line=(d, a1, d)\nb: line=(d, b1, d)\nr: line=({text})", sequence="r")
    bends = found[found.select("kind:bend")]
    assert [name[0] for name in bends.name] == [name for name, _ in places]
    assert (bends.edge_angle[:, 1] != 0).tolist() == [turned for _, turned in places]


def test_a_cut_file_is_refused_or_shows_that_it_is_no_ring(read):
    for end in range(len(RING.rstrip())):
        with contextlib.suppress(radint.InputError):
            assert "total-bend" in codes(radint.equilibrium(read(RING[:end]))), end


WORDS = '" & ! % : , = ( ) * - \n 0 -1 1e308 1e-320 nan sto pop use #include: line= ² é'.split(" ")


@fuzz
@given(st.data())
def test_a_garbled_file_gives_a_lattice_or_a_message(read, data):
    text = RING
    for _ in range(data.draw(st.integers(1, 3))):
        start = data.draw(st.integers(0, len(text)))
        patch = data.draw(st.sampled_from(WORDS) | st.text(max_size=3))
        text = text[:start] + patch + text[start + data.draw(st.integers(0, 6)) :]
    try:
        assert math.isfinite(read(text).circumference)
    except radint.InputError as error:
        assert "ring.lte: " in str(error)


TYPES = "sben rben csbend ccbend bedge quad kquad ksext mult fmult kicker sole wiggler cwiggler "
TYPES += "ukickmap rfca ematrix matr ilmatrix malign rotate"
KEYS = "l angle k1 e1 fse tilt dx etilt order bore b b2 hkick poles k periods sinusoidal b_max rho "
KEYS += "kref betax betay i1p edge1_effects hgap xreference yaw leffective fse_correction"


@fuzz
@given(
    st.sampled_from(TYPES.split()),
    st.dictionaries(
        st.sampled_from(KEYS.split()), st.sampled_from("0 1 -1 0.3 4 1e300 1e-300 x".split())
    ),
)
def test_any_values_give_an_element_or_a_message(read, type_name, values):
    parameters = "".join(f", {key}={value}" for key, value in values.items())
    try:
        assert "X" in read(f"x: {type_name}{parameters}\nr: line=(x)").name
    except radint.InputError as error:
        assert "(x: " in str(error) or "X" in str(error)


def test_compare_goes_through_the_written_out_ring(read):
    read(PARTS + 'rf: rfca, volt=5e4, freq="c_mks 4.8 /"\nring: line=(rf, cell)')
    checks = radint.compare(read.folder / "ring.lte", 1.5e9, periodicity=16).checks
    in_pyat = [check for check in checks if "radiation_parameters" in check.code]
    assert [check.verdict for check in in_pyat] in (["agrees"], ["explained"])


@pytest.mark.parametrize(
    ("element", "named"),
    [
        ("drif, len=0.45", "LEN"),
        ("edrift, l=0.1, k1=2", "K1"),
        ("moni, kick=1e-3, weight=2, x_readout=3", "KICK"),
        ("malign, on_pass=0, dx=1e-3, dxx=1", "DXX"),
        ("csbend, l=0.1, angle=0, ykick=1e-3, hgap=0.02", "YKICK"),
        ("sben, l=0.1, ang=0.1", "ANG"),
    ],
)
def test_no_parameter_is_dropped_unnamed(read, element, named):
    said = notice(read(PARTS + f"x: {element}\nring: line=(x, 16*cell)"), "left-out")
    assert said.partition("leaves out ")[2].partition(" of this")[0] == named


def test_the_parameters_of_passive_elements_get_no_notice(read):
    passive = """w: watch, filename="%s.w1", mode=centroid, flush_interval=10
        a: maxamp, x_max=0.03, ymax=0.01, elliptical=1
        z: csbend, l=0.1, e1=0.1, hgap=0.02, n_slices=8
        ring: line=(w, a, z, 16*cell)"""
    assert read(PARTS + passive).notices == ()
